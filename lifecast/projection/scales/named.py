"""Improvement scales by name or from a sheet, each with its description."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lifecast.arrays import Floats, Ints
from lifecast.diagnostics import Diagnostic
from lifecast.errors import SettingError, unknown_name
from lifecast.io.glossary import Glossary
from lifecast.parsing import check_range, check_rate, coerce, key_values
from lifecast.projection.scales.sheet import CONVENTIONS, read_scale
from lifecast.projection.scales.target import CSO_BASES, CSOScale, ImprovementScale

SCALE_NAMES = (*(f"cso{name}" for name in CSO_BASES), "none")
_RATES = ("short_male", "short_female", "long")


@dataclass(frozen=True)
class FlatScale(ImprovementScale):
    """The same rate at every age, in every year."""

    rate: float = 0.0

    def improvement(self, ages: Ints, years: Ints) -> Floats:
        return np.full((len(ages), len(years)), self.rate)


@dataclass(frozen=True, eq=False)
class StatedScale:
    """One sex's scale, with the description, messages and provenance that a result reports."""

    scale: Any
    """An `ImprovementScale`; or, in a basis, the sex's projection by a model."""
    label: str
    description: str
    notes: tuple[Diagnostic, ...] = ()
    warnings: tuple[Diagnostic, ...] = ()
    provenance: Mapping[str, Any] = field(default_factory=dict)


def improvement_scale(
    improvement: Any,
    sex: str,
    conventions: str | Mapping[str, str] | None = None,
    *,
    decimal: str | None = None,
    glossary: Glossary | None = None,
) -> StatedScale:
    """Return one sex's improvement scale.

    Parameters
    ----------
    improvement
        "cso2013", "cso2018" or "cso2023", with any of the settings `from` (the first year of
        improvement, from which convergence is counted), `converge`, `short_male`, `short_female`
        and `long`, as in "cso2018:from=2017"; "none"; a flat rate such as 0.015; a file or a data
        frame with ages down and years across; or one of these for each sex (see `of_sex`).
    conventions
        How a sheet is written, as in "unit=percent,sign=change"; see `sheet.CONVENTIONS`.

    Examples
    --------
    >>> scale = improvement_scale("cso2018", "male").scale
    >>> scale.factors(np.array([70]), np.array([2015, 2016]), base_year=2015).round(4)
    array([[1.    , 0.9754]])
    """
    chosen = of_sex(improvement, sex, "improvement")
    if stated := _built_in(chosen, sex):
        if conventions and chosen is improvement:
            raise SettingError(
                f"Conventions say how a sheet is written, but the improvement is {stated.label}.",
                code="option-conflict",
                remedy="Leave them out.",
            )
        return stated
    if isinstance(chosen, str) and not re.search(r"[./\\]", chosen) and not Path(chosen).exists():
        unknown = unknown_name("improvement scale", chosen, SCALE_NAMES).diagnostic
        raise SettingError(
            unknown.text,
            code=unknown.code,
            remedy=f"{unknown.remedy} Or give a flat rate or a file.",
        )
    if not isinstance(chosen, str | Path | pd.DataFrame):
        raise SettingError(
            f"[[improvement]] is {chosen!r}.",
            code="bad-value",
            remedy="Give a name, a flat rate or a file.",
        )
    written = key_values(conventions, CONVENTIONS, "convention")
    sheet = read_scale(
        chosen,
        sex,
        {name: str(value).strip() for name, value in written.items()},
        decimal,
        glossary or Glossary(),
    )
    provenance = {"source": sheet.name, "checksum": sheet.checksum, **sheet.conventions}
    return StatedScale(sheet, sheet.name, sheet.describe(), sheet.notes, sheet.warnings, provenance)


def of_sex(value: Any, sex: str, what: str) -> Any:
    """Pick one sex's value from a single value, a (male, female) pair or a mapping by sex."""
    if isinstance(value, list | tuple):
        if len(value) not in (1, 2):
            raise SettingError(
                f"{what} has {len(value)} values.",
                code="bad-value",
                remedy="Give one for both sexes, or the male and then the female one.",
            )
        value = value[0] if len(value) == 1 else {"male": value[0], "female": value[1]}
    if not isinstance(value, Mapping):
        return value
    if sex not in value:
        sexes = ", ".join(map(str, value)) or "nobody"
        raise SettingError(
            f"{what} is given for {sexes}, but not for {sex!r}.",
            code="missing-sex",
            remedy="Add it.",
        )
    return value[sex]


def _built_in(improvement: Any, sex: str) -> StatedScale | None:
    if isinstance(improvement, ImprovementScale):
        name = type(improvement).__name__
        return StatedScale(improvement, name, f"the scale {name}", provenance={"source": name})
    if not isinstance(improvement, str | Real):
        return None
    text = str(improvement).strip()
    if text.lower() == "none":
        return StatedScale(FlatScale(), "none", "none", provenance={"source": "none"})
    if re.fullmatch(r"[-+]?[\d.]+(e-?\d+)?%?", text):
        rate = _rate("improvement", text)
        words = f"{rate:.2%} a year at every age"
        return StatedScale(FlatScale(rate), text, words, provenance={"source": rate})
    match = re.fullmatch(r"cso[-_ ]?(\d{4})(?::(.*))?", text, re.IGNORECASE)
    if match and int(match[1]) in CSO_BASES:
        return _cso(int(match[1]), match[2], sex, text)
    return None


def _cso(name: int, written: str | None, sex: str, label: str) -> StatedScale:
    settings = key_values(written, ("from", "converge", *_RATES), "setting")
    rates: dict[str, Any] = {key: _rate(key, settings[key]) for key in _RATES if key in settings}
    basis = replace(CSO_BASES[name], **rates)
    scale = basis.scale(sex)
    if "from" in settings:
        scale = replace(scale, base_year=_whole("from", settings["from"], 1900, 2200) - 1)
    if "converge" in settings:
        scale = replace(scale, converge=_whole("converge", settings["converge"], 1, 200))
    changed = " (changed)" if rates else ""
    return StatedScale(
        scale,
        label,
        f"CSO {name}{changed}, {_in_words(scale)}",
        provenance={
            "source": basis.source,
            "from": scale.base_year + 1,
            "converge": scale.converge,
            "short": scale.short,
            "long": scale.long,
        },
    )


def _in_words(scale: CSOScale) -> str:
    start, end = scale.taper_ages
    return (
        f"{scale.short:.2%} a year up to {scale.base_year}, moving in a line to {scale.long:.2%} "
        f"in {scale.base_year + scale.converge}, and tapered to nothing over ages {start}-{end}"
    )


def _rate(name: str, text: str) -> float:
    rate = coerce(text, float, name)
    check_rate(name, rate)
    return rate


def _whole(name: str, text: str, low: int, high: int) -> int:
    number = coerce(text, int, name)
    check_range(name, number, low, high)
    return number
