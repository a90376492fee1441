"""Folders and zips: finding their files, and reading those that belong together."""

import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from lifecast.data.assemble.assembly import assemble_source
from lifecast.data.assemble.readings import MEASURES, ReadingHints, Readings
from lifecast.data.detect.formats import is_stray, read_file
from lifecast.data.publishers import hmd, wpp
from lifecast.data.source import Source
from lifecast.diagnostics import data_note
from lifecast.errors import DataError
from lifecast.io import limits
from lifecast.io.documents import Document
from lifecast.io.doubts import DoubtError, Doubts
from lifecast.io.glossary import first_few

_TABLE_FILE = re.compile(
    r"(?i)(?!readme|licen[cs]e|~\$|\.).*\.(csv|tsv|txt|dat|xlsx?|xlsm|ods|json|px)(\.gz)?"
)
_DEPTH = 4


def folder_source(folder: Path, options: ReadingHints) -> Source:
    """Read a folder's own tables or, if it has none, the HMD's files in its subfolders."""
    name, documents = folder.resolve().name, files_in(folder, "STATS/*", "*/STATS/*")
    if all(map(is_stray, documents)) and (files := hmd.identify_all(list(_files_below(folder)))):
        return hmd.hmd_source(f"HMD files in {name}", files, options)
    return collection(name, documents, options)


def files_in(folder: Path, *deeper: str) -> list[Document]:
    """List the files that may be tables, in a folder and at some patterns below it."""
    paths = [path for pattern in ("*", *deeper) for path in sorted(folder.glob(pattern))]
    return [
        Document(path.name, path.absolute())
        for path in paths
        if _TABLE_FILE.fullmatch(path.name) and path.is_file()
    ]


def _files_below(folder: Path) -> Iterator[Document]:
    count = 0
    for place, folders, names in os.walk(folder, followlinks=True):
        count += len(folders) + len(names)
        limits.check_limit(str(folder), count, limits.FOLDER_FILES, "files or more")
        deeper = len(Path(place).relative_to(folder).parts) < _DEPTH
        folders[:] = sorted(name for name in folders if deeper and not name.startswith("."))
        yield from files_in(Path(place))


def collection(name: str, documents: Sequence[Document], options: ReadingHints) -> Source:
    """Read a folder or a zip: the HMD's files, the UN's, or tables that complete one another."""
    documents = [document for document in documents if _TABLE_FILE.fullmatch(document.name)]
    if any(document.name in ("e0M.txt", "e0F.txt") for document in documents):
        return wpp.wpp_source(f"UN World Population Prospects in {name}", documents)
    if files := hmd.identify_all(documents):
        return hmd.hmd_source(f"HMD files in {name}", files, options)
    all_readings: list[Readings] = []
    tables, notes = [], []
    holder: dict[tuple[str, str, str], Document] = {}
    doubts = Doubts()
    for document in documents:
        try:
            readings = read_file(document, options)
        except DoubtError as error:
            doubts.extend(error.doubts)
            continue
        except DataError:
            if not is_stray(document):
                raise
            notes.append(
                data_note(
                    "file-left-out", f"{document.name} in {name} is left out: it holds no table."
                )
            )
            continue
        tables.append(document.name)
        for part in readings:
            first = holder.setdefault((part.population, part.sex, part.measure), document)
            if first is not document:
                raise DataError(
                    f"In {name}, {first.name} and {document.name} both give "
                    f"{MEASURES[part.measure]} for the same people.",
                    code="duplicate-figures",
                    remedy="Sources are never joined unasked: name one file, or put the rows "
                    "that you want in one.",
                )
            all_readings.append(part)
    doubts.stop()
    if not tables:
        raise DataError(
            f"{name} has no HMD files or other tables.",
            code="no-tables",
            remedy="It needs pairs named like IRL.Deaths_1x1.txt and IRL.Exposures_1x1.txt, or "
            "CSV or Excel files of its own.",
        )
    all_readings = [replace(part, notes=(*part.notes, *notes)) for part in all_readings]
    listed = first_few(tables, 4)
    return assemble_source(f"{listed} in {name}", all_readings, options)
