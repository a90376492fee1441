"""JSON-stat and PC-Axis, against their specifications, with invented numbers."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers import refused
from hypothesis import given, settings
from hypothesis import strategies as st
from publisher_files import VSA32_DIMENSIONS, hmd_file, json_stat, px, pxstat, vsa32, vsa32_values

import lifecast as lc
from lifecast.errors import InputError

AXES = {"Sex": ["Male", "Female"], "Age": [60, 61, 62], "Year": [2019, 2020, 2021]}
DEATHS = np.arange(18.0).reshape(2, 3, 3)
LIVES = 1125.0 + 100 * np.arange(3)[:, None] + 240 * np.arange(3) + np.zeros((2, 1, 1))
BOTH = {"Contents": ["Deaths", "Population"], **AXES}


@pytest.fixture
def save(tmp_path):
    def write(content, name="table"):
        path = tmp_path / f"{name}.{'px' if isinstance(content, str) else 'json'}"
        path.write_text(content if isinstance(content, str) else json.dumps(content))
        return path

    return write


def assert_counts(data, deaths=DEATHS, lives=LIVES):
    found = [data.series(sex) for sex in ("male", "female")]
    np.testing.assert_allclose([one.deaths for one in found], deaths)
    np.testing.assert_allclose([one.exposure for one in found], lives)


def test_pxstat_as_json_csv_and_px(invented_vsa32, tmp_path, save):
    data, values = lc.read(invented_vsa32), vsa32_values()
    assert (data.population, list(data.years)) == ("IRL", [2002, 2006, 2011, 2016])
    np.testing.assert_allclose(data.life_table(2016, "female").qx[1:99], values[1, 1:99, 3, 3])
    axes = dict(zip(["Sex", "Age x", "Year", "Statistic"], VSA32_DIMENSIONS.values(), strict=True))
    index = pd.MultiIndex.from_product(axes.values(), names=[*list(axes)[:3], "Statistic Label"])
    frame = pd.DataFrame({"STATISTIC": "VSA32C", "UNIT": "Number", "VALUE": values.ravel()}, index)
    frame.to_csv(tmp_path / "saved.csv", encoding="utf-8-sig")
    older = save(px("Period Life Expectancy", axes, values, 'SOURCE="CSO"', 'UNITS="Number"'))
    assert lc.read(tmp_path / "saved.csv").checksum == lc.read(older).checksum == data.checksum


@pytest.mark.parametrize(
    ("mark", "read"), [('"-"', 0), ("-", 0), ('".."', np.nan), ('"."', np.nan)]
)
def test_in_px_a_dash_is_nil_and_dots_are_missing(save, mark, read):
    values, expected = DEATHS.astype(object), DEATHS.copy()
    values[1, 1, 1], expected[1, 1, 1] = mark, read
    lives = save(px("Population", AXES, LIVES), "lives")
    data = lc.read(save(px("Deaths", AXES, values)), exposure=lives)
    np.testing.assert_array_equal(data.series("female").deaths, expected[1])


@pytest.mark.parametrize(
    ("contents", "unit", "size"),
    [
        ("Population", "Thousand", 1e3),
        ("Population", "1 000 persons", 1e3),
        ("Population", "tusental", 1e3),
        ("Population in thousands", "Thousand", 1e3),
        ("Population in thousands", "Persons", 1e3),
        ("Population", "Million", 1e6),
        ("Population", "Number", 1),
    ],
)
def test_a_unit_applies_once_in_either_format(save, contents, unit, size):
    deaths = save(px("Deaths", AXES, DEATHS, 'UNITS="Number"'), "deaths")
    cube = json_stat(contents, {"Contents": ["Persons"], **AXES}, LIVES / size)
    cube["dimension"]["Contents"]["category"]["unit"] = {"c0": {"base": unit}}
    for lives in (px(contents, AXES, LIVES / size, f'UNITS="{unit}"'), cube):
        assert_counts(lc.read(deaths, exposure=save(lives)))


def test_each_content_has_its_own_unit(save):
    values = [DEATHS, LIVES / 1000]
    units = ['UNITS="Thousand"', 'UNITS("Deaths")="Number"', 'UNITS("Population")="Thousand"']
    assert_counts(
        lc.read(save(px("Vital statistics", BOTH, values, 'CONTVARIABLE="Contents"', *units)))
    )
    cube = json_stat("Vital statistics", BOTH, values)
    for unit in ({"label": "thousands of persons"}, {"base": "people", "multiplier": 3}):
        cube["dimension"]["Contents"]["category"]["unit"] = {"c0": {"label": "Number"}, "c1": unit}
        assert_counts(lc.read(save(cube)))


def test_rates_per_thousand_in_px(save):
    data = lc.read(save(px("Death rates", AXES, DEATHS + 5, 'UNITS="Per 1,000"')))
    np.testing.assert_allclose(data.series("male").rates, (DEATHS[0] + 5) / 1000)


@pytest.mark.parametrize(
    ("keyword", "code", "message"),
    [
        ('UNITS="Hundreds"', "unknown-unit", "unit 'Hundreds'"),
        ('UNITS="10 000 persons"', "unknown-unit", "unit '10 000 persons'"),
        ('KEYS("Sex")=VALUES', "unsupported-format", "sparse PX"),
    ],
)
def test_what_px_cannot_be_read_is_named(save, keyword, code, message):
    with refused(code, naming=message):
        lc.read(save(px("Population", AXES, LIVES, keyword)))


def test_px_is_read_in_english_and_at_its_own_date(save):
    swedish = {"kon": ["man", "kvinnor"], "alder": AXES["Age"], "tid": [2018, 2019, 2020, 2021]}
    english = ['CONTENTS[en]="Popul"\n"ation"', 'REFPERIOD[en]="31 December each year"']
    english += ['STUB[en]="sex","age"', 'HEADING[en]="when"', 'TIMEVAL[en]("when")=TLIST(A1)']
    english += ['VALUES[en]("sex")="men","women"', 'VALUES[en]("age")="60","61","62"']
    english += ['VALUES[en]("when")="2018","2019","2020","2021"']
    ends = np.concatenate([LIVES - 120, LIVES[..., -1:] + 120], axis=-1)
    lives = save(px("Folkmangd", swedish, ends, *english), "lives")
    assert_counts(lc.read(save(px("Deaths", AXES, DEATHS)), exposure=lives))


@pytest.mark.parametrize(
    ("label", "stated", "added"),
    [
        ("Population estimates from 1926", None, 50),
        ("Population Estimates (Persons in April)", None, 50),
        ("Population estimates from 1926", "mid-year", 0),
        ("Mid-year population estimates", None, 0),
    ],
)
def test_the_csos_populations_are_at_april(save, label, stated, added):
    """The population grows by 240 a year, and so by 50 from the middle of April to 1 July."""

    def table(name, statistic, values):
        axes = {"STATISTIC": [statistic], "Sex": AXES["Sex"], "Age": AXES["Age"]}
        return save(pxstat(name, statistic, axes | {"TLIST(A1)": AXES["Year"]}, values), name)

    deaths, lives = table("VSA35", "Deaths", DEATHS), table("PEA11", label, LIVES)
    assert_counts(lc.read(deaths, exposure=lives, population_date=stated), lives=LIVES + added)


@pytest.mark.parametrize(
    ("status", "said"),
    [
        ("p", "flags 2019-2021 as provisional (p)."),
        (["e"], "flags 2019-2021 as estimated (e)."),
        ([None, "", "p"] * 12, "flags 2021 as provisional (p)."),
        ({"4": "b"}, "flags 2020 as a break in the series (b)."),
        ("imputed", "flags 2019-2021 as 'imputed'."),
    ],
)
def test_every_form_of_status_is_reported(save, status, said):
    cube = json_stat("", BOTH, [DEATHS, LIVES], status=status, role={"metric": ["Contents"]})
    data = lc.read(save(cube))
    assert_counts(data)
    assert [note for note in data.notes if note.code == "publisher-flags"] == [f"table.json {said}"]
    with refused("damaged-file"):
        lc.read(save(cube | {"status": ["p", "p"]}))


@pytest.mark.parametrize("sparse", [False, True])
def test_a_nil_that_is_given_as_a_status_is_zero(save, sparse):
    cube = json_stat("", BOTH, [DEATHS, LIVES], status={"0": "-"}, role={"metric": ["Contents"]})
    cube["value"] = (
        dict(list(enumerate(cube["value"]))[1:]) if sparse else [None, *cube["value"][1:]]
    )
    assert_counts(lc.read(save(cube)))


def version_1(label, values):
    axes = {"Sex": AXES["Sex"], "Age": AXES["Age"], "Tid": AXES["Year"]}
    cube = json_stat(label, axes, values)
    dimension = cube["dimension"] | {"id": cube["id"], "size": cube["size"]}
    return {
        "label": label,
        "value": cube["value"],
        "dimension": dimension | {"role": {"time": ["Tid"]}},
    }


@pytest.mark.parametrize(
    "wrap",
    [
        lambda one: {"dataset": one},
        lambda one: {"deaths*2021": one},
        lambda one: {"class": "bundle", "result": one},
        lambda one: {"jsonrpc": "2.0", "result": {"VSA35": one}, "id": None},
        lambda one: {"class": "collection", "link": {"item": [one]}},
    ],
)
def test_a_bundle_may_have_any_key(save, wrap):
    lives = save(json_stat("Population", AXES, LIVES), "lives")
    assert_counts(lc.read(save(wrap(version_1("Deaths", DEATHS))), exposure=lives))


def test_several_datasets_are_read_together_or_chosen(save):
    assert_counts(
        lc.read(save({"a": version_1("Deaths", DEATHS), "b": version_1("Population", LIVES)}))
    )
    rates = DEATHS / 1000 + 0.01
    path = save(
        {"old": version_1("Death rates", 2 * rates), "new": version_1("Death rates", rates)}
    )
    np.testing.assert_allclose(lc.read(path, sheet="new").series("male").rates, rates[0])
    with refused("duplicate-figures", naming="`sheet`"):
        lc.read(path)
    with refused("unknown-name", naming="Choose from: old, new"):
        lc.read(path, sheet="other")


SAMPLES = {
    "tables.json": vsa32(),
    "bundle.json": json.dumps(
        {"a": version_1("Death rates", DEATHS / 99) | {"status": "p"}}
    ).encode(),
    "rates.px": px("Death rates", AXES, DEATHS + 5, 'UNITS="Per 1,000"').encode(),
    "demo_mlexpec.tsv": b"freq,unit,sex,age,geo\\TIME_PERIOD\t2020 \t2021 \r\n"
    b"A,YR,M,Y_LT1,IE\t80.1 \t80.3 ep\r\nA,YR,F,Y_LT1,IE\t: \t84.0 b\r\n",
    "IRL.Mx_1x1.txt": hmd_file("IRL", "Mx", years=[2020]).encode(),
    "WPP2024_Demographic_Indicators.csv": b"LocID,Location,Variant,Time,LExMale,LExFemale\n"
    b"372,Ireland,Medium,2020,80.1,84.0\n372,Ireland,Medium,2021,80.3,84.1\n",
}


@settings(max_examples=100)
@given(
    name=st.sampled_from(list(SAMPLES)),
    at=st.integers(0, 10_000),
    length=st.sampled_from([0, 1, 7, 10**6]),
    new=st.binary(max_size=3) | st.sampled_from([b'"', b",", b"\n", b"-", b"9", b"null", b"[]"]),
)
def test_a_damaged_download_raises_only_our_error(tmp_path_factory, name, at, length, new):
    content = SAMPLES[name]
    at = at * len(content) // 10_000
    path = tmp_path_factory.mktemp("damaged") / name
    path.write_bytes(content[:at] + new + content[at + length :])
    try:
        data = lc.read(path)
        outcome = data.select(population=data.populations[-1]).checksum
    except InputError as error:
        outcome = str(error)
    assert len(outcome) == 64 or path.name in outcome
