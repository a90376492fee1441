"""Opening the files of a population projection, and choosing a country in them."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from os import PathLike

import pandas as pd

from lifecast.data.assemble.readings import ReadingHints
from lifecast.data.countries import country_code
from lifecast.diagnostics import Messages
from lifecast.errors import DataError, InputError, SettingError
from lifecast.io.documents import Document
from lifecast.io.doubts import Doubts
from lifecast.io.glossary import first_few
from lifecast.io.parse_cells import key

File = str | PathLike | pd.DataFrame

DATES = {"january": 0.0, "april": 0.25, "july": 0.5}
"""How far through its year a population is counted."""


@dataclass(frozen=True, eq=False)
class Reading:
    """How to read a run's files and for which population, with the messages and doubts so far."""

    population: str = ""
    options: ReadingHints = field(default_factory=ReadingHints)
    messages: Messages = field(default_factory=Messages)
    doubts: Doubts = field(default_factory=Doubts)

    @contextmanager
    def gathering(self) -> Iterator[None]:
        """Go on to the next file after a doubt, so that one message can list them all.

        Once there is a doubt, any other fault waits for the next run: it may only follow from it.
        """
        try:
            with self.doubts.gathering():
                yield
        except InputError:
            if not self.doubts:
                raise

    def open(self, source: File, what: str) -> tuple[Document | pd.DataFrame, str]:
        """Return a file or a frame, and its name."""
        if isinstance(source, pd.DataFrame):
            return source, "a data frame"
        if not isinstance(source, str | PathLike) or source == "":
            raise SettingError(
                f"{what} is {source!r:.60}.",
                code="bad-value",
                remedy="Give a path or a pandas data frame.",
            )
        document = Document.at(str(source))
        return document, document.name

    def choose(self, names: Collection[str], file: str) -> str:
        """Return which of a file's populations goes with the mortality data."""
        wanted = country_code(self.population) or key(self.population)
        for name in names:
            if name and (country_code(name) or key(name)) == wanted:
                return name
        if len(names) > 1:
            raise DataError(
                f"{file} holds several populations ({first_few(list(names), 8)}), and none is "
                f"that of the mortality data ({self.population or 'which have no name'}).",
                code="several-populations",
                remedy="Choose one with [[where=HEADING=VALUE]], or the mortality data's with "
                "[[population]].",
            )
        return next(iter(names))
