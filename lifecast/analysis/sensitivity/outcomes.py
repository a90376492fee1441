"""Working out scenarios: any of them one at a time, and a model's grid of them all at once."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from lifecast.analysis.request import Figures
from lifecast.analysis.sensitivity.scenarios import CENTRAL, Scenario
from lifecast.arrays import Floats
from lifecast.data.series import BOTH_SEXES
from lifecast.diagnostics import (
    Diagnostic,
)
from lifecast.errors import InputError, without_warnings
from lifecast.lifetable import TOP_AGE, LifeTableRules
from lifecast.models.fit import Fit
from lifecast.models.variants import shifted, varied
from lifecast.parallel import ordered_map
from lifecast.projection.changes import ALL_AGES, TRENDS, check_dates
from lifecast.projection.plausibility import LEAST_GAP, sex_gaps
from lifecast.projection.projection import Projection
from lifecast.projection.stress import level_factors

MOST_NAMED = 4
"""A warning names this many scenarios, and counts the rest."""

_FIGURES_AT_ONCE = 5000


@dataclass(frozen=True)
class Outcome:
    """What one scenario gave.

    Attributes
    ----------
    values, gaps, intervals
        In the order of the rows. `gaps` is that between the sexes at birth, in the row's year.
    settings
        The settings in force that differ from the central scenario's.
    notes
        The notes of its fit. A targeting model's are left out, as they restate its rates.
    """

    values: Floats
    gaps: Floats
    intervals: Floats | None
    converged: bool
    settings: dict[str, Any]
    warnings: tuple[Diagnostic, ...]
    notes: tuple[Diagnostic, ...]


def run_scenarios(
    central: Fit,
    scenarios: Sequence[Scenario],
    blocks: Sequence[Figures],
    intervals: bool,
    executor: Executor | None,
) -> list[Outcome]:
    """Return the outcome of each scenario. The first is the central one."""
    outcome, samples = run_scenario(central, blocks, scenarios[0], intervals=intervals)
    outcomes = {CENTRAL: outcome}
    groups: dict[Any, list[Scenario]] = {}
    overlaid = central.model.changes or central.lasting_share is not None
    gridded = frozenset() if overlaid else central.model.grid_settings()
    for scenario in scenarios[1:]:
        key = scenario.label if intervals or not gridded else _shared_fit_key(scenario, gridded)
        groups.setdefault(key, []).append(scenario)
    size = max(1, _FIGURES_AT_ONCE // sum(block.size for block in blocks))
    batches = [group[i : i + size] for group in groups.values() for i in range(0, len(group), size)]
    with without_warnings():  # Set once here: warning filters are not safe to set in threads.
        task = partial(_run_batch, central, blocks, samples)
        batch_outcomes = ordered_map(task, batches, executor=executor, label="Groups of scenarios")
    for batch, results in zip(batches, batch_outcomes, strict=True):
        outcomes.update(
            {member.label: outcome for member, outcome in zip(batch, results, strict=True)}
        )
    return [outcomes[scenario.label] for scenario in scenarios]


def projected(
    central: Fit, scenario: Scenario, blocks: Sequence[Figures]
) -> tuple[Fit, Projection]:
    """Return a scenario's fit, and its projection as far as the figures need."""
    to = max(max(block.years) for block in blocks)
    with without_warnings():
        fit = varied(central, scenario.settings, scenario.changes)
        return fit, fit.project(max(to, fit.last_year), blocks[0].paths, blocks[0].seed)


def run_scenario(
    central: Fit,
    blocks: Sequence[Figures],
    scenario: Scenario,
    *,
    intervals: bool,
    against: Floats | None = None,
) -> tuple[Outcome, Floats | None]:
    """Return one scenario's outcome, and with `intervals` its figures on every path.

    `against` are those of the central scenario, if this is another.
    """
    with _errors_name_scenario(scenario):
        fit, projection = projected(central, scenario, blocks)
        if intervals:
            values, samples = _values_and_samples(projection, blocks)
        else:
            values, samples = scenario_values(projection, blocks), None
        warnings = [
            line for block in blocks for line in block.warnings(projection, intervals=intervals)
        ]
    bounds = None
    if samples is not None:
        changes = samples - (samples if against is None else against)
        bounds = np.vstack(
            [np.quantile(draws, [0.025, 0.975], axis=1) for draws in (samples, changes)]
        )
    gaps = [np.resize(gaps_at_birth(projection, block.years), block.size) for block in blocks]
    outcome = Outcome(
        values=values,
        gaps=np.concatenate(gaps),
        intervals=bounds,
        converged=fit.converged,
        settings=_differing(fit.settings, central.settings),
        warnings=tuple(dict.fromkeys(warnings)),
        notes=() if next(iter(projection.by_sex.values())).pattern else fit.notes,
    )
    return outcome, samples


def scenario_values(projection: Projection, blocks: Sequence[Figures]) -> Floats:
    """Return a scenario's figures in the order of the rows, however implausible they are."""
    unchecked = replace(projection, checked=False)
    return np.concatenate([block.central(unchecked).ravel() for block in blocks])


def gaps_at_birth(projection: Projection, years: Sequence[int]) -> Floats:
    """Return female less male period life expectancy at birth, if the projection has both."""
    by_sex = projection.by_sex
    if all(sex in by_sex and by_sex[sex].first_age == 0 for sex in BOTH_SEXES):
        return sex_gaps(by_sex, [0], years)[0]
    return np.full(len(years), np.nan)


