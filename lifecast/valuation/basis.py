"""`Basis`: a base table, a scaling, and the improvements of a scale or a model."""

import hashlib
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass, field, fields, replace
from functools import partial
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np

from lifecast.arrays import Floats
from lifecast.data.assemble.readings import ReadingHints
from lifecast.data.mortality import MortalityData
from lifecast.data.publishers.builtin import builtin_data
from lifecast.data.series import BOTH_SEXES, SEXES
from lifecast.data.standard.tables import StandardTable
from lifecast.errors import DataError, InputError, LifecastError, SettingError, no_effect, unknown
from lifecast.io.glossary import Glossary, Mapped
from lifecast.io.selection import Ignore, Where
from lifecast.messages import Messages, merge_sexes, warn
from lifecast.models.fit import Fit, assumption_lines, models_provenance
from lifecast.models.storage import opened
from lifecast.models.targeting.spreads import fallback_spreads
from lifecast.models.window import FitYears, fit_model, names_model
from lifecast.options.valuation import BasisTerms, DataOrBasis
from lifecast.parsing import Span
from lifecast.projection.projection import DEFAULT_PATHS, DEFAULT_SEED, Projection
from lifecast.projection.scales.named import StatedScale, improvement_scale, of_sex
from lifecast.projection.sex_projection import SexProjection
from lifecast.projection.surface import no_rates
from lifecast.result import data_line, data_provenance
from lifecast.valuation.base_tables import (
    base_table_of,
    base_table_warnings,
    named_table,
    stated_errors,
)
from lifecast.valuation.improved import project_table
from lifecast.valuation.professional import NAMED_BASES, NamedBasis

_FLAT_PAIR = re.compile(r"-?[\d.]*(\.\d+|\d%),-?[\d.]+%?")
_ASK_FOR_IMPROVEMENT = (
    "give --improvement cso2023, say, or --improvement none if death rates are to stay as they are"
)


@dataclass(frozen=True, eq=False, kw_only=True)
class StatedProjection:
    """A projection, with the lines and the provenance that state what it rests on."""

    projection: Projection
    basis: tuple[str, ...]
    provenance: Mapping[str, Any]
    uncertainty: tuple[str, ...] = ()
    """The notes to add if its intervals are shown."""
    without_intervals: tuple[str, ...] = ()
    """The warnings to add if they are not."""
    pension_warnings: tuple[str, ...] = ()
    """Those to add if it values a pension."""
    fit: Fit | None = None
    """The model that gives its improvements, if one does."""
    tables: Mapping[str, StandardTable] = field(default_factory=dict)
    """Each sex's base table, if it has one."""


