"""Records that are equal when their numbers are, so that they can be the keys of a cache."""

from collections.abc import Hashable, Mapping
from dataclasses import fields, is_dataclass
from functools import cached_property
from typing import Any

import numpy as np


class ByValue:
    """Base for frozen dataclasses of arrays. Each sex's fit holds its own copy of the same ones."""

    @cached_property
    def _key(self) -> Hashable:
        return _hashable(self)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, type(self)) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)


def _hashable(value: Any) -> Hashable:
    if is_dataclass(value):
        return tuple(_hashable(getattr(value, field.name)) for field in fields(value))
    if isinstance(value, Mapping):
        return tuple((name, _hashable(item)) for name, item in value.items())
    if isinstance(value, np.ndarray):
        return value.shape, value.dtype.str, value.tobytes()
    return value
