"""Next year's best estimates: simulate a year's deaths, add them to the data, and fit again.

This is the one-year framework of Richards, Currie and Ritchie, British Actuarial Journal 19(1). The
valuation date and the ages stay as they are. Each refit moves the best estimate's q in the
proportion in which it moves the model's own, so a base table, a pin and any changes stay in force.

A table takes a model's improvements from its own year. A scheme's table is often as late as the
last year fitted, or later. The shock of the year simulated would then move the model's rates in the
table's year too, and cancel out of the improvements. But that year stands for the next to come,
which the table cannot know, so such a table takes the whole of the model's change.
"""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, cast

import numpy as np

from lifecast.arrays import Floats, Ints
from lifecast.calibration.closure import Closure
from lifecast.data.mortality import MortalityData
from lifecast.data.series import BOTH_SEXES, Series
from lifecast.data.shocks import PANDEMIC_SPAN, shock_weights
from lifecast.data.source import Population, Source
from lifecast.errors import DataError, without_warnings
from lifecast.lifetable import TOP_AGE, LifeTableRules
from lifecast.models.fit import Fit
from lifecast.models.model import Model
from lifecast.parallel import ordered_map
from lifecast.projection.sex_projection import SexProjection
from lifecast.projection.surface import ALL_PATHS, ClosedSurface, FactorSurface, Surface
from lifecast.valuation.scheme.paths import PathWeights
from lifecast.valuation.values import is_certain

_BATCH = 50
_RULES = LifeTableRules()


@dataclass(frozen=True, eq=False)
class Revaluations:
    """The change in the liability after each refit, the model refitted, and the year simulated."""

    changes: Floats
    model: str
    year: int
    unconverged: int


def revalue_next_year(
    fit: Fit,
    weights: PathWeights,
    base_year: int | None,
    refits: int,
    seed: int,
    executor: Executor | None,
) -> Revaluations:
    """Refit and revalue. `base_year` is that of any table that takes the model's improvements."""
    fitted = next(iter(fit.sexes.values()))
    if (published := fit.model.published_round(fitted)) and fit.model.improvement_pattern(fitted):
        raise DataError(
            f"{fit.label} takes its improvements from {published}.", code="nothing-to-refit"
        )
    if not fit.data.has_counts:
        raise DataError(
            "The data hold no deaths and exposure, so no deaths can be simulated.",
            code="nothing-to-refit",
        )
    today, later, last = _models(fit)
    with without_warnings():
        given = replace(fit.data, shock_settings=(), pin_settings=())
        current_fit = today.fit(given.select(sex="both" if len(given.held_sexes) > 1 else None))
        by_sex = current_fit.project(last + 1, refits, seed).by_sex
    data = _up_to(today.window(current_fit.data), last, bool(today.populations_needed()))
    deaths = {sex: _deaths(data.series(sex), part) for sex, part in by_sex.items()}
    group = {sex: _group_change(part) for sex, part in by_sex.items()}
    years = [_Year(*(_column(by_path, i) for by_path in (deaths, group))) for i in range(refits)]
    to, sexes = weights.cohorts.year + TOP_AGE + 1, {sex for sex, _ in weights.specimens}
    to, names = max(to, last + 1), [BOTH_SEXES[sex] for sex in sorted(sexes)]
    task = _Refitting(
        model=later,
        data=data,
        to=to,
        today={sex: (current_fit.surface(sex, to, None), by_sex[sex].closure) for sex in names},
        weights=weights,
        base_year=base_year if base_year is not None and base_year < last else None,
    )
    batches = [years[start : start + _BATCH] for start in range(0, refits, _BATCH)]
    batch_results = ordered_map(
        task, batches, executor=executor, label=f"Batches of {_BATCH} refits"
    )
    changes, unconverged = zip(*batch_results, strict=True)
    return Revaluations(np.concatenate(changes), today.name, last + 1, sum(unconverged))


