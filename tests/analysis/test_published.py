"""The offices' own figures beside ours."""

import pandas as pd
import pytest
from helpers import invented_cells, refused

import lifecast as lc
from lifecast.data.published.headlines import headline_figures
from lifecast.data.published.un_files import projection_files, un_figures
from lifecast.diagnostics import Messages

pytestmark = pytest.mark.filterwarnings("ignore::lifecast.errors.LifecastWarning")

COMPARE = ["compare", "ireland", "--model", "cso", "--paths", 50, "--at", 2057, "--ages", 0]


def test_published_rows_are_added_with_their_source_and_change_nothing_else(cli):
    plain, rows = (cli(*COMPARE, *more, "--format", "csv").frame for more in ([], ["--published"]))
    assert list(rows.columns) == [*plain.columns[:-1], "period", "source", "held_95"]
    pd.testing.assert_frame_equal(
        rows.query("model == 'cso' and year == 2057")[list(plain)].reset_index(drop=True),
        plain,
        check_dtype=False,
    )
    quoted = rows[rows["model"] == "published:cso-2023"]
    assert quoted["central"].tolist() == [86.2, 89.1]
    assert quoted["lower_95"].isna().all()
    assert quoted["source"].str.contains("Projections 2023-2057").all()


@pytest.mark.parametrize("at", [2030, 2050])
def test_ours_stand_beside_every_published_figure_and_are_called_ours(at):
    result = lc.compare(lc.read(), "cso", at=at, kind="period,cohort", paths=50, published=True)
    is_ours = result.rows["source"] == "lifecast"
    ours, theirs = (
        set(result.rows.loc[whose, ["sex", "kind", "age", "year"]].itertuples(index=False))
        for whose in (is_ours, ~is_ours)
    )
    assert ("male", "period", 0, 2057) in theirs <= ours
    assert {year for _, kind, _, year in ours if kind == "cohort"} == {at}
    table = result.readable()
    assert list(table)[3:] == ["male e0", "male e65", "female e0", "female e65", "held"]
    latest = table[table["year"] == 2057]
    assert latest["model"].tolist() == ["cso (our calculation)", "published:cso-2023"]
    assert set(table.loc[table["model"].str.startswith("published"), "held"]) == {""}


@pytest.mark.parametrize("suffix", ["json", "xlsx", "html"])
def test_every_format_takes_them(cli, tmp_path, suffix):
    run = cli(*COMPARE, "--published", "--out", tmp_path / f"a.{suffix}")
    assert (run.status, "not-converged" in run.codes) == (0, False)


def test_a_fan_marks_them_apart_from_the_models():
    result = lc.compare(lc.read("ireland"), "cso", at=2057, ages=0, paths=50, published=True)
    lines = {line.get_label(): line for line in result.plot().axes[0].lines}
    marks = lines["Published: CSO, 2023 round"]
    assert (list(marks.get_xydata()[0]), marks.get_linestyle()) == ([2057, 86.2], "None")


def test_the_report_shows_them_and_adds_rows_only_if_asked(tmp_path):
    asked = {"models": "cso", "paths": 50}
    report = lc.make_report(lc.read("ireland"), **asked)
    report.save(page := tmp_path / "a.html")
    assert "CSO, 2023 round" in page.read_text()
    assert report.section("published").empty
    assert (
        86.2
        in lc.make_report(lc.read("ireland"), published=True, **asked)
        .section("published")["central"]
        .tolist()
    )


def test_a_population_with_none_is_told_so():
    data = lc.read(invented_cells("SWE"), population="SWE")
    result = lc.compare(data, "cso", paths=50, published=True)
    assert set(result.to_frame()["model"]) == {"cso"}
    assert "no published figures for SWE" in result.warnings[0]


def test_the_uns_bulk_file_gives_any_country(tmp_path):
    rows = pd.DataFrame(
        {"LocID": 752, "Location": "Sweden", "Variant": "Medium", "Time": [2023, 2045]}
    )
    path = tmp_path / "WPP2024_Demographic_Indicators_Medium.csv"
    rows.assign(LExMale=[81.0, 84.25], LExFemale=[85.0, 87.75]).to_csv(path, index=False)
    data = lc.read(invented_cells("SWE"), population="SWE")
    found = lc.compare(data, "cso", at=[2023, 2045], ages=0, paths=50, published=path).to_frame()
    assert found.query("model == 'published:un-2024'")["central"].tolist() == [84.25, 87.75]
    with refused("population-not-projected", naming="no projected years for 'IRL'"):
        lc.compare(lc.read("ireland"), "cso", published=path)


@pytest.mark.parametrize("revision", [2017, 2019, 2024])
@pytest.mark.parametrize("population", ["IRL", "GBR"])
def test_the_uns_headlines_are_those_of_its_files(shared, revision, population):
    files = projection_files(shared / "data" / f"wpp{revision}")
    theirs = {one.cell: one.central for one in un_figures(files, [population], Messages())}
    ours = {
        one.cell: one.central
        for one in headline_figures(population)
        if one.name == f"un-{revision}"
    }
    assert len(ours) == 4
    assert ours == pytest.approx({cell: theirs[cell] for cell in ours}, abs=1e-3)  # As rounded.


def test_the_uns_folder_as_data_brings_its_own_projections(shared):
    data = lc.read(shared / "data" / "wpp2024", population="Japan")
    rows = lc.compare(data, "un:world=stored", at=2045, ages=0, paths=50, published=True).to_frame()
    assert rows["model"].tolist() == ["un:world=stored"] * 2 + ["published:un-2024"] * 2
