"""Samples tagged with their population, which warn if combined with independent ones."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from lifecast.data.countries import country_code
from lifecast.diagnostics import warning
from lifecast.errors import warn


class SampleOrigin(NamedTuple):
    """The population of some samples, and the joint simulation that they came from, if any."""

    population: str
    joint_run: tuple | None

    def is_apart_from(self, other: "SampleOrigin") -> bool:
        """Whether the two are of different populations, on paths that were not drawn together."""
        names = {country_code(origin.population) or origin.population for origin in (self, other)}
        return (
            len(names) > 1
            and "" not in names
            and not (self.joint_run and self.joint_run == other.joint_run)
        )


class Samples(np.ndarray):
    """An array that remembers its origin, as do the results of path-by-path arithmetic on it."""

    origin: SampleOrigin | None = None

    def __array_finalize__(self, source: Any) -> None:
        self.origin = getattr(source, "origin", None)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        _warn_if_unpaired(inputs)
        if out := options.get("out"):
            options["out"] = _plain(out)
        result = getattr(ufunc, method)(*_plain(inputs), **_plain(options))
        if out:
            return out[0] if len(out) == 1 else out
        by_path = method == "__call__" and np.shape(result)[-1:] == self.shape[-1:] != ()
        return (
            with_origin(result, self.origin)
            if by_path and isinstance(result, np.ndarray)
            else result
        )

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        if function in (np.corrcoef, np.cov, np.where):
            _warn_if_unpaired(args)
        plain = _plain(args), _plain(kwargs)
        # Call NumPy's own version, so that `Samples` nested in other containers cannot recurse.
        return super().__array_function__(function, types, *plain)

    def __repr__(self) -> str:
        return repr(self.view(np.ndarray))

    def __reduce_ex__(self, protocol: Any) -> Any:
        return self.view(np.ndarray).__reduce_ex__(protocol)


def with_origin(values: np.ndarray, origin: SampleOrigin | None) -> np.ndarray:
    """Return a view of an array as `Samples`, tagged with their origin."""
    view = values.view(Samples)
    view.origin = origin
    return view


def _warn_if_unpaired(values: Any) -> None:
    first, *others = [*_origins(values)] or [None]
    for other in others:
        if first and other and first.is_apart_from(other):
            warn(
                warning(
                    "unpaired-samples",
                    f"The samples of {first.population} and {other.population} were not "
                    "drawn together.",
                    "An interval from pairing them could be too wide or too narrow.",
                    "Use project_jointly, or compare with [[populations]] and [[versus]].",
                )
            )
            return


def _origins(value: Any) -> Iterator[SampleOrigin | None]:
    if isinstance(value, Samples) and value.origin:
        yield value.origin
    elif isinstance(value, list | tuple):
        for item in value:
            yield from _origins(item)


def _plain(value: Any) -> Any:
    if isinstance(value, Samples):
        return value.view(np.ndarray)
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if type(value) in (list, tuple):
        return type(value)(map(_plain, value))
    return value
