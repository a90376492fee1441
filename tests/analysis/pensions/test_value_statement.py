"""What `value` demands, discloses and withholds."""

import re

import numpy as np
import pandas as pd
import pytest
from helpers import refused

import lifecast as lc

DATE = "2026-01-01"
ASKED = {"date": DATE, "basis": "transfer", "rate": 0.03, "paths": 20}
CURVE = pd.DataFrame({"term": [1, 10, 60], "rate": [0.01, 0.03, 0.025]})


def members(*pensions, **columns):
    rows = {"id": range(len(pensions)), "sex": "male", "birth_date": "1956-01-01"}
    return pd.DataFrame({**rows, "pension": pensions, **columns})


MIXED = members(
    900, 700, sex=["male", "female"], birth_date=["1956-01-01", "1976-05-01"], pension_age=65
)


@pytest.mark.parametrize(
    ("flags", "keys", "wanted"),
    [
        ("", "", ["mortality basis", "improvement", "discount rate", "revaluation"]),
        (
            "--rate 0.03 --table ILT15",
            'rate = 0.03\nbasis = {table = "ILT15"}',
            ["improvement", "revaluation"],
        ),
        (
            "--rate 0.03 --revaluation 0 --improvement cso2023",
            'rate = 0.03\nrevaluation = 0\nbasis = {improvement = "cso2023"}',
            ["mortality basis"],
        ),
    ],
)
def test_one_message_asks_for_all_that_is_unstated(cli, tmp_path, flags, keys, wanted):
    MIXED.to_csv(path := tmp_path / "members.csv", index=False)
    (review := tmp_path / "review.toml").write_text(
        f'[outputs.v]\nanalysis = "value"\nmembers = "members.csv"\ndate = {DATE}\n{keys}'
    )
    for run in (cli("value", path, "--date", DATE, *flags.split()), cli("run", review)):
        assert run.status == 2
        subjects = " ".join(re.findall(r"^  The ([^:.]*)", run.err, re.MULTILINE))
        assert (
            re.findall("mortality basis|improvement|discount rate|revaluation", subjects) == wanted
        )


def test_nil_assumptions_are_listed():
    for result in (lc.value(MIXED, revaluation=0, **ASKED), lc.annuity(basis="transfer", paths=2)):
        (line,) = (line for line in result.basis if line.startswith("Taken as nil"))
        assert all(word in line for word in ("escalation", "revaluation", "guarantee", "spouse"))
        assert result.provenance["revaluation"] == result.provenance["guarantee"] == 0
    assert ": inflation, guar" in str(lc.value(MIXED, revaluation=0.02, escalation=0.01, **ASKED))


def test_over_one_per_cent_of_the_pensions_is_left_out_only_with_consent():
    born = ["1956-01-01", "never"]
    assert lc.value(members(990, 10, birth_date=born), **ASKED).rows["pension"][0] == 990
    with refused("records-rejected", naming=r"1\.1% of the known pensions.*accept_rejected=True"):
        lc.value(members(989, 11, birth_date=born), **ASKED)
    accepted = lc.value(members(989, 11, birth_date=born), accept_rejected=True, **ASKED)
    assert accepted.rows["pension"][0] == 989


def test_the_date_is_read_in_the_order_of_the_files():
    result = lc.value(members(1), **ASKED | {"date": "01/02/2026", "dates": "month-first"})
    assert result.provenance["date"] == "2026-01-02"


def test_too_many_groups_are_refused():
    many = members(*range(1000, 4003), site=[f"site {row // 3}" for row in range(3003)])
    with refused("too-large", naming="1,001 groups by site, and the limit is 1,000"):
        lc.value(many, by="site", **ASKED)


def test_groups_that_would_take_too_much_memory_are_refused(monkeypatch):
    monkeypatch.setattr("lifecast.valuation.scheme.paths._MOST_SUMS", 1)
    lc.value(MIXED, revaluation=0, **ASKED)
    with refused("too-large"):
        lc.value(MIXED, revaluation=0, by="sex", **ASKED)


