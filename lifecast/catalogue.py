"""The one list of what lifecast offers: its models, its analyses and its other public names.

`lifecast`'s exports, the registry of models and review files all read it. Each entry is a place,
"module:name", which is imported when it is first used, so that the command line starts quickly.
"""

from collections.abc import Callable
from importlib import import_module
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from lifecast.options.declare import Options


class BuiltInModel(NamedTuple):
    """A model's class, and whether a comparison takes it when no model is named."""

    place: str
    compared: bool = False


class Analysis(NamedTuple):
    """A function that returns a `Result`. Its arguments are the keys of an output in a review.

    The result's class declares its `picture`, its `page` and its workbook's `further_tables`.

    Attributes
    ----------
    command
        The command that runs it, in `cli/commands`.
    suffix
        The suffix of the file that a review writes for it by default.
    exported
        Whether the function is public, as `lifecast.NAME`.
    declared_in
        Where its options class is, as "module:name" within `lifecast.options`.
    """

    place: str
    command: str
    suffix: str = ".csv"
    exported: bool = True
    declared_in: str = ""

    @property
    def options(self) -> "type[Options]":
        """The class that declares its options. Importing it loads no numerics."""
        return resolve(f"options.{self.declared_in}")

    @property
    def function(self) -> Callable[..., Any]:
        """The function, imported."""
        return resolve(self.place)


MODELS = {
    "cso": BuiltInModel("models.targeting.cso:CSO", compared=True),
    "ons": BuiltInModel("models.targeting.ons:ONS", compared=True),
    "lee-carter": BuiltInModel("models.gapc.lee_carter:LeeCarter", compared=True),
    "li-lee": BuiltInModel("models.gapc.li_lee:LiLee", compared=True),
    "bayesian": BuiltInModel("models.gapc.bayesian:BayesianLeeCarter", compared=True),
    "un": BuiltInModel("models.un.model:UNBayesian", compared=True),
    "cbd": BuiltInModel("models.gapc.cbd:CBD"),
    "apc": BuiltInModel("models.gapc.apc:APC"),
    "rh": BuiltInModel("models.gapc.renshaw_haberman:RenshawHaberman"),
    "m6": BuiltInModel("models.gapc.m6:M6"),
    "m7": BuiltInModel("models.gapc.m7:M7"),
    "m8": BuiltInModel("models.gapc.m8:M8"),
    "plat": BuiltInModel("models.gapc.plat:Plat"),
    "functional": BuiltInModel("models.gapc.functional:Functional"),
    "ag": BuiltInModel("models.ag.model:AG"),
    "apci": BuiltInModel("models.apci.model:APCI"),
    "credibility": BuiltInModel("models.targeting.anchored:Credibility"),
    "recent-trend": BuiltInModel("models.targeting.anchored:RecentTrend"),
    "peer-trend": BuiltInModel("models.targeting.peers.model:PeerTrend"),
    "ensemble": BuiltInModel("models.ensemble:Ensemble", compared=True),
}

