"""Where each row falls in time: its period, and the day on which it became known."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from foci.data.periods import Periods, Unit, between, edges_of
from foci.io.apply.rows import Rows
from foci.io.apply.sums import Aside, Key
from foci.io.cells.dates import DateForm, DateOptions, Times, forgiven_in, parse_times
from foci.io.schema import Spacing
from foci.support import limits
from foci.support.arrays import Flags, Integers
from foci.support.errors import InputError
from foci.support.notices import Notice, Public, Tally
from foci.support.text import listing

_FAR_GAP, _NEAR_GAP = (
    366,
    28,
)  # a gap, in days, that cuts off a few dates: in any data, and in busy data
_MISSED = 20  # rows that a shorter gap before the last few must lack, at the usual rate


@dataclass(frozen=True)
class Timeline:
    """The file's own periods, and where each row falls in them.

    wanted: the periods from the `first` to the `last` that the user gave; the rest are to be cut.
    """

    periods: Periods
    wanted: slice
    key: Key
    notes: list[str]


def make_timeline(
    times: Times,
    spacing: Spacing,
    calendar: DateOptions,
    *,
    covered: Sequence[int] = (),
    reported: int | None = None,
    margin: int = 0,
) -> Timeline:
    """covered: days that the file covers, although the rows that are kept may not show it.

    reported: the day of the last report. The data run to the last period that had ended by then.
    margin: how many periods outside `first` and `last` to keep for now.
    """
    points = usual_points(times)
    ends = [int(points[0]), int(points[-1]), *covered]
    grid = _Grid(spacing, int(points[0]))
    latest = max(ends)
    if reported is not None:
        latest = max(latest, int(grid.starts(grid.position(reported + 1))) - 1)
    weekday = calendar.first_weekday("".join(times.column.headers))
    span = calendar.span.around(min(ends), latest, times.grain != "number", weekday)
    stray = times.valid & ((times.points < min(*span, *ends)) | (times.points > max(*span, *ends)))
    first, last, earliest, latest = grid.position([*span, points[0], points[-1]]).tolist()
    start, stop = max(min(first, earliest), first - margin), min(max(last, latest), last + margin)
    edges = grid.starts([start, stop + 1]) - [0, 1]
    what = f"{times.column.table.name} runs from {' to '.join(_label(at, times) for at in edges)}"
    fix = "Correct any stray dates, or keep a shorter span with --first."
    limits.check(f"{what}, which is {{}} periods", stop - start + 1, limits.PERIODS, fix)
    periods = grid.periods(start, stop + 1)
    slots = grid.position(times.points) - start
    slots[(slots < 0) | (slots >= len(periods))] = Aside.OUTSIDE
    slots[~times.valid], slots[stray] = Aside.NO_DATE, Aside.STRAY_DATE
    slots[times.impossible], slots[times.totals] = Aside.IMPOSSIBLE_DATE, Aside.TOTAL
    key = Key(times.column.codes, slots, len(periods))
    wanted = slice(first - start, last - start + 1)
    return Timeline(periods, wanted, key, _notes(times, stray, periods))


@dataclass(frozen=True)
class _Grid:
    """Endless periods of one spacing. Number 0 is the one that holds the day `origin`."""

    spacing: Spacing
    origin: int

    @property
    def _base(self) -> str:
        return f"datetime64[{ {'month': 'M', 'year': 'Y'}.get(self.spacing.unit, 'D') }]"

    @property
    def _step(self) -> int:
        return self.spacing.step * (7 if self.spacing.unit == "week" else 1)

    @property
    def _first(self) -> Any:
        if self.spacing.unit == "week":
            return self._ticks(self.origin - (self.origin + 3 - self.spacing.weekday) % 7)
        return self._ticks(self.origin)

    def _ticks(self, days: Any) -> Any:
        return np.array(days, np.int64).astype("datetime64[D]").astype(self._base).astype(np.int64)

    def position(self, days: Any) -> Any:
        return (self._ticks(days) - self._first) // self._step

    def starts(self, positions: Any) -> Any:
        ticks = np.array(self._first + self._step * np.array(positions))
        return ticks.astype(self._base).astype("datetime64[D]").astype(np.int64)

    def periods(self, start: int, stop: int) -> Periods:
        edges, unit = self.starts(np.arange(start, stop + 1)), self.spacing.unit
        if unit == "period":
            return between(unit, edges)
        return between(unit if self.spacing.step == 1 else "period", edges.astype("datetime64[D]"))


def _label(point: Any, times: Times) -> str:
    return str(point if times.grain == "number" else point.astype("datetime64[D]"))


def _notes(times: Times, stray: Flags, periods: Periods) -> list[str]:
    column, notes = times.column, []
    if stray.any():
        template = (
            "Set aside as far from all other dates ({first} to {last}): {dates}. See {place}."
        )
        if times.grain == "week":
            template += " A week that runs over the new year may have been given the wrong year."
        dates = listing(_label(point, times) for point in np.unique(times.points[stray]))
        span = {"first": Public(periods.start(0)), "last": Public(periods.end(-1))}
        place = column.first(stray)[0]
        notes.append(Notice("stray-dates", template, dates=dates, place=place, **span))
    if times.impossible.any():
        place, text = column.first(times.impossible)
        shown = (
            f" ({text})" if column.matching(r"^\d[-\d/. ]{5,9}$")[times.impossible].all() else ""
        )
        template = "Set aside: {rows} with a date that cannot be. See {place}{text}."
        rows = Tally(column.uses[times.impossible].sum(), "row")
        notes.append(Notice("impossible-dates", template, rows=rows, place=place, text=shown))
    return list(notes)


def usual_points(times: Times) -> Integers:
    """The sorted, distinct times, without a few at either end that are far from the rest."""
    column = times.column
    if not times.valid.any():
        raise InputError(
            f"{column.table.name}: every date is blank. Name another column with "
            "--column date=NAME."
        )
    points, inverse = np.unique(times.points[times.valid], return_inverse=True)
    stray = _strays(points, np.bincount(inverse, column.uses[times.valid]))
    if times.grain == "week":
        stray |= _misplaced_weeks(points)
    return points[~stray]


def _strays(points: Integers, rows: Any) -> Flags:
    gaps = np.diff(points)
    stray = np.zeros(len(points), dtype=bool)
    if len(points) < 3:
        return stray
    spacing, usual = gaps.min(), np.median(rows)
    busy = len(points) >= _NEAR_GAP and usual >= 5 and np.mean(gaps == spacing) > 0.75
    for cut in np.flatnonzero(gaps > 3 * spacing) + 1:
        late, gap = 2 * cut >= len(points), gaps[cut - 1]
        end = slice(cut, None) if late else slice(cut)
        if len(points[end]) > max(2, len(points) / 20) or 2 * len(points[end]) >= len(points):
            continue
        thin, wide = rows[end].max() <= max(usual / 5, 1), gap > max(_NEAR_GAP, 10 * spacing)
        rate = rows[:cut][points[:cut] > points[cut - 1] - 14 * spacing].sum() / 14
        unheard_of = cut >= 14 and gap > 2 * gaps[max(cut - 60, 0) : cut - 1].max()
        silent = late and unheard_of and rate >= 3 and rate * (gap / spacing - 1) >= _MISSED
        stray[end] |= (wide and gap > _FAR_GAP) or (thin and (silent or (wide and busy)))
    return stray


def _misplaced_weeks(points: Integers) -> Flags:
    """A lone week 52 at the end, or week 1 at the start: it was given the calendar's year."""
    stray, gaps = np.zeros(len(points), dtype=bool), np.diff(points)
    if len(points) >= 6 and np.mean(gaps == 7) > 0.75:
        middles = (points + 3).astype("datetime64[D]").tolist()
        first, last = middles[0], middles[-1]
        opened = any(day.year == last.year and (day.month, day.day) <= (1, 7) for day in middles)
        closed = any(day.year == first.year and (day.month, day.day) >= (12, 25) for day in middles)
        stray[-1] = gaps[-1] > 21 and opened and (last.month, last.day) >= (12, 24)
        stray[0] = gaps[0] > 21 and closed and (first.month, first.day) <= (1, 7)
    return stray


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


