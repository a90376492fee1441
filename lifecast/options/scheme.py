"""The options of a valuation of a scheme's members."""

from collections.abc import Sequence
from typing import Literal

from lifecast.errors import SettingError
from lifecast.options.common import Currency, Workers
from lifecast.options.declare import Options, like, option
from lifecast.options.experience import ExcludedYears, FitTerms, StudyPeriod, Weight
from lifecast.options.members import (
    AgeBands,
    Day,
    MemberFiles,
    MembersInForce,
    PensionBands,
)
from lifecast.options.objects import OneModel
from lifecast.options.reading import as_given
from lifecast.options.valuation import Discounting, MortalitySource, PensionTerms

DEFAULT_REFITS = 1000
_STUDY = "fitting the table to the members first, as a study does"


class SchemeTerms(MembersInForce, PensionTerms, Discounting, Currency):
    """All that valuing a file of members needs but its mortality; `value` and `explain` share it.

    A member's own escalation, guarantee and spouse's share come before the scheme's.
    """

    revaluation: float | str | None = like(
        PensionTerms,
        "revaluation",
        default=None,
        default_words="none is assumed, so give it if any pension is deferred, even as 0",
    )


class StudyFirst(FitTerms, ExcludedYears, StudyPeriod, title=_STUDY):
    """The study by which a valuation scales its table to the members' own deaths."""

    fit: Weight | None = option(
        "First fit a multiple of [[table]] to the members' own deaths, by lives or by amounts.",
        default=None,
        bare="amounts",
    )
    start: Day | None = like(StudyPeriod, "start", default=None, lead=False)
    end: Day | None = like(StudyPeriod, "end", default=None, lead=False)


class ValuationTables(Options, title="valuation"):
    """Which of a valuation's tables is shown, and in what groups."""

    show: Literal["summary", "cashflows", "risk", "variance", "disclosure"] = option(
        "The table to give.", default="summary", lead=True
    )
    by: str | Sequence[str] = option(
        "The summary's groups: any of sex, age, age_band, pension_band, status, scheme and the "
        "file's own columns. There may be up to 1,000 groups.",
        default=(),
        default_words="one row",
        metavar="COLUMNS",
        lead=True,
    )
    refits: int | None = option(
        "How many times next year is simulated and the model refitted, for the one-year figure.",
        default=None,
        default_words=f"{DEFAULT_REFITS:,} if the risk is shown, and otherwise none",
        metavar="N",
        limits=(2, 100_000),
    )


class MembersToValue(Options):
    """The members. As the last base of `ValueOptions`, they are the first argument of `value`."""

    members: MemberFiles = option(
        "A file of id, sex, birth_date and pension. It may have any of a study's columns, and "
        "pension_age, spouse_share, spouse_birth_date, guarantee_until, escalation and rating. "
        "Python also takes a data frame, or a list of several.",
        kw_only=False,
        flag="MEMBERS",
        parse=as_given,
        role="file",
    )


class ValueOptions(
    ValuationTables,
    SchemeTerms,
    MortalitySource,
    AgeBands,
    PensionBands,
    StudyFirst,
    Workers,
    MembersToValue,
):
    """The options of `value`."""

    model: OneModel | None = like(
        MortalitySource,
        "model",
        default=None,
        kw_only=False,
        default_words="none: give a model or a basis",
    )
    sex: Literal["male", "female", "both"] | None = like(
        MortalitySource,
        "sex",
        default=None,
        help="Value the members of this sex only.",
        default_words="both",
        lead=False,
    )

    def check(self) -> None:
        super().check()
        if self.date is None:
            raise SettingError(
                "A valuation needs its date.", code="missing-option", remedy="Give [[date]]."
            )
        if not self.fit:
            self.refuse("a valuation without [[fit]]", *StudyFirst.declared)
            return
        self.refuse("[[fit]]", "base_year", "scaling_sd")
        # A named basis has its own table. One that is written out may hold the other terms.
        if self.table is None or isinstance(self.basis, str):
            raise SettingError(
                "[[fit]] needs [[table]], a standard table to scale, and no named [[basis]].",
                code="option-conflict",
            )

    @property
    def refit_count(self) -> int | None:
        """The number of refits to make, if any."""
        return self.refits or (DEFAULT_REFITS if self.show == "risk" else None)
