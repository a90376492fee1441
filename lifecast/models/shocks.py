"""Shock years in a fit: their notes and warnings, and their excess over the trend."""

from dataclasses import replace

import numpy as np

from lifecast.arrays import Floats, Ints
from lifecast.calibration.smoothing import smooth_ratio
from lifecast.data.mortality import MortalityData
from lifecast.data.series import within
from lifecast.data.shocks import PANDEMIC_YEARS, final_shock
from lifecast.diagnostics import note, warning
from lifecast.errors import DataError, SettingError, runs
from lifecast.lifetable import TOP_AGE, LifeTableRules
from lifecast.models.estimator import Estimator
from lifecast.models.sex_fit import SexFit
from lifecast.parsing import Span
from lifecast.projection.pin import Pin
from lifecast.projection.surface import BirthSurface, ClosedSurface, closure_of

_YOUNG_ADULTS = (15, 39)
_YOUNG_EXCESS = 0.5
_LONGEST_WAR = 7
_ASSUMED_DEATHS = 15_000  # A year, for one sex: those of a small country such as Ireland.


def with_shock_warning(fitted: SexFit) -> SexFit:
    """Warn if the last years fitted are outliers against the trend."""
    if fitted.last_year in PANDEMIC_YEARS:
        return fitted.warned(
            warning(
                "pandemic-in-full",
                f"The last year fitted, {fitted.last_year}, is a pandemic year and counts in full.",
                "Its excess deaths are carried into the projection, so life expectancy "
                "may be too low.",
            )
        )
    shock, where = final_shock(fitted.series), ""
    if not shock and all(age in fitted.series.ages for age in _YOUNG_ADULTS):
        # A war, or influenza as in 1918, barely shows in an index of the older ages.
        cells = fitted.series.cut(ages=_YOUNG_ADULTS)
        young = (
            final_shock(cells, _LONGEST_WAR, robust=True)
            if (cells.rates > 0).any(axis=0).all()
            else None
        )
        if young and young[1] > _YOUNG_EXCESS:
            shock, where = young, " at ages {}-{}".format(*_YOUNG_ADULTS)
    if not shock:
        return fitted
    years = runs(range(shock[0], fitted.last_year + 1))
    side, bias = ("above", "low") if shock[1] > 0 else ("below", "high")
    return fitted.warned(
        warning(
            "last-year-outlier",
            f"The last year fitted, {fitted.last_year}, is an outlier: "
            f"mortality{where} is {abs(shock[1]):.0%} {side} its trend.",
            f"If that is temporary, the projected life expectancy is too {bias}.",
            f"Give it less weight with [[shock_years={years}]].",
        )
    )


def with_shock_notes(
    fitted: SexFit, weights: dict[int, float], model_applies_weights: bool
) -> SexFit:
    """Say which years had less weight."""
    notes = list(fitted.notes)
    if dropped := [year for year, weight in weights.items() if weight == 0]:
        notes.append(
            note("shock-years-left-out", f"The shock years {runs(dropped)} have no weight.")
        )
    partial = ", ".join(f"{w:.0%} in {year}" for year, w in weights.items() if 0 < w < 1)
    if partial and model_applies_weights:
        notes.append(
            note(
                "shock-years-weighted",
                f"Shock years have less weight in the likelihood: {partial}.",
            )
        )
    elif partial:
        notes.append(
            note(
                "shock-years-blended",
                f"Shock years keep part of their excess over the trend: {partial}. The "
                "rates lie that far from a fit without them to one with them, whose "
                "parameters are those shown.",
            )
        )
    if not weights:
        return fitted.warned(
            warning(
                "shock-years-not-fitted",
                "None of the shock years is among the years fitted.",
                "They have no effect.",
            )
        )
    return replace(fitted, notes=tuple(notes))


