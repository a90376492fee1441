"""Reading a review file, and checking all of it before anything is run."""

import hashlib
import re
import tomllib
from collections.abc import Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from lifecast.catalogue import ANALYSES
from lifecast.data.publishers.builtin import is_builtin
from lifecast.errors import SettingError, unknown_name
from lifecast.io.documents import Document, expanded
from lifecast.options.declare import Option
from lifecast.options.reading import ReadOptions
from lifecast.options.review import FORMAT_VERSION, DataKeys, OutputKeys, TopKeys
from lifecast.parsing import key_values
from lifecast.review.keys import Resolver, check_needed, read_key
from lifecast.review.named_models import NamedModels
from lifecast.review.paths import ReviewPaths, below_review, is_download
from lifecast.review.plan import Output, Plan, check_depth, error_context, needs_no_data

_SECTIONS = ("data", "models", "scenarios", "outputs")
_OUTPUT_NAME = re.compile(r"\w[\w.-]*")


def read_plan(path: str | Path) -> Plan:
    """Read and check a review file."""
    text, path = Document.at(path).text().replace("\r\n", "\n"), expanded(path)
    with error_context(path):
        document = key_values(parse_review(text), [*TopKeys.declared, *_SECTIONS], "key")
        sections = {name: _table(name, document.pop(name, {})) for name in _SECTIONS}
        top = TopKeys(**_read_keys(TopKeys.declared, document))
        if not sections["outputs"]:
            raise SettingError(
                "There are no outputs.",
                code="no-outputs",
                remedy="Add [outputs.NAME] with [[analysis=compare]].",
            )
        folder = below_review("folder", f"{path.stem}-output" if top.folder is None else top.folder)
    builder = _PlanBuilder(path, top)
    adders = {
        "data": builder.add_data,
        "models": builder.named.add_model,
        "scenarios": builder.named.add_scenario,
        "outputs": builder.add_output,
    }
    for section, add in adders.items():
        for name, value in sections[section].items():
            with error_context(path, f"{section}.{name}"):
                add(name, value)
    used = builder.named.used | {f"data.{output.data}" for output in builder.outputs}
    defined = [f"{section}.{name}" for section in _SECTIONS[:-1] for name in sections[section]]
    return Plan(
        path=path,
        checksum=hashlib.sha256(text.encode()).hexdigest(),
        title=path.stem if top.title is None else top.title,
        folder=path.parent / folder,
        data=builder.data,
        optional=frozenset(builder.optional),
        outputs=tuple(builder.outputs),
        inputs=(path, *builder.paths.inputs),
        unused=tuple(name for name in defined if name not in used),
        model_texts=builder.named.texts,
        plot_style=top.plot_style,
    )


def parse_review(text: str) -> dict[str, Any]:
    """Parse the TOML, and check that this release can read its version."""
    try:
        document = tomllib.loads(text)
        check_depth(document)
    except RecursionError:
        raise SettingError(
            "Its tables or lists are nested too deeply for it to be a review.",
            code="nested-too-deeply",
            remedy="Check that it is the right file.",
        ) from None
    except ValueError as error:
        raise SettingError(
            f"This is not valid TOML: {error}.",
            code="bad-toml",
            remedy="Put text in straight quotes, and write paths with forward slashes.",
        ) from None
    version = document.get("format_version", FORMAT_VERSION)
    if isinstance(version, bool) or not isinstance(version, int) or version < 1:
        raise SettingError(
            f"format_version is {version!r}, but it must be a whole number from 1, with no quotes.",
            code="bad-value",
            remedy=f"Write [[format_version={FORMAT_VERSION}]].",
        )
    if version > FORMAT_VERSION:
        raise SettingError(
            f"format_version is {version!r}, but this lifecast reads up to {FORMAT_VERSION}.",
            code="later-format",
            remedy="Upgrade lifecast.",
        )
    return document


def _table(name: str, value: Any) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise SettingError(
            f"{name} is not a table.",
            code="bad-value",
            remedy="Put its keys under a heading, as in [outputs.NAME].",
        )
    return value


def _read_keys(declared: Mapping[str, Option], table: Mapping[str, Any]) -> dict[str, Any]:
    """Return a table's values in their options' types, and refuse any other key."""
    keys = key_values(table, declared, "key")
    return {name: read_key(declared[name], value) for name, value in keys.items()}


