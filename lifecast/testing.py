"""`check_model`: test any model against the contract. It needs no test framework and no files."""

import dataclasses
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from lifecast.data.mortality import MortalityData
from lifecast.data.series import Series
from lifecast.errors import ContractError, SettingError, without_warnings
from lifecast.lifetable import TOP_AGE
from lifecast.models.fit import Fit
from lifecast.models.model import Model
from lifecast.models.registry import as_model
from lifecast.models.settings import setting_types
from lifecast.models.storage import load
from lifecast.parsing import as_text, coerce

__all__ = ["check_model", "simulated_data"]

_PATHS = 400
_HORIZON = 20


def simulated_data(
    seed: int = 1,
    *,
    years: tuple[int, int] = (1994, 2023),
    improvement: float = 0.02,
    shock: float = 0.015,
    size: float = 30_000,
    populations: Sequence[str] = ("SIM",),
) -> MortalityData:
    """Return Poisson deaths for two sexes at ages 0-100, simulated from a Lee-Carter model.

    Parameters
    ----------
    seed
        The seed of the random numbers.
    years
        The first and the last year.
    improvement, shock
        The yearly drift and shock of the log rate, averaged over the ages.
    size
        The exposure at age 0 in each year.
    populations
        The populations' codes. All follow the first one's trend, each with a mean-reverting gap.

    Returns
    -------
    MortalityData
        With deaths and exposure.

    Examples
    --------
    >>> import lifecast as lc
    >>> data = lc.testing.simulated_data()
    >>> data.sexes, data.series("male").rates.shape
    (('male', 'female'), (101, 30))
    """
    generator = np.random.default_rng(seed)
    ages, calendar = np.arange(101), np.arange(years[0], years[1] + 1)
    index = np.cumsum(generator.normal(-improvement, shock, len(calendar)))
    series = []
    for position, population in enumerate(populations):
        gap = np.zeros(len(calendar))
        for year in range(len(gap) if position else 0):
            gap[year] = 0.7 * gap[year - 1] + generator.normal(0, shock)
        for sex, scale in (("male", 1.0), ("female", 0.62)):
            senescent = scale * 2.4e-5 * np.exp(0.102 * ages)
            level = scale * (0.005 * np.exp(-2.5 * ages) + 2e-4) + senescent / (1 + senescent)
            rates = level[:, None] * np.exp((1.5 - ages / 100)[:, None] * (index + gap))
            exposure = np.tile(size * np.exp(level - np.cumsum(level))[:, None], len(calendar))
            deaths = generator.poisson(exposure * rates)
            series.append(
                Series.from_counts(
                    deaths, exposure, ages=ages, years=calendar, sex=sex, population=population
                )
            )
    return MortalityData.from_series(series, source="simulated data")


def check_model(model: Model | type[Model] | str, data: MortalityData | None = None) -> None:
    """Raise `ContractError`, naming the promise, if a model breaks one.

    Parameters
    ----------
    model
        A model, its class, or its name.
    data
        Two sexes whose mortality falls; by default, `simulated_data()`. If they reach 2020, the
        model is checked both as it is and under the pandemic rule.

    Examples
    --------
    >>> import lifecast as lc
    >>> lc.testing.check_model("cbd")
    """
    built = model() if isinstance(model, type) else as_model(model)
    data = simulated_data() if data is None else data
    promise = "A model fits both sexes of valid data."
    with without_warnings():
        try:
            for fit, check in _trials(built, data):
                promise = check.__doc__ or check.__name__
                if not check(fit):
                    raise ContractError(
                        f"{type(built).__name__} breaks a promise: {promise}", code="broken-promise"
                    )
        except ContractError:
            raise
        except Exception as error:
            raise ContractError(
                f"{type(built).__name__} breaks a promise: {promise} It raised {error!r}.",
                code="broken-promise",
            ) from error


def _trials(model: Model, data: MortalityData) -> list[tuple[Fit, Callable[[Fit], bool]]]:
    """Pair each check with a fit. The pandemic rule's own draws would hide a model's faults."""
    fit = model.fit(data)
    if fit.lasting_share is None:
        return [(fit, check) for check in _CHECKS]
    without_rule = dataclasses.replace(model, shock_years="none", lasting_share=None).fit(data)
    return [
        *((without_rule, check) for check in _CHECKS),
        *((fit, check) for check in _RULE_CHECKS),
    ]


def _age(fit: Fit) -> int:
    return max(65, *(fitted.first_age for fitted in fit.sexes.values()))


def _samples(fit: Fit, kind: str = "period", seed: int = 1, further: int = 0) -> np.ndarray:
    year = fit.last_year + _HORIZON
    projection = fit.project(year + further, _PATHS, seed)
    return projection.life_expectancy(_age(fit), year, "female", kind).samples


def _immutable(fit: Fit) -> bool:
    """A model is a frozen dataclass, whose settings can be written as text and read back."""
    model, hints = fit.model, setting_types(type(fit.model))
    texts = [
        (value, hints[name]) for name, value in model.settings.items() if value not in (None, ())
    ]
    return (
        "__dataclass_fields__" in vars(type(model))
        and dataclasses.replace(model) == model
        and all(coerce(as_text(value, hint), hint, "") == value for value, hint in texts)
    )