def with_fading_excess(model: Estimator, fitted: SexFit, data: MortalityData, span: Span) -> SexFit:
    """Return a fit without the shock years in `span`, with their excess for `shock_fade`."""
    if span[1] < fitted.last_year:
        raise SettingError(
            f"A fading excess starts from the last year fitted, {fitted.last_year}, "
            f"but the shock years end in {span[1]}.",
            code="fade-before-last-year",
            remedy="Extend shock_years, or leave out shock_fade.",
        )
    years, excess, description = _excess(model, fitted, data, span)
    return replace(
        fitted,
        parameters={**fitted.parameters, "excess": excess, "excess_years": years},
        notes=(
            *fitted.notes,
            note(
                "fading-excess",
                f"{description} That excess loses {model.shock_fade:.0%} of itself each year.",
            ),
        ),
    )


def with_excess_over_trend(
    model: Estimator, fitted: SexFit, data: MortalityData, span: Span
) -> SexFit:
    """Return a fit up to 2019, with the excess of the later years for the pandemic rule."""
    years, excess, description = _excess(model, fitted, data, span)
    if not years.size:  # This sex's data stop before the other's.
        return fitted
    return replace(
        fitted,
        parameters={**fitted.parameters, "pandemic_excess": excess, "pandemic_years": years},
        notes=(*fitted.notes, note("pandemic-excess", description)),
    )


def _excess(
    model: Estimator, fitted: SexFit, data: MortalityData, span: Span
) -> tuple[Ints, Floats, str]:
    """Measure each year of a span against the best estimate, and describe the last.

    The excess is in the log rates, smoothed over age, by age and year. Where the data hold e0
    alone, it is one row of differences in e0. For years that have e0 but no rates, it is the
    uniform change in log rates that gives that e0.
    """
    best, sex = model.surface(fitted, max(span[1], fitted.last_year), None), fitted.series.sex
    if isinstance(best, BirthSurface) or span[1] > data.years[-1]:
        published = data.expectancy(sex)
        assert published is not None
        later = within(published.years, span)
        years = published.years[later]
        if not years.size:
            return years, np.zeros(0), ""
        if isinstance(best, BirthSurface):
            gaps = published.e0[later] - best.e0[years - best.first, 0]
            return (
                years,
                gaps[None],
                f"In {years[-1]}, e0 was {gaps[-1]:+.2f} years against the trend.",
            )
        closure, rules = closure_of(best, fitted.last_year), LifeTableRules(sex, model.infant)
        closed = ClosedSurface(best, closure) if closure else best
        pins = map(Pin, years.tolist(), published.e0[later].tolist())
        shifts = np.concatenate([pin.shifts(closed, rules, 1) for pin in pins])
        description = (
            f"The e0 of {years[-1]} puts death rates {np.expm1(shifts[-1]):+.1%} against the trend."
        )
        return years, np.tile(shifts, (TOP_AGE + 1, 1)), description

    ages = fitted.series.ages
    observed = data.series(sex).single_ages().cut(years=span, ages=(ages[0], ages[-1]))
    observed = observed.keep(years=np.isfinite(observed.rates).sum(axis=0) > 0)
    if not observed.years.size:
        return observed.years, np.zeros(0), ""
    deaths, exposure = observed.with_implied_counts().counts()
    if (empty := observed.years[~deaths.any(axis=0)]).size:
        raise DataError(
            f"{observed.name} has no deaths in {runs(empty)}, so there is no excess to measure.",
            code="year-without-deaths",
            remedy="Supply them, or fit years that end earlier.",
        )
    if not observed.for_fitting.has_counts:
        # Rates alone do not say how much of a year's pattern by age is chance.
        size = _ASSUMED_DEATHS / deaths.sum(axis=0)
        deaths, exposure = deaths * size, exposure * size
    expected = exposure * best.grid(observed.years)[ages - best.first_age]
    excess = np.log([smooth_ratio(*year) for year in zip(deaths.T, expected.T, strict=True)]).T
    padding = ages[0] - best.first_age, TOP_AGE - ages[-1]
    above = deaths[:, -1].sum() / expected[:, -1].sum() - 1
    description = f"Deaths in {observed.years[-1]} were {above:+.1%} against the trend."
    return observed.years, np.pad(excess, [padding, (0, 0)], mode="edge"), description
