"""What the targeting models share: a base table, an improvement scale, and paths around them."""

from abc import abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from functools import partial
from typing import Any, ClassVar

import numpy as np

from lifecast.arrays import Floats
from lifecast.data.mortality import MortalityData
from lifecast.data.series import Series
from lifecast.diagnostics import Diagnostic, Messages, note, warning
from lifecast.errors import DataError
from lifecast.lifetable import TOP_AGE, LifeTableRules
from lifecast.models.fit import Fit
from lifecast.models.model import Model
from lifecast.models.sex_fit import SexFit
from lifecast.models.targeting.base_table import (
    BaseData,
    age_bands,
    base_errors,
    base_table,
    base_years,
    describe_base,
    past_rates,
)
from lifecast.models.targeting.constants import constants_as_of
from lifecast.models.targeting.spreads import SPREADS, Spreads, measure_spreads, sized_spreads
from lifecast.parsing import check_range
from lifecast.projection.draws import Draws
from lifecast.projection.scales.target import ImprovementScale, TargetScale
from lifecast.projection.surface import Factor, FactorSurface, GridSurface, Surface

WANDER_PERSISTENCE = 0.95
"""The share of one year's wandering error in the rate of improvement that lasts into the next."""


@dataclass(frozen=True, kw_only=True)
class TargetModel(Model):
    """A base table carried forward by rates of improvement that converge on a target.

    The best estimate is the published method. Paths add to its log rates the base's sampling error,
    a shock in each year, errors in the short- and the long-term rate, and a trend that wanders.

    Parameters
    ----------
    converge
        The years that the short-term rates take to reach the long-term one.
    shock_sd, short_sd, long_sd, wander_sd
        The standard deviations of the shock, of the two errors, and of the yearly improvement as
        it wanders; by default, from the data and from backtests.
    """

    least_years: ClassVar[int] = 1
    caveats: ClassVar[Mapping[str, Diagnostic]] = {
        "sex gap": warning(
            "shared-sex-trend",
            "Both sexes share the errors in the trend, so the interval leaves out uncertainty in "
            "how fast they converge.",
            "The interval of the gap is too narrow.",
            "Test other rates of improvement in a sensitivity analysis.",
        )
    }

    converge: int = 25
    shock_sd: float | None = None
    short_sd: float | None = None
    long_sd: float | None = None
    wander_sd: float | None = None

    def check(self) -> None:
        check_range("converge", self.converge, 1, 200)
        for name in SPREADS:
            check_range(name, getattr(self, name), 0, 0.2, ", as a fraction")

    def hindsight(self, origin: int) -> str:
        return "intervals sized on later years" if origin < constants_as_of(None).last_year else ""

    def tested_as(self, fit: Fit) -> str:
        return super().tested_as(fit) if has_wandering_trend(fit) else ""

    @abstractmethod
    def scale(self, fitted: SexFit) -> TargetScale:
        """Return the rates of improvement."""

    def trend_settings(self, kind: str) -> tuple[str, ...]:
        names = ("short_male", "short_female") if kind == "short" else ("long",)
        return tuple(name for name in names if name in self.settings)

    def improvement_pattern(self, fitted: SexFit) -> TargetScale:
        return self.scale(fitted)

    def based_on(
        self,
        base: BaseData,
        year: int,
        *,
        parameters: Mapping[str, Any],
        settings: Mapping[str, Any],
        notes: Iterable[Diagnostic],
        warnings: Iterable[Diagnostic] = (),
    ) -> SexFit:
        """Return a fit with the base table of a year and the spreads, plus `parameters`."""
        series, messages = base.series, Messages(notes, warnings)
        messages.include(base_messages(base, year))
        measured, constants = measure_spreads(series), constants_as_of(None)
        sized = constants.models.get(self.name, constants.models["cso"])
        spreads = asdict(sized_spreads(measured, constants, **sized))
        spreads |= {name: sd for name in SPREADS if (sd := getattr(self, name)) is not None}
        messages.add(intervals_note("not the CSO's or the ONS's", series, measured is not None))
        return SexFit(
            series=base.cells,
            parameters={
                **base.parameters,
                "base_year": year,
                "base": base_table(base, year).rates,
                "base_sd": base_errors(base.about(year), year),
                "years_pooled": len(base.about(year).years),
                **spreads,
                **parameters,
            },
            settings={
                **settings,
                **{f"{name}_{series.sex}": sd for name, sd in spreads.items()},
            },
            notes=messages.notes,
            warnings=messages.warnings,
        )

    def surface(self, fitted: SexFit, to: int, draws: Draws | None) -> Surface:
        p, scale = fitted.parameters, self.scale(fitted)
        rules, first_age = LifeTableRules(fitted.series.sex, self.infant), fitted.first_age
        grid = improved_rates(p["base"], first_age, rules, scale, scale.base_year, to)
        earlier = partial(past_rates, BaseData.stored_in(fitted))
        central = GridSurface(first_age, scale.base_year, grid, earlier)
        if draws is None:
            return central
        factors = target_errors(scale, first_age, to, draws, Spreads.stored_in(p))
        return FactorSurface(first_age, base_level(fitted, draws), factors, central)


