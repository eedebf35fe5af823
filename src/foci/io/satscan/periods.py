"""Periods as SaTScan cuts them: backwards from the last day."""

import numpy as np

from foci.data.periods import Periods, Unit, between
from foci.io.satscan.text import DAY, MONTH, YEAR
from foci.support import limits
from foci.support.errors import InputError

UNDATED, STEPS = 0, 4  # the other two precisions of time
PRECISIONS = {YEAR: "year", MONTH: "month", DAY: "day"}

_UNITS: dict[Unit, tuple[int, int]] = {
    "day": (DAY, 1),
    "week": (DAY, 7),
    "month": (MONTH, 1),
    "year": (YEAR, 1),
}
_MONTHS = {YEAR: 12, MONTH: 1}


def cut_backwards(first: int, last: int, precision: int, length: int) -> Periods:
    """Periods of `length` years, months, days or steps; what is left over lengthens the first.

    `first` and `last` are days since 1970, or whole-number times.
    """
    about = (last - first) // (length * (30 * _MONTHS.get(precision, 0) or 1))
    fix = "Check them for a slip, or use longer periods."
    limits.check("The dates span {} periods", about, limits.PERIODS, fix)
    edges = [last + 1]
    while (edge := _earlier(last + 1, precision, len(edges) * length)) >= first:
        edges.append(edge)
    bounds = np.array([first, *reversed(edges[:-1] or edges)])
    if precision != STEPS:
        bounds = bounds.astype("datetime64[D]")
    named = [unit for unit, size in _UNITS.items() if size == (precision, length)]
    unit = named[0] if named and edges[-1] == first else "period"
    return between(unit, bounds)


def _earlier(time: int, precision: int, units: int) -> int:
    if precision not in _MONTHS:
        return time - units
    day = np.datetime64(time, "D")
    month = day.astype("datetime64[M]")
    then = month - np.timedelta64(units * _MONTHS[precision], "M")
    same_day = then.astype("datetime64[D]") + (day - month.astype("datetime64[D]"))
    next_month = (then + np.timedelta64(1, "M")).astype("datetime64[D]")
    return int(min(same_day, next_month).astype(np.int64))


def periods_around(first: int, last: int, precision: int, period: str | None) -> Periods:
    """The periods from `first` to `last`. Weeks end on `last`, and a part of one is left out."""
    if precision in (UNDATED, STEPS):
        if period is not None:
            raise InputError(f"The cases have no dates to put in {period}s. Leave out the period.")
        return cut_backwards(first, last, STEPS, 1)
    name = period or PRECISIONS[precision]
    unit, length = next(size for unit, size in _UNITS.items() if unit == name)
    if unit > precision:
        raise InputError(
            f"The cases are dated by {PRECISIONS[precision]}, so they cannot be counted by "
            f"{period}. Leave out the period, or choose a longer one."
        )
    if unit == DAY:
        whole_periods = max((last + 1 - first) // length, 1)
        return cut_backwards(last + 1 - whole_periods * length, last, unit, length)
    return cut_backwards(days_around(first, unit)[0], days_around(last, unit)[1], unit, length)


def days_around(day: int, precision: int) -> tuple[int, int]:
    """The first and the last day of the year, month or day that holds `day`; all since 1970."""
    whole = np.array([day, day], "datetime64[D]").astype(f"datetime64[{'YMD'[precision - 1]}]")
    edges = (whole.astype(np.int64) + np.arange(2)).astype(whole.dtype)
    start, stop = edges.astype("datetime64[D]").astype(np.int64).tolist()
    return start, stop - 1
