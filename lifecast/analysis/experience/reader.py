"""`read_experience`: from files of members or totals to a `Study`."""

from collections import Counter
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

import pandas as pd

from lifecast.analysis.experience.pooled import BUILT_IN, column_names
from lifecast.analysis.experience.study import Study
from lifecast.arrays import Ints
from lifecast.diagnostics import Diagnostic, Messages, unused_option, warning
from lifecast.errors import DataError, SettingError, unknown_name
from lifecast.io.doubts import Doubts
from lifecast.io.glossary import listed
from lifecast.io.table import Table
from lifecast.members import inputs
from lifecast.members.bands import check_bounds
from lifecast.members.columns import (
    COLUMNS,
    PENSIONER_TYPES,
    column_name,
    named_columns,
    require_columns,
    totals_column_doubts,
)
from lifecast.members.inputs import SchemeDetails
from lifecast.members.investigation import Rules, investigate
from lifecast.members.member_file import RecordOptions, open_scheme_file, read_members
from lifecast.members.members import joined
from lifecast.members.period import Period
from lifecast.members.privacy import check_grouping
from lifecast.members.questions import ask_about_repeats
from lifecast.members.records import unusable
from lifecast.members.scheme import Scheme
from lifecast.members.scope import in_scope, with_ends_as_exits
from lifecast.members.totals import holds_totals, read_totals
from lifecast.members.tranches import as_tranches, with_shared_deaths
from lifecast.options.declare import takes
from lifecast.options.experience import ReadExperienceOptions
from lifecast.options.members import PENSION_BANDS

MOST_RECORDS = 3_000_000
"""In one file of a study."""
_UNKNOWN_DATES = ("death", "entry")
_INDEXED = {"index", "rise_by_index"}


