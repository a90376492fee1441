"""`Request`: what a user typed, turned into the keywords of an analysis."""

from collections.abc import Collection, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

from lifecast.catalogue import RUNNABLE
from lifecast.cli.command import Command
from lifecast.diagnostics import Messages, unused_option, warning
from lifecast.errors import SettingError, caught_warnings, unknown_name
from lifecast.options.declare import Option, Options, does_not_go_with, needs_option
from lifecast.options.reading import GLOSSARY_OPTIONS, DataReading, ReadOptions, Updating

if TYPE_CHECKING:
    from lifecast.data.mortality import MortalityData
    from lifecast.io.glossary import Glossary
    from lifecast.result import Result


class Request:
    """One run of a command.

    Attributes
    ----------
    typed
        The values of each flag that was typed, as text. An argument such as DATA is under its name.
    analysis
        The name of the analysis that the flags chose.
    messages
        Warnings about the flags themselves.
    """

    def __init__(self, command: Command, typed: Mapping[str, Any]) -> None:
        self.command, self.messages = command, Messages()
        self.typed = {flag: values for flag, values in typed.items() if values is not None}
        self.analysis = command.analysis

    def choose_analysis(self) -> None:
        """Settle which analysis runs, and refuse any flag that only another one takes."""
        command = self.command
        choosers = {
            **command.by_option,
            **{flag: name for flag, (name, _) in command.by_switch.items()},
        }
        chosen = {flag: name for flag, name in choosers.items() if flag in self.typed}
        if command.by_show:
            shown = self.typed.get("--show", [command.analysis])[-1]
            if shown not in command.by_show:
                raise unknown_name("table to show", shown, command.by_show)
            chosen[f"--show {shown}"] = shown
        if len(chosen) > 1:
            raise does_not_go_with(*list(chosen)[:2])
        self.analysis = next(iter(chosen.values()), command.analysis)

        owners: dict[str, list[str]] = {}
        for owner, option in command.declarations():
            owners.setdefault(_flag(option), []).append(owner)
        for flag, names in owners.items():
            if flag in self.typed and not {"", self.analysis} & set(names):
                if chosen:
                    raise does_not_go_with(flag, next(iter(chosen)))
                raise needs_option(
                    flag, *(chooser for chooser, name in choosers.items() if name in names)
                )

    def values(self, *groups: type[Options]) -> dict[str, Any]:
        """Return the options of some groups that were typed, by their keywords."""
        declared = {name: option for group in groups for name, option in group.declared.items()}
        values = {}
        for name, option in declared.items():
            if option.flags and _flag(option) in self.typed:
                values[name] = self._value(option)
            elif option.flags and option.required:
                raise SettingError(
                    f"{_flag(option)} is needed.", code="missing-option", remedy=option.help
                )
        return values

    def _value(self, option: Option) -> Any:
        flag = _flag(option)
        values = self.typed[flag]
        if option.several or not flag.startswith("-"):
            return values
        if len(values) > 1 and option.role == "model":
            raise SettingError(
                f"This command takes one {flag}.",
                code="option-repeated",
                remedy="Run it once for each.",
            )
        if len(values) > 1 and option.default is not False:
            fact = f"{flag} is given {len(values)} times."
            self.messages.add(
                warning("option-repeated", fact, "Only the last has any effect.", "Give it once.")
            )
        return values[-1]

    @cached_property
    def glossary(self) -> "Glossary":
        """The glossary that all the run's files share. Each uses the entries that apply to it."""
        from lifecast.io.glossary import Glossary

        typed = self.values(*self.command.data, RUNNABLE[self.analysis].options)
        return Glossary(
            **{name: DataReading.declared[name].read(typed.get(name)) for name in GLOSSARY_OPTIONS}
        )

    @property
    def has_glossary(self) -> bool:
        """Whether any option of the glossary was typed."""
        return any(_flag(DataReading.declared[name]) in self.typed for name in GLOSSARY_OPTIONS)

    def keywords(self, *groups: type[Options]) -> dict[str, Any]:
        """Return the typed options as keywords, with the run's shared glossary as `columns`."""
        groups = groups or (RUNNABLE[self.analysis].options,)
        keywords = self.values(*groups)
        if self.has_glossary and any("columns" in group.declared for group in groups):
            keywords = {
                name: value for name, value in keywords.items() if name not in GLOSSARY_OPTIONS
            }
            keywords["columns"] = self.glossary
        return keywords

    def read_data(self, without: Collection[str] = (), models: Any = None) -> "MortalityData":
        """Read the data that the flags name, or else those of a saved fit among the models.

        `without` names options that are meant for another file. `models` are those of `--model`,
        unless others are given.
        """
        from lifecast.data.reader import marked, read
        from lifecast.models.storage import load, saved_fit

        keywords = self.keywords(*self.command.data)
        keywords = {name: value for name, value in keywords.items() if name not in without}
        saved = list(filter(None, map(saved_fit, models or self.typed.get("--model", []))))
        if saved and "source" not in keywords:
            self.warn_of_unused_reading("on the data in a saved fit", without)
            return marked(load(saved[0].path).data, ReadOptions(**keywords))
        with caught_warnings() as unused:
            data = read(**keywords)
        self.messages.add(*unused)
        return data

    def warn_of_unused_reading(self, circumstance: str, without: Collection[str] = ()) -> None:
        """Warn of each option that was typed for reading a file of data."""
        exempt = ("source", "population", "sex", *GLOSSARY_OPTIONS, *Updating.declared, *without)
        unused = [name for name in self.values(DataReading) if name not in exempt]
        self.messages.add(*(unused_option(f"read.{name}", circumstance) for name in unused))

    def data_keywords(
        self, keywords: Mapping[str, Any], without: Collection[str] = ()
    ) -> dict[str, Any]:
        """Return an analysis's keywords with its data, where `--population` may list several."""
        keywords = dict(keywords)
        listed = keywords.pop("populations", None)
        if listed is not None and ("," in listed or "versus" in keywords):
            all_populations = self.read_data(without=["population", *without])
            # On data that have no name, the flag only labels them.
            if all_populations.populations != ("",):
                return {**keywords, "data": all_populations, "populations": listed}
        return {**keywords, "data": self.read_data(without)}

    def run(self) -> "Result":
        """Read any data, and run the analysis."""
        keywords = self.data_keywords(self.keywords()) if self.command.data else self.keywords()
        return RUNNABLE[self.analysis].function(**keywords)


def _flag(option: Option) -> str:
    assert option.flags is not None
    return option.flags[0]
