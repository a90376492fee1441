"""The paths in a review file. Inputs are relative to it, and outputs stay below its folder."""

import os
import re
from contextlib import suppress
from pathlib import Path

from lifecast.errors import SettingError
from lifecast.report.formats import FORMATS
from lifecast.report.style import PICTURES
from lifecast.review.plan import RECORD

_SERVICE = re.compile(r"[A-Za-z]{2,}:")
_LIKE_A_PATH = re.compile(r"[/\\]|\.[A-Za-z]\w*$")
_PLAIN_PATH = re.compile(r"\w[\w. -]*(/\w[\w. -]*)*/?|\.")


def is_download(text: str) -> bool:
    """Whether text names a publisher's service, as "eurostat:IE" does."""
    return bool(_SERVICE.match(text))


def below_review(key: str, written: str) -> str:
    """Check a path to write. A review may come from someone else, so it stays in its own folder."""
    if not _PLAIN_PATH.fullmatch(written):
        raise SettingError(
            f"[[{key}]] is {written!r}.",
            code="outside-review-folder",
            remedy="Give a plain name, below the review's own folder. To write elsewhere, choose "
            "the folder when you run the review.",
        )
    return written


class ReviewPaths:
    """Resolves the paths of one review, and remembers all that it reads and writes."""

    def __init__(self, review: Path) -> None:
        self.root = review.absolute().parent
        self.inputs: list[Path] = []
        self._written = {RECORD}

    def input(self, written: str) -> Path:
        """Return the path of a file or a folder to read."""
        if "\0" in written:
            raise SettingError(
                f"The path {written!r} holds a NUL character.",
                code="bad-value",
                remedy="Remove it.",
            )
        path = Path(written.replace("\\", "/"))
        with suppress(RuntimeError):  # The ~ of a name such as ~$book.xlsx is not a home folder.
            path = path.expanduser()
        self.inputs.append(self.root / path)
        return self.inputs[-1]

    def input_or_name(self, text: str) -> str:
        """Return the path if the text is one. Leave the name of a standard table or a scale."""
        # os.path.exists, unlike Path.exists, never raises on an odd name.
        is_path = _LIKE_A_PATH.search(text) or os.path.exists(self.root / text)  # noqa: PTH110
        return str(self.input(text)) if is_path and not is_download(text) else text

    def is_file(self, text: str) -> bool:
        """Whether a file of this name lies beside the review."""
        return os.path.isfile(self.root / text)  # noqa: PTH113 - it never raises

    def output(self, key: str, file: str) -> str:
        """Check the name of a file to write, which nothing else in the review may write."""
        if below_review(key, file).lower() in self._written:
            raise SettingError(
                f"The file {file!r} is written twice.",
                code="written-twice",
                remedy="Choose another name.",
            )
        self._written.add(file.lower())
        return file

    def result_file(self, file: str) -> str:
        """Check the name of a file that holds a result, in the format of its suffix."""
        suffixes = [".txt" if name == "table" else f".{name}" for name in (*FORMATS, *PICTURES)]
        if Path(self.output("files", file)).suffix.lower() not in suffixes:
            raise SettingError(
                f"The file {file!r} is of no known format.",
                code="wrong-suffix",
                remedy=f"It must end in {', '.join(suffixes)}.",
            )
        return file
