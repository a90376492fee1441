"""What a valuation says beside its figures: its assumptions, its records and their weaknesses."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from lifecast.analysis.pensions.value_scheme import SchemeToValue
from lifecast.diagnostics import Messages, data_note, warning
from lifecast.members.privacy import FEWEST
from lifecast.members.scheme import of_scheme
from lifecast.text import money
from lifecast.valuation.layout import nil_terms, percent
from lifecast.valuation.scheme.liability import Liability
from lifecast.valuation.values import is_certain


def assumption_lines(scheme: SchemeToValue) -> list[str]:
    """State each financial assumption and each term of the pensions, nil ones too."""
    members, spouse, rate = scheme.members, scheme.spouse, scheme.terms.rate
    lines = [] if rate is None else [f"Discounted at {percent(rate)} a year."]
    lines += [*scheme.economy.lines(), scheme.payments.describe()]
    if spouse.fraction:
        when = "deferment or retirement" if spouse.death_in_deferment else "retirement"
        lines.append(
            f"After a death in {when}, {percent(spouse.fraction)} goes on to a spouse, unless the "
            f"record gives its own share. Where no spouse is recorded, {percent(spouse.married)} "
            "are taken to have one."
        )
    rising = (members.escalation != 0) | (members.indexation >= 0)
    guaranteed, rated = members.guaranteed > members.start, members.rating != 1
    own_terms = (rising | guaranteed | members.has_spouse).any()
    nil = nil_terms(scheme.payments, spouse, inflation=scheme.follows_inflation)
    lines.append(f"Taken as nil{', unless a record has its own' if own_terms else ''}: {nil}.")
    average = ""
    if len(np.unique(members.person[rated])) >= FEWEST:
        average = f", at {members.rating[rated].mean():.0%} of the death rate on average"
    kinds = {
        "deferred": members.start > 0,
        "with a rising pension": rising,
        "under guarantee": guaranteed,
        "with a spouse's pension": members.has_spouse,
        f"rated{average}": rated,
    }
    counts = {words: len(np.unique(members.person[where])) for words, where in kinds.items()}
    if parts := [f"{count:,} {words}" for words, count in counts.items() if count]:
        lines.append(f"Members valued: {'; '.join(parts)}.")
    return lines


def record_messages(scheme: SchemeToValue) -> Messages:
    """Return the messages on the records, starting with the pensions that are left out."""
    messages, several = Messages(), len(scheme.in_force) > 1
    named = [(records.name if several else "", records) for records in scheme.in_force]
    for name, records in named:
        if records.left_out:
            messages.add(*of_scheme(name, [records.left_out]))
    for name, records in named:
        messages.add(*of_scheme(name, [*records.messages.notes, *records.messages.warnings]))
    return messages


def term_messages(scheme: SchemeToValue, liability: Liability) -> Messages:
    """Return the messages on the terms, the curves, and any members whom the table leaves out."""
    messages, members = Messages(), liability.members
    messages.include(scheme.messages)
    messages.include(scheme.economy.messages)
    before = liability.cohorts.rates[members.sex, 0, np.maximum(members.age.astype(int) - 1, 0), 0]
    if count := np.count_nonzero(is_certain(before)):
        messages.add(
            warning(
                "older-than-table",
                f"{count:,} members are older than the age at which the table ends, so "
                "they are paid only to their next birthday.",
                "The liability is a little too low.",
                "Use a table that reaches older ages.",
            )
        )
    messages.add(*scheme.economy.unused(), *scheme.glossary.unused())
    if liability.projection.median:
        messages.add(
            data_note(
                "medians-do-not-add",
                "Each figure is the median of its own paths, so the parts need not add up.",
            )
        )
    return messages


def left_out_lines(scheme: SchemeToValue, currency: str) -> list[str]:
    """Return the line of a title on the rejected records, if there are any.

    A title goes on pages and charts, so it gives no amount that rests on too few people.
    """
    count, pension = (
        sum(records.account[name] for records in scheme.in_force)
        for name in ("rejected", "pension_rejected")
    )
    if not count:
        return []
    people = people_rejected(scheme)
    shown = pension and (people[people > 0] >= FEWEST).all()
    known = f", with known pensions of {money(pension, currency)} a year" if shown else ""
    return [f"Left out: {count:,} rejected record{'s' * (count > 1)}{known}."]


def without_amounts(schemes: Sequence[Mapping[str, Any]]) -> list[dict[str, Any]]:
    """Return the schemes of a provenance without their pensions, which may be one person's."""
    return [
        {name: fact for name, fact in scheme.items() if not name.startswith("pension_")}
        for scheme in schemes
    ]


def people_rejected(scheme: SchemeToValue) -> np.ndarray:
    """Return for each scheme the number of people behind its rejected pensions."""
    return np.array([records.people_rejected for records in scheme.in_force])
