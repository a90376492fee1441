"""`AG`: the Li-Lee model as the Dutch and Belgian actuarial professions use it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import ClassVar, Literal

import numpy as np

from lifecast.arrays import Floats, Ints
from lifecast.calibration.fitter import Solution
from lifecast.data.mortality import MortalityData
from lifecast.data.series import Series
from lifecast.diagnostics import Diagnostic, Messages, note, warning
from lifecast.errors import DataError, runs
from lifecast.lifetable import LifeTableRules
from lifecast.models.ag.closure import CURVE_AGES, YearlyKannisto
from lifecast.models.ag.dynamics import MOST_PERSISTENCE, estimate_dynamics
from lifecast.models.ag.editions import EDITIONS, GROUP
from lifecast.models.ag.members import aligned, member_cells
from lifecast.models.gapc.group import (
    NARROW_DIFFERENCES,
    STEADIED,
    common_factor,
    common_offset,
    specific_factor,
)
from lifecast.models.model import Model
from lifecast.models.sex_fit import ParameterCurve, SexFit, likelihood_statistics
from lifecast.parsing import Span
from lifecast.projection.draws import Draws
from lifecast.projection.drivers import Reversion, joined, matrix_root, mix
from lifecast.projection.surface import Factor, FactorSurface, Surface

_LATEST = EDITIONS[max(EDITIONS)]
_NO_END_YEAR = 9999


@dataclass(frozen=True, kw_only=True)
class AG(Model):
    """log mu(x, t) = A(x) + B(x) K(t) + a(x) + b(x) k(t), and q = 1 - exp(-mu).

    A, B and K are fitted to a group of countries, and then a, b and k (the reports' alpha, beta and
    kappa) to the population. K is a random walk with drift, and k(t + 1) = c + phi k(t) + shock.
    Both sexes' K and k are estimated together, with correlated shocks. As in the standard, paths
    carry no error in the parameters.

    Parameters
    ----------
    edition
        2018 or 2020: the years and the form of that Dutch table. By default, the form of 2020 on
        the latest years. That of 2018 fits the group on 1970-2016 and the population on 1970-2017,
        and that of 2020 on 1970-2018 and 1983-2019.
    group
        Codes of the countries that share the trend; by default, the standard's fourteen: AUT, BEL,
        CHE, DEU, DNK, FIN, FRA, GBR, IRL, ISL, LUX, NLD, NOR and SWE. Germany is DEUTW before 1990
        and then DEUTNP; without that file it is DEUTW throughout, with a warning.
    years, own_years
        The years fitted for the group, and for the population: by default from 1970, and from 1983.
        With `years` alone, the population takes the same. K is carried on along its mean slope to
        any later years of the population.
    constant
        Whether k has the constant c; by default it has, except in the edition of 2018.
    peers
        Other populations whose k are estimated with this one's. It is set for you when several are
        projected together. Their covariance is shrunk if it has over one series for each four
        years.
    ages, infant, changes, pin_year, pin_male, pin_female
        As for `Model`. The ages are 0-90 by default.
    shock_years, shock_weight, shock_fade, lasting_share
        Likewise.

    Examples
    --------
    >>> import lifecast as lc
    >>> data = lc.testing.simulated_data(populations=["A", "B", "C"]).select(population="A")
    >>> fit = lc.AG(group=("A", "B", "C")).fit(data)
    >>> round(fit.project(2040, paths=500).central_expectancy(65, sex="female"), 1)
    25.7
    """

    name: ClassVar[str] = "ag"
    title: ClassVar[str] = "AG"
    summary: ClassVar[str] = "The Dutch actuaries' method: a European trend, and a country's gap."
    default_ages: ClassVar[Span] = (0, 90)
    of_an_office: ClassVar[bool] = True
    caveats: ClassVar[Mapping[str, Diagnostic]] = {
        "intervals": note(
            "no-trend-error", "As in the standard, the intervals leave out any error in the trend."
        ),
        "differences": NARROW_DIFFERENCES,
    }

    edition: Literal[2018, 2020] | None = None
    group: tuple[str, ...] = ()
    own_years: Span | None = None
    constant: bool | None = None
    peers: tuple[str, ...] = ()

    def keeps_all_years(self, data: MortalityData) -> bool:
        return True

    def hindsight(self, origin: int) -> str:
        return f"the form of AG{self.edition}" if origin < (self.edition or 0) - 1 else ""

    def default_origin(self) -> int | None:
        return EDITIONS[self.edition].own_years[1] if self.edition else None

    def published_round(self, fitted: SexFit) -> str:
        return f"the set-up of AG{self.edition}" if self.edition else ""

    def departures_from_round(self, fitted: SexFit) -> list[str]:
        names = ("years", "own_years", "group", "constant", "ages")
        return [name for name in names if getattr(self, name) not in (None, (), "recent")]

    def last_year_fitted(self, data: MortalityData) -> int:
        return min(self._spans()[1][1], int(data.years[-1]))

    def populations_needed(self) -> tuple[str, ...]:
        return (*(self.group or GROUP), *self.peers)

    def with_peers(self, populations: Sequence[str]) -> Model:
        return replace(self, peers=tuple(sorted({*self.peers, *populations})))

    def joint_correlation(self, fits: Sequence[SexFit]) -> Floats:
        return np.eye(len(fits))  # The correlation is already in each fit's `shock_root`.

    def parameter_curve(self, fitted: SexFit, name: str) -> ParameterCurve | None:
        if name != "K":
            return None
        p = fitted.parameters
        return ParameterCurve("K(t), of the group", "Year", "Index", p["group_years"], p["K"])

    def window(self, data: MortalityData) -> MortalityData:
        """Cut only the ages, since the group and the population may have different years."""
        return Model.window(replace(self, years=None), data)

    def anchored_estimate(self, data: MortalityData, sex: str) -> SexFit:
        return self.estimate(data, sex)  # Its own curve closes the old ages.

    def _spans(self) -> tuple[Span, Span]:
        """Return the years asked for: the group's, and the population's."""
        edition = EDITIONS.get(self.edition or 0)
        if self.years == "all":
            return (0, _NO_END_YEAR), self.own_years or (0, _NO_END_YEAR)
        if isinstance(self.years, tuple):
            first = max(self.years[0], edition.own_years[0]) if edition else self.years[0]
            return self.years, self.own_years or (first, self.years[1])
        if edition:
            return edition.years, self.own_years or edition.own_years
        return (_LATEST.years[0], _NO_END_YEAR), self.own_years or (
            _LATEST.own_years[0],
            _NO_END_YEAR,
        )

    def estimate(self, data: MortalityData, sex: str) -> SexFit:
        messages, sexes = Messages(), data.held_sexes
        data.series(sex).counts("ag")
        codes = sorted({data.population, *map(data.origin.find, self.peers)})
        factors = self._factors(data, codes, messages)
        years, own_years = factors[sex].years, factors[sex].series[0].years
        constant = (
            EDITIONS.get(self.edition or 0, _LATEST).constant
            if self.constant is None
            else self.constant
        )
        dynamics = estimate_dynamics(
            np.array([factors[fitted_sex].K for fitted_sex in sexes]),
            years,
            np.array(
                [
                    solution.indices[0]
                    for factor in factors.values()
                    for solution, _ in factor.specific
                ]
            ),
            own_years,
            constant,
        )
        walk, position = sexes.index(sex), codes.index(data.population)
        kappa, common = walk * len(codes) + position, factors[sex].common
        series, (specific, deaths_added) = (
            factors[sex].series[position],
            factors[sex].specific[position],
        )
        messages.add(
            note(
                "common-trend",
                f"The common trend is that of {', '.join(factors[sex].members)} in "
                f"{runs(common.times[0])}. The gap from it keeps {dynamics.phi[kappa]:.1%} of "
                "itself a year.",
            ),
            note(
                "yearly-closure",
                f"Above age {series.ages[-1]}, a Kannisto curve is fitted to the last "
                f"{CURVE_AGES} ages, in each year and on each path.",
            ),
        )
        if len(codes) > 1:
            messages.add(
                note(
                    "estimated-together",
                    f"The gaps of {', '.join(codes)} are estimated together, so each one's "
                    "figures differ a little from those that it has alone.",
                )
            )
        if dynamics.shrinkage:
            messages.add(
                note(
                    "covariance-shrunk",
                    "With so many series, their covariances are shrunk by "
                    f"{dynamics.shrinkage:.0%}.",
                )
            )
        if dynamics.bounded[kappa]:
            messages.add(
                warning(
                    "persistence-fixed",
                    "The gap from the group does not revert, so phi is held at "
                    f"{MOST_PERSISTENCE}.",
                    "Its past trend is carried far ahead, so life expectancy could be too "
                    "high or too low.",
                    "Try other own_years.",
                )
            )
        if deaths_added:
            messages.add(STEADIED)
        return SexFit(
            series=series,
            parameters={
                "A": common.level,
                "B": common.loadings[0],
                "K": factors[sex].K,
                "group_years": years,
                "a": specific.level,
                "b": specific.loadings[0],
                "k": specific.indices[0],
                "theta": float(dynamics.theta[walk]),
                "phi": float(dynamics.phi[kappa]),
                "c": float(dynamics.c[kappa]),
                "shock_root": matrix_root(dynamics.covariance)[[walk, len(sexes) + kappa]],
            },
            settings={
                "group": factors[sex].members,
                "years": (int(years[0]), int(common.times[0][-1])),
                "own_years": (int(own_years[0]), int(own_years[-1])),
                "constant": constant,
            },
            # A adds nothing to a member's parameters beyond its own a.
            **likelihood_statistics(
                series, specific.log_rates, specific.npar + common.npar - len(specific.level)
            ),
            converged=dynamics.converged and all(factor.converged for factor in factors.values()),
            notes=messages.notes,
            warnings=messages.warnings,
        )

    def _factors(
        self, data: MortalityData, codes: Sequence[str], messages: Messages
    ) -> dict[str, "_Factors"]:
        """Fit each sex, on the years and ages that the whole group and the populations hold."""
        (first, last), (own_first, own_last) = asked = self._spans()
        groups = {
            sex: member_cells(data, self.group or GROUP, sex, messages) for sex in data.held_sexes
        }
        populations = [self.partner_cells(data, sex, code) for sex in groups for code in codes]
        populations = list(aligned(populations, own_first, own_last))
        members = aligned(
            [series for group in groups.values() for series in group],
            first,
            min(last, populations[0].years[-1]),
        )
        years, ages = members[0].years, np.intersect1d(members[0].ages, populations[0].ages)
        fitted = np.isin(populations[0].years, years) | (populations[0].years > years[-1])
        years_fitted = (years, populations[0].years[fitted])
        self._check_years(asked, years_fitted, data, messages)
        members = tuple(series.keep(ages=np.isin(series.ages, ages)) for series in members)
        populations = [
            series.keep(years=fitted, ages=np.isin(series.ages, ages)) for series in populations
        ]
        return {
            sex: _fitted(
                tuple(series for series in members if series.sex == sex),
                tuple(series for series in populations if series.sex == sex),
            )
            for sex in groups
        }

    def _check_years(
        self,
        asked: Sequence[Span],
        years_fitted: Sequence[Ints],
        data: MortalityData,
        messages: Messages,
    ) -> None:
        """Refuse data that lack an edition's years, and warn of other years that are missing."""
        left_out = dict(data.applied_weights)
        for whose, (first, last), years in zip(
            ("group", "population"), asked, years_fitted, strict=True
        ):
            if len(years) < self.least_years:
                raise DataError(
                    f"The {whose} has too few years to fit.",
                    code="too-few-years",
                    remedy="Change the years or the group.",
                )
            if last == _NO_END_YEAR or not (
                missing := set(range(first, last + 1)) - {*years, *left_out}
            ):
                continue
            if self.edition and not self.years:
                raise DataError(
                    f"AG{self.edition} fits the {whose} to {first}-{last}, but the data lack "
                    f"{runs(missing)}.",
                    code="year-not-fitted",
                    remedy="Give those years, or leave out the edition.",
                )
            messages.add(
                warning(
                    "years-lacking",
                    f"The {whose} is fitted without {runs(missing)}, which some data lack.",
                    "The trend rests on the other years alone, so life expectancy could be "
                    "too high or too low.",
                )
            )
        if (later := years_fitted[1][years_fitted[1] > years_fitted[0][-1]]).size > 1:
            messages.add(
                warning(
                    "group-ends-early",
                    f"The group's data end in {years_fitted[0][-1]}.",
                    f"Any shock that the group shared in {runs(later)} is projected as the "
                    "population's own. A rise in deaths then makes life expectancy too low.",
                )
            )

    def surface(self, fitted: SexFit, to: int, draws: Draws | None) -> Surface:
        p, years, steps = fitted.parameters, fitted.series.years, to - fitted.last_year
        root, shocks = p["shock_root"], np.zeros((2, steps, 1))
        if draws is not None:
            shocks = mix(root, draws.common().shared("period", steps, root.shape[1]))
        common = p["K"][-1] + np.cumsum(shocks[0] + p["theta"], axis=0)
        specific = Reversion(p["phi"], p["c"] / (1 - p["phi"])).follow(p["k"][-1], shocks[1])
        factors = [
            Factor(p["B"], joined(p["K"], p["group_years"], common), p["group_years"][0], name="K"),
            Factor(p["b"], joined(p["k"], years, specific), years[0], name="k"),
        ]
        forces = FactorSurface(fitted.first_age, p["A"] + p["a"], factors)
        return YearlyKannisto(forces, LifeTableRules(fitted.series.sex, self.infant))


@dataclass(frozen=True, eq=False)
class _Factors:
    """One sex's common factor, with K carried on to `years`, and each population's own."""

    members: tuple[str, ...]
    common: Solution
    years: Ints
    K: Floats
    series: tuple[Series, ...]
    specific: list[tuple[Solution, bool]]

    @property
    def converged(self) -> bool:
        return self.common.converged and all(solution.converged for solution, _ in self.specific)


@lru_cache(maxsize=8)
def _fitted(members: tuple[Series, ...], series: tuple[Series, ...]) -> _Factors:
    common, fitted = common_factor(members), members[0].years
    index, later = common.indices[0], series[0].years[series[0].years > fitted[-1]]
    gained = (later - fitted[-1]) * (index[-1] - index[0]) / (fitted[-1] - fitted[0])
    years, offset = np.append(fitted, later), common_offset(common)
    offset = np.hstack([offset, offset[:, -1:] + np.outer(common.loadings[0], gained)])
    offset = offset[:, np.isin(years, series[0].years)]
    specific = [specific_factor(member, offset, common.converged) for member in series]
    names = tuple(member.population for member in members)
    return _Factors(names, common, years, np.append(index, index[-1] + gained), series, specific)
