"""Against a separate calculation from the same equations, and the CMI's headline figures."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from helpers import codes

import lifecast as lc
from lifecast.data.series import Series
from lifecast.models.apci.assumptions import estimated

SEXES = ("male", "female")
CMI_2022 = {"shock_years": (2020, 2022), "shock_weight": (0, 0, 0.25)}
CASES = ["ew_2019", "irl_2019", "irl_2019_scaled", "irl_2022", "irl_2022_scaled"]


@pytest.fixture(scope="module")
def vintages(shared, hmd):
    return {"hmd_2022": hmd, "hmd_2025": lc.read(shared / "data" / "hmd_2025")}


def cohort_e65(rates, year):
    """As the references and the CMI define it, with q = 1 - exp(-m)."""
    along = [rates.loc[65 + i, year + i] for i in range(56)]
    return 0.5 + np.exp(-np.cumsum(along)).sum()


@pytest.mark.parametrize("sex", SEXES)
@pytest.mark.parametrize("case", CASES)
def test_the_fit_and_its_projection_match_the_reference(shared, vintages, case, sex):
    def reference(name):
        table = pd.read_csv(shared / "references" / "apci" / name)
        return table[(table["case"] == case) & (table["sex"] == sex)]

    row, initial = reference("fits.csv").iloc[0], reference("initial_improvements.csv")
    last = int(row["last_year"])
    model = lc.APCI(
        years=(int(row["first_year"]), last),
        smoothing=row["s_alpha"] - 7 or "core",
        adjust_exposure=False,
        **(CMI_2022 if last == 2022 else {}),
    )
    fit = model.fit(vintages[row["data"]].select(population=row["population"], sex=sex))
    p, deviance = fit.parameters(), fit.sexes[sex].deviance
    assert fit.converged
    assert deviance == pytest.approx(row["deviance"], abs=0.01)
    assert deviance + p["penalty"] == pytest.approx(row["objective"], abs=0.01)
    assert p["effective_parameters"] == pytest.approx(row["effective_parameters"], abs=0.001)
    for part in ("age_period", "cohort"):
        assert p[part][20:] == pytest.approx(initial[part].to_numpy(), abs=1e-6)

    projection = fit.project(last + 60, 1)
    rates = projection.rates(sex)
    fall = np.log(rates[last - 1] / rates[last]).loc[20:100]
    assert fall.to_numpy() == pytest.approx(initial["initial_improvement"].to_numpy(), abs=1e-6)
    # The reference closes the table with a straight line, and is rounded to four places.
    line = rates.loc[100, last] * (rates.loc[100, last] / rates.loc[99, last]) ** np.arange(1, 21)
    rates.loc[101:] = rates.loc[101:].mul(line / rates.loc[101:, last], axis=0)
    assert cohort_e65(rates, last + 1) == pytest.approx(row["cohort_e65"], abs=1e-4)
    # Our own closure and life table differ from those only above 90, where few are left.
    ours = projection.central_expectancy(65, last + 1, sex, "cohort")
    assert ours == pytest.approx(row["cohort_e65"], abs=0.01)


@pytest.fixture(scope="module")
def version(vintages):
    """Rates with the core settings of a year's version. The 2022 vintage ends in 2020."""

    @cache
    def rates(sex, last, s_kappa=7.0):
        name, code = ("hmd_2022", "GBRTENW") if last <= 2020 else ("hmd_2025", "GBR_NP")
        shocks = {2020: {"shock_years": (2020, 2020)}, 2021: {"shock_years": (2020, 2021)}}
        settings = CMI_2022 if last == 2022 else shocks.get(last, {})
        model = lc.APCI(years=(last - 40, last), smoothing="core", s_kappa=s_kappa, **settings)
        fit = model.fit(vintages[name].select(population=code, sex=sex))
        return fit.project(2085, 1).rates(sex)

    return rates


