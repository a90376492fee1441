"""Life expectancy in several populations on joint paths, and the differences between them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from lifecast.analysis.published import choose_published, with_published
from lifecast.analysis.request import (
    Figures,
    by_kind_and_year,
    comparison_title,
    expectancy_rows,
    figures_text,
    project_for,
    signed,
)
from lifecast.analysis.run_models import caveats, checked_with_window, each_model
from lifecast.analysis.track_record import (
    across_with_record,
    comparison_lines,
    narrow_notes,
    with_held_95,
)
from lifecast.analysis.trends.observations import populations_provenance, source_line
from lifecast.data.countries import country_name
from lifecast.data.mortality import MortalityData
from lifecast.diagnostics import (
    Diagnostic,
    Messages,
)
from lifecast.errors import warn, without_warnings
from lifecast.models.fit import Fit
from lifecast.models.joint import fit_jointly
from lifecast.models.statement import label_lines, models_provenance
from lifecast.options.objects import OneModel
from lifecast.options.projections import CompareOptions
from lifecast.projection.estimate import BOUNDS, Estimate
from lifecast.projection.projection import UNISEX, Projection
from lifecast.result import Result

DIFFERENCES = ("difference", *(f"difference_{name}" for name in BOUNDS))


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class JointComparison(Result):
    """The result of `compare` for several populations. `fits` are by model, then population."""

    picture = "fans:populations"

    fits: tuple[Fit, ...]

    def readable(self) -> pd.DataFrame:
        rows = self.rows.assign(population=self.rows["population"].map(country_name))
        versus = self.provenance["versus"]
        rows = with_difference_rows(rows, versus and country_name(versus))
        return across_with_record(rows, rows["text"], ["year", "model", "population"], self.fits)


def with_difference_rows(rows: pd.DataFrame, versus: str | None) -> pd.DataFrame:
    """Return the rows by year with their `text`, and a further row for each difference."""
    parts = [rows.assign(text=figures_text(rows))]
    if versus:
        others = rows[(rows["population"] != versus) & rows["difference"].notna()]
        names = others["population"] + f" less {versus}"
        parts.append(others.assign(population=names, text=differences_text(others), held_95=np.nan))
    return by_kind_and_year(pd.concat(parts, ignore_index=True))


def differences_text(rows: pd.DataFrame) -> list[str]:
    """Write each row's difference with its 95% interval."""
    figures = rows[["difference", "difference_lower_95", "difference_upper_95"]].to_numpy()
    return ["{} ({} to {})".format(*(signed(value, 1) for value in row)) for row in figures]


def compare_populations(
    populations: Sequence[MortalityData],
    versus: str | None,
    asked: Sequence[Figures],
    options: CompareOptions,
) -> JointComparison:
    """Tabulate each population under each model, and its difference from the one `versus`."""
    fits: list[Fit] = []
    frames, messages = [], Messages()
    years, ages, published = options.fit_years, options.fit_ages, options.published_sources
    models = checked_with_window(options.models, populations[0], years, ages, messages)

    def fit_all(model: OneModel) -> Sequence[Fit]:
        return fit_jointly(model, populations, years, ages)

    for data in populations:
        messages.add(*_labelled_by_population(data.population, data.notes))
    figures, kinds = asked[0], [of_kind.kind for of_kind in asked]
    quotes, shown = {}, asked
    for data in populations if published is not False else ():
        quotes[data.population] = choose_published(data, published, figures, kinds, messages)
        shown = quotes[data.population].with_their_years(shown, data)
    with without_warnings():  # They are issued below, each labelled with its population.
        for together in each_model(models, fit_all, messages):
            projections = {fit.data.population: project_for(shown, fit) for fit in together}
            for (code, projection), of_kind in product(projections.items(), shown):
                rows = expectancy_rows(projection, of_kind)
                if versus is not None:
                    rows[list(DIFFERENCES)] = _differences(projection, projections[versus], of_kind)
                    rows["converged"] &= together[[*projections].index(versus)].converged
                frames.append(rows)
                messages.add(*_labelled_by_population(code, projection.notes))
                messages.add(*_labelled_by_population(code, of_kind.warnings(projection)))
            fits += together
    warn(*messages.warnings)
    messages.add(*caveats(fits, "intervals"), *narrow_notes(fits, kinds))
    if versus is not None:
        messages.add(*caveats(fits, "differences"))
    if populations[0].sexes != populations[0].fitted_sexes:
        messages.add(UNISEX)
    rows = pd.concat(frames, ignore_index=True)
    if quotes:
        rows = with_published(rows, quotes)
    first = fits[:: len(populations)]
    provenance: dict[str, Any] = populations_provenance(list(populations))
    for code, record in provenance["populations"].items():
        record["models"] = {fit.label: fit.settings for fit in fits if fit.data.population == code}
        record |= quotes[code].provenance() if quotes else {}
    return JointComparison(
        rows=with_held_95(rows, fits),
        title=comparison_title(asked),
        basis=(
            source_line(list(populations)),
            *_fitted_lines(fits),
            *label_lines(first),
            f"{figures.intervals_line} The populations' paths are drawn together.",
            *comparison_lines(fits, kinds),
            *dict.fromkeys(line for quoted in quotes.values() for line in quoted.basis(first)),
        ),
        notes=messages.notes,
        warnings=messages.warnings,
        provenance={
            **provenance,
            **models_provenance({fit.label: fit for fit in first}),
            **figures.provenance(),
            "kind": options.kind,
            "noise": figures.noise,
            "versus": versus,
        },
        fits=tuple(fits),
    )


def _differences(projection: Projection, other: Projection, figures: Figures) -> np.ndarray:
    """Return the difference and its bounds, with a row for each sex, age and year."""
    parts = []
    for part in figures.in_parts():
        estimate, reference = (
            side.life_expectancy(part.ages, part.years, part.sexes, part.kind, part.noise)
            for side in (projection, other)
        )
        parts.append(difference_of(estimate, reference))
    return np.concatenate(parts, axis=2).reshape(figures.size, -1)


def difference_of(estimate: Estimate, reference: Estimate) -> np.ndarray:
    """Return the `DIFFERENCES`, on the last axis, of two estimates that were drawn together."""
    differences = np.asarray(estimate.samples) - np.asarray(reference.samples)
    bounds = np.quantile(differences, list(BOUNDS.values()), axis=-1)
    return np.stack([estimate.central - reference.central, *bounds], axis=-1)


def _labelled_by_population(population: str, messages: Iterable[Diagnostic]) -> list[Diagnostic]:
    """Say which population each message is about."""
    name = country_name(population)
    return [
        message.about(*([f"{model} for {name}" for model in message.models] or [name]))
        for message in messages
    ]


def _fitted_lines(fits: Sequence[Fit]) -> list[str]:
    """Say the window and any round of assumptions, once for all the fits that share them."""
    shared: dict[str, list[Fit]] = {}
    for fit in fits:
        shared.setdefault("; ".join(filter(None, [fit.window, fit.assumptions])), []).append(fit)
    if len(shared) == 1:
        return [f"Fitted: {description}." for description in shared]
    lines = []
    for description, sharing in shared.items():
        names = [f"{member.label} for {country_name(member.data.population)}" for member in sharing]
        lines.append(f"Fitted ({'; '.join(names)}): {description}.")
    return lines
