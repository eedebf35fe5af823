"""The day on which each row became known."""

from dataclasses import dataclass

import numpy as np

from foci.io.cells.times import DateForm, Times, forgiven_in, parse_times
from foci.io.counts.rows import Rows
from foci.io.counts.timeline import Timeline
from foci.support.arrays import Integers
from foci.support.errors import InputError
from foci.support.notices import Notice, Public, Tally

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
