"""`PeerTrend`: the model."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, fields, replace
from functools import lru_cache, partial
from itertools import chain, product
from typing import Any, ClassVar

import numpy as np

from lifecast.arrays import Floats, Ints
from lifecast.data.mortality import MortalityData
from lifecast.data.series import BOTH_SEXES, Series
from lifecast.diagnostics import Diagnostic, note
from lifecast.lifetable import TOP_AGE
from lifecast.models.model import Model
from lifecast.models.sex_fit import SexFit
from lifecast.models.targeting.anchored import WINDOW, sparse_note, thin_data_warnings
from lifecast.models.targeting.base import base_messages, latest_base_year, other_sex
from lifecast.models.targeting.base_table import BaseData, base_table, past_rates
from lifecast.models.targeting.constants import Constants, constants_as_of
from lifecast.models.targeting.own_trend import last_years
from lifecast.models.targeting.peers.domain import outside, traits, unlike_warnings
from lifecast.models.targeting.peers.dynamics import COMMON, MU, OWN, Motion, advanced, filtered
from lifecast.models.targeting.peers.indices import band_weights, indices, loadings, young_fall
from lifecast.models.targeting.peers.table import peer_constants, peer_table
from lifecast.models.targeting.spreads import measure_volatility
from lifecast.projection.draws import Draws
from lifecast.projection.drivers import matrix_root
from lifecast.projection.surface import Factor, FactorSurface, GridSurface, Surface

# These were chosen by judgement, with the results of the standard test in view; docs/intervals.md
# says so.
_COMMON = Motion(
    pull=np.zeros(4),
    phi=np.array([0.85, 0.85, 0.9, 0.9]),
    drift=np.array([0.004, 0.004, 0.003, 0.003]),
    walk=np.array([0.006, 0.006, 0.001, 0.001]),
    shock=np.array([0.01, 0.02, 0.003, 0.003]),
)
_COMMON_BAND_CORRELATION = 0.9
_VOLATILITIES = 2 ** np.arange(-1, 3.5, 0.5)
_VOLATILITY_PRIOR = 0.3
_PULLS = (0, 1, 1.5)
_UNTESTED = (40, 60)


@dataclass(frozen=True, kw_only=True)
class PeerTrend(Model):
    """A trend common to wealthy countries, which itself wanders, and on which each converges.

    Mortality under 65 and from 65 each follow the peers' level plus the population's own deviation,
    as Kalman-filtered from its last 30 years. The peers' rates are built in. Its volatility, and
    how fast it converges, are weighted by how well they explain those years.

    The young index gives way to the old between ages 60 and 70, and the change fades to nothing
    from 80 to 110. The prior for the common yearly fall is the young index's mean since 1950, with
    a standard deviation of 0.2%. Between years 40 and 60, beyond any test, an error of `long_sd`
    enters the yearly improvement. Rates without counts take their sampling error from the scatter
    of the sexes' gap.

    Parameters
    ----------
    as_of
        Use only the peers' rates and constants up to this year; by default, the latest.
    years, ages, infant, changes, pin_year, pin_male, pin_female
        As for `Model`.
    shock_years, shock_weight, shock_fade, lasting_share
        Likewise.

    Examples
    --------
    >>> import lifecast as lc
    >>> fit = lc.PeerTrend().fit(lc.testing.simulated_data())
    >>> round(fit.project(2040, paths=500).central_expectancy(65, sex="female"), 1)
    25.7
    """

    name: ClassVar[str] = "peer-trend"
    caveats: ClassVar[Mapping[str, Diagnostic]] = {
        "joint paths": note(
            "shared-common-trend",
            "The paths of peer-trend instead share the common trend, and nothing else.",
        )
    }

    as_of: int | None = None

    def check(self) -> None:
        constants_as_of(self.as_of)

    def hindsight(self, origin: int) -> str:
        return dated_constants(self.as_of).hindsight(origin)

    def estimate(self, data: MortalityData, sex: str) -> SexFit:
        base, constants = BaseData.of(self.cells(data, sex), data), dated_constants(self.as_of)
        series, table = base.series, peer_table().until(constants.last_year)
        window, last = last_years(series, WINDOW), int(series.years[-1])
        sexes, side = [window], 0
        if other := other_sex(self, data, window):
            side = 1 if sex == BOTH_SEXES[0] else -1
            sexes = [window, other][::side]
        state, unlike = _posterior(tuple(sexes), constants.last_year)

        centre, ages = latest_base_year(series), np.arange(series.ages[0], TOP_AGE + 1)
        rates = base_table(base, centre).rates
        now = state["weight"] @ (state["mean"][..., COMMON] + state["mean"][..., OWN])
        level = np.log(band_weights(table, sex, last, series.ages)[:, ages] @ rates)
        messages = base_messages(base, centre)
        falls = -state["weight"] @ state["mean"][:, :2, MU]
        messages.add(
            note(
                "improvement-target",
                f"In the long run mortality falls by {falls[0]:.2%} a year under 65, and by "
                f"{falls[1]:.2%} from 65. Its own volatility is "
                f"{state['weight'] @ state['volatility']:.1f} times the typical one.",
            )
        )
        if measure_volatility(window) is None:
            messages.add(sparse_note(constants_as_of(self.as_of)))
        messages.add(*thin_data_warnings(series, len(sexes)), *unlike)
        return SexFit(
            series=base.cells,
            parameters={
                **base.parameters,
                **state,
                "base": rates,
                # Where no year has deaths in a band, the base table stands as it is.
                "base_level": level if state["seen"] else now[:2] + side * now[2:],
                "loadings": loadings(table, sex, last)[:, ages],
                "side": side,
                "long_sd": constants.long_sd,
            },
            settings={"as_of": constants.last_year},
            notes=messages.notes,
            warnings=messages.warnings,
        )

    def surface(self, fitted: SexFit, to: int, draws: Draws | None) -> Surface:
        p, first_age, last = fitted.parameters, fitted.first_age, fitted.last_year
        cells = np.arange(len(p["weight"]))
        expected = _changes(p, p["mean"].T, cells, None, to - last)
        expected = (expected * p["weight"]).sum(axis=-1)
        grid = p["base"][:, None] * np.exp((p["loadings"][..., None] * expected[:, None]).sum(0))
        central = GridSurface(
            first_age, last, grid, partial(past_rates, BaseData.stored_in(fitted))
        )
        if draws is None:
            return central
        errors = _simulated(p, to - last, draws)
        errors -= expected[..., None]
        factors = [Factor(*term, last) for term in zip(p["loadings"], errors, strict=True)]
        return FactorSurface(first_age, np.zeros(len(grid)), factors, central)


def dated_constants(as_of: int | None) -> Constants:
    """Return the constants in force, dated by the last year of the peers' rates that is used."""
    last = int(peer_table().years[-1])
    return replace(constants_as_of(as_of), last_year=min(as_of or last, last))


