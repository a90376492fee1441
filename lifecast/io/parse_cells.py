"""How people write numbers, sexes, ages and years. Each parser takes one cell's text."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import Literal

MISSING = frozenset(
    [
        "",
        ".",
        "..",
        "...",
        ":",
        "-",
        "--",
        "na",
        "n/a",
        "n.a.",
        "#n/a",
        "nan",
        "null",
        "none",
        "<na>",
    ]
)
"""What stands for a missing value, in lower case."""

_SEXES = {
    "male": "m male males man men boy boys 1",
    "female": "f female females woman women girl girls w 2",
    "both": "both bothsexes t total totals all allsexes allpersons persons person people unisex "
    "combined maleandfemale malesandfemales menandwomen",
}
_SEX_OF = {word: sex for sex, spellings in _SEXES.items() for word in spellings.split()}
_PUNCTUATION = str.maketrans(
    dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2212", "-")
    | {"\u2019": "'", "\u200b": "", "\ufeff": "", "\u2265": ">=", "\u2264": "<="}
)


_FOOTNOTE_MARK = re.compile("[\\u2070\\u00b9\\u00b2\\u00b3\\u2074-\\u2079]+\\u207e?")
_POWER_OF_TEN = re.compile(rf"(?<![\d.,])10(?=\u207b?{_FOOTNOTE_MARK.pattern})")


def _normalised(text: str, form: Literal["NFKC", "NFKD"] = "NFKC") -> str:
    """Normalise Unicode without turning a footnote's raised digit into one of the number's own."""
    if text.isascii():
        return text
    return unicodedata.normalize(form, _FOOTNOTE_MARK.sub("", _POWER_OF_TEN.sub("10^", text)))


def plain(text: str) -> str:
    """Return text in lower case, with ordinary digits, dashes and spaces."""
    if not text.isascii():
        text = _normalised(text).translate(_PUNCTUATION)
    return " ".join(text.lower().split())


def words(text: str) -> list[str]:
    """Split a heading into words without case or accents: "PopMale_2020" has three."""
    if not text.isascii():
        text = "".join(c for c in _normalised(text, "NFKD") if not unicodedata.combining(c))
    return re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", text).lower())


@lru_cache(maxsize=16_384)
def key(text: str) -> str:
    """Return a heading's letters and digits alone, for comparison."""
    return "".join(words(text))


def without_brackets(text: str) -> str:
    """Leave out what is in brackets, which is usually a unit or a footnote's mark."""
    return re.sub(r"\([^()]*\)|\[[^\[\]]*\]", " ", _normalised(text))


def in_brackets(text: str) -> list[str]:
    """Return what each pair of brackets holds."""
    pairs = re.findall(r"\(([^()]*)\)|\[([^\[\]]*)\]", _normalised(text))
    return [round_ or square for round_, square in pairs]


def code_key(text: str) -> str:
    """Return a cell's text for comparison with what a user typed."""
    return plain(text).removesuffix(".0")


_SPELLINGS: tuple[Callable[[str], str], ...] = (
    str.strip,
    plain,
    key,
    lambda heading: key(without_brackets(heading)),
)


def heading_positions(heading: str, row: Sequence[str]) -> list[int]:
    """Find a heading that a user typed, or a place such as "column 3", in a header.

    An exact match is preferred to one that differs in case, punctuation or what is in brackets.
    """
    for spelling in _SPELLINGS:
        # Brackets that the user typed tell one column from another, so they must agree.
        wanted = key(heading) if spelling is _SPELLINGS[-1] else spelling(heading)
        if wanted and (
            positions := [at for at, cell in enumerate(row) if spelling(cell) == wanted]
        ):
            return positions
    place = re.fullmatch(r"column ([1-9]\d*)", plain(heading))
    return [int(place[1]) - 1] if place and int(place[1]) <= len(row) else []


_MARGIN = re.compile(
    r"\b(totals?|all|sum|average|mean|median|min|max|change|difference|ratio|notes?|footnotes?"
    r"|flags?|code|id|expected|standardi[sz]ed|adjusted|lower|upper|error|se|ci)\b"
)


def is_margin(heading: str) -> bool:
    """Whether a heading is that of a total, or of some other statistic of the table's own data."""
    return bool(_MARGIN.search(" ".join(words(heading))))


