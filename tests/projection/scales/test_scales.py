"""Improvement scales by name, and sheets under each convention."""

import random
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from helpers import refused

from lifecast.errors import DataError
from lifecast.io.doubts import DoubtError, as_keywords
from lifecast.io.glossary import Glossary
from lifecast.projection.scales.named import improvement_scale

AGES, YEARS = np.arange(60, 64), np.arange(2021, 2025)
FALLS = 0.01 + 0.001 * np.arange(16).reshape(4, 4)
FACTORS = np.cumprod(np.column_stack([np.ones(4), 1 - FALLS]), axis=1)


def sheet(values=FALLS, years=YEARS, ages=AGES):
    return pd.DataFrame(values, pd.Index(ages, name="age"), years)


def falls(given, conventions=None, sex="male", ages=AGES, years=YEARS):
    return improvement_scale(given, sex, conventions).scale.improvement(ages, years)


@pytest.mark.parametrize(
    ("sex", "static", "improved"), [("male", 160.0, 189.7), ("female", 245.6, 283.5)]
)
def test_improvements_from_2011_make_six_steps_to_2016(sex, static, improved):
    # The Irish pensioner study of 2020, section 5.2.1: A/E under 60 without and with the scale.
    # Its rounding allows 0.0005; a step more or fewer would move the ratio by 0.02.
    scale = improvement_scale("cso2013", sex).scale
    assert scale.reduction(np.array([55]), 2010, 2016)[0, -1] == pytest.approx(
        static / improved, abs=0.0005
    )


def test_a_named_scale_is_fixed_to_the_calendar_unless_it_is_moved():
    years = np.array([2010, 2016, 2017, 2040, 2041])
    expected = {
        "CSO 2018": [0.025, 0.0246, 0.0242, 0.015, 0.015],
        "cso2018:from=2017": [0.025, 0.025, 0.0246, 0.0154, 0.015],
        "cso2018:long=1%,converge=1": [0.025, 0.01, 0.01, 0.01, 0.01],
    }
    for name, rates in expected.items():
        found = falls(name, ages=np.array([90, 95, 100]), years=years)
        np.testing.assert_allclose(found, np.outer([1, 0.5, 0], rates), atol=1e-15)


def test_factors_run_back_before_the_base_year():
    factors = improvement_scale(0.02, "male").scale.factors(AGES, np.array([2018, 2023]), 2020)
    np.testing.assert_allclose(factors, [[0.98**-2, 0.98**3]] * 4)
    assert not falls("none").any()


@pytest.mark.parametrize(
    ("frame", "conventions"),
    [
        (sheet(), None),
        (sheet().iloc[::-1, ::-1], None),
        (sheet(100 * FALLS), "unit=percent"),
        (sheet().map("{:.2%}".format), None),
        (sheet().map("{:.2%}".format), "unit=percent"),
        (sheet(-FALLS), {"sign": "change"}),
        (sheet(years=YEARS - 1), "step=starting"),
        (sheet(FACTORS, range(2020, 2025)), "values=cumulative"),
        (sheet(100 * FACTORS, range(2020, 2025)), "values=cumulative,unit=percent"),
    ],
)
def test_each_convention_gives_the_same_scale(frame, conventions):
    np.testing.assert_allclose(falls(frame, conventions), FALLS, atol=1e-14)


def test_a_titled_file_with_open_edges_holds_them_and_says_so(tmp_path):
    path = tmp_path / "scale.csv"
    path.write_text("Our scale, Males\n;2021;2022+\n<= 20;0,01;0,02\n21-64;-0,01;0,03\n65;0,02;0\n")
    found = falls(path, ages=np.array([0, 40, 99]), years=np.array([2021, 2022, 2080]))
    np.testing.assert_allclose(found, [[0.01, 0.02, 0.02], [-0.01, 0.03, 0.03], [0.02, 0, 0]])
    assert "ages over 65 take those of 65" in improvement_scale(path, "male").notes[-1]
    with refused("missing-sex", naming="titled as the male scale, but a female"):
        falls(path, sex="female")


def test_each_sex_finds_its_own_rows_tab_or_file(tmp_path):
    both = {"male": sheet(), "female": sheet(FALLS / 2)}
    with pd.ExcelWriter(tmp_path / "scale.xlsx") as workbook:
        for sex, frame in both.items():
            frame.to_excel(workbook, sheet_name=f"{sex}s")
    stacked = pd.concat(both, names=["sex"])
    for given in (tmp_path / "scale.xlsx", stacked, both, list(both.values())):
        np.testing.assert_allclose(falls(given, sex="male"), FALLS)
        np.testing.assert_allclose(falls(given, sex="female"), FALLS / 2)


