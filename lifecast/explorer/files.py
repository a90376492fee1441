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
from pathlib import Path
from typing import Any, BinaryIO

from lifecast.errors import DataError
from lifecast.io import limits

FOLDER = "data"
"""The name of several files that were dropped together."""
MOST_AT_ONCE = 200
GRACE_SECONDS = 30.0
"""How long a visitor's files outlast the page, so that a reload finds them."""

_MOST_DROPS = 30
_MOST_UNFETCHED = 4
_NAME_LETTERS = 60


@dataclass(frozen=True)
class File:
    """A file or a folder: where it is, and how a review file writes it."""

    place: str
    written: str


class Files:
    """The files of one visitor, in a folder that is made at the first drop."""

    def __init__(self, given: Mapping[str, File]) -> None:
        self.token, self.by_name = secrets.token_urlsafe(32), dict(given)
        self.pages = 0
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
        self._drops.append(tempfile.TemporaryDirectory(prefix="lifecast-explorer-"))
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

    def dropped(self, keywords: Mapping[str, Any]) -> list[File]:
        """Return the files among some keywords that the visitor dropped."""
        files = (value for value in keywords.values() if isinstance(value, File))
        return [file for file in dict.fromkeys(files) if file not in self._given]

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
        if files.removal:
            files.removal.cancel()
        return files

    def leave(self, files: Files) -> None:
        """Remove a visitor's files soon, unless a page comes back for them."""
        files.pages -= 1
        if not files.pages:
            files.removal = asyncio.get_running_loop().call_later(GRACE_SECONDS, self._end, files)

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
