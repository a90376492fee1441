"""Observed deaths against those that an earlier projection expected."""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np
import pandas as pd

from lifecast.analysis.request import spread_out
from lifecast.analysis.run_models import basis_lines, fits_provenance, without_superseded
from lifecast.analysis.trends.observed_periods import age_bands, pandemic_warnings
from lifecast.arrays import Bools, Floats
from lifecast.data.mortality import MortalityData, require_data
from lifecast.data.plausibility import data_warnings
from lifecast.data.series import Series, within
from lifecast.data.update.carry import counted_years
from lifecast.diagnostics import (
    Messages,
    note,
    table_key,
    warning,
)
from lifecast.errors import DataError, SettingError, caught_warnings, runs, warn
from lifecast.models.fit import Fit
from lifecast.models.model import Model, known_later
from lifecast.models.overridden import overridden_options
from lifecast.models.registry import as_model, label_of
from lifecast.models.window import (
    checked_models,
    fit_model,
    windowed,
    with_unused_window,
    without_pin,
)
from lifecast.options.backtests import MonitorOptions
from lifecast.options.declare import takes
from lifecast.parsing import Span, as_span, span_text
from lifecast.projection.request import check_request
from lifecast.projection.sex_projection import SexProjection
from lifecast.result import Result
from lifecast.text import NOT_CONVERGED

_DEFAULT_YEARS_COMPARED = 5
_TOP_AGE = 99  # Exposure above this is too unreliable to judge a projection by.
_LEVEL = 0.05
_MOST_VALUES = 50_000_000


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Monitoring(Result):
    """The result of `monitor`. `fits` holds the earlier projections' fits."""

    picture = "actual:monitoring"

    fits: tuple[Fit, ...]

    def readable(self) -> pd.DataFrame:
        rows = self.rows[self.rows["level"] != "cell"]
        years = pd.Series(map(span_text, rows["year_from"], rows["year_to"]), rows.index)
        if "provisional" in rows:
            years = years.mask(rows["provisional"], years + " p")
        ages = map(span_text, rows["age_from"], rows["age_to"])
        labels = rows["model"].where(rows["converged"], rows["model"] + NOT_CONVERGED)
        rows = rows.assign(model=labels, years=list(years), ages=list(ages))
        rows = rows.drop_duplicates(["model", "sex", "years", "ages"])
        text = [
            f"{row['actual']:7,.0f} / {row['expected']:7,.0f} = {row['ae']:6.1%}"
            + ("*" if row["p_chance"] < _LEVEL else "")
            + ("!" if row["p_projection"] < _LEVEL else "")
            for row in rows.to_dict("records")
        ]
        return spread_out(rows, text, ["model", "years", "ages"], rows["sex"])