def _models(fit: Fit) -> tuple[Model, Model, int]:
    """Return this year's model, next year's, and the last year that all the model's data reach.

    Both leave out anything that comes after that year: a pin, later shock years and changes.
    """
    model = fit.model.quick_version()
    spans = {
        name: fit.settings[name]
        for name in model.settings
        if name.endswith("years") and name != "shock_years" and fit.settings.get(name)
    }
    last = min(span[1] for span in spans.values())
    overrides: dict[str, Any] = dict.fromkeys(
        ["pin_year", "pin_male", "pin_female", "_named", "lasting_share"]
    )
    # The pandemic rule would hold the trend still, so the year simulated is an ordinary one.
    stated = model.year_weights() if fit.lasting_share is None else shock_weights(PANDEMIC_SPAN)
    if weights := {year: w for year, w in stated.items() if year <= last}:
        overrides["shock_years"] = min(weights), max(weights)
        if isinstance(model.shock_weight, tuple):
            overrides["shock_weight"] = tuple(weights.values())
    else:
        overrides |= {"shock_years": "none", "shock_weight": None, "shock_fade": None}
    today, later = (
        replace(
            model, changes="", **overrides, **{key: (span[0], end) for key, span in spans.items()}
        )
        for end in (last, last + 1)
    )
    return today, later, last


def _up_to(data: MortalityData, last: int, with_group: bool) -> MortalityData:
    """Return the chosen cells up to a year, with other populations only if they are needed."""
    cut = partial(_cut, (data.selection["years"] or (0, last))[0], last, data.selection["ages"])
    origin = Source(data.origin.name, {data.population: cut(data.origin[data.population])})
    if with_group:
        origin = data.origin.changed(cut, detached=True)
    return MortalityData(origin).select(population=data.population, sex=data.selection["sex"])


def _cut(first: int, last: int, ages: Any, population: Population) -> Population:
    series = {
        sex: cells.cut(years=(first, last), ages=ages) for sex, cells in population.series.items()
    }
    return replace(population, series=series, expectancy={})


def _deaths(series: Series, part: SexProjection) -> Floats:
    """Draw next year's deaths by age and path, as Poisson on the last year's exposure.

    An open group, and any age below the model's, keeps its last rate times the change nearest it.
    """
    first, year = part.first_age, part.last_year
    rows = np.clip(series.ages, first, TOP_AGE) - first
    simulated = part.rates(first, year + 1, "period", ALL_PATHS)[rows]
    outside = (series.ages < first) | (series.open_age & (series.ages == series.ages[-1]))
    deaths, exposure = (block[:, -1:] for block in series.counts())
    moved = deaths * simulated / part.rates(first, year, "period")[rows]
    expected = np.where(outside[:, None], moved, exposure * simulated)
    expected = np.broadcast_to(expected, (len(rows), part.draws.paths))
    return part.draws.generator("next year's deaths").poisson(expected.T).T.astype(float)


def _group_change(part: SexProjection) -> Floats:
    """Return by age from 0 and by path the factor on a group's rates: that of its index K."""
    year, logs = part.last_year, np.zeros((TOP_AGE + 1, part.draws.paths))
    for factor in part.build(year + 1, part.draws).indices():
        if factor.name == "K":
            rows = np.clip(np.arange(TOP_AGE + 1) - part.first_age, 0, len(factor.loading) - 1)
            step = factor.index[year + 1 - factor.first] - factor.index[year - factor.first]
            logs += factor.loading[rows, None] * step
    return np.exp(logs)


def _column(by_sex: Mapping[str, Floats], path: int) -> dict[str, Floats]:
    return {sex: values[:, path] for sex, values in by_sex.items()}


@dataclass(frozen=True, eq=False)
class _Year:
    """One simulated year, by sex: the population's deaths, and the change in any others'."""

    deaths: Mapping[str, Floats]
    group: Mapping[str, Floats]

    def added(self, origin: Source, code: str) -> Source:
        population = origin[code]
        series = {
            sex: _with_next_year(population.series[sex], deaths)
            for sex, deaths in self.deaths.items()
        }
        if len(origin.codes) == 1:
            return Source(origin.name, {code: Population(series=series)})
        last = max(cells.years[-1] for cells in series.values()) - 1
        others = origin.changed(partial(self._partner, last))
        return others.with_population(code, Population(series=series))

    def _partner(self, last: int, population: Population) -> Population:
        series = dict(population.series)
        for sex, cells in population.series.items():
            if sex in self.group and cells.has_counts and last in cells.years:
                change = self.group[sex][np.minimum(cells.ages, TOP_AGE)]
                series[sex] = _with_next_year(cells, cells.counts()[0][:, -1] * change)
        return replace(population, series=series)


