"""The financial basis: a yield curve, inflation, and the increases that follow it."""

import hashlib
import re
from datetime import date
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from lifecast.diagnostics import Diagnostic, Messages, note, unused_option, warning
from lifecast.errors import SettingError
from lifecast.io.doubts import Doubt, DoubtError, Doubts, Remedy
from lifecast.io.glossary import Glossary
from lifecast.parsing import coerce, key_values
from lifecast.valuation.curve_files import CurveSource, DatedCurve, read_curve
from lifecast.valuation.curves import Curve, Rate, growth, rates_in_words
from lifecast.valuation.layout import percent
from lifecast.valuation.terms import rates_of

Increase = float | str
"""A fixed yearly rate, or "inflation" with any limits, as in "inflation:floor=0,cap=4%"."""

_LINKED = re.compile(r"\s*(?:inflation|cpi)\s*(?::(.*))?", re.IGNORECASE)
_NUMBER = re.compile(r"\s*[-+]?[\d.]+\s*%?\s*")
_SHORT_TERM, _LONG_TERM = 30, 100
_WIDE_GAP = 0.03
_STALE_DAYS = 7


def follows_inflation(increase: Any) -> bool:
    """Whether an increase is written as one that follows inflation."""
    return isinstance(increase, str) and bool(_LINKED.fullmatch(increase))


