"""Three kinds of uncertainty, side by side (Naqvi and Whelan, section 1, Tables 5, 9 and 12)."""

from dataclasses import dataclass

import pandas as pd

from lifecast.analysis.compare import compare
from lifecast.analysis.request import across, read_figures, signed
from lifecast.analysis.run_models import basis_lines, fits_provenance
from lifecast.data.countries import is_irish
from lifecast.data.mortality import MortalityData
from lifecast.data.shocks import shock_weights
from lifecast.errors import without_warnings
from lifecast.messages import Messages, warn
from lifecast.models.fit import Fit
from lifecast.models.window import FitYears, Models, windowed, without_pin
from lifecast.options.common import DEFAULT_AGES, DEFAULT_YEARS
from lifecast.parsing import Span
from lifecast.projection.projection import DEFAULT_PATHS, DEFAULT_SEED, Numbers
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


def uncertainty(
    data: MortalityData,
    models: Models = None,
    *,
    bases: Models = None,
    at: Numbers = DEFAULT_YEARS,
    ages: Numbers = DEFAULT_AGES,
    kind: str = "period",
    paths: int = DEFAULT_PATHS,
    seed: int = DEFAULT_SEED,
    fit_years: FitYears = None,
    fit_ages: Span | None = None,
) -> Uncertainty:
    """Set each model's interval beside the spread between models and between successive bases.

    The `source` of a row is "within model" (a best estimate and its 95% interval), "basis" (a best
    estimate and its `change` from the basis before), or "between models" or "between bases" (the
    lowest and the highest of those best estimates).

    Parameters
    ----------
    bases
        Successive projections, oldest first. By default the CSO's published bases whose base years
        the data hold. If those are under two, the CSO's method as it would have been run ten and
        five years before the end of the data, and at the end.
    data, models, at, ages, kind, paths, seed, fit_years, fit_ages
        As for `compare`.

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
    0    within model   cso    3.2
    1    within model   ons    3.5
    2  between models   all    0.5
    6   between bases   all    0.5
    """
    figures = read_figures(data, at, ages, kind, paths, seed)
    messages = Messages()
    as_they_were = data
    if bases is None:
        bases, as_they_were = _usual_bases(data, fit_years, messages), without_pin(data)[0]
        if bases and data.pin_settings:
            messages.note(
                "The successive bases are not pinned, as they show how they were revised."
            )
    with without_warnings():
        results = [
            compare(held, chosen, **figures.provenance(), fit_years=fit_years, fit_ages=fit_ages)
            for held, chosen in [(data, models), (as_they_were, bases)][: 2 if bases else 1]
        ]
    within = results[0].rows.rename(columns={"lower_95": "lower", "upper_95": "upper"})
    frames = [within.assign(source=WITHIN), *_spread(within, MODELS, messages)]
    earlier = results[1].fits if bases else ()
    if bases:
        successive = results[1].rows.assign(source=BASIS)
        successive["change"] = successive.groupby(_CELL)["central"].diff()
        frames += [successive, *_spread(successive, BASES, messages)]
    rows = pd.concat(frames, ignore_index=True).reindex(columns=_COLUMNS)
    fits = list({fit.label: fit for fit in (*results[0].fits, *earlier)}.values())
    messages.include(results[0])
    if bases:  # Earlier rounds are here on purpose.
        messages.note(*results[1].notes)
        messages.warn(*(line for line in results[1].warnings if line.code != "superseded-round"))
    warn(*messages.warnings)
    return Uncertainty(
        rows=rows.assign(width=rows["upper"] - rows["lower"]),
        title=f"Uncertainty in {kind} life expectancy, in years",
        basis=(
            "Within a model: its best estimate and 95% interval. For a basis: its best estimate "
            "and the change from the one before.",
            "Between: the spread of those best estimates, and the lowest and the highest.",
            *basis_lines(data, fits),
            results[0].basis[-1],
        ),
        notes=messages.notes,
        warnings=messages.warnings,
        provenance={
            **fits_provenance(data, fits),
            "bases": [fit.label for fit in earlier],
            **figures.provenance(),
        },
        fits=results[0].fits,
        bases=earlier,
    )


def _usual_bases(data: MortalityData, fit_years: FitYears, messages: Messages) -> list[str]:
    if not data.has_rates:
        messages.note("The data hold no death rates, so there are no usual bases. Name some.")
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
        {int(held[-1]) for back in _YEARS_BACK if len(held := years[years <= years[-1] - back]) > 1}
    )
    messages.note(
        "The data do not cover two of the CSO's published bases, so the successive bases are its "
        "method run on the data up to each of several years."
    )
    method = windowed("cso:basis=data", fit_years if isinstance(fit_years, str) else None)
    spans = [method.for_data(data).span(data.until(end)) or (int(years[0]), end) for end in ends]
    return [f"cso:basis=data,years={first}-{last}" for first, last in spans]


def _spread(rows: pd.DataFrame, source: str, messages: Messages) -> list[pd.DataFrame]:
    if rows["model"].nunique() < 2:
        messages.note(f"There is no spread {source}, which needs two or more of them.")
        return []
    spread = rows.groupby(_CELL, sort=False, as_index=False).agg(
        lower=("central", "min"), upper=("central", "max"), converged=("converged", "all")
    )
    return [spread.assign(source=source, model="all")]
