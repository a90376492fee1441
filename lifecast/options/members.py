"""The options that say how to read a pension scheme's members, and how to band them."""

import datetime
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal

from lifecast.options.declare import Options, option
from lifecast.options.reading import DataFrame, TableReading, as_given
from lifecast.parsing import coerce

MemberFiles = str | Path | DataFrame | Sequence[str | Path | DataFrame]
"""A file or a data frame of members, or several."""

Day = str | datetime.date
"""A date, or its text."""

# The bands of the 2020 Irish pensioner study, sections 5 and 7.
AGE_BANDS = (60, 70, 80, 90)
PENSION_BANDS = (1_000, 2_500, 5_000, 10_000, 20_000, 30_000)


def _whole_amounts(value: Any) -> Any:
    """Read text such as "1000,2500". What the bounds must be is for `check_bounds` to say."""
    return coerce(value, Sequence[int], "[[pension_bands]]") if isinstance(value, str) else value


class MemberReading(TableReading, title="records"):
    """How the members' records are written, and the answers to any questions about them."""

    dates: Literal["day-first", "month-first"] | None = option(
        "The order of day and month, in the files and in the options.",
        default=None,
        default_words="day-first, with a warning if the file leaves a doubt",
    )
    birth_century: int | None = option(
        "1900 or 2000, for two-digit years of birth that could be in either century.",
        default=None,
        metavar="1900|2000",
    )
    pension_age: float | None = option(
        "The pension age of members who have none of their own. Anyone younger who has no status "
        "or start date is then deferred.",
        default=None,
        metavar="AGE",
    )
    confirm: str | Sequence[str] = option(
        "An answer to a question about the records: tranches, lookalikes, large-pensions, "
        "young-pensioners, later-exits, paid-for-life or all-sheets.",
        default=(),
        metavar="ANSWER",
        several="repeated",
    )


class ErrorReport(Options, title="records"):
    """Where to list the records that were rejected or queried."""

    errors: str | os.PathLike | None = option(
        "Write the rejected and doubtful records to this CSV file, even if the run is refused.",
        default=None,
        metavar="FILE",
        parse=as_given,
        file_format="csv",
        role="output",
    )


class AgeBands(Options, title="groups"):
    """The bands of age."""

    age_bands: Sequence[int] = option(
        "The first age of each band but the youngest.", default=AGE_BANDS, metavar="N,N"
    )


class PensionBands(Options, title="groups"):
    """The bands of pension."""

    pension_bands: Sequence[float] = option(
        "The lowest yearly pension of each band but the first.",
        default=PENSION_BANDS,
        metavar="N,N",
        parse=_whole_amounts,
    )


class MembersInForce(MemberReading, ErrorReport, title="records"):
    """Which of a file's members are valued, and until when."""

    date: Day | None = option(
        "The date of the valuation, as 2026-01-01 or 1/1/2026.",
        default=None,
        metavar="DATE",
        lead=True,
        parse=as_given,
    )
    child_end_age: float | None = option(
        "The age at which a child's pension stops, if the record has no end_date.",
        default=None,
        metavar="AGE",
    )
    accept_rejected: bool = option(
        "Go on although rejected records hold over 1% of the known pensions.", default=False
    )
