"""`document`: all that is said of any result, for its page or its Word file."""

from lifecast.report.blocks import Block, Bullets, Document, Picture, Section, Table, Terms, Text
from lifecast.report.vocabulary import Vocabulary
from lifecast.result import Result


def document(result: Result) -> Document:
    """Return a result's sections, in a reader's words."""
    result = result.handed_over()
    said = Vocabulary(result)
    title, _, subtitle = said.text(result.title).partition("\n")
    table = said.table(result.readable())
    figures: list[Block] = [
        Picture(result, title),
        Table(table, title),
        Terms(said.key(title, table)),
    ]
    sections = [
        Section("summary", "", [Bullets(said.lines(result.warnings), "warnings"), *figures]),
        Section("source", "Source", [Text(line) for line in said.lines(result.basis)]),
    ]
    return Document(title, subtitle, sections)