@dataclass(frozen=True, eq=False)
class Basis:
    """q(x, t) = scaling * q(x) of the table * the product of (1 - improvement) since the base year.

    `table`, `scaling`, `scaling_sd` and `improvement` each take one value for both sexes, a pair
    (male, female), or a mapping by sex.

    Parameters
    ----------
    name
        "courts" or "transfer", which set all the rest. Any that you set too is reported as a
        change, but the table cannot be changed: `table` only says where to find it.
    table
        A standard table's name ("ILT15", "PNL00"), a file or a frame of q by age, or population
        data, whose last years are graduated.
    scaling
        The multiple of q, such as 0.88; by default, 1.
    scaling_sd
        The standard error of the logarithm of the level, which widens the intervals: a number, or
        one for each age of the table. By default, that of a fitted table, or the file's column
        `scaling_sd` if it has one.
    base_year
        The year in which the table applies unimproved; by default, its own central year.
    improvement, conventions
        "cso2013", "cso2018", "cso2023", "none", a flat rate, or a sheet with ages down and years
        across; and how a sheet is written, as in "unit=percent,sign=change". It must be given
        for a table that has a year. A fit gives its own improvements, path by path.
        So does a model or its text, which is fitted to the `data` that come with the basis.
    sheet, decimal
        The table's sheet in a workbook, and the files' decimal mark, if they are in doubt.
    columns
        The heading that holds each of lifecast's columns, as {"age": "Alter"}. By default the
        usual headings are known.
    codes
        What the text in cells means, as {"Frau": "female"}.
    ignore, where, header
        The columns to pass over, the rows to read and the row of headings, as for `read`.

    Examples
    --------
    >>> basis = Basis(table="ILT15", scaling=(0.88, 0.91), base_year=2010, improvement="cso2013")
    >>> e65 = basis.project(to=2020).life_expectancy(65, 2020, "male", kind="cohort")
    >>> round(e65.central, 1)
    21.6
    """

    name: str | None = None
    _: KW_ONLY
    table: Any = None
    scaling: Any = None
    scaling_sd: Any = None
    base_year: int | None = None
    improvement: Any = None
    conventions: str | Mapping[str, str] | None = None
    sheet: str | None = None
    decimal: str | None = None
    columns: Mapped | None = None
    codes: Mapped | None = None
    ignore: Ignore | None = None
    where: Where | None = None
    header: int | None = None

    def __post_init__(self) -> None:
        if self.name is not None and self.name not in list(NAMED_BASES):
            raise SettingError(unknown("basis", self.name, NAMED_BASES))
        year = self.base_year
        if year is not None and not (isinstance(year, Integral) and 1800 <= year <= 2200):
            raise SettingError(f"base_year is {year!r}; give a year from 1800 to 2200.")
        object.__setattr__(self, "improvement", _improvement(self.improvement))
        if self.conventions and self.by_model:
            raise SettingError("Conventions are for a sheet of improvements. Leave them out.")

    def project(
        self, to: int, paths: int = DEFAULT_PATHS, seed: int = DEFAULT_SEED, sex: str | None = None
    ) -> Projection:
        """Project the table up to a year, as `Fit.project` does.

        Parameters
        ----------
        to
            The last year in which a period or a cohort may start.
        paths, seed
            The number of simulated futures (10,000), and the seed of their random numbers (1).
        sex
            "male" or "female"; by default, both.

        Returns
        -------
        Projection
            Its best estimate is the table and the scale exactly; its paths add lifecast's own
            uncertainty about them, or are those of the model.

        Examples
        --------
        >>> projection = Basis("transfer").project(to=2030, paths=100)
        >>> round(projection.central_expectancy(65, 2030, "female"), 1)
        23.5
        """
        if sex is not None and sex not in SEXES:
            raise SettingError(unknown("sex", sex, SEXES))
        sexes = BOTH_SEXES if sex in (None, "both") else [str(sex)]
        projection = self.stated(sexes, [to], paths, seed).projection
        warn(*projection.base_warnings)
        return projection

    def projection_for(
        self, sexes: Sequence[str], years: Sequence[int], paths: int, seed: int
    ) -> Projection:
        s = self.stated(sexes, years, paths, seed)
        return replace(
            s.projection,
            basis=s.basis,
            provenance=s.provenance,
            with_intervals=Messages(s.uncertainty).notes,
            without_intervals=Messages((), s.without_intervals).warnings,
            pension_warnings=Messages((), s.pension_warnings).warnings,
            fit=s.fit,
            tables=s.tables,
        )

    def stated(
        self, sexes: Sequence[str], years: Sequence[int], paths: int, seed: int
    ) -> StatedProjection:
        """Project these sexes over these years. A table with no year is dated the first."""
        glossary = Glossary.of(
            self.columns, self.codes, ignore=self.ignore, where=self.where, header=self.header
        )
        reading = ReadingHints(sheet=self.sheet, decimal=self.decimal, glossary=glossary)
        if self.by_model and not isinstance(self.improvement, Fit):
            data = self.table if isinstance(self.table, MortalityData) else None
            return self.fitted_to(data, sexes).stated(sexes, years, paths, seed)
        stated = self._stated(sexes, years, paths, seed, reading)
        projection = stated.projection
        others = [sex for sex in BOTH_SEXES if sex not in sexes]
        other_sex = partial(self._other_sex, others, years, reading) if others else dict
        warned = (*projection.base_warnings, *reading.glossary.unused())
        return replace(
            stated, projection=replace(projection, base_warnings=warned, other_sex=other_sex)
        )

    @property
    def by_model(self) -> bool:
        """Whether its improvements are a model's."""
        return names_model(self.improvement)

    def unstated(self) -> list[str]:
        """Ask for the table and the improvement, if they are missing."""
        requests = []
        if self.name is None and self.table is None:
            requests.append("The mortality basis: give its --table, or --basis transfer.")
        if self.name is None and self.improvement is None:
            requests.append(f"The improvement in mortality: {_ASK_FOR_IMPROVEMENT}.")
        return requests

    def rating_factors(self) -> list[str]:
        """Return the columns of a member file by which a scheme's fitted table varies."""
        names: list[str] = []
        for sex in BOTH_SEXES:
            with suppress(InputError):  # A table's faults are reported if it is needed.
                table = of_sex(self.table, sex, "table")
                if isinstance(table, str | Path) and Path(table).suffix.lower() == ".json":
                    table = base_table_of(table, sex, self.base_year, ReadingHints())
                if isinstance(table, StandardTable) and table.factors is not None:
                    names += table.factors.levels
        return list(dict.fromkeys(names))

    def fitted_to(
        self,
        data: MortalityData | None,
        sexes: Sequence[str],
        years: FitYears = None,
        ages: Span | None = None,
    ) -> "Basis":
        """Return the basis with its model fitted; without data, to a fit's own or the built-in."""
        model = opened(self.improvement)
        if data is None:
            data = model.data if isinstance(model, Fit) else builtin_data()
        one_sex = len(sexes) == 1 and sexes[0] in data.held_sexes
        chosen = data.select(sex=sexes[0] if one_sex else "both")
        return replace(self, improvement=fit_model(model, chosen, years, ages))

    def _other_sex(
        self, sexes: Sequence[str], years: Sequence[int], reading: ReadingHints
    ) -> Mapping[str, SexProjection]:
        """Project the sex that was not chosen, if the basis covers it."""
        try:
            return self._stated(sexes, years, 1, DEFAULT_SEED, reading, True).projection.by_sex
        except LifecastError:
            return {}

    def _stated(
        self,
        sexes: Sequence[str],
        years: Sequence[int],
        paths: int,
        seed: int,
        reading: ReadingHints,
        unchosen: bool = False,
    ) -> StatedProjection:
        named = NAMED_BASES.get(self.name or "")
        full = self if named is None else self._with_defaults(named)
        tables = {sex: full._table(sex, named, reading) for sex in sexes}
        improvement = "none" if full.improvement is None else full.improvement
        fit = improvement if isinstance(improvement, Fit) else None
        model = fit and fit.project(max(*years, fit.last_year), paths, seed)
        scales = {
            sex: _stated_model(fit, model, sex, unchosen)
            if fit and model
            else improvement_scale(
                improvement, sex, self.conventions, decimal=self.decimal, glossary=reading.glossary
            )
            for sex in sexes
        }
        base_year = full._base_year(tables, scales, min(years))
        errors = {sex: self._errors(table, reading) for sex, table in tables.items()}
        label = self._label(named, tables, scales)
        projection = project_table(
            tables,
            {sex: one.scale for sex, one in scales.items()},
            base_year,
            errors=errors,
            label=label,
            to=max(years),
            paths=paths,
            seed=seed,
        )
        messages = Messages(projection.notes)
        messages.note(*merge_sexes({sex: one.notes for sex, one in scales.items()}))
        messages.warn(*merge_sexes({sex: one.warnings for sex, one in scales.items()}))
        messages.warn(*merge_sexes({sex: base_table_warnings(one) for sex, one in tables.items()}))
        if named:
            messages.note(named.currency)
        if full.improvement is None:
            _check_undated(tables, self.base_year)
            messages.warn(
                "The table does not say what year it is for, so its rates are taken for every "
                "year. If death rates go on falling, lives will be longer than these."
            )
        unused = () if self.scaling_sd is None else (no_effect("scaling_sd", "without intervals"),)
        lines = {
            sex: [
                f"Table: {_origin(tables[sex])}, as at {base_year}.",
                f"Improvement from {base_year + 1}: {scales[sex].description}.",
            ]
            for sex in sexes
        }
        said = [*([f"Basis: {label} ({named.source})."] if named else []), *merge_sexes(lines)]
        of_model: dict[str, Any] = {}
        spread = (
            "The intervals are lifecast's, not part of the basis. They are centred on it, take "
            f"the spreads of {fallback_spreads()[1]}, and "
        )
        if fit and model:
            messages.note(*fit.data.notes, *model.notes)
            messages.warn(*model.base_warnings)
            said += [data_line(fit.data), *assumption_lines([fit])]
            of_model = {"data": data_provenance(fit.data), **models_provenance({fit.label: fit})}
            spread = f"The intervals are from the paths of {fit.label}, and "
        return StatedProjection(
            projection=replace(
                projection,
                notes=messages.notes,
                base_warnings=messages.warnings,
                median=bool(model and model.median),
            ),
            basis=tuple(said),
            provenance={
                **of_model,
                "basis": {
                    "name": label,
                    "base_year": base_year,
                    **{sex: _provenance(tables[sex], scales[sex], errors[sex]) for sex in sexes},
                },
            },
            without_intervals=unused,
            fit=fit,
            tables=tables,
            pension_warnings=tuple(
                line for one in tables.values() for line in one.pension_warnings
            ),
            uncertainty=(
                spread
                + (
                    "include the error in the table's level."
                    if any(one is not None for one in errors.values())
                    else "take the table's level as known."
                ),
            ),
        )

    def _with_defaults(self, named: NamedBasis) -> "Basis":
        unset = [name for name in _PUBLISHED if getattr(self, name) is None]
        return replace(self, **{name: getattr(named, name) for name in unset})

    def _label(
        self,
        named: NamedBasis | None,
        tables: Mapping[str, StandardTable],
        scales: Mapping[str, StatedScale],
    ) -> str:
        if named is None:
            names = dict.fromkeys(table.name for table in tables.values())
            labels = dict.fromkeys(scale.label for scale in scales.values())
            return f"{' / '.join(names)} with {' / '.join(labels)}"
        changed = [name for name in _PUBLISHED if getattr(self, name) is not None]
        return f"{self.name} with another {' and '.join(changed)}" if changed else str(self.name)

    def _table(self, sex: str, named: NamedBasis | None, reading: ReadingHints) -> StandardTable:
        given = of_sex(self.table, sex, "table")
        if named is not None:
            table = named_table(named, given, sex, reading)
        elif given is None:
            raise SettingError("A basis needs a table, such as ILT15 or a file, or a name.")
        else:
            table = base_table_of(given, sex, self.base_year, reading)
        scaling = 1.0 if self.scaling is None else of_sex(self.scaling, sex, "scaling")
        if isinstance(scaling, bool) or not (
            isinstance(scaling, Real) and 0 < float(scaling) <= 10
        ):
            raise SettingError(
                f"scaling is {scaling!r}; give a multiple above 0 and up to 10: 0.88 for 88%."
            )
        return table.scaled(float(scaling))

    def _base_year(
        self, tables: Mapping[str, StandardTable], scales: Mapping[str, StatedScale], first: int
    ) -> int:
        years = {self.base_year or table.year for table in tables.values()}
        name = next(iter(tables.values())).name
        if len(years) > 1:
            raise DataError("The male and female tables are of different years. Give --base-year.")
        year = years.pop()
        if year is None and any(scale.label != "none" for scale in scales.values()):
            raise SettingError(
                f"{name} does not say what year it is for, so improvements have nowhere to start. "
                "Give --base-year (`base_year=` in Python)."
            )
        if year is not None and first < year:
            raise SettingError(
                f"{self.name or name} starts in {year}, so it has no figure for {first}. Ask for "
                "a later year" + ("." if self.name else ", or give an earlier --base-year.")
            )
        return int(first if year is None else year)

    def _errors(self, table: StandardTable, reading: ReadingHints) -> Floats | None:
        given = of_sex(self.scaling_sd, table.sex, "scaling_sd")
        if given is None and table.loadings is not None:
            return table.loadings
        if given is None:
            source = of_sex(self.table, table.sex, "table")
            given = stated_errors(source, table, reading)
        if given is None:
            return None
        errors = np.atleast_1d(given)
        if (
            errors.dtype.kind not in "if"
            or not (np.abs(errors) <= 1).all()
            or (errors.ndim == 1 and errors.min() < 0)
        ):
            raise SettingError(f"scaling_sd is {given!r}; give a fraction from 0 to 1, as 0.05.")
        if len(errors) not in (1, len(table.q)):
            raise SettingError(
                f"scaling_sd has {len(errors)} values, but {table.name} has {len(table.q)} ages. "
                "Give one value, or one for each age."
            )
        return errors.reshape(len(errors), -1).astype(float)


