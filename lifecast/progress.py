"""What a terminal shows during a download or a long run: progress bars, and figures so far."""

import logging
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import count
from typing import Any, NamedTuple


class BarUpdate(NamedTuple):
    """The state of one progress bar, which may be in another process."""

    key: tuple[int, int]
    label: str
    total: int | None
    done: int | None
    """None once the bar has ended."""


_BAR_NUMBERS = count()
_RECEIVER: ContextVar[Callable[[BarUpdate], None] | None] = ContextVar("receiver", default=None)


def is_terminal() -> bool:
    """Whether messages go to a terminal, and not to a file or a pipe."""
    return sys.stderr is not None and sys.stderr.isatty()


def bar_receiver() -> Callable[[BarUpdate], None] | None:
    """Return the function that collects progress updates, or None if each bar draws itself."""
    return _RECEIVER.get()


def send_bars_to(receiver: Callable[[BarUpdate], None] | None) -> None:
    """From now on, have each `progress_bar` send its state to a function. None undoes that."""
    _RECEIVER.set(receiver)


@contextmanager
def progress_bar(
    label: str, total: int | None, *, in_bytes: bool = False
) -> Iterator[Callable[[int], None]]:
    """Show a bar until the block ends, and give a function that sets how much is done.

    Nothing is written unless messages go to a terminal. `total` is None if it is not known.
    """
    if (receiver := bar_receiver()) is not None:
        update = BarUpdate((os.getpid(), next(_BAR_NUMBERS)), label, total, 0)
        receiver(update)
        try:
            yield lambda done: receiver(update._replace(done=done))
        finally:
            receiver(update._replace(done=None))
    elif is_terminal():
        with _rich_bars(in_bytes) as bars:
            task = bars.add_task(label, total=total)
            yield lambda done: bars.update(task, completed=done)
    else:
        yield lambda done: None


def _rich_bars(in_bytes: bool = False) -> Any:
    from rich import progress
    from rich.console import Console

    return progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.DownloadColumn()
        if in_bytes
        else progress.TaskProgressColumn("{task.completed}/{task.total}"),
        progress.TimeRemainingColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    )


class LiveDisplay:
    """A part of the terminal that is redrawn: some text, the last line logged, and every bar."""

    def __init__(self) -> None:
        self.bars = _rich_bars()
        self._text = self._logged = ""
        self._tasks: dict[tuple[int, int], Any] = {}

    def show(self, text: str) -> None:
        """Replace the text, which may hold the terminal's codes for colours."""
        self._text, self._logged = text, ""

    def update_bar(self, update: BarUpdate) -> None:
        """Add, move or remove a bar."""
        if update.key not in self._tasks:
            self._tasks[update.key] = self.bars.add_task(update.label, total=update.total)
        if update.done is None:
            self.bars.remove_task(self._tasks.pop(update.key))
        else:
            self.bars.update(self._tasks[update.key], completed=update.done)

    def take_record(self, record: logging.LogRecord) -> bool:
        """A logging filter: show the record on the board, and stop it from being printed too."""
        self._logged = record.getMessage()
        return False

    def __rich__(self) -> Any:
        from rich.console import Group
        from rich.text import Text

        room = max(self.bars.console.height - len(self._tasks) - 3, 0)  # The bars stay in sight.
        lines = [*self._text.splitlines()[:room], self._logged]
        return Group(Text.from_ansi("\n".join(lines), no_wrap=True, overflow="ellipsis"), self.bars)


@contextmanager
def live_board() -> Iterator[LiveDisplay]:
    """Draw a `LiveDisplay` on the terminal until the block ends, and then erase it."""
    from rich.live import Live

    board, logger = LiveDisplay(), logging.getLogger("lifecast")
    live = Live(board, console=board.bars.console, transient=True, redirect_stdout=False)
    logger.addFilter(board.take_record)
    send_bars_to(board.update_bar)
    try:
        with live:
            yield board
    finally:
        send_bars_to(None)
        logger.removeFilter(board.take_record)
