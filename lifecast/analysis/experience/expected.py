"""Expected deaths from a standard table, scaled or not, with or without improvements."""

import hashlib
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from lifecast.analysis.experience.pooled import PooledSchemes
from lifecast.arrays import Floats, Ints
from lifecast.data.assemble.readings import ReadingHints
from lifecast.data.plausibility import pair_warnings
from lifecast.data.series import BOTH_SEXES
from lifecast.data.standard.tables import StandardTable, table_series
from lifecast.diagnostics import Diagnostic, merge_sexes, unused_option
from lifecast.errors import DataError, SettingError, runs
from lifecast.lifetable import LifeTableRules
from lifecast.options.experience import ExpectedDeaths
from lifecast.projection.scales.named import StatedScale, improvement_scale, of_sex
from lifecast.valuation.base_tables import base_table_of, base_table_warnings

EXPECTED = ("expected", "expected_amount", "expected_amount_squared")
_EXPOSURES = ("exposure", "exposure_amount", "exposure_amount_squared")
_LARGEST_SCALE = 10


@dataclass(frozen=True, eq=False)
class Comparator:
    """A table for each sex, with any scale that improves it from its `base_years`."""

    tables: Mapping[str, StandardTable]
    scales: Mapping[str, StatedScale]
    base_years: Mapping[str, int]
    table_warnings: tuple[Diagnostic, ...] = ()

    @property
    def improves(self) -> bool:
        """Whether the rates differ from year to year."""
        return bool(self.scales)

    @property
    def name(self) -> str:
        """The table, or each sex's."""
        return _by_sex({sex: table.name for sex, table in self.tables.items()})

    @property
    def notes(self) -> list[Diagnostic]:
        """What the tables and the scales say of themselves."""
        groups = [source.notes for source in self.tables.values()]
        groups += [source.notes for source in self.scales.values()]
        return list(dict.fromkeys(note for notes in groups for note in notes))

    @property
    def warnings(self) -> list[Diagnostic]:
        """What is doubtful in the tables and the scales."""
        of_scales = [text for scale in self.scales.values() for text in scale.warnings]
        return list(dict.fromkeys([*self.table_warnings, *of_scales]))

    def probabilities(self, sex: str, years: Ints) -> Floats:
        """Return q, with the table's ages down and the years across."""
        table = self.tables[sex]
        q = np.tile(table.q[:, None], len(years))
        if not self.improves:
            return q
        scale, rules = self.scales[sex].scale, LifeTableRules(sex)
        factors = scale.factors(table.ages, years, self.base_years[sex])
        if scale.applies_to == "q":
            return np.where(q == 1, 1, np.minimum(q * factors, 1))
        improved = rules.death_probabilities(table.rates[:, None] * factors, table.first_age)
        return np.where(q == 1, 1, improved)

    def with_expected(self, cells: pd.DataFrame, study: PooledSchemes) -> pd.DataFrame:
        """Add the `EXPECTED` columns: central exposure times mu, or initial exposure times q."""
        years = self._years(cells, study)
        rates = np.empty(len(cells))
        for sex, table in self.tables.items():
            of_sex = (cells["sex"] == sex).to_numpy()
            ages = cells["age"].to_numpy()[of_sex]
            if (outside := ~np.isin(ages, table.ages)).any():
                raise DataError(
                    f"{table.name} covers ages {table.first_age}-{table.last_age}, but "
                    f"{sex}s are exposed at {runs(ages[outside])}.",
                    code="ages-not-covered",
                    remedy=f"Give [[ages={table.first_age}-{table.last_age}]], or another table.",
                )
            if of_sex.any():
                wanted, columns = np.unique(years[of_sex], return_inverse=True)
                rates[of_sex] = self.probabilities(sex, wanted)[ages - table.first_age, columns]
        if study.method == "central":
            rates = force_of_mortality(rates)
        pairs = zip(EXPECTED, _EXPOSURES, strict=True)
        return cells.assign(**{name: cells[exposure] * rates for name, exposure in pairs})

    def describe(self, method: str) -> str:
        """Say where the expected deaths come from."""
        rate = "mu = -log(1 - q)" if method == "central" else "q"
        stated = {
            sex: f"from {self.base_years[sex]} by {scale.label}"
            for sex, scale in self.scales.items()
        }
        improved = f"improved {_by_sex(stated)}" if stated else "with no improvement"
        return f"Expected deaths: {rate} of {self.name}, {improved}."

    def provenance(self) -> dict[str, Any]:
        """Return what identifies each sex's table and scale."""
        return {
            sex: {
                "table": table.name,
                "source": table.source,
                "checksum": hashlib.sha256(table.q.astype("<f4").tobytes()).hexdigest(),
                "improvement": dict(self.scales[sex].provenance) if self.improves else None,
                "base_year": self.base_years.get(sex),
            }
            for sex, table in self.tables.items()
        }

    def _years(self, cells: pd.DataFrame, study: PooledSchemes) -> Ints:
        """Return each cell's year; for totals without years, that of their scheme's mid-point."""
        if not self.improves:
            return np.zeros(len(cells), dtype=int)
        middles = {scheme.name: np.floor(scheme.midpoint) for scheme in study.schemes}
        years = cells["year"].fillna(cells["scheme"].astype(object).map(middles))
        if years.isna().any():
            raise DataError(
                f"{cells['scheme'][years.isna()].iloc[0]} has no year to improve the table to.",
                code="missing-year",
                remedy="Add a year column, or give [[start]] and [[end]].",
            )
        return years.to_numpy(int)


