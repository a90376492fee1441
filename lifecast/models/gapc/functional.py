"""The functional model, and its coherent product-ratio form."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, ClassVar, cast

import numpy as np

from lifecast.data.mortality import MortalityData
from lifecast.data.series import Series
from lifecast.diagnostics import Diagnostic, note
from lifecast.errors import DataError
from lifecast.models.gapc import components as parts
from lifecast.models.gapc.design import age_warnings
from lifecast.models.gapc.group import aligned, shared_cells_warning
from lifecast.models.gapc.indices import Extrapolation
from lifecast.models.model import Model
from lifecast.models.sex_fit import SexFit, likelihood_statistics, period_labels
from lifecast.parsing import check_range
from lifecast.projection.draws import Draws
from lifecast.projection.surface import FactorSurface, Surface

_USUAL_COMPONENTS = 6


@dataclass(frozen=True, kw_only=True)
class Functional(Model):
    """log m(x, t) = a(x) + sum_i b_i(x) k_i(t), on rates smoothed over age year by year.

    From Hyndman and Ullah (2007). The b are principal components, and each k follows an ARIMA of
    its own: (0,1,0), (1,1,0), (0,1,1) or (2,1,0). Paths carry the shocks, correlated as they were
    in the past, and the error in each drift. Only the two sexes can be tied together; for
    countries, use `LiLee`.

    Parameters
    ----------
    components
        How many to keep; by default 6, or as many as the years and ages allow.
    coherent
        Whether to tie the sexes together (Hyndman, Booth and Yasmeen 2013); by default, not. A, B
        and K then model the geometric mean of their rates, and a, b and k a sex's ratio to it.
        Those k are stationary, so the ratio settles.
    years, ages, infant, changes, pin_year, pin_male, pin_female
        As for `Model`.
    shock_years, shock_weight, shock_fade, lasting_share
        Likewise.

    Examples
    --------
    >>> import lifecast as lc
    >>> fit = lc.Functional(components=2).fit(lc.testing.simulated_data())
    >>> round(fit.project(2040, paths=500).central_expectancy(65, sex="female"), 1)
    25.3
    """

    name: ClassVar[str] = "functional"
    title: ClassVar[str] = "Functional"
    summary: ClassVar[str] = "Smooths death rates over age, and carries on several of their trends."
    least_years: ClassVar[int] = 4

    components: int | None = None
    coherent: bool = False

    def check(self) -> None:
        check_range("components", self.components, 1, 20)

    def estimate(self, data: MortalityData, sex: str) -> SexFit:
        requested = series = self.cells(data, sex)
        members: tuple[Series, ...] = (series,)
        if self.coherent:
            members = self._sexes(data, sex)
            series = members[data.held_sexes.index(sex)]
        most = min(len(series.years) - 1, len(series.ages))
        if (count := self.components or min(_USUAL_COMPONENTS, most)) > most:
            raise DataError(
                f"components is {count}, but the years and ages of {series.name} allow {most}.",
                code="too-many-components",
                remedy="Lower it, or fit more.",
            )
        main, ratio = _decomposed(members, count)
        p, log_rates = main, parts.fitted_curves(main)
        notes = [_variance_note("the geometric mean of the sexes" if ratio else "the rates", main)]
        if ratio:
            sign = 1 if series is members[0] else -1  # One sex's log ratio is minus the other's.
            ratio_terms = {
                name: sign * values if name[0] in "ab" else values for name, values in ratio.items()
            }
            p = {name.capitalize(): values for name, values in main.items()} | ratio_terms
            log_rates = log_rates + parts.fitted_curves(ratio_terms)
            notes.append(_variance_note("their ratio", ratio))
        if not parts.chooses_orders(series):
            fixed = f", and those of the ratio keep {parts.PERSISTENCE} a year" if ratio else ""
            notes.append(
                note(
                    "arima-not-chosen",
                    f"Choosing an ARIMA takes {parts.LEAST_TO_CHOOSE} years of annual data, so "
                    f"the indices are correlated random walks with drift{fixed}.",
                )
            )
        warnings = age_warnings(series, parts.lasting_trend(main, series.years))
        if series.rates.shape != requested.rates.shape:
            warnings.append(shared_cells_warning(series, "both sexes"))
        return SexFit(
            series=series,
            parameters=p,
            settings={"components": count},
            # Smoothed components have no whole number of parameters, so there is no AIC or BIC.
            **likelihood_statistics(series, log_rates, None),
            notes=tuple(notes),
            warnings=tuple(warnings),
        )

    def surface(self, fitted: SexFit, to: int, draws: Draws | None) -> Surface:
        p = fitted.parameters
        if not self.coherent:
            return _projected_surface(p, fitted.series, to, draws)
        draws = draws and replace(draws, correlation=1.0)  # Both sexes take the same paths.
        common = {name.lower(): values for name, values in p.items() if name[0].isupper()}
        mean = _projected_surface(common, fitted.series, to, draws)
        ratio = _projected_surface(p, fitted.series, to, draws and draws.within("ratio"))
        factors = [replace(factor, name=factor.name.upper()) for factor in mean.factors]
        return FactorSurface(fitted.first_age, mean.level + ratio.level, [*factors, *ratio.factors])

    def plotted_parameters(self, fitted: SexFit) -> list[str]:
        names = [
            "a",
            *(letter + label for label in period_labels(fitted.parameters) for letter in "bk"),
        ]
        return [*map(str.upper, names), *names] if self.coherent else names

    def _sexes(self, data: MortalityData, sex: str) -> tuple[Series, ...]:
        if len(data.held_sexes) < 2:
            raise DataError(
                f"coherent=true ties the two sexes together, but the data hold {sex} alone.",
                code="needs-both-sexes",
                remedy="Give both, or leave it out.",
            )
        return aligned(
            [self.partner_cells(data, held_sex) for held_sex in data.held_sexes], self.least_years
        )


@lru_cache(maxsize=8)
def _decomposed(members: tuple[Series, ...], count: int) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the components of the members' mean log rates, and of the first's ratio to them."""
    curves = [parts.smoothed(member) for member in members]
    mean = np.mean(curves, axis=0)
    main = parts.decomposed(mean, members[0], count, stationary=False)
    if len(members) == 1:
        return main, {}
    return main, parts.decomposed(curves[0] - mean, members[0], count, stationary=True)


def _variance_note(what: str, p: dict[str, Any]) -> Diagnostic:
    shares = p["explained"]
    return note(
        "variance-explained",
        f"The components explain {shares.sum():.0%} of the variance of {what}, smoothed and in "
        f"logs (the first, {shares[0]:.0%}). Their indices are ARIMA {parts.orders(p)}.",
    )


def _projected_surface(
    p: Mapping[str, Any], series: Series, to: int, draws: Draws | None
) -> FactorSurface:
    rule = Extrapolation(
        first_age=int(series.ages[0]), years=series.years, period_d=1, cohort_d=0, trend_error=True
    )
    return cast(FactorSurface, rule.surface({**p, "jump_off_gap": np.zeros(1)}, to, draws))
