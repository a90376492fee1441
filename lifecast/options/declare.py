"""How options are declared, and how a function is given them as its keywords."""

import inspect
import textwrap
from collections.abc import Callable, Mapping, Sequence
from dataclasses import MISSING, dataclass, field, replace
from functools import wraps
from numbers import Real
from os import PathLike
from typing import Any, ClassVar, Literal, ParamSpec, TypeVar, cast, dataclass_transform, get_origin

from lifecast.diagnostics import PYTHON, Diagnostic, unused_option
from lifecast.errors import SettingError
from lifecast.options.suffixes import output_format
from lifecast.parsing import as_text, check_range, coerce

Role = Literal["", "model", "file", "file or name", "model or file", "output"]
"""What an option's text names. A review file resolves its own models and paths by this."""

Dated = bool | Callable[[Mapping[str, Any]], bool]
"""Whether an option defaults to today's date. It may depend on the other keys that are given."""

_Keywords = ParamSpec("_Keywords")
_Group = TypeVar("_Group", bound="Options")
_Returned = TypeVar("_Returned")


@dataclass(frozen=True, kw_only=True)
class Option:
    """One option's declaration; see `option`. Its class fills in `name`, `hint` and `group`."""

    help: str
    default: Any
    default_words: str
    positional: bool
    flags: tuple[str, ...] | None
    metavar: str | None
    several: Literal["", "listed", "repeated"]
    bare: str
    lead: bool
    limits: tuple[float, float] | None
    parse: Callable[[Any], Any] | None
    role: Role
    dated: Dated
    keys: "type[Options] | None"
    in_review: bool
    file_format: str
    name: str = ""
    hint: Any = Any
    group: str = ""

    @property
    def required(self) -> bool:
        """Whether it has no default."""
        return self.default is MISSING

    @property
    def description(self) -> str:
        """The help, followed by the default."""
        words = self.default_words
        is_empty = self.default is False or self.default in (None, (), "")
        if not (words or self.required or is_empty):
            words = _default_text(self.default, self.hint)
        return f"{self.help} By default, {words}." if words else self.help

    def read(self, value: Any) -> Any:
        """Return a value or its text in the option's type. Other objects are left as they are."""
        if value is self.default or (value is None and self.required):
            return value
        if self.parse is not None:
            value = None if value is None else self.parse(value)
        elif _is_written(value):
            value = coerce(value, self.hint, f"[[{self.name}]]")
        if self.file_format and isinstance(value, str | PathLike):
            output_format(str(value), [self.file_format])
        if self.limits and isinstance(value, Real):
            check_range(f"[[{self.name}]]", cast(float, value), *self.limits)
        return value


def option(
    help: str,
    *,
    default: Any = MISSING,
    default_words: str = "",
    kw_only: bool = True,
    flag: str | tuple[str, ...] | None = "",
    metavar: str | None = None,
    several: Literal["", "listed", "repeated"] = "",
    bare: str = "",
    lead: bool = False,
    limits: tuple[float, float] | None = None,
    parse: Callable[[Any], Any] | None = None,
    role: Role = "",
    dated: Dated = False,
    keys: "type[Options] | None" = None,
    in_review: bool = True,
    file_format: str = "",
) -> Any:
    """Declare an option, as a field of an `Options` class. Its type is the field's.

    Parameters
    ----------
    help
        Whole sentences that are true of all three front ends. Name other options as `[[name]]`.
    default, default_words
        The default, and words for it if the value does not say enough, as "this year".
    kw_only
        False lets Python give it by position.
    flag
        By default the name with dashes. Otherwise one flag or several, a name in capitals for an
        argument that has no flag, or None for what only Python can give.
    metavar
        What stands for the value in `--help`.
    several
        "listed" takes several values after one flag, and "repeated" one after each.
    bare
        The value that it takes when its flag is typed with no value.
    lead
        Whether most runs need it, so that `--help` shows it first.
    limits
        The least and the greatest value of a number.
    parse
        Reads a value in place of `parsing.coerce`. It must accept what it returns.
    role
        Whether its text names a model, an input file or an output. "model or file" may also be the
        name of a published scale.
    dated
        Whether its default is today's date, so that a review file must set it. A function of the
        keys that are given says so where it depends on them.
    keys
        For an option that takes a table, the group that gives its keys their `role` and `dated`.
    in_review
        False for what a review file may not hold.
    file_format
        The format of the file that it writes, such as "csv". Another format's suffix is refused.
    """
    flags = (flag,) if isinstance(flag, str) else flag
    declared = Option(
        help=help,
        default=default,
        default_words=default_words,
        positional=not kw_only,
        flags=() if flags == ("",) else flags,
        metavar=metavar,
        several=several,
        bare=bare,
        lead=lead,
        limits=limits,
        parse=parse,
        role=role,
        dated=dated,
        keys=keys,
        in_review=in_review,
        file_format=file_format,
    )
    return _as_field(declared)


