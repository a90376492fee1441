"""Moving from one fit to another, changing one thing at a time."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any, Protocol

import numpy as np

from lifecast.analysis.explain.causes import (
    BASE_TABLE,
    IMPROVEMENTS,
    METHOD,
    Step,
    moved,
    settings_cause,
    starting_year,
)
from lifecast.arrays import Floats
from lifecast.data.countries import country_code, country_name
from lifecast.data.mortality import MortalityData
from lifecast.data.series import Series
from lifecast.diagnostics import Messages, note, warning
from lifecast.errors import LifecastError, runs, without_warnings
from lifecast.models.estimator import years_to_fit
from lifecast.models.fit import Fit
from lifecast.models.model import Model
from lifecast.models.settings import setting_types
from lifecast.parsing import Span, coerce
from lifecast.projection.projection import Projection
from lifecast.projection.rebase import rebased

_ROUND = ("basis", "base_year", "variant")
"""The settings that choose an office's round of assumptions."""
_RATES_OF_ROUND = ("short_male", "short_female", "long", "long_oldest", "taper_ages")
_SHOCKS = ("shock_years", "shock_weight", "shock_fade")
_GROUPS = {"shock_": "shock_years", "lasting_": "shock_years", "pin_": "pin"}
_NOTHING = 2e-9  # As a share of the figure.


class ExplainedFigures(Protocol):
    """The figures that the steps are measured in: life expectancies, or a liability."""

    @property
    def sexes(self) -> tuple[str, ...]:
        """The sexes that they need."""

    def project(self, fit: Fit) -> Projection:
        """Project a fit far enough to give them."""

    def central(self, projection: Projection) -> Floats:
        """Return their best estimates."""


def steps_between(old: Fit, new: Fit, figures: ExplainedFigures, messages: Messages) -> list[Step]:
    """Return steps that add up to the new figures less the old."""
    with without_warnings():
        walk = _Walk(old, figures, messages)
        total = walk.figures_of(new) - walk.value
        same_method, target = type(old.model) is type(new.model), new.model.settings
        if _same_population(old, new):
            if not same_method:
                walk.settings |= _round_in_force(old, with_rates=False)
            elif walk.can_state_round(old) and walk.can_state_round(new):
                walk.settings |= _round_in_force(old)
                target |= _round_in_force(new)
            _data_steps(walk, old, new)
            if same_method and "basis" in walk.settings:
                _round_step(walk, old, new)
        else:
            place = country_name(new.data.population)
            walk.put_on_table_of(_refitted_to(old, new), place)
            cause = f"improvements became those of {place}"
            walk.take(IMPROVEMENTS, cause, new.data, years=new.model.years)
        for name, settings in _differing_settings(walk, target, type(new.model)):
            walk.take(name, settings_cause(settings, walk.fit, new), **settings)
            if name.endswith(("_male", "_female")):
                walk.drop_if_nothing(name)  # It is of a sex that was not asked for.
        if not same_method:
            walk.put_on_table_of(new, _title(new))
    rest = total - sum(step.change for step in walk.steps)
    left = dict(walk.postponed)
    if not same_method:
        left[METHOD] = f"the method changed from {_title(old)} to {_title(new)}"
    elif not left and not walk.is_nothing(rest):
        left[METHOD] = "other differences, such as a correction since a fit was saved"
    if left:
        walk.add(", ".join(left), "; ".join(left.values()), rest)
    return walk.steps


