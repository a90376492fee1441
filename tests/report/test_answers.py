"""What a page says: its answer, its amounts, its terms, and which way its warnings bend."""

import ast
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import refused
from report.drawn import words as drawn_words

import lifecast as lc
from lifecast.report.blocks import Table, Terms, Text, flat
from lifecast.report.glossary import TERMS, terms_in
from lifecast.report.html.answers import answer
from lifecast.report.html.document import document
from lifecast.report.html.pages import page
from lifecast.report.plots import draw
from lifecast.report.vocabulary import Vocabulary
from lifecast.result import Result

ROOT = Path(__file__).parents[2]
EXAMPLES = ROOT / "examples"
SCHEME = EXAMPLES / "simulated_scheme.csv"
IRELAND = lc.read("ireland")
FEW = {"paths": 50}
BASIS = {"date": "2017-12-31", "table": "ILT15", "improvement": "cso2023", **FEW}
STUDY = {"start": "2015-01-01", "end": "2017-12-31"}


def blocks(result, anchor):
    (section,) = (one for one in document(result).sections if one.anchor == anchor)
    return list(flat(section.blocks))


def said(result, anchor):
    """The sentences of a section, with its questions and answers."""
    parts = blocks(result, anchor)
    pairs = [pair for part in parts if isinstance(part, Terms) for pair in part.pairs.items()]
    return " ".join(
        [*(part.text for part in parts if isinstance(part, Text)), *map(" ".join, pairs)]
    )


def tables(result, anchor):
    return [part.frame for part in blocks(result, anchor) if isinstance(part, Table)]


def number(cell):
    return float(cell.split()[0].replace(",", ""))


@pytest.fixture(scope="module")
def valuation():
    return lc.value(SCHEME, rate=0.03, escalation=0.02, **BASIS)


@pytest.fixture(scope="module")
def report():
    models = ["central=cso:long=0.016", "low=cso:long=0.005", "high=cso:long=0.025", "lee-carter"]
    pensions = {"timetable": "commission", "pension": 15564, "pension_year": 2026}
    data = IRELAND.select(sex="female")
    return lc.make_report(data, models, lead="central", kind="cohort", **pensions, **FEW)


def test_a_valuation_opens_with_its_liability_and_its_rate(valuation):
    words = said(valuation, "valuation")
    value = valuation.total["value"]
    assert words.startswith(f"The liability is €{value / 1e6:.1f} million at 31 December 2017")
    assert "at a discount rate of 3% a year" in words
    lower = lc.value(SCHEME, rate=0.02, escalation=0.02, **BASIS).total["value"]
    assert f"one point lower adds {lower / value - 1:.1%}" in words
    assert "Increases in payment 2% a year" in said(valuation, "assumptions")


def test_a_valuation_lists_its_cash_flows(valuation):
    shown = pd.concat(tables(valuation, "cashflows"))
    expected = valuation.table("cashflows").set_index("year")["payments"]
    assert len(shown) > 30
    np.testing.assert_allclose(  # Cells are in whole euro.
        shown["Payments, €"].map(number), expected[shown["Year"]], atol=0.5
    )


def test_a_curve_is_given_as_the_one_rate_that_has_the_same_value():
    on_curve = lc.value(SCHEME, curve=EXAMPLES / "spot_rates.csv", **BASIS)
    rate = float(re.search(r"rate of about ([\d.]+)%", said(on_curve, "valuation"))[1]) / 100
    # The rate is written to 0.005 points, and the duration is under 10 years.
    assert lc.value(SCHEME, rate=rate, **BASIS).total["value"] == pytest.approx(
        on_curve.total["value"], rel=5e-4
    )


@pytest.mark.parametrize(
    ("terms", "currency", "amount"),
    [
        ({"basis": "transfer"}, "EUR", "€12,000"),
        ({"data": IRELAND}, "EUR", "€12,000"),
        ({"data": IRELAND, "currency": "gbp"}, "GBP", "£12,000"),
        ({"table": "ELT15", "improvement": "cso2023"}, "", "of 12,000"),
        ({"table": "ELT15", "improvement": "none", "currency": "CHF"}, "CHF", "CHF 12,000"),
        ({"data": lc.testing.simulated_data(), "model": "lee-carter"}, "", "of 12,000"),
    ],
)
def test_only_irish_data_and_bases_have_a_currency_by_default(terms, currency, amount):
    result = lc.annuity(amount=12_000, year=2026, rate=0.03, **terms, **FEW)
    assert result.currency == currency
    assert f"{amount} a year" in result.title
    assert f"{amount} a year" in answer(result)


