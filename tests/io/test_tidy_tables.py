"""The path that every reader shares: tidy tables, their units and their unread columns."""

import pandas as pd
import pytest
from helpers import refused

from lifecast.io.glossary import Glossary
from lifecast.io.qualifiers import qualifier_doubts, quantities
from lifecast.io.sheets import text_sheet
from lifecast.io.tabular import open_table
from lifecast.io.unread import contents, unread_doubts

COLUMNS = {"year": [], "age": [], "sex": [], "value": ["people"]}
LABELS = ("year", "age", "sex")
TIDY = {("2020", "60", "male"): 1, ("2020", "61", "male"): 2, ("2020", "62", "male"): 3}


def opened(text, glossary=None):
    sheets = [text_sheet(text, "table.csv")]
    return open_table(sheets, COLUMNS, ["value"], across=LABELS, glossary=glossary)


@pytest.mark.parametrize(
    "text",
    [
        "# made up, in 2020\nyear,sex,60,61,62\n2020,M,1,2,3\n",
        "People\nYear,2020,\n,Male,Female\n60,1,7\n61,2,8\n62,3,9\n",
        "age,2020\nMales,\n60,1\n61,2\n62,3\nFemales,\n60,7\n",
        "year,sex,age,people\n2020,M,60,1\n,,61,2\n,,62,3\n",
        "year,SEX,Sex,age,people\n2020,S1,Men,60,1\n2020,S1,Men,61,2\n2020,S1,Men,62,3\n",
        "In thousands\nyear,sex,age,people\n2020,M,60,0.001\n2020,M,61,0.002\n2020,M,62,0.003\n",
        "year,sex,age,people\n,,years,%\n2020,M,60,100\n2020,M,61,200\n2020,M,62,300\n",
    ],
    ids=["ages across", "spanning", "blocks", "labels once", "code", "title", "units row"],
)
def test_layouts_give_one_tidy_table(text):
    table = opened(text)
    labels = zip(table.text("year"), table.text("age"), table.sexes(), strict=True)
    cells = dict(zip(labels, quantities(table, "value"), strict=True))
    assert {label: cells[label] for label in TIDY} == pytest.approx(TIDY)


def test_where_chooses_among_labels_that_ran_across():
    table = opened("age,2020,2021\n60,1,7\n61,2,8\n", Glossary(where={"year": 2021}))
    assert table.numbers("value").tolist() == [7, 8]


def test_a_header_serves_only_the_file_that_has_headings_there():
    glossary = Glossary(header=3)
    first = opened("age,people\n1,9\nage,people\n60,1\n", glossary)
    second = opened("age,people\n60,1\n61,2\n", glossary)
    assert (len(first), len(second), glossary.unused()) == (1, 2, [])


def test_a_stated_unit_serves_only_its_own_column():
    glossary = Glossary({"value (thousands)": "N"})
    assert quantities(opened("age,N\n60,2\n", glossary), "value").tolist() == [2000]
    other = open_table(pd.DataFrame({"N": [2]}), {"births": ["n"]}, ["births"], glossary=glossary)
    assert quantities(other, "births").tolist() == [2]
    with refused("unknown-unit", naming="does not know 'dozens'"):
        qualifier_doubts(opened("age,N\n60,2\n", Glossary({"value (dozens)": "N"})), "value")


def test_two_columns_for_one_thing_are_settled_by_either_remedy():
    text = "age,people,people\n60,1,7\n61,2,8\n"
    with refused("two-columns") as stopped:
        opened(text)
    tables = [opened(text, Glossary(**way.keywords)) for way in stopped.value.doubts[0].remedies]
    assert [table.numbers("value").tolist() for table in tables] == [[1, 2], [7, 8]]


@pytest.mark.parametrize(
    ("heading", "cells", "kind"),
    [
        ("x", ["01/02/2020", "", "3 Mar 2021"], "dates"),
        ("x", [1985, 1999, 2004], "dates"),
        ("Retirement age", [60, 65, 65], "ages"),
        ("x", ["Yes", "", "No"], "flags"),
        ("x", ["P", "D", "P"], "statuses"),
        ("x", ["Pensioner", "Widow", "Other"], "statuses"),
        ("x", ["1,200.50", "80", "n/a"], "amounts"),
        ("x", ["50%", "66.7%", "0%"], "rates"),
        ("x", ["A", "B", "A"], ""),
        ("x", [1, 2, 3], ""),
        ("x", ["087 1234567", "01 765 4321", ""], ""),
        ("Staff number", [10_452, 9_817, 22_001], ""),
        ("Surname", ["Byrne", "O'Neill", "Walsh"], ""),
        ("Last updated", ["2024-01-05"] * 3, ""),
    ],
)
def test_an_unread_column_is_judged_by_what_it_holds(heading, cells, kind):
    frame = pd.DataFrame({"people": [5, 9, 7], heading: cells})
    table = open_table(frame, COLUMNS, ["value"])
    assert contents(table, heading) == kind
    assert len(unread_doubts(table, ["value"])) == bool(kind)


@pytest.mark.parametrize(
    ("heading", "cells", "kind"),
    [
        ("Surname", ["Child", "Leaver", "Murphy"], ""),
        ("Sloinne", ["Child", "Murphy", "Walsh"], ""),
        ("Initial", ["D", "J", "M"], ""),
        ("Category name", ["Child", "Spouse", "Own right"], "statuses"),
        ("Group", ["Deceased", "Staff", "Works"], "statuses"),
    ],
)
def test_a_few_surnames_are_not_statuses(heading, cells, kind):
    table = open_table(pd.DataFrame({"age": [60, 61, 62], heading: cells}), {"age": []}, ["age"])
    assert contents(table, heading) == kind
