"""Files of fertility and migration as publishers lay them out: each is read right, or asked about.

The figures are invented. Each right value is a plain sum of the file's own numbers.
"""

import numpy as np
import pandas as pd
import pytest
from helpers import refused

from lifecast.data.assemble.readings import ReadingHints
from lifecast.data.people.base import irish_base
from lifecast.data.people.fertility import fertility_of
from lifecast.data.people.migration import migration_of
from lifecast.data.people.sources import Reading
from lifecast.io.doubts import DoubtError
from lifecast.io.glossary import Glossary

BASE = irish_base()
WOMEN = np.full(121, 10_000.0)
BANDS = ["15-19", "20-24", "25-29", "30-34", "35-39", "40-44"]
PER_1000 = [10, 50, 90, 100, 60, 10]  # 1.6 children.


def read(subject, source, **options):
    """Return the children for each woman, or the net migrants, in the year to April 2030."""
    reading = Reading("IRL", ReadingHints(glossary=Glossary(**options)))
    with reading.gathering():
        if subject == "fertility":
            figure = fertility_of(source, reading, 2024, 2030, WOMEN).total.to(2030.25)
        else:
            migration = migration_of(source, reading, BASE, 2030)
            people = {sex: np.pad(one, (0, 121 - len(one))) for sex, one in BASE.people.items()}
            figure = sum(migration.migrants(2030.25, s, people[s][:, None]).sum() for s in people)
    reading.doubts.stop()
    return float(figure)


def outcomes(subject, source):
    """Follow each remedy of a file's one doubt, and return what they give."""
    with pytest.raises(DoubtError) as stopped:
        read(subject, source)
    (doubt,) = stopped.value.doubts
    return [read(subject, source, **remedy.keywords) for remedy in doubt.remedies]


