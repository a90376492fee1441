"""The page's controls, each over the option that it sets, and messages in their words."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from types import NoneType
from typing import Any, Literal, get_args, get_origin

from lifecast.diagnostics import Wording
from lifecast.errors import LifecastError
from lifecast.options.common import DEFAULT_YEARS, Simulation
from lifecast.options.declare import Option
from lifecast.options.population import PopulationOptions
from lifecast.options.projections import CompareOptions
from lifecast.options.reading import ReadOptions
from lifecast.options.scenarios import CentralModel
from lifecast.report.style import SEX_NAMES

Kind = Literal["text", "lines", "select", "choice", "check", "ticks", "slider", "file", "state"]

DATA, PEOPLE = "read.", "people."
"""How the names start of the controls that set options of `read` and of `population`."""

VIEWS = {
    "data": "Data",
    "compare": "Compare",
    "what-if": "What if",
    "pension-age": "Pension age",
    "take": "Take it away",
}


@dataclass(frozen=True)
class Control:
    """One setting of the page. Its value has the type of its default, and empty text means unset.

    Attributes
    ----------
    kind
        How it is drawn. "lines" takes a value on each line, and "state" is not drawn.
    option
        The declaration that reads its text.
    choices
        The words for each value. A "file" also takes the name of any of the visitor's files.
    steps
        A slider's least value, greatest value and step.
    """

    label: str
    kind: Kind = "text"
    default: Any = ""
    option: Option | None = None
    hint: str = ""
    choices: Mapping[str, str] = field(default_factory=dict)
    steps: tuple[float, float, float] = (0, 9999, 1)


def _declared(option: Option, label: str, default: Any = "", **changes: Any) -> Control:
    """Return the control that suits an option's declaration."""
    hints = (option.hint,) if get_origin(option.hint) is Literal else get_args(option.hint)
    hints = tuple(hint for hint in hints if hint is not NoneType)
    derived: dict[str, Any] = {}
    if option.default is False:
        derived, default = {"kind": "check"}, bool(default)
    elif option.role.startswith("file"):
        derived = {"kind": "file", "choices": {"": "None"}}
    elif option.several == "repeated":
        derived = {"kind": "lines"}
    elif len(hints) == 1 and get_origin(hints[0]) is Literal:
        words = {str(word): str(word).capitalize() for word in get_args(hints[0])}
        derived = {"kind": "select", "choices": words if default else {"": "The default", **words}}
    return Control(label, default=default, option=option, **derived | changes)


_TABLE_LABELS = {
    "columns": "Meanings of headings",
    "codes": "Meanings of codes",
    "ignore": "Columns to ignore",
    "where": "Rows to keep",
    "sheet": "Sheet",
    "header": "Row of the headings",
    "decimal": "Decimal mark",
}
_READING_LABELS = {
    "exposure": "File of exposure",
    "sex": "Sex of the table",
    "year": "Year of the table",
    "measure": "What the numbers are",
    "population_date": "Date of the population",
    "last_band": "Last band of ages",
    "allow_gaps": "Allow gaps",
    **_TABLE_LABELS,
    "rebuild_exposure": "Rebuild the oldest exposure",
    "rebuild_from": "Rebuild from age",
}
_NEWER_LABELS = {
    "shock_years": "Shock years",
    "shock_weight": "Weight of shock years",
    "shock_fade": "Fade of shock years",
    "pin": "Newer life expectancy",
    "update": "File of later deaths",
    "update_exposure": "File of later population",
    "update_population_date": "Date of the later population",
}
_FUNDING_LABELS = {
    "currency": "Currency",
    "pension_growth": "Growth of the pension",
    "recipients": "Share who draw it",
    "earnings": "Earnings for a year",
    "earnings_growth": "Growth of earnings",
    "employment": "Share in work",
    "contribution": "Contribution",
    "current_age": "Pension age now",
    "start_age": "Start of working age",
}
_PEOPLE_LABELS = {
    "uncertainty": "Intervals cover",
    "base_date": "Date of the count",
    "start": "Year of the count",
    **_TABLE_LABELS,
}


def _group(prefix: str, declared: Mapping[str, Option], labels: Mapping[str, str]) -> dict:
    return {
        prefix + name: _declared(declared[name], label, hint=declared[name].description)
        for name, label in labels.items()
    }


_read, _compare, _people = ReadOptions.declared, CompareOptions.declared, PopulationOptions.declared

