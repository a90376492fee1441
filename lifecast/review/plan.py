"""Reading a review file, and checking all of it before anything is run."""

import hashlib
import os
import re
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from inspect import signature
from pathlib import Path
from typing import Any, Literal, get_args

from lifecast.analysis.explain.sides import review_reference
from lifecast.catalogue import ANALYSES, Analysis
from lifecast.data.mortality import MortalityData, Years
from lifecast.data.publishers.builtin import is_builtin
from lifecast.data.reader import read
from lifecast.data.shocks import ShockYears
from lifecast.errors import DataError, InputError, SettingError, unknown
from lifecast.io.documents import Document, expanded
from lifecast.models.fit import Fit
from lifecast.models.model import Model, setting_types
from lifecast.models.registry import as_model, model_class, model_names, named, split_label
from lifecast.models.storage import opened, saved_fit
from lifecast.models.window import names_model
from lifecast.parsing import Span, coerce, key_values
from lifecast.projection.scales.named import SCALE_NAMES
from lifecast.report.formats import FORMATS
from lifecast.report.style import PICTURES, PLOT_STYLES
from lifecast.review.named_models import check_edition, variant_of, without_edition

FORMAT_VERSION = 1
RECORD = "record.json"

_MAX_DEPTH = 40
_PlotStyle = Literal["screen", "paper"]
_SHARED = {"seed": int, "paths": int}
_TOP = {"format_version": int, "title": str, "folder": str, "plot_style": _PlotStyle, **_SHARED}
_SECTIONS = ("data", "models", "scenarios", "outputs")
_SELECTING = {"years": Years, "ages": Span, "optional": bool}
_SHOCKS = {"shock_years": ShockYears, "shock_weight": float | list[float], "shock_fade": float}
_PIN = {"pin_year": int, "pin_male": float, "pin_female": float}
_MODEL_KEYS = ("model", "models", "bases", "lead")
_FILE_KEYS = ("table", "improvement", "scaling_sd", "published", "base", "fertility", "migration")
_PATH_KEYS = ("members", "schemes", "price_index", "since", "curve", "inflation")
_SERVICE = re.compile(r"[A-Za-z]{2,}:")
_NAME = re.compile(r"\w[\w.-]*")


@dataclass(frozen=True)
class Output:
    """One table of a review. `data` names its data; None is the built-in data."""

    name: str
    analysis: str
    title: str | None
    data: str | None
    sex: str | None
    arguments: Mapping[str, Any]
    files: tuple[str, ...]


@dataclass(frozen=True)
class FittedTable:
    """In place of a basis's table: the name of the earlier output that fits it."""

    output: str


@dataclass(frozen=True)
class Plan:
    """A review file, checked.

    `data` holds each source's keys, `inputs` every file named, and `unused` the data, models and
    scenarios that no output names. `model_texts` gives the full text of each model that it names.
    """

    path: Path
    checksum: str
    title: str
    folder: Path
    data: Mapping[str, Mapping[str, Any]]
    outputs: tuple[Output, ...]
    inputs: tuple[Path, ...]
    unused: tuple[str, ...]
    model_texts: Mapping[str, str]
    plot_style: str

    def read_data(self, name: str | None) -> MortalityData | None:
        """Read some named data; None if they are optional and their file is not there."""
        keys = {} if name is None else dict(self.data[name])
        optional, years, ages = (keys.pop(key, None) for key in ("optional", "years", "ages"))
        shocks = {key.removeprefix("shock_"): keys.pop(key) for key in _SHOCKS if key in keys}
        pin = {key.removeprefix("pin_"): keys.pop(key) for key in _PIN if key in keys}
        with error_context(self.path, f"data.{name}"):
            if optional and isinstance(keys.get("source"), Path) and not keys["source"].exists():
                return None
            data = read(**keys).select(years=years, ages=ages)
        if pin:
            data = data.with_pin(pin.pop("year", None), **pin)
        return data.with_shocks(**{"years": None, **shocks}) if shocks else data


@contextmanager
def error_context(path: Path, table: str = "") -> Iterator[None]:
    """Add to an error the file and the table that it arose in."""
    place = f"{path.name}, [{table}]" if table else path.name
    try:
        yield
    except InputError as error:
        raise type(error)(f"In {place}: {error}") from None
    except OSError as error:
        if error.filename is None:
            raise
        raise DataError(
            f"In {place}: Cannot use {error.filename}: {error.strerror}. Check the path."
        ) from error


def check_depth(document: Any) -> None:
    """Raise `RecursionError` for TOML or JSON nested more deeply than any that is meant."""
    level = [document]
    for _ in range(_MAX_DEPTH):
        inner = (one.values() if isinstance(one, dict) else one for one in level)
        level = [item for items in inner for item in items if isinstance(item, dict | list)]
    if level:
        raise RecursionError


