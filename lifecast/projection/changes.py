"""Changes to any projection, as they are written: "long-0.5", "stall@2025-2034", "old+10@85"."""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass

from lifecast.errors import SettingError, unknown_name
from lifecast.lifetable import TOP_AGE
from lifecast.parsing import Span

OLD_AGE = 90
ALL_AGES = (0, TOP_AGE)
TRENDS = ("short", "long")

CHANGES = {
    "short": "short+1, for one point more of short-term improvement a year",
    "long": "long-0.5, for half a point less of long-term improvement a year",
    "old": "old+10, for 10% more mortality from age 90, or old+10@85",
    "spike": "spike+15@2030, for 15% more mortality in that year alone",
    "step": "step+5@2030, for 5% more mortality from that year on",
    "stall": "stall@2025-2034, for no improvement in those years",
    "pandemic": "pandemic, or pandemic+10every25: one year in 25 has 10% more mortality on average",
}
_PANDEMIC_SIZE, _PANDEMIC_EVERY = 10, 25  # An illustration, not an estimate.
_DATED = ("spike", "step", "stall")
_CHANGE = re.compile(
    r"(?P<kind>[a-z_]+)(?P<size>[+-](?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?)?%?"
    r"(?:every(?P<every>\d{1,4}))?"
    r"(?P<ranges>(?:@\d{1,4}(?:-\d{1,4})?){0,2})"
)
_LARGEST_SHIFT = 0.15
_LEAST_SHIFT, _LEAST_STEP = 0.0005, 0.01
_NO_END_YEAR = 9999


@dataclass(frozen=True)
class Change:
    """One of `CHANGES`, as it was written, with its size as a fraction and the cells it affects.

    A pandemic's size is its mean, and it comes in one year of `every`.
    """

    text: str
    kind: str
    size: float
    years: Span
    ages: Span
    every: int = 1


def split_changes(written: str, settings: Collection[str]) -> tuple[list[str], tuple[Change, ...]]:
    """Split a list with commas between into its "key=value" items and its changes."""
    items = list(filter(None, map(str.strip, written.split(","))))
    changes = tuple(_read_change(item, settings) for item in items if "=" not in item)
    return [item for item in items if "=" in item], changes


def read_changes(written: str) -> tuple[Change, ...]:
    """Read changes with commas between them."""
    if not isinstance(written, str):
        raise SettingError(
            f"changes is {written!r}.",
            code="bad-value",
            remedy="Give text, such as 'old+10,stall@2025-2034'.",
        )
    settings, changes = split_changes(written, ())
    if settings:
        raise SettingError(
            f"{settings[0]!r} is a setting, not a change.",
            code="setting-as-change",
            remedy="Give it to the model.",
        )
    return changes


def check_dates(changes: Iterable[Change], fixed_until: int) -> None:
    """Refuse changes that reach back to years whose rates are known."""
    for change in changes:
        if change.kind in _DATED and change.years[0] <= fixed_until:
            raise SettingError(
                f"{change.text!r} starts in {change.years[0]}, but the rates up to "
                f"{fixed_until} are fitted or pinned, and a change cannot rewrite them.",
                code="change-too-early",
                remedy=f"Start it in {fixed_until + 1} or later, or fit years that end before "
                f"{change.years[0]}.",
            )


def is_doubtful(kind: str, size: float) -> bool:
    """Whether a size is so small that it may be a fraction, written in place of a percentage."""
    return 0 < abs(size) < (_LEAST_SHIFT if kind in TRENDS else _LEAST_STEP)


def check_unit(change: Change) -> None:
    """Refuse a size that looks like a fraction, unless a % sign shows that it is meant."""
    if "%" in change.text or not is_doubtful(change.kind, change.size):
        return
    written = _CHANGE.fullmatch(change.text)
    assert written is not None
    meant, marked = (
        change.text.replace(written["size"], size, 1)
        for size in (f"{change.size * 1e4:+g}", f"{written['size']}%")
    )
    unit = "points of improvement a year" if change.kind in TRENDS else "per cent"
    raise SettingError(
        f"{change.text!r} is a change of only {abs(change.size) * 100:g} {unit}.",
        code="doubtful-unit",
        remedy=f"Did you mean {abs(change.size) * 10000.0:g} {unit}? Then write "
        f"{meant}. To keep it so small, write {marked}.",
    )


