"""Standard tables: one sex's q by single age, by name or from a file."""

import math
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from lifecast.arrays import Floats, Frozen, Ints
from lifecast.calibration.closure import close_old_ages
from lifecast.data.assemble.assembly import grids_by_sex, said_of
from lifecast.data.assemble.grids import Grid
from lifecast.data.assemble.rates import rate_series, repair_top_ages, single_probabilities
from lifecast.data.assemble.readings import ReadingHints, Readings
from lifecast.data.detect.formats import read_file
from lifecast.data.download.downloads import download, is_download
from lifecast.data.plausibility import series_warnings
from lifecast.data.series import SEXES, Series
from lifecast.data.standard import soa
from lifecast.data.standard.stored_table import RatingFactors, is_stored_table, read_stored_table
from lifecast.diagnostics import Diagnostic, Messages, note, unused_option
from lifecast.errors import DataError, SettingError, runs, unknown_name, warn
from lifecast.io.documents import Document, expanded
from lifecast.io.glossary import Glossary, Mapped, listed
from lifecast.io.parse_cells import key
from lifecast.io.selection import Ignore, Where
from lifecast.lifetable import TOP_AGE, LifeTableRules

VSA32_YEARS = {"ILT14": 2002, "ILT15": 2006, "ILT16": 2011, "ILT17": 2016, "ILT18": 2022}
"""The year under which the CSO's table VSA32 holds each Irish Life Table: that of its census."""

_SCALED = re.compile(r"\s*(\d+(?:\.\d+)?) ?% *(?:of |\* *|x )? *(.+)", re.DOTALL)
_USUAL = r"ILT\d+|ELT1\d|P[NEC][MF][LA]00|S1P[MF][LA]"


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class StandardTable(Frozen):
    """The probability q of dying within a year, at each exact age from `first_age`.

    Attributes
    ----------
    name
        Such as "ILT15" or "88% of ILT15".
    year
        The central year of the experience, where the table's source gives it.
    notes
        Any repair or choice that was made. Pass them on to the user.
    warnings
        Doubts about what was read, or about the fit that made the table.
    pension_warnings
        Those that apply only where the table values pensions.
    loadings
        For a fitted table, by age: the error in log m is these times independent standard normals.
    factors
        For one fitted with rating factors: each member's own multiple of it.
    """

    name: str
    sex: str
    first_age: int
    q: Floats
    source: str
    year: int | None = None
    notes: tuple[Diagnostic, ...] = ()
    loadings: Floats | None = None
    warnings: tuple[Diagnostic, ...] = ()
    pension_warnings: tuple[Diagnostic, ...] = ()
    factors: RatingFactors | None = None

    def __repr__(self) -> str:
        return f"<StandardTable {self.name}, {self.sex}, ages {self.first_age}-{self.last_age}>"

    @property
    def last_age(self) -> int:
        """The last age that has a q."""
        return self.first_age + len(self.q) - 1

    @property
    def ages(self) -> Ints:
        """Every age that has a q."""
        return np.arange(self.first_age, self.last_age + 1)

    @property
    def rates(self) -> Floats:
        """The central death rate m at each age."""
        return LifeTableRules(self.sex).central_rates(self.q, self.first_age)

    def at(self, ages: Ints | int) -> Floats:
        """Return q at some ages, refusing any that the table lacks."""
        wanted = np.asarray(ages)
        if (outside := (wanted < self.first_age) | (wanted > self.last_age)).any():
            raise DataError(
                f"{self.name} covers ages {self.first_age}-{self.last_age}, not "
                f"{runs(np.unique(wanted[outside]))}.",
                code="ages-outside-table",
                remedy="Choose another table, or other ages.",
            )
        return self.q[wanted - self.first_age]

    def scaled(self, factor: float) -> "StandardTable":
        """Multiply q by a factor such as 0.88, up to 1. A closing q of 1 stays 1."""
        if not (math.isfinite(factor) and factor > 0):
            raise SettingError(
                f"The scale is {factor}.",
                code="out-of-range",
                remedy="Give a positive factor, such as 0.88.",
            )
        q = np.where(self.q == 1, 1.0, np.minimum(self.q * factor, 1))
        return self if factor == 1 else replace(self, name=f"{100 * factor:g}% of {self.name}", q=q)

    def extended(self) -> "StandardTable":
        """Carry the table on to age 120 by a Kannisto curve, unless it ends with a q of 1."""
        if self.q[-1] == 1 or self.last_age >= TOP_AGE:
            return self
        closure = close_old_ages(self.rates, self.first_age)
        q = LifeTableRules(self.sex).death_probabilities(closure.rates, self.first_age)
        if np.isnan(q).any():
            raise DataError(
                f"{self.name} has no deaths at its last ages.",
                code="no-deaths",
                remedy="Add rates for older ages.",
            )
        q[: len(self.q)] = self.q
        return replace(
            self,
            q=q,
            notes=(*self.notes, note("table-extended", f"{self.name}: {closure.describe()}")),
        )

    def to_frame(self) -> pd.DataFrame:
        """Return the columns age, sex and qx."""
        return pd.DataFrame({"age": self.ages, "sex": self.sex, "qx": self.q})