_NOTE_MARK = re.compile(r"(?i)(?<=\S)(?: ?[(\[](?:[a-e]|note \d\d?)[)\]]| [1-9]\))$")
"""A reference to a footnote at the end of a label: "(a)", "[note 3]" or "1)"."""


def parse_sex(text: str) -> str | None:
    """Return "male", "female" or "both". The codes 1 and 2 are those of ISO 5218 and the CSO."""
    return _SEX_OF.get(key(_NOTE_MARK.sub("", text).removesuffix(".0")))


_SEX_IN_TITLES = {
    "male": r"\b(?:manner|mannlich|hommes|hombres|homens|maschi|uomini|mannen"
    r"|s [1-9] [a-z]m[al]|p[cne]?m[al] \d\d|cmi \d{4} m)\b",
    "female": r"\b(?:frauen|weiblich|femmes|mujeres|mulheres|femmine|donne|vrouwen"
    r"|s [1-9] [a-z]f[al]|p[cne]?f[al] \d\d|cmi \d{4} f)\b",
}
"""Other languages' words, and the names of the CMI's tables and projections."""


def coded_sexes(title: str) -> set[str]:
    """Return the sexes that a title names without the English words, as "Femmes" or "S3PFA" do."""
    text = " ".join(words(title))
    return {sex for sex, pattern in _SEX_IN_TITLES.items() if re.search(pattern, text)}


_POWER = r"(?:1[ ,]?000|10{1,2}[ ,]?000|100)"
MULTIPLE = re.compile(
    rf"(?i)(?:^|(?<=male )|(?<=males )){_POWER} ?[x*\u00d7]? ?(?=n?[mq]x?(?![a-z]))"
    rf"|(?:(?<=\b[mq]x)|(?<=\b[mq])|(?<=rate)) ?\(?[x*\u00d7] ?{_POWER}\b"
)
"""What a rate has been multiplied by, in "1000qx" or "mx (x 1000)"."""

THOUSANDS = (
    r"(?:(?<!\b\d )(?<!\b\d\d )\b(?:in|en|unit:?) |(?<![\w)])[x\u00d7] ?)"
    r"1[ ,.]?000\b(?![ ,.]?\d)"
    r"|(?:^|(?<=\())1[ ,.]?000 (?:persons|people|inhabitants)\b"
    r"|\b(?:tsd|tys|milhares|en miles|miles de)\b"
)
"""Other ways in which statistical offices write "thousands"."""


def unit_of(heading: str) -> float:
    """Return the factor that a heading such as "Deaths ('000)" or "Rate per 1,000" asks for."""
    text = plain(heading).replace("_", " ")
    if per := re.search(
        r"(?:\bper|/) ?(10{1,2}(?:[ ,.]?000){1,2}|1[ ,.]?000(?:[ ,.]?000)?|100)\b", text
    ):
        return 1 / int(re.sub(r"\D", "", per[1]))
    if times := MULTIPLE.search(text):
        return 1 / int(re.sub(r"\D", "", times[0]))
    factors = {
        r"per ?(thousand|mille)\b|\u2030": 1e-3,
        r"per ?100 ?k\b": 1e-5,
        r"per ?million": 1e-6,
        r"%|per ?cent": 1e-2,
        r"thousand|(?<![\d,.])(?<!\d )000'?s?\b|\(1[ ,.]?000s?\)|\b1,?000s|[€£$]k\b|\bths\b": 1e3,
        rf"\([x*\u00d7] ?1[ ,.]?000\)|\(k\)|{THOUSANDS}": 1e3,
        r"\((in )?hundreds\)": 1e2,
        r"million|[€£$]m\b": 1e6,
    }
    return next((factor for pattern, factor in factors.items() if re.search(pattern, text)), 1.0)


_CURRENCY = re.compile(r"^([-+(]?) ?(?:[€£$]|eur|gbp|usd) ?| ?(?:[€£$]|euros?|eur|gbp|usd)(?=\)?$)")
_NUMBER = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[ '{other}]\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:e[-+]?\d+)?",
        re.ASCII,
    )
    for mark, other in (".,", ",.")
}
_TO_POINT = {".": str.maketrans("", "", " ',"), ",": str.maketrans(",", ".", " '.")}


