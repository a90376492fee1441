"""A liability's tables: its value by group, its cash flows, its risk, and the sources of that."""

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from lifecast.arrays import Floats
from lifecast.diagnostics import Messages, note, warning
from lifecast.errors import LifecastError, SettingError
from lifecast.projection.projection import Projection
from lifecast.valuation.scheme.disclosure import disclosure
from lifecast.valuation.scheme.liability import Liability
from lifecast.valuation.scheme.luck import Luck, quantile_with_luck
from lifecast.valuation.scheme.membership import Membership
from lifecast.valuation.scheme.refits import revalue_next_year
from lifecast.valuation.values import Values

ONE_IN_200 = 0.995
_RESAMPLES = 200
_RESAMPLES_WITH_LUCK = 50  # Each takes ten times as long.
_FEW_FOR_THE_TAIL = 500
_UNMOVED = 1e-7
_TOLERATED_FAILURES = 0.01


@dataclass(frozen=True, eq=False)
class OneYear:
    """The liability after each refit over their mean; None if nothing could be refitted."""

    ratios: Floats | None
    converged: bool = True


def one_year(
    liability: Liability,
    projection: Projection,
    refits: int,
    executor: Executor | None,
    messages: Messages,
) -> OneYear:
    """Revalue on next year's best estimates, and say how, or why that cannot be done."""
    reason = "A table with a fixed scale has nothing to refit."
    if projection.fit is not None:
        base_year = projection.provenance["basis"]["base_year"] if projection.from_table else None
        try:
            revaluations = revalue_next_year(
                projection.fit, liability.weights, base_year, refits, projection.seed, executor
            )
        except LifecastError as error:
            if isinstance(error, SettingError) or type(error) is LifecastError:
                raise  # The executor is at fault, not the model.
            reason = error.diagnostic.text
        else:
            values = liability.best.sum() + revaluations.changes
            if values.std() > _UNMOVED * values.mean():
                messages.add(
                    note(
                        "one-year-method",
                        f"One year: the deaths of {revaluations.year} are simulated on the last "
                        f"year's exposure, and {revaluations.model} is refitted to them, "
                        f"{refits:,} times. The change is the 99.5% quantile of the new "
                        "best estimates over their mean.",
                    )
                )
                if revaluations.unconverged:
                    messages.add(
                        warning(
                            "not-converged",
                            f"{revaluations.unconverged:,} of {refits:,} refits did not converge.",
                            "The one-year figure could be too high or too low.",
                        )
                    )
                if refits < _FEW_FOR_THE_TAIL:
                    messages.add(
                        warning(
                            "few-refits",
                            f"{refits:,} refits are too few for a 1-in-200.",
                            "The one-year figure is largely chance, and is more likely too "
                            "low than too high.",
                            "Give [[refits=1000]].",
                        )
                    )
                sound = revaluations.unconverged <= _TOLERATED_FAILURES * refits
                return OneYear(values / values.mean(), sound)
            reason = f"Another year's deaths do not move the best estimate of {projection.model}."
    messages.add(
        warning(
            "no-one-year-figure",
            f"There is no one-year figure. {reason}",
            "The other figures are not affected.",
            "It needs a model whose trend is fitted to deaths and exposure, such as lee-carter.",
        )
    )
    return OneYear(None)


