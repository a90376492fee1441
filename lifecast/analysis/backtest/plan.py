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
from lifecast.diagnostics import (
    Diagnostic,
    Messages,
    about,
    note,
    warning,
)
from lifecast.errors import DataError, SettingError, runs
from lifecast.lifetable import TOP_AGE
from lifecast.models.fit import Fit
from lifecast.models.model import Model
from lifecast.models.overridden import overridden_options
from lifecast.models.pandemic import LAST_TREND_YEAR, trend_end
from lifecast.models.registry import as_model
from lifecast.models.statement import label_lines, models_provenance
from lifecast.models.window import checked_models, without_pin
from lifecast.options.backtests import BacktestOptions
from lifecast.options.common import DEFAULT_AGES
from lifecast.options.objects import Models
from lifecast.parsing import Span, check_range, whole_numbers
from lifecast.projection.plausibility import too_few_paths
from lifecast.projection.projection import UNISEX
from lifecast.projection.request import MAX_HORIZON, check_request

DEFAULT_HORIZONS = (5, 10, 15, 20)
_DEFAULT_MODELS = ("lee-carter", "ensemble")
_COHORT_HORIZONS, _COHORT_AGES = (1, 5, 10), (65,)
_FIRST_ORIGIN, _FIRST_COHORT_ORIGIN = 1989, 1974
_PERIOD = Measure()
_ORIGIN_STEP = 5
_LAST_SCORED_AGE = 100


@dataclass(frozen=True)
class BacktestPlan:
    """The fits of a backtest, in a step for each population and origin, and their description."""

    steps: list[list[Hindcast]]
    measure: Measure
    basis: list[str]
    messages: Messages
    provenance: dict[str, Any]


