"""The lines and the provenance that state which models a result rests on."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any, Protocol

PINNED = "Pinned"
"""The heading of the line on pins."""


class Labelled(Protocol):
    """A `Model` or a `Fit`."""

    @property
    def label(self) -> str: ...

    @property
    def written(self) -> str: ...

    @property
    def settings(self) -> dict[str, Any]: ...


class WithAssumptions(Labelled, Protocol):
    """A `Fit`."""

    @property
    def assumptions(self) -> str: ...

    @property
    def treatments(self) -> dict[str, str]: ...


def assumption_lines(fits: Collection[WithAssumptions]) -> list[str]:
    """Return the lines of a result's basis on labels, offices' rounds, the pandemic and pins."""
    lines = label_lines(fits)
    if rounds := [f"{fit.label}, {fit.assumptions}" for fit in fits if fit.assumptions]:
        lines.append(f"Assumptions: {'; '.join(rounds)}.")
    labels_by_treatment: dict[tuple[str, str], list[str]] = {}
    for fit in fits:
        for treatment in fit.treatments.items():
            labels_by_treatment.setdefault(treatment, []).append(fit.label)
    pins_last = sorted(labels_by_treatment, key=lambda treatment: treatment[0] == PINNED)
    for heading, words in pins_last:
        labels = labels_by_treatment[heading, words]
        whose = f" ({'; '.join(labels)})" if len(labels) < len(fits) else ""
        lines.append(f"{heading}{whose}: {words}.")
    return lines


def label_lines(models: Iterable[Labelled]) -> list[str]:
    """Return the line of a result's basis that says what each label stands for, if any does."""
    meanings = [f"{model.label} is {model.written}" for model in models if model.written]
    return [f"Labels: {'; '.join(meanings)}."] if meanings else []


def models_provenance(models: Mapping[str, Labelled]) -> dict[str, Any]:
    """Return by label every setting in force, and the full text of each model that has a label."""
    variants = {label: model.written for label, model in models.items() if model.written}
    settings = {"models": {label: model.settings for label, model in models.items()}}
    return {**settings, "variants": variants} if variants else settings
