"""What a heading, a title or a file's name says about the numbers beneath it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

from lifecast.io.parse_cells import (
    MULTIPLE,
    coded_sexes,
    key,
    parse_sex,
    parse_year,
    plain,
    unit_of,
    without_brackets,
    words,
)

KEYS = {
    "year": "year timeperiod calendaryear yr years censusyear yearofdeath yearofoccurrence "
    "yearofregistration referenceyear period time date refdate",
    "age": "age ages singleyearofage agex x ageatdeath agelastbirthday exactage ageinyears "
    "ageyears agegroup agegroups agegrp ageband ageclass agerange ageofdeceased attainedage "
    "ageyear agelast agefrom ageinterval ageattimeofdeath "
    "agegroup5 fiveyearagegroups singleyearages tenyearagegroups",
    "sex": "sex gender sexes sexofdeceased sexcode gendercode mf fm malefemale",
    "population": "population popname populationcode geo country countryname location countrycode "
    "refarea region area county administrativecounties geopoliticalentity countryorarea "
    "nuts3 nuts2 nuts3region nuts2region regionname areaname countyname localauthority",
    "statistic": "statisticlabel indicde statistic measure indicator variable element dataflow "
    "structureid characteristics",
    "unit": "unit units unitofmeasure unitmeasure uom",
    "week": "week weeknumber weekno isoweek weekofdeath weekofoccurrence weekofregistration",
    "month": "month monthofdeath monthofoccurrence monthofregistration",
    "quarter": "quarter quarterofdeath",
    "triangle": "triangle lexis lexistriangle",
    "cohort": "cohort birthcohort yearofbirth birthyear born yob",
    "open": "open openinterval",
}
"""The columns that label a row, each with its headings, the most telling first."""

_NAMES = {
    "deaths": "deaths death died dead dth dths deathcount deathcounts observeddeaths actualdeaths "
    "registereddeaths deathsregistered deathsoccurring ndeaths dxt",
    "exposure": "exposure exposures expo exp etr exposedtorisk exposuretorisk exposurerisk ext "
    "personyears personyearsatrisk personyearslived lifeyears py pyrs pyears popexposure atrisk "
    "populationatrisk exposureyears yearsexposed yearsexposure exposed",
    "initial": "initialexposure initialexposedtorisk initialexposures",
    "population": "pop popn population populations populationsize populationestimate "
    "populationestimates populationcount popestimate estimatedpopulation averagepopulation "
    "meanpopulation",
    "m": "m mx nmx mxt deathrate deathrates asdr agespecificdeathrate agespecificdeathrates",
    "q": "q qx nqx qxt probdeath probabilitydeath probabilitydying deathprobability",
    "rate": "rate rates mortality mortalityrate mortalityrates ratemortality",
    "l": "lx ix survivors surviving",
    "d": "dx ndx d dying",
    "e": "e ex e0 e0x lex lifeexp lifeexpectancy lifeexpectancyatbirth expectationlife",
    "": "value values obsvalue count counts",
    "other": "px npx tx ax nax sx probsurv pyliv pylived totpyliv totpylived μx",
}
_MEASURE_OF = {name: measure for measure, names in _NAMES.items() for name in names.split()}
_FILLER = {"number", "no", "num", "of", "central", "crude", "in", "thousands", "the", "000", "on"}
_PHRASES = {
    "january": r"demo ?pjan|population.*\b(1 ?(st )?jan|january)|\b(jan|january)\b.*population",
    "e": r"life expectanc|expectation of life|mlexpec|\be ?0\b",
    "q": r"probabilit|\bqx\b",
    "m": r"death rate|central (mortality )?rate|\bmx\b",
    "rate": r"mortality rate|rates? of mortality|\brates?\b",
    "exposure": r"exposure|exposed|person years",
    "deaths": r"\bdeaths?\b|demo ?magec",
    "population": r"\bpopulations?\b|\bpop\b",
}
_YEAR = re.compile(r"(?<![\d,.])(?!1000)[12]\d{3}(?: ?(?:-|/|to) ?(?:\d{4}|\d{2}))?(?![\d])")
_DATE = re.compile(
    r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}"
    r"|(export|publish|releas|updat|creat|download|print|©)\D{0,20}(\d\d? \w+ )?\d{4}"
)
"""When a table was made, which is not the year that it is for."""

_DESCRIBED = re.compile(
    r"(?i)n?([mqpldte])x - .* ages? x\b.*"
    r"|(?:(?:average )?number of|survivors|deaths?|central death rate|(?:person.)?years lived"
    r"|life expectancy|expectation of life|probability of)\b.* "
    r"\(?n?([mqpldtea])(?:x\)?|\(x(?:, ?n)?\))"
)
"""A life table's column in words, with its symbol before them or after, as the UN's have it."""

FLAGGED_YEAR = re.compile(r"(\d{4})[ _]?(p|prov\.?|provisional|preliminary|r|revised)")
_YEAR_ENDS = re.compile(
    r"(?i)\b(?:(?:at|on) )?(?:31(?:st)? ?dec(?:ember)?|dec(?:ember)? 31(?:st)?"
    r"|(?:end|start|beginning).of.(?:the )?year|year.end)\b"
)

Years = tuple[int, int, int]


@dataclass(frozen=True)
class ColumnMeaning:
    """What is known of a column of numbers; "" or None where nothing is."""

    measure: str = ""
    sex: str = ""
    year: Years | None = None
    age: tuple[int, int] | None = None


def key_columns(row: Sequence[str]) -> dict[str, list[int]]:
    """Return the positions of each labelling column's most telling heading."""
    keys = [key(without_brackets(heading)) for heading in row]
    positions = {}
    for name, headings in KEYS.items():
        if best := next((spelling for spelling in headings.split() if spelling in keys), None):
            positions[name] = [
                position for position, spelling in enumerate(keys) if spelling == best
            ]
    return positions


