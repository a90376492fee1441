"""Deaths that are totals for periods of several years, set against a population."""

import numpy as np

from lifecast.arrays import Floats, Ints
from lifecast.data.assemble.grids import Grid, span_text
from lifecast.data.census import Census
from lifecast.data.plausibility import typical_rates
from lifecast.data.series import Series
from lifecast.diagnostics import Messages, data_note
from lifecast.errors import DataError, runs

_ADULT_AGES = (30, 89)
_TYPICAL_YEAR, _YEARLY_FALL, _SINCE = 2005, 0.985, 1950
_BY_SEX = {"male": 1.3, "female": 0.78, "both": 1.0}
_MARGIN, _STANDARD_ERRORS = 0.8, 3


def spans_years(grid: Grid) -> bool:
    """Whether some of a grid's figures are for more than one year."""
    return bool(np.ptp(grid.periods, axis=1).any())


def period_exposure(
    deaths: Grid, totals: Series, years: Ints, people: Floats, census_date: str, messages: Messages
) -> Floats:
    """Return the person-years of each period by age; NaN for a period that has no population.

    Parameters
    ----------
    totals
        The deaths at single ages, with each period at its central year. Its exposure is not used.
    years, people
        The population by age and year. With a `census_date` each is a census, which serves the
        period that it falls in. Otherwise they are at mid-year, and a period needs all its years.
    """
    exposure = np.full(totals.rates.shape, np.nan)
    for column, (first, last) in enumerate(deaths.periods.tolist()):
        inside, each_year = (years >= first) & (years <= last), np.arange(first, last + 1)
        if not census_date and inside.sum() == len(each_year):
            exposure[:, column] = people[:, inside].sum(axis=1)
        elif census_date and inside.sum() == 1:
            yearly_deaths = np.asarray(totals.deaths)[:, [column]] / len(each_year)
            series = Series.from_counts(
                np.tile(yearly_deaths, len(each_year)),
                np.tile(people[:, inside], len(each_year)),
                ages=totals.ages,
                years=each_year,
                sex=totals.sex,
                open_age=totals.open_age,
            )
            census = Census(year=int(years[inside][0]), date=census_date, series=series)
            exposure[:, column] = np.asarray(census.serving((first, last)).exposure).sum(axis=1)
            messages.add(census.note((first, last)))
    if np.isnan(exposure).all():
        raise DataError(
            f"{deaths.files[0]} has deaths for {span_text(deaths.periods[-1])}, but the population "
            f"is known for {runs(years) or 'no whole year'}.",
            code="different-years",
            remedy="Give one census within the period, or a population for each of its years.",
        )
    text = "The deaths of a period are taken as its total, and not as a yearly average."
    messages.add(data_note("period-totals", text))
    return exposure


def check_period_level(series: Series, deaths: Grid, is_by_year: bool) -> None:
    """Refuse rates that suggest a yearly average was set against a period's total.

    Only the level of mortality can tell the two apart. `is_by_year` is whether the population was
    for single years, so that the deaths must be totals; if not, the population may be the average.
    """
    adults = series.single_ages().cut(ages=_ADULT_AGES)
    died, exposure = adults.counts()
    for column, year in enumerate(adults.years.tolist()):
        period = deaths.periods[deaths.years == year][0]
        length, actual = np.ptp(period) + 1, died[:, column].sum()
        if length == 1 or year < _SINCE:
            continue
        level = _BY_SEX[series.sex] * _YEARLY_FALL ** (year - _TYPICAL_YEAR)
        typical = level * typical_rates(adults.ages) @ exposure[:, column]
        # A mistake multiplies or divides the rates by the length; half way there is its root.
        least, most = typical * _MARGIN / np.sqrt(length), typical * np.sqrt(length) / _MARGIN
        if is_by_year and actual < least - _STANDARD_ERRORS * np.sqrt(least):
            guess = "the deaths may be a yearly average"
            remedy = f"If so, multiply them by {length}. If not"
        elif not is_by_year and actual > most + _STANDARD_ERRORS * np.sqrt(most):
            guess = "the deaths may be a total, and the population a yearly average"
            remedy = f"If so, give the population in a file of its own, for {year}. If not"
        else:
            continue
        raise DataError(
            f"{deaths.files[0]}: the death rates of {series.name} in {span_text(period)} are "
            f"{actual / typical:.1f} times those usual in western Europe, so {guess}.",
            code="period-total-or-average",
            remedy=f"{remedy}, give the period's person-years in a column headed exposure.",
        )
