"""Dates as users give them in options: a day, or a whole week, month or year."""

import calendar
import datetime as dt
import re
from contextlib import suppress

import numpy as np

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
