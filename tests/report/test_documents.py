"""Word, LaTeX, Markdown and a workbook's first sheet: each is read back with another's parser."""

import re
import shutil
import subprocess
from io import BytesIO
from pathlib import Path
from zipfile import ZipFile

import docx
import numpy as np
import pandas as pd
import pytest
from helpers import refused
from markdown_it import MarkdownIt
from openpyxl import load_workbook
from pylatexenc.latex2text import LatexNodes2Text
from report.word_files import grid, in_word, word_text

import lifecast as lc
from lifecast.diagnostics import warning
from lifecast.members.privacy import WITHHELD_NOTE
from lifecast.report import table_sheet, word
from lifecast.report.formats import rendered
from lifecast.result import Result

LABELS = [
    "=1+1",
    "007",
    "65-74",
    "[a](b) *c* _d_ `e` ~~f~~ | g",
    "<b>R&D</b> &amp; #1",
    r"\input{x} $y$ 50% a_b^c",
    "Dún Laoghaire, € ≥ 5",
    "*star -- a,,b",
]
DOUBT = warning("doubt", "It rests on <few> deaths & 5%.", "It is too low.", "Give [[year]].")
DOCUMENTS = ("docx", "tex", "md")


@pytest.fixture(scope="module")
def comparison():
    return lc.compare(lc.read(), ["cso", "lee-carter"], at=2045, ages=65, paths=50)


def labelled(labels, **more):
    rows = pd.DataFrame({"label": labels, "value": np.arange(len(labels)) - 1.5})
    return Result(rows=rows, **{"title": "Title", **more})


def markdown_rows(text):
    """Return the table's cells, after checking that nothing in them was taken for markup."""
    rows, inside = [], False
    for token in MarkdownIt("commonmark").enable(["table", "strikethrough"]).parse(text):
        inside = {"table_open": True, "table_close": False}.get(token.type, inside)
        if token.type == "tr_open":
            rows.append([])
        elif inside and token.type == "inline":
            assert {child.type for child in token.children} <= {"text"}
            rows[-1].append("".join(child.content for child in token.children))
    return rows


def latex_rows(text):
    body = re.search(r"\\toprule\n(.*?)\n\\bottomrule", text, re.DOTALL)[1]
    lines = body.replace("\\midrule\n", "").splitlines()
    cells = (line.removesuffix(r" \\").split(" & ") for line in lines)
    return [[LatexNodes2Text().latex_to_text(cell) for cell in row] for row in cells]


def text_of(result, form):
    return word_text(in_word(result)) if form == "docx" else rendered(result, form)


def first_sheet(result):
    book = load_workbook(BytesIO(rendered(result, "xlsx")))
    assert book.active is book.worksheets[0]
    return book.active


def test_each_document_has_the_terminals_cells_under_headings_in_words(comparison):
    headings = ["Year", "Model", "Men at 65", "Women at 65", "Held"]
    on_screen = [re.split(r" {2,}", line) for line in comparison.to_text().splitlines()[3:5]]
    (table,) = in_word(comparison).tables
    dashed = latex_rows(rendered(comparison, "tex"))
    for heads, *rows in (
        grid(table),
        markdown_rows(rendered(comparison, "md")),
        [[cell.replace("\N{EN DASH}", "-") for cell in row] for row in dashed],
    ):
        assert heads == headings
        assert rows[1][1] == "Lee-Carter"
        assert [row[2:] for row in rows] == [row[2:] for row in on_screen]


@pytest.mark.parametrize("form", DOCUMENTS)
def test_the_title_source_notes_and_warnings_go_with_the_table(form):
    words = {"basis": ("Data: the census.",), "notes": ("Ages are grouped.",)}
    text = text_of(labelled(["a"], title="Gains, in years", warnings=(DOUBT,), **words), form)
    for line in ("Gains, in years", "Data: the census.", "Ages are grouped.", "It is too low."):
        assert line in text
    assert "Give" not in text


def test_a_word_table_has_its_chart_and_headings_that_repeat(comparison):
    file = in_word(comparison)
    assert file.paragraphs[0].style.name == "Caption"
    assert len(file.inline_shapes) == 1
    assert [bool(row._tr.xpath("w:trPr/w:tblHeader")) for row in file.tables[0].rows] == [1, 0, 0]
    assert len(in_word(labelled(["a"])).inline_shapes) == 0


