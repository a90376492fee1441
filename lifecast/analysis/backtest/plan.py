"""The fits that a backtest needs: its arguments checked, and the data cut at each origin."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from hashlib import sha256
from itertools import product
from typing import Any

from lifecast.analysis.backtest.hindcast import Hindcast, known_in, outcomes
from lifecast.analysis.backtest.measures import EXTINCT_AGE, Measure, Tables
from lifecast.data.mortality import MortalityData, require_data
from lifecast.data.plausibility import data_warnings
from lifecast.data.populations import each_population
from lifecast.data.series import within
from lifecast.data.shocks import PANDEMIC_YEARS
from lifecast.errors import DataError, SettingError, runs
from lifecast.lifetable import TOP_AGE
from lifecast.messages import Messages, about
from lifecast.models.fit import Fit, label_lines, models_provenance
from lifecast.models.model import Model
from lifecast.models.pandemic import LAST_TREND_YEAR, trend_end
from lifecast.models.registry import as_model, label_of
from lifecast.models.window import Models, without_pin
from lifecast.parsing import Span, check_range, whole_numbers
from lifecast.projection.plausibility import too_few_paths
from lifecast.projection.projection import MAX_HORIZON, UNISEX, Numbers, check_request

_FIRST_ORIGIN, _FIRST_COHORT_ORIGIN = 1989, 1974
_PERIOD = Measure()
_ORIGIN_STEP = 5
_LAST_SCORED_AGE = 100


@dataclass(frozen=True)
class Plan:
    """The fits of a backtest, in a step for each population and origin, and what to say of them."""

    steps: list[list[Hindcast]]
    basis: list[str]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    provenance: dict[str, Any]


def plan_backtest(
    data: MortalityData,
    models: Models,
    *,
    populations: str | Iterable[str] | None,
    origins: Numbers | None,
    horizons: Numbers,
    window: int,
    until: int | None,
    ages: Numbers,
    paths: int,
    seed: int,
    fit_ages: Span | None = None,
    measure: Measure = _PERIOD,
) -> Plan:
    """Check the arguments of `backtest`, and cut the data for each of its fits."""
    require_data(data)
    built = _models(models, fit_ages)
    horizons = _within(horizons, "horizon", 1, MAX_HORIZON)
    ages = _within(ages, "age", 0, _LAST_SCORED_AGE)
    (window,) = _within([window], "window", 1, 1000)
    check_request(0, horizons[-1], paths, seed)
    if paths < 2:
        raise SettingError("paths is 1, which gives no interval to score. Give hundreds or more.")
    data, unpinned = without_pin(data)
    chosen = _populations(data, populations)
    for code in (code for model in built.values() for code in model.populations_needed()):
        with suppress(DataError):  # The model says what it lacks.
            data.origin[data.origin.find(code)]  # Read once here, not in every worker.
    last = max(int(one.years[-1]) for one in chosen)
    until = last if until is None else _within([until], "until", 1, 9999)[0]
    wait = measure.years_to_see(ages[0])
    if origins is None:
        origins = _default_origins(chosen, window, min(until, last) - wait - horizons[0], measure)
    origins = _within(origins, "origin", 1, 9999)
    wanted = sorted({o + h for o, h in product(origins, horizons) if o + h + wait <= until})
    if wanted and measure != _PERIOD:
        wanted = list(range(wanted[0], min(until, last, wanted[-1] + TOP_AGE - ages[0]) + 1))
    known = {origin: known_in(data, (trend_end(origin) - window + 1, origin)) for origin in origins}

    steps, messages = [], Messages(warnings=unpinned)
    for one in chosen:
        code = one.population
        observed, faults = outcomes(one, wanted, ages[-1])
        messages.note(*one.notes)
        messages.warn(*faults, *_implausible(one, (origins[0] - window + 1, until)))
        messages.warn(*_shortfalls(one, wanted, [o for o in origins if o < until], window))
        if not one.has_counts:
            messages.note(f"{code} has no counts, so its forecasts leave out sampling noise.")
        if one.sexes != one.fitted_sexes:
            messages.note(UNISEX)
        scored = {}
        for (label, model), sex in product(built.items(), one.sexes):
            firsts = [int(one.series(part).ages[0]) for part in one.select(sex=sex).fitted_sexes]
            youngest = max(*firsts, (model.ages or model.default_ages)[0])
            scored[label, sex] = tuple(age for age in ages if age >= youngest)
            if ages[0] < youngest:
                messages.note(f"{label} starts at age {youngest}, so no younger age is scored.")
        for origin in origins:
            step = [
                Hindcast(
                    model=model,
                    label=label,
                    data=known[origin].select(population=code),
                    sex=sex,
                    origin=origin,
                    window=window,
                    ages=scored[label, sex],
                    years=later,
                    observed=observed[sex],
                    measure=measure,
                    noise=one.has_counts,
                    paths=paths,
                    seed=seed,
                )
                for (label, model), sex in product(built.items(), one.sexes)
                if (later := _scorable(observed[sex], [origin + h for h in horizons], wait))
                and scored[label, sex]
            ]
            if step:
                steps.append(step)
    if not steps:
        raise DataError(
            f"Nothing can be scored at ages {runs(ages)}, {runs(horizons)} years after "
            f"{runs(origins)} and up to {until}: the data hold years "
            f"{runs(year for one in chosen for year in one.years)}. {_needs(measure)}"
            "Choose earlier origins, shorter horizons, or ages that the models fit."
        )
    messages.warn(*too_few_paths(paths))
    years = {year for step in steps for one in step for year in one.years}
    used = {year for step in steps for one in step for year in one.observed if wait} | years
    if pandemic := used & set(PANDEMIC_YEARS):
        messages.warn(f"The years scored include the pandemic ({runs(pandemic)}); see `until`.")
    if idle := set(origins) - {step[0].origin for step in steps}:
        messages.warn(f"Origins {runs(idle)} have no forecast to score up to {until}.")
    reached = {year - one.origin for step in steps for one in step for year in one.years}
    if idle := set(horizons) - reached:
        messages.warn(f"Horizons {runs(idle)} have no forecast to score up to {until}.")
    for label, model in built.items():
        if isinstance(model.years, tuple):
            messages.note(f"{label} is fitted to those of its own years that lie in each window.")
    codes = [one.population for one in chosen]
    sources = list(dict.fromkeys(one.source for one in chosen))
    source = sources[0] if len(sources) == 1 else data.origin.name
    spans = dict.fromkeys(
        "{}-{}".format(*(model.ages or model.default_ages)) for model in built.values()
    )
    basis = [
        f"Data: {', '.join(filter(None, [*codes, source]))}.",
        f"Fitted: the {window} years to each of {runs(origins)}; ages {' or '.join(spans)}, as "
        "far as the data go.",
        f"Scored {runs(reached)} years ahead, up to {max(years)}, on {paths:,} paths with seed "
        f"{seed}.",
    ]
    hindcasts = [one for step in steps for one in step]
    if ruled := [one.origin for one in hindcasts if one.takes_pandemic_rule]:
        basis.append(
            f"Pandemic rule: fits at {runs(ruled)} follow it, so until it lapses their {window} "
            f"years end in {LAST_TREND_YEAR}."
        )
    basis += [*measure.describe(), *label_lines(built.values())]
    checksums = {one.population: one.checksum for one in chosen}
    provenance = {
        "data": {
            "source": source,
            "checksum": sha256("".join(checksums.values()).encode()).hexdigest(),
            "populations": {
                one.population: {"source": one.source, "checksum": checksums[one.population]}
                for one in chosen
            },
        },
        "sex": tuple(dict.fromkeys(sex for one in chosen for sex in one.sexes)),
        **models_provenance(built),
        "origins": origins,
        "horizons": horizons,
        "window": window,
        "until": until,
        "ages": ages,
        "kind": measure.kind,
        "rate": measure.rate,
        "paths": paths,
        "seed": seed,
    }
    return Plan(steps, basis, messages.notes, messages.warnings, provenance)


def _scorable(tables: Tables, years: Sequence[int], wait: int) -> tuple[int, ...]:
    """Keep the years that were observed, each with the `wait` years after it."""
    return tuple(year for year in years if all(year + more in tables for more in range(wait + 1)))


def _needs(measure: Measure) -> str:
    return "" if measure == _PERIOD else f"A cohort needs yearly data until it is {EXTINCT_AGE}. "


def _implausible(data: MortalityData, span: Span) -> tuple[str, ...]:
    """Return the warnings on a population's data in the years that are fitted or scored."""
    years = data.years[within(data.years, span)].tolist()
    if not years:
        return ()
    lines = data_warnings(data.select(years=(years[0], years[-1])))
    return about(data.population, lines) if len(data.populations) > 1 else lines


