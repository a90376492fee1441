"""Notes under a table are left out and reported; a damaged last row is not one of them."""

import pandas as pd
import pytest

from lifecast.io.documents import Document
from lifecast.io.tabular import open_table

COUNTS = pd.DataFrame(
    [(2016, age, sex, 10 + age, 5000) for sex in ("male", "female") for age in range(60, 66)],
    columns=["year", "age", "sex", "deaths", "exposure"],
)
TABLES = {
    "long": COUNTS.to_csv(index=False),
    "sex first": COUNTS.set_index("sex").to_csv(),
    "two columns": "age,qx\n" + "".join(f"{age},0.0{age}\n" for age in range(60, 72)),
    "members": "id,sex,born,pension\n"
    + "".join(f"A{n},{'MF'[n % 2]},1950-01-{n},900\n" for n in range(10, 22)),
    "names": "name,sex,born,pension\n"
    + "".join(f"Ann {n},female,1950-01-31,900\n" for n in "ABCDEFGHIJKL"),
}


def table(text):
    heading = text.split(",")[0]
    return open_table(Document("table.csv", content=text.encode()), {heading: []}, [heading])


@pytest.mark.parametrize("kind", TABLES)
@pytest.mark.parametrize("gap", ["", "\n"])
@pytest.mark.parametrize(
    "note",
    [
        "Provisional",
        "END",
        "https://data.cso.ie/table/VSA35",
        "Last updated,2020-01-01",
        "Source:,CSO\nUnit:,Number",
        "Special value\n:,not available",
        "2016 figures are provisional",
        "Notes\n1. Deaths registered, 2012\n2. See www.cso.ie",
    ],
)
def test_notes_are_left_out_and_reported(kind, gap, note):
    found = table(f"{TABLES[kind]}{gap}{note}\n")
    assert len(found) == 12
    assert f"row {14 + len(gap)}" in found.notes[0]


@pytest.mark.parametrize("kind", ["long", "sex first", "members"])
@pytest.mark.parametrize("note", ["Unaudited", "p,provisional", "Frequency,Annual"])
def test_words_that_fit_no_column_are_notes(kind, note):
    assert len(table(f"{TABLES[kind]}{note}\n")) == 12


@pytest.mark.parametrize("after", ["", "Source: CSO\n"])
@pytest.mark.parametrize(
    ("kind", "row"),
    [
        ("long", "2016"),
        ("long", "2O16,66"),
        ("long", ",,male,,"),
        ("long", "year unknown,66,male,,"),
        ("long", "x,x,x,x,x"),
        ("sex first", "fem"),
        ("two columns", "100 and over,"),
        ("two columns", ":,0.5"),
        ("two columns", "sixty,none"),
        ("members", "A22"),
        ("members", "Smith,F"),
        ("members", "*A22,F,1950-01-01,"),
        ("names", "Byrne"),
        ("names", "Mary Byrne,male,,"),
        ("names", "End,fem"),
    ],
)
def test_a_damaged_last_row_is_kept(kind, row, after):
    assert table(f"{TABLES[kind]}{row}\n{after}").rows[-1] == 14


def test_a_whole_row_with_a_long_name_is_data():
    assert len(table("scheme,industry\nAcme,Retail\nThe Big Bank Staff Pension Plan,Bank\n")) == 2
