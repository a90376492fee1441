"""The first screen of the report: its answer, the questions that follow, and its cards."""

from typing import Any

from lifecast.analysis.track_record import record_sentence, worst_cases
from lifecast.diagnostics import as_diagnostics
from lifecast.parsing import span_text
from lifecast.report.blocks import Block, Terms, Text
from lifecast.report.html import charts, widgets, words
from lifecast.report.html.answers import answer
from lifecast.report.html.charts import Look
from lifecast.report.html.content import Report
from lifecast.report.html.widgets import Card
from lifecast.report.html.words import rows_of, where
from lifecast.report.style import SEX_NAMES
from lifecast.report.vocabulary import Vocabulary

_NOT_CONVERGED = (
    "Do not rely on these figures. The fit behind them did not converge: the search for its best "
    "values stopped short."
)


class Headline:
    """A report's rows, with the model, the year, the ages and the kind that lead it."""

    def __init__(self, report: Report) -> None:
        self.report, self.fits, self.lead = report, report.fits, report.fits[0]
        self.said = Vocabulary(report)
        self.looks = {
            fit.label: Look(words.model_name(fit), place) for place, fit in enumerate(self.fits)
        }
        self.name = self.looks[self.lead.label].name
        self.projected, self.observed = report.section("projection"), report.section("observed")
        self.sexes, self.ages, self.kinds = (
            report.provenance[key] for key in ("sex", "ages", "kind")
        )
        self.year, self.kind = report.provenance["at"][-1], report.headline_kind
        self.of_lead = where(self.projected, model=self.lead.label)
        self.age = words.pension_age_among(self.of_lead["age"])
        self.final = where(self.projected, kind=self.kind, year=self.year)

    def blocks(self) -> list[Block]:
        """Return the blocks of the first screen."""
        report, blocks = self.report, list[Block]()
        if not self.lead.converged:
            blocks.append(Text(_NOT_CONVERGED, "alert"))
        link = ("See the pensions.", "pensions") if report.costs else None
        blocks += [Text(answer(report), "answer", link), self._questions()]
        ages = report.headline_ages
        leading = (rows_of(self.final, model=self.lead.label, age=age) for age in ages)
        cards = [self._card(row) for rows in leading for row in rows]
        blocks.append(widgets.cards(cards, as_table=True))
        chosen = "lead_chosen" in report.provenance
        why = words.why_it_leads(self.fits, self.year, report.passed_over, chosen)
        record = record_sentence(self.lead, self.kind, ages, [self.year], self.name)
        worst = worst_cases(self.lead) if self.kind == "period" else ""
        blocks += [Text(f"{why} {record} {worst}".strip(), "reading"), self._kind(), self._data()]
        return blocks + [Text(note, "small") for note in self.said.lines(self.lead.data.notes)]

    def _questions(self) -> Terms:
        report, leading = self.report, rows_of(self.final, model=self.lead.label, age=self.age)
        methods = [self._by_method(row) for row in leading]
        variants = len(rows_of(self.final, sex=leading[0].sex, age=self.age)) - len(methods[0])
        pairs = {"How long?": report.how_long} if report.costs else {}
        pairs["How sure?"] = words.how_sure(leading)
        pairs["Do the methods agree?"] = words.how_far_apart(leading, methods, variants)
        links = {}
        changes = where(report.section("sensitivity"), age=self.age, kind=self.kind)
        if len(changes):
            pairs["What matters most?"] = words.what_matters(changes, words.scenarios(self.lead))
            links["What matters most?"] = ("See the others.", "sensitivity")
        if report.explanation:
            pairs["What has changed?"] = answer(report.explanation)
            links["What has changed?"] = ("See each step.", "change")
        return Terms(pairs, "answers", links)

    def _by_method(self, leading: Any) -> list[Any]:
        """Return one figure for each method: the leading one, or else its least altered form."""
        rows = {row.model: row for row in rows_of(self.final, sex=leading.sex, age=leading.age)}
        by_method: dict[type, Any] = {}
        for fit in sorted(self.fits, key=lambda fit: (fit is not self.lead, len(fit.model.label))):
            if fit.label in rows:
                by_method.setdefault(type(fit.model), rows[fit.label])
        return list(by_method.values())

    def _card(self, row: Any) -> Card:
        of_age = where(self.final, age=row.age)
        bounds = where(of_age, model=row.model)[["lower_95", "upper_95"]].to_numpy().ravel()
        low, high = charts.padded([*bounds, *of_age["central"]], 0.04)
        methods = self._by_method(row)
        marks = [("band", row.lower_95, row.upper_95), ("band", row.lower_80, row.upper_80)]
        marks += [("dot", other.central, other.central) for other in methods[1:]]
        marks.append(("best", row.central, row.central))
        details = {"19 in 20 chance": words.between(row)}
        if len(centrals := [other.central for other in methods]) > 1:
            sound = all(other.converged for other in methods)
            name = "All methods" + ("" if sound else f" (some {words.NOT_CONVERGED})")
            details[name] = f"{words.years(min(centrals))} to {words.years(max(centrals))}"
        seen = rows_of(self.observed, sex=row.sex, age=row.age, kind=self.kind)
        if seen and seen[-1].year < self.year:
            details[f"Was, in {seen[-1].year}"] = words.years(seen[-1].central)
        scale = 100 / (high - low)
        return Card(
            f"{row.sex} {row.age}",
            f"{SEX_NAMES[row.sex]} {words.at_age(row.age)}, {row.year}",
            words.years(row.central),
            "more years" if row.age else "years",
            details,
            "" if self.lead.converged else words.NOT_CONVERGED,
            [(look, scale * (start - low), scale * (end - low)) for look, start, end in marks],
        )

    def _kind(self) -> Text:
        if self.kind == "cohort":
            text = (
                f"They are cohort figures, which follow those of that age in {self.year} for the "
                "rest of their lives. Pensions rest on them. They look further ahead than period "
                "figures, and are less sure."
            )
        elif "cohort" in self.kinds:
            text = (
                f"They are period figures, on the death rates of {self.year}. Cohort figures count "
                "later changes too, and are the ones that pensions rest on."
            )
        else:
            return Text(f"They are period figures, on the death rates of {self.year}.", "reading")
        return Text(text, "reading", ("See both.", "cohort"))

    def _data(self) -> Text:
        """Say where the data end, how shocks were treated, and the first doubt about the lead."""
        lead, last_seen = self.lead, int(self.lead.data.years[-1])
        fitted = f", and the years fitted in {lead.last_year}" * (lead.last_year != last_seen)
        sentences = [f"The data end in {last_seen}{fitted}."]
        if shocks := sorted(lead.model.year_weights()):
            span = span_text(shocks[0], shocks[-1])
            sentences.append(f"Deaths in {span} are treated as a passing shock.")
        if lead.lasting_share is not None:
            fade = "fade, though a part of them lasts" if lead.lasting_share else "fade away"
            sentences.append(
                f"The pandemic's extra deaths are left out of the trend, and are taken to {fade}."
            )
        doubts = self.said.lines(line.about() for line in as_diagnostics(lead.warnings, "warning"))
        if doubts:
            sentences.append(f"On the leading method: {doubts[0]}")
        return Text(" ".join(sentences), "alert" if doubts else "reading")