class _Walk:
    """A fit that is changed a step at a time, and the figures that it has reached."""

    def __init__(self, start: Fit, figures: ExplainedFigures, messages: Messages) -> None:
        self.figures, self.messages = figures, messages
        self.fit, self.value = start, self.figures_of(start)
        self.data, self.settings = start.data, dict[str, Any](years=start.model.years)
        self.model, self.steps, self.postponed = start.model, list[Step](), dict[str, str]()
        self._started = False

    def figures_of(self, fit: Fit) -> Floats:
        return self.figures.central(replace(self.figures.project(fit), checked=False))

    def is_nothing(self, change: Floats) -> bool:
        return bool(np.abs(change).max() <= _NOTHING * np.max(self.value))

    def add(self, name: str, cause: str, change: Floats) -> None:
        for place, step in enumerate(self.steps):
            if step.name == name:
                self.steps[place] = Step(name, f"{step.cause}; {cause}", step.change + change)
                return
        self.steps.append(Step(name, cause, change))

    def drop_if_nothing(self, name: str) -> None:
        self.steps = [
            step for step in self.steps if step.name != name or not self.is_nothing(step.change)
        ]

    def take(
        self, name: str, cause: str, /, data: MortalityData | None = None, **settings: Any
    ) -> None:
        """Refit with one more difference. If that is not valid alone, it joins the next step."""
        if not self._started:
            # A saved fit may differ from today's fit of the same thing. That is left to the method.
            self._started = True
            with suppress(LifecastError):
                again = self._refit(self.model, self.data, self.settings)
                self.value = self.value - self.figures_of(self.fit) + self.figures_of(again)
        self.data, self.settings = data or self.data, self.settings | settings
        self.postponed[name] = cause
        try:
            fit = self._refit(self.model, self.data, self.settings)
            value = self.figures_of(fit)
        except LifecastError as error:
            text = f"The step {name} cannot be taken alone, so it joins the next."
            self.messages.add(note("step-postponed", f"{text} {error.diagnostic.text}"))
            return
        years = starting_year(self.fit), starting_year(fit)
        name, cause = ", ".join(self.postponed), "; ".join(self.postponed.values())
        if years[0] != years[1] and not self.postponed.keys() & {BASE_TABLE, IMPROVEMENTS}:
            cause += f", and {moved('starting rates', *years)}"
        if not fit.converged:
            text = f"The fit after the step {name} did not converge."
            consequence = (
                "That step could be too high or too low, and the next one out by as much the "
                "other way."
            )
            self.messages.add(warning("step-not-converged", text, consequence))
        self.add(name, cause, value - self.value)
        self.fit, self.value, self.postponed = fit, value, {}

    def _refit(self, model: Model, data: MortalityData, settings: Mapping[str, Any]) -> Fit:
        sexes = self.figures.sexes
        data = replace(data, shock_settings=(), pin_settings=())  # The model holds its own.
        chosen = data.select(sex=sexes[0] if len(sexes) == 1 else "both")
        return replace(model, **settings).fit(chosen)

    def can_state_round(self, fit: Fit) -> bool:
        """Whether a fit follows a round, and gives the same figures with its rates written out.

        One that blends two fits, as the pandemic rule does from 2025, has two sets of rates.
        """
        if stated := _round_in_force(fit):
            with suppress(LifecastError):
                fits = (self._refit(fit.model, fit.data, settings) for settings in ({}, stated))
                return self.is_nothing(np.subtract(*map(self.figures_of, fits)))
        return False

    def put_on_table_of(self, other: Fit | None, whose: str) -> None:
        """Keep these improvements, on another fit's rates in the last year that both fitted."""
        if (
            other is None
            or self.postponed
            or not (self.fit.data.has_rates and other.data.has_rates)
        ):
            return
        projection, other_projection = (self.figures.project(fit) for fit in (self.fit, other))
        year = min(self.fit.last_year, other.last_year)
        starts = [
            sex_fit.series.years[0] for fit in (self.fit, other) for sex_fit in fit.sexes.values()
        ]
        if year < max(starts) or not (
            sexes := projection.by_sex.keys() & other_projection.by_sex.keys()
        ):
            return
        by_sex = {
            sex: rebased(projection.by_sex[sex], other_projection.by_sex[sex], year)
            for sex in sexes
        }
        value = self.figures.central(replace(projection, by_sex=by_sex, checked=False))
        text = (
            f"The base table is each side's rates in {year}. Its step keeps the old improvements."
        )
        self.messages.add(note("base-table-step", text))
        self.add(
            BASE_TABLE, f"starting rates for {year} became those of {whose}", value - self.value
        )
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

    def outside(inner: Span, outer: Span) -> str:
        data_years = data.years[(data.years >= outer[0]) & (data.years <= outer[1])].tolist()
        return runs(year for year in data_years if not inner[0] <= year <= inner[1])

    if _is_revised(old, new, before):
        walk.take("revised data", "the data were revised", **_on(walk.model, data, before, old))
    if both != before:
        like = new if both == after else None
        provisional = [year for year in new.data.provisional_years if before[1] < year <= both[1]]
        detailed = both[0], min(provisional, default=both[1] + 1) - 1
        if detailed != before:
            years = _on(walk.model, data, detailed, None if provisional else like)
            walk.take("new years", f"data for {outside(before, detailed)} were added", **years)
        if provisional:
            cause = f"provisional data for {runs(provisional)} were added"
            walk.take("provisional years", cause, **_on(walk.model, data, both, like))
    if both != after:
        cause = f"data for {outside(after, both)} were dropped"
        walk.take("dropped years", cause, **_on(walk.model, new.data, after, new))
    walk.data, walk.settings["years"] = new.data, new.model.years


