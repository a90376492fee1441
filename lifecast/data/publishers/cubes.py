"""What JSON-stat and PC-Axis share: a cube of values, whose last dimension runs fastest.

Both readers are written by hand because they must check a cube's size before it is allocated, and
keep the units, statuses and nil marks that decide what each figure means.
"""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lifecast.arrays import Ints
from lifecast.errors import DataError, InputError
from lifecast.io import limits
from lifecast.io.parse_cells import parse_age, plain, unit_of, words

NIL = "-"
"""PC-Axis's mark for a true zero. Dots mark a figure that is missing."""

_THOUSANDS = re.compile(
    r"^\(?(?:x ?|in )?1[ ,.]?000\b(?![ ,.]?\d)"
    r"|^(?:in |i |en )?(?:tusen|tusind|tuhat|tausend|milliers?\b|miles\b)"
)
_OTHER_MULTIPLE = re.compile(r"^\(?(?:x ?|in )?(?:10+\b|1[ ,.]000|tens\b|hundred|billion)")
_MALFORMED = (
    KeyError,
    IndexError,
    TypeError,
    ValueError,
    AttributeError,
    RecursionError,
    OverflowError,
)


@dataclass(frozen=True)
class Dimension:
    """One side of a cube. The one that says what is measured may give each label a unit."""

    heading: str
    labels: Sequence[str]
    units: Sequence[str] = ()


@contextmanager
def refusing_malformed(name: str, kind: str) -> Iterator[None]:
    """Turn whatever a file of the wrong shape raises into a refusal that names it."""
    try:
        yield
    except InputError:
        raise
    except _MALFORMED as error:
        raise DataError(
            f"{name} is not a whole {kind} ({type(error).__name__}: {error}).",
            code="damaged-file",
            remedy="Download it again.",
        ) from error


def cell_count(name: str, dimensions: Sequence[Dimension]) -> int:
    """Return the size of a cube, and refuse one that is too large."""
    size = math.prod(len(dimension.labels) for dimension in dimensions)
    limits.check_limit(name, size, limits.CUBE_CELLS, "cells")
    return size


def every_position(name: str, size: int, count: int) -> Ints:
    """Return the positions of a full list of values, and refuse one of the wrong length."""
    if count != size:
        raise DataError(
            f"{name} has {count:,} values where it needs {size:,}.",
            code="damaged-file",
            remedy="Download it again.",
        )
    return np.arange(size)


def long_frame(
    name: str, dimensions: Sequence[Dimension], positions: Ints, *, cso: bool, unit: str = ""
) -> pd.DataFrame:
    """Give each position its labels and its unit, which is `unit` unless a dimension has them."""
    if not positions.size:
        raise DataError(
            f"{name} holds no values.",
            code="no-figures",
            remedy="Check the country's code and the table's.",
        )
    indices = np.unravel_index(positions, [len(dimension.labels) for dimension in dimensions])
    columns: dict[str, object] = {}
    units = None
    for dimension, index in zip(dimensions, indices, strict=True):
        heading = dimension.heading
        in_years = len(dimension.labels) > 20 and all(map(parse_age, dimension.labels))
        if ("age" in words(heading) or in_years) and "age" not in columns:
            heading = "age"
        elif cso and heading.lower() == "statistic":
            heading = "Statistic Label"  # As in the CSO's CSV files.
        columns[heading] = np.array(dimension.labels, dtype=object)[index]
        if dimension.units:
            units = np.array([_known_unit(text, name) for text in dimension.units], dtype=object)[
                index
            ]
    if not any(heading.lower() == "unit" for heading in columns):
        if units is not None:
            columns["UNIT"] = units
        elif unit:
            columns["UNIT"] = _known_unit(unit, name)
    return pd.DataFrame(columns, index=positions + 1)


def _known_unit(unit: str, name: str) -> str:
    """Reword "1000 persons" as a heading would say it, and refuse a multiple that is unknown."""
    if _THOUSANDS.search(plain(unit)):
        return "thousand"
    if _OTHER_MULTIPLE.search(plain(unit)) and unit_of(unit) >= 1:
        raise DataError(
            f"{name} has figures in the unit {unit!r}.",
            code="unknown-unit",
            remedy="Save them as CSV, in ones.",
        )
    return unit
