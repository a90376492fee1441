"""`life_table` for groups: the whole's graduated rates times each group's gap."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace

import numpy as np
import pandas as pd
from scipy.special import ndtri

from lifecast.analysis.countries import differences_text
from lifecast.analysis.graduated.result import GraduatedLifeTables
from lifecast.analysis.graduated.table import GraduatedTable
from lifecast.analysis.groups.gaps import GroupGaps, fit_gaps
from lifecast.analysis.groups.parts import WHOLE, Parts
from lifecast.arrays import Floats
from lifecast.calibration.sampling_error import open_group_errors
from lifecast.calibration.shrinkage import gap_basis
from lifecast.diagnostics import Messages, note, table_key
from lifecast.lifetable import LifeTableRules
from lifecast.options.common import DEFAULT_AGES
from lifecast.projection.draws import Draws
from lifecast.text import interval_text

DRAWS, SEED = 4000, 1
_BOUNDS_95 = (0.025, 0.975)

_SHRUNK = note(
    "groups-shrunk",
    "Each group's death rates are the whole's graduated rates times a gap by age, which is shrunk "
    "towards nothing as far as the group's deaths are few. A small group that is truly extreme is "
    "shrunk too far, so look at its crude figure too.",
)


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class GroupLifeTables(GraduatedLifeTables):
    """The result of `life_table` for groups. Its `tests` and `deviations` are the whole's."""

    picture = "groups:observed"

    def readable(self) -> pd.DataFrame:
        """Return life expectancy at birth and at 65, with the groups ranked under the whole."""
        rows = self.rows[self.rows["age"].isin(headline_ages(self.rows))]
        shown = rows[["sex", "age", "population"]].assign(
            ex=_with_intervals(rows, "ex"), crude_ex=_with_intervals(rows, "crude_ex")
        )
        if versus := self.provenance["versus"]:
            text = pd.Series(differences_text(rows), rows.index)
            shown[f"less {versus}"] = text.mask(rows["population"] == versus, "")
        is_group, sexes = rows["population"] != WHOLE, pd.factorize(rows["sex"])[0]
        return shown.iloc[np.lexsort((-rows["ex"], is_group, sexes, rows["age"]))]

    def further_tables(self) -> Mapping[str, pd.DataFrame]:
        return {"Ranking": self.readable(), **super().further_tables()}


def headline_ages(rows: pd.DataFrame) -> list[int]:
    """Return 0 and 65 as far as the rows have them, or else the youngest age."""
    return [age for age in DEFAULT_AGES if (rows["age"] == age).any()] or [rows["age"].min()]


def _with_intervals(rows: pd.DataFrame, name: str) -> list[str]:
    figures = rows[[name, f"{name}_lower_95", f"{name}_upper_95"]].to_numpy()
    return [
        "" if np.isnan(central) else f"{central:.1f} ({interval_text(lower, upper)})"
        for central, lower, upper in figures
    ]


def with_groups(
    result: GraduatedLifeTables, tables: Sequence[GraduatedTable], parts: Parts, versus: str | None
) -> GroupLifeTables:
    """Add every group's rows to the result for the whole, which has a table for each sex."""
    messages, frames, versus = Messages(), [], parts.find(versus)
    messages.include(result)
    for table in tables:
        gaps = fit_gaps(parts.series_of(table.counts.sex), result.provenance["years"])
        frames.append(group_rows(table, gaps, versus))
        messages.add(*gaps.warnings())
    rows = pd.concat([frame for by_sex in zip(*frames, strict=True) for frame in by_sex])
    rows = rows.reset_index(drop=True)
    lacking = rows[(rows["age"] == rows["age"].min()) & rows["crude_ex"].isna()]
    if len(lacking):
        names = ", ".join(lacking["population"] + " " + lacking["sex"])
        text = (
            f"There is no crude figure for {names}: Chiang's table needs people in every age band, "
            "and an open last band with deaths."
        )
        messages.add(note("no-crude-figure", text))
    messages.add(_SHRUNK)
    key = (
        "ex borrows strength from the whole; crude_ex is Chiang's, from the group's own deaths. "
        "Both have 95% intervals. A file of this result has the life tables at every age."
    )
    changed = {
        "rows": rows,
        "table": rows,
        "title": result.title.replace("Graduated life table", "Life expectancy by group"),
        "basis": (
            result.basis[0],
            f"{WHOLE!r} is the sum of {len(parts.groups)} groups.",
            table_key(key),
        ),
        "notes": messages.notes,
        "warnings": messages.warnings,
        "provenance": {**result.provenance, **parts.provenance(), "versus": versus, "seed": SEED},
    }
    return GroupLifeTables(
        **{item.name: getattr(result, item.name) for item in fields(result)} | changed
    )


