"""What the page of any other result shows: its chart, its table in words, and a key."""

import base64
import warnings
from functools import cached_property

from lifecast.errors import InputError
from lifecast.report.vocabulary import Vocabulary
from lifecast.result import Result


class Exhibit:
    """A result, arranged for the `exhibit` of `templates/parts.html`."""

    def __init__(self, result: Result) -> None:
        result = result.handed_over()
        self.result, self.words = result, Vocabulary(result)
        self.title = self.words.text(result.title)
        self.table = self.words.table(result.readable())
        self.key = self.words.key(self.title, self.table)

    @cached_property
    def chart(self) -> dict[str, str]:
        """The address of its picture for a "page" and for a "phone"; empty if it has none."""
        from lifecast.report.plots import draw, picture

        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # Of letters that the font lacks.
                drawn = {
                    style: picture(draw(self.result, style), "svg") for style in ("page", "phone")
                }
        except InputError:
            return {}
        return {
            style: f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}"
            for style, svg in drawn.items()
        }
