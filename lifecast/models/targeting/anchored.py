"""Models that pull a population's own improvement towards a rate common to many populations."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import numpy as np

from lifecast.arrays import Floats, Ints
from lifecast.data.mortality import MortalityData
from lifecast.data.series import Series
from lifecast.diagnostics import Diagnostic, note, warning
from lifecast.errors import runs
from lifecast.lifetable import TOP_AGE
from lifecast.models.model import Model
from lifecast.models.sex_fit import SexFit
from lifecast.models.targeting.base import base_level, base_messages, latest_base_year, other_sex
from lifecast.models.targeting.base_table import (
    BaseData,
    base_errors,
    base_table,
    base_years,
    past_rates,
)
from lifecast.models.targeting.constants import Constants, constants_as_of
from lifecast.models.targeting.own_trend import last_years, reliability, smoothed_improvement
from lifecast.models.targeting.spreads import measure_volatility
from lifecast.parsing import check_rate
from lifecast.projection.draws import Draws
from lifecast.projection.surface import Factor, FactorSurface, GridSurface, Surface

_SIZED_YEARS = 20
"""The longest horizon that was backtested. Over the next 20 years improvement moves to `long`."""

_RECENT_YEARS = 10
WINDOW = 30
_LEAST_TESTED_WINDOW = 20
_COMMON_TAPER = (80, 105)
_OWN_TAPER = (90, 105)
_ERROR_TAPER = (80, 110)
_DRIFT_FROM_AGE, _DRIFT = 40, 0.5
_YOUNG_TO_OLD = (30, 70)
_OWN_WALK_SHARE = 0.5
_DEGREES_OF_FREEDOM = 5


@dataclass(frozen=True, kw_only=True)
class AnchoredModel(Model):
    """The log rate falls each year by (1 - w) common + w own + v gap, from a three-year base.

    `own` is the mean of the two sexes' smoothed improvement by age, and `gap` is this sex's lead
    over that mean in the last ten years. Above age 40 both patterns move up half a year of age each
    year. The weights w and v fade with the horizon, and are less where the data are noisy.

    Paths add the base's error, a shock in each year, a random walk, an error in the trend, and
    uncertainty in w, which widens the intervals of a population that is unlike the others. The walk
    and the trend's error have heavy tails, and are independent between the young and the old.

    Parameters
    ----------
    as_of
        Use only constants estimated from data up to this year; by default, the latest.
    common, long
        The common rate of the first 20 years, and that from year 40, as fractions. By default they
        are the estimated ones.
    """

    own_years: ClassVar[int]

    as_of: int | None = None
    common: float | None = None
    long: float | None = None

    def check(self) -> None:
        constants_as_of(self.as_of)
        check_rate("common", self.common)
        check_rate("long", self.long)

    def hindsight(self, origin: int) -> str:
        return constants_as_of(self.as_of).hindsight(origin)

    def trend_settings(self, kind: str) -> tuple[str, ...]:
        return ("long",) if kind == "long" else ()

    @abstractmethod
    def weights(self, parameters: Mapping[str, Any], horizons: Ints) -> tuple[Floats, Floats]:
        """Return w and v in each year ahead, for data without noise."""

    def estimate(self, data: MortalityData, sex: str) -> SexFit:
        base = BaseData.of(self.cells(data, sex), data)
        series, constants = base.series, constants_as_of(self.as_of)
        other = other_sex(self, data, last_years(series, WINDOW))
        typical, sexes = constants.typical, [series, other] if other else [series]
        own_trend, own_reliability = _trends(sexes, self.own_years, typical["shock_sd"])
        recent_trend, recent_reliability = _trends(sexes, _RECENT_YEARS, typical["shock_sd"])
        ages, last = np.arange(series.ages[0], TOP_AGE + 1), int(series.years[-1])
        centre, window = latest_base_year(series), last_years(series, WINDOW)
        onward = (last - centre) * recent_trend[0, ages] * _taper(ages, _OWN_TAPER)
        measured = measure_volatility(window)
        shock_sd, walk_sd = measured or (typical["shock_sd"], typical["walk_sd"])

        rates = {"common": constants.models[self.name]["common"], "long": constants.long}
        rates |= {name: rate for name in rates if (rate := getattr(self, name)) is not None}
        messages = base_messages(base, centre)
        messages.add(
            note(
                "improvement-target",
                f"Improvement is drawn towards {rates['common']:.2%} a year, and reaches "
                f"{rates['long']:.2%} in {last + 2 * _SIZED_YEARS}.",
            )
        )
        if measured is None:
            messages.add(sparse_note(constants))
        messages.add(*thin_data_warnings(series, len(sexes)))
        return SexFit(
            series=base.cells,
            parameters={
                **base.parameters,
                "base": base_table(base, centre).rates * np.exp(-onward),
                "base_sd": base_errors(series, centre),
                "years_pooled": len(base_years(series, centre).years),
                "own": own_trend.mean(axis=0),
                "own_reliability": own_reliability,
                "gap": recent_trend[0] - recent_trend.mean(axis=0),
                "gap_reliability": recent_reliability,
                "shock_sd": shock_sd,
                "own_walk_sd": walk_sd,
                "long_sd": constants.long_sd,
                **constants.models[self.name],
                **rates,
            },
            settings={"as_of": constants.last_year, **rates},
            notes=messages.notes,
            warnings=messages.warnings,
        )

    def surface(self, fitted: SexFit, to: int, draws: Draws | None) -> Surface:
        p, first_age, last = fitted.parameters, fitted.first_age, fitted.last_year
        ages, horizons = np.arange(first_age, TOP_AGE + 1), np.arange(1, to - last + 1)
        w, v = self.weights(p, horizons)
        w, v = w * p["own_reliability"], v * p["gap_reliability"]
        long_weight = long_term_weight(horizons)
        common_share, own_share = _taper(ages, _COMMON_TAPER), _taper(ages, _OWN_TAPER)
        source_age = np.maximum(
            ages[:, None] - _DRIFT * horizons, np.minimum(ages, _DRIFT_FROM_AGE)[:, None]
        )
        own, gap = (
            np.interp(source_age, np.arange(TOP_AGE + 1), p[name]) for name in ("own", "gap")
        )
        falls = common_share[:, None] * (
            (1 - w) * (p["common"] + long_weight * (p["long"] - p["common"]))
        )
        falls += own_share[:, None] * (w * own + v * gap)
        grid = p["base"][:, None] * np.exp(-_cumulative_sum(falls.T).T)
        central = GridSurface(
            first_age, last, grid, partial(past_rates, BaseData.stored_in(fitted))
        )
        if draws is None:
            return central

        shocks = np.zeros((len(horizons) + 1, draws.paths))
        shocks[1:] = p["shock_sd"] * draws.normal("shock", len(horizons))
        # Each path gives the population's own trend from none to twice the central weight.
        weight_error = draws.generator("weight", shared=True).uniform(-1, 1, draws.paths)
        own_lead = own_share * p["own"][ages] - common_share * p["common"]
        error_share, young_angle = (
            _taper(ages, _ERROR_TAPER),
            _taper(ages, _YOUNG_TO_OLD) * np.pi / 2,
        )
        scale = np.sqrt(
            _DEGREES_OF_FREEDOM
            / draws.common()
            .generator("tails", shared=True)
            .chisquare(_DEGREES_OF_FREEDOM, draws.paths)
        )
        factors = [
            Factor(
                error_share * np.cos(young_angle),
                _cumulative_error(p, long_weight, scale, draws),
                last,
            ),
            Factor(
                error_share * np.sin(young_angle),
                _cumulative_error(p, long_weight, scale, draws.within("young")),
                last,
            ),
            Factor(np.ones(len(ages)), shocks, last),
            Factor(own_lead, _cumulative_sum(w)[:, None] * weight_error, last),
        ]
        return FactorSurface(first_age, base_level(fitted, draws), factors, central)


@dataclass(frozen=True, kw_only=True)
class Credibility(AnchoredModel):
    """A lasting blend of the population's own 30-year improvement and the common rate.

    The weight of its own is an estimated constant for 20 years, and is gone by year 40.

    Parameters
    ----------
    as_of, common, long
        As for `AnchoredModel`.
    years, ages, infant, changes, pin_year, pin_male, pin_female
        As for `Model`.
    shock_years, shock_weight, shock_fade, lasting_share
        Likewise.

    Examples
    --------
    >>> import lifecast as lc
    >>> fit = lc.Credibility().fit(lc.testing.simulated_data())
    >>> round(fit.project(2040, paths=500).central_expectancy(65, sex="female"), 1)
    25.9
    """

    name: ClassVar[str] = "credibility"
    own_years: ClassVar[int] = WINDOW

    def weights(self, parameters: Mapping[str, Any], horizons: Ints) -> tuple[Floats, Floats]:
        return parameters["credibility"] * (1 - long_term_weight(horizons)), _fade(
            horizons, _SIZED_YEARS
        )


@dataclass(frozen=True, kw_only=True)
class RecentTrend(AnchoredModel):
    """The improvement of the last ten years, giving way to the common rate over the next ten.

    Parameters
    ----------
    as_of, common, long
        As for `AnchoredModel`.
    years, ages, infant, changes, pin_year, pin_male, pin_female
        As for `Model`.
    shock_years, shock_weight, shock_fade, lasting_share
        Likewise.

    Examples
    --------
    >>> import lifecast as lc
    >>> fit = lc.RecentTrend().fit(lc.testing.simulated_data())
    >>> round(fit.project(2040, paths=500).central_expectancy(65, sex="female"), 1)
    25.9
    """

    name: ClassVar[str] = "recent-trend"
    own_years: ClassVar[int] = _RECENT_YEARS

    def weights(self, parameters: Mapping[str, Any], horizons: Ints) -> tuple[Floats, Floats]:
        return _fade(horizons, _RECENT_YEARS), _fade(horizons, _RECENT_YEARS)


def sparse_note(constants: Constants) -> Diagnostic:
    """Say that a population's volatility could not be measured."""
    return note(
        "typical-volatility",
        "These data are too sparse or short to show their own volatility, so it is taken from "
        f"{constants.source}. The intervals are tested on annual data only.",
    )


