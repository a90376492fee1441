"""Saved fits. `check_model` also saves and loads every model."""

import json
import zipfile
from dataclasses import dataclass
from pathlib import Path
from runpy import run_path

import numpy as np
import pandas as pd
import pytest
from helpers import codes, exact_data, lee_carter_rates, refused
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import lifecast as lc
from lifecast.errors import InputError
from lifecast.models.archive import FORMAT_VERSION
from lifecast.testing import simulated_data

STORED = Path(__file__).parents[1] / "stored"
SMALL = simulated_data(years=(2008, 2023)).select(ages=(60, 95))


def figures(fit):
    return fit.project(2045, 200, seed=3).life_expectancy(65, kind="cohort").to_frame()


@pytest.fixture
def saved(tmp_path):
    lc.LeeCarter().fit(SMALL).save(tmp_path / "fit.lifecast")
    return tmp_path / "fit.lifecast"


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_files_of_every_format_version_project_what_they_did(version):
    """The files hold fits to simulated data, beside the figures that they gave when written."""
    folder = STORED / f"fits-{version}"
    recorded = pd.read_csv(folder / "figures.csv")
    assert set(recorded["file"]) == {path.name for path in folder.glob("*.lifecast")}
    for name, rows in recorded.groupby("file"):
        columns = ["central", "lower_95", "upper_95"]
        ours = figures(lc.load(folder / name))[columns].to_numpy()
        assert ours == pytest.approx(rows[columns].to_numpy(), abs=1e-3), name  # single precision


@pytest.mark.parametrize("commit", ["0d98b5e", "5b9d407"])
def test_fits_whose_defaults_have_changed_project_what_they_did(commit):
    """Those of 0d98b5e graduate the childhood of their past years with one penalty."""
    folder, figures_of = (
        STORED / f"variants-{commit}",
        run_path(STORED / "write_variants.py")["figures"],
    )
    for name, rows in pd.read_csv(folder / "figures.csv").groupby("file"):
        ours = figures_of(lc.load(folder / name)).to_numpy(float)
        # Paths are in single precision.
        assert ours == pytest.approx(rows.drop(columns="file").to_numpy(), abs=1e-3), name


def test_an_old_fit_is_refitted_as_the_model_that_it_was():
    folder = STORED / "variants-5b9d407"
    for name in ("ons", "rh", "cso"):
        saved = lc.load(folder / f"{name}.lifecast")
        again = saved.model.fit(saved.data)
        assert figures(again)["central"].tolist() == pytest.approx(
            figures(saved)["central"].tolist()
        )
    first = lc.load(folder / "ensemble-1.lifecast")
    assert first.model.track_record(first, 2045) == ""


def test_format_1_regains_what_it_stored_only_as_text(tmp_path):
    with zipfile.ZipFile(STORED / "fits-1" / "lee-carter.lifecast") as old:
        members = {name: old.read(name) for name in old.namelist()}
    manifest = json.loads(members["manifest.json"])
    manifest["data"]["population"]["notes"] = ["Exposure is rebuilt from deaths by extinction."]
    for fitted in manifest["sexes"]["map"].values():
        fitted["sex_fit"]["warnings"] = ["This population is unlike those tested: it is small."]
    with zipfile.ZipFile(tmp_path / "old.lifecast", "w") as archive:
        for name, content in (members | {"manifest.json": json.dumps(manifest)}).items():
            archive.writestr(name, content)
    fit = lc.load(tmp_path / "old.lifecast")
    assert fit.data.origin[fit.data.population].rebuilt
    assert [note.severity for note in fit.data.notes] == ["data note"]
    assert "unlike-those-tested" in codes(fit.warnings)


def test_a_loaded_fit_keeps_its_data_settings_and_words(tmp_path):
    model = lc.ONS(initial_male={0: 0.02, 90: 0.01}, shock_years=(2021, 2023), shock_fade=0.5)
    fit = model.fit(SMALL.select(sex="both"))
    fit.save(tmp_path / "fit.lifecast")
    loaded = lc.load(tmp_path / "fit.lifecast")
    for name in ("model", "label", "settings", "notes", "warnings", "window"):
        assert getattr(loaded, name) == getattr(fit, name)
    assert loaded.data.checksum == fit.data.checksum
    assert figures(loaded).equals(figures(fit))


