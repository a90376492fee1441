"""The options of the analyses that compare projections."""

import os
from collections.abc import Iterable

from lifecast.options.common import Expectancies, FitWindow, OnModels, Simulation
from lifecast.options.declare import Options, option


class PublishedFigures(Options, title="published projections"):
    """The offices' own figures, to stand beside ours."""

    published: bool | str | os.PathLike | Iterable[str | os.PathLike] = option(
        "Add the CSO's, the ONS's and the UN's own figures for Ireland and the UK, in rows whose "
        "model is published:cso-2023 and so on.",
        default=False,
        role="file or name",
    )
    published_from: str | os.PathLike | Iterable[str | os.PathLike] | None = option(
        "Add them, and read the UN's, for any country, from these files of its own.",
        default=None,
        metavar="PATH",
        several="repeated",
        role="file",
    )


class SeveralPopulations(Options, title="data"):
    """Populations that are analysed together."""

    populations: str | Iterable[str] | None = option(
        "Several populations that the data hold, with commas between, as IRL,NLD.",
        default=None,
        flag="--population",
        metavar="CODE",
    )


class CompareOptions(
    OnModels,
    Expectancies,
    Simulation,
    FitWindow,
    PublishedFigures,
    SeveralPopulations,
    title="figures",
):
    """The options of `compare`."""

    versus: str | None = option(
        "One population to take from each of the others, path by path. It adds the column "
        "difference, and its bounds.",
        default=None,
        metavar="CODE",
        parse=str,
    )
    noise: bool = option("Add the sampling noise of an observed year.", default=False)