def _with_next_year(series: Series, deaths: Floats) -> Series:
    assert series.exposure is not None
    deaths, exposure = deaths[:, None], series.exposure[:, -1:]
    rates = deaths / np.where(np.isnan(series.rates[:, -1:]), np.nan, exposure)
    added = replace(
        series, years=series.years[-1:] + 1, rates=rates, deaths=deaths, exposure=exposure
    )
    return series.followed_by(added)


@dataclass(frozen=True, eq=False, kw_only=True)
class _Refitting:
    """All that a worker needs. `today` holds each sex's present rates and their closure."""

    model: Model
    data: MortalityData
    to: int
    today: Mapping[str, tuple[Surface, Closure | None]]
    weights: PathWeights
    base_year: int | None

    def __call__(self, years: Sequence[_Year]) -> tuple[Floats, int]:
        fits = [self._refit(year) for year in years]
        surfaces = {}
        for sex, (today, closure) in self.today.items():
            together = _side_by_side([today, *(fit.surface(sex, self.to, None) for fit in fits)])
            surfaces[sex] = ClosedSurface(together, closure) if closure else together
        changes = self.weights.changes(partial(self._rates, surfaces), len(fits))
        return changes.sum(axis=0), sum(not fit.converged for fit in fits)

    def _refit(self, year: _Year) -> Fit:
        data = replace(self.data, origin=year.added(self.data.origin, self.data.population))
        if self.model.year_weights():
            with without_warnings():
                return self.model.fit(data)
        sexes = {sex: self.model.estimate(data, sex) for sex in self.today}
        return Fit(model=self.model, data=data, sexes=sexes, label=self.model.name)

    def _rates(self, surfaces: Mapping[str, Surface], sex: int, age: int, year: int) -> Floats:
        surface, ages = surfaces[BOTH_SEXES[sex]], np.arange(age, TOP_AGE + 1)
        q = _RULES.death_probabilities(surface.rates(ages, year + ages - age), age)
        if self.base_year is not None:
            q /= _RULES.death_probabilities(surface.rates(ages, np.array([self.base_year])), age)
        cohorts = self.weights.cohorts
        best = cohorts.rates[sex, year - cohorts.year, age, : len(ages), None]
        q = _RULES.death_probabilities(best, age) * q[:, 1:] / q[:, :1]
        return np.where(is_certain(best), best, _RULES.central_rates(np.minimum(q, 1), age))


def _side_by_side(surfaces: Sequence[Surface]) -> Surface:
    """Make one path of each surface, on the ages of the first. Like factors are stacked."""
    if not all(type(surface) is FactorSurface and surface.base is None for surface in surfaces):
        return _SideBySide(surfaces)
    factor_surfaces = cast(Sequence[FactorSurface], surfaces)
    shapes = {
        (surface.last_age, *(factor.first for factor in surface.factors))
        for surface in factor_surfaces
    }
    if len(shapes) > 1:
        return _SideBySide(surfaces)
    factors = [
        replace(
            matching[0],
            loading=np.column_stack([surface.loading for surface in matching]),
            index=np.hstack([surface.index for surface in matching]),
        )
        for matching in zip(*(surface.factors for surface in factor_surfaces), strict=True)
    ]
    return FactorSurface(
        factor_surfaces[0].first_age,
        np.column_stack([surface.level for surface in factor_surfaces]),
        factors,
    )


class _SideBySide(Surface):
    def __init__(self, surfaces: Sequence[Surface]) -> None:
        self.surfaces = surfaces
        self.first_age, self.last_age = surfaces[0].first_age, surfaces[0].last_age

    def rates(self, ages: Ints, years: Ints, paths: slice = ALL_PATHS) -> Floats:
        return np.hstack([surface.rates(ages, years) for surface in self.surfaces[paths]])
