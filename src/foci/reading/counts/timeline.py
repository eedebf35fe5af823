"""From the dates in a file to consecutive periods: their length, their span, and stray dates."""

from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from foci.data.periods import Periods, Unit, between, edges_of
from foci.reading.cells.dates import WEEKDAYS, Calendar, Times
from foci.reading.counts.tally import Aside, Key
from foci.reading.tables.headers import plain_name
from foci.support import limits
from foci.support.arrays import Flags, Integers
from foci.support.errors import InputError
from foci.support.text import listing

PERIODS = ("day", "week", "month", "year")
_FAR, _NEAR = 366, 28  # a gap, in days, that cuts off a few dates: in any data, and in busy data


@dataclass(frozen=True)
class Timeline:
    """The file's own periods, and where each row falls in them.

    wanted: the periods from the `first` to the `last` that the user gave; the rest are to be cut.
    """

    periods: Periods
    wanted: slice
    key: Key
    notes: list[str]


def make_timeline(times: Times, calendar: Calendar) -> Timeline:
    column, name = times.column, times.column.table.name
    if not times.valid.any():
        raise InputError(
            f"{name}: every date is blank. Name another column with --column date=NAME."
        )
    points, inverse = np.unique(times.points[times.valid], return_inverse=True)
    rows = np.bincount(inverse, column.uses[times.valid])
    kept = points[~_strays(points, rows)]
    weekday = calendar.first_weekday("".join(column.headers))
    first, last = calendar.span.around(
        int(kept[0]), int(kept[-1]), times.grain != "number", weekday
    )
    kept = points[(points >= min(first, kept[0])) & (points <= max(last, kept[-1]))]
    stray = times.valid & ((times.points < kept[0]) | (times.points > kept[-1]))
    starts, periods = _periods(kept, (first, last), times, calendar)
    slots = np.full(len(times.points), Aside.NO_DATE, dtype=np.int64)
    used = times.valid & ~stray
    positions = np.searchsorted(periods.ends.astype(np.int64), starts)
    slots[used] = positions[np.searchsorted(kept, times.points[used])]
    slots[stray], slots[times.totals] = Aside.STRAY_DATE, Aside.TOTAL
    notes = []
    if stray.any():
        dates = listing(_label(point, times) for point in np.unique(times.points[stray]))
        notes.append(
            f"Set aside as far from all other dates ({periods.start(0)} to {periods.end(-1)}): "
            f"{dates}. See {column.first(stray)[0]}."
        )
    start, end = np.searchsorted(periods.ends.astype(np.int64), [first, last]).tolist()
    return Timeline(periods, slice(start, end + 1), Key(column.codes, slots, len(periods)), notes)


def _label(point: Any, times: Times) -> str:
    return str(point if times.grain == "number" else point.astype("datetime64[D]"))


def _strays(points: Integers, rows: Any) -> Flags:
    """Which of the sorted, distinct `points` are a few at either end, far from the rest."""
    gaps = np.diff(points)
    stray = np.zeros(len(points), dtype=bool)
    if len(points) < 3:
        return stray
    spacing, usual = gaps.min(), np.median(rows)
    busy = len(points) >= _NEAR and usual >= 5 and np.mean(gaps == spacing) > 0.75
    for cut in np.flatnonzero(gaps > max(_NEAR, 10 * spacing)) + 1:
        end = slice(cut) if 2 * cut < len(points) else slice(cut, None)
        few = len(points[end]) <= max(2, len(points) / 20) and 2 * len(points[end]) < len(points)
        if few and (gaps[cut - 1] > _FAR or (busy and rows[end].max() <= max(usual / 5, 1))):
            stray[end] = True
    return stray


