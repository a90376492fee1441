import json
import shutil
import warnings
from dataclasses import replace
from functools import wraps
from pathlib import Path

import pandas as pd
import pytest
from helpers import codes, refused, warned

import lifecast as lc
from lifecast.diagnostics import unused_option
from lifecast.review.reader import read_plan
from lifecast.testing import simulated_data

EXAMPLE = Path(__file__).parents[2] / "examples" / "review.toml"
REVIEW = """
paths = 200
seed = 7

[data.own]
source = "data/deaths.csv"
years = "1994-2020"

[models]
slow = { name = "cso", long = 0.01 }

[scenarios]
flu = ["spike+15@2030", "old+5"]

[outputs.levels]
analysis = "compare"
models = ["slow", "lee-carter"]
at = "2030-2031,2045"
files = ["levels.csv", "more/levels.json"]

[outputs.stresses]
analysis = "sensitivity"
model = "slow"
scenarios = ["flu", "long+0.5"]
grid = { converge = [20, 30] }
sex = "male"
at = 2030
"""


@pytest.fixture(scope="module")
def deaths():
    return simulated_data().to_frame()[["year", "age", "sex", "deaths", "exposure"]]


@pytest.fixture
def review(tmp_path, deaths):
    (tmp_path / "data").mkdir()
    deaths.to_csv(tmp_path / "data" / "deaths.csv", index=False)
    (tmp_path / "review.toml").write_text(REVIEW)
    return tmp_path / "review.toml"


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def test_the_example_rebuilds_the_paper_s_tables_with_no_other_files(cli, tmp_path):
    run = cli("run", shutil.copy(EXAMPLE, tmp_path))
    assert run.status == 0
    assert "skipped: table-1, table-2" in run.err
    folder = tmp_path / "review-output"
    # Table 8, males then females, within the 0.3 years allowed for the paper's cohort figures.
    printed = [90.4, 79.6, 68.6, 57.7, 46.8, 36.1, 25.9, 16.6, 9.1, 4.1, 1.8]
    printed += [92.7, 82.1, 71.2, 60.3, 49.4, 38.6, 28.4, 18.8, 10.5, 4.8, 2.1]
    rebuilt = pd.read_csv(folder / "table-8-cohort.csv")["central"]
    assert list(rebuilt) == pytest.approx(printed, abs=0.3)
    assert set(1 - pd.read_csv(folder / "table-7.csv")["2040"].round(3)) == {1 - 0.606, 1 - 0.645}
    assert "below 2 years from 2036" in run.err


def test_the_example_runs_whole_on_annual_data(shared, tmp_path):
    (tmp_path / "hmd").symlink_to(shared / "data" / "hmd_2022")
    path = Path(shutil.copy(EXAMPLE, tmp_path))
    edit(path, "paths = 10000", "paths = 20")
    result = lc.run_review(path)
    assert set(result.rows["status"]) == {"done"}
    assert result.results["figure-7"].rows["year"][0] == 1999


def test_outputs_are_what_the_functions_give_and_the_record_says_how(review):
    result = lc.run_review(review)
    data = lc.read(review.parent / "data" / "deaths.csv").select(years=(1994, 2020))
    asked = {"at": [2030, 2031, 2045], "paths": 200, "seed": 7}
    expected = lc.compare(data, ["cso:long=0.01", "lee-carter"], **asked).rows
    pd.testing.assert_frame_equal(result.results["levels"].to_frame(), expected)
    scenarios = list(result.results["stresses"].rows["scenario"][::2])
    assert scenarios == ["central", "flu", "long+0.5", "converge=20", "converge=30"]

    folder = review.parent / "review-output"
    assert len(json.loads((folder / "more" / "levels.json").read_text())["results"]) == len(
        expected
    )
    record = json.loads((folder / "record.json").read_text())
    provenance = record["outputs"]["levels"]["provenance"]
    assert (provenance["seed"], provenance["data"]["checksum"]) == (7, data.checksum)
    assert (record["record_version"], record["versions"]["lifecast"]) == (1, lc.__version__)


