"""Checks that the base and the death rates are of one country, and the defaults for Ireland."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from lifecast.data.countries import are_other_countries, country_name, is_irish, whole_country
from lifecast.data.mortality import MortalityData
from lifecast.data.people import ireland
from lifecast.data.people.base import Base, irish_base
from lifecast.data.people.sources import Reading
from lifecast.data.standard.tables import StandardTable
from lifecast.diagnostics import Messages, warning
from lifecast.errors import SettingError
from lifecast.io.doubts import Remedy

_NATIONAL_TABLES = {"ILT": "IRL", "ELT": "GBRTENW"}
_LIKE_IRELAND = (0.85, 1.5)
"""A base counts as the whole of Ireland if it is between these multiples of 2022's population."""
_IRISH = {"fertility": "cso", "migration": "m2"}
_ADVICE = {
    "fertility": "Give [[fertility]] with the children for each woman, such as 1.6, or a file.",
    "migration": "Give [[migration]] with a file of net migrants.",
}
_BIAS = {
    "fertility": "the numbers of the young are too low",
    "migration": "the numbers are too low if more come than leave, and too high if fewer",
}
_CLOSED = {"fertility": "nobody is born", "migration": "nobody comes or leaves"}


def country_of(data: MortalityData | None) -> str | None:
    """Return the country that the data are for, or are for a part of."""
    if data is None:
        return None
    aliases = [alias for alias, code in data.origin.aliases.items() if code == data.population]
    return whole_country(data.population, aliases)


def national_size(data: MortalityData | None) -> float | None:
    """Return about how many people the data's country has, if that is known."""
    if data is None:
        return None
    if is_irish(data.population):
        return irish_base().total
    if not (country_of(data) and data.has_counts):
        return None
    series = [data.series(sex) for sex in data.fitted_sexes]
    lives = sum(float(np.nansum(cells.counts()[1][:, -1])) for cells in series)
    return lives * (1 if len(series) == 2 or series[0].sex == "both" else 2)


def check_same_country(base: Base, data: MortalityData | None, messages: Messages) -> None:
    """Refuse the death rates of one country for the people of another; warn if they may be."""
    if data is None or not country_of(data):
        return
    if are_other_countries(base.country, country_of(data)):
        raise _mismatch(base, "The death rates", data.population)
    rates = f"the death rates are those of {country_name(data.population)}"
    size = national_size(data)
    if not base.country and base.population not in ("", data.population):
        messages.add(
            warning(
                "other-population",
                f"{base.name} holds the people of {base.population}, but {rates}.",
                "If those people live longer, the numbers of old people are too low; if less "
                "long, too high.",
                "Give those people's own death rates.",
            )
        )
    elif size and base.whole > _LIKE_IRELAND[1] * size and not base.is_doubted:
        messages.add(
            warning(
                "base-too-large",
                f"{base.name} holds {base.total:,.0f} people, but {rates}, with about {size:,.0f}.",
                "If they are another country's people, the death rates do not suit them, and "
                "the numbers of old people could be too high or too low.",
                "Check the base and its unit.",
            )
        )


def check_tables(base: Base, tables: Iterable[StandardTable]) -> None:
    """Refuse one country's national life table for the people of another."""
    for table in tables:
        series = re.search(r"\b(ILT|ELT)\d", table.name)
        population = _NATIONAL_TABLES[series[1]] if series else ""
        if are_other_countries(base.country, whole_country(population)):
            raise _mismatch(base, f"The rates of {table.name}", population)


def _mismatch(base: Base, rates: str, population: str) -> SettingError:
    return SettingError(
        f"{rates} are those of {country_name(population)}, but the base ({base.name}) holds the "
        f"people of {country_name(base.population)}.",
        code="other-country",
        remedy=f"Give those people's own death rates, or the people of {country_name(population)} "
        "with [[base]].",
    )


def is_ireland(base: Base, data: MortalityData | None) -> bool:
    """Whether a base holds the people of the whole State, for whom the CSO's assumptions are."""
    share = base.whole / irish_base().total
    population = base.population or ("" if data is None else data.population)
    return is_irish(population) and _LIKE_IRELAND[0] < share < _LIKE_IRELAND[1]


def default_assumptions(
    lacking: Sequence[str], base: Base, data: MortalityData | None, last: int, reading: Reading
) -> dict[str, str]:
    """Return the CSO's "fertility" and "migration" for Ireland, and ask for them for other people.

    A group that is no country's, such as a town or a scheme, may be given one without the other.
    """
    needs_no_women = last == base.year and tuple(base.people) == ("male",)
    if is_ireland(base, data) and base.year >= ireland.BASE_YEAR and not needs_no_women:
        return {name: _IRISH[name] for name in lacking}
    is_national = base.country or country_of(data) not in (None, "IRL")
    for name in lacking if last > base.year else ():
        if is_national or len(lacking) > 1:
            reading.doubts.add(
                base.name,
                f"lifecast assumes {name} only for the whole of Ireland from {ireland.BASE_YEAR} "
                f"on, and this base is {base.total:,.0f} people in {base.when}. {_ADVICE[name]}",
                Remedy(f"if {_CLOSED[name]}", (name, "none")),
                code="flow-not-given",
            )
        else:
            reading.messages.add(
                warning(
                    "flow-not-given",
                    f"No {name} was given for {base.name}.",
                    f"The projection assumes that {_CLOSED[name]}, so {_BIAS[name]}.",
                    f"Give [[{name}]].",
                )
            )
    return dict.fromkeys(lacking, "none")
