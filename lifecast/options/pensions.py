"""The options of `annuity`, `multiplier`, `export`, `pension_age` and `deferral_increases`."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

from lifecast.errors import SettingError
from lifecast.options.common import MODEL_TEXT, Currency, Simulation
from lifecast.options.declare import Options, like, option
from lifecast.options.members import Day
from lifecast.options.objects import Models, OneModel
from lifecast.options.reading import Pairs, TableReading, as_given
from lifecast.options.valuation import (
    DataOrBasis,
    Discounting,
    MortalitySource,
    PensionTerms,
    Reals,
)
from lifecast.parsing import Numbers

COURT_RATES = (0.01, 0.015)
"""The real rates of Russell v HSE (2015): 1% for future care, and 1.5% for other future loss."""

CURRENT_AGE = 66

Losses = float | str | Mapping[float, float]
"""A yearly loss, or the loss from each age on, as {40: 30000, 60: 45000} or "30000+45000@60"."""

Timetables = str | Mapping[int, float] | Sequence[str | Mapping[int, float]]
"""One timetable for the pension age or several: each a name, its text, or the age by year."""


def _refuse_both(options: Options, first: str, second: str) -> None:
    if len(options.given(first, second)) == 2:
        raise SettingError(
            f"[[{first}]] and [[{second}]] are both given, but each stands in place of the other.",
            code="option-conflict",
            remedy="Give one of them.",
        )


class FileGlossary(Options):
    """What the headings and cells of the valuation's own files mean."""

    columns: Pairs | None = like(TableReading, "columns", default=None)
    codes: Pairs | None = like(TableReading, "codes", default=None)
    ignore: Any = like(TableReading, "ignore", default=None)
    where: Pairs | None = like(TableReading, "where", default=None)
    header: int | None = like(TableReading, "header", default=None)


class LivesValued(Options, title="valuation"):
    """Who is valued, when, at what rate and for how long."""

    age: Reals | None = option(
        "One exact age or several, such as 40.5 or 20-65.",
        default=65,
        flag=("--age", "--ages"),
        metavar="AGES",
        lead=True,
    )
    year: Numbers | None = option(
        "One year of valuation or several.",
        default=None,
        default_words="this year",
        metavar="YEARS",
        lead=True,
        dated=lambda keys: "trial_date" not in keys,
    )
    rate: Reals = option(
        "Yearly effective rates of discount, such as 0.015 or 1.5%.",
        default=(0.0, 0.02, 0.04),
        flag=("--rate", "--rates"),
        metavar="RATES",
        lead=True,
    )
    from_age: float | None = option(
        "The age at which payment starts.", default=None, default_words="at once", metavar="AGE"
    )
    until_age: float | None = option(
        "The age at which payment stops.", default=None, default_words="never", metavar="AGE"
    )


class AnnuityOptions(
    LivesValued, MortalitySource, PensionTerms, Discounting, Currency, FileGlossary, title="pension"
):
    """The options of `annuity`."""

    amount: float = option(
        "The yearly pension, before any revaluation.", default=1.0, metavar="X", limits=(0, 1e12)
    )
    rating: float = option("The multiple of the member's death rate.", default=1.0, metavar="X")
    spouse: float | None = like(PensionTerms, "spouse", default=None, default_words="none")

    def check(self) -> None:
        super().check()
        self.require("spouse_gap", "spouse")
        self.require("spouse_sex", "spouse")


