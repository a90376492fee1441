"""Pictures of results. `plot` is what every `.plot()` and `--plot` calls.

A result's class names the function that draws it, on a `canvas` and with the shared `marks`.
"""

import inspect
from collections.abc import Callable
from io import BytesIO
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from lifecast.catalogue import resolve
from lifecast.errors import SettingError, unknown_name
from lifecast.io.files import write_atomically
from lifecast.report.plots.canvas import Canvas, Picture, styled
from lifecast.report.style import PLOT_STYLES, caption_path
from lifecast.report.vocabulary import Vocabulary

_UNDATED: dict[str, Any] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}


def plot(subject: Any, style: str = PLOT_STYLES[0], **options: Any) -> Picture:
    """Draw a result, a fit, a projection or an estimate."""
    if style not in PLOT_STYLES:
        raise unknown_name("style", style, PLOT_STYLES)
    return draw(subject, style, **options)


def draw(subject: Any, style: str, ax: Any = None, **options: Any) -> Picture:
    """Draw in any of a `Canvas`'s styles, on a new figure or in the axes `ax`."""
    drawer = _drawer(subject)
    taken = list(inspect.signature(drawer).parameters)[2:]
    for name in options:
        if not taken:
            raise SettingError(
                "This picture takes no options.",
                code="option-conflict",
                remedy=f"Leave out {name!r}.",
            )
        if name not in taken:
            raise unknown_name("option of this picture", name, taken)
    with styled():
        title, basis = getattr(subject, "title", ""), getattr(subject, "basis", ())
        canvas = Canvas(title, basis, subject.warnings, Vocabulary(subject), style, ax)
        if hasattr(subject, "to_frame"):
            frame = subject.to_frame()
            canvas.converged = "converged" not in frame or bool(frame["converged"].all())
        drawer(canvas, subject, **options)
        return canvas.finish()


def picture(figure: Figure, kind: str) -> bytes:
    """Return the contents of a "png", "svg" or "pdf" file: the same for the same figure."""
    stream = BytesIO()
    with styled():
        figure.savefig(stream, format=kind, dpi=140, metadata=_UNDATED.get(kind))
    return stream.getvalue()


def save_picture(subject: Any, path: str | Path, style: str = PLOT_STYLES[0]) -> None:
    """Write a picture in the format of its suffix; for a paper, with its caption beside it."""
    figure = plot(subject, style)
    write_atomically(path, picture(figure, Path(path).suffix.lower()[1:]))
    if style == "paper":
        write_atomically(caption_path(path), figure.caption + "\n")


def _drawer(subject: Any) -> Callable[..., None]:
    if hasattr(subject, "rows") and subject.rows.empty and not hasattr(subject, "index"):
        raise SettingError(
            f"{subject.title!r} has no rows, so it has no picture.", code="no-picture"
        )
    if not subject.picture:
        raise SettingError(
            f"{subject.title!r} has no picture.", code="no-picture", remedy="Use its table."
        )
    return resolve(f"report.plots.{subject.picture}")
