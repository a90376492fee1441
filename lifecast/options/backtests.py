"""The options of the analyses that test projections against what happened later."""

from collections.abc import Iterable
from typing import Literal

from lifecast.options.common import Expectancies, FitWindow, OnModels, Simulation, Workers
from lifecast.options.declare import like, option
from lifecast.options.objects import Models
from lifecast.options.projections import EveryPopulation
from lifecast.parsing import Numbers, Span


class MonitorOptions(OnModels, Simulation, FitWindow, title="what to compare"):
    """The options of `monitor`."""

    models: Models = like(OnModels, "models", default="cso", kw_only=False)
    origin: int | None = option(
        "The last year that the projections could see. Models are fitted to the data up to it.",
        default=None,
        default_words="the last year that a model or [[fit_years]] sets; for a published CSO "
        "basis, the last year in its base table; otherwise the year before [[years]], or five "
        "years before the end of the data",
        metavar="YEAR",
        lead=True,
    )
    years: Span | None = option(
        "The years to compare.",
        default=None,
        default_words="all after the origin",
        metavar="FIRST-LAST",
        lead=True,
    )
    ages: Span | None = option(
        "The ages to compare.", default=None, default_words="all up to 99", metavar="FIRST-LAST"
    )
    band: int = option("The width of the age bands, in years.", default=10, metavar="N")


class BacktestOptions(OnModels, EveryPopulation, Simulation, Workers, title="backtest"):
    """The options of `backtest`."""

    models: Models = like(
        OnModels,
        "models",
        default=None,
        kw_only=False,
        help="The models to refit, each written as [LABEL=]NAME[:setting,change,...].",
        default_words="lee-carter and ensemble",
    )
    origins: Numbers | None = option(
        "The last year of each fit.",
        default=None,
        default_words="every fifth year from 1989 that has a full window, or for cohorts from 1974",
        metavar="YEARS",
        lead=True,
    )
    horizons: Numbers | None = option(
        "How many years after each origin the forecasts are scored.",
        default=None,
        default_words="5,10,15,20, or for cohorts 1,5,10",
    )
    window: int = option("The number of years fitted.", default=30, metavar="N", limits=(1, 1000))
    until: int | None = option(
        "The last year scored.",
        default=None,
        default_words="the last in the data",
        metavar="YEAR",
        lead=True,
        limits=(1, 9999),
    )
    ages: Numbers | None = like(
        Expectancies, "ages", default=None, default_words="0,65, or for cohorts 65", lead=False
    )
    kind: Literal["period", "cohort", "annuity"] = option(
        "What is scored: period or cohort life expectancy, or the value of an annuity of 1 a "
        "year, paid monthly in advance. A cohort is scored once it has been observed to age 95.",
        default="period",
    )
    rate: float | None = option(
        "An annuity's rate of interest.", default=None, default_words="0.02", metavar="R"
    )
    by: str | Iterable[str] | None = option(
        "Any of horizon, sex, population, origin and year, with commas between. Scores are "
        "always by model and age.",
        default=(),
    )
    show: Literal["scores", "pit", "forecasts"] = option(
        "The main table: the scores, the PIT histogram, or every forecast.", default="scores"
    )
    paths: int = like(Simulation, "paths", default=1000)
    fit_ages: Span | None = like(FitWindow, "fit_ages", default=None)
