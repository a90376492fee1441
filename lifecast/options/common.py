"""The groups of options that most analyses share."""

import re
from concurrent.futures import Executor
from typing import Literal

from lifecast.errors import SettingError
from lifecast.options.declare import Options, option
from lifecast.options.objects import Models, MortalityData
from lifecast.parsing import Numbers, Span, Years

DEFAULT_YEARS = (2030, 2045)
DEFAULT_AGES = (0, 65)

MODEL_TEXT = (
    "Write each as [LABEL=]NAME[:setting,change,...], such as low=cso:long=0.01,stall@2025-2034. "
    "NAME may be a saved fit."
)


class OnData(Options):
    """The population data of an analysis. The command line and review files read them first."""

    data: MortalityData = option(
        "Population data, from `lifecast.read`. If one sex was chosen, the figures are for it.",
        kw_only=False,
        flag=None,
    )


class OnModels(OnData, title="models"):
    """Several models, fitted to those data."""

    models: Models = option(
        f"The models, or their fits. {MODEL_TEXT}",
        default=None,
        default_words="the standard set, and every model that another package registers",
        kw_only=False,
        flag="--model",
        metavar="M",
        several="listed",
        lead=True,
        role="model",
    )


class FitWindow(Options, title="models"):
    """The years and ages to fit, for models that do not set their own."""

    fit_years: Years | None = option(
        "The years to fit, unless a model sets its own: a range, all, or recent (the last 30).",
        default=None,
        default_words="any that were chosen with the data, or else the recent ones",
        metavar="FIRST-LAST",
    )
    fit_ages: Span | None = option(
        "The ages to fit, unless a model sets its own.",
        default=None,
        default_words="the model's own",
        metavar="FIRST-LAST",
    )


class Simulation(Options, title="simulation"):
    """The number of simulated futures, and their seed."""

    paths: int = option("The number of simulated futures.", default=10_000, metavar="N")
    seed: int = option("The same seed gives the same paths.", default=1, metavar="S")


class Expectancies(Options, title="figures"):
    """Which life expectancies are wanted."""

    at: Numbers = option(
        "The years of the figures, such as 2030,2045 or 2025-2070.",
        default=DEFAULT_YEARS,
        metavar="YEARS",
        lead=True,
    )
    ages: Numbers = option("The ages of the figures.", default=DEFAULT_AGES, lead=True)
    kind: Literal["period", "cohort"] = option(
        "A period figure uses one year's death rates. A cohort figure follows those who are of "
        "that age in that year through the rest of their lives.",
        default="period",
        lead=True,
    )


def _currency_code(written: object) -> str:
    if not re.fullmatch("[A-Za-z]{3}", str(written)):
        raise SettingError(
            f"[[currency]] is {written!r}.",
            code="bad-value",
            remedy="Give its code of three letters, such as EUR or GBP.",
        )
    return str(written).upper()


class Currency(Options, title="amounts"):
    """The currency that amounts are shown in."""

    currency: str | None = option(
        "The currency of the amounts, such as EUR or GBP. It names them, and converts nothing.",
        default=None,
        default_words="EUR on Irish data and bases; otherwise none is shown",
        metavar="CODE",
        parse=_currency_code,
    )


class Workers(Options, title="workers"):
    """Where long work runs. The figures do not depend on it; see `parallel.open_executor`."""

    workers: int | None = option(
        "The number of local processes.",
        default=None,
        default_words="one for each core, if the work is long",
        metavar="N",
    )
    # A review file may come from someone else, so it cannot send data to another machine.
    scheduler: str | None = option(
        "The address of a Dask cluster to run on.", default=None, metavar="ADDRESS", in_review=False
    )
    executor: Executor | None = option(
        "Any `concurrent.futures` executor to run on.", default=None, flag=None, in_review=False
    )

    def check(self) -> None:
        super().check()
        if len(places := self.given("workers", "scheduler", "executor")) > 1:
            raise SettingError(
                f"[[{places[0]}]] and [[{places[1]}]] each say where the work runs.",
                code="option-conflict",
                remedy="Give one of them.",
            )
