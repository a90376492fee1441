"""The input layer gives the same table however the file was saved."""

import gzip
import zipfile
from datetime import datetime

import numpy as np
import pandas as pd
import pytest
from helpers import refused
from openpyxl import Workbook

from lifecast.errors import DataError
from lifecast.io import limits
from lifecast.io.parse_cells import OPEN, parse_age, parse_year, unit_of
from lifecast.io.tabular import open_table

COLUMNS = {"id": ["member"], "sex": ["gender"], "born": ["date of birth"], "pension": ["amount"]}
CLEAN = "id,sex,born,pension\nSeán,male,1950-01-31,1200.5\nB,female,1948-02-29,900\n"


@pytest.fixture
def load(tmp_path):
    def read(content, **options):
        path = tmp_path / "members.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return open_table(path, COLUMNS, ["id", "sex"], **options)

    return read


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " , "),
        CLEAN.replace(",", " "),
        CLEAN.replace("\n", ",,\n"),
        CLEAN.replace(",", ";").replace("1200.5", "1.200,50 €"),
        "sep=;\n" + CLEAN.replace(",", ";"),
        CLEAN.replace("1200.5", '"€1,200.50"'),
        CLEAN.replace("1200.5", "1\u202f200.5"),
        CLEAN.replace("id,sex,born,pension", "Member, GENDER ,Date_of_Birth,Amount (€)"),
        CLEAN.replace(",male", ",M").replace(",female", ",Females"),
        "Scheme A, pensioners\n\n" + CLEAN + "\nSource: payroll, 2020\n* provisional\n",
        CLEAN.replace("\nB", "\n,,,\n---,---,---,---\n# checked\nB") + "Total,,,2100.5\n",
        CLEAN.replace("pension\n", "pension\n,,yyyy-mm-dd,EUR\n"),
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "cp1252")),
        gzip.compress(CLEAN.encode(), mtime=0),
    ],
)
def test_every_way_of_saving_gives_the_same_table(load, content):
    table = load(content)
    assert table.text("id").tolist() == ["Seán", "B"]
    assert table.sexes().tolist() == ["male", "female"]
    assert table.text("born").tolist() == ["1950-01-31", "1948-02-29"]
    assert table.numbers("pension").tolist() == [1200.5, 900]


def test_rows_keep_their_numbers_in_the_file(load):
    table = load("Title\n\n" + CLEAN.replace("\nB,female", "\n\nB,x"))
    with refused("unknown-code", naming="row 6: sex is 'x'"):
        table.sexes()


def test_a_footnote_is_reported_and_an_incomplete_row_is_kept(load):
    table = load(CLEAN + "Mary Byrne,female,1950-01-01,\nC\nFigures are provisional\n")
    assert table.text("id").tolist() == ["Seán", "B", "Mary Byrne", "C"]
    assert "row 6" in table.notes[0]


def test_a_doubtful_separator_needs_the_option(load):
    content = "id;sex;pension\nA;m;1.200\nB;f;900\n"
    with refused("decimal-mark-unclear", naming=r"row 2.*1\.200.*decimal="):
        load(content).numbers("pension")
    assert load(content, decimal="comma").numbers("pension")[0] == 1200
    assert load(content, decimal="point").numbers("pension")[0] == 1.2


@pytest.mark.parametrize("delimiter", [";", "\t"])
def test_another_column_can_settle_the_decimal_mark(load, delimiter):
    content = "id;sex;pension;share\nA;m;1.200;0,5\n".replace(";", delimiter)
    assert load(content).numbers("pension")[0] == 1200


@pytest.mark.parametrize("value", ["12x", "1_0", "inf", "1e999", "#DIV/0!", '"1,2,3"', '"2,5"'])
def test_what_is_not_a_number_is_named(load, value):
    with pytest.raises(DataError, match="row 3: pension"):
        load(CLEAN.replace("900", value)).numbers("pension")


