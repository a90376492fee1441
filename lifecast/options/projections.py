"""The options of the analyses that compare projections."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from lifecast.errors import SettingError
from lifecast.options.common import Expectancies, FitWindow, OnModels, Simulation
from lifecast.options.declare import Options, like, option
from lifecast.options.objects import Models
from lifecast.parsing import Numbers, coerce, is_several


class PublishedFigures(Options, title="published projections"):
    """Statistical offices' published projections, shown beside lifecast's."""

    published: bool | str | Path | Iterable[str | Path] = option(
        "Add the CSO's, the ONS's and the UN's own figures for Ireland and the UK, in rows whose "
        "model is published:cso-2023 and so on.",
        default=False,
        role="file or name",
    )
    published_from: str | Path | Iterable[str | Path] | None = option(
        "Like [[published]], but read the UN's figures for any country from these WPP files.",
        default=None,
        metavar="PATH",
        several="repeated",
        role="file",
    )

    @property
    def published_sources(self) -> Any:
        """The UN's files to read, or else whether to show the built-in published figures."""
        return self.published_from or self.published


class SeveralPopulations(Options, title="data"):
    """Populations that are analysed together."""

    populations: str | Iterable[str] | None = option(
        "Several populations that the data hold, with commas between, as IRL,NLD.",
        default=None,
        flag="--population",
        metavar="CODE",
    )


class EveryPopulation(Options):
    """Populations that are each analysed, which by default are all that the data hold."""

    populations: str | Iterable[str] | None = like(
        SeveralPopulations,
        "populations",
        default=None,
        default_words="the one that the data chose, or else all that they hold",
    )


class Groups(Options, title="groups"):
    """Counties, regions or deprivation fifths, which together make up one whole."""

    groups: bool = option(
        "Take the data's populations, or those listed with [[population]], as the parts of one "
        "whole. Each borrows strength from the whole, whose rows have the population all.",
        default=False,
    )


class ProjectionOptions(OnModels, Expectancies, Simulation, FitWindow):
    """Life expectancies under several models. These are all the options of `sex_gap`."""


def _kinds(value: Any) -> str:
    """Read one kind or both, as text with a comma between or as a list. Period comes first."""
    items = value if is_several(value) else str(value).split(",")
    chosen = {coerce(str(item), Expectancies.declared["kind"].hint, "[[kind]]") for item in items}
    if not chosen:
        raise SettingError("[[kind]] is empty.", code="bad-value", remedy="Give period or cohort.")
    return ",".join(sorted(chosen, reverse=True))


class CompareOptions(
    ProjectionOptions, PublishedFigures, SeveralPopulations, Groups, title="figures"
):
    """The options of `compare`."""

    kind: str | Iterable[str] = like(  # type: ignore[assignment]
        Expectancies,
        "kind",
        default="period",
        help=f"{Expectancies.declared['kind'].help} period,cohort gives both in one table.",
        metavar="KIND",
        parse=_kinds,
    )
    versus: str | None = option(
        "The population whose figure is subtracted from each of the others, path by path. It adds "
        "a difference column, with its interval.",
        default=None,
        metavar="CODE",
        parse=str,
    )
    noise: bool = option("Add the sampling noise of an observed year.", default=False)


class UncertaintyOptions(ProjectionOptions, title="models"):
    """The options of `uncertainty`."""

    bases: Models = option(
        "Successive projections, oldest first, each written as a model.",
        default=None,
        default_words="the CSO's published bases whose base years the data hold. If there are "
        "fewer than two, the CSO's method is run on the data up to their end, and up to five and "
        "ten years before it",
        flag="--basis",
        metavar="M",
        several="listed",
        role="model",
    )


class ChanceOptions(ProjectionOptions, title="figures"):
    """The options of `chance_of_passing`."""

    threshold: float = option(
        "Give the chance that life expectancy at one age passes this many years.",
        flag="--passes",
        metavar="YEARS",
        limits=(0, 150),
    )
    ages: Numbers = like(Expectancies, "ages", default=65)
