"""How long the file's own periods are, as the gaps between its dates show."""

from typing import cast

import numpy as np

from foci.data.periods import Unit
from foci.io.cells.dates import Calendar
from foci.io.cells.times import Times
from foci.io.cells.weeks import WEEKDAYS, ends_weeks
from foci.io.schema import Spacing
from foci.support.arrays import Integers
from foci.support.errors import InputError


def find_spacing(points: Integers, times: Times, calendar: Calendar) -> Spacing:
    """`points` are the sorted, distinct `times` to go by."""
    header = "".join(times.column.headers)
    if times.grain == "number":
        if calendar.period:
            raise InputError(
                f"{times.column.table.name} counts time in whole numbers, which cannot be grouped "
                f"by {calendar.period}. Leave out --period, or give dates."
            )
        return Spacing("period")
    unit = unit_of(points, calendar.period) if times.grain == "day" else cast(Unit, times.grain)
    weekday = int(np.bincount((points + 3) % 7).argmax())
    if unit == "day" and calendar.period != "day" and _nearly_weekly(points):
        times.column.refuse(
            times.valid & ((times.points + 3) % 7 != weekday) & np.isin(times.points, points),
            f"is not a {WEEKDAYS[weekday].title()}, as nearly all other dates are. Correct it, or "
            "add --period week or --period day.",
        )
    if unit == "week" and times.grain == "day":
        own = (weekday + ends_weeks(times.column)) % 7
        weekday = calendar.first_weekday(header) if calendar.week_start else own
    base = {"month": "M", "year": "Y"}.get(unit, "D")
    ticks = points.astype("datetime64[D]").astype(f"datetime64[{base}]").astype(np.int64)
    gaps = np.diff(ticks) // (7 if unit == "week" else 1)
    even = len(gaps) >= 3 and (gaps == gaps[0]).all() and not calendar.period
    return Spacing(unit, int(gaps[0]) if even else 1, weekday if unit == "week" else 0)


def unit_of(days: Integers, period: str | None) -> Unit:
    """The period that sorted, distinct days stand for. A longer `period` is summed later."""
    dates = days.astype("datetime64[D]")
    months = dates.astype("datetime64[M]")
    gaps, month_gaps = np.diff(days), np.diff(months).astype(np.int64)
    if not len(gaps) or period == "day":
        return cast(Unit, period or "day")
    same_day = len(np.unique(dates - months)) == 1
    month_ends = ((dates + np.timedelta64(1, "D")).astype("datetime64[M]") != months).all()
    if same_day or month_ends:
        return "month" if (month_gaps % 12).any() else "year"
    if not (gaps % 7).any() and (gaps.min() == 7 or len(gaps) >= 3 or period == "week"):
        return "week"
    if period == "month" and month_gaps.all():
        return "month"
    return "week" if period == "week" and _nearly_weekly(days) else "day"


def _nearly_weekly(days: Integers) -> bool:
    gaps = np.diff(days)
    return bool(len(gaps) >= 5 and np.mean(gaps % 7 == 0) >= 0.7 and np.median(gaps) == 7)