@pytest.mark.parametrize(
    ("content", "code", "message"),
    [
        ("", "empty-file", ""),
        ("id,sex\n", "no-rows", ""),
        ("id sex pension\nA m 1\nB 2\nC f 3\n", "missing-cells", "row 3: it has fewer"),
        ("id,born\n1,2\n", "missing-column", "no column for sex"),
        ("<html><body>Log in", "web-page", ""),
        (CLEAN.replace("1200.5", "1200,5"), "extra-cells", "row 2"),
        (CLEAN + "C,m,1950-01-01,1\n" * 400 + "D,m,1950-01-01,1,5\n", "extra-cells", "row 404"),
        (CLEAN.replace("B,", '"B,'), "bad-quotation", "row 3"),
        (CLEAN.replace("born", "Sex"), "two-columns", ""),
        (CLEAN.replace("900", "9\x0000"), "not-text", "line 3"),
    ],
    ids=range(10),
)
def test_faulty_files_are_explained(load, content, code, message):
    with refused(code, naming=message):
        load(content)


def test_a_workbook_keeps_dates_and_row_numbers(tmp_path):
    book = Workbook()
    book.active.append(["Notes only"])
    sheet = book.create_sheet("Members")
    for row in (["Title"], [], [None, "ID", "Sex", "Born", "Pension"]):
        sheet.append(row)
    sheet.append([None, 7, "F", datetime(1950, 1, 31), 1.234])
    sheet.append([None, 8, "M", "1/2/1950", "2.500,75"])
    book.save(path := tmp_path / "members.xlsx")
    table = open_table(path, COLUMNS, ["id", "sex"])
    assert table.cells["born"].tolist() == [datetime(1950, 1, 31), "1/2/1950"]
    assert table.rows.tolist() == [4, 5]
    assert table.text("id").tolist() == ["7", "8"]
    assert table.numbers("pension").tolist() == [1.234, 2500.75]
    book.copy_worksheet(sheet)
    book.save(path)
    with refused("several-sheets"):
        open_table(path, COLUMNS, ["id", "sex"])
    assert len(open_table(path, COLUMNS, ["id", "sex"], sheet="members")) == 2


def test_a_frame_keeps_its_types_and_is_not_changed():
    frame = pd.DataFrame(
        {
            "Gender": [" m", "f"],
            "born": pd.to_datetime(["1950-01-31", None]),
            "amount": [1, np.nan],
        },
        index=pd.Index([5, 9], name="member"),
    )
    before = frame.copy()
    table = open_table(frame, COLUMNS, ["id", "sex"])
    assert table.cells["born"].dtype.kind == "M"
    assert table.text("id").tolist() == ["5", "9"]
    assert table.missing("pension").tolist() == table.missing("born").tolist() == [False, True]
    pd.testing.assert_frame_equal(frame, before)


def test_limits_are_checked_before_reading(load, tmp_path, monkeypatch):
    with (large := tmp_path / "large.csv").open("wb") as stream:
        stream.truncate(limits.FILE_BYTES + 1)
    with refused("too-large"):
        open_table(large, COLUMNS, ["id"])
    monkeypatch.setattr(limits, "CELLS", 8)
    with refused("too-large", naming=r"cells.*the limit is 8"):
        load(CLEAN)
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 50)
    with zipfile.ZipFile(packed := tmp_path / "packed.zip", "w") as archive:
        archive.writestr("members.csv", CLEAN)
    for content in (packed.read_bytes(), gzip.compress(CLEAN.encode())):
        with refused("too-large"):
            load(content)


@pytest.mark.parametrize(
    ("span", "labels"),
    [
        ((0, 0), ["0", "Under 1 year", "Less than 1 year", "<1", "Y_LT1", "Birth", "000"]),
        ((65, 65), ["65", "65.0", "65 years", "Y65", "Age 65", "65 yrs", "age_65"]),
        ((1, 4), ["1-4", "1 - 4 years", "1\u20134", "From 1 to 4 years", "Y1-4"]),
        ((100, OPEN), ["100+", "100 and over", "100 years or over", "Y_GE100", "\u2265100"]),
        (None, ["", "65.5", "-3", "4-1", "sixty", "01-Apr", "over 100"]),
    ],
)
def test_ages(span, labels):
    assert [parse_age(label) for label in labels] == [span] * len(labels)


def test_years_and_units():
    assert parse_year("1999-01") == (1999, 2001, 0)
    assert parse_year("1925-") == (1925, 1925, -1)
    assert parse_year("X2016") == parse_year("2,016") == parse_year("2016.0") == (2016, 2016, 0)
    headings = ["Deaths ('000)", "Rate per 100,000", "q (per 1000)", "2000", "deaths 2000", "q %"]
    assert [unit_of(heading) for heading in headings] == [1e3, 1e-5, 1e-3, 1, 1, 0.01]
