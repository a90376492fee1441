"""The difference between two assumptions about mortality, as money for a file of members."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from lifecast.analysis.experience.error_report import write_errors, writing_errors
from lifecast.analysis.explain.bases import steps_between_bases, two_bases
from lifecast.analysis.explain.causes import TOTAL, Step
from lifecast.analysis.explain.sides import (
    side_lines,
    side_messages,
    side_names,
    sides_provenance,
    two_sides,
    unused_by_sides,
)
from lifecast.analysis.explain.steps import steps_between
from lifecast.analysis.pensions import value_statement as statement
from lifecast.analysis.pensions.scheme_terms import with_factors
from lifecast.analysis.pensions.value_scheme import SchemeToValue, read_scheme
from lifecast.arrays import Floats
from lifecast.diagnostics import Messages
from lifecast.errors import without_warnings
from lifecast.io.glossary import Glossary
from lifecast.members.in_force import errors_of
from lifecast.members.privacy import FEWEST
from lifecast.models.fit import Fit
from lifecast.options.explain import ExplainOptions
from lifecast.projection.projection import Projection
from lifecast.result import Result
from lifecast.text import NOT_CONVERGED, money, with_unit
from lifecast.valuation.basis import Basis
from lifecast.valuation.currency import currency_of
from lifecast.valuation.source import Mortality, converged

_AS_INDEX = "The old liability is shown as 100, as a step rests on fewer than three people."


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class LiabilityExplanation(Result):
    """The result of `explain` for some members. The steps start from the liability `old`."""

    picture = "explanation:liability_waterfall"

    names: tuple[str, ...]
    old: float
    people: int
    errors: pd.DataFrame

    def amount(self, amount: float, sign: str = "") -> str:
        """Write an amount, to the cent only if the liability is small."""
        return f"{amount:{sign},.{2 if self.old < 10_000 else 0}f}"

    @property
    def sentence(self) -> str:
        """The old and the new liability and the largest cause, as a page may show them."""
        shown = self.handed_over()
        steps, total = shown.rows[:-1], shown.rows.iloc[-1]
        if steps.empty:
            return "The liability is the same on both sides."
        largest = steps.iloc[steps["change"].abs().argmax()]
        old, new, step = (
            money(amount, shown.currency, 2 if shown.old < 10_000 else 0)
            for amount in (shown.old, total["value"], largest["change"])
        )
        scale = ", as an index" if _AS_INDEX in shown.basis else ""
        return (
            f"The liability goes from {old} to {new}{scale} ({total['change'] / shown.old:+.1%}). "
            f"The largest cause: {largest['cause']} ({'' if step[0] == '-' else '+'}{step})."
        )

    def readable(self) -> pd.DataFrame:
        changes = self.rows["change"]
        ends = self.amount(self.old), self.amount(self.old + changes.iloc[-1])
        amounts = [ends[0], *(self.amount(change, "+") for change in changes), ends[1]]
        return pd.DataFrame(
            {
                "step": [f"from {self.names[0]}", *self.rows["cause"], f"to {self.names[1]}"],
                with_unit("liability", self.currency): [
                    text.rjust(max(map(len, amounts))) for text in amounts
                ],
                "of the old": ["", *(f"{change / self.old:+.2%}" for change in changes), ""],
            }
        )

    def handed_over(self) -> "LiabilityExplanation":
        """Return it as pages and charts show it: as an index, if there are too few people."""
        schemes = statement.without_amounts(self.provenance["schemes"])
        shown = replace(self, provenance={**self.provenance, "schemes": schemes})
        if self.people >= FEWEST or _AS_INDEX in self.basis:
            return shown
        rows = self.rows.copy()
        rows[["change", "value"]] *= 100 / self.old
        provenance = {**shown.provenance, "currency": ""}
        basis = (*self.basis, _AS_INDEX)
        return replace(shown, rows=rows, old=100.0, basis=basis, provenance=provenance)


@dataclass(frozen=True, eq=False)
class _Valued:
    """A scheme's liability, as the one figure that `steps_between` follows."""

    scheme: SchemeToValue
    paths: int
    seed: int

    @property
    def sexes(self) -> tuple[str, ...]:
        return tuple(self.scheme.ages)

    def project(self, fit: Fit) -> Projection:
        return fit.project(max(*self.scheme.years, fit.last_year), self.paths, self.seed)

    def central(self, projection: Projection) -> Floats:
        return np.array(self.scheme.liability(projection).total())


def explain_liability(options: ExplainOptions) -> LiabilityExplanation:
    """Read the members, and explain the change in their liability between two bases or fits."""
    assert options.members is not None
    data, glossary = options.data, Glossary.from_options(options)
    bases = [] if options.basis is None else two_bases(options.basis, glossary)
    requests = (f"{ask.text} {ask.remedy}" for basis in bases for ask in basis.unstated())
    with writing_errors(options.errors):
        scheme = read_scheme(
            options.members,
            options,
            sex=None if data is None else data.selection["sex"],
            labels=[name for basis in bases for name in basis.rating_factors()],
            unstated=list(dict.fromkeys(requests)),
            glossary=glossary,
        )
        result = _between_bases(scheme, bases, options) if bases else _between_fits(scheme, options)
    write_errors(options.errors, result.errors)
    return result


