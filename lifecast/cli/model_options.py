"""The options that name models, and the figures that are wanted from them."""

import argparse
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Literal

from lifecast.cli.chosen import warn_unused
from lifecast.cli.values import numbers, span

if TYPE_CHECKING:
    from lifecast.data.mortality import MortalityData

Several = bool | Literal["repeated"]
"""Whether --model takes a list; or one at a time, so that DATA may still follow it."""

# A model's own setting, and the options that it overrides.
_OVERRIDDEN = {
    "years": ("--fit-years",),
    "ages": ("--fit-ages",),
    "shock_years": ("--shock-years", "--shock-weight", "--shock-fade"),
    "pin_year": ("--pin",),
}


class _StoreOnce(argparse.Action):
    """Refuse a second value, which would otherwise silently replace the first."""

    def __call__(self, parser: Any, options: Any, value: Any, flag: str | None = None) -> None:
        if getattr(options, self.dest) is not None:
            parser.error(f"this command takes one {flag}; run it once for each")
        setattr(options, self.dest, value)


def add_model_options(
    parser: argparse.ArgumentParser, *, several: Several, default: str, pin: bool = True
) -> None:
    """Add --model and the window. `default` says in words what is used without --model."""
    group = parser.add_argument_group("models")
    repeat: dict[str, Any] = {"action": _StoreOnce}
    if several == "repeated":
        repeat = {"action": "append"}
    elif several:
        repeat = {"action": "extend", "nargs": "+"}
    group.add_argument(
        "--model",
        metavar="M",
        help="[LABEL=]NAME[:setting,change,...], such as low=cso:long=0.01,stall@2025-2034; NAME "
        f"may be a saved fit (default: {default})",
        **repeat,
    )
    group.add_argument(
        "--fit-years",
        type=_span_or("all", "recent"),
        metavar="FIRST-LAST",
        help="for every model that sets none; or all (default: recent, the last 30 years)",
    )
    group.add_argument(
        "--fit-ages", type=span, metavar="FIRST-LAST", help="likewise (default: the model's own)"
    )
    add_shock_options(group)
    if pin:
        group.add_argument(
            "--pin",
            type=_pin,
            metavar="YEAR=MALE,FEMALE",
            help="scale rates to a later year's published life expectancy at birth, as "
            "2024=81.0,84.5",
        )


def _span_or(*words: str) -> Callable[[str], Any]:
    def read(text: str) -> Any:
        return text.lower() if text.lower() in words else span(text)

    return read


def _pin(text: str) -> tuple[int, float, float]:
    try:
        year, figures = text.split("=")
        male, female = figures.split(",")
        return int(year), float(male), float(female)
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"it is {text!r}; write the year, then the male and the female figure: 2024=81.0,84.5"
        ) from None


def add_shock_options(group: "argparse._ArgumentGroup") -> None:
    """Add the options that mark some years as a shock."""
    group.add_argument(
        "--shock-years",
        type=_span_or("none"),
        metavar="FIRST-LAST",
        help="give these less weight, in place of the pandemic rule; or none for full weight",
    )
    group.add_argument(
        "--shock-weight",
        metavar="W",
        help="from 0 (the default) to 1; or one for each year, as 0,0,0.25",
    )
    group.add_argument(
        "--shock-fade",
        type=float,
        metavar="SHARE",
        help="or keep their excess, which loses this share of itself each year",
    )


def window(options: argparse.Namespace, *, other_models: bool = False) -> dict[str, Any]:
    """Return the window, as the library's functions take it.

    `other_models` is whether it also reaches some that --model does not name.
    """
    if not other_models:
        warn_of_unused_window(options)
    return {"fit_years": options.fit_years, "fit_ages": options.fit_ages}


def warn_of_unused_window(options: argparse.Namespace) -> None:
    """Warn of a window or shock years that reach no model, as each sets its own.

    A saved fit gives its own warning.
    """
    from lifecast.models.registry import as_model
    from lifecast.models.storage import saved_fit

    named = options.model if isinstance(options.model, list) else [options.model]
    if not all(named) or any(map(saved_fit, named)):
        return
    for setting, flags in _OVERRIDDEN.items():
        if set(flags) & set(options.typed) and all(
            getattr(as_model(one), setting) is not None for one in named
        ):
            warn_unused(options, f"when every model sets its own {setting}", *flags)


def with_shock_options(data: "MortalityData", options: argparse.Namespace) -> "MortalityData":
    """Mark on the data the shock years and the pin that the options name, if any."""
    if pin := getattr(options, "pin", None):
        data = data.with_pin(*pin)
    given = [getattr(options, f"shock_{name}", None) for name in ("years", "weight", "fade")]
    years, weight, fade = given
    if all(value is None for value in given):
        return data
    return data.with_shocks(years, weight and weight.replace(",", "+"), fade)


def add_figure_options(parser: argparse.ArgumentParser, at: str = "2030,2045") -> None:
    """Add the options that choose life expectancies."""
    group = parser.add_argument_group("figures")
    group.add_argument("--at", type=numbers, default=at, metavar="YEARS", help=f"default: {at}")
    group.add_argument("--ages", type=numbers, default="0,65", help="default: 0,65; 0-100 is all")
    group.add_argument(
        "--kind",
        choices=["period", "cohort"],
        default="period",
        help="one year's rates (the default), or those that a person of that age will live through",
    )


def add_simulation_options(parser: argparse.ArgumentParser, paths: int = 10_000) -> None:
    """Add the options of the simulation."""
    group = parser.add_argument_group("simulation")
    group.add_argument("--paths", type=int, default=paths, metavar="N", help=f"default: {paths}")
    group.add_argument("--seed", type=int, default=1, metavar="S", help="default: 1")


def add_published_options(parser: argparse.ArgumentParser) -> None:
    """Add the options that put the offices' own figures beside ours."""
    group = parser.add_argument_group("published projections")
    group.add_argument(
        "--published",
        action="store_true",
        help="add rows for the CSO's, the ONS's and the UN's own figures (Ireland and the UK)",
    )
    group.add_argument(
        "--published-from",
        action="append",
        metavar="PATH",
        help="and read the UN's, for any country, from its files; may be repeated",
    )


def published(options: argparse.Namespace) -> Any:
    """Return those options as the library's `published`."""
    return options.published_from or options.published
