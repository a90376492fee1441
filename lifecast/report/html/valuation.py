"""What the page of a scheme's valuation shows: totals, and the study behind its table, if any."""

from typing import Any

import numpy as np
import pandas as pd

from lifecast.analysis.pensions.value_result import Valuation
from lifecast.members.privacy import WITHHELD_NOTE
from lifecast.report.html import charts
from lifecast.report.html.study import StudyPage
from lifecast.text import NOT_CONVERGED
from lifecast.valuation.layout import short_amount

_SOURCES = {
    "trend": "how fast death rates will fall",
    "level": "how high the members' death rates are today",
    "individual": "the luck of a limited number of lives",
}
_CARDS = {
    "best-estimate": "Best estimate",
    "run-off": "1 in 200, until the last death",
    "one-year": "1 in 200, in one year",
    "standard-formula": "Solvency II's shock",
}


class ValuationPage:
    """A valuation, arranged for `templates/valuation.html`."""

    withheld_note = WITHHELD_NOTE

    def __init__(self, result: Valuation) -> None:
        self.result = result.handed_over()
        self.total, self.accounts = self.result.total, self.result.reconciliation()
        self.has_amounts = pd.notna(self.total["value"])
        self.study = result.fit and StudyPage(result.fit)
        self.mark = "" if self.total["converged"] else NOT_CONVERGED

    def answers(self) -> dict[str, str]:
        """Return the first screen's questions and answers."""
        total, money, accounts = self.total, self.result.money, self.accounts
        answers = {}
        if rejected := accounts["rejected"].sum():
            pensions = accounts["pension_rejected"].sum(skipna=False)
            answers["What is left out?"] = (
                f"{rejected:,} of {accounts['read'].sum():,} records could not be valued, so the "
                "figures are too low."
            ) + (f" Their known pensions come to {money(pensions)} a year." if pensions > 0 else "")
        if not self.has_amounts:
            answers["What is the liability?"] = (
                "It is not shown, as it rests on fewer than three people."
            )
            return answers
        answers["What is the liability?"] = (
            f"{money(total['value'])}{self.mark}, for {total['members']:,.0f} members with "
            f"pensions of {money(total['pension'])} a year. Their duration is "
            f"{total['duration']:.1f} years."
        )
        answers["How sure?"] = (
            f"In 95% of the simulated futures of mortality the liability is from "
            f"{money(total['lower_95'])} to {money(total['upper_95'])}. With the luck of each life "
            f"too, there is 1 chance in 200 that the pensions cost over "
            f"{money(total['quantile_995'])}. Interest and inflation are taken as known."
        )
        shares = self.result.table("variance").set_index("source")["share"].drop("total")
        if shares.notna().all():
            answers["How sure?"] += f" The greatest doubt is {_SOURCES[str(shares.idxmax())]}."
        return answers

    def cards(self) -> list[Any]:
        """Return the chief risk measures that have a figure, each with its `title`."""
        risk = self.result.table("risk")
        return list(
            risk.assign(title=risk["measure"].map(_CARDS))
            .dropna(subset=["value", "title"])
            .itertuples()
        )

    def short(self, amount: float) -> str:
        """Write an amount for a card."""
        return short_amount(amount, 4)

    def cash_flows(self) -> charts.Chart | None:
        """Return the chart of the yearly payments, if any may be shown."""
        rows = self.result.payments_to_draw()
        return None if rows.empty else charts.payments(rows)

    def distribution(self) -> charts.Chart:
        """Return the chart of the cost over the paths, with individual luck."""
        counts, edges = np.histogram(self.result.figures.total_outcomes, 40)
        marked = {"Best estimate": self.total["value"], "1 in 200": self.total["quantile_995"]}
        return charts.histogram(edges.tolist(), (counts / counts.sum()).tolist(), marked)

    def disclosure(self) -> pd.DataFrame:
        """Return the figures for the accounts, named in words."""
        rows = self.result.laid_out("disclosure")
        return rows.assign(item=rows["meaning"].str.capitalize()).drop(columns="meaning")

    def reconciliation(self) -> pd.DataFrame:
        """Return what became of each scheme's records."""
        rows = self.accounts.copy()
        for name in ("pension_valued", "pension_rejected"):
            rows[name] = rows[name].map(self.result.money)
        return rows.rename(columns=lambda name: name.replace("_", " "))
