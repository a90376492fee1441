"""`Settings`: what a page sent, checked, and turned into the keywords of the analyses.

The same keywords give the page's figures and the outputs of its review file.
"""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from lifecast.analysis.sensitivity.scenarios import CENTRAL
from lifecast.errors import SettingError, unknown_name
from lifecast.explorer.controls import CONTROLS, DATA, GROUPS, PEOPLE, beside
from lifecast.explorer.files import File
from lifecast.explorer.scenarios import (
    CURRENT,
    check_scenario,
    checked_model,
    is_on_slider,
    model_under,
    scenario_of,
)
from lifecast.io.limits import check_limit
from lifecast.models.installed import model_names
from lifecast.models.registry import label_of
from lifecast.models.window import checked_models
from lifecast.parsing import check_range, coerce, whole_numbers
from lifecast.valuation.terms import one_year
from lifecast.valuation.timetable import fixed_timetables

MOST = {"ages": 4, "at": 60, "models": 12, "kept": 6, "timetables": 6}
"""How many of each a page may ask for, which keeps it legible and the server free."""
MOST_PATHS = 100_000
UNCHANGED = "unchanged"
FIGURES = ("at", "ages", "kind", "paths", "seed")
"""The controls that say which life expectancies are wanted."""

_MOST_LETTERS = 5000
_NAME_LETTERS = 60

Keywords = dict[str, Any]


