"""A result's codes in words: its models, countries, scenarios and columns."""

import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from typing import Any

import pandas as pd

from lifecast.data.countries import country_name
from lifecast.data.people import ireland
from lifecast.diagnostics import PAGE, as_diagnostics, worded
from lifecast.errors import LifecastError
from lifecast.models.registry import model_class
from lifecast.models.setting_words import change_words, setting_words, value_words
from lifecast.projection.changes import split_changes
from lifecast.report.style import SEX_NAMES
from lifecast.text import NOT_CONVERGED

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
}
_TERMS = {
    r"\bperiod\b.*life|^period$": ("Period", "On one year's death rates, held for life."),
    r"\bcohort\b": ("Cohort", "On the rates that those of that age will live through."),
    r"^(men|women|both sexes) at (birth|\d)": ("At 65", "The further years of life from that age."),
    r"95% (prediction )?interval": ("95% interval", "The range in brackets: a 19 in 20 chance."),
    r" point a year| points a year": ("Point", "A percentage point."),
    r"^a/e": ("A/E", "Actual deaths as a share of those expected."),
    r"^exposure": ("Exposure", "The years of life that were observed."),
    r"^bic$": ("AIC and BIC", "Lower is better, but only among fits to the same cells."),
    r"^converged$": ("Converged", "Whether the search for a fit's best values finished."),
    r"^overdispersion$": ("Overdispersion", "Near 1, a fit's misses are no larger than chance."),
    r"^crps$": ("CRPS", "A score for the whole range of a forecast, in years. Lower is better."),
    r"^in 95%$": ("In 80%, in 95%", "How often the outcome lay in that interval."),
    r"^bias$": ("Bias", "The mean forecast less outcome. Brackets hold standard errors."),
    r"^support ratio": ("Support ratio", "People of working age for each pensioner."),
    r"^p-value$": ("p-value", "How often chance alone would give such a result."),
}
_OF_A_ROUND = ("basis=2", "variant=", "edition=")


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
        return f"Published: {settings.upper().replace('-', ' ')}"
    of_an_office = False
    with suppress(LifecastError):
        title = title or vars(model_class(name)).get("title", "")
        of_an_office = model_class(name).of_an_office
    if not isinstance(title, str) or not title:
        return label
    if not settings:
        return title
    if of_an_office and not all(item.startswith(_OF_A_ROUND) for item in settings.split(",")):
        title += " method"  # Only an office's own assumptions bear its name alone.
    return f"{title} ({variant_words(settings)})"


def heading_words(heading: str) -> str:
    """Return "Men at 65" for "male e65", and so on."""
    text = _HEADINGS.get(heading) or heading.replace("_", " ")
    text = re.sub(r"\b(?:in )?e(\d+)\b", lambda age: f"at {int(age[1]) or 'birth'}", text)
    text = re.sub(r"^(male|female|both)\b", lambda sex: SEX_NAMES[sex[1]], text)
    return text if text == _HEADINGS.get(heading) else _capital(text)


def _capital(text: str) -> str:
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
        for fit in getattr(subject, "fits", ()):
            if not fit.converged and fit.label in names:
                names[fit.label] += NOT_CONVERGED
        places = [self.population, *_distinct(rows, "population")]
        places += described.get("populations", ())
        if len({*places} - {""}) > 1:
            self.population = ""
        names |= {place: country_name(place) for place in places}
        self._names = {code: words for code, words in names.items() if code != words}
        self._labels = {"central": "Central"} if "scenarios" in provenance else {}
        self._labels |= {sex: SEX_NAMES[sex] for sex in _distinct(rows, "sex") if sex in SEX_NAMES}
        self._labels |= {
            variant: f"CSO's {variant.upper()}"
            for variant in ireland.NET_MIGRATION
            if "migration" in rows
        }
        for timetable in _distinct(rows, "timetable"):
            self._names[timetable] = re.sub(
                r"(\d{4})=([\d.]+),?", r"\2 from \1, ", timetable
            ).rstrip(", ")
        for label, timetable in provenance.get("scenarios", {}).items():
            if label != "central":
                words = _capital(variant_words(timetable["as"]))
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
            sentences.append(f"{about}: {text}" if about else text)
        return sentences

    def table(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Return a readable table with its headings and its labels in words."""
        words: dict[str, Callable[[str], str]] = {
            "sex": lambda text: SEX_NAMES.get(text, text),
            "kind": _capital,
            "needs": variant_words,
            "step": lambda text: _capital(self.text(text)),
            **dict.fromkeys(
                ("model", "population", "scenario", "timetable", "migration"), self.text
            ),
        }
        frame = frame.copy()
        for name in words.keys() & set(frame.select_dtypes(exclude="number").columns):
            frame[name] = [
                words[name](cell) if isinstance(cell, str) else cell for cell in frame[name]
            ]
        return frame.rename(columns=lambda name: heading_words(str(name)))

    def key(self, title: str, table: pd.DataFrame) -> dict[str, str]:
        """Explain the terms that a table in words, or its title, uses."""
        labels = [label for name in table.columns[:3] for label in _distinct(table.head(500), name)]
        texts = [text.lower() for text in (title, *table.columns, *labels)]
        used = (
            term for pattern, term in _TERMS.items() if any(re.search(pattern, x) for x in texts)
        )
        ages = [match[1] for text in texts if (match := re.match(r"\w*men at (\d+)", text))]
        return {
            f"At {ages[0]}" if name == "At 65" else name: meaning
            for name, meaning in used
            if name != "At 65" or ages
        }


def _distinct(rows: pd.DataFrame, column: Any) -> list[str]:
    if column not in rows or rows[column].ndim > 1:
        return []
    return [value for value in rows[column].unique() if isinstance(value, str)]
