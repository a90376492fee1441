"""A curve's file is understood whole, or the run stops with remedies that get through.

Expected values are closed forms, so only rounding separates them from what is read.
"""

import random
from datetime import date, datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest
from helpers import refused

from lifecast.errors import DataError, InputError
from lifecast.io.doubts import DoubtError, as_keywords
from lifecast.io.glossary import Glossary
from lifecast.valuation.curve_files import read_curve
from lifecast.valuation.curves import discount
from lifecast.valuation.economy import Economy

YEARS = np.arange(1.0, 6)
SPOTS = np.array([0.02, 0.024, 0.027, 0.029, 0.03])
FACTORS = (1 + SPOTS) ** -YEARS
FORWARDS = np.append(1, FACTORS[:-1]) / FACTORS - 1
ANNUITY = "annuity --base-year 2026 --improvement none --sex male --year 2026 --frequency 1"


def text_of(columns, title=""):
    return title + pd.DataFrame(columns).to_csv(index=False)


@pytest.fixture
def read(tmp_path):
    """Read a text or a file, with options as they are typed."""

    def curve(source, *arguments, **settings):
        if isinstance(source, str):
            (tmp_path / "curve.csv").write_text(source, encoding="utf-8")
            source = tmp_path / "curve.csv"
        keywords = as_keywords(arguments)
        sheet, column = (keywords.pop(f"curve_{name}", None) for name in ("sheet", "column"))
        return read_curve(source, Glossary(**keywords), sheet, column, **settings)

    return curve


def factors(dated):
    return discount(dated.curve, YEARS)


TERMS = {
    "term": YEARS,
    "Years to maturity": YEARS,
    "term (m)": 12 * YEARS,
    "tenor_months": 12 * YEARS,
    "Maturity (days)": 365.25 * YEARS,
    "Tenor": ["12M", "2Y", "3 years", "3Y12M", "5 yr"],
}
QUOTES = {
    "rate": SPOTS,
    "Zero coupon yield": SPOTS,
    "Spot rate (% p.a.)": 100 * SPOTS,
    "rate_pct": 100 * SPOTS,
    "rate (%)": [f"{100 * spot:g}%" for spot in SPOTS],
    "rate (bp)": 1e4 * SPOTS,
    "rate (continuously compounded)": np.log1p(SPOTS),
    "Spot (%, semi-annual)": 200 * (np.sqrt(1 + SPOTS) - 1),
    "rate (compounded monthly)": 12 * ((1 + SPOTS) ** (1 / 12) - 1),
    "rate (forward)": FORWARDS,
    "Forward rate (continuous)": np.log1p(FORWARDS),
    "Discount factor": FACTORS,
}


def test_units_and_conventions_are_converted(read):
    for term, terms in TERMS.items():
        assert factors(read(text_of({term: terms, "rate": SPOTS}))) == pytest.approx(FACTORS), term
    for heading, quotes in QUOTES.items():
        dated = read(text_of({"term": YEARS, heading: quotes}))
        assert factors(dated) == pytest.approx(FACTORS), heading
    assert dated.notes[0].code == "curve-converted"


@pytest.mark.parametrize(
    "text",
    [
        text_of({"term": YEARS - 1, "forward": FORWARDS}),
        text_of({"term": YEARS, "rate": np.log1p(SPOTS)}, "# continuously compounded\n"),
        text_of({"term": YEARS, "rate": 100 * SPOTS}, "Spot rates (%)\n\n"),
        text_of({"term": YEARS, "rate": FORWARDS, "type": "Forward"}),
        text_of({"term": YEARS, "rate": 1e4 * SPOTS, "unit": "bp"}),
        text_of({"term": YEARS, "forward": FORWARDS, "spot": SPOTS, "DF": FACTORS, "cpi": 0.02}),
        text_of({"term": YEARS, "real spot": SPOTS - 0.02, "nominal spot": SPOTS}),
        text_of({"date": "2025-12-31", "term": YEARS, "rate": SPOTS, "source": "Bank"}),
        text_of({"term": ["months", *12 * YEARS], "rate": ["%", *100 * SPOTS]}),
        text_of({"term": 12 * YEARS, "unit": "months", "rate (31 Dec 2025)": SPOTS}),
        text_of({"term": YEARS, "rate": np.log1p(SPOTS)}) + "Rates are continuously compounded\n",
        text_of({"Years": YEARS, "Rate": SPOTS}, "AA bonds plus 50 bp, year ending 2025\n"),
        "term;rate (%)\n1;2,000\n2;2,400\n3;2,700\n4;2,900\n5;3,000\n",
        "1Y,2Y,3Y,4Y,5Y\n2%,2.4%,2.7%,2.9%,3%\n",
        "Term,1,2,3,4,5\nSpot rate,0.02,0.024,0.027,0.029,0.03\n",
    ],
    ids=range(15),
)
def test_ordinary_files_need_no_option(read, text):
    assert factors(read(text)) == pytest.approx(FACTORS)


