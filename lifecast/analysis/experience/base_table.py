"""A fitted scaling as a base table, with the uncertainty of the fit."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from lifecast.analysis.experience.expected import force_of_mortality
from lifecast.data.standard.stored_table import RatingFactors, averaged_factors, pension_warnings
from lifecast.data.standard.tables import StandardTable

if TYPE_CHECKING:
    from lifecast.analysis.experience.scaling import Scaling

_NEGLIGIBLE = 1e-9


def base_tables(fit: "Scaling", profile: Mapping[str, str]) -> dict[str, StandardTable]:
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
    notes = (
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
            notes=notes,
            loadings=loadings[sex] @ axes.T,
            warnings=tuple(fit.study.distortions(by_amounts=fit.provenance["weight"] == "amounts")),
            pension_warnings=pension_warnings(name, {**fit.provenance, "profile": profile}),
            factors=_rating_factors(fit, sex, profile),
        )
        for sex, table in standard.tables.items()
    }


def _rating_factors(fit: "Scaling", sex: str, profile: Mapping[str, str]) -> RatingFactors | None:
    """Return the factors that a sex's table averages over, each relative to its own average."""
    names = averaged_factors({**fit.provenance, "profile": profile})
    if not names:
        return None

    def multiple(chosen: Mapping[str, str]) -> float:
        return float(np.exp(fit.log_scaling(sex, np.array([0]), {**profile, **chosen})[0][0]))

    average, levels = multiple({}), {}
    for name in names:
        held = fit.rows["level"][fit.rows["term"] == name]
        levels[name] = {level: multiple({name: level}) / average for level in held}
    first = {name: next(iter(levels[name])) for name in names}
    product = math.prod(levels[name][level] for name, level in first.items())
    return RatingFactors(
        levels,
        constant=multiple(first) / average / product,
        of_q=fit.study.method == "initial",
        pension_bands=tuple(fit.provenance["pension_bands"]),
    )
