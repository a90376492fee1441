"""Warnings about options that have no effect because every model overrides them."""

from collections.abc import Iterable

from lifecast.data.mortality import MortalityData
from lifecast.diagnostics import Diagnostic, unused_option
from lifecast.models.fit import Fit
from lifecast.models.model import Model
from lifecast.models.registry import as_model
from lifecast.models.storage import saved_fit
from lifecast.parsing import Span, Years


def overridden_options(
    models: Iterable[Model | Fit | str],
    data: MortalityData,
    fit_years: Years | None,
    fit_ages: Span | None,
) -> list[Diagnostic]:
    """Warn of a window, or of the data's shock years or pin, that all these models override.

    There is no warning if one of them is already fitted, since `with_unused_window` covers that.
    """
    unfitted = []
    for model in models:
        if isinstance(model, Fit) or saved_fit(model):
            return []
        unfitted.append(as_model(model))

    overridden: dict[str, str] = {}
    if fit_years is not None and all(model.years for model in unfitted):
        overridden["fit_years"] = "years"
    if fit_ages is not None and all(model.ages for model in unfitted):
        overridden["fit_ages"] = "ages"
    if all(model.states_shocks or model.lasting_share is not None for model in unfitted):
        for name, value in data.shock_settings:
            if value is not None:
                overridden[name] = "treatment of shock years"
    if data.pin_settings and all(model.pin_year is not None for model in unfitted):
        overridden["pin"] = "pin"
    return [
        unused_option(name, f"when every model sets its own {setting}")
        for name, setting in overridden.items()
    ]
