"""Three kinds of uncertainty, side by side (Naqvi and Whelan, section 1, Tables 5, 9 and 12)."""

from dataclasses import dataclass

import pandas as pd

from lifecast.analysis.compare import compare
from lifecast.analysis.request import across, signed
from lifecast.analysis.run_models import (
    basis_lines,
    fits_provenance,
    requested_figures,
    without_superseded,
)
from lifecast.data.countries import is_irish
from lifecast.data.mortality import MortalityData
from lifecast.data.shocks import shock_weights
from lifecast.diagnostics import (
    Messages,
    note,
    table_key,
)
from lifecast.errors import warn, without_warnings
from lifecast.models.estimator import years_to_fit
from lifecast.models.fit import Fit
from lifecast.models.window import FitYears, windowed, without_pin
from lifecast.options.common import Expectancies, FitWindow, Simulation
from lifecast.options.declare import takes
from lifecast.options.projections import UncertaintyOptions
from lifecast.projection.scales.target import CSO_BASES
from lifecast.result import Result
from lifecast.text import interval_text

WITHIN, MODELS, BASIS, BASES = "within model", "between models", "basis", "between bases"
_CELL = ["sex", "kind", "age", "year"]
_COLUMNS = ["source", "model", *_CELL, "central", "lower", "upper", "width", "change", "converged"]
_YEARS_BACK = (10, 5, 0)  # The CSO projects after each five-yearly census.


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Uncertainty(Result):
    """The result of `uncertainty`, with the fits of its models and of its bases."""

    picture = "policy:uncertainty"

    fits: tuple[Fit, ...]
    bases: tuple[Fit, ...]

    def readable(self) -> pd.DataFrame:
        text = []
        for row in self.rows.to_dict("records"):
            ends = f"{row['lower']:.1f}-{row['upper']:.1f}"
            if row["source"] == WITHIN:
                text.append(f"{row['central']:.1f} ({interval_text(row['lower'], row['upper'])})")
            elif row["source"] == BASIS:
                change = "" if pd.isna(row["change"]) else f" ({signed(row['change'], 1)})"
                text.append(f"{row['central']:.1f}{change}")
            else:
                text.append(f"{row['width']:4.1f} ({ends})")
        return across(self.rows, text, ["year", "source", "model"])


