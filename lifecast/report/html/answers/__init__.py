"""`answer`: the sentences that open a result's page."""

from collections.abc import Callable
from typing import Any

from lifecast.report.html.answers import past, pensions, projections
from lifecast.report.vocabulary import Vocabulary
from lifecast.result import Result

_ANSWERS: dict[type, Callable[[Any], str]] = past.ANSWERS | pensions.ANSWERS | projections.ANSWERS


def answer(result: Result) -> str:
    """Say what a result found, in a reader's words.

    Its class is answered for here, or else it has a `sentence` of its own. Failing both, or if its
    rows hold nothing to say, the answer only says what the table is.
    """
    result = result.handed_over()
    write = next(filter(None, map(_ANSWERS.get, type(result).__mro__)), None)
    text = write(result) if write and len(result.rows) else getattr(result, "sentence", "")
    title = result.title.partition("\n")[0]
    return Vocabulary(result).text(text or f"The table below gives: {title}.")
