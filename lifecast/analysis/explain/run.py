"""`explain`: why two projected life expectancies, or two liabilities, differ."""

import datetime
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from inspect import signature
from typing import Any

import numpy as np
import pandas as pd

from lifecast.analysis.explain.liability import (
    LiabilityExplanation,
    between_bases,
    between_fits,
    two_bases,
)
from lifecast.analysis.explain.sides import side_lines, side_names, sides_provenance, two_sides
from lifecast.analysis.explain.steps import TOTAL, Step, steps_between
from lifecast.analysis.pensions.value_scheme import read_scheme
from lifecast.analysis.request import Figures, across, read_figures, signed
from lifecast.analysis.trends.gains import contributions
from lifecast.arrays import Floats
from lifecast.data.mortality import MortalityData
from lifecast.data.populations import Populations
from lifecast.errors import SettingError, unknown
from lifecast.io.glossary import Mapped
from lifecast.io.selection import Ignore, Where
from lifecast.lifetable import TOP_AGE
from lifecast.members.inputs import Source
from lifecast.members.member_file import RecordOptions
from lifecast.messages import Messages, as_message
from lifecast.models.fit import Fit
from lifecast.models.model import Model
from lifecast.models.window import FitYears
from lifecast.options.common import DEFAULT_AGES, DEFAULT_YEARS
from lifecast.options.scheme import SchemeTerms
from lifecast.parsing import Span, span_text
from lifecast.projection.projection import DEFAULT_PATHS, DEFAULT_SEED, UNISEX, Numbers, Projection
from lifecast.result import Result
from lifecast.text import NOT_CONVERGED
from lifecast.valuation.basis import Bases
from lifecast.valuation.curve_files import CurveSource
from lifecast.valuation.economy import Increase
from lifecast.valuation.terms import USUAL_GAP

_BY = ("step", "age")
_BAND_STARTS = (0, 1, 15, 45, 65, 75, 85, 95)


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Explanation(Result):
    """The result of `explain`. `ends` has each figure's `old` and `new` value, under `names`."""

    picture = "explanation:waterfall"

    fits: tuple[Fit, ...]
    names: tuple[str, ...]
    ends: pd.DataFrame

    def readable(self) -> pd.DataFrame:
        old, new = (
            self.ends.assign(step=f"{word} {name}", text=self.ends[side].map("{:.2f}".format))
            for word, name, side in zip(("from", "to"), self.names, ("old", "new"), strict=True)
        )
        steps = self.rows.assign(text=self.rows["change"].map(signed))
        # The youngest age has every step that an older one has.
        youngest = steps["age"] == steps["age"].min()
        steps = pd.concat([steps[youngest], steps[~youngest]])
        rows = pd.concat([old, steps, new], ignore_index=True).assign(converged=True)
        return across(rows, rows["text"].str.rjust(6), ["year", "step"])


