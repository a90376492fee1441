"""Files as the Human Mortality Database publishes them, with invented numbers."""

import shutil
import zipfile

import numpy as np
import pytest
from helpers import refused
from invented import SEXES, YEARS, counts, true_rates, true_table
from publisher_files import HMD_AGES, hmd_by_sex, hmd_file, hmd_text

import lifecast as lc
from lifecast.errors import DataError

PAIR = ("IRL.Deaths_1x1.txt", "IRL.Exposures_1x1.txt")


@pytest.mark.parametrize("sex", SEXES)
def test_the_numbers_are_those_written(invented_hmd, sex):
    series = invented_hmd.series(sex, "Netherlands")
    np.testing.assert_array_equal([series.deaths, series.exposure], counts("NLD", sex))
    assert (series.ages[-1], series.open_age) == (110, True)


def test_a_dot_is_missing_and_a_row_that_lacks_a_cell_is_refused(tmp_path):
    text = hmd_file("ISL", "Mx", years=[1950, 1951])
    (path := tmp_path / "ISL.Mx_1x1.txt").write_text(text + "\n\n")
    assert np.isnan(lc.read(path).series("male").rates[110, 0])
    lines = text.split("\n")
    lines[4] = lines[4][:-14]
    path.write_text("\n".join(lines))
    with refused("missing-cells", naming="row 5: it has fewer cells"):
        lc.read(path)


def test_a_folder_a_zip_and_either_file_agree(invented_folder, invented_hmd, tmp_path):
    folder, expected = invented_folder, invented_hmd.select(population="IRL").checksum
    with zipfile.ZipFile(tmp_path / "IRL.zip", "w") as archive:
        for name in PAIR:
            archive.write(folder / name, f"IRL/STATS/{name[4:]}")
            shutil.copy(folder / name, tmp_path / f"irish {name[4:7]}.txt")
    for path in (
        *(folder / name for name in PAIR),
        tmp_path / "IRL.zip",
        tmp_path,
        tmp_path / "irish Exp.txt",
    ):
        assert lc.read(path).checksum == expected


def test_releases_are_recorded_and_joined_only_when_asked(invented_folder, tmp_path):
    old = lc.read(invented_folder, population="IRL")
    assert "12 Jun 2022" in old.source
    deaths = shutil.copy(invented_folder / PAIR[0], tmp_path)
    with refused("missing-partner-file", naming=r"IRL\.Exposures_1x1\.txt"):
        lc.read(deaths)
    (tmp_path / PAIR[1]).write_text(hmd_file("IRL", "Exposures", modified="23 Jan 2025"))
    with refused("different-releases"):
        lc.read(tmp_path)
    joined = lc.read(deaths, exposure=tmp_path / PAIR[1])
    assert (joined.checksum, "23 Jan 2025" in joined.source) == (old.checksum, True)


def test_a_life_table_gives_its_rates(tmp_path):
    table, rates = true_table("SWE", "female", 2022), true_rates("SWE", "female")[:, -1].round(5)
    columns = [rates, table["qx"].round(5), *(table[one].round() for one in ("lx", "dx", "Lx"))]
    rows = [[2022, *row] for row in zip(HMD_AGES, *(one.tolist() for one in columns), strict=True)]
    headings = ["Year", "Age", "mx", "qx", "lx", "dx", "Lx"]
    text = hmd_text("Sweden, Life tables (period 1x1), Females", headings, rows)
    (path := tmp_path / "SWE.fltper_1x1.txt").write_text(text)
    data = lc.read(path)
    assert (data.has_counts, data.sexes, data.series().open_age) == (False, ("female",), True)
    np.testing.assert_array_equal(data.series().rates[:, 0], rates)


def test_files_that_cannot_serve_say_why(tmp_path):
    cohorts = hmd_file("IRL", "Exposures", years=[1950]).replace("(period", "(cohort")
    rows = [[year, 30_000, 31_500, 61_500] for year in range(1990, 1995)]
    births = hmd_text("Ireland,  Births (1-year)", ["Year", "Female", "Male", "Total"], rows)
    for name, text, message in (
        ("IRL.cExposures_1x1.txt", cohorts, "year of birth"),
        ("IRL.Births.txt", births, "age"),
    ):
        (tmp_path / name).write_text(text)
        with pytest.raises(DataError, match=message):
            lc.read(tmp_path / name)


def test_each_year_takes_the_population_of_its_own_territory(tmp_path):
    (tmp_path / "NLD.Deaths_1x1.txt").write_text(hmd_file("NLD", "Deaths", years=YEARS[:2]))
    lives = np.tile([80_000.0, 82_000, 90_000, 94_000], (111, 1))
    title, dates = "Netherlands, Population size (abridged)", ["1950", "1951-", "1951+", "1952"]
    (tmp_path / "NLD.Population.txt").write_text(hmd_by_sex(title, dates, lives, lives))
    assert lc.read(tmp_path).series("male").exposure[40].tolist() == [81_000, 92_000]
