"""Maximum likelihood for the age-period-cohort family.

    log m(x, t) = offset + a(x) + sum_i b_i(x) k_i(t) + b_0(x) g(t - x)

Each b is either given or estimated (Villegas, Kaishev and Millossovich 2018). Newton's method
runs on all parameters at once. The age parameters meet only within an age, so they are eliminated
first, and the system that is solved is only as large as the indices. Under the logit link,
read logit q for the log rate.

The fitter is written by hand because GLM libraries cannot fit the products b(x) k(t), and a general
optimiser cannot use the elimination, which is what makes thousands of bootstrap refits quick.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lifecast.arrays import Floats, Frozen, Ints
from lifecast.calibration.likelihood import Likelihood
from lifecast.calibration.newton import Equations
from lifecast.calibration.terms import Term, identified

_GAIN_TOLERANCE = 1e-8
_MOVE_TOLERANCE = 1e-4
_STEP_LENGTHS = [0.5**halvings for halvings in range(30)]
_NEAR_GAIN = 0.1
_QUICK_FALL = 1e-3


@dataclass(frozen=True, eq=False)
class Solution(Frozen):
    """Fitted parameters. `times` holds each index's years, or years of birth, that had data."""

    level: Floats
    loadings: tuple[Floats, ...]
    indices: tuple[Floats, ...]
    times: tuple[Ints, ...]
    log_rates: Floats
    npar: int
    converged: bool
    iterations: int


def maximise(
    likelihood: Likelihood,
    terms: Sequence[Term],
    ages: Ints,
    years: Ints,
    *,
    level: bool = True,
    offset: Floats | float = 0.0,
    start: Solution | None = None,
    max_iterations: int = 200,
) -> Solution:
    """Fit the terms, with an age level a(x) unless `level` is false.

    The fit has converged when a full Newton step would gain under 1e-8 in log-likelihood and move
    no log rate by 1e-4: a test of the gradient, which slow progress alone cannot pass.
    """
    problem = _Problem(likelihood, terms, ages, years, level, offset)
    state = problem.initial(start)
    log_rates = problem.predict(state)
    value, slope, curvature = likelihood.evaluate(log_rates)
    converged, iteration, near, gain = False, 0, False, np.inf
    while not converged and iteration < max_iterations:
        iteration += 1
        # Near the maximum, reuse the last Newton equations while the gain keeps falling quickly.
        if not near:
            equations = problem.equations(state, slope, curvature)
        last_gain, (step, gain) = gain, problem.step(state, slope, equations)
        if near and gain >= max(_GAIN_TOLERANCE, _QUICK_FALL * last_gain):
            equations, near = problem.equations(state, slope, curvature), False
            step, gain = problem.step(state, slope, equations)
        for length in _STEP_LENGTHS:
            trial = state.moved(step, length)
            predicted = problem.predict(trial)
            with np.errstate(over="ignore", invalid="ignore"):
                outcome = likelihood.evaluate(predicted)
            if outcome[0] >= value - 1e-13 * abs(value):
                break
        else:
            break
        if gain < _GAIN_TOLERANCE:
            move = np.abs(predicted - log_rates).max(where=likelihood.bounded, initial=0)
            converged = bool(move < _MOVE_TOLERANCE * length)
        confirmed = near and gain < _GAIN_TOLERANCE
        near = not confirmed and equations.exact and length == 1 and gain < _NEAR_GAIN
        state, log_rates, (value, slope, curvature) = trial, predicted, outcome
    return problem.solution(state, log_rates, converged, iteration)


@dataclass(frozen=True)
class _State:
    by_age: Floats  # ages by (the level, then each estimated loading)
    indices: Floats  # every index, end to end

    def moved(self, step: "_State", length: float) -> "_State":
        return _State(self.by_age + length * step.by_age, self.indices + length * step.indices)