class Economy:
    """Reads the curves that a user named, and collects their notes and warnings.

    `curve` is None where none was given. `day` is the date of the valuation, if it has one.
    """

    def __init__(
        self,
        curve: CurveSource | None,
        sheet: str | None,
        column: str | None,
        inflation: float | CurveSource | None,
        glossary: Glossary,
        day: date | None = None,
    ) -> None:
        self.messages, self._glossary, self._day = Messages(), glossary, day
        self._linked = False
        self.curve: Curve | None = None
        self.inflation: Rate | None = None
        doubts = Doubts()
        if curve is not None:
            with doubts.gathering():
                self.curve = self._read(curve, "rate", sheet, column)
        for name, value in (("curve_sheet", sheet), ("curve_column", column)):
            if curve is None and value is not None:
                self.messages.add(unused_option(name, "without [[curve]]"))
        if isinstance(inflation, Real) or _NUMBER.fullmatch(str(inflation)):
            self.inflation = _rate(inflation, "inflation")
        elif inflation is not None:
            with doubts.gathering():
                self.inflation = self._read(inflation, "inflation")  # type: ignore[arg-type]
        doubts.stop()

    def _read(
        self, source: CurveSource, role: str, sheet: str | None = None, column: str | None = None
    ) -> Curve:
        dated = read_curve(source, self._glossary, sheet, column, role=role, day=self._day)
        curve, last = dated.curve, dated.curve.terms[-1]
        if role == "inflation" and self.curve is not None and not isinstance(source, pd.DataFrame):
            self._check_differs(dated, self.curve)
        self.messages.add(*dated.notes)
        final_forward = float(growth(curve, 1.0, last)) - 1
        if last < _SHORT_TERM and np.ptp(curve.spots) > 1e-12:
            self.messages.add(
                warning(
                    "short-curve",
                    f"{curve.name} ends at {last:g} years.",
                    "Later payments rest on its last forward rate, so their value could be "
                    "too high or too low.",
                    "Give a longer curve.",
                )
            )
        elif last < _LONG_TERM and abs(final_forward - curve.spots[-1]) > _WIDE_GAP:
            bias = "low" if (final_forward > curve.spots[-1]) == (role == "rate") else "high"
            self.messages.add(
                warning(
                    "steep-curve-end",
                    f"{curve.name} has a last forward rate of {final_forward:.1%}, far from its "
                    "last spot rate.",
                    f"Every payment beyond {last:g} years rests on that rate, so their value "
                    "may be too "
                    f"{bias}.",
                    "Check its last two rates.",
                )
            )
        if dated.day and self._day and abs((dated.day - self._day).days) > _STALE_DAYS:
            self.messages.add(
                warning(
                    "stale-curve",
                    f"The curve is that of {dated.day}, but the valuation is at {self._day}.",
                    "Its terms are counted from the valuation. Rates may have moved since, so "
                    "values could be too high or too low.",
                    "Give the curve of that date.",
                )
            )
        return curve

    @staticmethod
    def _check_differs(inflation: DatedCurve, interest: Curve) -> None:
        """Ask before taking one column of one file as both the discount rate and inflation."""
        curve = inflation.curve
        same = interest.name.startswith(curve.name) and curve.spots == interest.spots
        if same and inflation.heading is not None:
            text = (
                f"{inflation.heading!r} would be both the discount rate and inflation. Head the "
                "column of inflation with that word, or name it with [[columns=inflation=HEADING]]."
            )
            remedy = Remedy("if they are equal", ("columns", f"inflation={inflation.heading}"))
            raise DoubtError([Doubt(curve.name, text, (remedy,), code="rate-as-inflation")])

    def increase(self, increase: Increase, name: str) -> Rate:
        """Return a fixed rate of increase, or inflation within its limits for each year."""
        label = f"[[{name}]]" if name.isidentifier() else name  # An option, or else a column.
        linked = _LINKED.fullmatch(increase) if isinstance(increase, str) else None
        if linked is None:
            if isinstance(increase, str) and not _NUMBER.fullmatch(increase):
                raise SettingError(
                    f"{label} is {increase!r}.",
                    code="bad-value",
                    remedy="Give a rate such as 0.02, or inflation with any limits, as "
                    "inflation:floor=0,cap=4%.",
                )
            return _rate(increase, name)
        written = key_values(linked[1], ["floor", "cap"], f"limit of {name}")
        limits = {key: _rate(text, f"The {key} of {name}") for key, text in written.items()}
        floor, cap = limits.get("floor", -1.0), limits.get("cap", 1.0)
        if floor > cap:
            raise SettingError(
                f"{label} has a floor of {floor} above its cap of {cap}.",
                code="floor-above-cap",
                remedy="Swap them.",
            )
        if self.inflation is None:
            raise SettingError(
                f"{label} follows inflation, but none is given.",
                code="needs-inflation",
                remedy="Give [[inflation]]: a rate, or a file of term and rate.",
            )
        self._linked = True
        if limits:
            self.messages.add(
                note(
                    "limits-on-expected-inflation",
                    "Limits apply to each year's expected inflation, with no value for its "
                    "volatility.",
                )
            )
        if not isinstance(self.inflation, Curve):
            return float(np.clip(self.inflation, floor, cap))
        words = "".join(f", with a {key} of {percent(rate)}" for key, rate in limits.items())
        return self.inflation.limited(floor, cap, f"inflation{words}")

    def lines(self) -> list[str]:
        """Return the lines of a result's basis on the curves."""
        lines = [] if self.curve is None else [f"Discounted on {rates_in_words(self.curve)}."]
        if self._linked and self.inflation is not None:
            lines.append(f"Inflation: {rates_in_words(self.inflation)}.")
        return lines

    def unused(self) -> list[Diagnostic]:
        """Warn of inflation that no increase follows."""
        if self.inflation is None or self._linked:
            return []
        return [unused_option("inflation", "unless [[escalation]] or [[revaluation]] follows it")]

    def provenance(self) -> dict[str, Any]:
        """Return what identifies the curves that were given."""
        rates = {"curve": self.curve, "inflation": self.inflation}
        return {name: _identity(rate) for name, rate in rates.items() if rate is not None}


def _rate(value: Any, name: str) -> float:
    return rates_of(coerce(value, float, name) if isinstance(value, str) else [value], name)[0]


def _identity(rate: Rate) -> Any:
    if not isinstance(rate, Curve):
        return rate
    numbers = np.array([rate.terms, rate.spots], dtype="<f8")
    return {"source": rate.name, "checksum": hashlib.sha256(numbers.tobytes()).hexdigest()}