def test_a_currency_is_a_code():
    with refused("bad-value"):
        lc.annuity(basis="transfer", currency="euro")


def test_a_report_of_one_sex_opens_with_the_saving_and_links_to_it(report):
    terms = {"timetable": "commission", "pension": 15564, "pension_year": 2026, **FEW}
    alone = lc.population(IRELAND.select(sex="female"), "cso:long=0.016", at=2045, **terms).rows
    saving = alone.loc[alone["measure"] == "saving", "central"].item()
    opening = document(report).sections[0].blocks[0]
    assert f"saves €{saving / 1e9:.2f} billion a year in 2045, in 2026 prices" in opening.text
    assert report.section("pension").query("measure == 'saving'")["central"].max() == saving
    assert "Only women are counted" in opening.text
    assert opening.link[1] == "pensions"


def test_a_lower_pension_age_costs_more():
    result = lc.population(IRELAND, at=2040, timetable="2030=65", pension=15000, **FEW)
    saving = result.rows.set_index("measure").loc["saving", "central"]
    assert f"from 66 to 65 by 2030 costs a further €{-saving / 1e6:.1f} million a year" in answer(
        result
    )


def test_variants_are_not_counted_as_methods(report):
    rows = report.section("projection").query("kind == 'cohort' and year == 2045 and age == 65")
    central = rows.set_index("model")["central"].round(1)
    gap = abs(central["central"] - central["lee-carter"])
    assert gap < central["high"] - central["low"]
    assert f"the 2 methods differ by up to {gap:.1f} years" in said(report, "summary")


def test_a_cohort_headline_does_not_quote_the_record_of_period_figures(report):
    words = said(report, "summary")
    assert "for cohort life expectancy are untested" in words
    assert "these look" not in words


def test_every_model_has_a_figure_in_every_year_of_a_chart():
    made = lc.make_report(
        IRELAND.select(sex="male"), ["cso", "ons:years=1986-2019"], at=2080, ages=0, **FEW
    )
    rows = made.section("projection").query("year >= 2022")
    assert (rows.groupby(["kind", "year"])["model"].nunique() == 2).all()
    marked = {figure.year for figure in made.published.figures if 2022 <= figure.year <= 2080}
    assert marked <= set(rows.query("kind == 'period'")["year"])


def test_ours_stands_beside_the_offices_latest_figure(report):
    (table,) = tables(report, "offices")
    in_2057 = table[table["Year"] == "2057"].set_index("Figure")["Women at birth"]
    ours = lc.compare(IRELAND.select(sex="female"), "cso:long=0.016", at=2057, ages=0, **FEW).rows
    assert in_2057.to_dict() == {
        "Published: CSO, 2023 round": "89.1",
        "central (our calculation)": f"{ours['central'].item():.1f}",
    }


def test_provisional_years_are_hollow_on_the_reports_chart():
    data = IRELAND.updated(EXAMPLES / "simulated_deaths.csv", EXAMPLES / "simulated_population.csv")
    made = lc.make_report(data.select(sex="male"), "lee-carter", at=2030, ages=65, **FEW)
    (section,) = (one for one in document(made).sections if one.anchor == "comparison")
    dots = section.blocks[2].panels[0].blocks[0].values["figure"]["data"][-1]
    symbols = dict(zip(dots["x"], dots["marker"]["symbol"], strict=True))
    hollow = [year for year, symbol in symbols.items() if symbol == "circle-open"]
    assert hollow == list(data.provisional_years) != []


def test_a_sensitivity_names_the_assumption_that_matters_most():
    result = lc.sensitivity(IRELAND, "cso", ["long+0.5", "stall@2025-2034", "old+10"], at=2045)
    change = result.rows.query("scenario == 'stall@2025-2034' and age == 65")["change"].iloc[0]
    assert answer(result).startswith(
        "The assumption that matters most, of those tried: death rates stop falling from 2025 to "
        f"2034 (life expectancy falls by {-change:.2f} years for men"
    )
    figure = draw(result, "phone")
    figure.draw_without_rendering()
    for ax in figure.axes:
        panel = ax.get_window_extent()
        boxes = [text.get_window_extent() for text in ax.texts]
        assert all(panel.x0 < box.x0 and box.x1 < panel.x1 for box in boxes)


