"""The offices' headline figures for Ireland and the UK, from `headlines.toml`."""

import tomllib
from functools import cache
from importlib.resources import files
from typing import Any

from lifecast.data.countries import country_code
from lifecast.data.published.figure import BOUNDS, PublishedFigure
from lifecast.io.parse_cells import key


def headline_figures(population: str) -> list[PublishedFigure]:
    """Return a population's figures, by any of its codes or names."""
    headlines, figures = _document(), []
    wanted = key(country_code(population) or population)
    for quoted in headlines["quoted"]:
        code, name = quoted["population"], quoted["round"]
        if wanted not in (key(code), key(headlines["populations"][code])):
            continue
        for entry in quoted["figures"]:
            first, last = entry["period"] if "period" in entry else (entry["year"], entry["year"])
            figures += [
                PublishedFigure(
                    name=name,
                    title=headlines["rounds"][name],
                    sex=sex,
                    kind=entry.get("kind", "period"),
                    age=entry["age"],
                    first=first,
                    last=last,
                    central=entry[sex],
                    base=entry.get("base", False),
                    source=quoted["source"],
                    address=quoted.get("address", ""),
                    **dict(zip(BOUNDS, entry.get(f"{sex}_bounds", ()), strict=False)),
                )
                for sex in ("male", "female")
            ]
    return figures


def headline_populations() -> dict[str, str]:
    """Return the name of each population that has figures, by its code."""
    return dict(_document()["populations"])


@cache
def _document() -> dict[str, Any]:
    return tomllib.loads(files(__package__).joinpath("headlines.toml").read_text("utf-8"))
