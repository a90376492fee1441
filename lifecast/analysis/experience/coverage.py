"""Whether the records cover the dates asked for, and whether those include the pandemic.

A file does not say when its record of deaths starts or stops. Beyond those dates its members are
still exposed and seem never to die, so the sign is a run of months with far too few deaths. Given
the total, the deaths in a run are binomial, with the run's share of the risk as their chance.
"""

import calendar
from collections.abc import Collection, Sequence
from datetime import date

import numpy as np
import pandas as pd
from scipy.special import betainc, rel_entr

from lifecast.arrays import Floats
from lifecast.data.shocks import PANDEMIC_YEARS
from lifecast.diagnostics import Diagnostic, Messages, data_note, warning
from lifecast.errors import runs
from lifecast.members.flags import age_weight
from lifecast.members.scheme import Scheme, of_scheme

_SIGNIFICANCE = 0.001  # For each end of the study, and for its middle.
_QUIET_SEASON = 0.85  # A summer's death rate, or a late year's, as a share of the usual one.
_SHORTFALL = 0.5  # A run with more of its expected deaths than this is never reported.
_LOW_RATE = 0.005 / age_weight(np.array(65))  # Deaths per unit of risk: 5 in 1,000 at age 65.
_LEAST_REFERENCE = 6  # Months. A run that has some deaths is not judged against one epidemic.
_ENOUGH_MEMBERS = 10
_PANDEMIC_BEGAN = date(2020, 3, 1)


def check_coverage(schemes: Sequence[Scheme], left_out: Collection[int], named: bool) -> Messages:
    """Say which dates each scheme's records seem not to cover, and then which the pool's do not.

    With `named`, each message starts with the name of its scheme.
    """
    messages, passed = Messages(), []
    for scheme in schemes:
        name = scheme.name if named else ""
        gaps = _no_survivors(scheme) or _no_deaths(scheme)
        gaps = gaps or _gap_warnings(scheme.timeline, _SIGNIFICANCE / len(schemes))
        messages.add(*of_scheme(name, [*gaps, *_unexposed_years(scheme, left_out)]))
        if not gaps and scheme.timeline["deaths"].any():
            passed.append(scheme.timeline)
            messages.add(*of_scheme(name, _quiet_ends(scheme.timeline)))
    if len(passed) > 1:
        gaps = _gap_warnings(_pooled(passed), _SIGNIFICANCE)
        messages.add(*(gap.within(f"Over {len(passed)} schemes together") for gap in gaps))
    return messages


def pandemic_warnings(schemes: Sequence[Scheme]) -> list[Diagnostic]:
    """Warn of exposure in the years of the pandemic."""
    years: set[int] = set()
    remedy = "[[exclude_years=2020-2022]] leaves them out."
    for scheme in schemes:
        if scheme.period is not None and scheme.period.last < _PANDEMIC_BEGAN:
            continue
        taken_in = scheme.years.intersection(PANDEMIC_YEARS)
        years |= taken_in
        if taken_in and scheme.timeline.empty:
            remedy = "With totals by year, [[exclude_years=2020-2022]] leaves them out."
    if not years:
        return []
    return [
        warning(
            "pandemic-in-study",
            f"The study takes in {runs(years)}, when the COVID-19 pandemic raised death rates.",
            "Its death rates may be too high for ordinary years.",
            f"{remedy}",
        )
    ]


def _no_survivors(scheme: Scheme) -> list[Diagnostic]:
    """Warn of a file of deaths alone, unless its members may well all have died in the study."""
    if not scheme.all_died or scheme.used < _ENOUGH_MEMBERS:
        return []
    return [
        warning(
            "no-survivors",
            "Every member in the file has died.",
            "If the survivors were left out, death rates and A/E are far too high.",
            "Add those who were alive at the end.",
        )
    ]


def _no_deaths(scheme: Scheme) -> list[Diagnostic]:
    """Warn of a study that misses every death in the records, and would surely have met some."""
    expected = _LOW_RATE * scheme.timeline["risk"].sum()
    if scheme.cells["deaths"].any() or not scheme.death_years or np.exp(-expected) > _SIGNIFICANCE:
        return []
    return [
        warning(
            "dates-not-covered",
            f"The records seem not to cover {_dates(scheme.timeline)}: their deaths are "
            f"dated {runs(scheme.death_years)}, and none is in the study.",
            "Death rates and A/E are far too low.",
            "Check its dates.",
        )
    ]


