"""Whether the rejected records would bias a study, and which unknown codes caused them.

Rejections do no harm if they take deaths and survivors alike. Records that lie outside the study,
and copies of records that were used, are no loss.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lifecast.arrays import Bools
from lifecast.data.series import BOTH_SEXES
from lifecast.io.sheets import cell_text
from lifecast.members.days import day_number
from lifecast.members.members import Members
from lifecast.members.period import Period
from lifecast.members.privacy import quotable
from lifecast.members.records import Finding, describe
from lifecast.members.status import Exit

_REFUSED_RATIO = 0.8  # Of the shares kept of deaths and of survivors, the smaller over the larger.
_WARNED_RATIO = 0.95
_SIGNIFICANCE = 0.001
_ENOUGH_RECORDS = 3
_MOST_QUOTED = 12


@dataclass(frozen=True)
class Bias:
    """How the rejections distort a scheme's figures, and whether too much for any to be given."""

    reason: str
    fatal: bool


def lost_records(members: Members, period: Period, used: Bools) -> Bools:
    """Mark the rejected records that would have added to the study."""
    first, last = day_number(period.first), day_number(period.last)
    birth, entry, leaving = members.birth, members.entry, members.exit
    outside = (entry.valid & (entry.days > last)) | (leaving.valid & (leaving.days < first))
    impossible = entry.valid & leaving.valid & (leaving.days < entry.days)
    lost = ~used & (impossible | ~outside)
    if not used.any():
        return lost
    twin = np.flatnonzero(used)[
        pd.Index(members.id_codes[used]).get_indexer(pd.Index(members.id_codes))
    ]
    died = members.reason == Exit.DEATH
    same_life = (members.id_codes == members.id_codes[twin]) & (
        ~birth.valid | (birth.days == birth.days[twin])
    )
    return np.asarray(lost & ~(same_life & (died[twin] | ~died)))


def find_bias(members: Members, period: Period, used: Bools, lost: Bools) -> Bias | None:
    """Compare the rejections of deaths and of survivors, in the scheme and in each sex."""
    if not lost.any():
        return None
    leaving, counted = members.exit, used | lost
    later = leaving.valid & (leaving.days > day_number(period.last))
    unexplained = np.isin(members.reason, [Exit.INVALID, Exit.NONE]) & ~leaving.undated
    died = ((members.reason == Exit.DEATH) | unexplained) & ~later
    groups = {"": counted}
    for number, sex in enumerate(BOTH_SEXES):
        groups[f"{sex} "] = counted & (members.sex == number)
    biases = [
        _imbalance(sex, lost[group], died[group], bool((unexplained & died)[group].any()))
        for sex, group in groups.items()
    ]
    count, unknown_sex = int(lost.sum()), int((lost & (members.sex < 0)).sum())
    if count >= _ENOUGH_RECORDS and count > used.sum():
        reason = f"{count:,} of the study's {counted.sum():,} members are rejected"
        biases.append(Bias(f"{reason}, and the rest may not be typical", fatal=True))
    if unknown_sex >= max(_ENOUGH_RECORDS, counted.sum() / 10) and np.ptp(members.sex[used]) == 0:
        reason = f"{unknown_sex:,} members of unknown sex are rejected, and only "
        biases.append(Bias(f"{reason}{BOTH_SEXES[members.sex[used][0]]}s are left", fatal=True))
    return max(filter(None, biases), key=lambda bias: bias.fatal, default=None)


def explain_rejections(
    faults: Sequence[Finding], members: Members, among: Bools
) -> tuple[str, str]:
    """Count the faults of some records by kind. Return that text, and a remedy."""
    narrowed = [Finding(fault.field, fault.reason, fault.found & among) for fault in faults]
    sentences = [f"{describe([fault for fault in narrowed if fault.found.any()], members)}."]
    remedies = []
    if (among & (members.reason == Exit.DEATH) & members.exit.undated).any():
        remedies.append("In a study, [[mid_period=death]] dates the deaths that have no date.")
    if (among & members.unclear).any():
        remedies.append("Say what a status means with [[codes=TEXT=STATUS]].")
    unknown_reason = among & (members.reason == Exit.INVALID)
    for field, cells, unknown, meanings in (
        ("sex", members.sex_cells, among & (members.sex < 0), "male or female"),
        ("exit_reason", members.reason_cells, unknown_reason, "alive, death or other"),
    ):
        texts = np.array([cell_text(cell) for cell in cells[unknown].tolist()], dtype=object)
        counts = Counter(text for text in texts if text)
        if not counts:
            continue
        shown = quotable(counts)[:_MOST_QUOTED]
        listed = [f"{text!r} ({counts[text]:,})" for text in shown]
        if len(shown) < len(counts):
            listed.append(f"{len(counts) - len(shown):,} not shown, which could be personal")
        example = f"{shown[0] if shown else 'TEXT'}=MEANING"
        if (
            shown
            and field == "exit_reason"
            and members.exit.undated[unknown][texts == shown[0]].all()
        ):
            example = f"{shown[0]}=alive"
        sentences.append(f"Unknown values of {field}: {', '.join(listed)}.")
        remedies.append(f"Say whether each {field} means {meanings}, as in [[codes={example}]].")
    return " ".join(sentences), " ".join([*remedies, "[[errors]] lists the records."])


def _imbalance(sex: str, lost: Bools, died: Bools, unexplained: bool) -> Bias | None:
    """Test a table of deaths and survivors against rejected and used, by Fisher's exact test."""
    sizes = np.array([died.sum(), (~died).sum()])
    losses = np.array([(lost & died).sum(), (lost & ~died).sum()])
    if not sizes.all():
        return None
    kept = 1 - losses / sizes
    worse = int(kept.argmin())
    if kept[worse] >= _WARNED_RATIO * kept.max():
        return None
    from scipy.stats import fisher_exact

    most = kept[worse] < 0.5 and losses[worse] >= _ENOUGH_RECORDS
    if not most and fisher_exact([losses, sizes - losses]).pvalue >= _SIGNIFICANCE:
        return None
    deaths = "deaths or unexplained exits" if unexplained else "deaths"
    parts = [
        f"{losses[kind]:,} of {sizes[kind]:,} {sex}{name}"
        for kind, name in enumerate([deaths, "survivors"])
    ]
    effect = "overstates" if worse else "may understate" if unexplained else "understates"
    return Bias(
        f"{parts[worse]} are rejected, against {parts[1 - worse]}, which {effect} mortality",
        fatal=bool(kept[worse] < _REFUSED_RATIO * kept.max()),
    )
