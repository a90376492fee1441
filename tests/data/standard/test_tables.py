"""Standard tables, by name and from files."""

import json
import random
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from helpers import refused

from lifecast.data.standard.tables import standard_table
from lifecast.errors import DataError


@pytest.fixture(scope="module")
def vsa32(shared):
    return shared / "data" / "cso_pxstat" / "VSA32.2022-10-06.json"


@pytest.mark.parametrize("sex", ["male", "female"])
def test_ilt15_by_name_is_the_table_that_the_cso_serves(vsa32, sex):
    named, served = standard_table("ilt 15", sex), standard_table(f"{vsa32}#ILT15", sex)
    assert (named.name, named.year, named.first_age) == (served.name, served.year, 0)
    np.testing.assert_allclose(named.q, served.q, atol=1e-5)  # Both are printed to five places.


def test_ilt17_keeps_its_q_and_reports_its_faults(vsa32):
    published = np.reshape(json.loads(vsa32.read_text())["value"], (2, 106, 4, 7))[0, :, 3, 3]
    table = standard_table(vsa32, "male")
    assert (table.name, table.year) == ("ILT17", 2016)
    np.testing.assert_array_equal(table.q[:104], published[:104])
    assert np.all(np.diff(table.q[60:]) > 0)
    assert "dx disagrees with lx at age 99-104" in " ".join(table.notes)
    assert "Kannisto curve at age 104-105" in " ".join(table.notes)


@pytest.mark.parametrize(
    ("name", "sex", "code", "message"),
    [
        ("ILT17", "male", "table-not-included", "VSA32"),
        ("S3PML", "male", "table-not-included", ""),
        ("PNML00", "female", "missing-sex", "Use PNFL00"),
        ("ILT15", None, "sex-needed", ""),
        ("ILT51", "male", "unknown-table", ""),
        ("0% of ILT15", "male", "out-of-range", "positive"),
        ("nowhere.csv", "male", "no-such-file", ""),
    ],
)
def test_no_table_stands_in_for_another(name, sex, code, message):
    with refused(code, naming=message):
        standard_table(name, sex)


def test_a_file_that_lacks_the_named_table_is_refused(vsa32):
    with refused("year-not-in-data", naming="no table for 2016"):
        standard_table(f"{vsa32.with_name('VSA32.2010-02-01.px')}#ILT17", "male")


def test_names_for_both_sexes():
    for name in ("PNL00", "PNML00/PNFL00"):
        assert [standard_table(name, sex).name for sex in ("male", "female")] == [
            "PNML00",
            "PNFL00",
        ]
    assert standard_table("soa:2333").name == "PNML00"


def test_scaling_keeps_the_closing_one():
    whole, scaled = standard_table("PNML00"), standard_table("88% of PNML00")
    np.testing.assert_allclose(scaled.q[:-1], 0.88 * whole.q[:-1])
    assert (scaled.q[-1], scaled.name, whole.scaled(3).q.max()) == (1, "88% of PNML00", 1)
    with pytest.raises(ValueError, match="read-only"):
        whole.q[0] = 0
    with refused("ages-outside-table", naming="20-120, not 19"):
        whole.at([19, 20])


def test_extending_keeps_the_published_ages():
    table = standard_table("ILT15", "male")
    longer = table.extended()
    np.testing.assert_array_equal(longer.q[:106], table.q)
    assert longer.last_age == 120
    assert longer.notes[-1].code == "table-extended"


@pytest.mark.parametrize(
    "content",
    [
        "age,qx\n100,0.5\n101,0.5\n102,1\n",
        "Age;Male;Female\n99;;0,2\n100;0,5;0,3\n101;0,5;0,4\n102;1;1\n",
        "x,sex,Rate of mortality (per 1000)\n100,M,500\n102,M,1000\n101,M,500\n100,F,1\n",
        "age,lx\n100,1000\n101,500\n102,250\n103,0\n",
    ],
)
def test_a_table_of_ones_own(tmp_path, content):
    (path := tmp_path / "own.csv").write_text(content)
    table = standard_table(path, "male")
    assert (table.first_age, table.q.tolist(), table.year) == (100, [0.5, 0.5, 1], None)


def test_a_gap_in_a_table_is_refused():
    with refused("missing-cells", naming="age 61"):
        standard_table(pd.DataFrame({"age": [60, 61, 62], "q": [0.1, None, 0.2]}), "male")


def test_a_unit_a_qualifier_or_a_column_leaves_the_table_right_or_stops_the_run():
    draw, ages = random.Random(23), np.arange(60, 100)
    q = 0.008 * 1.1 ** (ages - 60)
    headings = {
        "qx": q,
        "qx (%)": 100 * q,
        "qx (per 1,000)": 1e3 * q,
        "1000qx": 1e3 * q,
        "qx (bp)": 1e4 * q,
        "qx (monthly)": q / 12,
        "qx (select)": q / 2,
        "qx (before loading)": 0.9 * q,
    }
    extras = [{}, {}, {"note": "graduated"}, {"loading": 1.1}, {"q[x]": q / 2}]
    read_right = 0
    for _ in range(40):
        heading = draw.choice([*headings])
        frame = pd.DataFrame({"age": ages, heading: headings[heading], **draw.choice(extras)})
        with suppress(DataError):
            np.testing.assert_allclose(standard_table(frame, "male").q, q, err_msg=str([*frame]))
            read_right += 1
    assert read_right > 8  # About a third of the draws hold nothing that is in doubt.
