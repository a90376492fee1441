"""`method_takes`: what `takes` does for a function, for a method."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Any, Concatenate, ParamSpec, TypeVar

from lifecast.options.declare import Options, takes

_Keywords = ParamSpec("_Keywords")
_Group = TypeVar("_Group", bound=Options)
_Returned = TypeVar("_Returned")


def method_takes(
    group: Callable[_Keywords, _Group],
) -> Callable[
    [Callable[[Any, _Group], _Returned]], Callable[Concatenate[Any, _Keywords], _Returned]
]:
    """Give a method of one `Options` object those options as its own arguments."""

    def decorate(method: Any) -> Any:
        described = takes(group)(method)

        @wraps(described)
        def with_keywords(self: Any, *arguments: Any, **keywords: Any) -> Any:
            return takes(group)(method.__get__(self))(*arguments, **keywords)

        signature = inspect.signature(described)
        instance = inspect.Parameter("self", inspect.Parameter.POSITIONAL_OR_KEYWORD)
        with_keywords.__signature__ = signature.replace(  # type: ignore[attr-defined]
            parameters=[instance, *signature.parameters.values()]
        )
        return with_keywords

    return decorate
