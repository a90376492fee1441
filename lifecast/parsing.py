"""How values are written in options, settings and review files: numbers, ranges and key=value.

The command line reads its options with this before it loads anything heavy, so it has no NumPy.
"""

import inspect
import math
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from numbers import Integral, Real
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin

from lifecast.errors import SettingError, unknown_name

Span = tuple[int, int]
"""A range of years or ages: the first and the last, both included."""

Years = Span | Literal["all", "recent"]
"""The first and the last year; "all" that the data hold; or the last 30 of annual data."""

ShockYears = Span | Literal["none"]
"""The first and the last year of a shock, or "none" to give every year full weight."""

Numbers = int | Iterable[int]
"""One whole number or several. As text they are written as "2030,2045" or "0-100"."""

_RANGE = re.compile(r"\s*(\d{1,9})\s*(?:[-\u2013]\s*(\d{1,9})\s*)?")
_OPEN_RANGE = re.compile(r"\s*(\d{1,9})\s*[-+]\s*")
_LONGEST_RANGE = 2000
_TRUTH = {"true": True, "yes": True, "false": False, "no": False}
_LISTS = (Iterable, Sequence, list)
_EXPECTED_FORMS = {
    int: "a whole number",
    float: "a number",
    bool: "true or false",
    str: "text in quotes",
    Span: 'a range, such as "1980-2016"',
}


def as_span(value: Any, what: str, open_end: int | None = None) -> Span:
    """Read a range written as (first, last), as a `range`, or as text such as "1980-2016".

    With `open_end`, "60+" is the range from 60 to that.
    """
    ends: list[Any] = []
    if isinstance(value, str):
        if match := _RANGE.fullmatch(value):
            ends = [int(match[1]), int(match[2] or match[1])]
        elif match := _OPEN_RANGE.fullmatch(value):
            ends = [int(match[1]), open_end]
    elif isinstance(value, range):
        ends = [value.start, value.stop - 1] if value.step == 1 else []
    elif isinstance(value, tuple | list):
        ends = list(value)
    if len(ends) != 2 or not all(isinstance(end, Integral) for end in ends) or ends[0] > ends[1]:
        example = "55-89" if "age" in what else "1980-2016"
        raise SettingError(
            f"{what} is {value!r}.",
            code="bad-value",
            remedy=f"Give the first and the last as whole numbers, such as {example}.",
        )
    return int(ends[0]), int(ends[1])


def span_text(first: int, last: int) -> str:
    """Write a range of ages or years."""
    return str(first) if first == last else f"{first}-{last}"


def expand_ranges(text: str, what: str) -> list[int]:
    """Read whole numbers and ranges, such as "2030,2045" or "0-100"."""
    numbers: list[int] = []
    for part in text.split(","):
        first, last = as_span(part, what)
        if last - first > _LONGEST_RANGE:
            raise SettingError(
                f"{what} is {part!r}, which is far too long a range.",
                code="range-too-long",
                remedy="Shorten it.",
            )
        numbers += range(first, last + 1)
    return numbers


def is_several(value: Any) -> bool:
    """Whether a value is a collection, and not text or one number."""
    scalar = isinstance(value, str) or getattr(value, "ndim", 1) == 0
    return isinstance(value, Iterable) and not scalar


def whole_numbers(value: Any, what: str) -> list[int]:
    """Read one whole number or several."""
    if isinstance(value, range) and len(value) > 25 * _LONGEST_RANGE:
        raise SettingError(
            f"{what} is {value}, which is far too long.",
            code="range-too-long",
            remedy="Give a shorter range.",
        )
    if hasattr(value, "tolist"):
        value = value.tolist()
    values = list(value) if is_several(value) else [value]
    if not values:
        raise SettingError(f"No {what} was given.", code="bad-value", remedy="Give at least one.")
    for number in values:
        whole = isinstance(number, Integral) or (isinstance(number, float) and number.is_integer())
        if isinstance(number, bool) or not whole:
            raise SettingError(
                f"{what} is {number!r}.", code="bad-value", remedy="Give a whole number."
            )
    return [int(number) for number in values]


def key_and_value(item: str) -> tuple[str, str | None]:
    """Split "key=value". The value is None if there is no equals sign."""
    key, equals, value = item.partition("=")
    return key.strip(), value.strip() if equals else None


def known_key(written: str, known: Collection[str], what: str) -> str:
    """Return a key as Python spells it, whatever its case and with dashes or underscores."""
    key = written.strip().replace("-", "_")
    for spelling in (key, key.lower()):
        if spelling in known:
            return spelling
    raise unknown_name(what, key, known)


def key_values(
    items: str | Iterable[str] | Mapping[str, Any] | None,
    known: Collection[str] | None,
    what: str,
) -> dict[str, Any]:
    """Read "key=value,key=value", a list of such items, or a mapping.

    Keys must be among `known`. Without it they are a user's own words, and are kept as written.
    """
    if isinstance(items, Mapping):
        pairs = [(str(key), value) for key, value in items.items()]
    else:
        pairs = []
        for item in items.split(",") if isinstance(items, str) else items or ():
            key, value = key_and_value(item)
            if value:
                pairs.append((key, value))
            elif item.strip():
                raise SettingError(
                    f"{item!r} has no value.",
                    code="bad-value",
                    remedy=f"Write each {what} as key=value.",
                )
    values: dict[str, Any] = {}
    for written, value in pairs:
        key = written if known is None else known_key(written, known, what)
        if key in values:
            raise SettingError(f"{key} is set twice.", code="set-twice", remedy="Keep one.")
        values[key] = value
    return values


