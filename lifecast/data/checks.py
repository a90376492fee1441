"""What looks doubtful in a series. `MortalityData.check` states the thresholds."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from lifecast.arrays import Bools, Floats, Ints
from lifecast.data.plausibility import series_warnings, sex_warnings
from lifecast.data.series import Series
from lifecast.data.source import ChosenData
from lifecast.diagnostics import Diagnostic
from lifecast.errors import runs

HEAPING = 0.04
"""The excess at ages 40, 50, ... 90 over what their neighbours imply."""
RATES_AT_95_TO_99 = (0.18, 0.9)
JUMPS = {(15, 49): 0.02, (50, 84): 0.01, (85, 94): 0.05}
"""For each band of ages, the sudden change in its cohorts that is doubtful."""
STANDARD_ERRORS = 3.5


class DataFinding(NamedTuple):
    """One check's outcome: "ok", "note", "doubtful" or "not checked"."""

    check: str
    status: str
    ages: str
    years: str
    value: float
    detail: str


def check_data(data: ChosenData, *, coverage_only: bool = False) -> pd.DataFrame:
    """Return a row for each finding on each sex; see `MortalityData.check`."""
    rows = []
    for sex in data.fitted_sexes:
        if data.has_rates:
            series = data.series(sex)
            findings = [_coverage(series), *([] if coverage_only else _doubts(series))]
        else:
            expectancy = data.expectancy(sex)
            years = (
                ""
                if expectancy is None or not expectancy.years.size
                else f"{expectancy.years[0]}-{expectancy.years[-1] + expectancy.step - 1}"
            )
            count = 0 if expectancy is None else len(expectancy.years)
            findings = [DataFinding("coverage", "ok", "0", years, count, "life expectancy alone")]
        rows += [(data.population, sex, *finding) for finding in findings]
    if not coverage_only:
        rows += [
            (data.population, "both", *_implausible("sexes", doubt)) for doubt in sex_warnings(data)
        ]
    return pd.DataFrame(rows, columns=["population", "sex", *DataFinding._fields])


def _coverage(series: Series) -> DataFinding:
    detail = "rates alone"
    if series.has_counts:
        deaths, exposure = series.counts()
        detail = f"{deaths.sum():,.0f} deaths in {exposure.sum():,.0f} years of exposure"
    ages = runs(series.ages) + ("+" if series.open_age else "")
    return DataFinding("coverage", "ok", ages, runs(series.years), series.rates.size, detail)


def _doubts(series: Series) -> Iterator[DataFinding]:
    empty = np.zeros(series.rates.shape, bool) if series.exposure is None else series.exposure == 0
    yield _cells(series, "missing cells", "doubtful", np.isnan(series.rates) & ~empty, "no figure")
    yield _cells(
        series, "zero deaths", "note", series.rates == 0, "no log rate; Poisson fits use them"
    )
    if series.has_counts:
        yield _cells(series, "zero exposure", "note", empty, "nobody alive, so no rate")
    high = (series.rates > 1) & (series.ages < 95)[:, None]
    yield _cells(series, "rates above 1", "doubtful", high, "more deaths than years lived")
    yield from (_implausible("plausibility", doubt) for doubt in series_warnings(series))
    single = series.single_ages()
    yield from _heaping(single)
    yield from _old_ages(single)
    yield from _jumps(single)


def _cells(series: Series, check: str, status: str, where: Bools, meaning: str) -> DataFinding:
    if not where.any():
        return DataFinding(check, "ok", "", "", 0, "")
    ages, years = runs(series.ages[where.any(axis=1)]), runs(series.years[where.any(axis=0)])
    count = int(where.sum())
    return DataFinding(
        check, status, ages, years, count, f"{count:,} cell{'s' if count > 1 else ''}: {meaning}"
    )


def _implausible(check: str, warning: Diagnostic) -> DataFinding:
    return DataFinding(check, "doubtful", "", "", np.nan, str(warning))


def _skipped(check: str, needs: str) -> DataFinding:
    return DataFinding(check, "not checked", "", "", np.nan, f"needs {needs}")


