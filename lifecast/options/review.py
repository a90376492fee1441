"""The options of running a review file, and the keys that only a review file has."""

import os
from typing import Literal

from lifecast.errors import SettingError
from lifecast.options.common import Workers
from lifecast.options.declare import Options, option

FORMAT_VERSION = 1


class RunOptions(Workers, title="review"):
    """The options of `run_review`."""

    path: str | os.PathLike = option(
        "The review's TOML file. The paths in it are relative to it.",
        kw_only=False,
        flag="REVIEW",
        role="file",
    )
    folder: str | os.PathLike | None = option(
        "Where to write the outputs and their record.",
        default=None,
        default_words="the folder that the file names",
        lead=True,
    )
    check: str | os.PathLike | None = option(  # type: ignore[assignment]
        "The record of an earlier run, to compare the data and every figure with. Nothing is "
        "written then, unless [[folder]] is given.",
        default=None,
        metavar="RECORD",
        lead=True,
        role="file",
    )


class TopKeys(Options):
    """The keys at the top of a review file."""

    format_version: int = option("The version of the file's layout.", default=FORMAT_VERSION)
    title: str | None = option("The heading.", default=None, default_words="the file's name")
    folder: str | None = option(
        "Where to write, below the review's own folder.",
        default=None,
        default_words="the file's name with -output",
    )
    plot_style: Literal["screen", "paper"] = option("The style of every picture.", default="screen")
    seed: int | None = option("The seed, unless an output sets its own.", default=None)
    paths: int | None = option("The paths, unless an output sets its own.", default=None)


class DataKeys(Options):
    """The keys of [data.NAME], beside the options of `read`."""

    optional: bool = option("Skip the outputs on these data if the file is missing.", default=False)
    pin_year: int | None = option("The year of [[pin]], as a key of its own.", default=None)
    pin_male: float | None = option("Its male life expectancy at birth.", default=None)
    pin_female: float | None = option("Its female life expectancy at birth.", default=None)

    def check(self) -> None:
        super().check()
        if self.pin_year is None and (figures := self.given("pin_male", "pin_female")):
            raise SettingError(
                f"[[{figures[0]}]] has no year.", code="missing-option", remedy="Add [[pin_year]]."
            )


class OutputKeys(Options):
    """The keys of [outputs.NAME], beside the options of its analysis."""

    analysis: str = option("The name of the analysis.")
    title: str | None = option("A line above the result's own title.", default=None)
    data: str | None = option("The name of its data, if there are several.", default=None)
    sex: str | None = option("The one sex to take from the data.", default=None)
    files: str | list[str] | None = option(
        "The files to write. The suffix of each gives its format.",
        default=None,
        default_words="NAME.csv, or NAME.html for a report",
    )