def thin_data_warnings(series: Series, sexes: int) -> list[Diagnostic]:
    """Warn if the data have fewer years or sexes than those used to calibrate the intervals."""
    warnings, window = [], last_years(series, WINDOW)
    if not series.sparse and np.ptp(window.years) + 1 < _LEAST_TESTED_WINDOW:
        warnings.append(
            warning(
                "short-history",
                f"The intervals were sized on {_LEAST_TESTED_WINDOW} years of data or more, but "
                f"these are {runs(window.years)}.",
                "They may be too narrow.",
                "Fit more years.",
            )
        )
    if sexes == 1 and series.sex != "both":
        warnings.append(
            warning(
                "one-sex-only",
                "The trend rests on one sex, but the intervals were sized on both.",
                "They may be too narrow.",
                "Give the other sex too, for the same years and ages.",
            )
        )
    return warnings


def long_term_weight(horizons: Ints) -> Floats:
    """Return the weight of the long-term rate in each year ahead."""
    return np.clip(horizons / _SIZED_YEARS - 1, 0, 1)


def _cumulative_error(
    p: Mapping[str, Any], long_weight: Floats, scale: Floats, draws: Draws
) -> Floats:
    """Return the lasting error in the log rate by year and path. `scale` makes it Student's t."""
    steps = p["walk_sd"] * draws.shared("walk", len(long_weight))
    steps += (1 - long_weight)[:, None] * (p["trend_sd"] * draws.shared("short"))
    steps *= scale
    steps += p["own_walk_sd"] * _OWN_WALK_SHARE**0.5 * draws.normal("own walk", len(long_weight))
    steps += long_weight[:, None] * (p["long_sd"] * draws.shared("long"))
    return _cumulative_sum(steps)


def _fade(horizons: Ints, years: int) -> Floats:
    return np.maximum(1 - horizons / years, 0)


def _taper(ages: Ints, ends: tuple[int, int]) -> Floats:
    return np.interp(ages, ends, [1, 0])


def _cumulative_sum(steps: Floats) -> Floats:
    """Return the running total down the years, starting from a row of zeros."""
    total = np.zeros((len(steps) + 1, *steps.shape[1:]))
    np.cumsum(steps, axis=0, out=total[1:])
    return total


def _trends(sexes: list[Series], years: int, shock_sd: float) -> tuple[Floats, float]:
    """Return the yearly fall in the log rate by sex and age from 0, and its mean reliability."""
    windows = [last_years(series, years) for series in sexes]
    falls = [
        np.interp(np.arange(TOP_AGE + 1), series.ages, -np.log1p(-smoothed_improvement(series)))
        for series in windows
    ]
    return np.array(falls), float(np.mean([reliability(series, shock_sd) for series in windows]))
