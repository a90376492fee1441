"""The mortality that a valuation rests on: a model fitted to data, or a basis."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

from lifecast.data.mortality import MortalityData, require_data
from lifecast.data.publishers.builtin import builtin_data
from lifecast.data.series import BOTH_SEXES
from lifecast.diagnostics import Diagnostic, warning
from lifecast.errors import SettingError, warn
from lifecast.io.glossary import Glossary
from lifecast.models.fit import Fit
from lifecast.models.overridden import overridden_options
from lifecast.models.storage import opened
from lifecast.models.window import checked_models, fit_model
from lifecast.options.objects import Models, OneModel
from lifecast.options.valuation import DataOrBasis
from lifecast.parsing import Span, Years, is_several
from lifecast.projection.projection import Projection
from lifecast.valuation.basis import Basis, as_basis, basis_of

DEFAULT_MODEL = "cso"

_AS_IMPROVEMENT = "give the model as the basis's [[improvement]]"


@dataclass(frozen=True, eq=False, kw_only=True)
class Mortality:
    """What a user named as the source of death rates, before it is projected."""

    data: MortalityData | None
    model: OneModel | None
    basis: Basis | None
    sex: str | None
    paths: int
    seed: int
    fit_years: Years | None
    fit_ages: Span | None
    all_models: Sequence[Any] = ()
    """Where several models are valued side by side, all of them."""

    @classmethod
    def of(cls, options: DataOrBasis, model: Any, glossary: Glossary | None = None) -> Self:
        """Return the mortality that the options name. A basis reads its files by the glossary."""
        return cls(
            data=options.data,
            model=model,
            basis=basis_of(options, glossary),
            sex=options.sex,
            paths=1 if options.paths is None else options.paths,
            seed=options.seed,
            fit_years=options.fit_years,
            fit_ages=options.fit_ages,
        )

    @classmethod
    def of_each(
        cls, options: DataOrBasis, models: Models, glossary: Glossary | None = None
    ) -> list[Self]:
        """Return the mortality of each of several models, which share the data of the first."""
        listed: list[Any] = (
            list(checked_models(models).values()) if is_several(models) else [models]
        )
        first = cls.of(options, listed[0], glossary)
        return [replace(first, model=model, all_models=listed if model else ()) for model in listed]

    def __post_init__(self) -> None:
        if self.data is not None:
            require_data(self.data)
        if self.model is not None and self.basis is not None:
            raise SettingError(
                "A model and a basis (a table with improvements) are both given.",
                code="model-and-basis",
                remedy=f"Give one or the other, or {_AS_IMPROVEMENT}.",
            )
        if self.basis is not None and not self.basis.by_model:
            self._check_unfitted(self.basis)
        if self.data is None and self.basis is None:
            fit = self.model and opened(self.model)
            object.__setattr__(self, "data", fit.data if isinstance(fit, Fit) else builtin_data())

    def _check_unfitted(self, basis: Basis) -> None:
        """Refuse options that only a model could use, since they would have no effect."""
        data = self.data
        shock_years = None if data is None else dict(data.shock_settings).get("shock_years")
        is_given = {
            "fit_years": self.fit_years not in (None, "recent"),
            "fit_ages": self.fit_ages is not None,
            "shock_years": shock_years not in (None, "none"),
            "pin": data is not None and bool(data.pin_settings),
        }
        for name in filter(is_given.get, is_given):
            raise SettingError(
                f"[[{name}]] is for a model, and this basis fits none.",
                code="needs-model",
                remedy=f"Leave it out, or {_AS_IMPROVEMENT}.",
            )
        if data is not None and basis.table is not None and basis.table is not data:
            raise SettingError(
                f"The data ({data.source}) and the basis's table each give a base table.",
                code="two-tables",
                remedy="Keep one.",
            )

    @property
    def sexes(self) -> tuple[str, ...]:
        """The sexes to report: the one asked for, or else those that the data chose."""
        if self.sex is not None:
            return (self.sex,)
        return BOTH_SEXES if self.data is None else self.data.sexes

    @property
    def one_sex(self) -> str:
        """The one sex that was chosen, or else "both"."""
        return self.sexes[0] if len(self.sexes) == 1 else "both"

    def project(self, sexes: Iterable[str], years: Sequence[int]) -> Projection:
        """Project the mortality, for the years and sexes that the figures need."""
        wanted = set(sexes)
        if self.basis is not None:
            return self._on_basis([sex for sex in BOTH_SEXES if wanted & {sex, "both"}], years)
        assert self.data is not None
        data = self.data.select(sex="both" if len(wanted) > 1 else wanted.pop())
        fit = fit_model(self.model or DEFAULT_MODEL, data, self.fit_years, self.fit_ages)
        projection = fit.project(max(*years, fit.last_year), self.paths, self.seed)
        unused = self._overridden(self.model or DEFAULT_MODEL)
        warn(*unused)
        return replace(projection, base_warnings=(*projection.base_warnings, *unused))

    def _overridden(self, model: Any) -> Sequence[Diagnostic]:
        """Warn of a window, shock years or a pin that every model sets for itself."""
        models = list(self.all_models or [model])
        return overridden_options(
            models, self.data or builtin_data(), self.fit_years, self.fit_ages
        )

    def _on_basis(self, sexes: Sequence[str], years: Sequence[int]) -> Projection:
        assert self.basis is not None
        basis = as_basis(self.basis, self.data)
        unused: Sequence[Diagnostic] = ()
        if basis.by_model:
            unused = self._overridden(basis.improvement)
            basis = basis.fitted_to(self.data, sexes, self.fit_years, self.fit_ages)
        elif self.data is not None and basis.table is not self.data:
            fact = f"The basis has its own table, so the data ({self.data.source}) are not used."
            unused = [
                warning(
                    "unused-data",
                    fact,
                    "The figures say nothing of that population, whose own could be higher or "
                    "lower.",
                )
            ]
        projection = basis.projection_for(sexes, years, self.paths, self.seed)
        projection = replace(projection, base_warnings=(*projection.base_warnings, *unused))
        warn(*projection.base_warnings)
        return projection


def converged(projection: Projection, *sexes: str) -> bool:
    """Whether every fit behind a figure for these sexes converged."""
    return all(part.converged for sex in sexes for part in projection.parts(sex))
