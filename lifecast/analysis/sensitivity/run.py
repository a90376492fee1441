"""How life expectancy moves when a model's assumptions do."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from lifecast.analysis.request import Figures, across, read_figures, signed
from lifecast.analysis.run_models import basis_lines, fits_provenance
from lifecast.analysis.sensitivity.outcomes import MOST_NAMED, Outcome, projected, run_scenarios
from lifecast.analysis.sensitivity.scenarios import (
    CENTRAL,
    PANDEMIC_SCENARIOS,
    Scenario,
    read_scenario,
    read_scenarios,
)
from lifecast.data.shocks import PANDEMIC_YEARS
from lifecast.diagnostics import (
    Diagnostic,
    Messages,
    note,
    warning,
)
from lifecast.models.fit import Fit
from lifecast.models.model import Model
from lifecast.models.overridden import overridden_options
from lifecast.models.pandemic import ordinary_share
from lifecast.models.registry import as_model
from lifecast.models.storage import opened
from lifecast.models.variants import own_rates
from lifecast.models.window import fit_model
from lifecast.options.common import DEFAULT_YEARS
from lifecast.options.declare import takes
from lifecast.options.scenarios import CentralModel, SensitivityOptions
from lifecast.parallel import open_executor
from lifecast.projection.plausibility import LEAST_GAP
from lifecast.projection.projection import UNISEX
from lifecast.projection.stress import overlay_notes
from lifecast.result import Result

COHORT_YEAR = 2020
"""The year of the paper's cohort figures (Table 11), and the default for them."""

_INTERVALS = ("lower_95", "upper_95", "change_lower_95", "change_upper_95")


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Sensitivity(Result):
    """The result of `sensitivity` or `solve_for`. `fit` is the central scenario's."""

    picture = "policy:tornado"

    fit: Fit

    def readable(self) -> pd.DataFrame:
        rows = self.rows
        text = []
        for row in rows.to_dict("records"):
            change = signed(row["change"])
            if "lower_95" in row:
                change += f": {signed(row['change_lower_95'])} to {signed(row['change_upper_95'])}"
            if row["scenario"] == CENTRAL:
                change = f"{row['lower_95']:.2f}-{row['upper_95']:.2f}" if "lower_95" in row else ""
            text.append(f"{row['value']:.2f}" + (f" ({change})" if change else ""))
        return across(rows, text, ["kind", "year", "scenario"])


@takes(SensitivityOptions)
def sensitivity(options: SensitivityOptions) -> Sensitivity:
    """Tabulate life expectancy under each scenario, and its change from the central one.

    Returns
    -------
    Result
        `to_frame()` gives `scenario, sex, kind, age, year, value, change, converged,
        gap_at_birth`, and with intervals `lower_95, upper_95, change_lower_95, change_upper_95`.

    Examples
    --------
    >>> import lifecast as lc
    >>> result = lc.sensitivity(lc.read().select(sex="male"), "cso", "long+0.5", at=2045, ages=65)
    >>> result.to_frame()[["scenario", "value", "change"]].round(2)
       scenario  value  change
    0   central  22.28    0.00
    1  long+0.5  22.67    0.39
    """
    data, at = options.data, options.at
    listed = read_scenarios(model_of(options.model), options.scenarios, options.grid)
    kinds = [options.kind or "period"] if options.kind or at is not None else ["period", "cohort"]
    usual = {"cohort": (COHORT_YEAR,)}
    blocks = [
        read_figures(
            data,
            usual.get(block_kind, DEFAULT_YEARS) if at is None else at,
            options.ages,
            block_kind,
            options.paths,
            options.seed,
        )
        for block_kind in kinds
    ]
    central, messages = central_fit(options, "" if options.intervals else "without [[intervals]]")
    if options.scenarios is None and options.grid is None and carries_pandemic(central):
        listed += [read_scenario(central.model, text) for text in PANDEMIC_SCENARIOS]
    if at is None and "cohort" in kinds and (latest := int(data.years[-1])) > COHORT_YEAR:
        blocks[-1] = replace(blocks[-1], years=[COHORT_YEAR, latest])
    with open_executor(options) as executor:
        return tabulate(
            central, listed, blocks, messages, intervals=options.intervals, executor=executor
        )


def central_fit(options: CentralModel, without_paths: str) -> tuple[Fit, Messages]:
    """Fit the central model, and warn of any options that change no figure.

    `without_paths` says when no intervals are wanted, as in "when solving". Otherwise it is empty.
    """
    data, years, ages = options.data, options.fit_years, options.fit_ages
    fit = fit_model(options.model, data, years, ages)
    messages = Messages(overridden_options([options.model], data, years, ages))
    if without_paths and not fit.model.median:
        messages.add(*options.unused(f"{without_paths}, as nothing is simulated", "paths", "seed"))
    return fit, messages


def carries_pandemic(fit: Fit) -> bool:
    """Whether the projection has some of the pandemic's excess, by the rule or in its base."""
    if fit.lasting_share is not None:
        return ordinary_share(fit.last_year) < 1
    return not fit.model.states_shocks and fit.settings.get("base_year") in PANDEMIC_YEARS


def model_of(model: Model | Fit | str) -> Model:
    """Return the model that a name, a fit or a saved fit stands for."""
    loaded = opened(model)
    return loaded.model if isinstance(loaded, Fit) else as_model(loaded)


