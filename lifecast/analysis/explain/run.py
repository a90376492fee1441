"""`explain`: why two projected life expectancies, or two liabilities, differ."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from lifecast.analysis.explain.causes import PEOPLE, TOTAL, Step
from lifecast.analysis.explain.liability import (
    LiabilityExplanation,
    explain_liability,
)
from lifecast.analysis.explain.sides import (
    side_lines,
    side_messages,
    side_names,
    sides_provenance,
    two_sides,
    unused_by_sides,
)
from lifecast.analysis.explain.steps import steps_between
from lifecast.analysis.request import Figures, across, read_figures, signed
from lifecast.analysis.trends.gains import contributions
from lifecast.arrays import Floats
from lifecast.data.mortality import MortalityData
from lifecast.diagnostics import Messages, note
from lifecast.errors import SettingError
from lifecast.lifetable import TOP_AGE
from lifecast.models.fit import Fit
from lifecast.options.declare import takes
from lifecast.options.explain import ExplainOptions
from lifecast.parsing import span_text
from lifecast.projection.projection import UNISEX, Projection
from lifecast.result import Result
from lifecast.text import NOT_CONVERGED

_BAND_STARTS = (0, 1, 15, 45, 65, 75, 85, 95)


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Explanation(Result):
    """The result of `explain`. `ends` has each figure's `old` and `new` value, under `names`."""

    picture = "explanation:waterfall"

    fits: tuple[Fit, ...]
    names: tuple[str, ...]
    ends: pd.DataFrame

    @property
    def sentence(self) -> str:
        """Each sex's figures and largest cause, in the last year and at the age nearest 65."""
        age = min(self.ends["age"], key=lambda asked: abs(asked - 65))
        year = self.ends["year"].max()
        ends, rows = (
            frame[(frame["age"] == age) & (frame["year"] == year)]
            for frame in (self.ends, self.rows[self.rows["step"] != TOTAL])
        )
        moves = ", and ".join(
            f"from {end.old:.2f} to {end.new:.2f} years for {PEOPLE[str(end.sex)]}"
            for end in ends.itertuples()
        )
        kind = ends["kind"].iloc[0].capitalize()
        sentences = [f"{kind} life expectancy at {age or 'birth'} in {year} goes {moves}."]
        rows = rows[rows["change"].round(2) != 0]
        largest = rows.loc[rows["change"].abs().groupby(rows["sex"], sort=False).idxmax()]
        for cause, steps in largest.groupby("cause", sort=False):
            whom = " and for ".join(steps["sex"].map(PEOPLE))
            sizes = " and ".join(steps["change"].map(signed))
            sentences.append(f"The largest cause for {whom}: {cause} ({sizes} years).")
        return " ".join(sentences)

    def readable(self) -> pd.DataFrame:
        old, new = (
            self.ends.assign(step=f"{word} {name}", text=self.ends[side].map("{:.2f}".format))
            for word, name, side in zip(("from", "to"), self.names, ("old", "new"), strict=True)
        )
        steps = self.rows.assign(step=self.rows["cause"], text=self.rows["change"].map(signed))
        # The youngest age has every step that an older one has.
        youngest = steps["age"] == steps["age"].min()
        steps = pd.concat([steps[youngest], steps[~youngest]])
        rows = pd.concat([old, steps, new], ignore_index=True).assign(converged=True)
        return across(rows, rows["text"].str.rjust(6), ["year", "step"])


@takes(ExplainOptions)
def explain(options: ExplainOptions) -> Explanation | LiabilityExplanation:
    """Split the difference between two projections into steps that add up to it.

    The steps are `revised data`, `new years`, `provisional years`, `dropped years`, `base table`,
    each rate or other setting that differs, and `method`; one that does not arise is left out. Two
    populations differ by their `base table` and their `improvements`. One model on updated data is
    set against itself without the provisional years. A step's size depends on those before it.

    Returns
    -------
    Result
        `to_frame()` gives `sex, kind, age, year, step, change, cause`, where `cause` is the step in
        words, and each figure's last step is `total`. If a fit did not converge, it has `converged`
        too. `sentence` gives each sex's largest cause, and `plot()` draws a waterfall. For
        `members` the columns are `step`, `change`, the liability after it, `value`, and `cause`.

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
    >>> result.to_frame()["cause"][0]
    'long-term improvement moved from 1.5% to 1% a year'
    """
    if options.members is not None:
        return explain_liability(options)
    return _in_years(options, two_sides(options, options.data))


def _in_years(options: ExplainOptions, fits: tuple[Fit, Fit]) -> Explanation:
    names, messages = side_names(fits), Messages(unused_by_sides(options, fits))
    sexes, kind, by = _sexes(options.data, fits), options.kind, options.by
    asked = options.at, options.ages, kind, options.paths, options.seed
    for fit in fits:
        figures = replace(read_figures(fit.data, *asked), sexes=sexes)
    projections = [figures.project(fit) for fit in fits]
    old, new = (figures.central(projection) for projection in projections)
    for name, projection in zip(names, projections, strict=True):
        warnings = figures.warnings(projection, intervals=False)
        messages.add(*side_messages(name, projection, warnings))
    if "both" in sexes and "both" not in fits[0].sexes:
        messages.add(UNISEX)
    if by == "age":
        steps = _steps_by_age(projections, figures, new - old, messages)
    else:
        steps = steps_between(*fits, figures, messages)
    cells = figures.cells()
    parts = [
        cells.assign(step=step.name, change=step.change.ravel(), cause=step.cause)
        for step in [*steps, Step(TOTAL, TOTAL, new - old)]
    ]
    rows = pd.concat(parts).sort_index(kind="stable").dropna().reset_index(drop=True)
    if not all(fit.converged for fit in fits):
        rows.insert(len(rows.columns) - 1, "converged", False)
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
        f"{fits[0].label} and {fits[1].label} are of different sexes.",
        code="sexes-differ",
        remedy="Fit them alike.",
    )


def _steps_by_age(
    projections: list[Projection], figures: Figures, total: Floats, messages: Messages
) -> list[Step]:
    """Split by Arriaga's method. A band that is younger than a figure's age is NaN for it."""
    starts = np.union1d(
        figures.ages, [start for start in _BAND_STARTS if start > min(figures.ages)]
    ).astype(int)
    ends = np.append(starts[1:] - 1, TOP_AGE)
    changes = np.full((len(starts), *total.shape), np.nan)
    for i, j, k in np.ndindex(total.shape):
        age, year = figures.ages[j], figures.years[k]
        pairs = list(zip(*(side.parts(figures.sexes[i]) for side in projections), strict=False))
        parts = []
        for old, new in pairs:
            before, after = (side.rates(age, year, figures.kind)[:, 0] for side in (old, new))
            parts.append(contributions(new.rules, before, after, age))
        by_age = np.mean(parts, axis=0)
        changes[ends >= age, i, j, k] = np.add.reduceat(
            by_age, np.maximum(starts[ends >= age] - age, 0)
        )
    steps = []
    for start, end, change in zip(starts, ends, changes, strict=True):
        ages = f"{start}+" if end == TOP_AGE else span_text(start, end)
        band = f"ages {ages}" if end > start else f"age {ages}"
        steps.append(Step(band, f"death rates at {band}", change))
    if np.abs(rest := total - np.nansum(changes, axis=0)).max() > 1e-7:
        text = (
            "The ages split the difference between the best-estimate rates. The remainder is what "
            "a median of the paths, or another rule for infants, adds to it."
        )
        messages.add(note("age-remainder", text))
        steps.append(Step("remainder", "the remainder", rest))
    return steps
