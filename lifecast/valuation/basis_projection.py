"""From the terms of a basis to its projection: each sex's table, base year and improvements."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real

import numpy as np

from lifecast.arrays import Floats
from lifecast.data.assemble.readings import ReadingHints
from lifecast.data.standard.tables import StandardTable
from lifecast.errors import DataError, SettingError
from lifecast.models.fit import Fit
from lifecast.options.valuation import BasisOptions
from lifecast.projection.projection import Projection
from lifecast.projection.scales.named import StatedScale, improvement_scale, of_sex
from lifecast.projection.surface import no_rates
from lifecast.valuation.base_tables import base_table_of, named_table, stated_errors
from lifecast.valuation.basis_statement import BasisParts
from lifecast.valuation.improved import project_table
from lifecast.valuation.professional import NAMED_BASES, PUBLISHED_TERMS, NamedBasis

ASK_FOR_IMPROVEMENT = (
    "Give [[improvement=cso2023]], say, or [[improvement=none]] if death rates are to stay as "
    "they are."
)


def project_basis(
    basis: BasisOptions,
    sexes: Sequence[str],
    years: Sequence[int],
    paths: int,
    seed: int,
    reading: ReadingHints,
    *,
    unchosen: bool = False,
) -> Projection:
    """Project a basis whose model, if it has one, is already fitted.

    `unchosen` is for a sex that is projected only to check the chosen one against.
    """
    named = NAMED_BASES.get(basis.name or "")
    terms = basis if named is None else _with_published_terms(basis, named)
    tables = {sex: _scaled_table(terms, sex, named, reading) for sex in sexes}
    improvement = "none" if terms.improvement is None else terms.improvement
    if isinstance(improvement, Fit):
        model = improvement.project(max(*years, improvement.last_year), paths, seed)
        scales = {sex: _model_scale(model, sex, unchosen) for sex in sexes}
    else:
        model = None
        scales = {
            sex: improvement_scale(
                improvement,
                sex,
                terms.conventions,
                decimal=terms.decimal,
                glossary=reading.glossary,
            )
            for sex in sexes
        }
    parts = BasisParts(
        basis=basis,
        tables=tables,
        scales=scales,
        base_year=_base_year(terms, tables, scales, min(years)),
        errors={sex: _level_errors(terms, table, reading) for sex, table in tables.items()},
        model=model,
    )
    projection = project_table(
        tables,
        {sex: stated.scale for sex, stated in scales.items()},
        parts.base_year,
        errors=parts.errors,
        label=parts.label,
        to=max(years),
        paths=paths,
        seed=seed,
    )
    if terms.improvement is None:
        _check_undated(tables, terms.base_year)
    return parts.stated_on(projection)


def _with_published_terms(basis: BasisOptions, named: NamedBasis) -> BasisOptions:
    unset = [name for name in PUBLISHED_TERMS if getattr(basis, name) is None]
    return replace(basis, **{name: getattr(named, name) for name in unset})


def _scaled_table(
    basis: BasisOptions, sex: str, named: NamedBasis | None, reading: ReadingHints
) -> StandardTable:
    source = of_sex(basis.table, sex, "table")
    if named is not None:
        table = named_table(named, source, sex, reading)
    elif source is None:
        raise SettingError(
            "The basis has no table.",
            code="missing-table",
            remedy="Give a [[table]], such as ILT15 or a file, or name a [[basis]].",
        )
    else:
        table = base_table_of(source, sex, basis.base_year, reading)
    scaling = 1.0 if basis.scaling is None else of_sex(basis.scaling, sex, "scaling")
    if isinstance(scaling, bool) or not (isinstance(scaling, Real) and 0 < float(scaling) <= 10):
        raise SettingError(
            f"[[scaling]] is {scaling!r}.",
            code="out-of-range",
            remedy="Give a multiple above 0 and up to 10: 0.88 for 88%.",
        )
    return table.scaled(float(scaling))


def _base_year(
    basis: BasisOptions,
    tables: Mapping[str, StandardTable],
    scales: Mapping[str, StatedScale],
    first_year: int,
) -> int:
    years = {basis.base_year or table.year for table in tables.values()}
    name = next(iter(tables.values())).name
    if len(years) > 1:
        raise DataError(
            "The male and female tables are of different years.",
            code="needs-base-year",
            remedy="Give [[base_year]].",
        )
    year = years.pop()
    if year is None and any(scale.label != "none" for scale in scales.values()):
        raise SettingError(
            f"{name} does not say what year it is for, so improvements have nowhere to start.",
            code="needs-base-year",
            remedy="Give [[base_year]].",
        )
    if year is not None and first_year < year:
        otherwise = "" if basis.name else ", or give an earlier [[base_year]]"
        raise SettingError(
            f"{basis.name or name} starts in {year}, so it has no figure for {first_year}.",
            code="year-too-early",
            remedy=f"Ask for a later year{otherwise}.",
        )
    return int(first_year if year is None else year)


def _level_errors(
    basis: BasisOptions, table: StandardTable, reading: ReadingHints
) -> Floats | None:
    """Return the uncertainty of a table's level, as `project_table` takes it, if it has any."""
    scaling_sd = of_sex(basis.scaling_sd, table.sex, "scaling_sd")
    if scaling_sd is None and table.loadings is not None:
        return table.loadings
    if scaling_sd is None:
        scaling_sd = stated_errors(of_sex(basis.table, table.sex, "table"), table, reading)
    if scaling_sd is None:
        return None
    errors = np.atleast_1d(scaling_sd)
    if (
        errors.dtype.kind not in "if"
        or not (np.abs(errors) <= 1).all()
        or (errors.ndim == 1 and errors.min() < 0)
    ):
        raise SettingError(
            f"[[scaling_sd]] is {scaling_sd!r}.",
            code="out-of-range",
            remedy="Give a fraction from 0 to 1, such as 0.05.",
        )
    if len(errors) not in (1, len(table.q)):
        raise SettingError(
            f"[[scaling_sd]] has {len(errors)} values, but {table.name} has {len(table.q)} ages.",
            code="bad-value",
            remedy="Give one value, or one for each age.",
        )
    return errors.reshape(len(errors), -1).astype(float)


def _check_undated(tables: Mapping[str, StandardTable], base_year: int | None) -> None:
    """Refuse a dated table with no improvement given, since the user must choose one."""
    for table in tables.values():
        if year := base_year or table.year:
            raise SettingError(
                f"{table.name} is for {year}, and no improvement since then is stated.",
                code="missing-improvement",
                remedy=ASK_FOR_IMPROVEMENT,
            )


def _model_scale(model: Projection, sex: str, unchosen: bool) -> StatedScale:
    """Return one sex's projection as its improvements. A unisex one serves each sex."""
    fit, by_sex = model.fit, {**model.by_sex, **(model.other_sex() if unchosen else {})}
    one_sex = by_sex.get(sex) or by_sex.get("both") or model.parts(sex)[0]
    if not one_sex.has_rates:
        raise no_rates(fit.data.population)
    words = f"that of {fit.label}, fitted to {fit.window}, path by path"
    return StatedScale(one_sex, fit.label, words, provenance={"source": fit.written or fit.label})