def test_the_disclosure_on_constant_mortality_is_a_set_of_geometric_series():
    basis = lc.Basis(table=pd.DataFrame({"age": range(121), "qx": 0.05}), improvement="none")
    terms = {"frequency": 1, "inflation": 0.02, "escalation": "inflation:cap=2.2%"}
    rows = lc.value(members(1), show="disclosure", **ASKED | {"basis": basis}, **terms).rows
    assert list(rows) == ["item", "value", "change"]

    def series(rate=0.03, rise=0.02, q=0.05):
        return 1 / (1 - (1 - q) * (1 + rise) / (1 + rate))

    expected = {
        "life-expectancy-male-65-now": 19.5,  # 1 / q - 1 / 2
        "life-expectancy-male-65-in-20-years": 19.5,
        "liability": series(),
        "discount-plus-0.5": series(rate=0.035),
        "discount-minus-0.5": series(rate=0.025),
        "inflation-plus-0.5": series(rise=0.022),
        "inflation-minus-0.5": series(rise=0.015),
        "life-plus-1-year": series(q=1 / 21),
    }
    # The sums stop where under 1e-12 are alive.
    assert dict(rows[["item", "value"]].to_numpy()) == pytest.approx(expected, rel=1e-8)
    assert rows["change"][2:].tolist() == pytest.approx(rows["value"][2:] / series() - 1, abs=1e-8)


def test_the_disclosure_agrees_with_separate_runs_on_curves():
    def valued(discount=0.0, inflation=0.0, **more):
        curves = [CURVE.assign(rate=CURVE["rate"] + shift) for shift in (discount, inflation)]
        terms = {"escalation": "inflation:cap=3%", "revaluation": "inflation", "spouse": 0.5}
        return lc.value(
            MIXED, curve=curves[0], inflation=curves[1], **ASKED | {"rate": None}, **terms, **more
        )

    figures = valued(show="disclosure").rows.set_index("item")["value"]
    for name in ("discount", "inflation"):
        for word, shift in (("plus", 0.005), ("minus", -0.005)):
            alone = valued(**{name: shift}).rows["value"][0]
            assert figures[f"{name}-{word}-0.5"] == pytest.approx(alone, rel=1e-12)
    lives = lc.annuity(basis="transfer", year=[2026, 2046], rate=0, paths=2).rows
    for life in lives.itertuples():
        when = "now" if life.year == 2026 else "in-20-years"
        assert figures[f"life-expectancy-{life.sex}-65-{when}"] == pytest.approx(
            life.life_expectancy
        )


def handed_over(result, tmp_path):
    """Return every whole number on a result's page, as far as its scripts."""
    result.save(page := tmp_path / "page.html")
    text = page.read_text("utf-8").partition("</main>")[0].partition("<main>")[2]
    text = re.sub("[0-9a-f]{64}", "", text)  # Checksums.
    return {round(float(number)) for number in re.findall(r"\d+\.?\d*", text.replace(",", ""))}


def test_a_page_shows_no_amount_of_fewer_than_three_people(tmp_path):
    sections = ["board", *["staff"] * 3, *["works"] * 5, "works"]
    born = [*["1956-01-01"] * 9, "never"]
    file = members(87_654, *[11_111] * 3, *[7_001] * 5, 4_321, section=sections, birth_date=born)
    result = lc.value(file, by="section", accept_rejected=True, **ASKED)
    board, staff, works = result.rows["value"].round()
    shown = handed_over(result, tmp_path)
    assert result.handed_over().rows["duration"].isna().tolist() == [True, True, False]
    assert {works, 35_005} <= shown
    assert not {board, 87_654, staff, 33_333, 4_321} & shown  # Staff would give the board away.
    assert [bar.get_width() for bar in result.plot().axes[1].patches] == pytest.approx(
        [works], abs=1
    )


def test_a_reviews_page_and_an_explanations_withhold_them_too(tmp_path):
    members(87_654).to_csv(tmp_path / "members.csv", index=False)
    (review := tmp_path / "review.toml").write_text(
        f'[outputs.v]\nanalysis = "value"\nmembers = "members.csv"\ndate = {DATE}\nrate = 0.03\n'
        'basis = "transfer"\npaths = 20'
    )
    run = lc.run_review(review)
    why = lc.explain(members=members(87_654), **ASKED | {"basis": ["transfer", "ILT15+none"]})
    for result in (run, why):
        assert not {87_654, round(why.old)} & handed_over(result, tmp_path)


def test_the_page_and_the_chart_of_one_member_have_no_amounts(tmp_path):
    result = lc.value(members(87_654), **ASKED)
    assert max(handed_over(result, tmp_path)) == 30_000  # The last of the pension bands.
    assert result.plot().axes[0].get_xlim()[1] < 3  # Multiples of the best estimate.


def test_a_chart_leaves_out_the_years_in_which_one_person_is_paid():
    born = ["1956-01-01", *["1971-01-01"] * 3]
    file = members(87_654, 100, 100, 100, birth_date=born, pension_age=65)
    result = lc.value(file, show="cashflows", revaluation=0, **ASKED)
    assert np.min(result.plot().axes[0].lines[0].get_xdata()) == 2036
    assert result.rows["year"][0] == 2026
