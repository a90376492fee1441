"""`Backtest`: every forecast of a backtest, and its scores in any grouping."""

from collections.abc import Iterable
from dataclasses import dataclass, fields

import numpy as np
import pandas as pd

from lifecast.analysis.backtest.measures import Measure
from lifecast.analysis.backtest.scores import LEVELS, block_weights, interval_score, ratio_errors
from lifecast.arrays import Floats
from lifecast.errors import SettingError, unknown_name
from lifecast.projection.estimate import BOUNDS
from lifecast.result import Result

FORECAST_COLUMNS = (
    *("model", "population", "sex", "age", "origin", "horizon", "year", "observed", "central"),
    *BOUNDS,
    *("pit", "crps", "converged", "failure", "hindsight", "seed", "warnings"),
)
GROUPS = ("horizon", "sex", "population", "origin", "year")
_ALWAYS = ("model", "age")
_MEANS = ("mae", "bias", "crps", "coverage_80", "coverage_95")
_MORE_MEANS = ("interval_score_80", "interval_score_95", "width_95")
_PIT_BINS = 10

By = str | Iterable[str] | None


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Backtest(Result):
    """The result of `backtest`. Its rows are the scores by model, age and the groups in `by`."""

    picture = "backtests:scores"

    by: tuple[str, ...]
    _forecasts: pd.DataFrame

    @property
    def forecasts(self) -> pd.DataFrame:
        """Every forecast beside what was observed. One that failed has the reason in `failure`."""
        return self._forecasts.copy()

    def scores(self, by: By = ()) -> pd.DataFrame:
        """Return the scores by model, age and any of horizon, sex, population, origin and year."""
        return score_table(self._forecasts, groups(by), self.provenance["seed"], measure_of(self))

    def pit_histogram(self, by: By = (), bins: int = _PIT_BINS) -> pd.DataFrame:
        """Count the outcomes by the share of their forecast's paths that lay below them.

        It is flat if the intervals hold, U-shaped if they are too narrow, and rises to the right if
        the forecasts were too low.
        """
        if isinstance(bins, bool) or not isinstance(bins, int) or not 2 <= bins <= 1000:
            raise SettingError(
                f"bins is {bins!r}.", code="bad-value", remedy="Give a whole number from 2 to 1000."
            )
        keys, edges, rows = [*_ALWAYS, *groups(by)], np.arange(bins + 1) / bins, []
        for labels, part in _parts(self._forecasts, keys):
            counts = np.histogram(part["pit"].dropna(), edges)[0]
            for lower, upper, count in zip(edges, edges[1:], counts, strict=False):
                share = count / counts.sum() if counts.any() else np.nan
                rows.append((*labels, lower, upper, count, share))
        return pd.DataFrame(rows, columns=[*keys, "lower", "upper", "forecasts", "share"])

    def skill(self, baseline: str, by: By = ()) -> pd.DataFrame:
        """Return the fraction by which each model's CRPS is below that of the model so labelled.

        Only the forecasts that both made are compared, and the error is of that paired difference.
        """
        table, keys = self._forecasts, [*_ALWAYS, *groups(by)]
        if baseline not in set(table["model"]):
            raise unknown_name("baseline", baseline, table["model"].unique())
        weights, cells = _weights(table, self.provenance["seed"])
        forecast_keys = ["population", "sex", "age", "origin", "horizon"]
        baseline_scores = (
            table.loc[table["model"] == baseline]
            .set_index(forecast_keys)["crps"]
            .rename("baseline")
        )
        paired = table.join(baseline_scores, on=forecast_keys).dropna(subset=["crps", "baseline"])
        rows = []
        for labels, part in _parts(paired, keys):
            scores, base = part[["crps"]].to_numpy(), part["baseline"].to_numpy()
            error = ratio_errors(scores, base, weights[:, cells[part.index]])[0]
            rows.append((*labels, len(part), 1 - scores.sum() / base.sum(), error))
        return pd.DataFrame(rows, columns=[*keys, "forecasts", "skill", "skill_se"])

    def readable(self) -> pd.DataFrame:
        rows = self.rows

        def shown(name: str, form: str, scale: float = 1, unit: str = "") -> list[str]:
            return [
                ""
                if np.isnan(value)
                else f"{scale * value:{form}}{unit}"
                + ("" if np.isnan(error) else f" ({scale * error:{form.lstrip('+3')}})")
                for value, error in zip(rows[name], rows[f"{name}_se"], strict=True)
            ]

        table = rows[["model", "age", *self.by, "forecasts"]].assign(
            model=rows["model"].where(~rows["hindsight"], rows["model"] + " *"),
            mae=shown("mae", ".2f"),
            bias=shown("bias", "+.2f"),
            crps=shown("crps", ".2f"),
            **{f"in {level}%": shown(f"coverage_{level}", "3.0f", 100, "%") for level in LEVELS},
        )
        for name in ("failed", "not_converged"):
            if rows[name].any():
                table[name.replace("_", " ")] = rows[name]
        return table

    def further_tables(self) -> dict[str, pd.DataFrame]:
        return {"Forecasts": self.forecasts}


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class _OtherTable(Backtest):
    """A backtest whose rows are not its scores, and are shown as they are."""

    def readable(self) -> pd.DataFrame:
        return self.rows

    def further_tables(self) -> dict[str, pd.DataFrame]:
        return {}


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class PitHistogram(_OtherTable):
    """A backtest's outcomes, counted by the share of paths that lay below them."""

    picture = "backtests:pit"


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Forecasts(_OtherTable):
    """Every forecast of a backtest, beside what was observed."""

    picture = "backtests:forecasts"


