"""The days that an investigation covers (CMI working paper 34, 3.6 and 3.20-3.21)."""

from dataclasses import dataclass
from datetime import date, timedelta

from lifecast.diagnostics import Diagnostic, data_note, warning
from lifecast.errors import SettingError
from lifecast.members.dates import read_date

REPORTING_DELAY = timedelta(days=30)
_DAY = timedelta(days=1)


@dataclass(frozen=True)
class Period:
    """An investigation's dates as given, and the days that they stand for.

    Examples
    --------
    >>> period = Period.read("1/1/2000", "1/1/2003")
    >>> str(period.first), str(period.last)
    ('2000-01-01', '2002-12-31')
    """

    start: date
    end: date
    extract: date | None = None

    def __post_init__(self) -> None:
        if self.end < self.start:
            raise SettingError(
                f"The end {self.end} is before the start {self.start}.",
                code="bad-period",
                remedy="Swap them.",
            )
        for day in (self.start, self.end):
            if not 1900 <= day.year <= 2200:
                raise SettingError(
                    f"The date {day} is outside 1900-2200.",
                    code="bad-date",
                    remedy="Check its year.",
                )
        if self.extract is not None and self.end - self.extract > REPORTING_DELAY:
            raise SettingError(
                f"The extract date {self.extract} is {(self.end - self.extract).days} "
                f"days before the end {self.end}, and at most 30 are allowed.",
                code="bad-period",
                remedy="Check both, or end earlier.",
            )
        if self.last < self.first:
            raise SettingError(
                f"No day is left between the start {self.start} and 30 days before the "
                f"extract date {self.extract}.",
                code="bad-period",
                remedy="Use a later extract or a longer period.",
            )

    @classmethod
    def read(
        cls,
        start: str | date,
        end: str | date,
        extract: str | date | None = None,
        order: str | None = None,
    ) -> "Period":
        """Return the period of dates that the user typed, in that `order` of day and month."""
        extracted = None if extract is None else read_date(extract, "extract", order)
        return cls(read_date(start, "start", order), read_date(end, "end", order), extracted)

    @property
    def first(self) -> date:
        """The first day of exposure."""
        if self._is_anniversary and not self._opens_a_year:
            return self.start + _DAY
        return self.start

    @property
    def valuation(self) -> date:
        """The last day before any allowance for late reports. Closing pensions apply on it."""
        if self._is_anniversary and self._opens_a_year:
            return self.end - _DAY
        return self.end

    @property
    def last(self) -> date:
        """The last day of exposure."""
        if self.extract is None:
            return self.valuation
        return min(self.valuation, self.extract - REPORTING_DELAY)

    @property
    def years(self) -> range:
        """The calendar years that have a day of exposure."""
        return range(self.first.year, self.last.year + 1)

    @property
    def _is_anniversary(self) -> bool:
        same_day = (self.start.month, self.start.day) == (self.end.month, self.end.day)
        return same_day and self.end > self.start

    @property
    def _opens_a_year(self) -> bool:
        return self.start.day == 1 or (self.start.month, self.start.day) == (4, 6)

    def notes(self) -> list[Diagnostic]:
        """Say why the days used differ from the dates given."""
        notes = []
        if self._is_anniversary:
            left_out = self.end if self._opens_a_year else self.start
            notes.append(
                data_note(
                    "anniversary-dropped",
                    f"The end is an anniversary of the start, so {left_out} is not counted.",
                )
            )
        if self.last < self.valuation:
            notes.append(
                data_note(
                    "late-reports-allowed-for",
                    "To allow for late-reported deaths, exposure and deaths end on "
                    f"{self.last}, 30 days before the extract of {self.extract}.",
                )
            )
        return notes

    def warnings(self) -> list[Diagnostic]:
        """Query an extract taken before the end (B2)."""
        if self.extract is None or self.extract >= self.end:
            return []
        return [
            warning(
                "extract-before-end",
                f"The extract of {self.extract} precedes the end, {self.end}.",
                "If either date is wrong, the last deaths may be missing, and death rates too low.",
                "Check both dates.",
            )
        ]
