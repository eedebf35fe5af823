"""Where each period lies in the week and the year, and among the holidays."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from foci.data.periods import Periods
from foci.support.arrays import Floats, Integers

YEAR = 365.2425  # days


@dataclass(frozen=True, eq=False)
class Calendar:
    """Arrays of shape (T,). None of them depends on a holiday after its period.

    weekday: Monday is 0. It is 0 throughout unless the periods are days.
    season: the part of the year that has passed at the middle of the period, from 0 to below 1.
        It is 0 throughout for years, and for time in whole numbers.
    holiday: the number of holidays in the period: 0 or 1 for a day.
    rebound: where those who stayed away may come instead. For days, it is 1 on the first day after
        a holiday that is not a holiday itself and, if that is a Saturday or a Sunday, on each day
        up to the Monday. For longer periods it is the number of holidays in the period before.
    """

    weekday: Integers
    season: Floats
    holiday: Integers
    rebound: Integers


def calendar_of(periods: Periods, holidays: NDArray[Any] | None = None) -> Calendar:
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
        back = np.select([weekday == 0, weekday == 6], [3, 2], 1)  # to the last working day
        rebound = ((between(starts - back, starts - 1) > 0) & (holiday == 0)).astype(np.int64)
    else:
        rebound = np.append(between(2 * starts[:1] - ends[:1] - 1, starts[:1] - 1), holiday[:-1])
    return Calendar(weekday, season, holiday, rebound)