def test_a_colleague_s_copy_agrees_until_the_data_or_the_seed_change(
    cli, review, deaths, tmp_path_factory
):
    lc.run_review(review)
    record = review.parent / "review-output" / "record.json"
    copy = shutil.copytree(review.parent, tmp_path_factory.mktemp("theirs") / "copy") / review.name
    copy.write_bytes(
        b"\xef\xbb\xbf" + REVIEW.replace("\n", "\r\n").encode()
    )  # As Notepad saves it.
    before = record.read_bytes()
    run = cli("run", copy, "--check", record)
    assert (run.status, run.out.count(" agrees ")) == (0, 2)
    assert "not the one" not in run.out

    edit(copy, "seed = 7", "seed = 8")
    run = cli("run", copy, "--check", record)
    assert run.status == 1
    assert "levels: the seed differs; lower_80 in row 1" in run.err
    assert "review-differs" in run.codes

    deaths.assign(deaths=deaths["deaths"] + 1).to_csv(
        review.parent / "data/deaths.csv", index=False
    )
    assert "the data differ; central in row 1" in lc.run_review(review, check=record).differences[0]
    assert cli("run", review, "--check", record, "--folder", record.parent).status == 2
    assert record.read_bytes() == before


def test_a_first_version_record_is_still_read(tmp_path):
    (tmp_path / "r.toml").write_text(
        'format_version = 1\n[data.a]\nsource="ireland-2015"\n'
        '[outputs.g]\nanalysis="gains"\nsex="male"'
    )
    outputs = {"g": {"provenance": {}, "columns": {"start": [1979, 1986, 1996, 2002, 2007]}}}
    record = {"record_version": 1, "versions": {"numpy": "1.0"}, "review": {"checksum": "0"}}
    (tmp_path / "old.json").write_text(json.dumps({**record, "outputs": outputs}))
    result = lc.run_review(tmp_path / "r.toml", check=tmp_path / "old.json")
    assert "start in row 5 is 2006, not 2007" in result.differences[0]
    assert "made with numpy 1.0" in " ".join(result.basis)


@pytest.mark.parametrize(
    ("content", "code"), [("[1]", "not-a-record"), ('{"record_version": 2}', "later-format")]
)
def test_a_bad_record_is_refused(cli, review, content, code):
    (review.parent / "bad.json").write_text(content)
    run = cli("run", review, "--check", review.parent / "bad.json")
    assert (run.status, run.codes) == (2, (code,))


def test_shock_years_and_a_saved_fit_beside_the_review(review):
    data = lc.read(review.parent / "data" / "deaths.csv").select(years=(1994, 2020))
    lc.LeeCarter().fit(data).save(review.parent / "kept.lifecast")
    edit(review, '"lee-carter"]', '"kept.lifecast"]')
    edit(review, "[models]", 'shock_years = "2020"\n[models]')
    fits = lc.run_review(review).results["levels"].fits
    assert [(fit.label, fit.last_year) for fit in fits][1] == ("kept.lifecast", 2020)
    assert fits[0].last_year == 2019


def test_a_backtest_joins_a_review(review):
    output = '[outputs.b]\nanalysis = "backtest"\nmodels = "slow"\norigins = 2015\nhorizons = 5\n'
    review.write_text(REVIEW[: REVIEW.index("[outputs")] + output + "window = 20")
    assert list(lc.run_review(review).results["b"].rows["forecasts"]) == [2, 2]