@dataclass(frozen=True, eq=False, kw_only=True)
class SchemeFigures:
    """Each table is worked out when it is first asked for.

    Attributes
    ----------
    groups
        The labels of each group of members.
    level_known
        Projects the same paths without the error in the table's level, if it has one.
    next_year
        None unless the one-year figure was asked for.
    with_inflation
        Returns the members with so much added to inflation.
    """

    liability: Liability
    groups: pd.DataFrame
    converged: bool
    level_known: Callable[[], Projection] | None
    next_year: OneYear | None
    with_inflation: Callable[[float], Membership]

    @cached_property
    def total_samples(self) -> Floats:
        """The whole liability on each path."""
        return self.liability.samples.sum(axis=0)

    @cached_property
    def _luck(self) -> Luck:
        return Luck(self.liability, np.zeros_like(self.liability.members.group))

    @cached_property
    def _total_luck(self) -> Floats:
        return self._luck.draws()[0]

    @property
    def total_outcomes(self) -> Floats:
        """The whole cost on each path, with a draw of individual luck."""
        return self.total_samples + np.resize(self._total_luck, len(self.total_samples))

    @cached_property
    def _values(self) -> pd.DataFrame:
        """A row for each group, and then one for all."""
        liability, members = self.liability, self.liability.members
        samples = np.vstack([liability.samples, self.total_samples])
        central = liability.central(np.append(liability.best, liability.best.sum()), samples)
        duration, modified = liability.durations()
        luck = (
            Luck(liability, members.group).draws() if len(self.groups) > 1 else [self._total_luck]
        )
        holders = np.unique(np.column_stack([members.group, members.person]), axis=0)
        columns = {
            "members": np.append(np.bincount(holders[:, 0]), len(np.unique(members.person))),
            "pension": np.append(
                np.bincount(members.group, members.pension), members.pension.sum()
            ),
            "value": central,
            **Values(central, samples).bounds(),
            "duration": duration,
            "modified_duration": modified,
            "quantile_995": list(map(_tail_with_luck, samples, [*luck, self._total_luck])),
            "converged": self.converged,
        }
        return pd.DataFrame(columns)

    @property
    def total(self) -> pd.Series:
        """The summary's figures for the whole membership."""
        return self._values.iloc[-1]

    @cached_property
    def summary(self) -> pd.DataFrame:
        """The value of each group."""
        return pd.concat([self.groups, self._values.iloc[:-1]], axis=1)

    @cached_property
    def cashflows(self) -> pd.DataFrame:
        """The payments of each twelve months from the valuation, not discounted."""
        best, samples = self.liability.cash_flows()
        central = self.liability.central(best, samples)
        first_year = self.liability.year + (self.liability.elapsed > 0.5)
        columns = {
            "year": first_year + np.arange(len(best)),
            "payments": central,
            **Values(central, samples).bounds(),
            "converged": self.converged,
        }
        return pd.DataFrame(columns)

    @cached_property
    def risk(self) -> pd.DataFrame:
        """The liability under each measure, and the sampling error of its change."""
        value, paths = self.total["value"], self.total_samples
        paths, luck = paths / value, self._total_luck / value
        run_off = self.total["quantile_995"] / value
        error = self._sampling_error(_tail_with_luck, paths, luck, resamples=_RESAMPLES_WITH_LUCK)
        rows = [
            ("best-estimate", 1.0, np.nan, True),
            ("run-off", run_off, error, True),
            ("run-off-systematic", _tail(paths), self._sampling_error(_tail, paths), True),
        ]
        if (later := self.next_year) is not None and later.ratios is not None:
            error = self._sampling_error(lambda ratios: _tail(ratios) / ratios.mean(), later.ratios)
            rows.append(("one-year", _tail(later.ratios), error, later.converged))
        elif later is not None:
            rows.append(("one-year", np.nan, np.nan, True))
        shocked = self.liability.standard_formula() / self.liability.best.sum()
        rows.append(("standard-formula", shocked, np.nan, True))
        measures, ratios, errors, sound = map(np.array, zip(*rows, strict=True))
        columns = {
            "measure": measures.tolist(),
            "value": value * ratios,
            "change": ratios - 1,
            "standard_error": errors,
            "converged": sound & self.converged,
        }
        return pd.DataFrame(columns)

    def _sampling_error(
        self, statistic: Callable[..., float], *samples: Floats, resamples: int = _RESAMPLES
    ) -> float:
        """Return the bootstrap's standard error."""
        generator = np.random.default_rng(self.liability.projection.seed)
        again = [
            statistic(*(generator.choice(values, len(values)) for values in samples))
            for _ in range(resamples)
        ]
        return float(np.std(again, ddof=1))

    @cached_property
    def variance(self) -> pd.DataFrame:
        """The standard deviation from each source, and its share of the variance."""
        trend = paths = self.total_samples
        if self.level_known is not None:
            trend = self.liability.samples_on(self.level_known()).sum(axis=0)
        parts = [trend.var(), (paths - trend).var(), self._luck.variance()]
        variances = np.array([*parts, sum(parts)])
        columns = {
            "source": ["trend", "level", "individual", "total"],
            "sd": np.sqrt(variances),
            "sd_over_value": np.sqrt(variances) / self.total["value"],
            "share": variances / (variances[-1] or np.nan),
            "converged": self.converged,
        }
        return pd.DataFrame(columns)

    @cached_property
    def disclosure(self) -> pd.DataFrame:
        """The life expectancies and the sensitivities that a set of accounts gives."""
        rows = disclosure(self.liability, self.total["value"], self.with_inflation)
        return rows if self.converged else rows.assign(converged=False)


def _tail_with_luck(values: Floats, luck: Floats) -> float:
    # In a large scheme luck adds less than the sampling error, which must not make it seem a gain.
    return max(quantile_with_luck(values, luck, ONE_IN_200), _tail(values))


def _tail(values: Floats) -> float:
    return float(np.quantile(values, ONE_IN_200))