def tabulate(
    central: Fit,
    scenarios: Sequence[Scenario],
    blocks: Sequence[Figures],
    messages: Messages,
    *,
    intervals: bool = False,
    executor: Executor | None = None,
) -> Sensitivity:
    """Run scenarios, of which the first is the central one, and gather their figures."""
    data, paths, seed = central.data, blocks[0].paths, blocks[0].seed
    projection = projected(central, scenarios[0], blocks)[1]
    outcomes = run_scenarios(central, scenarios, blocks, intervals, executor)

    cells = pd.concat([block.cells() for block in blocks], ignore_index=True)
    rows = cells.loc[np.tile(cells.index, len(scenarios))].reset_index(drop=True)
    rows.insert(0, "scenario", np.repeat([scenario.label for scenario in scenarios], len(cells)))
    values = np.array([outcome.values for outcome in outcomes])
    rows["value"], rows["change"] = values.ravel(), (values - values[0]).ravel()
    # A change rests on the central fit as well as on the scenario's own.
    converged = [outcome.converged and central.converged for outcome in outcomes]
    rows["converged"] = np.repeat(converged, len(cells))
    rows["gap_at_birth"] = np.concatenate([outcome.gaps for outcome in outcomes])
    if intervals:
        bounds = np.hstack(
            [outcome.intervals for outcome in outcomes if outcome.intervals is not None]
        )
        rows = rows.assign(**dict(zip(_INTERVALS, bounds, strict=True)))

    changes = [change for scenario in scenarios for change in scenario.changes]
    overlaid = [change for change in changes if not own_rates(central.model, change)]
    one_sex = next(iter(projection.by_sex.values()))
    added = overlay_notes(central.label, overlaid, one_sex.pattern, one_sex.start)
    messages.add(*data.notes, *projection.notes, *added)
    if data.sexes != data.fitted_sexes:
        messages.add(UNISEX)
    pairs = list(zip(scenarios, outcomes, strict=True))
    messages.add(*outcomes[0].warnings, *_scenario_messages(pairs), *_narrow_gaps(outcomes))
    if unchanged := [
        scenario.label
        for scenario, outcome in pairs[1:]
        if np.abs(outcome.values - values[0]).max() < 1e-9
    ]:
        messages.add(
            note(
                "scenario-without-effect",
                f"These figures are the same as the central ones under {_abridged(unchanged)}.",
            )
        )
    named = [
        f"{scenario.label} is {scenario.text}."
        for scenario in scenarios
        if scenario.label != scenario.text
    ]
    basis = [*named, *basis_lines(data, [central])]
    if intervals or projection.median:
        basis.append(f"All scenarios share {paths:,} paths with seed {seed}.")
    title = f"Life expectancy in years under {central.label}, with its change from the central"
    return Sensitivity(
        rows=rows,
        title=f"{title} scenario and 95% intervals" if intervals else f"{title} scenario",
        basis=tuple(basis),
        notes=messages.notes,
        warnings=messages.warnings,
        provenance={
            **fits_provenance(data, [central]),
            "scenarios": {
                scenario.label: {"as": scenario.text, "settings": outcome.settings}
                for scenario, outcome in pairs
            },
            "at": {block.kind: block.years for block in blocks},
            "ages": blocks[0].ages,
            "intervals": intervals,
            "paths": paths,
            "seed": seed,
        },
        fit=central,
    )


def _scenario_messages(pairs: Sequence[tuple[Scenario, Outcome]]) -> list[Diagnostic]:
    """Return the messages that the central scenario lacks, each labelled with its scenarios."""
    central = pairs[0][1]
    central_messages = {*central.notes, *central.warnings}
    scenarios_of: dict[Diagnostic, list[str]] = {}
    for scenario, outcome in pairs[1:]:
        added = [
            message
            for message in (*outcome.notes, *outcome.warnings)
            if message not in central_messages
        ]
        if "basis" in outcome.settings and "basis" not in scenario.settings:
            added.append(
                warning(
                    "basis-changes",
                    f"The basis changes too, to {outcome.settings['basis']}.",
                    "The change shown includes the effect of that, so it could be too high or "
                    "too low.",
                    "Name a basis in the model to hold it fixed.",
                )
            )
        for message in added:
            scenarios_of.setdefault(message.about(), []).append(scenario.label)
    return [message.about(_abridged(labels)) for message, labels in scenarios_of.items()]


def _narrow_gaps(outcomes: Sequence[Outcome]) -> list[Diagnostic]:
    narrow = sum((outcome.gaps < LEAST_GAP).any() for outcome in outcomes)
    if narrow <= MOST_NAMED:
        return []
    return [
        warning(
            "narrow-gap-scenarios",
            f"The gap between the sexes is below {LEAST_GAP:g} years in {narrow:,} scenarios in "
            "all.",
            "The male figures in those may be too high, or the female ones too low.",
            "See the gap_at_birth column of the CSV output.",
        )
    ]


def _abridged(labels: Sequence[str]) -> str:
    more = f" and {len(labels) - MOST_NAMED:,} more" if len(labels) > MOST_NAMED else ""
    return "; ".join(labels[:MOST_NAMED]) + more
