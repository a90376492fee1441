"""`life_table`: graduated life tables of some years, with intervals and tests."""

from collections.abc import Iterator, Sequence

import pandas as pd

from lifecast.analysis.graduated.counts import table_years, with_table_counts
from lifecast.analysis.graduated.result import GraduatedLifeTables
from lifecast.analysis.graduated.table import GraduatedTable, graduated_table
from lifecast.analysis.groups.parts import as_parts
from lifecast.analysis.groups.tables import with_groups
from lifecast.analysis.trends.observations import (
    Observations,
    pooled_sexes_notes,
    populations_provenance,
    populations_warnings,
    source_line,
)
from lifecast.data.mortality import MortalityData
from lifecast.data.populations import each_population
from lifecast.data.series import Series
from lifecast.data.update.carry import counted_years
from lifecast.diagnostics import Diagnostic, Messages, note, table_key, warning
from lifecast.errors import DataError, LifecastError
from lifecast.lifetable import TOP_AGE
from lifecast.options.declare import takes
from lifecast.options.graduated import GraduatedTableOptions
from lifecast.parsing import span_text

_WARN_BELOW = 0.01
_EARLIER_YEARS = 20
_TITLES = {
    "table": "Graduated life table",
    "tests": "Tests of the graduated life table",
    "deviations": "Deviations from the graduated life table",
}


@takes(GraduatedTableOptions)
def life_table(options: GraduatedTableOptions) -> GraduatedLifeTables:
    """Return a graduated period life table, from some years' deaths and their population.

    The population may be one census, which then serves all the years, or be given for each year.
    Rates are smoothed by a penalised Poisson spline, and follow a Kannisto curve from age 96.

    Returns
    -------
    GraduatedLifeTables
        A row for each `population`, `sex` and `age` up to 120, with the pooled `deaths` and
        `exposure`, `crude_mx`, the graduated `mx`, `qx`, `lx` (from 100,000), and `ex` with its
        interval, `ex_lower_95` to `ex_upper_95`. An open group's counts stand at its first age.
        Its `tests` are those of the graduation, and its `deviations` what they rest on.
        With `groups`, Chiang's `crude_ex` and its bounds stand at ages 0, 1, 5, 10 and so on, and
        `versus` adds `difference` and its bounds.

    Examples
    --------
    >>> import lifecast as lc
    >>> data = lc.testing.simulated_data(years=(2010, 2019)).select(sex="female")
    >>> result = lc.life_table(data, years=(2015, 2017))
    >>> result.to_frame().columns[-4:].tolist()
    ['lx', 'ex', 'ex_lower_95', 'ex_upper_95']
    >>> result.tests["test"].tolist()
    ['chi-squared', 'signs', 'runs', 'standardised deviations']
    """
    chosen = [counted_years(data) for data in each_population(options.data, options.populations)]
    years = min((table_years(data, options.years) for data in chosen), key=lambda span: span[1])
    populations = [with_table_counts(data, years) for data in chosen]
    parts = as_parts(populations) if options.groups else None
    if parts:
        populations = [parts.whole]
    messages, tables, tests = Messages(), [], []
    for data, sources in zip(populations, [chosen] if parts else zip(chosen), strict=True):
        messages.add(*data.notes, *pooled_sexes_notes(data))
        for sex in data.sexes:
            series = Observations(data, sex, open_row=True).series
            earlier = _earlier_counts(sources, sex, years[0]) if series.open_age else None
            table = graduated_table(series, earlier)
            tables.append(table)
            tests.append(_tests(data, table, messages))
            closed = table.closure.diagnostic()
            messages.add(closed.within(table.counts.name) if table.closure.failure else closed)
    messages.add(*populations_warnings(populations))
    if options.data.shock_settings:
        messages.add(note("shocks-in-full", "Shock years count in full in a life table."))
    frames = {
        "table": pd.concat([table.rows() for table in tables], ignore_index=True),
        "tests": pd.concat([rows for rows in tests if len(rows)] or tests, ignore_index=True),
        "deviations": pd.concat([table.deviations for table in tables], ignore_index=True),
    }
    if frames[options.show].empty:
        reason = next(line for line in messages.notes if line.code == "graduation-not-tested")
        raise DataError(reason.text, code=reason.code, remedy="Leave out [[show]].")
    result = GraduatedLifeTables(
        rows=frames[options.show],
        table=frames["table"],
        tests=frames["tests"],
        deviations=frames["deviations"],
        open_ages={
            (table.counts.population, table.counts.sex): int(table.counts.ages[-1])
            for table in tables
            if table.counts.open_age
        },
        title=f"{_TITLES[options.show]}, {span_text(*years)}",
        basis=(
            source_line(populations),
            *(_table_keys(tables, tests) if options.show == "table" else ()),
        ),
        notes=messages.notes,
        warnings=messages.warnings,
        provenance={
            **populations_provenance(populations),
            "years": years,
            "show": options.show,
            "seed": None,
        },
    )
    if parts and options.show == "table":
        return with_groups(result, tables, parts, options.versus)
    return result


def _earlier_counts(sources: Sequence[MortalityData], sex: str, first: int) -> Series | None:
    """Return the counts of a population, or of some groups' sum, in the years before a table's.

    A table can do without them, so there are none if they are absent or cannot be added up.
    """
    try:
        since = max(first - _EARLIER_YEARS, *(int(data.years[0]) for data in sources))
        earlier = [data.select(years=(since, first - 1)) for data in sources]
        data = as_parts(earlier).whole if len(earlier) > 1 else earlier[0]
        return Observations(data, sex, open_row=True).series
    except LifecastError:
        return None


def _tests(data: MortalityData, table: GraduatedTable, messages: Messages) -> pd.DataFrame:
    """Return the tests that mean something for these data, and warn of any that fails clearly."""
    tests, name = table.tests(), table.counts.name
    if data.provisional_years or any(line.code == "ages-ungrouped" for line in data.notes):
        text = "The graduation is not tested, as counts that were split from age groups are smooth."
        messages.add(note("graduation-not-tested", text))
        return tests.iloc[:0]
    if tests.empty:
        messages.add(note("graduation-not-tested", f"{name} has too few deaths for the tests."))
    elif failed := tests.loc[tests["p_value"] < _WARN_BELOW, "test"].tolist():
        messages.add(
            warning(
                "graduation-fails-test",
                f"{name}: the deaths depart from the graduation by more than chance "
                f"({', '.join(failed)}; p below {_WARN_BELOW}).",
                "The rates may be too high at some ages and too low at others, and the "
                "intervals too narrow.",
                "See which ages with [[show=deviations]].",
            )
        )
    return tests


def _table_keys(
    tables: Sequence[GraduatedTable], tests: Sequence[pd.DataFrame]
) -> Iterator[Diagnostic]:
    """Yield the lines under a table: how to read it, and each graduation's tests."""
    open_ages = sorted({int(table.counts.ages[-1]) for table in tables if table.counts.open_age})
    covered = ", and the doubt about ages in the open group" if open_ages else " alone"
    key = f"The intervals cover the chance in the deaths{covered}. Age {TOP_AGE} is that and over."
    if open_ages:
        key += (
            f" The counts and the crude rate at {' or '.join(map(str, open_ages))} are of that age "
            "and over."
        )
    yield table_key(key)
    for table, rows in zip(tables, tests, strict=True):
        for test, detail, p_value in rows[["test", "detail", "p_value"]].to_numpy():
            yield table_key(f"Test of {table.counts.name}, {test}: {detail} (p = {p_value:.3f}).")
