"""The models and scenarios that a review file names, and the texts that refer to them."""

import re
from dataclasses import replace
from typing import Any

from lifecast.analysis.explain.sides import review_reference
from lifecast.errors import SettingError, unknown_name
from lifecast.models.fit import Fit
from lifecast.models.installed import model_names
from lifecast.models.model import Model
from lifecast.models.registry import as_model, model_class, named, read_variant, split_label
from lifecast.models.settings import setting_types
from lifecast.models.storage import opened, saved_fit
from lifecast.models.variants import varied
from lifecast.models.window import names_model
from lifecast.parsing import coerce, key_values
from lifecast.projection.changes import changes_text, read_changes
from lifecast.projection.scales.named import SCALE_NAMES
from lifecast.review.paths import ReviewPaths

_EDITION = re.compile(r"(?i)(\bensemble\s*:(?:.*,)?)\s*edition\s*=\s*(\w+)\s*(?:,|$)")


class NamedModels:
    """The [models] and [scenarios] of one review.

    Attributes
    ----------
    texts
        The full text of each model that takes its name in the review as its label.
    used
        The definitions that have been referred to, as "models.NAME" or "scenarios.NAME".
    """

    def __init__(self, paths: ReviewPaths) -> None:
        self._paths = paths
        self.models: dict[str, Model | Fit | str] = {}
        self.scenarios: dict[str, str] = {}
        self.texts: dict[str, str] = {}
        self.used: set[str] = set()

    def add_model(self, name: str, value: Any) -> None:
        """Define a model, from its text or from a table of its name and settings."""
        model = (
            _from_table(value) if isinstance(value, dict) else self.model(coerce(value, str, name))
        )
        self.models[name] = self._labelled(model, name)

    def add_scenario(self, name: str, value: Any) -> None:
        """Define a scenario, from its text or from a list of its parts."""
        parts = coerce(value, str | list[str], name)
        self.scenarios[name] = parts if isinstance(parts, str) else ",".join(parts)

    def is_model(self, text: str) -> bool:
        """Whether an improvement names a model. A scale or a file with that name takes priority."""
        if text.lower() in SCALE_NAMES:
            return False
        if saved_fit(text):
            return True
        return not self._paths.is_file(text) and (text in self.models or names_model(text))

    def model(self, text: str) -> Model | Fit | str:
        """Resolve a text to a named model, a saved fit, another review's model or a built-in."""
        if text in self.models:
            self.used.add(f"models.{text}")
            return self.models[text]
        if saved_fit(text):
            return opened(text, self._paths.input)
        if reference := review_reference(text):
            return "#".join(filter(None, [str(self._paths.input(reference[0])), reference[1]]))
        label, unlabelled = split_label(text)
        name, _, variant = (part.strip() for part in unlabelled.partition(":"))
        if name.lower() in map(str.lower, model_names()):
            text = _without_edition(text)
            as_model(text)  # A mistake in its settings is refused before anything runs.
            return text
        if name not in self.models:
            raise unknown_name("model", name, [*self.models, *model_names()])
        return _variant_of(self.model(name), variant, label or text)

    def scenario(self, text: str) -> str:
        """Return a scenario's full text. Any part of it may be a named scenario."""
        parts = [text] if text in self.scenarios else [part.strip() for part in text.split(",")]
        for part in parts:
            is_named = part in (*self.scenarios, "central", "pandemic", "")
            if not is_named and not re.search(r"[=@]|[+-] *[\d.]", part):
                raise unknown_name("scenario", part, [*self.scenarios, "central"])
            self.used.add(f"scenarios.{part}")
        return ",".join(self.scenarios.get(part, part) for part in parts)

    def _labelled(self, model: Model | Fit | str, name: str) -> Model | Fit | str:
        """Label a model with its name in the review, unless it has a label already."""
        built = model if isinstance(model, Fit) else as_model(model)
        text = model if isinstance(model, str) else built.label
        if built.written or text == name:
            return model
        self.texts[name] = text
        if isinstance(built, Fit):
            return replace(built, label=name, written=text)
        return named(built, name, text)


def _from_table(table: dict[str, Any]) -> Model:
    if "name" not in table:
        raise SettingError(
            "It has no name.", code="missing-option", remedy="Name a model, as in [[name=cso]]."
        )
    model_type = model_class(coerce(table["name"], str, "name"))
    if model_type.name == "ensemble" and "edition" in table:
        _check_edition(table.pop("edition"))
    settings = key_values(table, ["name", *setting_types(model_type)], "key")
    return model_type(**{key: value for key, value in settings.items() if key != "name"})


def _variant_of(model: Model | Fit | str, variant: str, label: str) -> Model | Fit:
    """Return a model or a fit with further settings and changes, under a label."""
    if isinstance(model, Fit):
        fit = varied(model, *read_variant(type(model.model), variant))
        return replace(fit, label=label, written=fit.model.label)
    model = as_model(model)
    settings, changes = read_variant(type(model), variant)
    all_changes = changes_text([*read_changes(model.changes), *changes])
    model = replace(model, **settings, changes=all_changes, _named=None)
    return named(model, label, model.label)


def _without_edition(text: str) -> str:
    """Drop the ensemble's `edition`, which stored reviews may name, from a model's text."""
    if written := _EDITION.search(text):
        _check_edition(written[2])
        return _EDITION.sub(r"\1", text).rstrip(":, ")
    return text


def _check_edition(edition: object) -> None:
    """Refuse an edition that is not the present ensemble."""
    if str(edition) != "2":
        raise SettingError(
            f"The ensemble's edition {edition} is withdrawn.",
            code="withdrawn-edition",
            remedy=f"Remove edition={edition} to use the present ensemble, or name a fit that was "
            "saved with that edition.",
        )
