"""The ensemble: other models' paths, pooled."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from lifecast.arrays import Floats, Ints
from lifecast.calibration.open_group import Anchor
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
        """For a year before the earliest constants, use those; `hindsight` then reports it."""
        return replace(self, as_of=max(min(self.as_of or year, year), shipped()[0].last_year))

    def hindsight(self, origin: int) -> str:
        return dated_constants(self.as_of).hindsight(origin)

    def tested_as(self, fit: Fit) -> str:
        return super().tested_as(fit) if _has_tested_members(fit) else ""

    def track_record(self, fit: Fit, year: int) -> str:
        if not _has_tested_members(fit):
            return ""
        words = "which pools several methods, and is the one to quote."
        if any(doubt.code == "unlike-those-tested" for doubt in fit.warnings):
            words += " This population is unlike those tested, so its record may not apply."
        return words

    def estimate(self, data: MortalityData, sex: str) -> SexFit:
        constants, weights = dated_constants(self.as_of), _WEIGHTS
        members = {name: self._member(name).anchored_estimate(data, sex) for name in weights}
        fits = list(members.values())
        pooled = ", ".join(f"{name} ({weight:.0%})" for name, weight in weights.items())
        pooling = note(
            "ensemble-members",
            f"It pools {pooled}, with constants from {constants.source}.",
        )
        # Show only the notes that all the members share. The rest stay in the members' fits.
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


def _has_tested_members(fit: Fit) -> bool:
    """Whether the members are those that were tested. An old saved fit may have others."""
    return all(fitted.members.keys() == _WEIGHTS.keys() for fitted in fit.sexes.values())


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