def _blocks(series: Series, length: int) -> tuple[Ints, Floats, Floats]:
    """Pool years, returning each year's block. Rates alone count as if from a large population."""
    block = np.unique(series.years // length, return_inverse=True)[1]
    deaths, exposure = (
        series.counts()
        if series.has_counts
        else (2e3 * np.nan_to_num(series.rates), 2e3 * ~np.isnan(series.rates))
    )
    pool = block[:, None] == np.arange(block.max() + 1)
    return block, deaths @ pool, exposure @ pool


def _heaping(series: Series) -> Iterator[DataFinding]:
    """Compare round ages with the cubic through the two ages on either side, a decade at a time."""
    ages = np.array(
        [x for x in range(40, 91, 10) if series.ages[0] + 2 <= x <= series.ages[-1] - 2]
        if series.ages.size
        else [],
        dtype=int,
    )
    if not ages.size:
        yield _skipped("age heaping", "two ages on each side of one of 40, 50, ... 90")
        return
    block, deaths, exposure = _blocks(series, 10)
    near = ages[:, None] - series.ages[0] + np.arange(-2, 3)
    contrast = np.array([1, -4, 6, -4, 1]) / 6
    findings = []
    kinds = {"deaths": deaths, "exposure": exposure} if series.has_counts else {"rates": deaths}
    for what, counts in kinds.items():
        values = np.maximum(counts[near], 0.5)
        usable = (counts[near] > 0).all(axis=1)
        excess = (np.einsum("k,akt->at", contrast, np.log(values)) * usable).sum(axis=0)
        error = np.sqrt((np.einsum("k,akt->at", contrast**2, 1 / values) * usable).sum(axis=0))
        mean = np.expm1(excess / np.maximum(usable.sum(axis=0), 1))
        if (heaped := (mean > HEAPING) & (excess > STANDARD_ERRORS * error)).any():
            worst = float(mean[heaped].max())
            detail = f"{what} at round ages up to {worst:.0%} above the ages beside them"
            years = runs(series.years[heaped[block]])
            findings.append(
                DataFinding("age heaping", "doubtful", runs(ages), years, worst, detail)
            )
    yield from findings or [DataFinding("age heaping", "ok", "", "", np.nan, "")]


def _old_ages(series: Series) -> Iterator[DataFinding]:
    """Look at five-year bands of age from 80, five years at a time."""
    starts = [x for x in range(80, 105, 5) if x in series.ages and x + 4 in series.ages]
    if len(starts) < 2:
        yield _skipped("old-age rates", "ten ages from 80 up")
        return
    block, *counts = _blocks(series, 5)
    bands = np.array(starts)[:, None] - series.ages[0] + np.arange(5)
    deaths, exposure = (count[bands].sum(axis=1) for count in counts)
    usable = exposure >= 20
    rates = np.maximum(deaths, 0.5) / np.maximum(exposure, 1)
    variance = 1 / np.maximum(deaths, 0.5)
    findings = []

    def add(where: Bools, ages: str, value: float, detail: str) -> None:
        years = runs(series.years[where[block]])
        findings.append(DataFinding("old-age rates", "doubtful", ages, years, value, detail))

    fall = -np.diff(np.log(rates), axis=0)
    falling = usable[1:] & usable[:-1] & (fall > 2 * np.sqrt(variance[1:] + variance[:-1]))
    for band in np.flatnonzero(falling.any(axis=1)):
        worst, age = -np.expm1(-fall[band, falling[band]].max()), starts[band + 1]
        detail = f"rates up to {worst:.0%} lower than in the five ages before"
        add(falling[band], f"{age}-{age + 4}", worst, detail)
    if 95 in starts:
        at, (low, high) = starts.index(95), RATES_AT_95_TO_99
        margin = np.exp(2 * np.sqrt(variance[at]))
        if (where := usable[at] & (rates[at] * margin < low)).any():
            least = rates[at, where].min()
            add(where, "95-99", least, f"a rate as low as {least:.2f}: ages may be overstated")
        if (where := usable[at] & (rates[at] / margin > high)).any():
            most = rates[at, where].max()
            add(where, "95-99", most, f"a rate as high as {most:.2f}: exposure may be short")
    yield from findings or [DataFinding("old-age rates", "ok", "", "", np.nan, "")]


def _jumps(series: Series) -> Iterator[DataFinding]:
    """Follow cohorts from year to year. What deaths do not explain is migration, or a revision."""
    if not series.has_counts or np.sum(np.diff(series.years) == 1) < 4:
        yield _skipped("exposure jumps", "exposure for five years in a row")
        return
    deaths, exposure = series.counts()
    usable = (exposure[:-1, :-1] > 0) & (exposure[1:, 1:] > 0) & (np.diff(series.years) == 1)
    died = usable * (deaths[:-1, :-1] + deaths[1:, 1:]) / 2
    gained, before = (
        usable * (exposure[1:, 1:] - exposure[:-1, :-1]) + died,
        usable * exposure[:-1, :-1],
    )
    findings, checked = [], False
    for (low, high), limit in JUMPS.items():
        band = (series.ages[:-1] >= low) & (series.ages[:-1] <= high)
        if not (size := before[band].sum(axis=0)).any():
            continue
        checked, size = True, np.where(size > 0, size, np.nan)
        change = pd.Series(gained[band].sum(axis=0) / size)
        jump = (change - change.rolling(7, center=True, min_periods=3).median()).to_numpy()
        noise = np.sqrt(died[band].sum(axis=0)) / size
        if (where := np.abs(jump) > np.maximum(limit, STANDARD_ERRORS * noise)).any():
            at = np.flatnonzero(where)[np.abs(jump[where]).argmax()]
            detail = (
                f"cohorts change by {jump[at]:+.1%} in {series.years[at + 1]}: a census revision?"
            )
            ages, years = runs(series.ages[:-1][band]), runs(series.years[1:][where])
            findings.append(
                DataFinding("exposure jumps", "doubtful", ages, years, jump[at], detail)
            )
    if not checked:
        findings = [_skipped("exposure jumps", "ages between 15 and 94")]
    yield from findings or [DataFinding("exposure jumps", "ok", "", "", np.nan, "")]