def plan_backtest(options: BacktestOptions) -> BacktestPlan:
    """Check the options of `backtest`, and cut the data for each of its fits."""
    data, window, paths, seed = options.data, options.window, options.paths, options.seed
    require_data(data)
    measure = Measure.of(options.kind, options.rate)
    models = _unfitted_models(options.models)
    built = {
        label: replace(model, ages=model.ages or options.fit_ages)
        for label, model in models.items()
    }
    usual_horizons = DEFAULT_HORIZONS if measure == _PERIOD else _COHORT_HORIZONS
    usual_ages = DEFAULT_AGES if measure == _PERIOD else _COHORT_AGES
    horizons = _checked_numbers(
        usual_horizons if options.horizons is None else options.horizons, "horizon", 1, MAX_HORIZON
    )
    ages = _checked_numbers(
        usual_ages if options.ages is None else options.ages, "age", 0, _LAST_SCORED_AGE
    )
    check_request(0, horizons[-1], paths, seed)
    if paths < 2:
        raise SettingError(
            "[[paths]] is 1, which gives no interval to score.",
            code="few-paths",
            remedy="Give hundreds or more.",
        )
    data, unpinned = without_pin(data)
    chosen = _populations(data, options.populations)
    for code in (code for model in built.values() for code in model.populations_needed()):
        with suppress(DataError):  # The model says what it lacks.
            data.origin[data.origin.find(code)]  # Read once here, not in every worker.
    last = max(int(population.years[-1]) for population in chosen)
    until = last if options.until is None else options.until
    years_needed = measure.years_to_see(ages[0])
    origins = options.origins
    if origins is None:
        origins = _default_origins(
            chosen, window, min(until, last) - years_needed - horizons[0], measure
        )
    origins = _checked_numbers(origins, "origin", 1, 9999)
    wanted = sorted({o + h for o, h in product(origins, horizons) if o + h + years_needed <= until})
    if wanted and measure != _PERIOD:
        wanted = list(range(wanted[0], min(until, last, wanted[-1] + TOP_AGE - ages[0]) + 1))
    known = {origin: known_in(data, (trend_end(origin) - window + 1, origin)) for origin in origins}

    steps = []
    messages = Messages(unpinned, overridden_options(models.values(), data, None, options.fit_ages))
    for population in chosen:
        code = population.population
        observed, outcome_warnings = outcomes(population, wanted, ages[-1])
        messages.add(*population.notes)
        messages.add(*outcome_warnings, *_implausible(population, (origins[0] - window + 1, until)))
        messages.add(*_shortfalls(population, wanted, [o for o in origins if o < until], window))
        if not population.has_counts:
            messages.add(
                note(
                    "no-sampling-noise",
                    f"{code} has no counts, so its forecasts leave out sampling noise.",
                )
            )
        if population.sexes != population.fitted_sexes:
            messages.add(UNISEX)
        scored = {}
        for (label, model), sex in product(built.items(), population.sexes):
            firsts = [
                int(population.series(part).ages[0])
                for part in population.select(sex=sex).fitted_sexes
            ]
            youngest = max(*firsts, (model.ages or model.default_ages)[0])
            scored[label, sex] = tuple(age for age in ages if age >= youngest)
            if ages[0] < youngest:
                messages.add(
                    note(
                        "ages-not-scored",
                        f"{label} starts at age {youngest}, so no younger age is scored.",
                    )
                )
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
                    noise=population.has_counts,
                    paths=paths,
                    seed=seed,
                )
                for (label, model), sex in product(built.items(), population.sexes)
                if (later := _scorable(observed[sex], [origin + h for h in horizons], years_needed))
                and scored[label, sex]
            ]
            if step:
                steps.append(step)
    if not steps:
        raise DataError(
            f"Nothing can be scored at ages {runs(ages)}, {runs(horizons)} years after "
            f"{runs(origins)} and up to {until}: the data hold years "
            f"{runs(year for selected in chosen for year in selected.years)}.{_data_hint(measure)}",
            code="nothing-to-score",
            remedy="Choose earlier [[origins]], shorter [[horizons]], or [[ages]] that the "
            "models fit.",
        )
    messages.add(*too_few_paths(paths))
    years = {year for step in steps for hindcast in step for year in hindcast.years}
    used = {
        year for step in steps for hindcast in step for year in hindcast.observed if years_needed
    } | years
    if pandemic := used & set(PANDEMIC_YEARS):
        messages.add(
            warning(
                "pandemic-years",
                f"The years scored include the pandemic ({runs(pandemic)}).",
                "No model foresaw it, so the errors are too large for ordinary years.",
                "To leave it out, give [[until=2019]].",
            )
        )
    if unscored := set(origins) - {step[0].origin for step in steps}:
        messages.add(
            warning(
                "origins-not-scored",
                f"Origins {runs(unscored)} have no forecast to score up to {until}.",
                "They are in no score. The scores could be higher or lower with them.",
            )
        )
    reached = {
        year - hindcast.origin for step in steps for hindcast in step for year in hindcast.years
    }
    if unscored := set(horizons) - reached:
        messages.add(
            warning(
                "horizons-not-scored",
                f"Horizons {runs(unscored)} have no forecast to score up to {until}.",
                "They are in no score. The scores could be higher or lower with them.",
            )
        )
    for label, model in built.items():
        if isinstance(model.years, tuple):
            messages.add(
                note(
                    "own-years-in-window",
                    f"{label} is fitted to those of its own years that lie in each window.",
                )
            )
    codes = [population.population for population in chosen]
    sources = list(dict.fromkeys(population.source for population in chosen))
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
    hindcasts = [hindcast for step in steps for hindcast in step]
    if ruled := [hindcast.origin for hindcast in hindcasts if hindcast.takes_pandemic_rule]:
        basis.append(
            f"Pandemic rule: fits at {runs(ruled)} follow it, so until it lapses their {window} "
            f"years end in {LAST_TREND_YEAR}."
        )
    basis += [*measure.describe(), *label_lines(built.values())]
    checksums = {population.population: population.checksum for population in chosen}
    provenance = {
        "data": {
            "source": source,
            "checksum": sha256("".join(checksums.values()).encode()).hexdigest(),
            "populations": {
                population.population: {
                    "source": population.source,
                    "checksum": checksums[population.population],
                }
                for population in chosen
            },
        },
        "sex": tuple(dict.fromkeys(sex for population in chosen for sex in population.sexes)),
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
    return BacktestPlan(steps, measure, basis, messages, provenance)


def _scorable(tables: Tables, years: Sequence[int], years_needed: int) -> tuple[int, ...]:
    """Keep the years that were observed, along with the `years_needed` after each."""
    return tuple(
        year for year in years if all(year + more in tables for more in range(years_needed + 1))
    )


def _data_hint(measure: Measure) -> str:
    return "" if measure == _PERIOD else f" A cohort needs yearly data until it is {EXTINCT_AGE}."


def _implausible(data: MortalityData, span: Span) -> tuple[Diagnostic, ...]:
    """Return the warnings on a population's data in the years that are fitted or scored."""
    years = data.years[within(data.years, span)].tolist()
    if not years:
        return ()
    lines = data_warnings(data.select(years=(years[0], years[-1])))
    return about(data.population, lines) if len(data.populations) > 1 else lines


def _shortfalls(
    data: MortalityData, wanted: Sequence[int], origins: Sequence[int], window: int
) -> Iterable[Diagnostic]:
    """Name the years that cannot be scored and the short windows, by sex if the sexes differ."""
    years_by_name = {
        series.name: tuple(series.years) for series in map(data.series, data.fitted_sexes)
    }
    if len(set(years_by_name.values())) == 1:
        years_by_name = {data.population or "The population": tuple(data.years)}
    for name, years in years_by_name.items():
        if absent := set(wanted) - set(years):
            yield warning(
                "year-not-scored",
                f"{name} has no data for {runs(absent)}.",
                "Those years are not scored. The scores could be higher or lower with them.",
            )
        if short := [origin for origin in origins if origin - window + 1 < years[0] <= origin]:
            yield warning(
                "short-window",
                f"{name} starts in {years[0]}, so its windows are under {window} years at "
                f"{runs(short)}.",
                "Those forecasts rest on less data than the others, so their errors may be "
                "too large.",
            )


def _unfitted_models(models: Models) -> dict[str, Model]:
    built = {}
    for label, model in checked_models(_DEFAULT_MODELS if models is None else models).items():
        if isinstance(model, Fit):
            raise SettingError(
                f"A backtest refits each model, but {label!r} is already fitted.",
                code="already-fitted",
                remedy="Give the model, not its fit.",
            )
        built[label] = as_model(model)
    return built


def _populations(data: MortalityData, names: str | Iterable[str] | None) -> list[MortalityData]:
    chosen = each_population(data, names)
    for population in chosen:
        # This call refuses data that have no rates to score against.
        population.series(population.fitted_sexes[0])
    return chosen


def _default_origins(
    chosen: Sequence[MortalityData], window: int, latest: int, measure: Measure
) -> list[int]:
    first = _FIRST_ORIGIN if measure == _PERIOD else _FIRST_COHORT_ORIGIN
    earliest = min(int(population.years[0]) for population in chosen) + window - 1
    data_years = {year for population in chosen for year in population.years}
    steps = range(first, latest + 1, _ORIGIN_STEP)
    if origins := [year for year in steps if year >= earliest and year in data_years]:
        return origins
    raise DataError(
        f"The data hold {runs(data_years)}, which leaves no fifth year from {first} with {window} "
        f"years before it and a forecast to score.{_data_hint(measure)}",
        code="too-few-years",
        remedy="Give [[origins]], a shorter [[window]], or longer annual data.",
    )


def _checked_numbers(values: Any, what: str, low: int, high: int) -> list[int]:
    numbers = sorted(set(whole_numbers(values, what)))
    for number in (numbers[0], numbers[-1]):
        check_range(what, number, low, high)
    return numbers
