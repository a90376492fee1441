"""Delimited text gives the same cells in each encoding, and with each delimiter."""

import csv
import io

import pytest
from helpers import refused

from lifecast.io import limits
from lifecast.io.documents import Document
from lifecast.io.sheets import open_sheets, text_sheet

TABLES = [
    [["Age group", "Deaths in year"], *([f"{a} to {a + 4} years", "3"] for a in (0, 5, 10))],
    [["Member ID", "Full name", "Born"], *[["7", "Mary Ann O'Hara", "1 Jan 1950"]] * 3],
    [["id", "address", "pension"], *[["7", "1 Main St, Bray, Wicklow; rear", "1200,5"]] * 3],
    [["age", "qx"], *([str(age), "0,011"] for age in range(60, 72))],
]


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings(encoding):
    for word in ("€1,200", "£ é", "Ó Súilleabháin", "1\xa0200"):
        for rows in (0, 1, 20_000):  # The only accent may come late in a long file.
            text = "id,sex\n" + "0,M,1950-01-31\n" * rows + f"{word}\n"
            assert Document("a", content=text.encode(encoding)).text() == text


@pytest.mark.parametrize("delimiter", ",;\t|")
@pytest.mark.parametrize("title", ["", "Life table, Ireland, 2020\n\n", "Scheme A\nRun on 1 May\n"])
def test_delimiters(delimiter, title):
    for rows in TABLES:
        csv.writer(text := io.StringIO(), delimiter=delimiter, lineterminator="\n").writerows(rows)
        sheet = text_sheet(title + text.getvalue(), "a")
        assert sheet.below(title.count("\n")).to_numpy().tolist() == rows[1:]


def test_aligned_columns_and_eurostats_keys():
    assert text_sheet("A life table\n age     qx\n" + "  60  0,011\n" * 9, "a").delimiter == " "
    assert text_sheet("unit,sex,geo\\TIME_PERIOD\t2020\nNR,F,IE\t12 p\n", "a").delimiter == "\t"


def test_a_file_with_no_line_ends_is_refused_unread(monkeypatch):
    monkeypatch.setattr(limits, "LINE_BYTES", 100)
    with refused("too-large"):
        open_sheets(Document("a", content=b"1," * 100))
