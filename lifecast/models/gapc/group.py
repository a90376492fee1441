"""A group's common factor, and a population's own factor about it."""

from functools import lru_cache, partial, reduce
from typing import Any

import numpy as np

from lifecast.arrays import Floats
from lifecast.calibration.fitter import Solution, Term, maximise
from lifecast.calibration.likelihood import Poisson
from lifecast.data.series import Series
from lifecast.diagnostics import Diagnostic, warning
from lifecast.errors import DataError, runs

STEADIED = warning(
    "deaths-added",
    "Some ages have too few deaths to fit the population's own factor. It was refitted with half "
    "a death added at each age, spread over the years at the group's trend.",
    "Rates at those ages may be too high.",
)
NARROW_DIFFERENCES = warning(
    "narrow-differences",
    "In backtests its 95% intervals for a difference between countries held only 50-60% of the "
    "time, as gaps moved more than it allows.",
    "The intervals of differences are likely to be too narrow.",
    "Use the ensemble model, whose intervals held.",
)
_ADDED_DEATHS = 0.5
_LEAST_LOG_RATE = -30


@lru_cache(maxsize=8)
def common_factor(members: tuple[Series, ...]) -> Solution:
    """Fit Lee-Carter to the group's summed counts, or to the mean of its log rates."""
    first = members[0]
    labels: dict[str, Any] = {"ages": first.ages, "years": first.years}
    if first.has_counts:
        deaths, exposure = np.sum([member.counts() for member in members], axis=0)
        pooled = Series.from_counts(deaths, exposure, sex="both", **labels)
    else:
        rates = np.prod([member.rates ** (1 / len(members)) for member in members], axis=0)
        pooled = Series.from_rates(rates, sex="both", **labels)
    return maximise(pooled.likelihood(), [Term()], first.ages, first.years)


def specific_factor(
    series: Series, offset: Floats, common_converged: bool
) -> tuple[Solution, bool]:
    """Fit a member's own factor, and say whether deaths had to be added for it to converge.

    Where an age's few deaths all fall in the year of the highest or the lowest k, its b grows
    without bound. A fraction of a death in every cell bounds it, and barely moves any other age.
    """
    likelihood = series.likelihood()
    fit = partial(maximise, ages=series.ages, years=series.years, offset=offset)
    free = fit(likelihood, [Term()])
    if free.converged or not common_converged or not isinstance(likelihood, Poisson):
        return free, False
    added = likelihood.bounded * _ADDED_DEATHS / len(series.years)
    # A common factor fitted to very few deaths can give rates so small that they underflow.
    log_trend = np.maximum(fit(likelihood, []).log_rates, _LEAST_LOG_RATE)
    trend = np.exp(log_trend, where=added > 0, out=np.ones(added.shape))
    return fit(
        Poisson(likelihood.deaths + added, likelihood.exposure + added / trend), [Term()]
    ), True


def common_offset(common: Solution) -> Floats:
    """Return the common log rates; if the fit diverged, clipped so that exp cannot overflow."""
    return common.log_rates if common.converged else common.log_rates.clip(_LEAST_LOG_RATE, 5)


def shared_cells_warning(series: Series, members: str) -> Diagnostic:
    """Warn that a fit was cut to the years and ages that all of a group's members have."""
    return warning(
        "cut-to-shared-cells",
        f"Only the years {runs(series.years)} and ages {runs(series.ages)} were fitted, as the "
        f"data do not have the rest for {members}.",
        "The figures take no account of the other years and ages, and could be higher or "
        "lower with them.",
    )


def aligned(members: list[Series], least_years: int) -> tuple[Series, ...]:
    """Cut a group's members to the years and ages that they all hold."""
    years = reduce(np.intersect1d, [member.years for member in members])
    ages = reduce(np.intersect1d, [member.ages for member in members])
    if len(years) < least_years or len(ages) < 3:
        coverage = "; ".join(f"{member.name} {runs(member.years)}" for member in members)
        raise DataError(
            f"The group shares too few years or ages ({coverage}).",
            code="too-few-years",
            remedy="Change the group.",
        )
    if len({member.has_counts for member in members}) > 1:
        raise DataError(
            "Part of the group has rates without counts.",
            code="needs-counts",
            remedy="Give counts for all of it.",
        )
    return tuple(
        member.keep(years=np.isin(member.years, years), ages=np.isin(member.ages, ages))
        for member in members
    )
