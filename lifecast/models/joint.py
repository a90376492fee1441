"""One model fitted to several populations, so that their paths are drawn together."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from lifecast.arrays import Floats
from lifecast.data.countries import country_name
from lifecast.data.mortality import MortalityData
from lifecast.data.populations import Populations, each_population
from lifecast.diagnostics import note, warning
from lifecast.errors import DataError, InputError, SettingError
from lifecast.models.fit import Fit
from lifecast.models.model import Model
from lifecast.models.registry import as_model, label_of
from lifecast.models.storage import opened
from lifecast.models.window import FitYears, fit_model
from lifecast.parsing import Span
from lifecast.projection.joint import change_correlation, joints
from lifecast.projection.projection import DEFAULT_PATHS, DEFAULT_SEED, Projection

_MOST_PAIRS = 6


def project_jointly(
    data: MortalityData,
    model: Model | str,
    populations: Populations,
    to: int,
    *,
    paths: int = DEFAULT_PATHS,
    seed: int = DEFAULT_SEED,
    fit_years: FitYears = None,
    fit_ages: Span | None = None,
) -> dict[str, Projection]:
    """Project several populations on joint paths, so that their samples can be combined.

    Li-Lee and `ag` tie the populations to one common index. Any other model's shocks are correlated
    as the populations' observed yearly changes were.

    Parameters
    ----------
    data
        A source that holds them all. Its choice of sex is that of the figures.
    model
        A model, or its text.
    populations
        Their codes or names.
    to, paths, seed
        As for `Fit.project`.
    fit_years, fit_ages
        As for `compare`.

    Returns
    -------
    dict
        A `Projection` for each population, by its code. Path i of each is the same future.

    Examples
    --------
    >>> import lifecast as lc
    >>> data = lc.testing.simulated_data(populations=["A", "B"])
    >>> projections = lc.project_jointly(data, "li-lee", ["A", "B"], 2050, paths=1000)
    >>> a, b = (p.life_expectancy(65, sex="male").samples for p in projections.values())
    >>> bool((a - b).std() < a.std() / 2)
    True
    """
    fits = fit_jointly(model, each_population(data, populations), fit_years, fit_ages)
    return {fit.data.population: fit.project(to, paths, seed) for fit in fits}


def fit_jointly(
    model: Model | Fit | str,
    populations: Sequence[MortalityData],
    years: FitYears,
    ages: Span | None,
) -> list[Fit]:
    """Fit a model to each population. A single population keeps its usual random numbers."""
    if len(populations) == 1:
        return [fit_model(model, populations[0], years, ages)]
    if isinstance(model := opened(model), Fit):
        raise SettingError(
            f"{model.label} is already fitted to one population.",
            code="already-fitted",
            remedy="For several, name the model.",
        )
    codes = [data.population for data in populations]
    joint = as_model(model).with_peers(codes)
    if populations[0].pin_settings or joint.pin_year is not None:
        raise SettingError(
            "A pin is one population's figure.",
            code="pin-with-populations",
            remedy="Leave it out, or choose one.",
        )
    if joint.populations_needed():  # A common index needs a common last year.
        last = min(int(data.years[-1]) for data in populations)
        populations = [data.until(last) for data in populations]
    fits = []
    for data in populations:
        try:
            fits.append(replace(fit_model(joint, data, years, ages), label=label_of(model)))
        except InputError as error:
            raise error.within(f"For {country_name(data.population)}") from None
    if len({tuple(fit.sexes) for fit in fits}) > 1:
        raise DataError(
            f"{', '.join(codes)} do not hold the same sexes.",
            code="sexes-differ",
            remedy="Choose one with [[sex]].",
        )
    for sex in fits[0].sexes:
        fits = _with_joint_paths(fits, sex)
    return fits


def _with_joint_paths(fits: Sequence[Fit], sex: str) -> list[Fit]:
    """Correlate one sex's shocks across the fits, and add notes that say how."""
    codes, notes, warnings = [fit.data.population for fit in fits], [], []
    correlation = fits[0].model.joint_correlation([fit.sexes[sex] for fit in fits])
    if correlation is None and (correlation := _observed_correlation(fits)) is not None:
        pairs = [
            f"{correlation[i, j]:.2f} ({country_name(codes[i])} and {country_name(codes[j])})"
            for i, j in combinations(range(len(codes)), 2)
        ]
        listed = f": {', '.join(pairs)}" if len(pairs) <= _MOST_PAIRS else ""
        notes.append(
            note(
                "observed-correlation",
                f"Shocks are correlated as the observed yearly changes were{listed}.",
            )
        )
        notes += fits[0].model.caveat("joint paths")
    if correlation is None:
        correlation = np.eye(len(fits))
        warnings.append(
            warning(
                "independent-populations",
                "The populations share under five years of death rates, so their "
                "shocks are taken as independent.",
                "Intervals for their differences are likely to be too wide.",
            )
        )
    between_sexes = float(np.mean(sorted(fit.correlation for fit in fits)))
    tied = []
    for fit, joint in zip(fits, joints(codes, correlation, between_sexes), strict=True):
        fitted = fit.sexes[sex].noted(*notes).warned(*warnings)
        tied.append(
            replace(fit, sexes={**fit.sexes, sex: fitted}, _joint={**fit._joint, sex: joint})
        )
    return tied


def _observed_correlation(fits: Sequence[Fit]) -> Floats | None:
    """Return the correlation, averaged over the sexes so that the chosen sex does not matter."""
    if not all(fit.data.has_rates for fit in fits):
        return None
    years = np.concatenate([next(iter(fit.sexes.values())).series.years for fit in fits])
    distinct, counts = np.unique(years, return_counts=True)
    by_sex = [
        change_correlation([fit.data.series(sex) for fit in fits], distinct[counts == len(fits)])
        for sex in fits[0].data.held_sexes
        if all(sex in fit.data.held_sexes for fit in fits)
    ]
    known = [correlation for correlation in by_sex if correlation is not None]
    return np.mean(known, axis=0) if known else None
