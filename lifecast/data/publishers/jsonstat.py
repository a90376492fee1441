"""JSON-stat, versions 1 and 2 (json-stat.org/full), laid out as long sheets."""

import json
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lifecast.arrays import Ints
from lifecast.data.publishers.cubes import (
    NIL,
    Dimension,
    cell_count,
    every_position,
    long_frame,
    refusing_malformed,
)
from lifecast.data.source import unknown_in_file
from lifecast.errors import DataError
from lifecast.io.sheets import Sheet, cell_text, frame_sheet

Dataset = Mapping[str, Any]

_MULTIPLIERS = {3: "thousand", 6: "million"}


def json_sheets(text: str, name: str, chosen: str | None = None) -> list[Sheet]:
    """Read a list of records, or JSON-stat. Several datasets are like a workbook's sheets."""
    with refusing_malformed(name, "JSON-stat table"):
        document = json.loads(text)
        if isinstance(document, list):
            return [frame_sheet(pd.DataFrame(document), name)]
        if problem := service_error(document):
            raise DataError(
                f"{name} is an error reply, not data: {problem}",
                code="error-reply",
                remedy="Download it again.",
            )
        by_key = datasets(document)
        if not by_key:
            raise DataError(
                f"{name} is not a whole JSON-stat table: it has no dataset with dimensions.",
                code="damaged-file",
                remedy="Download the table itself, or save it as CSV.",
            )
        if len(by_key) == 1:
            return [_sheet(dataset, name) for dataset in by_key.values()]
        if chosen is None:
            return [
                replace(_sheet(dataset, f"{name}, sheet {key}"), tab=key)
                for key, dataset in by_key.items()
            ]
        if chosen not in by_key:
            raise unknown_in_file(name, "dataset", chosen, by_key)
        return [replace(_sheet(by_key[chosen], name), tab=chosen)]


def datasets(document: Mapping[str, Any]) -> dict[str, Dataset]:
    """Find a lone dataset, or those of a version 1 bundle (under any keys) or of a collection."""
    if "dimension" in document:
        return {"": document}
    if isinstance(document.get("result"), dict):  # The envelope of JSON-RPC.
        return datasets(document["result"])
    if document.get("class") == "collection":
        document = {str(number): item for number, item in enumerate(document["link"]["item"], 1)}
    return {
        key: item
        for key, item in document.items()
        if isinstance(item, dict) and "dimension" in item
    }


def service_error(document: Any) -> str:
    """Return what a JSON reply says went wrong, or ""."""
    errors = (
        (document.get("error") or document.get("warning")) if isinstance(document, dict) else None
    )
    first = errors[0] if isinstance(errors, list) and errors else errors
    reason = (
        (first.get("label") or first.get("message") or first) if isinstance(first, dict) else first
    )
    return str(reason)[:300].rstrip(".") + "." if reason else ""


def codes_with_values(dataset: Dataset, dimension: str) -> set[str]:
    """Return the codes of a dimension that have any figure, which a listed code need not."""
    codes = {name: _codes(dataset, name) for name in _ids(dataset)}
    shape = [len(labels) for labels in codes.values()]
    filled = [position for position, value in _cells(dataset["value"]).items() if value is not None]
    indices = np.unravel_index(np.array(filled, dtype=np.int64), shape)
    return {codes[dimension][at] for at in np.unique(indices[list(codes).index(dimension)])}


def _ids(dataset: Dataset) -> list[str]:
    return dataset.get("id") or dataset["dimension"]["id"]


def _codes(dataset: Dataset, dimension: str) -> list[str]:
    category = dataset["dimension"][dimension]["category"]
    index = category.get("index", list(category.get("label", {})))
    return index if isinstance(index, list) else sorted(index, key=index.get)


def _cells(values: list | dict) -> dict[int, Any]:
    if isinstance(values, dict):
        return {int(position): value for position, value in values.items()}
    return dict(enumerate(values))


def _dimension(dataset: Dataset, code: str, name: str) -> Dimension:
    described, order = dataset["dimension"][code], _codes(dataset, code)
    labels, units = (described["category"].get(part) or {} for part in ("label", "unit"))
    roles = dataset.get("role") or dataset["dimension"].get("role") or {}
    heading = described.get("label") or code
    if code.startswith("TLIST") or code in roles.get("time", []):
        heading = "year"
    elif code == "STATISTIC" or (len(order) > 1 and (units or code in roles.get("metric", []))):
        heading = "statistic"
    return Dimension(
        heading,
        [labels.get(category, category) for category in order],
        [_unit(units.get(category, {}), name) for category in order] if units else (),
    )


def _unit(unit: Mapping[str, Any], name: str) -> str:
    """Word a unit. Its `multiplier` is a power of ten, and PxWeb writes its label as `base`."""
    if not (power := unit.get("multiplier")):
        return str(unit.get("label") or unit.get("base") or "")
    if power not in _MULTIPLIERS:
        raise DataError(
            f"{name} has figures in units of 10 to the power {power}.",
            code="unknown-unit",
            remedy="Save them as CSV, in ones.",
        )
    return _MULTIPLIERS[power]


def _statuses(status: Any, positions: Ints, size: int, name: str) -> list[str]:
    """Return each position's status, from one for all, a list of them all, or some by position."""
    if isinstance(status, dict):
        return [cell_text(status.get(str(position))) for position in positions.tolist()]
    if not isinstance(status, list):
        status = [status]
    if len(status) == 1:
        return [cell_text(status[0])] * len(positions)
    if len(status) != size:
        raise DataError(
            f"{name} has {len(status):,} statuses for {size:,} values.",
            code="damaged-file",
            remedy="Download it again.",
        )
    return [cell_text(status[position]) for position in positions.tolist()]


def _sheet(dataset: Dataset, name: str) -> Sheet:
    eurostat = dataset.get("source") == "ESTAT"
    extension = dataset.get("extension", {})
    cso = "matrix" in extension and extension.get("copyright", {}).get("code", "CSO") == "CSO"
    dimensions = [
        Dimension(code, _codes(dataset, code)) if eurostat else _dimension(dataset, code, name)
        for code in _ids(dataset)
    ]
    size = cell_count(name, dimensions)
    values, status = dataset["value"], dataset.get("status")
    if isinstance(values, dict):
        cells = _cells(values)
        if isinstance(status, dict):
            cells |= {at: cells.get(at) for at, mark in _cells(status).items() if mark == NIL}
        positions, values = np.array(list(cells), dtype=np.int64), list(cells.values())
    else:
        positions = every_position(name, size, len(values))
    frame = long_frame(name, dimensions, positions, cso=cso)
    if status:
        frame["OBS_FLAG"] = marks = _statuses(status, positions, size, name)
        # PxWeb writes a PC-Axis nil as a status with no value.
        values = [
            0 if value is None and mark == NIL else value
            for value, mark in zip(values, marks, strict=True)
        ]
    frame["OBS_VALUE" if eurostat else "VALUE"] = pd.Series(values, index=frame.index)
    title = f"{dataset.get('label', '')} {extension.get('id', '')}"
    if updated := dataset.get("updated"):
        title += f" Updated: {updated[:10]}"
    return frame_sheet(frame, name, title=title, numbered=True)
