"""The pension age that a rule indicates, and what a timetable does to the length of retirement."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lifecast.arrays import Floats
from lifecast.data.mortality import MortalityData
from lifecast.errors import SettingError, no_effect
from lifecast.models.window import FitYears, Models
from lifecast.parsing import Span, whole_numbers
from lifecast.projection.plausibility import Asked
from lifecast.projection.projection import DEFAULT_PATHS, DEFAULT_SEED, Numbers
from lifecast.result import Result
from lifecast.valuation.basis import Bases
from lifecast.valuation.layout import percent, varying, with_interval
from lifecast.valuation.mortality import (
    converged,
    each_mortality,
    joined_fields,
    result_fields,
)
from lifecast.valuation.retirement import ExpectancyGrid
from lifecast.valuation.terms import number, one_year, years_of
from lifecast.valuation.timetable import (
    CURRENT_AGE,
    OLDEST,
    YOUNGEST,
    Timetable,
    Timetables,
    age_in,
    fixed_timetables,
    indexed_timetable,
    timetable_text,
)
from lifecast.valuation.values import Values

DEFAULT_RATIO = 2
_DEFAULT_SPAN = 40
_NOTICE, _STEP = 13, 0.25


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
        changes = [(*one, *of) for of, held in self.timetables.items() for one in held.items()]
        columns = ["year", "pension_age", "model", "timetable"]
        table = pd.DataFrame(changes, columns=columns, dtype=object)
        return {"Timetable": table if len(self.timetables) > 1 else table[columns[:2]]}


def pension_age(
    data: MortalityData | None = None,
    model: Models = None,
    *,
    basis: Bases | None = None,
    sex: str | None = None,
    at: Numbers | None = None,
    ratio: float | None = None,
    share: float | None = None,
    start_age: float = 20,
    current_age: float = CURRENT_AGE,
    year: int | None = None,
    notice: int = _NOTICE,
    step: float = _STEP,
    max_rise: float | None = None,
    timetable: Timetables | None = None,
    kind: str = "cohort",
    paths: int = DEFAULT_PATHS,
    seed: int = DEFAULT_SEED,
    fit_years: FitYears = None,
    fit_ages: Span | None = None,
) -> PensionAges:
    """Give, for each year, the age that a rule indicates and the age that a timetable sets.

    Parameters
    ----------
    data
        Population data to fit the model to; by default, the built-in Irish tables.
    model
        A model, a fit, a saved fit's file, or text such as "cso:long=0.01", or several; by
        default, "cso".
    basis
        In place of a model: a `Basis`, its name ("courts" or "transfer"), or its settings as a
        mapping.
    sex
        "male", "female" or "both". By default the figures are unisex, unless the data choose one.
    at
        The years to report; by default, `year` and the next 40.
    ratio
        Of working life to retirement, in the rule (P - start_age) / e(P) = ratio; by default, 2.
    share
        A fraction, for the other rule: P = current_age + share * the rise since `year` in
        e(current_age).
    start_age, current_age
        The age at which work starts (20), and the pension age now (66).
    year
        The year of the review; by default, this one.
    notice
        The years before the age may first change (13).
    step, max_rise
        The timetable moves in whole steps (of 0.25 years), never down, and by at most `max_rise`
        years in a year (by default, one step).
    timetable
        A fixed timetable to evaluate instead: "commission", "unchanged", "2028=67,2039=68" or a
        mapping of years to ages; or a list of them.
    kind
        Of life expectancy: "cohort" (the default) or "period".
    paths, seed
        The number of simulated futures (10,000), and the seed of their random numbers (1).
    fit_years, fit_ages
        The first and last years, and ages, that the model is fitted to; by default, all the years
        and the model's own ages.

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
    each = each_mortality(data, model, basis, paths, seed, fit_years, fit_ages)
    sex, review = each[0].one_sex(sex), one_year(year)
    shown = sorted(years_of(range(review, review + _DEFAULT_SPAN + 1) if at is None else at))
    if ratio is not None and share is not None:
        raise SettingError("ratio and share are two different rules. Give one.")
    if share is None:
        ratio = number("ratio", DEFAULT_RATIO if ratio is None else ratio, 0.1, 20, ": 2 for 2:1")
    else:
        share = number("share", share, 0, 1, ", as a fraction: 0.667 for two thirds")
    current = number("current_age", current_age, YOUNGEST, OLDEST)
    start = number("start_age", start_age, 0, YOUNGEST - 1)
    notice = whole_numbers(number("notice", notice, 0, 100), "notice")[0]
    step = number("step", step, 0.01, 5, ", in years")
    max_rise = number("max_rise", step if max_rise is None else max_rise, step, 60, ", in years")
    fixed = {} if timetable is None else fixed_timetables(timetable)
    given = {"notice": notice != _NOTICE, "step": step != _STEP, "max_rise": max_rise != step}
    unused = [no_effect(name, "with a fixed timetable") for name in given if fixed and given[name]]

    rule = f"keeps the ratio of work to retirement at {ratio}:1"
    if share is not None:
        rule = f"passes on {percent(share)} of the gain since {review} in expectancy at {current}"
    lines = [
        f"The indicated age {rule}. Work starts at {start}; retirement is "
        f"{'unisex' if sex == 'both' else sex} {kind} life expectancy.",
        *(
            f"The pension age follows a fixed timetable{f' ({name})' if len(fixed) > 1 else ''}: "
            f"{timetable_text(changes, current)}."
            for name, changes in fixed.items()
        ),
    ]
    if not fixed:
        lines.append(
            f"The pension age is {current} until at least {review + notice - 1} ({notice} years' "
            f"notice from {review}). It then follows the best estimate to the nearest {step:g} of "
            f"a year, never falling, and rising by at most {max_rise:g} a year."
        )
    settings: dict[str, Any] = {"at": shown, "kind": kind, "ratio": ratio, "share": share}
    settings["start_age"] = start
    settings |= {"current_age": current, "year": review, "notice": notice, "step": step}
    settings["max_rise"] = max_rise
    settings["timetable"] = fixed if len(fixed) > 1 else next(iter(fixed.values()), None)

    reviewed = [] if share is None else [review]
    free = range(0) if fixed else range(review + notice, shown[-1] + 1)
    frames, fields, timetables = [], [], {}
    for mortality in each:
        stated = mortality.project([sex], [*shown, *reviewed])
        years, label = sorted({*shown, *free, *reviewed}), stated.projection.model
        table = ExpectancyGrid(stated.projection, sex, kind, years, current)
        if share is None:
            indicated = table.solve(start, ratio or DEFAULT_RATIO)
        else:
            at_current = np.array([table.at(current, one) for one in years])
            indicated = current + share * (at_current - table.at(current, review))
        wanted = {one: indicated[years.index(one), 0] for one in free}
        followed = fixed or {"indexed": indexed_timetable(wanted, current, step, max_rise)}
        for name, changes in followed.items():
            ages = np.array([age_in(one, changes, current) for one in shown], dtype=float)
            retirement = np.array([table.at(*one) for one in zip(ages, shown, strict=True)])
            columns: dict[str, Any] = {"model": label, "sex": sex, "year": shown}
            columns["pension_age"] = ages
            columns |= _columns("indicated", "", indicated[np.searchsorted(years, shown)])
            columns |= _columns("retirement", "retirement_", retirement)
            columns |= _columns("ratio", "ratio_", (ages[:, None] - start) / retirement)
            columns["converged"] = converged(stated, sex)
            frames.append(pd.DataFrame(columns | ({"timetable": name} if len(fixed) > 1 else {})))
            timetables[label, name] = dict(changes)
        asked = Asked([current], shown, kind)
        fields.append(
            result_fields(stated, [sex], lines, settings, asked, intervals=True, unused=unused)
        )
    return PensionAges(
        rows=pd.concat(frames, ignore_index=True),
        timetables=timetables,
        title="Pension age, with 95% prediction intervals",
        **joined_fields(fields),
    )


def _columns(name: str, prefix: str, figures: Floats) -> dict[str, Floats]:
    bounds = Values(figures[:, 0], figures[:, 1:]).bounds()
    return {name: figures[:, 0], **{prefix + bound: ends for bound, ends in bounds.items()}}
