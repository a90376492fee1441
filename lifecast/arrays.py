"""Array types, and the base of the records that hold arrays."""

from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[Any]  # Double precision, or single in simulated paths.
Ints = NDArray[Any]
Bools = NDArray[np.bool_]


def read_only(value: Any) -> Any:
    """Return an array or a dict as a view that cannot be written to, and anything else as it is."""
    if isinstance(value, np.ndarray):
        value = value.view()
        value.flags.writeable = False
    elif isinstance(value, dict):
        value = MappingProxyType({key: read_only(item) for key, item in value.items()})
    return value


class Frozen:
    """Base for frozen dataclasses, which makes their arrays and dicts read-only too."""

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            object.__setattr__(self, name, read_only(value))

    def __getstate__(self) -> dict[str, Any]:
        # A mapping proxy cannot be sent to a worker process.
        return {name: _plain(value) for name, value in vars(self).items()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({name: read_only(value) for name, value in state.items()})


def _plain(value: Any) -> Any:
    if type(value) in (dict, MappingProxyType):
        return {key: _plain(item) for key, item in value.items()}
    return value
