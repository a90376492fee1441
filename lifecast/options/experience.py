"""The options of an experience study: its records, its groups, its table and its fit."""

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal

from lifecast.options.common import Currency
from lifecast.options.declare import Options, like, option
from lifecast.options.members import (
    AgeBands,
    Day,
    ErrorReport,
    MemberFiles,
    MemberReading,
    PensionBands,
)
from lifecast.options.reading import Pairs, Readable, as_given

Weight = Literal["lives", "amounts"]

# Each option, and the one without which it would do nothing.
_NEEDS = {
    **dict.fromkeys(["scaling", "improvement", "interval", "since", "fit"], "table"),
    **dict.fromkeys(["factors", "credibility", "save_table"], "fit"),
    **dict.fromkeys(["base_year", "conventions"], "improvement"),
    "years_between": "since",
    "profile": "save_table",
}


class StudyPeriod(Options, title="exposure"):
    """The dates of an investigation."""

    start: Day | None = option(
        "The start of the investigation, as 2015-01-01 or 1/1/2015. Files of members need it.",
        default=None,
        metavar="DATE",
        lead=True,
        parse=as_given,
    )
    end: Day | None = option(
        "The end of the investigation.", default=None, metavar="DATE", lead=True, parse=as_given
    )
    extract: Day | None = option(
        "The date on which the records were extracted. The study stops 30 days before it, to "
        "allow for deaths that are reported late.",
        default=None,
        metavar="DATE",
        parse=as_given,
    )


class StudyReading(StudyPeriod, PensionBands, MemberReading, title="exposure"):
    """How records are turned into exposure and deaths."""

    method: Literal["central", "initial"] = option(
        "Central exposure follows CMI working paper 34, and initial the 2020 Irish study.",
        default="central",
    )
    schemes: Readable | None = option(
        "A table of scheme, with each one's own start, end and extract, and any labels.",
        default=None,
        metavar="FILE",
        parse=as_given,
        role="file",
    )
    price_index: Readable | None = option(
        "A table of date and index, for missing and rising pensions.",
        default=None,
        metavar="FILE",
        parse=as_given,
        role="file",
    )
    mid_period: str | Sequence[str] = option(
        "Which unknown dates to set to the middle of the period: death, entry or both.",
        default=(),
        default_words="none, and such records are rejected",
        metavar="death,entry",
    )


class ReadExperienceOptions(StudyReading, title="exposure"):
    """The options of `read_experience`."""

    files: MemberFiles = option(
        "Files of members, or of totals by sex and age. Each is a scheme named after the file, "
        "unless it has a scheme column. Python also takes data frames.",
        kw_only=False,
        flag="MEMBERS",
        several="listed",
        parse=as_given,
        role="file",
    )
    keep: str | Sequence[str] = option(
        "Other columns that results will be grouped by. No column is kept unless it is named here.",
        default=(),
        flag=None,
    )


class ExcludedYears(Options, title="groups"):
    """The years that a study leaves out."""

    exclude_years: int | str | Iterable[int] = option(
        "Calendar years whose exposure and deaths are left out, as 2020-2022.",
        default=(),
        metavar="YEARS",
        parse=as_given,
    )


class StudySelection(ExcludedYears, title="groups"):
    """The part of a study that is counted."""

    ages: tuple[int, int] | str | None = option(
        "The ages last birthday to count, as 60-100 or 60+.",
        default=None,
        default_words="all",
        metavar="FIRST-LAST",
        parse=as_given,
    )
    sex: Literal["male", "female"] | None = option(
        "The one sex to count.", default=None, default_words="both"
    )
    exclude: str | Sequence[str] = option(
        "A scheme to leave out, by its name; or suspect, for all that are flagged.",
        default=(),
        metavar="SCHEME",
        several="repeated",
        parse=as_given,
    )


