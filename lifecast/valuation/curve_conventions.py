"""The ways in which a curve is quoted: their words, and their conversion to yearly spot rates."""

import re
from collections.abc import Iterable, Mapping

import numpy as np

from lifecast.arrays import Floats
from lifecast.io.parse_cells import plain, without_brackets, words

_EVERY = "compound(?:ed|ing) {0}|{0} compound(?:ed|ing)|convertible {0}"

CONVENTIONS: Mapping[str, Mapping[str, str]] = {
    "kind": {
        "spot": r"spots?|zero(?: coupon)?|zc",
        "forward": r"(?<!ultimate )(?:(?:1|one) (?:y|yr|year) )?(?:forwards?|fwds?)(?! looking)",
        "discount factor": r"discount factors?|df",
        "par": r"par|(?<!coupon )(?<!inflation )swap rates?|redemption|to maturity|ytm",
    },
    "period": {"ending": "ending", "starting": "starting", "instantaneous": "instantaneous"},
    "compounding": {
        "compounded annually": _EVERY.format("(?<!semi )annual(?:ly)?")
        + "|(?<!monthly )(?<!quarterly )effective(?![a-z ]* (?:month|quarter))",
        "compounded half-yearly": r"semi ?annual(?:ly)?|half yearly|s a|bond equivalent|bey",
        "compounded quarterly": _EVERY.format("quarterly"),
        "compounded monthly": _EVERY.format("monthly"),
        "per month": r"(?:effective )?(?:per (?:calendar )?month|month on month)",
        "per quarter": r"(?:effective )?(?:per quarter|quarter on quarter)",
        "continuous": r"continuous(?:ly)?|cont|cc|force of interest",
    },
    "basis": {
        "nominal": "nominal",
        "real": r"real|index linked",
        "inflation": r"inflation|cpih?|rpi|hicpx?|break ?even",
    },
    "unit": {
        "%": r"pct|pcpa|per ?cent(?:age)?",
        "bp": r"bps?|basis points?",
        "fraction": r"fractions?|decimals?",
    },
}
"""For each aspect of a quotation, its choices and the words that show them."""

FILLER = (
    r"rates?|yields?|curve|interest|discount|annual|annually|yearly|compounded|compounding|pa"
    r"|annum|implied|expected|risk|free|eur|euro|gbp|usd|aaa?|gilts?|government|bonds?|in|per|are"
    r"|corporate|swap"
)
"""Other words of a heading of rates, which change nothing."""

_RATE_NOUNS = {"rate", "rates", "yield", "yields"}
_TIMES_A_YEAR = {"compounded half-yearly": 2, "compounded quarterly": 4, "compounded monthly": 12}
_PERIODS_A_YEAR = {"per month": 12, "per quarter": 4}
_IN_YEARS = {
    r"y|yrs?|years?": 1.0,
    r"q|quarters?": 1 / 4,
    r"m|mos?|mths?|months?": 1 / 12,
    r"w|wks?|weeks?": 7 / 365.25,
    r"d|days?": 1 / 365.25,
}
TERM_WORDS = rf"terms?|maturity|maturities|tenors?|duration|t|time|to|in|{'|'.join(_IN_YEARS)}"
_TENOR_PART = re.compile(r"(\d+(?:[.,]\d+)?)[ -]?([a-z]+) ?")


def conventions_in(texts: Iterable[str]) -> dict[str, list[str]]:
    """Return the conventions, such as the compounding, that some texts mention, by aspect.

    Examples
    --------
    >>> conventions_in(["Zero rate (bp)"])
    {'kind': ['spot'], 'unit': ['bp']}
    """
    text = " | ".join(" ".join(words(text)) for text in texts)
    named = {
        aspect: [
            name for name, pattern in choices.items() if re.search(rf"\b(?:{pattern})\b", text)
        ]
        for aspect, choices in CONVENTIONS.items()
    }
    return {aspect: names for aspect, names in named.items() if names}


