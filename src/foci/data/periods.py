"""The time axis: dates as users give them, periods, and their place in the calendar."""

import calendar
import datetime as dt
import re
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import NDArray

from foci.support import checks
from foci.support.arrays import Floats, Integers, frozen
from foci.support.errors import InputError

EPOCH = dt.date(1970, 1, 1)  # day 0, where dates are counted in days
_WEEK = re.compile(r"(\d{4})-?w(\d{1,2})", re.IGNORECASE)


def named_days(when: object, weekday: int = 0) -> tuple[dt.date, dt.date]:
    """The first and the last day that `when` names. Weeks start on `weekday`; Monday is 0."""
    if isinstance(when, np.datetime64):
        when = np.datetime_as_string(when, "D")
    if isinstance(when, dt.date):
        when = f"{when.year:04}-{when.month}-{when.day}"
    text = str(when).strip()
    with suppress(ValueError, OverflowError):
        if week := _WEEK.fullmatch(text):
            start = first_of_week(int(week[1]), int(week[2]), weekday)
            return start, start + dt.timedelta(6)
    for form in ("%Y-%m-%d", "%Y/%m/%d", "%Y%m%d" if len(text) == 8 else "%Y-%m", "%Y"):
        with suppress(ValueError):
            day = dt.datetime.strptime(text, form).date()
            month = day.month if "%m" in form else 12
            last = day.day if "%d" in form else calendar.monthrange(day.year, month)[1]
            return day, dt.date(day.year, month, last)
    raise InputError(f"{when!r} is not a date. Write it as year-month-day, such as 2024-03-01.")


def first_of_week(year: int, number: int, weekday: int) -> dt.date:
    """Week 1 is the first with four days in the year, in ISO and MMWR."""
    fourth = dt.date(year, 1, 4)
    start = fourth + dt.timedelta(7 * (number - 1) - (fourth.weekday() - weekday) % 7)
    if (start + dt.timedelta(3)).year != year:
        raise ValueError(number)
    return start


def whole_time(when: object) -> int:
    try:
        return int(str(when))
    except ValueError:
        raise InputError(
            f"Time in these data is a whole number, and {when!r} is not. Give a whole number."
        ) from None


Unit = Literal["day", "week", "month", "year", "period"]
Time = dt.date | int
When = Time | str


@dataclass(frozen=True, eq=False)
class Periods:
    """Consecutive periods, each from `starts[t]` to `ends[t]` inclusive.

    Both arrays hold `datetime64[D]`, or whole numbers. The unit "period" stands for whole-number
    time, and for dated bins of any other length.
    """

    unit: Unit
    starts: NDArray[Any]
    ends: NDArray[Any]

    def __post_init__(self) -> None:
        checks.choice("period", self.unit, get_args(Unit))
        starts, ends = np.array(self.starts), np.array(self.ends)
        if starts.ndim != 1 or not len(starts) or starts.shape != ends.shape:
            raise InputError("Periods need one start and one end each, and at least one period.")
        if (ends < starts).any() or ((starts[1:] - ends[:-1]).astype(np.int64) != 1).any():
            raise InputError("Each period must begin right after the one before it ends.")
        object.__setattr__(self, "starts", frozen(starts))
        object.__setattr__(self, "ends", frozen(ends))

    @classmethod
    def regular(cls, unit: Unit, first: When, count: int) -> "Periods":
        """`count` periods from `first`: a date, or for the unit "period" a whole number."""
        steps = np.arange(count + 1) * (7 if unit == "week" else 1)
        if unit == "period":
            return between(unit, whole_time(first) + steps)
        base = {"month": "M", "year": "Y"}.get(unit, "D")
        start = np.datetime64(named_days(first)[0]).astype(f"datetime64[{base}]")
        edges = start + steps.astype(f"timedelta64[{base}]")
        return between(unit, edges.astype("datetime64[D]"))

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, span: slice) -> "Periods":
        return Periods(self.unit, self.starts[span], self.ends[span])

    @property
    def dated(self) -> bool:
        return self.starts.dtype.kind == "M"

    @property
    def weekdays(self) -> Integers:
        """The weekday on which each period starts; Monday is 0."""
        return (self.starts.astype(np.int64) + 3) % 7

    def start(self, period: int) -> Time:
        """The period's first day, which is also its label."""
        label: Time = self.starts[period].item()
        return label

    def end(self, period: int) -> Time:
        """The period's last day."""
        label: Time = self.ends[period].item()
        return label

    def point(self, when: When) -> Any:
        """`when` as a value that compares with `starts` and `ends`."""
        return self._named(when)[0]

    def _named(self, when: When) -> NDArray[Any]:
        """The first and the last day of `when`, which may be a week, a month or a year."""
        if not self.dated:
            return np.array([whole_time(when)] * 2)
        weekday = int(self.weekdays[0]) if self.unit == "week" else 0
        return np.array(named_days(when, weekday), "datetime64[D]")

    def index(self, when: When | None) -> int:
        """The position of the period that holds `when`; the last one for None."""
        if when is None:
            return len(self) - 1
        point, last = self._named(when)
        if not self.starts[0] <= point <= self.ends[-1]:
            raise InputError(
                f"{point} is outside the data, which run from {self.start(0)} to {self.end(-1)}. "
                f"Choose a {'date' if self.dated else 'time'} in that span. If no rows means no "
                "cases, read the data with --first or --last (in Python, first= or last=)."
            )
        period = int(np.searchsorted(self.ends, point))
        if last > self.ends[period]:
            raise InputError(
                f"{when} covers more than one {self.unit} of the data. Give a day, such as {last}."
            )
        return period