@takes(ReadExperienceOptions)
def read_experience(options: ReadExperienceOptions) -> Study:
    """Check the records of one or more pension schemes, and count their exposure and deaths.

    Returns
    -------
    Study
        Exposure and deaths, by lives and by amounts, for each scheme, sex, age, year, pension band
        and kept column. Its `summary` gives crude rates and actual over expected, `fit` scales a
        standard table, `select` narrows it, and `reconciliation` and `errors` account for every
        record.

    Notes
    -----
    Paragraph numbers are those of CMI working paper 34.

    **The period** (3.6). If `end` is an anniversary of `start`, one of the two days is dropped: the
    last if they are the 1st of a month or 6 April, and otherwise the first. An extract more than 30
    days before the end is refused (3.20-3.21).

    **Dates.** A column that is mostly month-first is refused unless `dates` says so. A few such
    dates among day-first ones reject their records, with a warning about the rest. A two-digit year
    of entry or exit is taken to be at most 20 years after the study, and one of birth takes the
    century that fits the record; both draw a warning. `mid_period` dates a death with no
    `exit_date`, or a `start_date` that is empty or says `unknown`, to the middle day, so existing
    pensioners then need a date. If that day contradicts the member's other date, the middle of the
    possible days is used.

    **A record is out of scope** if no pension was in payment during the study: the member was
    deferred or active, retired after its end, or had gone before its start. A death or other exit
    with no `start_date` is taken as one in deferment if it came before the member's pension age,
    or if the file has deferred members and nine in ten of its pensioners have start dates.

    **Tranches** are one life, exposed from the first entry to the last exit. A death recorded on
    one ends them all. The pension steps from the sum of those in payment on the life's first day
    to the sum of those on its last.

    **A record is rejected** (appendix B) if:

    - its id is blank, or is that of an earlier record that was used, unless it is another tranche
      of the same life, or a dependant's;
    - its sex, status or exit reason is unknown, or a date is not valid;
    - it has an exit date with no reason, or a reason with no date;
    - its `death_date` disagrees with its exit (a death after an `other` exit does not);
    - the birth is missing, before 1890, or after the entry, the exit or the end of the study;
    - the member would be over 120, or over 110 and born on about 1 January 1900;
    - the exit is before the entry;
    - an amount is negative or is not a number.

    It is used, with a warning, if its pension falls, its `pension` gives way to a different
    `pension_start` or `pension_end`, the member reaches 110, or the death is dated after the
    extract (with no extract, over 20 years after the end). An exit after the last day counts as
    survival to that day. If a scheme has no record to count, the run stops.

    **A study is warned of** as distorted if:

    - a run of months has under half its expected deaths, beyond chance, or nobody is exposed in a
      year;
    - the shares kept of deaths and of survivors differ by over 5%, beyond chance, in the scheme or
      in a sex (over 20%, or with most members rejected, it is refused);
    - a pension is over 50 times the median and 5% of its sex's amounts, or over 20 times and half,
      or a few together are.

    **A scheme is suspect** (2.10-2.14; the thresholds are lifecast's) if:

    - it has no deaths, or none in a sex or pensioner type where 10 or more are expected;
    - a tenth or more of its deaths fall on one date, beyond chance;
    - 5 or more deaths at one age are over twice what the five ages on each side suggest, beyond
      chance;
    - amounts are missing for over half of the deaths, or for every member.

    "Beyond chance" is a binomial probability under 0.001, allowing for the number of tests.

    **Missing pensions** (3.9-3.12). With one of the two amounts known, the other follows the price
    index, or is the same if there is none. With neither, the member takes the averages of those of
    the same sex, pensioner type and five-year band of (first year of the study less year of birth).
    If there are none, the band is dropped; if there are still none, the pension is 1.

    **Changing pensions** (3.14-3.19). A pension changes only on its review date, by default the
    anniversary of the day after the period. It steps from the opening to the closing amount at the
    reviews after the member's first day, up to and including the last. The steps are equal, except
    that a rise follows an index that rose over the period and over the member's own reviews: review
    j of n has made (I(j) - I(first day)) / (I(n) - I(first day)) of the change, kept between 0 and
    1. A member who meets no review keeps the opening amount, at death too.

    **The price index.** A date is a day, a month (`2015-03`, `Mar 2015`, `2015M03`) or a year. Each
    value holds from its month until the next value, and the index must start by the first month in
    which it is needed.

    **Totals.** A `method` column is checked against `method`. A `year` outside the scheme's dates
    is refused, and `extract` does not shorten totals. With no `year`, they take that of their
    mid-point. Pooled with members by `pension_band`, they must have the same bands, named alike.

    **Personal columns** cannot be kept. A column is personal if its heading says so (a name, an
    address, a PPS number), or if it has ten values or more and most members have their own.

    Examples
    --------
    Three pensioners are followed for three years, and one dies at the end of the first:

    >>> import pandas as pd
    >>> import lifecast as lc
    >>> members = pd.DataFrame({
    ...     "id": [1, 2, 3],
    ...     "sex": ["male", "male", "female"],
    ...     "birth_date": ["1930-01-01", "1940-01-01", "1945-01-01"],
    ...     "start_date": ["1995-01-01", "2005-01-01", "2010-01-01"],
    ...     "exit_date": ["2015-12-31", "", ""],
    ...     "exit_reason": ["death", "", ""],
    ...     "pension": [9000, 12000, 7000],
    ... })
    >>> study = lc.read_experience(members, start="2015-01-01", end="2017-12-31")
    >>> study.summary("sex").to_frame()[["sex", "exposure", "deaths", "rate"]]
          sex  exposure  deaths  rate
    0    male       4.0     1.0  0.25
    1  female       3.0     0.0  0.00
    """
    start, end, extract = options.start, options.end, options.extract
    method, dates, files = options.method, options.dates, options.files
    schemes, price_index = options.schemes, options.price_index
    for name in (assumed := column_names(options.mid_period)):
        if name not in _UNKNOWN_DATES:
            raise unknown_name("kind of date for mid-period", name, _UNKNOWN_DATES)
    kept = [name for name in column_names(options.keep) if name not in BUILT_IN]
    for name in kept:
        check_grouping(name)
    reading = RecordOptions.of(options)
    period, glossary = None, reading.glossary
    if start is not None and end is not None:
        period = Period.read(start, end, extract, dates)
    elif (start, end) != (None, None) or (extract is not None and schemes is None):
        raise SettingError(
            "The dates of the investigation are incomplete.",
            code="missing-option",
            remedy="Give both [[start]] and [[end]].",
        )
    rules = Rules(
        initial=method == "initial",
        mid_period=assumed,
        index=None if price_index is None else inputs.read_price_index(price_index, glossary),
        pension_bands=check_bounds(options.pension_bands, "pension bands"),
    )
    details = {} if schemes is None else inputs.read_scheme_list(schemes, extract, glossary, dates)
    reader = _StudyReader(period, details, rules, method, kept, reading)

    sources = [files] if isinstance(files, str | Path | pd.DataFrame) else list(files)
    schemes_read: list[Scheme] = []
    has_members = False
    headings = {label for entry in details.values() for label in entry.labels}
    doubts = Doubts()
    for number, source in enumerate(sources, start=1):
        with doubts.gathering():
            tables, checksum = open_scheme_file(source, reading, MOST_RECORDS)
            name = f"scheme {number}" if isinstance(source, pd.DataFrame) else Path(source).stem
            parts = reader.schemes(tables, checksum, name)
            if twin := next(
                (entry.name for entry in schemes_read if entry.checksum == checksum), None
            ):
                copied = warning(
                    "scheme-repeated",
                    f"Its file is a copy of that of {twin}.",
                    "The same lives may count twice, which makes the intervals too narrow.",
                )
                parts[0] = replace(parts[0], warnings=(*parts[0].warnings, copied))
            schemes_read += parts
            has_members |= not holds_totals(tables[0])
            headings |= {column_name(column) for table in tables for column in table.headings}
    doubts.stop()
    _check_names(schemes_read, details)
    for name in kept:
        if not any(name in scheme.cells for scheme in schemes_read):
            raise unknown_name("column", name, dict.fromkeys([*BUILT_IN, *sorted(headings)]))
    settings = {
        "method": method,
        "pension_bands": list(rules.pension_bands),
        "price_index": rules.index and rules.index.source,
        "mid_period": assumed,
        "dates": dates or "day-first",
        "birth_century": options.birth_century,
        **reading.answers,
    }
    for_members = {
        "mid_period": assumed,
        "price_index": rules.index,
        "pension_bands": rules.pension_bands != PENSION_BANDS,
        "dates": dates if period is None else None,
        "birth_century": options.birth_century,
        **reading.answers,
        "extract": extract,
    }
    unused = _unused_dates(schemes_read, details, period, extract)
    if options.sheet and not any(map(inputs.is_workbook, sources)):
        unused.append(unused_option("sheet", "without a workbook"))
    if not has_members:
        for name, value in for_members.items():
            if value:
                unused.append(unused_option(name, "with totals by age"))
    elif rules.index and not any(_INDEXED & scheme.assumed.keys() for scheme in schemes_read):
        unused.append(
            unused_option("price_index", "here, as no pension is estimated or raised by it")
        )
    study = Study(
        schemes=tuple(schemes_read),
        method=method,
        settings=settings,
        unused=tuple(unused),
        glossary=glossary,
    )
    # In a pool, a scheme that is refused may yet be excluded.
    if schemes_read[0].refusal and all(scheme.refusal for scheme in schemes_read):
        raise unusable(schemes_read[0].refusal, study.errors())
    return study