@pytest.fixture
def save(tmp_path):
    def write(text, name="table.csv"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return write


def rows(pattern, *columns):
    return "".join(pattern.format(*cells) + "\n" for cells in zip(*columns, strict=True))


ACROSS = ",".join(map(str, PER_1000))
FERTILITY = {
    "ONS, with a title and overlapping ages": (
        '"Table 10: Live births per 1,000 women by age of mother"\nThis sheet has one table.\n'
        "Year,All ages,Under 18,Under 20,20 to 24,25 to 29,30 to 34,35 to 39,40 and over\n"
        f"2024,50,3,{ACROSS}\n1938,62,:,15,90,113,82,47,:\n"
    ),
    "CSO, with the unit in a label": "Statistic Label,Year,Age Group of Mother,UNIT,VALUE\n"
    + rows('"Fertility rate per 1,000 females",2024,{} years,Rate,{}', BANDS, PER_1000),
    "CSO, by county": "Statistic Label,Year,Age Group,County,UNIT,VALUE\n"
    + rows("Fertility rate,2024,{0},State,Per 1000,{1}", BANDS, PER_1000)
    + rows("Fertility rate,2024,{0},Cork,Per 1000,7", BANDS),
    "HFD, all countries": "Period fertility rates by year and age\nLast modified: 01/02/2025\n"
    "Code Year Age ASFR\n"
    + "".join(
        rows(f"{code} 2024 {{}} {{}}", ["12-", *range(13, 55), "55+"], [0.02, *[rate] * 42, 0.068])
        for code, rate in (("IRL", 0.036), ("SWE", 0.03))
    ),
    "HFD, totals": "Ireland, Period total fertility rates\nYear TFR TFR40\n2023 1.6 1.5\n",
    "Eurostat TSV, both definitions of age": "freq,agedef,age,unit,geo\\TIME_PERIOD\t2023 \t2024 \n"
    + "".join(
        rows(f"A,{kind},Y{{}},NR,IE\t{{}} p\t: ", BANDS, [scale * rate for rate in PER_1000])
        for kind, scale in (("COMPLET", 1e-3), ("REACH", 9e-4))
    ),
    "Eurostat, a code with its label": "DATAFLOW,freq,age,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG\n"
    + rows(
        "ESTAT:DEMO_FRATE(1.0),A:Annual,Y{0}:From {0},IE:Ireland,2024,{1}e-3,p", BANDS, PER_1000
    ),
    "UN, periods of five years": "LocID,Location,Time,MidPeriod,AgeGrp,ASFR,Births\n"
    + "".join(
        rows(f"372,Ireland,{start}-{start + 5},{start + 3},{{}},{{}},2.5", BANDS, PER_1000)
        for start in (2020, 2025)
    ),
    "UN, indicators that end in a row with no figure": (
        "LocID,ISO3_code,Location,Time,TPopulation1Jan,CBR,TFR,Births,SRB\n"
        "372,IRL,Ireland,2024,5200,10.1,1.6,52,105.5\n372,IRL,Ireland,2025,5250,,,,\n"
    ),
    "UN workbook, with a heading over the ages": (
        ',,,"Age-specific fertility rates (births per 1,000 women)",,,,,\n'
        f"Index,Location code,Year,{','.join(BANDS)}\n1,372,2024,{ACROSS}\n"
    ),
    "World Bank": "Country Name,Country Code,Indicator Name,Indicator Code,1960,2023,2024,\n"
    'Ireland,IRL,"Fertility rate, total (births per woman)",SP.DYN.TFRT.IN,,1.6,,\n'
    'Spain,ESP,"Fertility rate, total (births per woman)",SP.DYN.TFRT.IN,2.9,1.2,,\n',
    "a row of units": "age,rate\nyears,per 1000\n" + rows("{},{}", BANDS, PER_1000),
    "births beside their women": "age,births,women\n" + rows("{},{},1000", BANDS, PER_1000),
    "the starts of bands": "age,rate\n" + rows("{},{}e-3", range(15, 45, 5), PER_1000),
    "births in thousands": "age,births (thousands)\n"
    + rows("{},{}", BANDS, np.divide(PER_1000, 20)),
    "births by the child's sex": "age,sex,births\n"
    + "".join(rows(f"{{}},{sex},{{}}", BANDS, np.multiply(PER_1000, 25)) for sex in "MF"),
}


@pytest.mark.parametrize("layout", FERTILITY)
def test_fertility_is_read_with_no_option(layout, save):
    assert read("fertility", save(FERTILITY[layout])) == pytest.approx(1.6)


def test_shares_by_age_go_with_a_total(save):
    shares = save("age,rate (%)\n" + rows("{},{}", BANDS, [5, 15, 30, 30, 15, 5]), "shares.csv")
    with refused("fertility-measures"):
        read("fertility", shares)
    assert read("fertility", [shares, save("year,tfr\n2024,1.6\n")]) == pytest.approx(1.6)


CSO = "Statistic Label,Year,Sex,Inward or Outward Flow,UNIT,VALUE\n"
FLOWS = ["Immigrants: All origins", "Emigrants: All destinations", "Net migration"]
MIGRATION = {
    "CSO, with all three flows": CSO
    + rows("Estimated Migration,2023,Both sexes,{},Thousand,{}", FLOWS, [100, 70, 30]),
    "CSO, in and out": CSO
    + rows(
        "Estimated Migration,2023,Both sexes,{},Thousand,{}",
        [*FLOWS[:2], "Emigrants: United Kingdom"],
        [100, 70, 20],
    ),
    "CSO, components of change": "Statistic Label,Year,Component,UNIT,VALUE\n"
    + rows(
        "Annual Population Change,2023,{},Thousand,{}",
        ["Annual births", "Immigrants", "Emigrants", "Net migration", "Population"],
        [55, 100, 70, 30, 5200],
    ),
    "ONS, years to June": "Year ending,Flow,Estimate\n"
    + rows("YE Jun 23 P,{},{}", ["Immigration", "Emigration", "Net migration"], [9e4, 6e4, 3e4]),
    "ONS, mid-year to mid-year across": "Net migration (thousands)\n"
    "Sex,Age,2022 - 2023,2023 - 2024\n"
    "1,20,10,14\n2,20,10,16\n",
    "Eurostat, single ages among groups": "freq,age,unit,sex,geo,TIME_PERIOD,OBS_VALUE\n"
    + rows("A,{},NR,T,IE,2023,{}e4", ["Y20", "Y21", "Y20-21", "UNK", "TOTAL"], [1, 1, 2, 1, 3]),
    "SDMX, a power of ten": "TIME_PERIOD,OBS_VALUE,UNIT_MULT\n2023,30,3\n",
    "UN, five years across": "country_code,name,2020-2025,2025-2030,2030-2035\n"
    "372,Ireland,9,150,150\n",
    "UN, indicators that end in a row with no figure": (
        "LocID,Location,Time,TPopulation1Jan,NetMigrations,CNMR\n"
        "372,Ireland,2023,5200,30,5.7\n372,Ireland,2024,5250,,\n"
    ),
    "the sexes and their total across": "year,Males,Females,Total\n2023,14000,16000,30000\n",
    "blocks for the sexes": "age,net\nMales,\n20-29,14000\nFemales,\n20-29,16000\n",
    "ONS, components with years across": "Component,2023,2024\n"
    "Immigration,50000,50000\nEmigration,20000,20000\nBirths,5,5\n",
    "ages across": "year,0-14,15-64,65+\n2023,5000,24000,1000\n",
    "outflows written as negative": "year,inflow,outflow\n2023,100000,-70000\n",
    "periods, each for a year": "period,net migration (a year)\n2020-2024,1\n2025-2034,30000\n",
}


@pytest.mark.parametrize("layout", MIGRATION)
def test_migration_is_read_with_no_option(layout, save):
    assert read("migration", save(MIGRATION[layout], "migration.csv")) == pytest.approx(30_000)


def test_a_workbook_may_have_a_sheet_for_each_sex(tmp_path):
    with pd.ExcelWriter(tmp_path / "net.xlsx") as book:
        for tab, net in {"Persons": 30_000, "Males": 14_000, "Females": 16_000}.items():
            pd.DataFrame({"age": [25], "net": net}).to_excel(book, sheet_name=tab, index=False)
    assert read("migration", tmp_path / "net.xlsx") == pytest.approx(30_000)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("year,net (%)\n2023,0.5\n", 0.005 * BASE.total),
        ("year,net\n2023,0.5%\n", 0.005 * BASE.total),
        ("age,net per 1000\n20-24,10\n", 0.01 * 311_941),  # The CSO's count of those ages.
    ],
)
def test_a_rate_of_migration_applies_to_the_people(text, expected, save):
    assert read("migration", save(text)) == pytest.approx(expected)


