"""The way from one fit to another, a single difference at a time."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from lifecast.arrays import Floats
from lifecast.data.countries import country_code
from lifecast.data.mortality import MortalityData
from lifecast.data.series import Series
from lifecast.diagnostics import Messages, note, warning
from lifecast.errors import LifecastError, without_warnings
from lifecast.models.fit import Fit
from lifecast.models.model import Model
from lifecast.models.settings import setting_types
from lifecast.parsing import Span, coerce
from lifecast.projection.projection import Projection
from lifecast.projection.rebase import rebased

BASE_TABLE, IMPROVEMENTS, METHOD, TOTAL = "base table", "improvements", "method", "total"
_CHOSEN_BY_DATA = ("basis", "base_year")
_GROUPS = {"shock_": "shock_years", "lasting_": "shock_years", "pin_": "pin"}
_NOTHING = 2e-9  # As a share of the figure.


class Measure(Protocol):
    """The figures that the steps are measured in: life expectancies, or a liability."""

    @property
    def sexes(self) -> tuple[str, ...]:
        """The sexes that they need."""

    def project(self, fit: Fit) -> Projection:
        """Project a fit far enough to give them."""

    def central(self, projection: Projection) -> Floats:
        """Return their best estimates."""


@dataclass(frozen=True)
class Step:
    """One cause, and what it adds to each figure."""

    name: str
    change: Floats


def steps_between(old: Fit, new: Fit, figures: Measure, messages: Messages) -> list[Step]:
    """Return steps that add up to the new figures less the old."""
    with without_warnings():
        walk = _Walk(old, figures, messages)
        total = walk.figures_of(new) - walk.value
        same_method = type(old.model) is type(new.model)
        if _same_population(old, new):
            _data_steps(walk, old, new)
        else:
            walk.put_on_table_of(_refitted_to(old, new))
            walk.take(IMPROVEMENTS, new.data, years=new.model.years)
        if same_method:
            _base_year_step(walk, new)
        for name, settings in _differing_settings(walk.fit, new, same_method):
            walk.take(name, **settings)
        if not same_method:
            walk.put_on_table_of(new)
    rest = total - sum(step.change for step in walk.steps)
    names = [*walk.postponed, *([] if same_method else [METHOD])]
    if names or np.abs(rest).max() > _NOTHING * np.max(walk.value):
        walk.add(", ".join(names) or METHOD, rest)
    return walk.steps


class _Walk:
    """A fit that is changed a step at a time, and the figures that it has reached."""

    def __init__(self, start: Fit, figures: Measure, messages: Messages) -> None:
        self.figures, self.messages = figures, messages
        self.fit, self.value = start, self.figures_of(start)
        self.data, self.settings = start.data, dict[str, Any](years=start.model.years)
        self.model, self.steps, self.postponed = start.model, list[Step](), list[str]()
        self._started = False

    def figures_of(self, fit: Fit) -> Floats:
        return self.figures.central(replace(self.figures.project(fit), checked=False))

    def add(self, name: str, change: Floats) -> None:
        for place, step in enumerate(self.steps):
            if step.name == name:
                self.steps[place] = Step(name, step.change + change)
                return
        self.steps.append(Step(name, change))

    def take(self, name: str, data: MortalityData | None = None, **settings: Any) -> None:
        """Refit with one more difference. One that cannot stand alone waits for the next."""
        if not self._started:
            # A saved fit may differ from today's fit of the same thing. That is left to the method.
            self._started = True
            with suppress(LifecastError):
                self.value = self.value - self.figures_of(self.fit) + self.figures_of(self._refit())
        self.data, self.settings = data or self.data, self.settings | settings
        try:
            fit = self._refit()
            value = self.figures_of(fit)
        except LifecastError as error:
            self.postponed.append(name)
            text = f"The step {name} cannot be taken alone, so it joins the next."
            self.messages.add(note("step-postponed", f"{text} {error.diagnostic.text}"))
            return
        name, self.postponed = ", ".join([*self.postponed, name]), []
        if not fit.converged:
            text = f"The fit after the step {name} did not converge."
            consequence = "That step and the next are not reliable."
            self.messages.add(warning("step-not-converged", text, consequence))
        self.add(name, value - self.value)
        self.fit, self.value = fit, value

    def _refit(self) -> Fit:
        sexes = self.figures.sexes
        data = replace(self.data, shock_settings=(), pin_settings=())  # The model holds its own.
        chosen = data.select(sex=sexes[0] if len(sexes) == 1 else "both")
        return replace(self.model, **self.settings).fit(chosen)

    def put_on_table_of(self, other: Fit | None) -> None:
        """Keep these improvements, on another fit's rates in the last year that both fitted."""
        if (
            other is None
            or self.postponed
            or not (self.fit.data.has_rates and other.data.has_rates)
        ):
            return
        ours, theirs = (self.figures.project(fit) for fit in (self.fit, other))
        year = min(self.fit.last_year, other.last_year)
        starts = [
            sex_fit.series.years[0] for fit in (self.fit, other) for sex_fit in fit.sexes.values()
        ]
        if year < max(starts) or not (sexes := ours.by_sex.keys() & theirs.by_sex.keys()):
            return
        by_sex = {sex: rebased(ours.by_sex[sex], theirs.by_sex[sex], year) for sex in sexes}
        value = self.figures.central(replace(ours, by_sex=by_sex, checked=False))
        text = (
            f"The base table is each side's rates in {year}. Its step keeps the old improvements."
        )
        self.messages.add(note("base-table-step", text))
        self.add(BASE_TABLE, value - self.value)
        self.value = value