def standard_table(
    table: str | os.PathLike[str] | pd.DataFrame,
    sex: str | None = None,
    *,
    year: int | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    columns: Mapped | None = None,
    codes: Mapped | None = None,
    ignore: Ignore | None = None,
    where: Where | None = None,
    header: int | None = None,
) -> StandardTable:
    """Return one sex of a standard table. No table ever stands in for another.

    Parameters
    ----------
    table
        A name ("ILT15", "PNML00", "soa:2579"); a name for both sexes ("PNL00", "PNML00/PNFL00");
        a file or a frame of q, m or l by age; or "cso:VSA32". Put "88% of " before it to scale it.
        Put "#2011" or "#ILT17" after a file or a download to choose among its years.
    sex
        "male", "female" or "both". Needed unless the table has only one.
    year
        Another way to choose among a file's years; by default the latest is taken. It also dates
        a table that has no year of its own.
    sheet
        The name of one sheet of a workbook. By default every sheet that holds a table is read.
    decimal
        "point" or "comma", if a file's numbers leave it in doubt.
    columns
        The heading that holds each of lifecast's columns, as {"age": "Alter"}. By default the
        usual headings are known.
    codes
        What the text in cells means, as {"Frau": "female"}.
    ignore
        The headings of columns that have no bearing on the figures. By default a column that is not
        read and could change the answer stops the run.
    where
        The rows to read, as {"Smoker": "No"}; by default all.
    header
        The row that holds the headings, counting from 1. By default it is found.

    Returns
    -------
    StandardTable
        `q` holds the probability of dying within a year at each of `ages`, and `rates` the central
        death rates. It also has `name`, `sex`, `year`, `source` and `notes`; `at(ages)`,
        `scaled(factor)` and `extended()`; and `to_frame()`, with the columns age, sex and qx.

    Examples
    --------
    >>> table = standard_table("88% of ILT15", "male")
    >>> table.year, table.at(65).round(6).item()
    (2006, 0.013006)
    """
    if sex is not None and sex not in SEXES:
        raise unknown_name("sex", sex, SEXES)
    glossary = Glossary.of(columns, codes, ignore=ignore, where=where, header=header)
    options = ReadingHints(sex=sex, year=year, sheet=sheet, decimal=decimal, glossary=glossary)
    standard = find_table(table, options)
    warn(*table_warnings(standard), *glossary.unused())
    return standard


def table_warnings(table: StandardTable) -> tuple[Diagnostic, ...]:
    """Return what is doubtful in a table, its level and its shape among it."""
    if table.q[0] >= 1:
        return table.warnings
    implausible = series_warnings(table_series(table))
    return (*table.warnings, *(problem.within(table.name) for problem in implausible))


def table_series(table: StandardTable) -> Series:
    """Return a table's rates, without a closing q of 1, which is a convention and not a rate."""
    size = max(int(np.append(table.q < 1, False).argmin()), 1)
    return Series.from_rates(
        table.rates[:size, None],
        ages=table.ages[:size],
        years=np.array([table.year or 0]),
        sex=table.sex,
    )


def find_table(
    table: str | os.PathLike[str] | pd.DataFrame, options: ReadingHints
) -> StandardTable:
    """Return `standard_table`, and leave it to the caller to warn."""
    standard = _resolved(table, options)
    if options.sheet and "sheet" not in options.used:
        unused = unused_option("sheet", f"on {standard.name}")
        return replace(standard, warnings=(*standard.warnings, unused))
    return standard


def _resolved(table: str | os.PathLike[str] | pd.DataFrame, options: ReadingHints) -> StandardTable:
    if isinstance(table, pd.DataFrame):
        return _from_readings(read_file(table, options, fallback="q"), "a data frame", options)
    text = os.fspath(table).strip()
    if _is_file(text):
        return _from_document(Document.at(text), "", options)
    if scaled := _SCALED.fullmatch(text):
        return _resolved(scaled[2], options).scaled(float(scaled[1]) / 100)
    place, _, choice = text.rpartition("#") if "#" in text else (text, "", "")
    if is_download(place):

        def build(
            name: str, files: Sequence[Document], date: str, notes: tuple[Diagnostic, ...]
        ) -> StandardTable:
            if len(files) > 1:
                raise SettingError(
                    f"{name} is not a life table.",
                    code="not-a-life-table",
                    remedy="Give cso:VSA32, or a file.",
                )
            standard = _from_document(replace(files[0], name=name), choice, options)
            return replace(
                standard, source=f"{standard.source}, {date}", notes=(*notes, *standard.notes)
            )

        return download(place, build)
    if _is_file(place) or re.search(r"(?i)\.(csv|tsv|txt|xlsx?|ods|xml|json|px)$", place):
        return _from_document(Document.at(place), choice, options)
    return _from_library(text, options)


