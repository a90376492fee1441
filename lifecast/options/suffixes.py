"""The format that the suffix of an output names."""

from collections.abc import Collection
from pathlib import Path

from lifecast.errors import InputError

_OTHER_PROGRAMS = (
    "doc docx docm dot dotx odt rtf pages xls xlsx xlsm xlsb ods numbers ppt pptx odp key pdf png "
    "svg jpg jpeg gif bmp tif tiff eps webp htm html xml zip gz bz2 xz 7z tar parquet feather "
    "arrow db sqlite mdb accdb dta sav sas7bdat rds rdata mat nc h5 pkl npy npz lifecast"
)
"""Suffixes of other programs' formats. A plain text table under such a name would not open."""


def output_format(
    path: str | Path | None, formats: Collection[str], chosen: str | None = None
) -> str:
    """Return the format to write a file in, and refuse a suffix that would misdescribe the file.

    The format is the `chosen` one, or else the one of `formats` that the suffix names. It is
    "table" for .txt, and for a name with no suffix.
    """
    suffix = Path(path or "").suffix.lower().lstrip(".")
    if chosen is not None:
        if suffix != chosen and suffix in _OTHER_PROGRAMS.split():
            raise InputError(
                f"{path} would hold plain text, so it would not open as a .{suffix} file.",
                code="wrong-suffix",
                remedy=f"End the name in .{'txt' if chosen == 'table' else chosen}.",
            )
        return chosen
    if suffix in ("", "txt"):
        return "table"
    if suffix not in formats:
        written = ", ".join(f".{name}" for name in formats if name != "table")
        raise InputError(
            f"Cannot write {path} as a .{suffix} file.",
            code="wrong-suffix",
            remedy=f"End the name in {written} or .txt.",
        )
    return suffix