@contextmanager
def _errors_name_scenario(scenario: Scenario) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        if scenario.label == CENTRAL:
            raise
        raise error.within(f"In the scenario {scenario.label!r}") from None


def _values_and_samples(projection: Projection, blocks: Sequence[Figures]) -> tuple[Floats, Floats]:
    """Return `scenario_values`, and each figure on every path, from one simulation."""
    unchecked = replace(projection, checked=False)
    estimates = [
        unchecked.life_expectancy(block.ages, block.years, block.sexes, block.kind)
        for block in blocks
    ]
    values = np.concatenate([np.ravel(estimate.central) for estimate in estimates])
    samples = [np.reshape(estimate.samples, (-1, projection.paths)) for estimate in estimates]
    return values, np.vstack(samples)


def _differing(settings: dict[str, Any], central: dict[str, Any]) -> dict[str, Any]:
    differing = {key: value for key, value in settings.items() if value != central.get(key)}
    differing.pop("changes", None)  # The scenario's own text gives them.
    return differing


def _shared_fit_key(scenario: Scenario, gridded: frozenset[str]) -> Any:
    """Return a key that scenarios share if they can be worked out from one fit."""
    for change in scenario.changes:
        if change.kind == "stall" or (change.kind in TRENDS and change.ages != ALL_AGES):
            return scenario.label
    settings = scenario.settings.items()
    return tuple((key, key in gridded or repr(value)) for key, value in settings)


def _run_batch(
    central: Fit, blocks: Sequence[Figures], samples: Floats | None, batch: Sequence[Scenario]
) -> list[Outcome]:
    def one_by_one(scenario: Scenario) -> Outcome:
        intervals = samples is not None
        return run_scenario(central, blocks, scenario, intervals=intervals, against=samples)[0]

    first = one_by_one(batch[0])
    if len(batch) > 2:
        base = varied(central, batch[0].settings)
        quick = _all_at_once(central, base, batch, blocks, first)
        # A setting that does more than choose a base and a scale needs the full projection.
        if np.allclose(quick[0].values, first.values, rtol=0, atol=1e-9):
            return _with_own_warnings(quick, base, batch, first, one_by_one)
    return [first, *map(one_by_one, batch[1:])]


def _with_own_warnings(
    grid: Sequence[Outcome],
    base: Fit,
    batch: Sequence[Scenario],
    first: Outcome,
    one_by_one: Callable[[Scenario], Outcome],
) -> list[Outcome]:
    """Project a grid's extreme scenarios in full, to get their warnings."""
    totals = np.array([outcome.values.sum() for outcome in grid])
    narrow = [i for i, outcome in enumerate(grid) if (outcome.gaps < LEAST_GAP).any()]
    narrow.sort(key=lambda i: grid[i].gaps.min())
    checked = {int(totals.argmin()), int(totals.argmax()), *narrow[:MOST_NAMED]}
    warnings = {i: one_by_one(batch[i]).warnings for i in checked - {0}} | {0: first.warnings}
    return [
        replace(outcome, warnings=warnings.get(i, base.warnings)) for i, outcome in enumerate(grid)
    ]


def _all_at_once(
    central: Fit, base: Fit, batch: Sequence[Scenario], blocks: Sequence[Figures], first: Outcome
) -> list[Outcome]:
    """Apply each scenario's scale to the shared fit, and make all the life tables together."""
    base_settings, before, in_force = base.settings, central.settings, []
    gridded, fixed_until = base.model.grid_settings(), base.fixed_until
    for scenario in batch:
        settings = {key: scenario.settings[key] for key in gridded & scenario.settings.keys()}
        for change in scenario.changes:
            settings |= shifted(base.model, base_settings | settings, change)
        with _errors_name_scenario(scenario):
            replace(base.model, **settings)
            check_dates(scenario.changes, fixed_until)
        in_force.append(base_settings | settings)

    values, gaps = [], []
    for block in blocks:
        figures = {sex: _expectancies(base, sex, batch, in_force, block) for sex in base.sexes}
        figures.setdefault("both", np.mean(list(figures.values()), axis=0))
        values.append(np.hstack([figures[sex] for sex in block.sexes]))
        gap = np.full((len(batch), len(block.years)), np.nan)
        if np.isfinite(first.gaps).all():
            birth = replace(block, kind="period", ages=[0])
            female, male = (
                _expectancies(base, sex, batch, in_force, birth) for sex in ("female", "male")
            )
            gap = female - male
        gaps.append(np.tile(gap, block.size // len(block.years)))
    return [
        replace(first, values=scenario_figures, gaps=gap, settings=_differing(settings, before))
        for scenario_figures, gap, settings in zip(
            np.hstack(values), np.hstack(gaps), in_force, strict=True
        )
    ]


def _expectancies(
    base: Fit,
    sex: str,
    batch: Sequence[Scenario],
    in_force: Sequence[dict[str, Any]],
    block: Figures,
) -> Floats:
    """Return one sex's figures, with scenarios down, and ages and then years across."""
    fitted, rules = base.sexes[sex], LifeTableRules(sex, base.model.infant)
    first_age = fitted.first_age
    ages = np.arange(first_age, TOP_AGE + 1)
    age, year = np.array(list(product(block.ages, block.years))).T
    years = year + np.maximum(ages[:, None] - age, 0) * (block.kind == "cohort")
    rates = base.model.scenario_grid(fitted, in_force, years)
    for i, scenario in enumerate(batch):
        rates[:, i] *= level_factors(scenario.changes, ages[:, None], years)
    return rules.expectancies(rates, first_age)[age - first_age, :, np.arange(len(age))].T
