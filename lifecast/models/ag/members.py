"""The group's deaths and exposure, with Germany as it was in each year."""

from contextlib import suppress
from functools import reduce
from typing import Any

import numpy as np

from lifecast.data.countries import country_code
from lifecast.data.mortality import MortalityData
from lifecast.data.series import Series
from lifecast.diagnostics import Messages, note, warning
from lifecast.errors import DataError, runs

_WEST_GERMANY, _REUNITED = "DEUTW", 1990


def member_cells(
    data: MortalityData, group: tuple[str, ...], sex: str, messages: Messages
) -> list[Series]:
    """Return each member's counts at single ages, in the years in which it has deaths."""
    members = {name: _member(data, name, sex, messages) for name in group}
    if absent := [name for name, series in members.items() if series is None]:
        raise DataError(
            f"ag needs deaths and exposure for its group, but {data.origin.name} has no "
            f"{', '.join(absent)}.",
            code="group-not-in-data",
            remedy="Give a folder of HMD files that has them, or name another group, as in "
            "ag:group=NLD+BEL+IRL.",
        )
    return list({series.population: series for series in members.values() if series}.values())


def aligned(members: list[Series], first: int, last: int) -> tuple[Series, ...]:
    """Cut series to the ages that they share, and the years that they share in a range."""
    years = reduce(np.intersect1d, [member.years for member in members], np.arange(first, last + 1))
    ages = reduce(np.intersect1d, [member.ages for member in members])
    if not (years.size and ages.size):
        coverage = "; ".join(f"{member.name} {runs(member.years)}" for member in members)
        raise DataError(
            f"The group shares nothing in {first}-{last} ({coverage}).",
            code="too-few-years",
            remedy="Change the group.",
        )
    return tuple(
        member.keep(years=np.isin(member.years, years), ages=np.isin(member.ages, ages))
        for member in members
    )


def _member(data: MortalityData, name: str, sex: str, messages: Messages) -> Series | None:
    whole = _annual_counts(data, name, sex)
    west = _annual_counts(data, _WEST_GERMANY, sex) if country_code(name) == "DEU" else None
    if west is None:
        return whole
    if whole is None:
        if west.years[-1] >= _REUNITED:
            messages.add(
                warning(
                    "west-germany-only",
                    "The data have no DEUTNP, so West Germany stands for Germany from "
                    f"{_REUNITED} too.",
                    "That makes Dutch cohort life expectancy at birth about 0.2 years too high.",
                )
            )
        return west
    earlier = west.keep(years=west.years < min(_REUNITED, whole.years[0]))
    if not earlier.years.size:
        return whole
    messages.add(note("west-germany", f"Germany is West Germany up to {earlier.years[-1]}."))
    ages = np.intersect1d(earlier.ages, whole.ages)
    parts = [part.keep(ages=np.isin(part.ages, ages)) for part in (earlier, whole)]
    deaths, exposure = np.concatenate([part.counts() for part in parts], axis=-1)
    labels: dict[str, Any] = {"ages": ages, "years": np.concatenate([part.years for part in parts])}
    return Series.from_counts(deaths, exposure, sex=sex, population=whole.population, **labels)


def _annual_counts(data: MortalityData, name: str, sex: str) -> Series | None:
    """Return a population's cells; None if the source lacks it, or it has none in these years."""
    try:
        code = data.origin.find(name)
    except DataError:
        return None
    data.origin[code]  # Read it here, so that a fault in its files is not suppressed below.
    with suppress(DataError):
        series = data.series(sex, code).single_ages()
        dated = (series.rates > 0).sum(axis=0) > 0
        if series.has_counts and dated.any():
            return series.keep(years=dated)
    return None
