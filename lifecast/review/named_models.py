"""Models as a review file writes them: variants of those it names, and withdrawn settings."""

import re
from dataclasses import replace

from lifecast.errors import SettingError
from lifecast.models.fit import Fit
from lifecast.models.model import Model
from lifecast.models.registry import as_model, named, read_variant
from lifecast.models.variants import varied
from lifecast.projection.changes import changes_text, read_changes

_EDITION = re.compile(r"(?i)(\bensemble\s*:(?:.*,)?)\s*edition\s*=\s*(\w+)\s*(?:,|$)")


def variant_of(model: Model | Fit | str, variant: str, label: str) -> Model | Fit:
    """Return a model or a fit with further settings and changes, under a label."""
    if isinstance(model, Fit):
        fit = varied(model, *read_variant(type(model.model), variant))
        return replace(fit, label=label, written=fit.model.label)
    model = as_model(model)
    settings, changes = read_variant(type(model), variant)
    all_changes = changes_text([*read_changes(model.changes), *changes])
    model = replace(model, **settings, changes=all_changes, _named=None)
    return named(model, label, model.label)


def without_edition(text: str) -> str:
    """Drop the ensemble's `edition`, which stored reviews may name, from a model's text."""
    if written := _EDITION.search(text):
        check_edition(written[2])
        return _EDITION.sub(r"\1", text).rstrip(":, ")
    return text


def check_edition(edition: object) -> None:
    """Refuse an edition that is not the present ensemble."""
    if str(edition) != "2":
        raise SettingError(
            f"The ensemble's edition {edition} is withdrawn. Remove edition={edition} to use the "
            "present ensemble, or name a fit that was saved with that edition."
        )
