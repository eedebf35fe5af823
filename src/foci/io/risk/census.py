"""Tables of populations by location, date and category: tidy ones, and SaTScan's."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from foci.data.periods import Periods
from foci.io.cells.dates import Calendar, read_times
from foci.io.cells.numbers import note_thousands, read_amounts
from foci.io.counts.stray_rows import without_stray_rows
from foci.io.satscan import records as text
from foci.io.tables import headers
from foci.io.tables.sources import open_table
from foci.io.tables.table import Column, Table
from foci.support.arrays import Flags, Floats, Integers
from foci.support.errors import InputError
from foci.support.notices import Notice, Public

ROLES = ("location", "date", "population")


@dataclass(frozen=True, eq=False)
class Census:
    """The rows of a population table. `times` are days since 1970, or whole-number times.

    held: the row's time is a day (or a period), all through which it holds; else an instant.
    complete: a location and category with no row for a date has nobody then, as in SaTScan;
        otherwise its own dates are interpolated.
    """

    location: Column
    times: Integers
    held: Flags
    people: Floats
    covariates: Sequence[Column]
    complete: bool = False
    notes: Sequence[str] = ()


def read_census(
    source: Any,
    periods: Periods,
    covariates: Sequence[str],
    calendar: Calendar,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Census:
    """From a .pop file, or any table; `covariates` are the headers of a table's."""
    if text.has_suffix(source, ".pop"):
        return pop_census(source, periods)
    table = open_table(source, "population", ROLES, encoding=encoding)
    return _table_census(table, periods, covariates, calendar, decimal)


def _table_census(
    table: Table,
    periods: Periods,
    covariates: Sequence[str],
    calendar: Calendar,
    decimal: str | None,
) -> Census:
    """From a table with a location, a population, the named covariates, and maybe a date."""
    place, date, people = (headers.find(table, role, {}) for role in ROLES)
    if place is None or people is None:
        raise headers.absent(table, "location" if place is None else "population", option=False)
    kinds = [headers.position_of(table, header) for header in covariates]
    columns = table.load([place, people, *kinds, *([] if date is None else [date])])
    columns, kept, notes = without_stray_rows(table, columns)
    for column in (columns[at] for at in (place, date) if at is not None):
        totals = np.array([headers.is_total(label) for label in column.labels])[column.codes]
        if (kept & totals).any() and (kept & ~totals).any():
            kept = kept & ~totals
            template = "{file}: the rows of totals were set aside."
            notes.append(Notice("census-totals", template, file=Public(table.name)))
    times = np.zeros(len(kept), np.int64)
    parts = text.DAY
    if date is not None:
        dates = columns[date].blanked(~kept)
        found = read_times(dates, replace(calendar, period="year" if periods.dated else None))
        if (undated := kept & ~found.valid[found.column.codes]).any():
            raise InputError(
                f"{table.row(int(undated.argmax()))}, column {dates.header!r}: a blank is not a "
                "date. Give each population its date."
            )
        if found.grain != "number" and not periods.dated:
            raise InputError(f"{table.name} has dates, but the counts have none. Use their times.")
        parts = {"year": text.YEAR, "month": text.MONTH}.get(found.grain, text.DAY)
        times = _middles(found.points, np.array(parts))[found.column.codes]
    location, *classes = (
        replace(columns[at], codes=columns[at].codes[kept]) for at in (place, *kinds)
    )
    return Census(
        location,
        times[kept],
        np.full(kept.sum(), parts == text.DAY),
        _people(columns[people].blanked(~kept), decimal, kept),
        classes,
        notes=[*table.notes, *dict.fromkeys(notes), *note_thousands(columns[people], decimal)],
    )


def pop_census(source: Any, periods: Periods) -> Census:
    """From a SaTScan population file."""
    place, date, people, *covariates = text.open_lines(source, list(ROLES)).columns()
    days, parts = text.census_times(date, periods)
    times, held = _middles(days, parts)[date.codes], (parts == text.DAY)[date.codes]
    return Census(place, times, held, _people(people, "."), covariates, complete=True)


def _people(column: Column, decimal: str | None, kept: Flags | slice = slice(None)) -> Floats:
    """The populations of the `kept` rows."""
    people = read_amounts(column, "population", decimal)[column.codes]
    if (lacking := np.isnan(people[kept])).any():
        row = int(np.arange(len(people))[kept][lacking.argmax()])
        raise InputError(
            f"{column.table.row(row)}, column {column.header!r}: this is not a population. Give a "
            "number, or remove the row."
        )
    return people[kept]


def _middles(days: Integers, parts: Integers) -> Integers:
    """From first days to the day that a census stands for: 1 July, or a month's 15th."""
    months = days.astype("datetime64[D]").astype("datetime64[M]")
    july = (months + np.timedelta64(6, "M")).astype("datetime64[D]").astype(np.int64)
    return np.where(parts == text.YEAR, july, np.where(parts == text.MONTH, days + 14, days))
