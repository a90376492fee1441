"""`read`: the one way in for population data."""

import os
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from lifecast.data.assemble.assembly import assemble_source
from lifecast.data.assemble.counts import DENOMINATORS
from lifecast.data.assemble.readings import ReadingHints, Readings
from lifecast.data.detect.folders import collection, files_in, folder_source
from lifecast.data.detect.formats import read_file
from lifecast.data.download.downloads import download, is_download
from lifecast.data.mortality import MortalityData
from lifecast.data.publishers import hmd, wpp
from lifecast.data.publishers.builtin import DEFAULT, builtin_data, is_builtin
from lifecast.data.source import Population, Source
from lifecast.data.update.carry import Update, carried_forward
from lifecast.data.update.coarse import LIVES
from lifecast.diagnostics import Diagnostic, unused_option
from lifecast.errors import DataError, SettingError, unknown_name, warn
from lifecast.io.documents import ZIP, Document, expanded
from lifecast.io.doubts import Doubts
from lifecast.io.glossary import Glossary, with_later_doubts
from lifecast.options.declare import takes
from lifecast.options.reading import GLOSSARY_OPTIONS, ReadOptions, Shocks, Updating

Readable = str | os.PathLike[str] | pd.DataFrame

_UPDATE_READING = ("population_date", "last_band", "allow_gaps", "decimal", *GLOSSARY_OPTIONS)


