"""The risk figures of `ag` on AG2018's model portfolios, against the published quantiles.

    uv run python benchmarks/ag2018_quantiles.py ../shared/data [REFITS]

The portfolios are old-age pensions from 65, paid continuously (Projection Table AG2018, chapter 9
and appendix B), valued at 1 January 2019. Nothing is tuned to them.
"""

import sys
import warnings
from pathlib import Path

import pandas as pd

import lifecast as lc

YEAR = 2019


def main(folder, refits):
    portfolio = pd.read_csv(folder / "valuation" / "ag2018_portfolio.csv")
    published = pd.read_csv(folder / "valuation" / "ag2018_quantiles.csv")
    published = published[published["pension"] == "own"].set_index(["horizon", "rate", "sex"])
    fit = lc.AG(edition=2018).fit(lc.read(folder / "hmd_2022", population="NLD"))
    print("sex     rate  measure   published  lifecast")
    for sex in ("male", "female"):
        held = portfolio[portfolio[sex] > 0]
        births = [f"{YEAR - age}-01-01" for age in held["age"]]
        columns = {"sex": sex, "birth_date": births, "pension": held[sex], "pension_age": 65}
        members = pd.DataFrame({"id": held["age"], **columns})
        for rate in (0.03, 0.01):
            asked = {"date": f"{YEAR}-01-01", "rate": rate, "frequency": "continuous"}
            asked |= {"revaluation": 0}
            risk = lc.value(members, model=fit, show="risk", refits=refits, **asked).to_frame()
            for row in risk[2:4].itertuples():  # The portfolios are too large for luck to count.
                horizon = row.measure.removesuffix("-systematic")
                theirs = published.loc[(horizon, rate, sex), "quantile_995"] - 100
                print(
                    f"{sex:7} {rate:4.0%}  {horizon:9} {theirs:8.1f}%  {row.change:7.2%} "
                    f"± {100 * row.standard_error:.2f}"
                )


if __name__ == "__main__":
    warnings.simplefilter("ignore", lc.errors.LifecastWarning)
    main(Path(sys.argv[1]), int(sys.argv[2]) if len(sys.argv) > 2 else 1000)