def explain(
    data: MortalityData | None = None,
    models: Model | Fit | str | Iterable[Model | Fit | str] = (),
    *,
    populations: Populations = None,
    at: Numbers = DEFAULT_YEARS,
    ages: Numbers = DEFAULT_AGES,
    kind: str = "period",
    by: str = "step",
    paths: int = DEFAULT_PATHS,
    seed: int = DEFAULT_SEED,
    fit_years: FitYears = None,
    fit_ages: Span | None = None,
    members: Source | Sequence[Source] | None = None,
    basis: Sequence[Bases] | None = None,
    date: str | datetime.date | None = None,
    rate: float | None = None,
    curve: CurveSource | None = None,
    curve_sheet: str | None = None,
    curve_column: str | None = None,
    inflation: float | CurveSource | None = None,
    frequency: int | str = 12,
    timing: str = "advance",
    escalation: Increase = 0.0,
    revaluation: Increase | None = None,
    guarantee: float = 0,
    spouse: float = 0.0,
    spouse_gap: int = USUAL_GAP,
    spouse_sex: str | None = None,
    married: float = 1.0,
    death_in_deferment: bool = False,
    accept_rejected: bool = False,
    pension_age: float | None = None,
    child_end_age: float | None = None,
    confirm: str | Sequence[str] = (),
    dates: str | None = None,
    birth_century: int | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    columns: Mapped | None = None,
    codes: Mapped | None = None,
    ignore: Ignore | None = None,
    where: Where | None = None,
    header: int | None = None,
) -> Explanation | LiabilityExplanation:
    """Split the difference between two projections into steps that add up to it.

    The steps are `revised data`, `new years`, `dropped years`, `base table`, each setting that
    differs, and `method`; one that does not arise is left out. Two populations differ by their
    `base table` and their `improvements`. A step's size depends on those taken before it.

    Parameters
    ----------
    data
        What a model that is not yet fitted is fitted to. With None, a fit's own data.
    models
        The old and the new. Each is a model, a fit or a saved fit, or "review.toml#NAME" for a
        model as a review file fits it. With two `populations`, one model is enough.
    populations
        Two that the data hold, to explain the second's figures less the first's.
    by
        "step", or "age" for the part that each band of ages makes.
    at, ages, kind, paths, seed, fit_years, fit_ages
        As for `compare`. Paths matter only to a model whose figures are medians.
    members
        A file of members, as for `value`. The steps are then changes in their liability.
    basis
        With `members`, in place of `models`: the old basis and the new. Each is a `Basis`, its
        settings, its name, or text such as "ILT15+cso2023" for a table and its improvement. They
        differ by their `base table` and their `improvements`.
    date, rate, curve, curve_sheet, curve_column, inflation, accept_rejected
        With `members`, as for `value`. They are the same on both sides.
    frequency, timing, escalation, revaluation, guarantee, pension_age, child_end_age
        Likewise.
    spouse, spouse_gap, spouse_sex, married, death_in_deferment
        Likewise.
    dates, birth_century, sheet, decimal, columns, codes, ignore, where, header, confirm
        Likewise.

    Returns
    -------
    Result
        `to_frame()` gives `sex, kind, age, year, step, change`, and each figure's last step is
        `total`. If a fit did not converge, it has `converged` too. `plot()` draws a waterfall.
        For `members` the columns are `step`, `change`, and the liability after the step, `value`.

    Examples
    --------
    >>> import lifecast as lc
    >>> data = lc.read("ireland").select(sex="male")
    >>> result = lc.explain(data, ["cso", "cso:long=0.01,old+10"], at=2057, ages=65)
    >>> result.to_frame()[["step", "change"]].round(2)
          step  change
    0     long   -0.78
    1  changes   -0.14
    2    total   -0.92
    """
    arguments = dict(locals())
    if by not in _BY:
        raise SettingError(unknown("way to split the difference", by, _BY))
    _check_arguments(arguments)
    if members is None:
        fits = two_sides(data, models, populations, fit_years, fit_ages)
        return _in_years(data, fits, at, ages, kind, by, paths, seed)
    terms = SchemeTerms(**{name: arguments.get(name) for name in SchemeTerms.declared})
    bases = [] if basis is None else two_bases(basis, RecordOptions.of(terms).glossary)
    scheme = read_scheme(
        members,
        terms,
        sex=None if data is None else data.selection["sex"],
        labels=[name for side in bases for name in side.rating_factors()],
        unstated=list(dict.fromkeys(request for side in bases for request in side.unstated())),
    )
    if bases:
        return between_bases(scheme, bases, data, (paths, seed), (fit_years, fit_ages))
    if data is not None and len(scheme.ages) > 1:  # A man's widow needs the women's rates.
        data = data.select(sex="both")
    return between_fits(
        scheme, two_sides(data, models, populations, fit_years, fit_ages), paths, seed
    )


def _check_arguments(arguments: Mapping[str, Any]) -> None:
    """Refuse the arguments of a liability without members, and those of years with them."""
    defaults = {
        name: parameter.default for name, parameter in signature(explain).parameters.items()
    }
    if arguments["members"] is None:
        idle, reason = (
            ["basis", *(SchemeTerms.declared.keys() & defaults)],
            "needs a file of --members",
        )
    elif arguments["date"] is None:
        raise SettingError("A liability needs its date. Give --date (`date=` in Python).")
    else:
        idle, reason = ["at", "ages", "kind", "by"], "is for life expectancies, not --members"
        if arguments["basis"] is not None and (arguments["models"] or arguments["populations"]):
            raise SettingError("Give two bases, or else models and populations, but not both.")
    for name in idle:
        given, default = arguments[name], defaults[name]
        if given is not default and (default is None or not np.array_equal(given, default)):
            raise SettingError(f"--{name.replace('_', '-')} (`{name}=` in Python) {reason}.")


