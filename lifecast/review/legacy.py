"""TRANSITION: declarations made from the signature of an analysis that has none yet."""

from dataclasses import MISSING, replace
from typing import Any, get_args

from lifecast.catalogue import Analysis
from lifecast.options.declare import Option, Options, option

_ROLES: dict[str, Any] = {
    **dict.fromkeys(("model", "models", "bases", "lead"), "model"),
    **dict.fromkeys(
        ("table", "scaling_sd", "published", "base", "fertility", "migration"), "file or name"
    ),
    **dict.fromkeys(("members", "schemes", "price_index", "since", "curve", "inflation"), "file"),
    "improvement": "model or file",
}


class _Nested(Options):
    table: Any = option("", default=None, role="file or name")
    scaling_sd: Any = option("", default=None, role="file or name")
    improvement: Any = option("", default=None, role="model or file")
    base: Any = option("", default=None, role="file or name")
    fertility: Any = option("", default=None, role="file or name")
    migration: Any = option("", default=None, role="file or name")
    pension_year: Any = option(
        "", default=None, dated=lambda keys: bool(keys.get("pension_growth"))
    )


def declared_options(analysis: Analysis) -> dict[str, Option]:
    if analysis.declared_in:
        return dict(analysis.options.declared)
    declared = {}
    for name, parameter in analysis.parameters.items():
        dated: Any = (lambda keys: "trial_date" not in keys) if name in analysis.dated else False
        is_model = "Model" in map(  # noqa: C417
            lambda part: getattr(part, "__name__", ""), get_args(parameter.annotation)
        )
        declared[name] = replace(
            _Nested.declared["table"],
            name=name,
            hint=parameter.annotation,
            default=MISSING if parameter.default is parameter.empty else parameter.default,
            role="model" if name == "since" and is_model else _ROLES.get(name, ""),
            dated=_Nested.declared[name].dated if name == "pension_year" else dated,
            keys=_Nested if name in ("basis", "people") else None,
            in_review=name != "executor",
        )
    return declared
