"""Life tables, and grids of rates by age and year, for valuation systems and spreadsheets."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from lifecast.analysis.pensions.result_fields import result_fields
from lifecast.analysis.pensions.scenario_file import scenario_blocks
from lifecast.arrays import Floats
from lifecast.diagnostics import note
from lifecast.errors import SettingError
from lifecast.lifetable import TOP_AGE
from lifecast.options.declare import takes
from lifecast.options.pensions import ExportOptions
from lifecast.parsing import whole_numbers
from lifecast.projection.plausibility import Asked
from lifecast.projection.projection import Projection
from lifecast.result import Result
from lifecast.valuation.source import Mortality
from lifecast.valuation.terms import ages_of, one_year, years_of
from lifecast.valuation.values import check_life

CONTENTS = {
    "life-table": "life tables",
    "q": "probabilities of death q",
    "m": "central death rates m",
    "improvement": "yearly rates of improvement in q",
    "reduction": "cumulative reduction factors for q",
}
_COLUMNS = {"q": "qx", "m": "mx", "improvement": "improvement", "reduction": "reduction"}
_DEFAULT_SPAN = 50
_DECIMALS = {"lx": 1, "dx": 1, "Lx": 1, "Tx": 0, "ex": 2}


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Export(Result):
    """The result of `export`."""

    picture = "values:export"

    simulated: Callable[[], Iterator[pd.DataFrame]] | None = None

    @property
    def streamed(self) -> bool:
        return self.simulated is not None

    def blocks(self) -> Iterator[pd.DataFrame]:
        return super().blocks() if self.simulated is None else self.simulated()

    def readable(self) -> pd.DataFrame:
        shown = self.rows.dropna(axis=1, how="all").copy()
        for name in shown.select_dtypes(float):
            cells = shown[name].map(f"{{:.{_DECIMALS.get(str(name), 6)}f}}".format)
            shown[name] = cells.str.rjust(cells.str.len().max())
        is_sound = "converged" in shown and shown["converged"].all()
        return shown.drop(columns="converged") if is_sound else shown


@takes(ExportOptions)
def export(options: ExportOptions) -> Export:
    """Tabulate the best-estimate path for each sex, or every path for a scenario file.

    Returns
    -------
    Export
        A grid has `sex`, `age` and a column for each year or cohort. The long layout has `sex`,
        `born` (for cohorts), `age`, `year`, one of `qx`, `mx`, `improvement` and `reduction`, and
        `converged`. Life tables have `sex`, `kind`, `born`, `age`, `year`, `mx`, `qx`, `lx`, `dx`,
        `Lx`, `Tx`, `ex`, `extrapolated` and `converged`. With `paths`, `to_frame()` is still
        the best estimate; `save("paths.parquet")` writes every path, with `path` first.

    Examples
    --------
    >>> export(basis="transfer", sex="male", at=[2030, 2050], ages=[65, 85]).to_frame().round(4)
        sex  age    2030    2050
    0  male   65  0.0080  0.0059
    1  male   85  0.0693  0.0508
    """
    what, kind, simulated = options.what, options.kind, options.paths is not None
    layout = "long" if simulated else options.layout
    mortality = Mortality.of(options, options.model)
    now, span = one_year(None), 0 if what == "life-table" else _DEFAULT_SPAN
    years = sorted(years_of(range(now, now + span + 1) if options.at is None else options.at))
    asked = None if options.ages is None else sorted(whole_numbers(ages_of(options.ages), "age"))
    sexes = mortality.sexes
    projection = mortality.project(sexes, years)
    youngest = max(part.first_age for part in projection.by_sex.values())
    ages = asked or list(range(youngest, TOP_AGE + 1))
    for sex in sexes:
        check_life(projection, sex, ages[0], years[0])
        if what == "improvement" and years[0] == projection.parts(sex)[0].series.years[0]:
            raise SettingError(
                f"{projection.model} starts in {years[0]}, so its first improvement is in "
                f"{years[0] + 1}.",
                code="year-too-early",
                remedy="Ask for the years from then.",
            )
    if len(projection.parts(sexes[0])) > 1:
        raise SettingError(
            "Rates are for one sex.",
            code="one-sex-needed",
            remedy="Choose male or female, or leave out [[sex]] to get a table of each.",
        )

    frames = [_rows(projection, sex, what, kind, years, ages) for sex in sexes]
    rows = pd.concat(frames, ignore_index=True)
    if what != "life-table":
        labels = ["sex", "born", "age", "year"] if kind == "cohort" else ["sex", "age", "year"]
        rows = rows[[*labels, _COLUMNS[what], "converged"]]
        rows = rows if layout == "long" else _grid(rows, _COLUMNS[what])
    messages = [] if simulated else options.unused("without [[paths]]", "seed")
    if projection.median and not simulated:
        text = "These are one path's rates, so they give figures near the medians, not the same."
        messages.append(note("path-not-median", text))
        projection = replace(projection, median=False)
    settings: dict[str, Any] = {
        "what": what,
        "kind": kind,
        "at": years,
        "ages": ages,
        "layout": layout,
    }
    settings |= {"paths": options.paths, "seed": options.seed if simulated else None}
    return Export(
        rows=rows,
        title=f"{kind.capitalize()} {CONTENTS[what]}",
        simulated=partial(scenario_blocks, projection, rows, kind, years) if simulated else None,
        **result_fields(
            projection,
            sexes,
            _meaning(what, kind, years, ages[0], simulated),
            settings,
            Asked(ages, years, kind),
            intervals=simulated,
            messages=messages,
        ),
    )


def _rows(
    projection: Projection, sex: str, what: str, kind: str, years: list[int], ages: list[int]
) -> pd.DataFrame:
    """Return the life table's columns and any ratios, for each year and then each age."""
    (one_sex,) = projection.parts(sex)
    first, rows = ages[0], np.array(ages) - ages[0]

    def tables(starts: list[int]) -> dict[str, Floats]:
        rates = np.hstack([one_sex.rates(first, year, kind) for year in starts]).astype(float)
        columns = one_sex.rules.table(rates, first)
        columns["qx"][-1] = 1  # It is 1 already, but for rounding.
        return {name: values[rows].T for name, values in columns.items()}

    columns = tables(years)
    if what in ("improvement", "reduction"):
        q = columns["qx"]
        earlier = tables([year - 1 for year in years])["qx"] if what == "improvement" else q[:1]
        ratio = np.divide(q, earlier, out=np.ones_like(q), where=q != earlier)
        columns[what] = 1 - ratio if what == "improvement" else ratio
    year, age = np.repeat(years, len(ages)), np.tile(ages, len(years))
    table = replace(projection, checked=False).life_table(years[0], sex, kind, first)
    extrapolated = table["extrapolated"].to_numpy()
    return pd.DataFrame(
        {
            "sex": sex,
            "kind": kind,
            "born": pd.Series(year - first, dtype="Int64").where(
                np.full(len(age), kind == "cohort")
            ),
            "age": age,
            "year": year + age - first if kind == "cohort" else year,
            **{name: values.ravel() for name, values in columns.items()},
            "extrapolated": extrapolated[age - first],
            "converged": one_sex.converged,
        }
    )


