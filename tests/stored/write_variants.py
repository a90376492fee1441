"""Write saved fits whose defaults or methods have since changed, with what each projects.

Run it with a released tree on PYTHONPATH, and that commit's name as its argument.
"""

import sys
import warnings
from pathlib import Path

import pandas as pd

from lifecast.models.registry import as_model
from lifecast.testing import simulated_data

MODELS = {
    "0d98b5e": {"cso": "cso", "ensemble": "ensemble"},
    "5b9d407": {
        "cso": "cso",
        "ons": "ons",
        "ons-2024": "ons:basis=2024",
        "ensemble": "ensemble",
        "ensemble-1": "ensemble:edition=1",
        "apci": "apci",
        "rh": "rh",
        "weighted": "ons:shock_years=2020-2022,shock_weight=0.5",
        "pinned": "lee-carter:pin_year=2024,pin_male=80,stall@2015-2030,long+0.01",
    },
}


def figures(fit):
    """Return life expectancies in a past year and a future one, and the rates of childhood."""
    projection = fit.project(2045, 200, seed=3)
    rows = projection.life_expectancy([0, 65], [2012, 2045]).to_frame()
    rows = rows[["age", "year", "central", "lower_95", "upper_95"]]
    rates = projection.rates("male", [2012, 2045])
    return rows.assign(rate_at_2=[1e4 * rates.loc[2, year] for year in rows["year"]])


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    folder = Path(__file__).parent / f"variants-{sys.argv[1]}"
    folder.mkdir()
    data, rows = simulated_data(years=(2007, 2022)).select(sex="male"), []
    for name, written in MODELS[sys.argv[1]].items():
        fit = as_model(written).fit(data)
        fit.save(folder / f"{name}.lifecast")
        rows.append(figures(fit).assign(file=f"{name}.lifecast"))
    pd.concat(rows).to_csv(folder / "figures.csv", index=False, float_format="%.6f")
