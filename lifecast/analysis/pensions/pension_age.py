"""The pension age that a rule indicates, and what a timetable does to the length of retirement."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass

import numpy as np
import pandas as pd

from lifecast.analysis.pensions.result_fields import joined_fields, result_fields
from lifecast.arrays import Floats
from lifecast.options.declare import takes
from lifecast.options.pensions import PensionAgeOptions
from lifecast.projection.plausibility import Asked
from lifecast.projection.projection import Projection
from lifecast.result import Result
from lifecast.valuation.layout import percent, varying, with_interval
from lifecast.valuation.retirement import ExpectancyGrid
from lifecast.valuation.source import Mortality, converged
from lifecast.valuation.terms import number, one_year, years_of
from lifecast.valuation.timetable import (
    OLDEST,
    YOUNGEST,
    Timetable,
    age_in,
    fixed_timetables,
    indexed_timetable,
    timetable_sentence,
)
from lifecast.valuation.values import Values

DEFAULT_RATIO = 2
_DEFAULT_SPAN = 40


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class PensionAges(Result):
    """The result of `pension_age`. `timetables` holds each one followed, by model and name."""

    picture = "values:pension_ages"

    timetables: Mapping[tuple[str, str], Timetable]

    @property
    def timetable(self) -> Timetable:
        """The new age in each year of change; of several timetables, the first's."""
        return next(iter(self.timetables.values()))

    def readable(self) -> pd.DataFrame:
        rows = self.rows
        return pd.DataFrame(
            {
                **varying(rows, "model", "timetable"),
                "year": rows["year"],
                "pension age": rows["pension_age"].astype(float),
                "indicated age": with_interval(rows, "indicated", "", 2),
                "years of retirement": with_interval(rows, "retirement", "retirement_", 1),
                "work to retirement": with_interval(rows, "ratio", "ratio_", 2),
            }
        )

    def further_tables(self) -> dict[str, pd.DataFrame]:
        changes = [
            (*change, *labels)
            for labels, timetable in self.timetables.items()
            for change in timetable.items()
        ]
        columns = ["year", "pension_age", "model", "timetable"]
        table = pd.DataFrame(changes, columns=columns, dtype=object)
        return {"Timetable": table if len(self.timetables) > 1 else table[columns[:2]]}


@takes(PensionAgeOptions)
def pension_age(options: PensionAgeOptions) -> PensionAges:
    """Give, for each year, the age that a rule indicates and the age that a timetable sets.

    Returns
    -------
    PensionAges
        A row for each year: `model`, `sex`, `year`, the timetable's `pension_age`, the rule's
        `indicated` age with the bounds `lower_80`, `upper_80`, `lower_95` and `upper_95`, the years
        of `retirement` and the `ratio` of work to them (each with the same bounds after its name),
        and `converged`; with several timetables, `timetable` too. Its `timetable` maps each year of
        change to the new age, and `timetables` holds them all by model and name.

    Examples
    --------
    >>> result = pension_age(basis="transfer", year=2026, at=[2030, 2060], paths=200)
    >>> result.to_frame()[["year", "pension_age", "indicated", "retirement"]].round(2)
       year  pension_age  indicated  retirement
    0  2030         66.0      66.05       23.08
    1  2060         68.0      68.03       24.04
    """
    mortalities, rule = Mortality.of_each(options, options.model), _Rule.of(options)
    sex, review = mortalities[0].one_sex, rule.year
    at = range(review, review + _DEFAULT_SPAN + 1) if options.at is None else options.at
    years = sorted(years_of(at))
    fixed = {} if options.timetable is None else fixed_timetables(options.timetable)
    unused = options.unused("with a fixed [[timetable]]", "notice", "step", "max_rise")
    settings = {"at": years, **asdict(rule)}
    settings["timetable"] = fixed if len(fixed) > 1 else next(iter(fixed.values()), None)

    frames, fields, timetables = [], [], {}
    for mortality in mortalities:
        projection = mortality.project([sex], [*years, *rule.years_compared])
        for name, timetable, rows in _followed(projection, sex, rule, years, fixed):
            frames.append(rows.assign(timetable=name) if len(fixed) > 1 else rows)
            timetables[projection.model, name] = dict(timetable)
        fields.append(
            result_fields(
                projection,
                [sex],
                rule.lines(sex, fixed),
                settings,
                Asked([rule.current_age], years, rule.kind),
                intervals=True,
                record_of=[rule.kind],
                messages=unused if fixed else (),
            )
        )
    return PensionAges(
        rows=pd.concat(frames, ignore_index=True),
        timetables=timetables,
        title="Pension age, with 95% prediction intervals",
        **joined_fields(fields),
    )


