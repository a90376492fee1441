"""From one scheme's member records to its exposure and deaths."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lifecast.arrays import Bools, Ints
from lifecast.data.series import BOTH_SEXES
from lifecast.diagnostics import Messages, data_note, warning
from lifecast.errors import DataError
from lifecast.members import days, flags
from lifecast.members.bands import name_bands
from lifecast.members.columns import PENSIONER_TYPES
from lifecast.members.dates import Form
from lifecast.members.dominance import dominant_members
from lifecast.members.exposure import MEASURES, ExposedLives, expose
from lifecast.members.members import Members
from lifecast.members.pensions import Pensions, PriceIndex, fill_missing
from lifecast.members.period import Period
from lifecast.members.records import (
    Finding,
    any_found,
    combined_report,
    describe,
    error_report,
    find_faults,
    find_queries,
    findings_of,
    refusal_of,
    unusable,
)
from lifecast.members.rejections import explain_rejections, find_bias, lost_records
from lifecast.members.scheme import Scheme
from lifecast.members.scope import in_scope, possible_deaths_in_deferment
from lifecast.members.status import STATUS_NAMES, Exit
from lifecast.members.timeline import monthly_timeline
from lifecast.members.tranches import one_record_each

# The words of the note for each count in `Scheme.assumed`.
_ASSUMPTIONS = {
    "entry_before_study": "No start_date, so exposed from the start",
    "entry_mid_period": "Unknown dates of entry set to mid-period",
    "death_mid_period": "Unknown dates of death set to mid-period",
    "exit_after_study": "Exits after the last day, so counted as alive to the end",
    "no_exposure": "Used, but with no day inside the study",
    "index": "One of the two pension amounts missing, estimated by the price index",
    "level": "One of the two pension amounts missing, taken as level for want of a price index",
    "similar": "No pension amount, given the average for the same sex, type and 5-year age band",
    "any_age": "No pension amount, given the average for the same sex and type at any age",
    "one": "No pension amount and no similar member, given a pension of 1",
    "default_review": "Changing pensions with no review_date, reviewed the day after the end date",
    "no_review": "Changing pensions that met no review date, kept at their opening amount",
    "rise_by_index": "Rising pensions, stepped up in proportion to the price index",
    "rise_evenly": "Rising pensions, stepped up evenly for want of a price index that rose",
    "fall_evenly": "Falling pensions, stepped down evenly",
}


@dataclass(frozen=True, eq=False, kw_only=True)
class Rules:
    """The choices that hold for every scheme of a study."""

    initial: bool
    mid_period: Collection[str]
    index: PriceIndex | None
    pension_bands: tuple[int, ...]


def investigate(name: str, records: Members, period: Period, rules: Rules) -> Scheme:
    """Check a scheme's records, and count the exposure and deaths of those that pass."""
    status = records.status(days.day_number(period.end))
    scope = in_scope(records, period)
    if not scope.any():
        raise DataError(
            f"{name}: nobody has a pension in payment from {period.first} to {period.last}.",
            code="nobody-exposed",
            remedy="Check the dates.",
        )
    members = records if scope.all() else records[scope]
    faults = find_faults(members, period, rules.mid_period)
    used = ~any_found(faults, len(members))
    untold = possible_deaths_in_deferment(records)[scope] & used
    queries = find_queries(members, period, used)
    queries += findings_of(
        [("start_date", "is missing for a death that may be in deferment", untold)]
    )

    def errors(*more: Finding) -> pd.DataFrame:
        report = error_report(members, faults, [*queries, *more])
        return combined_report([report.assign(scheme=name)])

    if not used.any():
        reasons, remedy = explain_rejections(faults, members, ~used)
        text = f"{name}: every record was rejected: {reasons}"
        raise unusable(refusal_of("records-rejected", text, remedy), errors())
    messages = Messages(period.notes(), period.warnings())
    bias, refusal = None, None
    if faults:
        reasons, remedy = explain_rejections(faults, members, ~used)
        died = members.reason == Exit.DEATH
        deaths, lost = np.count_nonzero(died[~used]), lost_records(members, period, used)
        effect = "They repeat other records or lie outside the study, so no figure is affected."
        if lost.any():
            way = "low" if died[lost].mean() > died[used].mean() else "high"
            effect = (
                "Their exposure and deaths are not in the figures, so death rates may be "
                f"{'' if deaths else 'slightly '}too {way}."
            )
        messages.add(
            warning(
                "records-rejected",
                f"Rejected {np.count_nonzero(~used):,} of {len(records):,} records "
                f"({deaths:,} marked as deaths): "
                f"{reasons}",
                effect,
                remedy,
            )
        )
        bias = find_bias(members, period, used, lost)
        if bias and bias.fatal:
            reasons, remedy = explain_rejections(faults, members, lost)
            text = f"{name}: {bias.reason}, so no figures are given. The faults: {reasons}"
            refusal = refusal_of("uneven-rejections", text, remedy)
    if queries:
        messages.add(
            warning(
                "records-queried",
                f"Used, but worth checking: {describe(queries, members)}.",
                "If any is wrong, death rates could be too high or too low.",
            )
        )

    if not scope.all():
        messages.add(
            data_note(
                "out-of-scope",
                f"Out of scope, with no pension in payment during the study: {np.sum(~scope):,}.",
            )
        )

    sound = one_record_each(members[used] if faults else members, period)
    if len(sound) < used.sum():
        messages.add(
            data_note(
                "tranches-joined",
                f"{used.sum():,} pensions are those of {len(sound):,} lives. A life counts "
                "once, with the sum of its tranches and the labels of the largest.",
            )
        )
    first, leaves, assumed = _entry_and_exit_days(sound, period, rules.mid_period)
    pensions, estimated = _pensions(sound, first, leaves, period, rules)
    end = days.day_number(period.last)
    last, died = np.minimum(leaves, end), (sound.reason == Exit.DEATH) & (leaves <= end)
    seen = np.flatnonzero(first <= last)
    if not len(seen):
        text = f"{name}: nobody is exposed from {period.first} to {period.last}."
        raise unusable(refusal or refusal_of("nobody-exposed", text), errors())
    assumed |= {"no_exposure": len(sound) - len(seen), **estimated}
    assumed = {rule: int(count) for rule, count in assumed.items() if count}
    for rule, count in assumed.items():
        remedy = "See [[mid_period=entry]]." if rule == "entry_before_study" else ""
        messages.add(data_note("records-assumed", f"{_ASSUMPTIONS[rule]}: {count:,}.", remedy))

    group, labels = _groups(sound)
    lives = ExposedLives(sound.birth.days, first, last, died, group, pensions)[seen]
    cells = _label(expose(lives, rules.pension_bands, initial=rules.initial), labels, rules)
    has_amount = ~np.isnan(np.fmax(*sound.given_amounts))
    dated: Bools = lives.died & sound.exit.valid[seen]
    sexes = np.array(BOTH_SEXES)[sound.sex[seen]]
    dominant = dominant_members(lives, sexes, has_amount[seen], sound.rows[seen])
    large = np.isin(members.rows, dominant["row"].tolist())
    deaths_in_file = records.exit.days[records.exit.valid & (records.reason == Exit.DEATH)]
    counts = np.bincount(
        np.append(status[~scope], status[scope][used]), minlength=len(STATUS_NAMES)
    )
    return Scheme(
        name=name,
        source=members.source,
        checksum=members.checksum,
        period=period,
        cells=cells,
        timeline=monthly_timeline(lives, dated),
        dominant=dominant,
        all_died=bool((records.reason == Exit.DEATH).all()),
        death_years=frozenset(days.year_of(deaths_in_file).tolist()),
        read=len(records),
        rejected=int(np.sum(~used)),
        out_of_scope=int(np.sum(~scope)),
        statuses=dict(zip(STATUS_NAMES, counts.tolist(), strict=True)),
        errors=errors(Finding("pension", "dominates the figures by amounts", large)),
        assumed=assumed,
        flags=(
            *([bias.reason] if bias and bias.fatal else []),
            *flags.missing_deaths(cells),
            *flags.heaped_dates(lives.last[dated], (period.last - period.first).days + 1),
            *flags.heaped_ages(cells),
            *flags.missing_amounts(has_amount[seen], lives.died),
        ),
        notes=messages.notes,
        warnings=messages.warnings,
        bias=bias.reason if bias else "",
        refusal=refusal,
        midpoint=days.in_years(
            np.average((lives.first + lives.last + 1) / 2, weights=lives.last - lives.first + 1)
        ),
    )