@pytest.mark.parametrize(
    ("columns", "title"),
    [
        ({"term": YEARS, "rate": 100 * SPOTS}, ""),
        ({"term": YEARS, "rate": 1e4 * SPOTS}, ""),
        ({"term": YEARS, "rate (%)": SPOTS}, ""),
        ({"term": YEARS, "rate (net of expenses)": SPOTS}, ""),
        ({"term": YEARS, "rate (par)": SPOTS}, ""),
        ({"term": YEARS, "rate (real)": SPOTS}, ""),
        ({"term": YEARS, "inflation": SPOTS}, ""),
        ({"term": YEARS, "rate": FORWARDS}, "Forward rates from our adviser\n"),
        ({"term": 12 * YEARS, "rate": SPOTS}, "Terms in months\n"),
        ({"term": YEARS, "rate": SPOTS}, "Implied inflation\n"),
        ({"term": YEARS, "rate": SPOTS}, "Spot and forward rates\n"),
        ({"term": YEARS, "rate": SPOTS, "spot": SPOTS + 0.01}, ""),
        ({"term": YEARS, "rate": SPOTS, "spread": 0.005}, ""),
        ({"term (periods)": YEARS, "rate (stressed)": 100 * SPOTS, "VA": 0.002}, ""),
        ({"term": [*YEARS, *YEARS], "rate": [*SPOTS, *SPOTS / 2], "area": [*"EEEEEUUUUU"]}, ""),
        ({"term": [*12 * YEARS, 600], "rate": [*SPOTS, 0.03]}, ""),
        ({"term": [*12 * YEARS, 120], "rate": [*SPOTS, 0.03]}, ""),
        ({"term": [*YEARS, 30], "forward": [*FORWARDS, 0.03]}, ""),
    ],
    ids=range(18),
)
def test_one_message_settles_every_doubt(read, columns, title):
    text = text_of(columns, title)
    with pytest.raises(DoubtError) as stop:
        read(text)
    assert factors(read(text, *stop.value.options)) == pytest.approx(FACTORS)
    for doubt in stop.value.doubts:
        others = DoubtError([other for other in stop.value.doubts if other is not doubt]).options
        for remedy in doubt.remedies[1:]:
            assert read(text, *others, *remedy.options).curve.terms


def test_forward_rates_hold_for_the_period_that_is_stated(read):
    text = "term,rate (forward)\n1,0.02\n5,0.04\n"
    growths = {
        "ending": 1.02 * 1.04**4,
        "starting": 1.02**5,
        "instantaneous": np.exp(0.02 + 4 * 0.03),
    }
    for period, growth in growths.items():
        dated = read(text, ("columns", f"rate ({period})=rate"))
        assert factors(dated)[-1] == pytest.approx(1 / growth)
    with refused("unknown-unit", naming=r"cannot be 'weekly'.*continuous"):
        read(text, ("columns", "rate (weekly)=rate"))


