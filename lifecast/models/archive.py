"""The file of a saved fit: a zip of one JSON manifest and NumPy `.npy` arrays, and no code.

Below the top level of `manifest.json` each object has one key, which names what it holds: `array`
(a member of the zip), `map`, `pairs`, `float` (one that is not finite), `diagnostic`, or one of
`_RECORDS`.
"""

import dataclasses
import io
import json
import math
import zipfile
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from lifecast.data.series import ExpectancySeries, Series
from lifecast.data.source import Population
from lifecast.diagnostics import Diagnostic
from lifecast.errors import DataError, SettingError
from lifecast.io.files import write_atomically
from lifecast.models.sex_fit import SexFit
from lifecast.projection.draws import Joint

FORMAT = "lifecast-fit"
FORMAT_VERSION = 2

_MANIFEST = "manifest.json"
_MOST_BYTES = 4 << 30
# The keys are part of the file format, so they must not change if a class is renamed.
_RECORDS: dict[str, type] = {
    "series": Series,
    "expectancy": ExpectancySeries,
    "population": Population,
    "sex_fit": SexFit,
    "joint": Joint,
}


def write_archive(path: str | Path, content: Mapping[str, Any]) -> None:
    """Write what `Fit.save` stores."""
    arrays: list[np.ndarray] = []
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


def read_archive(path: str | Path) -> dict[str, Any]:
    """Return what a file stores. `lifecast.load` explains the errors of a damaged one."""
    with zipfile.ZipFile(path) as archive:
        if sum(member.file_size for member in archive.infolist()) > _MOST_BYTES:
            raise ValueError("it unpacks to over 4 GB")
        manifest = json.loads(archive.read(_MANIFEST))
        if manifest["format"] != FORMAT:
            raise ValueError("its manifest is of another format")
        if manifest["format_version"] > FORMAT_VERSION:
            raise DataError(
                f"{path} has format version {manifest['format_version']}, and this "
                f"lifecast reads up to {FORMAT_VERSION}.",
                code="later-format",
                remedy="Upgrade lifecast.",
            )
        return {name: _decode(item, archive) for name, item in manifest.items()}


def _encode(value: Any, arrays: list[np.ndarray]) -> Any:
    """Return JSON's types. Every object has one key, which names what it holds."""
    if isinstance(value, np.ndarray):
        if value.dtype.hasobject:
            raise SettingError(
                "A fit that holds an array of Python objects cannot be saved.",
                code="unsavable-fit",
                remedy="Keep only numeric arrays, numbers and text in its parameters.",
            )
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
    raise SettingError(
        f"A fit that holds a {type(value).__name__} cannot be saved.",
        code="unsavable-fit",
        remedy="Keep only numeric arrays, numbers and text in its parameters.",
    )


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
