"""Where each row falls in time: its period, and the day on which it became known."""

from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from foci.data.periods import Periods, Unit, between, edges_of
from foci.io.apply.rows import Rows
from foci.io.apply.sums import Aside, Key
from foci.io.cells.dates import DateForm, DateOptions, Times, forgiven_in, parse_times
from foci.io.schema import Schema, Spacing
from foci.support import limits
from foci.support.arrays import Flags, Integers
from foci.support.errors import InputError
from foci.support.notices import Notice, Public, Tally, public_notice
from foci.support.text import listing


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
    times: Times, schema: Schema, calendar: DateOptions, reported: int | None, margin: int
) -> Timeline:
    """reported: the day of the last report. The data run to the last period that had ended by then.

    margin: how many periods outside `first` and `last` to keep for now.
    """
    points, ends, spacing = schema.span[:2], schema.span, schema.spacing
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
_FAR = 90  # days after every other date, beyond which a few reports have a slip in their date
_MISSED = 20  # rows that a shorter gap must lack, at the usual rate
_STRAY_REPORTS = 3


@dataclass(frozen=True)
class ReportDates:
    """days: for each value of the column of `times`. A report for a week comes at its end.

    stray: the values that lie far after all others, and are taken as blank.
    """

    times: Times
    days: Integers
    stray: Flags

    @classmethod
    def read(cls, rows: Rows, form: DateForm, events: Times, last_event: int) -> "ReportDates":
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
        stray = _stray_reports(times, last_event)
        return cls(times, np.where(times.valid & ~stray, times.ends, UNREPORTED), stray)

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
        if self.stray.any():
            template = (
                "Reported far after every other date, and so taken as known at once: {rows}. See "
                "{place}."
            )
            many, place = Tally(column.uses[self.stray].sum(), "row"), column.first(self.stray)[0]
            notes.append(Notice("stray-reports", template, rows=many, place=place))
            blank &= ~self.stray[column.codes]
        if blank.any():
            template = "No date in {column!r}, and so taken as known at once: {rows}."
            notes.append(
                public_notice(
                    "blank-reports", template, column=column.header, rows=Tally(blank.sum(), "row")
                )
            )
        return days, notes


def _stray_reports(times: Times, last_event: int) -> Flags:
    """The data run up to the last report, so a mistyped one would move the scan to empty days."""
    points, inverse = np.unique(times.ends[times.valid], return_inverse=True)
    rows = np.bincount(inverse, times.column.uses[times.valid])
    for cut in range(max(len(points) - _STRAY_REPORTS, 2), len(points)):
        gap = points[cut] - max(points[cut - 1], last_event)
        few = rows[cut:].sum() <= max(_STRAY_REPORTS, np.median(rows[:cut]) / 5)
        rate = rows[:cut][points[:cut] > points[cut - 1] - 14].sum() / 14
        unheard_of = gap > max(3, 2 * np.diff(points[:cut])[-60:].max())
        if few and unheard_of and (gap > _FAR or rate * (gap - 1) >= _MISSED):
            return np.asarray(times.valid & (times.ends >= points[cut]))
    return np.zeros_like(times.valid)
