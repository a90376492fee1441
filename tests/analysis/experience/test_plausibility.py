"""A scheme's own rates and its table get the checks that population data do."""

import numpy as np
import pandas as pd
import pytest
from helpers import codes

import lifecast as lc

AGES = np.arange(60, 90)
SWAPPED = {"male": "female", "female": "male"}


def totals(exposure=2000):
    tables = {sex: lc.standard_table("ILT15", sex) for sex in SWAPPED}
    return pd.concat(
        pd.DataFrame(
            {"sex": sex, "age": AGES, "exposure": exposure, "deaths": np.rint(2000 * one.q[AGES])}
        )
        for sex, one in tables.items()
    )


def warned(frame, table="ILT15"):
    return " ".join(lc.read_experience(frame).summary("sex", table=table).warnings)


def test_sound_totals_draw_no_warning():
    assert warned(totals()) == ""


def test_exposure_in_months():
    assert "far below those of any population" in warned(totals(24_000))


def test_swapped_sexes_in_the_records_or_the_table():
    assert "women in the records" in warned(totals().replace({"sex": SWAPPED}))
    rows = [lc.standard_table("ILT15", sex).q[AGES] for sex in SWAPPED]
    table = pd.DataFrame({"age": AGES, "female": rows[0], "male": rows[1]})
    assert "women in the table" in warned(totals(), table)


def test_a_file_of_deaths_alone():
    died = pd.date_range("2015-01-10", "2017-12-20", periods=40).strftime("%Y-%m-%d")
    members = pd.DataFrame({"id": range(40), "sex": "M", "birth_date": "1935-03-03"})
    members = members.assign(start_date="2000-03-03", exit_date=died, exit_reason="death")
    study = lc.read_experience(members, start="2015-01-01", end="2017-12-31")
    assert "no-survivors" in codes(study.summary().warnings)


@pytest.mark.parametrize("flag", ["--age-bands", "--pension-bands"])
def test_bands_that_group_nothing_are_warned_of(cli, tmp_path, flag):
    totals().to_csv(tmp_path / "t.csv", index=False)
    assert (
        f"{flag} has no effect"
        in cli("experience", tmp_path / "t.csv", "--by", "sex", flag, 70).err
    )