def shown_as(result: Backtest, show: str) -> Backtest:
    """Return a backtest's "scores", its "pit" histogram or its "forecasts" as the main table."""
    shared = {field.name: getattr(result, field.name) for field in fields(Backtest)}
    if show == "pit":
        title = "Outcomes, by the share of paths that lay below them"
        return PitHistogram(**{**shared, "rows": result.pit_histogram(result.by), "title": title})
    if show == "forecasts":
        return Forecasts(**{**shared, "rows": result.forecasts})
    return result


def groups(by: By) -> tuple[str, ...]:
    """Check the names of the groups. Scores are always by model and age."""
    names = [str(name).strip() for name in (by.split(",") if isinstance(by, str) else by or ())]
    for name in names:
        if name not in GROUPS + _ALWAYS:
            raise unknown_name("group", name, GROUPS)
    return tuple(name for name in dict.fromkeys(names) if name in GROUPS)


def measure_of(result: Result) -> Measure:
    """Return what a backtest scored."""
    return Measure(result.provenance["kind"], result.provenance["rate"])


def separate_spans(forecasts: pd.DataFrame, measure: Measure) -> int:
    """Count how many forecasts can be chosen with no overlap in the years that they span."""
    ends = forecasts["year"] + forecasts["age"].map(measure.years_to_see)
    count, reached = 0, 0
    for end, origin in sorted(set(zip(ends, forecasts["origin"], strict=True))):
        if origin >= reached:
            count, reached = count + 1, end
    return count


def score_table(
    forecasts: pd.DataFrame, by: tuple[str, ...], seed: int, measure: Measure
) -> pd.DataFrame:
    """Average the forecasts' scores in groups, with block-bootstrap standard errors."""
    observed = forecasts["observed"].to_numpy()
    error = forecasts["central"].to_numpy() - observed
    values = {"mae": np.abs(error), "bias": error, "crps": forecasts["crps"].to_numpy()}
    for level in LEVELS:
        lower, upper = (forecasts[f"{end}_{level}"].to_numpy() for end in ("lower", "upper"))
        values[f"coverage_{level}"] = (lower <= observed) & (observed <= upper)
        values[f"interval_score_{level}"] = interval_score(lower, upper, observed, level / 100)
        values[f"width_{level}"] = upper - lower
    names, keys = [*_MEANS, *_MORE_MEANS], [*_ALWAYS, *by]
    block = np.column_stack([values[name] for name in names])
    weights, cells = _weights(forecasts, seed)
    rows = []
    for labels, part in _parts(forecasts, keys):
        scored = part.loc[part["failure"] == ""]
        positions, count = scored.index.to_numpy(), len(scored)
        means = block[positions].mean(axis=0) if count else np.full(len(names), np.nan)
        errors = ratio_errors(block[positions], np.ones(count), weights[:, cells[positions]])
        rows.append(
            {
                **dict(zip(keys, labels, strict=True)),
                "forecasts": count,
                **dict(zip(names, means, strict=True)),
                "failed": len(part) - count,
                "not_converged": int((~scored["converged"]).sum()),
                "converged": bool(part["converged"].all()),
                "hindsight": bool(part["hindsight"].any()),
                "rmse": np.sqrt(np.mean(error[positions] ** 2)) if count else np.nan,
                **{
                    f"{name}_se": standard_error
                    for name, standard_error in zip(names, errors, strict=True)
                },
                "populations": scored["population"].nunique(),
                "spans": separate_spans(scored, measure),
            }
        )
    first = [*_ALWAYS, "forecasts", *_MEANS, *by]
    return pd.DataFrame(rows)[first + [name for name in rows[0] if name not in first]]


def _weights(forecasts: pd.DataFrame, seed: int) -> tuple[Floats, Floats]:
    labels = (forecasts[name].to_numpy() for name in ("population", "origin"))
    return block_weights(next(labels), next(labels), int(forecasts["horizon"].max()), seed)


def _parts(forecasts: pd.DataFrame, keys: list[str]) -> list[tuple[tuple, pd.DataFrame]]:
    """Split into groups: numbers rising, and names in the order in which they were given."""
    first_seen = {
        key: {label: n for n, label in enumerate(forecasts[key].unique())} for key in keys
    }

    def order(group: tuple[tuple, pd.DataFrame]) -> list[int]:
        labelled = zip(keys, group[0], strict=True)
        return [
            first_seen[key][label] if isinstance(label, str) else label for key, label in labelled
        ]

    return sorted(forecasts.groupby(keys, sort=False), key=order)
