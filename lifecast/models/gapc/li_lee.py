"""The Li-Lee model of related populations."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, reduce
from typing import ClassVar

import numpy as np

from lifecast.arrays import Floats
from lifecast.calibration.fitter import Solution, maximise
from lifecast.data.mortality import MortalityData
from lifecast.data.series import Series
from lifecast.diagnostics import Diagnostic, Messages, note, warning
from lifecast.errors import DataError, SettingError
from lifecast.models.gapc.design import IMPLIED_COUNTS, age_warnings, estimator
from lifecast.models.gapc.group import (
    NARROW_DIFFERENCES,
    STEADIED,
    aligned,
    common_factor,
    common_offset,
    shared_cells_warning,
    specific_factor,
)
from lifecast.models.model import Model
from lifecast.models.sex_fit import SexFit, likelihood_statistics
from lifecast.parsing import check_range
from lifecast.projection.draws import Draws
from lifecast.projection.drivers import (
    RandomWalk,
    Reversion,
    joined,
    matrix_root,
    mix,
    walk_shocks,
)
from lifecast.projection.joint import correlation_of
from lifecast.projection.surface import Factor, FactorSurface, Surface


@dataclass(frozen=True, kw_only=True)
class LiLee(Model):
    """log m(x, t) = A(x) + B(x) K(t) + a(x) + b(x) k(t) (Li and Lee 2005).

    A, B and K are fitted to the group's pooled data, and then a, b and k to each member's. K is a
    random walk with drift and k reverts to a mean, so that ratios of rates within the group settle.
    Their shocks are correlated. Each b sums to 1 and each k to 0.

    Parameters
    ----------
    group
        Codes of the populations that share a trend, for each sex; the projected one is always in
        it. By default the group is the population's two sexes. Populations that are projected
        together are all in it.
    persistence
        An upper limit on k's autoregressive coefficient. The limit itself is used when the estimate
        is higher, or when the data have under eight pairs of consecutive years.
    years, ages, infant, changes, pin_year, pin_male, pin_female
        As for `Model`.
    shock_years, shock_weight, shock_fade, lasting_share
        Likewise.

    Examples
    --------
    >>> import lifecast as lc
    >>> fit = lc.LiLee().fit(lc.testing.simulated_data())
    >>> round(fit.project(2040, paths=500).central_expectancy(65, sex="female"), 1)
    25.7
    """

    name: ClassVar[str] = "li-lee"
    title: ClassVar[str] = "Li-Lee"
    summary: ClassVar[str] = "Carries on a trend that a group shares, so that none drifts apart."
    caveats: ClassVar[Mapping[str, Diagnostic]] = {
        "differences": NARROW_DIFFERENCES,
    }

    group: tuple[str, ...] = ()
    persistence: float = 0.95

    def check(self) -> None:
        check_range("persistence", self.persistence, 0, 0.999)

    def populations_needed(self) -> tuple[str, ...]:
        return self.group

    def with_peers(self, populations: Sequence[str]) -> Model:
        return replace(self, group=tuple(sorted({*self.group, *populations})))

    def joint_correlation(self, fits: Sequence[SexFit]) -> Floats:
        """Return the correlation of the specific shocks, net of the common shocks."""
        years, residuals = reduce(np.intersect1d, [fit.series.years for fit in fits]), []
        for fit in fits:
            p, shared = fit.parameters, np.isin(fit.series.years, years)
            common = walk_shocks(p["K"][None, shared], years, np.array([p["drift"]]))[0]
            specific = Reversion(p["persistence"], p["mean"]).shocks(p["k"][shared], years)
            residuals.append(specific - common * (specific @ common) / max(common @ common, 1e-300))
        correlation = correlation_of(np.array(residuals) @ np.array(residuals).T)
        return np.eye(len(fits)) if correlation is None else correlation

    def estimate(self, data: MortalityData, sex: str) -> SexFit:
        requested = self._members(data, sex)
        members = aligned(requested, self.least_years)
        names = tuple(member.name for member in members)
        position = names.index(f"{data.population} {sex}".strip())
        series, years = members[position], members[position].years
        if implied := any(member.needs_implied_counts for member in members):
            members = tuple(member.with_implied_counts() for member in members)
        common = common_factor(members)
        # The two sexes' shocks are drawn together; in a group of countries only our own are needed.
        drawn = [position] if self.group else [0, 1]
        specific, deaths_added = zip(
            *(_specific(members, position_drawn) for position_drawn in drawn), strict=True
        )
        reversions = [self._reversion(factor.indices[0], series) for factor in specific]
        walk = RandomWalk.fit(common.indices[0][None], years)
        shocks = [walk_shocks(common.indices[0][None], years, walk.drift)[0]]
        for factor, (reversion, _) in zip(specific, reversions, strict=True):
            shocks.append(reversion.shocks(factor.indices[0], years))
        root = matrix_root(np.array(shocks) @ np.array(shocks).T / (len(years) - 2))

        position_drawn = drawn.index(position)
        solution, (reversion, fallback) = specific[position_drawn], reversions[position_drawn]
        shares = _explained(members[position], common, solution)
        method = IMPLIED_COUNTS if implied else estimator(series)
        notes = [
            note("fitting-method", f"Fitted by {method}, to the group {', '.join(names)}."),
            note(
                "variance-explained",
                f"The common factor explains {shares[0]:.0%} of the deviance about level rates, "
                f"and the specific factor {shares[1]:.0%} more.",
            ),
        ]
        messages = Messages(notes, age_warnings(series, common.loadings[0] * walk.drift))
        if deaths_added[position_drawn]:
            messages.add(STEADIED)
        messages.add(*fallback)
        if series.rates.shape != requested[position].rates.shape:
            messages.add(shared_cells_warning(series, "the whole group"))
        return SexFit(
            series=series,
            parameters={
                "A": common.level,
                "B": common.loadings[0],
                "K": common.indices[0],
                "a": solution.level,
                "b": solution.loadings[0],
                "k": solution.indices[0],
                "drift": float(walk.drift[0]),
                "persistence": reversion.persistence,
                "mean": reversion.mean,
                "shock_root": root[[0, 1 + position_drawn]],
                "explained_common": shares[0],
                "explained_specific": shares[1],
            },
            settings={"group": names},
            # A adds nothing to a member's parameters beyond its own a.
            **likelihood_statistics(
                series, solution.log_rates, solution.npar + common.npar - len(series.ages)
            ),
            converged=common.converged and solution.converged,
            notes=messages.notes,
            warnings=messages.warnings,
        )

    def surface(self, fitted: SexFit, to: int, draws: Draws | None) -> Surface:
        p, years = fitted.parameters, fitted.series.years
        root, steps = p["shock_root"], to - years[-1]
        shocks = np.zeros((2, steps, 1))
        if draws is not None:
            draws = draws if self.group else replace(draws, correlation=1.0)
            normals = draws.common().normal("period", steps, root.shape[1])
            if draws.joint:
                normals[:, 1] = draws.normal("specific", steps)
            shocks = mix(root, normals)
            walk = RandomWalk(np.array([p["drift"]]), root[:1, :1] ** 2, years)
            shocks[0] += root[0, 0] * walk.drift_errors(draws.common())
        common = p["K"][-1] + np.cumsum(shocks[0] + p["drift"], axis=0)
        specific = Reversion(p["persistence"], p["mean"]).follow(p["k"][-1], shocks[1])
        factors = [
            Factor(p["B"], joined(p["K"], years, common), years[0], name="K"),
            Factor(p["b"], joined(p["k"], years, specific), years[0], name="k"),
        ]
        return FactorSurface(fitted.first_age, p["A"] + p["a"], factors)

    def _members(self, data: MortalityData, sex: str) -> list[Series]:
        if self.group:
            codes = sorted({data.population, *map(data.origin.find, self.group)})
            if len(codes) < 2:
                raise SettingError(
                    f"group holds only {codes[0]}.",
                    code="group-too-small",
                    remedy="Add the populations it follows.",
                )
            return [
                self.cells(data, sex)
                if code == data.population
                else self.partner_cells(data, sex, code)
                for code in codes
            ]
        if len(data.held_sexes) < 2:
            raise DataError(
                f"li-lee ties the two sexes together, but the data hold {sex} alone.",
                code="needs-both-sexes",
                remedy="Give both, or name other populations with group=A+B.",
            )
        return [
            self.cells(data, held_sex) if held_sex == sex else self.partner_cells(data, held_sex)
            for held_sex in data.held_sexes
        ]

    def _reversion(self, index: Floats, series: Series) -> tuple[Reversion, list[Diagnostic]]:
        """Fit the specific index's reversion, with a message if its persistence was fixed."""
        persistence = Reversion.estimate_persistence(index, series.years)
        if persistence is not None and abs(persistence) < self.persistence:
            return Reversion.fit(index, series.years, persistence), []
        reason = (
            "There are too few consecutive years to estimate how the specific index reverts"
            if persistence is None
            else f"The specific index does not revert, or barely (persistence {persistence:.3f})"
        )
        fallback = f"{reason}, so its persistence is fixed at {self.persistence} a year."
        if series.sparse:
            message = note("persistence-fixed", fallback)
        else:
            consequence = (
                "The gap from the group settles by assumption, and not on the evidence, so "
                "life expectancy could be too high or too low."
            )
            message = warning("persistence-fixed", fallback, consequence)
        return Reversion.fit(index, series.years, self.persistence), [message]


@lru_cache(maxsize=8)
def _specific(members: tuple[Series, ...], position: int) -> tuple[Solution, bool]:
    common = common_factor(members)
    return specific_factor(members[position], common_offset(common), common.converged)


def _explained(series: Series, common: Solution, specific: Solution) -> tuple[float, float]:
    """Return the shares of the deviance about level rates that each factor removes."""
    likelihood, cells = series.likelihood(), (series.ages, series.years)
    level = likelihood.deviance(maximise(likelihood, [], *cells).log_rates) or 1.0
    shared = likelihood.deviance(
        maximise(likelihood, [], *cells, offset=common_offset(common)).log_rates
    )
    return 1 - shared / level, (shared - likelihood.deviance(specific.log_rates)) / level
