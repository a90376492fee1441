"""`Study`: the pooled exposure and deaths of one or more schemes."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lifecast.analysis.experience.coverage import check_coverage, pandemic_warnings
from lifecast.analysis.experience.plausibility import level_warnings
from lifecast.arrays import Frozen
from lifecast.data.series import BOTH_SEXES
from lifecast.errors import DataError, SettingError, no_effect, runs, unknown
from lifecast.io.glossary import Glossary
from lifecast.io.limits import OLDEST_AGE
from lifecast.members.bands import AGE_BANDS, band_ages, check_bounds
from lifecast.members.columns import column_name
from lifecast.members.dominance import dominance_warning
from lifecast.members.exposure import MEASURES
from lifecast.members.inputs import one_spelling
from lifecast.members.records import combined_report, unusable
from lifecast.members.scheme import Scheme
from lifecast.members.status import STATUS_NAMES
from lifecast.messages import Messages, data_notes, warn
from lifecast.parsing import as_span, expand_ranges, whole_numbers

if TYPE_CHECKING:
    from lifecast.analysis.experience.scaling import Scaling
    from lifecast.analysis.experience.summary import Experience
    from lifecast.result import Result

BUILT_IN = ("sex", "age", "age_band", "year", "pension_band", "scheme")
"""What the results of any member file can be grouped by."""


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Study(Frozen):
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
    unused: tuple[str, ...] = ()
    glossary: Glossary = field(default_factory=Glossary)

    def __repr__(self) -> str:
        return "\n".join([*self.basis(), *(f"Warning: {text}" for text in self.warnings())])

    def select(
        self,
        *,
        ages: tuple[int, int] | str | None = None,
        sex: str | None = None,
        exclude: str | Sequence[str] = (),
        exclude_years: int | str | Iterable[int] = (),
    ) -> "Study":
        """Keep some ages or one sex, or leave out schemes or years.

        Parameters
        ----------
        ages
            The first and last ages last birthday to count; by default all.
        sex
            "male" or "female"; by default both.
        exclude
            Schemes to leave out: by name, or "suspect" for all that are flagged.
        exclude_years
            Calendar years to leave out, exposure and deaths alike: 2020, a list or a range of
            years, or text such as "2020-2022".

        Returns
        -------
        Study
            The narrower study. Earlier selections still hold.
        """
        if sex not in (None, *self.sexes):
            raise SettingError(unknown("sex in this study", sex, self.sexes))
        names = [scheme.name for scheme in self.schemes]
        dropped = set(self.excluded)
        for name in [exclude] if isinstance(exclude, str) else exclude:
            if name in names:
                dropped.add(name)
            elif name == "suspect":
                dropped |= {scheme.name for scheme in self.schemes if scheme.flags}
            else:
                raise SettingError(unknown("scheme", name, [*names, "suspect"]))
        if len(dropped) == len(names):
            raise SettingError("Every scheme would be excluded. Leave at least one in.")
        if ages is not None:
            ages = as_span(ages, "ages", OLDEST_AGE)
        if ages and self.ages:
            ages = (max(ages[0], self.ages[0]), min(ages[1], self.ages[1]))
        chosen = replace(
            self,
            excluded=tuple(sorted(dropped)),
            ages=ages or self.ages,
            sex=sex or self.sex,
            excluded_years=tuple(sorted({*self.excluded_years, *_years(exclude_years)})),
        )
        if not chosen.included or chosen._cells.empty:
            raise DataError(f"Nobody is exposed{chosen._limits}. Widen the selection.")
        return chosen

    def summary(
        self,
        by: str | Sequence[str] = ("sex", "age_band"),
        *,
        table: Any = None,
        scaling: Any = None,
        improvement: Any = None,
        base_year: int | None = None,
        conventions: str | None = None,
        age_bands: Sequence[int] = AGE_BANDS,
        interval: str = "auto",
    ) -> "Experience":
        """Return exposure, deaths and crude rates, and with a table actual over expected.

        Parameters
        ----------
        by
            Any of sex, age, age_band, year, pension_band, scheme and the columns that were kept.
            An empty list gives one row of totals.
        table, scaling, improvement, base_year, conventions
            The standard table by name or file, the multiple of its q, the improvements to apply
            in each year of exposure, the year that they start from, and how a sheet of them is
            written. The first three may each be a pair: the male, then the female.
        age_bands
            The first age of each band but the youngest.
        interval
            For lives: "normal" (the 2020 study's), "exact", or "auto" for exact below 50 deaths.

        Returns
        -------
        Experience
            A row for each group: the `by` columns, `exposure` (years), `deaths`, `exposure_amount`
            and `deaths_amount`; with a table, `expected`, `ae`, `ae_lower`, `ae_upper`, the same
            four by amounts (`expected_amount`, `ae_amount`, ...) and `interval`; then `rate`,
            `rate_amount`, `exposure_amount_squared` and `method`. The `by` columns are in lower
            case, with `_` for spaces. Ratios are fractions, with 95% bounds, and a rate is crude mu
            for central exposure and crude q for initial. A comparison with an earlier study adds
            `ae_earlier`, `improvement`, `improvement_lower`, `improvement_upper` and
            `improvement_amount`.

        Examples
        --------
        >>> import lifecast as lc
        >>> totals = pd.DataFrame({"sex": "male", "age": [70, 80], "exposure": 1000})
        >>> study = lc.read_experience(totals.assign(deaths=[20, 65]))
        >>> study.summary("sex", table="ILT15").to_frame()[["deaths", "expected", "ae"]].round(2)
           deaths  expected    ae
        0    85.0     105.1  0.81
        """
        from lifecast.analysis.experience.expected import comparator
        from lifecast.analysis.experience.summary import summarise

        standard = comparator(self, table, scaling, improvement, base_year, conventions)
        result = summarise(self, column_names(by), standard, age_bands, interval)
        if standard is None:
            given = {"interval": interval != "auto", "conventions": conventions}
            unused = [no_effect(flag, "without a table") for flag, value in given.items() if value]
            result = replace(result, warnings=(*result.warnings, *unused))
        return _warn(result)

    def fit(
        self,
        table: Any,
        *,
        scaling: Any = None,
        improvement: Any = None,
        base_year: int | None = None,
        conventions: str | None = None,
        factors: str | Sequence[str] = (),
        weight: str = "lives",
        credibility: float | str | None = None,
        age_bands: Sequence[int] = AGE_BANDS,
    ) -> "Scaling":
        """Fit a multiple of a standard table for each sex, and for any rating factors.

        Parameters
        ----------
        table, scaling, improvement, base_year, conventions, age_bands
            As for `summary`.
        factors
            Columns to rate by. `age` is a straight line in log mortality; the rest have levels.
        weight
            "lives" or "amounts".
        credibility
            The standard deviation of true scalings about the table, such as 0.15, which draws the
            estimates towards it; or "pool", which draws each scheme towards the others.

        Returns
        -------
        Scaling
            A row for each level of each factor: `term`, `level`, `deaths`, `expected`, `factor`,
            `lower_95`, `upper_95` and `credibility`. `deaths` and `expected` count lives, whichever
            `weight` was fitted. Its `tables` are the fitted base tables.

        Examples
        --------
        >>> import lifecast as lc
        >>> totals = pd.DataFrame({"sex": "male", "age": [70, 80], "exposure": 2000})
        >>> fit = lc.read_experience(totals.assign(deaths=[40, 130])).fit("ILT15")
        >>> fit.to_frame()[["level", "factor", "lower_95", "upper_95"]].round(2)
          level  factor  lower_95  upper_95
        0  male    0.81       0.7      0.94
        """
        from lifecast.analysis.experience.expected import comparator
        from lifecast.analysis.experience.scaling import fit_scaling

        standard = comparator(self, table, scaling, improvement, base_year, conventions)
        if standard is None:
            raise SettingError("A fit needs a standard table to scale. Give --table ILT15, say.")
        rated = column_names(factors)
        return _warn(fit_scaling(self, standard, rated, weight, credibility, age_bands))

    def pool(self) -> "Result":
        """Return totals that can be handed to a pool, as they show no one's pension.

        Returns
        -------
        Result
            A file of totals: exact `exposure` and `deaths` by `sex`, `age` and `year`. Pensions
            are averaged over bands of age (`mean_over_ages`) that hold three deaths or more, as
            `mean_pension`, `mean_pension_at_death` and `mean_pension_squared`. The amounts are
            those means times the exposure or deaths, and are blank where that is under three.

        Examples
        --------
        >>> import lifecast as lc
        >>> totals = pd.DataFrame({"sex": "male", "age": [70, 71], "exposure": 90})
        >>> totals = totals.assign(deaths=[1, 3], deaths_amount=[50_000, 10_000])
        >>> rows = lc.read_experience(totals).pool().to_frame()
        >>> rows[["age", "deaths", "deaths_amount", "mean_pension_at_death"]]
           age  deaths  deaths_amount  mean_pension_at_death
        0   70     1.0            NaN                15000.0
        1   71     3.0        45000.0                15000.0
        """
        from lifecast.analysis.experience.pool import pool_totals

        return _warn(pool_totals(self))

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
                raise unusable(f"{scheme.refusal} --exclude leaves out a scheme.", self.errors())
        bounds = check_bounds(age_bands, "age bands")
        cells = self._cells.copy()
        cells["age_band"] = band_ages(cells["age"].to_numpy(), bounds)
        cells["sex"] = pd.Categorical(cells["sex"], BOTH_SEXES)
        for name in by:
            if name not in cells or name in MEASURES:
                choices = [column for column in cells if column not in MEASURES]
                raise SettingError(
                    f"{unknown('column', name, choices)} Others must be named in `keep`."
                )
            if (lacking := cells[name].isna()).any():
                raise DataError(
                    f"{cells['scheme'][lacking].iloc[0]} has no {name}. Add the column, or "
                    "exclude the scheme."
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
        given = [scheme.cells["pension_band"] for scheme in self.included]
        ours = next((bands.cat.categories for bands in given if bands.dtype == "category"), None)
        if ours is not None and (other := ~cells["pension_band"].isin(ours)).any():
            scheme, band = cells.loc[other, ["scheme", "pension_band"]].iloc[0]
            raise DataError(
                f"{scheme} has the pension band {band!r}, but the members are in the bands "
                f"{', '.join(ours)}. Name the bands alike, or change --pension-bands."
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

    def notes(self) -> list[str]:
        """Return the assumptions that were applied to each scheme."""
        notes = [self._named(scheme, note) for scheme in self.included for note in scheme.notes]
        return list(data_notes([*notes, *self._coverage.notes]))

    def warnings(self, *, by_amounts: bool = True) -> list[str]:
        """Return what is doubtful in each scheme, starting with the `distortions`."""
        found = self.distortions(by_amounts=by_amounts)
        found += [self._named(one, text) for one in self.included for text in one.warnings]
        for scheme in self.schemes:
            if scheme.flags:
                fate = hint = ""
                if scheme.name in self.excluded:
                    fate = " and was excluded"
                elif len(self.schemes) > 1:
                    hint = " --exclude suspect leaves it out."
                found.append(f"{scheme.name} is suspect{fate}: {'; '.join(scheme.flags)}.{hint}")
        held = {year for scheme in self.schemes for year in scheme.years}
        if absent := set(self.excluded_years) - held:
            found.append(f"Leaving out {runs(absent)} has no effect: nobody is exposed then.")
        return [*found, *self.unused, *self.glossary.unused()]

    def distortions(self, *, by_amounts: bool = True) -> list[str]:
        """Return the warnings that the level of mortality may be wrong, the gravest first."""
        found = [self._named(one, text) for one in self.included for text in level_warnings(one)]
        found += self._coverage.warnings
        for scheme in self.included:
            if scheme.bias and not scheme.refusal:
                found.append(self._named(scheme, f"The rejections are uneven: {scheme.bias}."))
            if by_amounts and (rows := self._dominant_rows(scheme)):
                found.append(self._named(scheme, dominance_warning(rows)))
        return [*found, *pandemic_warnings(self.included)]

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

    def _named(self, scheme: Scheme, text: str) -> str:
        return f"{scheme.name}: {text}" if len(self.schemes) > 1 else text


def column_names(given: str | Sequence[str]) -> list[str]:
    """Read "Sex, age band" or a list of headings as ["sex", "age_band"]."""
    parts = given.split(",") if isinstance(given, str) else given
    return list(dict.fromkeys(column_name(part) for part in parts if part.strip()))


def _years(given: int | str | Iterable[int]) -> list[int]:
    if isinstance(given, str):
        return expand_ranges(given, "exclude_years")
    if isinstance(given, tuple | list) and not given:
        return []
    years = whole_numbers(given, "exclude_years")
    if isinstance(given, tuple) and len(years) == 2 and years[1] - years[0] > 1:
        raise SettingError(
            f'exclude_years is {given}, which could be two years or a range. Write "{years[0]}-'
            f'{years[1]}" for the range, or {years} for the two.'
        )
    return years


def in_natural_order(labels: pd.Series) -> "pd.Categorical[str]":
    """Return a column of text as categories that sort as a person would, with blanks named."""
    labels = one_spelling(labels).replace("", "(blank)")
    return pd.Categorical(labels, sorted(labels.unique(), key=_natural_order))


def _natural_order(label: str) -> tuple[bool, str]:
    """Sort "under 5" before "5 to 9", and that before "10+"."""
    return not label.startswith("under "), re.sub(r"\d+", lambda n: n[0].zfill(20), label.lower())


def _warn(result: Any) -> Any:
    warn(*result.warnings)
    return result