def test_a_chart_of_nine_projections_draws_them_all():
    timetables = ["unchanged", "commission", "2028=67"]
    asked = {"migration": ["m1", "m2", "m3"], "timetable": timetables, "show": "options"}
    figure = lc.population(IRELAND, at=2030, **asked, **FEW).plot(style="paper")
    assert len(figure.legends[0].get_texts()) == 9
    assert "middle migration, Pensions Commission" in " ".join(drawn_words(figure).split())


def test_a_chart_of_timetables_has_the_steps_between_the_years_asked():
    result = lc.pension_age(IRELAND, timetable=["commission", "2028=67"], at=[2031, 2039], **FEW)
    years, ages = result.plot().axes[0].lines[0].get_data()
    assert dict(zip(years, ages, strict=True))[2035] == 67.5


def test_a_study_gives_amounts_and_totals_and_says_how_it_was_fitted():
    fit = lc.read_experience(SCHEME, **STUDY).fit(table="ILT15", weight="amounts")
    assert "The fit is by amounts" in said(fit, "summary")
    members = pd.read_csv(SCHEME, skiprows=1)
    by_lives, _, by_amounts, _ = tables(fit, "by-year")
    assert by_lives["Deaths"].iloc[:-1].sum() == by_lives["Deaths"].iloc[-1]
    totals = tables(fit, "results")[-1].set_index("Sex")["Actual, € a year"].map(number)
    assert number(by_amounts["Actual, € a year"].iloc[-1]) == totals["Men"]
    died = members.loc[members["exit_reason"].str.lower() == "death", "pension"].sum()
    assert totals["Both sexes"] == pytest.approx(died, abs=0.5)


def test_a_groups_amounts_are_blank_for_both_sexes_if_one_sexs_are_withheld(tmp_path):
    lives = [
        (sex, f"{born}-06-30", 10_000 + 7 * place, "2016-06-30" if place < deaths else "")
        for sex, by_birth in (("M", (9, 9, 9)), ("F", (1, 4, 9)))
        for born, deaths in zip((1950, 1940, 1930), by_birth, strict=True)
        for place in range(20)
    ]
    members = pd.DataFrame(lives, columns=["sex", "birth_date", "pension", "death_date"])
    members["start_date"] = "2014-01-01"
    members.to_csv(tmp_path / "m.csv", index_label="id")
    study = lc.read_experience(tmp_path / "m.csv", **STUDY).summary(table="ILT15")
    for table in tables(study, "by-age_band")[2:]:
        assert [bool(cell) for cell in table["Actual, € a year"]] == [False, False, True, True]
    assert "The interval runs off the top for" in page(study)


@pytest.mark.parametrize(
    ("make", "expected"),
    [
        (
            lambda: lc.observed_life_expectancy(IRELAND),
            "In 2022, period life expectancy at birth in Ire",
        ),
        (lambda: lc.expectancy_gains(IRELAND), "From 2019 to 2022, period life expectancy at"),
        (lambda: lc.improvement_rates(IRELAND), "From 2019 to 2022, death rates at ages"),
        (lambda: lc.pension_age(IRELAND, year=2026, at=2050, **FEW), "In 2050 the pension age"),
        (lambda: lc.compare(IRELAND, "cso", published=True, **FEW), "In 2045, life expectancy"),
        (lambda: lc.explain(IRELAND, ["cso", "cso:long=0.01"]), "Period life expectancy at 65"),
    ],
)
def test_any_page_opens_with_its_answer(make, expected):
    opening = document(make()).sections[0].blocks[0]
    assert (opening.role, opening.text[: len(expected)]) == ("answer", expected)


def test_a_term_is_explained_once_in_the_section_where_it_first_appears(valuation, report):
    for result in (valuation, report):
        explained = []
        for section in document(result).sections:
            parts = list(flat(section.blocks))
            terms = [part for part in parts if isinstance(part, Terms) and part.role == "terms"]
            explained += [name for part in terms for name in part.pairs]
            used = terms_in(*(part.text for part in parts if isinstance(part, Text)))
            assert set(used) <= set(explained), section.anchor
        assert len(explained) == len(set(explained)) > 8
    assert len({term.name for term in TERMS}) == len(TERMS)


def test_only_a_long_page_has_contents(valuation):
    assert "Cash flows" in [section.title for section in document(valuation).contents]
    gains = lc.expectancy_gains(IRELAND)
    assert document(gains).contents == []
    assert document(replace(gains, rows=pd.concat([gains.rows] * 3, ignore_index=True))).contents


