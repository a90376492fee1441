"""The members to value and the terms of their pensions, ready for any mortality."""

import datetime
from collections.abc import Sequence
from copy import copy
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from lifecast.analysis.pensions.scheme_terms import membership
from lifecast.arrays import Floats
from lifecast.data.series import BOTH_SEXES
from lifecast.diagnostics import Messages, unused_option
from lifecast.errors import SettingError
from lifecast.io.doubts import Doubts
from lifecast.io.glossary import Glossary
from lifecast.members.dates import read_date
from lifecast.members.in_force import InForce, errors_of, read_in_force, rejection_remedies
from lifecast.members.inputs import Source
from lifecast.members.member_file import RecordOptions
from lifecast.members.records import refusal_of, unusable
from lifecast.options.scheme import SchemeTerms
from lifecast.projection.plausibility import Asked
from lifecast.projection.projection import Projection
from lifecast.valuation.annuity_factors import Payments
from lifecast.valuation.curves import Rate
from lifecast.valuation.economy import Economy
from lifecast.valuation.scheme.disclosure import shifted
from lifecast.valuation.scheme.liability import Liability
from lifecast.valuation.scheme.membership import Membership
from lifecast.valuation.terms import payments_of, rates_of, spouse_of, year_elapsed, years_of
from lifecast.valuation.values import Spouse

MOST_PENSIONS = 2_000_000
TOLERATED_REJECTED = 0.01
"""The share of the known pensions that rejected records may hold without the user's consent."""


def _payments(terms: SchemeTerms, economy: Economy) -> Payments:
    """Return the scheme's usual pension, with its increases on an economy's inflation."""
    escalation = economy.increase(terms.escalation, "escalation")
    revaluation = economy.increase(terms.revaluation or 0.0, "revaluation")
    return payments_of(
        terms.frequency, terms.timing, None, None, escalation, revaluation, terms.guarantee
    )


@dataclass(frozen=True, eq=False, kw_only=True)
class SchemeToValue:
    """All that a valuation needs but its mortality.

    Attributes
    ----------
    in_force
        The records of each scheme in the files.
    messages
        The notes and warnings on the terms. Those on the records are in `in_force`.
    """

    terms: SchemeTerms
    glossary: Glossary
    day: datetime.date
    sex: str | None
    economy: Economy
    interest: Rate
    payments: Payments
    spouse: Spouse
    in_force: Sequence[InForce]
    members: Membership
    messages: Messages

    @property
    def years(self) -> list[int]:
        """The calendar years that a projection must reach."""
        return [self.day.year, self.day.year + 1]

    @property
    def ages(self) -> dict[str, Floats]:
        """The ages of the members and the spouses of each sex that there is."""
        return {BOTH_SEXES[sex]: ages for sex, ages in self.members.ages_by_sex().items()}

    @property
    def asked(self) -> Asked:
        """The lives that a projection's warnings must cover."""
        ages = np.concatenate(list(self.ages.values()))
        return Asked([int(ages.min()), int(ages.max())], self.years[:1], "cohort")

    def liability(self, projection: Projection) -> Liability:
        """Return the liability on a projection, refusing one that lacks an age or the year."""
        year = self.day.year
        for sex, ages in self.ages.items():
            part = projection.parts(sex)[0]
            if young := np.count_nonzero(ages < part.first_age):
                raise SettingError(
                    f"{projection.model} starts at age {part.first_age}, but {young:,} "
                    f"{sex} members or spouses are younger.",
                    code="ages-not-covered",
                    remedy="Use a table or a fit that has younger ages.",
                )
            if year < part.series.years[0]:
                raise SettingError(
                    f"{projection.model} starts in {part.series.years[0]}, so it has "
                    f"no figure for {year}.",
                    code="year-not-covered",
                    remedy="Give a later date.",
                )
        return Liability(self.members, projection, self.interest, year, year_elapsed(self.day))

    @property
    def follows_inflation(self) -> bool:
        """Whether inflation was given, and an increase follows it."""
        return self.economy.inflation is not None and not self.economy.unused()

    def with_inflation(self, shift: float) -> Membership:
        """Return the members with an amount added to inflation, before any floors and caps."""
        if self.economy.inflation is None or not self.follows_inflation:
            return self.members
        economy = copy(self.economy)
        economy.inflation = shifted(self.economy.inflation, shift)
        payments = _payments(self.terms, economy)
        moved = membership(self.in_force, payments, self.spouse, economy, Messages())
        return replace(moved, factor=self.members.factor, factor_of_q=self.members.factor_of_q)

    def settings(self) -> dict[str, Any]:
        """Return every term in force, and what identifies the files, for a provenance."""
        terms, payments = self.terms, self.payments.settings()
        return {
            "date": str(self.day),
            "rate": None if terms.rate is None else self.interest,
            **self.economy.provenance(),
            **{name: term for name, term in payments.items() if not name.endswith("_age")},
            "spouse": asdict(self.spouse),
            "accept_rejected": terms.accept_rejected,
            "members": {
                "sex": self.sex,
                "dates": terms.dates,
                "birth_century": terms.birth_century,
                "pension_age": terms.pension_age,
                "child_end_age": terms.child_end_age,
                "confirm": [terms.confirm] if isinstance(terms.confirm, str) else [*terms.confirm],
            },
            "schemes": [
                {**records.account, "source": records.source, "checksum": records.checksum}
                for records in self.in_force
            ],
        }