ANALYSES = {
    "checks": Analysis(
        "analysis.data_checks:describe_data", "data", exported=False, declared_in="common:OnData"
    ),
    "cells": Analysis(
        "analysis.data_checks:list_cells", "data", exported=False, declared_in="common:OnData"
    ),
    "compare": Analysis(
        "analysis.compare:compare", "compare", declared_in="projections:CompareOptions"
    ),
    "explain": Analysis(
        "analysis.explain.run:explain", "explain", declared_in="explain:ExplainOptions"
    ),
    "fit": Analysis(
        "analysis.goodness_of_fit:fit_statistics", "fit", declared_in="fitting:FitOptions"
    ),
    "parameters": Analysis(
        "analysis.goodness_of_fit:fit_parameters", "fit", declared_in="fitting:FitOptions"
    ),
    "residuals": Analysis(
        "analysis.goodness_of_fit:fit_residuals", "fit", declared_in="fitting:FitOptions"
    ),
    "choose-period": Analysis(
        "analysis.fit_period:choose_period", "fit", declared_in="fitting:PeriodOptions"
    ),
    "sensitivity": Analysis(
        "analysis.sensitivity.run:sensitivity",
        "sensitivity",
        declared_in="scenarios:SensitivityOptions",
    ),
    "solve": Analysis(
        "analysis.sensitivity.solve:solve_for", "sensitivity", declared_in="scenarios:SolveOptions"
    ),
    "improvement": Analysis(
        "analysis.trends.improvement:improvement_rates",
        "trends",
        declared_in="trends:ImprovementOptions",
    ),
    "gains": Analysis(
        "analysis.trends.gains:expectancy_gains", "trends", declared_in="trends:GainsOptions"
    ),
    "gains-by-age": Analysis(
        "analysis.trends.gains:gains_by_age", "trends", declared_in="trends:GainsByAgeOptions"
    ),
    "standardised": Analysis(
        "analysis.trends.standardised:standardised_rates",
        "trends",
        declared_in="trends:StandardisedOptions",
    ),
    "breaks": Analysis(
        "analysis.trends.breaks:trend_breaks", "trends", declared_in="trends:BreaksOptions"
    ),
    "expectancy": Analysis(
        "analysis.trends.expectancy:observed_life_expectancy",
        "trends",
        declared_in="trends:ObservedExpectancyOptions",
    ),
    "life-table": Analysis(
        "analysis.trends.life_tables:observed_life_tables",
        "trends",
        declared_in="trends:LifeTableOptions",
    ),
    "graduated-table": Analysis(
        "analysis.graduated.run:life_table",
        "life-table",
        declared_in="graduated:GraduatedTableOptions",
    ),
    "uncertainty": Analysis(
        "analysis.uncertainty.sources:uncertainty",
        "uncertainty",
        declared_in="projections:UncertaintyOptions",
    ),
    "chance": Analysis(
        "analysis.uncertainty.chance:chance_of_passing",
        "uncertainty",
        declared_in="projections:ChanceOptions",
    ),
    "gap": Analysis(
        "analysis.uncertainty.sex_gap:sex_gap",
        "uncertainty",
        declared_in="projections:ProjectionOptions",
    ),
    "monitor": Analysis(
        "analysis.monitor:monitor", "monitor", declared_in="backtests:MonitorOptions"
    ),
    "backtest": Analysis(
        "analysis.backtest.run:backtest", "backtest", declared_in="backtests:BacktestOptions"
    ),
    "annuity": Analysis(
        "analysis.pensions.annuity:annuity", "annuity", declared_in="pensions:AnnuityOptions"
    ),
    "experience": Analysis(
        "analysis.experience.analysis:run_study",
        "experience",
        exported=False,
        declared_in="experience:ExperienceOptions",
    ),
    "value": Analysis("analysis.pensions.value:value", "value", declared_in="scheme:ValueOptions"),
    "multiplier": Analysis(
        "analysis.pensions.multiplier:multiplier",
        "multiplier",
        declared_in="pensions:MultiplierOptions",
    ),
    "pension-age": Analysis(
        "analysis.pensions.pension_age:pension_age",
        "pension-age",
        declared_in="pensions:PensionAgeOptions",
    ),
    "deferral": Analysis(
        "analysis.pensions.deferral:deferral_increases",
        "pension-age",
        declared_in="pensions:DeferralOptions",
    ),
    "population": Analysis(
        "analysis.population.run:population",
        "population",
        declared_in="population:PopulationOptions",
    ),
    "export": Analysis(
        "analysis.pensions.export:export", "export", declared_in="pensions:ExportOptions"
    ),
    "report": Analysis(
        "report.html.content:make_report",
        "report",
        suffix=".html",
        declared_in="report:ReportOptions",
    ),
}

RUNNABLE = {
    **ANALYSES,
    "review": Analysis("review.runner:run_review", "run", declared_in="review:RunOptions"),
    "explorer": Analysis(
        "explorer.serve:explore", "explore", declared_in="explorer:ExploreOptions"
    ),
}
"""All that a command can run: the analyses, a whole review of them, and the explorer."""

_OTHER_NAMES = (
    "calibration.terms:Term",
    "data.mortality:MortalityData",
    "data.reader:read",
    "data.standard.tables:standard_table",
    "analysis.experience.reader:read_experience",
    "analysis.experience.statistics:implied_improvement",
    "models.fit:Fit",
    "models.gapc.cohort:CohortModel",
    "models.gapc.period:PeriodModel",
    "models.joint:project_jointly",
    "models.model:Model",
    "models.storage:load",
    "projection.estimate:Estimate",
    "projection.projection:Projection",
    "review.runner:run_review",
    "valuation.basis:Basis",
)


def exports() -> dict[str, str]:
    """Return the place of each name in `lifecast`."""
    places = [
        *(model.place for model in MODELS.values()),
        *(analysis.place for analysis in ANALYSES.values() if analysis.exported),
        *_OTHER_NAMES,
    ]
    return dict(sorted((place.partition(":")[2], place) for place in places))


def resolve(place: str) -> Any:
    """Import and return the object at "module:name" within lifecast."""
    module, _, name = place.partition(":")
    return getattr(import_module(f"lifecast.{module}"), name)
