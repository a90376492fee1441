"""From the members in force and the scheme's own terms, to a `Membership` and its groups."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from lifecast.analysis.experience.pooled import in_natural_order
from lifecast.arrays import Floats, Ints
from lifecast.data.series import BOTH_SEXES
from lifecast.data.standard.tables import StandardTable
from lifecast.diagnostics import Messages, data_note, unused_option, warning
from lifecast.errors import DataError, unknown_name
from lifecast.io.parse_cells import plain
from lifecast.lifetable import TOP_AGE
from lifecast.members.bands import band_ages, name_bands
from lifecast.members.columns import column_name
from lifecast.members.in_force import InForce
from lifecast.members.inputs import label_columns
from lifecast.members.privacy import check_grouping
from lifecast.members.status import STATUS_NAMES, Status
from lifecast.members.tranches import highest_of_each
from lifecast.valuation.annuity_factors import SLACK, Payments
from lifecast.valuation.curves import Curve, Rate
from lifecast.valuation.economy import Economy
from lifecast.valuation.scheme.membership import Membership
from lifecast.valuation.terms import unused_spouse_terms
from lifecast.valuation.values import YOUNGEST_SPOUSE, Spouse

GROUPINGS = ("sex", "age", "age_band", "pension_band", "status", "scheme")
"""What the value of any member file can be grouped by."""


def membership(
    schemes: Sequence[InForce],
    payments: Payments,
    spouse: Spouse,
    economy: Economy,
    messages: Messages,
) -> Membership:
    """Give each member the scheme's terms, wherever the record has none of its own."""

    def joined(name: str) -> np.ndarray:
        holders = [records if hasattr(records, name) else records.benefits for records in schemes]
        return np.concatenate([getattr(records, name) for records in holders])

    sex, age, status, began = (joined(name) for name in ("sex", "age", "status", "begins"))
    start, dependent = np.where(began > SLACK, began, 0), status >= Status.DEPENDANT
    _status_notes(status, start, joined("ends"), messages)
    guaranteed = joined("guaranteed")
    if payments.guarantee:
        usual = np.isnan(guaranteed) & ~dependent
        if unknown_start := np.count_nonzero(usual & np.isnan(began)):
            messages.add(
                warning(
                    "guarantee-undated",
                    f"{unknown_start:,} pensions in payment have no start_date or "
                    "guarantee_until, so they are valued without a guarantee.",
                    "The liability may be too low.",
                )
            )
        guaranteed = np.where(usual, began + payments.guarantee, guaranteed)

    share = np.nan_to_num(joined("spouse_share"), nan=spouse.fraction)
    if without := np.count_nonzero(dependent & (share > 0)):
        messages.add(
            data_note(
                "dependants-without-spouse",
                f"Dependants and children, who leave no spouse's pension: {without:,}.",
            )
        )
    share[dependent] = 0
    assumed_sex = 1 - sex if spouse.sex is None else BOTH_SEXES.index(spouse.sex)
    stated_sex = joined("spouse_sex")
    spouse_sex = np.where(np.isnan(stated_sex), assumed_sex, stated_sex).astype(int)
    known, has_share = ~np.isnan(joined("spouse_age")), share > 0
    assumed = age + np.where((sex == 1) & (spouse_sex == 0), spouse.gap, -spouse.gap)
    spouse_age = np.where(known, joined("spouse_age"), assumed)
    child = has_share & ~known & (np.minimum(age, assumed) < YOUNGEST_SPOUSE)
    impossible = child | (has_share & (spouse_age > TOP_AGE))
    share[impossible] = 0
    deferred_spouses = int(((share > 0) & (start > 0)).sum())
    _spouse_messages(
        spouse, share > 0, known & ~dependent, int(impossible.sum()), deferred_spouses, messages
    )
    marital = any(
        "marital" in plain(text) for file in schemes for text in file.table.headings.values()
    )
    if marital and ((share > 0) & ~known & np.isnan(joined("spouse_share"))).any():
        messages.add(
            warning(
                "marital-status-unread",
                f"Marital status is not read: {spouse.married:.0%} are taken to have a spouse.",
                "The liability is too high if fewer have one.",
                "Give a spouse_share of 0 to those who have none, or give [[married]].",
            )
        )
    if payments.revaluation and not start.any():
        messages.add(unused_option("revaluation", "where no pension is deferred"))

    escalation, indexation, indices = _escalations(
        joined("escalation"), joined("indexation"), payments.escalation, economy
    )
    added_years = np.nan_to_num(joined("age_rating"))
    if rated := np.count_nonzero(added_years):
        text = f"Rated in years, and so given the death rates of someone of that age: {rated:,}."
        messages.add(data_note("age-rated", text))
    return Membership(
        person=_people(schemes),
        sex=sex,
        age=age + added_years,
        pension=joined("pension"),
        start=start,
        end=joined("ends"),
        guaranteed=np.maximum(np.nan_to_num(guaranteed), 0),
        escalation=escalation,
        indexation=indexation,
        indices=indices,
        rating=np.nan_to_num(joined("rating"), nan=1),
        factor=np.ones(len(age)),
        factor_of_q=False,
        spouse_share=share,
        married=np.where(known, 1.0, spouse.married),
        spouse_sex=spouse_sex,
        spouse_age=spouse_age,
        group=np.zeros(len(age), dtype=int),
        frequency=payments.frequency,
        timing=payments.timing,
        revaluation=payments.revaluation,
        death_in_deferment=spouse.death_in_deferment,
    )


