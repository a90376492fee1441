"""`document`: all that is said of any result, for its page or its Word file."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from importlib.metadata import version
from typing import Any

from lifecast.catalogue import resolve
from lifecast.report.blocks import (
    Block,
    Bullets,
    Document,
    Heading,
    Panels,
    Plain,
    Section,
    Table,
    Terms,
    Text,
    Widget,
    flat,
)
from lifecast.report.glossary import terms_in
from lifecast.report.json_types import plain
from lifecast.report.vocabulary import Vocabulary, capital
from lifecast.result import Result

_LONGEST_TITLE = 60


def document(result: Result) -> Document:
    """Return a result's sections, in a reader's words.

    They are those of the function that its class names as its `page`. Any that lack the warnings or
    the source are given them, and each term of art is explained where it first appears.
    """
    result = result.handed_over()
    vocabulary = Vocabulary(result)
    arranged = resolve(f"report.html.{result.page or 'plain:sections'}")(result)
    if not isinstance(arranged, Document):
        arranged = Document(*_titles(vocabulary.text(result.title)), arranged)
    first, *rest = arranged.sections
    lines = vocabulary.lines(result.warnings)
    listed = (block for section in arranged.sections for block in flat(section.blocks))
    warnings = [block for block in listed if block == Bullets(lines, "warnings")]
    if lines and not warnings:
        warnings = [Bullets(lines, "warnings")]
        first = replace(first, blocks=[*first.blocks, *warnings])
    if all(section.anchor != "source" for section in rest):
        rest.append(_source(result, vocabulary))
    sections = _with_terms([first, *rest], f"{arranged.title}\n{arranged.subtitle}")
    return replace(arranged, sections=sections, warnings=warnings[-1] if lines else None)


def _titles(text: str) -> tuple[str, str]:
    """Split a result's title into a heading and the line under it."""
    title, _, below = re.sub(r" \((\* .*)\)$", r"\n\1", text).partition("\n")
    if len(title) <= _LONGEST_TITLE:
        return title, below
    if ", with " in title:
        title, _, rest = title.partition(", with ")
        return title, f"With {rest}. {below}".strip()
    rest, _, title = title.rpartition(": ")
    return capital(title), f"{rest}. {below}".strip(". ")


def _source(result: Result, vocabulary: Vocabulary) -> Section:
    blocks: list[Block] = [Text(line, "basis") for line in vocabulary.lines(result.basis)]
    of_data = [line for line in result.notes if line.severity == "data note"]
    if of_data:
        blocks += [Heading("What was done with the data"), Bullets(vocabulary.lines(of_data))]
    if of_methods := [line for line in result.notes if line not in of_data]:
        title, rules = "Rules that the methods applied", Bullets(vocabulary.lines(of_methods))
        blocks.append(_folded(title, rules, Heading(title), rules))
    record = {name: value for name, value in result.provenance.items() if name != "fit"}
    settings = {"version": f"lifecast {version('lifecast')}", **dict(_settings(record))}
    credit = Text(f"Calculated with {settings['version']}. Its JSON has every setting.", "basis")
    blocks.append(_folded("To get the same figures again", Terms(settings, "settings"), credit))
    return Section("source", "Source and settings", blocks)


def _folded(title: str, block: Plain, *in_word: Plain) -> Widget:
    """Return what is only for the analyst, which a page keeps closed."""
    return Widget("folded", {"title": title, "block": block}, in_word)


def _with_terms(sections: Sequence[Section], title: str) -> list[Section]:
    """Explain each term once: after the paragraphs that first use it, or beside such a table."""
    explained: set[str] = set()

    def new_terms(texts: list[str]) -> list[Terms]:
        pairs = {name: text for name, text in terms_in(*texts).items() if name not in explained}
        explained.update(pairs)
        texts.clear()
        return [Terms(pairs)] if pairs else []

    glossed, texts = [], [title]
    for section in sections:
        blocks: list[Block] = []
        texts.append(section.title)
        for block, following in zip(section.blocks, [*section.blocks[1:], None], strict=True):
            texts += _texts([block])
            if isinstance(block, Table) and block.is_long:
                blocks += new_terms(texts)
            blocks.append(block)
            if not _runs_on(block, following):
                blocks += new_terms(texts)
        glossed.append(replace(section, blocks=blocks))
    return glossed


def _runs_on(block: Block, following: Block | None) -> bool:
    """Whether two blocks belong together, so that no terms may come between them."""
    if isinstance(following, Widget):
        return following.name != "folded"
    if isinstance(following, Table | Panels):
        return not isinstance(block, Table)
    is_after_cards = isinstance(block, Widget) and isinstance(following, Text)
    return not (following is None or isinstance(following, Heading) or is_after_cards)


def _texts(blocks: Iterable[Block]) -> Iterator[str]:
    """Yield the words of some blocks, in every view, less those that are folded away."""
    for block in blocks:
        match block:
            case Text() | Heading():
                yield block.text
            case Bullets():
                yield from block.lines
            case Terms():
                yield from (*block.pairs, *block.pairs.values())
            case Table():
                yield from map(str, block.frame.columns)
                yield from map(str, block.frame.head(200).iloc[:, :3].to_numpy().ravel())
            case Widget() if block.name != "folded":
                yield from _texts(block.plain)
            case Panels():
                for panel in block.panels:
                    yield from (panel.title, panel.aside, *_texts(panel.blocks))


def _settings(record: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    """Yield a line for each entry of a provenance, and for each member of a nested one."""
    for key, value in plain(record).items():
        parts = dict(enumerate(value, start=1)) if isinstance(value, list) else value
        if isinstance(parts, dict) and parts and all(isinstance(x, dict) for x in parts.values()):
            yield from _settings({f"{key} / {name}": part for name, part in parts.items()})
        else:
            yield key, _written(value)


def _setting(key: str, value: Any) -> str:
    if key.endswith(("years", "ages")) and isinstance(value, list) and len(value) == 2:
        return f"{key} = {value[0]}-{value[1]}"
    return (
        f"{key} = ({_written(value)})" if isinstance(value, dict) else f"{key} = {_written(value)}"
    )


def _written(value: Any) -> str:
    if isinstance(value, dict):
        return "; ".join(map(_setting, value, value.values())) or "none"
    if isinstance(value, list):
        return ", ".join(map(_written, value)) or "none"
    if isinstance(value, float):
        return f"{value:.10g}"
    return str(value).lower() if value is None or isinstance(value, bool) else str(value)