def test_labels_stay_text():
    result = labelled(LABELS)
    sheet = first_sheet(result)
    for rows in (
        grid(in_word(result).tables[0]),
        markdown_rows(rendered(result, "md")),
        list(sheet.iter_rows(min_row=3, max_row=3 + len(LABELS), values_only=True)),
    ):
        assert [row[0] for row in rows[1:]] == LABELS
    assert {cell.data_type for cell in sheet["A"]} <= {"s", "n"}
    tex = rendered(result, "tex")
    assert tex.isascii()
    assert r"\input{x}" not in tex
    # The reader turns these two signs into their nearest in Unicode.
    back = [row[0].translate({0x2C6: "^", 0x223C: "~"}) for row in latex_rows(tex)[1:]]
    assert [label.replace(" ", "") for label in back[4:]] == [
        label.replace(" ", "") for label in LABELS[4:]
    ]


@pytest.mark.parametrize("form", [*DOCUMENTS, "xlsx"])
def test_control_characters_and_empty_tables_are_written(form):
    odd = labelled(["a\x00b\nc"], title="bell\x07", notes=("\udcff\uffff",), basis=("a\x1bb",))
    for result in (odd, labelled([])):
        content = rendered(result, form)
        if isinstance(content, bytes):
            content = ZipFile(BytesIO(content)).read("docProps/core.xml").decode()
        assert ("bell" if result is odd else "Title") in content
        assert not re.search("[\x00-\x08\x1b\udcff]", content)


def test_a_note_cannot_start_a_list_of_its_own():
    text = rendered(labelled(["a"], notes=("1. First", "- dash", "# hash", "> quote")), "md")
    items = re.findall("<li>(.*?)</li>", MarkdownIt().render(text))
    assert items == ["1. First", "- dash", "# hash", "&gt; quote"]


@pytest.fixture(scope="module")
def wide():
    rates = np.random.default_rng(1).uniform(1000, 9000, (60, 30)).round(2)
    rows = pd.DataFrame(rates, columns=[str(year) for year in range(2030, 2060)])
    return Result(rows=pd.concat([pd.DataFrame({"age": range(60)}), rows], axis=1), title="Wide")


def test_a_wide_table_is_set_in_strips_that_fit_and_lose_nothing(wide):
    file = in_word(wide)
    page = file.sections[0]
    room = page.page_width - page.left_margin - page.right_margin
    assert len(file.tables) > 1
    assert all(sum(column.width for column in table.columns) <= room for table in file.tables)
    strips = [
        pd.DataFrame(rows, columns=heads).astype(float).set_index("Age")
        for heads, *rows in map(grid, file.tables)
    ]
    np.testing.assert_array_equal(pd.concat(strips, axis=1), wide.rows.set_index("age"))


def test_a_table_that_word_could_not_open_is_refused(wide, monkeypatch):
    monkeypatch.setattr(word, "MOST_CELLS", 1000)
    with refused("too-large") as refusal:
        rendered(wide, "docx")
    assert refusal.value.code == "too-large"


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="LaTeX is not installed")
def test_latex_compiles_alone_and_within_a_paper(comparison, wide, tmp_path):
    letters = "".join(map(chr, [*range(0x21, 0x17F), *range(0x391, 0x3CA), *range(0x2010, 0x2266)]))
    odd = labelled([*LABELS, "Київ 東京 😀"], title=" ".join(LABELS) + " 東", notes=(letters,))
    for name, result in {"alone": comparison, "wide": wide, "odd": odd}.items():
        result.save(tmp_path / f"{name}.tex")
    (tmp_path / "paper.tex").write_text(
        r"\documentclass[a4paper]{article}\usepackage[margin=2cm]{geometry}\usepackage[T1]{fontenc}"
        r"\usepackage{lmodern,amssymb,array,booktabs,longtable}\begin{document}\listoftables"
        r"\input{alone}\input{wide}\input{odd}\typeout{Tables: \thetable.}\end{document}"
    )
    for name in ("alone", "paper", "paper"):
        command = ["pdflatex", "-interaction=nonstopmode", "-no-shell-escape", name]
        run = subprocess.run(command, cwd=tmp_path, capture_output=True, errors="replace")
        assert run.returncode == 0, run.stdout
        assert "Overfull" not in run.stdout
    assert "Tables: 3." in run.stdout


