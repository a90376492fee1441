"""A study from its files to one result, as the command and a review file ask for it."""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any

from lifecast.analysis.experience.reader import read_experience
from lifecast.analysis.experience.study import Study, column_names
from lifecast.errors import SettingError, unknown
from lifecast.io.glossary import Mapped
from lifecast.io.selection import Ignore, Where
from lifecast.members.bands import PENSION_BANDS
from lifecast.members.inputs import Source
from lifecast.result import Result

# A setting, and the one without which it would do nothing.
_NEEDS = {
    **dict.fromkeys(["scaling", "improvement", "interval", "since", "fit"], "table"),
    **dict.fromkeys(["factors", "credibility", "save_table"], "fit"),
    **dict.fromkeys(["base_year", "conventions"], "improvement"),
    "years_between": "since",
    "profile": "save_table",
}
_SHOWN = ("summary", "pool")
_STANDARD = ("table", "scaling", "improvement", "base_year", "conventions", "age_bands")


def run_study(
    members: Source | Sequence[Source],
    *,
    start: str | date | None = None,
    end: str | date | None = None,
    extract: str | date | None = None,
    method: str = "central",
    schemes: Source | None = None,
    price_index: Source | None = None,
    pension_bands: Sequence[float] = PENSION_BANDS,
    mid_period: str | Sequence[str] = (),
    dates: str | None = None,
    birth_century: int | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    columns: Mapped | None = None,
    codes: Mapped | None = None,
    ignore: Ignore | None = None,
    where: Where | None = None,
    header: int | None = None,
    pension_age: float | None = None,
    confirm: str | Sequence[str] = (),
    ages: str | None = None,
    sex: str | None = None,
    exclude: str | Sequence[str] = (),
    exclude_years: int | str | Sequence[int] = (),
    by: str | Sequence[str] | None = None,
    table: Any = None,
    scaling: Any = None,
    improvement: Any = None,
    base_year: int | None = None,
    conventions: str | None = None,
    age_bands: Sequence[int] | None = None,
    interval: str | None = None,
    since: float | str | None = None,
    years_between: float | None = None,
    fit: str | None = None,
    factors: str | Sequence[str] | None = None,
    credibility: float | str | None = None,
    show: str = "summary",
) -> Result:
    """Read, select and analyse. The arguments are the options of `lifecast experience`."""
    asked = {name: one for name, one in locals().items() if one is not None}
    check_request(asked)
    study = read_experience(
        members,
        start=start,
        end=end,
        extract=extract,
        method=method,
        keep=kept_columns(asked),
        schemes=schemes,
        price_index=price_index,
        pension_bands=pension_bands,
        mid_period=mid_period,
        dates=dates,
        birth_century=birth_century,
        sheet=sheet,
        decimal=decimal,
        columns=columns,
        codes=codes,
        ignore=ignore,
        where=where,
        header=header,
        pension_age=pension_age,
        confirm=confirm,
    )
    return analyse(study, asked)


def check_request(asked: Mapping[str, Any]) -> None:
    """Refuse settings that do not go together. `asked` holds those that were given."""
    if asked.get("show", "summary") not in _SHOWN:
        raise SettingError(unknown("table to show", asked["show"], _SHOWN))
    if asked.get("show") == "pool" and (unused := _among(asked, "by", "table")):
        raise SettingError(
            f"--{next(iter(unused))} does not go with --show pool, whose totals are by sex, age "
            "and year, and are compared with no table."
        )
    for name, needed in _NEEDS.items():
        if name in asked and needed not in asked:
            raise SettingError(f"--{name} needs --{needed}.".replace("_", "-"))
    if "fit" in asked and (unused := _among(asked, "by", "interval", "since")):
        raise SettingError(
            f"--{next(iter(unused))} does not go with --fit. To rate by a column, use --factors."
        )


def kept_columns(asked: Mapping[str, Any]) -> list[str]:
    """Return the columns that the result is grouped or rated by."""
    if "fit" in asked:
        return column_names(asked.get("factors", ()))
    by = asked.get("by", "sex,age_band")
    return [] if by == "all" else column_names(by)


def analyse(study: Study, asked: Mapping[str, Any]) -> Result:
    """Narrow a study, and then summarise it or fit a table to it."""
    study = study.select(**_among(asked, "ages", "sex", "exclude", "exclude_years"))
    if asked.get("show") == "pool":
        return study.pool()
    if "fit" in asked:
        return study.fit(**_among(asked, *_STANDARD, "factors", "credibility"), weight=asked["fit"])
    summary = study.summary(kept_columns(asked), **_among(asked, *_STANDARD, "interval"))
    if "since" not in asked:
        return summary
    return summary.improvement_since(asked["since"], asked.get("years_between"))


def _among(asked: Mapping[str, Any], *names: str) -> dict[str, Any]:
    return {name: asked[name] for name in names if name in asked}