DIRECTION = re.compile(
    r"\btoo\b|higher or lower|could favour either|not affected|no effect|change no figure"
    r"|No figure rests|raise. if|slower than its trend|BIAS"
)
MOVE_NO_FIGURE = ("missing-glyphs", "output-encoding", "option-repeated", "unused-")


def test_every_warning_says_which_way_it_bends_the_figures():
    silent = []
    for path in (ROOT / "lifecast").rglob("*.py"):
        source = path.read_text("utf-8")
        for call in ast.walk(ast.parse(source if "warning(" in source else "")):
            if isinstance(call, ast.Call) and getattr(call.func, "id", "") == "warning":
                code, _, consequence = call.args[:3]
                is_written = isinstance(consequence, ast.Constant | ast.JoinedStr)
                text = ast.unparse(consequence)
                may_move = not ast.unparse(code).strip("'").startswith(MOVE_NO_FIGURE)
                if is_written and may_move and not DIRECTION.search(text):
                    silent.append(f"{path.name}: {text}")
    assert silent == []


def test_a_ratio_in_the_studys_own_table_cannot_unlock_a_blank_amount():
    study = lc.read_experience(SCHEME, **STUDY)

    def shown(by):
        *_, men, _ = tables(study.summary(by, table="ILT15"), "by-pension_band")
        return men.loc[men["Actual, € a year"] != "", "Pension band"].tolist()

    # One man died in the lowest band. With the ratios of the other blank bands, and the amounts
    # of the rest, the total would give his pension.
    assert shown("pension_band,sex") == shown("pension_band") == ["All"]
    assert shown("sex,pension_band") == shown("sex") != ["All"]


def test_a_studys_answer_has_its_improvement():
    study = lc.read_experience(SCHEME, **STUDY)
    result = study.summary([], table="ILT15").improvement_since(0.9, 5)
    fall = 1 - (result.rows["ae"].item() / 0.9) ** (1 / 5)
    assert f"Since the earlier study, death rates fell by {fall:.1%} a" in said(result, "summary")
    improved = study.summary("sex", table="ILT15", improvement="cso2023")
    assert "Irish Life Table 15, with its death rates falling" in said(improved, "summary")


def test_rejections_are_in_words_and_bend_the_rates_one_way(valuation):
    assert "the date of birth is missing (row 43)" in page(valuation)
    members = pd.read_csv(SCHEME, skiprows=1, dtype=str)
    members.loc[members["exit_reason"].dropna().index[:5], "birth_date"] = None
    of_survivors, of_deaths = (
        next(line for line in study.summary("sex").warnings if line.code == "records-rejected")
        for study in (lc.read_experience(source, **STUDY) for source in (SCHEME, members))
    )
    assert of_survivors.consequence.endswith("too high.")
    assert of_deaths.consequence.endswith("too low.")


def test_a_users_label_is_not_taken_for_one_of_our_codes():
    result = lc.population(IRELAND, ["m1=cso", "m2=cso:long=0.01"], at=2025, paths=2)
    assert answer(result).endswith("The death rates are those of m1.")
    assert set(tables(result, "figures")[0]["Model"]) == {"m1", "m2"}
    regions = Result(rows=pd.DataFrame({"population": ["NOR", "STH"], "value": 1}), title="A")
    assert Vocabulary(regions).text("NOR") == "NOR"


def test_an_answer_names_the_terms_and_the_kinds_that_its_figure_rests_on():
    terms = {"escalation": 0.02, "guarantee": 5, "rating": 1.5}
    text = answer(lc.annuity(basis="transfer", year=2026, rate=0.03, paths=2, **terms))
    assert "rising by 2% a year in payment, guaranteed for 5 years, at 150% of the usual" in text
    both = lc.compare(IRELAND, "cso", at=2045, kind=["period", "cohort"], **FEW)
    cohort = both.rows.query("kind == 'cohort' and age == 65")["central"].iloc[0]
    assert f"cohort life expectancy at 65 in 2045 is {cohort:.1f} years for men" in answer(both)


@pytest.mark.parametrize("layout", ["grid", "long"])
def test_an_export_reads_out_one_of_its_rates(layout):
    asked = {"basis": "transfer", "sex": "male"}
    cohorts = lc.export(**asked, kind="cohort", at=[2030, 2040], ages=[60, 65], layout=layout)
    rate = lc.export(**asked, at=2045, ages=65).rows["2045"].item()
    assert answer(cohorts) == (
        f"At age 65 in 2045, the chance of dying within a year is {rate:.2%} for men."
    )
