"""A result as a Word file: its table with its chart, or all that its page says.

Every look is a named style, so that an editor can change it throughout.
"""

import warnings
from collections.abc import Sequence
from copy import deepcopy
from datetime import UTC, datetime
from io import BytesIO
from itertools import pairwise
from typing import Any

import docx
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import parse_xml
from docx.oxml.ns import nsdecls, qn
from docx.shared import Cm, Pt, RGBColor

from lifecast.errors import InputError
from lifecast.report import blocks
from lifecast.report.as_read import NOTES, WARNING, Column, TableAsRead, columns_of, one_line
from lifecast.report.page_fit import GAP, POINTS, SMALL_POINTS, TEXT_POINTS, Strip, strips
from lifecast.report.plots import draw, picture
from lifecast.report.style import ALERT, FAINT, INK, MUTED

MOST_CELLS = 200_000
_FONT = "Arial"
_TEXT_WIDTH, _TALLEST_PICTURE = Pt(TEXT_POINTS), Cm(21)
_MOST_ROWS_KEPT_TOGETHER = 20

_STYLES: dict[str, tuple[float, str, bool, float, float]] = {
    # Points, colour, bold, and the points of space before and after.
    "Normal": (10, INK, False, 0, 6),
    "Title": (20, INK, True, 0, 6),
    "Subtitle": (11, MUTED, False, 0, 12),
    "Heading 1": (14, INK, True, 18, 6),
    "Heading 2": (11, INK, True, 12, 4),
    "Caption": (10, INK, True, 12, 6),
    "Answer": (12, INK, True, 6, 8),
    "Note": (8, INK, False, 3, 3),
    "List Bullet": (9, INK, False, 0, 3),
    "Warning": (9, ALERT, False, 3, 3),
    "Term": (10, INK, True, 6, 1),
    "Table Text": (POINTS, INK, False, 1.5, 1.5),
    "Table Figure": (POINTS, INK, False, 1.5, 1.5),
    "Small Table Text": (SMALL_POINTS, INK, False, 1.5, 1.5),
    "Small Table Figure": (SMALL_POINTS, INK, False, 1.5, 1.5),
    "After Table": (4, INK, False, 0, 0),
    "toc 1": (10, INK, False, 0, 2),
    "Footer": (8.5, MUTED, False, 0, 0),
}
_ROLES = {"answer": "Answer", "small": "Note", "basis": "Note", "alert": "Warning"}
_MODE = "//w:compatSetting[@w:name='compatibilityMode']"
_RULE = f'w:val="single" w:sz="6" w:space="0" w:color="{INK[1:]}"'
_FAINT_RULE = f'<w:top w:val="single" w:sz="2" w:space="0" w:color="{FAINT[1:]}"/>'
_MARGIN = f'w:w="{round(10 * GAP * SMALL_POINTS)}" w:type="dxa"'
_TABLE_STYLE = f"""
<w:style {nsdecls("w")} w:type="table" w:customStyle="1" w:styleId="Figures">
  <w:name w:val="Figures"/><w:basedOn w:val="TableNormal"/>
  <w:tblPr>
    <w:tblBorders><w:top {_RULE}/><w:bottom {_RULE}/></w:tblBorders>
    <w:tblCellMar><w:left {_MARGIN}/><w:right {_MARGIN}/></w:tblCellMar>
  </w:tblPr>
  <w:tblStylePr w:type="firstRow">
    <w:rPr><w:b/></w:rPr><w:tcPr><w:tcBorders><w:bottom {_RULE}/></w:tcBorders></w:tcPr>
  </w:tblStylePr>
</w:style>"""


def tables_in_word(title: str, tables: Sequence[TableAsRead]) -> bytes:
    """Return each table under its caption, followed by its notes and its chart."""
    file = _WordFile(title)
    for table in tables:
        file.paragraph(table.title, "Caption")
        file.table(table.columns, table.title)
        for lead, text in table.footnotes:
            file.paragraph(text, "Warning" if lead == WARNING else "Note", lead)
        file.picture(table.result, f"Chart: {table.title}")
        if table.notes:
            file.add(blocks.Heading(NOTES))
            file.add(blocks.Bullets(table.notes))
    return file.contents()


