"""A page's settings as a review file, and a review file as a page's settings.

Opening one runs nothing and reads no other file. Its keys only fill in the controls, whose values
are then checked as if they had been typed.
"""

from collections.abc import Mapping
from pathlib import PureWindowsPath
from typing import Any

import tomli_w

from lifecast.analysis.sensitivity.scenarios import CENTRAL, DEFAULT_SCENARIOS
from lifecast.catalogue import ANALYSES
from lifecast.errors import SettingError
from lifecast.explorer.controls import CONTROLS, DATA, GROUPS, PEOPLE
from lifecast.explorer.files import File
from lifecast.explorer.scenarios import CURRENT, model_under, sliders_of
from lifecast.explorer.settings import UNCHANGED, Keywords, is_total_fertility, with_files
from lifecast.io.limits import check_limit
from lifecast.models.installed import default_names, model_names
from lifecast.models.registry import split_label
from lifecast.options.review import FORMAT_VERSION
from lifecast.parsing import coerce, whole_numbers
from lifecast.review.reader import parse_review

ANALYSIS_OF = {
    "compare": "compare",
    "what-if": "sensitivity",
    "pension-age": "population",
    "report": "report",
}
"""The analysis of each output that a page writes."""

MOST_LETTERS = 200_000

_TITLE = "From the explorer"
_SHARED = ("fit_years", "at", "ages", "kind", "paths", "seed")
_WITHOUT_FIGURES = ("analysis", "title", "files", "data", "intervals", "workers")
_TOP = ("format_version", "title", "folder", "plot_style", "seed", "paths")


def review_text(reading: Keywords, window: Keywords, outputs: Mapping[str, Keywords]) -> str:
    """Write a review file that gives each output from the same keywords as the page does."""
    tables = {
        name: {"analysis": ANALYSIS_OF[name], **window, **keywords}
        for name, keywords in outputs.items()
    }
    tables.get("pension-age", {}).pop("sex", None)  # It counts both.
    for table in tables.values():
        table |= {key: ",".join(map(str, table[key])) for key in ("at", "ages") if key in table}
    document = {
        "format_version": FORMAT_VERSION,
        "title": _TITLE,
        "data": {"explored": reading},
        "outputs": tables,
    }
    heading = "# For the figures: lifecast run review.toml\n\n"
    return heading + tomli_w.dumps(with_files(document, "written"))


def as_setting(name: str, value: Any, files: Mapping[str, File]) -> Any:
    """Return an option's value as its control holds it. A path is cut down to its file's name."""
    control = CONTROLS[name]
    if control.kind == "check":
        return coerce(value, bool, name)
    if control.kind == "file":
        names = {file.written: known for known, file in files.items()}
        return names.get(str(value)) or PureWindowsPath(str(value)).name or str(value)
    if isinstance(value, Mapping):
        value = [
            f"{first}={second}"
            for first, seconds in value.items()
            for second in (seconds if isinstance(seconds, list) else [seconds])
        ]
    if not isinstance(value, list | tuple):
        return str(value)
    if name.endswith("_years"):
        return "-".join(map(str, value))
    return ("\n" if control.kind == "lines" else ", ").join(map(str, value))


def settings_of(text: str, files: Mapping[str, File]) -> tuple[dict[str, Any], list[str]]:
    """Return the settings of a review file, and the names of any outputs that are not opened.

    A key that no control can hold is refused, as the figures might rest on it.
    """
    check_limit("The review file", len(text), MOST_LETTERS, "letters")
    document = parse_review(text)
    tables = {
        section: _table(section, document.pop(section, {}))
        for section in ("data", "models", "scenarios", "outputs")
    }
    for key in document.keys() - set(_TOP):
        raise _no_control(key)
    if len(tables["data"]) > 1:
        raise _cannot_open("It is on several sets of data, and the page shows one.")
    opening = _Opening(files, tables["models"], tables["scenarios"], document)
    for name, reading in tables["data"].items():
        for key, value in _table(name, reading).items():
            opening.set(DATA + key, value)

    openers = {
        "compare": opening.compare,
        "sensitivity": opening.what_if,
        "population": opening.pension_age,
    }
    outputs = {name: _table(name, keys) for name, keys in tables["outputs"].items()}
    for analysis, open_output in openers.items():
        if name := next(
            (name for name in outputs if outputs[name].get("analysis") == analysis), ""
        ):
            open_output(opening.without_shared(analysis, outputs.pop(name)))
    if not opening.views:
        raise _cannot_open("It has no comparison, sensitivity or population.")
    if document.get("title") == _TITLE:
        outputs.pop("report", None)  # The page makes it again from the rest.
    return {**opening.settings, "view": opening.views[0]}, list(outputs)