class Settings:
    """The value of every control. Each is checked when it is used, so a view needs only its own.

    A control that was not sent has its default.
    """

    def __init__(self, sent: Mapping[str, Any], files: Mapping[str, File]) -> None:
        self._sent, self._files = sent, files

    def __getitem__(self, name: str) -> Any:
        """Return a control's value as it was sent."""
        control = CONTROLS[name]
        value = self._sent.get(name, control.default)
        with beside(name):
            if not isinstance(value, type(control.default)):
                raise SettingError(f"“{control.label}” is {value!r:.60}.", code="bad-value")
            check_limit(f"“{control.label}”", len(str(value)), _MOST_LETTERS, "letters")
        return value.strip() if isinstance(value, str) else value

    def lines(self, name: str) -> list[str]:
        """Return the lines of a control that takes several."""
        return list(filter(None, map(str.strip, self[name].splitlines())))

    def value(self, name: str) -> Any:
        """Return a control's value as a review file holds it, once its option has read it."""
        control, text = CONTROLS[name], self[name]
        assert control.option is not None
        with beside(name, name.removesuffix(control.option.name)):
            if control.kind == "file":
                return self._file(name, text)
            if control.choices and text not in control.choices:
                raise unknown_name(control.label.lower(), text, filter(None, control.choices))
            written = self.lines(name) if control.kind == "lines" else text
            read = control.option.read(written)
            if name in ("ages", "at"):
                return _few(name, list(dict.fromkeys(whole_numbers(read, f"[[{name}]]"))))
            if name == "paths":
                check_range("[[paths]]", read, 1, MOST_PATHS)
            return read if isinstance(read, int | float) else written

    def _file(self, name: str, text: str) -> File | str:
        if text in self._files:
            return self._files[text]
        if text in CONTROLS[name].choices:
            return text
        raise SettingError(
            f"{text} is not among your files.",
            code="not-dropped",
            remedy="Drop it on the page, or choose another.",
        )

    def keywords(self, *names: str) -> Keywords:
        """Return the values of some controls, by the names of their options."""
        return {name.rpartition(".")[2]: self.value(name) for name in names}

    def _given(self, names: Iterable[str]) -> Keywords:
        return self.keywords(*(name for name in names if self[name]))

    def reading(self) -> Keywords:
        """Return the keywords of `read`."""
        return self._given(name for name in CONTROLS if name.startswith(DATA))

    def window(self) -> Keywords:
        """Return the sex and the years that every model is fitted to, where they are stated."""
        return self._given(["sex", "fit_years"])

    def compare(self) -> Keywords:
        """Return the keywords of `compare`."""
        with beside("models"):
            ticked = [_one_of("model", name, model_names()) for name in self["models"]]
            if not ticked + self.lines("more_models"):
                raise SettingError("No model is ticked.", code="no-model", remedy="Tick one.")
        with beside("more_models"):
            for text in self.lines("more_models"):
                checked_model(text)
        with beside("models"):
            models = _few("models", [*ticked, *self.lines("more_models")])
        return {"models": models, **self._figures(), "published": self["published"]}

    def _figures(self) -> Keywords:
        return self.keywords(*FIGURES)

    @property
    def central(self) -> str:
        """The text of the central basis."""
        with beside("model"):
            checked_model(self["model"])
        return self["model"]

    def sliders(self, places: Mapping[str, Mapping[str, Any]]) -> str:
        """Return the scenario that the sliders make. It is empty if none has been moved."""
        values = {name: self[name] for name in GROUPS["sliders"]}
        for name, text in values.items():
            label = f"“{CONTROLS[name].label}”"
            with beside(name):
                if text and name != "other" and not is_on_slider(name, coerce(text, float, label)):
                    raise SettingError(f"{label} cannot be {text}.", code="out-of-range")
        with beside("last_year" if values["last_year"] else "first_year"):
            first, last = (
                float(values[name] or places[name]["central"])
                for name in ("first_year", "last_year")
            )
            if first > last:
                raise SettingError(
                    f"The years fitted would start in {first:g} and end in {last:g}.",
                    code="bad-value",
                    remedy="Start them before they end.",
                )
        if scenario := scenario_of(values, places):
            with beside("other"):
                check_scenario(checked_model(self.central), scenario)
        return scenario

    def kept(self) -> dict[str, str]:
        """Return the text of each scenario that was kept, by its name."""
        model = checked_model(self.central)
        with beside("kept"):
            kept = coerce(_few("kept", self["kept"]), list[list[str]], "The scenarios kept")
            if any(len(pair) != 2 for pair in kept):
                raise SettingError("A scenario needs a name and its changes.", code="bad-value")
            scenarios = {self._checked_name(name): text for name, text in kept}
            for text in scenarios.values():
                check_scenario(model, text)
        return scenarios

    def _checked_name(self, name: str) -> str:
        """Refuse a name for a scenario that is empty, long, or that of something else."""
        models = [*model_names(), label_of(self.central)]
        if name.lower() in (CENTRAL, CURRENT.lower(), *map(str.lower, models)):
            raise SettingError(
                f"The name {name!r} is taken.", code="given-twice", remedy="Choose another."
            )
        if not 0 < len(name) <= _NAME_LETTERS or not name.isprintable():
            raise SettingError(
                f"A scenario needs a name of up to {_NAME_LETTERS} letters.", code="bad-value"
            )
        return name

    def scenarios(self, places: Mapping[str, Mapping[str, Any]]) -> dict[str, str]:
        """Return the kept scenarios, and last that of the sliders if it is not one of them."""
        kept, current = self.kept(), self.sliders(places)
        return kept if current in ("", *kept.values()) else {**kept, CURRENT: current}

    def what_if(self, scenarios: Mapping[str, str]) -> Keywords:
        """Return the keywords of `sensitivity`."""
        return {"model": self.central, **self._figures(), "intervals": True, "scenarios": scenarios}

    def people(self) -> Keywords:
        """Return the options on people and pensions, which `population` and the report share."""
        with beside("timetables"):
            timetables = _few("timetables", self.lines("timetables"))
            timetables = list(fixed_timetables(list(dict.fromkeys([UNCHANGED, *timetables]))))
        terms = self._given(name for name in CONTROLS if name.startswith(PEOPLE))
        if "pension" in terms:
            terms.setdefault("pension_year", one_year(None))
        else:
            terms.pop("pension_year", None)
        if children := self["children"]:
            with beside("children"):
                if not is_total_fertility(children) or "fertility" in terms:
                    raise SettingError(
                        f"The children for each woman are {children!r}.",
                        code="bad-value",
                        remedy="Give a number such as 1.6, and choose nothing under “Births”.",
                    )
            terms["fertility"] = children
        return {"timetable": timetables, **terms}

    def pension_age(self, scenarios: Mapping[str, str], current: str) -> Keywords:
        """Return the keywords of `population`. `current` is the scenario of the sliders."""
        model, name = self.central, self["mortality"]
        with beside("mortality"):
            _one_of("scenario", name, ["", CURRENT, *scenarios])
        if scenario := current if name == CURRENT else scenarios.get(name):
            model = model_under(model, name, scenario)
        figures = self.keywords("at", "paths", "seed")
        return {"models": [model], "show": "options", **figures, **self.people()}

    @property
    def has_own_pension(self) -> bool:
        """Whether any control of the pension age has been changed."""
        names = [name for group in ("pension", "funding", "people") for name in GROUPS[group]]
        return any(self[name] != CONTROLS[name].default for name in names)

    def report(
        self, scenarios: Mapping[str, str], compared: list[str], *, with_pensions: bool
    ) -> Keywords:
        """Return the keywords of `make_report`: the central basis, among the models compared."""
        variants = [model_under(self.central, *scenario) for scenario in scenarios.items()]
        models = list(dict.fromkeys([self.central, *variants, *compared]))
        checked_models(models)  # A scenario may have the name of a model that is compared.
        people = {"people": self.people()} if with_pensions else {}
        return {"models": models, "lead": self.central, **self._figures(), **people}


def is_total_fertility(text: str) -> bool:
    """Whether text states children for each woman, and so cannot be taken for a file."""
    return bool(re.fullmatch(r"\d[\d.=, ]*", text))


def with_files(keywords: Any, attribute: str) -> Any:
    """Return keywords with the "place" of each `File`, or with how it is "written"."""
    if isinstance(keywords, Mapping):
        return {name: with_files(value, attribute) for name, value in keywords.items()}
    return getattr(keywords, attribute) if isinstance(keywords, File) else keywords


def _one_of(what: str, value: Any, names: list[str]) -> str:
    if value not in names:
        raise unknown_name(what, value, filter(None, names))
    return value


def _few(name: str, values: list) -> list:
    if len(values) > MOST[name]:
        raise SettingError(
            f"“{CONTROLS[name].label}” has {len(values)}, and this page takes up to {MOST[name]}.",
            code="too-large",
            remedy="Give fewer.",
        )
    return values
