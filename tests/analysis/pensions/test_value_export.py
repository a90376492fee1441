"""An administrator's export, valued against a plain sum; and one route for a valuation."""

import numpy as np
import pandas as pd
import pytest
from helpers import refused
from made_schemes import PERIOD, simulated, typed
from plain_scheme import path_rates, plain_value

import lifecast as lc

DATE = "2025-12-31"
EXPORT = """Acme Staff Pension Scheme,,,,,,,,,,,
Membership as at 31/12/2025,,,,,,,,,,,
Member No,Surname,Gender,DOB,Member Status,NRA,Date Retired,Date of Death,Element,Annual Pension,Pension Increase,Cease Date
A001,Byrne,M,14/03/1955,Pensioner,65,14/03/2020,,Pre-97,"€8,200.50",Nil,
A001,Byrne,M,14/03/1955,Pensioner,65,14/03/2020,,Post-97,"€4,100.00",3% fixed,
A002,Child,F,29/07/1963,Pensioner,65,31/07/2023,,Main,"€15,000.00",3% fixed,
A002,Child,F,29/07/1963,Pensioner,65,31/07/2023,,Bridge,"€6,000.00",Nil,31/07/2029
A003,Doyle,F,23/11/1975,Deferred,60,,,Main,"€5,250.00",Nil,
A004,Egan,M,17/05/1948,Deceased,65,17/05/2013,19/08/2024,Main,"€20,000.00",Nil,
A004,Egan,F,21/09/1951,Widow,,20/08/2024,,Main,"€10,000.00",Nil,
A005,Egan,M,30/06/2012,Child,,20/08/2024,,Main,"€2,500.00",Nil,30/06/2030
A006,Flynn,M,25/01/1980,Transferred out,65,,,Main,"€3,000.00",Nil,
"""  # noqa: E501
LIVING = [
    ("male", "1955-03-14", 8200.5, 0, None, None),
    ("male", "1955-03-14", 4100, 0.03, None, None),
    ("female", "1963-07-29", 15000, 0.03, None, None),
    ("female", "1963-07-29", 6000, 0, None, "2029-07-31"),
    ("female", "1975-11-23", 5250, 0, 60, None),
    ("female", "1951-09-21", 10000, 0, None, None),
    ("male", "2012-06-30", 2500, 0, None, "2030-06-30"),
]
TERMS = {"date": DATE, "rate": 0.03, "revaluation": 0.02, "paths": 2}


def test_an_administrators_export_agrees_with_a_plain_sum(tmp_path):
    (path := tmp_path / "export.csv").write_text(EXPORT, encoding="utf-8-sig")
    result = lc.value(path, basis="transfer", **TERMS)
    columns = ["sex", "birth_date", "pension", "escalation", "pension_age", "end_date"]
    dates = dict.fromkeys(["birth_date", "end_date"], "datetime64[ns]")
    living = pd.DataFrame(LIVING, columns=columns).astype(dates)
    living = living.assign(rating=1.0, spouse_share=0, guarantee_until=pd.NaT)
    rates = path_rates(result.figures.liability.projection, 2025)
    plain = plain_value(living, rates, DATE, lambda t: 1.03**-t, revaluation=0.02)
    assert result.rows["value"][0] == pytest.approx(plain, rel=1e-9)  # Rounding alone.
    account = result.reconciliation().iloc[0]
    assert account[["valued", "people", "dead", "left", "rejected"]].tolist() == [7, 5, 1, 1, 0]


def test_a_valuation_that_fits_its_table_is_a_study_and_then_a_valuation():
    members, terms = simulated(np.random.default_rng(1), 2000), TERMS | {"date": "2018-01-01"}
    fit = lc.read_experience(members, **PERIOD).fit("ILT15", weight="amounts")
    apart = lc.value(members, basis={"table": fit, "improvement": "cso2023"}, **terms)
    together = lc.value(
        members, table="ILT15", improvement="cso2023", fit="amounts", **PERIOD, **terms
    )
    pd.testing.assert_frame_equal(together.rows, apart.rows)


def test_python_writes_the_error_report_of_a_refused_valuation(tmp_path):
    members = typed("1,M,1950-01-31,100", "2,?,1950-02-28,900", header="id,sex,birth_date,pension")
    with refused("records-rejected"):
        lc.value(members, basis="transfer", errors=tmp_path / "errors.csv", **TERMS)
    assert pd.read_csv(tmp_path / "errors.csv")[["id", "field"]].to_numpy().tolist() == [[2, "sex"]]
