"""Known outbreaks, from a table of their places and dates."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from foci.data.counts import Counts
from foci.data.periods import Time, edges_of
from foci.io.cells import ids
from foci.io.cells.dates import DateOptions
from foci.io.infer.date_forms import read_times
from foci.io.places.places import Aliases, renamed
from foci.io.tables import headers
from foci.io.tables.formats import open_table
from foci.io.tables.table import Column, Table, stacked
from foci.support.arrays import Flags, Integers
from foci.support.errors import InputError
from foci.support.notices import Notice, Public
from foci.support.text import listing

_ROLES = ("location", "start", "end", "outbreak", "type", "stream")


@dataclass(frozen=True)
class LabelledOutbreak:
    """An outbreak as positions in some `Counts`; `start` and `end` are both inside it.

    `type` is None if it has none, and `streams` is None if it concerns them all.
    """

    id: str
    type: str | None
    locations: tuple[int, ...]
    streams: tuple[int, ...] | None
    start: int
    end: int

    def by_name(self, data: Counts) -> "NamedOutbreak":
        streams = tuple(data.streams[at] for at in self.streams or ())
        places = tuple(data.locations.ids[at] for at in self.locations)
        first, last = data.periods.start(self.start), data.periods.start(self.end)
        return NamedOutbreak(self.id, first, last, places, streams or None)


class NamedOutbreak(NamedTuple):
    """An outbreak by its periods' labels and its places' ids, so that no cut of counts moves it."""

    name: str
    start: Time
    end: Time
    locations: tuple[str, ...]
    streams: tuple[str, ...] | None


def read_outbreaks(
    source: Any,
    data: Counts,
    date_order: str | None = None,
    notes: list[str] | None = None,
    aliases: Aliases | None = None,
    encoding: str | None = None,
) -> list[LabelledOutbreak]:
    """Outbreaks from a file or frame with location, start, end, and perhaps id, type and stream.

    Rows with one id are one outbreak, from their first start to their last end; without ids, so
    are rows with the same dates and type. A cell may list several locations or streams between
    semicolons. A blank end means that it has not ended. Spans are cut to that of `data`. An
    outbreak wholly outside it is an error or, if there are `notes`, is left out and noted there.
    """
    table = open_table(source, "outbreaks", _ROLES, encoding=encoding)
    columns = _columns(table)
    blank = [""] * len(columns["location"].codes)
    cells = {role: columns[role].cells() if role in columns else blank for role in _ROLES}
    groups = _rows_by_outbreak(table, cells)
    places = _positions(columns["location"], data.locations.ids, "location", aliases)
    streams = _positions(columns["stream"], data.streams, "stream") if "stream" in columns else None
    starts, ends = _spans(columns["start"], columns["end"], data, date_order)

    outbreaks, outside = [], []
    for number, (key, group) in enumerate(groups.items(), 1):
        types = sorted({cells["type"][row] for row in group} - {""})
        if len(types) > 1:
            raise InputError(
                f"{table.row(group[0])}: outbreak {key!r} has the types {listing(types)}. "
                "Give each outbreak one type."
            )
        start, end = int(starts[group].min()), int(ends[group].max())
        if end < 0 or start >= len(data.periods):
            outside.append(group[0])
            continue
        every_stream = streams is None or not all(streams[row] for row in group)
        outbreak = LabelledOutbreak(
            key if isinstance(key, str) else str(number),
            types[0] if types else None,
            _union(places, group),
            None if every_stream else _union(streams or [], group),
            max(start, 0),
            min(end, len(data.periods) - 1),
        )
        outbreaks.append(outbreak)
    if outside:
        _note_outside(table, outside, data, notes)
    return outbreaks


def _columns(table: Table) -> dict[str, Column]:
    at = {role: headers.find(table, role, {}) for role in _ROLES}
    for role in _ROLES[:3]:
        if at[role] is None:
            raise headers.absent(table, role, option=False)
    loaded = table.load(position for position in at.values() if position is not None)
    return {role: loaded[position] for role, position in at.items() if position is not None}


def _rows_by_outbreak(
    table: Table, cells: dict[str, list[str]]
) -> dict[str | tuple[str, str, str], list[int]]:
    """The rows of each id; or, without one, of each start, end and type."""
    rows = [
        row for row in range(len(cells["location"])) if any(cells[role][row] for role in _ROLES)
    ]
    if not rows:
        raise InputError(f"{table.name} lists no outbreaks. Add a row for each place of each one.")
    for role in ("location", "start"):
        if empty := [row for row in rows if not cells[role][row]]:
            raise InputError(f"{table.row(empty[0])}: the {role} is blank. Fill it in.")
    groups: dict[str | tuple[str, str, str], list[int]] = {}
    for row in rows:
        key = cells["outbreak"][row] or (cells["start"][row], cells["end"][row], cells["type"][row])
        groups.setdefault(key, []).append(row)
    return groups


def _note_outside(table: Table, outside: list[int], data: Counts, notes: list[str] | None) -> None:
    problem = Notice(
        "outbreak-outside",
        "{row}: this outbreak{others} is outside the data, which run from {first} to {last}.",
        row=table.row(outside[0]),
        others=Public(f", like {len(outside) - 1} more," if len(outside) > 1 else ""),
        first=Public(data.periods.start(0)),
        last=Public(data.periods.end(-1)),
    )
    if notes is None:
        raise InputError(f"{problem} Remove it, or add counts for its dates.")
    notes.append(problem)


def known_cells(outbreaks: Iterable[LabelledOutbreak], data: Counts) -> Flags:
    """(T, N, M): true in the cells of any of the outbreaks."""
    cells = np.zeros(data.values.shape, dtype=np.bool_)
    for outbreak in outbreaks:
        streams = range(len(data.streams)) if outbreak.streams is None else outbreak.streams
        periods = range(outbreak.start, outbreak.end + 1)
        cells[np.ix_(periods, outbreak.locations, streams)] = True
    return cells


def _union(positions: list[list[int]], rows: list[int]) -> tuple[int, ...]:
    return tuple(sorted({position for row in rows for position in positions[row]}))


def _positions(
    column: Column, names: tuple[str, ...], kind: str, aliases: Aliases | None = None
) -> list[list[int]]:
    """For each row, the positions among `names` of what its cell lists."""
    known = set(names)
    lists = [
        [label] if label in known else [part.strip() for part in label.split(";") if part.strip()]
        for label in column.labels
    ]
    parts = sorted({part for listed in lists for part in listed})
    found = dict(zip(parts, ids.match(renamed(parts, aliases or {}), names).tolist(), strict=True))
    column.refuse(
        [any(found[part] == ids.UNMATCHED for part in listed) for listed in lists],
        f"names a {kind} that the data do not have. Use the data's own, such as "
        f"{listing(names[:3], last='or')}.",
    )
    return [[found[part] for part in lists[code]] for code in column.codes]


def _spans(
    start: Column, end: Column, data: Counts, date_order: str | None
) -> tuple[Integers, Integers]:
    """Each row's first and last period: -1 before the data, and T after them."""
    periods = data.periods
    unit = periods.unit if periods.unit in ("week", "year") else None
    times = read_times(stacked([start, end]), DateOptions(date_order, unit))
    if (times.grain != "number") != periods.dated:
        wanted = "a date" if periods.dated else "a whole number"
        times.column.refuse(times.valid, f"is not {wanted}, as time in the counts is. Correct it.")
    first, last = times.points[times.column.codes[0]], times.ends[times.column.codes[1]]
    if times.grain == "week" and unit:  # its middle is in the same week, whichever day starts it
        first, last = first + 3, last - 3
    edges = edges_of(periods)
    last = np.where(times.valid[times.column.codes[1]], last, np.maximum(first, edges[-1]))
    if (last < first).any():
        row = start.table.row(int((last < first).argmax()))
        raise InputError(f"{row}: the end is before the start. Correct one of them.")
    return np.searchsorted(edges, first, "right") - 1, np.searchsorted(edges, last, "right") - 1