def document_in_word(document: blocks.Document) -> bytes:
    """Return what a page says, with Word's own headings, lists and tables."""
    file = _WordFile(document.title)
    file.paragraph(document.title, "Title")
    file.paragraph(document.subtitle, "Subtitle")
    titles = [section.title for section in document.contents]
    for block, following in pairwise([*document.flat(), None]):
        if titles and isinstance(block, blocks.Heading) and block.level == 1:
            file.list_of_contents(titles)
            titles = []
        is_part = isinstance(following, blocks.Heading) and following.level > 1
        file.add(block, introduces=is_part or isinstance(following, blocks.Table | blocks.Picture))
        if isinstance(block, blocks.Text) and block.role == "answer":
            file.paragraph(_where_the_warnings_are(document), "Warning")
    return file.contents()


def _where_the_warnings_are(document: blocks.Document) -> str:
    """Point to the warnings, if they are in a later section than the answer."""
    for section in document.sections[1:]:
        if document.warnings and any(block is document.warnings for block in section.blocks):
            count = len(document.warnings.lines)
            return f"See {count} warning{'s' * (count > 1)} under \u201c{section.title}\u201d."
    return ""


class _WordFile:
    """An A4 document in the making."""

    def __init__(self, title: str) -> None:
        self._file: Any = docx.Document()
        about = self._file.core_properties
        about.title, about.author, about.comments = one_line(title)[:250], "lifecast", ""
        about.last_modified_by, about.created = "lifecast", datetime.now(UTC)
        about.modified = about.created
        for setting in self._file.settings.element.xpath(_MODE):
            setting.set(qn("w:val"), "15")  # Or Word would open it in its compatibility mode.
        page = self._file.sections[0]
        page.page_width, page.page_height = Cm(21), Cm(29.7)
        page.left_margin = page.right_margin = page.top_margin = page.bottom_margin = Cm(2)
        self._set_styles()
        footer = page.footer.paragraphs[0]
        footer.alignment = WD_ALIGN_PARAGRAPH.CENTER
        footer._p.append(_xml('fldSimple w:instr="PAGE"', "<w:r><w:t>1</w:t></w:r>"))

    def _set_styles(self) -> None:
        styles = self._file.styles
        for name, (points, colour, bold, before, after) in _STYLES.items():
            if name not in styles:
                builtin = name.startswith("toc")
                new = styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH, builtin)
                new.base_style = styles["Normal"]
            style = styles[name]
            style.element._remove_rPr()  # The template's theme would override the font.
            style.font.name, style.font.size = _FONT, Pt(points)
            style.font.color.rgb, style.font.bold = RGBColor.from_string(colour[1:]), bold or None
            spacing = style.paragraph_format
            spacing.space_before, spacing.space_after = Pt(before), Pt(after)
            spacing.line_spacing = 1.1 if name == "Normal" else 1
        for name in ("Caption", "Term"):
            styles[name].paragraph_format.keep_with_next = True
        for close_set in styles["List Bullet"].element.xpath(".//w:contextualSpacing"):
            close_set.getparent().remove(close_set)
        for name in ("Table Figure", "Small Table Figure"):
            styles[name].paragraph_format.alignment = WD_ALIGN_PARAGRAPH.RIGHT
        styles["Normal"].element.rPr.append(_xml('lang w:val="en-GB"'))
        styles.element.append(parse_xml(_TABLE_STYLE))

    def contents(self) -> bytes:
        """Return the .docx file."""
        stream = BytesIO()
        self._file.save(stream)
        return stream.getvalue()

    def add(self, block: blocks.Plain | None, introduces: bool = False) -> None:
        """Add a block. A paragraph that `introduces` the next block stays on its page."""
        match block:
            case blocks.Heading():
                self.paragraph(block.text, f"Heading {block.level}")
            case blocks.Text():
                style = _ROLES.get(block.role, "Normal")
                self.paragraph(block.text, style, stays=introduces and style != "Note")
            case blocks.Bullets(role="warnings"):
                for line in block.lines:
                    self.paragraph(line, "Warning", WARNING)
            case blocks.Bullets():
                for line in block.lines:
                    self.paragraph(line, "List Bullet")
            case blocks.Terms(role="answers" | "methods"):
                for term, meaning in block.pairs.items():
                    self.paragraph(term, "Term")
                    self.paragraph(meaning, "Normal")
            case blocks.Terms():
                for term, meaning in block.pairs.items():
                    self.paragraph(meaning, "Normal" if block.role == "figures" else "Note", term)
            case blocks.Table():
                self.paragraph(block.label if block.captioned else "", "Caption")
                self.table(columns_of(block.frame), block.label)
            case blocks.Picture():
                self.picture(block.subject, block.description)

    def paragraph(self, text: str, style: str, lead: str = "", stays: bool = False) -> None:
        """Add a paragraph, if there is any text. A `lead` opens it, in bold."""
        if text:
            paragraph = self._file.add_paragraph(style=style)
            paragraph.paragraph_format.keep_with_next = stays or None
            if lead:
                paragraph.add_run(f"{one_line(lead)}: ", "Strong")
            paragraph.add_run(one_line(text))

    def list_of_contents(self, titles: Sequence[str]) -> None:
        """List the sections, in a field that gains its page numbers when it is updated."""
        self.paragraph("Contents", "Term")
        entries = [self._file.add_paragraph(one_line(title), "toc 1") for title in titles]
        for entry in entries[:-1]:
            entry.paragraph_format.keep_with_next = True
        lines = [entry._p for entry in entries]
        field = r'<w:instrText xml:space="preserve">TOC \o "1-1" \h</w:instrText>'
        begin, middle, end = (
            f'<w:fldChar w:fldCharType="{mark}"/>' for mark in ("begin", "separate", "end")
        )
        lines[0][1:1] = [_xml("r", part) for part in (begin, field, middle)]
        lines[-1].append(_xml("r", end))

    def table(self, columns: Sequence[Column], label: str) -> None:
        """Add a table, in strips if it is too wide. Its headings repeat on every page."""
        if (cells := sum(len(column.cells) for column in columns)) > MOST_CELLS:
            raise InputError(
                f"The table has {cells:,} cells, and Word is given at most {MOST_CELLS:,}.",
                code="too-large",
                remedy="Ask for fewer ages or years, or write a workbook or CSV.",
            )
        for place, strip in enumerate(strips(columns)):
            if place:
                self.paragraph("Continued", "Note", stays=True)
            self._strip(strip, label)
            self._file.add_paragraph(style="After Table")

    def _strip(self, strip: Strip, label: str) -> None:
        table = self._file.add_table(1, len(strip.columns), "Figures")
        table.autofit = False
        table._tbl.tblPr.append(_xml("tblCaption"))
        table._tbl.tblPr[-1].set(qn("w:val"), one_line(label)[:250])
        (first,), size = table.rows, "Table" if strip.points == POINTS else "Small Table"
        for column, cell, of_text, width in zip(
            table.columns, first.cells, strip.columns, strip.widths, strict=True
        ):
            column.width = cell.width = Pt(width * strip.points)
            (paragraph,) = cell.paragraphs
            paragraph.style = f"{size} {'Figure' if of_text.figures else 'Text'}"
            paragraph.add_run()
        first._tr.get_or_add_trPr().append(_xml("cantSplit"))
        # Rows are copied, since `add_row` takes longer with each one.
        loose = deepcopy(first._tr)
        for cell in first.cells:
            cell.paragraphs[0].paragraph_format.keep_with_next = True
        rows, held = strip.rows, deepcopy(first._tr)
        _fill(first._tr, [column.heading for column in strip.columns])
        first._tr.trPr.append(_xml("tblHeader"))
        together = len(rows) - 1 if len(rows) <= _MOST_ROWS_KEPT_TOGETHER else 2
        starts = strip.group_starts
        for place, texts in enumerate(rows):
            row = _fill(deepcopy(held if place < together else loose), texts)
            for cell in row.tc_lst if place in starts else ():
                cell.tcPr.append(_xml("tcBorders", _FAINT_RULE))
            table._tbl.append(row)

    def picture(self, subject: Any, description: str) -> None:
        """Add a result's chart, if it has one."""
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # Of letters that the font lacks.
                figure = draw(subject, "page")
                image = picture(figure, "png")
        except InputError:
            return
        across, down = figure.get_size_inches()
        width = min(_TEXT_WIDTH, int(_TALLEST_PICTURE * across / down))
        shape = self._file.add_picture(BytesIO(image), width)
        shape._inline.docPr.set("descr", one_line(description))


def _fill(row: Any, texts: Sequence[str]) -> Any:
    for run, text in zip(list(row.iter(qn("w:r"))), texts, strict=True):
        run.text = text
    return row


def _xml(opening: str, inside: str = "") -> Any:
    """Return an element of Word's for which python-docx has no class. No user's text goes here."""
    return parse_xml(f"<w:{opening} {nsdecls('w')}>{inside}</w:{opening.split()[0]}>")
