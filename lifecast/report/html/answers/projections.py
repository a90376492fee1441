"""The answers of results that project life expectancy, or judge the models that do."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from lifecast.analysis.backtest.scorecard import Backtest
from lifecast.analysis.compare import Comparison
from lifecast.analysis.countries import JointComparison
from lifecast.analysis.fit_period import PeriodChoice
from lifecast.analysis.goodness_of_fit import OfFits
from lifecast.analysis.groups.comparison import GroupComparison
from lifecast.analysis.groups.parts import WHOLE
from lifecast.analysis.monitor import Monitoring
from lifecast.analysis.sensitivity.run import Sensitivity
from lifecast.analysis.sensitivity.scenarios import CENTRAL
from lifecast.analysis.sensitivity.solve import SolvedScenarios
from lifecast.analysis.track_record import is_to_quote
from lifecast.analysis.uncertainty.chance import Chances
from lifecast.analysis.uncertainty.sex_gap import SexGap
from lifecast.analysis.uncertainty.sources import MODELS, WITHIN, Uncertainty
from lifecast.parsing import span_text
from lifecast.report.html import words
from lifecast.report.html.answers.pensions import people
from lifecast.report.html.content import Report
from lifecast.report.html.words import PEOPLE, at_age, by_sex, figure_name, headline, rows_of
from lifecast.report.vocabulary import variant_words
from lifecast.result import Result


def _report(report: Report) -> str:
    return people(report.costs, briefly=True) if report.costs else report.how_long


def _asked(result: Result, model: str) -> pd.DataFrame:
    """Return a model's rows, less any that only stand beside a published figure."""
    rows = result.rows
    return rows[(rows["model"] == model) & rows["year"].isin(result.provenance["at"])]


def _comparison(result: Comparison) -> str:
    lead = max(result.fits, key=lambda fit: (is_to_quote(fit), fit.converged)).label
    own = _asked(result, lead)
    rows = rows_of(headline(own))
    ages = dict.fromkeys([own["age"].min(), rows[0].age])
    by_age = [rows_of(own, kind=rows[0].kind, year=rows[0].year, age=age) for age in ages]
    text = f"{words.how_long(by_age)} {words.how_sure(rows)}"
    if len(other := own[own["kind"] != rows[0].kind]):
        other = headline(other)
        figures = by_sex(other, lambda row: f"{row.central:.1f} years")
        text += f" Those are {rows[0].kind} figures: {figure_name(other)} is {figures}."
    return f"{text} The model used: {lead}."


def _populations(result: JointComparison | GroupComparison) -> str:
    lead = result.rows["model"].iloc[0]
    rows = headline(_asked(result, lead))
    ranges = words.ranges_among(rows[rows["population"] != WHOLE], "central")
    return f"{figure_name(rows).capitalize()} is projected to run {ranges}. The model used: {lead}."


def _sensitivity(result: Sensitivity) -> str:
    rows = headline(result.rows)
    central, changed = (rows[(rows["scenario"] == CENTRAL) == wanted] for wanted in (True, False))
    figures = by_sex(central, lambda row: f"{row.value:.2f} years")
    text = f"On the central assumptions, {figure_name(rows)} is {figures}."
    if changed.empty or round(changed["change"].abs().max(), 2) == 0:
        return f"None of the changes tried moves the figure. {text}"
    largest = words.largest_by_sex(changed, "change")
    causes = [
        f"{variant_words(result.provenance['scenarios'][label]['as'])} (life expectancy "
        f"{by_sex(part, lambda row: words.moves(row.change))})"
        for label, part in largest.groupby("scenario", sort=False)
    ]
    return f"The assumption that matters most, of those tried: {'; and '.join(causes)}. {text}"


def _solved(result: SolvedScenarios) -> str:
    rows = headline(result.rows)
    needs = by_sex(rows, lambda row: variant_words(row.scenario))
    return (
        f"The assumption that brings {figure_name(rows)} to {result.provenance['target']:g} years: "
        f"{needs}."
    )


