"""Choosing the years to fit: the recent run in which the period indices are most linear."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from lifecast.analysis.run_models import basis_lines, fits_provenance
from lifecast.data.mortality import require_data
from lifecast.diagnostics import (
    Messages,
    note,
    warning,
)
from lifecast.errors import DataError, SettingError, runs, without_warnings
from lifecast.models.fit import Fit
from lifecast.models.gapc.period import PeriodModel
from lifecast.models.goodness import likelihood_and_predictor
from lifecast.models.overridden import overridden_options
from lifecast.models.registry import label_of
from lifecast.models.sex_fit import period_labels
from lifecast.models.window import windowed
from lifecast.options.declare import takes
from lifecast.options.fitting import PeriodOptions
from lifecast.parsing import Span
from lifecast.result import Result
from lifecast.text import NOT_CONVERGED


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


@takes(PeriodOptions)
def choose_period(options: PeriodOptions) -> PeriodChoice:
    """Choose the first year to fit, by the criterion of Booth, Maindonald and Smith (2002).

    The model is fitted from each first year to the last. Its mean deviance with every period index
    replaced by a straight line is divided by its mean deviance as fitted. The least ratio, averaged
    over the sexes, marks the period that a constant drift describes best.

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
    data, shortest = options.data, options.shortest
    require_data(data)
    label = label_of(options.model)
    model = windowed(options.model, options.fit_years or "all", options.fit_ages)
    if not isinstance(model, PeriodModel):
        raise SettingError(
            f"{label} has no period index to choose years by.",
            code="no-period-index",
            remedy="Use lee-carter, cbd, apc, rh, m6, m7, m8 or plat.",
        )
    model = replace(model, bootstrap=0, drift_from=None)
    last = int(model.window(data).years[-1])

    def fit_from(first: int | None) -> Fit:
        with without_warnings():
            candidate = model if first is None else replace(model, years=(first, last))
            return replace(candidate.fit(data), label=label)

    # Shock years and weights can leave years out, so take the years from a fit.
    years = min((fitted.series.years for fitted in fit_from(None).sexes.values()), key=len)
    if len(years) <= shortest:
        raise DataError(
            f"The years {runs(years)} leave no choice among periods of {shortest} years or more.",
            code="too-few-years",
            remedy="Give more years, or a lower [[shortest]].",
        )
    fits = {first: fit_from(first) for first in years[: len(years) - shortest + 1].tolist()}
    rows = pd.DataFrame(
        _row(fit, sex, first, last) for first, fit in fits.items() for sex in fit.sexes
    )
    scores = rows.groupby("first_year").agg(ratio=("ratio", "mean"), sound=("converged", "all"))
    if not (converged_ratios := scores["ratio"][scores["sound"]].dropna()).size:
        raise DataError(
            f"No period gave a converged fit of {label}.",
            code="not-converged",
            remedy="Fit ages with more deaths.",
        )
    span = int(converged_ratios.index[int(converged_ratios.argmin())]), last
    chosen = [fits[span[0]]]
    messages = Messages(
        data.notes, overridden_options([options.model], data, options.fit_years, options.fit_ages)
    )
    messages.include(chosen[0])
    if span[0] == max(fits):
        messages.add(
            warning(
                "shortest-period",
                "The shortest period allowed was chosen, so the trend may have changed since, or "
                "be changing still.",
                "On so short a period, the projected gains could be too high or too low.",
            )
        )
    return PeriodChoice(
        rows=rows.assign(chosen=rows["first_year"] == span[0]),
        title=f"Fitting period for {label}: {span[0]}-{span[1]}",
        basis=(
            *basis_lines(data, chosen),
            note(
                "period-chosen",
                "The ratio is the mean deviance with linear period indices over that as fitted. "
                "The period with the least mean ratio is chosen.",
                f"Use it with [[fit_years={span[0]}-{span[1]}]].",
            ),
        ),
        notes=messages.notes,
        warnings=messages.warnings,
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
    series, parameters = fitted.series, fitted.parameters
    likelihood, log_rates = likelihood_and_predictor(fit.model, fitted)
    linear, labels, time = log_rates.copy(), period_labels(parameters), series.years - last
    for label in labels:
        index = parameters[f"k{label}"]
        linear += np.outer(
            parameters[f"b{label}"], np.polyval(np.polyfit(time, index, 1), time) - index
        )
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
