"""Which of the offices' figures a chart can mark without one lying on another."""

from collections.abc import Sequence

from lifecast.data.published.figure import PublishedFigure

COVERED = "An older published figure that would lie under a newer one is only in the table."
_MARK_WIDTH, _MARK_HEIGHT = 0.022, 0.05  # As shares of a panel.


def uncovered(
    figures: Sequence[PublishedFigure], width: float, height: float
) -> list[PublishedFigure]:
    """Return the figures to mark on axes of these spans, where a newer round hides an older one.

    Moving a mark aside would put it at another year or value.
    """
    kept: list[PublishedFigure] = []
    for figure in sorted(figures, key=lambda quote: quote.name.rpartition("-")[2], reverse=True):
        if not any(
            other.name != figure.name
            and abs(other.year - figure.year) < _MARK_WIDTH * width
            and abs(other.central - figure.central) < _MARK_HEIGHT * height
            for other in kept
        ):
            kept.append(figure)
    return [figure for figure in figures if figure in kept]