def between(unit: Unit, edges: NDArray[Any]) -> Periods:
    """The periods from each of the `edges`, days or whole numbers, to just before the next."""
    return Periods(unit, edges[:-1], (edges[1:].astype(np.int64) - 1).astype(edges.dtype))


def edges_of(periods: Periods) -> Integers:
    """(T + 1,): each period's start, and the next after the last; dates are days since 1970."""
    return np.append(periods.starts.astype(np.int64), periods.ends[-1].astype(np.int64) + 1)


YEAR = 365.2425  # days
WEEKEND = (5, 6)  # Monday is 0


@dataclass(frozen=True, eq=False)
class Calendar:
    """Arrays of shape (T,). None of them depends on a holiday after its period.

    weekday: Monday is 0. It is 0 throughout unless the periods are days.
    season: the part of the year that has passed at the middle of the period, from 0 to below 1.
        It is 0 throughout for years, and for time in whole numbers.
    holiday: the number of holidays in the period: 0 or 1 for a day.
    rebound: where those who stayed away may come instead. For days, it is 1 on the first day after
        a holiday that is not a holiday itself and, if that is in the weekend, on each day up to
        the next working day. For longer periods it is the number of holidays in the period before.
    """

    weekday: Integers
    season: Floats
    holiday: Integers
    rebound: Integers


def calendar_of(
    periods: Periods, holidays: NDArray[Any] | None = None, weekend: tuple[int, ...] = WEEKEND
) -> Calendar:
    """The calendar of `periods`. `holidays` holds sorted dates, and may reach beyond them."""
    nothing = np.zeros(len(periods), dtype=np.int64)
    if not periods.dated:
        return Calendar(nothing, np.zeros(len(periods)), nothing, nothing)
    starts, ends = periods.starts.astype(np.int64), periods.ends.astype(np.int64)
    daily = periods.unit == "day"
    weekday = periods.weekdays if daily else nothing
    season = (
        np.zeros(len(periods)) if periods.unit == "year" else (starts + ends + 1) / 2 / YEAR % 1
    )
    if holidays is None:
        return Calendar(weekday, season, nothing, nothing)
    days = holidays.astype(np.int64)

    def between(first: Integers, last: Integers) -> Integers:
        return np.searchsorted(days, last, "right") - np.searchsorted(days, first)

    holiday = between(starts, ends)
    if daily:
        working = ~np.isin((weekday[:, None] - np.arange(1, 8)) % 7, weekend)
        back = 1 + working.argmax(axis=1)  # to the last working day
        rebound = ((between(starts - back, starts - 1) > 0) & (holiday == 0)).astype(np.int64)
    else:
        rebound = np.append(between(2 * starts[:1] - ends[:1] - 1, starts[:1] - 1), holiday[:-1])
    return Calendar(weekday, season, holiday, rebound)
