"""The life expectancies that an analysis is asked for, and how they are laid out for a reader."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from lifecast.arrays import Floats
from lifecast.data.mortality import MortalityData, require_data
from lifecast.diagnostics import (
    Diagnostic,
)
from lifecast.errors import SettingError, unknown_name
from lifecast.models.fit import Fit
from lifecast.parsing import Numbers, whole_numbers
from lifecast.projection.projection import Projection
from lifecast.projection.request import KINDS, check_request
from lifecast.projection.surface import no_rates
from lifecast.result import marked
from lifecast.text import interval_text

VALUES_AT_ONCE = 10_000_000
MOST_VALUES = 2_000_000_000
"""The most figures by paths in one request, which take each model about half a minute."""
_MOST_AGES_ACROSS = 3


@dataclass(frozen=True)
class Figures:
    """Life expectancies of one kind by sex, age and year, and the simulation behind them."""

    sexes: tuple[str, ...]
    kind: str
    ages: list[int]
    years: list[int]
    paths: int
    seed: int
    noise: bool = False

    @property
    def size(self) -> int:
        """The number of figures."""
        return len(self.sexes) * len(self.ages) * len(self.years)

    @property
    def intervals_line(self) -> str:
        """The line of a basis that says what their intervals are."""
        covered = "an observed year's figure" if self.noise else "the underlying figure"
        return f"Intervals are for {covered}, from {self.paths:,} paths with seed {self.seed}."

    def cells(self) -> pd.DataFrame:
        """Return the labels of the figures, a row for each."""
        labels = product(self.sexes, [self.kind], self.ages, self.years)
        return pd.DataFrame(list(labels), columns=["sex", "kind", "age", "year"])

    def in_parts(self) -> list["Figures"]:
        """Split the years, so that few samples are held at once."""
        step = max(1, VALUES_AT_ONCE // (len(self.sexes) * len(self.ages) * self.paths))
        starts = range(0, len(self.years), step)
        return [replace(self, years=self.years[start : start + step]) for start in starts]

    def project(self, fit: Fit) -> Projection:
        """Project a fit far enough to give these figures."""
        return fit.project(max(*self.years, fit.last_year), self.paths, self.seed)

    def central(self, projection: Projection) -> Floats:
        """Return the best estimates, by sex, age and year."""
        return projection.central_expectancy(self.ages, self.years, self.sexes, self.kind)

    def samples(self, projection: Projection) -> Floats:
        """Return the figures by sex, age, year and path."""
        estimate = projection.life_expectancy(self.ages, self.years, self.sexes, self.kind)
        return np.asarray(estimate.samples)

    def warnings(self, projection: Projection, *, intervals: bool = True) -> tuple[Diagnostic, ...]:
        """Return the warnings that belong to these figures."""
        return projection.warnings_on(
            self.ages, self.years, self.sexes, self.kind, intervals=intervals, noise=self.noise
        )

    def provenance(self) -> dict[str, Any]:
        """Return what was asked, under the names of the arguments."""
        chosen = {"at": self.years, "ages": self.ages, "kind": self.kind}
        return {**chosen, "paths": self.paths, "seed": self.seed}


def project_for(each_kind: Iterable[Figures], fit: Fit) -> Projection:
    """Project a fit once, far enough to give all of these figures."""
    return max(each_kind, key=lambda figures: max(figures.years)).project(fit)


def kinds_title(kinds: Iterable[str]) -> str:
    """Return "Period life expectancy", or "Period and cohort life expectancy"."""
    return f"{' and '.join(dict.fromkeys(kinds)).capitalize()} life expectancy"


def comparison_title(each_kind: Iterable[Figures]) -> str:
    """Return the title of a table of figures of one kind or of both."""
    subject = kinds_title(figures.kind for figures in each_kind)
    return f"{subject} in years, with 95% prediction intervals"


def by_kind_and_year(rows: pd.DataFrame) -> pd.DataFrame:
    """Return the period rows and then the cohort ones, each in the order of their years."""
    return rows.sort_values(["kind", "year"], ascending=[False, True], kind="stable")


def with_kind(rows: pd.DataFrame, columns: list[str]) -> list[str]:
    """Return some columns, after "kind" if the rows are of both kinds."""
    return ["kind", *columns] if "kind" in rows and rows["kind"].nunique() > 1 else columns


def read_figures(
    data: MortalityData, at: Numbers, ages: Numbers, kind: str, paths: int, seed: int
) -> Figures:
    """Check a request before any model is fitted. A year or an age given twice counts once."""
    require_data(data)
    years = list(dict.fromkeys(whole_numbers(at, "year")))
    ages = list(dict.fromkeys(whole_numbers(ages, "age")))
    if kind not in KINDS:
        raise unknown_name("kind", kind, KINDS)
    last = int(data.years[-1])
    check_request(last, max(*years, last), paths, seed)
    if (count := len(data.sexes) * len(ages) * len(years)) * paths > MOST_VALUES:
        raise SettingError(
            f"{count:,} figures on {paths:,} paths exceed the limit of {MOST_VALUES:,} values.",
            code="too-many-values",
            remedy=f"Ask for fewer figures, or give at most [[paths={MOST_VALUES // count}]].",
        )
    if not data.has_rates and (any(ages) or kind != "period"):
        raise no_rates(data.population)
    return Figures(data.sexes, kind, ages, years, paths, seed)


def expectancy_rows(projection: Projection, figures: Figures) -> pd.DataFrame:
    """Summarise life expectancy a few years at a time, so that few samples are held at once."""
    frames, ages = [], figures.ages
    for sex in figures.sexes:
        parts = [
            projection.life_expectancy(ages, part.years, sex, part.kind, part.noise).to_frame()
            for part in replace(figures, sexes=(sex,)).in_parts()
        ]
        frame = pd.concat(parts, ignore_index=True)
        frames.append(frame.sort_values("age", key=lambda age: age.map(ages.index), kind="stable"))
    return pd.concat(frames, ignore_index=True)


def figures_text(rows: pd.DataFrame) -> list[str]:
    """Write each row's best estimate with its 95% interval, if it has one."""
    return [
        f"{central:.1f}" + ("" if pd.isna(lower) else f" ({interval_text(lower, upper)})")
        for central, lower, upper in rows[["central", "lower_95", "upper_95"]].to_numpy()
    ]