def _entry_and_exit_days(
    members: Members, period: Period, mid_period: Collection[str]
) -> tuple[Ints, Ints, dict[str, int]]:
    """Return each member's first day in the study and day of exit, and count the assumptions."""
    opens, closes = days.day_number(period.first), days.day_number(period.last)
    entry, leaving = members.entry, members.exit
    first = np.maximum(np.where(entry.valid, entry.days, members.birth.days), opens)
    leaves = np.where(leaving.valid, leaving.days, days.day_number(period.end) + 1)

    # Where mid-period would contradict a known date, the middle of the possible days stands in.
    middle = (opens + closes) // 2
    unknown_entry = entry.undated & ("entry" in mid_period)
    unknown_death = leaving.undated & (members.reason == Exit.DEATH)
    possible = (first <= middle) & (middle <= leaves)
    assumed = np.maximum(
        np.where(possible, middle, (first + np.minimum(leaves, closes)) // 2), first
    )
    counts = {
        "entry_before_study": int(((entry.forms == Form.BLANK) & ~unknown_entry).sum()),
        "entry_mid_period": int(unknown_entry.sum()),
        "death_mid_period": int(unknown_death.sum()),
        "exit_after_study": int((leaving.valid & (leaves > closes)).sum()),
    }
    return np.where(unknown_entry, assumed, first), np.where(unknown_death, assumed, leaves), counts


def _pensions(
    members: Members, first: Ints, leaves: Ints, period: Period, rules: Rules
) -> tuple[Pensions, dict[str, int]]:
    """Return every member's pension through the study, and count the rules applied."""
    ends = np.array([days.day_number(period.first), days.day_number(period.valuation)])
    review = np.full(len(members), days.place_in_year(ends + 1)[1])
    review[members.review.valid] = days.place_in_year(members.review.days[members.review.valid])
    last = np.maximum(np.minimum(leaves, ends[1]), first)
    recorded = Pensions(*members.given_amounts, first, last, review, rules.index)
    kinds = members.sex.astype(np.int64)
    for column in members.labels.columns.intersection(list(PENSIONER_TYPES))[:1]:
        kinds += len(BOTH_SEXES) * pd.factorize(members.labels[column])[0]
    age_bands = (period.first.year - days.year_of(members.birth.days)) // 5
    pensions, counts = fill_missing(recorded, kinds, age_bands - age_bands.min())
    opening, closing = pensions.opening, pensions.closing
    if rules.initial or pensions.level:
        return Pensions(opening, opening, first, last, pensions.review), counts

    index = rules.index
    if index is not None and np.diff(index.on(ends))[0] <= 0:
        index = None
    reviewed = np.not_equal(*pensions.review_years)
    changing = opening != closing
    counts |= {
        "default_review": int((changing & ~members.review.valid).sum()),
        "no_review": int((changing & ~reviewed).sum()),
        "rise_by_index" if index else "rise_evenly": int((reviewed & (closing > opening)).sum()),
        "fall_evenly": int((reviewed & (closing < opening)).sum()),
    }
    return Pensions(opening, closing, first, last, pensions.review, index), counts


def _groups(members: Members) -> tuple[Ints, pd.DataFrame]:
    """Number the combinations of sex and the kept columns, and return the labels of each."""
    group: Ints = members.sex.astype(np.int64)
    for _, labels in members.labels.items():
        codes, levels = pd.factorize(labels)
        group = pd.factorize(group * len(levels) + codes)[0]
    _, examples, group = np.unique(group, return_index=True, return_inverse=True)
    sexes = np.array(BOTH_SEXES, dtype=object)[members.sex[examples]]
    return group, members.labels.iloc[examples].reset_index(drop=True).assign(sex=sexes)


def _label(totals: pd.DataFrame, labels: pd.DataFrame, rules: Rules) -> pd.DataFrame:
    named = labels.iloc[totals["group"].to_numpy()].reset_index(drop=True)
    named["pension_band"] = name_bands(totals["band"].to_numpy(), rules.pension_bands)
    return pd.concat([named, totals[["age", "year", *MEASURES]]], axis=1)
