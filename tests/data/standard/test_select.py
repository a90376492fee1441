"""Select tables give their ultimate rates by attained age, and say so."""

import numpy as np
import pandas as pd
import pytest
from helpers import codes, refused

from lifecast.data.standard import soa
from lifecast.data.standard.tables import standard_table

X = np.arange(60, 90)


def q(ages):
    return 0.008 * 1.1 ** (ages - 60)


FIRST, SECOND = 0.5 * q(X), 0.8 * q(X)


@pytest.mark.parametrize(
    ("columns", "above"),
    [
        ({"x": X, "q[x]": FIRST, "q[x]+1": SECOND, "qx+2": q(X + 2)}, ""),
        ({"[x]": X, "q_[x]": FIRST, "q_[x]+1": SECOND, "q_{x+2}": q(X + 2), "x+2": X + 2}, ""),
        ({"Age x": X, "q[x]": FIRST, "q[x-1]+1": SECOND, "qx": q(X)}, "AM00 Males\n"),
        ({"Age x": X, "Duration 0": FIRST, "Duration 1": SECOND, "Durations 2+": q(X)}, ""),
        ({"Age": X, "0": FIRST, "1": SECOND, "2+": q(X)}, ",Duration,,\n"),
        ({"Age": X, "Select": FIRST, "Ultimate (per 1,000)": 1e3 * q(X)}, ""),
        ({"Issue age": X, "1": FIRST, "2": SECOND, "Ult.": q(X + 2)}, ""),
        ({"Issue age": X, "1": FIRST, "2": SECOND, "Ult": q(X + 2), "Attained age": X + 2}, ""),
        ({"x": X, "Male q[x]": FIRST, "Male qx+1": q(X + 1), "Female qx+1": FIRST}, ""),
        ({"x": X, "qx+2": q(X + 2)}, ""),
    ],
    ids=range(10),
)
def test_each_layout(tmp_path, columns, above):
    (path := tmp_path / "own.csv").write_text(above + pd.DataFrame(columns).to_csv(index=False))
    table = standard_table(path, "male")
    np.testing.assert_allclose(table.q, q(table.ages))
    assert len(table.q) == len(X)
    assert "ultimate-rates-used" in codes(table.notes)


def test_select_rates_are_read_only_when_named():
    frame = pd.DataFrame({"x": X, "q[x]": FIRST, "q[x]+1": SECOND})
    with refused("no-ultimate-rates"):
        standard_table(frame, "male")
    named = standard_table(frame, "male", columns={"qx": "q[x]+1"})
    np.testing.assert_allclose(named.q, SECOND)
    np.testing.assert_allclose(standard_table(frame[["x", "q[x]"]], "male").q, FIRST)


def test_the_annuity_seen_in_use(cases, cli):
    options = "--base-year 2026 --improvement none --sex male --year 2026 --frequency 1 --rate 0.04"
    table = cases / "files" / "select_table.csv"
    run = cli("annuity", "--table", table, *options.split(), "--format", "csv")
    assert run.frame["value"].item() == pytest.approx(13.013, abs=5e-4)  # Given to three places.
    assert "ultimate-rates-used" in run.codes


@pytest.mark.parametrize(
    ("name", "age", "published"), [("AM92", 65, 0.014243), ("IM80", 17, 0.001096)]
)
def test_the_librarys_select_tables_by_name_and_as_saved(name, age, published):
    named = standard_table(name)
    saved = standard_table(soa._folder().joinpath(f"t{soa.look_up(name)[0].identity}.xml"))
    assert named.at(age) == saved.at(age) == published
    np.testing.assert_array_equal(named.q, saved.q)
    assert all("ultimate-rates-used" in codes(table.notes) for table in (named, saved))


def test_two_parts_that_are_not_select_and_ultimate_are_refused():
    for table in ("soa:3125", soa._folder().joinpath("t3125.xml")):  # Employees and annuitants.
        with refused("not-q-by-age"):
            standard_table(table, "male")