def _uncertainty(result: Uncertainty) -> str:
    rows = headline(result.rows)
    within = rows[rows["source"] == WITHIN]
    lead = within["model"].iloc[0]
    own = by_sex(within[within["model"] == lead], lambda row: f"{row.width:.1f} years")
    text = f"For {figure_name(rows)}, the width of the 95% interval of {lead} is {own}."
    if len(between := rows[rows["source"] == MODELS]):
        gaps = by_sex(between, lambda row: f"{row.width:.1f} years")
        text += f" The models' best estimates differ by {gaps}."
    return text


def _sex_gap(result: SexGap) -> str:
    projected = result.rows[result.rows["model"] != "observed"]
    rows = headline(projected if len(projected) else result.rows)
    row = rows_of(rows)[0]
    longer, shorter = ("women", "men") if row.gap >= 0 else ("men", "women")
    return (
        f"On {figure_name(rows)}, {longer} outlive {shorter} by {abs(row.gap):.1f} years. The "
        f"model used: {row.model}."
    )


def _chances(result: Chances) -> str:
    lead = result.rows["model"].iloc[0]
    rows = headline(result.rows[result.rows["model"] == lead])
    row = rows_of(rows)[0]
    return (
        f"The chance that {row.kind} life expectancy {at_age(row.age)} has passed "
        f"{row.threshold:g} years by {row.year} is "
        f"{by_sex(rows, lambda row: words.chance(row.probability))}. The model used: {lead}."
    )


def _monitoring(result: Monitoring) -> str:
    totals = result.rows[result.rows["level"] == "total"]
    first = rows_of(totals)[0]
    totals = totals[totals["model"] == first.model]
    outside = [
        PEOPLE[row.sex] for row in rows_of(totals) if not row.lower_95 <= row.ae <= row.upper_95
    ]
    verdict = f"For {words.listed(outside)} that is outside" if outside else "That is within"
    return (
        f"In {span_text(first.year_from, first.year_to)}, deaths as a share of those that "
        f"{first.model} expected were {by_sex(totals, lambda row: f'{row.ae:.1%}')}. {verdict} the "
        "projection's own 95% range."
    )


def _backtest(result: Backtest) -> str:
    scores = result.scores().dropna(subset="crps")
    if scores.empty:
        return ""
    scores = scores[scores["age"] == words.pension_age_among(scores["age"])]
    best = rows_of(scores.nsmallest(1, "crps"))[0]
    who = f"{best.model} scored best, and its" if len(scores) > 1 else f"by {best.model}, the"
    unit = "" if result.provenance["kind"] == "annuity" else " years"
    return (
        f"In this backtest {at_age(best.age)}, {who} forecasts missed by {best.mae:.2f}{unit} on "
        f"average, and were on the whole too {'high' if best.bias > 0 else 'low'}. The 95% "
        f"intervals held {best.coverage_95:.0%} of the outcomes."
    )


def _fits(result: OfFits) -> str:
    failed = [fit.label for fit in result.fits if not fit.converged]
    text = f"The fit of {words.listed(failed)} did not converge." if failed else ""
    scored = result.rows.dropna(subset="bic") if "bic" in result.rows else pd.DataFrame()
    unlike = {"different-cells", "different-likelihoods"} & {line.code for line in result.warnings}
    if scored.empty or scored["model"].nunique() == 1 or unlike:
        return text or "Every fit converged. This table does not rank them."
    best = scored.loc[scored.groupby("sex", sort=False)["bic"].idxmin()]
    return (
        f"By BIC, the best fit to the past is {by_sex(best, lambda row: row.model)}. A close fit "
        f"does not make a good forecast. {text}"
    ).strip()


def _period_choice(result: PeriodChoice) -> str:
    return f"The years to fit, over which the trend is steady, are {span_text(*result.years)}."


ANSWERS: dict[type, Callable[[Any], str]] = {
    Report: _report,
    Comparison: _comparison,
    JointComparison: _populations,
    GroupComparison: _populations,
    Sensitivity: _sensitivity,
    SolvedScenarios: _solved,
    Uncertainty: _uncertainty,
    SexGap: _sex_gap,
    Chances: _chances,
    Monitoring: _monitoring,
    Backtest: _backtest,
    OfFits: _fits,
    PeriodChoice: _period_choice,
}
