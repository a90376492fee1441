"""The UN's model, as a `Model`."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any, ClassVar, Literal

import numpy as np

from lifecast.arrays import Floats
from lifecast.data.mortality import MortalityData
from lifecast.data.series import Series
from lifecast.diagnostics import Diagnostic, Messages, note, warning
from lifecast.errors import DataError, runs
from lifecast.models.estimator import years_to_fit
from lifecast.models.model import Model
from lifecast.models.open_group import open_group_parameters, with_open_group
from lifecast.models.sampling import LEAST_ESS
from lifecast.models.sex_fit import SexFit
from lifecast.models.un.birth_paths import BirthPaths
from lifecast.models.un.double_logistic import GAIN_LIMITS, PARAMETERS, PERIOD, Steps, condition
from lifecast.models.un.history import (
    LAST_OBSERVED_AGE,
    History,
    first_e0,
    fit_age_pattern,
    published_history,
    with_earlier_years,
)
from lifecast.models.un.matching import AgePattern, match
from lifecast.models.un.sex_gap import GapModel
from lifecast.models.un.world import World, estimate_world, has_epidemic, stored_world
from lifecast.parsing import check_range
from lifecast.projection.draws import Draws
from lifecast.projection.surface import BirthSurface, Surface

DEFAULT_E0_1950 = 68.33
"""Irish female e0 in 1950-55, from the UN's World Population Prospects 2017."""

_WORLD_COUNTRIES = 100
_RESAMPLED = 4000
_HIGHEST_NOTED_E0 = 105