def read_plan(path: str | Path) -> Plan:
    """Read and check a review file."""
    text, path = Document.at(path).text(), expanded(path)
    with error_context(path):
        try:
            document = tomllib.loads(text.replace("\r\n", "\n"))
            check_depth(document)
        except RecursionError:
            raise SettingError(
                f"Its tables or lists are nested over {_MAX_DEPTH} deep, so it is not a review. "
                "Check that it is the right file."
            ) from None
        except ValueError as error:
            raise SettingError(
                f"This is not valid TOML: {error}. Put text in straight quotes, and write paths "
                "with forward slashes."
            ) from None
        version = document.get("format_version", FORMAT_VERSION)
        if isinstance(version, bool) or not isinstance(version, int) or version < 1:
            raise SettingError(
                f"format_version is {version!r}, but it must be a whole number from 1, with no "
                f"quotes. Write format_version = {FORMAT_VERSION}."
            )
        if version > FORMAT_VERSION:
            raise SettingError(
                f"format_version is {version!r}, but this lifecast reads up to {FORMAT_VERSION}. "
                "Upgrade lifecast."
            )
        document = key_values(document, [*_TOP, *_SECTIONS], "key")
        top = {key: coerce(document[key], _TOP[key], key) for key in _TOP if key in document}
        sections = {key: _table(key, document.get(key, {})) for key in _SECTIONS}
        if not sections["outputs"]:
            raise SettingError(
                'There are no outputs. Add [outputs.NAME] with analysis = "compare".'
            )
        folder = _relative_path("folder", top.get("folder", f"{path.stem}-output"))
    builder = _PlanBuilder(path, top)
    for section in _SECTIONS:
        for name, value in sections[section].items():
            with error_context(path, f"{section}.{name}"):
                getattr(builder, f"add_{section}")(name, value)
    return Plan(
        path=path,
        checksum=hashlib.sha256(text.replace("\r\n", "\n").encode()).hexdigest(),
        title=top.get("title", path.stem),
        folder=path.parent / folder,
        data=builder.data,
        outputs=tuple(builder.outputs),
        inputs=(path, *builder.inputs),
        unused=builder.unused(),
        model_texts=builder.model_texts,
        plot_style=top.get("plot_style", PLOT_STYLES[0]),
    )


def needs_no_data(arguments: Mapping[str, Any]) -> bool:
    """Whether an output is on a basis that brings its base table, and has no model to fit."""
    basis = arguments.get("basis")
    return isinstance(basis, str) or (
        isinstance(basis, dict) and bool({"name", "table"} & {*basis}) and not _fits_model(basis)
    )


def _fits_model(basis: Any) -> bool:
    improvement = basis.get("improvement") if isinstance(basis, dict) else None
    return names_model(improvement) and not isinstance(improvement, Fit)


def _table(name: str, value: Any) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise SettingError(f"{name} must be a table of keys under a heading, as in [outputs.NAME].")
    return value


def _relative_path(key: str, written: str) -> str:
    """A review may come from someone else, so it writes only below its own folder."""
    if not re.fullmatch(r"\w[\w. -]*(/\w[\w. -]*)*/?|\.", written):
        raise SettingError(
            f"{key} is {written!r}; give a plain name, below the review's own folder. To write "
            "elsewhere, use --folder."
        )
    return written


