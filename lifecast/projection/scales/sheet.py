"""A user's own improvement scale: how its sheet is written, and the yearly falls in it."""

import hashlib
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

from lifecast.arrays import Floats, Frozen, Ints
from lifecast.diagnostics import Diagnostic, note, warning
from lifecast.errors import DataError, SettingError, unknown_name
from lifecast.io.doubts import Doubt, DoubtError, Doubts, Remedy
from lifecast.io.glossary import Glossary
from lifecast.io.qualifiers import column_unit, quantities
from lifecast.io.table import Table
from lifecast.lifetable import TOP_AGE
from lifecast.parsing import key_values
from lifecast.projection.scales.grid import by_age_and_year, scale_doubts, scale_table
from lifecast.projection.scales.target import ImprovementScale

CONVENTIONS: Mapping[str, Mapping[str, str]] = {
    "values": {
        "annual": "yearly rates",
        "cumulative": "cumulative reduction factors",
        "factors": "yearly reduction factors",
    },
    "unit": {"fraction": "as fractions", "percent": "as percentages"},
    "sign": {"fall": "a fall is positive", "change": "a fall is negative"},
    "step": {
        "ending": "column t takes year t - 1 to year t",
        "starting": "column t takes year t to year t + 1",
    },
    "of": {"q": "applied to q", "m": "applied to m"},
    "sheet": {},
}
"""Each convention's choices and their meanings. The first is the default."""

_CENTRAL_RATES_TITLE = re.compile(r"(?i)\bm ?\(?x\b|\bm.style|central (death |mortality )?rates?")
_CUMULATIVE = re.compile(r"(?i)\bcumulative")
_LARGEST_RATE, _SMALLEST_RATE = 0.15, 0.0005


@dataclass(frozen=True, eq=False, kw_only=True)
class SheetScale(Frozen, ImprovementScale):
    """Yearly falls by age and year. The edge ages and the last year hold beyond the sheet.

    Attributes
    ----------
    first_year
        The year in which the first step ends.
    """

    name: str
    first_age: int
    first_year: int
    falls: Floats
    conventions: Mapping[str, str]
    applies_to: str = "q"
    notes: tuple[Diagnostic, ...] = ()
    warnings: tuple[Diagnostic, ...] = ()

    def improvement(self, ages: Ints, years: Ints) -> Floats:
        if len(years) and years.min() < self.first_year:
            raise DataError(
                f"{self.name} starts with the step from {self.first_year - 1} to "
                f"{self.first_year}, but the step from {years.min() - 1} is needed.",
                code="starts-too-late",
                remedy="Add the earlier years, or use a table whose year is "
                f"{self.first_year - 1} or later.",
            )
        rows = np.clip(ages - self.first_age, 0, self.falls.shape[0] - 1)
        return self.falls[
            np.ix_(rows, np.minimum(years - self.first_year, self.falls.shape[1] - 1))
        ]

    @property
    def checksum(self) -> str:
        """SHA-256 of the rates as they were understood."""
        corner = f"{self.first_age} {self.first_year} {self.falls.shape}".encode()
        return hashlib.sha256(corner + self.falls.astype("<f8").tobytes()).hexdigest()

    def describe(self) -> str:
        """Say how the sheet was read."""
        meanings = [CONVENTIONS[name][value] for name, value in self.conventions.items()]
        return f"{self.name}, read as {meanings[0]} {'; '.join(meanings[1:])}"


def read_scale(
    source: str | Path | pd.DataFrame,
    sex: str,
    stated: Mapping[str, str],
    decimal: str | None,
    glossary: Glossary,
) -> SheetScale:
    """Read one sex's scale. A sheet that looks unlike the default conventions is refused."""
    conventions = _conventions(stated)
    try:
        table = scale_table(source, sex, stated.get("sheet"), decimal, glossary)
    except DoubtError as error:
        raise DoubtError(
            [_with_stated_conventions(stated, doubt) for doubt in error.doubts]
        ) from None
    if "unit" in stated:
        unit = "%" if conventions["unit"] == "percent" else "fraction"
        table = replace(table, stated={**table.stated, "value": unit})
    figures = quantities(table, "value", "rate")
    scaled = (column_unit(table, "value", "rate").factors != 1) & ~table.percentages("value")
    if scaled.any():
        conventions["unit"] = "percent"
    doubts = Doubts(scale_doubts(table))
    doubts.extend(
        _with_stated_conventions(stated, doubt)
        for doubt in _convention_doubts(table, figures, conventions, stated)
    )
    doubts.stop()
    values, ages, years = by_age_and_year(table, figures)
    if conventions["values"] == "cumulative" and len(years) < 2:
        raise DataError(
            f"{table.name} has cumulative factors for one year alone.",
            code="too-few-years",
            remedy="Give two or more.",
        )
    if conventions["values"] == "cumulative":
        falls, first_year = 1 - values[:, 1:] / values[:, :-1], years[0] + 1
    else:
        falls = -values if conventions.get("sign") == "change" else values
        falls = 1 - falls if conventions["values"] == "factors" else falls
        first_year = years[0] + (conventions["step"] == "starting")
    if (wild := np.abs(falls) >= 1).any():
        row, column = np.argwhere(wild)[0]
        raise DataError(
            f"{table.name} has mortality change by {-falls[row, column]:+.0%} in the year to "
            f"{first_year + column} at age {ages[row]}.",
            code="implausible-improvement",
            remedy="Correct the cell.",
        )
    edges = [f"later years take the rates of the last column ({years[-1]})"]
    if ages[0] > 0:
        edges.append(f"ages under {ages[0]} take those of {ages[0]}")
    if ages[-1] < TOP_AGE:
        edges.append(f"ages over {ages[-1]} take those of {ages[-1]}")
    return SheetScale(
        name=table.name,
        first_age=ages[0],
        first_year=first_year,
        falls=falls,
        conventions=conventions,
        applies_to=conventions["of"],
        notes=(*table.notes, note("scale-edges-held", f"{table.name}: {'; '.join(edges)}.")),
        warnings=_rising_warning(table.name, falls, conventions),
    )


