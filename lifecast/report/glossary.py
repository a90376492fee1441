"""The terms of art, each explained once, for pages, documents and the explorer."""

import re
from typing import NamedTuple


class Term(NamedTuple):
    """A term, a pattern that finds it in any text whatever its case, and its meaning."""

    name: str
    pattern: str
    meaning: str


# fmt: off
TERMS = (
    # Life expectancy
    Term("Period life expectancy", r"\bperiod (and cohort )?(life exp|figure)|^period$",
         "The average life if one year's death rates never changed again."),
    Term("Cohort life expectancy", r"\bcohort (life exp|figure)|^cohort$",
         "The average life on the rates that those of that age will live through, so it counts "
         "gains still to come."),
    Term("Cohort effect", r"\bcohort effect|\bof cohorts\b",
         "A lasting difference in the death rates of those born in the same year."),
    Term("Life expectancy at an age", r"^(men|women|both sexes) at \d",
         "The further years that those who reach that age live, on average."),
    Term("Life table", r"\b(life|standard|base) tables?\b",
         "The chance of dying within a year at each age, and the length of life that follows."),
    Term("PNML00 and the like", r"\b(P[NEC][MF]?[LA]00|S\dP[MF]?[LA])\b",
         "Life tables that the UK's actuaries made from the deaths of pensioners."),
    Term("Graduation", r"\bgraduat", "Smoothing death rates over age, to take out chance."),
    Term("Crude rate", r"\bcrude\b", "Deaths for each year lived, as counted and not smoothed."),
    Term("Standardised rate", r"\bstandardised\b(?! deviation)",
         "The death rate that a population would have with a standard mix of ages, so that years "
         "and places can be compared."),
    Term("Exposure", r"\bexposure\b", "The years of life that were observed."),
    Term("Age heaping", r"\bage heaping\b",
         "Too many deaths at round ages, such as 70, because ages were guessed."),
    Term("Provisional", r"\bprovisional\b",
         "From early or coarse counts of deaths, which may be revised."),
    # Projections
    Term("Best estimate", r"\bbest estimate", "The central figure, with no margin for caution."),
    Term("95% interval", r"95% (prediction |confidence )?(interval|range)|\b19 in 20\b",
         "A range that should hold the true figure 19 times in 20. Tables give it in brackets."),
    Term("Improvement", r"\bimprovements?\b", "The yearly fall in death rates."),
    Term("Early years, or short term", r"\bshort.term\b|\bin the early years\b",
         "The first years of a projection. Their pace of improvement gives way by degrees to the "
         "long-term one."),
    Term("Long run, or long term", r"\blong.(term|run)\b",
         "The years after improvement has settled at its lasting pace, which usually takes about "
         "25 years."),
    Term("Base year", r"\bbase years?\b",
         "The year whose death rates a projection starts from."),
    Term("Basis", r"\bbas[ie]s\b", "A set of assumptions about death rates, now and in future."),
    Term("Point", r"\bpoints? (a year|higher|lower)",
         "A percentage point: from 1.5% to 2.5% is one point."),
    Term("Ensemble", r"\bensemble\b",
         "Several methods pooled into one. Its ranges held best in tests on past years."),
    Term("CSO", r"\bCSO\b", "Ireland's Central Statistics Office."),
    Term("ONS", r"\bONS\b", "The United Kingdom's Office for National Statistics."),
    Term("CMI", r"\bCMI\b", "The Continuous Mortality Investigation of the UK's actuaries."),
    Term("Lee-Carter", r"\bLee-Carter\b",
         "A method that carries on the past trend in death rates at each age."),
    Term("Simulated futures", r"\bsimulated futures\b",
         "Possible courses of death rates, drawn at random. The ranges are read from them."),
    Term("Shock years", r"\bshock years?\b",
         "Years, such as those of a pandemic, whose deaths are kept from setting the trend."),
    # Fits and tests
    Term("Backtest", r"\bbacktest",
         "A test in which a method forecasts from an earlier year, against what then happened."),
    Term("Held", r"^held\b", "How often such 95% intervals held the outcome in tests on the past."),
    Term("Converged", r"\bconverged\b|\bnot converge\b",
         "Whether the search for a fit's best values finished. If not, do not rely on it."),
    Term("Cells", r"^cells$", "The pairs of an age and a year that a method was fitted to."),
    Term("Parameters", r"^parameters$", "The numbers that a method estimates from the data."),
    Term("Deviance", r"^deviance$|^log-likelihood$",
         "How far a fit is from the deaths that were counted. A lower deviance is closer, as is a "
         "higher log-likelihood."),
    Term("Dispersion", r"^(over)?dispersion$", "Near 1, a fit's misses are no larger than chance."),
    Term("AIC and BIC", r"\b[AB]IC\b",
         "Scores of fit that penalise complexity. Lower is better, but only among fits to the same "
         "ages and years."),
    Term("CRPS", r"\bCRPS\b",
         "A score for the whole range of a forecast, in years. Lower is better."),
    Term("In 80%, in 95%", r"^in 95%$", "How often the outcome lay in that interval."),
    Term("Bias", r"^bias$", "The mean forecast less outcome. Brackets hold standard errors."),
    Term("p-value", r"\bp-value\b|\bp (<|below) ",
         "How often chance alone would give such a result."),
    Term("Standard deviation", r"\bstandard deviation\b|\bvariance\b",
         "The usual size of a departure from the best estimate. The variance is its square, which "
         "adds up over sources."),
    Term("Standard error", r"\bstandard errors?\b", "How far chance usually moves a figure."),
    Term("Sampling error", r"^sampling error$",
         "How far a figure might move if the futures were simulated afresh."),
    # Schemes
    Term("A/E", r"\bA/E\b", "Actual deaths as a share of those that the table expects."),
    Term("By lives, by amounts", r"\bby (lives|amounts)\b",
         "By lives counts each member once. By amounts weights each by pension, which is closer to "
         "the scheme's cost."),
    Term("Scaling", r"\bscaling\b", "The scheme's death rates as a share of the table's."),
    Term("Credibility", r"^credibility$",
         "The weight given to a scheme's own deaths, which grows with their number."),
    Term("Liability", r"\bliabilit(y|ies)\b",
         "The sum needed on the valuation date to pay all the pensions, if it earns the discount "
         "rate."),
    Term("Discount rate", r"\bdiscount(ed| rates?)\b",
         "The yearly interest by which a future payment is reduced to its worth today. A lower "
         "rate gives a higher value."),
    Term("Duration", r"\bduration\b", "The mean wait for a payment, in years, weighted by value."),
    Term("Longevity risk", r"\blongevity risk\b",
         "The risk that members live longer than expected, so that their pensions cost more."),
    Term("1 in 200", r"\b1.in.200\b",
         "A cost so high that there is only one chance in 200 of exceeding it. Insurers hold "
         "capital to that standard."),
    Term("Solvency II", r"\bSolvency II\b", "The European Union's rules on insurers' capital."),
    Term("Deferred", r"\bdefer(red|ment)\b", "Of a pension that is earned but not yet being paid."),
    Term("Escalation", r"\bescalation\b", "The yearly increase of a pension that is being paid."),
    Term("Revaluation", r"\brevaluation\b", "The yearly increase of a pension before it starts."),
    Term("Guarantee", r"\bguarantee\b", "A time for which a pension is paid even after a death."),
    Term("Annuity factor", r"\bannuit(y|ies)\b", "The worth today of a pension of 1 a year."),
    Term("Multiplier", r"\bmultipliers?\b",
         "The number by which a yearly loss is multiplied to give a lump sum."),
    # People and the State pension
    Term("Indicated age", r"\bindicated age\b|\brule indicates\b",
         "The pension age that would keep the chosen balance of work and retirement, if it could "
         "move at once."),
    Term("Support ratio", r"\bsupport ratio\b", "People of working age for each pensioner."),
    Term("Cost rate", r"\bcost rate\b", "Spending on the pension as a share of all earnings."),
    Term("Fertility", r"\bfertility\b", "The number of children that a woman has, on average."),
    Term("Net migration", r"\bnet migra", "Those who arrive, less those who leave."),
    Term("Real terms, or a year's prices", r"\breal terms\b|\bin \d{4} prices\b",
         "With the rise in prices taken out, so that amounts of different years can be compared."),
)
# fmt: on


def terms_in(*texts: str) -> dict[str, str]:
    """Return the meaning of each term that these sentences, headings or labels use, in order."""
    lines = "\n".join(texts)
    flags = re.IGNORECASE | re.MULTILINE
    first_use = {
        term: use.start() for term in TERMS if (use := re.search(term.pattern, lines, flags))
    }
    return {term.name: term.meaning for term in sorted(first_use, key=first_use.__getitem__)}
