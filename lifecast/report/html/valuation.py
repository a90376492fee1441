"""The sections of a scheme's valuation: totals, and the study behind its table, if any."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from lifecast.analysis.pensions.value_result import TITLES, Valuation
from lifecast.members.privacy import WITHHELD_NOTE
from lifecast.report.blocks import (
    Block,
    Bullets,
    Document,
    Heading,
    Panel,
    Panels,
    Picture,
    Section,
    Table,
    Terms,
    Text,
)
from lifecast.report.html import charts, widgets, words
from lifecast.report.html.study import StudyPage
from lifecast.report.html.widgets import Card
from lifecast.report.vocabulary import Vocabulary, capital
from lifecast.text import NOT_CONVERGED, rounded_money, with_unit
from lifecast.valuation.curves import Curve, Rate, discount, rates_in_words
from lifecast.valuation.layout import percent
from lifecast.valuation.scheme.disclosure import shifted

_MOST_RATES = 4
_SOURCES = {
    "trend": "how fast death rates will fall",
    "level": "how high the members' death rates are today",
    "individual": "the luck of a limited number of lives",
}
_CARDS = {
    "best-estimate": "The liability",
    "run-off": "1 in 200, over all future years",
    "one-year": "1 in 200, over one year",
    "standard-formula": "Death rates 20% lower",
}


def valuation_document(result: Valuation) -> Document:
    """Return the document of a valuation."""
    page, schemes = _ValuationPage(result), result.scheme.in_force
    name = schemes[0].name if len(schemes) == 1 else f"{len(schemes)} schemes"
    parts = [page.liability(), page.assumptions(), *page.cash_flows(), page.disclosure()]
    parts += [page.risk(), page.records()]
    asked = {"summary": "value", "variance": "risk"}.get(result.shown, result.shown)
    parts = [page.summary(), *sorted(parts, key=lambda part: part.anchor != asked)]
    if result.fit:
        study, vocabulary = StudyPage(result.fit, result.currency), Vocabulary(result.fit)
        blocks = [Text(study.answer()), *study.summary()]
        blocks += [Text(line, "small") for line in vocabulary.lines(result.fit.basis)]
        blocks.append(Bullets(vocabulary.lines(result.fit.warnings), "warnings"))
        parts += [Section("study", "The scheme's own mortality", blocks), *study.sections()]
    return Document(f"Valuation at {page.day}: {name}", "", parts)


class _ValuationPage:
    def __init__(self, result: Valuation) -> None:
        self.result, self.said = result.handed_over(), Vocabulary(result)
        self.scheme, self.day = result.scheme, words.day(result.scheme.day)
        self.total, self.accounts = self.result.total, self.result.reconciliation()
        self.has_amounts = pd.notna(self.total["value"])

    def _money(self, amount: float) -> str:
        return rounded_money(amount, self.result.currency)

    def _table(self, name: str) -> Table:
        table = self.said.table(self.result.laid_out(name))
        return Table(table, TITLES[name].format(self.scheme.day), captioned=True)

    def _picture(self, name: str, description: str) -> Picture:
        shown = replace(self.result, shown=name, rows=self.result.table(name), title=description)
        return Picture(shown, description)

    def summary(self) -> Section:
        total = self.total
        text = "The liability is not shown, as it rests on fewer than three people."
        if self.has_amounts:
            text = (
                f"The liability is {self._money(total['value'])}"
                f"{NOT_CONVERGED * (not total['converged'])} at {self.day}, for "
                f"{total['members']:,.0f} members with pensions of "
                f"{self._money(total['pension'])} a year, at a discount rate of "
                f"{self._single_rate()} a year."
            )
        risk = self.result.table("risk")
        cards = [
            Card(
                row.measure,
                _CARDS[row.measure],
                self._money(row.value),
                f"({row.change:+.1%})" if row.measure != "best-estimate" else "",
                flag="" if row.converged else words.NOT_CONVERGED,
            )
            for row in words.rows_of(risk[risk["measure"].isin(_CARDS)].dropna(subset="value"))
        ]
        return Section(
            "valuation", "", [Text(text, "answer"), self._questions(), widgets.cards(cards)]
        )

    def _questions(self) -> Terms:
        total, accounts, answers = self.total, self.accounts, {}
        if rejected := accounts["rejected"].sum():
            pensions = accounts["pension_rejected"].sum(skipna=False)
            known = f" Their known pensions come to {self._money(pensions)} a year."
            answers["What is left out?"] = (
                f"{rejected:,} of {accounts['read'].sum():,} records could not be valued, so the "
                f"figures are too low.{known if pensions > 0 else ''}"
            )
        if self.has_amounts:
            shares = self.result.table("variance").set_index("source")["share"].drop("total")
            doubt = ""
            if shares.notna().all():
                doubt = f" The greatest doubt is {_SOURCES[str(shares.idxmax())]}."
            answers["How sure?"] = (
                f"In 95% of the simulated futures of mortality the liability is from "
                f"{self._money(total['lower_95'])} to {self._money(total['upper_95'])}. With the "
                "luck of each life too, there is 1 chance in 200 that the pensions cost over "
                f"{self._money(total['quantile_995'])}. Interest and inflation are taken as "
                f"known.{doubt}"
            )
        liability = self.result.figures.liability
        if (best := liability.best.sum()) > 0:
            lower = liability.revalued(interest=shifted(liability.interest, -0.01))
            text = f"A discount rate one point lower adds {lower / best - 1:.1%}."
            longer = self.result.table("disclosure").set_index("item")["change"]["life-plus-1-year"]
            if pd.notna(longer):
                text += f" A year more of life at 65 adds {longer:.1%}."
            answers["What would move it?"] = text
        return Terms(answers, "answers", {"What would move it?": ("See more.", "disclosure")})

    def _single_rate(self) -> str:
        """Write the rate of discount, or the one that gives the same value as the curve."""
        interest = self.scheme.interest
        if not isinstance(interest, Curve):
            return percent(interest)
        payments = self.result.figures.cashflows["payments"].to_numpy()
        times = np.arange(len(payments)) + 0.5
        value = payments @ discount(interest, times)
        return f"about {brentq(lambda rate: payments @ discount(rate, times) - value, -0.5, 2):.2%}"

    def liability(self) -> Section:
        currency = "" if self.result.currency else ", in the currency of the members' records"
        text = (
            f"Values are in the money of {self.day}{currency}. Brackets hold 95% intervals for the "
            f"future of mortality. The 1 in 200 adds the luck of each life. {WITHHELD_NOTE}"
        )
        blocks: list[Block] = [self._table("summary"), Text(text, "small")]
        return Section("value", "The liability", blocks)

    def assumptions(self) -> Section:
        scheme, members = self.scheme, self.result.figures.liability.members
        interest = rates_in_words(scheme.interest)
        if isinstance(scheme.interest, Curve):
            interest += f". For these payments that comes to {self._single_rate()} a year"
        is_fixed = members.indexation < 0
        rises: list[Rate] = np.unique(members.escalation[is_fixed]).tolist()
        rises += [members.indices[index] for index in np.unique(members.indexation[~is_fixed])]
        pairs = {
            "Date of the valuation": f"{self.day}.",
            "Discount rate": f"{interest}.",
            "Increases in payment": f"{_increases(rises)}.",
        }
        if (members.start > 0).any():
            pairs["Increases before payment"] = f"{_increases([members.revaluation])}."
        if scheme.follows_inflation and scheme.economy.inflation is not None:
            pairs["Inflation"] = f"{rates_in_words(scheme.economy.inflation)}."
            if not isinstance(scheme.economy.inflation, Curve):
                pairs["Inflation"] += (
                    " An increase that follows inflation is given above at this rate, or at its "
                    "cap or floor."
                )
        mortality = self.said.lines(self.result.figures.liability.projection.basis)
        blocks: list[Block] = [Terms(pairs, "methods"), Heading("Death rates"), Bullets(mortality)]
        return Section("assumptions", "The assumptions", blocks)

    def cash_flows(self) -> list[Section]:
        if (drawn := self.result.payments_to_draw()).empty:
            return []
        text = (
            f"The pensions expected to be paid in each twelve months from {self.day}, by the year "
            "in which those months end. They are in the money of their own year, with any "
            "increases, and are not discounted."
        )
        currency = self.result.currency
        rows = self.result.table("cashflows").dropna(subset="payments")
        whole = self._table("cashflows")
        table = whole.frame.loc[whole.frame.index.intersection(rows.index)]
        half = (len(table) + 1) // 2
        halves = [
            Panel(f"{part['Year'].min()} to {part['Year'].max()}", [Table(part, "Payments")])
            for part in (table[:half], table[half:])
            if len(part)
        ]
        description = "Payments in each year, not discounted"
        chart = widgets.chart(
            charts.payments(drawn, currency), description, self._picture("cashflows", description)
        )
        blocks: list[Block] = [
            Text(text),
            Panels([Panel("Payments each year", [chart], "with 80% and 95% intervals")]),
            Panels(halves, plain=[replace(whole, frame=table)]),
            Text("Years in which fewer than three people may be paid are left out.", "small"),
        ]
        return [Section("cashflows", "Cash flows", blocks)]

    def disclosure(self) -> Section:
        text = Text("Life expectancies, and the liability when one assumption is changed.")
        chart = widgets.remark("", self._picture("disclosure", "Changes in the liability"))
        return Section("disclosure", "For the accounts", [text, self._table("disclosure"), chart])

    def risk(self) -> Section:
        blocks: list[Block] = [self._table("risk")]
        if self.result.figures.next_year is None:
            blocks.append(Text("There is no figure for one year alone.", "small"))
        if self.has_amounts:
            counts, edges = np.histogram(self.result.figures.total_outcomes, 40)
            marked = {"The liability": self.total["value"], "1 in 200": self.total["quantile_995"]}
            shares = (counts / counts.sum()).tolist()
            drawn = charts.histogram(edges.tolist(), shares, marked, self.result.currency)
            description = "The distribution of the cost"
            chart = widgets.chart(drawn, description, self._picture("summary", description))
            aside = "over the simulated futures and lifetimes"
            blocks.append(Panels([Panel("The cost", [chart], aside)]))
        text = (
            "The 1 in 200 over all future years holds all three sources of doubt below, and the "
            "intervals hold the first two. The third fades as a scheme grows."
        )
        blocks += [Text(text), self._table("variance")]
        return Section("risk", "Longevity risk", blocks)

    def records(self) -> Section:
        rows = self.accounts.copy()
        amounts = ("pension_valued", "pension_rejected")
        for name in amounts:
            rows[name] = rows[name].map(self.result.money)
        units = {name: with_unit(name, self.result.currency, "a year") for name in amounts}
        counts = rows.columns[list(rows).index(amounts[-1]) + 1 :]
        text = (
            "Every record read was valued, rejected, or of someone who had died or left. No "
            "member's details are shown."
        )
        blocks: list[Block] = [
            Text(text),
            Table(self.said.table(rows.drop(columns=counts).rename(columns=units)), "The records"),
            Table(self.said.table(rows[["scheme", *counts]]), "The records by status"),
        ]
        return Section("members", "The records valued", blocks)


def _increases(rates: list[Rate]) -> str:
    """List the rates at which pensions rise, or the range of the fixed ones if they are many."""
    fixed = [rate for rate in rates if not isinstance(rate, Curve)]
    parts = [f"{percent(rate)} a year" if rate else "none" for rate in fixed]
    if len(fixed) > _MOST_RATES:
        parts = [f"from {percent(min(fixed))} to {percent(max(fixed))} a year"]
    parts += [f"with {rate.name}" for rate in rates if isinstance(rate, Curve)]
    return capital("; or ".join(parts) + (", by each member's record" if len(rates) > 1 else ""))
