"""One reading of the input: its counts, how it was understood, and the rows behind the counts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from foci.data.counts import Counts
from foci.reading.counts.ledger import Ledger
from foci.reading.counts.report_dates import UNREPORTED
from foci.reading.counts.rows import Rows
from foci.reading.counts.tally import REASONS, Aside
from foci.reading.findings import Choice
from foci.reading.tables import headers
from foci.support.errors import InputError, unknown

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Traced:
    """The rows of a table, and where each went. `streams` are those of the ledger's keys."""

    rows: Rows
    ledger: Ledger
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
        """The first counts or visits as they were understood. No other cell of a row is in them."""
        if (traced := self.traced) is None:
            return []
        ledger, shown = traced.ledger, list[dict[str, Any]]()
        wide = traced.rows.count is not None and traced.rows.count.codes.ndim == 2
        for row in np.flatnonzero(traced.rows.filled[:10_000_000])[:count].tolist():
            own = ledger.amounts["values"]
            codes = np.broadcast_arrays(own.codes, *(key.codes for key in ledger.keys))
            for amount, *cell in zip(*(np.atleast_2d(each)[:, row] for each in codes), strict=True):
                if len(shown) < count and (own.numbers[amount] or wide or codes[0].ndim == 1):
                    slots = [int(key.slots[at]) for key, at in zip(ledger.keys, cell, strict=True)]
                    shown.append(_understood(traced, row, slots, own.numbers[amount]))
        return shown

    def case_rows(self, columns: Sequence[str]) -> "tuple[pd.DataFrame, pd.DataFrame]":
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
        table, ledger, data = traced.rows.table, traced.ledger, self.data
        positions = [headers.position_of(table, header) for header in columns]
        used = ledger.used
        period, stream = (
            ledger.positions(used.cell[1]),
            _among(traced.streams, data.streams)[used.cell[3]],
        )
        place = _among(traced.ids, data.locations.ids)[used.cell[2]]
        kept = (period >= 0) & (period < len(data.periods)) & (stream >= 0) & (place >= 0)
        kept[kept] = ~np.isnan(data.values[period[kept], place[kept], stream[kept]])
        kept &= used.numbers["values"] != 0
        if ledger.revisions is not None:
            kept &= ~ledger.revisions.replaced[used.row]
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
        if ledger.reported is not None:
            days, starts = ledger.reported[used.row[kept]], cells["start"]
            cells["report"] = np.where(days == UNREPORTED, starts, days.astype(starts.dtype))
        frame = pd.DataFrame(dict(zip(columns, texts, strict=True)), range(len(rows)), dtype=object)
        return frame, pd.DataFrame(cells)


def _among(names: Sequence[str], kept: Sequence[str]) -> np.ndarray:
    positions = {name: at for at, name in enumerate(kept)}
    return np.array([positions.get(name, -1) for name in names])


def _understood(traced: Traced, row: int, slots: list[int], cases: float) -> dict[str, Any]:
    _, period, place, stream = slots
    reason = max((slot for slot in slots if slot < 0), default=0)
    revisions = traced.ledger.revisions
    if revisions is not None and revisions.successor[row] >= 0:
        reason = Aside.REVISED
    return {
        "row": traced.rows.table.first_row + row,
        "date": traced.ledger.own.start(period) if period >= 0 else None,
        "location": traced.ids[place] if place >= 0 else None,
        "stream": traced.streams[stream] if stream >= 0 else None,
        "cases": None if np.isnan(cases) else int(cases),
        "set_aside": REASONS[Aside(reason)] if reason else None,
    }
