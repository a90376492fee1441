"""Putting a published life expectancy on the data's own level, by a year that both hold."""

from collections.abc import Mapping

import numpy as np

from lifecast.data.observed import observed_table
from lifecast.data.series import BOTH_SEXES, Series
from lifecast.diagnostics import Diagnostic, data_note
from lifecast.errors import SettingError, runs
from lifecast.parsing import check_range

PinFigures = tuple[int, float | None, float | None]
"""A year, and its published life expectancy at birth for males and for females."""

LINKED = "pin-linked"


def linked_pin(
    earlier: PinFigures, later: PinFigures, by_sex: Mapping[str, Series]
) -> tuple[PinFigures, Diagnostic]:
    """Add the change between two pins to the data's own figure in the earlier year."""
    (base, *before), (year, *after) = earlier, later
    if base >= year or [e0 is None for e0 in before] != [e0 is None for e0 in after]:
        raise SettingError(
            f"The pins for {base} and {year} do not give a change over time for the same sexes.",
            code="pins-not-linked",
            remedy="Give the same sexes in two years, the earlier of them within the data.",
        )
    figures: list[float | None] = []
    words = []
    for sex, old, new in zip(BOTH_SEXES, before, after, strict=True):
        series = by_sex.get(sex) or by_sex.get("both")
        if old is None or new is None or series is None:
            figures.append(None)
            continue
        for e0 in (old, new):
            check_range("[[pin]]", e0, 30, 100, ": the period life expectancy at birth, in years")
        e0_in_data = _own_expectancy(series, base)
        figures.append(float(np.round(e0_in_data + new - old, 3)))
        words.append(f"{sex}, {new - old:+.2f} years ({old:g} to {new:g}) on {e0_in_data:.2f}")
    text = (
        f"Only the change between the pins counts. It is added to the data's own life expectancy "
        f"at birth in {base}: {'; '.join(words)}."
    )
    return (year, figures[0], figures[1]), data_note(LINKED, text)


def _own_expectancy(series: Series, year: int) -> float:
    if year not in series.years or series.ages[0] > 0:
        raise SettingError(
            f"The earlier pin is for {year}, but the data give no life expectancy at birth then: "
            f"{series.name} has years {runs(series.years)} and ages {runs(series.ages)}.",
            code="pins-not-linked",
            remedy="Give the earlier pin for a year that the data hold from age 0.",
        )
    return float(observed_table(series, year).expectancy([0], None)[0])
