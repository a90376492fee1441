"""Choosing the years to fit: the recent run in which the period indices are most linear."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from lifecast.analysis.run_models import basis_lines, fits_provenance
from lifecast.data.mortality import MortalityData, require_data
from lifecast.errors import DataError, SettingError, runs, without_warnings
from lifecast.models.fit import Fit, period_labels
from lifecast.models.gapc.period import PeriodModel
from lifecast.models.goodness import likelihood_and_predictor
from lifecast.models.model import Model
from lifecast.models.registry import label_of
from lifecast.models.window import FitYears, windowed
from lifecast.parsing import Span, check_range, coerce
from lifecast.result import Result
from lifecast.text import NOT_CONVERGED

SHORTEST = 20


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class PeriodChoice(Result):
    """The result of `choose_period`. `years` holds the first and the last year chosen."""

    picture = "fits:period_choice"

    years: Span

    def readable(self) -> pd.DataFrame:
        rows = self.rows
        text: pd.Series = rows["ratio"].map("{:.3f}".format) + np.where(
            rows["converged"], "", NOT_CONVERGED
        )
        table = rows.assign(text=text, sex=rows["sex"] + " ratio").pivot_table(
            "text", ["first_year", "last_year"], "sex", aggfunc="first", sort=False
        )
        table = table.reset_index().rename_axis(columns=None)
        return table.assign(chosen=np.where(table["first_year"] == self.years[0], "yes", ""))


def choose_period(
    data: MortalityData,
    model: Model | str = "lee-carter",
    *,
    shortest: int = SHORTEST,
    fit_years: FitYears = None,
    fit_ages: Span | None = None,
) -> PeriodChoice:
    """Choose the first year to fit, by the criterion of Booth, Maindonald and Smith (2002).

    The model is fitted from each first year to the last. Its mean deviance with every period index
    replaced by a straight line is divided by its mean deviance as fitted. The least ratio, averaged
    over the sexes, marks the period that a constant drift describes best.

    Parameters
    ----------
    model
        Lee-Carter or another of its family.
    shortest
        The fewest years with data that a period may have.
    fit_years, fit_ages
        The window to search in, unless the model sets its own; by default, every year.
    data
        As for `compare`.

    Returns
    -------
    Result
        `years` holds the first and the last year chosen. `to_frame()` gives `model, population,
        sex, first_year, last_year, mean_deviance, mean_deviance_linear, ratio, converged, chosen`.

    Examples
    --------
    >>> import lifecast as lc
    >>> data = lc.testing.simulated_data()
    >>> lc.choose_period(data, shortest=25, fit_ages=(60, 89)).years
    (1995, 2023)
    """
    require_data(data)
    label, shortest = label_of(model), coerce(shortest, int, "shortest")
    check_range("shortest", shortest, 5, 1000)
    built = windowed(model, fit_years or "all", fit_ages)
    if not isinstance(built, PeriodModel):
        raise SettingError(
            f"{label} has no period index to choose years by. Use lee-carter, cbd, apc, rh, m6, "
            "m7, m8 or plat."
        )
    built = replace(built, bootstrap=0, drift_from=None)
    last = int(built.window(data).years[-1])

    def fit_from(first: int | None) -> Fit:
        with without_warnings():
            candidate = built if first is None else replace(built, years=(first, last))
            return replace(candidate.fit(data), label=label)

    # Only a fit knows which years are left once shock years and weights have had their say.
    years = min((one.series.years for one in fit_from(None).sexes.values()), key=len)
    if len(years) <= shortest:
        raise DataError(
            f"The years {runs(years)} leave no choice among periods of {shortest} years or more. "
            "Give more years, or lower shortest (--shortest)."
        )
    fits = {first: fit_from(first) for first in years[: len(years) - shortest + 1].tolist()}
    rows = pd.DataFrame(
        _row(fit, sex, first, last) for first, fit in fits.items() for sex in fit.sexes
    )
    scores = rows.groupby("first_year").agg(ratio=("ratio", "mean"), sound=("converged", "all"))
    if not (sound := scores["ratio"][scores["sound"]].dropna()).size:
        raise DataError(f"No period gave a converged fit of {label}. Fit ages with more deaths.")
    span = int(sound.index[int(sound.argmin())]), last
    chosen = [fits[span[0]]]
    warned = list(chosen[0].warnings)
    if span[0] == max(fits):
        warned.append(
            "The shortest period allowed was chosen, so the trend may have changed since, or be "
            "changing still. A short period makes the drift uncertain."
        )
    return PeriodChoice(
        rows=rows.assign(chosen=rows["first_year"] == span[0]),
        title=f"Fitting period for {label}: {span[0]}-{span[1]}",
        basis=(
            *basis_lines(data, chosen),
            "The ratio is the mean deviance with linear period indices over that as fitted; the "
            f"least mean ratio wins. Use it with --fit-years {span[0]}-{span[1]}.",
        ),
        notes=(*data.notes, *chosen[0].notes),
        warnings=tuple(warned),
        provenance={
            **fits_provenance(data, chosen),
            "searched": (int(years[0]), last),
            "shortest": shortest,
            "seed": None,
        },
        years=span,
    )


def _row(fit: Fit, sex: str, first: int, last: int) -> dict[str, object]:
    fitted = fit.sexes[sex]
    series, p = fitted.series, fitted.parameters
    likelihood, log_rates = likelihood_and_predictor(fit.model, fitted)
    linear, labels, time = log_rates.copy(), period_labels(p), series.years - last
    for label in labels:
        index = p[f"k{label}"]
        linear += np.outer(p[f"b{label}"], np.polyval(np.polyfit(time, index, 1), time) - index)
    degrees_of_freedom = max((fitted.nobs or 0) - (fitted.npar or 0), 1)
    # The floor keeps data that the model fits exactly from giving a ratio of rounding errors.
    base = max(likelihood.deviance(log_rates) / degrees_of_freedom, 1e-12)
    total = max(
        likelihood.deviance(linear) / (degrees_of_freedom + len(labels) * (len(time) - 2)), 1e-12
    )
    return {
        "model": fit.label,
        "population": fit.data.population,
        "sex": sex,
        "first_year": first,
        "last_year": last,
        "mean_deviance": base,
        "mean_deviance_linear": total,
        "ratio": total / base,
        "converged": fitted.converged,
    }
