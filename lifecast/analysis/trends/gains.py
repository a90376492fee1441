"""Past gains in life expectancy, and the ages that they came from (Naqvi and Whelan, Table 1)."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lifecast.analysis.request import spread_out
from lifecast.analysis.run_models import basis_lines
from lifecast.analysis.trends.observations import (
    KANNISTO_NOTE,
    UngroupedObservations,
    closure_warning,
    pooled_sexes_notes,
)
from lifecast.analysis.trends.observed_periods import (
    age_bands,
    default_periods,
    period_ends,
    period_messages,
    period_names,
    pool_basis,
    read_periods,
)
from lifecast.analysis.trends.shock_years import shock_settings
from lifecast.arrays import Floats
from lifecast.data.mortality import require_data
from lifecast.diagnostics import (
    Messages,
    note,
)
from lifecast.errors import SettingError
from lifecast.lifetable import TOP_AGE, LifeTableRules
from lifecast.options.declare import takes
from lifecast.options.trends import GainsByAgeOptions, GainsOptions, OverPeriods
from lifecast.parsing import Span, span_text
from lifecast.result import Result, data_provenance

_LAST_BAND = 100


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Gains(Result):
    """The result of `expectancy_gains`."""

    picture = "trends:gains"

    def readable(self) -> pd.DataFrame:
        rows = self.rows
        first, age = rows["first_age"].iloc[0], rows["age"].iloc[0]
        columns = {
            "sex": rows["sex"],
            "period": period_names(rows),
            f"gain in e{first}": rows["gain"].map("{:10.2f}".format),
            f"gain in e{age}": rows["gain_at_age"].map("{:11.2f}".format),
            "ratio": rows["ratio"].map("{:5.0%}".format, na_action="ignore"),
            f"share from {age}+": rows["share"].map("{:14.0%}".format, na_action="ignore"),
        }
        return pd.DataFrame(columns)


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class GainsByAge(Result):
    """The result of `gains_by_age`."""

    picture = "trends:gains_by_age"

    def readable(self) -> pd.DataFrame:
        rows = self.rows.assign(ages=list(map(span_text, self.rows.age_from, self.rows.age_to)))
        totals = rows.groupby(["sex", "start", "end"], sort=False, as_index=False)["gain"].sum()
        parts = [rows, totals.assign(ages="all")]
        rows = pd.concat(
            [part[part["sex"] == sex] for sex in rows["sex"].unique() for part in parts]
        )
        text = [f"{round(gain, 2) + 0.0:9.2f}" for gain in rows["gain"]]
        return spread_out(rows, text, ["sex", "ages"], period_names(rows))


def contributions(rules: LifeTableRules, before: Floats, after: Floats, first_age: int) -> Floats:
    """Split the change in life expectancy at the first age among the ages, with nothing left over.

    Ages from x on contribute the change in e(x) times the mean of the two l(x): Arriaga's (1984)
    decomposition, averaged over its two directions.
    """
    alive = (rules.survivors(before, first_age) + rules.survivors(after, first_age)) / 2
    onwards = alive * (rules.expectancies(after, first_age) - rules.expectancies(before, first_age))
    return onwards - np.append(onwards[1:], 0)


class _EndTables:
    """The life tables at the ends of each period, with their basis and messages."""

    def __init__(self, options: OverPeriods) -> None:
        data, periods = options.data, options.periods
        self.data, self.pool = data, options.pool
        self.by_sex = {sex: UngroupedObservations(data, sex) for sex in data.sexes}
        self.first = self.by_sex[data.sexes[0]].until_shock
        self.spans = (
            default_periods(self.first, self.pool) if periods is None else read_periods(periods)
        )
        self.in_full: set[int] = set()
        self.messages = Messages(data.notes)

    def __iter__(self) -> Iterator[tuple[str, Span, int, Floats, Floats]]:
        """Yield the sex, the period, the first age, and by age the gain in e and the part in it."""
        for sex, observed in self.by_sex.items():
            rules, first_age = LifeTableRules(sex), int(observed.series.ages[0])
            for span in self.spans:
                tables = []
                for year, end in zip(span, period_ends(observed, span, self.pool), strict=True):
                    table = observed.table(end, year)
                    self.in_full |= end.in_full
                    if table.closure.failure:
                        self.messages.add(closure_warning(observed.series.name, [year]))
                    tables.append(table)
                before, after = tables
                parts = contributions(rules, before.closure.rates, after.closure.rates, first_age)
                yield sex, span, first_age, after.expectancy() - before.expectancy(), parts

    def all_messages(self) -> Messages:
        """Return the notes and warnings, once every table has been made."""
        messages = self.messages
        messages.add(KANNISTO_NOTE, *pooled_sexes_notes(self.data))
        messages.include(period_messages(self.data, self.first, self.in_full, self.pool))
        return messages

    @property
    def basis(self) -> tuple[str, ...]:
        """The lines that name the data and say how the ends are pooled."""
        return (*basis_lines(self.data, []), pool_basis(self.first, self.pool))

    @property
    def provenance(self) -> dict[str, Any]:
        """The data, the periods and the settings in force."""
        return {
            "data": data_provenance(self.data),
            "sex": self.data.sexes,
            "periods": self.spans,
            "pool": self.pool,
            **shock_settings(self.data),
            "seed": None,
        }


@takes(GainsOptions)
def expectancy_gains(options: GainsOptions) -> Gains:
    """Return each period's gain in life expectancy at the first age and at `age`.

    `ratio` is the second gain over the first, as in the paper's Table 1. `share` is the part of the
    first gain that is due to mortality from `age` on; it is smaller, as not everyone lives so long.

    Returns
    -------
    Gains
        A row for each sex and period: `sex`, `start`, `end`, `first_age`, `age`, the `gain` at the
        first age and the `gain_at_age` in years, and the fractions `ratio` and `share`.

    Examples
    --------
    >>> import lifecast as lc
    >>> gains = expectancy_gains(lc.read(), "1996-2006").to_frame()
    >>> gains[["sex", "gain", "gain_at_age", "share"]].round(2)
          sex  gain  gain_at_age  share
    0    male  3.70         2.57   0.57
    1  female  2.85         2.34   0.73
    """
    age = options.age
    require_data(options.data)
    tables, rows = _EndTables(options), []
    for sex, span, first_age, gains, parts in tables:
        if not first_age < age <= TOP_AGE:
            raise SettingError(
                f"[[age]] is {age}.",
                code="out-of-range",
                remedy=f"Give an age from {first_age + 1} to {TOP_AGE}.",
            )
        later, whole = gains[age - first_age], gains[0] or np.nan
        share = parts[age - first_age :].sum() / whole
        rows.append((sex, *span, first_age, age, gains[0], later, later / whole, share))
    columns = ["sex", "start", "end", "first_age", "age", "gain", "gain_at_age", "ratio", "share"]
    tables.messages.add(
        note(
            "ratio-and-share",
            "The ratio divides one gain by the other. The share is the part of the whole gain "
            f"that is due to mortality at {age} and over.",
        )
    )
    messages = tables.all_messages()
    return Gains(
        rows=pd.DataFrame(rows, columns=columns),
        title="Gains in period life expectancy, in years",
        basis=tables.basis,
        notes=messages.notes,
        warnings=messages.warnings,
        provenance={**tables.provenance, "age": age},
    )


@takes(GainsByAgeOptions)
def gains_by_age(options: GainsByAgeOptions) -> GainsByAge:
    """Split each period's gain in life expectancy among bands of age, the last of them from 100.

    Returns
    -------
    GainsByAge
        A row for each sex, period and band: `sex`, `start`, `end`, `age_from`, `age_to`, the band's
        `gain` in years, and its `share` of the whole gain.

    Examples
    --------
    >>> import lifecast as lc
    >>> gains = gains_by_age(lc.read(sex="male"), "1996-2006", band=50).to_frame()
    >>> gains[["age_from", "age_to", "gain"]].round(2)
       age_from  age_to  gain
    0         0      49   0.7
    1        50      99   3.0
    2       100     120   0.0
    """
    require_data(options.data)
    tables, rows = _EndTables(options), []
    for sex, span, first_age, gains, parts in tables:
        top = max(_LAST_BAND, first_age)
        for low, high in [*age_bands(first_age, top - 1, options.band), (top, TOP_AGE)]:
            gain = parts[low - first_age : high - first_age + 1].sum()
            rows.append((sex, *span, low, high, gain, gain / (gains[0] or np.nan)))
    columns = ["sex", "start", "end", "age_from", "age_to", "gain", "share"]
    messages = tables.all_messages()
    return GainsByAge(
        rows=pd.DataFrame(rows, columns=columns),
        title=f"Years added to period life expectancy at age {tables.first.ages[0]}, by age",
        basis=tables.basis,
        notes=messages.notes,
        warnings=messages.warnings,
        provenance={**tables.provenance, "band": options.band},
    )