def test_a_unit_a_qualifier_or_a_column_leaves_the_answer_right_or_stops_the_run(read):
    draw = random.Random(23)
    terms = TERMS | {"term (half years)": 2 * YEARS, "term (Monate)": 12 * YEARS}
    quotes = QUOTES | {
        "rate (per mille)": 1e3 * SPOTS,
        "rate (monthly)": (1 + SPOTS) ** (1 / 12) - 1,
        "rate (simple)": (1 / FACTORS - 1) / YEARS,
        "rate (real)": SPOTS - 0.02,
        "rate (before spread)": SPOTS - 0.01,
        "swap rate": (1 - FACTORS) / np.cumsum(FACTORS),
        "spot": 100 * SPOTS,
    }
    extras = {"cpi": 0.02, "note": "checked", "forward": FORWARDS, "x1": 7.5, "used": [*"YNYYN"]}
    read_right = 0
    for _ in range(150):
        columns = [draw.choice([*choices.items()]) for choices in (terms, quotes)]
        columns += draw.sample([*extras.items()], draw.randrange(2))
        draw.shuffle(columns)
        try:
            dated = read(text_of(dict(columns), draw.choice(["", "Our curve, 2026\n"])))
        except InputError:
            continue
        assert factors(dated) == pytest.approx(FACTORS), columns
        read_right += 1
    assert read_right > 40  # About a third of the draws hold nothing that is in doubt.


@pytest.mark.parametrize(
    ("text", "code", "message"),
    [
        ("term,rate\n1,0.02\n2,2.5\n3,0.02\n", "bad-cell", r"row 3: rate is '2.5'.*0.03 or 3%"),
        ("term,rate\n1,0.02\n2,\n3,0.02\n", "bad-cell", "row 3: rate is empty"),
        ("term,rate\n1,0.02\n1,0.03\n", "bad-cell", "one rate for each term"),
        ("term,rate\n2026,0.02\n", "bad-cell", "years to payment"),
        (
            "term,rate\n30,0.003\n1,0.02\n29,0.03\n",
            "bad-cell",
            r"row 2.*-53.6% from 29 to 30 years",
        ),
        ("term,rate\n19,0.03\n20,0.06\n50,0.03\n", "bad-cell", r"row 3.*forward rate"),
        ("term,discount factor\n1,97\n", "bad-cell", "forward rate"),
        (
            "# made up, for a test\nyears_out,zero\n1,0.02\n",
            "missing-column",
            "'years_out', 'zero'.*term=years_out",
        ),
    ],
)
def test_a_faulty_curve_is_refused(read, text, code, message):
    with refused(code, naming=message):
        read(text)


@pytest.mark.parametrize(
    ("arguments", "value"),
    [
        ("curve_continuous.csv", 11.708),
        ("curve_tenors.csv", 14.373),
        ("curve_comment.csv --column term=years_out --column rate=zero", 14.259),
        ("curve_release.zip", 15.163),
    ],
)
def test_annuities_on_the_curves_seen_in_use(cases, cli, monkeypatch, arguments, value):
    monkeypatch.chdir(cases / "files")
    run = cli(*f"{ANNUITY} --table table.csv --format csv --curve {arguments}".split())
    assert run.frame["value"].item() == pytest.approx(value, abs=5e-4)  # Given to three places.


def test_the_schemes_curves_seen_in_use(cases, read):
    folder = cases / "members"
    assert read(folder / "curve_percent.xlsx").curve.spots == (0.021, 0.028, 0.031)
    assert read(folder / "curve_months.csv").curve.terms == (1, 5, 10)
    assert read(folder / "inflation_only.csv", role="inflation").curve.spots[0] == 0.018
    for name, message in (("curve_typo", "forward rate"), ("inflation_only", "to discount at")):
        with pytest.raises(DataError, match=message):
            read(folder / f"{name}.csv")
    both = folder / "rate_and_cpi.csv"
    economy = Economy(both, None, None, both, Glossary())
    assert (economy.curve.spots[0], economy.inflation.spots[0]) == (0.021, 0.018)


def test_the_two_curves_are_kept_apart(tmp_path):
    def economy(curve, inflation, *arguments):
        paths = [tmp_path / f"{name}.csv" for name in (curve, inflation)]
        return Economy(paths[0], None, None, paths[1], Glossary(**as_keywords(arguments)))

    (tmp_path / "percent.csv").write_text("term,rate\n50,3\n")
    (tmp_path / "points.csv").write_text("term,rate\n50,200\n")
    (tmp_path / "plain.csv").write_text("term,rate\n50,0.02\n")
    with refused("curve-conventions", naming="2 things") as stop:
        economy("percent", "points")
    settled = economy("percent", "points", *stop.value.options)
    assert (*settled.curve.spots, *settled.inflation.spots) == pytest.approx((0.03, 0.02))
    stated = [("columns", "rate (%)=rate")]
    with refused("curve-conventions") as stop:
        economy("percent", "plain", *stated)
    assert economy("percent", "plain", *stated, *stop.value.options).inflation.spots == (0.02,)
    with refused("rate-as-inflation") as stop:
        economy("plain", "plain")
    assert economy("plain", "plain", *stop.value.options).inflation.spots == (0.02,)