def coerce(value: Any, hint: Any, name: str) -> Any:
    """Return a value, or its text, as the first type in the hint that takes it.

    As text, a number may be a percentage, a tuple is "a+b", a list of numbers is "1,5-10" and a
    mapping is "value@key+value@key". A hint that has no such written form takes any value.
    """
    alternatives = _union_members(hint)
    if value is None and NoneType in alternatives:
        return None
    alternatives = tuple(alternative for alternative in alternatives if alternative is not NoneType)
    if alternatives == (Span,):
        return as_span(value, name)
    wanted = ", or ".join(dict.fromkeys(filter(None, map(_expected_form, alternatives))))
    if not wanted:
        return value
    for alternative in alternatives:
        try:
            return _as_type(value, alternative)
        except (ValueError, TypeError, KeyError, OverflowError):
            continue
    raise SettingError(f"{name} is {value!r}.", code="bad-value", remedy=f"Give {wanted}.")


def _union_members(hint: Any) -> tuple[Any, ...]:
    return get_args(hint) if get_origin(hint) in (Union, UnionType) else (hint,)


def _as_type(value: Any, hint: Any) -> Any:
    origin, arguments = get_origin(hint), get_args(hint)
    if hint == Span:
        return as_span(value, "")
    if origin is Literal:
        return {str(choice).lower(): choice for choice in arguments}[str(value).strip().lower()]
    if origin in (Mapping, dict):
        if isinstance(value, str):
            value = [item.split("@")[::-1] for item in value.split("+")]
        keys, items = arguments
        return {coerce(key, keys, ""): coerce(item, items, "") for key, item in dict(value).items()}
    if origin is tuple:
        return tuple(_items(value.split("+") if isinstance(value, str) else value, arguments[0]))
    if origin in _LISTS:
        if isinstance(value, str) and arguments[0] is int:
            value = expand_ranges(value, "")
        elif isinstance(value, str) and arguments[0] is float:
            value = _listed_numbers(value)
        return _items(value, arguments[0])
    if hint is bool:
        return _TRUTH[str(value).strip().lower()]
    if hint in (int, float):
        return _as_number(value, hint)
    if hint is str and isinstance(value, str):
        return value.strip()
    if inspect.isclass(hint) and hint is not Any and not isinstance(value, hint):
        raise TypeError
    return value


def _listed_numbers(text: str) -> list[Any]:
    """Split a list such as "0,0.01,1.5%" or "40.5,60-65". One with a decimal comma is refused."""
    parts = text.split(",")
    if any(re.fullmatch(r"0\d+%?", part.strip()) for part in parts[1:]):
        raise ValueError
    ranged = (expand_ranges(part, "") if _RANGE.fullmatch(part) else [part] for part in parts)
    return [number for numbers in ranged for number in numbers]


def _items(values: Any, hint: Any) -> list[Any]:
    if not is_several(values) or isinstance(values, Mapping):
        raise TypeError
    return [coerce(item, hint, "") for item in values]


def _as_number(value: Any, hint: type) -> Any:
    if isinstance(value, str):
        text = value.strip()
        # Moving the decimal point, unlike dividing by 100, gives exactly the fraction's own value.
        value = hint(f"{text[:-1].strip()}e-2" if text.endswith("%") else text)
    if hint is int and isinstance(value, float) and value.is_integer():
        value = int(value)
    kind: Any = Integral if hint is int else Real
    if isinstance(value, bool) or not isinstance(value, kind) or not math.isfinite(value):
        raise ValueError
    return hint(value)


def _expected_form(hint: Any) -> str:
    """Describe how a value of this type is written as text, or return "" if it has no such form."""
    origin = get_origin(hint)
    if origin is Literal:
        return "one of " + ", ".join(map(str, get_args(hint)))
    if hint in _EXPECTED_FORMS:
        return _EXPECTED_FORMS[hint]
    if not get_args(hint):
        return ""
    if origin in (Mapping, dict):
        return "a table, which as text is value@key+value@key"
    if origin is tuple:
        return "a list, written with + between its items"
    if origin in _LISTS and get_args(hint)[0] is int:
        return "several, such as 2030,2045 or 0-100"
    if origin in _LISTS and get_args(hint)[0] is float:
        return "several, with commas between and a point for decimals, such as 0,0.01,1.5%"
    return "a list of them, in square brackets" if origin in _LISTS else ""


def as_text(value: Any, hint: Any) -> str:
    """Write a setting so that `coerce` reads it back."""
    if isinstance(value, Mapping):
        return "+".join(f"{item}@{key}" for key, item in value.items())
    if isinstance(value, tuple):
        ranged = Span in _union_members(hint)
        return ("-" if ranged and len(value) == 2 else "+").join(map(str, value))
    return str(value).lower() if isinstance(value, bool) else str(value)


def check_range(name: str, value: float | None, low: float, high: float, advice: str = "") -> None:
    """Refuse a setting outside its limits; None passes."""
    if value is not None and not low <= value <= high:
        raise SettingError(
            f"{name} is {value}.",
            code="out-of-range",
            remedy=f"Give a value from {low} to {high}{advice}.",
        )


def check_rate(name: str, value: float | None) -> None:
    """Refuse a yearly rate of improvement so large that it must have been meant as a percentage."""
    check_range(name, value, -0.15, 0.15, ", as a fraction: 0.015 for 1.5% a year")