UNREPORTED = np.iinfo(np.int32).min  # the day of a row with no report date: it is known at once
_FAR = 366  # days after every other date, beyond which a report's date is a slip


@dataclass(frozen=True)
class ReportDates:
    """days: for each value of the column of `times`. A report for a week comes at its end."""

    times: Times
    days: Integers

    @classmethod
    def read(cls, rows: Rows, form: DateForm, events: Times) -> "ReportDates":
        times = parse_times(rows.others["report"][0], form, forgiven_in(rows.count is None))
        column = times.column
        if not times.valid.any():
            raise InputError(
                f"{rows.table.name}: every date in {column.header!r} is blank. Name another column."
            )
        if (times.grain == "number") != (events.grain == "number"):
            column.refuse(
                times.valid, "does not give time as the column of dates does. Correct it."
            )
        days = times.ends
        points = np.unique(days[times.valid])
        if (
            len(points) > 2
            and points[-1] - max(points[-2], events.points[events.valid].max()) > _FAR
        ):
            column.refuse(
                times.valid & (days == points[-1]), "is far after every other date. Correct it."
            )
        return cls(times, np.where(times.valid, days, UNREPORTED))

    @property
    def last(self) -> int:
        return int(self.days.max())

    def by_row(self, rows: Rows, timeline: Timeline) -> tuple[Integers, list[str]]:
        """Each row's day, and notes. A report before its event is refused, but for a few visits."""
        column, key = self.times.column, timeline.key
        days, notes = self.days[column.codes], list[str]()
        slots = key.slots[key.codes]
        starts = np.where(
            slots < 0, UNREPORTED, timeline.periods.starts.astype(np.int64)[np.maximum(slots, 0)]
        )
        blank = (days == UNREPORTED) & rows.filled
        if starts.ndim == 1 and (early := (days < starts) & ~blank & rows.filled).any():
            row, many = rows.table.row(int(early.argmax())), Tally(early.sum(), "row")
            if early.sum() > forgiven_in(rows.count is None) * rows.filled.sum():
                raise InputError(
                    f"{row}: the report date, in {column.header!r}, is before the date in "
                    f"{rows.date.header!r} ({many} in all). Correct it, or check whether the two "
                    "columns are swapped."
                )
            template = (
                "Reported before the event, and so taken as known at once: {rows}. See {row}."
            )
            notes.append(Notice("early-reports", template, rows=many, row=row))
            days = np.where(early, UNREPORTED, days)
        if blank.any():
            template = "No date in {column!r}, and so taken as known at once: {rows}."
            notes.append(
                Notice(
                    "blank-reports",
                    template,
                    column=Public(column.header),
                    rows=Tally(blank.sum(), "row"),
                )
            )
        return days, notes