def _people(schemes: Sequence[InForce]) -> Ints:
    """Number the people of all the schemes in one series."""
    firsts = np.cumsum([0, *(scheme.account["people"] for scheme in schemes)])
    return np.concatenate(
        [scheme.person + first for scheme, first in zip(schemes, firsts, strict=False)]
    )


def _status_notes(status: Ints, start: Floats, end: Floats, messages: Messages) -> None:
    waiting = np.isin(status, [Status.DEFERRED, Status.ACTIVE])
    counts = {
        "Past their pension age, so paid at once, with no late increase": waiting & (start == 0),
        "Active, and valued as deferred, with no future service or pay": status == Status.ACTIVE,
        "Pensions that stop on a date, for any spouse too": np.isfinite(end),
    }
    messages.add(
        *(
            data_note("status-assumed", f"{text}: {where.sum():,}.")
            for text, where in counts.items()
            if where.any()
        )
    )


def _spouse_messages(
    spouse: Spouse,
    has_share: np.ndarray,
    known: np.ndarray,
    impossible: int,
    deferred: int,
    messages: Messages,
) -> None:
    anyone = bool(has_share.any())
    messages.add(*unused_spouse_terms(spouse, anyone=anyone, deferred=deferred > 0))
    if assumed := np.count_nonzero(has_share & ~known):
        older = "the member" if spouse.sex else "the man"
        messages.add(
            data_note(
                "spouse-assumed",
                f"No spouse_birth_date, so {spouse.married:.0%} are taken to have a spouse "
                f"now, and {older} to be {abs(spouse.gap)} years "
                f"{'older' if spouse.gap >= 0 else 'younger'}: {assumed:,}.",
            )
        )
    elif anyone and spouse.married != 1:
        messages.add(unused_option("married", "where every spouse's date of birth is known"))
    if impossible:
        messages.add(
            data_note(
                "spouse-impossible",
                f"Too young or too old for the spouse assumed, so given none: {impossible:,}.",
            )
        )
    if unpaid := np.count_nonzero(known & ~has_share):
        messages.add(
            data_note(
                "spouse-without-share",
                f"A spouse_birth_date but no spouse_share, so no spouse's pension: {unpaid:,}.",
            )
        )
    if deferred and not spouse.death_in_deferment:
        messages.add(
            data_note(
                "no-death-in-deferment",
                "Deferred members whose spouses get nothing after a death in deferment: "
                f"{deferred:,}.",
                "[[death_in_deferment]] values that too.",
            )
        )


def _escalations(
    fixed: Floats, written: np.ndarray, usual: Rate, economy: Economy
) -> tuple[Floats, Ints, tuple[Curve, ...]]:
    """Return each member's fixed rise, or the index of the inflation curve that they follow."""
    codes, texts = pd.factorize(written)
    fixed, indexation, indices = fixed.copy(), np.full(len(fixed), -1), list[Curve]()
    for code, text in enumerate(texts):
        rate = economy.increase(text, "A member's escalation") if text else usual
        chosen = (codes == code) & np.isnan(fixed)
        fixed[chosen] = 0 if isinstance(rate, Curve) else rate
        if isinstance(rate, Curve):
            indexation[chosen] = len(indices)
            indices.append(rate)
    return fixed, indexation, tuple(indices)


