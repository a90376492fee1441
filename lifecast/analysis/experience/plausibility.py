"""Checking that a scheme's death rates are plausible, with the same checks as population data."""

import numpy as np

from lifecast.data.plausibility import pair_warnings, series_warnings
from lifecast.data.series import BOTH_SEXES, Series
from lifecast.diagnostics import Diagnostic, merge_sexes
from lifecast.members.scheme import Scheme

_UNDATED = 2010  # Only the era of the year matters.


def level_warnings(scheme: Scheme) -> list[Diagnostic]:
    """Warn of an absurd level, of rates that do not rise with age, and of swapped sexes."""
    years, by_sex = np.array([_UNDATED if np.isnan(scheme.midpoint) else int(scheme.midpoint)]), {}
    for sex, cells in scheme.cells.groupby("sex", observed=True):
        totals = cells.groupby("age")[["deaths", "exposure"]].sum()
        ages = np.arange(totals.index.min(), totals.index.max() + 1)
        deaths, exposure = totals.reindex(ages, fill_value=0).to_numpy(float).T[..., None]
        by_sex[str(sex)] = Series.from_counts(
            deaths * (exposure > 0), exposure, ages=ages, years=years, sex=str(sex)
        )
    warned = merge_sexes({sex: series_warnings(series) for sex, series in by_sex.items()})
    if all(sex in by_sex for sex in BOTH_SEXES):
        warned += pair_warnings(by_sex["male"], by_sex["female"], "the records")
    return warned