def _between_fits(scheme: SchemeToValue, options: ExplainOptions) -> LiabilityExplanation:
    """Value the members after each of the steps from one fit to another."""
    data = options.data
    if data is not None and len(scheme.ages) > 1:  # A man's widow needs the women's rates.
        data = data.select(sex="both")
    fits = two_sides(options, data)
    valued, names = _Valued(scheme, options.paths, options.seed), side_names(fits)
    messages = Messages(unused_by_sides(options, fits))
    projections = [valued.project(fit) for fit in fits]
    old = float(valued.central(projections[0]))
    steps = steps_between(*fits, valued, messages)
    sides = dict(zip(names, projections, strict=True))
    provenance = sides_provenance(fits, names)
    return _explanation(scheme, sides, old, steps, side_lines(fits, names), messages, provenance)


def _between_bases(
    scheme: SchemeToValue, bases: Sequence[Basis], options: ExplainOptions
) -> LiabilityExplanation:
    """Value the members after each of the steps from one basis to another."""
    old, new = bases
    messages, any_model = Messages(), old.by_model or new.by_model

    data = options.data
    has_marks = data is not None and bool(data.pin_settings or data.shock_settings)

    def project(basis: Basis) -> Projection:
        # What only a model can use goes to each basis that has one. If neither has, it goes to
        # both, so that `Mortality` refuses it.
        takes_window = basis.by_model or not any_model
        mortality = Mortality(
            data=data if basis.by_model or (has_marks and not any_model) else None,
            model=None,
            basis=basis,
            sex=None,
            paths=options.paths,
            seed=options.seed,
            fit_years=options.fit_years if takes_window else None,
            fit_ages=options.fit_ages if takes_window else None,
        )
        with without_warnings():
            return mortality.project(scheme.ages, scheme.years)

    def worth(projection: Projection) -> float:
        members = with_factors(scheme.members, scheme.in_force, projection.tables, messages)
        return replace(scheme, members=members).liability(projection).total()

    before, after = project(old), project(new)
    old_worth = worth(before)
    steps = steps_between_bases(bases, (before, after), project, worth, old_worth)
    names = [before.model, after.model]
    if names[0] == names[1]:
        names = [f"{names[0]} (old)", f"{names[1]} (new)"]
    sides = dict(zip(("Old", "New"), (before, after), strict=True))
    lines = [f"{word}: {line}" for word, side in sides.items() for line in side.basis]
    provenance = {word.lower(): dict(side.provenance) for word, side in sides.items()}
    projections = dict(zip(names, (before, after), strict=True))
    return _explanation(scheme, projections, old_worth, steps, lines, messages, provenance)


def _explanation(
    scheme: SchemeToValue,
    sides: dict[str, Projection],
    old: float,
    steps: Sequence[Step],
    lines: Sequence[str],
    of_steps: Messages,
    provenance: dict[str, Any],
) -> LiabilityExplanation:
    messages, asked, sexes = statement.record_messages(scheme), scheme.asked, list(scheme.ages)
    sound = {}
    for name, projection in sides.items():
        warnings = projection.warnings_on(asked.ages, asked.years, sexes, "cohort", intervals=False)
        messages.add(*side_messages(name, projection, warnings))
        messages.include(statement.term_messages(scheme, scheme.liability(projection)))
        sound[name] = converged(projection, *sexes)
    messages.include(of_steps)
    changes = [float(step.change) for step in steps]
    rows = pd.DataFrame(
        {
            "step": [*(step.name for step in steps), TOTAL],
            "change": [*changes, float(sum(changes))],
            "value": old + np.cumsum([*changes, 0]),
        }
    )
    if not all(sound.values()):
        rows["converged"] = False
    rows["cause"] = [*(step.cause for step in steps), TOTAL]
    title = f"From {' to '.join(sides)}: the change in the liability at {scheme.day}"
    currency = currency_of(scheme.terms.currency, *sides.values())
    simulation = {"paths": projection.paths, "seed": projection.seed}
    return LiabilityExplanation(
        rows=rows,
        title="\n".join([title, *statement.left_out_lines(scheme, currency)]),
        basis=(
            *(records.line() for records in scheme.in_force),
            *lines,
            *statement.assumption_lines(scheme),
            "Each step is measured after those above it.",
        ),
        notes=messages.notes,
        warnings=messages.warnings,
        provenance={**provenance, **scheme.settings(), **simulation, "currency": currency},
        names=tuple(name + NOT_CONVERGED * (not is_sound) for name, is_sound in sound.items()),
        old=old,
        errors=errors_of(scheme.in_force),
        people=_fewest_behind_a_step(scheme, steps),
    )


def _fewest_behind_a_step(scheme: SchemeToValue, steps: Sequence[Step]) -> int:
    """Count the members, or those of the rarer sex if any step is of one sex."""
    person, sex = scheme.members.person, scheme.members.sex
    if not any(each_sex in step.name for step in steps for each_sex in scheme.ages):
        return len(np.unique(person))
    return min(len(np.unique(person[sex == each_sex])) for each_sex in np.unique(sex))
