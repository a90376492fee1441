"""A result's codes in words: its models, countries, scenarios and columns."""

import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import cache
from typing import Any

import pandas as pd

from lifecast.analysis.groups.parts import WHOLE
from lifecast.data.countries import country_name
from lifecast.diagnostics import PAGE, as_diagnostics, worded
from lifecast.errors import LifecastError
from lifecast.models.registry import model_class
from lifecast.models.setting_words import change_words, setting_words, value_words
from lifecast.projection.changes import split_changes
from lifecast.report.glossary import terms_in
from lifecast.report.style import SEX_NAMES
from lifecast.text import NOT_CONVERGED, OUR_CALCULATION
from lifecast.valuation.timetable import age_words

_HEADINGS = {
    "kind": "Measure",
    "loglik": "Log-likelihood",
    "npar": "Parameters",
    "nobs": "Cells",
    "bic": "BIC",
    "aic": "AIC",
    "crps": "CRPS",
    "mae": "Mean error",
    "p": "p-value",
    "mx": "Death rate",
    "qx": "Chance of dying",
    "lx": "Survivors",
    "dx": "Deaths",
    "Lx": "Years lived",
    "Tx": "Years still to live",
    "ex": "Life expectancy",
    "central": "Best estimate",
    "crude mu": "Crude death rate",
    "crude mu, amounts": "Crude death rate, by amounts",
    "crude q": "Crude chance of dying",
    "crude q, amounts": "Crude chance of dying, by amounts",
    "A/E lives": "A/E, by lives",
    "A/E amounts": "A/E, by amounts",
    "male ratio": "Ratio for men",
    "female ratio": "Ratio for women",
    "crude_mx": "Crude death rate",
    "crude_ex": "Crude life expectancy",
    "ex_lower_95": "95% interval, from",
    "ex_upper_95": "95% interval, to",
    "exposure_amount": "Exposure, by amounts",
    "deaths_amount": "Deaths, by amounts",
    "exposure_amount_squared": "Exposure, by amounts squared",
}
_LEVELS = {"m1": "high", "m2": "middle", "m3": "low"}
MIGRATION = {code: f"{level} migration" for code, level in _LEVELS.items()}
_FIELDS = {
    "id": "the identifier",
    "sex": "the sex",
    "status": "the status",
    "pension": "the pension",
    "birth_date": "the date of birth",
    "start_date": "the start date",
    "due_date": "the due date",
    "end_date": "the end date",
    "exit_date": "the date of leaving",
    "death_date": "the date of death",
    "exit_reason": "the reason for leaving",
}
_PUBLISHED = r"(?:cso|ons|un)-\d{4}"


def _office(code: str) -> str:
    return code.upper().replace("-", " ")


def _fault_words(fault: re.Match[str]) -> str:
    """Write "the date of birth is missing" for "birth_date is missing"."""
    text = fault[0].replace(fault[1], _FIELDS[fault[1]], 1)
    text = re.sub(r"\b(?:an )?(\w+_\w+)", lambda name: _FIELDS.get(name[1], name[0]), text)
    return text if fault.string[: fault.start()].endswith((": ", "; ")) else capital(text)


_JARGON: dict[str, Any] = {
    r"\bHMD files in\b": "the Human Mortality Database, from the folder",
    r"\bHMD populations\b": "populations of the Human Mortality Database",
    r"\bpaths with seed \d+": "simulated futures",
    r"(?<![\w/#.-])ILT(\d+)(?![\w-]|\.\w)": r"Irish Life Table \1",
    r"(?<![\w/#.-])ELT(\d+)(?![\w-]|\.\w)": r"English Life Table \1",
    r"\bCSO's M([123])\b": lambda variant: f"CSO's {_LEVELS[f'm{variant[1]}']} assumption",
    r"\bmu = -log\(1 - q\) of\b": "at the death rates of",
    r"\bExpected deaths: q of\b": "Expected deaths: at the death rates of",
    r"\bCentral exposure by\b": "Each member counts up to the day of death, by",
    r"\bInitial exposure by\b": "A member who dies counts to the next birthday, by",
    r"(?<=death) q$|(?<=death rates) m$": "",
    r"(?<=improvement in) q$|(?<=factors for) q$": " the chance of dying",
    r"\bPoisson fit by\b": "A fit by",
    r"\ba Kannisto curve\b": "a smooth curve (Kannisto's)",
    r"\bthe base's sampling error\b": "chance in the starting rates",
    r"\bThe (\d{4}) base is\b": r"The starting rates of \1 are",
    r"\bIt jumps off from\b": "It starts from",
    r"\byour own \(([\w, ]+)\)": lambda own: (
        f"with its own {' and '.join(map(setting_words, own[1].split(', ')))}"
    ),
    rf"(?<=[:;] ){_PUBLISHED}(?=, (period|cohort) at| \(\d)": lambda code: _office(code[0]),
    rf"(?:^|(?<=[.:;] ))({'|'.join(_FIELDS)}) [^.:;()]+(?= \(rows? \d)": _fault_words,
    r"\bmultiples of (mu|q)\b": "multiples of the table's death rates",
    r"\bTest of (male|female)\b": lambda test: f"Test for {SEX_NAMES[test[1]].lower()}",
}
"""What the trade writes in a basis, and the same for a reader outside it."""


