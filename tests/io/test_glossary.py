"""The user's own headings and codes, in any table."""

import pandas as pd
import pytest
from helpers import refused

from lifecast.cli import build_parser
from lifecast.cli.commands.compare import COMMAND
from lifecast.cli.request import Request
from lifecast.io.glossary import STATUSES, Glossary
from lifecast.io.tabular import open_table
from lifecast.io.unread import unread_doubts

COLUMNS = {"sex": ["gender"], "pension": ["amount"]}
FRAME = pd.DataFrame({"Geschlecht": ["Mann", "Frau"], "Rente (thousands)": [1, 2], "Amount": 9})


def opened(given, frame=FRAME):
    return open_table(frame, COLUMNS, ["sex"], glossary=given)


def test_a_mapped_heading_outranks_a_synonym_and_keeps_its_unit():
    given = Glossary({"Sex": "GESCHLECHT", "pension": "Rente"}, {"mann": "male", "Frau": "Female"})
    table = opened(given)
    assert table.sexes().tolist() == ["male", "female"]
    assert table.numbers("pension").tolist() == [1000, 2000]
    assert "'Amount' holds amounts" in unread_doubts(table, COLUMNS)[0].text
    assert given.unused() == []


def test_a_heading_as_typed_outranks_one_in_another_case():
    assert Glossary({"lx": "lx"}).match(["Lx", "lx"], ["lx"]) == {1: "lx"}
    assert Glossary({"qx": "q (b)"}).match(["q (a)", "q"], ["qx"]) == {}


def test_refusals_quote_what_is_not_known_with_the_option():
    with refused("missing-column", naming=r"'Geschlecht', 'Rente.*sex=HEADING"):
        opened(None)
    with refused("unknown-code", naming=r"'Mann', 'Frau'.*Mann=male"):
        opened(Glossary({"sex": "Geschlecht"})).sexes()
    with refused("missing-column", naming="no heading 'Geschlect'"):
        opened(Glossary({"sex": "Geschlect"}))
    with refused("missing-column", naming=r"Unknown column 'sexe'\. Did you mean 'sex'"):
        opened(Glossary({"sexe": "Geschlecht"}))


def test_a_row_of_data_is_never_quoted_as_headings(tmp_path):
    (path := tmp_path / "members.csv").write_text("Murphy,M,1950-02-03\nKelly,F,1948-07-01\n")
    with refused("missing-column") as refusal:
        opened(None, path)
    assert "Murphy" not in str(refusal.value)


def test_mappings_that_no_file_needed_are_reported():
    given = Glossary({"sex": ["Geschlecht", "Sexe"], "pensoin": "Rente"}, {"Tot": "death"})
    opened(given)
    heading, name, code = given.unused()
    assert "no file has the heading 'Sexe'" in heading
    assert "Did you mean 'pension'" in name
    assert (code.code, code.options) == ("unused-option", ("codes",))
    assert "Tot=death" in code


def test_a_code_means_what_suits_its_column():
    given = Glossary(codes={0: "male", 1: ["female", "death"]})
    assert [given.sex(text) for text in ("0", "1.0", "2", "M")] == ["male", "female", None, "male"]
    assert given.code("1", STATUSES) == "death"
    assert Glossary(codes={0: "male"}).sex("1") is None


@pytest.mark.parametrize(
    ("columns", "codes", "code", "message"),
    [
        (None, {"In Payment": "alvie"}, "unknown-name", "Did you mean 'alive'"),
        ("sex=Geschlecht", None, "bad-value", "'sex=Geschlecht'"),
        ({"sex": ""}, None, "bad-value", "gives nothing"),
        (
            {"sex": "Geschlecht", "pension": "Geschlecht"},
            None,
            "option-conflict",
            "both sex and pension",
        ),
        (
            {"sex": "Geschlecht"},
            {"Mann": ["male", "female"]},
            "option-conflict",
            "both male and female",
        ),
    ],
)
def test_senseless_mappings_are_refused(columns, codes, code, message):
    with refused(code, naming=message):
        opened(Glossary(columns, codes)).sexes()


def test_the_options_repeat_and_make_one_glossary():
    typed = ["--column", "age=Alter", "--column", "age=x=Age, exact", "--code", ">=100=100+"]
    request = Request(COMMAND, vars(build_parser().parse_args(["compare", *typed])))
    assert request.glossary is request.glossary
    assert request.glossary.provenance == {
        "columns": {"age": ["Alter", "x=Age, exact"]},
        "codes": {">=100": "100+"},
    }
