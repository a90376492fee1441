"""The exceptions and the warning that lifecast raises.

The command line ends with status 2 for an `InputError`, and 1 for any other `LifecastError`.

Examples
--------
>>> import lifecast as lc
>>> try:
...     lc.read("nowhere.csv")
... except lc.errors.InputError as error:
...     print(f"{type(error).__name__}: {error}")
DataError: There is no file or folder nowhere.csv. Check the path.
"""

import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from functools import wraps
from inspect import currentframe
from typing import Any, ClassVar, Self

from lifecast.diagnostics import PYTHON, Diagnostic, Wording, as_diagnostics, merge_models


class LifecastError(Exception):
    """Base of every error that lifecast raises on purpose.

    Parameters
    ----------
    text
        What is wrong: the value, and its place.
    code
        Names the cause, for programs and tests. It is kept as the attribute `code`.
    remedy
        What the user can do about it.
    """

    default_code: ClassVar[str] = "error"
    wording: Wording = PYTHON
    """How its text names options. An error in a review file names that file's keys."""

    def __init__(self, text: str, *, code: str = "", remedy: str = "") -> None:
        self.diagnostic = Diagnostic(code or self.default_code, "error", text, remedy=remedy)
        super().__init__(str(self.diagnostic))

    def __str__(self) -> str:
        return str(self.worded(self.wording))

    @property
    def code(self) -> str:
        """The name of the cause."""
        return self.diagnostic.code

    def worded(self, wording: Wording) -> str:
        """Return the message as a front end writes it."""
        return self.diagnostic.worded(wording)

    def within(self, place: str) -> Self:
        """Return the same error with its place in front, such as "In the scenario 'low'"."""
        diagnostic = self.diagnostic.within(place)
        error = type(self).__new__(type(self), str(diagnostic))
        vars(error).update(vars(self), diagnostic=diagnostic)
        return error


class InputError(LifecastError, ValueError):
    """Something that the user gave is wrong. The message names it, its place and the remedy."""


class DataError(InputError):
    """The data are faulty, or lack what was asked of them."""


class SettingError(InputError):
    """An argument or a model's setting is not valid."""


class DownloadError(LifecastError):
    """A publisher could not be reached, or gave no usable reply."""


class FitError(LifecastError):
    """A model could not be fitted to valid data."""


class ContractError(LifecastError, AssertionError):
    """A model breaks a promise of the `Model` contract."""


class LifecastWarning(UserWarning):
    """A result can be used, but has a weakness that its reader should know about.

    The same message is in the result's `warnings`. To turn these into exceptions, call
    `warnings.simplefilter("error", LifecastWarning)`.
    """

    @property
    def diagnostic(self) -> Diagnostic:
        """The warning as data."""
        return as_diagnostics(self.args[:1], "warning")[0]

    @property
    def code(self) -> str:
        """The name of the cause."""
        return self.diagnostic.code


def warn(*diagnostics: str) -> None:
    """Issue warnings in Python, from the line of the user's code that led to them."""
    frame, level = currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "lifecast":
        frame, level = frame.f_back, level + 1
    for diagnostic in diagnostics:
        warnings.warn(LifecastWarning(diagnostic), stacklevel=level)


def warning_once(analysis: Callable[..., Any]) -> Callable[..., Any]:
    """Wrap an analysis so that it issues each warning once, listing the models affected."""

    @wraps(analysis)
    def run(*arguments: Any, **keywords: Any) -> Any:
        with caught_warnings() as issued:
            result = analysis(*arguments, **keywords)
        warn(*merge_models(issued))
        return result

    run.__module__ = "lifecast"  # Where pickle will find it.
    return run


@contextmanager
def without_warnings() -> Iterator[None]:
    """Hide lifecast's warnings, where the result carries them or they are of no interest."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", LifecastWarning)
        yield


@contextmanager
def caught_warnings() -> Iterator[list[Diagnostic]]:
    """Collect lifecast's warnings instead of issuing them. The list fills when the block ends."""
    collected: list[Diagnostic] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", LifecastWarning)
        yield collected
    for issued in caught:
        if isinstance(issued.message, LifecastWarning):
            collected.append(issued.message.diagnostic)
        else:
            warnings.warn_explicit(issued.message, issued.category, issued.filename, issued.lineno)


def unknown_name(what: str, value: object, choices: Iterable[object]) -> SettingError:
    """Return the error for an unknown name. It suggests the nearest and lists the choices."""
    names = [str(choice) for choice in choices]
    by_lower_case = {name.lower(): name for name in names}
    near = get_close_matches(str(value).lower(), by_lower_case, n=1)
    hint = f"Did you mean {by_lower_case[near[0]]!r}? " if near else ""
    listed = ", ".join(names[:30]) + (f" and {len(names) - 30} more" if len(names) > 30 else "")
    return SettingError(
        f"Unknown {what} {value!r}.", code="unknown-name", remedy=f"{hint}Choose from: {listed}."
    )


def runs(values: Iterable[int]) -> str:
    """Write whole numbers as ranges for a message: 1, 2, 3, 7 becomes "1-3, 7"."""
    spans: list[list[int]] = []
    for value in sorted({int(value) for value in values}):
        if spans and value == spans[-1][1] + 1:
            spans[-1][1] = value
        else:
            spans.append([value, value])
    return ", ".join(str(low) if low == high else f"{low}-{high}" for low, high in spans)
