"""The UN's projected life expectancies for any country, from World Population Prospects' files."""

import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import pandas as pd

from lifecast.data.countries import country_code
from lifecast.data.detect.folders import files_in
from lifecast.data.published.figure import BOUNDS, PublishedFigure
from lifecast.data.publishers import wpp
from lifecast.diagnostics import Messages, note, warning
from lifecast.errors import DataError
from lifecast.io.documents import ZIP, Document, expanded
from lifecast.io.parse_cells import key, parse_sex, parse_year, words

_PACKAGE_FILE = re.compile(r"e0(?P<sex>[MF])proj(?P<bound>(80|95)[lu])?\.txt(\.gz)?")
_REVISION = re.compile(r"(?i)wpp[ _-]?(\d{4})")
_BULK_VARIANT = re.compile("Medium|OtherVariants")
_SEXES = {"M": "male", "F": "female"}

# The bulk files give the ends of intervals as variants, so a package's files are named likewise.
_MEDIUM, _MEDIAN = "Medium", "Median PI"
_BOUND_VARIANTS = {
    "80l": "Lower 80 PI",
    "80u": "Upper 80 PI",
    "95l": "Lower 95 PI",
    "95u": "Upper 95 PI",
}
_BOUND_OF = dict(zip(_BOUND_VARIANTS.values(), BOUNDS, strict=True))

# The sex and the age of each column of the files of indicators.
_INDICATORS = {
    f"{stem}{suffix}": (sex, age)
    for stem, age in (("LEx", 0), ("LE15", 15), ("LE65", 65), ("LE80", 80))
    for suffix, sex in (("Male", "male"), ("Female", "female"), ("", "both"))
}
_BULK_TYPES = {
    **dict.fromkeys(["LocID", "AgeGrpStart"], "int32"),
    **dict.fromkeys(["Location", "ISO3_code", "Variant", "Sex", "Time"], "category"),
    **dict.fromkeys([*_INDICATORS, "ex"], "float64"),
}
_SAME = 0.005  # Years. Figures this close differ only by the rounding of the UN's files.

Readings = Iterator[tuple[str, PublishedFigure]]
"""Figures, each after the UN's name for its variant."""


def projection_files(path: str | Path) -> list[Document]:
    """List the UN's files of projected life expectancy in a folder or zip, or that go with a file.

    One of a package's files brings the others of its folder. A bulk file brings the one of the
    same name that holds the medium or the other variants.
    """
    if os.path.isdir(place := expanded(path)):  # noqa: PTH112 - it never raises
        documents = files_in(place)
    else:
        named = Document.at(path)
        beside = files_in(named.path.parent) if named.path else [named]
        if named.start().startswith(ZIP):
            documents = named.members()
        elif wpp.FILE_NAME.fullmatch(named.name):
            documents = [file for file in beside if _PACKAGE_FILE.fullmatch(file.name)]
        else:
            stem = _BULK_VARIANT.sub("", named.name)
            partners = [file for file in beside if _BULK_VARIANT.sub("", file.name) == stem]
            documents = partners or [named]
    return [file for file in documents if _PACKAGE_FILE.fullmatch(file.name) or _is_bulk(file)]


def un_figures(
    documents: Sequence[Document], names: Sequence[str], messages: Messages
) -> list[PublishedFigure]:
    """Read the projections of the location that has one of these names or codes."""
    by_variant: dict[str, dict[tuple, PublishedFigure]] = {}
    for document in documents:
        read = _package_readings if _PACKAGE_FILE.fullmatch(document.name) else _bulk_readings
        for variant, figure in read(document, names):
            first = by_variant.setdefault(variant, {}).setdefault(figure.cell, figure)
            # Abridged and complete life tables of one revision differ in the second decimal.
            if abs(first.central - figure.central) > 0.1:
                raise DataError(
                    f"{document.name} gives {figure.central} for {_cell_name(figure)}, where "
                    f"another row or file gives {first.central}.",
                    code="mixed-revisions",
                    remedy="Keep one revision in a folder.",
                )
    medium = by_variant.pop(_MEDIAN, {}) | by_variant.pop(_MEDIUM, {})
    for variant, bound in _BOUND_OF.items():
        ends = by_variant.pop(variant, {})
        if ends.keys() - medium.keys():
            messages.add(
                warning(
                    "un-bounds-left-out",
                    "Some of the UN's bounds are left out, as the files lack the medium figures "
                    "that they belong to.",
                    "Those intervals are not shown. The other figures are not affected.",
                    "Put the file of the medium figures beside the others.",
                )
            )
        for cell in ends.keys() & medium.keys():
            medium[cell] = _with_bound(medium[cell], bound, ends[cell].central)
    figures, same = list(medium.values()), []
    for variant, by_cell in by_variant.items():
        if all(
            cell in medium and abs(by_cell[cell].central - medium[cell].central) <= _SAME
            for cell in by_cell
        ):
            same.append(variant)
            continue
        suffix = "-".join(words(variant))
        figures += [
            replace(
                figure, name=f"{figure.name}-{suffix}", title=f"{figure.title}, {variant.lower()}"
            )
            for figure in by_cell.values()
        ]
    if same:
        messages.add(
            note(
                "un-variants-left-out",
                "These variants of the UN's have its medium life expectancies, and are left out: "
                f"{', '.join(same)}.",
            )
        )
    return figures


