"""Workbooks, CSV and notebook tables: numbers stay numbers, and text stays text."""

import csv
import json
from html.parser import HTMLParser
from io import BytesIO, StringIO
from zipfile import ZipFile

import numpy as np
import pandas as pd
from openpyxl import load_workbook

from lifecast.report import workbook
from lifecast.report.formats import as_csv, as_xlsx
from lifecast.result import Result

LABELS = ["=1+1", "+353", "-x", "@SUM(A1)", "#N/A", "<script>alert(1)</script>", "007", "$a_b$"]


def result_of(labels, **more):
    rows = pd.DataFrame({"=label": labels, "value": np.arange(len(labels)) - 0.5})
    return Result(rows=rows, **{"title": "Title", **more})


def sheets(content):
    return {sheet.title: list(sheet.values) for sheet in load_workbook(BytesIO(content))}


def test_a_workbook_holds_the_figures_words_and_provenance_of_the_json(cli, tmp_path):
    command = ["compare", "--model", "cso", "lee-carter", "--paths", 50, "--seed", 2**62 + 1]
    assert cli(*command, "--out", tmp_path / "x.XLSX").status == 0
    document = json.loads(cli(*command, "--format", "json").out)
    book = sheets((tmp_path / "x.XLSX").read_bytes())
    assert list(book) == ["Table", "Results", "Notes", "Provenance"]
    heads, *rows = book["Results"]
    written, expected = pd.DataFrame(rows, columns=heads), pd.DataFrame(document["results"])
    pd.testing.assert_frame_equal(written, expected, rtol=1e-15)  # A cell has 16 digits.
    words = [text for kind, text, *_ in book["Notes"][2:]]
    assert words == [*document["warnings"], *document["notes"]]
    record = dict(book["Provenance"])
    assert (record["format_version"], record["paths"]) == (1, 50)
    assert record["data / checksum"] == document["provenance"]["data"]["checksum"]
    assert record["models / lee-carter / method"] == "poisson"
    assert record["seed"] == str(2**62 + 1)  # As a number, Excel would round it.


def test_each_further_table_has_a_sheet(cli, tmp_path):
    assert cli("trends", "--out", tmp_path / "x.xlsx").status == 0
    assert list(sheets((tmp_path / "x.xlsx").read_bytes()))[1:3] == ["Results", "By year"]


def test_each_output_of_a_review_has_a_sheet_and_its_warnings(cli, tmp_path):
    output = 'analysis = "compare"\nmodels = ["cso"]\npaths = 10\n'
    review = tmp_path / "review.toml"
    review.write_text(f"format_version = 1\n[outputs.main]\n{output}[outputs.notes]\n{output}")
    run = cli("run", review, "--out", tmp_path / "x.xlsx")
    assert run.status == 0, run.err
    book = sheets((tmp_path / "x.xlsx").read_bytes())
    assert list(book) == ["Table", "Results", "main", "notes 2", "Notes", "Provenance"]
    assert "central" in book["main"][0]
    assert any(kind == "warning" and text.startswith("[main]") for kind, text, *_ in book["Notes"])


def test_labels_stay_text_in_a_workbook():
    result = result_of(LABELS, title="=2+2", warnings=("=3+3",), provenance={"=key": "=4+4"})
    content = as_xlsx(result)
    book = load_workbook(BytesIO(content))
    assert [cell.value for cell in book["Results"]["A"]] == ["=label", *LABELS]
    assert {cell.data_type for cell in book["Results"]["A"]} == {"s"}
    assert ("warning", "=3+3") in [row[:2] for row in book["Notes"].values]
    files = ZipFile(BytesIO(content))
    assert not any(b"<f>" in files.read(name) for name in files.namelist())


def test_control_characters_are_spelled_out():
    result = result_of(["a\x00b", "bell\x07", "x\r=1+1", "two\nlines"], notes=("\udcff\uffff",))
    expected = [r"a\x00b", r"bell\x07", r"x\r=1+1", "two\nlines"]
    assert [row[0] for row in sheets(as_xlsx(result))["Results"][1:]] == expected
    assert [row[0] for row in csv.reader(StringIO(as_csv(result)))][1:] == expected
    assert r"\udcff\uffff" in result._repr_html_()


def test_missing_numbers_are_empty_cells():
    rows = pd.DataFrame({"a": [np.nan, np.inf], "b": pd.array([None, 3], "Int64"), "c": True})
    cells = sheets(as_xlsx(Result(rows=rows, title="")))["Results"]
    assert cells[1:] == [(None, None, True), ("inf", 3, True)]


def test_what_is_too_long_for_excel_is_carried_on(monkeypatch):
    monkeypatch.setattr(workbook, "MOST_ROWS", 5)
    book = sheets(as_xlsx(result_of(LABELS, notes=("n" * 40_000,))))
    assert [row[0] for row in book["Results"][1:] + book["Results 2"][1:]] == LABELS
    assert "".join(text for kind, text, *_ in book["Notes"] if kind == "note") == "n" * 40_000


def test_csv_quotes_formulas_but_not_negative_numbers():
    rows = list(csv.reader(StringIO(as_csv(result_of(["=1+1", "\n@x", "a=b"])))))
    assert rows == [["'=label", "value"], ["'=1+1", "-0.5"], ["'\n@x", "0.5"], ["a=b", "1.5"]]


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text = [], []
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)

    def handle_data(self, data):
        self.text.append(data.strip())


def test_a_notebook_shows_text_as_text_and_the_warnings():
    words = {name: (f"<img src={name}>",) for name in ("warnings", "basis", "notes")}
    page = Page(result_of(LABELS, title="<img src=title>", **words)._repr_html_())
    assert not {"script", "img"} & set(page.tags)
    assert {*LABELS, *(f"<img src={name}>" for name in [*words, "title"])} <= set(page.text)


def test_a_notebook_says_when_it_shows_part_of_a_table():
    page = Page(result_of(["x"] * 1000)._repr_html_())
    assert page.tags.count("tr") == 201
    assert "The first 200 of 1,000 rows; see to_frame()." in page.text