def without_conventions(text: str) -> str:
    """Return a text's words, less those that name a convention."""
    patterns = "|".join(pattern for choices in CONVENTIONS.values() for pattern in choices.values())
    return re.sub(rf"\b(?:{patterns})\b", " ", " ".join(words(text)))


def is_statement(text: str) -> bool:
    """Whether a text does nothing but say how rates are quoted, as "Forward rates (%)" does."""
    return all(
        re.fullmatch(rf"{FILLER}|notes?|\w", word) for word in without_conventions(text).split()
    )


def is_rate_heading(heading: str) -> bool:
    """Whether a heading, apart from its brackets, says only what kind of rate is beneath it."""
    bare = without_brackets(heading)
    named = conventions_in([bare]).keys() & {"kind", "basis"} or _RATE_NOUNS & {*words(bare)}
    rest = without_conventions(bare).split()
    return bool(named) and all(re.fullmatch(FILLER, word) for word in rest)


def is_term_heading(heading: str) -> bool:
    """Whether a heading is such as "Maturity", "term_months" or "Years to maturity"."""
    bare = words(without_brackets(heading))
    # Alone, these head a date's parts or other things more often than a term.
    vague = len(bare) == 1 and bare[0] in ("to", "in", "q", "m", "d", "w", "day", "month")
    return bool(bare) and not vague and all(re.fullmatch(TERM_WORDS, word) for word in bare)


def term_unit(text: str) -> float | None:
    """Return the length in years of the one unit of time that a text names, if any."""
    lengths = {
        length
        for pattern, length in _IN_YEARS.items()
        for word in words(text)
        if re.fullmatch(pattern, word)
    }
    return lengths.pop() if len(lengths) == 1 else None


def parse_tenor(text: str) -> float | None:
    """Return the years in a tenor that has its own unit.

    Examples
    --------
    >>> [parse_tenor(text) for text in ("6M", "10 years", "1Y6M", "O/N", "10")]
    [0.5, 10.0, 1.5, 0.0027378507871321013, None]
    """
    text = re.sub(r"^(o/?n|overnight)$", "1d", plain(text))
    parts = [(number, term_unit(unit)) for number, unit in _TENOR_PART.findall(text)]
    years = [float(number.replace(",", ".")) * unit for number, unit in parts if unit]
    return (
        sum(years) if years and len(years) == len(parts) and not _TENOR_PART.sub("", text) else None
    )


def yearly_spots(terms: Floats, quotes: Floats, chosen: Mapping[str, str]) -> tuple[Floats, Floats]:
    """Convert quotes at rising terms into terms above 0 and spot rates compounded yearly."""
    kind, period = chosen.get("kind", "spot"), chosen.get("period")
    compounding = chosen.get("compounding", "continuous" if period == "instantaneous" else "")
    if compounding == "continuous":
        forces = quotes
    elif compounding in _PERIODS_A_YEAR:
        forces = _PERIODS_A_YEAR[compounding] * np.log1p(quotes)
    else:
        times = _TIMES_A_YEAR.get(compounding, 1)
        forces = times * np.log1p(quotes / times)
    if kind == "discount factor":
        log_growth = -np.log(quotes)
    elif kind != "forward":
        if compounding in ("", "compounded annually"):
            return terms[terms > 0], quotes[terms > 0]
        log_growth = terms * forces
    elif period == "starting":
        # The first rate also holds before its term, and the last for a year.
        terms = np.append(terms[1:], terms[-1] + 1)
        log_growth = np.cumsum(np.diff(terms, prepend=0) * forces)
    elif period == "instantaneous":  # Flat up to the first term, and linear between terms.
        means = (forces + np.append(forces[0], forces[:-1])) / 2
        log_growth = np.cumsum(np.diff(terms, prepend=0) * means)
    else:
        log_growth = np.nancumsum(np.diff(terms, prepend=0) * forces)
    return terms[terms > 0], np.expm1(log_growth[terms > 0] / terms[terms > 0])