def group_rows(
    table: GraduatedTable, gaps: GroupGaps, versus: str | None = None, count: int = DRAWS
) -> list[pd.DataFrame]:
    """Return one sex's rows for the whole, and then for each group. `count` is of the draws."""
    whole, rules, draws = table.rows(), LifeTableRules(gaps.sex), Draws(SEED, count, gaps.sex)
    rates, basis = table.closure.rates, gap_basis(whole["age"].to_numpy())
    # Earlier years show the ages within the whole's open group, but not those within each group's.
    margin = ndtri(_BOUNDS_95[1]) * open_group_errors(rules, replace(table.closure, open_years=1))

    def drawn(name: str, with_whole_error: bool = False) -> Floats:
        """Return life expectancy by age and draw."""
        if name == WHOLE:
            return whole[["ex"]].to_numpy()
        gap = gaps.draw(gaps.names.index(name), draws, with_whole_error=with_whole_error)
        return rules.expectancies(rates[:, None] * np.exp(basis @ gap), table.first_age)

    frames = {WHOLE: _with_crude(whole, gaps, None)}
    for group, (name, gap) in enumerate(zip(gaps.names, gaps.posterior.mean, strict=True)):
        columns = rules.table(rates * np.exp(basis @ gap), table.first_age)
        deaths, exposure = pd.Series(gaps.deaths[group]), pd.Series(gaps.exposure[group])
        rows = whole.assign(population=name, deaths=deaths, exposure=exposure)
        rows["crude_mx"] = deaths / exposure.where(exposure > 0)
        rows = rows.assign(**{column: columns[column] for column in ("mx", "qx", "lx", "ex")})
        lower, upper = np.quantile(drawn(name, with_whole_error=True), _BOUNDS_95, axis=1)
        ex, ratio = rows["ex"], rows["ex"] / whole["ex"]
        lower, upper = ex - np.hypot(ex - lower, margin), ex + np.hypot(upper - ex, margin)
        # The draws lack the error of the old-age curve, and no part is better known than the whole.
        rows["ex_lower_95"] = np.minimum(lower, ratio * whole["ex_lower_95"])
        rows["ex_upper_95"] = np.maximum(upper, ratio * whole["ex_upper_95"])
        frames[name] = _with_crude(rows, gaps, group)
    if versus is not None:
        other = drawn(versus)
        for name, rows in frames.items():
            rows["difference"] = rows["ex"] - frames[versus]["ex"]
            bounds = np.quantile(drawn(name) - other, _BOUNDS_95, axis=1)
            rows["difference_lower_95"], rows["difference_upper_95"] = bounds
    return list(frames.values())


def _with_crude(rows: pd.DataFrame, gaps: GroupGaps, group: int | None) -> pd.DataFrame:
    """Add Chiang's figure, and its interval, at the first age of each of his bands."""
    ages, expectancy, variance = gaps.crude(group)
    crude = pd.Series(expectancy, ages - gaps.ages[0])
    margin = ndtri(_BOUNDS_95[1]) * np.sqrt(variance)
    return rows.assign(
        crude_ex=crude,
        crude_ex_lower_95=(crude - margin).clip(lower=0),
        crude_ex_upper_95=crude + margin,
    )
