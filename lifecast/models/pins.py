"""A model's pin to a published life expectancy, as it applies to each sex of a fit."""

from collections.abc import Iterable

import numpy as np

from lifecast.data.mortality import MortalityData
from lifecast.diagnostics import warning
from lifecast.models.settings import ModelSettings
from lifecast.models.sex_fit import SexFit
from lifecast.projection.pin import Pin


def pin_for(model: ModelSettings, sex: str) -> Pin | None:
    """Return the figure that a sex's rates are pinned to; for both together, the mean."""
    by_sex = {"male": model.pin_male, "female": model.pin_female}
    figures = [e0 for pinned_sex, e0 in by_sex.items() if sex in (pinned_sex, "both")]
    if model.pin_year is None or None in figures:
        return None
    return Pin(model.pin_year, float(np.mean(np.array(figures))))


def with_checked_pin(model: ModelSettings, fitted: SexFit, data: MortalityData) -> SexFit:
    """Refuse a pin that a fit cannot take, and warn if the pin leaves its sex out."""
    if pin := pin_for(model, fitted.series.sex):
        pin.check(fitted.series, fitted.jump_off_year, data.has_rates)
    elif model.pin_year is not None:
        return fitted.warned(
            warning(
                "sex-not-pinned",
                f"It is not pinned in {model.pin_year}.",
                "Its figures are the model's own, and could be higher or lower than the "
                "published one.",
                "Give a figure for each sex.",
            )
        )
    return fitted


def pins_in_words(model: ModelSettings, sexes: Iterable[str]) -> str:
    """Describe the pins of these sexes for a result's basis; "" if there are none."""
    figures = [f"{pin.e0:g} ({sex})" for sex in sexes if (pin := pin_for(model, sex))]
    if not figures:
        return ""
    return f"life expectancy at birth of {' and '.join(figures)} in {model.pin_year}"
