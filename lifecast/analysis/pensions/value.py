"""`value`: from a file of members to the liability for their pensions."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import pandas as pd

from lifecast.analysis.experience.analysis import run_study, unused_bands
from lifecast.analysis.experience.error_report import write_errors, writing_errors
from lifecast.analysis.experience.pooled import column_names
from lifecast.analysis.experience.scaling import Scaling
from lifecast.analysis.pensions.scheme_terms import GROUPINGS, with_factors, with_groups
from lifecast.analysis.pensions.value_result import Valuation
from lifecast.analysis.pensions.value_scheme import SchemeToValue, read_scheme
from lifecast.diagnostics import Diagnostic, Messages, note
from lifecast.errors import SettingError, without_warnings
from lifecast.io.glossary import Glossary
from lifecast.members.bands import check_bounds
from lifecast.members.member_file import RecordOptions
from lifecast.members.privacy import check_grouping
from lifecast.options.declare import takes
from lifecast.options.members import AgeBands, MemberReading, PensionBands
from lifecast.options.objects import OneModel
from lifecast.options.scheme import StudyFirst, ValueOptions
from lifecast.options.valuation import MortalitySource
from lifecast.parallel import open_executor
from lifecast.projection.projection import Projection
from lifecast.valuation.basis import Basis, basis_of
from lifecast.valuation.scheme.figures import OneYear, SchemeFigures, one_year
from lifecast.valuation.scheme.liability import Liability
from lifecast.valuation.source import Mortality, converged
from lifecast.valuation.values import check_size

MOST_GROUPS = 1000
_FIGURES = ("members", "pension", "value", "duration", "converged")


@takes(ValueOptions)
def value(options: ValueOptions) -> Valuation:
    """Value the pensions of a scheme's members who are alive on a date, with their longevity risk.

    Returns
    -------
    Valuation
        The summary has the `by` columns, `members`, `pension`, `value`, its bounds `lower_80`,
        `upper_80`, `lower_95` and `upper_95`, `duration`, `modified_duration` and `quantile_995`.
        The cash flows have `year`, `payments` and the bounds; the risk `measure`, `value`, `change`
        and its `standard_error`; the variance `source`, `sd`, `sd_over_value` and `share`. Each
        ends with `converged`. The disclosure has `item`, `value` and `change`. `quantile_995`
        includes individual luck; the bounds, and the `samples` of the summary's values on every
        path, do not. `table(name)` gives any of the five, and
        `reconciliation()` and `errors()` account for every record.

    Notes
    -----
    **Members.** A death on or before the date, or another exit before it, takes a member out; if
    the file has no dates of exit, `exit_reason` alone does. `pension_end` serves as the pension if
    there is one. A pension in payment is paid from the date, and rises on its anniversaries. A row
    of the cash flows is twelve months from the date, named for the year that holds most of them.

    **Ratings.** A fitted table's factors multiply the force of mortality (q, after a study on
    initial exposure), and `rating`, from 0.05 to 50, then multiplies the central rate. The pension
    band is that of today's pension. A spouse, and a level that was not fitted, take the scheme's
    average.

    **Duration** is the mean time of the payments, weighted by their present values.
    `modified_duration` is the proportional fall in the value for each unit of a parallel rise in
    the spot rates. The risk's `standard_error` is the bootstrap's sampling error in `change`.

    **Refits.** A refit moves q in the proportion in which it moves the model's own. A base table, a
    pin and any changes stay in force, and the old-age curve follows as it does on a path. For a
    group of countries, the year simulated follows the last that all of them hold, and the others
    move by its common trend. `bayesian` is refitted as Lee-Carter, and a bootstrap is left out.

    Examples
    --------
    >>> import pandas as pd
    >>> members = pd.DataFrame({
    ...     "id": [1, 2],
    ...     "sex": ["male", "female"],
    ...     "birth_date": ["1961-01-01", "1976-07-15"],
    ...     "pension": [1000, 500],
    ...     "pension_age": [None, 65],
    ... })
    >>> terms = {"basis": "transfer", "rate": 0.03, "revaluation": 0}
    >>> result = value(members, date="2026-01-01", by="status", **terms)
    >>> result.to_frame()[["status", "members", "value", "duration"]].round(1)
          status  members    value  duration
    0  pensioner        1  15712.5      11.0
    1   deferred        1   5381.4      27.7
    """
    with writing_errors(options.errors):
        valuation = _valuation(options)
    write_errors(options.errors, valuation.errors())
    return valuation


def _valuation(options: ValueOptions) -> Valuation:
    groupings, glossary = _groupings(options.by), RecordOptions.of(options).glossary
    bands = (
        check_bounds(options.age_bands, "age bands"),
        check_bounds(options.pension_bands, "pension bands"),
    )
    basis, study = _basis_and_study(options, glossary)
    mortality = Mortality(
        data=options.data,
        model=options.model,
        basis=basis,
        sex=options.sex,
        paths=options.paths,
        seed=options.seed,
        fit_years=options.fit_years,
        fit_ages=options.fit_ages,
    )
    scheme = read_scheme(
        options.members,
        options,
        sex=options.sex,
        labels=[*groupings, *(basis.rating_factors() if basis else ())],
        unstated=_unstated_mortality(options.model, basis),
        glossary=glossary,
    )
    scheme.messages.add(*unused_bands(options, [*groupings, *column_names(options.factors)]))
    scheme.messages.add(*_for_other_tables(options))
    lives, groups = with_groups(scheme.members, scheme.in_force, groupings, *bands)
    _check_groups(groups, options.paths)

    projection = mortality.project(scheme.ages, scheme.years)
    lives = with_factors(lives, scheme.in_force, projection.tables, scheme.messages)
    scheme = replace(scheme, members=lives)
    liability = scheme.liability(projection)
    has_level_error = any(
        projection.provenance["basis"][name]["scaling_sd"] for name in projection.tables
    )
    figures = SchemeFigures(
        liability=liability,
        groups=groups,
        converged=converged(projection, *scheme.ages),
        level_known=partial(_level_known, mortality, projection, scheme)
        if has_level_error
        else None,
        next_year=_next_year(options, liability, projection, scheme.messages),
        with_inflation=scheme.with_inflation,
    )
    settings: dict[str, object] = {"by": groupings, "refits": options.refit_count}
    settings |= {"age_bands": list(bands[0]), "pension_bands": list(bands[1])}
    return Valuation.of(scheme, projection, figures, study, options.show, settings)


def _for_other_tables(options: ValueOptions) -> list[Diagnostic]:
    """Say where `by` or `refits` changes only a table of the result that is not the one shown."""
    return [
        note(
            "for-another-table",
            f"[[{name}]] has no effect on the table shown. It is for the table named {table}.",
        )
        for name, table in (("by", "summary"), ("refits", "risk"))
        if getattr(options, name) and options.show != table
    ]


def _next_year(
    options: ValueOptions, liability: Liability, projection: Projection, messages: Messages
) -> OneYear | None:
    """Return the one-year figure, if it is wanted."""
    if options.refit_count is None:
        messages.add(*options.unused("where nothing is refitted", "workers", "scheduler"))
        return None
    with open_executor(options) as executor:
        return one_year(liability, projection, options.refit_count, executor, messages)


def _groupings(by: str | Sequence[str]) -> list[str]:
    names = [name for name in column_names(by) if name != "all"]
    for name in names:
        if name not in GROUPINGS:
            check_grouping(name)
        if name in _FIGURES:
            raise SettingError(
                f"The results have a column {name!r} of their own.",
                code="column-name-taken",
                remedy="Rename yours.",
            )
    return names


def _check_groups(groups: pd.DataFrame, paths: int) -> None:
    if len(groups) > MOST_GROUPS:
        raise SettingError(
            f"The members fall into {len(groups):,} groups by "
            f"{', '.join(groups.columns)}, and the limit is {MOST_GROUPS:,}.",
            code="too-large",
            remedy="Group by fewer columns, or by wider bands.",
        )
    check_size(len(groups), paths)


def _fitted_study(options: ValueOptions, glossary: Glossary) -> Scaling:
    """Scale the standard table to the members' own deaths."""
    settings = options.keywords(StudyFirst, MemberReading, AgeBands, PensionBands)
    settings |= {"columns": glossary, "codes": None, "ignore": None, "where": None, "header": None}
    sex = None if options.sex == "both" else options.sex
    with without_warnings():  # The valuation gives them again, as the study's.
        study = run_study(
            members=options.members,
            table=options.table,
            scaling=options.scaling,
            sex=sex,
            **settings,
        )
    assert isinstance(study, Scaling)
    # Bands that the study does not use may still group the valuation.
    return replace(
        study,
        warnings=tuple(
            warning for warning in study.warnings if warning not in unused_bands(options, [])
        ),
    )


