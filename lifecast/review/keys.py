"""The keys of an output, read by the declarations of its analysis's options."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

from lifecast.errors import SettingError
from lifecast.options.declare import Option
from lifecast.parsing import coerce
from lifecast.review.named_models import NamedModels
from lifecast.review.paths import ReviewPaths
from lifecast.review.plan import FittedTable, Output


def read_key(option: Option, value: Any) -> Any:
    """Return a key's value in its option's type."""
    if option.parse is None:  # TOML has dates too, which `Option.read` would leave unchecked.
        value = coerce(value, option.hint, f"[[{option.name}]]")
    return option.read(value)


def check_needed(declared: Mapping[str, Option], keys: Mapping[str, Any]) -> None:
    """Refuse a table that omits a required key, or a key that would default to today's date."""
    for name, option in declared.items():
        if name in keys:
            continue
        is_dated = option.dated(keys) if callable(option.dated) else option.dated
        if is_dated or option.required:
            reason = ", so that a rerun in another year agrees" if is_dated else ""
            raise SettingError(
                f"It needs {name}{reason}.",
                code="undated-review" if is_dated else "missing-option",
                remedy="Add that key.",
            )


@dataclass(frozen=True)
class Resolver:
    """Replaces names in a review with the models, paths and earlier outputs that they refer to."""

    paths: ReviewPaths
    named: NamedModels
    earlier: Collection[Output]

    def resolve(self, option: Option, value: Any) -> Any:
        """Return an option's value, with each text in it resolved by the option's role."""
        if option.keys is not None and isinstance(value, dict):
            return self._table(option.keys.declared, value)
        if option.keys is not None and isinstance(value, list):
            return [self.resolve(option, item) for item in value]
        if option.name == "scenarios" and not isinstance(value, dict):
            texts = [value] if isinstance(value, str) else value
            return {text: self.named.scenario(text) for text in texts}
        if option.name == "table" and (study := self._study(value)):
            return study
        return self._by_role(option.role, value) if option.role else value

    def _table(self, declared: Mapping[str, Option], table: dict[str, Any]) -> dict[str, Any]:
        """Resolve a table within an output. The analysis itself refuses any key that is unknown."""
        resolved = {}
        for written, value in table.items():
            name = written.strip().replace("-", "_").lower()
            if name in declared and name not in resolved:
                resolved[name] = self.resolve(declared[name], value)
            else:
                resolved[written] = value
        check_needed(declared, resolved)
        return resolved

    def _by_role(self, role: str, value: Any) -> Any:
        if isinstance(value, dict):
            return {key: self._by_role(role, item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [self._by_role(role, item) for item in value]
        if not isinstance(value, str):
            return value
        if role == "model" or (role == "model or file" and self.named.is_model(value)):
            return self.named.model(value)
        return str(self.paths.input(value)) if role == "file" else self.paths.input_or_name(value)

    def _study(self, table: Any) -> FittedTable | None:
        """Return the earlier study that a basis names as its table, if it names one."""
        for output in self.earlier:
            if output.name == table and output.analysis == "experience":
                if "fit" not in output.arguments:
                    raise SettingError(
                        f"[outputs.{table}] fits no table.",
                        code="missing-option",
                        remedy="Add a key such as [[fit=amounts]] to it.",
                    )
                return FittedTable(output.name)
        return None