class MultiplierOptions(LivesValued, MortalitySource, Currency, FileGlossary, title="the claim"):
    """The options of `multiplier`."""

    model: OneModel | None = like(
        MortalitySource,
        "model",
        default=None,
        kw_only=False,
        default_words="none: give a model or a basis",
    )
    age: Reals | None = like(LivesValued, "age", default=None, default_words="every age to 100")
    rate: Reals = like(
        LivesValued,
        "rate",
        default=COURT_RATES,
        help="Real yearly rates of discount, such as 0.015 or 1.5%.",
    )
    intervals: bool = option("Add 80% and 95% prediction intervals.", default=False)
    birth_date: Day | None = option(
        "In place of [[age]], as 1985-09-30.", default=None, metavar="DATE", parse=as_given
    )
    trial_date: Day | None = option(
        "In place of [[year]], as 2026-03-31.", default=None, metavar="DATE", parse=as_given
    )
    life_expectancy: float | None = option(
        "For an impaired life, the years that it is still expected to live.",
        default=None,
        metavar="YEARS",
    )
    reduce_by: float | None = option(
        "Or the years by which that falls short of the average on this mortality.",
        default=None,
        metavar="YEARS",
    )
    impairment: str | Sequence[str] | None = option(
        "How that expectancy is reached: ratio (a multiple of the force of mortality), force (an "
        "addition to it), age (an older age) or term (a term certain).",
        default=None,
        default_words="all four",
        metavar="METHODS",
    )
    joint_age: float | None = option(
        "The age of a second life, with average mortality. The loss ends at the first death.",
        default=None,
        metavar="AGE",
    )
    joint_birth_date: Day | None = option(
        "In place of [[joint_age]].", default=None, metavar="DATE", parse=as_given
    )
    joint_sex: Literal["male", "female", "both"] | None = option(
        "The sex of the second life.", default=None, default_words="the opposite of the first's"
    )
    loss: Losses | None = option(
        "The loss a year, which adds the lump sum. 30000+45000@60 steps up at 60. Python also "
        "takes a mapping from age to amount.",
        default=None,
        metavar="AMOUNT",
        parse=as_given,
    )
    show: Literal["summary", "steps", "working"] = option(
        "The total, each step of the loss, or the working year by year.", default="summary"
    )

    def check(self) -> None:
        super().check()
        if self.model is None and not self.has_basis:
            raise SettingError(
                "A multiplier must name its mortality.",
                code="missing-mortality",
                remedy="Give [[basis=courts]], [[basis=transfer]], a [[model]] or a [[table]].",
            )
        _refuse_both(self, "age", "birth_date")
        _refuse_both(self, "joint_age", "joint_birth_date")
        _refuse_both(self, "life_expectancy", "reduce_by")
        self.require("birth_date", "trial_date")
        self.require("joint_birth_date", "trial_date")
        self.require("impairment", "life_expectancy", "reduce_by")
        self.require("life_expectancy", "age", "birth_date")
        self.require("reduce_by", "age", "birth_date")
        self.require("joint_sex", "joint_age", "joint_birth_date")


class ExportOptions(MortalitySource, title="tables"):
    """The options of `export`."""

    what: Literal["q", "m", "improvement", "reduction", "life-table"] = option(
        "What to tabulate. The improvement is 1 - q(x, t) / q(x, t - 1), and the reduction is "
        "q(x, t) over q in the first year.",
        default="q",
        lead=True,
    )
    kind: Literal["period", "cohort"] = option(
        "A cohort table follows those who are of the first of [[ages]] in each year of [[at]].",
        default="period",
    )
    at: Numbers | None = option(
        "The years.",
        default=None,
        default_words="this one and, for rates, the next 50",
        metavar="YEARS",
        lead=True,
        dated=True,
    )
    ages: Numbers | None = option(
        "Whole ages.", default=None, default_words="every one up to 120", lead=True
    )
    layout: Literal["grid", "long"] | None = option(
        "A grid of rates has ages down and years across. The long layout has a row for each rate.",
        default=None,
        default_words="grid",
    )
    paths: int | None = like(  # type: ignore[assignment]
        Simulation,
        "paths",
        default=None,
        help="Give q or m on each of this many simulated paths, for a .parquet file.",
    )

    def check(self) -> None:
        super().check()
        if self.kind == "cohort" and self.what in ("improvement", "reduction"):
            raise SettingError(
                f"The {self.what} is by age and calendar year.",
                code="option-conflict",
                remedy="Leave out [[kind=cohort]].",
            )
        if self.what == "life-table" and self.layout == "grid":
            raise SettingError(
                "Life tables have a row for each age.",
                code="option-conflict",
                remedy="For a grid, give [[what=q]] or [[what=m]].",
            )
        if self.paths is not None and (self.what not in ("q", "m") or self.layout == "grid"):
            raise SettingError(
                "A scenario file holds q or m, in the long layout.",
                code="option-conflict",
                remedy="Ask for one of those, or leave out [[paths]].",
            )


