"""`Study`: what can be asked of the experience of one or more schemes."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from lifecast.analysis.experience.expected import comparator
from lifecast.analysis.experience.fitting import fit_scaling
from lifecast.analysis.experience.pool import pool_totals
from lifecast.analysis.experience.pooled import PooledSchemes, column_names
from lifecast.analysis.experience.scaling import Scaling
from lifecast.analysis.experience.summary import Experience, summarise
from lifecast.errors import DataError, SettingError, unknown_name, warn
from lifecast.io.limits import OLDEST_AGE
from lifecast.options.experience import ScalingOptions, StudySelection, SummaryOptions
from lifecast.options.methods import method_takes
from lifecast.parsing import as_span, expand_ranges, whole_numbers
from lifecast.result import Result
from lifecast.valuation.currency import currency_on_tables

_Studied = TypeVar("_Studied", Experience, Scaling)


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Study(PooledSchemes):
    """The experience of one or more schemes. It holds totals, and no member's details."""

    @method_takes(StudySelection)
    def select(self, options: StudySelection) -> "Study":
        """Keep some ages or one sex, or leave out schemes or years.

        Returns
        -------
        Study
            The narrower study. Earlier selections still hold.
        """
        ages, sex, exclude = options.ages, options.sex, options.exclude
        if sex not in (None, *self.sexes):
            raise unknown_name("sex in this study", sex, self.sexes)
        names = [scheme.name for scheme in self.schemes]
        dropped = set(self.excluded)
        for name in [exclude] if isinstance(exclude, str) else exclude:
            if name in names:
                dropped.add(name)
            elif name == "suspect":
                dropped |= {scheme.name for scheme in self.schemes if scheme.flags}
            else:
                raise unknown_name("scheme", name, [*names, "suspect"])
        if len(dropped) == len(names):
            raise SettingError(
                "Every scheme would be excluded.",
                code="nobody-exposed",
                remedy="Leave at least one in.",
            )
        if ages is not None:
            ages = as_span(ages, "ages", OLDEST_AGE)
        if ages and self.ages:
            ages = (max(ages[0], self.ages[0]), min(ages[1], self.ages[1]))
        chosen = replace(
            self,
            excluded=tuple(sorted(dropped)),
            ages=ages or self.ages,
            sex=sex or self.sex,
            excluded_years=tuple(sorted({*self.excluded_years, *_years(options.exclude_years)})),
        )
        if not chosen.included or chosen._cells.empty:
            raise DataError(
                f"Nobody is exposed{chosen._limits}.",
                code="nobody-exposed",
                remedy="Widen the selection.",
            )
        return chosen

    @method_takes(SummaryOptions)
    def summary(self, options: SummaryOptions) -> Experience:
        """Return exposure, deaths and crude rates, and with a table actual over expected.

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
        >>> import pandas as pd
        >>> totals = pd.DataFrame({"sex": "male", "age": [70, 80], "exposure": 1000})
        >>> study = lc.read_experience(totals.assign(deaths=[20, 65]))
        >>> study.summary("sex", table="ILT15").to_frame()[["deaths", "expected", "ae"]].round(2)
           deaths  expected    ae
        0    85.0     105.1  0.81
        """

        standard = comparator(self, options)
        by = [] if options.by == "all" else column_names(options.by)
        result = summarise(self, by, standard, options.age_bands, options.interval)
        if standard is None:
            unused = options.unused("without a table", "interval", "conventions")
            result = replace(result, warnings=(*result.warnings, *unused))
        return _warn(_in_currency(result, options.currency))

    @method_takes(ScalingOptions)
    def fit(self, options: ScalingOptions) -> Scaling:
        """Fit a multiple of a standard table for each sex, and for any rating factors.

        Returns
        -------
        Scaling
            A row for each level of each factor: `term`, `level`, `deaths`, `expected`, `factor`,
            `lower_95`, `upper_95` and `credibility`. `deaths` and `expected` count lives, whichever
            `weight` was fitted. Its `tables` are the fitted base tables.

        Examples
        --------
        >>> import lifecast as lc
        >>> import pandas as pd
        >>> totals = pd.DataFrame({"sex": "male", "age": [70, 80], "exposure": 2000})
        >>> fit = lc.read_experience(totals.assign(deaths=[40, 130])).fit("ILT15")
        >>> fit.to_frame()[["level", "factor", "lower_95", "upper_95"]].round(2)
          level  factor  lower_95  upper_95
        0  male    0.81       0.7      0.94
        """

        standard = comparator(self, options)
        if standard is None:
            raise SettingError(
                "A fit needs a standard table to scale.",
                code="missing-option",
                remedy="Give [[table=ILT15]], say.",
            )
        return _warn(_in_currency(fit_scaling(self, standard, options), options.currency))

    def pool(self) -> Result:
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
        >>> import pandas as pd
        >>> totals = pd.DataFrame({"sex": "male", "age": [70, 71], "exposure": 90})
        >>> totals = totals.assign(deaths=[1, 3], deaths_amount=[50_000, 10_000])
        >>> rows = lc.read_experience(totals).pool().to_frame()
        >>> rows[["age", "deaths", "deaths_amount", "mean_pension_at_death"]]
           age  deaths  deaths_amount  mean_pension_at_death
        0   70     1.0            NaN                15000.0
        1   71     3.0        45000.0                15000.0
        """

        return _warn(pool_totals(self))


def _years(written: int | str | Iterable[int]) -> list[int]:
    if isinstance(written, str):
        return expand_ranges(written, "exclude_years")
    if isinstance(written, tuple | list) and not written:
        return []
    years = whole_numbers(written, "exclude_years")
    if isinstance(written, tuple) and len(years) == 2 and years[1] - years[0] > 1:
        raise SettingError(
            f"exclude_years is {written}, which could be two years or a range.",
            code="bad-value",
            remedy=f'Write "{years[0]}-{years[1]}" for the range, or {years} for the two.',
        )
    return years


def _in_currency(result: _Studied, stated: str | None) -> _Studied:
    currency = currency_on_tables(
        stated, result.standard.tables.values() if result.standard else ()
    )
    return replace(result, provenance={**result.provenance, "currency": currency})


def _warn(result: Any) -> Any:
    warn(*result.warnings)
    return result
