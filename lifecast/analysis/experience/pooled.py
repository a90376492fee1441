"""`PooledSchemes`: the exposure and deaths of one or more schemes."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from lifecast.analysis.experience.coverage import check_coverage, pandemic_warnings
from lifecast.analysis.experience.plausibility import level_warnings
from lifecast.arrays import Frozen
from lifecast.data.series import BOTH_SEXES
from lifecast.diagnostics import Diagnostic, Messages, warning
from lifecast.errors import DataError, SettingError, runs, unknown_name
from lifecast.io.glossary import Glossary
from lifecast.members.bands import band_ages, check_bounds
from lifecast.members.columns import column_name
from lifecast.members.dominance import dominance_warning
from lifecast.members.exposure import MEASURES
from lifecast.members.inputs import one_spelling
from lifecast.members.records import combined_report, unusable
from lifecast.members.scheme import Scheme
from lifecast.members.status import STATUS_NAMES
from lifecast.options.members import AGE_BANDS

BUILT_IN = ("sex", "age", "age_band", "year", "pension_band", "scheme")
"""What the results of any member file can be grouped by."""


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class PooledSchemes(Frozen):
    """The experience of one or more schemes. It holds totals, and no member's details.

    Attributes
    ----------
    schemes
        Every scheme that was read, with its reconciliation, flags and errors.
    method
        "central" or "initial".
    settings
        How the files were read, for the provenance.
    excluded
        The names of the schemes that are left out of the figures.
    excluded_years
        The calendar years whose exposure and deaths are left out.
    ages, sex
        The first and last ages and the sex that are counted, or None for all.
    unused
        A warning for each setting that had no effect.
    glossary
        The user's own headings and codes, which also serve for tables and scales.
    """

    schemes: tuple[Scheme, ...]
    method: str
    settings: Mapping[str, Any] = field(default_factory=dict)
    excluded: tuple[str, ...] = ()
    ages: tuple[int, int] | None = None
    sex: str | None = None
    excluded_years: tuple[int, ...] = ()
    unused: tuple[Diagnostic, ...] = ()
    glossary: Glossary = field(default_factory=Glossary)

    def __repr__(self) -> str:
        return "\n".join([*self.basis(), *(f"Warning: {text}" for text in self.warnings())])

    def reconciliation(self) -> pd.DataFrame:
        """Return each scheme's dates, records read, used and rejected, totals and flags.

        Returns
        -------
        pandas.DataFrame
            A row for each scheme: `scheme`, `first_day`, `last_day`, `read`, `used`, `rejected`,
            `exposure`, `deaths`, `flags` and `included`; then `exposure_left_out` and
            `deaths_left_out`, the parts of those totals that lie in the excluded years; then the
            records `out_of_scope`, and those of each status at the end (`pensioner`, `deferred`,
            `active`, `dependant`, `child`, `dead` and `left`), leaving out the rejected.
        """
        rows = []
        for scheme in self.schemes:
            exposure, deaths = self._left_out(scheme)
            rows.append(
                {
                    **scheme.account(),
                    "included": scheme.name not in self.excluded,
                    "exposure_left_out": exposure,
                    "deaths_left_out": deaths,
                    "out_of_scope": scheme.out_of_scope,
                    **{name: scheme.statuses.get(name) for name in STATUS_NAMES},
                }
            )
        return pd.DataFrame(rows)

    def _left_out(self, scheme: Scheme) -> tuple[float, float]:
        if scheme.name in self.excluded:
            return 0.0, 0.0
        cells = scheme.cells.drop(scheme.without_years(self.excluded_years).cells.index)
        return float(cells["exposure"].sum()), float(cells["deaths"].sum())

    def errors(self) -> pd.DataFrame:
        """Return the error report: a line for each fault, and for each warning on a used record.

        Returns
        -------
        pandas.DataFrame
            The columns `row`, `field`, `reason`, `id`, `action` ("rejected" or "used") and
            `scheme`, and `sheet` if several were read. No other output
            holds a member's id.
        """
        return combined_report([scheme.errors for scheme in self.schemes])

    @cached_property
    def included(self) -> list[Scheme]:
        """The schemes that count in the figures, without the years that are left out."""
        chosen = [scheme for scheme in self.schemes if scheme.name not in self.excluded]
        counted = [scheme.without_years(self.excluded_years) for scheme in chosen]
        return [scheme for scheme in counted if len(scheme.cells)]

    @property
    def sexes(self) -> list[str]:
        """The sexes that have exposure."""
        return [sex for sex in BOTH_SEXES if (self._cells["sex"] == sex).any()]

    @property
    def midpoint(self) -> float:
        """The mean date of the schemes' exposure in years, or NaN if it is not known."""
        weights = [scheme.cells["exposure"].sum() for scheme in self.included]
        return float(np.average([scheme.midpoint for scheme in self.included], weights=weights))

    @cached_property
    def _cells(self) -> pd.DataFrame:
        cells = pd.concat([scheme.cells for scheme in self.included], ignore_index=True)
        if self.ages is not None:
            cells = cells[cells["age"].between(*self.ages)]
        if self.sex is not None:
            cells = cells[cells["sex"] == self.sex]
        return cells.reset_index(drop=True)

    @property
    def _limits(self) -> str:
        ages = f" at ages {self.ages[0]}-{self.ages[1]}" if self.ages else ""
        sex = f" among {self.sex}s" if self.sex else ""
        years = f" outside {runs(self.excluded_years)}" if self.excluded_years else ""
        return ages + sex + years

    def cells(self, by: Sequence[str], age_bands: Sequence[int] = AGE_BANDS) -> pd.DataFrame:
        """Return the finest totals, with the `by` columns checked and in their natural order."""
        for scheme in self.included:
            if scheme.refusal:
                remedy = f"{scheme.refusal.remedy} [[exclude]] leaves out a scheme."
                raise unusable(scheme.refusal.changed(remedy=remedy), self.errors())
        bounds = check_bounds(age_bands, "age bands")
        cells = self._cells.copy()
        cells["age_band"] = band_ages(cells["age"].to_numpy(), bounds)
        cells["sex"] = pd.Categorical(cells["sex"], BOTH_SEXES)
        for name in by:
            if name not in cells or name in MEASURES:
                choices = [column for column in cells if column not in MEASURES]
                error = unknown_name("column", name, choices)
                remedy = f"{error.diagnostic.remedy} Others must be named in [[keep]]."
                raise SettingError(error.diagnostic.text, code=error.code, remedy=remedy)
            if (lacking := cells[name].isna()).any():
                raise DataError(
                    f"{cells['scheme'][lacking].iloc[0]} has no {name}.",
                    code="missing-column",
                    remedy="Add the column, or exclude the scheme.",
                )
            if name == "pension_band":
                self._check_pension_bands(cells)
            if name in ("age", "year"):
                cells[name] = cells[name].astype(int)
            elif cells[name].dtype == object or pd.api.types.is_string_dtype(cells[name].dtype):
                cells[name] = in_natural_order(cells[name])
        return cells

    def _check_pension_bands(self, cells: pd.DataFrame) -> None:
        """Refuse totals whose bands would overlap those that the members were put in."""
        banded = [scheme.cells["pension_band"] for scheme in self.included]
        study_bands = next(
            (bands.cat.categories for bands in banded if bands.dtype == "category"), None
        )
        if study_bands is not None and (other := ~cells["pension_band"].isin(study_bands)).any():
            scheme, band = cells.loc[other, ["scheme", "pension_band"]].iloc[0]
            raise DataError(
                f"{scheme} has the pension band {band!r}, but the members are in the "
                f"bands {', '.join(study_bands)}.",
                code="bands-differ",
                remedy="Name the bands alike, or change [[pension_bands]].",
            )

    def basis(self) -> list[str]:
        """Return the lines that go with every figure: the dates used and the reconciliation."""
        lines = []
        for scheme in self.schemes:
            period = scheme.period
            dates = f"{period.first} to {period.last}; " if period else ""
            excluded = "; excluded" if scheme.name in self.excluded else ""
            outside = f" + {scheme.out_of_scope:,} out of scope" if scheme.out_of_scope else ""
            lines.append(
                f"{scheme.name}: {dates}{scheme.read:,} read = {scheme.used:,} used + "
                f"{scheme.rejected:,} rejected{outside}{excluded}."
            )
            exposure, deaths = self._left_out(scheme)
            if exposure:
                lines.append(
                    f"{scheme.name}: {scheme.cells['deaths'].sum():,.0f} deaths, of which "
                    f"{deaths:,.0f} are left out with {runs(scheme.years & {*self.excluded_years})}"
                    f", as are {exposure:,.1f} years of exposure."
                )
        return [*lines, f"{self.method.capitalize()} exposure by age last birthday{self._limits}."]

    def notes(self) -> list[Diagnostic]:
        """Return the assumptions that were applied to each scheme."""
        notes = [self._named(scheme, note) for scheme in self.included for note in scheme.notes]
        return [*notes, *self._coverage.notes]

    def warnings(self, *, by_amounts: bool = True) -> list[Diagnostic]:
        """Return what is doubtful in each scheme, starting with the `distortions`."""
        warnings = self.distortions(by_amounts=by_amounts)
        warnings += [
            self._named(scheme, doubt) for scheme in self.included for doubt in scheme.warnings
        ]
        for scheme in self.schemes:
            if scheme.flags:
                fate, consequence, remedy = (
                    "",
                    "Its records could make the figures too high or too low.",
                    "",
                )
                if scheme.name in self.excluded:
                    fate, consequence = " and was excluded", ""
                elif len(self.schemes) > 1:
                    remedy = "[[exclude=suspect]] leaves it out."
                warnings.append(
                    warning(
                        "suspect-scheme",
                        f"{scheme.name} is suspect{fate}: {'; '.join(scheme.flags)}.",
                        consequence,
                        remedy,
                    )
                )
        exposed_years = {year for scheme in self.schemes for year in scheme.years}
        if absent := set(self.excluded_years) - exposed_years:
            warnings.append(
                warning(
                    "unused-option",
                    f"Leaving out {runs(absent)} has no effect: nobody is exposed then.",
                    "",
                )
            )
        return [*warnings, *self.unused, *self.glossary.unused()]

    def distortions(self, *, by_amounts: bool = True) -> list[Diagnostic]:
        """Return the warnings that the level of mortality may be wrong, the gravest first."""
        warnings = [
            self._named(scheme, doubt)
            for scheme in self.included
            for doubt in level_warnings(scheme)
        ]
        warnings += self._coverage.warnings
        for scheme in self.included:
            if scheme.bias and not scheme.refusal:
                warnings.append(
                    self._named(
                        scheme,
                        warning(
                            "uneven-rejections",
                            f"The rejections are uneven: {scheme.bias}.",
                            "If deaths were rejected more often than survivors, death rates "
                            "are too low; if less often, too high.",
                        ),
                    )
                )
            if by_amounts and (rows := self._dominant_rows(scheme)):
                warnings.append(self._named(scheme, dominance_warning(rows)))
        return [*warnings, *pandemic_warnings(self.included)]

    @cached_property
    def _coverage(self) -> Messages:
        usable = [scheme for scheme in self.included if not scheme.refusal]
        return check_coverage(usable, self.excluded_years, named=len(self.schemes) > 1)

    def _dominant_rows(self, scheme: Scheme) -> list[int]:
        """Return the rows of the dominant pensions that the selection takes in."""
        youngest, oldest = self.ages or (0, np.inf)
        spans = scheme.dominant
        counted = (spans["last_age"] >= youngest) & (spans["first_age"] <= oldest)
        if self.sex is not None:
            counted &= spans["sex"] == self.sex
        if self.excluded_years and len(scheme.timeline):
            years = np.array(sorted(scheme.years))
            first, last = (spans[[name]].to_numpy(float) for name in ("first_year", "last_year"))
            counted &= ((first <= years) & (years <= last)).sum(axis=1) > 0
        return spans["row"][counted].tolist()

    def provenance(self) -> dict[str, Any]:
        """Return the files, the reconciliation and every setting, in JSON's types."""
        midpoint = self.midpoint
        return {
            **self.settings,
            "ages": self.ages and list(self.ages),
            "sex": self.sex,
            "midpoint": None if np.isnan(midpoint) else midpoint,
            **{
                count: sum(getattr(scheme, count) for scheme in self.schemes)
                for count in ("read", "used", "rejected")
            },
            "schemes": [scheme.provenance() for scheme in self.schemes],
            "excluded": list(self.excluded),
            "excluded_years": list(self.excluded_years),
        }

    def _named(self, scheme: Scheme, diagnostic: Diagnostic) -> Diagnostic:
        return diagnostic.within(scheme.name) if len(self.schemes) > 1 else diagnostic


def column_names(headings: str | Sequence[str]) -> list[str]:
    """Read "Sex, age band" or a list of headings as ["sex", "age_band"]."""
    parts = headings.split(",") if isinstance(headings, str) else headings
    return list(dict.fromkeys(column_name(part) for part in parts if part.strip()))


def in_natural_order(labels: pd.Series) -> "pd.Categorical[str]":
    """Return a column of text as categories that sort as a person would, with blanks named."""
    labels = one_spelling(labels).replace("", "(blank)")
    return pd.Categorical(labels, sorted(labels.unique(), key=_natural_order))


def _natural_order(label: str) -> tuple[bool, str]:
    """Sort "under 5" before "5 to 9", and that before "10+"."""
    return not label.startswith("under "), re.sub(r"\d+", lambda n: n[0].zfill(20), label.lower())