@takes(MonitorOptions)
def monitor(options: MonitorOptions) -> Monitoring:
    """Compare the deaths of later years with each model's projection, by age and year.

    Each row's `level` is "cell" (a band in a year), "year", "age" or "total". It has two tests.
    `p_chance` asks whether Poisson chance alone explains the difference. `p_projection` also allows
    for the projection's own uncertainty, and `lower_95` and `upper_95` are the range of actual over
    expected that it foresaw.

    Returns
    -------
    Result
        `to_frame()` gives `model, sex, level, year_from, year_to, age_from, age_to, actual,
        expected, ae, p_chance, lower_95, upper_95, p_projection, converged`. If some years are
        provisional, `provisional` then marks the rows that include any.

    Notes
    -----
    The origin of a fit with a fading excess is its last shock year. Shock years change the fit but
    stay in the comparison; use `years` to leave them out. Both tests are two-sided. The levels
    overlap, so sum the rows of only one level.

    Examples
    --------
    >>> import lifecast as lc
    >>> data = lc.testing.simulated_data()
    >>> rows = lc.monitor(data, "lee-carter", origin=2018, paths=1000).to_frame()
    >>> rows.loc[rows["level"] == "total", ["sex", "year_from", "ae"]].round(2)
           sex  year_from    ae
    15    male       2019  0.98
    81  female       2019  0.99
    """
    data, years, ages = options.data, options.years, options.ages
    paths, seed = options.paths, options.seed
    require_data(data)
    counted = counted_years(data)
    for sex in data.fitted_sexes:
        counted.series(sex).counts("Monitoring")
    check_request(int(data.years[-1]), int(data.years[-1]), paths, seed)
    data.select(years=years, ages=ages)  # Refuses a range beyond the data.
    models = list(checked_models("cso" if options.models is None else options.models).values())
    data, unpinned = without_pin(data)
    overridden = overridden_options(models, data, options.fit_years, options.fit_ages)
    earlier = [_earlier_fit(data, model, options) for model in models]
    fits, origins = [fit for fit, _ in earlier], {fit.label: year for fit, year in earlier}

    frames, messages, used = [], Messages(counted.notes, unpinned, overridden), set[int]()
    for fit in fits:
        fit_origin = origins[fit.label]
        observed = {
            sex: _observed_cells(counted, fit, fit_origin, sex, years, ages)
            for sex in data.fitted_sexes
        }
        projection = fit.project(
            max(int(series.years[-1]) for series in observed.values()), paths, seed
        )
        for sex in data.sexes:
            parts = [(observed[part.rules.sex], part) for part in projection.parts(sex)]
            rows = _rows(parts, options.band)
            labels = pd.DataFrame({"model": fit.label, "sex": sex}, rows.index)
            frames.append(pd.concat([labels, rows], axis=1).assign(converged=fit.converged))
        if not fit.data.has_numbers_of(data):
            messages.add(
                note(
                    "fitted-to-other-data",
                    f"{fit.label} was fitted to other data ({fit.data.source}). Any revision of "
                    "the population since then shows as a difference in mortality.",
                )
            )
        for series in observed.values():
            used.update(series.years)
            if (missing := np.isnan(series.rates)).any():
                messages.add(
                    note(
                        "cells-without-rates",
                        f"Cells of {series.name} with no rate are left out: "
                        f"{series.cells(missing)}.",
                    )
                )
        if later := known_later(fit.model, fit_origin):
            messages.add(
                note(
                    "hindsight", f"It has the benefit of hindsight after {fit_origin}: {later}."
                ).about(fit.label)
            )
        messages.include(projection)
    observed_data = data.select(years=(min(used), max(used)))
    messages.add(*data_warnings(observed_data))
    if 2 / (paths + 1) >= _LEVEL:
        messages.add(
            warning(
                "few-paths",
                f"There are only {paths} paths.",
                "Nothing can be found outside a projection's range, so the projections look "
                "too good.",
                "Give more [[paths]].",
            )
        )
    messages.add(
        *pandemic_warnings(
            used,
            "Its excess deaths count against the projection, so actual over expected is too "
            "high for ordinary years.",
        )
    )
    rows, provisional_lines = pd.concat(frames, ignore_index=True), []
    if provisional := observed_data.provisional_years:
        rows["provisional"] = rows["year_to"] >= provisional[0]
        provisional_lines = _provisional_lines(rows)
    return Monitoring(
        rows=rows,
        title="Actual against expected deaths",
        basis=(
            table_key(
                "* More than Poisson chance.  ! Outside the projection's own range. Each is a "
                "test at 5%, so expect a false mark on one row in twenty."
            ),
            *provisional_lines,
            *basis_lines(data, fits),
            f"The range is from {paths:,} paths with seed {seed}.",
        ),
        notes=messages.notes,
        warnings=messages.warnings,
        provenance={
            **fits_provenance(data, fits),
            "origin": origins,
            "years": years,
            "ages": ages,
            "band": options.band,
            "paths": paths,
            "seed": seed,
        },
        fits=tuple(fits),
    )


