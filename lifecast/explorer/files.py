"""The files that a page may use: those named when it was started, and each visitor's own.

A setting names a file only as a key of `Files.by_name`. No text from a page is ever a path.
"""

import asyncio
import re
import secrets
import shutil
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from io import BytesIO
from pathlib import Path
from typing import Any, BinaryIO

from lifecast.errors import DataError
from lifecast.io import limits
from lifecast.io.documents import ZIP, Document

FOLDER = "data"
"""The name of several files that were dropped together."""
REVIEW = "review.toml"
"""The name of the review file in the zip that a page saves."""
MOST_AT_ONCE = 200
AFTER_CLOSING_SECONDS = 30.0
"""How long a visitor's files outlast a page that was closed, so that a reload finds them."""
AFTER_LOSS_SECONDS = 900.0
"""How long they outlast one that lost its connection, as when a laptop sleeps."""

DROP_PREFIX = f"lifecast-explorer-{secrets.token_hex(4)}-"
"""How the names start of the temporary folders that this process makes."""

_MOST_DROPS = 30
_MOST_UNFETCHED = 4
_NAME_LETTERS = 60


@dataclass(frozen=True)
class File:
    """A file or a folder: where it is, and how a review file writes it."""

    place: str
    written: str


def files_among(keywords: Mapping[str, Any]) -> list[File]:
    """Return the files that some keywords hold, each once."""
    return list(dict.fromkeys(value for value in keywords.values() if isinstance(value, File)))


class Files:
    """The files of one visitor, in a folder that is made at the first drop."""

    def __init__(self, given: Mapping[str, File]) -> None:
        self.token, self.by_name = secrets.token_urlsafe(32), dict(given)
        self.pages = 0
        self.is_closing = False
        self.removal: asyncio.TimerHandle | None = None
        self._drops: list[tempfile.TemporaryDirectory] = []
        self._bytes = 0
        self._given = set(given.values())
        self.to_hand_over: dict[str, bytes] = {}

    def check_room(self, size: int) -> None:
        """Refuse a drop, before it is received, if it is too large or one too many."""
        limits.check_limit("What was dropped", size, limits.FILE_BYTES, "bytes")
        if self._bytes + size > limits.UNPACKED_BYTES or len(self._drops) >= _MOST_DROPS:
            raise DataError(
                "There is no room for more of your files.",
                code="too-large",
                remedy="Open the page in a new tab, and drop only those that you need.",
            )

    def add(self, dropped: Sequence[tuple[str, BinaryIO]]) -> str:
        """Keep files that were dropped together, and return the name of the one or of them all."""
        names = [_plain_name(name) for name, _ in dropped]
        if len({name.lower() for name in names}) < len(names):
            raise DataError(
                "Two of the files have the same name.", code="given-twice", remedy="Rename one."
            )
        self._drops.append(tempfile.TemporaryDirectory(prefix=DROP_PREFIX))
        folder = Path(self._drops[-1].name, FOLDER)
        folder.mkdir()
        for name, (_, content) in zip(names, dropped, strict=True):
            with (folder / name).open("wb") as stored:
                shutil.copyfileobj(content, stored)
                self._bytes += stored.tell()
        added = {name: File(str(folder / name), name) for name in names}
        if len(names) > 1:
            added[FOLDER] = File(str(folder), FOLDER)
        self.by_name = self.by_name | added
        return FOLDER if len(names) > 1 else names[0]

    def unpack_review(self, name: str) -> bytes | None:
        """If a drop is a zip that a page saved, keep its files too, and return its review file."""
        place = Path(self.by_name[name].place)
        if place.is_dir() or not Document.at(place).start().startswith(ZIP):
            return None
        members = {str(member.member): member for member in Document.at(place).members()}
        if (review := members.pop(REVIEW, None)) is None:
            return None
        limits.check_limit(name, len(members), MOST_AT_ONCE, "files")
        together = [members.pop(key) for key in list(members) if key.startswith(f"{FOLDER}/")]
        for group in filter(None, [together, *([member] for member in members.values())]):
            contents: list[tuple[str, BytesIO]] = []
            for member in group:
                contents.append((member.name, BytesIO(member.read())))
                self.check_room(sum(content.getbuffer().nbytes for _, content in contents))
            self.add(contents)
        return review.read()

    def dropped(self, keywords: Mapping[str, Any]) -> list[File]:
        """Return the files among some keywords that the visitor dropped."""
        return [file for file in files_among(keywords) if file not in self._given]

    def hand_over(self, content: bytes) -> str:
        """Hold a file until the browser fetches it, and return the secret that does so."""
        secret = secrets.token_urlsafe(32)
        latest = list(self.to_hand_over.items())[-_MOST_UNFETCHED:]
        self.to_hand_over = dict([*latest, (secret, content)])
        return secret

    def remove(self) -> None:
        """Delete all that was dropped."""
        for drop in self._drops:
            drop.cleanup()

    def without_paths(self, text: str) -> str:
        """Take the server's folders out of a message."""
        for drop in self._drops:
            text = re.sub(rf"{re.escape(drop.name)}.({FOLDER}[/\\])?", "", text)
        for file in self._given:
            text = text.replace(file.place, file.written)
        return text


class Visitors:
    """Every visitor's files, by a secret that only that visitor's page knows."""

    def __init__(self, given: Mapping[str, File]) -> None:
        self._given = given
        self.by_token: dict[str, Files] = {}

    def arrive(self, token: str) -> Files:
        """Return the files of a page that was reloaded, or else those of a new visitor."""
        files = self.by_token.get(token) or Files(self._given)
        self.by_token[files.token] = files
        files.pages += 1
        files.is_closing = False
        if files.removal:
            files.removal.cancel()
        return files

    def closing(self, token: str) -> None:
        """Hear that a page is being closed or reloaded, before or after its connection ends."""
        if files := self.by_token.get(token):
            files.is_closing = True
            self._remove_later(files)

    def leave(self, files: Files) -> None:
        """Hear that a page's connection has ended."""
        files.pages -= 1
        self._remove_later(files)

    def _remove_later(self, files: Files) -> None:
        """Remove the files of a visitor who has no page, unless one comes back for them."""
        if files.pages:
            return
        if files.removal:
            files.removal.cancel()
        seconds = AFTER_CLOSING_SECONDS if files.is_closing else AFTER_LOSS_SECONDS
        files.removal = asyncio.get_running_loop().call_later(seconds, self._end, files)

    def close(self) -> None:
        """Remove every visitor's files now."""
        for files in list(self.by_token.values()):
            self._end(files)

    def _end(self, files: Files) -> None:
        self.by_token.pop(files.token, None)
        files.remove()


def _plain_name(sent: str) -> str:
    """Return a name that stays in its folder, and that no review file takes for a download."""
    name = re.sub(r"[^\w. ()+,-]", "_", re.split(r"[/\\]", sent)[-1])
    return name[-_NAME_LETTERS:].strip(". ") or "file"