@dataclass(frozen=True, kw_only=True)
class UNBayesian(Model):
    """The United Nations' Bayesian hierarchical model of life expectancy at birth.

    Female e0 gains along a double-logistic curve whose parameters come from a world distribution.
    Male e0 follows from the gap between the sexes, and rates by age are matched to both. Data that
    hold e0 alone give period e0 alone.

    Annual e0 is averaged over five-year periods, counted back from the last year. The UN's period
    2045-50 runs from July to July, and so corresponds to the mean of the years 2047 and 2048. The
    default of 30 years does not cut the UN's series.

    The hierarchy leaves out regions, the 21 countries that bayesLife leaves out for their HIV
    epidemics, and gains outside -5 to 10 years. It is fitted once in a process, and has converged
    if every parameter has R-hat under 1.02 and bulk ESS over 400, with no divergences. On the
    stored distribution, importance resampling must give the population 400 effective draws.

    Parameters
    ----------
    world
        "fit" estimates the whole hierarchy from every country in the data, and "stored" conditions
        on the packaged distribution. "auto" fits it if the data have e0 for 100 countries.
    e0_1950
        Female e0 in 1950-55, for the gap. By default it is the data's; if the years fitted start
        later, it is Ireland's 68.33, or their first value if that is lower. Five years more widens
        the gap by 0.02 a period.
    chains, draws, tune
        For the hierarchy: the number of chains, and the kept and the tuning draws of each.
    seed
        Of the sampler. The projection has its own.
    years, ages, infant, changes, pin_year, pin_male, pin_female
        As for `Model`.
    shock_years, shock_weight, shock_fade, lasting_share
        Likewise.

    Examples
    --------
    >>> import lifecast as lc
    >>> fit = lc.UNBayesian().fit(lc.read())
    >>> round(fit.project(2040, paths=500).central_expectancy(65, sex="female"), 1)
    23.7
    """

    name: ClassVar[str] = "un"
    title: ClassVar[str] = "UN"
    of_an_office: ClassVar[bool] = True
    summary: ClassVar[str] = (
        "The United Nations' method: gains follow those seen in other countries."
    )
    median: ClassVar[bool] = True
    least_years: ClassVar[int] = 2

    world: Literal["auto", "fit", "stored"] = "auto"
    e0_1950: float | None = None
    chains: int = 4
    draws: int = 2000
    tune: int = 250
    seed: int = 1

    def check(self) -> None:
        check_range("e0_1950", self.e0_1950, 15, 90, " years")
        check_range("chains", self.chains, 2, 32)
        check_range("draws", self.draws, 10, 10_000)
        check_range("tune", self.tune, 10, 10_000)
        check_range("seed", self.seed, 0, 2**32 - 1)

    def hindsight(self, origin: int) -> str:
        world = stored_world()
        if origin >= world.last_year:
            return ""
        used = "priors" if self.world == "fit" else "priors and the world distribution"
        return f"the UN's {used}, from data to {world.last_year}"

    def keeps_all_years(self, data: MortalityData) -> bool:
        female = data.expectancy("female")
        return female is not None and (female.step > 1 or _is_world(data))

    def last_year_fitted(self, data: MortalityData) -> int:
        """The source's own yearly e0 may run on after its rates."""
        female = data.expectancy("female")
        if female is not None and female.step == 1 and female.years.size:
            return int(female.years[-1])
        return super().last_year_fitted(data)

    def window(self, data: MortalityData) -> MortalityData:
        if data.has_rates or self.ages not in (None, (0, 0)):
            return super().window(data)
        return data.select(years=years_to_fit(self, data))

    def estimate(self, data: MortalityData, sex: str) -> SexFit:
        if "female" not in data.held_sexes or sex not in data.held_sexes:
            sexes = " and ".join(data.held_sexes).replace("both", "the sexes combined")
            raise DataError(
                "un projects female life expectancy, and male from the gap to it, but the data "
                f"hold {sexes} only.",
                code="needs-both-sexes",
                remedy="Give male and female rows, or choose another model.",
            )
        parameters: dict[str, Any] = {}
        messages = Messages()
        single_ages = self._both_sexes(data, sex, messages) if data.has_rates else {}
        cells = {name: _with_open_group(series, data) for name, series in single_ages.items()}
        if cells:
            parameters |= open_group_parameters(single_ages[sex], cells[sex])
            _check_span(cells["female"].years, data)
            pattern, notes = fit_age_pattern(cells, self.infant)
            parameters |= {f"a_{name}": level for name, level in pattern.levels.items()}
            parameters |= {"b": pattern.pattern, "u": pattern.ultimate}
            messages.add(*notes, *_spent_note(pattern))
        history = self._history(data, cells, messages)
        steps = with_earlier_years(history, data, data.population).steps()
        world = self._world(data)
        posterior, converged = self._posterior(data.population, steps, world, messages)
        e0_1950 = self._e0_1950(data, history, messages)
        if has_epidemic(data.population):
            messages.add(
                warning(
                    "hiv-epidemic",
                    f"The UN does not use this model for {data.population}, given its HIV "
                    "epidemic.",
                    "The gains of other countries may be a poor guide to its future, so life "
                    "expectancy could be too high or too low.",
                )
            )
        return SexFit(
            series=single_ages[sex] if single_ages else _birth_series(data, sex, history),
            parameters={
                **parameters,
                **posterior,
                "times": history.times,
                "e0_female": history.female,
                "gap": history.gap,
                "e0_1950": e0_1950,
                **{f"gap_{name}": value for name, value in vars(world.gap).items()},
            },
            settings={"world": "fit" if world.chains else "stored", "e0_1950": e0_1950},
            converged=converged,
            notes=messages.notes,
            warnings=messages.warnings,
        )

    def surface(self, fitted: SexFit, to: int, draws: Draws | None) -> Surface:
        p, sex, first = fitted.parameters, fitted.series.sex, int(fitted.series.years[0])
        paths = BirthPaths(
            times=p["times"],
            female=p["e0_female"],
            gap=p["gap"],
            theta=np.array([p[f"posterior/{name}"].ravel() for name in PARAMETERS]),
            omega=p["posterior/omega"].ravel(),
            gap_model=GapModel(p["gap_beta"], p["gap_scale"], p["gap_freedom"], p["gap_walk_sd"]),
            e0_1950=p["e0_1950"],
        )
        female, gap = paths.yearly(np.arange(first, to + 1), draws)
        if "b" not in p:
            e0 = female if sex == "female" else female - gap
            return BirthSurface(e0, first, fitted.series.population)
        levels = {name: p[f"a_{name}"] for name in ("female", "male") if f"a_{name}" in p}
        pattern = AgePattern(levels=levels, pattern=p["b"], ultimate=p["u"], infant=self.infant)
        return match(pattern, sex, first, female, gap)

    def _both_sexes(self, data: MortalityData, sex: str, messages: Messages) -> dict[str, Series]:
        """Return the women's cells and the men's. Women can be projected without the men."""
        cells = self.cells(data, sex)
        if sex == "male":
            return {"female": self.partner_cells(data, "female"), "male": cells}
        if "male" in data.held_sexes:
            try:
                return {"female": cells, "male": self.partner_cells(data, "male")}
            except DataError as error:
                messages.add(
                    warning(
                        "one-sex-only",
                        f"The men's data cannot be used. {error.diagnostic.text}",
                        "The age pattern rests on women alone, so figures after birth could "
                        "be too high or too low.",
                        error.diagnostic.remedy,
                    )
                )
        return {"female": cells}

    def _world(self, data: MortalityData) -> World:
        if self.world == "stored" or (self.world == "auto" and not _is_world(data)):
            return stored_world()
        sampler = {name: getattr(self, name) for name in ("chains", "draws", "tune", "seed")}
        return estimate_world(data, **sampler)

    def _history(
        self, data: MortalityData, cells: dict[str, Series], messages: Messages
    ) -> History:
        """Take the source's own e0, if it has one; else that of the rates."""
        history = published_history(data, data.population)
        if history is None:
            history = History.observed(cells, self.infant)
            years = np.unique(np.concatenate([series.years for series in cells.values()]))
            if (lost := np.setdiff1d(years, history.times)).size:
                messages.add(
                    warning(
                        "years-lacking",
                        f"Years {runs(lost)} lack a life table for a sex, so are left out.",
                        "The trend rests on the other years alone, so life expectancy could "
                        "be too high or too low.",
                    )
                )
        elif self.year_weights():
            messages.add(
                note(
                    "shock-periods",
                    "A period of published e0 is kept unless most of its years are shock years.",
                )
            )
        _check_span(history.times, data)
        whole = with_earlier_years(history, data, data.population)
        first, last = whole.span
        start = f"{last - PERIOD}-{last}" if history.times[-1] % 1 else last
        messages.add(
            note(
                "jump-off",
                f"It starts from e0 in {start}, and learns from five-year gains since {first}.",
            )
        )
        if (unusual := ~whole.steps().usual).any():
            ends = whole.periods().times[1:][unusual]
            messages.add(
                note(
                    "gains-left-out",
                    f"Gains outside {GAIN_LIMITS[0]:g} to {GAIN_LIMITS[1]:g} years are left out: "
                    f"those to the periods around {runs(ends)}.",
                )
            )
        if "male" not in data.held_sexes:
            messages.add(
                note(
                    "one-sex-only",
                    "There are no male data, so the age pattern rests on women alone.",
                )
            )
        return history

    def _posterior(
        self, population: str, steps: Steps, world: World, messages: Messages
    ) -> tuple[dict[str, Any], bool]:
        """Return the population's draws by chain, and whether they can be relied on."""
        diagnostics, converged, verdict = world.diagnostics
        if world.chains:
            messages.add(note("world-distribution", f"The hierarchy was fitted to {world.source}."))
            messages.add(*verdict)
        else:
            messages.add(
                note("world-distribution", f"The world distribution is that of {world.source}.")
            )
        if world.chains and population in world.countries:
            kept = dict(world.chains)
            theta = kept.pop("posterior/theta")[..., world.countries.index(population)]
            draws = {
                f"posterior/{name}": theta[..., i].astype(float)
                for i, name in enumerate(PARAMETERS)
            }
            return {**kept, **draws, **diagnostics}, converged
        theta, omega, effective = _conditioned(steps.keep(steps.usual), world, self.seed)
        if effective < LEAST_ESS:
            messages.add(
                warning(
                    "few-effective-draws",
                    "The gains in e0 are unlike those of the world's countries, so resampling "
                    f"gave only {effective:.0f} effective draws, under {LEAST_ESS}.",
                    "The figures could be too high or too low, and their intervals too narrow.",
                    "Fit fewer years.",
                )
            )
        drawn = zip((*PARAMETERS, "omega"), (*theta, omega), strict=True)
        draws = {f"posterior/{name}": values[None] for name, values in drawn}
        return {**diagnostics, **draws, "ess": effective}, converged and effective >= LEAST_ESS

    def _e0_1950(self, data: MortalityData, history: History, messages: Messages) -> float:
        if known := self.e0_1950 or history.e0_1950 or first_e0(data, data.population):
            return known
        assumed = min(DEFAULT_E0_1950, float(history.female[0]))
        whose = "Ireland's" if assumed == DEFAULT_E0_1950 else "the first one fitted"
        messages.add(
            note(
                "e0-1950-assumed",
                f"The gap between the sexes takes female e0 in 1950-55 as {assumed:.2f}, {whose}.",
                "Set e0_1950 to change it.",
            )
        )
        return assumed