def _provisional_lines(rows: pd.DataFrame) -> list[str]:
    """Return the lines of the basis that say what the provisional years did to each total."""
    effects = []
    for (model, sex), years in rows[rows["level"] == "year"].groupby(["model", "sex"], sort=False):
        if len(detailed := years[~years["provisional"]]):
            before, after = (
                part["actual"].sum() / part["expected"].sum() for part in (detailed, years)
            )
            effects.append(f"from {before:.1%} to {after:.1%} ({model}, {sex})")
    lines: list[str] = [
        table_key("p Includes provisional years, whose deaths are shared out from wider groups.")
    ]
    if effects:
        lines.append(f"The provisional years take actual over expected {'; '.join(effects)}.")
    return lines


def _earlier_fit(
    data: MortalityData, model: Model | Fit | str, options: MonitorOptions
) -> tuple[Fit, int]:
    """Fit a model to the data up to its origin, and return the fit and that year."""
    origin, years = options.origin, options.years
    fit_years, fit_ages = options.fit_years, options.fit_ages
    if isinstance(model, Fit):
        if model.data.population.lower() != data.population.lower():
            raise DataError(
                f"{model.label} was fitted to {model.data.population!r}, but the data are for "
                f"{data.population!r}.",
                code="different-population",
                remedy="Give data for the same population.",
            )
        # A fading excess is measured on years after the last one fitted.
        faded = [
            sex_fit.parameters.get("excess_years", [0])[-1] for sex_fit in model.sexes.values()
        ]
        last_seen = int(max(model.last_year, *faded))
        if origin is not None and origin != last_seen:
            raise SettingError(
                f"{model.label} was fitted up to {last_seen}, not {origin}.",
                code="origin-conflict",
                remedy="Leave out [[origin]].",
            )
        return with_unused_window(model, data, fit_years, fit_ages), last_seen
    built, first, last = as_model(model), int(data.years[0]), int(data.years[-1])
    window = windowed(built, fit_years).years
    window = window if isinstance(window, tuple) else None
    if origin is not None:
        if window and window[1] > origin:
            raise SettingError(
                f"{label_of(model)} would be fitted up to {window[1]}, after the origin {origin}.",
                code="origin-conflict",
                remedy="Change its years or [[origin]].",
            )
    elif window:
        origin = window[1]
    elif published := built.default_origin():
        origin = published
    elif years:
        origin = years[0] - 1
    elif not data.has_counts:
        origin = data.provisional_years[0] - 1
    else:
        origin = last - _DEFAULT_YEARS_COMPARED
    assert origin is not None
    if not first <= origin < last:
        raise DataError(
            f"{label_of(model)} would be fitted up to {origin}, but the data hold "
            f"{runs(data.years)}, and there must be years on both sides.",
            code="origin-outside-data",
            remedy="Give later data, or another [[origin]].",
        )
    with caught_warnings() as issued:
        fit = fit_model(model, data.until(origin), fit_years, fit_ages)
    if not isinstance(built.settings.get("basis"), int):
        # The user named no round, and the one in force at the origin is the right one to monitor.
        issued = without_superseded(issued)
        sexes = {
            sex: replace(fitted, warnings=tuple(without_superseded(fitted.warnings)))
            for sex, fitted in fit.sexes.items()
        }
        fit = replace(fit, sexes=sexes)
    warn(*issued)
    return fit, origin


def _observed_cells(
    data: MortalityData, fit: Fit, origin: int, sex: str, years: Span | None, ages: Span | None
) -> Series:
    series, first = (
        data.series(sex).single_ages(),
        fit.sexes[sex].first_age if sex in fit.sexes else 0,
    )
    low, high = (first, _TOP_AGE) if ages is None else as_span(ages, "ages")
    if low < first:
        raise SettingError(
            f"{fit.label} was fitted from age {first}, not {low}.",
            code="age-not-fitted",
            remedy=f"Compare ages from {first}.",
        )
    if years and years[0] <= origin:
        raise SettingError(
            f"{fit.label} could see the years up to {origin}, so {years[0]} is no test of it.",
            code="years-already-seen",
            remedy="Compare later [[years]], or set an earlier [[origin]].",
        )
    observed = series.cut(years=years or (origin + 1, 9999), ages=(low, high))
    if not np.isfinite(observed.rates).any():
        raise DataError(
            f"{series.name} has nothing after {origin} at ages {low}-{high} to set against "
            f"{fit.label}.",
            code="nothing-to-compare",
            remedy="Give later data.",
        )
    return observed