@dataclass(frozen=True, kw_only=True)
class _Rule:
    """The options that set the indicated age and its timetable, once they are checked."""

    kind: str
    ratio: float | None
    share: float | None
    start_age: float
    current_age: float
    year: int
    notice: int
    step: float
    max_rise: float

    @classmethod
    def of(cls, options: PensionAgeOptions) -> "_Rule":
        ratio, share = options.ratio, options.share
        if share is None:
            ratio = number(
                "ratio", DEFAULT_RATIO if ratio is None else ratio, 0.1, 20, ": 2 for 2:1"
            )
        else:
            share = number("share", share, 0, 1, ", as a fraction: 0.667 for two thirds")
        step = number("step", options.step, 0.01, 5, ", in years")
        max_rise = step if options.max_rise is None else options.max_rise
        return cls(
            kind=options.kind,
            ratio=ratio,
            share=share,
            start_age=number("start_age", options.start_age, 0, YOUNGEST - 1),
            current_age=number("current_age", options.current_age, YOUNGEST, OLDEST),
            year=one_year(options.year),
            notice=int(options.notice),
            step=step,
            max_rise=number("max_rise", max_rise, step, 60, ", in years"),
        )

    @property
    def years_compared(self) -> list[int]:
        """The year of the review, if gains are measured from it."""
        return [] if self.share is None else [self.year]

    def indicated(self, grid: ExpectancyGrid) -> Floats:
        """Return the indicated age by year and path."""
        if self.share is None:
            return grid.solve(self.start_age, self.ratio or DEFAULT_RATIO)
        expectancies = np.array([grid.at(self.current_age, year) for year in grid.years])
        return self.current_age + self.share * (expectancies - grid.at(self.current_age, self.year))

    def lines(self, sex: str, fixed: Mapping[str, Timetable]) -> list[str]:
        """State the rule and the timetables, as lines of a basis."""
        aim = f"keeps the ratio of work to retirement at {self.ratio}:1"
        if self.share is not None:
            aim = (
                f"passes on {percent(self.share)} of the gain since {self.year} in expectancy at "
                f"{self.current_age}"
            )
        lines = [
            f"The indicated age {aim}. Work starts at {self.start_age}; retirement is "
            f"{'unisex' if sex == 'both' else sex} {self.kind} life expectancy."
        ]
        for name, timetable in fixed.items():
            lines.append(timetable_sentence(name, timetable, self.current_age))
        if not fixed:
            lines.append(
                f"The pension age is {self.current_age} until at least "
                f"{self.year + self.notice - 1} ({self.notice} years' notice from {self.year}). It "
                f"then follows the best estimate to the nearest {self.step:g} of a year, never "
                f"falling, and rising by at most {self.max_rise:g} a year."
            )
        return lines


def _followed(
    projection: Projection, sex: str, rule: _Rule, years: list[int], fixed: Mapping[str, Timetable]
) -> Iterator[tuple[str, Timetable, pd.DataFrame]]:
    """Yield the name, changes and rows of each fixed timetable, or else of the rule's own."""
    open_to_change = range(0) if fixed else range(rule.year + rule.notice, years[-1] + 1)
    needed = sorted({*years, *open_to_change, *rule.years_compared})
    grid = ExpectancyGrid(projection, sex, rule.kind, needed, rule.current_age)
    indicated = rule.indicated(grid)
    best = {year: indicated[needed.index(year), 0] for year in open_to_change}
    indexed = indexed_timetable(best, rule.current_age, rule.step, rule.max_rise)
    for name, timetable in (fixed or {"indexed": indexed}).items():
        ages = np.array([age_in(year, timetable, rule.current_age) for year in years], dtype=float)
        retirement = np.array([grid.at(age, year) for age, year in zip(ages, years, strict=True)])
        columns = {
            "model": projection.model,
            "sex": sex,
            "year": years,
            "pension_age": ages,
            **_columns("indicated", "", indicated[np.searchsorted(needed, years)]),
            **_columns("retirement", "retirement_", retirement),
            **_columns("ratio", "ratio_", (ages[:, None] - rule.start_age) / retirement),
            "converged": converged(projection, sex),
        }
        yield name, timetable, pd.DataFrame(columns)


def _columns(name: str, prefix: str, figures: Floats) -> dict[str, Floats]:
    bounds = Values(figures[:, 0], figures[:, 1:]).bounds()
    return {name: figures[:, 0], **{prefix + bound: ends for bound, ends in bounds.items()}}
