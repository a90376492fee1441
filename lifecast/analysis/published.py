"""Choosing the offices' published figures that go beside ours."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from operator import attrgetter
from pathlib import Path
from typing import Any

import pandas as pd

from lifecast.analysis.recent_change import change_lines
from lifecast.analysis.request import Figures
from lifecast.data.mortality import MortalityData
from lifecast.data.published.figure import BOUNDS, PublishedFigure
from lifecast.data.published.headlines import headline_figures, headline_populations
from lifecast.data.published.observed import PublishedChange, published_change
from lifecast.data.published.un_files import projection_files, un_figures
from lifecast.diagnostics import (
    Messages,
    note,
    warning,
)
from lifecast.errors import DataError, SettingError, runs
from lifecast.models.fit import Fit
from lifecast.parsing import is_several
from lifecast.text import OUR_CALCULATION

Sources = bool | str | Path | Iterable[str | Path]
"""Whether to show published figures, or the UN's files that add to those built in."""

PREFIX = "published:"


@dataclass(frozen=True)
class Published:
    """The published figures that a result shows, round by round. It may hold none."""

    figures: tuple[PublishedFigure, ...] = ()
    change: tuple[PublishedChange, Figures] | None = None
    """The office's latest observed change, and the simulation from which ours is to be taken."""

    def where(self, **wanted: Any) -> list[PublishedFigure]:
        """Return the figures that have these attributes."""
        return [
            figure
            for figure in self.figures
            if all(getattr(figure, name) == value for name, value in wanted.items())
        ]

    @property
    def titles(self) -> dict[str, str]:
        """Each round's title, by its name."""
        return {figure.name: figure.title for figure in self.figures}

    def sources(self, name: str, addresses: bool = False) -> list[str]:
        """Return the documents from which one round's figures come."""
        cited = (
            _citation(figure) if addresses else figure.source for figure in self.where(name=name)
        )
        return list(dict.fromkeys(cited))

    def with_their_years(self, each_kind: Iterable[Figures], data: MortalityData) -> list[Figures]:
        """Add their years to those asked for, so that ours stand beside each of their figures."""
        extended = []
        for asked in each_kind:
            published_years = {figure.year for figure in self.where(kind=asked.kind)} - {
                *asked.years
            }
            projected = sorted(year for year in published_years if year >= data.years[-1])
            extended.append(replace(asked, years=[*asked.years, *projected]))
        return extended

    def rows(self, population: str) -> pd.DataFrame:
        """Return the figures in the columns of `compare`, then `period` and `source`."""
        copied = ["sex", "kind", "age", "year", "central", *BOUNDS]
        rows = [
            (
                PREFIX + figure.name,
                population,
                *attrgetter(*copied)(figure),
                pd.NA,
                figure.period,
                _citation(figure),
            )
            for figure in self.figures
        ]
        columns = ["model", "population", *copied, "converged", "period", "source"]
        types = dict.fromkeys(["central", *BOUNDS], float) | {"age": int, "year": int}
        return pd.DataFrame(rows, columns=columns).astype(types | {"converged": "boolean"})

    def basis(self, fits: Sequence[Fit]) -> list[str]:
        """Return the lines that say which figures are the offices', and where each is from."""
        if not self.figures:
            return []
        line = "Published figures are the offices' own. All others are our calculations"
        if any(map(is_reconstruction, fits)):
            line += ", even those that follow an office's method"
        cited = (f"{PREFIX}{name} is from {'; '.join(self.sources(name))}." for name in self.titles)
        changes = change_lines(self.change[0], fits, self.change[1]) if self.change else []
        return [line + ".", *cited, *changes]

    def provenance(self) -> dict[str, Any]:
        """Return each round's sources."""
        sources = {name: self.sources(name, addresses=True) for name in self.titles}
        return {"published": sources} if sources else {}


def with_published(rows: pd.DataFrame, quoted: Mapping[str, Published]) -> pd.DataFrame:
    """Return our rows and then each population's published ones, with `period` and `source`."""
    modelled = rows.astype({"converged": "boolean"}).assign(
        period=rows["year"].astype(str), source="lifecast"
    )
    return pd.concat(
        [modelled, *(published.rows(code) for code, published in quoted.items())], ignore_index=True
    )


def told_apart(rows: pd.DataFrame, fits: Iterable[Fit]) -> pd.DataFrame:
    """Label rows for a reader: a published one with its period, and our reconstruction as ours."""
    if "period" not in rows:
        return rows
    labels = rows["model"].mask(
        rows["model"].isin([fit.label for fit in fits if is_reconstruction(fit)]),
        rows["model"] + OUR_CALCULATION,
    )
    is_longer = rows["period"] != rows["year"].astype(str)
    return rows.assign(model=labels.mask(is_longer, labels + ", " + rows["period"]))


def is_reconstruction(fit: Fit) -> bool:
    """Whether a fit bears an office's name, and so could be taken for the office's own figures."""
    return fit.model.of_an_office