def _rows(parts: list[tuple[Series, SexProjection]], band: int) -> pd.DataFrame:
    """Return the rows of one sex, or of two added together."""
    years = parts[0][0].years.tolist()
    if (others := parts[-1][0].years.tolist()) != years:
        raise DataError(
            f"The sexes cannot be added up, as one has years {runs(years)} and the other "
            f"{runs(others)}.",
            code="sexes-differ",
            remedy="Give [[years]] that both have, or leave out [[sex]].",
        )
    bands = age_bands(
        min(series.ages[0] for series, _ in parts),
        max(series.ages[-1] for series, _ in parts),
        band,
    )
    draws = parts[0][1].draws
    if len(years) * len(bands) * draws.paths > _MOST_VALUES:
        raise SettingError(
            f"{len(years)} years by {len(bands)} bands on {draws.paths:,} paths are too many.",
            code="too-large",
            remedy="Give a wider [[band]] or fewer [[paths]].",
        )
    # Along the last axis: actual, expected, and then expected on each path.
    cells = np.zeros((len(years), len(bands), 2 + draws.paths))
    for series, one_sex in parts:
        member: Bools = np.array([within(series.ages, ages) for ages in bands])
        deaths, exposure = series.counts()
        for column, year in enumerate(series.years.tolist()):
            row, weights = cells[years.index(year)], member * exposure[:, column]
            row[:, 0] += member @ deaths[:, column]
            for block in (None, *one_sex.blocks()):
                rates = one_sex.rates(int(series.ages[0]), year, "period", block)[
                    : len(series.ages)
                ]
                (row[:, 1:2] if block is None else row[:, 2:][:, block])[...] += weights @ rates
    cells[..., 2:] = draws.generator("deaths").poisson(cells[..., 2:])

    single, whole = [(year, year) for year in years], [(years[0], years[-1])]
    all_ages = [(bands[0][0], bands[-1][1])]
    levels = {
        "year": (single, all_ages, cells.sum(axis=1)),
        "age": (whole, bands, cells.sum(axis=0)),
        "total": (whole, all_ages, cells.sum(axis=(0, 1))),
        "cell": (single, bands, cells),
    }
    frames = []
    for level, (periods, groups, totals) in levels.items():
        labels = [(level, *period, *group) for period, group in product(periods, groups)]
        frame = pd.DataFrame(
            labels, columns=["level", "year_from", "year_to", "age_from", "age_to"]
        )
        frames.append(frame.assign(**_tested(totals.reshape(len(frame), -1))))
    rows = pd.concat(frames, ignore_index=True)
    return rows[rows["expected"] > 0].reset_index(drop=True)


def _tested(totals: Floats) -> dict[str, Floats]:
    """Return the two-sided tests. The gamma function extends Poisson's to fractional deaths."""
    from scipy.special import gammainc, gammaincc

    actual, expected, simulated = totals[:, 0], totals[:, 1], totals[:, 2:]
    poisson = np.minimum(
        np.where(actual > 0, gammainc(actual, expected), 1), gammaincc(actual + 1, expected)
    )
    beyond = np.minimum(
        *(
            (side(simulated, actual[:, None])).sum(axis=1)
            for side in (np.less_equal, np.greater_equal)
        )
    )
    divisor = np.where(expected > 0, expected, np.nan)
    lower, upper = np.quantile(simulated, [0.025, 0.975], axis=1) / divisor
    return {
        "actual": actual,
        "expected": expected,
        "ae": actual / divisor,
        "p_chance": np.minimum(2 * poisson, 1),
        "lower_95": lower,
        "upper_95": upper,
        "p_projection": np.minimum(2 * (beyond + 1) / (simulated.shape[1] + 1), 1),
    }
