"""Which cells take part in a fit, and with what weight."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from lifecast.arrays import Bools, Floats, Ints
from lifecast.data.series import Series
from lifecast.diagnostics import Diagnostic, note
from lifecast.errors import DataError, SettingError, runs

_PART = r"\s*(age|year|cohort)s?\s*(\d{1,4})(?:\s*-\s*(\d{1,4}))?\s*"


def named_weights(frame: Any) -> dict[str, float] | None:
    """Turn a frame with ages down and years across into the `weights` setting."""
    try:
        values = frame.to_numpy(dtype=float)
    except (TypeError, ValueError):
        raise SettingError(
            "weights holds a value that is not a number.",
            code="invalid-weights",
            remedy="Correct it.",
        ) from None
    named = {
        f"age{frame.index[x]}year{frame.columns[t]}": float(values[x, t])
        for x, t in np.argwhere(values != 1)
    }
    if missing := [name for name, value in named.items() if not np.isfinite(value)]:
        raise SettingError(
            f"weights has no number at {missing[0]}.",
            code="invalid-weights",
            remedy="Give 0 to leave a cell out.",
        )
    return named or None


def check_weights(weights: Mapping[str, float]) -> None:
    """Refuse weights whose cell names or values are invalid."""
    for name, weight in weights.items():
        if not re.fullmatch(f"(?:{_PART}){{1,3}}", name, re.IGNORECASE):
            raise SettingError(
                f"weights names the cells {name!r}.",
                code="invalid-weights",
                remedy="Give ages, years or cohorts, such as age90-100, cohort1919 or "
                "age60year1990.",
            )
        if not 0 <= weight <= 1:
            raise SettingError(
                f"The weight of {name} is {weight}.",
                code="invalid-weights",
                remedy="Give a value from 0 to 1.",
            )


def cell_weights(weights: Mapping[str, float], series: Series) -> tuple[Floats, list[str]]:
    """Return each cell's weight, and the names that match no cell. Overlapping weights multiply."""
    result, unmatched = np.ones(series.rates.shape), []
    axes = {"age": series.ages[:, None], "year": series.years, "cohort": _births(series)}
    for name, weight in weights.items():
        chosen = np.ones(result.shape, dtype=bool)
        for axis, low, high in re.findall(_PART, name.lower()):
            chosen &= (axes[axis] >= int(low)) & (axes[axis] <= int(high or low))
        result[chosen] *= weight
        if not chosen.any():
            unmatched.append(name)
    return result, unmatched


def cohort_cells(series: Series, used: Bools, clip: int) -> tuple[Bools, list[Diagnostic]]:
    """Mark the cells of the cohorts that can be estimated, and say which cannot."""
    births = _births(series)
    cohorts = np.unique(births)
    if len(cohorts) < 2 * clip + 3:
        raise DataError(
            f"clip is {clip}, but {series.name} has only {len(cohorts)} cohorts in the years and "
            "ages fitted.",
            code="too-few-cohorts",
            remedy="Lower it, or fit more.",
        )
    kept = cohorts[clip : len(cohorts) - clip]
    notes = []
    if clip:
        corners = runs(np.setdiff1d(cohorts, kept))
        notes.append(
            note("cohorts-clipped", f"The corner cohorts {corners} were left out (clip={clip}).")
        )
    with_deaths = np.intersect1d(kept, births[used & (series.rates > 0)])
    if (empty := np.setdiff1d(np.intersect1d(kept, births[used]), with_deaths)).size:
        notes.append(
            note(
                "cohorts-without-deaths",
                f"The cohorts {runs(empty)} have no deaths, so they were left out.",
            )
        )
    return np.isin(births, with_deaths), notes


def _births(series: Series) -> Ints:
    return series.years - series.ages[:, None]
