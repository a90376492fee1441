"""The groups of options that valuations share: the mortality, the pension and the discounting."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Literal

from lifecast.errors import SettingError
from lifecast.options.common import MODEL_TEXT, FitWindow, Simulation
from lifecast.options.declare import Options, option
from lifecast.options.objects import MortalityData, OneModel
from lifecast.options.reading import DataFrame, TableReading, as_given
from lifecast.parsing import coerce

Reals = float | Iterable[float]
"""One number or several. As text they are written as "0,0.01,1.5%" or "60-65"."""

USUAL_GAP = 3


def _multiples(name: str) -> Any:
    """Return a parser for text such as "0.88,0.91". It leaves pairs, mappings and arrays alone."""
    return lambda value: coerce(value, Reals, f"[[{name}]]") if isinstance(value, str) else value


class BasisTerms(Options, title="a basis, in place of a model (of two values, the first is male)"):
    """A base table, its scaling and its improvements."""

    table: Any = option(
        "The base table: a name such as ILT15, PNL00 or cso:VSA32, or a file of q by age. With a "
        "named basis, it says where to find that basis's own table. Python also takes a frame, or "
        "population data, whose last years are graduated.",
        default=None,
        metavar="T",
        several="listed",
        lead=True,
        parse=as_given,
        role="file or name",
    )
    scaling: Any = option(
        "The multiple of the table's q, such as 0.88.",
        default=None,
        default_words="1",
        metavar="X[,X]",
        parse=_multiples("scaling"),
    )
    scaling_sd: Any = option(
        "The standard error of the logarithm of the table's level, which widens the intervals. "
        "Python also takes one for each age.",
        default=None,
        default_words="that of a fitted table, or the file's column scaling_sd if it has one",
        metavar="X[,X]",
        parse=_multiples("scaling_sd"),
    )
    base_year: int | None = option(
        "The year in which the table applies without improvement.",
        default=None,
        default_words="the table's own central year",
        metavar="YEAR",
        limits=(1800, 2200),
    )
    improvement: Any = option(
        "The improvement in mortality: cso2013, cso2018, cso2023, none, a flat rate, or a sheet "
        "with ages down and years across. A model is fitted to the data, and gives its own "
        "improvements path by path. It is needed for any table that has a year.",
        default=None,
        metavar="SCALE",
        several="listed",
        lead=True,
        parse=as_given,
        role="model or file",
    )
    conventions: str | Mapping[str, str] | None = option(
        "How a sheet of improvements is written. The first of each is the default: "
        "values=annual|cumulative|factors, unit=fraction|percent, sign=fall|change, "
        "step=ending|starting, "
        "of=q|m. It may also name a sheet=NAME.",
        default=None,
        metavar="KEY=VALUE,...",
        parse=as_given,
    )


class BasisOptions(BasisTerms, TableReading):
    """The arguments of `Basis`, and the keys of a basis that is written as a table."""

    name: str | None = option(
        '"courts" or "transfer", which set all the rest. Any that you set too is reported as a '
        "change, but the table cannot be changed.",
        default=None,
        kw_only=False,
        flag=None,
        parse=as_given,
    )


Bases = BasisOptions | str | Mapping[str, Any]
"""A `Basis`, its name, or its arguments as a mapping."""


class DataOrBasis(BasisTerms, FitWindow, Simulation, title="mortality"):
    """A valuation's mortality options, without `model`: subclasses take one model or several."""

    data: MortalityData | None = option(
        "The population data that a model is fitted to.",
        default=None,
        default_words="the built-in Irish tables",
        kw_only=False,
        flag=None,
    )
    basis: Bases | None = option(
        "A professional basis, courts or transfer, in place of a model. Python also takes a "
        "`Basis`, or its arguments as a mapping.",
        default=None,
        metavar="NAME",
        lead=True,
        parse=as_given,
        keys=BasisOptions,
    )
    sex: Literal["male", "female", "both"] | None = option(
        "The sex of the figures, where both is unisex. It also labels a table that does not say.",
        default=None,
        default_words="each that the data hold",
        lead=True,
    )

    @property
    def has_basis(self) -> bool:
        """Whether a basis is named, or any part of one is given."""
        return bool(self.given("basis", *BasisTerms.declared))


class MortalitySource(DataOrBasis, title="mortality"):
    """A valuation's mortality: one model and its data, or a basis."""

    model: OneModel | None = option(
        f"The model, or its fit. {MODEL_TEXT}",
        default=None,
        default_words="cso",
        kw_only=False,
        metavar="M",
        lead=True,
        role="model",
    )


_RISE = "a rate, or inflation with any limits, as in inflation:floor=0,cap=4%."


class PensionTerms(Options, title="pension"):
    """How a pension is paid, and what goes on to a spouse."""

    frequency: int | Literal["continuous"] = option(
        "The number of payments in a year, or continuous.", default=12, metavar="N", limits=(1, 366)
    )
    timing: Literal["advance", "arrears"] = option(
        "Whether each payment is at the start of its period or at the end.", default="advance"
    )
    escalation: float | str = option(
        f"The yearly rise in payment: {_RISE}", default=0.0, metavar="RISE"
    )
    revaluation: float | str | None = option(
        f"The yearly rise until the pension starts: {_RISE}", default=0.0, metavar="RISE"
    )
    guarantee: float = option(
        "The years from its start for which the pension is paid even after a death.",
        default=0,
        metavar="YEARS",
    )
    spouse: float | None = option(
        "The share that goes on to a spouse after a death in retirement, such as 0.5.",
        default=0.0,
        metavar="X",
    )
    spouse_gap: int = option(
        "The whole years by which the man is the older. In a couple of one sex, it is the member.",
        default=USUAL_GAP,
        metavar="N",
        limits=(-60, 60),
    )
    spouse_sex: Literal["male", "female"] | None = option(
        "The spouse's sex.", default=None, default_words="the opposite of the member's"
    )
    married: float = option(
        "The proportion of members who have a spouse now.", default=1.0, metavar="X"
    )
    death_in_deferment: bool = option(
        "Pay a spouse after a death before the pension starts, too.", default=False
    )


class Discounting(Options, title="discounting"):
    """A rate of discount or a yield curve, and inflation."""

    rate: Any = option(
        "The yearly rate of discount, such as 0.03 or 3%.",
        default=None,
        metavar="X",
        lead=True,
        parse=lambda value: coerce(value, float, "[[rate]]"),
    )
    curve: str | Path | DataFrame | None = option(
        "In place of [[rate]]: a file of term and yearly spot rate, or EIOPA's workbook. Python "
        "also takes a frame.",
        default=None,
        metavar="FILE",
        parse=as_given,
        role="file",
    )
    curve_sheet: str | None = option(
        "The curve's sheet. EIOPA's are RFR_spot_no_VA (the default) and RFR_spot_with_VA.",
        default=None,
        metavar="NAME",
        parse=str,
    )
    curve_column: str | None = option(
        "The heading of the curve's rates. In EIOPA's workbook the default is Euro.",
        default=None,
        metavar="HEADING",
        parse=str,
    )
    inflation: float | str | Path | DataFrame | None = option(
        "A yearly rate of inflation, or a file of term and spot rate.",
        default=None,
        metavar="X|FILE",
        role="file",
    )

    def check(self) -> None:
        super().check()
        if self.curve is not None and self.rate is not self.declared["rate"].default:
            raise SettingError(
                "[[rate]] and [[curve]] each say how to discount.",
                code="option-conflict",
                remedy="Give one of them.",
            )