def _periods(
    points: Integers, span: tuple[int, int], times: Times, calendar: Calendar
) -> tuple[Integers, Periods]:
    """A day (or number) inside the period of each of the `points`; periods for them and `span`."""
    name = times.column.table.name
    if times.grain == "number":
        if calendar.period:
            raise InputError(
                f"{name} counts time in whole numbers, which cannot be grouped by "
                f"{calendar.period}. Leave out --period, or give dates."
            )
        first, last = min(int(points[0]), span[0]), max(int(points[-1]), span[1])
        _check_span(last - first + 1, np.array([first, last]), times)
        return points, Periods.regular("period", first, last - first + 1)
    unit = _unit(points, times, calendar) if times.grain == "day" else cast(Unit, times.grain)
    header = "".join(times.column.headers)
    if unit == "week" and times.grain == "day":
        usual = int(np.bincount((points + 3) % 7).argmax()) + ("end" in plain_name(header))
        weekday = calendar.first_weekday(header) if calendar.week_start else usual
        points = points - (points + 3 - weekday) % 7
    base = {"month": "M", "year": "Y"}.get(unit, "D")
    every = np.append(points, span)
    ticks = every.astype("datetime64[D]").astype(f"datetime64[{base}]").astype(np.int64)
    step = 7 if unit == "week" else 1
    gaps = np.diff(ticks[: len(points)])
    if len(gaps) >= 3 and (gaps == gaps[0]).all() and gaps[0] > step and not calendar.period:
        unit, step = "period", int(gaps[0])  # fortnights, quarters and the like
    start = ticks[0] + (ticks.min() - ticks[0]) // step * step
    count = int(ticks.max() - start) // step + 1
    _check_span(count, np.sort(every), times)
    edges = (start + step * np.arange(count + 1)).astype(f"datetime64[{base}]")
    return points, between(unit, edges.astype("datetime64[D]"))


def _check_span(count: int, points: Integers, times: Times) -> None:
    span = f"{_label(points[0], times)} to {_label(points[-1], times)}"
    what = f"{times.column.table.name} runs from {span}, which is {{}} periods"
    limits.check(what, count, limits.PERIODS, "Correct any stray dates, or export a shorter span.")


def _unit(points: Integers, times: Times, calendar: Calendar) -> Unit:
    """The period that dates stand for. A longer one that the user asks for is summed later."""
    days = points.astype("datetime64[D]")
    months = days.astype("datetime64[M]")
    gaps, month_gaps = np.diff(points), np.diff(months).astype(np.int64)
    if not len(gaps) or calendar.period == "day":
        return cast(Unit, calendar.period or "day")
    same_day = len(np.unique(days - months)) == 1
    month_ends = ((days + np.timedelta64(1, "D")).astype("datetime64[M]") != months).all()
    if same_day or month_ends:
        return "month" if (month_gaps % 12).any() else "year"
    if not (gaps % 7).any() and (gaps.min() == 7 or len(gaps) >= 3 or calendar.period == "week"):
        return "week"
    if calendar.period == "month" and month_gaps.all():
        return "month"
    if len(gaps) >= 5 and np.mean(gaps % 7 == 0) >= 0.7 and np.median(gaps) == 7:
        if calendar.period == "week":
            return "week"
        weekdays = (times.points + 3) % 7
        usual = int(np.bincount((points + 3) % 7).argmax())
        times.column.refuse(
            times.valid & (weekdays != usual) & np.isin(times.points, points),
            f"is not a {WEEKDAYS[usual].title()}, as nearly all other dates are. Correct it, or "
            "add --period week or --period day.",
        )
    return "day"


def grouping(periods: Periods, unit: str, weekday: int, name: str) -> tuple[Periods, Integers]:
    """The whole weeks, months or years in `periods`, and the positions of their edges there."""
    if periods.unit != "day" and (periods.unit, unit) != ("month", "year"):
        raise InputError(
            f"{name} has counts by {periods.unit}, which cannot be made into {unit}s. "
            "Leave out --period."
        )
    edges = edges_of(periods).astype("datetime64[D]")
    if unit == "week":
        opens = (edges.astype(np.int64) + 3) % 7 == weekday
    else:
        opens = edges.astype("datetime64[M]" if unit == "month" else "datetime64[Y]") == edges
    cuts = np.flatnonzero(opens)
    if len(cuts) < 2:
        raise InputError(
            f"{name} runs from {periods.start(0)} to {periods.end(-1)}, which holds no whole "
            f"{unit}. Export a longer span, or leave out --period."
        )
    return between(cast(Unit, unit), edges[cuts]), cuts