def choose_published(
    data: MortalityData, sources: Sources, wanted: Figures, kinds: Sequence[str], messages: Messages
) -> Published:
    """Return the population's published figures for the sexes, ages, kinds and years asked.

    A period counts if it holds any part of a year. A round that has none of the years gives its
    own year nearest to the last one asked. Nothing is interpolated.
    """
    if sources is False:
        return Published()
    available = _all_figures(data, sources, messages)
    if not available:
        name = data.population or "data that name no population"
        built_in = ", ".join(f"{name} ({code})" for code, name in headline_populations().items())
        messages.add(
            warning(
                "no-published-figures",
                f"There are no published figures for {name}. Those built in are for {built_in}.",
                "Only our own figures are shown, and they are not affected.",
                "For any country, name the UN's files with [[published_from]].",
            )
        )
        return Published()
    series: dict[tuple, list[PublishedFigure]] = {}
    for figure in available:
        if figure.sex in wanted.sexes and figure.age in wanted.ages and figure.kind in kinds:
            series.setdefault((figure.name, figure.sex, figure.kind, figure.age), []).append(figure)
    chosen, nearest = [], []
    for of_series in series.values():
        inside = [
            figure
            for figure in of_series
            if any(figure.first <= y <= figure.last for y in wanted.years)
        ]
        projected = [figure for figure in of_series if not figure.base]
        if not inside and projected:
            inside = [min(projected, key=lambda figure: abs(figure.year - max(wanted.years)))]
            nearest += inside
        chosen += inside
    if not chosen:
        sexes = " and ".join(dict.fromkeys(figure.sex for figure in available))
        messages.add(
            warning(
                "published-figures-differ",
                f"No published figure for {data.population} is of the sex, age and kind asked. "
                f"Those held are for {sexes}: {_listed(available)}.",
                "Only our own figures are shown, and they are not affected.",
            )
        )
        return Published()
    if nearest:
        rounds = ", ".join(dict.fromkeys(f"{figure.name} ({figure.period})" for figure in nearest))
        messages.add(
            note(
                "published-nearest-year",
                f"With no figure for {runs(wanted.years)}, these are shown in their own nearest "
                f"year: {rounds}.",
            )
        )
    if any(figure.first != figure.last for figure in chosen):
        messages.add(
            note(
                "published-period",
                "A published figure for a period, such as mid-2045 to mid-2050, is not that of "
                "one year. It is shown in the period's middle year, or the later of two.",
            )
        )
    shown = set(chosen)
    if rest := [
        figure for figure in available if figure not in shown and figure.sex in wanted.sexes
    ]:
        messages.add(
            note(
                "published-not-shown",
                f"Published figures that are held but not shown: {_listed(rest)}.",
            )
        )
    chosen.sort(
        key=lambda figure: (figure.name, wanted.sexes.index(figure.sex), figure.age, figure.year)
    )
    change = published_change(data.population) if "period" in kinds else None
    return Published(tuple(chosen), (change, wanted) if change else None)


def _all_figures(
    data: MortalityData, sources: Sources, messages: Messages
) -> list[PublishedFigure]:
    """Gather every round, from files that are named, or else the data's, or else those built in."""
    aliases = [name for name, code in data.origin.aliases.items() if code == data.population]
    names = [data.population, *aliases]
    by_source = [next(filter(None, map(headline_figures, names)), [])]
    if data.origin.path is not None and data.origin.path.exists() and data.origin.aliases:
        try:
            by_source.append(un_figures(projection_files(data.origin.path), names, messages))
        except DataError as error:
            messages.add(
                warning(
                    "published-unreadable",
                    f"The UN's projections in the data cannot be read. {error.diagnostic.text}",
                    "They are left out. The other figures are not affected.",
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
        by_source.append(un_figures(documents, names, messages))
        if not by_source[-1]:
            raise DataError(
                f"{path} holds no projected years for {data.population!r}.",
                code="population-not-projected",
                remedy="Give files that do. If the data name no country, give the UN's name or "
                "number with [[population]].",
            )
    rounds: dict[str, list[PublishedFigure]] = {}
    for figures in by_source:
        for name in {figure.name for figure in figures}:
            rounds[name] = [figure for figure in figures if figure.name == name]
    return [figure for name in sorted(rounds) for figure in rounds[name]]


def _paths(sources: Any) -> list[str | Path]:
    if sources is True:
        return []
    paths = list(sources) if is_several(sources) else [sources]
    if not all(isinstance(path, str | os.PathLike) and path != "" for path in paths):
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
    by_round: dict[tuple[str, str], dict[int, dict[tuple[int, int], str]]] = {}
    for figure in figures:
        by_age = by_round.setdefault((figure.name, figure.kind), {})
        by_age.setdefault(figure.age, {})[figure.first, figure.last] = figure.period
    parts = []
    for (name, kind), by_age in by_round.items():
        ages: dict[str, list[int]] = {}
        for age, periods in by_age.items():
            when = runs(first for first, last in periods if first == last)
            longer = [periods[span] for span in sorted(periods) if span[0] != span[1]]
            if len(longer) > 2:
                longer = [f"{len(longer)} periods from {min(periods)[0]} to {max(periods)[1]}"]
            ages.setdefault(", ".join(filter(None, [when, *longer])), []).append(age)
        parts += [
            f"{name}, {kind} at age {runs(shared_ages)} in {when}"
            for when, shared_ages in ages.items()
        ]
    return "; ".join(parts)
