"""The improvement implied between two studies (2020 Irish pensioner study, section 6)."""

import json
import math
from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from lifecast.analysis.experience.pooled import PooledSchemes
from lifecast.analysis.experience.statistics import Z_95, implied_improvement
from lifecast.errors import DataError, SettingError
from lifecast.io.documents import Document
from lifecast.io.glossary import Glossary
from lifecast.io.tabular import open_table
from lifecast.result import Result

_Result = TypeVar("_Result", bound=Result)

_JSON_VERSION = 1
_MUST_AGREE = ("by", "age_bands", "ages", "sex", "standard")
_LARGEST_RATIO = 10


def improvement_since(
    later: _Result, study: PooledSchemes, earlier: Any, years: float | None
) -> _Result:
    """Return the later result with the earlier A/E and the yearly improvement beside each row."""
    by = list(later.provenance["by"])
    rows, provenance = _read_earlier(earlier, by, len(later.rows), study.glossary)
    if provenance is not None:
        for name in _MUST_AGREE:
            if json.dumps(provenance.get(name)) != json.dumps(_plain(later.provenance[name])):
                raise SettingError(
                    f"The earlier study differs from this one in its {name!r} setting.",
                    code="studies-differ",
                    remedy="Run both with the same table, scale, ages and groups.",
                )
        if years is None:
            years = study.midpoint - (provenance.get("midpoint") or math.nan)
    if years is None or not years > 0:
        raise SettingError(
            "The earlier study's mid-point is not known to be before this one's.",
            code="missing-option",
            remedy="Give the years between them with [[years_between]].",
        )
    if (rows["ae"] > _LARGEST_RATIO).all():
        raise SettingError(
            f"The earlier A/E is over {_LARGEST_RATIO}.",
            code="bad-value",
            remedy="Write the earlier A/E as a fraction or with its sign: 0.96 or 96%.",
        )
    before = _aligned(rows, later.rows, by)

    def rate(ratios: str) -> np.ndarray:
        pairs = zip(before[ratios], later.rows[ratios], strict=True)
        return np.array(
            [implied_improvement(a, b, years) if a > 0 and b > 0 else np.nan for a, b in pairs]
        )

    lives = rate("ae")
    spread = np.sqrt(1 / before["deaths"] + 1 / later.rows["deaths"]).to_numpy()
    margin = np.exp(Z_95 * spread / years)
    return replace(
        later,
        rows=later.rows.assign(
            ae_earlier=before["ae"].to_numpy(),
            improvement=lives,
            improvement_lower=1 - (1 - lives) * margin,
            improvement_upper=1 - (1 - lives) / margin,
            improvement_amount=rate("ae_amount"),
        ),
        basis=(*later.basis, f"Improvement is over {years:.3f} years between mid-points."),
        provenance={**later.provenance, "years_between": years},
    )


def _read_earlier(
    earlier: Any, by: list[str], size: int, glossary: Glossary
) -> tuple[pd.DataFrame, Mapping[str, Any] | None]:
    if isinstance(earlier, Result):
        return _with_ratios(earlier.rows, by), _plain(earlier.provenance)
    if isinstance(earlier, Real):
        if size > 1 or not float(earlier) > 0:
            raise SettingError(
                "One earlier A/E, above zero, serves one row of results.",
                code="bad-value",
                remedy=f"Give [[by=all]], or a file with the columns {', '.join([*by, 'ae'])}.",
            )
        return pd.DataFrame({"ae": [float(earlier)]}), None
    if isinstance(earlier, str | Path) and Document.at(earlier).opening().startswith("{"):
        try:
            stored = json.loads(Document.at(earlier).text())
            rows, provenance = pd.DataFrame(stored["results"]), dict(stored["provenance"])
            newer = stored["format_version"] > _JSON_VERSION
        except (ValueError, KeyError, TypeError, RecursionError):
            raise DataError(
                f"{earlier} is not the JSON of `lifecast experience`.", code="not-a-study"
            ) from None
        if newer:
            raise DataError(
                f"{earlier} was written by a later lifecast.",
                code="later-format",
                remedy="Upgrade to read it.",
            )
        return _with_ratios(rows, by), provenance
    figures = ("ae", "deaths", "ae_amount")
    table = open_table(
        earlier, {name: [] for name in (*by, *figures)}, [*by, "ae"], glossary=glossary
    )
    labels = {name: table.sexes() if name == "sex" else table.text(name) for name in by}
    numbers = {name: table.numbers(name) for name in figures if name in table}
    return pd.DataFrame({**labels, **numbers}), None


def _with_ratios(rows: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    if lacking := [name for name in [*by, "ae"] if name not in rows]:
        raise DataError(
            f"The earlier study has no {lacking[0]} column.",
            code="missing-column",
            remedy="Run it with the same [[by]] and [[table]].",
        )
    return rows


def _aligned(earlier: pd.DataFrame, later: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """Return the earlier figures for each later row, or NaN where there are none."""
    keys = [name for name in by if name in earlier]
    old, new = (
        pd.Index(["\t".join(row) for row in rows[keys].to_numpy().astype(str)])
        for rows in (earlier, later)
    )
    if old.has_duplicates or not new.isin(old).any():
        raise DataError(
            "The earlier study must have one row for each group, labelled as this one's are.",
            code="studies-differ",
        )
    figures = earlier.reindex(columns=["ae", "deaths", "ae_amount"]).astype(float)
    return figures.set_axis(old).reindex(new).set_axis(later.index)


def _plain(value: Any) -> Any:
    return json.loads(json.dumps(value, default=dict))