def like(
    group: type["Options"], name: str, *, default: Any, kw_only: bool = True, **changes: Any
) -> Any:
    """Declare another group's option again, with its own default and any other `Option` fields.

    `default` and `kw_only` are stated again because type checkers read them from this call.
    """
    declared = group.declared[name]
    if default != declared.default:
        changes.setdefault("default_words", "")
    return _as_field(replace(declared, default=default, positional=not kw_only, **changes))


def _as_field(declared: Option) -> Any:
    return field(
        default=declared.default, kw_only=not declared.positional, metadata={"option": declared}
    )


@dataclass_transform(kw_only_default=True, frozen_default=True, field_specifiers=(option, like))
class Options:
    """Base of every group of options. `title` heads the group in `--help`.

    Examples
    --------
    >>> class Simulation(Options, title="simulation"):
    ...     paths: int = option("The number of simulated futures.", default=100, limits=(1, 999))
    >>> Simulation(paths="20").paths, Simulation.declared["paths"].flags
    (20, ('--paths',))
    """

    declared: ClassVar[Mapping[str, Option]] = {}
    _own: ClassVar[Mapping[str, Option]] = {}

    def __init_subclass__(cls, title: str = "options") -> None:
        declared: dict[str, Option] = {}
        for name, hint in inspect.get_annotations(cls).items():
            if get_origin(hint) is ClassVar:
                continue
            declaration = vars(cls)[name].metadata["option"]
            if declaration.flags == ():
                declaration = replace(declaration, flags=("--" + name.replace("_", "-"),))
            group = declaration.group or title
            declared[name] = replace(declaration, name=name, hint=hint, group=group)
        cls._own = dict(declared)
        for base in cls.__mro__[1:]:
            for name, declaration in vars(base).get("_own", {}).items():
                declared.setdefault(name, declaration)
        cls.declared = declared
        # A dataclass takes an inherited field from its first base, even where a later base declares
        # it again. Stating every field here keeps to Python's usual order of inheritance.
        cls.__annotations__ = {name: declaration.hint for name, declaration in declared.items()}
        for name, declaration in declared.items():
            setattr(cls, name, _as_field(declaration))
        dataclass(frozen=True, kw_only=True, eq=False)(cls)

    def __post_init__(self) -> None:
        for name, declaration in self.declared.items():
            object.__setattr__(self, name, declaration.read(getattr(self, name)))
        # An option may itself be called `check`, so the method is looked for among the classes.
        methods = (vars(base).get("check") for base in type(self).__mro__)
        next(filter(inspect.isfunction, methods))(self)

    def check(self) -> None:
        """Refuse options that do not go together. An override calls `super().check()` first."""

    def given(self, *names: str) -> list[str]:
        """Return the names, among those listed, of the options that are not at their defaults."""
        return [
            name for name in names if _differs(getattr(self, name), self.declared[name].default)
        ]

    def unused(self, circumstance: str, *names: str) -> list[Diagnostic]:
        """Return a warning for each of these options that is given, as it has no effect."""
        return [unused_option(name, circumstance) for name in self.given(*names)]

    def refuse(self, chosen: str, *names: str) -> None:
        """Raise an error if any of these options is given, since it conflicts with `chosen`."""
        for name in self.given(*names):
            raise does_not_go_with(f"[[{name}]]", chosen)

    def require(self, name: str, *needed: str) -> None:
        """Raise an error if an option is given without any of those that it needs."""
        if self.given(name) and not self.given(*needed):
            raise needs_option(f"[[{name}]]", *(f"[[{other}]]" for other in needed))

    def keywords(self, *groups: type["Options"]) -> dict[str, Any]:
        """Return the values of the options that some other groups declare too."""
        names = {name for group in groups for name in group.declared}
        return {name: getattr(self, name) for name in self.declared if name in names}