def _span(fit: Fit) -> Span:
    """Return the years that a fit was given, with any that it then left out as a shock."""
    return years_to_fit(fit.model, fit.data) or (int(fit.data.years[0]), int(fit.data.years[-1]))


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
    for sex, old_series in old.data.origin[old.data.population].series.items():
        new_series = (
            new.data.origin[new.data.population].series.get(sex, old_series).cut(years=years)
        )
        shared = np.intersect1d(old_series.years, new_series.years)
        pair = [
            series.keep(years=np.isin(series.years, shared)) for series in (old_series, new_series)
        ]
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


def _title(fit: Fit) -> str:
    return fit.model.title or fit.model.name


def _round_in_force(fit: Fit, *, with_rates: bool = True) -> dict[str, Any]:
    """Return the round that a fit follows, stated or not. Later data then leave it as it is."""
    if "basis" not in fit.model.settings:
        return {}
    names = [*_ROUND, *(_RATES_OF_ROUND if with_rates else ())]
    if with_rates and "base_year" in fit.model.settings:
        names.append("lasting_share")  # Stated rates would otherwise turn the pandemic rule off.
    return {name: fit.settings[name] for name in names if name in fit.model.settings}


def _round_step(walk: _Walk, old: Fit, new: Fit) -> None:
    """Move to the new round's starting rates and rules. Its rates of improvement come after."""
    before, after = (_round_in_force(fit, with_rates=False) for fit in (old, new))
    if before.get("base_year") != after.get("base_year"):
        years = starting_year(old), starting_year(new)
        cause = moved("starting rates", *years)
        if years[0] == years[1]:
            cause = f"starting rates for {years[0]} were made another way"
        if (old.lasting_share is None) != (new.lasting_share is None):
            after["lasting_share"] = new.lasting_share
            cause += f", {'without' if new.lasting_share is None else 'under'} the pandemic rule"
        # Shock years decide what a base year holds, so they move with it.
        if shocks := [key for key in _SHOCKS if old.model.settings[key] != new.model.settings[key]]:
            after |= {key: new.model.settings[key] for key in shocks}
            cause += f"; {settings_cause(shocks, old, new)}"
        walk.take(BASE_TABLE, cause, **after)
    elif before != after:
        walk.take("basis", f"the rules became those of the {after['basis']} basis", **after)
        walk.drop_if_nothing("basis")


def _differing_settings(
    walk: _Walk, target: Mapping[str, Any], method: type
) -> Iterator[tuple[str, Mapping[str, Any]]]:
    """Yield the name of each step, and the settings that it gives their new values."""
    steps: dict[str, dict[str, Any]] = {}
    reached = walk.fit.model.settings | walk.settings
    for key, hint in setting_types(method if type(walk.model) is method else Model).items():
        if key != "years" and reached[key] != target[key]:
            name = next((group for start, group in _GROUPS.items() if key.startswith(start)), key)
            steps.setdefault(name, {})[key] = coerce(target[key], hint, key)
    # Changes are laid over the rest, so they come last.
    yield from sorted(steps.items(), key=lambda step: step[0] == "changes")
