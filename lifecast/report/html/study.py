"""What the page of an experience study shows. It is made of totals, never of a member's record."""

from typing import Any

import pandas as pd

from lifecast.analysis.experience.scaling import Scaling
from lifecast.analysis.experience.summary import Experience, summarise, whole_if_possible
from lifecast.errors import InputError, runs
from lifecast.members.privacy import WITHHELD_NOTE
from lifecast.members.status import STATUS_NAMES
from lifecast.report import style
from lifecast.report.html import charts, words

_GROUPINGS = ("age_band", "year", "pension_band", "scheme")
_WEIGHTS = {"lives": "ae", "amounts": "ae_amount"}
_HIGHEST = 300  # Per cent. One group with few deaths must not flatten the rest of a chart.


class StudyPage:
    """A study's result, arranged for `templates/study.html`."""

    withheld_note = WITHHELD_NOTE

    def __init__(self, result: Experience | Scaling) -> None:
        self.study, self.standard, self.sexes = result.study, result.standard, result.study.sexes
        bands, interval = result.provenance["age_bands"], result.provenance.get("interval", "auto")
        self.results = result.handed_over().readable()
        self.whole = summarise(self.study, [], self.standard, bands, interval).handed_over()
        self.total: Any = next(self.whole.rows.itertuples())
        self.by_sex: list[Any] = list(self.whole.regroup("sex").rows.itertuples())
        self.by_age = self.whole.regroup("sex,age").rows
        self.weights = [name for name, column in _WEIGHTS.items() if self._has(column)]
        self.groups: dict[str, pd.DataFrame] = {}
        for by in _GROUPINGS if self.weights else ():
            try:
                rows = self.whole.regroup(["sex", by]).rows
            except InputError:
                continue  # Totals need not come by year or by pension.
            if rows[by].nunique() > 1:
                self.groups[by] = rows

    def _has(self, column: str) -> bool:
        return bool(pd.notna(getattr(self.total, column, None)))

    def answers(self) -> dict[str, str]:
        """Return the first screen's questions and answers."""
        total = self.total
        periods = [scheme.period for scheme in self.study.included if scheme.period]
        dates = ""
        if len(periods) == len(self.study.included):
            first, last = (
                min(period.first for period in periods),
                max(period.last for period in periods),
            )
            dates = f", from {first.day} {first:%B %Y} to {last.day} {last:%B %Y}"
        if self.study.excluded_years:
            dates += f", leaving out {runs(self.study.excluded_years)}"
        answers = {
            "What happened?": f"There were {total.deaths:,.0f} deaths in {total.exposure:,.0f} "
            f"years of members' lives{dates}."
        }
        if self.standard is None or not self.weights:
            answers["Is that many?"] = (
                f"It is {1000 * total.rate:.1f} deaths for each 1,000 members a year. That depends "
                "on their ages, so it takes a standard table to judge it."
            )
            return answers
        answers["Is that many?"] = (
            f"The table ({self.standard.name}) expects {total.expected:,.0f}, so deaths were "
            f"{total.ae:.1%} of those expected."
        )
        if self._has("ae_amount"):
            answers["Is that many?"] += f" Weighted by pension they were {total.ae_amount:.1%}."
        verdict = "That includes 100%, so the difference from the table could be chance."
        if not total.ae_lower <= 1 <= total.ae_upper:
            pace = "lower" if total.ae < 1 else "higher"
            verdict = f"Death rates are {pace} than the table's by more than chance would explain."
        answers["How sure?"] = (
            f"With 95% confidence, the ratio by lives is from {total.ae_lower:.1%} to "
            f"{total.ae_upper:.1%}. {verdict}"
        )
        return answers

    def cards(self) -> list[dict[str, Any]]:
        """Return the ratio of each sex, by lives and by amounts."""
        cards = []
        for weight in self.weights:
            for row in self.by_sex:
                column = _WEIGHTS[weight]
                value, low, high = (getattr(row, column + end) for end in ("", "_lower", "_upper"))
                if pd.notna(value):
                    span = f"{low:.1%} to {high:.1%}" if pd.notna(low) else ""
                    cards.append({"row": row, "weight": weight, "value": value, "span": span})
        return cards

    def ratios(self, by: str, sex: str, weight: str) -> dict[str, Any]:
        """Return the chart of actual over expected in one grouping, and what it cuts off."""
        rows, column = self.groups[by], _WEIGHTS[weight]
        values = 100 * rows[[column, f"{column}_upper"]].to_numpy().ravel()
        top = min(pd.Series([*values, 100]).max(), max(_HIGHEST, 200 * getattr(self.total, column)))
        rows = rows[rows["sex"] == sex]
        above = rows[100 * rows[column] > top * 1.05]
        named = [f"{label} ({value:.0%})" for label, value in above[[by, column]].to_numpy()]
        figures = rows[[column, f"{column}_lower", f"{column}_upper"]].to_numpy()
        table = {
            by.replace("_", " ").capitalize(): rows[by].astype(str),
            "Deaths": whole_if_possible(rows["deaths"]),
            "Expected": rows["expected"],
            "A/E": [_ratio_text(*ratio) for ratio in figures],
        }
        return {
            "table": pd.DataFrame(table),
            "chart": charts.ratios(
                rows, by, column, style.SEX_COLOURS[sex], [-0.03 * top, top * 1.05]
            ),
            "remark": f"Above the top of the chart: {words.listed(named)}." if named else "",
        }

    def rates(self, sex: str) -> charts.Chart:
        """Return the chart of death rates by age."""
        return charts.rates(self.by_age[self.by_age["sex"] == sex], style.SEX_COLOURS[sex])

    def reconciliation(self) -> pd.DataFrame:
        """Return what became of each scheme's records."""
        rows = self.study.reconciliation().drop(columns=["flags", *STATUS_NAMES])
        for name in ("deaths", "deaths_left_out"):
            rows[name] = whole_if_possible(rows[name])
        if not self.study.excluded_years:
            rows = rows.drop(columns=["exposure_left_out", "deaths_left_out"])
        return rows.dropna(axis="columns", how="all").rename(columns=lambda x: x.replace("_", " "))

    def statuses(self) -> pd.DataFrame:
        """Return each file of members' records by their status at the end of the study."""
        rows = self.study.reconciliation()[["scheme", *STATUS_NAMES]].dropna()
        return rows.astype(dict.fromkeys(STATUS_NAMES, int))


def _ratio_text(value: float, low: float, high: float) -> str:
    if pd.isna(value):
        return ""
    return f"{value:.1%}" + ("" if pd.isna(low) else f" ({100 * low:.1f} to {100 * high:.1f})")
