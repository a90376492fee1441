"""The Central Statistics Office's targeting method."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import lru_cache
from typing import Any, ClassVar, Literal

import numpy as np

from lifecast.arrays import Floats, Ints
from lifecast.data.countries import is_irish
from lifecast.data.mortality import MortalityData
from lifecast.data.observed import mortality_index
from lifecast.data.series import Series
from lifecast.data.shocks import PANDEMIC_YEARS
from lifecast.diagnostics import note, warning
from lifecast.errors import DataError, SettingError, runs
from lifecast.models.fit import Fit
from lifecast.models.pandemic import LAST_TREND_YEAR
from lifecast.models.sex_fit import SexFit
from lifecast.models.targeting.base import TargetModel, latest_base_year
from lifecast.models.targeting.base_table import BaseData
from lifecast.models.targeting.cso_grid import SCALE_SETTINGS, grid_rates
from lifecast.models.targeting.own_trend import last_years
from lifecast.parsing import Span, check_rate
from lifecast.projection.scales.target import CSO_BASES, CSOScale

_TREND_YEARS = 10
_LEAST_TREND_SPAN = 5
_LARGEST_TREND_ERROR = 0.01  # A standard error as large as half a usual rate of improvement.


@dataclass(frozen=True, kw_only=True)
class CSO(TargetModel):
    """q(x, t) = q(x, 0) times the product of (1 - improvement) (Naqvi and Whelan, section 3.1.1).

    Parameters
    ----------
    basis
        A published round of assumptions, or "data" to take the base from the last three years and
        the short-term rates from the last ten. By default, on Irish data, the latest round whose
        base year the data hold; otherwise "data". A published round starts from its base year as
        it was, pandemic or not; "data" takes the pandemic rule.
    base_year, short_male, short_female, long
        These replace the basis's own. Rates are fractions: 0.015 is 1.5% a year.
    taper_ages, taper
        Improvement falls to nothing between these ages, in a line or along a half cosine.
    converge, shock_sd, short_sd, long_sd, wander_sd
        As for `TargetModel`.
    years, ages, infant, changes, pin_year, pin_male, pin_female
        As for `Model`.
    shock_years, shock_weight, shock_fade, lasting_share
        Likewise.

    Examples
    --------
    >>> import lifecast as lc
    >>> fit = lc.CSO(basis=2018).fit(lc.read())
    >>> round(fit.project(2040, paths=500).central_expectancy(65, sex="female"), 1)
    23.8
    """

    name: ClassVar[str] = "cso"
    title: ClassVar[str] = "CSO"
    of_an_office: ClassVar[bool] = True
    summary: ClassVar[str] = (
        "The Irish Central Statistics Office's method: gains move to a set pace."
    )

    basis: Literal[2013, 2018, 2023, "data"] | None = None
    base_year: int | None = None
    short_male: float | None = None
    short_female: float | None = None
    long: float | None = None
    taper_ages: Span = (90, 100)
    taper: Literal["linear", "smooth"] = "linear"

    def check(self) -> None:
        super().check()
        for name in ("short_male", "short_female", "long"):
            check_rate(name, getattr(self, name))
        if self.taper_ages[0] == self.taper_ages[1]:
            raise SettingError(
                f"taper_ages is {self.taper_ages[0]} alone.",
                code="bad-value",
                remedy="Give a range, as 90-100.",
            )

    def hindsight(self, origin: int) -> str:
        year = self.basis if isinstance(self.basis, int) else max(CSO_BASES)
        published = "the CSO's published assumptions" if origin < year else ""
        return " and ".join(filter(None, [published, super().hindsight(origin)]))

    def tested_as(self, fit: Fit) -> str:
        """The default round postdates the test's origins, so the method was tested on the data."""
        label = super().tested_as(fit)
        return "cso:basis=data" if label == "cso" else label

    def default_origin(self) -> int | None:
        if self.base_year:
            return self.base_year + 1
        return CSO_BASES[self.basis].base_year + 1 if isinstance(self.basis, int) else None

    def rests_on_last_year(self, fitted: SexFit) -> bool:
        short_rates = (self.short_male, self.short_female)
        own_trend = fitted.settings.get("basis") == "data" and None in short_rates
        years_each_side = 0 if "base_alone" in fitted.parameters else 1
        return own_trend or fitted.parameters["base_year"] + years_each_side >= fitted.last_year

    def grid_settings(self) -> frozenset[str]:
        # A subclass may use them in other ways.
        return SCALE_SETTINGS if type(self) is CSO else frozenset()

    def scenario_grid(
        self, fitted: SexFit, settings: Sequence[Mapping[str, Any]], years: Ints
    ) -> Floats:
        return grid_rates(self, fitted, self.scale(fitted), settings, years)

    def published_round(self, fitted: SexFit) -> str:
        basis = fitted.settings.get("basis")
        return f"the CSO's {basis} round" if basis in CSO_BASES else ""

    def departures_from_round(self, fitted: SexFit) -> list[str]:
        published = CSO_BASES[fitted.settings["basis"]]
        published_settings = CSO().settings | asdict(published)
        names = [
            "base_year",
            "short_male",
            "short_female",
            "long",
            "converge",
            "taper_ages",
            "taper",
        ]
        departures = [
            name for name in names if getattr(self, name) not in (None, published_settings[name])
        ]
        years_each_side = 1 if published.pooled else 0
        base_years = range(
            published.base_year - years_each_side, published.base_year + years_each_side + 1
        )
        if any(self.year_weights().get(year, 1) < 1 for year in base_years):
            departures.append("shock_years")
        if fitted.settings.get("pandemic_rule") and published.base_year in PANDEMIC_YEARS:
            departures.append("lasting_share")
        return departures

    def has_own_pandemic_treatment(self, data: MortalityData) -> bool:
        published = CSO_BASES.get(self._basis(data.population, data.years))
        if published and self.base_year in (None, published.base_year):
            return True
        # With stated rates and an earlier base, no figure rests on the pandemic's years.
        stated = published or None not in (self.short_male, self.short_female)
        return bool(stated and self.base_year and self.base_year < LAST_TREND_YEAR)

    def needed_years(self, data: MortalityData) -> tuple[int, ...]:
        published = CSO_BASES.get(self._basis(data.population, data.years))
        year = self.base_year or (published and published.base_year)
        return (year,) if year else ()

    def _basis(self, population: str, years: Ints) -> Any:
        covered = _rounds_covered(years) if is_irish(population) else []
        return self.basis or max(covered, default="data")

    def estimate(self, data: MortalityData, sex: str) -> SexFit:
        base = BaseData.of(self.cells(data, sex), data)
        series = base.series
        basis = self._basis(data.population, series.years)
        published, latest = CSO_BASES.get(basis), max(CSO_BASES)

        year = self.base_year or (published.base_year if published else latest_base_year(series))
        if year not in series.years:
            needs = "base_year is" if self.base_year else f"The CSO's {basis} basis has base year"
            others = "".join(f"basis={name}, " for name in _rounds_covered(series.years))
            raise DataError(
                f"{needs} {year}, but the years fitted for {series.name} are {runs(series.years)}.",
                code="year-not-fitted",
                remedy=f"Give data for that year, or use {others}basis=data or another base_year.",
            )
        if published and not published.pooled and year == published.base_year:
            base = replace(base, alone=year)
        short_rates = {
            rate_sex: rate
            for rate_sex, rate in (("male", self.short_male), ("female", self.short_female))
            if sex in (rate_sex, "both")
        }
        for rate_sex, rate in short_rates.items():
            if rate is None:
                short_rates[rate_sex] = (
                    published.short(rate_sex) if published else _recent_improvement(series)
                )
        short = float(np.mean(list(short_rates.values())))  # type: ignore[arg-type]
        long = (published or CSO_BASES[latest]).long if self.long is None else self.long

        used = f"the {basis} basis" if published else "a basis from the data"
        if any(rate is not None for rate in (self.short_male, self.short_female, self.long)):
            used = f"the rates that were set, and otherwise {used}"
        notes = [
            note("round-used", f"Uses {used}."),
            note(
                "improvement-target",
                f"Improvement starts at {short:.2%} a year and reaches {long:.2%} in "
                f"{year + self.converge}.",
            ),
        ]
        if year in base.discounted:
            notes.append(
                note(
                    "base-year-discounted",
                    f"The base year is still {year}, less its excess over the trend of the ten "
                    "nearest ordinary years.",
                )
            )
        warnings = []
        if published and basis != latest:
            warnings.append(
                warning(
                    "superseded-round",
                    f"The CSO's {basis} basis is superseded by that of {latest}.",
                    "These are not the office's present assumptions, on which the figures "
                    "could be higher or lower.",
                )
            )
        usual = self._basis(data.population, data.origin[data.population].series[sex].years)
        if usual != basis and data.has_chosen_years:
            notes.append(
                note(
                    "base-year-left-out",
                    f"The years chosen leave out {CSO_BASES[usual].base_year}, the base year of "
                    f"the CSO's {usual} basis.",
                )
            )
        return self.based_on(
            base,
            year,
            parameters={"short": short, "long": long},
            settings={
                "basis": basis,
                "base_year": year,
                "long": long,
                **{f"short_{rate_sex}": rate for rate_sex, rate in short_rates.items()},
            },
            notes=notes,
            warnings=warnings,
        )

    def scale(self, fitted: SexFit) -> CSOScale:
        p = fitted.parameters
        return CSOScale(
            base_year=p["base_year"],
            short=p["short"],
            long=p["long"],
            converge=self.converge,
            taper_ages=self.taper_ages,
            taper=self.taper,
        )


