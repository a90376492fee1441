"""The pandemic rule: how every model treats data that reach 2020, unless shock years are stated.

For data that end in a year T from 2020 to 2024, the model is fitted up to 2019. Then, from T on:

    g(t) = p + (1 - p) 0.5^max(t - 2022, 0)
    log m_i(x, t) = b_i(x, t) + (X(x) - d_i(x)) g(t) / g(T)

b_i is path i of that fit, X is the log excess of year T over its best estimate, and d_i is the
path's own departure from the best estimate in T, so that intervals open from T. p is the lasting
share. From T = 2025 an ordinary fit, with 2020-2022 at no weight, takes over by a fifth a year.

The constants are judgements, made with the years to 2024 in view. benchmarks/pandemic_rule.py
scores them.
"""

from collections.abc import Callable

import numpy as np

from lifecast.arrays import Floats
from lifecast.data.shocks import PANDEMIC_YEARS
from lifecast.projection.draws import Draws
from lifecast.projection.excess import departures, paths_with_excess, with_excess
from lifecast.projection.surface import Surface

LASTING_SHARE = 0.25
LAST_TREND_YEAR = PANDEMIC_YEARS[0] - 1
LEAST_TREND_SPAN = 5

_SHARE_SPREAD = 0.25
_YEARLY_FADE = 0.5
_LAST_YEAR_OF_RULE_ALONE = 2024
_HANDOVER_YEARS = 5


def ordinary_share(last_year: int) -> float:
    """Return the share of the ordinary fit in the log rates, for data that end in a year."""
    return float(np.clip((last_year - _LAST_YEAR_OF_RULE_ALONE) / _HANDOVER_YEARS, 0, 1))


def trend_end(last_year: int) -> int:
    """Return the last year of the trend under the rule, for data that end in a year."""
    return min(last_year, LAST_TREND_YEAR) if ordinary_share(last_year) < 1 else last_year


def remaining_excess(lasting_share: Floats, last_year: int, to: int) -> Floats:
    """Return g(t) / g(T), by year from T to `to`, and by each value of the lasting share."""
    faded_years = np.maximum(np.arange(last_year, to + 1) - PANDEMIC_YEARS[-1], 0)
    g = lasting_share + (1 - lasting_share) * (1 - _YEARLY_FADE) ** faded_years[:, None]
    return g / g[0]


def surface_under_rule(
    trend: Callable[[int, Draws | None], Surface],
    excess: Floats,
    years: np.ndarray,
    lasting_share: float,
    to: int,
    draws: Draws | None,
) -> Surface:
    """Return the rates of a fit up to 2019, with the `excess` by age of later `years`."""
    last_year = int(years[-1])
    to = max(to, last_year)
    best_trend = trend(to, None)
    remaining = remaining_excess(np.array([lasting_share]), last_year, to)
    best = with_excess(best_trend, excess, years, remaining)
    if draws is None:
        return best

    paths, last_excess = trend(to, draws), excess[:, -1:]
    # In 2020 and 2021 the next year's excess was still unknown, so the paths keep their spread.
    if last_year >= PANDEMIC_YEARS[-1]:
        departed = departures(paths, best_trend, last_year)
        last_excess = last_excess[: len(departed)] - departed
    spread = min(_SHARE_SPREAD, lasting_share, 1 - lasting_share)
    share_error = draws.common().generator("lasting share", shared=True).uniform(-1, 1, draws.paths)
    remaining = remaining_excess(lasting_share + spread * share_error, last_year, to)
    return paths_with_excess(paths, best, last_excess, last_year, remaining)


def rule_in_words(last_year: int, lasting_share: float) -> str:
    """Describe the rule for a result's basis."""
    left_out = f"{PANDEMIC_YEARS[0]}-{PANDEMIC_YEARS[-1]} have no weight"
    if ordinary_share(last_year) == 1:
        return left_out
    text = (
        f"the trend is fitted to {LAST_TREND_YEAR}, and rates start from those of {last_year}. "
        f"After {PANDEMIC_YEARS[-1]} the excess fades by half each year, down to a lasting share "
        f"of {lasting_share * 100:g}%"
    )
    if share := ordinary_share(last_year):
        text += f". A fit to {last_year}, in which {left_out}, counts for {share:.0%}"
    return text
