"""Fitting slow models (`Model.is_slow`) in other processes, while the rest are fitted here."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

from lifecast.data.mortality import MortalityData
from lifecast.errors import warn, without_warnings
from lifecast.models.fit import Fit
from lifecast.models.model import Model
from lifecast.models.registry import as_model
from lifecast.models.window import FitYears, fit_model
from lifecast.parallel import in_background
from lifecast.parsing import Span


@contextmanager
def started_fits(
    models: Mapping[str, Model | Fit | str], data: MortalityData, years: FitYears, ages: Span | None
) -> Iterator[dict[str, Callable[[], Fit]]]:
    """Start to fit each sex of each slow model. Give, by label, a function that waits for its fit.

    If there is only one model, nothing is gained, so it is not started.
    """
    fitters = {
        label: partial(fit_model, model, years=years, ages=ages)
        for label, model in models.items()
        if len(models) > 1 and not isinstance(model, Fit) and as_model(model).is_slow
    }
    sexes = data.fitted_sexes
    parts = [data.select(sex=sex) for sex in sexes] if len(sexes) > 1 else [data]
    tasks = [partial(_quietly, fitter, part) for fitter in fitters.values() for part in parts]
    with in_background(tasks) as waits:
        remaining = iter(waits)
        yield {
            label: partial(_joined, [next(remaining) for _ in parts], fitter, data)
            for label, fitter in fitters.items()
        }


def _quietly(fitter: Callable[[MortalityData], Fit], data: MortalityData) -> Fit:
    with without_warnings():  # The fit keeps them, and `_joined` issues them.
        return fitter(data)


def _joined(
    waits: Sequence[Callable[[], Fit]], fitter: Callable[[MortalityData], Fit], data: MortalityData
) -> Fit:
    """Wait for the fit of each sex, and return them as one."""
    parts = [wait() for wait in waits]
    sexes = {sex: fitted for part in parts for sex, fitted in part.sexes.items()}
    if len({(*fitted.series.years, len(fitted.layers)) for fitted in sexes.values()}) > 1:
        # A gap in one sex's data can change the years fitted, which are chosen for both together.
        return fitter(data)
    fit = replace(parts[0], data=data, sexes=sexes)
    warn(*fit.warnings)
    return fit
