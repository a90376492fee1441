"""A Griffe extension that shows a `@takes` function's keywords, which are not in its source."""

import inspect
import re

import griffe


class DeclaredParameters(griffe.Extension):
    def on_function_instance(self, *, func, agent, **_):
        if not any(decorator.callable_path.endswith(".takes") for decorator in func.decorators):
            return
        function = griffe.dynamic_import(func.path)
        func.parameters = griffe.Parameters(
            *map(_parameter, inspect.signature(function).parameters.values())
        )
        func.docstring = griffe.Docstring(
            function.__doc__,
            parent=func,
            parser=agent.docstring_parser,
            parser_options=agent.docstring_options,
        )


def _parameter(parameter):
    # Types are shown without their modules: Iterable[int], not collections.abc.Iterable[int].
    annotation = re.sub(
        r"\b(\w+\.)+(?=[A-Za-z])", "", inspect.formatannotation(parameter.annotation)
    )
    return griffe.Parameter(
        parameter.name,
        annotation=annotation,
        kind=griffe.ParameterKind[parameter.kind.name.lower()],
        default=None if parameter.default is parameter.empty else repr(parameter.default),
    )
