"""Saved fits: a zip of one JSON manifest and NumPy `.npy` arrays. Nothing in it is code.

Below the top level of `manifest.json` each object has one key, which names what it holds: `array`
(a member of the zip), `map`, `pairs`, `float` (one that is not finite), `diagnostic`, or one of
`_RECORDS`.
"""

import dataclasses
import io
import json
import math
import os
import re
import zipfile
import zlib
from collections.abc import Callable, Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from lifecast.data.mortality import MortalityData
from lifecast.data.series import ExpectancySeries, Series
from lifecast.data.source import Population, Source
from lifecast.diagnostics import Diagnostic
from lifecast.errors import DataError, InputError, SettingError
from lifecast.io.files import note_input, write_atomically
from lifecast.models.fit import Fit, SexFit
from lifecast.models.migrations import migrated
from lifecast.models.model import Model
from lifecast.models.registry import model_class, model_names, read_variant, split_label
from lifecast.models.variants import varied
from lifecast.projection.draws import Joint

FORMAT = "lifecast-fit"
FORMAT_VERSION = 2
SUFFIX = ".lifecast"

_MANIFEST = "manifest.json"
_MOST_BYTES = 4 << 30
# The names on the left are the format's. They stay as they are, whatever the classes become.
_RECORDS: dict[str, type] = {
    "series": Series,
    "expectancy": ExpectancySeries,
    "population": Population,
    "sex_fit": SexFit,
    "joint": Joint,
}


def save(fit: Fit, path: str | Path) -> None:
    """Write a fit with its population's data; see `Fit.save`."""
    arrays: list[np.ndarray] = []
    model, data = fit.model, fit.data
    registered = model.name in model_names() and model_class(model.name) is type(model)
    content = {
        "model": model.name,
        "registered": registered,
        "settings": model.settings,
        "label": fit.label,
        "written": fit.written,
        "correlation": fit.correlation,
        "source": data.origin.name,
        "population": data.population,
        "selection": data.selection,
        "data": data.origin[data.population],
        "sexes": fit.sexes,
        "joint": fit._joint,
    }
    manifest = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "lifecast_version": version("lifecast"),
        **{name: _encode(value, arrays) for name, value in content.items()},
    }
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:

        def add(name: str, payload: bytes) -> None:
            # A bare ZipInfo has a fixed date, so the same fit gives the same bytes.
            archive.writestr(zipfile.ZipInfo(name), payload, zipfile.ZIP_DEFLATED)

        add(_MANIFEST, json.dumps(manifest, indent=1, allow_nan=False).encode())
        for number, array in enumerate(arrays):
            np.save(stream := io.BytesIO(), array, allow_pickle=False)
            add(f"arrays/{number}.npy", stream.getvalue())
    write_atomically(path, buffer.getvalue())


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
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > _MOST_BYTES:
                raise ValueError("it unpacks to over 4 GB")
            manifest = json.loads(archive.read(_MANIFEST))
            if manifest["format"] != FORMAT:
                raise ValueError("its manifest is of another format")
            if manifest["format_version"] > FORMAT_VERSION:
                raise DataError(
                    f"{path} has format version {manifest['format_version']}, and this lifecast "
                    f"reads up to {FORMAT_VERSION}. Upgrade lifecast."
                )
            stored = {name: _decode(item, archive) for name, item in manifest.items()}
            return _rebuild(migrated(stored), model)
    except InputError:
        raise
    except OSError as error:
        raise DataError(
            f"Cannot read {path}: {error.strerror or error}. Check the path."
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
            f"{path} is not a saved fit, or is damaged ({error}). Copy or save it again."
        ) from error


class SavedFit(NamedTuple):
    """The parts of `[LABEL=]FILE.lifecast[:setting,change,...]`."""

    label: str
    path: str
    variant: str


def saved_fit(model: object) -> SavedFit | None:
    """Read what stands for a model as the name of a saved fit, if it is one."""
    if not isinstance(model, str | Path):
        return None
    found = re.fullmatch(rf"(?is)(.*{re.escape(SUFFIX)})(?::(.*))?", str(model))
    if found is None:
        return None
    label, path = split_label(found[1])
    if re.search(r"[/\\]", label) or os.path.exists(found[1]):  # noqa: PTH110 - it never raises
        label, path = "", found[1]  # The equals sign is in the file's own name.
    return SavedFit(label, path, found[2] or "")


def opened(model: Model | Fit | str, locate: Callable[[str], Any] = str) -> Model | Fit | str:
    """Return the fit that a saved fit's name stands for, under that name, or else the model."""
    if (saved := saved_fit(model)) is None:
        return model
    written = split_label(str(model))[1] if saved.label else ""
    fit = load(locate(saved.path))
    fit = dataclasses.replace(fit, label=saved.label or str(model), written=written)
    try:
        return varied(fit, *read_variant(type(fit.model), saved.variant))
    except SettingError as error:
        raise SettingError(f"In {str(model)!r}: {error}") from None


def _rebuild(stored: dict[str, Any], model: type[Model] | None) -> Fit:
    name = stored["model"]
    if model is None and not (stored["registered"] and name in model_names()):
        raise SettingError(
            f"The saved fit is of the model {name!r}, which is not installed. Install its package, "
            "or give its class: lifecast.load(path, model=MyModel)."
        )
    if model is not None and model.name != name:
        raise SettingError(f"The saved fit is of the model {name!r}, not {model.name!r}.")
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


def _encode(value: Any, arrays: list[np.ndarray]) -> Any:
    """Return JSON's types. Every object has one key, which names what it holds."""
    if isinstance(value, np.ndarray):
        if value.dtype.hasobject:
            raise SettingError("A fit that holds an array of Python objects cannot be saved.")
        arrays.append(value)
        return {"array": f"arrays/{len(arrays) - 1}.npy"}
    if isinstance(value, Diagnostic):
        return {
            "diagnostic": {name: _encode(part, arrays) for name, part in value.fields().items()}
        }
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return {"float": str(value)}
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, tuple | list):
        return [_encode(item, arrays) for item in value]
    if isinstance(value, Mapping):
        if all(isinstance(key, str) for key in value):
            return {"map": {key: _encode(item, arrays) for key, item in value.items()}}
        return {"pairs": _encode(list(value.items()), arrays)}
    for kind, record in _RECORDS.items():
        if type(value) is record:
            names = [field.name for field in dataclasses.fields(record)]
            return {kind: {name: _encode(getattr(value, name), arrays) for name in names}}
    raise SettingError(f"A fit that holds a {type(value).__name__} cannot be saved.")


def _decode(value: Any, archive: zipfile.ZipFile) -> Any:
    if isinstance(value, list):
        return tuple(_decode(item, archive) for item in value)
    if not isinstance(value, dict):
        return value
    ((kind, content),) = value.items()
    if kind == "array":
        return np.load(io.BytesIO(archive.read(content)), allow_pickle=False)
    if kind == "float":
        return float(content)
    if kind == "pairs":
        return dict(_decode(content, archive))
    fields = {name: _decode(item, archive) for name, item in content.items()}
    if kind == "diagnostic":
        return Diagnostic(**fields)
    return fields if kind == "map" else _RECORDS[kind](**fields)