@dataclass(frozen=True)
class _StudyReader:
    period: Period | None
    details: dict[str, SchemeDetails]
    rules: Rules
    method: str
    keep: list[str]
    options: RecordOptions

    def schemes(self, tables: list[Table], checksum: str, name: str) -> list[Scheme]:
        """Return the schemes of one file. The first carries the whole file's messages."""
        parts, messages = inputs.rows_by_scheme(tables, name), Messages()
        messages.add(*(note for entry in self.details.values() for note in entry.notes))
        if holds_totals(tables[0]):
            schemes_read = self._of_totals(tables[0], checksum, parts, messages)
        else:
            schemes_read = self._of_members(tables, checksum, parts, messages)
        messages.include(schemes_read[0])
        schemes_read[0] = replace(schemes_read[0], notes=messages.notes, warnings=messages.warnings)
        return [self._labelled(scheme) for scheme in schemes_read]

    def _of_totals(
        self, table: Table, checksum: str, parts: dict[str, Ints], messages: Messages
    ) -> list[Scheme]:
        messages.add(*table.notes)
        names = [*self.keep, "pension_band"]
        groups = named_columns(table, [*names, "age_band", *PENSIONER_TYPES])
        Doubts(totals_column_doubts(table, groups.values())).stop()
        labels = inputs.label_columns(table, names, personal=False)
        return [
            read_totals(
                name,
                replace(table, cells=table.cells.iloc[rows]),
                checksum,
                labels.iloc[rows],
                self._period(name),
                self.method,
            )
            for name, rows in parts.items()
        ]

    def _of_members(
        self, tables: list[Table], checksum: str, parts: dict[str, Ints], messages: Messages
    ) -> list[Scheme]:
        periods = {name: self._period_of_members(name) for name in parts}
        _check_columns(tables)
        doubts, labels, confirmed = Doubts(), [*self.keep, *PENSIONER_TYPES], self.options.confirmed
        sheets = read_members(
            tables, checksum, labels, list(periods.values()), self.options, doubts, messages
        )
        records = joined(sheets)
        if "tranches" in confirmed:
            records = as_tranches(records)
        tells_deaths = any(
            name in table for table in tables for name in ("death_date", "exit_date")
        )
        schemes = {}
        for name, rows in parts.items():
            members = with_shared_deaths(records[rows] if len(parts) > 1 else records)
            members = with_ends_as_exits(members, periods[name], tells_deaths=tells_deaths)
            ask_about_repeats(members, in_scope(members, periods[name]), confirmed, doubts)
            schemes[name] = members
        doubts.stop()
        return [investigate(name, schemes[name], periods[name], self.rules) for name in parts]

    def _period(self, name: str) -> Period | None:
        return (self.details[name].period if name in self.details else None) or self.period

    def _period_of_members(self, name: str) -> Period:
        if period := self._period(name):
            return period
        raise SettingError(
            f"{name} needs the dates of its investigation.",
            code="missing-option",
            remedy="Give [[start]] and [[end]], such as [[start=2015-01-01]] [[end=2017-12-31]].",
        )

    def _labelled(self, scheme: Scheme) -> Scheme:
        labels = self.details[scheme.name].labels if scheme.name in self.details else {}
        new = {
            name: text
            for name, text in labels.items()
            if name not in scheme.cells and name not in BUILT_IN
        }
        return replace(scheme, cells=scheme.cells.assign(scheme=scheme.name, **new))