GROUPS: dict[str, dict[str, Control]] = {
    "source": {
        "read.source": _declared(
            _read["source"],
            "Data",
            "ireland",
            choices={"ireland": "Ireland to 2022, built in", "ireland-2015": "Ireland to 2015"},
        ),
        "read.population": _declared(
            _read["population"], "Population", hint="It also names a table that names none."
        ),
    },
    "reading": _group(DATA, _read, _READING_LABELS),
    "newer": _group(DATA, _read, _NEWER_LABELS),
    "figures": {
        "sex": _declared(
            _read["sex"],
            "Sex",
            kind="choice",
            choices={"": "Each", **SEX_NAMES, "both": "Together"},
        ),
        "ages": _declared(_compare["ages"], "Age", "65"),
        "at": _declared(_compare["at"], "Years", ", ".join(map(str, DEFAULT_YEARS))),
        "kind": _declared(
            _compare["kind"],
            "Measure",
            "period",
            kind="choice",
            choices={"period": "Period", "cohort": "Cohort"},
        ),
    },
    "compare": {
        "models": Control("Models", "ticks", ["ensemble", "cso", "lee-carter"]),
        "more_models": Control(
            "Models with settings", "lines", hint="One on each line, such as low=cso:long=0.01."
        ),
        "shaded": Control("Shade the range of", "select", choices={"": "The first model"}),
        "published": Control("The offices' own figures", "check", True),
    },
    "simulation": {
        name: _declared(_compare[name], label, default, hint=_compare[name].description)
        for name, label, default in (
            ("fit_years", "Years fitted", ""),
            ("paths", "Paths", str(Simulation.declared["paths"].default)),
            ("seed", "Seed", str(Simulation.declared["seed"].default)),
        )
    },
    "basis": {"model": Control("Central basis", "select", CentralModel.declared["model"].default)},
    "sliders": {
        "short": Control("Short-term improvement", "slider", steps=(-3, 3, 0.05)),
        "long": Control("Long-term improvement", "slider", steps=(-1.5, 1.5, 0.05)),
        "lasting": Control("Pandemic's excess that lasts", "slider", steps=(0, 100, 5)),
        "stall": Control("Stall in improvement", "slider", steps=(0, 25, 1)),
        "stall_from": Control("Start of the stall", "slider"),
        "first_year": Control("First year fitted", "slider"),
        "last_year": Control("Last year fitted", "slider"),
        "other": Control("Other changes", hint="Such as old+10 or spike+15@2030."),
    },
    "pension": {
        "timetables": Control(
            "Timetables",
            "lines",
            "commission\n2028=67",
            hint="One on each line: the new age in each year of change, as 2028=67,2039=68. "
            "commission is the Pensions Commission's proposal.",
        ),
        "people.pension": _declared(
            _people["pension"],
            "Pension for a year",
            "15564",
            hint="15564 is Ireland's full contributory pension of 2026.",
        ),
        "people.pension_year": _declared(_people["pension_year"], "Year of that amount", "2026"),
        "mortality": Control("Death rates", "select", choices={"": "The central basis"}),
    },
    "funding": _group(PEOPLE, _people, _FUNDING_LABELS),
    "people": {
        "people.base": _declared(
            _people["base"], "People at the start", choices={"": "Ireland's, April 2022"}
        ),
        "people.fertility": _declared(
            _people["fertility"],
            "Births",
            choices={"": "The CSO's, for Ireland", "cso": "The CSO's", "none": "None"},
        ),
        "children": Control("Or children for each woman", hint="As 1.6, or 2025=1.6,2040=1.4."),
        "people.migration": _declared(
            _people["migration"],
            "Net migration",
            choices={
                "": "The CSO's M2, for Ireland",
                **{name: f"The CSO's {name.upper()}" for name in ("m1", "m2", "m3")},
                "none": "None",
            },
        ),
        **_group(PEOPLE, _people, _PEOPLE_LABELS),
    },
    "state": {
        "view": Control("View", "state", "compare", choices=VIEWS),
        "name": Control("Name of the scenario"),
        "kept": Control("Scenarios kept", "state", []),
    },
}

CONTROLS = {name: control for group in GROUPS.values() for name, control in group.items()}

_CONTROL_OF_OPTION = {
    "timetable": "timetables",
    "lasting_share": "lasting",
    "years": "first_year",
    "scenarios": "kept",
}


@dataclass(frozen=True)
class ControlWording(Wording):
    """Names an option by the label of its control. `prefix` says whose options come first."""

    prefix: str = ""
    own: str = ""
    """The control that the words stand beside, whose label an example need not repeat."""

    def control(self, option: str) -> str | None:
        """Return the name of the control that sets an option, if there is one."""
        keyword = option.rpartition(".")[2]
        names = (self.prefix + keyword, option, _CONTROL_OF_OPTION.get(option), DATA + keyword)
        return next((name for name in names if name in CONTROLS), None)

    def option(self, name: str, values: Sequence[str] = ()) -> str:
        control = self.control(name)
        label = f"“{CONTROLS[control].label if control else name.replace('_', ' ')}”"
        if list(values) in ([], ["true"]):
            return label
        return ", ".join(values) + ("" if control == self.own else f" in {label}")


def hint_of(name: str) -> str:
    """Return the words under a control."""
    prefix = name[: name.find(".") + 1]
    return ControlWording(prefix, name).text(CONTROLS[name].hint)


class ControlError(Exception):
    """An error, and the control to show it beside.

    With no control, that is the one last changed, or failing that the `fallback`.
    """

    fallback: str | None = None

    def __init__(self, error: LifecastError, control: str | None, prefix: str = "") -> None:
        self.error, self.wording = error, ControlWording(prefix, control or "")
        self.control = control


@contextmanager
def beside(control: str | None, prefix: str = "", *, unless_named: bool = False) -> Iterator[None]:
    """Place a block's error beside a control; or first, beside any control that it names."""
    try:
        yield
    except LifecastError as error:
        named = map(
            ControlWording(prefix).control, error.diagnostic.options if unless_named else ()
        )
        raise ControlError(error, next(filter(None, named), control), prefix) from None
