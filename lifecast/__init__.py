"""Stochastic mortality models and life-expectancy projections with prediction intervals.

The public names are listed in `catalogue`, and each is imported when it is first used.
"""

from importlib import import_module
from typing import Any

from lifecast.catalogue import ANALYSES, exports, resolve
from lifecast.errors import warning_once

__version__ = "1.0.0"

_EXPORTS = exports()
_ANALYSES = {analysis.place for analysis in ANALYSES.values()} | {_EXPORTS["run_review"]}
_MODULES = ("errors", "testing", "toolkit")
__all__ = list(_EXPORTS)


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f"lifecast.{name}")
    if name not in _EXPORTS:
        raise AttributeError(f"module 'lifecast' has no attribute {name!r}")
    exported = resolve(_EXPORTS[name])
    if _EXPORTS[name] in _ANALYSES:
        exported = globals()[name] = warning_once(exported)
    return exported


def __dir__() -> list[str]:
    return [*__all__, *_MODULES]
