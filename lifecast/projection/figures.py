"""A block of figures for each sex: the best estimate, and the value on every path."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from lifecast.arrays import Floats
from lifecast.lifetable import LifeTableRules
from lifecast.parallel import threaded_map
from lifecast.projection.sex_projection import SexProjection

_ROUNDING = 2e-4  # The rounding error of a life expectancy in single precision, in years.

Measure = Callable[[LifeTableRules, Floats, int], Floats]
"""Turns rates by age and path, which start at the given age, into one value for each path."""

FillFigures = Callable[[Mapping[SexProjection, Floats]], list[Floats]]
"""Fills each sex's array, by age, year and path, and returns their best estimates in order."""


def figures_by_sex(
    fill: FillFigures, parts_by_sex: Sequence[Sequence[SexProjection]], shape: tuple[int, int, int]
) -> tuple[Floats, Floats]:
    """Return best estimates and samples for each requested sex. Unisex is the mean of two parts."""
    central, samples = (
        np.empty((len(parts_by_sex), *shape[:2])),
        np.empty((len(parts_by_sex), *shape)),
    )
    output_rows = {
        parts[0]: row for parts, row in zip(parts_by_sex, samples, strict=True) if len(parts) == 1
    }
    arrays = {
        part: output_rows[part] if part in output_rows else np.empty(shape)
        for parts in parts_by_sex
        for part in parts
    }
    best = dict(zip(arrays, fill(arrays), strict=True))
    for i, (first, *others) in enumerate(parts_by_sex):
        central[i], samples[i] = best[first], arrays[first]
        for other in others:
            central[i] = (central[i] + best[other]) / 2
            samples[i] += arrays[other]
            samples[i] /= 2
    return central, samples


def expectancies(
    ages: Sequence[int],
    years: Sequence[int],
    kind: str,
    median: bool,
    noise: bool,
    samples: Mapping[SexProjection, Floats],
) -> list[Floats]:
    """The `FillFigures` for life expectancy. It uses a thread for each sex if that is quicker."""
    # Simulate on this thread, one sex at a time: a model's code need not be thread-safe, and it
    # saves memory.
    for one_sex in samples:
        one_sex.drawn(kind)
    threaded_map(
        lambda one_sex: one_sex.simulate_expectancies(ages, years, kind, samples[one_sex]),
        list(samples),
        values=next(iter(samples.values())).size,
    )
    central = []
    for one_sex, out in samples.items():
        best = np.median(out, axis=-1) if median else one_sex.best_expectancies(ages, years, kind)
        if not median:
            # A figure that is certain must not lie outside its interval by a rounding error.
            for i, j in np.argwhere(np.abs(out[..., 0] - best) < _ROUNDING):
                if np.ptp(out[i, j]) < _ROUNDING:
                    out[i, j] = best[i, j]
        if noise:
            for i, j in np.ndindex(best.shape):
                out[i, j] += one_sex.noise(ages[i], years[j])
        central.append(best)
    return central


def measured(
    measure: Measure,
    ages: Sequence[int],
    years: Sequence[int],
    kind: str,
    median: bool,
    samples: Mapping[SexProjection, Floats],
) -> list[Floats]:
    """The `FillFigures` for any function of a life's rates."""
    central = []
    for one_sex, out in samples.items():
        best = np.empty(out.shape[:2])
        for i, j in np.ndindex(best.shape):
            for block in [*one_sex.blocks(), None]:
                rates = one_sex.rates(ages[i], years[j], kind, block).astype(float, copy=False)
                values = measure(one_sex.rules, rates, ages[i])
                if block is None:
                    best[i, j] = values[0]
                else:
                    out[i, j, block] = values
        central.append(np.median(out, axis=-1) if median else best)
    return central