def variant_words(text: str) -> str:
    """Put settings and changes, with commas between, into words. Other text stays as it is."""
    try:
        settings, changes = split_changes(text, ())
    except LifecastError:
        return text
    parts = []
    for name, _, value in (item.partition("=") for item in settings):
        parts.append(f"{setting_words(name)} {value_words(name, value)}")
    if changes:
        parts.append(f"death rates {' and '.join(map(change_words, changes))}")
    return "; ".join(parts)


def model_words(label: str, title: str = "") -> str:
    """Return "Lee-Carter" for "lee-carter", with any settings in words. A user's label stays."""
    name, _, settings = label.partition(":")
    if name == "published":
        return f"Published: {_office(settings)}"
    of_an_office = False
    with suppress(LifecastError):
        title = title or vars(model_class(name)).get("title", "")
        of_an_office = model_class(name).of_an_office
    if not isinstance(title, str) or not title:
        return label
    details = [variant_words(settings)] if settings else []
    if of_an_office:  # Only an office's own figures bear its name alone.
        title, details = f"{title} method", [OUR_CALCULATION.strip(" ()"), *details]
    return f"{title} ({'; '.join(details)})" if details else title


def as_ours(name: str) -> str:
    """Return a model's name with the words that tell it from an office's, if it lacks them."""
    return name if OUR_CALCULATION.rstrip(")") in name else name + OUR_CALCULATION


def heading_words(heading: str) -> str:
    """Return "Men at 65" for "male e65", and so on."""
    text = _HEADINGS.get(heading) or heading.replace("_", " ")
    text = re.sub(r"\b(?:in )?e(\d+)\b", lambda age: f"at {int(age[1]) or 'birth'}", text)
    text = re.sub(r"^(male|female|both)\b", lambda sex: SEX_NAMES[sex[1]], text)
    return text if text == _HEADINGS.get(heading) else capital(text)


def capital(text: str) -> str:
    """Return text whose first letter is a capital, with the others as they are."""
    return text[:1].upper() + text[1:]