def test_the_csos_years_end_in_april(save):
    lines = rows("Migration (Persons in April),{},{}", [2023, 2029, 2030, 2031], [1, 1, 30_000, 1])
    assert read("migration", save("Statistic Label,Year,VALUE\n" + lines)) == pytest.approx(30_000)


RATES = rows("{},{}", BANDS, PER_1000)
BIRTHS = np.multiply(PER_1000, 50)
SOUND = rows("{},{}e-3", BANDS, PER_1000)


@pytest.mark.parametrize(
    ("subject", "text", "expected"),
    [
        ("fertility", "age,rate\n" + RATES, [1.6]),
        ("fertility", f"year,{','.join(BANDS)}\n2024,{ACROSS}\n", [1.6]),
        ("fertility", "age,rate\n" + rows("{},{}", BANDS, np.divide(PER_1000, 200)), [1.6, 8]),
        ("fertility", "age,rate (per 1000)\n" + SOUND, [1.6, 0.0016]),
        ("fertility", "year,tfr\n2024,1600\n", [1.6]),
        ("fertility", "age,rate (married women)\n" + SOUND, [1.6]),
        ("fertility", "Rates by age of father\nage,rate\n" + SOUND, [1.6]),
        ("fertility", "age,rate,adjustment\n" + SOUND.replace("\n", ",0.9\n"), [1.6]),
        ("fertility", "year,variant,tfr\n2024,Low,1.1\n2024,Medium,1.6\n", [1.6, 1.1]),
        ("migration", "year,net\n2023,30\n", [3e4, 0.03 * BASE.total, 30]),
        ("migration", "year,net (thousands)\n2023,30000\n", [3e4]),
        ("migration", "year,males,females\n2023,14,16\n", [3e4, None, 30]),
        ("migration", "year,net migration rate\n2023,5\n", [0.005 * BASE.total, None, 5]),
        ("migration", "year,net\n2020-2024,1e5\n2025-2034,3e5\n", [3e5, 3e4]),
        ("migration", "year,net (thousands)\n2020-2024,1\n2025-2034,300\n", [3e5, 3e4]),
        ("migration", "Cumulative migration\nyear,net\n2023,30000\n", [3e4]),
        ("migration", "year,net,basis\n2023,30000,per quarter\n", [3e4]),
        ("migration", "year,value,direction\n2023,30000,Leaving\n", [-3e4, 3e4]),
        ("fertility", "age,births,population\n" + rows("{},{},9", BANDS, BIRTHS), [1.6]),
        ("migration", "country_code,year,mig\n372,2023,1\n372,2028,150\n", [15e4, 3e4]),
        ("migration", "year,net (households)\n2023,30000\n", [3e4]),
        ("migration", "year,net,unit\n2023,30000,Families\n", [3e4]),
        ("migration", "year,emigrants\n2023,30000\n", [-3e4]),
        ("migration", "Emigration by year\nyear,value\n2023,30000\n", [-3e4, 3e4]),
        ("migration", "Immigration\nyear,males,females\n2023,14000,16000\n", [3e4]),
        ("migration", "year,migrants,emigrants\n2023,30000,9000\n", [3e4]),
        ("migration", "year,net,refugees\n2023,30000,9000\n", [3e4]),
        ("migration", "year,scenario,net\n2023,A,30000\n2023,B,10000\n", [3e4, 1e4]),
    ],
)
def test_each_remedy_for_a_doubt_gets_through(subject, text, expected, save):
    figures = outcomes(subject, save(text))
    assert len(figures) >= len(expected)
    for figure, right in zip(figures, expected, strict=False):
        assert right is None or figure == pytest.approx(right)


