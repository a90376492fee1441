"""What a result says to a reader, as sections of blocks. A page and a Word file both show it.

All text is plain, and already in a reader's words.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

_FEWEST_FOR_CONTENTS = 4
_LONGEST_SHORT_TABLE = 30


@dataclass(frozen=True)
class Heading:
    """The title of a section (level 1) or of a part of one (level 2)."""

    text: str
    level: int = 2


@dataclass(frozen=True)
class Text:
    """A paragraph. Its `role` is "answer", "alert", "reading", "basis", "small" or none.

    A page follows it with a `link`, if it has one: some words, and the anchor of a section.
    """

    text: str
    role: str = ""
    link: tuple[str, str] | None = None


@dataclass(frozen=True)
class Bullets:
    """A list. Its `role` is "warnings" or "small"."""

    lines: Sequence[str]
    role: str = "small"


@dataclass(frozen=True)
class Terms:
    """Names with their meanings, some of which a page follows with one of `links`.

    Its `role` is "terms", "answers", "figures", "methods", "sources" or "settings".
    """

    pairs: Mapping[str, str]
    role: str = "terms"
    links: Mapping[str, tuple[str, str]] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Table:
    """A table as a person reads it. The `label` names it for those who cannot see it.

    If it is `captioned`, a Word file prints that label above it.
    """

    frame: pd.DataFrame
    label: str = "Table"
    captioned: bool = False

    @property
    def is_long(self) -> bool:
        """Whether it runs well past one screen."""
        return len(self.frame) > _LONGEST_SHORT_TABLE


@dataclass(frozen=True, eq=False)
class Picture:
    """The chart that `report.plots.draw` makes of a result, if it has one."""

    subject: Any
    description: str


Plain = Heading | Text | Bullets | Terms | Table | Picture
"""The blocks that any kind of document can hold."""


@dataclass(frozen=True, eq=False)
class Widget:
    """What only a page can show, by the macro `name` of its `widgets.html`.

    Any other document shows the `plain` blocks in its place.
    """

    name: str
    values: Mapping[str, Any]
    plain: Sequence[Plain] = ()


@dataclass(frozen=True, eq=False)
class Panel:
    """Blocks under a title. A page hides them unless its choices agree with `when`."""

    title: str
    blocks: Sequence[Plain | Widget]
    aside: str = ""
    when: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Panels:
    """Panels side by side. A page hides those that are not `shown` until they are chosen.

    Any other document shows them in turn, or else the `plain` blocks if there are any.
    """

    panels: Sequence[Panel]
    when: Mapping[str, Any] = field(default_factory=dict)
    shown: bool = True
    plain: Sequence[Plain] = ()

    @property
    def has_widgets(self) -> bool:
        """Whether any panel holds what only a page can show."""
        return any(isinstance(block, Widget) for panel in self.panels for block in panel.blocks)


Block = Plain | Widget | Panels


@dataclass(frozen=True)
class Choice:
    """A page's control: the words for each value of `name`, and the value that it starts with."""

    name: str
    legend: str
    options: Mapping[Any, str]
    chosen: Any


@dataclass(frozen=True, eq=False)
class Section:
    """A part of a document. Neighbours that have the same `choices` share one row of controls."""

    anchor: str
    title: str
    blocks: Sequence[Block]
    choices: tuple[Choice, ...] = ()


@dataclass(frozen=True, eq=False)
class Document:
    """All that is said of a result. The first section opens with the answer.

    `warnings` is the one of its blocks that lists them all, if there are any.
    """

    title: str
    subtitle: str
    sections: Sequence[Section]
    warnings: Bullets | None = None

    @property
    def contents(self) -> list[Section]:
        """The sections to list at the front: none, unless the document is long."""
        titled = [section for section in self.sections if section.title]
        is_long = any(isinstance(block, Table) and block.is_long for block in self.flat())
        return titled if is_long or len(titled) >= _FEWEST_FOR_CONTENTS else []

    def flat(self) -> Iterator[Plain]:
        """Yield the plain blocks of every section, each after its heading."""
        for section in self.sections:
            if section.title:
                yield Heading(section.title, 1)
            yield from flat(section.blocks)


def flat(blocks: Iterable[Block]) -> Iterator[Plain]:
    """Yield plain blocks, with those that stand for the widgets, and every panel's."""
    for block in blocks:
        if isinstance(block, Widget) or (isinstance(block, Panels) and block.plain):
            yield from block.plain
        elif isinstance(block, Panels):
            for panel in block.panels:
                yield Heading(", ".join(filter(None, [panel.title, panel.aside])))
                yield from flat(panel.blocks)
        else:
            yield block
