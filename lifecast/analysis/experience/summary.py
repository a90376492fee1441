"""`Experience`: exposure, deaths, crude rates and actual over expected, by any grouping."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from lifecast.analysis.experience.expected import EXPECTED, Comparator
from lifecast.analysis.experience.improvement import improvement_since
from lifecast.analysis.experience.pooled import PooledSchemes, column_names
from lifecast.analysis.experience.statistics import (
    FEW_DEATHS,
    amounts_interval,
    exact_interval,
    normal_interval,
)
from lifecast.analysis.experience.withholding import without_small_amounts
from lifecast.diagnostics import Messages, note
from lifecast.errors import SettingError
from lifecast.members.exposure import MEASURES
from lifecast.result import Result


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Experience(Result):
    """A study's figures in groups. Ratios are fractions, and intervals are of 95%.

    Attributes
    ----------
    study
        Gives the `reconciliation()`, the `errors()` and each scheme's flags.
    by
        The columns that label the rows.
    standard
        What gave the expected deaths, or None.
    withholding
        Whether the amounts that rest on fewer than three people are blank, in any grouping.
    """

    picture = "actual:experience"
    page = "study:study_document"
    whole_in_word = True

    study: PooledSchemes
    by: tuple[str, ...]
    standard: Comparator | None
    age_bands: tuple[int, ...]
    interval: str
    withholding: bool = False

    def regroup(self, by: str | Sequence[str]) -> "Experience":
        """Return the same comparison in other groups.

        Parameters
        ----------
        by
            The new grouping, as for `Study.summary`.

        Returns
        -------
        Experience
            A row for each new group, against the same table.
        """
        columns = column_names(by)
        result = summarise(self.study, columns, self.standard, self.age_bands, self.interval)
        return result.handed_over() if self.withholding else result

    def improvement_since(
        self, earlier: "Experience | str | os.PathLike | float", years: float | None = None
    ) -> "Experience":
        """Add the yearly improvement implied by an earlier study against the same table.

        Parameters
        ----------
        earlier
            Its result, the JSON that it wrote, a table of the `by` columns and `ae`, or one A/E.
        years
            The time between the mid-points of exposure; a result or its JSON needs none.

        Returns
        -------
        Experience
            These rows, with `ae_earlier`, `improvement` (a fraction a year), `improvement_lower`,
            `improvement_upper` and `improvement_amount` at the right.
        """
        if self.standard is None or self.standard.improves:
            raise SettingError(
                "Two studies must be measured against the same fixed rates to give an improvement.",
                code="option-conflict",
                remedy="Give [[table]], and no [[improvement]].",
            )
        return improvement_since(self, self.study, earlier, years)

    def handed_over(self) -> "Experience":
        """Return the result with no amount that rests on fewer than three people or deaths."""
        if self.withholding:
            return self
        cells = self.study.cells(self.by, self.age_bands)
        rows = without_small_amounts(self.rows, self.by, cells)
        return replace(self, rows=rows, withholding=True)

    def readable(self) -> pd.DataFrame:
        rows = self.rows
        if self.by and len(rows) > 1 and "improvement" not in rows:
            rows = self._with_totals()
        shown = rows[list(self.by)].astype(str)
        shown["exposure"], shown["deaths"] = rows["exposure"], whole_if_possible(rows["deaths"])
        if self.standard is None:
            crude = "crude q" if self.study.method == "initial" else "crude mu"
            shown[crude] = rows["rate"]
            if rows["exposure_amount"].notna().any():
                for name in ("exposure_amount", "deaths_amount"):
                    shown[name.replace("_", " ")] = rows[name].round().astype("Int64")
                shown[f"{crude}, amounts"] = rows["rate_amount"]
            return shown
        shown["expected"] = rows["expected"]
        titles = {
            "ae": "A/E lives",
            "ae_amount": "A/E amounts",
            "improvement": "improvement a year",
        }
        for name, title in titles.items():
            if name in rows and rows[name].notna().any():
                figures = (rows[name], rows[f"{name}_lower"], rows[f"{name}_upper"])
                shown[title] = list(map(percentage, *figures))
        return shown

    def _with_totals(self) -> pd.DataFrame:
        """Follow each level of the first column with its total; or, alone, with the whole."""
        outer = list(self.by[:1]) if len(self.by) > 1 else []
        totals = self.regroup(outer).rows.assign(**dict.fromkeys(self.by[len(outer) :], "all"))
        rows = pd.concat([self.rows, totals], ignore_index=True)
        if not outer:
            return rows
        order = np.argsort(pd.factorize(rows[outer[0]])[0], kind="stable")
        return rows.iloc[order].reset_index(drop=True)

    def further_tables(self) -> dict[str, pd.DataFrame]:
        return {"Reconciliation": self.study.reconciliation()}


def summarise(
    study: PooledSchemes,
    by: Sequence[str],
    standard: Comparator | None,
    age_bands: Sequence[int],
    interval: str,
) -> Experience:
    """Total a study in groups, and compare it with a table if there is one."""
    cells = study.cells(by, age_bands)
    if standard is not None:
        cells = standard.with_expected(cells, study)
    sums = sum_by(cells, by, [*MEASURES, *(EXPECTED if standard else ())])
    figures = {name: sums[name] for name in MEASURES[:4]}
    basis, messages = study.basis(), Messages(study.notes(), study.warnings())
    if standard is not None:
        figures |= _actual_over_expected(sums, interval)
        basis += [standard.describe(study.method), _INTERVAL_LINES[interval]]
        messages.include(standard)
    figures |= {
        "rate": sums["deaths"] / sums["exposure"],
        "rate_amount": sums["deaths_amount"] / sums["exposure_amount"],
        "exposure_amount_squared": sums["exposure_amount_squared"],
        "method": pd.Series(study.method, index=sums.index),
    }
    if clash := [name for name in by if name in figures]:
        raise SettingError(
            f"The results have their own column {clash[0]!r}.",
            code="column-name-taken",
            remedy="Rename yours.",
        )
    if cells["exposure_amount"].isna().any():
        messages.add(
            note(
                "missing-amounts",
                "Some totals give no amounts, so groups that include them have none.",
            )
        )
    elif standard is not None and cells["exposure_amount_squared"].isna().any():
        messages.add(
            note(
                "missing-amounts",
                "Totals without exposure_amount_squared give no interval by amounts.",
            )
        )
    labels = {name: np.asarray(sums[name]) for name in by}
    return Experience(
        rows=pd.DataFrame(labels | figures),
        title="Actual against expected deaths" if standard else "Exposure, deaths and crude rates",
        basis=tuple(basis),
        notes=messages.notes,
        warnings=messages.warnings,
        provenance={
            **study.provenance(),
            "by": list(by),
            "age_bands": [int(bound) for bound in age_bands],
            "interval": interval,
            "standard": standard and standard.provenance(),
        },
        study=study,
        by=tuple(by),
        standard=standard,
        age_bands=tuple(age_bands),
        interval=interval,
    )


def sum_by(cells: pd.DataFrame, by: Sequence[str], columns: list[str]) -> pd.DataFrame:
    """Sum columns in groups. A sum is missing if any part of it is."""
    keys = [cells[name] for name in by] or [pd.Series(0, index=cells.index)]
    sums = cells[columns].groupby(keys, observed=True).sum()
    gaps = cells[columns].isna().groupby(keys, observed=True).any()
    return sums.mask(gaps).reset_index(drop=not by)


def percentage(value: float, lower: float, upper: float) -> str:
    """Write a ratio and its interval as "72.0% (70.4 to 73.5)"."""
    if np.isnan(value):
        return ""
    bounds = "" if np.isnan(lower) else f" ({100 * lower:.1f} to {100 * upper:.1f})"
    return f"{value:6.1%}{bounds}"


def whole_if_possible(counts: pd.Series) -> pd.Series:
    """Show counts without decimals, unless some are fractional."""
    return counts.astype("Int64") if (counts.dropna() % 1 == 0).all() else counts


_INTERVAL_LINES = {
    "auto": f"95% intervals for lives: A/E +/- 1.96 sqrt(A) / E; exact below {FEW_DEATHS} deaths.",
    "normal": "95% intervals for lives: A/E +/- 1.96 sqrt(A) / E.",
    "exact": "95% intervals for lives: exact Poisson.",
}


def _actual_over_expected(sums: pd.DataFrame, interval: str) -> dict[str, pd.Series]:
    deaths, actual_amount = sums["deaths"].to_numpy(), sums["deaths_amount"].to_numpy()
    expected, expected_amount, squared = (
        sums[name].where(sums[name] > 0).to_numpy() for name in EXPECTED
    )
    few = deaths < FEW_DEATHS
    exact = few if interval == "auto" else np.full(len(sums), interval == "exact")
    lower, upper = np.where(
        exact, exact_interval(deaths, expected), normal_interval(deaths, expected)
    )
    amount_lower, amount_upper = amounts_interval(
        actual_amount, expected_amount, squared, few | exact
    )
    figures = {
        "expected": sums["expected"].to_numpy(),
        "ae": deaths / expected,
        "ae_lower": lower,
        "ae_upper": upper,
        "expected_amount": sums["expected_amount"].to_numpy(),
        "ae_amount": actual_amount / expected_amount,
        "ae_amount_lower": amount_lower,
        "ae_amount_upper": amount_upper,
        "interval": np.where(exact, "exact", "normal"),
    }
    return {name: pd.Series(values) for name, values in figures.items()}
