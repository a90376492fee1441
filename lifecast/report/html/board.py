"""The sections of the report: its answers, and then a panel for each sex, age and kind."""

from collections.abc import Callable, Sequence
from typing import Any

import pandas as pd

from lifecast.analysis.compare import Comparison
from lifecast.analysis.track_record import held_text, is_to_quote
from lifecast.diagnostics import as_diagnostics
from lifecast.report.blocks import (
    Block,
    Bullets,
    Choice,
    Heading,
    Panel,
    Panels,
    Picture,
    Plain,
    Section,
    Table,
    Terms,
    Text,
    Widget,
)
from lifecast.report.html import charts, widgets, words
from lifecast.report.html.answers import answer
from lifecast.report.html.content import Report
from lifecast.report.html.headline import Headline
from lifecast.report.html.plain import exhibit
from lifecast.report.html.widgets import Line
from lifecast.report.html.words import rows_of, where
from lifecast.report.style import SEX_NAMES
from lifecast.report.vocabulary import Vocabulary, as_ours, heading_words
from lifecast.result import Result
from lifecast.text import NOT_CONVERGED

_MOST_COLUMNS = 3
_BOUNDS = ["central", "lower_95", "upper_95"]

_View = Callable[[str, int, str], Sequence[Plain | Widget]]
"""Gives the blocks of one sex, age and kind."""


class Paces(Result):
    """The gains of each sex and age, past and projected, to be drawn."""

    picture = "trends:paces"


def sections(report: Report) -> list[Section]:
    """Return the report's sections, less any that its data cannot support."""
    board = _Board(report)
    built = [
        Section("summary", "", board.blocks()),
        report.costs and board.pensions(report.costs),
        report.explanation and board.change(report.explanation),
        board.comparison(),
        "cohort" in board.kinds and board.cohort(),
        len(report.section("sensitivity")) and board.sensitivity(),
        len(report.section("gain")) and board.trends(),
        report.published.figures and board.offices(),
        board.checks(),
    ]
    return [section for section in built if isinstance(section, Section)]


