"""Any base table with any scale's or model's improvements, as a `Projection` like a model's."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from lifecast.arrays import Floats
from lifecast.data.mortality import MortalityData
from lifecast.data.series import Series
from lifecast.data.standard.tables import StandardTable
from lifecast.diagnostics import merge_sexes, note
from lifecast.errors import SettingError
from lifecast.lifetable import TOP_AGE, LifeTableRules
from lifecast.models.targeting.base import improved_rates, target_errors
from lifecast.models.targeting.spreads import fallback_spreads
from lifecast.projection.draws import Draws
from lifecast.projection.projection import Projection
from lifecast.projection.rebase import CERTAIN, LimitingAgeSurface, on_table
from lifecast.projection.request import check_request
from lifecast.projection.scales.target import CSOScale, ImprovementScale
from lifecast.projection.sex_projection import SexProjection
from lifecast.projection.surface import Factor, FactorSurface, GridSurface, Surface


def project_table(
    tables: Mapping[str, StandardTable],
    improvements: Mapping[str, ImprovementScale | SexProjection],
    base_year: int,
    *,
    errors: Mapping[str, Floats | None],
    label: str,
    to: int,
    paths: int,
    seed: int,
) -> Projection:
    """Carry each sex's table forward from its base year.

    With a scale, the best estimate is the table and the scale exactly, and paths add the yearly
    shocks and the errors in the trend of the targeting models, at their default spreads. With a
    model's projection, each path takes the improvements of that path. A table that ends in q = 1
    ends there in every year; any other is carried on by a Kannisto curve.

    Parameters
    ----------
    errors
        The uncertainty of each table's level: loadings of its log rates, with a row for each age,
        on standard normals that both sexes share. Later ages take the last row.
    """
    check_request(base_year, to, paths, seed)
    by_sex, notes = {}, {}
    for sex, table in tables.items():
        rules, first, extended = LifeTableRules(sex), table.first_age, table.extended()
        q = np.pad(extended.q, (0, TOP_AGE), mode="edge")[: TOP_AGE + 1 - first]
        rates = rules.central_rates(np.where(np.maximum.accumulate(q) >= 1, 1.0, q), first)
        tabled_rates, loadings = rates[: len(table.q), None], errors[sex]
        improvement = improvements[sex]
        model = improvement if isinstance(improvement, SexProjection) else None
        skipped = 0 if model is None else _younger_ages(table, model, base_year)
        if loadings is not None:
            loadings = loadings[np.minimum(np.arange(skipped, len(rates)), len(loadings) - 1)]
        ages = first + np.arange(skipped, len(tabled_rates))
        by_sex[sex] = SexProjection(
            build=partial(_surface, rates[skipped:], loadings, rules, improvement, base_year),
            series=Series.from_rates(
                tabled_rates[skipped:], ages=ages, years=np.array([base_year]), sex=sex
            ),
            rules=rules,
            draws=model.draws if model else Draws(int(seed), int(paths), sex, correlation=1.0),
            to=int(to),
            converged=model.converged if model else True,
            tabled=model is None,
        )
        notes[sex] = list(extended.notes)
        if skipped:
            notes[sex].append(
                note(
                    "model-starts-older",
                    f"The model starts at age {ages[0]}, and so do the figures.",
                )
            )
    return Projection(
        model=label,
        data=MortalityData.from_series(
            [one_sex.series for one_sex in by_sex.values()], source=label
        ),
        to=int(to),
        paths=int(paths),
        seed=int(seed),
        by_sex=by_sex,
        notes=tuple(merge_sexes(notes)),
        from_table=True,
    )


def _younger_ages(table: StandardTable, model: SexProjection, base_year: int) -> int:
    """Count the table's ages that the model lacks, and refuse a model that cannot be used."""
    if base_year < (first_year := model.series.years[0]):
        raise SettingError(
            f"{table.name} is for {base_year}, but the model was fitted from {first_year}, so it "
            "has no improvements before then.",
            code="table-before-fit",
            remedy=f"Fit it from {base_year} with [[fit_years]], or give a later table.",
        )
    if model.first_age > table.last_age:
        raise SettingError(
            f"{table.name} ends at age {table.last_age}, and the model starts at "
            f"{model.first_age}.",
            code="table-below-fit",
            remedy="Fit younger ages with [[fit_ages]].",
        )
    return max(model.first_age - table.first_age, 0)


def _surface(
    rates: Floats,
    loadings: Floats | None,
    rules: LifeTableRules,
    improvement: ImprovementScale | SexProjection,
    base_year: int,
    to: int,
    draws: Draws | None,
) -> Surface:
    first = TOP_AGE + 1 - len(rates)
    ages, factors = np.arange(first, TOP_AGE + 1), []
    surface: Surface
    if isinstance(improvement, SexProjection):
        surface = on_table(improvement, rates, base_year, to, draws)
    else:
        if improvement.applies_to == "m":
            grid = rates[:, None] * improvement.reduction(ages, base_year, to)
        else:
            grid = improved_rates(rates, first, rules, improvement, base_year, to)
        surface = GridSurface(first, base_year, grid)
        factors = _trend_errors(improvement, first, base_year, to, draws) if draws else []
    if draws is not None and loadings is not None:
        level = loadings @ draws.shared("scaling", loadings.shape[1])
        surface = FactorSurface(first, level, factors, surface)
    elif factors:
        surface = FactorSurface(first, np.zeros(len(ages)), factors, surface)
    ended = ages[rates >= CERTAIN]
    return LimitingAgeSurface(surface, int(ended[0])) if ended.size else surface


def _trend_errors(
    scale: ImprovementScale, first_age: int, base_year: int, to: int, draws: Draws
) -> list[Factor]:
    """The errors grow from the table's year, and taper with age as the CSO's improvement does."""
    shape = scale if isinstance(scale, CSOScale) else CSOScale(base_year=0, short=0, long=0)
    spreads = fallback_spreads()[0]
    return target_errors(replace(shape, base_year=base_year), first_age, to, draws, spreads)
