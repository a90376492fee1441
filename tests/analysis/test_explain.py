"""`explain`: steps that add up to a difference, each checked against fits made by hand."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import refused

import lifecast as lc

ONE = {"at": 2050, "ages": 65}


def men(last=2023, first=1994, revised=1.0):
    frame = lc.testing.simulated_data().to_frame()[["year", "age", "sex", "deaths", "exposure"]]
    frame["exposure"] *= np.where(frame["year"] > 2015, revised, 1)
    return frame[frame["year"].between(first, last) & (frame["sex"] == "male")]


def e65(data, model):
    return lc.compare(data, model, paths=2000, **ONE).to_frame()["central"].item()


def steps(result):
    rows = result.to_frame()
    assert rows["step"].iloc[-1] == "total"
    assert rows["change"][:-1].sum() == pytest.approx(rows["change"].iloc[-1], abs=1e-6)
    return dict(zip(rows["step"][:-1], rows["change"], strict=False))


def test_irelands_new_year(cli, shared):
    given = [shared / "data" / "hmd_2025", "--population", "IRL", "--sex", "female", "--ages", 0]
    models = ["--model", "lee-carter:years=1992-2021", "lee-carter", "--shock-years", "none"]
    rows = cli("explain", *given, *models, "--at", 2057, "--format", "csv").frame
    assert list(rows) == ["sex", "kind", "age", "year", "step", "change", "cause"]
    assert rows["cause"].tolist()[:2] == [
        "data for 2022 were added, and starting rates moved from 2021 to 2022",
        "data for 1992 were dropped",
    ]
    assert rows["step"].tolist() == ["new years", "dropped years", "total"]
    assert rows["change"].round(2).tolist() == [-0.20, 0.35, 0.15]


@pytest.mark.parametrize("first", [1994, 1996])  # The new data may have lost the old years.
def test_the_steps_of_data(first, tmp_path):
    old, whole = lc.read(men(2021)), lc.read(men(revised=1.03))
    lc.LeeCarter().fit(old).save(tmp_path / "old.lifecast")
    new = lc.read(men(first=first, revised=1.03))
    found = steps(lc.explain(new, [tmp_path / "old.lifecast", "lee-carter:years=1996-2023"], **ONE))
    way = [
        e65(whole, f"lee-carter:years={years}") for years in ("1994-2021", "1994-2023", "1996-2023")
    ]
    assert list(found) == ["revised data", "new years", "dropped years"]
    assert list(found.values()) == pytest.approx(np.diff([e65(old, "lee-carter"), *way]))


def test_a_new_basis_is_not_put_down_to_the_new_years():
    ireland = lc.read("ireland").select(sex="male")
    found = steps(lc.explain(ireland, ["cso:years=1986-2019", "cso:long=0.01,old+5"], **ONE))
    assert list(found) == ["new years", "base table", "long", "changes"]
    assert found["new years"] == pytest.approx(0, abs=1e-9)
    moved = e65(ireland, "cso:basis=2023") - e65(ireland, "cso:basis=2018")  # Men's rates agree.
    assert found["base table"] == pytest.approx(moved)


def test_each_rate_of_a_round_is_a_step_and_each_sex_has_its_own_largest():
    ireland, asked = lc.read("ireland"), {"kind": "cohort", **ONE}
    result = lc.explain(ireland, ["cso:basis=2013", "cso:basis=2018"], **asked)
    way = [
        "cso:basis=2013",
        "cso:basis=2018,short_male=0.03,short_female=0.025",
        "cso:basis=2018,short_female=0.025",
        "cso:basis=2018",
    ]
    apart = lc.compare(ireland, way, paths=50, **asked).to_frame()
    for sex, rows in result.to_frame().groupby("sex"):
        assert rows["cause"].tolist() == [
            "starting rates moved from 2010 to 2015",
            "men's short-term improvement moved from 3% to 2.5% a year",
            "women's short-term improvement moved from 2.5% to 2% a year",
            "total",
        ]
        figures = apart["central"][apart["sex"] == sex]
        assert rows["change"][:-1].tolist() == pytest.approx(np.diff(figures), abs=1e-9)
    assert result.sentence.startswith("Cohort life expectancy at 65 in 2050")
    assert "for men: men's short-term" in result.sentence
    assert "for women: women's short-term" in result.sentence


@pytest.mark.parametrize("last", [2019, 2023])  # Without the pandemic rule, and with it.
def test_a_rate_that_comes_from_the_data_is_a_step(last):
    data, models = lc.read(men(last)), ["cso:years=1994-2012", "cso"]
    found = steps(lc.explain(data, models, **ONE))
    assert list(found) == ["new years", "base table", "short_male"]
    rate = lc.CSO(years=(1994, 2012)).fit(data).settings["short_male"]
    on_old_rate = e65(data, lc.CSO(short_male=rate))
    assert found["short_male"] == pytest.approx(e65(data, "cso") - on_old_rate)


def test_a_base_year_moves_once_though_the_pandemic_is_treated_differently():
    models = ["cso:short_male=0.02", "cso:short_male=0.02,shock_years=none"]
    result = lc.explain(lc.read(men()), models, **ONE)
    assert " ".join(result.rows["cause"]).count("starting rates moved") == 1
    assert "method" not in steps(result)


def test_the_rates_of_the_ons_rounds_are_steps():
    data = lc.read(men(2019))
    found = steps(lc.explain(data, ["ons:basis=2016", "ons:variant=high"], **ONE))
    assert list(found) == ["long", "long_oldest", "taper_ages"]
    moved = e65(data, "ons:basis=2016,long=0.019") - e65(data, "ons:basis=2016")
    assert found["long"] == pytest.approx(moved)


def test_settings_that_go_together_are_one_step():
    data, new = (
        lc.read(men()),
        "ons:shock_years=2021-2023,shock_weight=0.5,pin_year=2025,pin_male=85",
    )
    assert list(steps(lc.explain(data, ["ons", new], **ONE))) == ["shock_years", "pin"]


def test_two_methods_differ_by_their_base_table_and_the_rest():
    data = lc.read(men())
    result = lc.explain(data, ["lee-carter", "ensemble"], paths=2000, **ONE)
    found = steps(result)
    assert list(found) == ["base table", "method"]
    assert sum(found.values()) == pytest.approx(e65(data, "ensemble") - e65(data, "lee-carter"))
    table = lc.export(data, "ensemble", at=2023, layout="long").to_frame().drop(columns="converged")
    basis = lc.Basis(table=table, improvement=lc.LeeCarter().fit(data))
    on_table = basis.project(2050, 1, sex="male").central_expectancy(65)
    assert found["base table"] == pytest.approx(on_table - e65(data, "lee-carter"), abs=1e-4)


def test_a_country_with_higher_rates_and_the_same_trend_differs_by_its_base_table():
    frame = men()
    data = lc.read(
        pd.concat(
            [
                frame.assign(population="IRL"),
                frame.assign(population="NLD", deaths=frame["deaths"] * 1.1),
            ]
        )
    )
    result = lc.explain(data, "lee-carter", populations="IRL,NLD", **ONE)
    found = steps(result)
    assert found["base table"] < -0.5
    # Improvements are carried over in q, not m, and the old ages are closed afresh.
    assert found["improvements"] == pytest.approx(0, abs=0.03)
    assert result.title.startswith("From Ireland to Netherlands")


@pytest.mark.parametrize("kind", ["period", "cohort"])
def test_the_split_by_age_finds_the_ages_that_changed(kind):
    result = lc.explain(
        lc.read(men()), ["cso", "cso:old+20@75-84"], by="age", kind=kind, at=2050, ages=0
    )
    assert [name for name, change in steps(result).items() if abs(change) > 1e-9] == ["ages 75-84"]


def test_the_same_thing_twice_has_only_a_total_and_can_be_drawn():
    result = lc.explain(lc.read(men()), ["cso", "cso"], **ONE)
    assert steps(result) == {}
    assert len(result.plot().axes) == 1


def test_one_model_alone_is_refused():
    with refused("needs-two-sides"):
        lc.explain(lc.read("ireland-2015"), ["cso"])


def test_a_check_says_what_moved_and_two_reviews_explain_it(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for year, model in ((2017, "lee-carter"), (2019, "lee-carter:jump_off=observed")):
        (folder := tmp_path / str(year)).mkdir()
        men(year).to_csv(folder / "d.csv", index=False)
        (folder / "r.toml").write_text(
            f'[data.d]\nsource = "d.csv"\n[models]\ncentral = "{model}"\n'
            '[outputs.e]\nanalysis = "compare"\nmodels = ["central"]\npaths = 50\n'
        )
    lc.run_review("2017/r.toml")
    said = cli("run", "2019/r.toml", "--check", "2017/r-output/record.json").err
    assert "the numbers in d.csv; central's years, from 1994-2017 to 1994-2019" in said
    assert "central's jump_off, from fitted to observed" in said
    assert "lifecast explain" in said
    sides = ["--model", "2017/r.toml#central", "2019/r.toml", "--at", 2050, "--ages", 65]
    rows = cli("explain", *sides, "--format", "csv", "--plot", "w.png").frame
    assert rows["step"].tolist() == ["new years", "jump_off", "total"]


@pytest.mark.filterwarnings("ignore::lifecast.errors.LifecastWarning")
def test_a_fit_of_both_sexes_says_nothing_of_the_one_not_asked_for():
    data = lc.testing.simulated_data()
    fit = lc.LeeCarter().fit(data)
    male = replace(fit.sexes["male"], warnings=("A doubt about men.",))
    fit = replace(fit, sexes={**fit.sexes, "male": male})
    for sex in ("male", "female"):
        result = lc.explain(data.select(sex=sex), [fit, "lee-carter:old+10"], **ONE)
        assert ("about men" in " ".join(result.warnings)) == (sex == "male")
        assert list(steps(result)) == ["changes"]


def test_one_pin_is_refused_for_two_populations():
    data = lc.testing.simulated_data(populations=["A", "B"])
    pinned_model = "lee-carter:pin_year=2025,pin_male=81,pin_female=84.5"
    for given, model in ((data.with_pin(2025, 81, 84.5), "lee-carter"), (data, pinned_model)):
        with refused("pin-with-populations"):
            lc.explain(given, model, populations="A,B")
