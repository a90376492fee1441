"""Opening saved fits, and reading their names where a model is expected."""

import dataclasses
import os
import re
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from lifecast.data.mortality import MortalityData
from lifecast.data.source import Source
from lifecast.errors import DataError, InputError, SettingError
from lifecast.io.files import note_input
from lifecast.models.archive import read_archive
from lifecast.models.fit import Fit
from lifecast.models.installed import model_names
from lifecast.models.migrations import migrated
from lifecast.models.model import Model
from lifecast.models.registry import model_class, read_variant, split_label
from lifecast.models.variants import varied

SUFFIX = ".lifecast"


def load(path: str | Path, model: type[Model] | None = None) -> Fit:
    """Open a fit that `Fit.save` wrote. It projects the same numbers as it did.

    Parameters
    ----------
    path
        The saved fit.
    model
        The class of a model that is neither built in nor registered by a package.

    Returns
    -------
    Fit
        With its own copy of the population's data.

    Examples
    --------
    >>> import lifecast as lc
    >>> lc.CSO(long=0.01).fit(lc.read()).save("low.lifecast")
    >>> lc.load("low.lifecast").label
    'cso:long=0.01'
    """
    note_input(path)
    try:
        return _rebuild(migrated(read_archive(path)), model)
    except InputError:
        raise
    except OSError as error:
        raise DataError(
            f"Cannot read {path}: {error.strerror or error}.",
            code="cannot-read",
            remedy="Check the path.",
        ) from error
    except (
        zipfile.BadZipFile,
        zlib.error,
        ArithmeticError,
        AttributeError,
        EOFError,
        LookupError,
        MemoryError,
        RuntimeError,
        TypeError,
        ValueError,
    ) as error:
        raise DataError(
            f"{path} is not a saved fit, or is damaged ({error}).",
            code="damaged-fit",
            remedy="Copy or save it again.",
        ) from error


class SavedFit(NamedTuple):
    """The parts of `[LABEL=]FILE.lifecast[:setting,change,...]`."""

    label: str
    path: str
    variant: str


def saved_fit(model: object) -> SavedFit | None:
    """Split the name of a saved fit into its parts; None if the model is not such a name."""
    if not isinstance(model, str | Path):
        return None
    match = re.fullmatch(rf"(?is)(.*{re.escape(SUFFIX)})(?::(.*))?", str(model))
    if match is None:
        return None
    label, path = split_label(match[1])
    if re.search(r"[/\\]", label) or os.path.exists(match[1]):  # noqa: PTH110 - it never raises
        label, path = "", match[1]  # The equals sign is in the file's own name.
    return SavedFit(label, path, match[2] or "")


def opened(model: Model | Fit | str, locate: Callable[[str], Any] = str) -> Model | Fit | str:
    """Load a saved fit that is named in place of a model. Return anything else as it is."""
    if (saved := saved_fit(model)) is None:
        return model
    written = split_label(str(model))[1] if saved.label else ""
    fit = load(locate(saved.path))
    fit = dataclasses.replace(fit, label=saved.label or str(model), written=written)
    try:
        return varied(fit, *read_variant(type(fit.model), saved.variant))
    except SettingError as error:
        raise error.within(f"In {str(model)!r}") from None


def _rebuild(stored: dict[str, Any], model: type[Model] | None) -> Fit:
    name = stored["model"]
    if model is None and not (stored["registered"] and name in model_names()):
        raise SettingError(
            f"The saved fit is of the model {name!r}, which is not installed.",
            code="model-not-installed",
            remedy="Install its package, or give its class: lifecast.load(path, model=MyModel).",
        )
    if model is not None and model.name != name:
        raise SettingError(
            f"The saved fit is of the model {name!r}, not {model.name!r}.",
            code="wrong-model-class",
        )
    source = Source(stored["source"], {stored["population"]: stored["data"]})
    selection = {f"_{name}": value for name, value in stored["selection"].items()}
    return Fit(
        model=(model or model_class(name))(**stored["settings"]),
        data=MortalityData(source, **selection),
        sexes=stored["sexes"],
        label=stored["label"],
        written=stored["written"],
        _correlation=stored["correlation"],
        _joint=stored["joint"],
    )
