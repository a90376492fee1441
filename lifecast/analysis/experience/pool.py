"""A study's totals for a pool: exact by lives, with amounts that show no one's pension.

Most cells of sex, age and year hold one death or none, so blanking their amounts would leave a
pool nothing to use. Neighbouring ages are merged instead, over all years, until they hold three
deaths. Every amount in such a band comes from the band's mean pensions, so no subtraction of one
row from another gives anything but those means.
"""

from dataclasses import dataclass

import pandas as pd

from lifecast.analysis.experience.pooled import PooledSchemes
from lifecast.analysis.experience.summary import sum_by
from lifecast.arrays import Floats
from lifecast.members.exposure import MEASURES
from lifecast.members.privacy import FEWEST
from lifecast.members.totals import MEANS
from lifecast.result import Result


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class PoolTotals(Result):
    """The result of `Study.pool`."""


def pool_totals(study: PooledSchemes) -> Result:
    """Return the totals by sex, age and year, in a layout that `read_experience` reads."""
    dated = study.cells([])["year"].notna().all()
    by = ["sex", "age", "year"] if dated else ["sex", "age"]
    cells = sum_by(study.cells(by), by, list(MEASURES))
    cells["sex"] = cells["sex"].astype(str)
    bands = pd.concat([_age_bands(part) for _, part in cells.groupby("sex")]).sort_index()
    sums = cells[list(MEASURES)].groupby([cells["sex"], bands]).transform("sum")
    sums = sums.mask(cells[list(MEASURES)].isna().groupby([cells["sex"], bands]).transform("any"))
    means = pd.DataFrame(
        {mean: sums[amount] / sums[count] for amount, (mean, count) in MEANS.items()}
    ).where(sums["deaths"] >= FEWEST)
    for amount, (mean, count) in MEANS.items():
        enough = (cells[count] >= FEWEST) | (cells[count] == 0)
        cells[amount] = (cells[count] * means[mean]).where(enough)
    return PoolTotals(
        rows=cells.assign(method=study.method, **means, mean_over_ages=bands),
        title="Totals for a pool",
        basis=(
            *study.basis(),
            "Exposure and deaths are exact. Pensions are averaged over bands of age that hold at "
            "least three deaths, and a row with fewer than three people or deaths gives only "
            "those averages. A sex with fewer than three deaths has no amounts.",
        ),
        notes=tuple(study.notes()),
        warnings=tuple(study.warnings()),
        provenance={**study.provenance(), "show": "pool"},
    )


def _age_bands(cells: pd.DataFrame) -> pd.Series:
    """Name the band of each row of one sex, as "60 to 64"."""
    deaths = cells.groupby("age")["deaths"].sum()
    band = pd.Series(_merge_until_enough(deaths.to_numpy()), index=deaths.index)
    ages = cells["age"].groupby(cells["age"].map(band))
    return ages.transform("min").astype(str) + " to " + ages.transform("max").astype(str)


def _merge_until_enough(deaths: Floats) -> list[int]:
    """Number runs of ages that have enough deaths. A short last run joins the one before."""
    bands, band, count = [], 0, 0.0
    for deaths_at_age in deaths:
        bands.append(band)
        count += deaths_at_age
        if count >= FEWEST:
            band, count = band + 1, 0.0
    return [min(number, max(band - 1, 0)) for number in bands]
