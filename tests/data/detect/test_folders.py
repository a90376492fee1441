"""Folders, stray files and sheets, and files that are too large to parse."""

import json
import shutil

import openpyxl
import pandas as pd
import pytest
from helpers import refused

import lifecast as lc
from lifecast.data.publishers import jsonstat
from lifecast.errors import DataError
from lifecast.io import limits

COUNTS = pd.DataFrame(
    [(2016, age, sex, 10 + age, 5000) for sex in ("male", "female") for age in range(60, 66)],
    columns=["year", "age", "sex", "deaths", "exposure"],
)


@pytest.fixture
def tree(shared, tmp_path):
    def make(*names, code="IRL"):
        for name, kind in zip(names, ("Deaths", "Exposures"), strict=False):
            (path := tmp_path / "data" / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(shared / "data" / "hmd_2022" / f"{code}.{kind}_1x1.txt", path)
        return tmp_path / "data"

    return make


@pytest.mark.parametrize(
    "names",
    [
        ("IRL/Deaths_1x1.txt", "IRL/Exposures_1x1.txt"),
        ("deaths/Deaths_1x1/IRL.Deaths_1x1.txt", "exposures/Exposures_1x1/IRL.Exposures_1x1.txt"),
        ("d.dat", "e.dat"),
        ("ireland_deaths_1x1.txt", "IRL.Exposures_1x1.txt"),
        ("hmd_deaths_1x1.txt", "HMD.Exposures_1x1.txt"),
        ("irl.deaths_1x1.dat", "IE_Exposures_1x1.txt"),
    ],
)
def test_hmd_files_are_found_however_they_are_kept(tree, hmd, names):
    folder = tree(*names)
    (folder / "notes.txt").write_text("Downloaded on 3 May 2020\n")
    paths = [folder, shutil.make_archive(folder, "zip", folder)]
    paths += [folder / name for name in names if "/" not in name]
    for data in map(lc.read, paths):
        assert (data.population, data.checksum) == ("IRL", hmd.select(population="IRL").checksum)


def test_a_renamed_file_takes_its_partners_code(tree):
    folder = tree("england_deaths_1x1.txt", "GBRTENW.Exposures_1x1.txt", code="GBRTENW")
    assert lc.read(folder).population == "GBRTENW"
    assert lc.read(folder / "england_deaths_1x1.txt").population == "GBRTENW"


def test_subfolders_hold_populations_but_not_two_copies_of_one(tree):
    for code in ("IRL", "LUX"):
        folder = tree(f"{code}/Deaths_1x1.txt", f"{code}/Exposures_1x1.txt", code=code)
    assert list(lc.read(folder).origin.codes) == ["IRL", "LUX"]
    tree("old/Deaths_1x1.txt")
    with refused("duplicate-figures", naming=r"old.Deaths_1x1\.txt.*twice"):
        lc.read(folder, population="IRL")
    COUNTS.to_csv(folder / "mine.csv", index=False)
    assert list(lc.read(folder).years) == [2016]


def test_a_pair_from_two_countries_is_refused(tree):
    tree("other", "IRL.Exposures_1x1.txt", code="LUX")
    with refused("different-populations"):
        lc.read(tree("IRL.Deaths_1x1.txt"))


def test_the_search_below_a_folder_is_bounded(tree, monkeypatch):
    monkeypatch.setattr(limits, "FOLDER_FILES", 2)
    with refused("too-large"):
        lc.read(tree("a/d.txt", "a/e.txt"))


@pytest.mark.parametrize("text", ["", "my notes\n", "Columns: year, age, deaths\nSent 3 May 2020"])
def test_notes_beside_a_table_are_left_out_and_reported(tmp_path, text):
    COUNTS.to_csv(tmp_path / "data.csv", index=False)
    (tmp_path / "notes.txt").write_text(text)
    data = lc.read(tmp_path)
    assert data.checksum == lc.read(COUNTS).checksum
    assert "notes.txt" in data.notes[0]


@pytest.mark.parametrize("text", ["", "<html>", '{"value": [1,', COUNTS.to_csv(header=False)])
def test_a_damaged_table_in_a_folder_is_not_taken_for_notes(tmp_path, text):
    COUNTS.to_csv(tmp_path / "data.csv", index=False)
    (tmp_path / "more.csv").write_text(text)
    with pytest.raises(DataError, match=r"more\.csv"):
        lc.read(tmp_path)


def with_pivot(path, pivot):
    with pd.ExcelWriter(path) as book:
        COUNTS.to_excel(book, sheet_name="Data", index=False)
        pivot.to_excel(book, sheet_name="Pivot")
    return path


@pytest.mark.parametrize(
    "pivot",
    [
        COUNTS.groupby("age").deaths.sum(),
        COUNTS.groupby(["year", "age", "sex"], as_index=False).deaths.sum(),
        COUNTS.pivot_table("deaths", "age", "sex"),
    ],
)
def test_a_pivot_sheet_in_the_way_names_the_option(tmp_path, pivot):
    path = with_pivot(tmp_path / "book.xlsx", pivot)
    with pytest.raises(DataError, match="`sheet`"):
        lc.read(path)
    assert lc.read(path, sheet="Data").checksum == lc.read(COUNTS).checksum


def test_a_sheet_of_other_figures_is_reported(tmp_path):
    path = with_pivot(tmp_path / "book.xlsx", pd.DataFrame({"Cost": [1, 2, 3]}))
    assert "sheet Pivot is left out" in lc.read(path).notes[0]


@pytest.mark.parametrize("cells", [("A1", "CV1", "A600000"), ("A1", "XFD200")])
def test_a_huge_sheet_is_refused_unparsed_and_only_if_it_is_read(tmp_path, monkeypatch, cells):
    book = openpyxl.load_workbook(path := with_pivot(tmp_path / "book.xlsx", pd.DataFrame()))
    book["Data"]["CV600"].number_format = "0.0"  # An empty cell does not count.
    for cell in cells:
        book["Pivot"][cell] = 1
    book.save(path)
    assert lc.read(path, sheet="Data").has_counts
    monkeypatch.delattr(openpyxl, "load_workbook")
    with refused("too-large", naming="sheet Pivot is too large"):
        lc.read(path)


def test_a_huge_json_stat_table_is_refused_unparsed(tmp_path, monkeypatch):
    path = tmp_path / "cube.json"
    path.write_text(json.dumps({"value": [1] * 100, "size": [5000, 2, 5000]}, indent=1))
    monkeypatch.setattr(limits, "_PART", 16)
    monkeypatch.delattr(jsonstat, "json")
    with refused("too-large", naming="too large: 50,000,000 cells"):
        lc.read(path)


def test_a_publishers_contents_and_notes_need_no_remark(shared):
    notes = lc.read(shared / "data" / "ons" / "nationallifetables3yrni.xlsx").notes
    assert not [note for note in notes if "left out" in note]
