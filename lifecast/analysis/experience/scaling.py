"""`Scaling`: a fitted multiple of a standard table, by sex and any rating factors."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from lifecast.analysis.experience.expected import Comparator, force_of_mortality
from lifecast.analysis.experience.pooled import PooledSchemes
from lifecast.analysis.experience.summary import percentage, whole_if_possible
from lifecast.arrays import Floats, Ints
from lifecast.data.standard.stored_table import (
    RatingFactors,
    averaged_factors,
    pension_warnings,
    stored_table_text,
)
from lifecast.data.standard.tables import StandardTable
from lifecast.diagnostics import note
from lifecast.errors import unknown_name
from lifecast.io.files import write_atomically
from lifecast.members.bands import band_ages
from lifecast.members.columns import column_name
from lifecast.members.privacy import FEWEST
from lifecast.result import Result

_PIVOT_AGE, _AGE_UNIT = 75, 10
AGE_SLOPE = ("age", f"per {_AGE_UNIT} years from {_PIVOT_AGE}")
_OF_AGE = ("age", "age_band")
_NEGLIGIBLE = 1e-9

Term = tuple[str, str]
"""A factor and one of its levels."""


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Scaling(Result):
    """Fitted multiples of a table. A member's is the product of the `factor` of each term.

    Attributes
    ----------
    study, standard
        The experience, and the table that was scaled.
    terms, coefficients, covariance
        The terms that were estimated, the logarithms of their factors, and the covariance of those.
    cells
        The totals that were fitted, with the `fitted` deaths of each.
    """

    picture = "actual:scaling"
    page = "study:study_document"
    whole_in_word = True

    study: PooledSchemes
    standard: Comparator
    terms: tuple[Term, ...]
    coefficients: Floats
    covariance: Floats
    cells: pd.DataFrame

    def handed_over(self) -> "Scaling":
        """Return the result with no factor by amounts that rests on fewer than three deaths."""
        if self.provenance["weight"] != "amounts":
            return self
        rows = self.rows.copy()
        few = rows["deaths"].between(1, FEWEST - 1)
        rows.loc[few, ["factor", "lower_95", "upper_95"]] = np.nan
        return replace(self, rows=rows)

    def readable(self) -> pd.DataFrame:
        rows = self.rows
        shown = rows[["term", "level"]].assign(
            deaths=whole_if_possible(rows["deaths"]),
            expected=rows["expected"],
            factor=list(map(percentage, rows["factor"], rows["lower_95"], rows["upper_95"])),
        )
        shown.loc[rows["lower_95"].isna() & rows["factor"].notna(), "factor"] += " (reference)"
        if (rows["credibility"] < 1).any():
            shown["credibility"] = rows["credibility"]
        return shown

    def tables(self, profile: Mapping[str, str] | None = None) -> dict[str, StandardTable]:
        """Return the fitted base table of each sex, which carries the uncertainty of the fit.

        Parameters
        ----------
        profile
            The level of any rating factors, as in {"pension_band": "30000+"}. The others, by
            default all, are averaged over the scheme.

        Returns
        -------
        dict of str to StandardTable
            By sex. It serves as the `table` of a `Basis`, or of another study.
        """
        return base_tables(self, profile or {})

    def save_table(self, path: str | Path, profile: Mapping[str, str] | None = None) -> None:
        """Write `tables` to a JSON file, which serves wherever a standard table does.

        Parameters
        ----------
        path
            The file to write. It is replaced whole, or not at all.
        profile
            As for `tables`.
        """
        tables = list(self.tables(profile).values())
        write_atomically(path, stored_table_text(tables, {**self.provenance, "profile": profile}))

    def log_scaling(
        self, sex: str, ages: Ints, profile: Mapping[str, str] | None = None
    ) -> tuple[Floats, Floats]:
        """Return the logarithm of a sex's multiple at each age, and its gradient.

        The factors that `profile` does not fix are averaged over that sex's members, weighted by
        expected deaths. The terms in age stop at the youngest and oldest ages with exposure.
        """
        cells = self.cells[self.cells["sex"] == sex]
        of_age = np.array([name in _OF_AGE for name, _ in self.terms])
        design = design_matrix(cells.assign(**self._levels(profile or {})), self.terms)
        weights = cells["weight"].to_numpy() * np.exp((design * of_age) @ self.coefficients)
        scaled = weights * np.exp((design * ~of_age) @ self.coefficients)
        seen = np.clip(ages, self.cells["age"].min(), self.cells["age"].max())
        bands = band_ages(seen, self.provenance["age_bands"])
        grid = cells.iloc[[0] * len(ages)].assign(age=seen, age_band=bands)
        by_age = design_matrix(grid, self.terms) * of_age
        level = np.log(scaled.sum() / weights.sum()) + by_age @ self.coefficients
        return level, by_age + scaled @ (design * ~of_age) / scaled.sum()

    def _levels(self, profile: Mapping[str, str]) -> dict[str, str]:
        factors = [name for name in self.rows["term"].unique() if name not in ("sex", *_OF_AGE)]
        chosen = {}
        for heading, level in profile.items():
            if (name := column_name(heading)) not in factors:
                raise unknown_name("rating factor", heading, factors or ["(none fitted)"])
            levels = self.rows["level"][self.rows["term"] == name].tolist()
            if str(level) not in levels:
                raise unknown_name(name, level, levels)
            chosen[name] = str(level)
        return chosen

    def further_tables(self) -> dict[str, pd.DataFrame]:
        return {"Reconciliation": self.study.reconciliation()}


def _design_column(cells: pd.DataFrame, term: Term) -> Floats:
    if term == AGE_SLOPE:
        return (cells["age"].to_numpy() - _PIVOT_AGE) / _AGE_UNIT
    codes, levels = pd.factorize(cells[term[0]])
    return np.array([str(level) == term[1] for level in levels], dtype=float)[codes]


def design_matrix(cells: pd.DataFrame, terms: Sequence[Term]) -> Floats:
    return np.column_stack([_design_column(cells, term) for term in terms])


def base_tables(fit: Scaling, profile: Mapping[str, str]) -> dict[str, StandardTable]:
    """Return each sex's scaled table, dated to the calendar year of the exposure's mid-point."""
    midpoint, standard = fit.study.midpoint, fit.standard
    year = None if math.isnan(midpoint) else math.floor(midpoint)
    if year is None and standard.improves:
        year = max(standard.base_years.values())
    root = np.linalg.cholesky(fit.covariance)
    rates, loadings = {}, {}
    for sex, table in standard.tables.items():
        level, gradient = fit.log_scaling(sex, table.ages, profile)
        before = standard.probabilities(sex, np.array([year or 0]))[:, 0]
        if fit.study.method == "central":
            force = force_of_mortality(before) * np.exp(level)
            q = -np.expm1(-force)
            elasticity = np.divide(force * (1 - q), q, out=np.ones_like(q), where=q > 0)
        else:
            q, elasticity = np.minimum(before * np.exp(level), 1), np.ones_like(before)
        rates[sex] = q = np.where(before == 1, 1, q)
        # From the log of the multiple to log q, and on to log m = log q - log(1 - q / 2).
        loadings[sex] = (elasticity * (q < 1) / (1 - q / 2))[:, None] * gradient @ root

    # However many factors were fitted, only each sex's level and the terms in age are left.
    _, sizes, axes = np.linalg.svd(np.vstack(list(loadings.values())), full_matrices=False)
    axes = axes[sizes > _NEGLIGIBLE * sizes[0]]
    chosen = "".join(f", {name} {level}" for name, level in profile.items())
    ages = f"{fit.cells['age'].min()}-{fit.cells['age'].max()}"
    lines = (
        f"The base table is {standard.name}, scaled by a fit by {fit.provenance['weight']} to "
        f"{fit.cells['deaths'].sum():,.0f} deaths at ages {ages}{chosen}.",
        *(
            f"It includes the suspect scheme {scheme.name}: {'; '.join(scheme.flags)}."
            for scheme in fit.study.included
            if scheme.flags
        ),
    )
    name = f"fitted {standard.name}{chosen}"
    return {
        sex: StandardTable(
            name=name,
            sex=sex,
            first_age=table.first_age,
            q=rates[sex],
            source="experience of " + ", ".join(scheme.name for scheme in fit.study.included),
            year=year,
            notes=tuple(note("fitted-table", line) for line in lines),
            loadings=loadings[sex] @ axes.T,
            warnings=tuple(fit.study.distortions(by_amounts=fit.provenance["weight"] == "amounts")),
            pension_warnings=pension_warnings(name, {**fit.provenance, "profile": profile}),
            factors=_rating_factors(fit, sex, profile),
        )
        for sex, table in standard.tables.items()
    }


def _rating_factors(fit: Scaling, sex: str, profile: Mapping[str, str]) -> RatingFactors | None:
    """Return the factors that a sex's table averages over, each relative to its own average."""
    names = averaged_factors({**fit.provenance, "profile": profile})
    if not names:
        return None

    def multiple(chosen: Mapping[str, str]) -> float:
        return float(np.exp(fit.log_scaling(sex, np.array([0]), {**profile, **chosen})[0][0]))

    average, levels = multiple({}), {}
    for name in names:
        fitted_levels = fit.rows["level"][fit.rows["term"] == name]
        levels[name] = {level: multiple({name: level}) / average for level in fitted_levels}
    first = {name: next(iter(levels[name])) for name in names}
    product = math.prod(levels[name][level] for name, level in first.items())
    return RatingFactors(
        levels,
        constant=multiple(first) / average / product,
        of_q=fit.study.method == "initial",
        pension_bands=tuple(fit.provenance["pension_bands"]),
    )
