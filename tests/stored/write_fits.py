"""Write saved fits for a new format version. Never rewrite a released version's."""

import warnings
from pathlib import Path

import pandas as pd

from lifecast.models.archive import FORMAT_VERSION
from lifecast.models.registry import as_model
from lifecast.testing import simulated_data

MODELS = {
    "lee-carter": "lee-carter",
    "ons": "ons:lasting_share=0.4",
    "ensemble": "ensemble",
    "handover": "lee-carter",
}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    folder = Path(__file__).parent / f"fits-{FORMAT_VERSION}"
    folder.mkdir()
    rows = []
    for name, written in MODELS.items():
        data = simulated_data(years=(2008, 2026 if name == "handover" else 2023))
        fit = as_model(written).fit(data.select(sex="male", ages=(55, 89)))
        fit.save(folder / f"{name}.lifecast")
        figures = fit.project(2045, 200, seed=3).life_expectancy(65, kind="cohort").to_frame()
        rows.append(figures[["central", "lower_95", "upper_95"]].assign(file=f"{name}.lifecast"))
    pd.concat(rows).to_csv(folder / "figures.csv", index=False, float_format="%.6f")