def test_a_last_forward_rate_that_is_far_off_draws_a_warning():
    curve = pd.DataFrame({"term": [1, 29, 30], "rate": [0.02, 0.03, 0.028]})
    (warning,) = Economy(curve, None, None, None, Glossary()).messages.warnings
    assert "last forward rate of -2.8%" in warning


def test_eiopas_workbook_is_read_as_published(shared, read):
    eiopa = shared / "data" / "valuation" / "EIOPA_RFR_20251130_Term_Structures.xlsx"
    cut = pd.read_csv(eiopa.with_name("eiopa_euro_2025-11-30.csv"))
    plain = read(eiopa)
    adjusted = read(eiopa, ("curve_sheet", "RFR_spot_with_VA"), ("curve_column", "euro"))
    assert (plain.curve.terms, plain.day) == (tuple(range(1, 151)), date(2025, 11, 30))
    assert plain.curve.spots == pytest.approx(cut["spot_no_va"].tolist())
    assert adjusted.curve.spots == pytest.approx(cut["spot_with_va"].tolist())
    with refused("eiopa-sheet"):
        read(eiopa, ("curve_sheet", "Spot_NO_VA_shock_UP"))
    assert read(cut, ("curve_column", "spot_with_va")).curve.spots == pytest.approx(
        adjusted.curve.spots
    )


