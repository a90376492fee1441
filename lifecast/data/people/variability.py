"""How far fertility and net migration have strayed from simple forecasts in wealthy countries.

The figures are estimated from 19 countries in the United Nations' World Population Prospects 2024
(CC BY 3.0 IGO). `scripts/estimate_births_migration.py` estimates them again and backtests them.
"""

FERTILITY_SCALE = 0.04
"""The standard deviation of a year's step in the logarithm of total fertility."""

MIGRATION_SCALE = 1.3
"""Times the square root of a country's volatility, it is the standard deviation of a year's shock
to net migration per 1,000. The square root draws each country towards the others."""

MIGRATION_PERSISTENCE = 0.9
"""The share of a year's deviation in net migration that remains in the next."""

MIGRATION_VOLATILITY = {
    "AUT": 3.75,
    "BEL": 2.45,
    "CHE": 3.12,
    "DEU": 4.34,
    "DNK": 2.03,
    "FIN": 2.06,
    "FRA": 1.17,
    "GBR": 1.67,
    "GRC": 5.37,
    "IRL": 6.97,
    "ISL": 8.9,
    "ISR": 4.05,
    "JPN": 0.74,
    "KOR": 2.98,
    "LUX": 4.55,
    "NLD": 2.88,
    "NOR": 2.99,
    "SWE": 2.79,
    "USA": 0.96,
}
"""The standard deviation of each country's net migration per 1,000 people in 1994-2023."""

TYPICAL_VOLATILITY = 2.8
"""That of a typical wealthy country, for people of any country that is not listed."""
