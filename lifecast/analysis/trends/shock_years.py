"""Shock years in tables of the past: their weights, and what a result says of them."""

from collections.abc import Iterable
from typing import Any

from lifecast.data.mortality import MortalityData
from lifecast.data.shocks import ShockYears, covered_years, shock_weights
from lifecast.diagnostics import (
    Messages,
    note,
    unused_option,
    warning,
)
from lifecast.errors import runs
from lifecast.parsing import check_range, coerce

_TYPES = {
    "shock_years": ShockYears | None,
    "shock_weight": float | tuple[float, ...] | None,
    "shock_fade": float | None,
}


def shock_settings(data: MortalityData) -> dict[str, Any]:
    """Return the data's shock settings, for a result's provenance. It is empty without any."""
    return {name: coerce(value, _TYPES[name], name) for name, value in data.shock_settings}


def reduced_weights(data: MortalityData) -> dict[int, float]:
    """Return the weight of each year of the data that counts for less than an ordinary one."""
    settings = shock_settings(data)
    if not settings:
        return {}
    check_range("shock_fade", settings["shock_fade"], 0, 1, ": 0.5 halves the excess each year")
    covered = covered_years(data)
    return {year: w for year, w in shock_weights(**settings).items() if w < 1 and year in covered}


def shock_messages(
    populations: Iterable[MortalityData],
    in_full: Iterable[int],
    weighed_in: str | None,
    dated: str,
    nowhere_else: bool = False,
) -> Messages:
    """Say what became of the shock years of some populations.

    Parameters
    ----------
    in_full
        The years that some figure takes as they were observed.
    weighed_in
        Where the weights apply, as "in the trend lines"; None if they apply nowhere.
    dated
        Where they could not be applied, as "in each year's own rate".
    nowhere_else
        Whether the years that count in full serve no other figure.
    """
    populations, messages = list(populations), Messages()
    weights = {year: w for data in populations for year, w in reduced_weights(data).items()}
    settings = shock_settings(populations[0])
    in_full = set(in_full)
    whole = in_full if nowhere_else else set()
    stated = shock_weights(**settings).keys()
    if stated and not any(stated & covered_years(data) for data in populations):
        messages.add(
            warning(
                "shock-years-outside-data",
                "None of the shock years is in the data.",
                "They have no effect.",
            )
        )
    if settings.get("shock_fade") is not None:
        messages.add(
            unused_option(
                "shock_fade", "on tables of the past, where the shock years are given no weight"
            )
        )
    if weighed_in and (
        dropped := [year for year, w in weights.items() if w == 0 and year not in whole]
    ):
        messages.add(
            note(
                "shock-years-without-weight",
                f"The shock years {runs(dropped)} have no weight {weighed_in}.",
            )
        )
    if weighed_in and (kept := [f"{w:.0%} in {year}" for year, w in weights.items() if w > 0]):
        messages.add(
            note(
                "shock-years-weighted",
                f"Shock years keep part of their excess over the trend {weighed_in}: "
                f"{', '.join(kept)}.",
            )
        )
    if unweighted := sorted(weights.keys() & set(in_full)):
        messages.add(
            warning(
                "shock-years-in-full",
                f"The shock years {runs(unweighted)} count in full {dated}.",
                "Those figures include the shock: a gain up to it is too low, and a gain from "
                "it too high.",
            )
        )
    return messages


def unnamed_years(data: MortalityData, years: Iterable[int]) -> set[int]:
    """Return those of the years that have full weight, because they are not named as shocks."""
    return set(years) - reduced_weights(data).keys()
