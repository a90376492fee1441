"""`Basis`: a base table, a scaling, and the improvements of a scale or a model."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from lifecast.data.assemble.readings import ReadingHints
from lifecast.data.mortality import MortalityData
from lifecast.data.publishers.builtin import builtin_data
from lifecast.data.series import BOTH_SEXES, SEXES
from lifecast.data.standard.tables import StandardTable
from lifecast.diagnostics import Diagnostic
from lifecast.errors import InputError, LifecastError, SettingError, unknown_name, warn
from lifecast.io.glossary import Glossary
from lifecast.models.fit import Fit
from lifecast.models.storage import opened
from lifecast.models.window import fit_model, names_model
from lifecast.options.declare import with_parameters
from lifecast.options.reading import GLOSSARY_OPTIONS
from lifecast.options.valuation import Bases, BasisOptions, BasisTerms, DataOrBasis
from lifecast.parsing import Span, Years
from lifecast.projection.projection import DEFAULT_PATHS, DEFAULT_SEED, Projection
from lifecast.projection.scales.named import of_sex
from lifecast.projection.sex_projection import SexProjection
from lifecast.valuation.base_tables import base_table_of
from lifecast.valuation.basis_projection import ASK_FOR_IMPROVEMENT, project_basis
from lifecast.valuation.professional import NAMED_BASES

_FLAT_PAIR = re.compile(r"-?[\d.]*(\.\d+|\d%),-?[\d.]+%?")


class Basis(BasisOptions):
    """q(x, t) = scaling * q(x) of the table * the product of (1 - improvement) since the base year.

    `table`, `scaling`, `scaling_sd` and `improvement` each take one value for both sexes, a pair
    (male, female), or a mapping by sex.

    Examples
    --------
    >>> basis = Basis(table="ILT15", scaling=(0.88, 0.91), base_year=2010, improvement="cso2013")
    >>> e65 = basis.project(to=2020).life_expectancy(65, 2020, "male", kind="cohort")
    >>> round(e65.central, 1)
    21.6
    """

    def check(self) -> None:
        super().check()
        if self.name is not None and self.name not in list(NAMED_BASES):
            raise unknown_name("basis", self.name, NAMED_BASES)
        object.__setattr__(self, "improvement", _improvement(self.improvement))
        if self.by_model:
            self.refuse("a model's improvements", "conventions")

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
            raise unknown_name("sex", sex, SEXES)
        sexes = BOTH_SEXES if sex in (None, "both") else [str(sex)]
        projection = self.projection_for(sexes, [to], paths, seed)
        warn(*projection.base_warnings)
        return projection

    def projection_for(
        self, sexes: Sequence[str], years: Sequence[int], paths: int, seed: int
    ) -> Projection:
        """Project these sexes over these years. A table with no year is dated the first of them."""
        if self.by_model and not isinstance(self.improvement, Fit):
            data = self.table if isinstance(self.table, MortalityData) else None
            return self.fitted_to(data, sexes).projection_for(sexes, years, paths, seed)
        reading = ReadingHints(
            sheet=self.sheet, decimal=self.decimal, glossary=Glossary.from_options(self)
        )
        projection = project_basis(self, sexes, years, paths, seed, reading)
        others = [sex for sex in BOTH_SEXES if sex not in sexes]
        return replace(
            projection,
            base_warnings=(*projection.base_warnings, *reading.glossary.unused()),
            other_sex=partial(self._other_sex, others, years, reading) if others else dict,
        )

    def __repr__(self) -> str:
        arguments = (f"{name}={getattr(self, name)!r}" for name in self.given(*self.declared))
        return f"Basis({', '.join(arguments)})"

    @property
    def by_model(self) -> bool:
        """Whether its improvements are a model's."""
        return names_model(self.improvement)

    def unstated(self) -> list[Diagnostic]:
        """Ask for the table and the improvement, if they are missing."""
        requests = []
        if self.name is None and self.table is None:
            remedy = "Give its [[table]], or [[basis=transfer]]."
            text = "The mortality basis is not stated."
            requests.append(Diagnostic("missing-table", "error", text, remedy=remedy))
        if self.name is None and self.improvement is None:
            text, remedy = "The improvement in mortality is not stated.", ASK_FOR_IMPROVEMENT
            requests.append(Diagnostic("missing-improvement", "error", text, remedy=remedy))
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
        years: Years | None = None,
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
            return project_basis(self, sexes, years, 1, DEFAULT_SEED, reading, unchosen=True).by_sex
        except LifecastError:
            return {}


Basis.__doc__ = with_parameters(Basis.__doc__, list(Basis.declared.values()))


def as_basis(basis: Bases, data: MortalityData | None = None) -> Basis:
    """Return a basis as it is, or build one. With no table and no name, it takes the data's."""
    if isinstance(basis, Mapping):
        for key in basis.keys() - Basis.declared.keys():
            raise unknown_name("setting of a basis", key, Basis.declared)
        basis = Basis(**basis)
    if not isinstance(basis, Basis):
        basis = Basis(basis)  # type: ignore[arg-type]
    if basis.table is not None or data is None:
        return basis
    # Published life tables of the right year are a way to give the courts' table.
    has_courts_table = NAMED_BASES["courts"].table_year in data.years and not data.has_counts
    if basis.name is None or (basis.name == "courts" and has_courts_table):
        return replace(basis, table=data)
    return basis


def basis_of(options: DataOrBasis, glossary: Glossary | None = None) -> Basis | None:
    """Combine `basis` with options such as `table` and `scaling`. None if none was given."""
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


def reading_with(basis: Bases, glossary: Glossary) -> Basis:
    """Return a basis that reads its files by an analysis's glossary, unless it has its own."""
    basis = as_basis(basis)
    if basis.given(*GLOSSARY_OPTIONS):
        return basis
    return replace(basis, columns=glossary)  # type: ignore[arg-type]


def _improvement(improvement: Any) -> Any:
    """Unwrap a list that holds one model, and split a pair of flat rates such as "2%,1%"."""
    by_sex = list(improvement.values()) if isinstance(improvement, Mapping) else improvement
    by_sex = by_sex if isinstance(by_sex, list | tuple) else [by_sex]
    if len(by_sex) == 1 and names_model(by_sex[0]):
        return by_sex[0]
    if any(map(names_model, by_sex)):
        raise SettingError(
            "One model gives both sexes' improvements.",
            code="model-for-each-sex",
            remedy="Name it alone in [[improvement]].",
        )
    if len(by_sex) == 1 and isinstance(by_sex[0], str) and _FLAT_PAIR.fullmatch(by_sex[0]):
        return by_sex[0].split(",")
    return improvement
