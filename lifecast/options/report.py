"""The options of the report for a board."""

from collections.abc import Iterable, Mapping
from typing import Any, Literal

from lifecast.options.common import Expectancies, FitWindow, OnModels, Simulation
from lifecast.options.declare import like, option
from lifecast.options.objects import OneModel
from lifecast.options.people import PeopleOptions
from lifecast.options.projections import PublishedFigures
from lifecast.parsing import Numbers


class ReportOptions(
    OnModels, Expectancies, Simulation, FitWindow, PublishedFigures, PeopleOptions, title="the page"
):
    """The options of `make_report`."""

    at: Numbers = like(
        Expectancies,
        "at",
        default=Expectancies.declared["at"].default,
        help="The years of the figures. The latest makes the headline.",
    )
    kind: Literal["period", "cohort"] = like(
        Expectancies, "kind", default="period", help="The kind of the headline's figures."
    )
    lead: OneModel | None = option(
        "The model of the headline, the sensitivities and the pensions: the label of one of "
        "[[models]], or a further model.",
        default=None,
        default_words="the ensemble, or else the first that converged and gives the most ages",
        metavar="MODEL",
        lead=True,
        role="model",
    )
    since: OneModel | None = option(
        "An earlier projection to explain the change from: a model, a fit or review.toml#NAME.",
        default=None,
        metavar="OLD",
        role="model",
    )
    title: str | None = option(
        "The page's heading.",
        default=None,
        default_words="the last year and the country",
        metavar="TEXT",
    )
    timetable: str | Mapping[int, float] | Iterable[str | Mapping[int, float]] | None = like(  # type: ignore[assignment]
        PeopleOptions, "timetable", default=None, lead=False
    )
    people: Mapping[str, Any] | None = option(
        "The options on people and pensions, such as [[timetable]] and [[pension]], as one table. "
        "Any of them adds the pensioners and the cost under each pension age.",
        default=None,
        flag=None,
        keys=PeopleOptions,
    )