_PUBLISHED = ("scaling", "base_year", "improvement")
_OF_GLOSSARY = ("columns", "codes", "ignore", "where", "header")

Bases = Basis | str | Mapping[str, Any]
"""A basis, its name, or its settings as a mapping."""


def as_basis(given: Bases, data: MortalityData | None = None) -> Basis:
    """Return a basis as it is, or build one. With no table and no name, it takes the data's."""
    if isinstance(given, Mapping):
        known = [one.name for one in fields(Basis)]
        for key in given.keys() - known:
            raise SettingError(unknown("setting of a basis", key, known))
        given = Basis(**given)
    basis = given if isinstance(given, Basis) else Basis(given)
    if basis.table is not None or data is None:
        return basis
    # Data that hold the courts' table are a way to give it.
    holds = basis.name == "courts" and NAMED_BASES["courts"].table_year in data.years
    holds = holds and not data.has_counts
    return replace(basis, table=data) if basis.name is None or holds else basis


def basis_of(options: DataOrBasis, glossary: Glossary | None = None) -> Basis | None:
    """Return the basis that `basis` and the options for its parts make together, if any."""
    if not options.has_basis:
        return None
    basis = as_basis({} if options.basis is None else options.basis)
    parts = {name: getattr(options, name) for name in options.given(*BasisTerms.declared)}
    for name in parts:
        if getattr(basis, name) is not None:
            raise SettingError(
                f"[[{name}]] is given, and [[basis]] has one of its own.",
                code="option-conflict",
                remedy="Keep one.",
            )
    basis = replace(basis, **parts) if parts else basis
    return basis if glossary is None else reading_with(basis, glossary)


