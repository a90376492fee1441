"""The sections of an experience study. They are made of totals, never of a member's record."""

from dataclasses import replace
from typing import Any

import pandas as pd

from lifecast.analysis.experience.scaling import Scaling
from lifecast.analysis.experience.summary import Experience, summarise, whole_if_possible
from lifecast.errors import InputError, runs
from lifecast.members.privacy import WITHHELD_NOTE
from lifecast.members.status import STATUS_NAMES
from lifecast.report import style
from lifecast.report.blocks import (
    Block,
    Choice,
    Document,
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
from lifecast.report.html.widgets import Card
from lifecast.report.html.words import rows_of, where
from lifecast.report.vocabulary import Vocabulary
from lifecast.text import with_unit

_GROUPINGS = ("age_band", "year", "pension_band", "scheme")
_WEIGHTS = {"lives": "ae", "amounts": "ae_amount"}
_COUNTED = {"lives": "once", "amounts": "by the size of their pension"}
_AMOUNTS = ["deaths_amount", "expected_amount"]
_HIGHEST = 300  # Per cent. One group with few deaths must not flatten the rest of a chart.


def study_document(result: Experience | Scaling) -> Document:
    """Return the document of a study, or of the table that was fitted in one."""
    study, schemes = StudyPage(result, result.currency), result.study.included
    name = schemes[0].name if len(schemes) == 1 else f"{len(schemes)} schemes"
    summary = Section("summary", "", [Text(study.answer(), "answer"), *study.summary()])
    return Document(f"Mortality experience: {name}", "", [summary, *study.sections()])


class StudyPage:
    """A study's totals in each grouping, less any amounts that rest on too few people."""

    def __init__(self, result: Experience | Scaling, currency: str) -> None:
        self.result, self.currency, self.said = result.handed_over(), currency, Vocabulary(result)
        self.study, self.standard, self.sexes = result.study, result.standard, result.study.sexes
        bands, interval = result.provenance["age_bands"], result.provenance.get("interval", "auto")
        self.whole = summarise(self.study, [], self.standard, bands, interval).handed_over()
        self.total: Any = rows_of(self.whole.rows)[0]
        self.weights = [
            name for name, column in _WEIGHTS.items() if pd.notna(getattr(self.total, column, None))
        ]
        self.by_sex = self._without_clues(self.whole.regroup("sex").rows, "sex")

    def _without_clues(self, rows: pd.DataFrame, by: str) -> pd.DataFrame:
        """Blank both amounts of a group, for both sexes, if one of them is withheld.

        With the ratio of the two sexes together, the others would give it away. So would the
        groups of a sex whose total is withheld. If the result's own table has ratios for groups
        that are blank here, they would too, so no group keeps its amounts.
        """
        if "amounts" not in self.weights:
            return rows
        hidden = rows[_AMOUNTS].isna().any(axis=1).groupby(rows[by], observed=True).transform("any")
        if by != "sex":
            hidden |= bool(self.by_sex[_AMOUNTS].isna().any(axis=None))
            hidden |= bool(hidden.any() and self._is_cut_another_way(by))
        return rows.assign(**rows[_AMOUNTS].mask(hidden))

    def _is_cut_another_way(self, by: str) -> bool:
        """Whether the result's own table has these groups, but not within each sex."""
        result = self.result
        own = list(result.by if isinstance(result, Experience) else result.rows["term"])
        return own != ["sex", by] and (by in own or by.removesuffix("_band") in own)

    def answer(self) -> str:
        """Say how the members' deaths stand to the table's."""
        total = self.total
        if self.standard is None or not self.weights:
            return (
                f"There were {1000 * total.rate:.1f} deaths for each 1,000 members a year. That "
                "depends on their ages, so it takes a standard table to judge it."
            )
        text = f"Members' deaths were {total.ae:.1%} of those that the table expects"
        if "amounts" in self.weights:
            text += f", and {total.ae_amount:.1%} when each member is weighted by pension"
        if isinstance(self.result, Scaling):
            rows, weight = self.result.rows, self.result.provenance["weight"]
            if (rows["term"] == "sex").all() and len(rows := rows.dropna(subset="factor")):
                rows = rows.assign(sex=rows["level"])
                factors = words.by_sex(rows, lambda row: f"{row.factor:.1%}")
                text = f"As a share of the table's, death rates are fitted at {factors}"
            text += f". The fit is by {weight}: each member counts {_COUNTED[weight]}"
        elif "improvement" in (rows := self.result.rows) and self.result.by in ((), ("sex",)):
            falls = words.fall(rows["improvement"].iloc[0])
            if "sex" in rows:
                falls = words.by_sex(rows, lambda row: words.fall(row.improvement))
            text += f". Since the earlier study, death rates {falls}"
        improved = ", with its death rates falling each year" if self.standard.improves else ""
        return f"{text}. The table is {self.said.text(self.standard.name)}{improved}."

    def summary(self) -> list[Block]:
        """Return the questions that follow the answer, and a card for each sex and weight."""
        total, periods = self.total, [scheme.period for scheme in self.study.included]
        dates = ""
        if len(known := [period for period in periods if period]) == len(periods):
            first, last = min(each.first for each in known), max(each.last for each in known)
            dates = f", from {words.day(first)} to {words.day(last)}"
        if self.study.excluded_years:
            dates += f", leaving out {runs(self.study.excluded_years)}"
        happened = (
            f"There were {total.deaths:,.0f} deaths in {total.exposure:,.0f} years of members' "
            f"lives{dates}."
        )
        if not self.weights:
            return [Terms({"What happened?": happened}, "answers")]
        verdict = "That includes 100%, so the difference from the table could be chance."
        if not total.ae_lower <= 1 <= total.ae_upper:
            pace = "lower" if total.ae < 1 else "higher"
            verdict = f"Death rates are {pace} than the table's by more than chance would explain."
        answers = {
            "What happened?": f"{happened} The table expects {total.expected:,.0f}.",
            "How sure?": f"With 95% confidence, the ratio by lives is from {total.ae_lower:.1%} to "
            f"{total.ae_upper:.1%}. {verdict}",
            "What does it mean?": "Below 100%, members died more slowly than the table expects, so "
            "pensions are paid for longer and cost more than it implies. Above 100%, they cost "
            "less.",
        }
        cards = []
        for weight in self.weights:
            for row in rows_of(self.by_sex.dropna(subset=_WEIGHTS[weight])):
                value, low, high = (getattr(row, name) for name in _with_bounds(weight))
                details = {"95% interval": f"{low:.1%} to {high:.1%}"} if pd.notna(low) else {}
                details["Deaths"] = f"{row.deaths:,.0f}"
                title = f"{style.SEX_NAMES[row.sex]}, by {weight}"
                cards.append(
                    Card(f"{row.sex} {weight}", title, f"{value:.1%}", "of expected", details)
                )
        return [Terms(answers, "answers"), widgets.cards(cards)]

    def sections(self) -> list[Section]:
        """Return the result's own table, the totals, each grouping, and the records."""
        weights = Choice(
            "weight", "Count by", {weight: weight.title() for weight in self.weights}, "lives"
        )
        choices, groupings = (widgets.sex_choice(self.sexes), weights), list[Section]()
        for by in _GROUPINGS if self.weights else ():
            try:
                grouped = self.whole.regroup(["sex", by])
            except InputError:
                continue  # Totals need not come by year or by pension.
            if grouped.rows[by].nunique() > 1:
                blocks = self._grouping(grouped, by, is_first=not groupings)
                groupings.append(Section(f"by-{by}", f"By {by.replace('_', ' ')}", blocks, choices))
        rates = Section("rates", "Death rates by age", self._rates(), choices)
        return [self._results(), *groupings, rates, self._records()]

    def _results(self) -> Section:
        title, table = self.said.text(self.result.title), self.said.table(self.result.readable())
        blocks: list[Block] = [Table(table, title), Text(WITHHELD_NOTE, "small")]
        if isinstance(self.result, Scaling):
            weight = self.result.provenance["weight"]
            text = (
                f"The factors are fitted by {weight}. The deaths beside them are counts of people."
            )
            if self.result.rows["term"].nunique() > 1:
                text += " A member's death rates are the table's times every factor that applies."
            blocks.insert(0, Text(text))
        blocks.append(widgets.remark("", Picture(self.result, title)))
        if self.weights:
            rows = pd.concat([self.by_sex, self.whole.rows.assign(sex="both")], ignore_index=True)
            rows = rows[: 1 if len(self.by_sex) == 1 else None]
            labels = {"Sex": rows["sex"].map(style.SEX_NAMES)}
            totals = [
                Panel(
                    "Totals",
                    [Table(self._table(rows, labels, count_by), "Totals")],
                    f"by {count_by}",
                )
                for count_by in self.weights
            ]
            blocks.append(Panels(totals))
        if "amounts" in self.weights:
            text = (
                "By amounts, the figures are the yearly pensions of those who died and of those "
                "who were expected to, as the records give them"
            )
            indexed = self.result.provenance.get("price_index")
            text += ", moved by the price index." if indexed else ", in the prices of their time."
            blocks.append(Text(text, "small"))
        return Section("results", title, blocks)

    def _table(self, rows: pd.DataFrame, labels: dict[str, Any], weight: str) -> pd.DataFrame:
        """Return the actual and the expected deaths or pensions of some groups, and their ratio."""
        figures: dict[str, Any] = {
            "Deaths": whole_if_possible(rows["deaths"]),
            "Expected": rows["expected"],
        }
        if weight == "amounts":
            amounts = rows[_AMOUNTS]
            figures = {
                with_unit(name, self.currency, "a year"): words.amounts(amounts[column])
                for name, column in zip(("Actual", "Expected"), amounts, strict=True)
            }
        ratios = [_ratio_text(*ratio) for ratio in rows[_with_bounds(weight)].to_numpy()]
        return pd.DataFrame({**labels, **figures, "A/E": ratios})

    def _grouping(self, grouped: Experience, by: str, is_first: bool) -> list[Block]:
        text = (
            "The line at 100% is the table. A group whose bar (its 95% interval) crosses it may "
            "differ from the table only by chance."
        )
        rows = self._without_clues(grouped.rows, by)
        blocks: list[Block] = [Text(text)] if is_first else []
        if by == "pension_band":
            blocks.append(
                Text(f"The bands are of {with_unit('pensions', self.currency, 'a year')}.")
            )
        blocks.append(widgets.remark("", Picture(grouped, grouped.title)))
        for weight in self.weights:
            panels = [
                Panel(
                    style.SEX_NAMES[sex],
                    self._ratios(rows, by, sex, weight),
                    f"by {weight}",
                    {"sex": sex},
                )
                for sex in self.sexes
            ]
            blocks.append(Panels(panels, {"weight": weight}, shown=weight == "lives"))
        return blocks

    def _ratios(self, rows: pd.DataFrame, by: str, sex: str, weight: str) -> list[Plain | Widget]:
        """Return the chart of actual over expected in one grouping, what it cuts off, its table."""
        column, _, upper = _with_bounds(weight)
        values = 100 * rows[[column, upper]].to_numpy().ravel()
        top = min(pd.Series([*values, 100]).max(), max(_HIGHEST, 200 * getattr(self.total, column)))
        rows, name = where(rows, sex=sex), by.replace("_", " ")
        above, clipped = (100 * rows[end] > 1.05 * top for end in (column, upper))
        remarks = []
        if above.any():
            named = [f"{label} ({value:.0%})" for label, value in rows[above][[by, column]].values]
            remarks.append(f"Above the top of the chart: {words.listed(named)}.")
        if len(cut := rows.loc[clipped & ~above, by]):
            remarks.append(f"The interval runs off the top for {words.listed(map(str, cut))}.")
        drawn = charts.ratios(rows, by, column, style.SEX_COLOURS[sex], [-0.03 * top, top * 1.05])
        rows = pd.concat(
            [rows, where(self.by_sex, sex=sex).assign(**{by: "All"})], ignore_index=True
        )
        table = self._table(rows, {name.capitalize(): rows[by].astype(str)}, weight)
        return [
            widgets.chart(drawn, f"Actual over expected deaths by {name}"),
            widgets.remark(" ".join(remarks)),
            Table(table, f"Figures by {name}"),
        ]

    def _rates(self) -> list[Block]:
        by_age = self.whole.regroup("sex,age")
        line = ", and the line is the table's" if self.weights else ""
        text = f"Dots are the members' own rates{line}. An age with no deaths has no dot."
        panels = []
        for sex in self.sexes:
            drawn = charts.rates(where(by_age.rows, sex=sex), style.SEX_COLOURS[sex])
            chart = widgets.chart(drawn, "Death rates by age")
            panels.append(Panel(style.SEX_NAMES[sex], [chart], "by lives", {"sex": sex}))
        crude = replace(by_age, rows=by_age.rows[["sex", "age", "rate"]], title="Members' rates")
        return [widgets.remark(text), Panels(panels, plain=[Picture(crude, crude.title)])]

    def _records(self) -> Section:
        accounts = self.study.reconciliation()
        rows = accounts.drop(columns=["flags", *STATUS_NAMES])
        for name in ("deaths", "deaths_left_out"):
            rows[name] = whole_if_possible(rows[name])
        if not self.study.excluded_years:
            rows = rows.drop(columns=["exposure_left_out", "deaths_left_out"])
        blocks: list[Block] = [
            Text("Every record read is accounted for here. No member's details are shown."),
            Table(self.said.table(rows.dropna(axis="columns", how="all")), "The records"),
        ]
        if len(statuses := accounts[["scheme", *STATUS_NAMES]].dropna()):
            text = (
                "Those out of scope had no pension in payment during the study. By their status at "
                "its end, the records that were not rejected are:"
            )
            statuses = statuses.astype(dict.fromkeys(STATUS_NAMES, int))
            blocks += [Text(text), Table(self.said.table(statuses), "The records by status")]
        return Section("records", "The records", blocks)


def _with_bounds(weight: str) -> list[str]:
    return [_WEIGHTS[weight] + end for end in ("", "_lower", "_upper")]


def _ratio_text(value: float, low: float, high: float) -> str:
    if pd.isna(value):
        return ""
    return f"{value:.1%}" + ("" if pd.isna(low) else f" ({100 * low:.1f} to {100 * high:.1f})")
