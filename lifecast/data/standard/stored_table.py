"""lifecast's own file for a base table, which can carry the uncertainty of a fitted one.

The file is JSON. For each sex it holds `first_age`, `q` and `loadings`: the logarithm of the
central rate at each age is uncertain by the sum of its loadings times independent standard normal
variables, which are the same for both sexes. A fit by rating factors holds `factors` too.
"""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from lifecast.diagnostics import Diagnostic, as_diagnostics, warning
from lifecast.errors import DataError, SettingError
from lifecast.io.documents import Document
from lifecast.io.parse_cells import key
from lifecast.lifetable import TOP_AGE

FORMAT, FORMAT_VERSION = "lifecast base table", 1


@dataclass(frozen=True)
class RatingFactors:
    """A member's multiple of a table that averages a scheme: `constant` times each level's factor.

    It multiplies the force of mortality, or q if `of_q`. A factor has no `levels` if the table was
    saved without them.
    """

    levels: Mapping[str, Mapping[str, float]]
    constant: float = 1.0
    of_q: bool = False
    pension_bands: Sequence[int] = ()


def is_stored_table(document: Document) -> bool:
    """Tell one of these files by its first lines."""
    opening = document.opening()
    return opening.startswith("{") and f'"{FORMAT}"' in opening


def stored_table_text(tables: Sequence[Any], provenance: Mapping[str, Any]) -> str:
    """Return the file for each sex's `StandardTable`."""
    first = tables[0]
    document = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "name": first.name,
        "source": first.source,
        "year": first.year,
        "notes": list(first.notes),
        "warnings": list(first.warnings),
        "provenance": provenance,
        "tables": {
            table.sex: {
                "first_age": table.first_age,
                "q": table.q.tolist(),
                "loadings": table.loadings.tolist(),
                **({"factors": asdict(table.factors)} if table.factors else {}),
            }
            for table in tables
        },
    }
    return json.dumps(document, indent=1, default=dict, allow_nan=False) + "\n"


def pension_warnings(name: str, provenance: Mapping[str, Any]) -> tuple[Diagnostic, ...]:
    """Warn of a table that averages the pension bands by lives, from how it was fitted."""
    if "pension_band" not in averaged_factors(provenance) or provenance.get("weight") != "lives":
        return ()
    return (
        warning(
            "table-fitted-by-lives",
            f"The table {name} averages the pension bands by lives.",
            "Larger pensions are paid for longer, so it values a scheme's pensions too low.",
            "Fit it with [[fit=amounts]], or save one band's table with [[profile]].",
        ),
    )


def averaged_factors(provenance: Mapping[str, Any]) -> list[str]:
    """Name the rating factors that a fitted table averages over, from how it was fitted."""
    fixed = {"sex", "age", "ageband", *map(key, provenance.get("profile") or ())}
    return [name for name in provenance.get("factors", ()) if key(name) not in fixed]


def _factors(
    stored: Mapping[str, Any] | None, provenance: Mapping[str, Any]
) -> RatingFactors | None:
    if stored is None:
        names = averaged_factors(provenance)
        return RatingFactors({name: {} for name in names}) if names else None
    levels = {
        str(name): {str(level): float(factor) for level, factor in by_level.items()}
        for name, by_level in stored["levels"].items()
    }
    multiples = [
        float(stored["constant"]),
        *(factor for by_level in levels.values() for factor in by_level.values()),
    ]
    if not all(0 < factor < np.inf for factor in multiples):
        raise ValueError(multiples)
    bands = tuple(map(int, stored["pension_bands"]))
    return RatingFactors(levels, multiples[0], bool(stored["of_q"]), bands)


def read_stored_table(document: Document, sex: str | None) -> dict[str, Any]:
    """Return the fields of one sex's `StandardTable`."""
    damaged = DataError(
        f"{document.name} is a damaged base table.", code="damaged-file", remedy="Save it again."
    )
    try:
        stored = json.loads(document.text())
        newer = stored["format_version"] > FORMAT_VERSION
        sexes = [] if newer else list(stored["tables"])
    except (ValueError, KeyError, TypeError, RecursionError):
        raise damaged from None
    if newer:
        raise DataError(
            f"{document.name} was written by a later lifecast.",
            code="later-format",
            remedy="Upgrade to read it.",
        )
    sex = sexes[0] if sex is None and len(sexes) == 1 else sex
    if sex not in sexes:
        raise SettingError(
            f"{document.name} has tables for: {', '.join(sexes)}.",
            code="missing-sex",
            remedy="Choose that sex.",
        )
    try:
        table = stored["tables"][sex]
        q, loadings = (np.array(table[name], dtype=float) for name in ("q", "loadings"))
        first_age = int(table["first_age"])
        fields = {
            "name": str(stored["name"]),
            "source": str(stored["source"]),
            "year": stored["year"] and int(stored["year"]),
            "notes": as_diagnostics(map(str, stored["notes"]), "note"),
            "warnings": as_diagnostics(map(str, stored.get("warnings", ())), "warning"),
            "pension_warnings": pension_warnings(stored["name"], stored.get("provenance") or {}),
            "factors": _factors(table.get("factors"), stored.get("provenance") or {}),
        }
    except (ValueError, KeyError, TypeError, AttributeError, OverflowError):
        raise damaged from None
    shaped = q.ndim == 1 and loadings.ndim == 2 and len(q) == len(loadings)
    if not (shaped and ((q >= 0) & (q <= 1)).all() and np.isfinite(loadings).all()):
        raise damaged
    if not 0 <= first_age <= TOP_AGE:
        raise damaged
    return {**fields, "sex": sex, "first_age": first_age, "q": q, "loadings": loadings}
