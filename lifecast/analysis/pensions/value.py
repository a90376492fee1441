"""`value`: from a file of members to the liability for their pensions."""

import datetime
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial

import pandas as pd

from lifecast.analysis.experience.pooled import column_names
from lifecast.analysis.experience.scaling import Scaling
from lifecast.analysis.pensions.scheme_terms import GROUPINGS, with_factors, with_groups
from lifecast.analysis.pensions.value_result import TITLES, Valuation
from lifecast.analysis.pensions.value_scheme import Scheme, SchemeTerms, read_scheme
from lifecast.data.mortality import MortalityData
from lifecast.errors import SettingError, unknown_name, without_warnings
from lifecast.io.glossary import Mapped
from lifecast.io.selection import Ignore, Where
from lifecast.members.bands import check_bounds
from lifecast.members.inputs import Source
from lifecast.members.privacy import check_grouping
from lifecast.models.window import FitYears
from lifecast.options.members import AGE_BANDS, PENSION_BANDS
from lifecast.parsing import Span, whole_numbers
from lifecast.projection.projection import DEFAULT_PATHS, DEFAULT_SEED, Projection
from lifecast.valuation.basis import Bases, Basis, StatedProjection, as_basis, reading_with
from lifecast.valuation.curve_files import CurveSource
from lifecast.valuation.economy import Increase
from lifecast.valuation.mortality import Mortality, OneModel, converged
from lifecast.valuation.scheme.figures import Figures, one_year
from lifecast.valuation.terms import USUAL_GAP, number
from lifecast.valuation.values import check_size

DEFAULT_REFITS = 1000
MOST_GROUPS = 1000
_MOST_REFITS = 100_000
_FIGURES = ("members", "pension", "value", "duration", "converged")