def test_a_workbook_opens_on_the_table_with_an_interval_as_numbers(comparison):
    title, _, heads, *rows = first_sheet(comparison).iter_rows(max_row=5, values_only=True)
    assert title[0] == comparison.title
    assert heads[:5] == ("Year", "Model", "Men at 65", "Lower", "Upper")
    men = comparison.rows.query("sex == 'male'")[["central", "lower_95", "upper_95"]]
    assert [list(row[2:5]) for row in rows] == men.round(1).to_numpy().tolist()
    assert rows[0][0] == 2045


def test_signs_percentages_and_marks_survive_as_formats():
    cells = ["-0.5 (-1.2 to +0.3)", "76.8% (57.3 to 96.2)", "1,234 (+0.50)", "2.1*", "untested"]
    cells += ["CHF 1,234"]

    class Written(Result):
        def readable(self):
            return pd.DataFrame({"figure": cells})

    rows = first_sheet(Written(rows=pd.DataFrame(), title="")).iter_rows(4, 9, 1, 4)
    found = [[(c.value, c.number_format) for c in row if c.value is not None] for row in rows]
    assert found == [
        [(-0.5, "0.0"), (-1.2, "0.0"), (0.3, "+0.0;-0.0")],
        [(0.768, "0.0%"), (0.573, "0.0%"), (0.962, "0.0%")],
        [(1234, "#,##0"), (0.5, '"("+0.00")";"("-0.00")"')],
        [(2.1, '0.0"*"')],
        [("untested", "General")],
        [(1234, '"CHF "#,##0;"CHF "-#,##0')],
    ]


def test_the_first_sheet_says_when_it_has_part_of_a_table(monkeypatch):
    monkeypatch.setattr(table_sheet, "MOST_ROWS", 5)
    assert first_sheet(labelled(LABELS))["A2"].value.endswith("the first 5 of 8 rows.")


def test_our_own_workbook_is_read_from_its_exact_figures(tmp_path):
    data = lc.testing.simulated_data()
    tables = lc.export(data, "lee-carter", what="life-table", at=2030)
    tables.save(tmp_path / "t.xlsx")
    again = lc.read(tmp_path / "t.xlsx").to_frame().merge(tables.rows, on=["sex", "age"])
    np.testing.assert_allclose(again["rate"], again["mx"], rtol=1e-14)  # A cell has 16 digits.


@pytest.mark.parametrize("form", DOCUMENTS)
def test_a_document_shows_no_one_persons_amount(form):
    members = pd.DataFrame(
        {"id": range(7), "sex": "M", "birth_date": "1950-06-01", "pension": [54_321] + [1000] * 6}
    )
    members["section"] = ["board", *"aaabbb"]
    valued = lc.value(
        members, basis="transfer", rate=0.03, date="2026-12-31", by="section", paths=2
    )
    totals = pd.DataFrame({"sex": "male", "age": [70, 71, 72], "exposure": 90, "deaths": [1, 3, 4]})
    totals = totals.assign(deaths_amount=[54_321, 3000, 4000], exposure_amount=900_000)
    for result in (valued, lc.read_experience(totals).summary("age")):
        assert re.search("54,?321", result.to_text())
        text = text_of(result, form)
        assert not re.search("54,?321", text)
        assert WITHHELD_NOTE in text


def test_the_command_and_a_review_file_write_each_format(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    asked = ["trends", "--show", "gains"]
    assert cli(*asked, "--out", "t.md").status == 0
    assert cli(*asked, "--format", "md").out == Path("t.md").read_text("utf-8")
    assert cli(*asked, "--format", "docx").codes == ("output-suffix",)
    Path("r.toml").write_text(
        '[outputs.table]\nanalysis = "gains"\nfiles = ["a.docx", "a.tex", "a.md"]\n'
    )
    assert cli("run", "r.toml", "--out", "all.xlsx").status == 0
    assert load_workbook("all.xlsx").sheetnames[:3] == ["Table 2", "Results", "table"]
    assert Path("r-output/a.md").read_text("utf-8") == Path("t.md").read_text("utf-8")
    assert grid(docx.Document("r-output/a.docx").tables[0]) == markdown_rows(
        Path("t.md").read_text("utf-8")
    )
