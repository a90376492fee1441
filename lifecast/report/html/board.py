"""What the report's page shows: its headline, and a panel for each sex, age and kind."""

from typing import Any

import pandas as pd

from lifecast.analysis.explain.run import TOTAL
from lifecast.analysis.track_record import held_text, is_to_quote, record_sentence, worst_cases
from lifecast.diagnostics import as_diagnostics
from lifecast.report.html import charts, words
from lifecast.report.html.charts import Look
from lifecast.report.html.content import Report, pension_age_among
from lifecast.report.html.plain import Exhibit

_MOST_COLUMNS = 3
_BOUNDS = ["central", "lower_95", "upper_95"]


class Board:
    """A report, arranged for `templates/board.html`."""

    def __init__(self, report: Report) -> None:
        self.report, self.fits, self.lead = report, report.fits, report.fits[0]
        self.looks = {
            fit.label: Look(words.model_name(fit), place) for place, fit in enumerate(self.fits)
        }
        self.to_quote = [fit.label for fit in self.fits if is_to_quote(fit)]
        self.name = self.looks[self.lead.label].name
        self.projected, self.observed = report.section("projection"), report.section("observed")
        self.sexes, self.ages, self.kinds, at = (
            report.provenance[key] for key in ("sex", "ages", "kind", "at")
        )
        self.year = at[-1]
        self.kind = report.provenance.get("headline", "period")
        chosen = "lead_chosen" in report.provenance
        self.shock_years = sorted(self.lead.model.year_weights())
        self.columns = at if len(at) <= _MOST_COLUMNS else [at[0], at[len(at) // 2], at[-1]]
        self.of_lead = _where(self.projected, model=self.lead.label)
        led = sorted(self.of_lead["age"].unique().tolist())
        self.age = pension_age_among(led)
        self.headline_ages = list(dict.fromkeys([led[0], self.age]))
        why = words.why_it_leads(self.fits, self.year, report.passed_over, chosen)
        record = record_sentence(self.lead, self.kind, self.headline_ages, [self.year], self.name)
        worst = worst_cases(self.lead) if self.kind == "period" else ""
        self.why = f"{why} {record} {worst}".strip()
        self.last_seen = int(self.lead.data.years[-1])

    def answers(self) -> dict[str, str]:
        """Return the first screen's questions and answers."""
        final = _where(self.projected, kind=self.kind, year=self.year)
        leading_by_age = [
            _rows(final, model=self.lead.label, age=age) for age in self.headline_ages
        ]
        leading = _rows(final, model=self.lead.label, age=self.age)
        others = [_rows(final, sex=row.sex, age=self.age) for row in leading]
        return {
            "How long?": words.how_long(leading_by_age),
            "How sure?": words.how_sure(leading),
            "Do the methods agree?": words.how_far_apart(leading, others),
        }

    def cards(self) -> list[dict[str, Any]]:
        """Return each headline figure, with the places of its marks on a scale of 0 to 100."""
        cards = []
        for age in self.headline_ages:
            final = _where(self.projected, kind=self.kind, year=self.year, age=age)
            leading = _where(final, model=self.lead.label)
            low, high = charts.padded(
                [*leading[_BOUNDS].to_numpy().ravel(), *final["central"]], 0.04
            )
            for row in _rows(leading):
                seen = _rows(self.observed, sex=row.sex, age=age, kind=self.kind)
                cards.append(
                    {
                        "row": row,
                        "all": _rows(final, sex=row.sex),
                        "seen": seen[-1] if seen and seen[-1].year < self.year else None,
                        "low": low,
                        "scale": 100 / (high - low),
                    }
                )
        return cards

    def lead_warnings(self) -> list[str]:
        """Return the warnings on the fit that leads."""
        return [line.about() for line in as_diagnostics(self.lead.warnings, "warning")]

    def trend_warnings(self) -> list[str]:
        """Return the warnings on the past gains."""
        return list(self.report.trend_warnings)

    def record(self, row: Any) -> str:
        """Say how often intervals such as this row's held."""
        text = held_text(row.held_95)
        return text if pd.isna(row.held_95) else f"held {text}"

    def first_age(self, label: str) -> int:
        """Return the youngest age that a model was fitted to."""
        fit = next(candidate for candidate in self.fits if candidate.label == label)
        return max(sex_fit.first_age for sex_fit in fit.sexes.values())

    def change(self) -> dict[str, Any] | None:
        """Return what has changed since the earlier projection, if one was given."""
        if (explanation := self.report.explanation) is None:
            return None
        steps = [row for row in _rows(explanation.rows, age=self.age) if row.step != TOTAL]
        sentence = words.what_moved(_rows(explanation.ends, age=self.age), steps)
        return {"exhibit": Exhibit(explanation), "sentence": sentence}

    def costs(self) -> dict[str, Any] | None:
        """Return the pension ages side by side, if they were asked for."""
        if (costs := self.report.costs) is None:
            return None
        assumed = [
            line for line in as_diagnostics(costs.basis, "note") if line.code == "assumption"
        ]
        return {"exhibit": Exhibit(costs), "assumed": assumed}

    def comparison(self, sex: str, age: int, kind: str) -> dict[str, Any]:
        """Return the chart and the table of every model."""
        rows = _where(self.projected, age=age, kind=kind)
        seen = _where(self.observed, age=age, kind=kind)
        quoted = self.report.published.where(age=age, kind=kind)
        drawn = [figure for figure in quoted if figure.year <= self.year]
        values = [*rows[_BOUNDS].to_numpy().ravel(), *seen["central"]]
        limits = charts.padded([*values, *(figure.central for figure in drawn)])
        rows = _where(rows, sex=sex)
        shown = rows[rows["year"].isin(self.columns)]
        return {
            "chart": charts.fan(
                rows,
                _where(seen, sex=sex),
                self.looks,
                limits,
                [figure for figure in drawn if figure.sex == sex],
                self.lead.data.provisional_years,
            ),
            "published": [figure for figure in quoted if figure.sex == sex],
            "table": [
                (look, label, _rows(shown, model=label)) for label, look in self.looks.items()
            ],
        }

    def cohort(self, sex: str, age: int) -> list[tuple[Any, Any]]:
        """Return the leading model's period and cohort figures, for each year."""
        rows = self.of_lead[self.of_lead["year"].isin(self.columns)]
        period, cohort = (_rows(rows, sex=sex, age=age, kind=kind) for kind in self.kinds)
        return list(zip(period, cohort, strict=True))

    def sensitivity(self, sex: str, age: int, kind: str) -> dict[str, Any] | None:
        """Return the central row and the scenarios' rows, with the size of the longest bar."""
        rows = _where(self.report.section("sensitivity"), age=age, kind=kind)
        if rows.empty:
            return None
        (central, *changed), named = _rows(rows, sex=sex), words.scenarios(self.lead)
        return {
            "central": central,
            "rows": [(named[row.scenario], row) for row in changed],
            "longest": max(rows["change"].abs().max(), 0.01),
            "sentence": words.largest_change(changed, named),
        }

    def trend(self, sex: str, age: int) -> dict[str, Any] | None:
        """Return the pace of past gains, and of those that the leading model projects."""
        every = {any_sex: self._paces(any_sex, age) for any_sex in self.sexes}
        past, future = every[sex]
        if not past:
            return None
        label, months = past[-1]
        sentence = f"The latest period, {label}, saw {words.pace(months)}."
        for label, months in future:
            sentence += f" The projection for {label} is {words.pace(months)}."
        values = [months for pair in every.values() for part in pair for _, months in part]
        low, high = charts.padded([0, *values], 0.12)
        labels, heights = zip(*past, *future, strict=True)
        look = self.looks[self.lead.label] if future else None
        chart = charts.paces(labels, heights, look, [low if min(values) < 0 else 0, high])
        return {"chart": chart, "sentence": sentence}

    def _paces(self, sex: str, age: int) -> tuple[list[tuple[str, float]], ...]:
        gains = _rows(self.report.section("gain"), sex=sex, age=age)
        leading = _rows(self.of_lead[self.of_lead["year"] >= self.lead.last_year], sex=sex, age=age)
        leading = [row for row in leading if row.kind == "period"]
        past = [(row.since, row.year, row.change) for row in gains]
        future = []
        if len(leading) > 1:
            future = [(leading[0].year, leading[-1].year, leading[-1].central - leading[0].central)]
        return tuple(
            [(f"{start}-{end}", 12 * gain / (end - start)) for start, end, gain in part]
            for part in (past, future)
        )

    def diagnostics(self) -> pd.DataFrame:
        """Return each fit's statistics, without the columns that no model has."""
        rows = self.report.statistics
        table = pd.DataFrame(
            {
                "Method": [self.looks[label].name for label in rows["model"]],
                "Sex": rows["sex"],
                "Converged": rows["converged"].astype(bool),
                "Cells": rows["nobs"],
                "Parameters": rows["npar"],
                "Deviance": rows["deviance"].round().astype("Int64"),
                "Dispersion": rows["overdispersion"],
                "BIC": rows["bic"].round().astype("Int64"),
            }
        )
        return table.dropna(axis="columns", how="all")


def _where(rows: pd.DataFrame, **wanted: Any) -> pd.DataFrame:
    for column, value in wanted.items():
        rows = rows[rows[column] == value]
    return rows


def _rows(rows: pd.DataFrame, **wanted: Any) -> list[Any]:
    return list(_where(rows, **wanted).itertuples())
