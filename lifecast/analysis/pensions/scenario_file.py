"""Rates on every path, made a few paths at a time for other systems to read."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from lifecast.lifetable import TOP_AGE
from lifecast.projection.projection import Projection

_ROWS_AT_ONCE = 1_000_000


def scenario_blocks(
    projection: Projection, best: pd.DataFrame, kind: str, starts: list[int]
) -> Iterator[pd.DataFrame]:
    """Yield the rows of the best estimate again for each path, with that path's rates.

    `best` is in the long layout: by sex, then by each of the years `starts`, and then by age.
    """
    column, ages = "qx" if "qx" in best else "mx", best["age"].unique()
    first, step = int(ages[0]), max(1, _ROWS_AT_ONCE // len(best))
    small = {name: "int32" for name in ("born", "age", "year") if name in best}
    labels = best.astype({"sex": "category", **small})
    by_sex = [projection.parts(sex)[0] for sex in best["sex"].unique()]
    for block in by_sex[0].blocks(step):
        paths = np.arange(block.start, block.stop, dtype=np.int32)
        values = np.empty((len(paths), len(by_sex), len(starts), len(ages)))
        for i, j in np.ndindex(values.shape[1:3]):
            rates = by_sex[i].rates(first, starts[j], kind, block)
            if column == "qx":
                rates = by_sex[i].rules.death_probabilities(rates, first)
                rates[TOP_AGE - first] = 1
            values[:, i, j] = rates[ages - first].T
        rows = labels.take(np.tile(np.arange(len(labels)), len(paths)))
        rows.insert(0, "path", np.repeat(paths, len(labels)))
        yield rows.assign(**{column: values.ravel()})