@takes(UncertaintyOptions)
def uncertainty(options: UncertaintyOptions) -> Uncertainty:
    """Compare each model's interval with the spread between models and between successive bases.

    The `source` of a row is "within model" (a best estimate and its 95% interval), "basis" (a best
    estimate and its `change` from the basis before), or "between models" or "between bases" (the
    lowest and the highest of those best estimates).

    Returns
    -------
    Result
        `to_frame()` gives `source, model, sex, kind, age, year, central, lower, upper, width,
        change, converged`.

    Examples
    --------
    >>> import lifecast as lc
    >>> data = lc.read().select(sex="male")
    >>> result = lc.uncertainty(data, ["cso", "ons"], at=2045, ages=65, paths=1000)
    >>> result.to_frame()[["source", "model", "width"]].dropna().round(1)
               source model  width
    0    within model   cso    4.0
    1    within model   ons    4.8
    2  between models   all    0.5
    6   between bases   all    0.5
    """
    data, bases, kind = options.data, options.bases, options.kind
    figures, messages = requested_figures(options, data), Messages()
    bases, bases_data = options.bases, data
    if bases is None:
        bases, bases_data = _usual_bases(data, options.fit_years, messages), without_pin(data)[0]
        if bases and data.pin_settings:
            messages.add(
                note(
                    "bases-not-pinned",
                    "The successive bases are not pinned, as they show how they were revised.",
                )
            )
    shared = options.keywords(Expectancies, Simulation, FitWindow)
    with without_warnings():
        model_comparison = compare(data, options.models, **shared)
        basis_comparison = compare(bases_data, bases, **shared) if bases else None
    within = model_comparison.rows.rename(columns={"lower_95": "lower", "upper_95": "upper"})
    frames = [within.assign(source=WITHIN), *_spread(within, MODELS, messages)]
    earlier: tuple[Fit, ...] = ()
    warnings = list(model_comparison.warnings)
    messages.add(*model_comparison.notes)
    if basis_comparison is not None:
        earlier = basis_comparison.fits
        successive = basis_comparison.rows.assign(source=BASIS)
        successive["change"] = successive.groupby(_CELL)["central"].diff()
        frames += [successive, *_spread(successive, BASES, messages)]
        messages.add(*basis_comparison.notes)
        # An option is unused only if it reaches neither the models nor the bases.
        shared_warnings = set(warnings) & set(basis_comparison.warnings) if options.bases else set()
        warnings = [
            diagnostic
            for diagnostic in (*warnings, *without_superseded(basis_comparison.warnings))
            if diagnostic.code != "unused-option"
            or diagnostic.models
            or diagnostic in shared_warnings
        ]
    messages.add(*warnings)
    rows = pd.concat(frames, ignore_index=True).reindex(columns=_COLUMNS)
    fits = list({fit.label: fit for fit in (*model_comparison.fits, *earlier)}.values())
    warn(*messages.warnings)
    return Uncertainty(
        rows=rows.assign(width=rows["upper"] - rows["lower"]),
        title=f"Uncertainty in {kind} life expectancy, in years",
        basis=(
            table_key(
                "Within a model: its best estimate and 95% interval. For a basis: its best "
                "estimate and the change from the one before."
            ),
            table_key(
                "Between: the spread of those best estimates, and the lowest and the highest."
            ),
            *basis_lines(data, fits),
            figures.intervals_line,
        ),
        notes=messages.notes,
        warnings=messages.warnings,
        provenance={
            **fits_provenance(data, fits),
            "bases": [fit.label for fit in earlier],
            **figures.provenance(),
        },
        fits=model_comparison.fits,
        bases=earlier,
    )


def _usual_bases(data: MortalityData, fit_years: FitYears, messages: Messages) -> list[str]:
    if not data.has_rates:
        messages.add(
            note(
                "no-usual-bases",
                "The data hold no death rates, so there are no usual bases.",
                "Name some with [[bases]].",
            )
        )
        return []
    if fit_years not in (None, "recent"):
        data = data.select(years=fit_years)
    published = [name for name, basis in CSO_BASES.items() if basis.base_year in data.years]
    if is_irish(data.population) and len(published) > 1:
        return [f"cso:basis={name}" for name in published]
    weights = shock_weights(**dict(data.shock_settings))
    years = data.years[[weights.get(year) != 0 for year in data.years.tolist()]]
    if not years.size:
        return []  # The models will refuse these data, and say why.
    ends = sorted(
        {
            int(earlier[-1])
            for back in _YEARS_BACK
            if len(earlier := years[years <= years[-1] - back]) > 1
        }
    )
    messages.add(
        note(
            "bases-from-data",
            "The data do not cover two of the CSO's published bases, so the successive bases are "
            "its method run on the data up to each of several years.",
        )
    )
    method = windowed("cso:basis=data", fit_years if isinstance(fit_years, str) else None)
    spans = [
        years_to_fit(method.for_data(data), data.until(end)) or (int(years[0]), end) for end in ends
    ]
    return [f"cso:basis=data,years={first}-{last}" for first, last in spans]


def _spread(rows: pd.DataFrame, source: str, messages: Messages) -> list[pd.DataFrame]:
    if rows["model"].nunique() < 2:
        messages.add(
            note("no-spread", f"There is no spread {source}, which needs two or more of them.")
        )
        return []
    spread = rows.groupby(_CELL, sort=False, as_index=False).agg(
        lower=("central", "min"), upper=("central", "max"), converged=("converged", "all")
    )
    return [spread.assign(source=source, model="all")]