def number_readings(text: str) -> tuple[float | None, float | None]:
    """Read a number as if the decimal mark were a point, and as if it were a comma.

    A reading is None where the text cannot be read so, and NaN for a missing value.
    """
    text = plain(text)
    if text in MISSING:
        return float("nan"), float("nan")
    factor = 1.0
    if not (text[0].isdigit() and text[-1].isdigit()):
        text = _CURRENCY.sub(r"\1", text.removeprefix("'"))
        if text.endswith("%"):
            text, factor = text[:-1].rstrip(), 0.01
        if text.startswith("(") and text.endswith(")"):
            text = "-" + text[1:-1]
        elif text.endswith("-"):
            text = "-" + text[:-1]
    point, comma = (
        factor * float(text.translate(_TO_POINT[mark])) if pattern.fullmatch(text) else None
        for mark, pattern in _NUMBER.items()
    )
    return point, comma


OPEN = 999
"""The last age of an open group."""
ALL_AGES, UNKNOWN_AGE, OPEN_ENDED = (-1, -1), (-2, -2), (-3, OPEN)
"""A total, an age that was not recorded, and an open group whose first age is not stated."""

_NAMED_AGES = {
    ALL_AGES: "total totals all allages totalallages grandtotal subtotal sum "
    "insgesamt ensemble totale totaal",
    UNKNOWN_AGE: "unk unknown unknownage ageunknown notstated agenotstated notknown "
    "notspecified agenotspecified unspecified",
    OPEN_ENDED: "yopen open openended openendedageclass",
    (0, 0): "birth atbirth infant infants underone underoneyear lessthanoneyear",
}
_AGE_OF = {name: span for span, names in _NAMED_AGES.items() for name in names.split()}
_AGE_FILLER = re.compile(
    r"(?<![a-z])(?:years?|yrs?|y|aged?|ages|old|of|from|x)(?![a-z])\.?|_|[.,]0+\b"
)
_IN_ENGLISH = {
    "": r"\b(?:jahren?|jahr|ans?|a[ñn]os?|ann[io]|jaar|år|lat|de|d'âge)\b",
    "to under": r"\b(?:bis unter|tot(?! en)|and under(?= \d))\b",
    "to": r"(?<=\d )(?:bis|[aà]|tot en met|t/m)(?= +\d)",
    "under": r"\b(?:unter|moins|menos|meno di|onder)\b",
    "+": r"\b(?:und|oder|et|ou|y|e|o|en|of) (?:älter|mehr|plus|más|mais|più|oltre|ouder|meer)\b",
}
"""The words of ages in other European languages, each under its meaning."""
_OVER = r"(?:and|or|&) ?(?:over|older|above|more|up|upwards)|\+|plus"


@lru_cache(maxsize=4096)
def parse_age(text: str) -> tuple[int, int] | None:
    """Return the first and last ages of "65 years", "Under 1 year", "1-4" or "100 and over"."""
    text = _NOTE_MARK.sub("", text)
    if named := _AGE_OF.get(key(text)):
        return named
    if match := re.fullmatch(
        r"\[(\d{1,3}) ?[,;] ?(?:(\d{1,3}) ?([)\[\]])|\+?(?:inf|\u221e)[)\]])", plain(text)
    ):
        low, high = int(match[1]), int(match[2]) - (match[3] != "]") if match[2] else OPEN
        return (low, high) if low <= high else None
    text = re.sub(r"^age(?=lt|ge)", "", plain(text).replace("_", " "))  # The WHO's AGELT1.
    for english, foreign in _IN_ENGLISH.items():
        text = re.sub(foreign, english, text)
    text = plain(_AGE_FILLER.sub(" ", text)).rstrip("*.")
    text = re.sub(r"^\[(.*)\]$", r"\1", text).strip()  # The WHO writes [1-4].
    if match := re.fullmatch(r"(\d{1,3})(?: ?(?:-|to| ) ?(\d{1,3}))?", text):
        low, high = int(match[1]), int(match[2] or match[1])
        return (low, high) if low <= high < OPEN else None
    if match := re.fullmatch(r"(\d{1,3}) ?(?:-|to) ?(?:<|under) ?(\d{1,3})", text):
        return (int(match[1]), int(match[2]) - 1) if int(match[1]) < int(match[2]) else None
    if match := re.fullmatch(r"(?:under|less than|below|lt|<) ?([1-9]\d{0,2})", text):
        return 0, int(match[1]) - 1
    if match := re.fullmatch(rf"(\d{{1,3}}) ?(?:{_OVER})|(?:>=|ge) ?(\d{{1,3}})", text):
        return int(match[1] or match[2]), OPEN
    return None