def test_the_format_opens_without_lifecast(saved):
    with zipfile.ZipFile(saved) as archive:
        manifest = json.loads(archive.read("manifest.json"))
        place = manifest["sexes"]["map"]["male"]["sex_fit"]["parameters"]["map"]["b"]["array"]
        assert np.load(archive.open(place), allow_pickle=False).sum() == pytest.approx(1)


def test_a_later_format_asks_for_an_upgrade(tmp_path):
    with zipfile.ZipFile(tmp_path / "new.lifecast", "w") as archive:
        archive.writestr("manifest.json", '{"format": "lifecast-fit", "format_version": 99}')
    with refused("later-format"):
        lc.load(tmp_path / "new.lifecast")


def test_a_model_of_ones_own_is_not_mistaken_for_the_one_it_extends(tmp_path):
    @dataclass(frozen=True, kw_only=True)
    class Mine(lc.LeeCarter):
        pass

    Mine().fit(SMALL).save(tmp_path / "fit.lifecast")
    with refused("model-not-installed"):
        lc.load(tmp_path / "fit.lifecast")
    assert type(lc.load(tmp_path / "fit.lifecast", Mine).model) is Mine


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(place=st.floats(0, 0.999), cut=st.booleans())
def test_a_damaged_file_is_refused_or_still_right(saved, place, cut):
    content = bytearray(saved.read_bytes())
    at = int(place * len(content))
    content[at] ^= 0x55
    damaged = saved.with_name("damaged.lifecast")
    damaged.write_bytes(content[:at] if cut else content)
    try:
        loaded = lc.load(damaged)
    except InputError:
        return
    assert figures(loaded).equals(figures(lc.load(saved)))


def test_the_command_line_saves_a_fit_and_reruns_it_without_the_data(cli, shared, tmp_path):
    data = [shared / "data" / "hmd_2022", "--population", "IRL"]
    path, shown = tmp_path / "irl.lifecast", ["--paths", 50, "--format", "csv"]
    assert cli("fit", *data, "--model", "li-lee", "--save", path).status == 0
    direct, again = (
        cli("compare", *data, "--model", "li-lee", *shown),
        cli("compare", "--model", path, *shown),
    )
    assert again.frame.drop(columns="model").equals(direct.frame.drop(columns="model"))
    other = cli("compare", data[0], "--population", "SWE", "--model", path)
    assert other.status == 2
    assert "fit-of-other-data" in other.codes


def test_choosing_a_sex_applies_to_a_saved_fit(cli, tmp_path):
    lc.LeeCarter().fit(lc.read("ireland-2015")).save(path := tmp_path / "both.lifecast")
    given = ["--model", path, "--format", "csv"]
    assert cli("fit", *given, "--sex", "female").frame["sex"].tolist() == ["female"]
    both, one = (cli("compare", *given, "--paths", 20, *sex) for sex in ([], ["--sex", "female"]))
    assert one.frame.equals(both.frame.query("sex == 'female'").reset_index(drop=True))


def test_compare_takes_the_path_of_a_saved_fit(tmp_path):
    lc.LeeCarter().fit(data := lc.read("ireland-2015")).save(path := tmp_path / "one.lifecast")
    for model in (path, [path]):
        assert set(lc.compare(data, model, paths=10).rows["model"]) == {str(path)}
    with refused("not-data", naming=r"data from lifecast\.read"):
        lc.compare("hmd_2022", path)


def test_a_fit_takes_data_that_differ_only_by_a_processors_rounding():
    def data(factor):
        return exact_data({("", "male"): factor * lee_carter_rates(-np.arange(20.0))})

    fit = lc.LeeCarter().fit(data(1))
    assert data(1 + 1e-15).checksum != fit.data.checksum
    assert len(lc.compare(data(1 + 1e-15), fit, at=2030, ages=65, paths=50).rows) == 1
    with refused("fit-of-other-data"):
        lc.compare(data(1 + 1e-9), fit, at=2030, ages=65, paths=50)
