"""The ensemble: other models' paths, pooled."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from lifecast.arrays import Floats, Ints
from lifecast.calibration.open_group import Anchor
from lifecast.data.countries import is_irish
from lifecast.data.mortality import MortalityData
from lifecast.diagnostics import note
from lifecast.models.fit import Fit
from lifecast.models.model import Model
from lifecast.models.registry import as_model
from lifecast.models.sex_fit import SexFit
from lifecast.models.targeting.constants import constants_as_of, shipped
from lifecast.models.targeting.peers.model import PeerTrend, dated_constants
from lifecast.projection.draws import Draws
from lifecast.projection.surface import (
    ALL_PATHS,
    BlendedSurface,
    ClosedSurface,
    Surface,
    closure_of,
)

_WEIGHTS = {"peer-trend": 0.7, "credibility": 0.15, "recent-trend": 0.15}
_WELL_TESTED_YEARS, _TESTED_YEARS = 20, 40
HELD = (96, 91, 85)
"""The percentage of outcomes in its 95% intervals, for the worse of e0 and e65: in the standard
test's worst era, from 2010-2014, and in Ireland. benchmarks/standard_test.py checks them.
"""


@dataclass(frozen=True, kw_only=True)
class Ensemble(Model):
    """A pool of models, whose intervals are measured by backtests on many populations.

    The members are `peer-trend`, `credibility` and `recent-trend`.
    Each simulates a share of the paths, the same ones for both sexes. A figure's `central`
    is the median of them all. Tables of rates are the members' weighted geometric mean.

    Parameters
    ----------
    as_of
        Use only constants estimated from data up to this year; by default, the latest.
    years, ages, infant, changes, pin_year, pin_male, pin_female
        As for `Model`.
    shock_years, shock_weight, shock_fade, lasting_share
        Likewise.

    Examples
    --------
    >>> import lifecast as lc
    >>> fit = lc.Ensemble().fit(lc.testing.simulated_data())
    >>> round(fit.project(2040, paths=500).central_expectancy(65, sex="female"), 1)
    25.8
    """

    name: ClassVar[str] = "ensemble"
    title: ClassVar[str] = "Ensemble"
    summary: ClassVar[str] = "Pools several methods, and is tested against what later happened."
    median: ClassVar[bool] = True
    caveats: ClassVar[Mapping[str, str]] = PeerTrend.caveats

    as_of: int | None = None

    def check(self) -> None:
        constants_as_of(self.as_of)

    def at_origin(self, year: int) -> "Ensemble":
        """Before its earliest constants it borrows those, which `hindsight` then names."""
        return replace(self, as_of=max(min(self.as_of or year, year), shipped()[0].last_year))

    def hindsight(self, origin: int) -> str:
        return dated_constants(self.as_of).hindsight(origin)

    def track_record(self, fit: Fit, year: int) -> str:
        if any(fitted.members.keys() != _WEIGHTS.keys() for fitted in fit.sexes.values()):
            return ""  # A saved fit holds its own members, and these were not the ones tested.
        words = f"which pools several methods. {self._coverage(fit.data, '19 in 20 ranges')}"
        if (ahead := year - fit.last_year) > _WELL_TESTED_YEARS:
            words += f"; these look {ahead} years ahead"
        if any(doubt.code == "unlike-those-tested" for doubt in fit.warnings):
            words += ". This population is unlike those tested, so that record may not apply"
        return f"{words}."

    def _coverage(self, data: MortalityData, intervals: str) -> str:
        """Say how often its intervals held, with no last full stop."""
        worst, recent, irish = HELD
        in_ireland = f", and {irish}% in Ireland" if is_irish(data.population) else ""
        return (
            f"In tests on wealthy countries its {intervals} held {worst}% of outcomes in the worst "
            f"of three eras, {recent}% in forecasts from 2010-2014{in_ireland}. They are tested on "
            f"years without a pandemic, up to {_TESTED_YEARS} years ahead but thinly beyond "
            f"{_WELL_TESTED_YEARS}"
        )

    def estimate(self, data: MortalityData, sex: str) -> SexFit:
        constants, weights = dated_constants(self.as_of), _WEIGHTS
        members = {name: self._member(name).anchored_estimate(data, sex) for name in weights}
        fits = list(members.values())
        pooled = ", ".join(f"{name} ({weight:.0%})" for name, weight in weights.items())
        pooling = note(
            "ensemble-members",
            f"It pools {pooled}, with constants from {constants.source}. "
            f"{self._coverage(data, '95% intervals')}.",
        )
        # A note that not all the members have stays in that member's fit.
        shared = [line for line in fits[0].notes if all(line in member.notes for member in fits)]
        return SexFit(
            series=fits[0].series,
            parameters={f"weight/{name}": weight for name, weight in weights.items()},
            settings={"as_of": constants.last_year},
            converged=all(member.converged for member in fits),
            notes=(pooling, *shared),
            warnings=tuple(dict.fromkeys(line for member in fits for line in member.warnings)),
            members=members,
        )

    def surface(self, fitted: SexFit, to: int, draws: Draws | None) -> Surface:
        names = sorted(fitted.members)
        weights = np.array([fitted.parameters[f"weight/{name}"] for name in names])
        weights /= weights.sum()
        if draws is None:
            return BlendedSurface(
                [self._surface(fitted, name, to, None) for name in names], weights
            )
        ends = np.rint(np.cumsum(weights) * draws.paths).astype(int).tolist()
        return _Pool(
            [
                (
                    range(start, end),
                    self._surface(fitted, name, to, draws.within(name, end - start)),
                )
                for name, start, end in zip(names, [0, *ends], ends, strict=False)
                if end > start
            ]
        )

    def _member(self, name: str) -> Model:
        member = as_model(name)
        shared: dict[str, Any] = {"infant": self.infant, "as_of": self.as_of}
        return replace(member, **{key: shared[key] for key in shared.keys() & member.settings})

    def _surface(self, fitted: SexFit, name: str, to: int, draws: Draws | None) -> Surface:
        """Return a member's rates, closed as they would be if it stood alone."""
        member, member_fit = self._member(name), fitted.members[name]
        central = member.surface(member_fit, member_fit.last_year, None)
        closure = closure_of(central, member_fit.last_year, Anchor.stored_in(member_fit.parameters))
        surface = member.surface(member_fit, to, draws)
        return ClosedSurface(surface, closure) if closure else surface


class _Pool(Surface):
    """Surfaces side by side, each holding a range of the paths."""

    def __init__(self, parts: Sequence[tuple[range, Surface]]) -> None:
        self.parts = parts
        self.first_age, self.last_age = parts[0][1].first_age, parts[0][1].last_age

    def rates(self, ages: Ints, years: Ints, paths: slice = ALL_PATHS) -> Floats:
        first, last, _ = paths.indices(self.parts[-1][0].stop)
        blocks = [
            surface.rates(
                ages, years, slice(max(first - member_paths.start, 0), last - member_paths.start)
            )
            for member_paths, surface in self.parts
            if first < member_paths.stop and last > member_paths.start
        ]
        return blocks[0] if len(blocks) == 1 else np.hstack(blocks)

    def single(self) -> Surface:
        return _Pool([(member_paths, surface.single()) for member_paths, surface in self.parts])
