"""One reading of the input: its counts, how it was understood, and the rows behind the counts."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from foci.data.counts import Counts
from foci.io.apply.placement import Placement
from foci.io.apply.rows import Rows
from foci.io.apply.sums import REASONS, Aside
from foci.io.apply.timeline import UNREPORTED
from foci.io.schema import Choice
from foci.io.tables import headers
from foci.support.arrays import Integers
from foci.support.errors import InputError, unknown

if TYPE_CHECKING:
    from foci.data.account import CaseRows

_PREVIEWED = 200  # rows, and columns of a wide table, in which the first counts are sought


@dataclass(frozen=True)
class Traced:
    """The rows of a table, and where each went. `streams` are those of the placement's keys."""

    rows: Rows
    placement: Placement
    streams: tuple[str, ...]
    ids: tuple[str, ...]
    cumulative: bool


@dataclass(frozen=True)
class Reading:
    """choices: what was decided, and why. pins: options of `foci.read` that repeat all of it."""

    data: Counts
    choices: Sequence[Choice]
    pins: Mapping[str, Any]
    traced: Traced | None = None

    def pinning(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """The `given` options of this reading, with the choices that it made."""
        read = {**given, **self.pins}
        if "columns" in self.pins:
            read["columns"] = {**given.get("columns", {}), **self.pins["columns"]}
        return read

    def close(self) -> None:
        """Free the parsed file, which is large beside the counts."""
        if self.traced:
            self.traced.rows.table.forget()

    def location_column(self, header: str) -> list[str]:
        """A further column of the locations, in their order."""
        columns = self.data.locations.columns
        for name, cells in columns.items():
            if headers.plain_name(name) == headers.plain_name(header):
                return list(columns.get(header, cells))
        if not columns:
            raise InputError(f"The locations have no column {header!r}. Add it to their file.")
        raise unknown("column of the locations:", header, columns)

    def first_rows(self, count: int = 5) -> list[dict[str, Any]]:
        """The first counts or visits as understood. Two of them at most were set aside."""
        if (traced := self.traced) is None:
            return []
        shown: list[dict[str, Any]] = []
        for entry in _entries(traced):
            if not entry["set_aside"] or sum(bool(each["set_aside"]) for each in shown) < 2:
                shown.append(entry)
            if len(shown) == count:
                break
        return shown

    def case_rows(self, columns: Sequence[str]) -> "CaseRows":
        """These columns, as text, of each row that was counted; and a row for each of its cells.

        The second frame has `row` (a position in the first), `start` (the label of the period),
        `location`, `stream`, `cases` and, with report dates, `report`.
        """
        import pandas as pd

        if (traced := self.traced) is None or traced.cumulative:
            raise InputError(
                "Cases can be listed only from a table of visits or new counts, not from running "
                "totals or a SaTScan file."
            )
        table, placement, data = traced.rows.table, traced.placement, self.data
        positions = [headers.position_of(table, header) for header in columns]
        used = placement.used
        period, stream = (
            placement.positions(used.cell[1]),
            _among(traced.streams, data.streams)[used.cell[3]],
        )
        place = _among(traced.ids, data.locations.ids)[used.cell[2]]
        kept = (period >= 0) & (period < len(data.periods)) & (stream >= 0) & (place >= 0)
        kept[kept] = ~np.isnan(data.values[period[kept], place[kept], stream[kept]])
        kept &= used.numbers["values"] != 0
        known = np.ones(len(traced.rows.filled), dtype=bool)
        if placement.reported is not None and data.reports is not None:  # `last` cuts reports too
            known = placement.reported <= data.reports.day.max(initial=UNREPORTED)
        if placement.revisions is not None:
            known = known & ~(placement.revisions.replaced & known[placement.revisions.successor])
        kept &= known[used.row]
        rows, row = np.unique(used.row[kept], return_inverse=True)
        loaded = table.load(positions)
        texts = (loaded[at].values.take(loaded[at].codes[rows]).to_pylist() for at in positions)
        cells = {
            "row": row,
            "start": data.periods.starts[period[kept]],
            "location": np.array(data.locations.ids, dtype=object)[place[kept]],
            "stream": np.array(data.streams, dtype=object)[stream[kept]],
            "cases": used.numbers["values"][kept].astype(np.int64),
        }
        if placement.reported is not None:
            days, starts = placement.reported[used.row[kept]], cells["start"]
            cells["report"] = np.where(days == UNREPORTED, starts, days.astype(starts.dtype))
        frame = pd.DataFrame(dict(zip(columns, texts, strict=True)), range(len(rows)), dtype=object)
        return frame, pd.DataFrame(cells)


def _among(names: Sequence[str], kept: Sequence[str]) -> Integers:
    positions = {name: at for at, name in enumerate(kept)}
    return np.array([positions.get(name, -1) for name in names])


def _entries(traced: Traced) -> Iterator[dict[str, Any]]:
    """Each count or visit in the first rows. No cell of a row is quoted."""
    keys, own, count = traced.placement.keys, traced.placement.amounts["values"], traced.rows.count
    codes = [
        np.atleast_2d(each) for each in np.broadcast_arrays(own.codes, *(key.codes for key in keys))
    ]
    in_every_stream = len(codes[0]) > 1 and (count is None or count.codes.ndim == 1)
    for row in np.flatnonzero(traced.rows.filled)[:_PREVIEWED].tolist():
        for amount, *cell in zip(*(each[:_PREVIEWED, row] for each in codes), strict=True):
            if own.numbers[amount] or not in_every_stream:
                slots = [int(key.slots[at]) for key, at in zip(keys, cell, strict=True)]
                yield _understood(traced, row, slots, int(amount))


def _understood(traced: Traced, row: int, slots: list[int], amount: int) -> dict[str, Any]:
    _, period, place, stream = slots
    amounts = traced.placement.amounts
    cases = amounts["values"].numbers[amount]
    ends = [amounts[end].numbers[amount] for end in ("least", "most") if end in amounts]
    reason = max((slot for slot in slots if slot < 0), default=0)
    revisions = traced.placement.revisions
    if revisions is not None and revisions.successor[row] >= 0:
        reason = Aside.REVISED
    return {
        "row": traced.rows.table.first_row + row,
        "date": traced.placement.own.start(period) if period >= 0 else None,
        "location": traced.ids[place] if place >= 0 else None,
        "stream": traced.streams[stream] if stream >= 0 else None,
        "cases": None if np.isnan(cases) else int(cases),
        "range": [int(end) for end in ends] if ends and np.isnan(cases) and ends[0] >= 0 else None,
        "set_aside": REASONS[Aside(reason)] if reason else None,
    }