def _shortfalls(
    data: MortalityData, wanted: Sequence[int], origins: Sequence[int], window: int
) -> Iterable[str]:
    """Name the years that cannot be scored and the short windows, by sex if the sexes differ."""
    held = {one.name: tuple(one.years) for one in map(data.series, data.fitted_sexes)}
    if len(set(held.values())) == 1:
        held = {data.population or "The population": tuple(data.years)}
    for name, years in held.items():
        if absent := set(wanted) - set(years):
            yield f"{name} has no data for {runs(absent)}, so those years are not scored."
        if short := [origin for origin in origins if origin - window + 1 < years[0] <= origin]:
            yield (
                f"{name} starts in {years[0]}, so its windows are under {window} years at "
                f"{runs(short)}."
            )


def _models(models: Models, fit_ages: Span | None) -> dict[str, Model]:
    built = {}
    for one in [models] if isinstance(models, Model | Fit | str) else models or ():
        if isinstance(one, Fit):
            raise SettingError(f"A backtest refits, so give the model {one.label!r}, not its fit.")
        model = as_model(one)
        if label_of(one) in built:
            raise SettingError(f"The model {label_of(one)!r} is given twice. Keep one.")
        built[label_of(one)] = replace(model, ages=model.ages or fit_ages)
    if not built:
        raise SettingError("No model was given. Name at least one.")
    return built


def _populations(data: MortalityData, asked: str | Iterable[str] | None) -> list[MortalityData]:
    chosen = each_population(data, asked)
    for one in chosen:
        one.series(one.fitted_sexes[0])  # Refuses data that have no rates to score against.
    return chosen


def _default_origins(
    chosen: Sequence[MortalityData], window: int, latest: int, measure: Measure
) -> list[int]:
    first = _FIRST_ORIGIN if measure == _PERIOD else _FIRST_COHORT_ORIGIN
    earliest = min(int(one.years[0]) for one in chosen) + window - 1
    held = {year for one in chosen for year in one.years}
    steps = range(first, latest + 1, _ORIGIN_STEP)
    if origins := [year for year in steps if year >= earliest and year in held]:
        return origins
    raise DataError(
        f"The data hold {runs(held)}, which leaves no fifth year from {first} with "
        f"{window} years before it and a forecast to score. {_needs(measure)}Give origins, a "
        "shorter window, or longer annual data."
    )


def _within(values: Any, what: str, low: int, high: int) -> list[int]:
    numbers = sorted(set(whole_numbers(values, what)))
    for number in (numbers[0], numbers[-1]):
        check_range(what, number, low, high)
    return numbers
