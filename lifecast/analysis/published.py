"""Choosing the offices' published figures that go beside ours."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from operator import attrgetter
from pathlib import Path
from typing import Any

import pandas as pd

from lifecast.analysis.request import Figures
from lifecast.data.mortality import MortalityData
from lifecast.data.published.figure import BOUNDS, PublishedFigure
from lifecast.data.published.headlines import headline_figures, headline_populations
from lifecast.data.published.un_files import projection_files, un_figures
from lifecast.diagnostics import (
    Messages,
    note,
    warning,
)
from lifecast.errors import DataError, SettingError, runs
from lifecast.models.fit import Fit

Sources = bool | str | Path | Sequence[str | Path]
"""Whether to show published figures, or the UN's files that add to those built in."""

PREFIX = "published:"


@dataclass(frozen=True)
class Published:
    """The published figures that a result shows, round by round. It may hold none."""

    figures: tuple[PublishedFigure, ...] = ()

    def where(self, **wanted: Any) -> list[PublishedFigure]:
        """Return the figures that have these attributes."""
        return [
            one
            for one in self.figures
            if all(getattr(one, name) == value for name, value in wanted.items())
        ]

    @property
    def titles(self) -> dict[str, str]:
        """Each round's title, by its name."""
        return {one.name: one.title for one in self.figures}

    def sources(self, name: str, addresses: bool = False) -> list[str]:
        """Return the documents from which one round's figures come."""
        cited = (_citation(one) if addresses else one.source for one in self.where(name=name))
        return list(dict.fromkeys(cited))

    def rows(self, population: str) -> pd.DataFrame:
        """Return the figures in the columns of `compare`, then `period` and `source`."""
        copied = ["sex", "kind", "age", "year", "central", *BOUNDS]
        rows = [
            (
                PREFIX + one.name,
                population,
                *attrgetter(*copied)(one),
                pd.NA,
                one.period,
                _citation(one),
            )
            for one in self.figures
        ]
        columns = ["model", "population", *copied, "converged", "period", "source"]
        types = dict.fromkeys(["central", *BOUNDS], float) | {"age": int, "year": int}
        return pd.DataFrame(rows, columns=columns).astype(types | {"converged": "boolean"})

    def basis(self, fits: Sequence[Fit]) -> list[str]:
        """Return the lines that say which figures are the offices', and where each is from."""
        if not self.figures:
            return []
        line = f"Rows named {PREFIX} quote the offices. The others are our own calculations"
        if ours := [fit.label for fit in fits if is_reconstruction(fit)]:
            line += f", including our reconstructions of the offices' methods: {', '.join(ours)}"
        cited = (f"{PREFIX}{name} is from {'; '.join(self.sources(name))}." for name in self.titles)
        return [line + ".", *cited]

    def provenance(self) -> dict[str, Any]:
        """Return each round's sources."""
        sources = {name: self.sources(name, addresses=True) for name in self.titles}
        return {"published": sources} if sources else {}


def with_published(rows: pd.DataFrame, quoted: Mapping[str, Published]) -> pd.DataFrame:
    """Return our rows and then each population's published ones, with `period` and `source`."""
    ours = rows.astype({"converged": "boolean"}).assign(
        period=rows["year"].astype(str), source="lifecast"
    )
    return pd.concat([ours, *(one.rows(code) for code, one in quoted.items())], ignore_index=True)


def is_reconstruction(fit: Fit) -> bool:
    """Whether a fit bears an office's name, and so could be taken for the office's own figures."""
    return fit.model.of_an_office


