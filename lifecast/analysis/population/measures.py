"""What is counted in a projected population, and what its pensions cost."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from lifecast.analysis.population.components import AGES, Count
from lifecast.analysis.population.finance import Earnings, Pension
from lifecast.arrays import Floats
from lifecast.projection.estimate import BOUNDS
from lifecast.valuation.timetable import Timetable, age_in

MEASURES = {
    "total": "All ages",
    "aged_65_plus": "Aged 65 and over",
    "aged_85_plus": "Aged 85 and over",
    "pensioners": "Pensioners",
    "working_age": "Of working age",
    "support_ratio": "Support ratio",
    "births": "Births",
    "deaths": "Deaths",
    "pension_age": "Pension age",
    "years_in_retirement": "Years in retirement",
    "share_reaching_pension": "Live to draw it",
    "spending": "Spending",
    "saving": "Saving",
    "cost_rate": "Cost rate",
    "contributions": "Contributions",
    "balance": "Balance",
}
"""Each measure in words, in the order of the rows."""

SHARES = {source: f"share_{source}" for source in ("mortality", "fertility", "migration")}
"""The column that holds each source's share of an interval."""

_YEARLY_AMOUNTS = ("spending", "saving", "earned")
_ROUNDING = 2e-6  # Of single precision, in which the paths' rates are worked out.

MeasureBounds = dict[tuple[str, int, str], Floats]
"""The best estimate and the bounds, by timetable, year and measure."""


@dataclass(frozen=True, kw_only=True)
class Counting:
    """Who is counted, and under which pension ages. `date` is how far through the year."""

    sexes: Sequence[str]
    timetables: Mapping[str, Timetable]
    current_age: float
    start_age: float
    pension: Pension | None
    earnings: Earnings | None
    date: float

    def figures(self, best: Count, paths: Count) -> dict[tuple[str, int, str], Floats]:
        """Return a year's measures by timetable, year and name, with the best estimate first.

        An amount comes in two parts, from the counts on either side of the middle of its year.
        """
        year = best.year
        aged_over = self._people_over_ages(best, paths)
        common = {
            "total": aged_over[0],
            "aged_65_plus": aged_over[65],
            "aged_85_plus": aged_over[85],
        }
        for name in ("births", "deaths") if best.births else ():
            events = (getattr(count, name) for count in (best, paths))
            common[name] = np.hstack([sum(by_sex[sex] for sex in self.sexes) for by_sex in events])
        figures: dict[tuple[str, int, str], Floats] = {}
        for label, timetable in self.timetables.items():
            pensioners = aged_over[age_in(year, timetable, self.current_age)]
            working = aged_over[self.start_age] - pensioners
            ratio = working / np.where(pensioners > 0, pensioners, np.nan)
            measures = common | {
                "pensioners": pensioners,
                "working_age": working,
                "support_ratio": ratio,
            }
            figures |= {(label, year, name): values for name, values in measures.items()}
            for paid_year, weight in self.paid(year).items():
                amounts = self._amounts(paid_year, weight, timetable, aged_over)
                figures |= {(label, paid_year, name): values for name, values in amounts.items()}
        return figures

    def _amounts(
        self, year: int, weight: float, timetable: Timetable, aged_over: Mapping[float, Floats]
    ) -> dict[str, Floats]:
        """Return one count's part of what is spent, saved and earned in a calendar year."""
        drawing = aged_over[age_in(year, timetable, self.current_age)]
        amounts = {}
        if self.pension:
            per_pensioner = weight * self.pension.for_each_pensioner(year)
            amounts["spending"] = per_pensioner * drawing
            amounts["saving"] = per_pensioner * (aged_over[self.current_age] - drawing)
        if self.earnings:
            per_person = weight * self.earnings.for_each_of_working_age(year)
            amounts["earned"] = per_person * (aged_over[self.start_age] - drawing)
        return amounts

    def _people_over_ages(self, best: Count, paths: Count) -> dict[float, Floats]:
        """Count the people over each age that a measure needs, with the best estimate first."""
        timetables, current = self.timetables.values(), self.current_age
        ages = [0, 65, 85, self.start_age, current]
        ages += [
            age_in(year, timetable, current)
            for timetable in timetables
            for year in self.paid(best.year)
        ]
        ages += [age_in(best.year, timetable, current) for timetable in timetables]
        ages = list(dict.fromkeys(ages))
        weights = np.clip(AGES + 1 - np.array(ages, float)[:, None], 0, 1)
        totals = [
            sum(weights.astype(people[sex].dtype) @ people[sex] for sex in self.sexes)
            for people in (best.people, paths.people)
        ]
        return dict(zip(ages, np.hstack(totals), strict=True))

    def paid(self, year: int) -> dict[int, float]:
        """Return the weight of a year's count in the amounts of that year and the one before."""
        if self.pension is None:
            return {}
        weights = {year: 0.5 + self.date, year - 1: 0.5 - self.date}
        return {paid: weight for paid, weight in weights.items() if weight}

    def last_count(self, year: int) -> int:
        """Return the last year that must be counted to give this one's measures."""
        return year + (len(self.paid(year)) > 1)


class MeasureTally:
    """Summarises the measures as the years go by, so that only a year's paths are held."""

    def __init__(self, counting: Counting, median: bool) -> None:
        self._counting, self._median = counting, median
        self._waiting: dict[tuple[str, int, str], Floats] = {}
        self.figures: MeasureBounds = {}

    def add(self, best: Count, paths: Count) -> None:
        """Take in the next year's count."""
        figures, waiting = self._counting.figures(best, paths), self._waiting
        split = self._counting.last_count(best.year) > best.year
        done, self._waiting = {}, {}
        for (label, year, name), values in figures.items():
            if not split or name not in _YEARLY_AMOUNTS:
                done[label, year, name] = values
            elif year == best.year:
                self._waiting[label, year, name] = values
            elif (label, year, name) in waiting:
                done[label, year, name] = values + waiting[label, year, name]
        if earnings := self._counting.earnings:
            for label, year, _ in [key for key in done if key[2] == "earned"]:
                earned = done.pop((label, year, "earned"))
                measures = earnings.measures(done[label, year, "spending"], earned)
                done |= {(label, year, name): values for name, values in measures.items()}
        self.figures |= zip(done, summary(np.array(list(done.values())), self._median), strict=True)


def summary(values: Floats, median: bool) -> Floats:
    """Turn rows of a best estimate and its paths into the central figure and the bounds."""
    # Sorting is quicker than selecting, where the processor can sort several numbers at once.
    ordered = np.sort(values[:, 1:], axis=1)
    places = np.array([0.5, *BOUNDS.values()]) * (ordered.shape[1] - 1)
    low, high = np.floor(places).astype(int), np.ceil(places).astype(int)
    figures = ordered[:, low] + (places - low) * (ordered[:, high] - ordered[:, low])
    if not median:
        figures[:, 0] = values[:, 0]
    # A figure that is certain must not lie outside its interval by a rounding error.
    certain = np.ptp(figures, axis=1) <= _ROUNDING * np.abs(figures[:, 0])
    figures[certain] = figures[certain, :1]
    return figures
