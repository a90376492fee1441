"""The base and the assumptions of the CSO's Population and Labour Force Projections 2023-2057."""

import json
from functools import cache
from importlib.resources import files
from typing import Any

BASE_YEAR = 2022

TOTAL_FERTILITY = {2022: 1.55, 2037: 1.3}
"""Children for each woman, in a straight line between; as a third party reports the CSO's."""

BOYS_PER_GIRL = 1.055
"""Close to the UN's figures for Ireland, and for most countries."""

RECIPIENTS = 0.79
"""The share of residents aged 66 and over who drew a contributory or a non-contributory State
pension in April 2025 (Dáil written answer 25923/25)."""

NET_MIGRATION = {
    "m1": (75, 70, 65, 50, 45, 45, 45, 45, 45, 45),
    "m2": (75, 55, 50, 40, 35, 35, 35, 35, 35, 30),
    "m3": (75, 50, 35, 30, 25, 25, 25, 20, 20, 10),
}
"""Thousands in each year to April from 2023; the last then holds. They are what balances the CSO's
projected populations, births and deaths."""

MIGRANT_AGES = {
    (0, 14): 0.14,
    (15, 24): 0.07,
    (25, 34): 0.31,
    (35, 44): 0.27,
    (45, 64): 0.17,
    (65, 84): 0.04,
}
"""The shares of net migrants, read off the cohorts of the CSO's M2. The sexes are equal."""


@cache
def estimates() -> dict[str, Any]:
    """Return the base and the mothers' ages, which `scripts/estimate_population.py` writes."""
    return json.loads(files(__package__).joinpath("ireland.json").read_text(encoding="utf-8"))
