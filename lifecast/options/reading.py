"""The options that say how to read files, and which population data to take from them."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from lifecast.errors import SettingError
from lifecast.options.declare import Options, option
from lifecast.parsing import ShockYears, Span, Years, coerce

if TYPE_CHECKING:
    from pandas import DataFrame
    from xarray import DataArray, Dataset
else:
    DataFrame = type("DataFrame", (), {})
    DataArray = type("DataArray", (), {})
    Dataset = type("Dataset", (), {})

Readable = str | Path | DataFrame
"""A file or a data frame."""

Pairs = Mapping[str, Any] | Iterable[str] | str
"""A mapping, or text such as "age=Alter", or a list of such texts."""

GLOSSARY_OPTIONS = ("columns", "codes", "ignore", "where", "header")
"""The options of `TableReading` that `Glossary.of` takes."""


def as_given(value: Any) -> Any:
    """Return an option's value unparsed, with any spaces kept."""
    return value


def _mapping(split: Callable[[str, str], tuple[str, str, str]], example: str) -> Callable:
    """Return a parser that turns "KEY=VALUE", or a list of such texts, into a mapping."""

    def read(value: Any) -> Any:
        if not isinstance(value, str | list | tuple):
            return value
        seconds: dict[str, list[str]] = {}
        for text in dict.fromkeys([value] if isinstance(value, str) else value):
            first, equals, second = (part.strip() for part in split(str(text), "="))
            if not (equals and second):
                raise SettingError(
                    f"{text!r} is not a pair with an equals sign between.",
                    code="bad-value",
                    remedy=f"Write it as in {example}.",
                )
            seconds.setdefault(first, []).append(second)
        return {
            first: values[0] if len(values) == 1 else values for first, values in seconds.items()
        }

    return read


class TableReading(Options, title="reading files (seldom needed)"):
    """How to read any table."""

    sheet: str | None = option(
        "The one sheet of a workbook to read.",
        default=None,
        default_words="every sheet that holds a table",
        metavar="NAME",
        parse=str,
    )
    decimal: Literal["point", "comma"] | None = option(
        "The decimal mark, if the numbers leave it in doubt.", default=None
    )
    columns: Pairs | None = option(
        "The heading that holds one of lifecast's columns, as in [[columns=age=Alter]].",
        default=None,
        flag="--column",
        metavar="NAME=HEADING",
        several="repeated",
        parse=_mapping(str.partition, "[[columns=age=Alter]]"),
    )
    codes: Pairs | None = option(
        "What a file's text means, as in [[codes=Frau=female]].",
        default=None,
        flag="--code",
        metavar="TEXT=VALUE",
        several="repeated",
        parse=_mapping(str.rpartition, "[[codes=Frau=female]]"),  # The text may be ">=100".
    )
    ignore: str | Iterable[str] | None = option(
        "The heading of a column that has no bearing on the figures.",
        default=None,
        metavar="HEADING",
        several="repeated",
        parse=as_given,
    )
    where: Pairs | None = option(
        "Read only the rows that hold a value, as in [[where=Variant=Medium]].",
        default=None,
        metavar="HEADING=VALUE",
        several="repeated",
        parse=as_given,
    )
    header: int | None = option(
        "The row that holds the headings, counted from 1.", default=None, metavar="ROW"
    )


class DataSource(Options, title="data"):
    """Which population data to read."""

    source: Readable | Dataset | DataArray | None = option(
        "A file, folder or zip of deaths and exposure, death rates or life tables; eurostat:IE, "
        "cso:VSA32 or hmd:IRL to download; or the built-in tables, ireland (to 2022) or "
        "ireland-2015. Python also takes a data frame or labelled arrays.",
        default=None,
        default_words="ireland",
        kw_only=False,
        flag="DATA",
        parse=as_given,
        role="file or name",
    )
    population: str | None = option(
        "The code or name of the population, if the source holds several. It also labels a table "
        "that names none.",
        default=None,
        metavar="CODE",
        lead=True,
        parse=str,
    )
    sex: Literal["male", "female", "both"] | None = option(
        "The sex of the figures, where both is unisex. It also labels a table that does not say.",
        default=None,
        default_words="each that the data hold",
        lead=True,
    )


class Updating(Options, title="the pandemic, and newer figures"):
    """Coarse figures for the years after the data; see `MortalityData.updated`."""

    update: Readable | None = option(
        "Deaths for later years, by sex: in age groups, by week, or in total. They carry the data "
        "forward as provisional years. Include the data's last year, to link the two.",
        default=None,
        metavar="FILE",
        parse=as_given,
        role="file",
    )
    update_exposure: Readable | None = option(
        "The population of those years in age groups, unless [[update]] holds it.",
        default=None,
        metavar="FILE",
        parse=as_given,
        role="file",
    )
    update_population_date: Literal["mid-year", "january", "april"] | None = option(
        "The date of that population.",
        default=None,
        default_words="as for [[population_date]]",
    )


