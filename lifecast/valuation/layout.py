"""Valuation figures as a person reads them."""

import pandas as pd

from lifecast.text import NOT_CONVERGED, currency_prefix
from lifecast.valuation.annuity_factors import Payments
from lifecast.valuation.values import Spouse


def percent(fraction: float) -> str:
    """Write 0.015 as 1.5%."""
    return f"{100 * fraction:.10g}%"


def short_amount(amount: float, digits: int = 6, currency: str = "") -> str:
    """Write 12,300,000 as 12.3m, with limited significant digits. Small amounts stay whole."""
    if currency:
        sign = "-" if amount < 0 else ""
        return sign + currency_prefix(currency) + short_amount(abs(amount), digits)
    for size, unit in ((1e9, "bn"), (1e6, "m")):
        if abs(amount) >= size:
            return f"{amount / size:.{digits}g}{unit}"
    return f"{amount:,.0f}" if abs(amount) >= 1000 else f"{amount:.{digits}g}"


def discounted_at(rate: float) -> str:
    """Write a rate of interest, which is missing where a curve was used."""
    return "the curve" if pd.isna(rate) else percent(rate)


def with_interval(rows: pd.DataFrame, column: str, prefix: str, digits: int) -> list[str]:
    """Write a column with its 95% interval, if it has one, and mark a fit that did not converge."""
    names = [column, f"{prefix}lower_95", f"{prefix}upper_95", "converged"]
    cells = []
    for value, lower, upper, converged in rows[names].itertuples(index=False):
        cell = "" if pd.isna(value) else f"{value:,.{digits}f}"
        if lower == upper:
            cell += " (no interval)"
        elif not pd.isna(lower):
            cell += f" ({lower:,.{digits}f}-{upper:,.{digits}f})"
        cells.append(cell if converged else cell + NOT_CONVERGED)
    return cells


def term_in_words(payments: Payments, life: str = "for life") -> str:
    """Say from when and until when a pension is paid."""
    start = "" if payments.from_age is None else f"from age {payments.from_age:g} "
    return start + (life if payments.until_age is None else f"to age {payments.until_age:g}")


def varying(rows: pd.DataFrame, *columns: str) -> dict[str, pd.Series]:
    """Return those of some columns that tell the rows apart."""
    return {name: rows[name] for name in columns if name in rows and rows[name].nunique() > 1}


def nil_terms(payments: Payments, spouse: Spouse, *, inflation: bool) -> str:
    """List the assumptions that are nil, which a reader could otherwise take to be allowed for."""
    terms = {
        "escalation in payment": payments.escalation,
        "revaluation in deferment": payments.revaluation,
        "inflation": inflation,
        "guarantee": payments.guarantee,
        "spouse's pension": spouse.fraction,
        "expenses": 0,
    }
    return ", ".join(name for name, term in terms.items() if not term)


def spouse_in_words(spouse: Spouse) -> str:
    """Say what goes on to a spouse, and who that is."""
    who = f"a {spouse.sex} spouse" if spouse.sex else "a spouse of the opposite sex"
    older = "The man (in a couple of one sex, the member)" if spouse.sex else "The man"
    married = "every member has"
    if spouse.married < 1:
        married = f"{percent(spouse.married)} of members have"
    return (
        f"After a death in {'deferment or ' if spouse.death_in_deferment else ''}retirement, "
        f"{percent(spouse.fraction)} goes on to {who}. {older} is {abs(spouse.gap)} years "
        f"{'older' if spouse.gap >= 0 else 'younger'}; {married} a spouse now, and their lives "
        "are independent."
    )