def _same_population(old: Fit, new: Fit) -> bool:
    names = {country_code(fit.data.population) or fit.data.population for fit in (old, new)}
    return len(names) == 1 or "" in names


def _refitted_to(old: Fit, new: Fit) -> Fit | None:
    """Return the old model on the new population, if it can be had."""
    with suppress(LifecastError):
        return replace(old.model, years=new.model.years).fit(
            replace(new.data, shock_settings=(), pin_settings=())
        )
    return None


def _data_steps(walk: _Walk, old: Fit, new: Fit) -> None:
    """Revise the old years, add the new ones, and drop those that are gone."""
    before, after = (_span(fit) for fit in (old, new))
    both = min(before[0], after[0]), max(before[1], after[1])
    data = _with_years_of(new.data, old.data)
    # The model keeps what it chose from the old data, so that a new basis is a step of its own.
    chosen = {key: old.settings[key] for key in _CHOSEN_BY_DATA if old.settings.get(key)}
    walk.settings |= chosen
    if _is_revised(old, new, before):
        walk.take("revised data", **_on(walk.model, data, before, old))
    if both != before:
        like = new if both == after else None
        provisional = [year for year in new.data.provisional_years if before[1] < year <= both[1]]
        detailed = both[0], min(provisional, default=both[1] + 1) - 1
        if detailed != before:
            walk.take("new years", **_on(walk.model, data, detailed, None if provisional else like))
        if provisional:
            walk.take("provisional years", **_on(walk.model, data, both, like))
    if both != after:
        walk.take("dropped years", **_on(walk.model, new.data, after, new))
    walk.data, walk.settings["years"] = new.data, new.model.years


def _span(fit: Fit) -> Span:
    """Return the years that a fit was given, with any that it then left out as a shock."""
    return fit.model.span(fit.data) or (int(fit.data.years[0]), int(fit.data.years[-1]))


def _on(model: Model, data: MortalityData, years: Span, like: Fit | None) -> dict[str, Any]:
    """Return the data and the setting that give a model some years, as the fit `like` had them."""
    if like is not None and not isinstance(like.model.years, tuple):
        return {"data": data.until(years[1]), "years": like.model.years}
    return {"data": data, "years": years}


def _is_revised(old: Fit, new: Fit, years: Span) -> bool:
    """Whether the years that both hold differ, or another source may have revised the group's."""
    if old.data.has_numbers_of(new.data) and old.data.source == new.data.source:
        return False
    if old.model.populations_needed() or not (old.data.has_rates and new.data.has_rates):
        return True
    for sex, theirs in old.data.origin[old.data.population].series.items():
        ours = new.data.origin[new.data.population].series.get(sex, theirs).cut(years=years)
        shared = np.intersect1d(theirs.years, ours.years)
        pair = [series.keep(years=np.isin(series.years, shared)) for series in (theirs, ours)]
        if not shared.size or pair[0] != pair[1]:
            return True
    return False


def _with_years_of(new: MortalityData, old: MortalityData) -> MortalityData:
    """Return the new data, with the old data's cells in any year that they lack."""
    later, earlier = (data.origin[data.population] for data in (new, old))
    series = {sex: _spliced(cells, earlier.series.get(sex)) for sex, cells in later.series.items()}
    origin = new.origin.with_population(new.population, replace(later, series=series))
    return MortalityData(origin, new.population, _ages=new.selection["ages"])


def _spliced(new: Series, old: Series | None) -> Series:
    if old is None or not (extra := ~np.isin(old.years, new.years)).any():
        return new
    if old.has_counts != new.has_counts or not np.array_equal(old.ages, new.ages):
        return new
    years = np.concatenate([old.years[extra], new.years])
    cells: dict[str, Any] = {
        name: np.hstack([getattr(old, name)[:, extra], values])[:, years.argsort()]
        for name in ("rates", "deaths", "exposure")
        if (values := getattr(new, name)) is not None
    }
    return replace(new, years=np.sort(years), **cells)


def _base_year_step(walk: _Walk, new: Fit) -> None:
    """Move a base table to the new one's year, keeping the old rates of improvement."""
    before, after = (fit.settings.get("base_year") for fit in (walk.fit, new))
    if "base_year" in new.model.settings and before != after:
        basis = {key: walk.fit.settings[key] for key in _CHOSEN_BY_DATA if key in new.settings}
        walk.take(BASE_TABLE, **basis | {"base_year": after})


def _differing_settings(
    old: Fit, new: Fit, same_method: bool
) -> Iterator[tuple[str, Mapping[str, Any]]]:
    """Yield the name of each step, and the settings that it gives their new values."""
    model_class: type = type(new.model) if same_method else Model
    hints = setting_types(model_class)
    steps: dict[str, dict[str, Any]] = {}
    before, after = (
        fit.model.settings | {key: fit.settings[key] for key in _CHOSEN_BY_DATA if key in hints}
        for fit in (old, new)
    )
    for key, hint in hints.items():
        if key not in ("years", "base_year") and before[key] != after[key]:
            name = next((group for start, group in _GROUPS.items() if key.startswith(start)), key)
            steps.setdefault(name, {})[key] = coerce(after[key], hint, key)
    # Changes are laid over the rest, so they come last.
    yield from sorted(steps.items(), key=lambda step: step[0] == "changes")
