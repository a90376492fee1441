"""`Valuation`: the result of `value`, and its tables as a person reads them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from lifecast.analysis.experience.scaling import Scaling
from lifecast.analysis.pensions import value_statement as statement
from lifecast.analysis.pensions.result_fields import result_fields
from lifecast.analysis.pensions.value_scheme import SchemeToValue
from lifecast.arrays import Bools, Floats
from lifecast.errors import unknown_name, warn
from lifecast.members.in_force import errors_of
from lifecast.members.privacy import FEWEST, WITHHELD_NOTE, withheld, withheld_groups
from lifecast.projection.estimate import BOUNDS
from lifecast.projection.projection import Projection
from lifecast.result import Result
from lifecast.text import NOT_CONVERGED, money, with_unit
from lifecast.valuation.currency import currency_of
from lifecast.valuation.layout import with_interval
from lifecast.valuation.scheme.disclosure import EXPECTANCY
from lifecast.valuation.scheme.figures import SchemeFigures

TITLES = {
    "summary": "Value of the pensions at {}, with 95% intervals",
    "cashflows": "Payments in each twelve months from {}, with 95% intervals",
    "risk": "Longevity risk in the pensions at {}",
    "variance": "Sources of variance in the value of the pensions at {}",
    "disclosure": "Life expectancies and sensitivities for the accounts at {}",
}
_SHEETS = {
    "summary": "Value",
    "cashflows": "Cash flows",
    "risk": "Risk",
    "variance": "Variance",
    "disclosure": "Disclosure",
}
_LABELS = ("year", "measure", "source", "item", "meaning")
_AMOUNTS = ("pension", "value", "payments", "sd", "quantile_995", *BOUNDS)
_MONEY = {
    "summary": {"pension": "a year", "value": "", "1 in 200": ""},
    "cashflows": {"payments": ""},
    "risk": {"value": ""},
    "variance": {"standard deviation": ""},
    "disclosure": {},
}
_VISIBLE = 0.002
_OLDEST_PAID = 105  # Older lives add too little to a year's payments to hide another's.
MEANINGS = {
    "best-estimate": "",
    "run-off": "1 in 200, over all future years",
    "run-off-systematic": "the same, without the luck of each life",
    "one-year": "1 in 200, in next year's best estimate",
    "standard-formula": "Solvency II: death rates 20% lower at every age",
    "trend": "how fast death rates will fall",
    "level": "how high death rates are today",
    "individual": "the luck of each life",
    "total": "",
    **{
        f"{EXPECTANCY}-{sex}-65-{when}": f"years left to a {person} {words}"
        for sex, person in (("male", "man"), ("female", "woman"))
        for when, words in (("now", "who is 65 now"), ("in-20-years", "at 65, who is 45 now"))
    },
    "liability": "the liability",
    **{
        f"{rate}-{sign}-0.5": f"{words} half a point {way}"
        for rate, words in (("discount", "the discount rate"), ("inflation", "inflation"))
        for sign, way in (("plus", "higher"), ("minus", "lower"))
    },
    "life-plus-1-year": "death rates that add a year to life expectancy at 65",
}


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Valuation(Result):
    """The result of `value`. Its rows are the table that was asked for; `table` gives any other.

    Attributes
    ----------
    fit
        The study that the base table was fitted in, if it was given.
    withholding
        Whether its tables leave blank the amounts that rest on fewer than three people.
    """

    picture = "liabilities:valuation"
    page = "valuation:valuation_document"
    whole_in_word = True

    shown: str
    figures: SchemeFigures
    fit: Scaling | None
    scheme: SchemeToValue
    withholding: bool = False

    @classmethod
    def of(
        cls,
        scheme: SchemeToValue,
        projection: Projection,
        figures: SchemeFigures,
        study: Scaling | None,
        show: str,
        settings: Mapping[str, Any],
    ) -> "Valuation":
        """Put the figures together with all that must be said of them."""
        of_records = statement.record_messages(scheme)
        warn(*of_records.warnings)
        of_terms = statement.term_messages(scheme, figures.liability)
        if study is not None:  # Its table carries only those on the level of mortality.
            carried = next(iter(projection.tables.values())).warnings
            uncarried = [warning for warning in study.warnings if warning not in carried]
            of_terms.add(*(warning.within("In the study") for warning in uncarried))
        if (scheme.members.factor == 1).all():
            of_terms.add(*projection.pension_warnings)
        currency = currency_of(scheme.terms.currency, projection)
        lines = statement.assumption_lines(scheme)
        lines.append("The 1 in 200 includes the luck of each life; the intervals do not.")
        fields = result_fields(
            projection,
            list(scheme.ages),
            lines,
            {**scheme.settings(), **settings, "currency": currency},
            scheme.asked,
            intervals=True,
            record_of=["annuity"],
            messages=of_terms.warnings,
        )
        return cls(
            rows=getattr(figures, show),
            title="\n".join(
                [TITLES[show].format(scheme.day), *statement.left_out_lines(scheme, currency)]
            ),
            basis=(*(records.line() for records in scheme.in_force), *fields["basis"]),
            notes=(*of_records.notes, *of_terms.notes, *fields["notes"]),
            warnings=tuple(dict.fromkeys([*of_records.warnings, *fields["warnings"]])),
            provenance=fields["provenance"],
            shown=show,
            figures=figures,
            fit=study,
            scheme=scheme,
        )

    @property
    def samples(self) -> Floats:
        """The value on every path, without individual luck, for each row of the summary."""
        return self.figures.liability.samples

    def table(self, name: str) -> pd.DataFrame:
        """Return "summary", "cashflows", "risk", "variance" or "disclosure"."""
        if name not in TITLES:
            raise unknown_name("table", name, TITLES)
        rows = getattr(self.figures, name).copy()
        if self.withholding:
            # The durations of the groups and of their total would give away the groups' values.
            blank = rows.columns.intersection([*_AMOUNTS, "duration", "modified_duration"])
            rows.loc[self._too_few(name, rows), blank] = np.nan
        return rows

    def reconciliation(self) -> pd.DataFrame:
        """Return each scheme's records: read, valued, rejected, dead and left, with pensions."""
        in_force = self.scheme.in_force
        rows = pd.DataFrame([records.account for records in in_force])
        if self.withholding:
            schemes = np.repeat(range(len(in_force)), [len(records.age) for records in in_force])
            hidden = withheld_groups(schemes, self.scheme.members.person)
            rows.loc[np.flatnonzero(hidden).tolist(), "pension_valued"] = np.nan
            rows.loc[withheld(statement.people_rejected(self.scheme)), "pension_rejected"] = np.nan
        return rows

    def errors(self) -> pd.DataFrame:
        """Return the error report, as a study's. No other output holds a member's id."""
        return errors_of(self.scheme.in_force)

    def handed_over(self) -> "Valuation":
        """Return it as pages and charts show it: with no amount that rests on too few people."""
        shown = replace(self, withholding=True)
        schemes = statement.without_amounts(self.provenance["schemes"])
        provenance = {**self.provenance, "schemes": schemes}
        rows = shown.table(self.shown)
        basis = self.basis if rows.equals(self.rows) else (*self.basis, WITHHELD_NOTE)
        return replace(shown, rows=rows, basis=basis, provenance=provenance)

    @property
    def total(self) -> pd.Series:
        """The summary's figures for the whole membership."""
        total = self.figures.total
        if self.withholding and total["members"] < FEWEST:
            return total.mask(total.index.isin(_AMOUNTS))
        return total

    def payments_to_draw(self) -> pd.DataFrame:
        """Return the cash flows, without the last years that a chart could not tell from 0."""
        rows = self.table("cashflows").dropna()
        highest = rows["upper_95"][::-1].cummax()[::-1]
        return rows[highest >= _VISIBLE * highest.max()]

    def _too_few(self, name: str, rows: pd.DataFrame) -> Bools:
        """Mark the rows of a table whose amounts rest on too few people."""
        members = self.scheme.members
        if name == "summary":
            return withheld_groups(members.group, members.person)
        if name == "cashflows":
            youngest = np.minimum(
                members.age, np.where(members.has_spouse, members.spouse_age, np.inf)
            )
            last = np.minimum(members.end, np.maximum(_OLDEST_PAID - youngest, 1))
            paid = ((members.start < year + 1) & (last > year) for year in range(len(rows)))
            return np.array([len(pd.unique(members.person[where])) < FEWEST for where in paid])
        hidden = np.full(len(rows), self.figures.total["members"] < FEWEST)
        if name == "disclosure":
            hidden &= ~rows["item"].str.startswith(EXPECTANCY).to_numpy()
        return hidden

    def further_tables(self) -> Mapping[str, pd.DataFrame]:
        tables = {sheet: self.table(name) for name, sheet in _SHEETS.items() if name != self.shown}
        tables["Reconciliation"] = self.reconciliation()
        if self.fit is not None:
            tables |= {"Fitted scaling": self.fit.rows, "Study": self.fit.study.reconciliation()}
        return tables

    def readable(self) -> pd.DataFrame:
        return self.laid_out(self.shown)

    def money(self, amount: float, currency: str = "") -> str:
        """Write an amount, to the cent only if the whole liability is small."""
        return "" if pd.isna(amount) else money(amount, currency, self._digits)

    @property
    def _digits(self) -> int:
        return 2 if self.figures.total["value"] < 10_000 else 0

    def laid_out(self, name: str) -> pd.DataFrame:
        """Return one of the tables as a person reads it, with the figures set to the right."""
        table = self._in_words(name)
        for column in table.columns.difference([*self.figures.groups, *_LABELS]):
            table[column] = table[column].str.rjust(table[column].str.len().max())
        periods = _MONEY[name].items()
        return table.rename(
            columns={key: with_unit(key, self.currency, per) for key, per in periods}
        )

    def _in_words(self, name: str) -> pd.DataFrame:
        rows, by = self.table(name), list(self.figures.groups)
        if name == "disclosure":
            return self._disclosure_in_words(rows)
        marks = rows["converged"].map({True: "", False: NOT_CONVERGED})
        if name == "summary":
            if len(rows) > 1:
                rows = rows.astype(dict.fromkeys(by, str))
                rows.loc[len(rows)] = {**dict.fromkeys(by, ""), by[0]: "all", **self.total}
            return rows[by].assign(
                members=[f"{count:,.0f}" for count in rows["members"]],
                pension=rows["pension"].map(self.money),
                value=with_interval(rows, "value", "", self._digits),
                **{"1 in 200": rows["quantile_995"].map(self.money)},
                duration=_written(rows["duration"], "{:.1f}"),
            )
        if name == "cashflows":
            highest = self.figures.cashflows["upper_95"][::-1].cummax()[::-1]
            rows = rows[highest >= 0.5 * 10**-self._digits]
            return rows[["year"]].assign(payments=with_interval(rows, "payments", "", self._digits))
        if name == "risk":
            return rows[["measure"]].assign(
                value=rows["value"].map(self.money) + marks,
                change=_written(rows["change"].where(rows.index > 0), "{:+.2%}"),
                **{"sampling error": _written(rows["standard_error"], "{:.2%}")},
                meaning=rows["measure"].map(MEANINGS),
            )
        columns = {
            "source": rows["source"],
            "standard deviation": rows["sd"].map(self.money) + marks,
            "of the value": _written(rows["sd_over_value"], "{:.2%}"),
            "share of variance": _written(rows["share"], "{:.0%}"),
            "meaning": rows["source"].map(MEANINGS),
        }
        return pd.DataFrame(columns)

    def _disclosure_in_words(self, rows: pd.DataFrame) -> pd.DataFrame:
        in_years = rows["item"].str.startswith(EXPECTANCY)
        amounts = [self.money(value, self.currency) for value in rows["value"]]
        values = np.where(in_years, _written(rows["value"], "{:.1f}"), amounts)
        meanings = rows["item"].map(MEANINGS)
        if not self.scheme.follows_inflation:
            meanings[rows["item"].str.startswith("inflation")] += ": no increase follows it"
        return rows[["item"]].assign(
            value=[value + NOT_CONVERGED * (not self.figures.converged) for value in values],
            change=_written(rows["change"].where(rows["item"] != "liability"), "{:+.2%}"),
            meaning=meanings,
        )


def _written(values: pd.Series, form: str) -> list[str]:
    return ["" if pd.isna(value) else form.format(value) for value in values]