# The CMI's base tables and long-term rates are not published with its headlines, and its data are
# not the HMD's. So levels are held to 0.3 years, and changes to 2 months.
@pytest.mark.parametrize(("sex", "published"), [("male", 19.8), ("female", 22.4)])
def test_the_level_of_cmi_2018(version, sex, published):
    """The Actuary, 5 April 2019."""
    assert cohort_e65(version(sex, 2018), 2019) == pytest.approx(published, abs=0.3)


@pytest.mark.parametrize(
    ("old", "new", "months"),
    [
        ((2017, 7.5), (2018,), (-5, -5)),  # The Actuary, 5 April 2019.
        ((2017, 7.5), (2018,), (-6, -6)),  # Club Vita, "Interpreting the new CMI_2018 model".
        ((2018, 7.5), (2018,), (-3, -3)),  # The same: about half is the change in smoothing.
        ((2018,), (2019,), (4 * 12 / 52, 7 * 12 / 52)),  # Aon, "CMI_2019 - a preview", in weeks.
        ((2019,), (2020,), (-4 * 12 / 52, -1 * 12 / 52)),  # The Actuary, 30 March 2021, in weeks.
        ((2021,), (2022,), (-7, -6)),  # The CMI's release of 22 June 2023.
    ],
)
def test_the_changes_between_versions(version, old, new, months):
    for sex, published in zip(SEXES, months, strict=True):
        before, after = version(sex, *old), version(sex, *new)
        before = before.mul(after[2013] / before[2013], axis=0)  # One base table for both.
        change = cohort_e65(after, new[0] + 1) - cohort_e65(before, new[0] + 1)
        assert 12 * change == pytest.approx(published, abs=2)


def test_either_change_in_s_kappa_raises_womens_figure_in_2019(version):
    """Aon, "CMI_2019 - a preview"."""
    core = version("female", 2019)
    for s_kappa in (6.5, 7.5):
        other = version("female", 2019, s_kappa)
        assert cohort_e65(other.mul(core[2013] / other[2013], axis=0), 2020) > cohort_e65(
            core, 2020
        )


@pytest.mark.parametrize("sex", SEXES)
def test_scaling_gives_ireland_the_freedom_of_england_and_wales(vintages, hmd, sex):
    def fitted(data, code):
        return lc.APCI(years=(1979, 2019)).fit(data.select(population=code, sex=sex))

    core, irish = fitted(hmd, "GBRTENW"), fitted(vintages["hmd_2025"], "IRL")
    deaths = core.sexes[sex].series.deaths[20:].sum() / 41
    assert deaths == pytest.approx(estimated().deaths[sex], rel=0.002)  # Three figures are kept.
    assert irish.settings[f"smoothing_added_{sex}"] == pytest.approx(-1.25, abs=0.05)
    # The core values would leave Ireland with 28 in place of 47.
    assert irish.sexes[sex].npar == pytest.approx(core.sexes[sex].npar, abs=2)


def test_the_overlay_finds_the_uks_pandemic_and_says_that_it_misses_irelands(vintages):
    def fitted(code):
        return lc.APCI(half_life=1).fit(vintages["hmd_2025"].select(population=code, sex="male"))

    british, irish = fitted("GBR_NP"), fitted("IRL")
    assert 0.08 < british.parameters()["theta"] < 0.16
    assert not {"slight-overlay", "extreme-improvement"} & set(codes(british.warnings))
    assert abs(irish.parameters()["theta"]) < 0.005
    assert "slight-overlay" in codes(irish.warnings)
    assert any(line.code == "extreme-improvement" and "ages 20-" in line for line in irish.warnings)


def test_rates_alone_give_nearly_the_figures_of_their_counts(vintages):
    data = vintages["hmd_2025"].select(population="IRL", years=(1979, 2019), ages=(0, 100))
    tables = [
        Series.from_rates(one.rates, ages=one.ages, years=one.years, sex=one.sex)
        for one in map(data.series, SEXES)
    ]
    counts, rates = (
        lc.APCI().fit(one).project(2045, 1).central_expectancy([0, 65], 2045)
        for one in (data, lc.MortalityData.from_series(tables, source="rates"))
    )
    assert rates == pytest.approx(counts, abs=0.2)  # Only the weights of the ages differ.