def as_symbol(heading: str) -> str:
    """Write a function of age, such as "l(x)", without its brackets."""
    return re.sub(r"^(n?[A-Za-z]) ?\(x\)$", r"\1x", heading)


@lru_cache(maxsize=16_384)
def meaning_of(heading: str) -> ColumnMeaning | None:
    """Read a heading such as "Deaths", "Male", "1990" or "qx_female_2016"; None if it is other."""
    heading = as_symbol(heading)
    bare = plain(without_brackets(heading))
    if not bare:
        return None
    if flagged := FLAGGED_YEAR.fullmatch(bare):
        bare = flagged[1]
    if (year := parse_year(bare)) and year[0] > 0:
        return ColumnMeaning(year=year)
    if without_brackets(heading).strip() in ("Lx", "nLx"):
        return ColumnMeaning("other")
    if bare == "m" or (sex := parse_sex(bare) if not bare[0].isdigit() else None) is None:
        sex = ""
    else:
        return ColumnMeaning(sex=sex)
    text = re.sub(
        r"(?i)(?:\bper ?|(?<=[a-z])/(?=10+\b))\d[\d,. ]*(?:k\b)?"
        r"(?:(?:population|inhabitants|persons|people)\b)?|mid.?year",
        " ",
        without_brackets(heading).replace("_", " "),
    )
    text = MULTIPLE.sub(" ", text.strip())
    if measure_in(text) == "population":
        text = _YEAR_ENDS.sub(" ", text)
    year = year_in(text)
    parts = [word for word in words(_YEAR.sub(" ", text)) if word not in _FILLER]
    if parts in (["popm"], ["popf"]):  # The UN's, in its R packages.
        parts = ["pop", parts[0][-1]]
    if "".join(parts) not in _MEASURE_OF:
        sexes = [word for word in parts if not word.isdigit() and parse_sex(word)]
        if sexes:
            sex = parse_sex(sexes[-1]) or ""
            parts = [word for word in parts if word not in (sexes[-1], "sexes")]
    measure = _MEASURE_OF.get("".join(parts), None if parts else "")
    if measure in (None, "population") and measure_in(heading) == "january":
        averaged = measure and {"mean", "average"} & set(words(heading))
        measure = "population" if averaged else "january"
    if (measure is None or "(x" in heading) and (symbol := _DESCRIBED.fullmatch(heading.strip())):
        return None if sex_in(heading) or year else meaning_of(f"{symbol[1] or symbol[2]}x")
    if measure is None or not (parts or sex or year or bare == "number"):
        return None
    if measure == "exposure" and "initial" in words(heading):
        measure = "initial"
    if measure == "rate" and {"q", "qx", "probability"} & set(words(heading)):
        measure = "q"
    if measure == "deaths" and unit_of(heading) < 0.01:  # Deaths per 1,000 are a rate.
        measure = "m"
    sex = sex or sex_in(heading)
    return ColumnMeaning(measure, sex, year)


def measure_in(text: str) -> str:
    """Return the measure that a title names, unless it names counts of two kinds."""
    text = " ".join(words(text))
    if re.search("death.*expos|expos.*death|deaths? and pop|population and death", text):
        return ""
    return next((name for name, pattern in _PHRASES.items() if re.search(pattern, text)), "")


def sex_in(text: str) -> str:
    """Return the one sex that a title names."""
    text = re.sub(r"(?i)isle.?of.?man", " ", text)
    sexes = {parse_sex(word) for word in words(text) if len(word) > 2} & {"male", "female"}
    sexes |= coded_sexes(text)
    if not sexes and "(" not in text:  # In "deaths_M" the letter is a sex; in "irl_m" it may be m.
        rest = "".join(word for word in words(text) if word not in ("m", "f") and word.isalpha())
        if _MEASURE_OF.get(rest) not in (None, "", "rate"):
            sexes = {parse_sex(word) for word in words(text) if word in ("m", "f")}
    if not sexes and (key(text) in ("m", "f", "total", "persons") or "bothsexes" in key(text)):
        return parse_sex(text) or "both"
    return str(sexes.pop()) if len(sexes) == 1 else ""


def year_in(text: str) -> Years | None:
    """Return the one year or period that a title names."""
    years = {parse_year(year) for year in _YEAR.findall(_DATE.sub(" ", plain(text)))}
    return years.pop() if len(years) == 1 else None
