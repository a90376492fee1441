"""`Fit`: a model's estimates on some data."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import numpy as np

from lifecast.calibration.open_group import Anchor
from lifecast.data.mortality import MortalityData
from lifecast.data.plausibility import data_warnings
from lifecast.data.shocks import PANDEMIC_YEARS
from lifecast.diagnostics import Diagnostic, about, merge_sexes
from lifecast.errors import LifecastError, SettingError, runs, unknown_name, without_warnings
from lifecast.lifetable import LifeTableRules
from lifecast.models.archive import write_archive
from lifecast.models.estimator import Estimator
from lifecast.models.goodness import (
    FitSummary,
    likelihood_and_predictor,
    statistics_frame,
    with_statistics,
)
from lifecast.models.installed import is_installed
from lifecast.models.layers import layered_surface
from lifecast.models.pandemic import LASTING_SHARE, rule_in_words
from lifecast.models.parameters import fit_dataset
from lifecast.models.pins import pin_for, pins_in_words
from lifecast.models.sampling import inference_data
from lifecast.models.sex_fit import SexFit
from lifecast.models.statement import PINNED, assumption_lines, models_provenance
from lifecast.projection.changes import read_changes
from lifecast.projection.draws import Draws, Joint
from lifecast.projection.estimate import array_attrs
from lifecast.projection.joint import change_correlation
from lifecast.projection.projection import DEFAULT_PATHS, DEFAULT_SEED, Projection
from lifecast.projection.request import check_request
from lifecast.projection.sex_projection import SexProjection
from lifecast.projection.stress import overlay_notes
from lifecast.projection.surface import Surface, no_rates
from lifecast.result import Plotted, Result, data_line, data_provenance
from lifecast.text import html_table, text_table, with_warnings

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

ModelType = TypeVar("ModelType", bound=Estimator)


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Fit(Plotted, Generic[ModelType]):
    """A fitted model. Get one from `Model.fit`.

    Attributes
    ----------
    data
        The data as they were given; each of `sexes` holds the cells that were fitted.
    label
        The model's name in every table.
    written
        The model's full text, if the label is one that the user gave it.
    model
        The model, with its settings.
    sexes
        The `SexFit` of each sex.

    Examples
    --------
    >>> import lifecast as lc
    >>> fit = lc.LeeCarter().fit(lc.testing.simulated_data())
    >>> fit.label, fit.converged, fit.last_year
    ('lee-carter', True, 2023)
    """

    picture = "fits:fit"

    model: ModelType
    data: MortalityData
    sexes: Mapping[str, SexFit]
    label: str
    written: str = ""
    _correlation: float | None = None  # As it was when a saved fit was made.
    _unchosen: Mapping[str, SexFit] = field(default_factory=dict)  # A saved fit's other sex.
    _joint: Mapping[str, Joint] = field(default_factory=dict)  # By sex, from `fit_jointly`.

    @property
    def converged(self) -> bool:
        """Whether the fit of every sex converged."""
        return all(fitted.converged for fitted in self.sexes.values())

    @property
    def last_year(self) -> int:
        """The last year of data that the rates rest on."""
        return max(fitted.jump_off_year for fitted in self.sexes.values())

    @property
    def fixed_until(self) -> int:
        """The last year whose rates are fitted or pinned. Changes can only affect later years."""
        return max(one_sex.fixed_until for one_sex in self._by_sex(self.last_year, 1, 0).values())

    @property
    def lasting_share(self) -> float | None:
        """The share of the pandemic's excess that never fades; None without the pandemic rule."""
        if not any(fitted.settings.get("pandemic_rule") for fitted in self.sexes.values()):
            return None
        return LASTING_SHARE if self.model.lasting_share is None else self.model.lasting_share

    @property
    def window(self) -> str:
        """The years and ages fitted, in words."""
        spans = {
            sex: f"years {runs(fitted.series.years)}; ages {runs(fitted.series.ages)}"
            for sex, fitted in self.sexes.items()
        }
        if len(distinct := set(spans.values())) == 1:
            return distinct.pop()
        return " and ".join(f"({sex}) {span}" for sex, span in spans.items())

    @property
    def basis(self) -> tuple[str, ...]:
        """Lines that describe the fit's inputs: the data, the model and its assumptions."""
        fitted = f"Model: {self.label}, fitted to {self.window}."
        return (data_line(self.data), fitted, *assumption_lines([self]))

    @property
    def provenance(self) -> dict[str, Any]:
        """The data's source and checksum, and every setting in force."""
        return {"data": data_provenance(self.data), **models_provenance({self.label: self})}

    @property
    def assumptions(self) -> str:
        """The published round of assumptions in use, or the user's departures from it; or ""."""
        fitted = next(iter(self.sexes.values()))
        if not (published := self.model.published_round(fitted)):
            return ""
        departures = [
            *self.model.departures_from_round(fitted),
            *filter(None, [self.model.changes]),
        ]
        return f"your own ({', '.join(departures)})" if departures else published

    @property
    def treatments(self) -> dict[str, str]:
        """How the pandemic and any pin were treated, in words, by their headings in a basis."""
        treatments = {}
        if self.lasting_share is not None:
            treatments["Pandemic rule"] = rule_in_words(self.last_year, self.lasting_share)
        elif self.model.shock_years == "none" and self.last_year >= PANDEMIC_YEARS[0]:
            treatments["Pandemic"] = "every year has full weight"
        if pins := pins_in_words(self.model, self.sexes):
            treatments[PINNED] = pins
        return treatments

    @property
    def notes(self) -> tuple[Diagnostic, ...]:
        """The rules and fallbacks that the model applied."""
        notes = merge_sexes({sex: fitted.notes for sex, fitted in self.sexes.items()})
        return about(self.label, notes)

    @property
    def warnings(self) -> tuple[Diagnostic, ...]:
        """The weaknesses of the fit."""
        warnings = merge_sexes({sex: fitted.warnings for sex, fitted in self.sexes.items()})
        return (*self._data_warnings, *about(self.label, warnings))

    @cached_property
    def _data_warnings(self) -> tuple[Diagnostic, ...]:
        first = min(int(fitted.series.years[0]) for fitted in self.sexes.values())
        if not self.data.has_rates:
            return data_warnings(self.data)
        years = max(first, int(self.data.years[0])), min(self.last_year, int(self.data.years[-1]))
        return data_warnings(self.data.select(years=years))

    @property
    def settings(self) -> dict[str, Any]:
        """Every setting in force, with the years and ages fitted and the model's own choices."""
        settings = self.model.settings
        for fitted in self.sexes.values():
            series = fitted.series
            settings["years"] = (int(series.years[0]), fitted.last_year)
            settings["ages"] = (fitted.first_age, int(series.ages[-1]))
            settings.update(fitted.settings)
        settings["lasting_share"] = self.lasting_share
        return settings

    @cached_property
    def correlation(self) -> float:
        """The correlation between the sexes' shocks: that of their observed yearly changes.

        It is held at 0 or more, and is 1, which gives the widest unisex interval, if the data are
        too short to tell. It does not depend on which sex was chosen.
        """
        if self._correlation is not None:
            return self._correlation
        if len(self.data.held_sexes) < 2 or not self.data.has_rates:
            return 1.0
        fitted = next(iter(self.sexes.values())).series
        pair = [self.data.series(sex) for sex in self.data.held_sexes]
        correlations = change_correlation(pair, fitted.years)
        return 1.0 if correlations is None else float(np.clip(correlations[0, 1], 0, 1))

    def surface(self, sex: str, to: int, draws: Draws | None) -> Surface:
        """Return the model's surface for a sex, with any excess that is still fading."""
        return layered_surface(self.sexes[sex], self.model, to, draws)

    def save(self, path: str | Path) -> None:
        """Write the fit, with its population's data, to a file that `lifecast.load` opens.

        Name it `*.lifecast` to give it to a command as a model.

        Parameters
        ----------
        path
            The file to write; one that exists is replaced.

        Examples
        --------
        >>> import lifecast as lc
        >>> fit = lc.LeeCarter().fit(lc.testing.simulated_data())
        >>> fit.save("trial.lifecast")
        >>> lc.load("trial.lifecast").window
        'years 1994-2019; ages 0-100'
        """
        content = {
            "model": self.model.name,
            "registered": is_installed(self.model.name, type(self.model)),
            "settings": self.model.settings,
            "label": self.label,
            "written": self.written,
            "correlation": self.correlation,
            "source": self.data.origin.name,
            "population": self.data.population,
            "selection": self.data.selection,
            "data": self.data.origin[self.data.population],
            "sexes": self.sexes,
            "joint": self._joint,
        }
        write_archive(path, content)

    def project(self, to: int, paths: int = DEFAULT_PATHS, seed: int = DEFAULT_SEED) -> Projection:
        """Simulate the future up to the year `to`; cohort figures look further by themselves.

        Parameters
        ----------
        to
            The last year in which a period or a cohort may start.
        paths
            The number of simulated futures.
        seed
            The same seed gives the same paths.

        Returns
        -------
        Projection
            It works out figures when they are asked for.

        Examples
        --------
        >>> import lifecast as lc
        >>> fit = lc.LeeCarter().fit(lc.testing.simulated_data())
        >>> fit.project(2050, paths=1000)
        <Projection lee-carter to 2050: 1000 paths, seed 1>
        """
        check_request(self.last_year, to, paths, seed)
        projected = self._by_sex(to, paths, seed)
        by_sex = {sex: one_sex.messages() for sex, one_sex in projected.items()}
        notes = merge_sexes({sex: messages.notes for sex, messages in by_sex.items()})
        warnings = merge_sexes({sex: messages.warnings for sex, messages in by_sex.items()})
        first = next(iter(projected.values()))
        stress_notes = overlay_notes(self.label, first.changes, first.pattern, first.start)
        return Projection(
            model=self.label,
            data=self.data,
            to=int(to),
            paths=int(paths),
            seed=int(seed),
            by_sex=projected,
            median=self.model.median,
            basis=self.basis,
            provenance=self.provenance,
            fit=self,
            notes=(*self.data.notes, *self.notes, *about(self.label, notes), *stress_notes),
            base_warnings=(*self.warnings, *about(self.label, warnings)),
            other_sex=partial(self._project_other_sex, to),
        )

    def _by_sex(self, to: int, paths: int, seed: int) -> dict[str, SexProjection]:
        return {
            sex: SexProjection(
                build=partial(self.surface, sex),
                series=fitted.series,
                rules=LifeTableRules(sex, self.model.infant),
                draws=Draws(
                    int(seed), int(paths), sex, self.correlation, joint=self._joint.get(sex)
                ),
                to=int(to),
                jump_off_year=fitted.jump_off_year,
                converged=fitted.converged,
                anchor=Anchor.stored_in(fitted.parameters),
                pin=pin_for(self.model, sex),
                changes=read_changes(self.model.changes),
                pattern=self.model.improvement_pattern(fitted),
            )
            for sex, fitted in self.sexes.items()
        }

    def _project_other_sex(self, to: int) -> dict[str, SexProjection]:
        other = self._other_sex
        return other._by_sex(max(to, other.last_year), 1, DEFAULT_SEED) if other else {}

    @cached_property
    def _other_sex(self) -> "Fit | None":
        """A quick fit of the other sex, to check the gap between the sexes. None if it fails."""
        if self._unchosen:
            return replace(self, sexes=self._unchosen, _unchosen={})
        others = [sex for sex in self.data.held_sexes if sex not in self.sexes]
        if len(others) != 1:
            return None
        try:
            with without_warnings():
                other = self.model.quick_version().fit(self.data.select(sex=others[0]))
                other.project(other.last_year, 1)
        except LifecastError:
            return None
        return other if other.converged else None

    def parameters(self, sex: str | None = None) -> Mapping[str, Any]:
        """Return one sex's parameters, by the names in the model's equations.

        Parameters
        ----------
        sex
            "male" or "female"; it may be left out if one sex was fitted.

        Returns
        -------
        Mapping
            Numbers, and read-only arrays along the ages, years or cohorts fitted.

        Examples
        --------
        >>> import lifecast as lc
        >>> fit = lc.LeeCarter().fit(lc.testing.simulated_data())
        >>> p = fit.parameters("female")
        >>> p["b"].shape, round(float(p["b"].sum()), 6)
        ((101,), 1.0)
        """
        return self._sex_fit(sex).parameters

    def residuals(self, sex: str | None = None) -> "pd.DataFrame":
        """Return one sex's deviance residuals, with ages down and years across.

        Their squares sum to the deviance. A cell that took no part in the fit is empty.

        Parameters
        ----------
        sex
            "male" or "female"; it may be left out if one sex was fitted.

        Returns
        -------
        pandas.DataFrame
            Indexed by `age`, with a column for each `year`.

        Examples
        --------
        >>> import lifecast as lc
        >>> fit = lc.LeeCarter().fit(lc.testing.simulated_data())
        >>> fit.residuals("male").shape
        (101, 26)
        """
        import pandas as pd

        fitted = self._sex_fit(sex)
        series = fitted.series
        series.counts("A residual")  # It refuses rates alone.
        likelihood, predictor = likelihood_and_predictor(self.model, fitted)
        values = likelihood.residuals(predictor)
        labels = pd.Index(series.ages, name="age"), pd.Index(series.years, name="year")
        return pd.DataFrame(values, *labels)

    def inference_data(
        self,
        sex: str | None = None,
        *,
        log_likelihood: bool = False,
        posterior_predictive: bool = False,
        seed: int = DEFAULT_SEED,
    ) -> Any:
        """Return a Bayesian model's posterior and sampler statistics, for ArviZ.

        Parameters
        ----------
        sex
            "male" or "female"; it may be left out if one sex was fitted.
        log_likelihood
            Add each cell's log-likelihood at each draw, for `az.loo`.
        posterior_predictive
            Add a replicate of the data for each draw, for `az.plot_ppc_dist` (`az.plot_ppc` before
            ArviZ 1).
        seed
            The seed of the replicates' random numbers.

        Returns
        -------
        arviz.InferenceData
            `posterior`, and `sample_stats` if a sampler ran, by chain and draw. The added groups
            come with `observed_data`, and run along `cell`: the cells fitted, whose `cell_age` and
            `cell_year` are in `constant_data`.

        Examples
        --------
        >>> import lifecast as lc
        >>> model = lc.BayesianLeeCarter(ages=(60, 89), chains=2, draws=200)
        >>> fit = model.fit(lc.testing.simulated_data().select(sex="female"))
        >>> dict(fit.inference_data(log_likelihood=True).log_likelihood["deaths"].sizes)
        {'chain': 2, 'draw': 200, 'cell': 780}
        """
        asked = {"log_likelihood": log_likelihood, "posterior_predictive": posterior_predictive}
        groups = [group for group, wanted in asked.items() if wanted]
        return inference_data(self.model, self._sex_fit(sex), self.label, groups, seed)

    def _sex_fit(self, sex: str | None) -> SexFit:
        if sex is None and len(self.sexes) > 1:
            raise SettingError(
                "The fit covers two sexes.",
                code="one-sex-needed",
                remedy="Give [[sex=male]] or [[sex=female]].",
            )
        if sex is not None and sex not in self.sexes:
            raise unknown_name("fitted sex", sex, self.sexes)
        return self.sexes[sex or next(iter(self.sexes))]

    @cached_property
    def _with_statistics(self) -> dict[str, SexFit]:
        """The fits with their statistics, computed lazily because backtests never need them."""
        return {sex: with_statistics(self.model, fitted) for sex, fitted in self.sexes.items()}

    def to_frame(self) -> "pd.DataFrame":
        """Return a row of statistics for each sex. Those that do not apply are empty.

        Returns
        -------
        pandas.DataFrame
            `model, population, sex, loglik, deviance, npar, nobs, bic, converged, aic,
            overdispersion`.

        Examples
        --------
        >>> import lifecast as lc
        >>> fit = lc.LeeCarter().fit(lc.testing.simulated_data())
        >>> fit.to_frame()[["sex", "npar", "nobs"]]
              sex  npar  nobs
        0    male   226  2626
        1  female   226  2626
        """
        return statistics_frame(self.label, self.data.population, self._with_statistics)

    @property
    def aic(self) -> float:
        """Akaike's information criterion, summed over the sexes fitted. Lower is better.

        `to_frame` gives each sex's own. It is NaN for a model with no likelihood, such as `cso`.
        """
        return float(self.to_frame()["aic"].sum(skipna=False))

    @property
    def bic(self) -> float:
        """The Bayesian information criterion, summed over the sexes fitted. Lower is better.

        `to_frame` gives each sex's own. It is NaN for a model with no likelihood, such as `cso`.
        """
        return float(self.to_frame()["bic"].sum(skipna=False))

    def summary(self) -> Result:
        """Return the statistics and scalar parameters by sex, with the basis and any warnings.

        Returns
        -------
        Result
            It prints as text, shows as a table in a notebook, and has the rows of `to_frame`.

        Examples
        --------
        >>> import lifecast as lc
        >>> summary = lc.LeeCarter().fit(lc.testing.simulated_data()).summary()
        >>> summary.title, summary.basis[1]
        ('Fit of lee-carter', 'Model: lee-carter, fitted to years 1994-2019; ages 0-100.')
        """
        totals = []
        if len(self.sexes) > 1 and not np.isnan(self.bic):
            totals.append(f"Summed over the sexes, AIC is {self.aic:.1f} and BIC {self.bic:.1f}.")
        return FitSummary(
            sexes=self.sexes,
            rows=self.to_frame(),
            title=f"Fit of {self.label}",
            basis=(*self.basis, *totals),
            notes=(*self.data.notes, *self.notes),
            warnings=self.warnings,
            provenance=self.provenance,
        )

    def to_xarray(self) -> "xr.Dataset":
        """Return the parameters and the fitted rates, labelled by sex, age, year and cohort.

        Returns
        -------
        xarray.Dataset
            `fitted_rates` and `observed_rates` are central death rates by `sex, age, year`, in the
            cells fitted. Each parameter that runs along `age`, `year` or `cohort` (year of birth),
            or is a single number, is a variable under its name in the model's equations. A label
            that a variable does not cover holds NaN.

        Examples
        --------
        >>> import lifecast as lc
        >>> arrays = lc.LeeCarter().fit(lc.testing.simulated_data()).to_xarray()
        >>> arrays["k"].dims, arrays["fitted_rates"].dims
        (('sex', 'year'), ('sex', 'age', 'year'))
        """
        if not self.data.has_rates:
            raise no_rates(self.data.population)
        attrs = array_attrs(self.label, self.data.population, self.converged, self.warnings)
        return fit_dataset(self.model, self.sexes).assign_attrs(attrs)

    def __repr__(self) -> str:
        text = f"{text_table(self.to_frame())}\nFitted to {self.window}."
        return with_warnings(text, self.warnings)

    def _repr_html_(self) -> str:
        basis = [f"Fitted to {self.window}."]
        return html_table(self.to_frame(), "Goodness of fit", self.warnings, basis, self.notes)