def _analysis_of(table: Mapping[str, Any]) -> str:
    if "analysis" not in table:
        for misspelt in get_close_matches("analysis", table, n=1):
            raise unknown_name("key", misspelt, ["analysis"])
        raise SettingError(
            "It has no analysis.",
            code="missing-option",
            remedy=f"Give one of: {', '.join(ANALYSES)}.",
        )
    name = read_key(OutputKeys.declared["analysis"], table["analysis"])
    if name not in ANALYSES:
        raise unknown_name("analysis", name, ANALYSES)
    return name


class _PlanBuilder:
    """Gathers a review's sections, each of which may name what the earlier ones defined."""

    def __init__(self, path: Path, top: TopKeys) -> None:
        self.top, self.paths = top, ReviewPaths(path)
        self.named = NamedModels(self.paths)
        self.data: dict[str, dict[str, Any]] = {}
        self.optional: set[str] = set()
        self.outputs: list[Output] = []

    def add_data(self, name: str, table: Any) -> None:
        keywords = _read_keys({**ReadOptions.declared, **DataKeys.declared}, _table(name, table))
        extra = DataKeys(**{key: keywords.pop(key) for key in DataKeys.declared if key in keywords})
        if extra.optional:
            self.optional.add(name)
        if extra.pin_year is not None:
            if "pin" in keywords:
                extra.refuse("[[pin]]", "pin_year")
            keywords["pin"] = ((extra.pin_year, extra.pin_male, extra.pin_female),)
        for key, text in keywords.items():
            role = ReadOptions.declared[key].role
            if role and not isinstance(text, str):
                raise SettingError(
                    f"[[{key}]] is {text!r}.", code="bad-value", remedy="Give text in quotes."
                )
            is_name = role == "file or name" and is_builtin(text, self.paths.root)
            if role and text and not is_name and not is_download(text):
                keywords[key] = self.paths.input(text)
        self.data[name] = keywords

    def add_output(self, name: str, table: Any) -> None:
        if not _OUTPUT_NAME.fullmatch(name):
            raise SettingError(
                "An output's name is also the name of its file.",
                code="bad-value",
                remedy="Use letters, digits and dashes.",
            )
        analysis = ANALYSES[_analysis_of(_table(name, table))]
        options = dict(analysis.options.declared)
        takes_data = options.pop("data", None) is not None
        options = {key: option for key, option in options.items() if option.in_review}
        options.pop("title", None)  # The output's own title heads its result.
        general = {key: option for key, option in OutputKeys.declared.items() if key not in options}
        if not takes_data:
            del general["data"]
        keys = _read_keys({**general, **options}, table)
        output = OutputKeys(**{key: keys.pop(key) for key in general if key in keys})
        check_needed(options, keys)

        written = {
            key: self.paths.output(key, str(keys.pop(key)))
            for key in list(keys)
            if options[key].role == "output"
        }
        resolver = Resolver(self.paths, self.named, self.outputs)
        arguments = {key: resolver.resolve(options[key], value) for key, value in keys.items()}
        # Skip an option whose default is None: giving `paths` to `export` changes what it writes.
        shared = {
            key: getattr(self.top, key)
            for key in self.top.given("seed", "paths")
            if key in options and options[key].default is not None and key not in keys
        }
        files = name + analysis.suffix if output.files is None else output.files
        self.outputs.append(
            Output(
                name=name,
                analysis=output.analysis,
                title=output.title,
                data=self._data_name(output.data, arguments) if takes_data else None,
                sex=output.sex,
                arguments=shared | arguments,
                shared=tuple(shared),
                files=tuple(
                    map(self.paths.result_file, [files] if isinstance(files, str) else files)
                ),
                written=written,
            )
        )

    def _data_name(self, name: str | None, arguments: Mapping[str, Any]) -> str | None:
        """Return the name of an output's data, which it need not give if there is no choice."""
        if name is None and needs_no_data(arguments):
            return None
        if name is None and len(self.data) > 1:
            raise SettingError(
                "It does not say which data to use.",
                code="missing-option",
                remedy=f"Give [[data]], one of: {', '.join(self.data)}.",
            )
        if name is not None and not self.data:
            raise SettingError(f"There is no [data.{name}].", code="unknown-name", remedy="Add it.")
        if name is not None and name not in self.data:
            raise unknown_name("data", name, self.data)
        return name or next(iter(self.data), None)