def _grid(rows: pd.DataFrame, column: str) -> pd.DataFrame:
    """Put years across. A grid has `converged` only if it is false, so that it loads as it is."""
    across = "born " + rows["born"].astype(str) if "born" in rows else rows["year"].astype(str)
    grid = rows.assign(across=across).set_index(["sex", "age", "across"])[column].unstack()
    grid = grid.loc[rows["sex"].unique(), across.unique()].rename_axis(columns=None).reset_index()
    if not rows["converged"].all():
        grid["converged"] = grid["sex"].map(rows.groupby("sex")["converged"].all())
    return grid


def _meaning(what: str, kind: str, years: list[int], first_age: int, simulated: bool) -> list[str]:
    closed = f"Age {TOP_AGE} stands for that age and over, so its q is 1."
    lines = {
        "life-table": f"lx is 100,000 at age {first_age}, and ex is complete. {closed}",
        "q": f"q(x, t) is the probability of death between exact ages x and x + 1, at year t's "
        f"rates. {closed}",
        "m": "m(x, t) is deaths per person-year at age x last birthday in year t.",
        "improvement": "The rate for year t is 1 - q(x, t) / q(x, t - 1): a fraction, positive for "
        "a fall.",
        "reduction": f"The factor for year t is q(x, t) / q(x, {years[0]}).",
    }
    basis = ["The figures are those of the best-estimate path.", lines[what]]
    if simulated:
        basis[0] = "The paths are numbered from 0, and are equally likely."
    if kind == "cohort":
        basis.append("Those born in year b take the rate of age x from year b + x.")
    return basis