class _Board(Headline):
    """The sections that follow a report's first screen."""

    def _views(self, view: _View, kinds: Sequence[str] = ("",)) -> list[Panels]:
        """Return a panel for each sex, in a view for each age and kind."""
        return [
            Panels(
                [
                    Panel(
                        f"{SEX_NAMES[sex]} {words.at_age(age)}",
                        view(sex, age, kind),
                        kind,
                        {"sex": sex},
                    )
                    for sex in self.sexes
                ],
                {"age": age} | ({"kind": kind} if kind else {}),
                shown=age == self.age and kind in ("", self.kind),
            )
            for age in self.ages
            for kind in kinds
        ]

    def _section(self, anchor: str, title: str, *blocks: Block) -> Section:
        """Return a section that the controls act on."""
        choices = (
            widgets.sex_choice(self.sexes),
            Choice("age", "Age", {age: str(age or "Birth") for age in self.ages}, self.age),
            Choice("kind", "Measure", {kind: kind.capitalize() for kind in self.kinds}, self.kind),
        )
        return Section(anchor, title, blocks, choices)

    @property
    def _columns(self) -> list[int]:
        at = self.report.provenance["at"]
        return at if len(at) <= _MOST_COLUMNS else [at[0], at[len(at) // 2], at[-1]]

    def _no_figure(self, age: int) -> list[Text]:
        return [Text(f"{self.name} gives no figure {words.at_age(age)}.", "small")]

    def pensions(self, costs: Result) -> Section:
        assumed = [
            line for line in as_diagnostics(costs.basis, "note") if line.code == "assumption"
        ]
        blocks = [Text(f"{answer(costs)} The death rates are by {self.name}."), *exhibit(costs)]
        blocks.append(Text(" ".join(Vocabulary(costs).lines(assumed)), "small"))
        return Section("pensions", "Pensioners and cost under each pension age", blocks)

    def change(self, explanation: Result) -> Section:
        text = Text(f"{answer(explanation)} Each step is measured after those above it.")
        return Section("change", "What has changed since last time", [text, *exhibit(explanation)])

    def comparison(self) -> Section:
        text = (
            "Lines are best estimates. The tables give each method's 19 in 20 range, and how often "
            "such ranges held the outcome in tests on past years, for that figure and about that "
            "far ahead. Every method is our calculation, even one that bears an office's name."
        )
        return self._section(
            "comparison",
            "How the methods compare",
            Text(text),
            Widget("models", {"looks": self.looks.values()}, list(map(self._picture, self.ages))),
            *self._views(self._models, self.kinds),
        )

    def _picture(self, age: int) -> Picture:
        rows = where(self.projected, age=age)
        # Those that lack the young ages come last, so that each has one colour in every chart.
        youngest = self.projected.groupby("model")["age"].min()
        rows = rows.sort_values("model", key=lambda labels: labels.map(youngest), kind="stable")
        fits = {fit.label: fit for fit in self.fits}
        drawn = Comparison(
            rows=rows,
            title="",
            fits=tuple(fits[label] for label in rows["model"].unique()),
            published=self.report.published,
            provenance={**self.report.provenance, "ages": [age], "noise": False},
        )
        return Picture(drawn, f"Life expectancy {words.at_age(age)} by year, under each method")

    def _models(self, sex: str, age: int, kind: str) -> list[Plain | Widget]:
        rows, seen = (where(part, age=age, kind=kind) for part in (self.projected, self.observed))
        quoted = self.report.published.where(age=age, kind=kind)
        drawn = [figure for figure in quoted if figure.year <= self.year]
        values = [*rows[_BOUNDS].to_numpy().ravel(), *seen["central"]]
        limits = charts.padded([*values, *(figure.central for figure in drawn)])
        rows, seen = where(rows, sex=sex), where(seen, sex=sex)
        drawn = [figure for figure in drawn if figure.sex == sex]
        provisional = self.lead.data.provisional_years
        fan = charts.fan(rows, seen, self.looks, limits, drawn, provisional)
        lines, shown = [], rows[rows["year"].isin(self._columns)]
        for fit in self.fits:
            look, cells = self.looks[fit.label], list(map(_cell, rows_of(shown, model=fit.label)))
            aside = "the one to quote" if is_to_quote(fit) else ""
            if not cells:
                first = max(sex_fit.first_age for sex_fit in fit.sexes.values())
                aside = f"No figure {words.at_age(age)}: this method starts at age {first}"
            lines.append(Line(look.name, cells, aside, look))
        key = charts.key_to_marks(seen, provisional, drawn)
        return [
            widgets.chart(fan, "Life expectancy by year. The table below gives its figures."),
            widgets.remark(key),
            widgets.figures(["Method", *map(str, self._columns)], lines),
        ]

    def cohort(self) -> Section:
        text = (
            "A period figure freezes one year's death rates. A cohort figure follows people "
            "through the rates projected for the rest of their lives, so it looks much further "
            f"ahead. Both are by {self.name}."
        )
        title = "Allowing for gains still to come"
        return self._section("cohort", title, Text(text), *self._views(self._kinds))

    def _kinds(self, sex: str, age: int, _: str) -> Sequence[Plain | Widget]:
        rows = self.of_lead[self.of_lead["year"].isin(self._columns)]
        by_kind = (rows_of(rows, sex=sex, age=age, kind=kind) for kind in self.kinds)
        if not (pairs := list(zip(*by_kind, strict=True))):
            return self._no_figure(age)
        lines = [
            Line(
                str(period.year),
                [
                    _cell(period),
                    _cell(cohort),
                    [words.change(words.difference(cohort.central, period.central))],
                ],
                "" if cohort.converged else words.NOT_CONVERGED,
            )
            for period, cohort in pairs
        ]
        table = widgets.figures(["Year", "Period", "Cohort", "Difference"], lines)
        return [Text(words.cohort_sentence(*pairs[-1])), table]

    def sensitivity(self) -> Section:
        text = (
            f"The change in life expectancy in {self.year} by {self.name}, in years, when one "
            "assumption is altered. These are illustrations, with no chance attached."
        )
        views = self._views(self._scenarios, self.kinds)
        drawn = (Picture(result, "The change under each scenario") for result in self.report.tried)
        title = "If the assumptions are wrong"
        return self._section("sensitivity", title, Text(text), widgets.remark("", *drawn), *views)

    def _scenarios(self, sex: str, age: int, kind: str) -> Sequence[Plain | Widget]:
        rows = where(self.report.section("sensitivity"), age=age, kind=kind)
        if rows.empty:
            return self._no_figure(age)
        (central, *changed), named = rows_of(rows, sex=sex), words.scenarios(self.lead)
        texts = [named[row.scenario] + NOT_CONVERGED * (not row.converged) for row in changed]
        heading = f"Change from {central.central:.2f}"
        table = {"If death rates": texts, heading: [words.change(row.change, 2) for row in changed]}
        values = {
            "heading": heading,
            "rows": list(zip(texts, changed, strict=True)),
            "longest": max(rows["change"].abs().max(), 0.01),
        }
        tornado = Widget("tornado", values, [Table(pd.DataFrame(table), "Sensitivities")])
        return [Text(words.largest_change(changed, named)), tornado]

    def trends(self) -> Section:
        text = (
            "How fast period life expectancy rose in the past, beside the pace that "
            f"{self.name} projects."
        )
        if self.report.section("gain")["year"].max() < self.lead.data.years[-1] - 1:
            text += " The years of a pandemic or other shock are left out."
        warnings = Bullets(self.said.lines(self.report.trend_warnings), "warnings")
        rows = [
            (sex, age, label, months, is_projected)
            for age in self.ages
            for sex in self.sexes
            for is_projected, part in enumerate(self._paces(sex, age))
            for label, months in part
        ]
        paces = Paces(
            rows=pd.DataFrame(rows, columns=["sex", "age", "years", "months", "projected"]),
            title="Months of period life expectancy gained each year",
        )
        chart = widgets.remark("", Picture(paces, paces.title))
        views = self._views(self._trend)
        return self._section("trends", "Recent trends", Text(text), warnings, chart, *views)

    def _trend(self, sex: str, age: int, _: str) -> list[Plain | Widget]:
        every = {any_sex: self._paces(any_sex, age) for any_sex in self.sexes}
        past, future = every[sex]
        if not past:
            return []
        label, months = past[-1]
        sentence = f"The latest period, {label}, saw {words.pace(months)}."
        for label, months in future:
            sentence += f" The projection for {label} is {words.pace(months)}."
        values = [months for pair in every.values() for part in pair for _, months in part]
        low, high = charts.padded([0, *values], 0.12)
        labels, heights = zip(*past, *future, strict=True)
        look = self.looks[self.lead.label] if future else None
        bars = charts.paces(labels, heights, look, [low if min(values) < 0 else 0, high])
        table = {"Years": labels, "Months gained a year": list(map(words.change, heights))}
        return [Text(sentence), widgets.chart(bars, sentence, Table(pd.DataFrame(table), sentence))]

    def _paces(self, sex: str, age: int) -> tuple[list[tuple[str, float]], ...]:
        gains = rows_of(self.report.section("gain"), sex=sex, age=age)
        ahead = self.of_lead[self.of_lead["year"] >= self.lead.last_year]
        leading = rows_of(ahead, sex=sex, age=age, kind="period")
        past = [(row.since, row.year, row.change) for row in gains]
        future = []
        if len(leading) > 1:
            future = [(leading[0].year, leading[-1].year, leading[-1].central - leading[0].central)]
        return tuple(
            [(f"{start}-{end}", 12 * gain / (end - start)) for start, end, gain in part]
            for part in (past, future)
        )

    def offices(self) -> Section:
        """Set the published figures beside ours for the same years, whatever view is chosen."""
        published = self.report.published
        cells = [
            (
                quote.year,
                quote.period,
                f"Published: {quote.title}",
                quote.kind,
                quote.sex,
                quote.age,
                quote.central,
            )
            for quote in published.figures
        ]
        for row in rows_of(self.report.beside):
            name = as_ours(self.looks[row.model].name)
            cells.append((row.year, str(row.year), name, row.kind, row.sex, row.age, row.central))
        lines: dict[tuple[str, str, str], dict[str, str]] = {}
        for _, period, name, kind, sex, age, value in sorted(cells, key=lambda cell: cell[0]):
            line = lines.setdefault((period, name, kind), {"Year": period, "Figure": name})
            line |= {"Measure": kind.capitalize(), heading_words(f"{sex} e{age}"): f"{value:.1f}"}
        order = [heading_words(f"{sex} e{age}") for age in self.ages for sex in self.sexes]
        table = pd.DataFrame(lines.values())
        table = table[["Year", "Figure", "Measure", *(name for name in order if name in table)]]
        kinds = table["Measure"].unique().tolist()
        table = table.drop(columns="Measure") if len(kinds) == 1 else table
        sources = {
            title: f"{'; '.join(published.sources(name))}."
            for name, title in published.titles.items()
        }
        text = (
            f"{words.listed(kinds).capitalize()} life expectancy in years as the statistical "
            "offices published it, with our own calculation for the same year. A blank means that "
            "there is no such figure."
        )
        blocks: list[Block] = [Text(text), Table(table, "Published figures")]
        blocks += [Heading("Where they were published"), Terms(sources, "sources")]
        return Section("offices", "The offices' own figures", blocks)

    def checks(self) -> Section:
        methods = {
            self.looks[fit.label].name: f"{words.model_summary(fit)} Fitted to {fit.window}."
            for fit in self.fits
        }
        rows = self.report.statistics
        table = pd.DataFrame(
            {
                "Method": [self.looks[label].name for label in rows["model"]],
                "Sex": rows["sex"].map(SEX_NAMES),
                "Converged": rows["converged"].astype(bool),
                "Cells": rows["nobs"],
                "Parameters": rows["npar"],
                "Deviance": rows["deviance"].round().astype("Int64"),
                "Dispersion": rows["overdispersion"],
                "BIC": rows["bic"].round().astype("Int64"),
            }
        ).dropna(axis="columns", how="all")
        remark = "A blank means that a method has no such figure."
        if "BIC" not in table:
            remark = "These data or methods give no measure of fit against counts of deaths."
        warnings = self.said.lines(self.report.warnings)
        blocks: list[Block] = [
            Bullets(warnings, "warnings") if warnings else Text("No check raised a warning."),
            Heading("The methods"),
            Terms(methods, "methods"),
            Heading("How well they fit the past"),
            Table(table, "Fit to the past"),
            Text(f"{remark} A close fit to the past does not make a good forecast.", "small"),
        ]
        return Section("checks", "Warnings and checks", blocks)


def _cell(row: Any) -> list[str]:
    """Return a figure, its interval, and how often such intervals held."""
    held = held_text(row.held_95)
    return [
        words.years(row.central),
        words.between(row),
        held if pd.isna(row.held_95) else f"held {held}",
    ]
