"""The options of a population projection and its pensions, which the report takes too."""

from collections.abc import Iterable, Mapping
from typing import Literal

from lifecast.options.common import Currency
from lifecast.options.declare import Options, option
from lifecast.options.pensions import CURRENT_AGE, Timetables
from lifecast.options.reading import Readable, as_given


class PeopleSources(Options, title="people"):
    """The base population, and the assumptions of births and migration."""

    base: Readable | None = option(
        "A table of people by year, age and sex, or a publisher's file of them.",
        default=None,
        default_words="the CSO's population of April 2022",
        metavar="FILE",
        lead=True,
        parse=as_given,
        role="file or name",
    )
    base_date: Literal["january", "april", "july"] | None = option(
        "When in the year the base was counted.",
        default=None,
        default_words="the file's date, or else july",
    )
    start: int | None = option(
        "The year of that file to start from.",
        default=None,
        default_words="its latest that is not a projection",
        metavar="YEAR",
    )
    fertility: Readable | float | Mapping[int, float] | Iterable[Readable] | None = option(
        "The births: none, cso, children for each woman (1.6, or 2025=1.6,2040=1.4), or one or "
        "more files.",
        default=None,
        default_words="cso for the whole of Ireland from 2022; other people need it stated",
        metavar="F",
        several="listed",
        lead=True,
        parse=as_given,
        role="file or name",
    )
    migration: Readable | Iterable[Readable] | None = option(
        "Net migration: none, m1, m2, m3 or a file. Several are projected side by side.",
        default=None,
        default_words="m2 for the whole of Ireland from 2022; other people need it stated",
        metavar="M",
        several="listed",
        lead=True,
        parse=as_given,
        role="file or name",
    )
    uncertainty: Literal["all", "mortality"] = option(
        "What the intervals cover: all for births and migration too, or mortality alone.",
        default="all",
        lead=True,
    )


class PensionSpending(Currency, title="pensions"):
    """The pension ages to count under, what a pension costs, and who pays for it."""

    timetable: Timetables = option(
        "One timetable of pension ages or several: unchanged, commission, or the new age in each "
        "year of change, as 2028=67,2039=68.",
        default="unchanged",
        metavar="T",
        several="listed",
        lead=True,
        parse=as_given,
    )
    current_age: float = option("The pension age now.", default=CURRENT_AGE, metavar="AGE")
    start_age: float = option("The age at which working age starts.", default=20, metavar="AGE")
    pension: float | None = option(
        "A pension's amount for a year. It adds the spending and the saving.",
        default=None,
        metavar="AMOUNT",
        lead=True,
    )
    pension_year: int | None = option(
        "The year of that amount, and of [[earnings]].",
        default=None,
        default_words="this year",
        metavar="YEAR",
        dated=lambda keys: bool(keys.get("pension_growth") or keys.get("earnings_growth")),
    )
    pension_growth: float | None = option(
        "The pension's yearly growth in real terms, such as 0.01 or 1%.",
        default=None,
        default_words="0",
        metavar="X",
    )
    recipients: float | None = option(
        "The share of those over pension age who receive the pension.",
        default=None,
        default_words="0.79 for the whole of Ireland; other people need it stated",
        metavar="X",
    )
    earnings: float | None = option(
        "A worker's average earnings for a year. With [[employment]] it adds the pension's cost as "
        "a share of earnings.",
        default=None,
        metavar="AMOUNT",
    )
    earnings_growth: float | None = option(
        "The yearly growth of earnings in real terms, such as 0.01 or 1%.",
        default=None,
        default_words="0",
        metavar="X",
    )
    employment: float | None = option(
        "The share of those of working age who are in work, such as 0.75 or 75%.",
        default=None,
        metavar="SHARE",
    )
    contribution: float | None = option(
        "The share of earnings that is paid towards the pension. It adds the contributions and the "
        "balance.",
        default=None,
        metavar="RATE",
    )


class PeopleOptions(PeopleSources, PensionSpending):
    """All that a population projection needs besides its mortality."""