def _ratio(value: Any) -> Any:
    """Read "2" or "2:1"."""
    if not isinstance(value, str):
        return value
    work, _, retirement = value.partition(":")
    try:
        return float(work) / float(retirement or 1)
    except (ValueError, ZeroDivisionError):
        raise SettingError(
            f"[[ratio]] is {value!r}.", code="bad-value", remedy="Give a ratio, such as 2 or 2:1."
        ) from None


class StatePension(DataOrBasis, title="rule"):
    """What `pension_age` and `deferral_increases` share."""

    sex: Literal["male", "female", "both"] | None = like(
        DataOrBasis, "sex", default=None, default_words="unisex, unless the data choose one"
    )
    current_age: float = option("The pension age now.", default=CURRENT_AGE, metavar="AGE")


class PensionAgeOptions(StatePension, title="rule"):
    """The options of `pension_age`."""

    model: Models = like(
        MortalitySource,
        "model",
        default=None,
        kw_only=False,
        help=f"One model or several, or their fits. {MODEL_TEXT}",
        several="repeated",
    )
    at: Numbers | None = option(
        "The years to report.",
        default=None,
        default_words="the year of the review and the next 40",
        metavar="YEARS",
    )
    ratio: float | None = option(
        "The ratio of working life to retirement that the rule keeps: the pension age P has "
        "(P - start age) / e(P) = ratio.",
        default=None,
        default_words="2",
        metavar="X",
        lead=True,
        parse=_ratio,
    )
    share: float | None = option(
        "For the other rule: the share of the gain in life expectancy at the current pension age, "
        "since the review, that is added to that age.",
        default=None,
        metavar="X",
    )
    start_age: float = option("The age at which work starts.", default=20, metavar="AGE")
    kind: Literal["cohort", "period"] = option("The kind of life expectancy.", default="cohort")
    year: int | None = option(
        "The year of the review.", default=None, default_words="this year", lead=True, dated=True
    )
    notice: int = option(
        "The years before the age may first change.", default=13, metavar="N", limits=(0, 100)
    )
    step: float = option(
        "The age moves in whole steps of this many years, and never down.",
        default=0.25,
        metavar="X",
    )
    max_rise: float | None = option(
        "The most that it rises in one year.", default=None, default_words="one step", metavar="X"
    )
    timetable: Timetables | None = option(
        "A fixed timetable to test instead, or several: commission, unchanged, or the changes, as "
        "2028=67,2039=68. Python also takes a mapping from year to age.",
        default=None,
        metavar="T",
        several="repeated",
        parse=as_given,
    )

    def check(self) -> None:
        super().check()
        _refuse_both(self, "ratio", "share")


class DeferralOptions(StatePension, MortalitySource, title="deferral"):
    """The options of `deferral_increases`."""

    at: Numbers | None = option(
        "The years in which the pension age is reached.",
        default=None,
        default_words="this year",
        metavar="YEARS",
        dated=lambda keys: "year" not in keys,
    )
    year: int | None = option("One year, in place of [[at]].", default=None)
    to_ages: Reals | None = option(
        "The ages to which the pension is deferred.",
        default=None,
        default_words="each of the next four",
        metavar="AGES",
    )
    rate: Reals = option(
        "Yearly rates of discount, net of the rise in pensions.", default=0.0, metavar="RATES"
    )

    def check(self) -> None:
        super().check()
        _refuse_both(self, "at", "year")