@lru_cache(maxsize=4)
def _conditioned(steps: Steps, world: World, seed: int) -> tuple[Floats, Floats, float]:
    """Return a population's draws. Both sexes rest on the women's gains, so they share them."""
    return condition(steps, world.mu, world.sigma, world.omega, _RESAMPLED, seed)


def _with_open_group(cells: Series, data: MortalityData) -> Series:
    """Add the ages of an open group, unless it starts where the UN's own curve takes over."""
    return with_open_group(cells, data) if cells.ages[-1] < LAST_OBSERVED_AGE else cells


def _is_world(data: MortalityData) -> bool:
    return len(data.countries) >= _WORLD_COUNTRIES and data.expectancy("female") is not None


def _check_span(times: Any, data: MortalityData) -> None:
    if not len(times) or times[-1] - times[0] < PERIOD:
        raise DataError(
            f"un needs life expectancy in two five-year periods, but {data.population or 'it'} "
            f"has it for {runs(times) or 'no year'}.",
            code="too-few-years",
            remedy="Give it more years, or choose another model.",
        )


def _spent_note(pattern: AgePattern) -> list[Diagnostic]:
    """Note the e0 above which all rates fall in proportion, if a projection may reach it."""
    most = pattern.expectancy("female", np.array([pattern.spent]), np.ones(1))[0]
    message = note(
        "proportional-fall",
        "The oldest ages improve little in these data, so on a path whose female e0 passes "
        f"{most:.0f}, the rates at all ages also fall in proportion.",
    )
    return [message] if most < _HIGHEST_NOTED_E0 else []


def _birth_series(data: MortalityData, sex: str, history: History) -> Series:
    """Store e0 in a `Series`, as the rate 1 / e0 of a single open age group from 0."""
    e0 = history.female - history.gap * (sex == "male")
    return Series.from_rates(
        1 / e0[None],
        ages=np.zeros(1),
        years=np.floor(history.times),
        sex=sex,
        population=data.population,
        open_age=True,
    )
