"""Moving from one basis to another: each sex's starting rates, and then each rate that moved."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lifecast.analysis.explain.causes import (
    BASE_TABLE,
    IMPROVEMENTS,
    PEOPLE,
    Step,
    moved,
    setting_moved,
)
from lifecast.errors import SettingError
from lifecast.io.glossary import Glossary
from lifecast.options.valuation import Bases
from lifecast.parsing import is_several
from lifecast.projection.projection import Projection
from lifecast.projection.scales.target import CSOScale
from lifecast.valuation.basis import Basis, reading_with
from lifecast.valuation.professional import NAMED_BASES

_Stage = tuple[str, str, Projection]
"""A step's name and cause, and the mortality once it is taken."""


def two_bases(written: Any, glossary: Glossary) -> list[Basis]:
    """Return the old basis and the new. Text is a basis's name, or "TABLE+IMPROVEMENT"."""
    listed: list[Bases] = list(written) if is_several(written) else [written]
    if len(listed) != 2:
        raise SettingError(
            f"There are {len(listed)} bases.",
            code="needs-two-sides",
            remedy="Give two, the old one first.",
        )
    bases: list[Bases] = []
    for basis in listed:
        if isinstance(basis, str) and basis not in NAMED_BASES:
            table, _, improvement = basis.partition("+")
            if not improvement:
                raise SettingError(
                    f"The basis {basis!r} is not {' or '.join(NAMED_BASES)}, and states no "
                    "improvement.",
                    code="missing-improvement",
                    remedy="Write TABLE+IMPROVEMENT, as ILT15+cso2023 or scheme.json+none.",
                )
            bases.append(Basis(table=table.strip(), improvement=improvement.strip()))
        else:
            bases.append(basis)
    return [reading_with(basis, glossary) for basis in bases]


def steps_between_bases(
    bases: Sequence[Basis],
    sides: Sequence[Projection],
    project: Callable[[Basis], Projection],
    worth: Callable[[Projection], float],
    old_worth: float,
) -> list[Step]:
    """Return steps that add up to the new figure less the old. Steps of zero are left out."""
    (old, new), (before, after) = bases, sides
    improvement = before.fit or old.improvement
    if improvement is None:
        improvement = NAMED_BASES[str(old.name)].improvement
    on_new_table = project(replace(new, improvement=improvement, conventions=old.conventions))
    stages = list(_sex_by_sex(BASE_TABLE, "starting rates", before, on_new_table, _table_words))
    scales = [_cso_scales(side) for side in sides]
    if all(scales):
        for name, cause, reached in _rate_by_rate(*scales):
            stages.append((name, cause, project(replace(new, improvement=reached))))
    else:
        stages += _sex_by_sex(IMPROVEMENTS, "improvements", on_new_table, after, _scale_words)
    changes = np.diff([old_worth, *(worth(projection) for _, _, projection in stages)])
    return [
        Step(name, cause, change)
        for (name, cause, _), change in zip(stages, changes, strict=True)
        if change
    ]


def _sex_by_sex(
    name: str,
    subject: str,
    before: Projection,
    after: Projection,
    words: Callable[[Projection, str], str],
) -> Iterator[_Stage]:
    """Give each sex in turn the later projection's rates."""
    reached = before
    for sex in before.tables:
        by_sex = {**reached.by_sex, sex: after.by_sex[sex]}
        reached = replace(after, by_sex=by_sex, tables={**reached.tables, sex: after.tables[sex]})
        whose, old, new = f"{PEOPLE[sex]}'s {subject}", words(before, sex), words(after, sex)
        cause = f"{whose} were revised" if old == new else moved(whose, old, new)
        yield f"{name} ({sex})", cause, reached


def _table_words(projection: Projection, sex: str) -> str:
    return f"{projection.tables[sex].name} for {projection.provenance['basis']['base_year']}"


def _scale_of(projection: Projection, sex: str) -> Mapping[str, Any]:
    return projection.provenance["basis"][sex]["improvement"]


def _scale_words(projection: Projection, sex: str) -> str:
    scale = _scale_of(projection, sex)
    if "short" in scale:
        return f"a scale that starts at {100 * scale['short']:.3g}%"
    source = scale["source"]
    return f"a flat {100 * source:.3g}%" if isinstance(source, float) else str(source)


def _cso_scales(projection: Projection) -> dict[str, CSOScale]:
    """Return each sex's scale if all are of the CSO's form, and otherwise nothing."""
    stated = {sex: _scale_of(projection, sex) for sex in projection.tables}
    if not all("short" in scale for scale in stated.values()):
        return {}
    return {
        sex: CSOScale(
            base_year=scale["from"] - 1,
            short=scale["short"],
            long=scale["long"],
            converge=scale["converge"],
        )
        for sex, scale in stated.items()
    }


def _rate_by_rate(
    old: Mapping[str, CSOScale], new: Mapping[str, CSOScale]
) -> Iterator[tuple[str, str, dict[str, CSOScale]]]:
    """Yield the name and cause of each term that moved, and the scales once it has."""
    reached = dict(old)
    for term in ("base_year", "short", "long", "converge"):
        moves = {sex: (getattr(old[sex], term), getattr(new[sex], term)) for sex in old}
        together = term != "short" and len(set(moves.values())) == 1
        for sexes in [list(old)] if together else [[sex] for sex in old]:
            before, after = moves[sexes[0]]
            if before == after:
                continue
            reached = reached | {sex: replace(reached[sex], **{term: after}) for sex in sexes}
            if term == "base_year":
                name, cause = (
                    "from",
                    moved("the improvement scale's first year", before + 1, after + 1),
                )
            else:
                name = f"short_{sexes[0]}" if term == "short" else term
                cause = setting_moved(name, before, after)
            if term != "short" and not together:
                name, cause = f"{name} ({sexes[0]})", f"for {PEOPLE[sexes[0]]}, {cause}"
            yield name, cause, reached
