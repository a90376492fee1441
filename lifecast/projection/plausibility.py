"""Whether a projection can be believed: rates that run away, the sexes' order, and intervals.

Each check finds the first year from which a problem appears. Its warning is attached to any figure
that uses the rates of that year or later, and its text does not depend on the figures requested.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from lifecast.arrays import Floats
from lifecast.data.series import BOTH_SEXES
from lifecast.diagnostics import Diagnostic, warning
from lifecast.errors import runs
from lifecast.projection.sex_projection import SexProjection

LEAST_GAP = 2.0
"""Women have outlived men by two to seven years in most places (Naqvi and Whelan, 3.1.1)."""

LEAST_PATHS = 40
"""With fewer, no path lies beyond either end of a 95% interval."""

_PENSION_AGE, _OLD_AGE = 65, 80
_TRIAL_PATHS, _TRIAL_SEED, _TRIAL_STEP = 400, 0, 5
_COLLAPSE_AT_BIRTH, _COLLAPSE_WHEN_OLD = 0.85, 0.75
_LONG_LIFE = 5.0  # At the oldest ages, a figure of a few years can halve without anything amiss.
_RUNAWAY_FACTOR, _RUNAWAY_RATE = 10.0, 0.005
_LAST_AGE_LIVED, _TYPICAL_AGE_AT_DEATH = 110, 85
_LEAST_REVERSAL = 0.01
_NO_WIDTH = 1e-9


@dataclass(frozen=True)
class Asked:
    """The ages, years and kind of some figures."""

    ages: Sequence[float]
    years: Sequence[int]
    kind: str

    def last_year_used(self, age: int) -> int:
        """Return the last year whose rates the figures use, following each cohort up to `age`."""
        if self.kind == "cohort":
            return max(self.years) + max(0, int(age - min(self.ages)))
        return max(self.years)


def runaway_warnings(one_sex: SexProjection, wanted: Asked) -> list[Diagnostic]:
    """Warn if rates at some ages grow without bound, on the best-estimate path or in the interval.

    The check simulates its own paths, so that it does not depend on the user's seed or paths.
    """
    horizon = Asked([one_sex.first_age], [one_sex.to], wanted.kind).last_year_used(_LAST_AGE_LIVED)
    if horizon not in one_sex.findings:
        one_sex.findings[horizon] = _runaway(one_sex, horizon)
    finding = one_sex.findings[horizon]
    return [finding[1]] if finding and finding[0] <= wanted.last_year_used(_LAST_AGE_LIVED) else []


def _runaway(one_sex: SexProjection, horizon: int) -> tuple[int, Diagnostic] | None:
    years = list(range(one_sex.last_year, horizon + 1, _TRIAL_STEP))
    if len(years) < 2:
        return None
    trial, ages = one_sex.trial(_TRIAL_PATHS, _TRIAL_SEED, horizon), _trial_ages(one_sex)
    samples = np.empty((len(ages), len(years), _TRIAL_PATHS))
    trial.simulate_expectancies(ages, years, "period", samples)
    lower = np.quantile(samples, 0.025, axis=-1)
    now = trial.best_expectancies(ages, years[:1], "period")
    limit = np.where(np.array(ages) == 0, _COLLAPSE_AT_BIRTH, _COLLAPSE_WHEN_OLD)[:, None]
    collapsed = (lower < limit * now) & (now > _LONG_LIFE) & (not one_sex.tabled)
    grown = np.zeros((0, len(years)), dtype=bool)
    if one_sex.has_rates:
        with np.errstate(over="ignore"):
            rates = trial.surface().grid(years)
        grown = (rates > _RUNAWAY_FACTOR * rates[:, :1]) & (rates > _RUNAWAY_RATE)
    for column, year in enumerate(years[1:], start=1):
        if grown[:, column].any():
            where = runs(one_sex.first_age + np.flatnonzero(grown[:, column]))
            evidence = f"those at ages {where} are over {_RUNAWAY_FACTOR:g} times as high as now"
        elif collapsed[:, column].any():
            row = int(collapsed[:, column].argmax())
            evidence = (
                f"the 95% interval for e{ages[row]} reaches down to {lower[row, column]:.0f} "
                f"years, from {now[row, 0]:.0f} now"
            )
        else:
            continue
        return year, warning(
            "runaway-rates",
            f"Rates at some ages run away: by {year} {evidence}.",
            "From then on life expectancy, or the foot of its interval, could be far too low.",
            "Fit other years or fewer ages, or use another model.",
        )
    return None


def _trial_ages(one_sex: SexProjection) -> list[int]:
    if not one_sex.has_rates:
        return [0]
    return sorted({one_sex.first_age, max(one_sex.first_age, _PENSION_AGE)})


def sex_gaps(
    by_sex: Mapping[str, SexProjection], ages: Sequence[int], years: Sequence[int]
) -> Floats:
    """Return female less male period life expectancy by age and year, on the best-estimate path."""
    male, female = (
        replace(one_sex, to=max(years)) if max(years) > one_sex.to else one_sex
        for one_sex in (by_sex[sex] for sex in BOTH_SEXES)
    )
    return female.best_expectancies(ages, years, "period") - male.best_expectancies(
        ages, years, "period"
    )


def sex_gap_warnings(
    by_sex: Mapping[str, SexProjection], wanted: Asked, narrow: bool
) -> list[Diagnostic]:
    """Warn if men come to outlive women, and with `narrow` if they come within two years of it."""
    if not all(sex in by_sex for sex in BOTH_SEXES):
        return []
    first = max(one_sex.last_year for one_sex in by_sex.values())
    years = list(range(first, max(first, wanted.last_year_used(_TYPICAL_AGE_AT_DEATH)) + 1))
    ages = _trial_ages(max(by_sex.values(), key=lambda one_sex: one_sex.first_age))
    if min(wanted.ages) > _PENSION_AGE + 5:
        ages = sorted({*ages, max(_OLD_AGE, ages[-1])})
    gaps, warnings = sex_gaps(by_sex, ages, years), []
    reversed_ = gaps < -_LEAST_REVERSAL
    if reversed_[:, 0].any():
        return [
            warning(
                "sexes-reversed",
                f"Men outlive women from the start, in {first}, at age "
                f"{ages[reversed_[:, 0].argmax()]}.",
                "If the sexes are swapped, men's figures are too high and women's too low.",
                "Check that the sexes' rates are not swapped.",
            )
        ]
    if reversed_.any():
        column = int(reversed_.any(axis=0).argmax())
        warnings.append(
            warning(
                "sexes-cross",
                f"Men are projected to outlive women from {years[column]}, at age "
                f"{ages[reversed_[:, column].argmax()]}, as the sexes' trends cross.",
                "Men's figures may be too high, or women's too low.",
                "Check the rates of improvement of each sex, or use a model that ties "
                "them together, such as li-lee.",
            )
        )
    at_birth = gaps[0, : max(0, max(wanted.years) - first) + 1]
    if narrow and ages[0] == 0 and (below := np.flatnonzero(at_birth < LEAST_GAP)).size:
        warnings.append(
            warning(
                "narrow-sex-gap",
                "The gap between the sexes in life expectancy at birth is below "
                f"{LEAST_GAP:g} years from {years[below[0]]} ({at_birth.min():.2f} in "
                f"{years[at_birth.argmin()]}), less than most populations have known.",
                "Men's figures may be too high, or women's too low.",
                "Check the rates of improvement of each sex.",
            )
        )
    return warnings


def too_few_paths(paths: int) -> list[Diagnostic]:
    """Warn if there are too few paths for a 95% interval or a median."""
    if paths >= LEAST_PATHS:
        return []
    return [
        warning(
            "few-paths",
            f"Too few paths ({paths}): a 95% interval needs at least {LEAST_PATHS}.",
            "The simulated figures are mostly chance, and the intervals too narrow.",
            "Use a thousand or more.",
        )
    ]


def no_width_warnings(one_sex: SexProjection, wanted: Asked) -> list[Diagnostic]:
    """Warn of the years in which every path gives the same figure."""
    age, years = int(max(wanted.ages)), np.array(sorted(set(wanted.years)))
    if one_sex.pin and wanted.kind == "period":  # The pin's own note explains that year.
        years = years[years != one_sex.pin.year]
    if not years.size:
        return []
    # Uncertainty only grows, so no later year is certain unless the first projected one is.
    tried = years[: np.searchsorted(years, one_sex.last_year, side="right") + 1].tolist()
    youngest = int(min(wanted.ages)) if wanted.kind == "period" else age
    if (key := (youngest, wanted.kind, *tried)) not in one_sex.certain_years:
        samples = np.empty((1, len(tried), 4))
        one_sex.trial(4, _TRIAL_SEED).simulate_expectancies([youngest], tried, wanted.kind, samples)
        one_sex.certain_years[key] = np.array(tried)[np.ptp(samples[0], axis=-1) < _NO_WIDTH]
    certain = one_sex.certain_years[key]
    warnings = []
    if (fitted := certain[certain <= one_sex.last_year]).size:
        warnings.append(
            warning(
                "fitted-year",
                f"A figure for {runs(fitted)} is a fitted one, with no interval.",
                "It can be higher or lower than the observed figure.",
            )
        )
    if certain.size > fitted.size:
        warnings.append(
            warning(
                "no-width",
                f"The interval for {certain[-1]} has no width, as every path is the same.",
                "The interval is too narrow: the figure is not certain.",
                "Check the spreads, and that the data are not smoothed.",
            )
        )
    return warnings