def test_a_basis_finds_its_files_beside_the_review(tmp_path):
    pd.DataFrame({"age": range(121), "qx": 0.1}).to_csv(tmp_path / "flat.csv", index=False)
    (tmp_path / "r.toml").write_text(
        '[outputs.m]\nanalysis = "multiplier"\nyear = 2020\nage = 0\nrate = 0\nsex = "male"\n'
        'basis = { table = "flat.csv", improvement = "none" }'
    )
    value = lc.run_review(tmp_path / "r.toml").results["m"].rows["multiplier"][0]
    assert value == pytest.approx(9.5, abs=0.05)  # 1 / q less half a year, but for the infant rule.


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("seed =", "sead =", "Did you mean 'seed'"),
        ("source =", "sorce =", "[data.own]: Unknown key 'sorce'. Did you mean 'source'"),
        ("long = 0.01", "lng = 0.01", "[models.slow]: Unknown key 'lng'. Did you mean 'long'"),
        ("at = 2030\n", "agez = 65", "[outputs.stresses]: Unknown key 'agez'. Did you mean 'ages'"),
        ('analysis = "compare"', 'analysys = "compare"', "Did you mean 'analysis'"),
        ('"compare"', '"compar"', "Did you mean 'compare'"),
        ('model = "slow"', 'model = "slo"', "Did you mean 'slow'"),
        ('["flu", "long', '["flew", "long', "Unknown scenario 'flew'"),
        ('sex = "male"', 'data = "owm"', "Did you mean 'own'"),
        ("converge =", "converg =", "Did you mean 'converge'"),
        ("at = 2030\n", "at = true", "bad-value"),
        ("at = 2030\n", "intervals = 'maybe'", "bad-value"),
        ("at = 2030\n", "at = 1900", "[outputs.stresses]: slow was fitted from 1994"),
        ("paths = 200", "format_version = 2", "later-format"),
        ("paths = 200", "paths = ", "bad-toml"),
        ("paths = 200", 'folder = "../elsewhere"', "outside-review-folder"),
        ('"more/levels.json"', '"/levels.json"', "outside-review-folder"),
        ('"more/levels.json"', '"levels.doc"', "wrong-suffix"),
        ('"more/levels.json"', '"Stresses.csv"', "written-twice"),
        ("data/deaths.csv", "data/none.csv", "[data.own]"),
        (
            "[outputs.levels]",
            '[outputs.a]\nanalysis = "annuity"\n[outputs.levels]',
            "undated-review",
        ),
    ],
)
def test_a_mistake_is_named_with_its_place_and_nothing_is_written(cli, review, old, new, message):
    edit(review, old, new)
    run = cli("run", review)
    assert run.status == 2
    assert message in run.codes or message in run.err  # A code, or the place and the value.
    assert not (review.parent / "review-output").exists()


def test_an_output_cannot_overwrite_the_data(cli, review):
    edit(review, "paths = 200", 'folder = "data"')
    edit(review, '"levels.csv"', '"deaths.csv"')
    assert "overwrites-input" in cli("run", review).codes


def test_what_is_defined_and_never_used_is_warned_of(review):
    assert "unused-definition" not in codes(lc.run_review(review).warnings)
    edit(review, 'scenarios = ["flu", "long+0.5"]', "")
    edit(review, "[models]", '[models]\nspare = "ons"')
    assert "models.spare, scenarios.flu." in lc.run_review(review).warnings[-1]


def test_a_skipped_output_leaves_no_false_trail(review):
    edit(review, 'years = "1994-2020"', "optional = true")
    lc.run_review(review)
    (review.parent / "data" / "deaths.csv").unlink()
    assert "not in record.json: levels.csv," in lc.run_review(review).warnings[-1]
    checked = lc.run_review(review, check=review.parent / "review-output" / "record.json")
    assert checked.differences == ("No output was run, so nothing was checked.",)


STUDY = 'analysis = "experience"\nmembers = "a.csv"\nstart = 2015-01-01\nend = 2017-12-31'


@pytest.mark.parametrize(
    ("output", "written", "expected"),
    [
        ('analysis = "report"', '"cso:basis=2018"', "cso:basis=2018"),
        ('analysis = "report"', '"old.toml#central"', Path("old.toml#central")),
        (STUDY, '"2012.json"', Path("2012.json")),
        (STUDY, '"96%"', 0.96),
        (STUDY, "0.96", 0.96),
    ],
)
def test_since_is_a_model_in_a_report_and_a_file_or_ratio_in_a_study(
    tmp_path, output, written, expected
):
    (review := tmp_path / "review.toml").write_text(f"[outputs.one]\n{output}\nsince = {written}")
    if isinstance(expected, Path):
        expected = str(tmp_path / expected)
    assert read_plan(review).outputs[0].arguments["since"] == expected