def test_a_workbook_laid_out_as_the_bank_of_englands(read, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the curves"])
    quotes = 100 * np.log1p(SPOTS)
    sheets = {
        "2. fwd curve": "UK instantaneous nominal forward curve",
        "3. spot, short end": "UK nominal spot curve, short end",
        "4. spot curve": "UK nominal spot curve",
    }
    for tab, title in sheets.items():
        sheet = book.create_sheet(tab)
        months = [["months:", *12 * YEARS]] if "short" in tab else []
        for row in ([None, title], [], ["Maturity"], *months, ["years:", 0.5, *YEARS][:7]):
            sheet.append(row)
        sheet.append(["#VALUE!"])
        sheet.append([datetime(2025, 12, 29), 2, *quotes + 1])
        sheet.append([datetime(2025, 12, 30), None, *(quotes if tab[0] == "4" else quotes + 2)])
        sheet.append([datetime(2025, 12, 31)])
    book.save(path := tmp_path / "GLC Nominal daily data.xlsx")
    assert factors(read(path, day=date(2025, 12, 30))) == pytest.approx(FACTORS)
    with refused("several-dates", naming="2 dates") as stop:
        read(path, day=date(2025, 12, 31))
    dated = read(path, *stop.value.options)
    assert (factors(dated), dated.day) == (pytest.approx(FACTORS), date(2025, 12, 30))
    with refused("curve-conventions"):
        read(path, *stop.value.options, role="inflation")


def test_files_laid_out_as_the_ecbs(read):
    series = [*(f"SR_{year:g}Y" for year in YEARS), "BETA0", "IF_1Y"]
    keys = [f"YC.B.U2.EUR.4F.G_N_A.SV_C_YM.{name}" for name in series]
    quotes = [*100 * np.log1p(SPOTS), 1.2, 2.5]
    long = {"KEY": keys, "DATA_TYPE_FM": series, "TIME_PERIOD": "2025-12-31", "OBS_VALUE": quotes}
    wide = {"DATE": ["2025-12-31"], "TIME PERIOD": ["31 Dec 2025"]}
    wide |= {f"AAA yield curve ({key})": [quote] for key, quote in zip(keys, quotes, strict=True)}
    for columns in (long | {"OBS_STATUS": "A", "DECIMALS": 6}, wide):
        dated = read(text_of(columns))
        assert (factors(dated), dated.day) == (pytest.approx(FACTORS), date(2025, 12, 31))


def test_a_workbook_of_several_curves(read, tmp_path):
    with pd.ExcelWriter(path := tmp_path / "curves.xlsx") as book:
        for tab, rates in {"Inflation": SPOTS / 2, "AA": SPOTS, "Gilts": SPOTS - 0.01}.items():
            pd.DataFrame({"term": YEARS, "rate": rates}).to_excel(book, sheet_name=tab, index=False)
    assert read(path, role="inflation").curve.spots == pytest.approx(SPOTS / 2)
    with refused("several-sheets", naming="'AA', 'Gilts'") as stop:
        read(path)
    assert factors(read(path, *stop.value.options)) == pytest.approx(FACTORS)


@pytest.mark.parametrize(
    "terms",
    [[1, 3, 6, 12, 24, 60], [1, 3, 6, 12], [12, 24, 36], [*range(1, 13), 18], range(3, 118, 3)],
)
def test_bare_terms_that_look_like_months_are_a_question(read, terms):
    text = text_of({"term": terms, "rate": 0.03})
    with refused("term-unit-unclear") as stop:
        read(text)
    assert stop.value.codes == ("term-unit-unclear",)
    assert read(text, *stop.value.options).curve.terms == pytest.approx(np.divide(terms, 12))


@pytest.mark.parametrize(
    "terms",
    [range(1, 101), range(1, 13), [1, 2, 5, 10, 30], [1, 5, 10, 15, 30], [0.5, 1, 2, 30, 60], [24]],
)
def test_ordinary_terms_are_years(read, terms):
    assert read(text_of({"term": terms, "rate": 0.03})).curve.terms == tuple(terms)


@pytest.mark.parametrize("title", ["Rates are monthly", "Monthly effective rates of interest"])
def test_monthly_rates_are_a_question(read, title):
    text = text_of({"term": YEARS, "rate": 0.003}, f"{title}\n")
    with refused("curve-conventions") as stop:
        read(text)
    spots = [read(text, *way.options).curve.spots[0] for way in stop.value.doubts[0].remedies]
    assert spots == pytest.approx([1.003**12 - 1, (1 + 0.003 / 12) ** 12 - 1, 0.003])


@pytest.mark.parametrize(
    ("title", "spot"),
    [("Rates per month", 1.003**12 - 1), ("Spot rates published monthly", 0.003)],
)
def test_a_title_that_is_clear_about_months_needs_no_option(read, title, spot):
    text = text_of({"term": YEARS, "rate": 0.003}, f"{title}\n")
    assert read(text).curve.spots[0] == pytest.approx(spot)


def test_a_unit_of_term_for_one_curve_does_not_rescale_the_other(tmp_path):
    def last_terms(*options):
        glossary = Glossary(**as_keywords([("columns", "term (months)=term"), *options]))
        read = [
            read_curve(tmp_path / f"{role}.csv", glossary, role=role)
            for role in ("rate", "inflation")
        ]
        assert not glossary.unused()
        return [dated.curve.terms[-1] for dated in read]

    (tmp_path / "rate.csv").write_text("term,rate\n12,0.03\n60,0.03\n")
    (tmp_path / "inflation.csv").write_text("term,rate\n1,0.02\n30,0.02\n")
    with refused("unit-fits-two-files") as stop:
        last_terms()
    (doubt,) = stop.value.doubts
    assert [last_terms(*way.options) for way in doubt.remedies] == [[5, 30], [5, 2.5], [60, 2.5]]


def test_a_condition_can_be_aimed_at_one_file(tmp_path):
    def spots(where):
        glossary = Glossary(where=where)
        return [read_curve(tmp_path / name, glossary).curve.spots for name in ("a.csv", "b.csv")]

    (tmp_path / "a.csv").write_text("area,term,rate\nEU,1,0.03\nUK,1,0.04\n")
    (tmp_path / "b.csv").write_text("area,term,rate\nIE,1,0.02\n")
    with refused("no-row-fits") as stop:
        spots("area=UK")
    assert "a.csv:area=UK" in str(stop.value)
    assert spots("a.csv:area=UK") == [(0.04,), (0.02,)]
