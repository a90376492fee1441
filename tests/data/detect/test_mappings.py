"""--column and --code serve every reader, and no column of numbers is dropped in silence."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest
from helpers import invented_cells, refused, warned

import lifecast as lc

CELLS = invented_cells(years=(2010, 2019))
GERMAN = {
    "year": "Jahr",
    "age": "Alter",
    "sex": "Geschlecht",
    "deaths": "Tote",
    "exposure": "Bestand",
}
CODES = {"Mann": "male", "Frau": "female"}
TABLE = lc.standard_table("ILT15", "male").to_frame()


def flags(columns, codes=()):
    pairs = [("--column", pair) for pair in columns.items()]
    pairs += [("--code", pair) for pair in dict(codes).items()]
    return [word for flag, (left, right) in pairs for word in (flag, f"{left}={right}")]


@pytest.fixture
def german(tmp_path):
    sexes = CELLS["sex"].map({sex: word for word, sex in CODES.items()})
    CELLS.assign(sex=sexes).rename(columns=GERMAN).to_csv(tmp_path / "a.csv", index=False)
    return tmp_path / "a.csv"


def test_population_data_in_python_a_command_and_a_review(cli, german):
    checksum = lc.read(CELLS).checksum
    assert lc.read(german, columns=GERMAN, codes=CODES).checksum == checksum
    run = cli("data", german, *flags(GERMAN, CODES), "--format", "json")
    assert (
        json.loads(run.out)["provenance"]["data"]["checksum"],
        "unused-option" in run.codes,
    ) == (
        checksum,
        False,
    )
    tables = ["[data.a.columns]", *(f'{key} = "{value}"' for key, value in GERMAN.items())]
    tables += ["[data.a.codes]", *(f'{key} = "{value}"' for key, value in CODES.items())]
    lines = ["[data.a]", 'source = "a.csv"', *tables, "[outputs.x]", 'analysis = "fit"']
    (review := german.with_name("r.toml")).write_text("\n".join(lines))
    assert lc.run_review(review).results["x"].provenance["data"]["checksum"] == checksum


def test_each_refusal_quotes_what_it_did_not_know_with_the_option(german):
    with refused("missing-column", naming=r"'Alter'.*columns=.age="):
        lc.read(german)
    with refused("unknown-code", naming=r"'Mann', 'Frau'.*codes=.Mann=male"):
        lc.read(german, columns=GERMAN)
    with refused("unread-column", naming=r"'Bestand'.*columns=.exposure=Bestand"):
        lc.read(CELLS.rename(columns={"exposure": "Bestand"}))


def test_a_table_and_a_scale_share_the_mappings(cli, tmp_path):
    scale = pd.DataFrame({"age": range(121), "2007": 0.01, "2008": 0.02})
    values = []
    for names in ({}, {"age": "Alter", "qx": "Tafel"}):
        TABLE.rename(columns=names).to_csv(tmp_path / "t.csv", index=False)
        scale.rename(columns=names).to_csv(tmp_path / "s.csv", index=False)
        basis = ["--table", tmp_path / "t.csv", "--improvement", tmp_path / "s.csv"]
        asked = ["--base-year", 2006, "--sex", "male", "--age", 65, "--format", "csv"]
        run = cli("multiplier", *basis, *asked, *flags(names))
        assert "unused-option" not in run.codes
        values.append(run.frame["multiplier"].tolist())
    assert values[0] == values[1]
    mapped = lc.standard_table(tmp_path / "t.csv", columns=names)
    assert np.array_equal(mapped.q, TABLE["qx"])


def test_a_member_file_with_its_own_words(cli, tmp_path):
    count = 40
    members = pd.DataFrame({"id": range(count), "sex": "M", "birth_date": "1940-06-15"})
    members = members.assign(start_date="2005-01-15", pension=100)
    members["Left"] = ["2016-03-15"] * 4 + [""] * (count - 4)
    members["exit_reason"] = ["death"] * 4 + ["Laufend"] * (count - 4)
    members.to_csv(tmp_path / "m.csv", index=False)
    study = ["experience", tmp_path / "m.csv", "--start", "2015-01-01", "--end", "2017-12-31"]
    assert "'Left'" in cli(*study).err
    assert "--column exit_date=" in cli(*study).err
    study += ["--column", "exit_date=Left", "--by", "all", "--format", "csv"]
    refused = cli(*study)
    assert (refused.status, "Laufend=alive" in refused.err) == (2, True)
    run = cli(*study, "--code", "Laufend=alive")
    assert run.frame["exposure"].item() == pytest.approx(36 * 3 + 4 * (1 + 75 / 366))


def test_a_column_of_numbers_that_is_not_read_stops_the_run():
    with refused("unread-column", naming='ignore="Births"'):
        lc.read(CELLS.assign(Births=7.5))
    assert lc.read(CELLS.assign(Births=7.5), ignore="Births").checksum == lc.read(CELLS).checksum


@pytest.mark.parametrize(
    ("source", "option"),
    [
        (None, {"decimal": "comma"}),
        (None, {"year": 2015}),
        ("ireland", {"allow_gaps": True}),
        (CELLS, {"sheet": "Data"}),
        (CELLS, {"rebuild_from": 85}),
        (CELLS, {"last_band": "open"}),
        (CELLS, {"offline": True}),
        (CELLS, {"columns": {"age": "Alter"}}),
        (CELLS, {"codes": CODES}),
    ],
)
def test_a_readers_option_with_no_effect_is_warned_of(source, option):
    with warned("unused-option"):
        lc.read(source, **option)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        lc.read(source)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("two_row_age_x.xlsx", {}),
        ("commutation_columns.csv", {}),
        ("totals_marked_in_notes.csv", {}),
        ("foreign_age_heading.csv", {"columns": {"age": "Alter"}, "measure": "q", "sex": "male"}),
    ],
)
def test_publishers_layouts_agree_with_their_clean_twins(cases, name, options):
    ours = lc.read(cases / name, **options).to_frame()
    twin = lc.read((cases / name).with_suffix(".clean.csv")).to_frame()
    assert ours[["year", "age", "sex"]].equals(twin[["year", "age", "sex"]])
    assert ours["rate"].to_numpy() == pytest.approx(twin["rate"].to_numpy(), rel=1e-9)


@pytest.mark.parametrize("suffix", ["xml", "csv"])
def test_the_society_of_actuaries_exports(cases, suffix):
    ours, twin = (lc.standard_table(cases / f"soa_export.{end}") for end in (suffix, "clean.csv"))
    assert (ours.first_age, ours.q.tolist()) == (twin.first_age, twin.q.tolist())


def test_an_opendocument_spreadsheet(cases):
    assert lc.read(cases / "spreadsheet.ods").series().exposure.sum() == 1_500_000


def test_a_side_table_is_never_read_in_place_of_the_main_one(cases):
    with refused("fuller-table", naming="'Male pensioner', 'Female pensioner'"):
        lc.standard_table(cases / "side_table.csv", "male")
    columns = {"male": "Male pensioner", "female": "Female pensioner"}
    basis = lc.Basis(table=cases / "side_table.csv", improvement="none", columns=columns)
    found = lc.annuity(basis=basis, rate=0, paths=50).to_frame()["life_expectancy"]
    assert found.round(2).tolist() == [16.59, 19.31]


@pytest.mark.parametrize(("name", "heading"), [("year", "Jahr"), ("sex", "sexe")])
def test_an_unknown_heading_for_a_label_is_quoted_with_its_option(tmp_path, name, heading):
    frame = lc.testing.simulated_data().to_frame()[["year", "age", "sex", "deaths", "exposure"]]
    frame.rename(columns={name: heading}).to_csv(tmp_path / "d.csv", index=False)
    with refused("rows-divided", naming=f"columns=.{name}={heading}"):
        lc.read(tmp_path / "d.csv").series("male")