def _is_file(text: str) -> bool:
    return os.path.isfile(expanded(text))  # noqa: PTH113 - it never raises


def _from_library(text: str, options: ReadingHints) -> StandardTable:
    entries = soa.look_up(text)
    for name in [] if entries else re.split(r"[/+]", text):
        if not (matches := soa.look_up(name.strip())):
            raise _not_in_library(name.strip())
        entries += matches
    suitable = [entry for entry in entries if options.sex is None or entry.sex in (options.sex, "")]
    if not suitable:
        sexes = " and ".join(sorted({f"{entry.sex}s" for entry in entries}))
        family = soa.look_up(entries[0].family)
        other = [entry.name for entry in family if entry.sex == options.sex]
        raise DataError(
            f"{text} has no {options.sex} table; it is for {sexes}.",
            code="missing-sex",
            remedy=(
                f"Use {other[0]}, or {entries[0].family} for each sex its own."
                if other
                else "Choose one sex, or another table."
            ),
        )
    if len({entry.sex for entry in suitable}) > 1:
        raise SettingError(
            f"{text} has a table for each sex.",
            code="sex-needed",
            remedy="Give [[sex=male]] or [[sex=female]].",
        )
    if len({key(entry.name) for entry in suitable}) > 1:
        several = ", ".join(f"soa:{entry.identity} ({entry.title})" for entry in suitable[:6])
        raise DataError(
            f"{text} could be several tables: {several}.",
            code="ambiguous-table",
            remedy="Choose one by its number.",
        )
    entry = suitable[0]
    first_age, q, notes = soa.probabilities(entry.identity)
    if len(suitable) > 1 and not entry.name.startswith("ILT"):
        copies = f"The library has {len(suitable)} copies of {entry.name}"
        notes.append(note("table-copy-chosen", f"{copies}; this is soa:{entry.identity}."))
    if entry.year:  # A national life table, whose top ages may come from rounded survivors.
        q, repairs = repair_top_ages(q, first_age, f"{entry.name} {entry.sex}")
        notes += repairs
    if entry.year and options.year not in (None, entry.year):
        raise SettingError(
            f"{entry.name} is centred on {entry.year}, not {options.year}.",
            code="table-year-conflict",
            remedy="Leave out the year.",
        )
    return StandardTable(
        name=entry.name,
        sex=entry.sex or options.sex or "both",
        first_age=first_age,
        q=q,
        source=f"{entry.title} (Society of Actuaries table {entry.identity})",
        year=entry.year or options.year,
        notes=tuple(notes),
    )


def _not_in_library(name: str) -> DataError:
    if (code := key(name).upper()) in VSA32_YEARS:
        return DataError(
            f"{code} does not come with lifecast. It is in the CSO's table VSA32.",
            code="table-not-included",
            remedy=f"Give cso:VSA32#{code} to download it, or FILE#{code} for a copy that you have "
            "saved.",
        )
    if re.fullmatch(r"S[2-9][A-Z]{2,4}", code):
        return DataError(
            f"{name} does not come with lifecast: the CMI licenses it to subscribers.",
            code="table-not-included",
            remedy="Give your own copy, as a file with the columns age and qx.",
        )
    usual = {entry.name for entry in soa.catalogue() if re.fullmatch(_USUAL, entry.name)}
    irish_first = sorted(usual, key=lambda table: (table[0] != "I", len(table), table))
    unknown = unknown_name("table", name, irish_first).diagnostic
    return DataError(
        unknown.text,
        code="unknown-table",
        remedy=f"{unknown.remedy} Any other table of mort.soa.org is soa:NUMBER, and your own is "
        "a file with the columns age and qx.",
    )


def _from_document(document: Document, choice: str, options: ReadingHints) -> StandardTable:
    if not choice and is_stored_table(document):
        stored = StandardTable(**read_stored_table(document, options.sex))
        return replace(stored, year=options.year or stored.year)
    readings = read_file(document, options, fallback="q")
    irish = all(part.population == "IRL" and part.sparse for part in readings)
    if choice.isdecimal():
        options = replace(options, year=int(choice))
    elif choice:
        if not irish or key(choice).upper() not in VSA32_YEARS:
            raise DataError(
                f"Cannot find {choice} in {document.name}. After # give a year, or for the CSO's "
                f"table VSA32 one of {', '.join(VSA32_YEARS)}.",
                code="unknown-table",
            )
        options = replace(options, year=VSA32_YEARS[key(choice).upper()])
    table = _from_readings(readings, document.name, options)
    names = {year: name for name, year in VSA32_YEARS.items()} if irish else {}
    return replace(table, name=names.get(table.year or 0, table.name))