def _rounds_covered(years: Ints) -> list[int]:
    return [name for name, basis in CSO_BASES.items() if basis.base_year in years]


@lru_cache(maxsize=64)
def _recent_improvement(series: Series) -> float:
    """Return the yearly fall in the mortality index over the last ten years, or two tables."""
    advice = "Set short_male and short_female, as in cso:short_male=0.02,short_female=0.02"
    if np.ptp(series.years) + 1 < _LEAST_TREND_SPAN:
        raise DataError(
            f"{series.name} has only {runs(series.years)}, and a rate of improvement needs a span "
            f"of {_LEAST_TREND_SPAN} years.",
            code="too-few-years",
            remedy=f"{advice}, or give more years.",
        )
    recent = last_years(series, _TREND_YEARS)
    index, variance = mortality_index(recent)
    known = np.isfinite(index)
    time = recent.years[known] - recent.years[known].mean()
    slope = time @ index[known] / (time @ time)
    if (error := np.sqrt(time**2 @ variance[known]) / (time @ time)) > _LARGEST_TREND_ERROR:
        raise DataError(
            f"{series.name} has too few deaths in {runs(recent.years)} to show a rate of "
            f"improvement: it is {-slope:.1%} a year, give or take {2 * error:.1%}.",
            code="too-few-deaths",
            remedy=f"{advice}.",
        )
    return float(-np.expm1(slope))
