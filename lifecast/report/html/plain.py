"""The sections of any result that has none of its own: its answer, its chart and its table."""

from typing import Any

from lifecast.report.blocks import Block, Picture, Section, Table, Text
from lifecast.report.html.answers import answer
from lifecast.report.vocabulary import Vocabulary
from lifecast.result import Result

_NOT_CONVERGED = (
    "A fit did not converge: the search for its best values stopped short. Do not rely on the "
    "figures that rest on it."
)


def sections(result: Result) -> list[Section]:
    """Return the sections of a result, or of a review and each of its outputs."""
    if outputs := getattr(result, "results", {}):
        return _review(result, [output.handed_over() for output in outputs.values()])
    picture, table = exhibit(result)
    return [
        Section("summary", "", [Text(answer(result), "answer"), *_alerts(result)]),
        Section("figures", "The figures", [picture, table]),
    ]


def exhibit(result: Result) -> list[Block]:
    """Return a result's chart, and its table in words."""
    vocabulary = Vocabulary(result)
    title = vocabulary.text(result.title)
    return [Picture(result, title), Table(vocabulary.table(result.readable()), title)]


def _alerts(result: Result) -> list[Text]:
    converged = "converged" not in result.rows or result.rows["converged"].all()
    return [] if converged else [Text(_NOT_CONVERGED, "alert")]


def _review(review: Any, outputs: list[Result]) -> list[Section]:
    """Open with the answer of a review's report, or else of its first output."""
    opening = answer(max(outputs, key=lambda output: hasattr(output, "costs")))
    if review.differences is not None:
        opening = " ".join(review.differences) or "Every output agrees with the record."
    parts = [Section("summary", "", [Text(opening, "answer")])]
    for place, output in enumerate(outputs, start=1):
        vocabulary = Vocabulary(output)
        blocks = [Text(answer(output)), *_alerts(output), *exhibit(output)]
        blocks += [Text(line, "small") for line in vocabulary.lines(output.basis)]
        parts.append(Section(f"output-{place}", vocabulary.text(output.title), blocks))
    return [*parts, Section("outputs", "Outputs", exhibit(review)[1:])]