def signed(value: float, places: int = 2) -> str:
    """Write a change with its sign, and never as minus zero."""
    return f"{round(value, places) + 0.0:+.{places}f}"


def spread_out(
    rows: pd.DataFrame, text: Iterable[str], down: list[str], heads: Any
) -> pd.DataFrame:
    """Pivot each row's text into a table: `down` labels its lines, and `heads` its columns."""
    cells = rows[down].assign(head=list(heads), text=list(text))
    table = cells[down].drop_duplicates()
    for head, column in cells.groupby("head", sort=False):
        table = table.merge(column[[*down, "text"]].rename(columns={"text": head}), "left", down)
    return table


def line_columns(rows: pd.DataFrame, down: list[str]) -> list[str]:
    """Return the columns that label the lines of `across`. With many ages, `age` is one."""
    return down if rows["age"].nunique() <= _MOST_AGES_ACROSS else [*down, "age"]


def across(
    rows: pd.DataFrame, text: Iterable[str], down: list[str], at_right: Sequence[str] = ()
) -> pd.DataFrame:
    """Lay out life expectancies with the sexes and a few ages across, as the paper's tables do.

    The last of `down` names what was fitted, and is marked if that did not converge. The columns
    `at_right` hold one value for each line, and follow the figures.
    """
    rows = marked(rows, down[-1], down[:-1])
    line = line_columns(rows, down)
    heads = rows["sex"] + " e" + rows["age"].astype(str) if line == down else rows["sex"]
    table = spread_out(rows, text, [*line, *at_right], heads)
    table = table[[*table.columns.drop(list(at_right)), *at_right]]
    return table.sort_values(
        down[:-1], key=lambda labels: pd.Series(pd.factorize(labels)[0]), kind="stable"
    )