def read_scheme(
    members: Source | Sequence[Source],
    terms: SchemeTerms,
    *,
    sex: str | None,
    labels: Sequence[str] = (),
    unstated: Sequence[str] = (),
    glossary: Glossary | None = None,
) -> SchemeToValue:
    """Check the terms, read the members, and refuse to go on with an assumption that nobody chose.

    `labels` are the files' other columns that will be used. `unstated` asks for any assumptions
    about mortality that are missing, so that one message can ask for all. `glossary` is that of the
    terms, if the caller has already read other files with it.
    """
    assert terms.date is not None
    sex = None if sex == "both" else sex
    day = read_date(terms.date, "valuation", terms.dates)
    years_of(day.year)
    glossary = glossary or RecordOptions.of(terms).glossary
    spouse = spouse_of(
        terms.spouse, terms.spouse_gap, terms.spouse_sex, terms.married, terms.death_in_deferment
    )
    reading, doubts = replace(RecordOptions.of(terms), glossary=glossary), Doubts()
    with doubts.gathering():
        economy = Economy(
            terms.curve, terms.curve_sheet, terms.curve_column, terms.inflation, glossary, day
        )
        interest = economy.curve if terms.rate is None else rates_of([terms.rate])[0]
        payments = _payments(terms, economy)
    with doubts.gathering():
        in_force = read_in_force(
            members, day, reading, sex=sex, labels=labels, child_end_age=terms.child_end_age
        )
    doubts.stop(glossary.selection.aimed)
    messages = Messages()
    lives = membership(in_force, payments, spouse, economy, messages)
    if len(lives) > MOST_PENSIONS:
        raise SettingError(
            f"There are {len(lives):,} pensions, and the limit is {MOST_PENSIONS:,}.",
            code="too-large",
            remedy="Value them in parts, with the same seed.",
        )
    _check_stated([*unstated, *_unstated_finance(terms, lives)])
    assert interest is not None
    if not terms.accept_rejected:
        _check_rejected(in_force)
    if payments.frequency == "continuous" and payments.timing == "arrears":
        messages.add(unused_option("timing", "on continuous payments"))
    return SchemeToValue(
        terms=terms,
        glossary=glossary,
        day=day,
        sex=sex,
        economy=economy,
        interest=interest,
        payments=payments,
        spouse=spouse,
        in_force=in_force,
        members=lives,
        messages=messages,
    )


def _unstated_finance(terms: SchemeTerms, members: Membership) -> list[str]:
    requests = []
    if terms.rate is None and terms.curve is None:
        requests.append("The discount rate: give either [[rate]] or [[curve]].")
    deferred = np.count_nonzero(members.start > 0)
    if deferred and terms.revaluation is None:
        requests.append(
            f"The revaluation of deferred pensions, of which there are {deferred:,}: give "
            "[[revaluation]], as 2% or inflation:cap=4%, or 0 if they do not rise before they "
            "start."
        )
    return requests


def _check_stated(requests: Sequence[str]) -> None:
    if requests:
        raise SettingError(
            "\n  ".join(
                ["The liability rests on assumptions that you have not stated.", *requests]
            ),
            code="assumption-unstated",
        )


def _check_rejected(in_force: Sequence[InForce]) -> None:
    rejected, valued = (
        sum(records.account[name] for records in in_force)
        for name in ("pension_rejected", "pension_valued")
    )
    if (share := rejected / (rejected + valued)) > TOLERATED_REJECTED:
        reasons = " ".join(records.left_out.text for records in in_force if records.left_out)
        refusal = refusal_of(
            "records-rejected",
            f"Rejected records hold {share:.1%} of the known pensions, which is over "
            f"{TOLERATED_REJECTED:.0%}. {reasons}",
            f"{rejection_remedies(in_force)} Correct them, or give [[accept_rejected=true]] to "
            "value the rest without them.",
        )
        raise unusable(refusal, errors_of(in_force))
