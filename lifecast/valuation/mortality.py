"""The mortality that a valuation rests on: a model fitted to data, or a basis."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, cast

from lifecast.data.mortality import MortalityData, require_data
from lifecast.data.publishers.builtin import builtin_data
from lifecast.data.series import BOTH_SEXES, SEXES
from lifecast.errors import SettingError, unknown
from lifecast.messages import Messages, merge_models, warn
from lifecast.models.fit import Fit, assumption_lines, models_provenance
from lifecast.models.model import Model
from lifecast.models.storage import opened
from lifecast.models.window import FitYears, Models, checked_models, fit_model
from lifecast.parsing import Span, is_several
from lifecast.projection.plausibility import Asked
from lifecast.projection.projection import UNISEX
from lifecast.result import data_line, data_provenance
from lifecast.valuation.basis import Bases, Basis, StatedProjection, as_basis

DEFAULT_MODEL = "cso"

OneModel = Model | Fit | str | None


@dataclass(frozen=True, eq=False)
class Mortality:
    """What a user named as the source of death rates, before it is projected."""

    data: MortalityData | None
    model: OneModel
    basis: Bases | None
    paths: int
    seed: int
    fit_years: FitYears
    fit_ages: Span | None

    def __post_init__(self) -> None:
        if self.data is not None:
            require_data(self.data)
        if self.model is not None and self.basis is not None:
            raise SettingError(
                "A model and a basis (a table with improvements) are both given. Give one or the "
                "other, or give the model as the basis's improvement (--improvement)."
            )
        if self.basis is not None and not (basis := as_basis(self.basis)).by_model:
            self._check_unfitted(basis)
        if self.data is None and self.basis is None:
            own = self.model and opened(self.model)
            object.__setattr__(self, "data", own.data if isinstance(own, Fit) else builtin_data())

    def _check_unfitted(self, basis: Basis) -> None:
        """Refuse what only a model could use, as the figures would not rest on it."""
        data = self.data
        shock_years = None if data is None else dict(data.shock_settings).get("shock_years")
        of_model = {
            "fit_years": self.fit_years not in (None, "recent"),
            "fit_ages": self.fit_ages is not None,
            "shock_years": shock_years not in (None, "none"),
            "pin": data is not None and bool(data.pin_settings),
        }
        if name := next(filter(of_model.get, of_model), None):
            raise SettingError(
                f"--{name.replace('_', '-')} is for a model, and this basis fits none. Leave it "
                "out, or give a model as the basis's improvement (--improvement)."
            )
        if data is not None and basis.table is not None and basis.table is not data:
            raise SettingError(
                f"The data ({data.source}) and the basis's table each give a base table. Keep one."
            )

    def sexes(self, sex: str | None) -> tuple[str, ...]:
        """Return the sexes to report: the one asked for, or else those that the data chose."""
        if sex is not None:
            if sex not in SEXES:
                raise SettingError(unknown("sex", sex, SEXES))
            return (sex,)
        return BOTH_SEXES if self.data is None else self.data.sexes

    def one_sex(self, sex: str | None) -> str:
        """Return the one sex that was chosen, or else "both"."""
        sexes = self.sexes(sex)
        return sexes[0] if len(sexes) == 1 else "both"

    def project(self, sexes: Iterable[str], years: Sequence[int]) -> StatedProjection:
        """Project far enough, and for enough sexes, to give figures for these."""
        wanted = set(sexes)
        if self.basis is not None:
            needed = [sex for sex in BOTH_SEXES if wanted & {sex, "both"}]
            basis = as_basis(self.basis, self.data)
            if basis.by_model:
                basis = basis.fitted_to(self.data, needed, self.fit_years, self.fit_ages)
            stated = basis.stated(needed, years, self.paths, self.seed)
            warnings = (*stated.projection.base_warnings, *self._unused_by(basis))
            warn(*warnings)
            return replace(stated, projection=replace(stated.projection, base_warnings=warnings))
        assert self.data is not None
        data = self.data.select(sex="both" if len(wanted) > 1 else wanted.pop())
        fit = fit_model(self.model or DEFAULT_MODEL, data, self.fit_years, self.fit_ages)
        projection = fit.project(max(*years, fit.last_year), self.paths, self.seed)
        return StatedProjection(
            projection=replace(projection, notes=(*fit.data.notes, *projection.notes)),
            basis=(
                data_line(fit.data),
                f"Model: {fit.label}, fitted to {fit.window}.",
                *assumption_lines([fit]),
            ),
            provenance={"data": data_provenance(fit.data), **models_provenance({fit.label: fit})},
            fit=fit,
        )

    def _unused_by(self, basis: Basis) -> list[str]:
        if basis.by_model or self.data is None or basis.table is self.data:
            return []
        return [f"The basis has its own table, so the data ({self.data.source}) are not used."]


def each_mortality(data: MortalityData | None, models: Models, *rest: Any) -> list[Mortality]:
    """Return the `Mortality` of each of several models, or of one."""
    if not is_several(models):
        return [Mortality(data, cast(OneModel, models), *rest)]
    listed = list(checked_models(models).values())
    first = Mortality(data, listed[0], *rest)
    return [replace(first, model=one) for one in listed]


def result_fields(
    stated: StatedProjection,
    sexes: Sequence[str],
    lines: Iterable[str],
    settings: Mapping[str, Any],
    asked: Asked,
    *,
    intervals: bool,
    unused: Iterable[str] = (),
) -> dict[str, Any]:
    """Return the basis, notes, warnings and provenance of a `Result`.

    `asked` holds the lives that were valued. `unused` are further warnings, such as those of
    arguments that had no effect.
    """
    projection = stated.projection
    warned = projection.warnings_on(asked.ages, asked.years, sexes, asked.kind, intervals=intervals)
    basis, messages = [*stated.basis, *lines], Messages(projection.notes, warned)
    if intervals:
        basis.append(f"Intervals are from {projection.paths:,} paths with seed {projection.seed}.")
        messages.note(*stated.uncertainty)
    else:
        messages.warn(*stated.without_intervals)
    messages.warn(*unused)
    warn(*(line for line in messages.warnings if line not in projection.base_warnings))
    if "both" in sexes and "both" not in projection.by_sex:
        messages.note(UNISEX)
    return {
        "basis": tuple(basis),
        "notes": messages.notes,
        "warnings": messages.warnings,
        "provenance": {
            **stated.provenance,
            "sex": list(sexes),
            "paths": projection.paths,
            "seed": projection.seed,
            **settings,
        },
    }


def joined_fields(each: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """Join the `result_fields` of several models, giving once what they have in common."""
    first, *rest = (line for fields in each for line in fields["basis"])
    provenance = dict(each[0]["provenance"])
    for name in ("models", "variants"):
        held = [fields["provenance"].get(name, {}) for fields in each]
        if merged := {label: one for some in held for label, one in some.items()}:
            provenance[name] = merged
    # A line that all share stays where the last model has it, after the lines of each.
    lines = [line for line in reversed(dict.fromkeys(reversed(rest))) if line != first]
    return {
        "basis": (first, *lines),
        "notes": merge_models(line for fields in each for line in fields["notes"]),
        "warnings": merge_models(line for fields in each for line in fields["warnings"]),
        "provenance": provenance,
    }


def converged(stated: StatedProjection, *sexes: str) -> bool:
    """Whether every fit behind a figure for these sexes converged."""
    return all(part.converged for sex in sexes for part in stated.projection.parts(sex))
