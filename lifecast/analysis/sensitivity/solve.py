"""Solving for the assumption that gives a chosen life expectancy."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import get_args

import pandas as pd

from lifecast.analysis.request import Figures, read_figures
from lifecast.analysis.sensitivity.outcomes import projected, scenario_values
from lifecast.analysis.sensitivity.run import Sensitivity, central_fit, model_of, tabulate
from lifecast.analysis.sensitivity.scenarios import CENTRAL, read_scenario, read_scenarios
from lifecast.errors import SettingError, unknown_name
from lifecast.models.fit import Fit
from lifecast.models.model import Model
from lifecast.models.settings import setting_types
from lifecast.options.declare import takes
from lifecast.options.scenarios import SolveOptions
from lifecast.projection.changes import is_doubtful
from lifecast.text import NOT_CONVERGED

_SIZED = ("short", "long", "old", "spike", "step")
_SEARCH_STEPS = 30


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class SolvedScenarios(Sensitivity):
    """The result of `solve_for`: for each figure, the scenario that reaches the target."""

    picture = "policy:solution"

    def readable(self) -> pd.DataFrame:
        rows = self.rows
        table = rows[["sex", "kind", "age", "year"]].assign(central=rows["value"] - rows["change"])
        needs = rows["scenario"].where(rows["converged"], rows["scenario"] + NOT_CONVERGED)
        return table.assign(target=rows["value"], needs=needs)


@takes(SolveOptions)
def solve_for(options: SolveOptions) -> SolvedScenarios:
    """Find the assumption under which life expectancy is `target`, for each sex, age and year.

    Returns
    -------
    Result
        `to_frame()` gives the columns of `sensitivity`, for the scenario that reaches the target,
        and `solution`.

    Examples
    --------
    >>> import lifecast as lc
    >>> result = lc.solve_for(lc.read().select(sex="male"), "cso", "long", target=23)
    >>> result.to_frame()[["value", "solution"]].round(3)
       value  solution
    0   23.0     0.024
    """
    data, setting, target = options.data, options.setting, options.target
    write = _writer(model_of(options.model), setting)
    figures = read_figures(
        data, options.at, options.ages, options.kind, options.paths, options.seed
    )
    central, messages = central_fit(options, "when solving")
    start = central.settings.get(setting) or 0.0
    singles = [
        replace(figures, sexes=(sex,), ages=[age], years=[year])
        for sex, _, age, year in figures.cells().itertuples(index=False)
    ]
    solutions = [_solve(central, write, start, single, target, setting) for single in singles]
    texts = list(map(write, solutions))
    result = tabulate(
        central,
        read_scenarios(central.model, list(dict.fromkeys(texts)), None),
        [figures],
        messages,
    )
    by_scenario = dict(list(result.rows.groupby("scenario")))
    rows = pd.concat(
        [by_scenario[text].iloc[[i]] for i, text in enumerate(texts)], ignore_index=True
    )
    return SolvedScenarios(
        rows=rows.assign(solution=solutions),
        title=f"What {central.label} needs for a life expectancy of {target:g} years",
        basis=result.basis,
        notes=result.notes,
        warnings=result.warnings,
        provenance={**result.provenance, "setting": setting, "target": target},
        fit=central,
    )


def _writer(model: Model, setting: str) -> Callable[[float], str]:
    """Return a function that writes the scenario's text for a value of the unknown."""
    numeric = [
        name
        for name, hint in setting_types(type(model)).items()
        if float in (hint, *get_args(hint))
    ]
    if setting in numeric:
        return lambda value: f"{setting}={value:.7g}"
    kind, at, when = str(setting).partition("@")
    if kind not in _SIZED:
        choices = dict.fromkeys([*numeric, "short", "long", "old", "spike@YEAR", "step@YEAR"])
        raise unknown_name("quantity to solve for", setting, choices)
    read_scenario(model, f"{kind}+1{at}{when}")
    return lambda value: f"{kind}{100 * value:+.7g}{'%' * is_doubtful(kind, value)}{at}{when}"


def _solve(
    central: Fit,
    write: Callable[[float], str],
    start: float,
    single: Figures,
    target: float,
    name: str,
) -> float:
    from scipy.optimize import brentq

    @cache
    def miss(value: float) -> float:
        scenario = read_scenario(central.model, write(value), None if value != start else CENTRAL)
        return (
            float(scenario_values(projected(central, scenario, [single])[1], [single])[0]) - target
        )

    # Walk outwards on both sides, with longer steps until one goes past what the model accepts.
    ends, steps = [start, start], [0.005, -0.005]
    reached = [miss(start)]
    for _ in range(_SEARCH_STEPS):
        for side in (0, 1):
            value = ends[side] + steps[side]
            try:
                reached.append(miss(value))
            except SettingError:
                steps[side] /= 4
                continue
            if reached[-1] * reached[0] <= 0:
                return float(f"{brentq(miss, ends[side], value, xtol=1e-9):.7g}")
            ends[side], steps[side] = value, steps[side] * 2
    figure = (
        f"{single.sexes[0]} {single.kind} life expectancy at {single.ages[0]} in {single.years[0]}"
    )
    if min(reached) == max(reached):
        raise SettingError(
            f"{name} has no effect on {figure}.",
            code="nothing-to-solve",
            remedy="Solve for something else.",
        )
    raise SettingError(
        f"No value of {name} takes {figure} to {target:g}: it reaches only "
        f"{target + min(reached):.2f} to {target + max(reached):.2f}.",
        code="target-out-of-reach",
        remedy="Choose a [[target]] within that.",
    )