@takes(ReadOptions)
def read(request: ReadOptions) -> MortalityData:
    """Read deaths and exposure, death rates or life tables.

    Returns
    -------
    MortalityData
        Deaths and central exposure, or rates alone, by single age, year, sex and population. Its
        `notes` say what the reader did to the numbers.

    Notes
    -----
    **Folders and workbooks.** A folder's own tables are read together, and a file of notes among
    them is left out with a note. If it has none, HMD files are looked for up to four folders down.
    A workbook's visible sheets are read together too. An argument that contradicts a column is
    refused, such as `measure="q"` for `mx`; of several rates in a table, `measure` chooses one.

    **Headings and titles.**

    - `2016p` or `2016 provisional` in a wide table is read as 2016, with a note. Another column of
      numbers there is refused, unless it is a total, an average or the like, or a label to the
      left.
    - A unit in a heading, such as `(thousands)`, `per 100,000` or `1000qx`, is applied. One in the
      title is applied, with a note, to the columns that it names and that have no unit of their
      own; it is refused if it could be for deaths or exposure.
    - Brackets or titles that change the meaning are refused: `Year (of birth)`, `Age (nearest)`,
      `mx (log)`, "Cohort life table". So are words in brackets that are not known.
    - Totals, standard errors and the like are named in a note. Any other unread column that could
      change the answer raises a `DoubtError`, which lists the options that settle it.

    **Rows.** Ages may be written `65 years`, `Under 1 year`, `Y_LT1`, `[1,5)` or `100 and over`;
    `over 99` and `>99` start at 100. Row names with no heading, as R and pandas leave them, are
    accepted. Footnotes are the rows under a table that are a sentence, a web address, a caption, a
    legend or words that fit none of the columns, and a note gives their row numbers. A last row
    that is only incomplete is read as data. A data frame's rows are counted from 0. Tables some
    years apart, and years or ages that only one sex has, are read with a note.

    More deaths than exposure in total, below age 80 or at ages 80-99, are refused as swapped
    columns or a wrong unit. Ages from 100 are judged so only in a table with no others, and single
    cells never.

    **Labelled arrays.** An xarray `Dataset`, or a `DataArray` of deaths with another as `exposure`,
    is read as the long table of its `to_dataframe`. Every dimension needs labels, and a `units`
    attribute counts as a unit in a heading.

    **HMD.** Deaths and exposures are preferred, then deaths and 1 January populations, then rates,
    each at the finest ages and years present. At a change of territory (`1925-`, `1925+`) each year
    takes the populations of its own territory. Files may be `.txt` or `.dat`, under any name: the
    population is the HMD's code that starts the name, or else the country in the title. Cohort
    files are refused, as are deaths and exposures from different releases, and two files in a
    folder that give the same measure. Only `exposure` joins two sources.

    **PC-Axis and JSON-stat.** In PC-Axis `"-"` is nil, and `UNITS` applies. A JSON-stat `status` is
    reported.

    **Eurostat.** The open age is found for each year. If it moves among ages from 95, all years are
    pooled from the lowest; a year whose open age is lower still has no rates from that age. Counts
    of unknown age are shared out in proportion, and flags are reported by year. A TSV file does not
    name its table, so keep `demo_magec` in its name or pair it with `exposure`.

    **UN.** Only estimates are read. `Population1January` files are taken at that date. Five-year
    periods run from July to July, and their log rates are interpolated to calendar years by
    Karup-King. Every location's life expectancy is `data.expectancy(sex, population)`, and
    `data.countries` leaves out the regions. For the 2024 revision the folder gives annual life
    expectancy, and its file `e0M5.txt` gives five-year periods.

    **Limits.** Up to 50,000 files are searched below a folder. A sheet may have 50 million cells in
    5,000 columns, a JSON-stat or PX table 10 million, and one series a million ages by years. Sizes
    are checked before loading; a JSON file that states no size is measured once it is parsed.

    **Downloads.** A copy is cached only once it has been read, and a damaged one is fetched again.
    A server error, a time-out, or an empty or cut-off reply is tried four times in all, and then
    gives a command exit status 1. An unknown code, a reply that lacks one of several, or a refused
    login is not retried, and gives status 2.

    Examples
    --------
    >>> import pandas as pd
    >>> import lifecast as lc
    >>> lc.read("ireland-2015").years.tolist()
    [1979, 1986, 1996, 2002, 2006, 2015]
    >>> counts = pd.DataFrame({"age": [70, 71], "deaths": [40, 45], "exposure": [2000, 1800]})
    >>> lc.read(counts, sex="male", year=2020).series().rates.ravel().tolist()
    [0.02, 0.025]
    """
    source, exposure = map(_as_readable, (request.source, request.exposure))
    options = _hints(request)
    if source is None or is_builtin(source):
        if exposure is not None:
            raise SettingError(
                "Exposure was given without deaths.",
                code="missing-deaths",
                remedy="Name the file of deaths too.",
            )
        origin = builtin_data(DEFAULT if source is None else str(source)).origin
    elif exposure is None and is_download(source):
        build = partial(_downloaded, options)
        origin = download(str(source), build, offline=request.offline, refresh=request.refresh)
    else:
        origin = with_later_doubts(partial(_own_files, source, exposure, options), options.glossary)
    if request.rebuild_exposure is not None:
        from lifecast.data.assemble.rebuilding import with_rebuilt_exposure

        origin = with_rebuilt_exposure(origin, request.rebuild_exposure, request.rebuild_from)
    data = MortalityData(origin).select(population=options.population, sex=request.sex)
    if data.has_population:
        data.origin[data.population]  # Report any fault now, not at first use.
    data = marked(data, request, options)
    unused = _unused(options, origin.name, assembled=data.has_population)
    if request.rebuild_exposure is None:
        unused += request.unused("without [[rebuild_exposure]]", "rebuild_from")
    if not is_download(source):
        unused += request.unused("as nothing is downloaded", "offline", "refresh")
    warn(*unused, *options.glossary.unused())
    return data


def _own_files(
    source: Readable, exposure: Readable | None, options: ReadingHints, glossary: Glossary
) -> Source:
    """Read the user's files. With another `glossary` than their own, this only seeks doubts."""
    is_trial = glossary is not options.glossary
    options = replace(options, glossary=glossary)
    if exposure is not None:
        origin = _pair(_open(source), _open(exposure), options)
    else:
        origin = _source(source, options)
        origin.path = None if isinstance(source, pd.DataFrame) else expanded(source)
    if (
        is_trial
        and (data := MortalityData(origin).select(population=options.population)).has_population
    ):
        origin[data.population]
    return origin