class _Problem:
    """The layout of one model's parameters over one block of cells."""

    def __init__(
        self,
        likelihood: Likelihood,
        terms: Sequence[Term],
        ages: Ints,
        years: Ints,
        level: bool,
        offset: Floats | float,
    ) -> None:
        self.likelihood, self.level, self.offset = likelihood, level, offset
        self.terms = terms = identified(terms, ages, years, level)
        self.shape = (len(ages), len(years))
        free = [i for i, term in enumerate(terms) if term.loading is None]
        self.column = {i: int(level) + j for j, i in enumerate(free)}
        self.width = int(level) + len(free)
        self.times: list[Ints] = []
        self.places: list[Ints] = []  # Where each cell finds its value within an index.
        self.spans: list[slice] = []
        for term in terms:
            if term.cohort:
                births = years - ages[:, None]
                times = np.unique(births[term.cells(likelihood.used)])
                places = np.minimum(np.searchsorted(times, births), len(times) - 1)
            else:
                times, places = years, np.arange(len(years))[None, :]
            end = self.spans[-1].stop if self.spans else 0
            self.times.append(times)
            self.places.append(places)
            self.spans.append(slice(end, end + len(times)))
        self.size = self.spans[-1].stop if terms else 0
        self.fixed = self._polynomial_constraints()
        # An estimated loading i can absorb any multiple of loading j, with an opposite change in
        # index j.
        self.invariances = [
            (i, j) for i in free for j in range(len(terms)) if terms[i].cohort == terms[j].cohort
        ]

    def _polynomial_constraints(self) -> Floats:
        """Return orthonormal columns, to which the indices must stay orthogonal."""
        columns = np.zeros((self.size, sum(term.constraints for term in self.terms)))
        at = 0
        for term, times, span in zip(self.terms, self.times, self.spans, strict=True):
            if term.constraints == 1:
                columns[span, at] = len(times) ** -0.5
            elif term.constraints:
                powers = (times - times.mean())[:, None] ** np.arange(term.constraints)
                columns[span, at : at + term.constraints] = np.linalg.qr(powers)[0]
            at += term.constraints
        return columns

    def loading(self, state: _State, i: int) -> Floats:
        stated = self.terms[i].loading
        return state.by_age[:, self.column[i]] if stated is None else np.asarray(stated)

    def index_by_cell(self, state: _State, i: int) -> Floats:
        return state.indices[self.spans[i]][self.places[i]]

    def gather(self, cells: Floats, by_age: Floats, i: int) -> Floats:
        """Sum cells, each times a number for its age, into the entries of index i."""
        if not self.terms[i].cohort:
            return by_age @ cells
        cells = cells * by_age[:, None]
        return np.bincount(self.places[i].ravel(), cells.ravel(), len(self.times[i]))

    def predict(self, state: _State) -> Floats:
        result = np.empty(self.shape)
        result[:] = self.offset + (state.by_age[:, :1] if self.level else 0.0)
        for i in range(len(self.terms)):
            result += self.loading(state, i)[:, None] * self.index_by_cell(state, i)
        return result

    def initial(self, start: Solution | None) -> _State:
        """Start from an earlier solution, or from least squares on rough log rates."""
        state = _State(np.zeros((self.shape[0], self.width)), np.zeros(self.size))
        if start is not None:
            if self.level:
                state.by_age[:, 0] = start.level
            for i, index in enumerate(start.indices):
                state.indices[self.spans[i]] = np.interp(self.times[i], start.times[i], index)
                if i in self.column:
                    state.by_age[:, self.column[i]] = start.loadings[i]
            state.indices[:] -= self.fixed @ (self.fixed.T @ state.indices)
            return state
        rough, weights = self.likelihood.start()
        rest, total = rough - self.offset, weights.sum(axis=1)
        if self.level:
            state.by_age[:, 0] = _ratio(np.vecdot(weights, rest), total)
            rest = rest - state.by_age[:, :1]
        for i, column in self.column.items():
            loading = state.by_age[:, column]
            loading[:], weighted = 1.0, weights * rest
            for _ in range(3):
                state.indices[self.spans[i]] = _ratio(
                    self.gather(weighted, loading, i), self.gather(weights, loading**2, i)
                )
                state.indices[:] -= self.fixed @ (self.fixed.T @ state.indices)
                index = self.index_by_cell(state, i)
                spread = np.vecdot(weights, index**2)
                if spread.max() < 1e-18:
                    break
                loading[:] = _ratio(np.vecdot(weighted, index), spread)
            rest = rest - loading[:, None] * self.index_by_cell(state, i)
        if self.column:
            return state
        slope = weights * (rough - self.predict(state))
        return state.moved(self.step(state, slope, self.equations(state, slope, weights))[0], 1.0)

    def _age_factors(self, state: _State) -> Floats:
        """Return what multiplies each parameter of an age, by age, parameter and year.

        Where that is the same at every age, it is given once.
        """
        varies = any(self.terms[i].cohort for i in self.column)
        factors = np.ones((self.shape[0] if varies else 1, self.width, self.shape[1]))
        for i, column in self.column.items():
            factors[:, column] = self.index_by_cell(state, i)
        return factors

    def step(self, state: _State, slope: Floats, equations: Equations) -> tuple[_State, float]:
        """Return Newton's step and the gain that it predicts."""
        score = np.empty(self.size)
        for i, span in enumerate(self.spans):
            score[span] = self.gather(slope, self.loading(state, i), i)
        *step, gain = equations.solve(_by_age(self._age_factors(state), slope), score)
        return _State(*step), gain

    def equations(self, state: _State, slope: Floats, curvature: Floats) -> Equations:
        count, width = self.shape[0], self.width
        loadings = [self.loading(state, i) for i in range(len(self.terms))]
        factors = self._age_factors(state)
        pairs = (factors[:, None] * factors[:, :, None]).reshape(len(factors), -1, self.shape[1])
        by_index = np.zeros((self.size, self.size))
        for i, span in enumerate(self.spans):
            for j in range(i + 1):
                block = self._index_block(curvature, loadings[i] * loadings[j], i, j)
                by_index[span, self.spans[j]] = block
                by_index[self.spans[j], span] = block.T

        def between(observed: bool) -> Floats:
            cross = np.zeros((count, width, self.size))
            for i, span in enumerate(self.spans):
                cells = factors * (curvature * loadings[i][:, None])[:, None]
                if observed and i in self.column:
                    cells[:, self.column[i]] -= slope
                if self.terms[i].cohort:
                    rows, years = np.nonzero(self.likelihood.used)
                    cross[rows, :, span.start + self.places[i][rows, years]] = cells[rows, :, years]
                else:
                    cross[:, :, span] = cells
            return cross

        by_age = _by_age(pairs, curvature).reshape(count, width, width)
        return Equations.of(by_age, between, by_index, self._constraint_basis(state))

    def _index_block(self, cells: Floats, by_age: Floats, i: int, j: int) -> Floats:
        if self.terms[i].cohort == self.terms[j].cohort:
            return np.diag(self.gather(cells, by_age, i))
        shape, cells = (len(self.times[i]), len(self.times[j])), cells * by_age[:, None]
        flat = self.places[i] * shape[1] + self.places[j]
        return np.bincount(flat.ravel(), cells.ravel(), shape[0] * shape[1]).reshape(shape)

    def _constraint_basis(self, state: _State) -> Floats:
        """Add to the constraints the invariances of each estimated loading, such as its scale."""
        directions = np.zeros((self.size, len(self.invariances)))
        for at, (i, j) in enumerate(self.invariances):
            direction = directions[:, at]
            direction[self.spans[j]] = state.indices[self.spans[i]]
            if len(self.invariances) > 1:
                direction -= directions[:, :at] @ (direction @ directions[:, :at])
                direction -= self.fixed @ (direction @ self.fixed)
            length = np.sqrt(direction @ direction)
            direction *= 1 / length if length > 1e-9 else 0
        return np.concatenate([self.fixed, directions], axis=1)

    def _orthogonalised(self, state: _State) -> tuple[list[Floats], list[Floats]]:
        """Return loadings and indices, transformed so that the indices are orthogonal.

        Several estimated period terms become the singular vectors of their sum, greatest first.
        """
        loadings = [self.loading(state, i) for i in range(len(self.terms))]
        indices = [state.indices[span] for span in self.spans]
        if len(free := [i for i in self.column if not self.terms[i].cohort]) > 1:
            total = sum(np.outer(loadings[i], indices[i]) for i in free)
            left, sizes, right = np.linalg.svd(total, full_matrices=False)
            for at, i in enumerate(free):
                loadings[i], indices[i] = left[:, at], sizes[at] * right[at]
        for i, j in self.invariances:
            if j not in self.column and indices[i].any():
                share = indices[j] @ indices[i] / (indices[i] @ indices[i])
                loadings[i] = loadings[i] + share * loadings[j]
                indices[j] = indices[j] - share * indices[i]
        return loadings, indices

    def solution(
        self, state: _State, log_rates: Floats, converged: bool, iterations: int
    ) -> Solution:
        loadings, indices = self._orthogonalised(state)
        for i in self.column:
            total = loadings[i].sum() or 1.0
            loadings[i], indices[i] = loadings[i] / total, indices[i] * total
        return Solution(
            level=state.by_age[:, 0] if self.level else np.zeros(self.shape[0]),
            loadings=tuple(loadings),
            indices=tuple(indices),
            times=tuple(self.times),
            log_rates=log_rates,
            npar=state.by_age.size + self.size - self.fixed.shape[1] - len(self.invariances),
            converged=converged,
            iterations=iterations,
        )


def _ratio(top: Floats, bottom: Floats) -> Floats:
    return top / np.where(bottom > 0, bottom, np.inf)


def _by_age(factors: Floats, cells: Floats) -> Floats:
    """Sum each age's cells against each of its factors."""
    return cells @ factors[0].T if len(factors) == 1 else np.vecdot(factors, cells[:, None])