def value(
    members: Source | Sequence[Source],
    data: MortalityData | None = None,
    model: OneModel = None,
    *,
    date: str | datetime.date,
    basis: Bases | None = None,
    rate: float | None = None,
    curve: CurveSource | None = None,
    curve_sheet: str | None = None,
    curve_column: str | None = None,
    inflation: float | CurveSource | None = None,
    show: str = "summary",
    by: str | Sequence[str] = (),
    sex: str | None = None,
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
    age_bands: Sequence[int] = AGE_BANDS,
    pension_bands: Sequence[int] = PENSION_BANDS,
    paths: int = DEFAULT_PATHS,
    seed: int = DEFAULT_SEED,
    refits: int | None = None,
    executor: Executor | None = None,
    fit_years: FitYears = None,
    fit_ages: Span | None = None,
    dates: str | None = None,
    birth_century: int | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    columns: Mapped | None = None,
    codes: Mapped | None = None,
    ignore: Ignore | None = None,
    where: Where | None = None,
    header: int | None = None,
    pension_age: float | None = None,
    child_end_age: float | None = None,
    confirm: str | Sequence[str] = (),
    accept_rejected: bool = False,
) -> Valuation:
    """Value the pensions of a scheme's members who are alive on a date, with their longevity risk.

    Parameters
    ----------
    members
        Files or frames of `id`, `sex`, `birth_date` and `pension`, with any of a study's columns,
        and of `pension_age`, `spouse_share`, `spouse_birth_date`, `guarantee_until`, `escalation`
        and `rating`.
    data, model, fit_years, fit_ages, paths, seed
        As for `annuity`, but there is no default model: give one, or a basis.
    basis
        As for `annuity`, and it must state its improvement. Its table may also be what `Study.fit`
        returned. With that, or its saved table, each member takes their own rating factors.
    date
        The date of the valuation, or its text (day first).
    rate, curve, curve_sheet, curve_column, inflation
        As for `annuity`, with one rate. Either it or a curve is needed.
    show
        "summary" (the default), "cashflows", "risk", "variance" or "disclosure".
    by
        The summary's groups: any of sex, age, age_band, pension_band, status (pensioner or
        deferred), scheme and the file's own columns. By default there is one row; at most, 1,000.
    sex
        "male" or "female", to value those members alone.
    frequency, timing, escalation, revaluation, guarantee
        As for `annuity`. A member's own `escalation` and `guarantee_until` come first. If any
        pension is deferred, `revaluation` must be given, even if it is 0.
    spouse, spouse_gap, spouse_sex, married, death_in_deferment
        Likewise. A member's own `spouse_share` comes first, and one with a `spouse_birth_date` is
        known to have a spouse.
    age_bands, pension_bands
        The lowest age, and yearly pension, of each band but the first.
    refits
        How many times next year is simulated and the model refitted, for the one-year figure. By
        default 1,000 if the risk is shown, and otherwise none.
    executor
        Any `concurrent.futures` executor for the refits; by default, local processes if the work
        is long. The figures do not depend on it.
    dates, birth_century, sheet, decimal, columns, codes, ignore, where, header
        How the members are written, as for `read_experience`.
    pension_age
        The pension age of members who have none of their own. Anyone younger who has no status or
        start date is then deferred.
    child_end_age
        The age at which a child's pension stops, if the record has no `end_date`.
    confirm
        Answers to a refusal's questions: any of "tranches", "lookalikes", "large-pensions",
        "young-pensioners", "later-exits" and "all-sheets".
    accept_rejected
        Whether to go on although rejected records hold over 1% of the known pensions.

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
    terms = SchemeTerms.among(locals())
    if show not in TITLES:
        raise unknown_name("table to show", show, TITLES)
    refits, groupings = _refits(refits, show), _groupings(by)
    bands = check_bounds(age_bands, "age bands"), check_bounds(pension_bands, "pension bands")
    basis, study = _with_fitted_tables(reading_with(basis, terms.glossary), data)
    mortality = Mortality(data, model, basis, paths, seed, fit_years, fit_ages)

    labels = [*groupings, *(basis.rating_factors() if basis else ())]
    unstated = _unstated_mortality(model, basis)
    scheme = read_scheme(members, terms, sex=sex, labels=labels, unstated=unstated)
    lives, groups = with_groups(scheme.members, scheme.in_force, groupings, *bands)
    _check_groups(groups, paths)

    stated = mortality.project(scheme.ages, scheme.years)
    lives = with_factors(lives, scheme.in_force, stated.tables, scheme.messages)
    scheme = replace(scheme, members=lives)
    liability = scheme.liability(stated.projection)
    has_level_error = any(stated.provenance["basis"][name]["scaling_sd"] for name in stated.tables)
    figures = Figures(
        liability=liability,
        groups=groups,
        converged=converged(stated, *scheme.ages),
        level_known=partial(_level_known, mortality, stated, scheme) if has_level_error else None,
        next_year=one_year(liability, stated, refits, executor, scheme.messages)
        if refits
        else None,
        with_inflation=scheme.with_inflation,
    )
    settings: dict[str, object] = {"by": groupings, "refits": refits}
    settings |= {"age_bands": list(bands[0]), "pension_bands": list(bands[1])}
    return Valuation.of(scheme, stated, figures, study, show, settings)


def _refits(refits: int | None, show: str) -> int | None:
    if refits is None:
        return DEFAULT_REFITS if show == "risk" else None
    return whole_numbers(number("refits", refits, 2, _MOST_REFITS), "refits")[0]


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


def _with_fitted_tables(
    given: Bases | None, data: MortalityData | None
) -> tuple[Basis | None, Scaling | None]:
    """Where a basis's table is a study's fit, put its tables in its place, and return the fit."""
    basis = None if given is None else as_basis(given, data)
    if basis is None or not isinstance(basis.table, Scaling):
        return basis, None
    return replace(basis, table=basis.table.tables()), basis.table


def _unstated_mortality(model: OneModel, basis: Basis | None) -> list[str]:
    """Ask for each assumption about mortality that is missing."""
    if basis is not None:
        return basis.unstated()
    if model is not None:
        return []
    return [
        "The mortality basis and its improvement: give [[basis=transfer]], a [[model]] such as "
        "cso, or a [[table]] with its [[improvement]]."
    ]


def _level_known(mortality: Mortality, stated: StatedProjection, scheme: Scheme) -> Projection:
    """Project the same paths without the error in the table's level."""
    basis = mortality.basis
    assert isinstance(basis, Basis)
    basis = replace(basis, scaling_sd=0.0, improvement=stated.fit or basis.improvement)
    with without_warnings():
        known = basis.stated(list(scheme.ages), scheme.years, mortality.paths, mortality.seed)
    return known.projection
