"""Several populations on joint paths."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from helpers import codes, refused

import lifecast as lc
from lifecast.data.observed import mortality_index
from lifecast.errors import LifecastWarning

BOUNDS = ["lower_80", "upper_80", "lower_95", "upper_95"]


@pytest.fixture(scope="module")
def related():
    return lc.testing.simulated_data(populations=["IRL", "NLD", "Korea, Republic of"])


@pytest.fixture(scope="module")
def unrelated():
    each = [lc.testing.simulated_data(seed, populations=[code]) for seed, code in enumerate("AB")]
    series = [one.series(sex) for one in each for sex in ("male", "female")]
    return lc.MortalityData.from_series(series, source="invented")


def e0(projection):
    return projection.life_expectancy(0, sex="male").samples


def observed_correlation(data, codes):
    return np.mean(
        [
            np.corrcoef([np.diff(mortality_index(data.series(sex, one))[0]) for one in codes])[0, 1]
            for sex in ("male", "female")
        ]
    )


@pytest.mark.parametrize("model", ["lee-carter", "cso", "credibility", "apci"])
@pytest.mark.parametrize("which", ["related", "unrelated"])
def test_paths_are_correlated_as_the_yearly_changes_were(request, which, model):
    data = request.getfixturevalue(which).with_shocks("none")
    codes = data.populations[:2]
    found = np.corrcoef([*map(e0, lc.project_jointly(data, model, codes, 2050).values())])[0, 1]
    # Sampling gives 0.01; errors that are each population's own, such as its base, take off more.
    assert found == pytest.approx(observed_correlation(data, codes), abs=0.07)


def test_under_peer_trend_any_populations_share_the_common_trend_alone(unrelated):
    each = lc.project_jointly(unrelated, "peer-trend", ["A", "B"], 2050, paths=2000)
    assert 0.2 < np.corrcoef([*map(e0, each.values())])[0, 1] < 0.8
    assert "shared-common-trend" in codes(each["A"].notes)


def test_each_population_keeps_its_own_distribution(related):
    alone = lc.compare(related.select(population="IRL"), "lee-carter", at=2050).to_frame()
    joint = lc.compare(related, "lee-carter", populations="IRL,NLD", at=2050).to_frame().head(4)
    assert joint["central"].tolist() == alone["central"].tolist()
    np.testing.assert_allclose(joint[BOUNDS], alone[BOUNDS], atol=0.15)  # Of 10,000 other paths.


def test_one_population_keeps_its_numbers_and_the_order_of_several_is_no_matter(related):
    def rows(data, **asked):
        frame = lc.compare(data, "lee-carter", paths=100, **asked).to_frame()
        return frame[frame["population"] == "IRL"].reset_index(drop=True)

    pd.testing.assert_frame_equal(
        rows(related, populations="IRL"), rows(related.select(population="IRL"))
    )
    pd.testing.assert_frame_equal(
        rows(related, populations="IRL,NLD"), rows(related, populations="NLD,IRL")
    )


@pytest.mark.parametrize("model", ["li-lee", "li-lee:group=IRL", "ag:group=IRL+NLD"])
def test_a_coherent_model_shares_its_common_index_alone(related, model):
    first, second = (
        one.simulated_indices()
        for one in lc.project_jointly(related, model, "IRL,NLD", 2050, paths=200).values()
    )
    np.testing.assert_array_equal(first["K"], second["K"])
    assert not np.allclose(first["k"].sel(year=2050), second["k"].sel(year=2050))


def test_a_difference_is_taken_path_by_path(related):
    asked = {"at": 2050, "ages": 0, "paths": 500}
    men = related.select(sex="male")
    rows = lc.compare(men, "ensemble", populations="IRL", versus="NLD", **asked).to_frame()
    irish, dutch = map(e0, lc.project_jointly(men, "ensemble", "IRL,NLD", 2050, paths=500).values())
    columns = ["difference", *(f"difference_{name}" for name in BOUNDS)]
    assert list(rows)[-6:] == [*columns, "held_95"]
    assert rows["difference"].tolist() == [rows["central"][0] - rows["central"][1], 0]
    expected = np.quantile(irish - dutch, [0.1, 0.9, 0.025, 0.975])
    np.testing.assert_allclose(rows.loc[0, columns[1:]].astype(float), expected)


def test_the_command_takes_a_name_with_a_comma_and_shows_countries_names(cli, related, tmp_path):
    frames = [related.select(population=code).to_frame() for code in related.populations]
    columns = ["population", "year", "age", "sex", "deaths", "exposure"]
    pd.concat(frames)[columns].to_csv(tmp_path / "d.csv", index=False)
    given = ["compare", tmp_path / "d.csv", "--model", "cso", "--paths", 50, "--population"]
    assert set(cli(*given, "Korea, Republic of", "--format", "csv").frame["population"]) == {
        "Korea, Republic of"
    }
    run = cli(*given, "Korea, Republic of,IRL", "--versus", "NLD", "--plot", tmp_path / "p.svg")
    assert "Ireland less Netherlands" in run.out
    assert "Korea, Republic of less Netherlands" in run.out


def test_one_chart_has_every_country(related):
    figure = lc.compare(related, "cso", populations="IRL,NLD", paths=50).plot()
    assert {"Ireland", "Netherlands"} <= {one.get_text() for one in figure.legends[0].get_texts()}


def test_a_joint_fit_is_saved_with_its_paths(related, tmp_path):
    fit = lc.compare(related, "li-lee", populations="IRL,NLD", paths=5).fits[1]
    fit.save(tmp_path / "f.lifecast")
    kept = lc.load(tmp_path / "f.lifecast")
    np.testing.assert_array_equal(e0(kept.project(2040, 20)), e0(fit.project(2040, 20)))


def test_what_belongs_to_one_population_is_refused(related):
    fit = lc.CSO().fit(related.select(population="IRL"))
    with refused("already-fitted"):
        lc.compare(related, fit, populations="IRL,NLD")
    with refused("pin-with-populations", naming="one population's figure"):
        lc.compare(related.with_pin(2025, 81, 85), "cso", populations="IRL,NLD")
    with refused("one-population"):
        lc.compare(related, "cso", populations="IRL", versus="Ireland")


def test_python_warns_of_each_population_by_name(related):
    with pytest.warns(LifecastWarning) as issued:
        result = lc.compare(related, "cso:basis=2018", populations="IRL,NLD", paths=50)
    diagnostics = [warning.message.diagnostic for warning in issued]
    assert diagnostics == list(result.warnings)
    (superseded,) = (line for line in diagnostics if line.code == "superseded-round")
    assert [model.rpartition(" ")[2] for model in superseded.models] == ["Ireland", "Netherlands"]


@pytest.mark.parametrize("pair", [np.subtract, np.corrcoef, lambda a, b: 2 * a[:50] > b[:50] + 1])
def test_pairing_samples_that_were_not_drawn_together_warns(related, pair):
    def alone(code, model=lc.LeeCarter):
        return e0(model().fit(related.select(population=code)).project(2040, 100))

    with pytest.warns(LifecastWarning, match="IRL and NLD were not drawn together"):
        pair(alone("IRL"), alone("NLD"))
    together = list(
        map(e0, lc.project_jointly(related, "cso", "IRL,NLD", 2040, paths=100).values())
    )
    one_population = alone("IRL"), alone("IRL", lc.CSO)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        pair(*together)
        pair(*one_population)
        assert isinstance(together[0].mean() - one_population[0].std(), float)


def test_samples_are_an_array_in_every_other_way():
    samples = e0(lc.CSO().fit(lc.read("ireland-2015")).project(2040, 10))
    plain = np.array(samples)
    assert repr(samples) == repr(plain)
    assert type(pickle.loads(pickle.dumps(samples))) is np.ndarray
    assert np.median(samples) == np.median(plain)
    assert pd.Series(samples).quantile(0.3) == pytest.approx(np.quantile(samples, 0.3))
    assert np.concatenate([samples, plain]).shape == np.vstack([samples, samples]).ravel().shape
    copy = samples.copy()
    copy -= 1
    np.testing.assert_array_equal(copy, plain - 1)