def _is_bulk(document: Document) -> bool:
    """Whether a file is one of the UN's CSV files, with a column of life expectancy."""
    if not re.search(r"(?i)\.csv(\.gz)?$", document.name):
        return False
    opening = document.opening()
    columns = opening.partition("\n")[0].strip().replace('"', "").split(",")
    return wpp.is_bulk_file(opening) and not {*_INDICATORS, "ex"}.isdisjoint(columns)


def _is_named(label: object, names: Sequence[str]) -> bool:
    code = country_code(label)
    return any(
        key(str(label)) == key(name) or (code and code == country_code(name)) for name in names
    )


def _location(labels: dict[int, Sequence[object]], names: Sequence[str]) -> int | None:
    """Return the UN's number of a location. The number outranks a name, which two can share."""
    for code in labels:
        if _is_named(code, names):
            return code
    matches = [
        code
        for code, spellings in labels.items()
        if any(_is_named(label, names) for label in spellings)
    ]
    return matches[0] if len(matches) == 1 else None


def _package_readings(document: Document, names: Sequence[str]) -> Readings:
    named = _PACKAGE_FILE.fullmatch(document.name)
    assert named is not None
    locations, by_location = wpp.expectancy_table(document)
    code = _location({code: [name] for code, name in locations.items()}, names)
    if code is None or (series := by_location.get(code)) is None:
        return
    start = min(int(other.years[0]) for other in by_location.values())
    span = 0 if series.step == 1 else series.step
    figure = _revision(_package_revision(document, start, span), start)
    for year, value in zip(series.years.tolist(), series.e0.tolist(), strict=True):
        yield (
            _BOUND_VARIANTS.get(named["bound"], _MEDIUM),
            figure(sex=_SEXES[named["sex"]], first=year, last=year + span, central=value),
        )


def _package_revision(document: Document, start: int, span: int) -> int | None:
    """An annual revision projects from its own year. For another, only the path can tell."""
    if not span:
        return start
    path = Path(document.path or "", document.member or "")
    revisions = _REVISION.findall("/".join(path.parts[-4:]))
    return int(revisions[-1]) if revisions and abs(int(revisions[-1]) - start) <= 2 else None


def _revision(year: int | None, start: int) -> partial[PublishedFigure]:
    """Return the maker of one revision's figures."""
    if year is None:
        name, title = f"un-from-{start}", f"UN, projected from {start}"
        source = "United Nations, World Population Prospects, revision not named, from your files"
    else:
        name, title = f"un-{year}", f"UN, {year} revision"
        source = f"United Nations, World Population Prospects {year}, from your files"
    return partial(PublishedFigure, name=name, title=title, source=source)


def _bulk_readings(document: Document, names: Sequence[str]) -> Readings:
    if not (named := _REVISION.search(document.name)):
        raise DataError(
            f"The name of {document.name} does not give its revision, so the UN's projections "
            "cannot be told from its estimates.",
            code="revision-unknown",
            remedy="Start the name as the UN does, as in WPP2024_.",
        )
    revision = int(named[1])

    def wanted(part: pd.DataFrame) -> pd.Series:
        labels = part.drop_duplicates("LocID").filter(["LocID", "Location", "ISO3_code"])
        codes = [
            row[0] for row in labels.to_numpy() if any(_is_named(label, names) for label in row)
        ]
        return part["LocID"].isin(codes)

    with wpp.bulk_errors(document):
        rows = wpp.bulk_rows(document, _BULK_TYPES, wanted)
        places = rows.drop_duplicates("LocID").set_index("LocID").filter(["Location", "ISO3_code"])
        code = _location(dict(zip(places.index, places.to_numpy(), strict=True)), names)
        figure = _revision(revision, revision)
        for row in rows[rows["LocID"] == code].to_dict("records"):
            if not (years := parse_year(str(row["Time"]))) or years[0] < 0:
                raise ValueError(f"{row['Time']!r} is not a year or a period")
            if years[0] < revision or row["Variant"] == "Estimates":
                continue
            columns = _INDICATORS
            if "ex" in row:
                columns = {"ex": (parse_sex(str(row["Sex"])) or "both", int(row["AgeGrpStart"]))}
            for column, (sex, age) in columns.items():
                if pd.isna(value := row.get(column, float("nan"))):
                    continue
                if not 0 < value <= 130:
                    raise ValueError(f"{column} in {row['Time']} is {value}")
                projected = figure(sex=sex, age=age, first=years[0], last=years[1], central=value)
                yield str(row["Variant"]), projected


def _with_bound(figure: PublishedFigure, bound: str, value: float) -> PublishedFigure:
    beyond = value - figure.central if bound.startswith("lower") else figure.central - value
    if beyond > _SAME:
        raise DataError(
            f"The UN's {bound} for {_cell_name(figure)} is {value}, on the wrong side of its "
            f"medium figure, {figure.central}.",
            code="mixed-revisions",
            remedy="Check that the files are of one revision, under their own names.",
        )
    return replace(figure, **{bound: value})  # type: ignore[arg-type]


def _cell_name(figure: PublishedFigure) -> str:
    return f"{figure.sex} e{figure.age} in {figure.period}"
