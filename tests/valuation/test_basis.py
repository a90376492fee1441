"""Base tables with improvement scales, and the two professional bases."""

from http.server import BaseHTTPRequestHandler, HTTPServer
from threading import Thread

import numpy as np
import pandas as pd
import pytest
from helpers import codes, refused

import lifecast as lc
from lifecast.data.standard.tables import standard_table
from lifecast.errors import DataError, SettingError

SHORT = pd.DataFrame({"age": [100, 101, 102], "qx": [0.5, 0.5, 1]})


def q_of(basis, year, sex="male"):
    return basis.project(year, paths=1).life_table(year, sex).set_index("age")["qx"]


def test_the_transfer_basis_is_its_definition():
    for sex, scaling, short in (("male", 0.88, 0.03), ("female", 0.91, 0.025)):
        steps = short + (0.015 - short) * np.minimum(np.arange(1, 31) / 26, 1)  # 2011 to 2040
        ilt15, found = standard_table("ILT15", sex), q_of(lc.Basis("transfer"), 2040, sex)
        for age, part in ((0, 1), (65, 1), (95, 0.5), (101, 0)):
            assert found[age] == pytest.approx(scaling * ilt15.at(age) * np.prod(1 - part * steps))


def test_the_courts_basis_starts_from_the_published_table(vsa32):
    basis = lc.Basis("courts", table=vsa32)
    expectancy = basis.project(2016).central_expectancy([0, 65], 2016)
    np.testing.assert_allclose(expectancy, [[79.6, 18.3], [83.4, 21.0]], atol=0.06)  # Rounding.
    assert q_of(basis, 2017)[65] / q_of(basis, 2016)[65] == pytest.approx(1 - 0.0246)
    assert q_of(basis, 2041)[65] / q_of(basis, 2040)[65] == pytest.approx(1 - 0.015)


def test_the_courts_basis_takes_ilt17_however_it_is_given(vsa32, tmp_path, cli):
    tables = [standard_table(f"{vsa32}#ILT17", sex).to_frame() for sex in ("male", "female")]
    pd.concat(tables).to_csv(tmp_path / "mine.csv", index=False)
    asked = ["--basis", "courts", "--age", 40, "--year", 2020, "--format", "csv"]
    expected = lc.multiplier(lc.read(vsa32), basis="courts", age=40, year=2020).rows["multiplier"]
    for source in ([vsa32], ["--table", vsa32], [tmp_path / "mine.csv"]):
        found = cli("multiplier", *source, *asked).frame["multiplier"]
        np.testing.assert_allclose(found, expected, atol=1e-3)  # The closing above 104 may differ.


def test_the_courts_basis_says_how_to_get_its_table(cli):
    run = cli("multiplier", "--basis", "courts")
    assert (run.status, run.out) == (2, "")
    assert "--table cso:VSA32" in run.err


