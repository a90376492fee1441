"""The options of the analyses that vary one model's assumptions."""

from collections.abc import Iterable, Mapping
from typing import Any, Literal

from lifecast.options.common import (
    DEFAULT_AGES,
    MODEL_TEXT,
    Expectancies,
    FitWindow,
    OnData,
    Simulation,
    Workers,
)
from lifecast.options.declare import like, option
from lifecast.options.objects import OneModel
from lifecast.options.reading import as_given
from lifecast.parsing import Numbers

Scenarios = str | Iterable[str] | Mapping[str, str] | None
"""Scenarios as text, such as "long=0.01,spike+15@2030", or a mapping of names to such text."""

Grid = str | Iterable[str] | Mapping[str, Any] | None
"""Axes as text ("long=0.01,0.02" or "old+10,old-10"), or a mapping of settings to their values."""


class CentralModel(OnData, Simulation, FitWindow, title="models"):
    """The model whose assumptions are varied."""

    model: OneModel = option(
        f"The central model, or its fit. {MODEL_TEXT}",
        default="cso",
        kw_only=False,
        metavar="M",
        lead=True,
        role="model",
    )


class SensitivityOptions(CentralModel, Workers, title="scenarios"):
    """The options of `sensitivity`."""

    scenarios: Scenarios = option(
        "Each is settings and changes with commas between, such as taper=smooth,old+10. The "
        "changes are short+1 and long+1 (points of yearly improvement), old+10, spike+15@2030 "
        "and step+5@2030 (per cent of mortality), stall@2025-2034 and pandemic. A further @60-79 "
        "limits a change to those ages. A mapping gives the scenarios names.",
        default=None,
        default_words="if there is no grid, short+1, short-1, long+0.5 and long-0.5; and "
        "lasting_share=0 and lasting_share=0.5 if the projection carries any of the pandemic's "
        "excess",
        kw_only=False,
        flag="--scenario",
        metavar="S",
        several="listed",
        lead=True,
        parse=as_given,
    )
    grid: Grid = option(
        "Axes whose every combination is run. Each is KEY=A,B,C or KEY=FIRST:LAST:STEP, or a "
        "list of changes such as old+10,old-10. A mapping gives each setting's values.",
        default=None,
        metavar="AXIS",
        several="listed",
        parse=as_given,
    )
    at: Numbers | None = like(
        Expectancies,
        "at",
        default=None,
        default_words="2030 and 2045; for cohorts, 2020 and any later last year of the data",
    )
    ages: Numbers = like(Expectancies, "ages", default=DEFAULT_AGES)
    kind: Literal["period", "cohort"] | None = like(
        Expectancies, "kind", default=None, default_words="both; with [[at]], period"
    )
    intervals: bool = option(
        "Add 95% intervals for each value and each change. All scenarios use the same random "
        "numbers.",
        default=False,
    )


class SolveOptions(CentralModel, Expectancies, title="solving for an assumption"):
    """The options of `solve_for`."""

    setting: str = option(
        "What to solve for: a setting of the model that is a number, or a change without its "
        "size (short, long, old, step@2030), whose solution is that size as a fraction.",
        default="long",
        kw_only=False,
        flag="--solve",
        metavar="KEY",
    )
    target: float = option("The life expectancy to reach, in years.", metavar="YEARS")
    at: Numbers = like(Expectancies, "at", default=2045)
    ages: Numbers = like(Expectancies, "ages", default=65)
