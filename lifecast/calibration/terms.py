"""The terms of an age-period-cohort model, and the constraints that identify them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lifecast.arrays import Bools, Floats, Ints

_MOST_POWERS = 8


@dataclass(frozen=True, eq=False)
class Term:
    """One product of an age pattern and an index, in the log of the death rate.

    Parameters
    ----------
    loading
        The age pattern: a number, or a value for each age. By default it is estimated, to sum to 1.
    cohort
        Whether the index runs over years of birth, not calendar years as by default.
    constraints
        Hold the index orthogonal to at least this many powers of time: 1 makes it sum to zero, 2
        also removes its linear trend, 3 its quadratic one. Those that merely identify the model
        are found without it, so the default is 0, and any more restrict the rates.

    Examples
    --------
    A level and a slope by age, each with an index of its own, make the Cairns-Blake-Dowd model:

    >>> import lifecast as lc
    >>> class Line(lc.PeriodModel):
    ...     name, level, default_ages = "line", False, (60, 89)
    ...
    ...     def terms(self, ages):
    ...         return [lc.Term(1), lc.Term(ages - ages.mean())]
    >>> slope = Line().fit(lc.testing.simulated_data()).parameters("male")["k2"]
    >>> print(f"Mortality rises by {slope[0]:.0%} with each year of age")
    Mortality rises by 10% with each year of age
    """

    loading: Floats | float | None = None
    cohort: bool = False
    constraints: int = 0

    def cells(self, used: Bools) -> Bools:
        """Mark the used cells in which the term's loading is not zero."""
        return used if self.loading is None else used & np.reshape(self.loading != 0, (-1, 1))


def identified(terms: Sequence[Term], ages: Ints, years: Ints, level: bool) -> list[Term]:
    """Give each term a loading by age, and the constraints that cost the fit nothing.

    A power of time is removed from an index only if the other terms can absorb it. The level can
    absorb any function of age, and a period term any function of time multiplied by its loading.
    """
    terms = [
        term if term.loading is None else replace(term, loading=term.loading * np.ones(len(ages)))
        for term in terms
    ]
    stated_loadings = [
        term.loading for term in terms if not term.cohort and term.loading is not None
    ]
    result = []
    for term in terms:
        needed = int(level)
        if term.cohort and term.loading is not None:
            needed = _absorbed_powers(
                np.array(term.loading), np.array(stated_loadings), ages, years, level
            )
        result.append(replace(term, constraints=max(term.constraints, needed)))
    return result


def _absorbed_powers(
    loading: Floats, stated_loadings: Floats, ages: Ints, years: Ints, level: bool
) -> int:
    births = (years - years.mean()) / np.ptp(years) - (ages - ages.mean())[:, None] / np.ptp(years)
    basis = np.linalg.qr(stated_loadings.reshape(-1, len(ages)).T)[0]
    for power in range(_MOST_POWERS):
        effect = loading[:, None] * births**power
        rest = effect - basis @ (basis.T @ effect)
        if level:
            rest -= rest.mean(axis=1, keepdims=True)
        if np.abs(rest).max() > 1e-9 * np.abs(effect).max():
            break
    return power


def undetermined(used: Bools, terms: Sequence[Term], ages: Ints, years: Ints, level: bool) -> bool:
    """Whether the model is unidentified on these cells, even with its constraints.

    That depends only on which cells are used. Arbitrary numbers stand in for an estimated loading.
    """
    from scipy.sparse import csr_array, hstack

    rows, columns = np.nonzero(used)
    arbitrary, cells = np.random.default_rng(0), np.arange(len(rows))
    blocks = [csr_array((np.ones(len(rows)), (cells, rows)))] if level else []
    for term in terms:
        loading = arbitrary.uniform(1, 2, len(ages)) if term.loading is None else term.loading
        times = years[columns] - ages[rows] if term.cohort else years[columns]
        # A cohort that is seen only where its loading is zero has no parameter.
        has_parameter = term.cells(used)[rows, columns] | (not term.cohort)
        parameter_numbers = np.unique(times[has_parameter], return_inverse=True)[1]
        entries = (
            (loading * np.ones(len(ages)))[rows[has_parameter]],
            (cells[has_parameter], parameter_numbers),
        )
        blocks.append(csr_array(entries, shape=(len(cells), parameter_numbers.max(initial=0) + 1)))
    design = hstack(blocks)
    products = (design.T @ design).toarray()
    scale = np.sqrt(np.maximum(products.diagonal(), 1e-300))
    nullity = int((np.linalg.eigvalsh(products / scale / scale[:, None]) < 1e-11).sum())
    free = identified([replace(term, constraints=0) for term in terms], ages, years, level)
    return nullity > sum(term.constraints for term in free)