class DataReading(DataSource, TableReading, Updating, title="reading files (seldom needed)"):
    """The options that say how to interpret a file of population data."""

    exposure: Readable | Dataset | DataArray | None = option(
        "A second table, of exposure or population, to go with a source of deaths alone.",
        default=None,
        metavar="FILE",
        parse=as_given,
        role="file",
    )
    measure: Literal["deaths", "m", "q", "l", "e"] | None = option(
        "What a table's numbers are, if it does not say: deaths, central death rates (m), "
        "probabilities of death (q), survivors (l) or life expectancy (e).",
        default=None,
    )
    year: int | None = option(
        "The calendar year of a table that does not say.",
        default=None,
        flag="--data-year",
        metavar="YEAR",
    )
    population_date: Literal["mid-year", "january", "april"] | None = option(
        "The date of a population that is given in place of exposure.",
        default=None,
        default_words="mid-year, unless the table or its publisher says otherwise",
    )
    last_band: Literal["open", "closed"] | None = option(
        "Read ages such as 60, 65, 70 as the starts of bands, the last of them open or closed. "
        "For counts at single ages, open makes the last age stand for that and over.",
        default=None,
    )
    allow_gaps: bool = option("Accept ages, years and cells that have no row.", default=False)
    rebuild_exposure: Literal["extinct", "near-extinct"] | None = option(
        "Count the oldest generations from their deaths, and not from the census.", default=None
    )
    rebuild_from: int = option(
        "The first age at which exposure is rebuilt, from 80 to 100.", default=90, metavar="AGE"
    )
    offline: bool = option("Take a download from the cache alone.", default=False)
    refresh: bool = option("Download again, even if there is a cached copy.", default=False)


class DataSelection(Options, title="data"):
    """A part of the data to keep. Commands that fit models have `FitWindow` in its place."""

    years: Years | None = option(
        "The years to keep.",
        default=None,
        default_words="all",
        flag=("--years", "--fit-years"),
        metavar="FIRST-LAST",
    )
    ages: Span | None = option(
        "The ages to keep.",
        default=None,
        default_words="all",
        flag=("--ages", "--fit-ages"),
        metavar="FIRST-LAST",
    )


def _weights(value: Any) -> float | tuple[float, ...]:
    written = value.replace(",", "+") if isinstance(value, str) else value
    return coerce(written, float | tuple[float, ...], "[[shock_weight]]")


class Shocks(Options, title="the pandemic, and newer figures"):
    """Shock years for every model that names none; see `MortalityData.with_shocks`."""

    shock_years: ShockYears | None = option(
        "Years to give less weight, in place of the pandemic rule; or none, for full weight.",
        default=None,
        metavar="FIRST-LAST",
    )
    shock_weight: float | tuple[float, ...] | None = option(
        "Their weight, from 0 to 1; or one for each year, as 0,0,0.25.",
        default=None,
        default_words="0",
        metavar="W",
        parse=_weights,
    )
    shock_fade: float | None = option(
        "In place of a weight: keep their excess, which loses this share of itself each year.",
        default=None,
        metavar="SHARE",
    )


def _pin(value: Any) -> tuple[int, float | None, float | None]:
    try:
        if isinstance(value, str):
            year, figures = value.split("=")
            value = year, *figures.split(",")
        year, *by_sex = value
        male, female = (None if e0 is None else float(e0) for e0 in by_sex)
        return int(year), male, female
    except (ValueError, TypeError):
        raise SettingError(
            f"[[pin]] is {value!r}.",
            code="bad-value",
            remedy="Write the year, then the male and the female figure: [[pin=2024=81.0,84.5]].",
        ) from None


def _pins(value: Any) -> tuple[tuple[int, float | None, float | None], ...]:
    """Read one pin, or a list of one or two, in the order of their years."""
    is_list = isinstance(value, list | tuple) and all(
        isinstance(pin, list | tuple) or "=" in str(pin) for pin in value
    )
    pins = [_pin(pin) for pin in value] if is_list and value else [_pin(value)]
    if len(pins) > 2:
        raise SettingError(
            f"[[pin]] is given {len(pins)} times.",
            code="bad-value",
            remedy="Give one pin, or two of which the earlier is within the data's years.",
        )
    return tuple(sorted(pins, key=lambda pin: pin[0]))


class Pinning(Options, title="the pandemic, and newer figures"):
    """A newer published figure for every model that has none; see `MortalityData.with_pin`."""

    pin: str | Sequence[Any] | None = option(
        "Scale the rates to a later year's published life expectancy at birth, male and then "
        "female, as in [[pin=2024=81.0,84.5]]. Give it twice, first for a year within the data, "
        "and only the change between the two counts.",
        default=None,
        metavar="YEAR=MALE,FEMALE",
        several="repeated",
        parse=_pins,
    )


class ReadOptions(DataReading, DataSelection, Shocks, Pinning):
    """The options of `lifecast.read`, and the keys of a review file's data."""