@pytest.mark.parametrize(
    ("subject", "text", "options", "code", "message"),
    [
        ("migration", "country_code,year,migM\n372,2023,15\n", {}, "missing-sex", "no female rows"),
        ("migration", "Males\nyear,net\n2023,15000\n", {}, "missing-sex", "no female rows"),
        ("migration", "age,net\n20-29,9000\n25,500\n", {}, "overlapping-ages", "age 25"),
        ("migration", "age,net\n20-21,9000\n20,500\n21,500\n", {}, "overlapping-ages", ""),
        (
            "migration",
            "year,net\n2023,9000\n2024,\n2025,9000\n",
            {},
            "missing-cells",
            "no figure for 2024",
        ),
        (
            "migration",
            "year,net\n2023,30\n",
            {"migration (thousnds)": "net"},
            "unknown-unit",
            "thousnds",
        ),
        (
            "migration",
            "year,net\n2023,30000\n",
            {"migration (thousands)": "net"},
            "implausible-size",
            "Correct the",
        ),
        (
            "fertility",
            "age,rate\n" + RATES,
            {"rate (per woman)": "rate"},
            "implausible-size",
            "Correct the unit",
        ),
        ("migration", "year,inflow (thousands),outflow\n2023,50,20\n", {}, "mixed-units", ""),
        (
            "fertility",
            "Year,Age,Cohort,ASFR\n2023,20,2002,.1\n2023,20,2003,.1\n",
            {},
            "lexis-triangles",
            "",
        ),
        ("fertility", "age,sex,births\n20,M,50\n", {}, "missing-sex", "males alone"),
    ],
)
def test_a_faulty_file_is_refused(subject, text, options, code, message, save):
    with refused(code, naming=message):
        read(subject, save(text), columns=options)


UNITS = {"thousands": 1e3, "'000": 1e3, "millions": 1e6, "hundreds": 100, "x 1000": 1e3, "": 1e3}
RATE_UNITS = {"per 1,000": 1e-3, "%": 1e-2, "per 10,000": 1e-4, "pour 1000": 1e-3, "": 1e-3}
QUALIFIERS = ["cumulative", "log", "monthly", "gross", "change", "lower bound", "nationals only"]
EXTRAS = {"share": 0.5, "weight": 2.5, "applies": "N", "from": "2031-01-01", "status": "cancelled"}
LABELS = {"source": "Census office", "note": "see the annex", "variant": "Principal"}


@pytest.mark.parametrize("subject", ["fertility", "migration"])
def test_a_unit_or_a_further_column_leaves_the_answer_right_or_stops_the_run(subject, save):
    generator = np.random.default_rng(23)
    heading, units = ("rate", RATE_UNITS) if subject == "fertility" else ("net", UNITS)
    answers = 0
    for _ in range(60):
        values = generator.uniform(0.5, 1.5, 6) * (0.05 if subject == "fertility" else 5000)
        right = values.sum() * (5 if subject == "fertility" else 1)
        unit, place = (
            generator.choice(list(units)),
            generator.choice(["heading", "title", "column"]),
        )
        frame = pd.DataFrame({"year": 2023, "age": BANDS, heading: values / units[unit]})
        title = f'"{subject.capitalize()}, {unit}"\n' if place == "title" else ""
        if place == "column":
            frame["Unit"] = unit
        brackets = [unit] if place == "heading" and unit else []
        extra = generator.choice(["", "", "", "qualifier", "qualifier", *EXTRAS, *LABELS])
        if extra == "qualifier":
            brackets.append(generator.choice(QUALIFIERS))
        elif extra:
            frame[extra] = (EXTRAS | LABELS)[extra]
        if brackets:
            frame = frame.rename(columns={heading: f"{heading} ({', '.join(brackets)})"})
        try:
            figure = read(subject, save(title + frame.to_csv(index=False)))
        except DoubtError:
            continue
        assert extra in ("", *LABELS), frame
        assert figure == pytest.approx(right), (title, frame)
        answers += 1
    assert answers > 10  # Not everything is refused.