def does_not_go_with(option_named: str, chosen: str) -> SettingError:
    """Return the error for an option that would otherwise be silently ignored."""
    return SettingError(
        f"{option_named} does not go with {chosen}.", code="option-conflict", remedy="Leave it out."
    )


def needs_option(given: str, *needed: str) -> SettingError:
    """Return the error for an option that has no meaning without one of some others."""
    return SettingError(
        f"{given} needs {' or '.join(needed)}.",
        code="missing-option",
        remedy="Add that, or leave it out.",
    )


def takes(
    group: Callable[_Keywords, _Group],
) -> Callable[[Callable[[_Group], _Returned]], Callable[_Keywords, _Returned]]:
    """Give a function of one `Options` object those options as its own arguments.

    The function gains their signature, and a "Parameters" section before its "Returns". Type
    checkers and editors see the same keywords.
    """

    def decorate(function: Callable[[_Group], _Returned]) -> Callable[_Keywords, _Returned]:
        declared = group.declared  # type: ignore[attr-defined]
        signature = _signature(group, inspect.signature(function).return_annotation)

        @wraps(function)
        def with_keywords(*arguments: _Keywords.args, **keywords: _Keywords.kwargs) -> _Returned:
            try:
                signature.bind(*arguments, **keywords)
            except TypeError as error:
                raise TypeError(f"{function.__name__}(): {error}") from None
            return function(group(*arguments, **keywords))

        with_keywords.__signature__ = signature  # type: ignore[attr-defined]
        with_keywords.__annotations__ = {
            **{name: declared[name].hint for name in signature.parameters},
            "return": signature.return_annotation,
        }
        with_keywords.__doc__ = with_parameters(
            function.__doc__, [declared[name] for name in signature.parameters]
        )
        return with_keywords

    return decorate


def with_parameters(docstring: str | None, declarations: Sequence[Option]) -> str:
    """Return a docstring with a "Parameters" section in front of its other sections."""
    lines = ["Parameters", "----------"]
    for declaration in declarations:
        words = PYTHON.text(declaration.description)
        lines += [declaration.name, textwrap.indent(textwrap.fill(words, 92), "    ")]
    paragraphs = inspect.cleandoc(docstring or "").split("\n\n")
    sections = [position for position, text in enumerate(paragraphs) if "\n---" in text]
    paragraphs.insert(min(sections, default=len(paragraphs)), "\n".join(lines))
    return "\n\n".join(paragraphs)


def _signature(group: Any, returned: Any) -> inspect.Signature:
    parameters = inspect.signature(group).parameters
    positional = [name for name in parameters if group.declared[name].positional]
    named = [name for name in group.declared if name not in positional]
    ordered = [parameters[name] for name in (*positional, *named)]
    return inspect.Signature(ordered, return_annotation=returned)


def _is_written(value: Any) -> bool:
    """Whether a value is of a type that the command line or a review file could hold."""
    if type(value) in (list, tuple):
        return all(map(_is_written, value))
    if type(value) is dict:
        return all(map(_is_written, [*value, *value.values()]))
    return value is None or isinstance(value, str | int | float)


def _differs(value: Any, default: Any) -> bool:
    if value is default:
        return False
    if isinstance(default, tuple) and isinstance(value, list):
        value = tuple(value)
    return not _is_written(value) or value != default


def _default_text(default: Any, hint: Any) -> str:
    text = as_text(default, hint)
    return text.replace("+", ",") if isinstance(default, tuple) else text
