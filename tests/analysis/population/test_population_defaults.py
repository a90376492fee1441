"""What `population` assumes, asks about and refuses when it is given few options."""

import datetime
import re
import shlex

import numpy as np
import pandas as pd
import pytest
from helpers import refused

import lifecast as lc
from lifecast.data.people.base import irish_base
from lifecast.diagnostics import FlagWording
from lifecast.io.doubts import DoubtError

FIT = lc.CSO().fit(lc.read("ireland"))
IRISH = pd.concat(
    pd.DataFrame({"year": 2022, "age": np.arange(len(people)), "sex": sex, "population": people})
    for sex, people in irish_base().people.items()
).assign(date="April")
TOWN = IRISH.assign(population=IRISH["population"] / 50)
CLOSED = {"fertility": "none", "migration": "none"}


def totals(**asked):
    rows = lc.population(None, FIT, **{"at": 2030, "paths": 1, **asked}).rows
    return rows.set_index("measure")["central"]


def test_an_irish_base_keeps_the_irish_births_and_migration():
    built_in = totals()
    for base in (IRISH, IRISH.assign(country="IE")):
        assert totals(base=base).tolist() == pytest.approx(built_in.tolist())


def test_eurostats_irish_base_grows_as_the_csos_does(shared):
    base = shared / "data" / "eurostat" / "demo_pjan_labels_IE_FR_UK.csv"
    # The CSO's M2 has 6.11 million in 2042 and 6.45 million in 2057.
    assert totals(base=base, at=2050)["total"] == pytest.approx(6.3e6, abs=1e5)


@pytest.mark.parametrize("base", [TOWN, IRISH.assign(year=2016), IRISH.assign(region="Leinster")])
def test_births_and_migration_are_asked_for_where_none_are_known(base):
    with refused("flow-not-given") as stopped:
        totals(base=base)
    assert stopped.value.keywords == CLOSED
    assert totals(base=base, **CLOSED)["births"] == 0
    year = int(base["year"].iloc[0])
    assert totals(base=base, at=year)["total"] == pytest.approx(base["population"].sum())


def test_a_country_needs_both_assumptions():
    with refused("flow-not-given") as stopped:
        totals(base=IRISH.assign(year=2016, country="Ireland"), fertility=1.8)
    assert stopped.value.keywords == {"migration": "none"}


def test_the_irish_share_draws_a_pension_that_is_dated_this_year():
    year, growing = datetime.date.today().year, {"pension": 15_564, "pension_growth": 0.01}
    stated = totals(**growing, pension_year=year, recipients=1)["spending"]
    assert totals(**growing)["spending"] == pytest.approx(0.79 * stated)
    with refused("missing-option"):
        totals(base=TOWN, **CLOSED, pension=15_564)
    assert totals(base=TOWN, **CLOSED, pension=15_564, recipients=1)["spending"] > 0


@pytest.mark.parametrize(
    ("name", "title", "columns"),
    [
        ("base.csv", "", {"country": "Japan"}),
        ("base.csv", "", {"geo": "BRA"}),
        ("base.csv", "Population of Northern Ireland\n", {}),
        ("sweden.csv", "", {}),
    ],
)
def test_irish_death_rates_are_refused_for_another_country(name, title, columns, tmp_path):
    (tmp_path / name).write_text(title + IRISH.assign(**columns).to_csv(index=False))
    with refused("other-country"):
        totals(base=tmp_path / name, **CLOSED)


def test_the_hmds_file_names_its_country(shared):
    with refused("other-country"):
        totals(base=shared / "data" / "hmd_2022" / "NLD.Exposures_1x1.txt")


def test_a_national_life_table_is_for_its_own_people():
    basis = {"table": "ILT15", "improvement": "none"}
    with refused("other-country"):
        lc.population(basis=basis, base=IRISH.assign(country="Japan"), **CLOSED, paths=1)


