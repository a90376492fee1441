"""The terms and the weighted cells of one fit, and the checks that they can be fitted."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from lifecast.arrays import Floats
from lifecast.calibration.likelihood import Likelihood, on_logits
from lifecast.calibration.logit import CERTAIN_DEATH
from lifecast.calibration.terms import Term, identified, undetermined
from lifecast.data.series import Series
from lifecast.diagnostics import Diagnostic, note, warning
from lifecast.errors import DataError, SettingError, runs
from lifecast.models.gapc.weights import cell_weights, cohort_cells
from lifecast.models.model import Model
from lifecast.models.sex_fit import suffixes

_ON_IMPLIED_DEATHS = "likelihood on the deaths that the rates imply, as some rates are zero"
IMPLIED_COUNTS = f"Poisson {_ON_IMPLIED_DEATHS}"

_STEEP_RISE = 0.05


@dataclass(frozen=True, eq=False, kw_only=True)
class Design:
    """The inputs to the fitter, with the notes and warnings from preparing them."""

    series: Series
    likelihood: Likelihood
    terms: Sequence[Term]
    weights: Floats | None
    notes: tuple[Diagnostic, ...]
    warnings: tuple[Diagnostic, ...]

    @classmethod
    def build(
        cls,
        model: Model,
        series: Series,
        terms: Sequence[Term],
        level: bool,
        named_weights: Mapping[str, float] | None,
        clip: int | None = None,
        link: str = "log",
    ) -> "Design":
        """Weigh the cells, clipping cohorts unless `clip` is None. Refuse what cannot be fitted."""
        weights, notes, warnings = None, [], []
        if named_weights:
            weights, unmatched = cell_weights(named_weights, series)
            if (weights < 1).any():
                notes.append(
                    note(
                        "cells-weighted",
                        f"Cells were given less weight: {series.cells(weights < 1)}.",
                    )
                )
            if unmatched:
                warnings.append(
                    warning(
                        "unmatched-weights",
                        f"These weights name no cell that is fitted: {', '.join(unmatched[:5])}.",
                        "They change no figure.",
                        "Check their ages and years.",
                    )
                )
            if not (kept := (series.likelihood().used * weights).sum(axis=0) > 0).all():
                notes.append(
                    note(
                        "years-without-weight",
                        f"Years {runs(series.years[~kept])} have no weight, and were left out.",
                    )
                )
                series, weights = series.keep(years=kept), weights[:, kept]
            if len(series.years) < model.least_years:
                raise DataError(
                    f"The weights leave {series.name} {len(series.years)} years, but {model.name} "
                    f"needs {model.least_years}.",
                    code="too-few-years",
                    remedy="Give weight to more.",
                )
        likelihood = series.likelihood()
        if link == "logit":
            likelihood = on_logits(likelihood)
            if (beyond := series.rates > CERTAIN_DEATH).any():
                rule = (
                    "all were taken to have died"
                    if series.for_fitting.has_counts
                    else "such cells were left out"
                )
                notes.append(
                    note(
                        "more-deaths-than-lives",
                        "A death rate above 2 means more deaths than lives "
                        f"({series.cells(beyond)}). For the logit link, {rule}.",
                    )
                )
        if clip is not None:
            weights = np.ones(series.rates.shape) if weights is None else weights
            cells, cohort_notes = cohort_cells(series, likelihood.used & (weights > 0), clip)
            weights, notes = weights * cells, notes + cohort_notes
        if weights is not None:
            _check_margins(series, likelihood.used, likelihood.used & (weights > 0))
            likelihood = likelihood.weighted(weights)
        grid = series.ages, series.years
        if len(terms) > 1 and undetermined(likelihood.used, terms, *grid, level):
            raise DataError(
                f"The cells of {series.name} (years {runs(grid[1])}; ages {runs(grid[0])}) cannot "
                f"tell the terms of {model.name} apart.",
                code="terms-not-identified",
                remedy="Fit more ages and consecutive years, leave fewer cells out, or choose a "
                "smaller model.",
            )
        return cls(
            series=series,
            likelihood=likelihood,
            terms=identified(terms, *grid, level),
            weights=weights,
            notes=tuple(notes),
            warnings=tuple(warnings),
        )

    def with_messages(
        self, notes: Sequence[Diagnostic] = (), warnings: Sequence[Diagnostic] = ()
    ) -> "Design":
        """Return a copy with notes and warnings appended."""
        return replace(self, notes=(*self.notes, *notes), warnings=(*self.warnings, *warnings))

    def constraints(self) -> str:
        """Write the constraints out, with t the year and c the year of birth."""
        labels, parts = iter(suffixes(sum(not term.cohort for term in self.terms))), []
        for term in self.terms:
            label = "0" if term.cohort else next(labels)
            time, index = ("c", "g") if term.cohort else ("t", f"k{label}")
            if term.loading is None:
                parts.append(f"sum b{label} = 1")
            powers = ["", f"{time} ", *(f"{time}^{n} " for n in range(2, term.constraints))]
            parts += [f"sum {power}{index} = 0" for power in powers[: term.constraints]]
        return ", ".join(parts) or "it needs no constraints"


def _check_margins(series: Series, before: Floats, after: Floats) -> None:
    for axis, name, values in [(1, "ages", series.ages), (0, "years", series.years)]:
        if (lost := values[before.any(axis=axis) & ~after.any(axis=axis)]).size:
            raise DataError(
                f"The weights or the clipped cohorts leave {series.name} no cell in the {name} "
                f"{runs(lost)}.",
                code="no-cells-left",
                remedy="Lower clip, weigh more cells, or fit more years and ages.",
            )


def checked_terms(name: str, terms: Sequence[Term], series: Series, cohorts: int) -> list[Term]:
    """Refuse terms that a model has declared wrongly."""
    if not isinstance(terms, Sequence) or not all(isinstance(term, Term) for term in terms):
        raise SettingError(
            f"The terms of {name} are {terms!r}.",
            code="invalid-terms",
            remedy="Give a list of lifecast.Term.",
        )
    cohort_terms = sum(term.cohort for term in terms)
    if cohort_terms != cohorts or cohort_terms == len(terms):
        raise SettingError(
            f"{name} has {len(terms) - cohort_terms} period and {cohort_terms} cohort terms.",
            code="invalid-terms",
            remedy="Give at least one period term, with one cohort term in a CohortModel and "
            "none in a PeriodModel.",
        )
    size = len(series.ages)
    for number, term in enumerate(terms, start=1):
        loading = np.asarray(1.0 if term.loading is None else term.loading)
        well_formed = loading.dtype.kind in "biuf" and loading.shape in ((), (size,))
        if not (well_formed and np.isfinite(loading).all() and loading.any()):
            raise SettingError(
                f"Term {number} of {name} has no usable loading at ages {runs(series.ages)}.",
                code="invalid-terms",
                remedy=f"Give None, a number, or {size} finite numbers that are not all zero.",
            )
    return list(terms)


def estimator(series: Series, link: str = "log") -> str:
    """Name the likelihood that a series is fitted by."""
    if link == "logit":
        family, outcome, suffix = (
            "binomial",
            "logit q",
            ", with a logit link and q = m / (1 + m / 2)",
        )
    else:
        family, outcome, suffix = "Poisson", "log rates", ""
    if series.has_counts:
        return f"{family} likelihood{suffix}"
    if series.needs_implied_counts:
        return f"{family} {_ON_IMPLIED_DEATHS}{suffix}"
    return f"Gaussian likelihood on {outcome}, weighted by life-table deaths{suffix}"


def age_warnings(series: Series, trend: Floats) -> list[Diagnostic]:
    """Warn of ages that have too few deaths for a model with separate parameters at each age."""
    warnings = []
    years_with_deaths = (series.rates > 0).sum(axis=1)
    if (deathless := series.ages[years_with_deaths == 0]).size:
        warnings.append(
            warning(
                "ages-without-deaths",
                f"There are no deaths at age{'s' * (deathless.size > 1)} {runs(deathless)}.",
                "Rates there are projected near zero, which is too low.",
            )
        )
    if (steep := series.ages[(trend > _STEEP_RISE) & (years_with_deaths > 0)]).size:
        warnings.append(
            warning(
                "rising-rates",
                f"Rates at ages {runs(steep)} are projected to rise by over {_STEEP_RISE:.0%} a "
                "year.",
                "That may be chance in few deaths, which would make life expectancy too low.",
                "Fit more years or fewer ages.",
            )
        )
    return warnings