def _saved(fit: Fit) -> bool:
    """A fit that is saved and loaded projects the same numbers."""
    with tempfile.TemporaryDirectory() as folder:
        fit.save(path := Path(folder, "fit.lifecast"))
        return np.array_equal(_samples(load(path, type(fit.model))), _samples(fit))


def _finite_rates(fit: Fit) -> bool:
    """Rates are finite and not negative, in every year from the first one fitted."""
    projection = fit.project(fit.last_year + _HORIZON, _PATHS)
    grids = [projection.rates(sex).to_numpy() for sex in fit.sexes]
    return all(np.isfinite(grid).all() and (grid >= 0).all() for grid in grids)


def _joins_the_data(fit: Fit) -> bool:
    """Life expectancy in the last fitted year and the next is within a year of that observed."""
    projection, age = fit.project(fit.last_year + 1, _PATHS), _age(fit)
    for sex, fitted in fit.sexes.items():
        year = fitted.jump_off_year
        observed = fit.data.life_table(year, sex).set_index("age")["ex"][age]
        central = projection.central_expectancy(age, [year, year + 1], sex)
        if not np.abs(central - observed).max() < 1:
            return False
    return True


def _intervals(fit: Fit) -> bool:
    """Period and cohort figures exist on every path, and intervals hold the best estimate."""
    projection = fit.project(fit.last_year + _HORIZON, _PATHS)
    for kind in ("period", "cohort"):
        estimate = projection.life_expectancy(_age(fit), kind=kind)
        lower, upper = estimate.interval(0.95)
        possible = (estimate.samples > 0) & (estimate.samples < 2 * TOP_AGE)
        if not (possible.all() and np.all((lower < estimate.central) & (estimate.central < upper))):
            return False
    return True


def _widening(fit: Fit) -> bool:
    """Intervals widen with the horizon."""
    years = [fit.last_year + 1, fit.last_year + _HORIZON]
    lower, upper = fit.project(years[1], _PATHS).life_expectancy(_age(fit), years).interval(0.8)
    return bool(np.all(np.diff(upper - lower) > 0))


def _cohort_above_period(fit: Fit) -> bool:
    """Where mortality falls, cohort life expectancy exceeds period."""
    projection, age = fit.project(fit.last_year + 1, _PATHS), _age(fit)
    cohort = projection.central_expectancy(age, kind="cohort")
    return bool(np.all(cohort > projection.central_expectancy(age)))


def _seeded(fit: Fit) -> bool:
    """The same seed gives the same paths, and another seed gives others."""
    first = _samples(fit)
    return np.array_equal(first, _samples(fit)) and not np.allclose(first, _samples(fit, seed=2))


def _horizon_free(fit: Fit) -> bool:
    """Projecting further does not change the earlier years."""
    return all(
        np.allclose(_samples(fit, kind), _samples(fit, kind, further=17), rtol=1e-9, atol=0)
        for kind in ("period", "cohort")
    )


def _one_sex(fit: Fit) -> bool:
    """Choosing one sex leaves its figures as they were."""
    alone = fit.model.fit(fit.data.select(sex="female"))
    return np.allclose(_samples(alone), _samples(fit), rtol=1e-9, atol=0)


def _refuses_younger_ages(fit: Fit) -> bool:
    """An age below those fitted is refused."""
    first = min(fitted.first_age for fitted in fit.sexes.values())
    try:
        fit.project(fit.last_year + 1, _PATHS).life_expectancy(first - 1)
    except SettingError:
        return True
    return False


def _tells_analyses(fit: Fit) -> bool:
    """The settings and populations that a model names for the analyses all exist."""
    model = fit.model
    named = {*model.trend_settings("short"), *model.trend_settings("long"), *model.grid_settings()}
    for population in model.populations_needed():
        fit.data.origin.find(population)
    return named <= model.settings.keys() and isinstance(model.at_origin(fit.last_year), Model)


def _grid_agrees(fit: Fit) -> bool:
    """A scenario grid with the settings in force gives the best estimate's rates."""
    if not fit.model.grid_settings():
        return True
    year = fit.last_year + _HORIZON
    rates = fit.project(year, _PATHS).rates("female", year).to_numpy()
    grid = fit.model.scenario_grid(fit.sexes["female"], [fit.settings], np.full(rates.shape, year))
    return np.allclose(grid[:, 0], rates, rtol=1e-9, atol=0)


_CHECKS: tuple[Callable[[Fit], bool], ...] = (
    _immutable,
    _finite_rates,
    _joins_the_data,
    _seeded,
    _horizon_free,
    _saved,
    _intervals,
    _widening,
    _cohort_above_period,
    _one_sex,
    _refuses_younger_ages,
    _tells_analyses,
    _grid_agrees,
)
_RULE_CHECKS = (_finite_rates, _joins_the_data, _horizon_free, _intervals)