def _conventions(stated: Mapping[str, str]) -> dict[str, str]:
    chosen = {}
    for name, choices in CONVENTIONS.items():
        if choices:
            chosen[name] = stated.get(name, next(iter(choices))).lower()
            if chosen[name] not in choices:
                raise unknown_name(name, chosen[name], choices)
    if chosen["values"] != "annual":
        for name in ("sign", "step") if chosen["values"] == "cumulative" else ("sign",):
            if name in stated:
                raise SettingError(
                    f"Those factors have no {name}.",
                    code="option-conflict",
                    remedy="Leave that out.",
                )
            del chosen[name]
    return chosen


def _with_stated_conventions(stated: Mapping[str, str], doubt: Doubt) -> Doubt:
    """Repeat the conventions already stated in each remedy, since the option takes one value."""
    remedies = []
    for remedy in doubt.remedies:
        option, value = remedy.options[0]
        if option == "conventions":
            merged = {**stated, **key_values(value, CONVENTIONS, "convention")}
            value = ",".join(f"{name}={choice}" for name, choice in merged.items())
            remedy = Remedy(remedy.when, (option, value))
        remedies.append(remedy)
    return replace(doubt, remedies=tuple(remedies))


def _convention_doubts(
    table: Table, figures: Floats, conventions: Mapping[str, str], stated: Mapping[str, str]
) -> list[Doubt]:
    """Return a single doubt that lists every sign that the conventions are wrong."""
    figures = figures[np.isfinite(figures)]
    moving = figures[figures != 0]
    if not moving.size:
        return []
    questions: dict[str, list[dict[str, str]]] = {}
    typical, percent = np.quantile(np.abs(moving), 0.75), conventions["unit"] == "percent"
    if conventions["values"] != "annual":
        _check_factors(table.name, figures)
    elif (
        "values" not in stated
        and any(map(_CUMULATIVE.search, table.titles))
        and figures.max() < 0.9
    ):
        text = "Its title says cumulative. For factors, take each improvement from 1."
        questions[text] = [{"values": "annual"}]
    elif typical > _LARGEST_RATE:
        answers = [] if percent or typical > 100 * _LARGEST_RATE else [{"unit": "percent"}]
        if figures.min() > 0 and not stated.keys() & {"sign", "step"}:
            factors = {"values": "cumulative"} | ({"unit": "percent"} if typical > 20 else {})
            # Factors start from 1 or from 100, and never rise far above it.
            start = figures.max() / (100 if typical > 20 else 1)
            answers.insert(0 if abs(start - 1) < 0.05 else 1, factors)
            if 0.8 < figures.min() <= figures.max() < 1.2:  # Cumulative ones soon spread out.
                answers.insert(int(np.ptp(figures) > 0.04), {"values": "factors"})
        questions[f"Its values are around {typical:.3g}, too large for yearly rates."] = answers
    elif typical < _SMALLEST_RATE and percent:
        text = (
            f"As percentages, its rates are only about {typical:.4%} a year. A cell that a "
            "spreadsheet shows as 1.5% holds the fraction 0.015."
        )
        questions[text] = [{"unit": "fraction"}]
    if "sign" in conventions and "sign" not in stated and np.median(moving) < 0:
        questions["Most of its values are negative."] = [{"sign": "change"}, {"sign": "fall"}]
    if "of" not in stated and any(map(_CENTRAL_RATES_TITLE.search, table.titles)):
        questions["Its title speaks of central rates."] = [{"of": "m"}, {"of": "q"}]
    if not questions:
        return []
    remedies = tuple(
        _remedy({name: choice for answer in answers for name, choice in answer.items()})
        for answers in product(*questions.values())
    )
    return [
        Doubt(
            table.name,
            " ".join([*questions, *([] if remedies else ["Correct it."])]),
            remedies,
            code="scale-conventions",
        )
    ]


def _remedy(choices: Mapping[str, str]) -> Remedy:
    meaning = "; ".join(CONVENTIONS[name][choice] for name, choice in choices.items())
    value = ",".join(f"{name}={choice}" for name, choice in choices.items())
    return Remedy(f"read so: {meaning}", ("conventions", value))


def _check_factors(name: str, factors: Floats) -> None:
    if factors.min() <= 0:
        raise DataError(
            f"{name} holds {factors.min():g}, but a reduction factor is above 0.",
            code="bad-reduction-factors",
            remedy="Correct it, or leave out values=cumulative if these are yearly rates.",
        )
    if factors.max() < 0.2:
        raise DataError(
            f"The factors in {name} are nowhere near 1.",
            code="bad-reduction-factors",
            remedy="If they are yearly rates, leave out values=cumulative; if they are "
            "fractions, give unit=fraction.",
        )


def _rising_warning(
    name: str, falls: Floats, conventions: Mapping[str, str]
) -> tuple[Diagnostic, ...]:
    if "sign" in conventions and falls.any() and np.median(falls[falls != 0]) < 0:
        return (
            warning(
                "scale-rising",
                f"As it was read, {name} has mortality rising.",
                "If it is meant to fall, lives are too short and values too low.",
                "Check its sign.",
            ),
        )
    return ()