class Vocabulary:
    """The words for the codes of one result, fit or projection."""

    def __init__(self, subject: Any) -> None:
        provenance: Mapping[str, Any] = getattr(subject, "provenance", {})
        rows = getattr(subject, "rows", pd.DataFrame())
        data = getattr(subject, "data", None)
        described = provenance.get("data")
        described = described if isinstance(described, Mapping) else {}
        self.source = described.get("source") or getattr(data, "source", "")
        self.population = described.get("population") or getattr(subject, "population", "")
        if getattr(data, "has_population", False):
            self.population = getattr(data, "population", "")

        own_label = getattr(subject, "label", None) or getattr(subject, "model", None)
        models = [*provenance.get("models", ()), *_distinct(rows, "model"), own_label]
        messages = (*getattr(subject, "notes", ()), *getattr(subject, "warnings", ()))
        models += [label for line in as_diagnostics(messages, "note") for label in line.models]
        for part in getattr(subject, "results", {}).values():
            models += part.provenance.get("models", ())
        labels = provenance.get("variants", {})
        texts = [model for model in (*models, *labels.values()) if isinstance(model, str)]
        names = {model: model_words(model) for model in texts if model not in labels}
        names |= {code + OUR_CALCULATION: as_ours(words) for code, words in names.items()}
        for fit in getattr(subject, "fits", ()):
            if not fit.converged and fit.label in names:
                names[fit.label] += NOT_CONVERGED
        places = [self.population, *_distinct(rows, "population")]
        places += described.get("populations", ())
        if len({*places} - {""}) > 1:
            self.population = ""
        countries = {place: country_name(place) for place in places if place not in ("", WHOLE)}
        if not countries.keys() & countries.values():  # Or a region NOR would become Norway.
            names |= countries
        if "migration" in rows:
            names |= MIGRATION
        names |= {timetable: _steps(timetable) for timetable in _distinct(rows, "timetable")}
        # A label that the user gave to a model stays, even if it is also one of our codes.
        self._names = {code: words for code, words in names.items() if code not in (words, *labels)}
        self._labels = {"central": "Central"} if "scenarios" in provenance else {}
        # A claimant is male or female, and not "Men".
        self._sexes = {"both": "Either"} if hasattr(subject, "claim") else SEX_NAMES
        self._labels |= {sex: SEX_NAMES[sex] for sex in _distinct(rows, "sex") if sex in SEX_NAMES}
        self._labels |= {"unchanged": "No change", "all": "All"}
        for label, timetable in provenance.get("scenarios", {}).items():
            if label != "central":
                words = capital(variant_words(timetable["as"]))
                self._labels[label] = words if label == timetable["as"] else label
                if re.search("[=+@]|\\d", timetable["as"]):
                    self._names[timetable["as"]] = variant_words(timetable["as"])
        codes = "|".join(map(re.escape, sorted(self._names, key=len, reverse=True))) or "(?!)"
        self._code = re.compile(rf"(?<![\w:=@+/.-])({codes})(?![\w=@+/-]|[.:]\w)")

    def text(self, text: str) -> str:
        """Put into words the codes in a label, a title or a sentence."""
        plain = text.removesuffix(NOT_CONVERGED)
        if plain in self._labels:
            return self._labels[plain] + text[len(plain) :]
        in_words = self._code.sub(lambda code: self._names[code[1]], text)
        for jargon, words in _JARGON.items():
            in_words = re.sub(jargon, words, in_words)
        return in_words.replace(2 * NOT_CONVERGED, NOT_CONVERGED)

    def lines(self, lines: Iterable[str]) -> list[str]:
        """Return notes or warnings for a reader: without advice on options, and without codes."""
        sentences = []
        for line in worded(as_diagnostics(lines, "note"), PAGE):
            about = ", ".join(map(self.text, line.models))
            if line.sex:
                sex = SEX_NAMES[line.sex]
                about = f"{about} ({sex.lower()})" if about else sex
            text = self.text(str(line.changed(models=(), sex=None)))
            text = capital(text) if line.text.startswith("[[") else text
            sentences.append(f"{about}: {text}" if about else text)
        return sentences

    def table(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Return a readable table with its headings and its labels in words."""
        words: dict[str, Callable[[str], str]] = {
            "sex": lambda text: self._sexes.get(text, capital(text)),
            "kind": capital,
            "needs": variant_words,
            "term": heading_words,
            "level": lambda text: SEX_NAMES.get(text, text),
            "step": lambda text: capital(self.text(text)),
            "migration": lambda text: capital(MIGRATION.get(text, text)),
            **dict.fromkeys(("model", "population", "scenario", "timetable"), self.text),
        }
        frame = frame.copy()
        if "meaning" in frame:  # It says in words what the first column says in codes.
            codes = frame.iloc[:, 0].str.replace("-", " ")
            frame[frame.columns[0]] = (
                frame["meaning"].where(frame["meaning"] != "", codes).map(capital)
            )
            frame = frame.drop(columns="meaning")
        for name in words.keys() & set(frame.select_dtypes(exclude="number").columns):
            write = cache(words[name])  # A long table has few distinct labels.
            frame[name] = [write(cell) if isinstance(cell, str) else cell for cell in frame[name]]
        return frame.rename(columns=lambda name: heading_words(str(name)))

    def key(self, title: str, table: pd.DataFrame) -> dict[str, str]:
        """Explain the terms that a table in words, or its title, uses."""
        labels = [label for name in table.columns[:3] for label in _distinct(table.head(500), name)]
        return terms_in(title, *map(str, table.columns), *labels)


def _steps(timetable: str) -> str:
    """Write "66 and 3 months from 2028" for "2028=66.25"."""
    steps = re.sub(
        r"(\d{4})=(\d+(?:\.\d+)?),?",
        lambda step: f"{age_words(float(step[2]))} from {step[1]}, ",
        timetable,
    )
    return "Pensions Commission" if timetable == "commission" else steps.rstrip(", ")


def _distinct(rows: pd.DataFrame, column: Any) -> list[str]:
    if column not in rows or rows[column].ndim > 1:
        return []
    return [value for value in rows[column].unique() if isinstance(value, str)]