def reading_with(given: Bases | None, glossary: Glossary) -> Basis | None:
    """Return a basis that reads its files by a function's glossary, unless it has its own."""
    basis = None if given is None else as_basis(given)
    if basis is None or any(getattr(basis, name) is not None for name in _OF_GLOSSARY):
        return basis
    return replace(basis, columns=glossary)  # type: ignore[arg-type]


def _improvement(given: Any) -> Any:
    """Take a model out of a list of one, and split a pair of flat rates such as "2%,1%"."""
    each = list(given.values()) if isinstance(given, Mapping) else given
    each = each if isinstance(each, list | tuple) else [each]
    if len(each) == 1 and names_model(each[0]):
        return each[0]
    if any(map(names_model, each)):
        raise SettingError("One model gives both sexes' improvements. Name it alone.")
    if len(each) == 1 and isinstance(each[0], str) and _FLAT_PAIR.fullmatch(each[0]):
        return each[0].split(",")
    return given


def _check_undated(tables: Mapping[str, StandardTable], base_year: int | None) -> None:
    """Refuse to leave unimproved, without being told to, a table that could be improved."""
    for table in tables.values():
        if year := base_year or table.year:
            raise SettingError(
                f"{table.name} is for {year}, and no improvement since then is stated: "
                f"{_ASK_FOR_IMPROVEMENT} (`improvement=` in Python)."
            )


def _stated_model(fit: Fit, model: Projection, sex: str, unchosen: bool) -> StatedScale:
    """State one sex's projection as its improvements. A unisex one serves each sex."""
    held = {**model.by_sex, **(model.other_sex() if unchosen else {})}
    one_sex = held.get(sex) or held.get("both") or model.parts(sex)[0]
    if not one_sex.has_rates:
        raise no_rates(fit.data.population)
    words = f"that of {fit.label}, fitted to {fit.window}, path by path"
    return StatedScale(one_sex, fit.label, words, provenance={"source": fit.written or fit.label})


def _origin(table: StandardTable) -> str:
    return table.name if table.source in table.name else f"{table.name}, from {table.source}"


def _provenance(table: StandardTable, scale: StatedScale, errors: Floats | None) -> dict[str, Any]:
    return {
        "table": table.name,
        "source": table.source,
        "checksum": hashlib.sha256(table.q.astype("<f8").tobytes()).hexdigest(),
        "scaling_sd": None if errors is None else float(np.linalg.norm(errors, axis=1).mean()),
        "improvement": scale.provenance,
    }