def choose_published(
    data: MortalityData, sources: Sources, asked: Figures, kinds: Sequence[str], messages: Messages
) -> Published:
    """Return the population's published figures for the sexes, ages, kinds and years asked.

    A period counts if it holds any part of a year. A round that has none of the years gives its
    own year nearest to the last one asked. Nothing is interpolated.
    """
    if sources is False:
        return Published()
    held = _held(data, sources, messages)
    if not held:
        name = data.population or "data that name no population"
        built_in = ", ".join(f"{name} ({code})" for code, name in headline_populations().items())
        messages.add(
            warning(
                "no-published-figures",
                f"There are no published figures for {name}. Those built in are for {built_in}.",
                "Only our own figures are shown.",
                "For any country, name the UN's files with [[published_from]].",
            )
        )
        return Published()
    series: dict[tuple, list[PublishedFigure]] = {}
    for one in held:
        if one.sex in asked.sexes and one.age in asked.ages and one.kind in kinds:
            series.setdefault((one.name, one.sex, one.kind, one.age), []).append(one)
    chosen, nearest = [], []
    for own in series.values():
        inside = [one for one in own if any(one.first <= y <= one.last for y in asked.years)]
        projected = [one for one in own if not one.base]
        if not inside and projected:
            inside = [min(projected, key=lambda one: abs(one.year - max(asked.years)))]
            nearest += inside
        chosen += inside
    if not chosen:
        sexes = " and ".join(dict.fromkeys(one.sex for one in held))
        messages.add(
            warning(
                "published-figures-differ",
                f"No published figure for {data.population} is of the sex, age and kind asked. "
                f"Those held are for {sexes}: {_listed(held)}.",
                "Only our own figures are shown.",
            )
        )
        return Published()
    if nearest:
        rounds = ", ".join(dict.fromkeys(f"{one.name} ({one.period})" for one in nearest))
        years = sorted({*asked.years, *(one.year for one in nearest)})
        messages.add(
            note(
                "published-nearest-year",
                f"With no figure for {runs(asked.years)}, these are shown in their own nearest "
                f"year: {rounds}.",
                f"To tabulate ours there too, give [[at={runs(years).replace(' ', '')}]].",
            )
        )
    if any(one.first != one.last for one in chosen):
        messages.add(
            note(
                "published-period",
                "A published figure for a period, such as mid-2045 to mid-2050, is not that of "
                "one year. Its `year` is the period's middle one, or the later of two.",
            )
        )
    shown = set(chosen)
    if rest := [one for one in held if one not in shown and one.sex in asked.sexes]:
        messages.add(
            note(
                "published-not-shown",
                f"Published figures that are held but not shown: {_listed(rest)}.",
            )
        )
    chosen.sort(key=lambda one: (one.name, asked.sexes.index(one.sex), one.age, one.year))
    return Published(tuple(chosen))


def _held(data: MortalityData, sources: Sources, messages: Messages) -> list[PublishedFigure]:
    """Gather every round, from files that are named, or else the data's, or else those built in."""
    aliases = [name for name, code in data.origin.aliases.items() if code == data.population]
    names = [data.population, *aliases]
    found = [next(filter(None, map(headline_figures, names)), [])]
    if data.origin.path is not None and data.origin.path.exists() and data.origin.aliases:
        try:
            found.append(un_figures(projection_files(data.origin.path), names, messages))
        except DataError as error:
            messages.add(
                warning(
                    "published-unreadable",
                    f"The UN's projections in the data cannot be read. {error.diagnostic.text}",
                    "They are left out.",
                    error.diagnostic.remedy,
                )
            )
    for path in _paths(sources):
        if not (documents := projection_files(path)):
            raise DataError(
                f"{path} holds none of the UN's projections of life expectancy.",
                code="no-un-projections",
                remedy="Give the folder of e0Mproj.txt and e0Fproj.txt, or a file such as "
                "WPP2024_Demographic_Indicators_Medium.csv.gz.",
            )
        found.append(un_figures(documents, names, messages))
        if not found[-1]:
            raise DataError(
                f"{path} holds no projected years for {data.population!r}.",
                code="population-not-projected",
                remedy="Give files that do. If the data name no country, give the UN's name or "
                "number with [[population]].",
            )
    rounds: dict[str, list[PublishedFigure]] = {}
    for figures in found:
        for name in {one.name for one in figures}:
            rounds[name] = [one for one in figures if one.name == name]
    return [one for name in sorted(rounds) for one in rounds[name]]


def _paths(sources: Any) -> list[str | Path]:
    if sources is True:
        return []
    paths = list(sources) if isinstance(sources, list | tuple) else [sources]
    if not all(isinstance(one, str | os.PathLike) and one != "" for one in paths):
        raise SettingError(
            f"[[published]] is {sources!r:.60}.",
            code="bad-value",
            remedy="Give true, or the paths of the UN's files or folders.",
        )
    return paths


def _citation(figure: PublishedFigure) -> str:
    return f"{figure.source} ({figure.address})" if figure.address else figure.source


def _listed(figures: Iterable[PublishedFigure]) -> str:
    """Name figures briefly, as "cso-2018, period at age 0 in 2015, 2051"."""
    held: dict[tuple[str, str], dict[int, dict[tuple[int, int], str]]] = {}
    for one in figures:
        by_age = held.setdefault((one.name, one.kind), {})
        by_age.setdefault(one.age, {})[one.first, one.last] = one.period
    parts = []
    for (name, kind), by_age in held.items():
        ages: dict[str, list[int]] = {}
        for age, periods in by_age.items():
            when = runs(first for first, last in periods if first == last)
            longer = [periods[span] for span in sorted(periods) if span[0] != span[1]]
            if len(longer) > 2:
                longer = [f"{len(longer)} periods from {min(periods)[0]} to {max(periods)[1]}"]
            ages.setdefault(", ".join(filter(None, [when, *longer])), []).append(age)
        parts += [f"{name}, {kind} at age {runs(own)} in {when}" for when, own in ages.items()]
    return "; ".join(parts)