def changes_text(changes: Iterable[Change]) -> str:
    """Write changes so that `read_changes` reads them back."""
    return ",".join(change.text for change in changes)


def with_changes(label: str, changes: Iterable[Change]) -> str:
    """Return a model's text with further changes after it."""
    return f"{label}{',' if ':' in label else ':'}{changes_text(changes)}"


def _read_change(item: str, settings: Collection[str]) -> Change:
    item = item.lower().replace(" ", "").replace("\u2212", "-")
    kind = re.split(r"[^a-z_]", item)[0]
    if kind in settings and (kind == item or kind not in CHANGES):
        raise SettingError(
            f"{item!r} has no value.",
            code="setting-without-value",
            remedy=f"{kind} is a setting: write it as {kind}=VALUE.",
        )
    if kind not in CHANGES:
        raise unknown_name("change", kind or item, CHANGES)
    match = _CHANGE.fullmatch(item)
    ranges = (
        [list(map(int, span.split("-"))) for span in match["ranges"].split("@")[1:]]
        if match
        else []
    )
    if not match or not _is_complete(kind, match) or any(r[-1] < r[0] for r in ranges):
        raise SettingError(
            f"{item!r} is incomplete, or its parts are in the wrong order.",
            code="bad-change",
            remedy=f"Write it as {CHANGES[kind]}.",
        )
    size = float(match["size"] or (_PANDEMIC_SIZE if kind == "pandemic" else 0)) / 100
    if kind in TRENDS and abs(size) > _LARGEST_SHIFT:
        raise SettingError(
            f"{item!r} is too large.",
            code="change-too-large",
            remedy=f"Give at most {_LARGEST_SHIFT * 100:g} points.",
        )
    if not -1 < size <= 10:
        raise SettingError(
            f"{item!r} is too large.",
            code="change-too-large",
            remedy="Give a percentage above -100 and up to 1000.",
        )
    if kind != "pandemic":
        return Change(item, kind, size, *_cells(item, kind, ranges))
    every = int(match["every"] or _PANDEMIC_EVERY)
    if size <= 0 or every < 1:
        raise SettingError(
            f"{item!r} needs numbers above 0.",
            code="bad-change",
            remedy=f"Write it as {CHANGES[kind]}.",
        )
    return Change(item, kind, size, *_cells(item, kind, ranges), every)


def _is_complete(kind: str, match: re.Match[str]) -> bool:
    return kind == "pandemic" or (not match["every"] and bool(match["size"]) != (kind == "stall"))


def _cells(item: str, kind: str, ranges: list[list[int]]) -> tuple[Span, Span]:
    """Return (years, ages). Numbers over 120 are years; one age means that age and over."""
    dates = [span for span in ranges if span[0] > TOP_AGE]
    bands = [span for span in ranges if span[0] <= TOP_AGE]
    if kind in _DATED and len(dates) != 1:
        raise SettingError(
            f"{item!r} takes a year after the @.",
            code="bad-change",
            remedy=f"Write it as {CHANGES[kind]}.",
        )
    if len(bands) > 1 or (dates and kind not in _DATED):
        raise SettingError(
            f"{item!r} takes an age after the @, up to {TOP_AGE}, or one band of "
            "ages such as @60-79.",
            code="bad-change",
            remedy=f"Without them, write {CHANGES[kind]}.",
        )
    years, ages = (0, _NO_END_YEAR), (OLD_AGE, TOP_AGE) if kind == "old" else ALL_AGES
    if dates:
        years = dates[0][0], _NO_END_YEAR if kind == "step" and len(dates[0]) == 1 else dates[0][-1]
    if bands:
        ages = bands[0][0], min(bands[0][1], TOP_AGE) if len(bands[0]) > 1 else TOP_AGE
    return years, ages
