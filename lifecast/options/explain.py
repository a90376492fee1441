"""The options of `explain`."""

from collections.abc import Iterator, Sequence
from typing import Literal

from lifecast.errors import SettingError
from lifecast.options.common import MODEL_TEXT, Expectancies, FitWindow, Simulation
from lifecast.options.declare import option
from lifecast.options.members import MemberFiles
from lifecast.options.objects import Models, MortalityData
from lifecast.options.projections import SeveralPopulations
from lifecast.options.reading import as_given
from lifecast.options.scheme import SchemeTerms
from lifecast.options.valuation import Bases, BasisOptions


class ExplainOptions(
    Expectancies, Simulation, FitWindow, SeveralPopulations, SchemeTerms, title="the two sides"
):
    """The options of `explain`. The terms of a scheme are the same on both sides."""

    data: MortalityData | None = option(
        "The population data to fit the models to.",
        default=None,
        default_words="a fit's own data",
        kw_only=False,
        flag=None,
    )
    models: Models = option(
        f"The old model and the new, or one model for two populations or for data with and "
        f"without an update. {MODEL_TEXT} It may also "
        "be review.toml#NAME, for a model as a review file fits it.",
        default=(),
        kw_only=False,
        flag="--model",
        metavar="M",
        several="listed",
        lead=True,
        role="model",
    )
    by: Literal["step", "age"] = option(
        "Split the difference by its causes, or by bands of age.", default="step", lead=True
    )
    members: MemberFiles | None = option(
        "A file of members, as for value. The steps are then changes in their liability.",
        default=None,
        metavar="FILE",
        parse=as_given,
        role="file",
    )
    basis: Sequence[Bases] | None = option(
        "With [[members]], in place of the models: the old basis and the new. Each is courts, "
        "transfer, or a table and its improvement, as ILT15+cso2023. Python also takes a `Basis` "
        "or its arguments as a mapping.",
        default=None,
        metavar="BASIS",
        several="listed",
        parse=as_given,
        keys=BasisOptions,
    )

    def check(self) -> None:
        super().check()
        if isinstance(self.models, Iterator):
            object.__setattr__(self, "models", list(self.models))
        if self.members is None:
            for name in self.given("basis", *SchemeTerms.declared):
                raise SettingError(
                    f"[[{name}]] is for a liability.",
                    code="needs-members",
                    remedy="Give a file of [[members]], or leave it out.",
                )
            return
        if self.date is None:
            raise SettingError(
                "A liability needs its date.", code="missing-option", remedy="Give [[date]]."
            )
        self.refuse("[[members]]", "at", "ages", "kind", "by")
        if self.basis is not None and (self.models or self.populations):
            raise SettingError(
                "[[basis]] names both sides, and so do [[models]] and [[populations]].",
                code="option-conflict",
                remedy="Give two bases, or else models and populations.",
            )
