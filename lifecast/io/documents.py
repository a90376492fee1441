"""Files as bytes: on disk, in a zip or downloaded; packed or not; in any common encoding."""

import codecs
import gzip
import io
import os
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import IO

from lifecast.errors import DataError
from lifecast.io import limits
from lifecast.io.files import note_input
from lifecast.io.limits import check_limit

GZIP, ZIP, OLD_EXCEL = b"\x1f\x8b", b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_DAMAGE = (OSError, EOFError, zlib.error, zipfile.BadZipFile, RuntimeError, UnicodeError)
_OPENDOCUMENT = b"application/vnd.oasis.opendocument.spreadsheet"
_ENCODINGS = ("utf-8", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")


@dataclass(frozen=True)
class Document:
    """A file that has not been read yet: a path, a `member` of a zip, or `content` in memory."""

    name: str
    path: Path | None = None
    member: str | None = None
    content: bytes = field(default=b"", repr=False)

    @classmethod
    def at(cls, path: str | Path) -> "Document":
        """Name a file on disk, and check that it is there and within the limit."""
        file = expanded(path)
        try:
            if file.is_dir():
                raise DataError(
                    f"{path} is a folder.", code="not-a-file", remedy="Name a file inside it."
                )
            check_limit(str(path), file.stat().st_size, limits.FILE_BYTES, "bytes")
            if file.is_file():
                note_input(file)
                return cls(file.name, file.absolute())
            with file.open("rb") as pipe:  # It can be read only once.
                content = pipe.read(limits.FILE_BYTES + 1)
        except FileNotFoundError:
            raise DataError(
                f"There is no file or folder {path}.", code="no-such-file", remedy="Check the path."
            ) from None
        except OSError as error:
            raise DataError(
                f"Cannot read {path}: {error.strerror}.",
                code="unreadable-file",
                remedy="Check the path.",
            ) from error
        check_limit(str(path), len(content), limits.FILE_BYTES, "bytes")
        return cls(file.name, content=content)

    @contextmanager
    def _stored(self) -> Iterator[IO[bytes]]:
        try:
            with self.path.open("rb") if self.path else io.BytesIO(self.content) as stream:
                if self.member is None:
                    yield stream
                else:
                    with zipfile.ZipFile(stream) as archive, archive.open(self.member) as inner:
                        yield inner
        except _DAMAGE as error:
            raise DataError(
                f"Cannot read {self.name} ({error}).",
                code="damaged-file",
                remedy="If it is damaged, save or download it again.",
            ) from error

    @contextmanager
    def stream(self) -> Iterator[IO[bytes] | gzip.GzipFile]:
        """Open the content, unpacking gzip. From then on no output may replace the file."""
        self.note_as_input()
        with self._unpacked() as stream:
            yield stream

    def note_as_input(self) -> None:
        """Keep any output of the run from replacing the file."""
        if self.path:
            note_input(self.path)

    @contextmanager
    def _unpacked(self) -> Iterator[IO[bytes] | gzip.GzipFile]:
        with self._stored() as stream:
            packed = stream.read(2) == GZIP
            if packed and stream.seek(0, io.SEEK_END) > 18:
                stream.seek(-4, io.SEEK_END)
                stated = int.from_bytes(stream.read(4), "little")
                name = f"{self.name}, unless it is cut short,"
                check_limit(name, stated, limits.UNPACKED_BYTES, "bytes unpacked")
            stream.seek(0)
            yield gzip.GzipFile(fileobj=stream) if packed else stream

    def start(self) -> bytes:
        """Return the first bytes, which tell the format. Peeking does not record an input."""
        with self._unpacked() as stream:
            return stream.read(4096)

    def opening(self) -> str:
        """Return the first bytes as text, however damaged."""
        return decoded(self.start()).lstrip()

    def read(self) -> bytes:
        """Return the whole content."""
        parts, size = [], 0
        with self.stream() as stream:
            while part := stream.read(1 << 24):
                size += len(part)
                check_limit(self.name, size, limits.UNPACKED_BYTES, "bytes unpacked")
                parts.append(part)
        return b"".join(parts)

    def check_cells(self, width: int) -> None:
        """Refuse a file with too many cells. It is scanned in chunks, so memory stays small."""
        lines = size = delimiters = 0
        with self.stream() as stream:
            while part := stream.read(1 << 16):
                lines += part.count(b"\n") or part.count(b"\r")
                size += len(part)
                check_limit(self.name, size // (lines + 1), limits.LINE_BYTES, "bytes in a line")
                delimiters += max(map(part.count, b"\t;,|"))
                cells = max(lines * width, delimiters)
                check_limit(self.name, cells, limits.CELLS, "cells or more")
                check_limit(self.name, size, limits.UNPACKED_BYTES, "bytes unpacked")

    def text(self) -> str:
        """Return the content as text whose lines end in a line feed."""
        text = decoded(self.read())
        if "\r" in text:
            text = text.replace("\r\n", "\n").replace("\r", "\n")
        text = text.rstrip("\x1a")
        if (position := text.find("\0")) >= 0:
            line = text.count("\n", 0, position) + 1
            raise DataError(
                f"{self.name} is not a text file: line {line} holds a NUL character.",
                code="not-text",
                remedy="Save it as CSV or as an Excel workbook.",
            )
        return text

    def members(self) -> list["Document"]:
        """List the files of a zip archive, once their size is known to be within the limit."""
        with self._stored() as stream, zipfile.ZipFile(stream) as archive:
            entries = archive.infolist()
        size = sum(entry.file_size for entry in entries)
        check_limit(self.name, size, limits.UNPACKED_BYTES, "bytes unpacked")
        path, content = (None, self.read()) if self.member else (self.path, self.content)
        return [
            Document(name, path, entry.filename, content)
            for entry in entries
            if not entry.is_dir() and (name := PurePosixPath(entry.filename).name)[:1] != "."
        ]

    def is_workbook(self) -> bool:
        """Whether this is an Excel or OpenDocument spreadsheet, whatever its name."""
        start = self.start()
        if start.startswith(ZIP):
            excel = any(entry.member == "xl/workbook.xml" for entry in self.members())
            return excel or self.is_opendocument()
        return start.startswith(OLD_EXCEL)

    def is_opendocument(self) -> bool:
        """Whether this is an .ods file."""
        return self.start().startswith(ZIP) and any(
            entry.member == "mimetype" and entry.start().startswith(_OPENDOCUMENT)
            for entry in self.members()
        )


def expanded(path: str | os.PathLike[str]) -> Path:
    """Return a path with any leading ~ expanded. A name such as ~$book.xlsx is left as it is."""
    return Path(path).expanduser() if Path(path).parts[:1] == ("~",) else Path(path)


def decoded(content: bytes) -> str:
    """Return bytes as text. A damaged byte becomes U+FFFD, which no number or code can hold."""
    # charset-normalizer takes some short UTF-8 files, such as one with a euro sign, for cp1252.
    import chardet

    content = content.removeprefix(codecs.BOM_UTF8)
    guess = chardet.detect(content, max_bytes=len(content) + 1, include_encodings=_ENCODINGS)
    return content.decode(guess["encoding"] or "utf-8", errors="replace")