def test_the_courts_basis_downloads_only_when_told_and_then_finds_its_copy(vsa32, monkeypatch):
    requests = []

    class Publisher(BaseHTTPRequestHandler):
        def do_GET(self):
            requests.append(self.path)
            self.send_response(200)
            self.end_headers()
            self.wfile.write(vsa32.read_bytes())

        def log_message(self, *arguments):
            pass

    def value(table=None):
        basis = lc.Basis("courts", table=table)
        return lc.multiplier(basis=basis, age=[0, 100], year=2026).rows["multiplier"]

    with HTTPServer(("127.0.0.1", 0), Publisher) as server:
        monkeypatch.setenv("LIFECAST_CSO_URL", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setenv("NO_PROXY", "127.0.0.1")
        monkeypatch.delenv("LIFECAST_OFFLINE")
        Thread(target=server.serve_forever, daemon=True).start()
        try:
            with refused("needs-named-table"):
                value()
            assert not requests
            downloaded, cached = value("cso:VSA32"), value()
        finally:
            server.shutdown()
    assert len(requests) == 1
    np.testing.assert_allclose([downloaded, cached], [value(vsa32)] * 2, rtol=1e-9)


def test_no_other_table_stands_in_for_ilt17(vsa32, shared, tmp_path, cli):
    standard_table(f"{vsa32}#ILT16", "male").to_frame().to_csv(tmp_path / "ILT17.csv", index=False)
    others = ["ILT15", f"{vsa32}#ILT16", f"99.9% of {vsa32}", tmp_path / "ILT17.csv"]
    others += [vsa32.with_name("VSA32.2010-02-01.px"), shared / "data" / "hmd_2022"]
    for table in others:
        run = cli("multiplier", "--basis", "courts", "--table", table, "--sex", "male")
        assert (run.status, run.out) == (2, "")
        assert "ILT17" in run.err


def test_a_changed_basis_does_not_pass_for_the_published_one(vsa32):
    basis = lc.Basis("courts", table=vsa32, improvement="cso2023")
    result = lc.multiplier(basis=basis, age=40, year=2026)
    assert result.basis[0].startswith("Basis: courts with another improvement")


def test_the_data_s_own_table_with_the_cso_s_scale_is_the_cso_s_model(ireland):
    asked = {"age": [0, 65], "year": 2030, "rate": 0.01}
    model = lc.multiplier(ireland, "cso:basis=2018", **asked).rows
    basis = lc.multiplier(ireland, basis={"improvement": "cso2018"}, **asked).rows
    np.testing.assert_allclose(basis["multiplier"], model["multiplier"], rtol=1e-9)


def test_the_base_year_chooses_among_a_file_s_tables(vsa32):
    found = q_of(lc.Basis(table=vsa32, base_year=2011, improvement="none"), 2030)
    assert found[65] == pytest.approx(standard_table(f"{vsa32}#ILT16", "male").at(65))


def test_a_scale_can_apply_to_central_rates():
    sheet = pd.DataFrame({"age": [0], 2007: [0.1], 2008: [0.1]})
    projection = lc.Basis(table="ILT15", improvement=sheet, conventions="of=m").project(2008)
    rates = projection.rates("male")
    np.testing.assert_allclose(rates[2008] / rates[2006], 0.81)


def test_a_table_that_ends_in_certain_death_ends_there_on_every_path():
    basis = lc.Basis(table=SHORT, scaling=0.5, scaling_sd=0.2, base_year=2000, improvement=0.02)
    found = basis.project(2030, paths=200).life_expectancy(102, 2030, "male", "cohort")
    np.testing.assert_allclose([found.central, *found.samples], 0.5)


def test_an_uncertain_scaling_gives_the_interval_of_the_scalings_at_its_ends():
    def e65(**settings):
        basis = lc.Basis(table="ILT15", improvement="none", **settings)
        return basis.project(2006, paths=20_000).life_expectancy(65, 2006, "male")

    ends = [e65(scaling=np.exp(0.05 * z)).central for z in (1.96, -1.96)]
    # The error multiplies m and the scaling q, which differ by 0.03 years; sampling adds 0.02.
    np.testing.assert_allclose(e65(scaling_sd=0.05).interval(), ends, atol=0.05)
    assert np.ptp(e65().samples) == 0


def test_a_file_can_carry_its_year_and_its_uncertainty(tmp_path, cli):
    table = standard_table("90% of ILT15", "male").to_frame().assign(year=2020)
    table.to_csv(tmp_path / "known.csv", index=False)
    table.assign(scaling_sd=0.1).to_csv(tmp_path / "fitted.csv", index=False)
    asked = ["--improvement", "cso2023", "--sex", "male", "--year", 2026, "--paths", 500]

    def run(name, *more):
        return cli(
            "annuity", "--table", tmp_path / name, *asked, *more, "--format", "csv"
        ).frame.drop(columns="model")

    known, fitted = run("known.csv"), run("fitted.csv")
    pd.testing.assert_frame_equal(fitted, run("known.csv", "--scaling-sd", 0.1))
    assert (fitted["value"] == known["value"]).all()
    assert (fitted["sd"] > known["sd"]).all()


def test_a_unisex_table_serves_both_sexes_and_says_so():
    result = lc.multiplier(basis={"table": SHORT.assign(sex="both")}, sex="both", age=100, rate=0)
    assert result.rows["multiplier"].item() == pytest.approx(1.25)
    assert "unisex-table" in codes(result.notes)


def test_a_table_that_has_a_year_needs_its_improvement_stated():
    with refused("missing-improvement"):
        lc.Basis(table="ILT15").project(2020)
    assert "undated-table" in codes(lc.Basis(table=SHORT).project(2020).warnings)
    assert not lc.Basis(table="ILT15", improvement="none").project(2020).warnings


@pytest.mark.parametrize(
    ("basis", "error", "code"),
    [
        ("court", SettingError, "unknown-name"),
        ({"tabel": "ILT15"}, SettingError, "unknown-name"),
        ({"table": "ILT15", "scaling": 88}, SettingError, "out-of-range"),
        ({"table": "ILT15", "scaling_sd": 5}, SettingError, "out-of-range"),
        ({"table": "ILT15", "base_year": 2030}, SettingError, "year-too-early"),
        ({"table": SHORT, "improvement": "cso2018"}, SettingError, "needs-base-year"),
        ({"table": SHORT}, SettingError, "age-too-young"),
        ({"table": ["ILT15", "ILT14"]}, DataError, "needs-base-year"),
    ],
)
def test_a_faulty_basis_is_refused(basis, error, code):
    with refused(code, error):
        lc.multiplier(basis=basis, age=65, year=2020)


def test_an_age_that_nobody_reaches_has_no_value():
    basis = lc.Basis(table=SHORT.assign(age=[96, 97, 98]), improvement="none")
    assert lc.multiplier(basis=basis, sex="male", rate=0).rows["age"].tolist() == [96, 97, 98]
    with refused("age-beyond-table"):
        lc.annuity(basis=basis, age=99, paths=2)


def test_a_table_that_stops_young_is_a_warning():
    young = standard_table("ILT15", "male").to_frame().query("age <= 65")
    result = lc.multiplier(basis=lc.Basis(table=young, improvement="none"), sex="male", age=40)
    assert "short-table" in codes(result.warnings)


def test_population_data_beside_a_named_basis_are_said_to_be_unused(shared, cli):
    asked = ["--age", 40, "--year", 2020, "--format", "csv", "--basis"]
    data = [shared / "data" / "hmd_2022", "--population", "IRL"]
    alone, beside = (cli("multiplier", *given, *asked, "transfer") for given in ([], data))
    assert (beside.status, beside.out) == (0, alone.out)
    assert "unused-data" in beside.codes
    assert "unused-data" not in alone.codes
    assert "needs-named-table" in cli("multiplier", *data, *asked, "courts").codes


def test_flat_improvements_by_sex_may_be_written_like_scalings(cli):
    asked = ["multiplier", "--table", "ILT15", "--age", 65, "--format", "csv", "--improvement"]
    pair = cli(*asked, "0.02,1%")
    assert (pair.status, pair.out) == (0, cli(*asked, 0.02, 0.01).out)
    basis = {"table": "ILT15", "improvement": "0.02,1%"}
    ours = lc.multiplier(basis=basis, age=65).rows["multiplier"]
    assert ours.tolist() == pytest.approx(pair.frame["multiplier"].tolist())


@pytest.mark.parametrize(
    ("flags", "keywords", "code"),
    [
        ("--fit-years 1990-2000", lambda data: {"fit_years": (1990, 2000)}, "needs-model"),
        ("--pin 2024=81,84", lambda data: {"data": data.with_pin(2024, 81, 84)}, "needs-model"),
        ("--model cso", lambda data: {"model": "cso"}, "model-and-basis"),
        ("ireland", lambda data: {"data": data}, "two-tables"),
    ],
)
def test_the_command_and_python_refuse_the_same_mixtures(cli, flags, keywords, code):
    run = cli("annuity", *flags.split(), "--table", "ILT15", "--improvement", "none")
    assert run.status == 2
    assert code in run.codes
    with refused(code):
        lc.annuity(basis={"table": "ILT15", "improvement": "none"}, **keywords(lc.read()))


@pytest.mark.parametrize("function", [lc.annuity, lc.multiplier])
def test_a_functions_choice_of_rows_serves_the_table_of_its_basis(function):
    table = pd.concat([SHORT.assign(kind="light"), SHORT.assign(kind="heavy", qx=[0.9, 0.9, 1])])
    asked = {"sex": "male", "age": 100, "rate": 0, "paths": 2}
    chosen = function(basis={"table": table}, where={"kind": "light"}, **asked)
    pd.testing.assert_frame_equal(chosen.rows, function(basis={"table": SHORT}, **asked).rows)


def test_the_parts_of_a_basis_are_keywords_too():
    terms = {"table": "ILT15", "scaling": "0.88,91%", "improvement": "cso2023"}
    asked = {"age": 65, "year": 2026}
    expected = lc.multiplier(basis=lc.Basis(**terms | {"scaling": (0.88, 0.91)}), **asked)
    assert lc.multiplier(**terms, **asked).rows.equals(expected.rows)
    with refused("option-conflict"):
        lc.multiplier(basis=terms, scaling=1, **asked)