def _from_readings(readings: list[Readings], name: str, options: ReadingHints) -> StandardTable:
    if len(populations := sorted({part.population for part in readings})) > 1:
        raise DataError(
            f"{name} holds several populations ({', '.join(populations[:9])}).",
            code="several-populations",
            remedy="Keep one.",
        )
    headings = list(dict.fromkeys(heading for part in readings for heading in part.unknown))
    readings = [part for part in readings if part.measure in ("q", "m", "rate", "l", "d")]
    if not any(part.measure != "d" for part in readings):
        advice = ""
        if headings:
            advice = f" Headings that are not known: {listed(headings)}. "
            advice += options.glossary.column_advice(["qx"], headings)
        raise DataError(
            f"{name} has no column of rates.",
            code="missing-column",
            remedy=f"Give the columns age and qx (or mx or lx).{advice}",
        )
    years = np.unique(np.concatenate([part.years.sum(axis=1) // 2 for part in readings]))
    year = int(years[-1]) if options.year is None or not years.any() else options.year
    if year not in years:
        raise DataError(
            f"{name} has no table for {year}.",
            code="year-not-in-data",
            remedy=f"Choose from {runs(years)}.",
        )
    messages = said_of(readings)
    if len(years) > 1 and options.year is None:
        messages.add(
            note("latest-table-used", f"{name} holds tables for {runs(years)}; the latest is used.")
        )
    readings = [
        # To an actuary, the rate of mortality is q.
        replace(part.take(kept), measure="q" if part.measure == "rate" else part.measure)
        for part in readings
        if (kept := part.years.sum(axis=1) // 2 == year).any()
    ]
    sexes = sorted(
        {part.sex for part in readings}
        - ({"both"} if options.sex is None and len({part.sex for part in readings}) == 3 else set())
    )
    sex = options.sex or sexes[0] or "both"
    if options.sex is None and len(sexes) > 1:
        raise SettingError(
            f"{name} has a table for each sex.",
            code="sex-needed",
            remedy="Give [[sex=male]] or [[sex=female]].",
        )
    if not (of_sex := [part for part in readings if part.sex in (sex, "")]):
        raise DataError(
            f"{name} has no {sex} table, only {' and '.join(sexes)}.",
            code="missing-sex",
            remedy="Add it, or choose that.",
        )
    if not of_sex[0].sex and options.sex:
        messages.add(
            note(
                "table-for-any-sex",
                f"{name} does not give a sex, so its one table is used for any.",
            )
        )
    grids = grids_by_sex("", of_sex, replace(options, sex=sex), messages).get(sex, {})
    first_age, q = _probabilities(grids, name, sex, messages)
    vintage = of_sex[0].vintage
    return StandardTable(
        name=name,
        sex=sex,
        first_age=first_age,
        q=q,
        source=f"{name} ({vintage})" if vintage else name,
        year=year or options.year,
        notes=tuple(line.changed(severity="data note") for line in messages.notes),
        warnings=messages.warnings,
    )


def _probabilities(
    grids: dict[str, Grid], name: str, sex: str, messages: Messages
) -> tuple[int, Floats]:
    """Return the first age and q. Ages left empty at either end are not part of the table."""
    if "q" in grids or ("l" in grids and "m" not in grids):
        span, block = single_probabilities(grids, messages)
        first_age, q = span.first, block[:, 0]
    elif "m" in grids:
        series = rate_series(grids, "", sex, messages)
        if series.open_age:
            messages.add(
                note(
                    "open-group-left-out",
                    f"The open group {series.ages[-1]}+ is left out, as it has no q for a year.",
                )
            )
        first_age = int(series.ages[0])
        q = LifeTableRules(sex).death_probabilities(series.single_ages().rates[:, 0], first_age)
    else:
        first_age, q = 0, np.empty(0)
    known = np.flatnonzero(~np.isnan(q))
    if not known.size:
        raise DataError(
            f"{name} has no {sex} rates by age.", code="no-figures", remedy="Fill them in."
        )
    if (gaps := np.setdiff1d(np.arange(known[0], known[-1]), known)).size:
        raise DataError(
            f"{name} has no {sex} rate at age {runs(first_age + gaps)}.",
            code="missing-cells",
            remedy="Fill it in.",
        )
    return first_age + int(known[0]), q[known]
