"""`Model`: the contract that every model meets.

Its settings are in `settings`, and what fitting and projecting need of it is in `estimator`. This
module adds `fit`, and what a model tells the analyses.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

from lifecast.arrays import Floats, Ints
from lifecast.catalogue import MODELS
from lifecast.data.mortality import MortalityData, require_data
from lifecast.data.shocks import PANDEMIC_YEARS
from lifecast.diagnostics import Diagnostic, Severity, as_diagnostics
from lifecast.errors import warn
from lifecast.models.estimation import estimate_sexes
from lifecast.models.estimator import Estimator
from lifecast.models.fit import Fit
from lifecast.models.installed import installed_class
from lifecast.models.pins import with_checked_pin
from lifecast.models.sex_fit import SexFit
from lifecast.models.variants import varied
from lifecast.projection.changes import read_changes

_TESTED_SPANS = range(20, 46)  # Numbers of years fitted that are like the standard test's 30.


@dataclass(frozen=True, kw_only=True, repr=False)
class Model(Estimator):
    """A method of projecting mortality, with its settings.

    A model is a frozen dataclass whose fields are its settings. It gives `name`, `estimate` and
    `surface`; life tables, the old ages, intervals and saving are done for it.

    Parameters
    ----------
    years
        The first and the last year to fit, "all", or "recent" for the last 30 of annual data. By
        default, those chosen with `MortalityData.select`, or else the recent ones. Under the
        pandemic rule the 30 end in 2019.
    ages
        The first and the last age to fit; by default `default_ages`, as far as the data go.
    infant
        The fraction of their first year that infants who die in it live; by default, that of the
        Andreev-Kingkade rule.
    shock_years, shock_weight
        Years to give less weight, in the fit, the trend and the jump-off alike; and that weight,
        or one for each year. At 0 a year is left out. Otherwise the rates lie that far from those
        without the year to those with it. "none" gives every year full weight, and a weight or a
        fade alone is for 2020-2022. With none of the three, the pandemic rule applies: the trend
        is fitted to 2019, and the last year's excess over it fades.
    shock_fade
        Fit without the shock years, then add back their excess, which loses this share of itself
        in each later year.
    lasting_share
        Under the pandemic rule, the share of the excess that never fades; by default 0.25. If it
        is given, the rule also applies to an office's round that has a treatment of its own.
    pin_year, pin_male, pin_female
        A year after those fitted, and its published period life expectancy at birth. All rates
        are scaled to give that figure, and the projection goes on from there.
    changes
        Any that `sensitivity` takes, with commas between, such as "long-0.5,stall@2025-2034".

    Examples
    --------
    >>> import lifecast as lc
    >>> model = lc.LeeCarter(years=(2000, 2023), shock_years=(2020, 2021))
    >>> model.label
    'lee-carter:years=2000-2023,shock_years=2020-2021'
    """

    title: ClassVar[str] = ""
    """Its name in a report; by default, `name`."""
    summary: ClassVar[str] = ""
    """What it does, in a line for a reader who is no actuary; by default, its docstring's first."""
    caveats: ClassVar[Mapping[str, str]] = {}
    """Its known weaknesses, by the figures that they affect: "intervals", "sex gap", and for
    several populations "differences" and "joint paths". Each is a `Diagnostic` or plain text."""
    of_an_office: ClassVar[bool] = False
    """Whether it has an office's name, so that its figures could be mistaken for official ones."""
    is_slow: ClassVar[bool] = False
    """Whether a fit takes many seconds. Among other models it is then started first, with each sex
    in a process of its own. So it must pickle, and one sex's fit must not need the other's."""

    def __init_subclass__(cls, **options: Any) -> None:
        """Stop a model with its own name from inheriting its parent's title and summary."""
        super().__init_subclass__(**options)
        if "name" in vars(cls):
            for member, blank in (("title", ""), ("summary", ""), ("of_an_office", False)):
                if member not in vars(cls):
                    setattr(cls, member, blank)

    def fit(self, data: MortalityData) -> Fit[Self]:
        """Fit the sexes that the data chose. Weaknesses are warned of, and kept in the result.

        Parameters
        ----------
        data
            From `lifecast.read`.

        Returns
        -------
        Fit
            The estimates of each sex.

        Examples
        --------
        >>> import lifecast as lc
        >>> data = lc.testing.simulated_data(years=(1980, 2019))
        >>> lc.LeeCarter(ages=(50, 89)).fit(data).window
        'years 1990-2019; ages 50-89'
        """
        require_data(data)
        model = replace(self.for_data(data), changes="", _named=None)
        estimates = estimate_sexes(model, data)
        sexes = {sex: with_checked_pin(model, fitted, data) for sex, fitted in estimates.items()}
        fit = Fit(model=model, data=data, sexes=sexes, label=self.label, written=self.written)
        fit = varied(fit, {}, read_changes(self.changes))
        warn(*fit.warnings)
        return fit

    def caveat(self, topic: str) -> tuple[Diagnostic, ...]:
        """Return the model's caveat on a topic of `caveats`, if it has one, as a diagnostic."""
        if "caveats" in self.settings or topic not in self.caveats:  # A setting may take the name.
            return ()
        severity: Severity = "warning" if topic in ("sex gap", "differences") else "note"
        return as_diagnostics([self.caveats[topic]], severity)

    def hindsight(self, origin: int) -> str:
        """Name any published assumption or constant in use that was chosen after that year.

        A backtest marks such models, because hindsight makes their scores look too good.
        """
        return ""

    def track_record(self, fit: Fit, year: int) -> str:
        """Say why a report should headline it, if its intervals were calibrated on backtests.

        The text follows "These figures are from the ..., ". A report leads with such a model.
        """
        return ""

    def tested_as(self, fit: Fit) -> str:
        """Return the label under which the standard test scores this fit's intervals, or "".

        A label names every setting, so a model with other settings than those tested has no scores.
        """
        is_built_in = self.name in MODELS and installed_class(self.name) is type(self)
        spans = (
            fitted.last_year - int(fitted.series.years[0]) + 1 for fitted in fit.sexes.values()
        )
        if not is_built_in or any(span not in _TESTED_SPANS for span in spans):
            return ""
        tested = replace(self, years=None, _named=None)
        first_shock = self.shock_years[0] if isinstance(self.shock_years, tuple) else None
        if self.shock_fade is None and fit.last_year < (first_shock or PANDEMIC_YEARS[0]):
            tested = replace(tested, shock_years=None, shock_weight=None)  # No shock year is used.
        return tested.label

    def populations_needed(self) -> tuple[str, ...]:
        """Name the populations that `estimate` reads besides the one projected."""
        return ()

    def with_peers(self, populations: Sequence[str]) -> "Model":
        """Return the model for some populations that are projected together.

        A coherent model ties them to each other here, and names them in `populations_needed`.
        """
        return self

    def joint_correlation(self, fits: Sequence[SexFit]) -> Floats | None:
        """Return how one sex's shocks are correlated across populations projected together.

        None, the default, takes the correlations of their observed yearly changes.
        """
        return None

    def at_origin(self, year: int) -> "Model":
        """Return the model as it stood in that year; by default, with `as_of` no later than it."""
        if "as_of" not in self.settings:
            return self
        changes: dict[str, Any] = {"as_of": min(self.settings["as_of"] or year, year)}
        return replace(self, **changes)

    def default_origin(self) -> int | None:
        """Return the last year of data behind a published basis. `monitor` starts after it.

        With None, `monitor` starts five years before the data end.
        """
        return None

    def grid_settings(self) -> frozenset[str]:
        """Name the settings whose values `scenario_grid` can vary without another fit."""
        return frozenset()

    def scenario_grid(
        self, fitted: SexFit, settings: Sequence[Mapping[str, Any]], years: Ints
    ) -> Floats:
        """Return best-estimate rates by age, scenario and life table, for many scenarios at once.

        `settings` holds those in force in each scenario. `years` gives the year of each cell, with
        the ages from the first fitted to 120 down, and the life tables across.
        """
        raise NotImplementedError


def known_later(model: Model, origin: int) -> str:
    """Describe any information from after `origin` that a model uses, including a later pin."""
    is_pinned_later = model.pin_year is not None and model.pin_year > origin
    pin = f"its pin in {model.pin_year}" if is_pinned_later else ""
    return " and ".join(filter(None, [model.hindsight(origin), pin]))
