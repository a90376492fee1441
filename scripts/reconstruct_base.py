"""Reconstruct the CSO's unpublished 2015 base table.

    uv run python scripts/reconstruct_base.py ../shared/sources/future-life-*.txt

Appendix A of Naqvi and Whelan gives period life expectancy in 2020 at every age, on the 2018 basis.
We find the smoothest adjustment to the log rates of ILT15 whose projection to 2020 matches that
column as closely as its rounding to one decimal allows. Age 0 has an adjustment of its own. The
cohort column is not used, so it can test the result.
"""

import argparse
import json
from pathlib import Path

import numpy as np
from scipy.optimize import least_squares

from lifecast.calibration.closure import close_old_ages
from lifecast.calibration.smoothing import spline_basis
from lifecast.data.publishers.ireland_2015 import LAST_AGE, RECONSTRUCTED_YEAR, published_rates
from lifecast.io.files import write_atomically
from lifecast.lifetable import LifeTableRules
from lifecast.models.targeting.base import improved_rates
from lifecast.projection.scales.target import CSO_BASES

TARGET = Path(__file__).parents[1] / "lifecast" / "data" / "publishers" / "base_2015.json"
ROUNDING_ERROR = 0.1 / np.sqrt(12)


def read_appendix(paper: Path) -> dict[tuple[str, str], np.ndarray]:
    """Return Appendix A's columns at ages 0-100, by sex and kind."""
    text = paper.read_text(encoding="utf-8").split("APPENDIX A. LIFE EXPECTANCY TABLES")[1]
    cells = [line.split("\t") for line in text.splitlines()]
    rows = np.array([row for row in cells if len(row) == 7 and row[0].isdigit()], dtype=float)
    rows = rows[: LAST_AGE + 1]
    if rows[:, 0].tolist() != list(range(LAST_AGE + 1)):
        raise SystemExit(f"Appendix A of {paper} does not have a row for each age from 0 to 100.")
    columns = {("male", "period"): 1, ("male", "cohort"): 2}
    columns |= {("female", "period"): 4, ("female", "cohort"): 5}
    return {key: rows[:, column] for key, column in columns.items()}


def reconstruct(sex: str, published: np.ndarray) -> tuple[np.ndarray, float]:
    """Return the adjustment to the log rates, and the root mean square miss in years."""
    table, rules = published_rates(2006, sex), LifeTableRules(sex)
    scale = CSO_BASES[2018].scale(sex)
    spline = spline_basis(LAST_AGE + 1, spacing=5)
    design = np.column_stack([np.arange(LAST_AGE + 1) == 0, spline])

    def misses(coefficients):
        base = close_old_ages(table * np.exp(design @ coefficients), 0).rates
        rates = improved_rates(base, 0, rules, scale, RECONSTRUCTED_YEAR, 2020)[:, -1]
        return rules.expectancies(rates)[: LAST_AGE + 1] - published

    def penalised(coefficients, smoothing):
        roughness = np.concatenate([coefficients[:1], np.diff(coefficients[1:])])
        return np.concatenate([misses(coefficients) / ROUNDING_ERROR, smoothing * roughness])

    coefficients = np.zeros(design.shape[1])
    for smoothing in 10 ** np.arange(3, 0.4, -0.125):
        coefficients = least_squares(penalised, coefficients, args=(smoothing,)).x
        miss = float(np.sqrt(np.mean(misses(coefficients) ** 2)))
        if miss <= ROUNDING_ERROR:
            break
    return design @ coefficients, miss


def estimate(paper: Path) -> dict:
    appendix = read_appendix(paper)
    found = {sex: reconstruct(sex, appendix[sex, "period"]) for sex in ("male", "female")}
    return {
        "format_version": 1,
        "source": "Reconstructed from ILT15 and the period column of Naqvi and Whelan, Appendix A",
        "last_year": 2016,
        "miss_in_years": {sex: round(miss, 4) for sex, (_, miss) in found.items()},
        "log_adjustment": {sex: values.round(5).tolist() for sex, (values, _) in found.items()},
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("paper", type=Path, help="the text of the paper")
    result = estimate(parser.parse_args().paper)
    write_atomically(TARGET, json.dumps(result) + "\n")
    print(f"Root mean square miss in years: {result['miss_in_years']}")
