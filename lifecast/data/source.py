"""`Source`: a named set of populations, each read when it is first asked for."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Protocol

from lifecast.arrays import Frozen
from lifecast.data.census import Census
from lifecast.data.countries import country_code
from lifecast.data.series import ExpectancySeries, Series
from lifecast.diagnostics import Diagnostic
from lifecast.errors import DataError, unknown_name
from lifecast.io.parse_cells import key


@dataclass(frozen=True, eq=False, kw_only=True)
class Population(Frozen):
    """All that a source holds on one population, by sex.

    `vintage` names the release. `notes` say what the reader did, and what every result must tell.
    `earlier_expectancy` is e0 before 1950, which the UN takes from other sources. `warnings` are
    doubts about what was read. `rebuilt` is whether exposure at the oldest ages rests on the deaths
    of later years. `censuses` are the counts that can serve the deaths of other years too.

    `provisional` are the years that were made from the coarse figures in the files of `update`.
    Where the series are rates alone, `provisional_counts` keeps those years' deaths and exposure.
    `periods` gives, by its central year, each span of several years that the figures are for.
    """

    series: Mapping[str, Series] = field(default_factory=dict)
    expectancy: Mapping[str, ExpectancySeries] = field(default_factory=dict)
    earlier_expectancy: Mapping[str, ExpectancySeries] = field(default_factory=dict)
    vintage: str = ""
    notes: tuple[Diagnostic, ...] = ()
    warnings: tuple[Diagnostic, ...] = ()
    rebuilt: bool = False
    provisional: tuple[int, ...] = ()
    update: str = ""
    provisional_counts: Mapping[str, Series] = field(default_factory=dict)
    censuses: Mapping[str, tuple[Census, ...]] = field(default_factory=dict)
    periods: Mapping[int, tuple[int, int]] = field(default_factory=dict)


class Source:
    """A named set of populations, each read when it is first asked for.

    A loader must be picklable (a function or a `partial`), so that data can go to other processes.
    `aliases` gives other names for the codes; `aggregates` are the codes of groups of countries.
    `path` is the file or folder that it was read from, if any.
    """

    def __init__(
        self,
        name: str,
        populations: Mapping[str, Population | Callable[[], Population]],
        *,
        aliases: Mapping[str, str] | None = None,
        aggregates: Iterable[str] = (),
        path: Path | None = None,
    ) -> None:
        self.name, self.path = name, path
        self.codes = tuple(populations)
        self.aliases = dict(aliases or {})
        self.aggregates = frozenset(aggregates)
        self._populations = dict(populations)

    def __getitem__(self, code: str) -> Population:
        population = self._populations[code]
        if not isinstance(population, Population):
            population = self._populations[code] = population()
        return population

    def changed(
        self, change: Callable[[Population], Population], name: str = "", *, detached: bool = False
    ) -> "Source":
        """Return a source that passes each population through a (picklable) function.

        A `detached` one changes at once those already read, and keeps nothing else of them.
        """
        changed: dict[str, Population | Callable[[], Population]] = {}
        for code, population in self._populations.items():
            if detached and isinstance(population, Population):
                changed[code] = change(population)
            else:
                load = (
                    population
                    if detached and callable(population)
                    else partial(self.__getitem__, code)
                )
                changed[code] = partial(_after, change, load)
        return Source(
            name or self.name,
            changed,
            aliases=self.aliases,
            aggregates=self.aggregates,
            path=self.path,
        )

    def with_population(self, code: str, population: Population) -> "Source":
        """Return a source with other numbers for one population."""
        changed = self.changed(replace)
        changed._populations[code] = population
        return changed

    def find(self, code: str) -> str:
        """Return the source's own code for a population, from that or any other name of it."""
        if code in self._populations:
            return code
        names = self.aliases | {known_code: known_code for known_code in self.codes}
        for form in (key, country_code):
            if wanted := form(str(code)):
                matches = {known_code for name, known_code in names.items() if form(name) == wanted}
                if len(matches) == 1:
                    return matches.pop()
        raise unknown_in_file(self.name, "population", code, self.codes)


class ChosenData(Protocol):
    """The part of `MortalityData` that its checks use, so that they need not import it."""

    @property
    def origin(self) -> Source: ...

    @property
    def population(self) -> str: ...

    @property
    def has_rates(self) -> bool: ...

    @property
    def held_sexes(self) -> tuple[str, ...]: ...

    @property
    def fitted_sexes(self) -> tuple[str, ...]: ...

    def series(self, sex: str) -> Series: ...

    def expectancy(self, sex: str) -> ExpectancySeries | None: ...


def unknown_in_file(file: str, what: str, name: str, choices: Iterable[str]) -> DataError:
    """Return the error for a name that is not in a file. It lists the names that are."""
    refusal = unknown_name(what, name, choices).within(f"In {file}").diagnostic
    return DataError(refusal.text, code=refusal.code, remedy=refusal.remedy)


def _after(
    change: Callable[[Population], Population], load: Callable[[], Population]
) -> Population:
    return change(load())