@pytest.mark.parametrize("wide", [False, True])
@pytest.mark.parametrize("country", [{}, {"country": "Ireland"}])
def test_a_base_in_thousands_is_asked_about(country, wide):
    base = IRISH.assign(population=IRISH["population"] / 1000)
    if wide:
        base = base.pivot(index=["year", "age"], columns="sex", values="population").reset_index()
    base = base.assign(**country)
    with refused("implausible-size", naming="5,184 people") as stopped:
        totals(base=base, at=2022)
    remedies = stopped.value.doubts[0].remedies
    people = [totals(base=base, at=2022, **remedy.keywords)["total"] for remedy in remedies]
    assert people == pytest.approx([5_183_966, 5183.966])


def test_a_whole_country_with_no_sex_is_not_taken_as_one_sex():
    base = IRISH.groupby(["year", "age"], as_index=False)["population"].sum()
    women = totals(base=base, at=2022, sex="female")["total"]
    assert women == pytest.approx(5_183_966 / 2, rel=0.03)  # The life table shares the sexes.


@pytest.mark.parametrize(
    ("date", "when"),
    [("31/12/2022", "January 2023"), ("3 May 2022", "April 2022"), ("2022-06-30", "July 2022")],
)
def test_a_base_takes_the_nearest_date(date, when):
    result = lc.population(None, FIT, base=IRISH.assign(date=date), at=2023, paths=1)
    assert f"people in {when}." in " ".join(result.basis)


def test_one_message_lists_the_doubts_of_every_file_and_its_options_get_through(cli, tmp_path):
    files = {
        "base": IRISH.drop(columns="date").rename(columns={"population": "VALUE"}),
        "fertility": pd.DataFrame({"age": range(20, 40), "VALUE": 80, "weight": 1.5}),
        "migration": pd.DataFrame(
            {"year": 2022, "variant": ["Medium", "Low"], "VALUE": [3e4, 1e4]}
        ),
    }
    arguments = ["population", "--at", 2023, "--paths", 1, "--format", "json"]
    for name, frame in files.items():
        frame.to_csv(tmp_path / f"{name}.csv", index=False)
        arguments += [f"--{name}", tmp_path / f"{name}.csv"]
    stopped = cli(*arguments)
    assert (stopped.status, "3 things need your answer" in stopped.err) == (2, True)
    with pytest.raises(DoubtError) as error:
        totals(**{name: tmp_path / f"{name}.csv" for name in files})
    wording = FlagWording({"columns": "--column", "codes": "--code"})
    done = cli(*arguments, *shlex.split(wording.options(error.value.options)))
    assert "1.60 in 2022" in done.out
    moved = totals(
        base=files["base"], fertility=1.6, migration=pd.DataFrame({"net": [3e4]}), at=2023
    )
    # The mothers' ages differ, which moves the births by under 5,000.
    assert float(re.search(r'"central": ([\d.]+)', done.out)[1]) == pytest.approx(
        moved["total"], abs=5000
    )


def test_a_review_takes_the_same_defaults_and_a_selection(tmp_path):
    IRISH.to_csv(tmp_path / "base.csv", index=False)
    (tmp_path / "net.csv").write_text("Net\nyear,variant,net,other\n2022,A,3e4,5\n2022,B,1e4,5\n")
    lines = ["paths = 1", '[outputs.x]\nanalysis = "population"', "at = 2030", "pension = 15564"]
    lines += ['base = "base.csv"', 'migration = "net.csv"', 'ignore = ["other"]', "header = 2"]
    (tmp_path / "r.toml").write_text("\n".join([*lines, 'where = { variant = "A" }']))
    rows = lc.run_review(tmp_path / "r.toml").results["x"].rows
    same = totals(migration=pd.DataFrame({"net": [3e4]}), pension=15_564)
    assert rows["central"].tolist() == pytest.approx(same.tolist())


def test_too_many_paths_are_refused_before_a_model_is_fitted(monkeypatch):
    monkeypatch.delattr("lifecast.valuation.source.fit_model")
    with refused("too-many-paths") as refusal:
        lc.population(at=range(2022, 2123), paths=1_000_000, show="ages")
    assert "paths=226000" in str(refusal.value)