def _basis_and_study(
    options: ValueOptions, glossary: Glossary
) -> tuple[Basis | None, Scaling | None]:
    """Return any basis, and the study that its table was fitted in if there was one."""
    source = MortalitySource(**options.keywords(MortalitySource))
    if options.fit:
        source = replace(source, table=_fitted_study(options, glossary), scaling=None)
    basis = basis_of(source, glossary)
    if basis is None or not isinstance(basis.table, Scaling):
        return basis, None
    return replace(basis, table=basis.table.tables()), basis.table


def _unstated_mortality(model: OneModel | None, basis: Basis | None) -> list[str]:
    """Ask for each assumption about mortality that is missing."""
    if basis is not None:
        return [f"{request.text} {request.remedy}" for request in basis.unstated()]
    if model is not None:
        return []
    return [
        "The mortality basis and its improvement: give [[basis=transfer]], a [[model]] such as "
        "cso, or a [[table]] with its [[improvement]]."
    ]


def _level_known(mortality: Mortality, projection: Projection, scheme: SchemeToValue) -> Projection:
    """Project the same paths without the error in the table's level."""
    basis = mortality.basis
    assert isinstance(basis, Basis)
    basis = replace(basis, scaling_sd=0.0, improvement=projection.fit or basis.improvement)
    with without_warnings():
        return basis.projection_for(
            list(scheme.ages), scheme.years, mortality.paths, mortality.seed
        )