def _check_columns(tables: list[Table]) -> None:
    """Each sheet needs its members' ids and births, and some sheet must date entries and exits."""
    columns = {column for table in tables for column in table.headings}
    ignored = tables[0].glossary.selection.ignored(["start_date", *COLUMNS["start_date"]])
    lacking = [] if "start_date" in columns or ignored else ["start_date"]
    if "death_date" not in columns:
        lacking += [] if columns & {"exit_date", "end_date"} else ["exit_date"]
        lacking += [] if columns & {"exit_reason", "status"} else ["exit_reason"]
    for table in tables:
        require_columns(
            table,
            [*(name for name in ("id", "birth_date") if name not in table), *lacking],
            "A study needs id, sex, birth_date, start_date, and either death_date or exit_date and "
            "exit_reason, even where they are empty.",
        )


def _unused_dates(
    schemes_read: list[Scheme],
    details: dict[str, SchemeDetails],
    period: Period | None,
    extract: str | date | None,
) -> list[Diagnostic]:
    """Warn of listed schemes that have no records, and of dates that the list overrides."""
    names = [scheme.name for scheme in schemes_read]
    warnings = []
    if absent := [name for name in details if name not in names]:
        warnings.append(
            warning(
                "scheme-without-records",
                f"The list of schemes has {listed(absent)}, but no file has such records.",
                "They are not in the figures, which could be higher or lower with them.",
            )
        )
    if period and all(name in details and details[name].period for name in names):
        for name in ("start", "end"):
            warnings.append(unused_option(name, "when the list gives each scheme its own dates"))
    if extract and all(name in details and details[name].has_extract for name in names):
        warnings.append(unused_option("extract", "when the list gives each scheme its own"))
    return warnings


def _check_names(schemes_read: list[Scheme], details: dict[str, SchemeDetails]) -> None:
    names = Counter(scheme.name for scheme in schemes_read)
    if not names:
        raise SettingError(
            "There is no file of members or totals.",
            code="no-members",
            remedy="Give at least one file of members or totals.",
        )
    for name, count in names.items():
        if count > 1:
            raise DataError(
                f"The scheme {name!r} is given {count} times, and would be counted so.",
                code="scheme-repeated",
                remedy="Give it once, or give each part a name of its own.",
            )
        if details and name not in details:
            raise unknown_name("scheme", name, details).within("In the list of schemes")
