"""`Visit`: one open page, whose newest question replaces any that is still being answered."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Mapping
from functools import partial
from typing import Any

from lifecast.errors import SettingError, unknown_name
from lifecast.explorer.controls import ControlError, beside
from lifecast.explorer.downloads import take
from lifecast.explorer.files import Files
from lifecast.explorer.question import Desk, Question, Send
from lifecast.explorer.refusals import refusal
from lifecast.explorer.reviews import settings_of
from lifecast.explorer.scenarios import sliders_of
from lifecast.explorer.settings import Settings
from lifecast.explorer.workers import Jobs, WorkerPool

_LOG = logging.getLogger("lifecast")
_PROGRESS_SECONDS = 0.5


class Visit:
    """The work of one page. Each reply says which question or which button it answers."""

    def __init__(self, workers: WorkerPool, files: Files, send: Send) -> None:
        self.desk, self._send = Desk(workers, files, Jobs(most=60), Jobs(most=200)), send
        self._asking: asyncio.Task | None = None
        self._tasks: set[asyncio.Task] = set()

    def ask(self, number: int, sent: Mapping[str, Any]) -> None:
        """Answer some settings."""
        if self._asking:
            self._asking.cancel()
        self._asking = self._start(Question.answer, sent, {"number": number})

    def act(self, action: str, value: Any, control: str, sent: Mapping[str, Any]) -> None:
        """Do what a button asks. `control` is where its progress and its messages are shown."""
        if action not in _ACTIONS:
            raise unknown_name("action", action, _ACTIONS)
        self._start(partial(_ACTIONS[action], str(value)), sent, {"action": control})

    def close(self) -> None:
        """Drop whatever is waiting."""
        for task in self._tasks:
            task.cancel()

    def _start(
        self, work: Callable[[Question], Awaitable], sent: Mapping[str, Any], address: dict
    ) -> asyncio.Task:
        question = Question(sent, self.desk, lambda message: self._send(address | message))
        task = asyncio.create_task(self._finish(work, question))
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
        return task

    async def _finish(self, work: Callable[[Question], Awaitable], question: Question) -> None:
        """Do some work with reports of its progress, and then say that it is done, or why not."""
        progress, error = asyncio.create_task(_report_progress(question)), None
        try:
            with beside(None, unless_named=True):
                await work(question)
        except ControlError as placed:
            error = refusal(placed, self.desk.files)
        except Exception:
            _LOG.exception("The explorer could not answer.")
            error = {"code": "failed", "text": "lifecast failed here. The server's log says where."}
        finally:
            progress.cancel()
        await question.reply({"done": True, "error": error})


async def _report_progress(question: Question) -> None:
    while True:
        await asyncio.sleep(_PROGRESS_SECONDS)
        await question.reply({"progress": question.progress()})


async def _keep(name: str, question: Question) -> None:
    """Add the scenario of the sliders to those that are kept."""
    current, kept = (await question.basis()).current, question.settings.kept()
    if not current:
        raise SettingError(
            "There is no change to keep.", code="no-scenario", remedy="Move a slider first."
        )
    numbered = (f"Scenario {number}" for number in range(1, len(kept) + 2))
    name = name.strip() or next(name for name in numbered if name not in kept)
    if kept.get(name, current) != current:
        raise SettingError(
            f"There is a scenario called {name!r}.",
            code="given-twice",
            remedy="Choose another name, or remove that one.",
        )
    pairs = [list(pair) for pair in {**kept, name: current}.items()]
    Settings({**question.sent, "kept": pairs}, {}).kept()  # Refuses a bad name, or one too many.
    await question.reply({"settings": {"kept": pairs, "name": ""}})


async def _recall(scenario: str, question: Question) -> None:
    await question.reply({"settings": sliders_of(scenario)})


async def _open(review: str, question: Question) -> None:
    settings, left_out = settings_of(review, question.desk.files.by_name)
    note = f" The page has no place for these outputs: {', '.join(left_out)}." if left_out else ""
    await question.reply({"settings": settings, "note": f"The review file is open.{note}"})


_ACTIONS = {"keep": _keep, "recall": _recall, "open": _open, "take": take}
