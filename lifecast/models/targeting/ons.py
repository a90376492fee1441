"""Cohort targeting in the style of the Office for National Statistics."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Literal, Self

import numpy as np

from lifecast.arrays import Floats
from lifecast.data.countries import is_in_uk
from lifecast.data.mortality import MortalityData
from lifecast.data.series import Series
from lifecast.data.shocks import PANDEMIC_SPAN, PANDEMIC_YEARS
from lifecast.diagnostics import note
from lifecast.errors import DataError, SettingError, runs
from lifecast.lifetable import TOP_AGE
from lifecast.models.pandemic import LAST_TREND_YEAR
from lifecast.models.sex_fit import SexFit
from lifecast.models.targeting.base import TargetModel, latest_base_year, other_sex
from lifecast.models.targeting.base_table import BaseData, base_table
from lifecast.models.targeting.own_trend import smoothed_improvement
from lifecast.parsing import Span, check_range, check_rate
from lifecast.projection.scales.target import ONS_BASES, ONSScale

# Naqvi and Whelan, Future Life Expectancies in Ireland, Table 7: the UK without Scotland, 2016-17.
_TABLE_7_AGES = (0, 5, 10, 30, 50, 60, 70, 80, 90)
_TABLE_7 = {
    "male": (0.025, 0.036, 0.032, 0.030, 0.020, 0.018, 0.023, 0.020, 0.009),
    "female": (0.026, 0.032, 0.028, 0.013, 0.019, 0.015, 0.018, 0.018, 0.004),
}
_LEAST_TREND_YEARS = 5
_TARGET = ("long", "long_oldest", "taper_ages")
_METHOD_SETTINGS = ("converge", "cohorts", "initial_male", "initial_female")


@dataclass(frozen=True, kw_only=True)
class ONS(TargetModel):
    """Initial rates of improvement by age converge on a target (Naqvi and Whelan, section 3.1.2).

    The base is centred on the last year but one, and rolled forward a year at the initial rates.
    Above the last age that has an initial rate, it runs in a line to `long_oldest` at 110.

    Parameters
    ----------
    long, long_oldest, taper_ages
        The target is `long` up to the first of these ages, and falls in a line to `long_oldest` at
        the second. Rates are fractions: 0.012 is 1.2% a year. By default they are the basis's.
    cohorts
        The years of birth that converge along their cohort, not by age.
    initial
        "data" smooths the last `trend_years`; "table7" takes the ONS's rates for 2016-17. By
        default, the first if the data have five recent years or more.
    trend_years
        How many of the last years give the initial rates.
    initial_male, initial_female
        Initial rates of your own by age, with lines between the ages given. On the command line,
        write `0.025@0+0.02@60+0.01@90`.
    other_sex
        The weight of the other sex's smoothed rates in each sex's initial ones, where the data hold
        both. It steadies them: a gap between the sexes' trends seldom lasts.
    basis
        The ONS's round of assumptions: 2016 or 2024. By default, that of 2024 if the years fitted
        reach 2019. On UK data it leaves out 2020-2022 unless shock years are given, and holds the
        level of the data until 2024. Elsewhere it takes the pandemic rule.
    variant
        Of the 2024 round: "principal", the default, or "high" or "low" life expectancy.
    converge, shock_sd, short_sd, long_sd, wander_sd
        As for `TargetModel`.
    years, ages, infant, changes, pin_year, pin_male, pin_female
        As for `Model`.
    shock_years, shock_weight, shock_fade, lasting_share
        Likewise.

    Examples
    --------
    >>> import lifecast as lc
    >>> fit = lc.ONS(long=0.01).fit(lc.read())
    >>> round(fit.project(2040, paths=500).central_expectancy(65, sex="female"), 1)
    23.6
    """

    name: ClassVar[str] = "ons"
    title: ClassVar[str] = "ONS"
    of_an_office: ClassVar[bool] = True
    summary: ClassVar[str] = "The UK statistics office's method: recent gains move to a set pace."

    long: float | None = None
    long_oldest: float | None = None
    taper_ages: Span | None = None
    cohorts: Span = (1940, 1960)
    initial: Literal["data", "table7"] | None = None
    initial_male: Mapping[int, float] | None = None
    initial_female: Mapping[int, float] | None = None
    trend_years: int = 15
    other_sex: float = 0.3
    basis: Literal[2016, 2024] | None = None
    variant: Literal["principal", "high", "low"] = "principal"

    def check(self) -> None:
        super().check()
        check_rate("long", self.long)
        check_rate("long_oldest", self.long_oldest)
        if self.basis and self.variant not in ONS_BASES[self.basis].long:
            raise SettingError(
                f"variant={self.variant} is of the 2024 round.",
                code="option-conflict",
                remedy="Set basis=2024.",
            )
        check_range("other_sex", self.other_sex, 0, 0.5)
        check_range("trend_years", self.trend_years, _LEAST_TREND_YEARS, 200)
        for name in ("initial_male", "initial_female"):
            if (rates := getattr(self, name)) is not None and not rates:
                raise SettingError(
                    f"{name} is empty.",
                    code="empty-option",
                    remedy="Give a rate at one age or more.",
                )
            for age, rate in (rates or {}).items():
                check_range(f"An age in {name}", age, 0, TOP_AGE)
                check_rate(f"{name} at age {age}", rate)

    def _basis(self, last_year: int) -> int:
        """Return the round in force for a fit that ends in a year."""
        if self.basis:
            return self.basis
        latest = last_year >= LAST_TREND_YEAR or self.variant != "principal"
        return max(ONS_BASES) if latest else min(ONS_BASES)

    def hindsight(self, origin: int) -> str:
        later = origin < ONS_BASES[self._basis(origin)].published
        published = "the ONS's published assumptions" if later else ""
        return " and ".join(filter(None, [published, super().hindsight(origin)]))

    def published_round(self, fitted: SexFit) -> str:
        variant = "" if self.variant == "principal" else f", {self.variant} life expectancy variant"
        return f"the ONS's {self._basis(fitted.last_year)}-based round{variant}"

    def departures_from_round(self, fitted: SexFit) -> list[str]:
        return self._departures(self._basis(fitted.last_year))

    def _departures(self, basis: int) -> list[str]:
        published = ONS(basis=basis, variant=self.variant)  # type: ignore[arg-type]
        in_force, official = (model.settings | model._target(basis) for model in (self, published))
        return [name for name in (*_TARGET, *_METHOD_SETTINGS) if in_force[name] != official[name]]

    def has_own_pandemic_treatment(self, data: MortalityData) -> bool:
        basis = ONS_BASES[self._basis(int(data.years[-1]))]
        return basis.after_pandemic and is_in_uk(data.population) and self.lasting_share is None

    def for_data(self, data: MortalityData) -> Self:
        model = super().for_data(data)
        if model.states_shocks or not model.has_own_pandemic_treatment(data):
            return model
        fitted = set(model.window(data).years.tolist())
        if not fitted & set(PANDEMIC_YEARS):
            return model
        return replace(model, shock_years="none" if fitted <= {*PANDEMIC_YEARS} else PANDEMIC_SPAN)

    def _target(self, basis: int) -> dict[str, Any]:
        """Return the long-term settings in force: those given, or else the round's."""
        published = ONS_BASES[basis]
        usual = published.long[self.variant], published.long_oldest, published.taper_ages
        return {
            name: value if getattr(self, name) is None else getattr(self, name)
            for name, value in zip(_TARGET, usual, strict=True)
        }

    def _held_years(self, data: MortalityData, last_year: int) -> int:
        """Count the years from UK data that stop at the pandemic to the round's own base year."""
        if last_year < LAST_TREND_YEAR or not self.has_own_pandemic_treatment(data):
            return 0
        return max(self._basis(last_year) - last_year, 0)

    def estimate(self, data: MortalityData, sex: str) -> SexFit:
        base = BaseData.of(self.cells(data, sex), data)
        series = base.series
        ages, rates, source, origin = self._initial(series, data)
        centre, last = latest_base_year(series), int(series.years[-1])
        basis = self._basis(last)
        target = self._target(basis)
        if ages[-1] < (oldest := target["taper_ages"][1]):
            ages, rates = np.append(ages, oldest), np.append(rates, target["long_oldest"])
        initial = np.interp(np.arange(TOP_AGE + 1), ages, rates)

        table = base_table(base, centre).rates * (1 - initial[series.ages[0] :]) ** (last - centre)
        level_years, used = self._held_years(data, last), f"the ONS's {basis}-based assumptions"
        if departures := self._departures(basis):
            used = f"your own {', '.join(departures)}, and otherwise {used}"
        notes = [
            note("round-used", f"Uses {used}."),
            note(
                "improvement-target",
                f"Initial rates of improvement {origin}. They reach {target['long']:.2%} a year "
                f"in {last + level_years + self.converge}.",
            ),
        ]
        if level_years:
            notes.append(
                note(
                    "rates-held-level",
                    f"Rates stay at the level of {last} until {basis}, the round's base year. "
                    "That is our reading of the ONS's figures for the UK, not its stated method.",
                )
            )
        if last > centre:
            notes.append(
                note(
                    "base-brought-on", f"The base is rolled forward to {last} at the initial rates."
                )
            )
        return self.based_on(
            base,
            centre,
            parameters={
                "base_year": last,
                "base": table,
                "initial": initial,
                "held_years": level_years,
            },
            settings={"basis": basis, **target, **({"initial": source} if source else {})},
            notes=notes,
        )

    def _initial(self, series: Series, data: MortalityData) -> tuple[Floats, Floats, str, str]:
        """Return ages, their initial rates, the setting that was in force, and words for it."""
        if stated := getattr(self, f"initial_{series.sex}", None):
            ages, rates = np.array(sorted(stated.items())).T
            return ages, rates, "", "are those that were set"
        recent = series.cut(years=(series.years[-1] - self.trend_years + 1, series.years[-1]))
        apart = series.sparse and 1 not in np.diff(recent.years)
        enough = len(recent.years) >= _LEAST_TREND_YEARS and not apart
        if self.initial == "data" and not enough:
            raise DataError(
                f"Initial rates need annual data for {_LEAST_TREND_YEARS} recent years, but "
                f"{series.name} has {runs(recent.years)}.",
                code="needs-annual-data",
                remedy="Use initial=table7, or set your own.",
            )
        if self.initial != "table7" and enough:
            origin = f"come from a surface smoothed over {runs(recent.years)}"
            rates = smoothed_improvement(recent)
            if self.other_sex and (other := other_sex(self, data, recent)):
                other_rates = np.interp(series.ages, other.ages, smoothed_improvement(other))
                rates = rates + self.other_sex * (other_rates - rates)
                origin += f", {self.other_sex:.0%} from the other sex"
            return series.ages, rates, "data", origin
        rates = np.mean(
            [by_age for sex, by_age in _TABLE_7.items() if series.sex in (sex, "both")], axis=0
        )
        origin = "are the ONS's own for 2016-17 (Table 7)"
        if self.initial is None:
            origin += ", as these data are too sparse to give any"
        return np.array(_TABLE_7_AGES), rates, "table7", origin

    def scale(self, fitted: SexFit) -> ONSScale:
        return ONSScale(
            base_year=fitted.parameters["base_year"],
            initial=fitted.parameters["initial"],
            converge=self.converge,
            cohorts=self.cohorts,
            held=fitted.parameters["held_years"],
            **self._target(self._basis(fitted.last_year)),
        )
