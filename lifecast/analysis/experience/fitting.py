"""Fitting a multiple of a standard table to a study, by sex and any rating factors."""

from collections.abc import Sequence
from numbers import Real

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from lifecast.analysis.experience.expected import EXPECTED, Comparator
from lifecast.analysis.experience.glm import Counts, buhlmann_straub_sd, fit_poisson
from lifecast.analysis.experience.pooled import PooledSchemes, column_names
from lifecast.analysis.experience.scaling import AGE_SLOPE, Scaling, Term, design_matrix
from lifecast.analysis.experience.statistics import Z_95
from lifecast.analysis.experience.summary import sum_by
from lifecast.arrays import Floats
from lifecast.diagnostics import Diagnostic, Messages, warning
from lifecast.errors import DataError, SettingError
from lifecast.options.experience import ScalingOptions

_LEAST_SPREAD = 0.01
_FEW_DEATHS = 100


def fit_scaling(study: PooledSchemes, standard: Comparator, options: ScalingOptions) -> Scaling:
    """Fit deaths = expected deaths times a factor for the sex and for each rating factor."""
    weight, credibility, age_bands = options.weight, options.credibility, options.age_bands
    factors = column_names(options.factors)
    pooled = credibility == "pool"
    if not (credibility is None or pooled or _is_spread(credibility)):
        raise SettingError(
            f"[[credibility]] is {credibility!r}.",
            code="bad-value",
            remedy="Give pool, or a spread from 0.01 to 1 such as 0.15.",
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
            messages.add(
                warning(
                    "schemes-alike",
                    "The schemes differ by no more than chance, so each takes the pool's scaling.",
                    "Its interval leaves out differences that the pool is too small to show, "
                    "so may be too narrow.",
                )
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
    messages.add(*_chi_square_by_age(cells, counts, ratios))
    if credibility is None:
        by_sex = rows[rows["term"] == "sex"]
        for sex in by_sex["level"][by_sex["deaths"] < _FEW_DEATHS]:
            messages.add(
                warning(
                    "few-deaths",
                    f"The {sex} scaling rests on under 100 deaths.",
                    "By chance it could be well too high or too low.",
                    "Consider [[credibility]].",
                )
            )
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
            "A fit by amounts needs member files, or totals with exposure_amount, "
            "deaths_amount and exposure_amount_squared in every row.",
            code="missing-amounts",
            remedy="Fit by lives, or add them.",
        )
    unit = squared.sum() / expected.sum()
    return Counts(actual / unit, expected / unit, squared / unit**2)


def _terms(cells: pd.DataFrame, factors: Sequence[str], shrunk: Sequence[str]) -> list[Term]:
    """List the terms. A factor with no prior has its largest level as the reference."""
    terms = []
    for name in factors:
        if name == "age":
            terms.append(AGE_SLOPE)
            continue
        sizes = cells.groupby(name, observed=True)["expected"].sum()
        levels = (
            sizes.index if name == "sex" or name in shrunk else sizes.index.drop([sizes.idxmax()])
        )
        terms += [(name, str(level)) for level in levels]
    return terms


def _fit_factors(
    cells: pd.DataFrame, counts: Counts, terms: list[Term], prior: Floats
) -> tuple[Floats, Floats, Floats]:
    """Return the design, the coefficients and their covariance, if the data can give them."""
    design = design_matrix(cells, terms)
    free = list(dict.fromkeys(name for (name, _), k in zip(terms, prior, strict=True) if not k))
    for name in [name for name in free if name != "age"]:
        deaths = cells.groupby(name, observed=True)["deaths"].sum()
        if (deaths == 0).any():
            raise DataError(
                f"There are no deaths where {name} is {deaths.idxmin()}, so its factor "
                "cannot be estimated.",
                code="no-deaths",
                remedy="Merge it with another level, or give [[credibility=0.15]], say.",
            )
    if free and np.linalg.matrix_rank(design[:, prior == 0]) < np.count_nonzero(prior == 0):
        raise SettingError(
            f"The factors {', '.join(free)} cannot be told apart, as one follows from the others.",
            code="factors-confounded",
            remedy="Leave one out.",
        )
    return design, *fit_poisson(design, counts, prior)


def _between_scheme_sd(cells: pd.DataFrame, counts: Counts, others: list[str]) -> float:
    schemes, names = pd.factorize(cells["scheme"])
    if len(names) < 3:
        raise SettingError(
            "Credibility from the pool needs three schemes or more.",
            code="too-few-schemes",
            remedy="For fewer, give the spread of schemes about the table: "
            "[[credibility=0.15]], say.",
        )
    terms = _terms(cells, others, ())
    design, coefficients, _ = _fit_factors(cells, counts, terms, np.zeros(len(terms)))
    return buhlmann_straub_sd(schemes, counts, np.exp(design @ coefficients))


def _totals_by_level(cells: pd.DataFrame, factors: Sequence[str]) -> pd.DataFrame:
    parts = []
    for name in factors:
        sums = sum_by(cells, [] if name == "age" else [name], ["deaths", "expected"])
        level = AGE_SLOPE[1] if name == "age" else sums[name].astype(str)
        parts.append(sums.assign(term=name, level=level)[["term", "level", "deaths", "expected"]])
    return pd.concat(parts, ignore_index=True)


def _chi_square_by_age(cells: pd.DataFrame, counts: Counts, ratios: Floats) -> list[Diagnostic]:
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
        warning(
            "poor-fit-by-age",
            "The scaled table does not follow the deaths by age (chi-square, p < 0.01).",
            "Its rates are too high at some ages and too low at others.",
            "Look at [[by=sex,age_band]], and try [[factors=age]], [[ages]] or another table.",
        )
    ]