class _Opening:
    """Gathers the settings from the outputs of a review."""

    def __init__(
        self, files: Mapping[str, File], models: Keywords, scenarios: Keywords, top: Keywords
    ) -> None:
        self._files, self._models, self._scenarios, self._top = files, models, scenarios, top
        self.settings = {name: control.default for name, control in CONTROLS.items()}
        self.views: list[str] = []
        self._shared: Keywords = {}
        self._current = ""

    def set(self, name: str, value: Any) -> None:
        if name not in CONTROLS:
            raise _no_control(name.rpartition(".")[2])
        self.settings[name] = as_setting(name, value, self._files)

    def without_shared(self, analysis: str, output: Keywords) -> Keywords:
        """Set the controls that every view has, and return the output's other keys."""
        declared = ANALYSES[analysis].options.declared
        shared = [name for name in _SHARED if name in declared]
        if analysis != "population":
            shared.append("sex")
        for name in shared:
            default = declared[name].default if name in declared else None
            if name in ("at", "kind") and default is None:
                default = CONTROLS[name].default
            value = output.get(name, self._top.get(name, default))
            if name in ("at", "ages"):
                value = whole_numbers(declared[name].read(value), name)
            self.set(name, "" if value is None else value)
            if self._shared.setdefault(name, self.settings[name]) != self.settings[name]:
                raise _cannot_open(f"Its outputs differ in {name}, and the page has one for all.")
        return {key: output[key] for key in output if key not in (*shared, *_WITHOUT_FIGURES)}

    def _model(self, text: Any) -> str:
        """Return a model's text, with that of any name that the review gave it."""
        text = coerce(text, str, "A model")
        if text not in self._models:
            return text
        written = coerce(self._models[text], str, f"The model {text}")
        return written if split_label(written)[0] or written == text else f"{text}={written}"

    def _listed_models(self, output: Keywords, default: list[str]) -> list[str]:
        return [self._model(text) for text in _listed(output.pop("models", default))]

    def compare(self, output: Keywords) -> None:
        models = self._listed_models(output, default_names())
        self.settings["models"] = [text for text in models if text in model_names()]
        self.set("more_models", [text for text in models if text not in model_names()])
        self.set("published", output.pop("published", False))
        self._finish("compare", output)

    def what_if(self, output: Keywords) -> None:
        self.settings["model"] = self._model(output.pop("model", CONTROLS["model"].default))
        scenarios = output.pop("scenarios", list(DEFAULT_SCENARIOS))
        if not isinstance(scenarios, dict):
            names = coerce(_listed(scenarios), list[str], "scenarios")
            scenarios = {name: self._scenarios.get(name, name) for name in names}
        texts = {name: ",".join(map(str, _listed(parts))) for name, parts in scenarios.items()}
        if texts.get(CENTRAL) == CENTRAL:
            del texts[CENTRAL]
        self._current = texts.pop(CURRENT, "")
        self.settings |= sliders_of(self._current)
        self.settings["kept"] = [list(pair) for pair in texts.items()]
        self._finish("what-if", output)

    def pension_age(self, output: Keywords) -> None:
        models = self._listed_models(output, [CONTROLS["model"].default])
        if len(models) != 1 or output.pop("show", "totals") != "options":
            raise _cannot_open('The page shows a population on one model, with show = "options".')
        self._set_mortality(models[0])
        timetables = _listed(output.pop("timetable", []))
        self.set("timetables", [text for text in timetables if text != UNCHANGED])
        self.settings |= {name: "" for name in GROUPS["pension"] if name.startswith(PEOPLE)}
        if is_total_fertility(str(output.get("fertility"))):
            self.set("children", output.pop("fertility"))
        for key in list(output):
            self.set(PEOPLE + key, output.pop(key))
        self._finish("pension-age", output)

    def _set_mortality(self, model: str) -> None:
        """Find the scenario that a pension's model stands for."""
        if "what-if" not in self.views:
            self.settings["model"] = model
        central, kept = self.settings["model"], self.settings["kept"]
        # The sliders may have stood at a scenario that was kept.
        currents = [self._current] if self._current else [text for _, text in kept]
        for name, text in [*kept, *((CURRENT, text) for text in currents)]:
            if model == model_under(central, name, text):
                self.settings["mortality"] = name
                self.settings |= sliders_of(text) if name == CURRENT else {}
                return
        if model != central:
            raise _cannot_open(f"Its population is on {model}, which is none of its scenarios.")

    def _finish(self, view: str, unread: Keywords) -> None:
        for key in unread:
            raise _no_control(key)
        self.views.append(view)


def _listed(value: Any) -> list:
    return value if isinstance(value, list) else [value]


def _table(name: str, value: Any) -> Keywords:
    if not isinstance(value, dict):
        raise _cannot_open(f"{name} is not a table.")
    return value


def _no_control(key: str) -> SettingError:
    return _cannot_open(f"It sets {key}, which the page has no control for.")


def _cannot_open(reason: str) -> SettingError:
    return SettingError(
        f"That review file cannot be opened here. {reason}",
        code="review-not-for-a-page",
        remedy="Give it to lifecast run.",
    )