def test_the_shared_seed_and_paths_draw_no_warning_but_an_outputs_own_do(monkeypatch, review):
    def with_unused_seed(*arguments, **keywords):
        unused = unused_option("seed", "here")
        lc.errors.warn(unused)
        return replace(compare(*arguments, **keywords), warnings=(unused,))

    compare = lc.compare
    monkeypatch.setattr("lifecast.analysis.compare.compare", wraps(compare)(with_unused_seed))
    with warnings.catch_warnings(record=True) as issued:
        warnings.simplefilter("always")
        assert "unused-option" not in codes(lc.run_review(review).warnings)
    assert "unused-option" not in [getattr(line.message, "code", "") for line in issued]
    edit(review, 'at = "2030-2031,2045"', "seed = 3")
    with warned("unused-option"):
        assert "unused-option" in codes(lc.run_review(review).warnings)


def test_an_error_names_keys_in_python_and_on_the_command_line(cli, review):
    edit(review, "[models]", 'pin = "2024"\n[models]')
    with refused("bad-value") as caught:
        lc.run_review(review)
    assert 'pin = "2024=81.0,84.5"' in str(caught.value)
    assert cli("run", review).err == f"lifecast: {caught.value}\n"


def test_a_pin_is_the_same_in_one_key_or_in_three(review):
    edit(review, "[models]", 'pin = "2024=81.0,84.5"\n[models]')
    whole = read_plan(review).data
    edit(review, 'pin = "2024=81.0,84.5"', "pin_year = 2024\npin_male = 81\npin_female = 84.5")
    assert read_plan(review).data == whole
    edit(review, "pin_year = 2024", "")
    with refused("missing-option"):
        read_plan(review)


def test_no_output_takes_the_name_of_the_record(tmp_path):
    (tmp_path / "r.toml").write_text(f'[outputs.a]\n{STUDY}\nfiles = ["record.json"]')
    with refused("written-twice"):
        read_plan(tmp_path / "r.toml")


@pytest.mark.parametrize("written", ["../faults.csv", "/faults.csv", "a.csv"])
def test_a_further_file_stays_in_the_output_folder(tmp_path, written):
    output = f'[outputs.a]\n{STUDY}\nfiles = ["a.csv"]\nerrors = "{written}"'
    (tmp_path / "r.toml").write_text(output)
    with refused("written-twice" if written == "a.csv" else "outside-review-folder"):
        read_plan(tmp_path / "r.toml")


def test_a_further_file_is_written_with_the_outputs_and_not_by_a_check(cli, tmp_path):
    rows = [f"{number},M,1940-01-01,2010-01-01," for number in range(60)]
    header = "id,sex,birth_date,entry_date,death_date"
    last = ["60,M,1940-01-01,2010-01-01,2016-05-05", "61,M,never,2010-01-01,"]
    (tmp_path / "a.csv").write_text("\n".join([header, *rows, *last]))
    (tmp_path / "r.toml").write_text(f'[outputs.a]\n{STUDY}\nerrors = "faults.csv"')
    run = cli("run", tmp_path / "r.toml")
    assert run.status == 0, run.err
    faults = tmp_path / "r-output" / "faults.csv"
    assert len(pd.read_csv(faults)) == 1
    faults.unlink()
    assert (
        lc.run_review(tmp_path / "r.toml", check=faults.with_name("record.json")).differences == ()
    )
    assert not faults.exists()


def test_each_basis_of_an_explanation_finds_its_files_beside_the_review(tmp_path):
    (tmp_path / "r.toml").write_text(
        '[outputs.a]\nanalysis = "explain"\nbasis = ["courts", { table = "new.csv" }]'
    )
    bases = read_plan(tmp_path / "r.toml").outputs[0].arguments["basis"]
    assert bases == ["courts", {"table": str(tmp_path / "new.csv")}]