class ExpectedDeaths(AgeBands, Currency, title="actual against expected"):
    """The standard table that gives the expected deaths."""

    table: Any = option(
        "A standard table such as ILT15 or PNL00, or a file; or the male one, then the female.",
        default=None,
        metavar="NAME|FILE",
        several="listed",
        lead=True,
        role="file or name",
    )
    scaling: float | Sequence[float] | Mapping[str, float] | None = option(
        "The multiple of the table's q, as 0.9; or one for each sex, as 0.88,0.91.",
        default=None,
        metavar="X[,X]",
    )
    improvement: Any = option(
        "Improve the table to each year of exposure, by cso2013, cso2018, cso2023, a flat rate or "
        "a file; or the male one, then the female.",
        default=None,
        metavar="SCALE",
        several="listed",
        role="file or name",
    )
    base_year: int | None = option(
        "The year that improvements start from.",
        default=None,
        default_words="the table's own",
        metavar="YEAR",
    )
    conventions: str | None = option(
        "How a file of improvements is written, as for an annuity.",
        default=None,
        metavar="KEY=VALUE,...",
        parse=as_given,
    )


class SummaryOptions(ExpectedDeaths, title="groups"):
    """The options of `Study.summary`."""

    by: str | Sequence[str] = option(
        "The groups: any of sex, age, age_band, year, pension_band, scheme and your own columns; "
        "or all, for one row of totals.",
        default=("sex", "age_band"),
        kw_only=False,
        metavar="COLUMNS",
        lead=True,
    )
    interval: Literal["auto", "normal", "exact"] = option(
        "The interval for lives: normal is the 2020 study's, and auto is exact below 50 deaths.",
        default="auto",
    )


class FitTerms(Options, title="fitting a table"):
    """What a fitted multiple of a table depends on."""

    factors: str | Sequence[str] = option(
        "Columns to rate by, as age,pension_band. Age is a straight line in log mortality, and the "
        "rest have levels.",
        default=(),
        metavar="COLUMNS",
    )
    credibility: float | Literal["pool"] | None = option(
        "The standard deviation of true scalings about the table, such as 0.15, which draws the "
        "fit towards the table; or pool, which draws each scheme towards the others.",
        default=None,
        metavar="SPREAD|pool",
    )


class ScalingOptions(ExpectedDeaths, FitTerms, title="fitting a table"):
    """The options of `Study.fit`."""

    table: Any = option("The standard table to scale, as for `summary`.", kw_only=False)
    weight: Weight = option("Whether each life counts once, or by its pension.", default="lives")


class ExperienceOptions(
    SummaryOptions,
    StudyReading,
    StudySelection,
    FitTerms,
    ErrorReport,
    title="fitting a table",
):
    """The options of a whole study, from its files to one table."""

    members: MemberFiles = like(
        ReadExperienceOptions,
        "files",
        default=ReadExperienceOptions.declared["files"].default,
        kw_only=False,
    )
    by: str | Sequence[str] | None = like(  # type: ignore[assignment]
        SummaryOptions, "by", default=None, default_words="sex,age_band"
    )
    interval: Literal["auto", "normal", "exact"] | None = like(  # type: ignore[assignment]
        SummaryOptions, "interval", default=None, default_words="auto"
    )
    show: Literal["summary", "pool"] = option(
        "The groups, or totals for a pool, which show no one's pension.", default="summary"
    )
    since: float | str | os.PathLike | None = option(
        "An earlier study, for the improvement since: its JSON, a table, or one A/E.",
        default=None,
        metavar="FILE|A/E",
        role="file",
    )
    years_between: float | None = option(
        "The years between the two studies' mid-points.", default=None, metavar="N"
    )
    fit: Weight | None = option(
        "Fit a multiple of the table for each sex, by lives or by amounts.",
        default=None,
        bare="lives",
        lead=True,
    )
    save_table: str | os.PathLike | None = option(
        "Save the fit as a base table (.json).",
        default=None,
        metavar="FILE",
        parse=as_given,
        file_format="json",
        role="output",
    )
    profile: Pairs | None = option(
        "Save the table for this level of a factor, and not for the scheme's mix.",
        default=None,
        metavar="FACTOR=LEVEL",
        several="repeated",
        parse=as_given,
    )

    def check(self) -> None:
        super().check()
        if self.show == "pool":
            self.refuse("[[show=pool]]", "by", "table")
        for name, needed in _NEEDS.items():
            self.require(name, needed)
        if self.fit:
            self.refuse("[[fit]], which rates by [[factors]]", "by", "interval", "since")
