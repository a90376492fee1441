"""`Model`: the contract that every model meets."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cache
from typing import Any, ClassVar, get_type_hints

import numpy as np

from lifecast.arrays import Floats, Frozen, Ints, read_only
from lifecast.data.mortality import RECENT_YEARS, MortalityData, Years, require_data
from lifecast.data.series import Series
from lifecast.data.shocks import PANDEMIC_YEARS, ShockYears, shock_span, shock_weights
from lifecast.diagnostics import Diagnostic, Severity, as_diagnostics
from lifecast.errors import DataError, SettingError, runs
from lifecast.lifetable import TOP_AGE
from lifecast.messages import warn
from lifecast.models.estimation import estimate_sexes
from lifecast.models.fit import Curve, Fit, SexFit, period_labels
from lifecast.models.open_group import anchored, uses_open_group, with_open_group
from lifecast.models.pandemic import trend_end
from lifecast.models.variants import varied
from lifecast.parsing import Span, as_text, check_range, coerce
from lifecast.projection.changes import changes_text, read_changes
from lifecast.projection.draws import Draws
from lifecast.projection.pin import Pin, check_pin
from lifecast.projection.scales.target import TargetScale
from lifecast.projection.surface import Surface

_LEAST_AGES = 3


@dataclass(frozen=True, kw_only=True, repr=False)
class Model(Frozen, ABC):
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

    name: ClassVar[str]
    default_ages: ClassVar[Span] = (0, 100)
    least_years: ClassVar[int] = 3
    median: ClassVar[bool] = False
    """Whether a figure's `central` is the median of the paths, not the best-estimate path's."""
    title: ClassVar[str] = ""
    """Its name in a report; by default, `name`."""
    summary: ClassVar[str] = ""
    """What it does, in a line for a reader who is no actuary; by default, its docstring's first."""
    caveats: ClassVar[Mapping[str, str]] = {}
    """What must be said with its "intervals", its "sex gap", and populations' "differences" and
    "joint paths". Each is a `Diagnostic` or plain text."""
    of_an_office: ClassVar[bool] = False
    """Whether it bears an office's name, and so could be taken for that office's own figures."""
    weighs_years: ClassVar[bool] = False
    """Whether `estimate` applies `year_weights` itself, and so is given the data as they are."""
    usual_years: ClassVar[int | None] = None
    """How many of the last years the method itself takes, if it has a span of its own."""

    years: Years | None = None
    ages: Span | None = None
    infant: float | None = None
    shock_years: ShockYears | None = None
    shock_weight: float | tuple[float, ...] | None = None
    shock_fade: float | None = None
    lasting_share: float | None = None
    pin_year: int | None = None
    pin_male: float | None = None
    pin_female: float | None = None
    changes: str = ""
    _named: tuple[str, str] | None = field(default=None, repr=False, compare=False)

    def __post_init__(self) -> None:
        if not getattr(self, "name", ""):
            raise SettingError(
                f"The model {type(self).__name__} has no name.",
                code="model-without-name",
                remedy='Add a line such as name = "my-model" to its class.',
            )
        for name, hint in setting_types(type(self)).items():
            object.__setattr__(self, name, read_only(coerce(getattr(self, name), hint, name)))
        check_range("infant", self.infant, 0, 1)
        check_range("shock_fade", self.shock_fade, 0, 1, ": 0.5 halves the excess each year")
        check_range("lasting_share", self.lasting_share, 0, 1, ": 0.25 leaves a quarter for good")
        self.year_weights()
        if self.lasting_share is not None and self.states_shocks:
            raise SettingError(
                "lasting_share belongs to the pandemic rule, which shock years, a weight or a fade "
                "replace. Give one or the other."
            )
        check_pin(self.pin_year, self.pin_male, self.pin_female)
        object.__setattr__(self, "changes", changes_text(read_changes(self.changes)))
        self.check()

    def __init_subclass__(cls, **options: Any) -> None:
        """A model with a name of its own does not inherit the words for another."""
        super().__init_subclass__(**options)
        # @dataclass would write a repr of every field, unless the class itself has one.
        cls.__repr__ = cls.__repr__  # type: ignore[method-assign]
        if "name" in vars(cls):
            for member, blank in (("title", ""), ("summary", ""), ("of_an_office", False)):
                if member not in vars(cls):
                    setattr(cls, member, blank)

    def __repr__(self) -> str:
        settings = ", ".join(f"{name}={value!r}" for name, value in self._settings_given().items())
        return f"{type(self).__name__}({settings})"

    def _settings_given(self) -> dict[str, Any]:
        """Return the settings that differ from their defaults."""
        defaults = {setting.name: setting.default for setting in fields(self)}
        return {name: value for name, value in self.settings.items() if value != defaults[name]}

    def caveat(self, topic: str) -> tuple[Diagnostic, ...]:
        """Return the model's caveat on a topic of `caveats`, if it has one, as a diagnostic."""
        if "caveats" in self.settings or topic not in self.caveats:  # A setting may take the name.
            return ()
        severity: Severity = "warning" if topic in ("sex gap", "differences") else "note"
        return as_diagnostics([self.caveats[topic]], severity)

    def year_weights(self) -> dict[int, float]:
        """Return the weight of each shock year."""
        return shock_weights(self.shock_years, self.shock_weight, self.shock_fade)

    @property
    def states_shocks(self) -> bool:
        """Whether it has shock settings, which replace the pandemic rule."""
        return shock_span(self.shock_years, self.shock_weight, self.shock_fade) is not None

    def has_own_pandemic_treatment(self, data: MortalityData) -> bool:
        """Whether the method itself says how to treat 2020-2022 in these data."""
        return False

    def last_year_fitted(self, data: MortalityData) -> int:
        """Return the last year of these data that the model would take."""
        return int(data.years[-1])

    def takes_pandemic_rule(self, data: MortalityData) -> bool:
        """Whether the pandemic rule applies to a fit of these data."""
        if self.states_shocks or not data.is_by_calendar_year:
            return False
        if data.years[0] > PANDEMIC_YEARS[-1] or self.last_year_fitted(data) < PANDEMIC_YEARS[0]:
            return False
        return self.lasting_share is not None or not self.has_own_pandemic_treatment(data)

    def pin_for(self, sex: str) -> Pin | None:
        """Return the figure that a sex's rates are pinned to; for both together, the mean."""
        given = {"male": self.pin_male, "female": self.pin_female}
        figures = [e0 for one, e0 in given.items() if sex in (one, "both")]
        if self.pin_year is None or None in figures:
            return None
        return Pin(self.pin_year, float(np.mean(np.array(figures))))

    def check(self) -> None:
        """Raise `SettingError` for settings that have the right types but make no sense.

        Examples
        --------
        >>> import lifecast as lc
        >>> lc.CSO(taper_ages=(90, 90))
        Traceback (most recent call last):
        lifecast.errors.SettingError: taper_ages is 90 alone; give a range, as 90-100.
        """

    def hindsight(self, origin: int) -> str:
        """Name any published assumption or constant in use that was chosen after that year.

        A backtest marks the models that name one, as their scores flatter them.
        """
        return ""

    def known_later(self, origin: int) -> str:
        """Return `hindsight`, and name any pin to a figure from after that year."""
        pinned = f"its pin in {self.pin_year}" if (self.pin_year or origin) > origin else ""
        return " and ".join(filter(None, [self.hindsight(origin), pinned]))

    def keeps_all_years(self, data: MortalityData) -> bool:
        """Whether the default of the last 30 years should leave these data whole."""
        return False

    def track_record(self, fit: Fit, year: int) -> str:
        """Say what it is and how its intervals held in backtests, if they were sized on them.

        The words follow "These figures are from the ..., ". A model that has some leads a report.
        """
        return ""

    def populations_needed(self) -> tuple[str, ...]:
        """Name the populations that `estimate` reads besides the one projected."""
        return ()

    def with_peers(self, populations: Sequence[str]) -> "Model":
        """Return the model for some populations that are projected together.

        A coherent model ties them to each other here, and names them in `populations_needed`.
        """
        return self

    def joint_correlation(self, fits: Sequence[SexFit]) -> Floats | None:
        """Return how one sex's shocks are correlated across such populations, given their fits.

        None, the default, takes the correlations of their observed yearly changes.
        """
        return None

    def published_round(self, fitted: SexFit) -> str:
        """Name the office's round of assumptions that a fit starts from."""
        return ""

    def departures_from_round(self, fitted: SexFit) -> list[str]:
        """Name the settings that are not that round's. With any, results do not name the office."""
        return []

    def needed_years(self, data: MortalityData) -> tuple[int, ...]:
        """Name any year that must stay if it is a shock year. It is then put on the trend."""
        return ()

    def for_data(self, data: MortalityData) -> "Model":
        """Return the model with the data's shock years and pin, where it has none of its own."""
        has_own = self.states_shocks or self.lasting_share is not None
        shocks = () if has_own else data.shock_settings
        pin = data.pin_settings if self.pin_year is None else ()
        model = replace(self, **dict(shocks + pin)) if shocks or pin else self
        years = shock_span(model.shock_years, model.shock_weight, model.shock_fade)
        return model if years == model.shock_years else replace(model, shock_years=years)

    def rests_on_last_year(self, fitted: SexFit) -> bool:
        """Whether a shock in the last year fitted would move the figures."""
        return True

    def quick_version(self) -> "Model":
        """Return a model with much the same best estimate, without slow sampling or refits.

        When one sex is chosen, this is fitted to the other, to check the order of the two.
        """
        return self

    def at_origin(self, year: int) -> "Model":
        """Return the model as it stood in that year; by default, with `as_of` held to it."""
        if "as_of" not in self.settings:
            return self
        changes: dict[str, Any] = {"as_of": min(self.settings["as_of"] or year, year)}
        return replace(self, **changes)

    def default_origin(self) -> int | None:
        """Return the last year of data that a published basis saw, from which it is monitored.

        With None, `monitor` starts five years before the data end.
        """
        return None

    def trend_settings(self, kind: str) -> tuple[str, ...]:
        """Name the settings that a change in the "short" or the "long" term rate moves.

        Without any, a sensitivity lays the change over the model's rates.
        """
        return ()

    def improvement_pattern(self, fitted: SexFit) -> TargetScale | None:
        """Return the scale whose ages and years such an overlaid change follows, if it has one."""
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

    def plotted_parameters(self, fitted: SexFit) -> list[str]:
        """Name the parameters to draw: a and b by age, k by year, g by year of birth."""
        terms = [letter + label for label in period_labels(fitted.parameters) for letter in "bk"]
        return ["A", "B", "K", "a", *terms, "b0", "g"]

    def parameter_curve(self, fitted: SexFit, name: str) -> Curve | None:
        """Describe a plotted parameter that is not an a, b, k or g."""
        return None

    def derived_draws(self, fitted: SexFit, groups: Collection[str], seed: int) -> dict[str, Any]:
        """Return what `Fit.inference_data` adds to the stored chains, named as they are.

        `groups` holds whichever of "log_likelihood" and "posterior_predictive" were asked for.
        """
        return {}

    @abstractmethod
    def estimate(self, data: MortalityData, sex: str) -> SexFit:
        """Fit one sex.

        Parameters
        ----------
        data
            Already cut to the model's years and ages; `cells` gives the sex's own.
        sex
            "male", "female", or "both" where the data hold the sexes combined.

        Returns
        -------
        SexFit
            The parameters, with statistics, notes and warnings.
        """

    @abstractmethod
    def surface(self, fitted: SexFit, to: int, draws: Draws | None) -> Surface:
        """Return rates for every year from the first one fitted to `to`.

        Parameters
        ----------
        fitted
            What `estimate` returned.
        to
            The last year. A later one must not change the earlier years.
        draws
            The only source of random numbers; None for the best-estimate path.

        Returns
        -------
        Surface
            Central death rates by age, year and path.
        """

    def fit(self, data: MortalityData) -> Fit:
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
        sexes = {sex: model.with_checked_pin(fitted, data) for sex, fitted in estimates.items()}
        fit = Fit(model=model, data=data, sexes=sexes, label=self.label, written=self.written)
        fit = varied(fit, {}, read_changes(self.changes))
        warn(*fit.warnings)
        return fit

    def with_checked_pin(self, fitted: SexFit, data: MortalityData) -> SexFit:
        """Refuse a pin that a fit cannot take, and warn if the pin leaves its sex out."""
        if pin := self.pin_for(fitted.series.sex):
            pin.check(fitted.series, fitted.jump_off_year, data.has_rates)
        elif self.pin_year is not None:
            return fitted.warned(
                f"It is not pinned in {self.pin_year}. Give a figure for each sex."
            )
        return fitted

    def anchored_estimate(self, data: MortalityData, sex: str) -> SexFit:
        """Return `estimate`, with what an open age group says of the rates above those fitted."""
        fitted = self.estimate(data, sex)
        if not data.has_rates or uses_open_group(fitted):
            return fitted
        ungrouped = with_open_group(fitted.series, data)
        if len(ungrouped.ages) == len(fitted.series.ages):
            return fitted
        return anchored(fitted, ungrouped, self.surface(fitted, fitted.last_year, None))

    def window(self, data: MortalityData) -> MortalityData:
        """Cut the data to the years and ages to fit."""
        ages = self.ages
        if ages is None:
            held, (low, high) = data.ages, self.default_ages
            ages = max(low, int(held[0])), min(high, int(held[-1]))
            if ages[0] > ages[1]:
                raise DataError(
                    f"{self.name} fits ages {low}-{high} by default, but the data hold "
                    f"{runs(held)}. Set its ages."
                )
        return data.select(years=self.span(data), ages=ages)

    def span(self, data: MortalityData) -> Span | None:
        """Return the first and the last year to fit; None for all that the data have chosen."""
        if isinstance(self.years, tuple):
            return self.years
        if self.years == "all" or self.keeps_all_years(data) or not data.has_rates:
            return None
        if self.usual_years is None and (data.sparse or (data.has_chosen_years and not self.years)):
            return None
        first = self.window_end(data) + 1 - (self.usual_years or RECENT_YEARS)
        # A base table is made of the years on either side of its own.
        first = min([first, *(year - 1 for year in self.needed_years(data))])
        return int(data.years[data.years >= first][0]), int(data.years[-1])

    def window_end(self, data: MortalityData) -> int:
        """Return the year that a window is counted back from: 2019 under the pandemic rule."""
        last = int(data.years[-1])
        return trend_end(last) if self.takes_pandemic_rule(data) else last

    def cells(self, data: MortalityData, sex: str, population: str | None = None) -> Series:
        """Return the cells to fit: single ages, in the years that have any rate.

        Parameters
        ----------
        data
            As `estimate` was given them.
        sex, population
            Which series; by default, of the population that is projected.

        Returns
        -------
        Series
            Rates, and counts if there are any, with ages down and years across.

        Examples
        --------
        >>> import lifecast as lc
        >>> data = lc.testing.simulated_data()
        >>> lc.LeeCarter().cells(data, "male").rates.shape
        (101, 30)
        """
        return self._checked_cells(data.series(sex, population).single_ages())

    def partner_cells(self, data: MortalityData, sex: str, population: str | None = None) -> Series:
        """Return `cells` for a series that only informs another: in the years that have deaths."""
        series = data.series(sex, population).single_ages()
        return self._checked_cells(series.keep(years=(series.rates > 0).sum(axis=0) > 0))

    def _checked_cells(self, series: Series) -> Series:
        series = series.keep(ages=series.ages < TOP_AGE)
        known = ~np.isnan(series.rates)
        series = series.keep(years=known.sum(axis=0) > 0)
        if len(series.years) < self.least_years or len(series.ages) < _LEAST_AGES:
            raise DataError(
                f"{self.name} needs at least {self.least_years} years and {_LEAST_AGES} single "
                f"ages, but {series.name} has years {runs(series.years) or 'none'} and ages "
                f"{runs(series.ages) or 'none'}. Give it more, or choose another model."
            )
        seen = (series.rates > 0).any(axis=1)
        if not seen.any():
            raise DataError(
                f"{series.name} has no deaths in the years and ages chosen. Widen them."
            )
        if (deathless := series.years[~(series.rates > 0).any(axis=0)]).size:
            raise DataError(
                f"{series.name} has no deaths at any age fitted in {runs(deathless)}, so it has no "
                "level of mortality there. Supply the deaths, or leave such years out with "
                "--fit-years or --shock-years."
            )
        series = series.keep(ages=series.ages <= series.ages[seen][-1])
        if (empty := series.ages[np.isnan(series.rates).all(axis=1)]).size:
            raise DataError(
                f"{series.name} has no death rate in any year at ages {runs(empty)}. Supply them, "
                "or fit a range of ages without them."
            )
        return series

    @property
    def settings(self) -> dict[str, Any]:
        """Every setting, by name."""
        return {name: getattr(self, name) for name in setting_types(type(self))}

    @property
    def label(self) -> str:
        """The model as the command line writes it, with the settings that are not defaults."""
        if self._named:
            return self._named[0]
        hints = setting_types(type(self))
        changed = [
            f"{name}={as_text(value, hints[name])}"
            for name, value in self._settings_given().items()
            if name != "changes"
        ]
        items = ",".join(filter(None, [*changed, self.changes]))
        return f"{self.name}:{items}" if items else self.name

    @property
    def written(self) -> str:
        """The full text of a model that was given a label of its own; otherwise ""."""
        return self._named[1] if self._named else ""


@cache
def setting_types(model_class: type) -> dict[str, Any]:
    """Return the type hint of each setting."""
    hints = get_type_hints(model_class)
    return {one.name: hints[one.name] for one in fields(model_class) if one.name != "_named"}
