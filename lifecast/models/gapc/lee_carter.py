"""The Lee-Carter model."""

from dataclasses import dataclass, replace
from typing import ClassVar, Literal

import numpy as np

from lifecast.arrays import Floats
from lifecast.calibration.fitter import Solution
from lifecast.calibration.likelihood import Likelihood, Poisson
from lifecast.calibration.terms import Term
from lifecast.data.series import Series
from lifecast.diagnostics import warning
from lifecast.errors import DataError, SettingError, runs
from lifecast.models.gapc.design import Design
from lifecast.models.gapc.period import PeriodModel


@dataclass(frozen=True, kw_only=True)
class LeeCarter(PeriodModel):
    """log m(x, t) = a(x) + b(x) k(t), with sum b = 1, sum k = 0 and k a random walk with drift.

    Parameters
    ----------
    method
        "poisson" maximises the likelihood of the deaths (Brouhns, Denuit and Vermunt 2002). "svd"
        decomposes the log rates, then refits k to each year's total deaths (Lee and Carter 1992).
    link, clip, jump_off, uncertainty, drift_from, period_order, weights
        As for `PeriodModel`.
    bootstrap, bootstrap_method, bootstrap_seed
        As for `PeriodModel`.
    years, ages, infant, changes, pin_year, pin_male, pin_female
        As for `Model`.
    shock_years, shock_weight, shock_fade, lasting_share
        Likewise.

    Examples
    --------
    >>> import lifecast as lc
    >>> fit = lc.LeeCarter().fit(lc.testing.simulated_data())
    >>> round(fit.project(2040, paths=500).central_expectancy(65, sex="female"), 1)
    25.7
    """

    name: ClassVar[str] = "lee-carter"
    title: ClassVar[str] = "Lee-Carter"
    summary: ClassVar[str] = "Carries on the past trend in death rates at each age."

    method: Literal["poisson", "svd"] = "poisson"

    def check(self) -> None:
        if self.method == "svd" and self.weights:
            raise SettingError(
                "SVD weighs every cell alike.",
                code="option-conflict",
                remedy="Use method=poisson with weights.",
            )
        if self.method == "svd" and (self.clip or self.link != "log"):
            raise SettingError(
                "SVD takes the log rate of every cell.",
                code="option-conflict",
                remedy="Leave out clip and link.",
            )

    def terms(self, ages: Floats) -> list[Term]:
        return [Term()]

    def _design(self, series: Series) -> Design:
        design = super()._design(series)
        if self.method == "poisson" or not (zero := series.rates == 0).any():
            return design
        halved = warning(
            "deaths-added",
            "SVD needs log rates, so cells with no deaths were given half a death: "
            f"{series.cells(zero)}.",
            "Rates at those ages may be too high.",
            "Use method=poisson, which takes them as they are.",
        )
        return design.with_messages(warnings=[halved])

    def _refit(self, design: Design, likelihood: Likelihood, start: Solution | None) -> Solution:
        if self.method == "poisson":
            return super()._refit(design, likelihood, start)
        series = replace(design.series.for_fitting, rates=likelihood.rates)
        if isinstance(likelihood, Poisson):
            series = replace(series, deaths=likelihood.deaths)
        a, b, k = _decompose(series)
        log_rates, npar = a[:, None] + b[:, None] * k, 2 * len(a) + len(k) - 2
        return Solution(a, (b,), (k,), (series.years,), log_rates, npar, True, 0)

    def _method(self, series: Series) -> str:
        if self.method == "poisson":
            return super()._method(series)
        if series.needs_implied_counts:
            return "SVD, with k refitted to the deaths that each year's rates imply"
        return "SVD, with k refitted to each year's deaths" if series.has_counts else "SVD"


def _decompose(series: Series) -> tuple[Floats, Floats, Floats]:
    rates = series.rates
    if series.has_counts:
        deaths, exposure = series.counts()
        rates = np.divide(0.5, exposure, out=rates.copy(), where=rates == 0)
    if (bad := ~(rates > 0)).any():
        raise DataError(
            f"SVD needs a log rate in every cell, but {series.name} has none at "
            f"{series.cells(bad)}.",
            code="missing-rates",
            remedy="Use method=poisson, or fit fewer ages.",
        )
    log_rates = np.log(rates)
    a = log_rates.mean(axis=1)
    left, sizes, right = np.linalg.svd(log_rates - a[:, None], full_matrices=False)
    total = left[:, 0].sum()
    b, k = left[:, 0] / total, sizes[0] * right[0] * total
    if not series.has_counts:
        return a, b, k
    for _ in range(100):
        fitted = exposure * np.exp(a[:, None] + b[:, None] * k)
        with np.errstate(divide="ignore", invalid="ignore"):
            log_error = np.log(deaths.sum(axis=0) / fitted.sum(axis=0))
        if np.abs(log_error).max() < 1e-12:
            return a + b * k.mean(), b, k - k.mean()
        step = log_error * fitted.sum(axis=0) / (b @ fitted)
        k = k + np.clip(np.nan_to_num(step), -len(b), len(b))
    raise DataError(
        f"After SVD, no k gives the deaths of {series.name} in "
        f"{runs(series.years[~(np.abs(log_error) < 1e-12)])}.",
        code="svd-unmatched-deaths",
        remedy="Use method=poisson.",
    )
