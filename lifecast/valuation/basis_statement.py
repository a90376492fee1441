"""Describing a projection's basis: its lines of text, its provenance and its messages."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lifecast.arrays import Floats
from lifecast.data.standard.tables import StandardTable
from lifecast.diagnostics import (
    Diagnostic,
    Messages,
    merge_sexes,
    note,
    unused_option,
    warning,
)
from lifecast.models.targeting.spreads import fallback_spreads
from lifecast.options.valuation import BasisOptions
from lifecast.projection.projection import Projection
from lifecast.projection.scales.named import StatedScale
from lifecast.valuation.base_tables import base_table_warnings
from lifecast.valuation.professional import NAMED_BASES, PUBLISHED_TERMS, NamedBasis

_UNDATED = warning(
    "undated-table",
    "The table does not say what year it is for, so its rates are taken for every year.",
    "If death rates go on falling, these lives are too short and their values too low.",
)


@dataclass(frozen=True, eq=False, kw_only=True)
class BasisParts:
    """A basis as the user gave it, and its resolved parts for each sex.

    `errors` is the uncertainty of each table's level. `model` is the projection that gives the
    improvements, if a model does.
    """

    basis: BasisOptions
    tables: Mapping[str, StandardTable]
    scales: Mapping[str, StatedScale]
    base_year: int
    errors: Mapping[str, Floats | None]
    model: Projection | None

    @property
    def named(self) -> NamedBasis | None:
        """The professional basis that it starts from, if any."""
        return NAMED_BASES.get(self.basis.name or "")

    @property
    def label(self) -> str:
        """Its name in a result."""
        if self.basis.name is None:
            names = dict.fromkeys(table.name for table in self.tables.values())
            labels = dict.fromkeys(scale.label for scale in self.scales.values())
            return f"{' / '.join(names)} with {' / '.join(labels)}"
        if changed := self.basis.given(*PUBLISHED_TERMS):
            return f"{self.basis.name} with another {' and '.join(changed)}"
        return self.basis.name

    def stated_on(self, projection: Projection) -> Projection:
        """Return the projection with the basis's description, provenance, notes and warnings."""
        messages = self._messages(projection)
        unused = (unused_option("scaling_sd", "without intervals"),)
        return replace(
            projection,
            median=bool(self.model and self.model.median),
            basis=self._lines(),
            provenance=self._provenance(),
            notes=messages.notes,
            base_warnings=messages.warnings,
            with_intervals=(self._interval_note(),),
            without_intervals=() if self.basis.scaling_sd is None else unused,
            pension_warnings=tuple(
                doubt for table in self.tables.values() for doubt in table.pension_warnings
            ),
            fit=self.model and self.model.fit,
            tables=self.tables,
        )

    def _messages(self, projection: Projection) -> Messages:
        messages = Messages(
            [
                *projection.notes,
                *merge_sexes({sex: scale.notes for sex, scale in self.scales.items()}),
            ],
            merge_sexes({sex: scale.warnings for sex, scale in self.scales.items()}),
            merge_sexes({sex: base_table_warnings(table) for sex, table in self.tables.items()}),
        )
        if self.named:
            messages.add(self.named.currency)
        elif self.basis.improvement is None:
            messages.add(_UNDATED)
        if self.model:
            messages.add(*self.model.notes, *self.model.base_warnings)
        return messages

    def _lines(self) -> tuple[str, ...]:
        by_sex = {
            sex: [
                note("basis", f"Table: {_origin(table)}, as at {self.base_year}."),
                note(
                    "basis",
                    f"Improvement from {self.base_year + 1}: {self.scales[sex].description}.",
                ),
            ]
            for sex, table in self.tables.items()
        }
        heading = [f"Basis: {self.label} ({self.named.source})."] if self.named else []
        return (*heading, *merge_sexes(by_sex), *(self.model.basis if self.model else ()))

    def _interval_note(self) -> Diagnostic:
        if self.model:
            source = f"are from the paths of {self.model.model}"
        else:
            source = (
                "are lifecast's, not part of the basis. They are centred on it, take the spreads "
                f"of {fallback_spreads()[1]}"
            )
        if any(errors is not None for errors in self.errors.values()):
            level = "include the error in the table's level"
        else:
            level = "take the table's level as known"
        return note("basis-intervals", f"The intervals {source}, and {level}.")

    def _provenance(self) -> dict[str, Any]:
        by_sex = {sex: self._provenance_of(sex) for sex in self.tables}
        return {
            **(self.model.provenance if self.model else {}),
            "basis": {"name": self.label, "base_year": self.base_year, **by_sex},
        }

    def _provenance_of(self, sex: str) -> dict[str, Any]:
        table, errors = self.tables[sex], self.errors[sex]
        return {
            "table": table.name,
            "source": table.source,
            "checksum": hashlib.sha256(table.q.astype("<f8").tobytes()).hexdigest(),
            "scaling_sd": None if errors is None else float(np.linalg.norm(errors, axis=1).mean()),
            "improvement": self.scales[sex].provenance,
        }


def _origin(table: StandardTable) -> str:
    return table.name if table.source in table.name else f"{table.name}, from {table.source}"