def parse_ages(labels: Iterable[str]) -> dict[str, tuple[int, int] | None]:
    """Read a table's ages together: "over 99" is 100+ after age 99, but 99+ after age 98.

    Intervals that share their ends, as 0-1, 1-5 and 5-10 do, each stop short of their end.
    """
    ages = {label: parse_age(label) for label in labels}
    closed = sorted({age for age in ages.values() if age and age[0] >= 0 and age[1] < OPEN})
    # The first and the last may be single ages, such as "under 1".
    spans = [age for age in closed if age[0] < age[1] or age not in (closed[0], closed[-1])]
    if len(spans) > 2 and all(a[0] < a[1] == b[0] < b[1] for a, b in pairwise(spans)):
        ages |= {label: (age[0], age[1] - 1) for label, age in ages.items() if age and age in spans}
    last = max((age[1] for age in ages.values() if age and age[1] < OPEN), default=-9)
    for label in ages:
        text = plain(_AGE_FILLER.sub(" ", plain(label)))
        match = re.fullmatch(r"(?:>|over|above|(?:more|older|greater) than) ?(\d{1,3})", text)
        if match and int(match[1]) in (last, last + 1):
            ages[label] = (last + 1, OPEN)
    return ages


ALL_YEARS = (-1, -1, 0)
PART_OF_YEAR = (
    r"\b(?:first|second|third|fourth|1 ?st|2 ?nd|3 ?rd|4 ?th) (?:half|quarter)\b|\byear to date\b"
    r"|\bjan(?:uary)? ?(?:to |-| ) ?(?:feb|mar|apr|may|jun|jul|aug|sep|oct|nov)[a-z]*\b"
    r"(?! \d{4}\W*\d)|\bytd\b|\bpart year\b|\b(?:to|first) (?:q ?[1-3]|\w+ (?:months|weeks))\b"
    r"|\b(?:(?:three|six|nine|[369]) months (?:to|end\w+)|(?:two|three) quarters|in q ?[1-4])\b"
)
"""Words that say that figures are for less than a year."""
SHORT_YEAR = re.compile(
    rf"{PART_OF_YEAR}|^(?:partial|incomplete|to date|h[12]|q1 ?(?:-|to) ?q[23]"
    r"|(?:[1-9]|1[01]) months|[1-4]?\d weeks|weeks 1 ?(?:-|to) ?[1-4]?\d"
    r"|(?:up )?to (?:\d\d? )?(?:jun|jul|aug|sep|oct|nov)[a-z]*)$"
)
"""The same, in brackets after a year."""
_YEAR_OF_BIRTH = re.compile(r"cohort|kohort|born|birth|generation|jahrgang")


@lru_cache(maxsize=4096)
def parse_year(text: str) -> tuple[int, int, int] | None:
    """Return the first and last years of "2016" or "2018-20", and the HMD's territorial mark.

    The mark is -1 for "1925-" (before a change), 1 for "1925+" (after it) and otherwise 0.
    """
    if key(text) in ("total", "totals", "all", "allyears", "grandtotal"):
        return ALL_YEARS
    remarks = [plain(remark) for remark in in_brackets(text)]
    if any(SHORT_YEAR.search(remark) or _YEAR_OF_BIRTH.search(remark) for remark in remarks):
        return None
    text = plain(_NOTE_MARK.sub("", without_brackets(text))).rstrip("*")
    if match := re.fullmatch(
        r"(?:x|y|yr|year|mid-?)?[ _]?(\d)[, .]?(\d{3})(?:[.,]0+)?([-+]?)", text
    ):
        year = int(match[1] + match[2])
        return year, year, {"": 0, "-": -1, "+": 1}[match[3]]
    if match := re.fullmatch(r"x?(\d{4}) ?(?:-|/|to|_) ?(\d{2}|\d{4})", text):
        first, last = int(match[1]), int(match[2])
        last = last if last > 99 else first + (last - first) % 100
        return (first, last, 0) if 0 <= last - first <= 25 else None
    if match := re.fullmatch(r"(\d{4})-(?:01-01|06-30|07-01|12-31)(?: 00:00:00)?", text):
        return int(match[1]), int(match[1]), 0
    return None