def with_groups(
    members: Membership,
    schemes: Sequence[InForce],
    by: Sequence[str],
    age_bands: Sequence[int],
    pension_bands: Sequence[int],
) -> tuple[Membership, pd.DataFrame]:
    """Number each member's group, and return the labels of the groups in their natural order."""
    if not by:
        return members, pd.DataFrame(index=[0])
    whole = np.concatenate([scheme.age for scheme in schemes]).astype(int)  # Before any rating.
    columns: dict[str, object] = {}
    for name in by:
        if name == "sex":
            columns[name] = pd.Categorical.from_codes(members.sex.tolist(), pd.Index(BOTH_SEXES))
        elif name in ("age", "age_band"):
            columns[name] = whole if name == "age" else band_ages(whole, age_bands)
        elif name == "pension_band":
            columns[name] = _pension_bands(members, pension_bands)
        elif name == "status":
            status = np.concatenate([scheme.status for scheme in schemes]).tolist()
            columns[name] = pd.Categorical.from_codes(status, pd.Index(STATUS_NAMES))
        elif (labels := _labels(schemes, name)) is not None:
            columns[name] = in_natural_order(pd.Series(labels))
        else:
            headings = sorted(
                {column_name(name) for scheme in schemes for name in scheme.table.headings}
            )
            raise unknown_name("column", name, dict.fromkeys([*GROUPINGS, *headings]))
    groups = pd.DataFrame(columns).groupby(list(by), observed=True)
    names = groups.size().index.to_frame(index=False)
    names = names.astype({name: str for name in by if name != "age"})
    return replace(members, group=groups.ngroup().to_numpy()), names


def _pension_bands(members: Membership, bounds: Sequence[int]) -> "pd.Categorical[str]":
    """Band each member by the sum of their tranches."""
    pensions = np.bincount(members.person, members.pension)[members.person]
    return name_bands(np.searchsorted(bounds, pensions, side="right"), bounds)


def _labels(schemes: Sequence[InForce], name: str) -> np.ndarray | None:
    """Return every member's text in a column; None if no file has it."""
    if name == "scheme":
        return np.concatenate(
            [np.full(len(scheme.age), scheme.name, dtype=object) for scheme in schemes]
        )
    check_grouping(name)
    by_scheme = [label_columns(scheme.table, [name], personal=True) for scheme in schemes]
    lacking = [
        scheme.name for scheme, labels in zip(schemes, by_scheme, strict=True) if name not in labels
    ]
    if lacking and len(lacking) < len(schemes):
        raise DataError(
            f"{lacking[0]} has no {name}.",
            code="missing-column",
            remedy="Add the column, or value it apart.",
        )
    return (
        None if lacking else np.concatenate([labels[name].to_numpy(object) for labels in by_scheme])
    )


def with_factors(
    members: Membership,
    schemes: Sequence[InForce],
    tables: Mapping[str, StandardTable],
    messages: Messages,
) -> Membership:
    """Give each member their own multiple of a table that was fitted with rating factors."""
    factor, of_q, missed = np.ones(len(members)), False, dict[str, int]()
    for number, sex in enumerate(BOTH_SEXES):
        chosen = members.sex == number
        if sex not in tables or (fitted := tables[sex].factors) is None or not chosen.any():
            continue
        if unsaved := [name for name, levels in fitted.levels.items() if not levels]:
            messages.add(
                warning(
                    "factors-not-saved",
                    f"{tables[sex].name} was saved without its factors for "
                    f"{', '.join(unsaved)}, so every member takes the scheme's average.",
                    "The liability is too low if those with larger pensions live longer.",
                    "Fit it and save it again.",
                )
            )
            continue
        factor[chosen], of_q = fitted.constant, fitted.of_q
        for name, levels in fitted.levels.items():
            labels = _labels(schemes, name) if name != "pension_band" else None
            if name == "pension_band":
                labels = np.asarray(_pension_bands(members, fitted.pension_bands))
            texts = pd.Series(np.full(len(members), None) if labels is None else labels)[chosen]
            by_level = {plain(level): multiple for level, multiple in dict(levels).items()}
            spellings = {
                text: by_level.get(plain(text or "(blank)")) for text in texts.dropna().unique()
            }
            multiples = texts.map(spellings).to_numpy(float)
            factor[chosen] *= np.nan_to_num(multiples, nan=1)
            missed[name] = missed.get(name, 0) + int(np.isnan(multiples).sum())
        messages.add(
            data_note(
                "rating-factors-applied",
                "Each member takes the table's own factors for "
                f"{' and '.join(fitted.levels)}, and each spouse the scheme's average. The "
                "intervals hold the error in that average only.",
            )
        )
    for name, count in missed.items():
        if count:
            messages.add(
                warning(
                    "factor-missing",
                    f"{count:,} members have no {name} for which the table has a factor, "
                    "so they take the scheme's average.",
                    "Their values may be too high or too low.",
                    "Give the column, with the levels that were fitted.",
                )
            )
    largest = highest_of_each(members.person, members.pension)  # Tranches are one life.
    return replace(members, factor=factor[largest][members.person], factor_of_q=of_q)