def comparator(study: PooledSchemes, options: ExpectedDeaths) -> Comparator | None:
    """Find the tables and scales for the sexes in a study. Each may be one, or a pair by sex."""
    table, scaling, improvement = options.table, options.scaling, options.improvement
    base_year, conventions = options.base_year, options.conventions
    if base_year is not None and (improvement is None or not 1900 <= base_year <= 2200):
        raise SettingError(
            "A base year must be from 1900 to 2200, and needs an improvement scale.",
            code="bad-value",
        )
    if table is None:
        if scaling is not None or improvement is not None:
            raise SettingError(
                "A scaling or an improvement needs a table to apply to.",
                code="option-conflict",
                remedy="Give [[table]].",
            )
        return None
    improves = improvement is not None and any(
        str(of_sex(improvement, sex, "improvement")).lower() != "none" for sex in study.sexes
    )
    tables, scales, base_years = {}, {}, {}
    reading = ReadingHints(glossary=study.glossary)
    unscaled = {
        sex: base_table_of(of_sex(table, sex, "table"), sex, base_year, reading)
        for sex in study.sexes
    }
    table_warnings = merge_sexes({sex: base_table_warnings(base) for sex, base in unscaled.items()})
    if len(unscaled) == len(BOTH_SEXES):
        male, female = (table_series(unscaled[sex]) for sex in BOTH_SEXES)
        table_warnings += pair_warnings(male, replace(female, years=male.years), "the table")
    for sex, base in unscaled.items():
        tables[sex] = base.extended().scaled(_multiple(scaling, sex))
        if improves:
            scales[sex] = improvement_scale(improvement, sex, conventions, glossary=study.glossary)
            if (year := base_year or base.year) is None:
                raise SettingError(
                    f"{base.name} does not say which year it is for, so it cannot be improved.",
                    code="missing-year",
                    remedy="Give [[base_year]].",
                )
            base_years[sex] = year
    if conventions and not improves:
        table_warnings.append(unused_option("conventions", "without a file of improvements"))
    if (
        base_year
        and not improves
        and all(
            _is_default(of_sex(table, sex, "table"), base, reading)
            for sex, base in unscaled.items()
        )
    ):
        table_warnings.append(unused_option("base_year", "with no improvement"))
    return Comparator(tables, scales, base_years, tuple(table_warnings))


def force_of_mortality(q: Floats) -> Floats:
    """Return mu at the middle of a year of age, as the constant force that gives q.

    Where a table closes with q = 1 the force is 2, which spreads the deaths evenly over the year.
    """
    return -np.log1p(-np.where(q < 1, q, -math.expm1(-2)))


def _is_default(source: Any, chosen: StandardTable, reading: ReadingHints) -> bool:
    """Whether a table is the one that its source gives when no year is asked for."""
    return np.array_equal(chosen.q, base_table_of(source, chosen.sex, None, reading).q)


def _multiple(scaling: Any, sex: str) -> float:
    multiple = 1.0 if scaling is None else of_sex(scaling, sex, "scaling")
    if not (isinstance(multiple, int | float) and 0 < multiple <= _LARGEST_SCALE):
        raise SettingError(
            f"The scaling is {multiple!r}.",
            code="bad-value",
            remedy="Give a multiple such as 0.88 for 88%.",
        )
    return multiple


def _by_sex(texts: Mapping[str, str]) -> str:
    if len(set(texts.values())) == 1:
        return next(iter(texts.values()))
    return " and ".join(f"{text} ({sex})" for sex, text in texts.items())
