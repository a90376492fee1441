"""The options of the analyses that describe the past."""

from collections.abc import Iterable
from typing import Literal

from lifecast.errors import SettingError
from lifecast.options.common import FitWindow, OnData, Simulation
from lifecast.options.declare import Options, like, option
from lifecast.options.projections import EveryPopulation
from lifecast.options.reading import as_given
from lifecast.parsing import Numbers, Span, Years

Periods = str | Span | Iterable[str | Span] | None
"""Ranges of years, as (2005, 2015) or "2005-2015"; text may list several, with commas between."""

USUAL_POOL = 3
_TITLE = "periods and ages"


class Pooling(Options, title=_TITLE):
    """How many years are pooled to smooth a single year's figure."""

    pool: int = option(
        "The odd number of years pooled about each end of a period.",
        default=USUAL_POOL,
        metavar="N",
        limits=(1, 21),
    )

    def check(self) -> None:
        super().check()
        if self.pool % 2 == 0:
            raise SettingError(
                f"[[pool]] is {self.pool}.",
                code="bad-value",
                remedy="Give an odd number, so that it is centred on a year.",
            )


class OverPeriods(OnData, Pooling, title=_TITLE):
    """Periods over which a change is measured."""

    periods: Periods = option(
        "Ranges of years, such as 2005-2015,2010-2015.",
        default=None,
        default_words="decades up to the last year that has weight; for tables years apart, the "
        "periods between them",
        kw_only=False,
        metavar="FIRST-LAST,...",
        lead=True,
        parse=as_given,
    )


class OnPopulations(EveryPopulation, OnData):
    """Data and the populations to take from them, which Python may give by position."""

    populations: str | Iterable[str] | None = like(
        EveryPopulation, "populations", default=None, kw_only=False
    )


class ImprovementOptions(OverPeriods, title=_TITLE):
    """The options of `improvement_rates`."""

    periods: Periods = like(
        OverPeriods,
        "periods",
        default=None,
        kw_only=False,
        default_words="the last 10, 5 and 3 years that have weight; for tables years apart, the "
        "periods between them",
    )
    band: int = option("The width of the age bands, in years.", default=5, metavar="N")
    ages: Span | None = option(
        "The first and last ages of the averages.", default=None, default_words="10-89"
    )


class GainsOptions(OverPeriods, title=_TITLE):
    """The options of `expectancy_gains`."""

    age: int = option(
        "The later age, whose gain is compared with that at the first age.", default=65
    )


class GainsByAgeOptions(OverPeriods):
    """The options of `gains_by_age`."""

    band: int = like(ImprovementOptions, "band", default=10)


class StandardisedOptions(OnPopulations, title=_TITLE):
    """The options of `standardised_rates`."""

    ages: Span = option("The first and last ages that are standardised.", default=(65, 89))
    periods: Periods = like(
        OverPeriods,
        "periods",
        default=None,
        help="Ranges of years. Each has a log-linear trend line, and together they set the years "
        "given.",
        default_words="1980-2000, 2000-2011, and 2011 to the last year that all the populations "
        "have",
    )


class ObservedExpectancyOptions(OnPopulations, Pooling, title=_TITLE):
    """The options of `observed_life_expectancy`."""

    ages: Numbers | None = option(
        "The ages of the figures.", default=None, default_words="0,65, as far as the data have them"
    )
    at: Numbers | None = option(
        "The years of the figures.", default=None, default_words="all", metavar="YEARS"
    )
    pool: int = like(
        Pooling,
        "pool",
        default=1,
        help="The odd number of years pooled about each. With 3, the figure for 2016 is that of "
        "2015-2017, and the first and the last year of the data have none.",
    )


class LifeTableOptions(OnPopulations, title=_TITLE):
    """The options of `observed_life_tables`."""

    periods: Periods = like(
        OverPeriods,
        "periods",
        default=None,
        help="Ranges of years or single years, such as 2015-2017,2022.",
        default_words="the last three years that all the populations have; for tables years "
        "apart, the last of them",
    )
    closure: Literal["auto", "open", "kannisto"] = option(
        "How the table ends: open uses the rate of the open last row, kannisto extrapolates to "
        "age 120, and auto is open if every row has a rate.",
        default="auto",
    )


class BreaksOptions(OnData, title="breaks"):
    """The options of `trend_breaks`."""

    most: int = option("The most breaks to look for.", default=3, metavar="N", limits=(1, 20))
    level: float = option(
        "The chance of finding a break where there is none.",
        default=0.05,
        metavar="P",
        limits=(0.001, 0.5),
    )
    seed: int = like(
        Simulation,
        "seed",
        default=1,
        help="The seed of the simulations behind the p-values.",
        limits=(0, 2**63 - 1),
    )
    fit_years: Years | None = like(
        FitWindow,
        "fit_years",
        default=None,
        help="The years of the Lee-Carter fit.",
        default_words="all",
    )
    fit_ages: Span | None = like(
        FitWindow,
        "fit_ages",
        default=None,
        help="The ages of the Lee-Carter fit.",
        default_words="0-100",
    )