def _in_years(
    data: MortalityData | None,
    fits: tuple[Fit, Fit],
    at: Numbers,
    ages: Numbers,
    kind: str,
    by: str,
    paths: int,
    seed: int,
) -> Explanation:
    names, messages = side_names(fits), Messages()
    sexes = _sexes(data, fits)
    for fit in fits:
        figures = replace(read_figures(fit.data, at, ages, kind, paths, seed), sexes=sexes)
    projections = [figures.project(fit) for fit in fits]
    old, new = (figures.central(one) for one in projections)
    for name, fit, projection in zip(names, fits, projections, strict=True):
        messages.note(*fit.data.notes, *_about(name, projection.notes))
        messages.warn(*_about(name, figures.warnings(projection, intervals=False)))
    if "both" in sexes and "both" not in fits[0].sexes:
        messages.note(UNISEX)
    if by == "age":
        steps = _steps_by_age(projections, figures, new - old, messages)
    else:
        steps = steps_between(*fits, figures, messages)
    cells = figures.cells()
    parts = [
        cells.assign(step=one.name, change=one.change.ravel())
        for one in [*steps, Step(TOTAL, new - old)]
    ]
    rows = pd.concat(parts).sort_index(kind="stable").dropna().reset_index(drop=True)
    if not all(fit.converged for fit in fits):
        rows["converged"] = False
    sides = dict(zip(names, fits, strict=True))
    return Explanation(
        rows=rows,
        title=f"From {names[0]} to {names[1]}: the change in {kind} life expectancy, in years",
        basis=(
            *side_lines(fits, names),
            *(["Each step is measured after those above it."] if by == "step" else []),
        ),
        notes=messages.notes,
        warnings=messages.warnings,
        provenance={
            **sides_provenance(fits, names),
            "sex": sexes,
            **figures.provenance(),
            "by": by,
        },
        fits=fits,
        names=tuple(name + NOT_CONVERGED * (not fit.converged) for name, fit in sides.items()),
        ends=cells.assign(old=old.ravel(), new=new.ravel()),
    )


def _sexes(data: MortalityData | None, fits: tuple[Fit, Fit]) -> tuple[str, ...]:
    """Return the sex that was chosen, or else those that both fits report."""
    if data is not None and (chosen := data.selection["sex"]):
        return (chosen,)
    if fits[0].data.sexes == fits[1].data.sexes:
        return fits[0].data.sexes
    if shared := tuple(sex for sex in fits[0].sexes if sex in fits[1].sexes):
        return shared
    raise SettingError(
        f"{fits[0].label} and {fits[1].label} are of different sexes. Fit them alike."
    )


def _about(name: str, lines: Iterable[str]) -> list[str]:
    return [as_message(line).about(name) for line in lines]


def _steps_by_age(
    projections: list[Projection], figures: Figures, total: Floats, messages: Messages
) -> list[Step]:
    """Split by Arriaga's method. A band that is younger than a figure's age is NaN for it."""
    starts = np.union1d(
        figures.ages, [one for one in _BAND_STARTS if one > min(figures.ages)]
    ).astype(int)
    ends = np.append(starts[1:] - 1, TOP_AGE)
    changes = np.full((len(starts), *total.shape), np.nan)
    for i, j, k in np.ndindex(total.shape):
        age, year = figures.ages[j], figures.years[k]
        pairs = list(zip(*(one.parts(figures.sexes[i]) for one in projections), strict=False))
        parts = []
        for old, new in pairs:
            before, after = (one.rates(age, year, figures.kind)[:, 0] for one in (old, new))
            parts.append(contributions(new.rules, before, after, age))
        by_age = np.mean(parts, axis=0)
        changes[ends >= age, i, j, k] = np.add.reduceat(
            by_age, np.maximum(starts[ends >= age] - age, 0)
        )
    steps = [
        Step(
            f"ages {start}+"
            if end == TOP_AGE
            else f"age{'s' * int(end > start)} {span_text(start, end)}",
            change,
        )
        for start, end, change in zip(starts, ends, changes, strict=True)
    ]
    if np.abs(rest := total - np.nansum(changes, axis=0)).max() > 1e-7:
        messages.note(
            "The ages split the difference between the best-estimate rates. The remainder is what "
            "a median of the paths, or another rule for infants, adds to it."
        )
        steps.append(Step("remainder", rest))
    return steps
