"""The colours and the type of every picture, workbook and page. It imports nothing heavy."""

from pathlib import Path
from typing import Any

PICTURES = ("png", "svg", "pdf")
PLOT_STYLES = ("screen", "paper")

PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#332288", "#8C6D31")
"""Series in order: six of Okabe and Ito's colours for colour-blind readers, and two dark ones."""

SEX_COLOURS = {"male": PALETTE[0], "female": PALETTE[1], "both": PALETTE[2]}
SEX_NAMES = {"male": "Men", "female": "Women", "both": "Both sexes"}

INK, MUTED, FAINT, GRID, PAPER = "#1F2933", "#5F6B76", "#9AA5B1", "#E4E7EB", "#FFFFFF"
ALERT = "#B3261E"
"""For warnings alone."""

DIVERGING = ("#8A3B00", "#E08A45", "#F7F7F7", "#5BA3CF", "#00466E")
"""A scale about zero, from more deaths to fewer."""

BAND_OPACITY = {95: 0.14, 80: 0.22}
"""Of a prediction interval, by its level; the 80% band lies over the 95% one."""

DASHES = ("-", (0, (5, 1.5)), (0, (1, 1.2)), (0, (5, 1.5, 1, 1.5)))
MARKERS = ("o", "s", "D", "^", "v", "P", "X")
"""Series differ by these too, so that they can be told apart in black and white."""

MATPLOTLIB: dict[Any, Any] = {
    "font.family": "DejaVu Sans",
    "font.size": 9,
    "text.color": INK,
    "text.parse_math": False,
    "text.hinting": "no_hinting",  # Words then have the same width at every resolution.
    "text.usetex": False,
    "figure.facecolor": PAPER,
    "axes.facecolor": PAPER,
    "axes.edgecolor": FAINT,
    "axes.labelcolor": MUTED,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": GRID,
    "grid.linewidth": 0.7,
    "xtick.color": FAINT,
    "ytick.color": FAINT,
    "xtick.labelcolor": MUTED,
    "ytick.labelcolor": MUTED,
    "lines.linewidth": 1.7,
    "lines.solid_capstyle": "butt",
    "lines.markersize": 4.5,
    "legend.frameon": False,
    "pdf.fonttype": 42,
    "svg.hashsalt": "lifecast",
}
"""Settings that hold while a picture is drawn, and are put back afterwards."""


def is_picture(path: str | Path) -> bool:
    """Whether a file's suffix is that of a picture."""
    return Path(path).suffix.lower()[1:] in PICTURES


def caption_path(picture: str | Path) -> Path:
    """Return the file beside a picture for a paper that holds its caption."""
    return Path(picture).with_suffix(".caption.txt")


def colour(place: int) -> str:
    """Return the colour of the series in this place, counting from 0."""
    return PALETTE[place % len(PALETTE)]
