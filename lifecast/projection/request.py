"""Checking what is asked of a projection, before anything is worked out."""

from collections.abc import Iterable, Mapping
from numbers import Integral
from typing import Literal, NamedTuple

from lifecast.data.series import SEXES
from lifecast.errors import SettingError, unknown_name
from lifecast.lifetable import TOP_AGE
from lifecast.parsing import Numbers, is_several, whole_numbers
from lifecast.projection.sex_projection import SexProjection

KINDS: tuple[Literal["period", "cohort"], ...] = ("period", "cohort")
MAX_PATHS = 1_000_000
MAX_HORIZON = 500
MAX_VALUES = 300_000_000
"""The most simulated values (paths by figures, or paths by years) held at once."""

Sexes = str | Iterable[str] | None


class FigureLabels(NamedTuple):
    """The labels of some figures, and the shape of the answer."""

    sexes: list[str]
    ages: list[int]
    years: list[int]
    shape: tuple[int, ...]


def read_request(
    model: str,
    by_sex: Mapping[str, SexProjection],
    to: int,
    age: Numbers,
    year: Numbers,
    sex: str | Iterable[str],
    kind: str,
) -> FigureLabels:
    """Read the ages, years and sexes asked for, and refuse any that the projection lacks."""
    if kind not in KINDS:
        raise unknown_name("kind", kind, KINDS)
    sexes = list(sex) if is_several(sex) else [str(sex)]
    if not sexes:
        raise SettingError(
            "No sex was given.",
            code="no-sex",
            remedy="Give at least one.",
        )
    ages, years = whole_numbers(age, "age"), whole_numbers(year, "year")
    for one_sex in (part for name in sexes for part in parts_of(by_sex, name)):
        first_age, first_year = one_sex.first_age, one_sex.series.years[0]
        if min(ages) < first_age and min(ages) >= 0:
            raise SettingError(
                f"{model} was fitted from age {first_age}, so it has no figure at age {min(ages)}.",
                code="age-not-fitted",
                remedy=f"Ask for [[ages]] from {first_age}, or fit younger ages.",
            )
        if min(ages) < 0 or max(ages) > TOP_AGE:
            wrong = min(ages) if min(ages) < 0 else max(ages)
            raise SettingError(
                f"age is {wrong}.",
                code="out-of-range",
                remedy=f"Give an age from {first_age} to {TOP_AGE}.",
            )
        if min(years) < first_year:
            raise SettingError(
                f"{model} was fitted from {first_year}, so it has no figure for {min(years)}.",
                code="year-not-fitted",
                remedy="Ask for a later year, or fit earlier years.",
            )
    if max(years) > to:
        raise SettingError(
            f"The projection ends in {to}, so it has no figure for {max(years)}.",
            code="beyond-projection",
            remedy=f"Project with [[to={max(years)}]].",
        )
    axes = zip((sex, age, year), (len(sexes), len(ages), len(years)), strict=True)
    return FigureLabels(
        sexes, ages, years, tuple(size for labels, size in axes if is_several(labels))
    )


def parts_of(by_sex: Mapping[str, SexProjection], sex: str) -> list[SexProjection]:
    """Return the projection of a sex, or the two whose mean is the unisex figure."""
    if sex not in SEXES:
        raise unknown_name("sex", sex, SEXES)
    needed = ["male", "female"] if sex == "both" and sex not in by_sex else [sex]
    if any(name not in by_sex for name in needed):
        raise SettingError(
            f"The fit covers {' and '.join(by_sex)} only, so it has no figure for {sex!r}.",
            code="sex-not-fitted",
            remedy="Fit the model to data that include that sex.",
        )
    return [by_sex[name] for name in needed]


def check_size(count: int, what: str, paths: int) -> None:
    """Refuse more simulated values than may be held at once."""
    if count * paths > MAX_VALUES:
        raise SettingError(
            f"{count:,} {what} on {paths:,} paths exceed the limit of {MAX_VALUES:,} values.",
            code="too-many-values",
            remedy="Ask for fewer ages or years at a time, or use fewer paths.",
        )


def check_request(last_year: int, to: int, paths: int, seed: int) -> None:
    """Refuse a projection that is malformed or too large, before anything is allocated for it."""
    limits = {
        "to": (to, last_year, last_year + MAX_HORIZON),
        "paths": (paths, 1, MAX_PATHS),
        "seed": (seed, 0, 2**63 - 1),
    }
    for name, (value, low, high) in limits.items():
        if isinstance(value, bool) or not isinstance(value, Integral) or not low <= value <= high:
            what = "The last year to project (to)" if name == "to" else name
            raise SettingError(
                f"{what} is {value!r}.",
                code="out-of-range",
                remedy=f"Give a whole number from {low} to {high}.",
            )
    if paths * (to - last_year + TOP_AGE) > MAX_VALUES:
        raise SettingError(
            f"{paths:,} paths to {to}, and a lifetime beyond, exceed the limit of "
            f"{MAX_VALUES:,} values.",
            code="too-many-values",
            remedy="Use fewer paths or an earlier year.",
        )