class _PlanBuilder:
    """Gathers a review's sections, each of which may name what the earlier ones defined."""

    def __init__(self, path: Path, top: Mapping[str, Any]) -> None:
        self.root, self.top = path.absolute().parent, top
        self.data: dict[str, dict[str, Any]] = {}
        self.models: dict[str, Model | Fit | str] = {}
        self.model_texts: dict[str, str] = {}
        self.scenarios: dict[str, str] = {}
        self.outputs: list[Output] = []
        self.inputs: list[Path] = []
        self.used: set[str] = set()

    def unused(self) -> tuple[str, ...]:
        used = self.used | {f"data.{output.data}" for output in self.outputs}
        defined = (
            f"{section}.{name}" for section in _SECTIONS[:-1] for name in getattr(self, section)
        )
        return tuple(name for name in defined if name not in used)

    def add_data(self, name: str, table: Any) -> None:
        hints = (
            {key: one.annotation for key, one in signature(read).parameters.items()}
            | _SELECTING
            | _SHOCKS
            | _PIN
        )
        keys = key_values(_table(name, table), hints, "key")
        self.data[name] = keys = {
            key: coerce(value, hints[key], key) for key, value in keys.items()
        }
        for key in ("source", "exposure"):
            if keys.get(key) and not _SERVICE.match(keys[key]):
                if key == "source" and is_builtin(keys[key], self.root):
                    continue
                keys[key] = self._path(keys[key])

    def add_models(self, name: str, value: Any) -> None:
        if isinstance(value, dict):
            if "name" not in value:
                raise SettingError('It needs the name of a model, as in name = "cso".')
            found = model_class(coerce(value["name"], str, "name"))
            if found.name == "ensemble" and "edition" in value:
                check_edition(value.pop("edition"))
            settings = key_values(value, ["name", *setting_types(found)], "key")
            model: Any = found(**{key: one for key, one in settings.items() if key != "name"})
        else:
            model = self._model(coerce(value, str, name))
        self.models[name] = self._named(model, name)

    def _named(self, model: Model | Fit | str, name: str) -> Model | Fit | str:
        """Label a model with its name in the review, unless it has a label already."""
        built = model if isinstance(model, Fit) else as_model(model)
        text = model if isinstance(model, str) else built.label
        if built.written or text == name:
            return model
        self.model_texts[name] = text
        if isinstance(built, Fit):
            return replace(built, label=name, written=text)
        return named(built, name, text)

    def add_scenarios(self, name: str, value: Any) -> None:
        parts = coerce(value, str | list[str], name)
        self.scenarios[name] = parts if isinstance(parts, str) else ",".join(parts)

    def add_outputs(self, name: str, table: Any) -> None:
        if not _NAME.fullmatch(name):
            raise SettingError(
                "An output's name names its file, so use letters, digits and dashes."
            )
        chosen = _table(name, table).get("analysis")
        if chosen is None:
            near = [key for key in table if "Did you mean" in unknown("key", key, ["analysis"])]
            key_values(dict.fromkeys(near), ["analysis"], "key")
            raise SettingError(f"It needs an analysis, one of: {', '.join(ANALYSES)}.")
        if (chosen := coerce(chosen, str, "analysis")) not in ANALYSES:
            raise SettingError(unknown("analysis", chosen, ANALYSES))
        takes = ANALYSES[chosen].parameters
        own = ["analysis", "title", *(["data"] if "data" in takes else []), "files"]
        if "sex" not in takes:
            own.append("sex")
        keys = key_values(
            table, dict.fromkeys([*own, *(key for key in takes if key != "executor")]), "key"
        )
        files = coerce(keys.pop("files", name + ANALYSES[chosen].suffix), str | list[str], "files")
        if isinstance(basis := keys.get("basis"), dict) and self._is_model(
            basis.get("improvement")
        ):
            keys["basis"] = {**basis, "improvement": self._model(basis["improvement"])}
        if isinstance(basis, dict) and (study := self._study(basis.get("table"))):
            keys["basis"] = {**keys["basis"], "table": study}
        text = {key: coerce(keys.pop(key), str, key) for key in own if key in keys}
        self.outputs.append(
            Output(
                name=name,
                analysis=chosen,
                title=text.get("title"),
                data=self._data(text.get("data"), keys) if "data" in takes else None,
                sex=text.get("sex"),
                arguments=self._arguments(ANALYSES[chosen], keys),
                files=self._files([files] if isinstance(files, str) else files),
            )
        )

    def _study(self, table: Any) -> FittedTable | None:
        """Return the earlier study that a basis names as its table, if it names one."""
        for output in self.outputs:
            if output.name == table and output.analysis == "experience":
                if "fit" not in output.arguments:
                    raise SettingError(
                        f'[outputs.{table}] fits no table. Add fit = "amounts" to it, say.'
                    )
                return FittedTable(output.name)
        return None

    def _data(self, name: str | None, keys: Mapping[str, Any]) -> str | None:
        if name is None and needs_no_data(keys):
            return None
        if name is None and len(self.data) > 1:
            raise SettingError(f"It needs data, one of: {', '.join(self.data)}.")
        if name is not None and name not in self.data:
            raise SettingError(
                unknown("data", name, self.data)
                if self.data
                else f"There is no [data.{name}]. Add it."
            )
        return name or next(iter(self.data), None)

    def _arguments(self, analysis: Analysis, keys: Mapping[str, Any]) -> dict[str, Any]:
        takes = analysis.parameters
        needed = [key for key, one in takes.items() if one.default is one.empty and key != "data"]
        dated = () if "trial_date" in keys else analysis.dated  # It gives the year.
        people = keys.get("people", keys)  # A report's are in a table of their own.
        if (
            isinstance(people, dict)
            and people.get("pension_growth")
            and "pension_year" not in people
        ):
            raise SettingError(
                "It needs pension_year, so that a rerun in another year agrees. Add that key."
            )
        if missing := [key for key in (*needed, *dated) if key not in keys]:
            reason = ""
            if missing[0] in analysis.dated:
                reason = ", so that a rerun in another year agrees"
            raise SettingError(f"It needs {missing[0]}{reason}. Add that key.")
        # Where `paths` is None by default, giving it asks for another kind of output.
        shared = [key for key in _SHARED if key in takes and takes[key].default is not None]
        arguments = {key: self.top[key] for key in shared if key in self.top}
        for key, written in keys.items():
            value = coerce(written, hint := takes[key].annotation, key)
            # A report's `since` is a model, but a study's is a file or a ratio.
            if key in _MODEL_KEYS or (key == "since" and Model in get_args(hint)):
                arguments[key] = (
                    list(map(self._model, value)) if isinstance(value, list) else self._model(value)
                )
                continue
            if key == "scenarios" and not isinstance(value, dict):
                value = dict(map(self._scenario, [value] if isinstance(value, str) else value))
            arguments[key] = self._with_paths(key, value)
        return arguments

    def _is_model(self, text: Any) -> bool:
        """Whether an improvement is a model. A scale or a file of that name comes first."""
        if not isinstance(text, str) or text.lower() in SCALE_NAMES:
            return False
        is_file = os.path.isfile(self.root / text)  # noqa: PTH113 - it never raises
        return bool(saved_fit(text)) or (not is_file and (text in self.models or names_model(text)))

    def _model(self, text: str) -> Model | Fit | str:
        if text in self.models:
            self.used.add(f"models.{text}")
            return self.models[text]
        if saved_fit(text):
            return opened(text, self._path)
        if reference := review_reference(text):
            return "#".join(filter(None, [str(self._path(reference[0])), reference[1]]))
        label, unlabelled = split_label(text)
        name, _, variant = (part.strip() for part in unlabelled.partition(":"))
        if name.lower() in map(str.lower, model_names()):
            as_model(text := without_edition(text))
            return text
        if name not in self.models:
            raise SettingError(unknown("model", name, [*self.models, *model_names()]))
        return variant_of(self._model(name), variant, label or text)

    def _scenario(self, text: str) -> tuple[str, str]:
        """Return a scenario's name and its full text. Any part of it may be one that is named."""
        parts = [text] if text in self.scenarios else [part.strip() for part in text.split(",")]
        for part in parts:
            known = part in (*self.scenarios, "central", "pandemic", "")
            if not known and not re.search(r"[=@]|[+-] *[\d.]", part):
                raise SettingError(unknown("scenario", part, [*self.scenarios, "central"]))
            self.used.add(f"scenarios.{part}")
        return text, ",".join(self.scenarios.get(part, part) for part in parts)

    def _path(self, written: str) -> Path:
        if "\0" in written:
            raise SettingError(f"The path {written!r} holds a NUL character. Remove it.")
        path = Path(written.replace("\\", "/"))
        with suppress(RuntimeError):  # A name such as ~$book.xlsx is no one's home.
            path = path.expanduser()
        self.inputs.append(self.root / path)
        return self.inputs[-1]

    def _with_paths(self, key: str, value: Any) -> Any:
        """Anchor at the review whatever names a file, not a standard table or a scale."""
        if key in ("columns", "codes", "where", "ignore"):  # They hold a user's own words.
            return value
        if isinstance(value, dict):
            return {
                name: self._with_paths(key if key in _FILE_KEYS else name, item)
                for name, item in value.items()
            }
        if isinstance(value, list):
            return [self._with_paths(key, item) for item in value]
        if key in _PATH_KEYS and isinstance(value, str):
            return str(self._path(value))
        file_like = isinstance(value, str) and re.search(r"[/\\]|\.[A-Za-z]\w*$", value)
        if key in _FILE_KEYS and isinstance(value, str) and not _SERVICE.match(value):
            return str(self._path(value)) if file_like or (self.root / value).exists() else value
        return value

    def _files(self, files: list[str]) -> tuple[str, ...]:
        taken = [RECORD, *(file.lower() for output in self.outputs for file in output.files)]
        suffixes = [".txt" if name == "table" else f".{name}" for name in (*FORMATS, *PICTURES)]
        for file in files:
            if Path(_relative_path("files", file)).suffix.lower() not in suffixes:
                raise SettingError(f"The file {file!r} must end in {', '.join(suffixes)}.")
            if file.lower() in taken:
                raise SettingError(f"The file {file!r} is written twice. Choose another name.")
            taken.append(file.lower())
        return tuple(files)