@lru_cache(maxsize=8)
def _posterior(sexes: Sequence[Series], as_of: int) -> tuple[dict[str, Any], list[Diagnostic]]:
    """Filter under each volatility and pull, and weight them. Both sexes' fits hold the result."""
    table, constants = peer_table().until(as_of), peer_constants(as_of)
    first = int(table.years[0])
    if sexes[0].years[-1] >= first:  # Earlier years would be read as the peers' own.
        sexes = [series.keep(years=series.years >= first) for series in sexes]
    observed, fall = indices(sexes, table), young_fall(table)
    measured_traits = traits(observed, fall)
    # Nothing shows that a population so far from the peers converges on them.
    pulls = (
        _PULLS
        if measured_traits and "level" not in outside(measured_traits, constants["tested"])
        else (0,)
    )
    # Tables some years apart are smooth, which is no sign of a steady population.
    least = 1 if measure_volatility(sexes[0]) is None else 0
    volatility, pull = np.array(list(product(_VOLATILITIES[least <= _VOLATILITIES], pulls))).T
    scales = {"pull": pull, "drift": volatility, "walk": volatility}
    own_motion = {
        name: np.outer(scales.get(name, np.ones(len(pull))), values)
        for name, values in constants["own"].items()
    }
    mean, spread, loglik = filtered(
        observed, _COMMON, Motion(**own_motion), np.array([-fall, -fall, 0, 0])
    )
    score = loglik.sum(axis=1) - np.abs(np.log(volatility)) / _VOLATILITY_PRIOR
    weight = np.exp(score - score.max())
    state = {
        "weight": weight / weight.sum(),
        "volatility": volatility,
        "mean": mean,
        "root": np.array([[matrix_root(covariance) for covariance in cell] for cell in spread]),
        "seen": bool(np.isfinite(observed.own[:2]).any(axis=1).all()),
        **{f"own/{name}": values for name, values in own_motion.items()},
        **{f"common/{name}": values for name, values in asdict(_COMMON).items()},
        "own/band_correlation": constants["band_correlation"],
        "common/band_correlation": _COMMON_BAND_CORRELATION,
    }
    return state, unlike_warnings(measured_traits, constants["tested"], first)


def _changes(
    p: Mapping[str, Any], state: Floats, cells: Ints, normals: Iterator[Floats] | None, years: int
) -> Floats:
    """Return a sex's indices less the base table's, by band, year from the last, and path."""
    names = [field.name for field in fields(Motion)]
    common = Motion(*(p[f"common/{name}"][:, None] for name in names))
    own = Motion(*(p[f"own/{name}"].T[:, cells] for name in names))
    result = np.empty((2, years + 1, len(cells)))
    steps = chain([state[COMMON] + state[OWN]], advanced(state, common, own, normals, years))
    for year, parts in enumerate(steps):
        result[:, year] = parts[:2] + p["side"] * parts[2:] - p["base_level"][:, None]
    return result


def _simulated(p: Mapping[str, Any], years: int, draws: Draws) -> Floats:
    """Simulate `_changes`. The sexes share every number, and populations the common ones."""
    chosen = draws.generator("cell", shared=True).random(draws.paths)
    cells = np.searchsorted(np.cumsum(p["weight"])[:-1], chosen)
    normals = _normals(p, draws)
    start = next(normals)[:5]
    state = p["mean"][cells].T + np.einsum("npij,jpn->ipn", p["root"][cells], start)
    changes = _changes(p, state, cells, normals, years)
    untested = np.cumsum(np.interp(np.arange(years + 1), _UNTESTED, [0, 1]))
    changes += untested[:, None] * (p["long_sd"] * draws.common().shared("long"))
    return changes


def _normals(p: Mapping[str, Any], draws: Draws) -> Iterator[Floats]:
    """Yield a year's six normals by part and path, correlated between the young and the old."""
    sources = [
        (stream.generator(name, shared=True), p[f"{name}/band_correlation"])
        for name, stream in (("common", draws.common()), ("own", draws))
    ]
    while True:
        both = np.empty((6, 4, draws.paths))
        for values, (generator, correlation) in zip(np.split(both, 2), sources, strict=True):
            generator.standard_normal(out=values)
            values[:, 1::2] *= np.sqrt(1 - correlation**2)
            values[:, 1::2] += correlation * values[:, ::2]
        yield both
