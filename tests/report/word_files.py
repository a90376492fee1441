"""Reading a result's Word file back."""

from io import BytesIO

import docx

from lifecast.report.formats import rendered


def in_word(result):
    return docx.Document(BytesIO(rendered(result, "docx")))


def grid(table):
    return [[cell.text for cell in row.cells] for row in table.rows]


def word_text(file):
    cells = (cell for table in file.tables for row in grid(table) for cell in row)
    return "\n".join([*(paragraph.text for paragraph in file.paragraphs), *cells])