def _hints(request: ReadOptions) -> ReadingHints:
    return ReadingHints(
        population=request.population,
        sex=request.sex,
        year=request.year,
        measure=request.measure,
        sheet=request.sheet,
        decimal=request.decimal,
        population_date=request.population_date,
        last_band=request.last_band,
        allow_gaps=request.allow_gaps,
        glossary=Glossary.from_options(request),
    )


def marked(
    data: MortalityData, request: ReadOptions, options: ReadingHints | None = None
) -> MortalityData:
    """Apply the chosen population, sex, update, years, ages, shock years and pins to some data.

    `options` are those with which the data were read, if they just have been.
    """
    data = data.select(population=request.population, sex=request.sex)
    if request.update is not None:
        data = carried_forward(data, _read_update(request, options or _hints(request)))
    elif alone := request.given(*Updating.declared):
        raise SettingError(
            f"[[{alone[0]}]] was given without the later deaths.",
            code="missing-deaths",
            remedy="Name their file with [[update]].",
        )
    data = data.select(years=request.years, ages=request.ages)
    if isinstance(request.pin, tuple):
        *earlier, pin = request.pin
        data = data.with_pin(*pin, since=earlier[0] if earlier else None)
    if request.given(*Shocks.declared):
        data = data.with_shocks(request.shock_years, request.shock_weight, request.shock_fade)
    return data


def updated(data: MortalityData, source: Any, exposure: Any, **reading: Any) -> MortalityData:
    """Carry data forward; see `MortalityData.updated`."""
    for name in reading.keys() - set(_UPDATE_READING):
        raise unknown_name("option", name, _UPDATE_READING)
    _open(source)  # Refuses None, which would mean no update.
    request = ReadOptions(
        update=source, update_exposure=exposure, sex=data.selection["sex"], **reading
    )
    options = _hints(request)
    data = marked(data, request, options)
    warn(*options.glossary.unused())
    return data


def _read_update(request: ReadOptions, of_data: ReadingHints) -> Update:
    """Read an update's files, with the options that are not about the data's own table."""
    date = request.update_population_date or of_data.population_date
    options = replace(
        of_data, year=None, measure=None, sheet=None, population_date=date, totals=True
    )
    deaths = _open(_as_readable(request.update))
    if request.update_exposure is None:
        name, readings = _name(deaths), read_file(deaths, options, fallback="deaths")
    else:
        lives = _open(_as_readable(request.update_exposure))
        name = f"{_name(deaths)} with {_name(lives)}"
        readings = _paired_readings(deaths, lives, options, "update_exposure")
    died = [part for part in readings if part.measure == "deaths"]
    lived = [part for part in readings if part.measure in LIVES]
    if not died:
        raise DataError(
            f"There is no column of deaths in {name}.",
            code="missing-deaths",
            remedy="Give the later deaths with [[update]], and their population with "
            "[[update_exposure]].",
        )
    if not lived:
        raise DataError(
            f"{name} has deaths, but no population or central exposure.",
            code="missing-exposure",
            remedy="Add it as a column, or name its file with [[update_exposure]].",
        )
    return Update(name, died, lived, options)


def _unused(options: ReadingHints, name: str, *, assembled: bool) -> list[Diagnostic]:
    """Warn of the options that had no effect. Some show only once a population is assembled."""
    names = ["sheet", "decimal", "measure"]
    if assembled:
        names += ["year", "population_date", "last_band", "allow_gaps"]
    return [
        unused_option(f"read.{option}", f"on {name}")
        for option in names
        if getattr(options, option) and option not in options.used
    ]


def _downloaded(
    options: ReadingHints,
    name: str,
    documents: Sequence[Document],
    date: str,
    notes: tuple[Diagnostic, ...],
) -> Source:
    source = collection(name, documents, options)
    source[source.codes[0]]  # Only what can be read is kept.
    return source.changed(partial(_dated, date, notes), name)