def _gap_warnings(timeline: pd.DataFrame, significance: float) -> list[Diagnostic]:
    """Find the runs that lack deaths, the clearest first, and judge each against the rest."""
    gaps, rest = [], timeline
    while (run := _clearest_gap(rest, significance)) is not None:
        gaps.append(rest.iloc[run])
        rest = rest.drop(rest.index[run])
    warnings = []
    for gap in sorted(gaps, key=lambda gap: gap.index[0]):
        rate = rest["deaths"].sum() / rest["risk"].sum()
        deaths, expected = gap["deaths"].sum(), rate * gap["risk"].sum()
        shortfall = (expected - deaths) / (rate * timeline["risk"].sum())
        remedy = "Add the missing deaths, or leave out the years with [[exclude_years]]"
        if gap.index[0] < rest.index[0]:
            remedy = f"If the records start in {_month(rest.iloc[0])}, give a later [[start]]"
        elif gap.index[-1] > rest.index[-1]:
            remedy = f"If the records end in {_month(rest.iloc[-1])}, give an earlier [[end]]"
        if not gap["month"].any():
            remedy = "Correct those rows, or leave out the years with [[exclude_years]]"
        how_many = f"only {deaths:,.0f} of the" if deaths else "none of the"
        warnings.append(
            warning(
                "dates-not-covered",
                f"The records seem not to cover {_dates(gap)}: they have {how_many} "
                f"{expected:,.0f} deaths that the rest of the study suggests.",
                "That makes death rates and A/E about "
                f"{shortfall:.{0 if shortfall > 0.1 else 1}%} too low.",
                f"{remedy}.",
            )
        )
    return warnings


def _clearest_gap(timeline: pd.DataFrame, significance: float) -> slice | None:
    """Scan the runs of rows, and return the one that most clearly lacks deaths, if any does."""
    counts, size = timeline["deaths"].to_numpy(float), len(timeline)
    total = counts.sum()
    if total == 0:
        return None
    # A run is never made clearer by leaving out a neighbour that has no deaths.
    with_deaths = np.flatnonzero(counts)
    starts, stops = (
        grid.ravel() for grid in np.meshgrid([0, *with_deaths + 1], [*with_deaths, size])
    )
    proper = (starts < stops) & (stops - starts < size)
    starts, stops = starts[proper], stops[proper]

    def within(values: Floats) -> Floats:
        running = np.append(0, np.cumsum(values))
        return np.asarray(running[stops] - running[starts])

    risk = timeline["risk"].to_numpy()
    deaths, share = within(counts), within(risk / risk.sum())
    months = np.where(timeline["month"] == 0, 12.0, 1.0)
    judged = (deaths == 0) | (months.sum() - within(months) >= _LEAST_REFERENCE)
    short = deaths * (1 - share) < _SHORTFALL * (total - deaths) * share
    chance = _QUIET_SEASON * share / (1 - share + _QUIET_SEASON * share)
    # Bonferroni: a run could start anywhere unless it is at an end, and stop anywhere unless empty.
    tests = np.where((starts == 0) | (stops == size), 1, size) * np.where(deaths == 0, 1, size)
    significant = (
        judged & short & (betainc(total - deaths, deaths + 1, 1 - chance) * tests < significance)
    )
    if not significant.any():
        return None
    deviance = rel_entr(deaths, total * share) + rel_entr(total - deaths, total * (1 - share))
    best = np.flatnonzero(significant)[deviance[significant].argmax()]
    return slice(starts[best], stops[best])


def _unexposed_years(scheme: Scheme, left_out: Collection[int]) -> list[Diagnostic]:
    if scheme.period is None:
        return []
    lacking = set(scheme.period.years) - scheme.years - set(left_out)
    if not lacking:
        return []
    return [
        warning(
            "years-without-exposure",
            f"Nobody is exposed in {runs(lacking)}.",
            f"The figures are for {runs(scheme.years)} only. Those of the whole period could "
            "be higher or lower.",
            "Check the file, and the dates of the study.",
        )
    ]


def _quiet_ends(timeline: pd.DataFrame) -> list[Diagnostic]:
    """Mention a year or more with no deaths at either end, which chance could explain."""
    with_deaths = np.flatnonzero(timeline["deaths"])
    return [
        data_note(
            "months-without-deaths",
            f"No death is dated in {_dates(end)}. With so few deaths that could be chance.",
            "Check that the records cover those dates.",
        )
        for end in (timeline.iloc[: with_deaths[0]], timeline.iloc[with_deaths[-1] + 1 :])
        if len(end) >= 12 or (end["month"] == 0).any()
    ]


def _pooled(timelines: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Add timelines, each at its own level of mortality, and by year if any is."""
    rows = pd.concat(
        timeline.assign(risk=timeline["risk"] * timeline["deaths"].sum() / timeline["risk"].sum())
        for timeline in timelines
    )
    if not rows["month"].all():
        rows["month"] = 0
    return rows.groupby(["year", "month"], as_index=False)[["risk", "deaths"]].sum()


def _month(row: pd.Series) -> str:
    return f"{calendar.month_name[int(row['month'])]} {int(row['year'])}".strip()


def _dates(rows: pd.DataFrame) -> str:
    """Write a run as "2018-2019" if it is of whole years, or as "May 2018 to June 2019"."""
    first, last = rows.iloc[0], rows.iloc[-1]
    if (first["month"], last["month"]) in ((0, 0), (1, 12)):
        return runs(rows["year"])
    return " to ".join(dict.fromkeys([_month(first), _month(last)]))