def has_wandering_trend(fit: Fit) -> bool:
    """Whether a fit's trend wanders, as in the standard test. In some saved fits it does not."""
    return all(Spreads.stored_in(fitted.parameters).wander_sd for fitted in fit.sexes.values())


def base_messages(base: BaseData, year: int) -> Messages:
    """Return the notes and the warnings on a year's base table."""
    method = describe_base(base.cells, year, year == base.alone)
    return Messages([note("base-table", method), base_table(base, year).diagnostic()])


def intervals_note(disclaimer: str, series: Series, measured: bool) -> Diagnostic:
    """Note that the intervals are lifecast's own, and whether the data determined their width."""
    text = f"The intervals are lifecast's, {disclaimer}."
    if not measured:
        text += (
            " These data are too sparse or short to size them, so the default spreads are "
            f"those of {constants_as_of(None).source}."
        )
    if not series.has_counts:
        text += " Without counts they leave out the base's sampling error."
    return note("own-intervals", text)


def base_level(fitted: SexFit, draws: Draws) -> Floats:
    """Return the error in the log base rates, by age and path: sampling, and its years' shocks."""
    p, bands = fitted.parameters, age_bands(fitted.first_age)
    level = draws.own("base", bands[-1] + 1)[bands]
    level *= p["base_sd"][:, None]
    level += draws.normal("base shock") * (p["shock_sd"] / np.sqrt(p["years_pooled"]))
    return level


def improved_rates(
    base: Floats,
    first_age: int,
    rules: LifeTableRules,
    scale: ImprovementScale,
    base_year: int,
    to: int,
) -> Floats:
    """Return central rates by age and year from a base year's, with the scale applied to q."""
    reduction = scale.reduction(np.arange(first_age, first_age + len(base)), base_year, to)
    reduction *= rules.death_probabilities(base, first_age)[:, None]
    return rules.central_rates(np.minimum(reduction, 1), first_age)


def target_errors(
    scale: TargetScale, first_age: int, to: int, draws: Draws, spreads: Spreads
) -> list[Factor]:
    """Return the yearly shocks and the errors in the trend, as terms of the log rates.

    Both sexes share the errors in the trend, which are tapered with age as the improvement is.
    """
    ages, years = np.arange(first_age, TOP_AGE + 1), np.arange(scale.base_year + 1, to + 1)
    weight = scale.progress(years)[:, None]
    shocks, trend = np.zeros((2, len(years) + 1, draws.paths))
    shocks[1:] = spreads.shock_sd * draws.normal("shock", len(years))
    trend[1:] = np.cumsum(1 - weight, axis=0) * (spreads.short_sd * draws.shared("short"))
    trend[1:] += np.cumsum(weight, axis=0) * (spreads.long_sd * draws.shared("long"))
    if spreads.wander_sd:
        trend[1:] += _wandering_trend(spreads.wander_sd, len(years), draws)
    return [
        Factor(scale.share(ages), trend, scale.base_year, name="trend_error"),
        Factor(np.ones(len(ages)), shocks, scale.base_year, name="shock"),
    ]


def _wandering_trend(wander_sd: float, years: int, draws: Draws) -> Floats:
    """Return, by year and path, the running sum of a stationary AR(1) error in improvement."""
    errors = draws.shared("wander", years)
    errors *= wander_sd
    errors[1:] *= np.sqrt(1 - WANDER_PERSISTENCE**2)
    for year in range(1, years):
        errors[year] += WANDER_PERSISTENCE * errors[year - 1]
    return np.cumsum(errors, axis=0, out=errors)


def other_sex(model: Model, data: MortalityData, series: Series) -> Series | None:
    """Return the other sex's cells in the years of a series, if the data hold it for them all."""
    for sex in set(data.held_sexes) - {series.sex}:
        try:
            other = BaseData.of(model.partner_cells(data, sex), data).series
        except DataError:
            return None
        if np.isin(series.years, other.years).all():
            return other.keep(years=np.isin(other.years, series.years))
    return None


def latest_base_year(series: Series) -> int:
    """Return the middle of the last three years, or the last year if the three are not all held."""
    last = int(series.years[-1])
    return last - 1 if len(base_years(series, last - 1).years) == 3 else last
