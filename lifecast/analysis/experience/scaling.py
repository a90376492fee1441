"""`Scaling`: a fitted multiple of a standard table, by sex and any rating factors."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from lifecast.analysis.experience.base_table import base_tables
from lifecast.analysis.experience.expected import EXPECTED, Comparator
from lifecast.analysis.experience.glm import Counts, buhlmann_straub_sd, fit_poisson
from lifecast.analysis.experience.statistics import Z_95
from lifecast.analysis.experience.study import Study
from lifecast.analysis.experience.summary import percentage, sum_by, whole_if_possible
from lifecast.arrays import Floats, Ints
from lifecast.data.standard.stored_table import stored_table_text
from lifecast.data.standard.tables import StandardTable
from lifecast.errors import DataError, SettingError, unknown
from lifecast.io.files import write_atomically
from lifecast.members.bands import band_ages
from lifecast.members.columns import column_name
from lifecast.members.privacy import FEWEST
from lifecast.messages import Messages
from lifecast.result import Result

WEIGHTS = ("lives", "amounts")
_PIVOT_AGE, _AGE_UNIT = 75, 10
_SLOPE = ("age", f"per {_AGE_UNIT} years from {_PIVOT_AGE}")
_OF_AGE = ("age", "age_band")
_LEAST_SPREAD = 0.01
_FEW_DEATHS = 100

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
    page = "study:StudyPage"

    study: Study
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
        design = _design_matrix(cells.assign(**self._levels(profile or {})), self.terms)
        weights = cells["weight"].to_numpy() * np.exp((design * of_age) @ self.coefficients)
        scaled = weights * np.exp((design * ~of_age) @ self.coefficients)
        seen = np.clip(ages, self.cells["age"].min(), self.cells["age"].max())
        bands = band_ages(seen, self.provenance["age_bands"])
        grid = cells.iloc[[0] * len(ages)].assign(age=seen, age_band=bands)
        by_age = _design_matrix(grid, self.terms) * of_age
        level = np.log(scaled.sum() / weights.sum()) + by_age @ self.coefficients
        return level, by_age + scaled @ (design * ~of_age) / scaled.sum()

    def _levels(self, profile: Mapping[str, str]) -> dict[str, str]:
        factors = [name for name in self.rows["term"].unique() if name not in ("sex", *_OF_AGE)]
        chosen = {}
        for given, level in profile.items():
            if (name := column_name(given)) not in factors:
                raise SettingError(unknown("rating factor", given, factors or ["(none fitted)"]))
            levels = self.rows["level"][self.rows["term"] == name].tolist()
            if str(level) not in levels:
                raise SettingError(unknown(name, level, levels))
            chosen[name] = str(level)
        return chosen

    def further_tables(self) -> dict[str, pd.DataFrame]:
        return {"Reconciliation": self.study.reconciliation()}


def fit_scaling(
    study: Study,
    standard: Comparator,
    factors: Sequence[str],
    weight: str,
    credibility: float | str | None,
    age_bands: Sequence[int],
) -> Scaling:
    """Fit deaths = expected deaths times a factor for the sex and for each rating factor."""
    if weight not in WEIGHTS:
        raise SettingError(unknown("weight", weight, WEIGHTS))
    pooled = credibility == "pool"
    if not (credibility is None or pooled or _is_spread(credibility)):
        raise SettingError(
            f"The credibility must be `pool`, or a spread from 0.01 to 1 such as 0.15, "
            f"not {credibility!r}."
        )
    if pooled:
        factors = [*factors, "scheme"]
    factors = list(dict.fromkeys(["sex", *factors]))
    finest = standard.with_expected(study.cells(factors, age_bands), study)
    cells = sum_by(
        finest, list(dict.fromkeys([*factors, "age"])), ["deaths", "deaths_amount", *EXPECTED]
    )
    cells = cells[cells["expected"] > 0].reset_index(drop=True)
    counts = _counts(cells, weight)
    messages = Messages(study.notes(), study.warnings(by_amounts=weight == "amounts"))
    messages.include(standard)

    spread = None if credibility is None or pooled else float(credibility)
    shrunk = ["scheme"] if pooled else factors if spread else []
    if pooled:
        spread = _between_scheme_sd(cells, counts, [name for name in factors if name != "scheme"])
        if spread < _LEAST_SPREAD:
            spread = _LEAST_SPREAD
            messages.warn(
                "The schemes differ by no more than chance, so each takes the pool's scaling. Its "
                "interval leaves out differences that the pool is too small to show."
            )
    terms = _terms(cells, factors, shrunk)
    prior = np.array([spread**-2 if spread and name in shrunk else 0 for name, _ in terms])
    design, coefficients, covariance = _fit_factors(cells, counts, terms, prior)
    ratios = np.exp(design @ coefficients)

    # What the data say of each factor, against what its prior says.
    information = (counts.expected * ratios) @ design**2 / np.exp(coefficients)
    margin = Z_95 * np.sqrt(np.diag(covariance))
    estimates = pd.DataFrame(terms, columns=["term", "level"]).assign(
        factor=np.exp(coefficients),
        lower_95=np.exp(coefficients - margin),
        upper_95=np.exp(coefficients + margin),
        credibility=information / (information + prior),
    )
    rows = _totals_by_level(cells, factors).merge(estimates, how="left").fillna({"factor": 1.0})
    messages.warn(*_chi_square_by_age(cells, counts, ratios))
    if credibility is None:
        by_sex = rows[rows["term"] == "sex"]
        for sex in by_sex["level"][by_sex["deaths"] < _FEW_DEATHS]:
            messages.warn(f"The {sex} scaling rests on under 100 deaths. Consider --credibility.")
    scaled = "q" if study.method == "initial" else "mu"
    basis = [f"Poisson fit by {weight} of multiples of {scaled}, with 95% intervals."]
    if spread:
        origin = "the pool, estimated from it" if pooled else "the table, as given"
        basis.append(f"Credibility: a spread of {spread:.1%} about {origin}.")
    return Scaling(
        rows=rows,
        title="Fitted scaling of the standard table",
        basis=(*study.basis(), standard.describe(study.method), *basis),
        notes=messages.notes,
        warnings=messages.warnings,
        provenance={
            **study.provenance(),
            "standard": standard.provenance(),
            "factors": factors,
            "age_bands": [int(bound) for bound in age_bands],
            "weight": weight,
            "credibility": credibility,
            "spread": spread,
        },
        study=study,
        standard=standard,
        terms=tuple(terms),
        coefficients=coefficients,
        covariance=covariance,
        cells=cells.assign(weight=counts.expected, fitted=cells["expected"] * ratios),
    )


def _is_spread(value: object) -> bool:
    return isinstance(value, Real) and _LEAST_SPREAD <= float(value) <= 1


def _counts(cells: pd.DataFrame, weight: str) -> Counts:
    if weight == "lives":
        expected = cells["expected"].to_numpy()
        return Counts(cells["deaths"].to_numpy(), expected, expected)
    actual, expected, squared = cells[["deaths_amount", *EXPECTED[1:]]].to_numpy().T
    if np.isnan(actual).any() or not ((expected > 0) & (squared > 0)).all():
        raise DataError(
            "A fit by amounts needs member files, or totals with exposure_amount, deaths_amount "
            "and exposure_amount_squared in every row. Fit by lives, or add them."
        )
    unit = squared.sum() / expected.sum()
    return Counts(actual / unit, expected / unit, squared / unit**2)


def _terms(cells: pd.DataFrame, factors: Sequence[str], shrunk: Sequence[str]) -> list[Term]:
    """List the terms. A factor with no prior has its largest level as the reference."""
    terms = []
    for name in factors:
        if name == "age":
            terms.append(_SLOPE)
            continue
        sizes = cells.groupby(name, observed=True)["expected"].sum()
        levels = (
            sizes.index if name == "sex" or name in shrunk else sizes.index.drop([sizes.idxmax()])
        )
        terms += [(name, str(level)) for level in levels]
    return terms


def _design_column(cells: pd.DataFrame, term: Term) -> Floats:
    if term == _SLOPE:
        return (cells["age"].to_numpy() - _PIVOT_AGE) / _AGE_UNIT
    codes, levels = pd.factorize(cells[term[0]])
    return np.array([str(level) == term[1] for level in levels], dtype=float)[codes]


def _design_matrix(cells: pd.DataFrame, terms: Sequence[Term]) -> Floats:
    return np.column_stack([_design_column(cells, term) for term in terms])


def _fit_factors(
    cells: pd.DataFrame, counts: Counts, terms: list[Term], prior: Floats
) -> tuple[Floats, Floats, Floats]:
    """Return the design, the coefficients and their covariance, if the data can give them."""
    design = _design_matrix(cells, terms)
    free = list(dict.fromkeys(name for (name, _), k in zip(terms, prior, strict=True) if not k))
    for name in [name for name in free if name != "age"]:
        deaths = cells.groupby(name, observed=True)["deaths"].sum()
        if (deaths == 0).any():
            raise DataError(
                f"There are no deaths where {name} is {deaths.idxmin()}, so its factor cannot be "
                "estimated. Merge it with another level, or give --credibility 0.15, say."
            )
    if free and np.linalg.matrix_rank(design[:, prior == 0]) < np.count_nonzero(prior == 0):
        raise SettingError(
            f"The factors {', '.join(free)} cannot be told apart, as one follows from the others. "
            "Leave one out."
        )
    return design, *fit_poisson(design, counts, prior)


def _between_scheme_sd(cells: pd.DataFrame, counts: Counts, others: list[str]) -> float:
    schemes, names = pd.factorize(cells["scheme"])
    if len(names) < 3:
        raise SettingError(
            "Credibility from the pool needs three schemes or more. For fewer, give the spread "
            "of schemes about the table: --credibility 0.15, say."
        )
    terms = _terms(cells, others, ())
    design, coefficients, _ = _fit_factors(cells, counts, terms, np.zeros(len(terms)))
    return buhlmann_straub_sd(schemes, counts, np.exp(design @ coefficients))


def _totals_by_level(cells: pd.DataFrame, factors: Sequence[str]) -> pd.DataFrame:
    parts = []
    for name in factors:
        sums = sum_by(cells, [] if name == "age" else [name], ["deaths", "expected"])
        level = _SLOPE[1] if name == "age" else sums[name].astype(str)
        parts.append(sums.assign(term=name, level=level)[["term", "level", "deaths", "expected"]])
    return pd.concat(parts, ignore_index=True)


def _chi_square_by_age(cells: pd.DataFrame, counts: Counts, ratios: Floats) -> list[str]:
    """Test each sex's residuals in ten-year bands of age, by Pearson's chi-square at 1%."""
    parts = cells[["sex"]].assign(
        decade=np.clip(cells["age"] // 10, 5, 9),
        residual=counts.deaths - counts.expected * ratios,
        variance=counts.variance * ratios,
        fitted=cells["expected"] * ratios,
    )
    bands = sum_by(parts, ["sex", "decade"], ["residual", "variance", "fitted"])
    bands = bands[bands["fitted"] >= 5]
    degrees_of_freedom = len(bands) - bands["sex"].nunique()
    statistic = (bands["residual"] ** 2 / bands["variance"]).sum()
    if degrees_of_freedom < 1 or chdtrc(degrees_of_freedom, statistic) > 0.01:
        return []
    return [
        "The scaled table does not follow the deaths by age (chi-square, p < 0.01). Look at "
        "--by sex,age_band, and try --factors age, --ages or another table."
    ]