def _dated(date: str, notes: tuple[Diagnostic, ...], population: Population) -> Population:
    vintage = "; ".join(filter(None, [population.vintage, date]))
    return replace(population, vintage=vintage, notes=(*notes, *population.notes))


def _as_readable(source: object) -> Any:
    """Lay out labelled arrays as a long table, and leave any other source as it is."""
    if source is None or isinstance(source, str | os.PathLike | pd.DataFrame):
        return source
    import xarray as xr

    from lifecast.data.labelled import long_table

    return long_table(source) if isinstance(source, xr.Dataset | xr.DataArray) else source


def _open(source: Readable) -> Document | pd.DataFrame:
    if isinstance(source, pd.DataFrame):
        return source
    if not isinstance(source, str | os.PathLike) or source == "":
        raise SettingError(
            f"The data are {source!r:.60}.",
            code="not-data",
            remedy="Give a path, a data frame or labelled arrays.",
        )
    if is_download(source):
        raise SettingError(
            f"{source} cannot be joined to a file.",
            code="option-conflict",
            remedy="Save its table, and give that.",
        )
    return Document.at(Path(source))


def _name(source: Document | pd.DataFrame) -> str:
    return source.name if isinstance(source, Document) else "a data frame"


def _source(source: Readable, options: ReadingHints) -> Source:
    folder = Path(source) if isinstance(source, str | os.PathLike) and source != "" else None
    if folder and os.path.isdir(folder := expanded(folder)):  # noqa: PTH112 - it never raises
        return folder_source(folder, options)
    opened = _open(source)
    if isinstance(opened, Document):
        if opened.start().startswith(ZIP) and not opened.is_workbook():
            return collection(opened.name, opened.members(), options)
        if opened.path and (chosen := hmd.identify(opened)):
            files = hmd.partners(chosen, files_in(opened.path.parent))
            return hmd.hmd_source(f"HMD files in {opened.path.parent.name}", files, options)
        if (
            opened.path
            and (named := wpp.FILE_NAME.fullmatch(opened.name))
            and "country_code" in opened.opening()
        ):
            if named["rest"] and named["kind"] == "e0":
                raise DataError(
                    f"{opened.name} is not the UN's estimates.",
                    code="not-estimates",
                    remedy="Give its folder instead.",
                )
            name = f"UN World Population Prospects in {opened.path.parent.name}"
            return wpp.wpp_source(name, files_in(opened.path.parent), step=named["step"])
    return assemble_source(_name(opened), read_file(opened, options), options)


def _pair(
    deaths: Document | pd.DataFrame, lives: Document | pd.DataFrame, options: ReadingHints
) -> Source:
    """Join deaths from one table to exposure or population from another."""
    readings = _paired_readings(deaths, lives, options, "exposure")
    if isinstance(deaths, Document) and (known := hmd.identify(deaths)):
        options = replace(options, population=options.population or known.code)
    return assemble_source(f"{_name(deaths)} with {_name(lives)}", readings, options)


def _paired_readings(
    deaths: Document | pd.DataFrame,
    lives: Document | pd.DataFrame,
    options: ReadingHints,
    option: str,
) -> list[Readings]:
    """Return the deaths of one table, and the lives of the other, which `option` names."""
    fallback, doubts = "population" if options.population_date else "exposure", Doubts()
    with doubts.gathering():
        first = read_file(deaths, options, fallback="deaths")
    with doubts.gathering():
        second = read_file(lives, replace(options, measure=None), fallback=fallback)
    doubts.stop()
    first = [part for part in first if part.measure == "deaths"]
    second = [part for part in second if part.measure in (*DENOMINATORS, "december")]
    for readings, source, what in (
        (first, deaths, "deaths"),
        (second, lives, "exposure or population"),
    ):
        if not readings:
            raise DataError(
                f"There is no column of {what} in {_name(source)}.",
                code="missing-column",
                remedy=f"Give the deaths first, and the exposure or population with [[{option}]].",
            )
    return first + second