@pytest.mark.parametrize(
    ("frame", "conventions", "code", "message"),
    [
        (sheet(100 * FALLS), None, "scale-conventions", "unit=percent"),
        (sheet(FACTORS, range(2020, 2025)), None, "scale-conventions", "values=cumulative"),
        (sheet(), "values=cumulative", "bad-reduction-factors", "1"),
        (sheet(-FALLS), None, "scale-conventions", "sign=change"),
        (sheet(years=[2021, 2022, 2023, 2030]), None, "missing-years", "2024-2029"),
        (sheet(ages=[60, 65, 70, 75]), None, "missing-ages", "no row for ages 61-64"),
        (sheet(ages=[60, 61, 61, 62]), None, "bad-cell", "has that age too"),
        (sheet().mask(FALLS[1, 2] == FALLS), None, "bad-cell", "row 1: 2023 is empty"),
        (sheet().mask(FALLS[1, 2] == FALLS, 1.5), None, "implausible-improvement", r"2023.*age 61"),
        (sheet(years=YEARS + 1), None, "starts-too-late", "2020"),
        (sheet(years=list("abcd")), None, "missing-column", "a row of years across"),
    ],
)
def test_a_doubtful_sheet_is_refused(frame, conventions, code, message):
    with refused(code, naming=message):
        falls(frame, conventions)


@pytest.mark.parametrize(
    ("given", "conventions", "code", "message"),
    [
        ("cso2019", None, "unknown-name", "Did you mean 'cso20"),
        ("1.5", None, "out-of-range", "0.015 for 1.5%"),
        ("cso2018:lng=0.01", None, "unknown-name", "Did you mean 'long'"),
        ("cso2018:from=soon", None, "bad-value", "whole number"),
        ("cso2018", "unit=percent", "option-conflict", "Leave them out"),
        (sheet(), "unit=percents", "unknown-name", "Did you mean 'percent'"),
        ({"female": "none"}, None, "missing-sex", "not for 'male'"),
    ],
)
def test_a_mistyped_scale_is_refused(given, conventions, code, message):
    with refused(code, naming=message):
        falls(given, conventions)


def saved(tmp_path, frame, title="", corner="age"):
    (path := tmp_path / "scale.csv").write_text(title + frame.rename_axis(corner).to_csv())
    return path


def settled(given, arguments=()):
    keywords = as_keywords(arguments)
    conventions = keywords.pop("conventions", None)
    scale = improvement_scale(given, "male", conventions, glossary=Glossary(**keywords)).scale
    return scale.improvement(AGES, YEARS)


def test_other_layouts_and_stated_units_need_no_option(tmp_path):
    long = sheet().rename_axis(index="age", columns="year").stack().rename("improvement")
    for frame in (long.reset_index(), sheet().T.rename_axis("year")):
        np.testing.assert_allclose(settled(frame), FALLS)
    for frame, title, corner in [
        (sheet(100 * FALLS), "Improvements (%)\n", "age"),
        (sheet(100 * FALLS).add_suffix(" (%)"), "", "age"),
        (sheet().rename(columns={2024: "2024 and later"}), "", "Males"),
        (sheet().assign(note="smoothed"), "Long-term rate of 1.5%\n", "Alter"),
    ]:
        np.testing.assert_allclose(settled(saved(tmp_path, frame, title, corner)), FALLS)


@pytest.mark.parametrize(
    ("frame", "title"),
    [
        (sheet(-100 * FALLS).assign(weight=0.5), ""),
        (sheet(), "Improvements (%)\n"),
        (sheet(), "Improvements in mx\n"),
        (sheet(FACTORS, range(2020, 2025)), ""),
        (sheet(100 * FACTORS, range(2020, 2025)), ""),
        (sheet().add_suffix(" (monthly)"), ""),
        (pd.concat([sheet().assign(basis="core"), sheet(2 * FALLS).assign(basis="high")]), ""),
    ],
    ids=range(7),
)
def test_one_message_settles_every_doubt(tmp_path, frame, title):
    path = saved(tmp_path, frame, title)
    with pytest.raises(DoubtError) as stop:
        settled(path)
    np.testing.assert_allclose(settled(path, stop.value.options), FALLS, atol=1e-14)
    for doubt in stop.value.doubts:
        others = DoubtError([other for other in stop.value.doubts if other is not doubt]).options
        for remedy in doubt.remedies[1:]:
            assert settled(path, [*others, *remedy.options]).shape == FALLS.shape


def test_a_unit_a_qualifier_or_a_column_leaves_the_answer_right_or_stops_the_run(tmp_path):
    draw = random.Random(23)
    units = {"": 1, " (%)": 100, " (per 1,000)": 1e3, " (bp)": 1e4, " (per month)": 1 / 12}
    units |= {" (five-yearly)": 5, " (projected)": 1}
    extras = [{}, {}, {"note": "x y"}, {"long term": 0.015}, {"used": list("YNYY")}]
    read_right = 0
    for _ in range(40):
        words, factor = draw.choice([*units.items()])
        frame = sheet(factor * FALLS).add_suffix(words).assign(**draw.choice(extras))
        with suppress(DataError):
            np.testing.assert_allclose(settled(saved(tmp_path, frame)), FALLS)
            read_right += 1
    assert read_right > 8  # About a third of the draws hold nothing that is in doubt.


def test_a_scale_by_year_of_birth_is_refused(tmp_path):
    with refused("scale-by-cohort"):
        settled(saved(tmp_path, sheet(), "By age and year of birth\n"))
