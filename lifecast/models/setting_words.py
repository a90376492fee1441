"""A model's settings and changes in a reader's words."""

from contextlib import suppress
from typing import Any

from lifecast.lifetable import TOP_AGE
from lifecast.parsing import span_text
from lifecast.projection.changes import ALL_AGES, TRENDS, Change

_SETTINGS = {
    "long": "long-term improvement",
    "long_oldest": "long-term improvement at the oldest ages",
    "short_male": "men's short-term improvement",
    "short_female": "women's short-term improvement",
    "initial_male": "men's initial improvement",
    "initial_female": "women's initial improvement",
    "converge": "years to reach the long-term rate",
    "taper_ages": "ages at which improvement tapers off",
    "years": "years fitted",
    "ages": "ages fitted",
    "changes": "changes to the rates",
    "lasting_share": "lasting share of the pandemic's extra deaths",
}
_TERMS = {"short": "in the early years", "long": "in the long run"}
_YEARLY_RATES = ("long", "long_oldest", "short_male", "short_female", "common", "addition")


def setting_words(name: str) -> str:
    """Return "long-term improvement" for "long", and so on."""
    return _SETTINGS.get(name, name.replace("_", " "))


def value_words(name: str, value: Any) -> str:
    """Write a setting's value, as "1.5% a year" for a rate of improvement."""
    with suppress(ValueError):
        if name in _YEARLY_RATES:
            return f"{100 * float(value):.3g}% a year"
        if name == "lasting_share":
            return f"{100 * float(value):.3g}%"
    return str(value)


def change_words(change: Change) -> str:
    """Say what death rates do under a change, as in "fall 1 point a year faster in the ..."."""
    size, (first, last) = abs(100 * change.size), change.years
    young, old = change.ages
    ages = f" from age {young}" if old == TOP_AGE else f" at ages {span_text(young, old)}"
    ages = "" if change.ages == ALL_AGES else ages
    if change.kind in TRENDS:
        pace = f"point{'s' if size != 1 else ''} a year {'faster' if change.size > 0 else 'slower'}"
        return f"fall {size:g} {pace} {_TERMS[change.kind]}{ages}"
    years = f" in {first}" if first == last else f" from {first} to {last}"
    if change.kind == "stall":
        return f"stop falling{years}{ages}"
    if last > 3000:
        years = f" from {first}" if first else ""
    if change.kind == "pandemic":
        return f"jump by {size:g}% on average in one year of {change.every}{years}{ages}"
    return f"are {size:g}% {'higher' if change.size > 0 else 'lower'}{years}{ages}"
