"""Comparing a run with the record of an earlier one, and explaining what differs."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from lifecast.review.moved import what_moved
from lifecast.review.plan import Plan
from lifecast.review.record import circumstances, difference


@dataclass(frozen=True)
class Check:
    """Each output's status, a line for each that differs, and what may explain those."""

    status: Mapping[str, str]
    differences: tuple[str, ...]
    circumstances: tuple[str, ...]


def check_run(plan: Plan, earlier: Mapping[str, Any], record: Mapping[str, Any]) -> Check:
    """Compare a run's record with an earlier one. An output in only one counts as differing."""
    status, differences, moved = {}, [], dict[str, list[str]]()
    for name in dict.fromkeys([*record["outputs"], *earlier["outputs"]]):
        recorded, current = earlier["outputs"].get(name), record["outputs"].get(name)
        status[name] = "differs"
        if recorded is None:
            differences.append(f"{name}: it is not in the record.")
        elif current is None:
            differences.append(f"{name}: it was not run here.")
        elif departure := difference(recorded, current):
            differences.append(f"{name}: {departure}.")
            if causes := what_moved(recorded["provenance"], current["provenance"]):
                moved.setdefault("; ".join(causes), []).append(name)
        else:
            status[name] = "agrees"
    if not status:
        differences.append("No output was run, so nothing was checked.")
    lines = [f"What moved in {', '.join(names)}: {causes}." for causes, names in moved.items()]
    if moved:
        lines.append(
            "To measure each cause, keep the earlier review with its data, and run: lifecast "
            f"explain --model OLD/{plan.path.name}#MODEL {plan.path.name}#MODEL"
        )
    return Check(status, tuple(differences), (*lines, *circumstances(earlier, record)))
