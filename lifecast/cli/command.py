"""`Command`: which analyses a command runs, and how its flags choose among them."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from lifecast.catalogue import RUNNABLE
from lifecast.options.declare import Option, Options
from lifecast.options.reading import DataReading, Pinning, Shocks

if TYPE_CHECKING:
    from lifecast.result import Result


@dataclass(frozen=True)
class Command:
    """A command. Its flags are the options of its analyses, and those that read their data.

    Attributes
    ----------
    analysis
        The name in `catalogue.RUNNABLE` of the analysis that it runs unless another is chosen.
    by_option
        Maps a flag to the analysis that it selects, where the flag is an option of that analysis.
    by_switch
        Maps a flag that does nothing but select an analysis to that analysis's name and help.
    by_show
        The analyses that `--show` chooses by name.
    data
        The groups of options that read DATA. There are none if it takes no population data.
    has_picture
        Whether it takes `--plot`.
    run
        A function of the `Request`, used in place of `Request.run` where a flag could be meant for
        several files.
    serve
        Does the work of a command that has no result, and so takes no options of output.
    """

    analysis: str
    by_option: Mapping[str, str] = field(default_factory=dict)
    by_switch: Mapping[str, tuple[str, str]] = field(default_factory=dict)
    by_show: tuple[str, ...] = ()
    data: tuple[type[Options], ...] = (DataReading, Shocks, Pinning)
    has_picture: bool = True
    run: Callable[..., "Result"] | None = None
    serve: Callable[..., None] | None = None

    @property
    def analyses(self) -> list[str]:
        """The names of all the analyses that it can run."""
        switched = [name for name, _ in self.by_switch.values()]
        names = [self.analysis, *self.by_option.values(), *switched, *self.by_show]
        return list(dict.fromkeys(names))

    def declarations(self) -> Iterator[tuple[str, Option]]:
        """Yield (analysis name, option) for each flag. The name is "" for those that read DATA."""
        groups = [(name, RUNNABLE[name].options) for name in self.analyses]
        for owner, group in [*groups, *(("", group) for group in self.data)]:
            yield from ((owner, option) for option in group.declared.values() if option.flags)
