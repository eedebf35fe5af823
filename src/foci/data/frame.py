"""Counts as a tidy table that `foci.read` reads back."""

from typing import Any

import numpy as np
import pandas as pd

from foci.data.counts import Counts
from foci.data.reports import Reports
from foci.support.arrays import Flags, Integers

_AMOUNTS = ("expected", "denominator")


def tidy_frame(data: Counts) -> pd.DataFrame:
    """A row for each cell. With reports, a row for each of those, and one for what they leave."""
    if not data.reports:
        listed = _informative(data)
        listed[:, 0, 0] |= ~listed.any(axis=(1, 2))  # every period, and every stream, has a row
        listed[0, 0, :] |= ~listed.any(axis=(0, 1))
        return _cell_rows(data, listed)
    reports = data.reports.rows(~np.isnan(data.values[data.reports.cells]))
    layers = {name: getattr(data, name) for name in ("values", "denominator")}
    undated = data.with_values(
        **{name: reports.taken_from(name, one) for name, one in layers.items() if one is not None}
    )
    listed = _informative(undated)
    listed[0, 0, :] = True
    rows = pd.concat([_cell_rows(undated, listed), _report_rows(data, reports)])
    return rows.sort_values("date", kind="stable", ignore_index=True)


def _informative(data: Counts) -> Flags:
    """The cells that need a row, since an absent row is a count of 0."""
    listed: Flags = (data.values != 0) | (data.expected is not None)
    if data.denominator is not None:
        listed |= data.denominator != 0
    return listed


def _keys(data: Counts, period: Integers, location: Integers, stream: Integers) -> dict[str, Any]:
    return {
        "date": data.periods.starts[period],
        "location": np.array(data.locations.ids, dtype=object)[location],
        "stream": np.array(data.streams, dtype=object)[stream],
    }


def _cell_rows(data: Counts, listed: Flags) -> pd.DataFrame:
    counts = pd.array(data.values[listed], dtype="Int64")
    if data.ranges is not None:
        least, most = (pd.array(end[listed], dtype="Int64").astype("string") for end in data.ranges)
        counts = (least + "-" + most).fillna(counts.astype("string"))
    present = {name: getattr(data, name) for name in _AMOUNTS}
    amounts = {name: layer[listed] for name, layer in present.items() if layer is not None}
    return pd.DataFrame({**_keys(data, *np.nonzero(listed)), "count": counts, **amounts})


def _report_rows(data: Counts, reports: Reports) -> pd.DataFrame:
    frame = pd.DataFrame(_keys(data, *reports.cells))
    frame["count"] = pd.array(reports.cases, dtype="Int64")
    if data.expected is not None:
        frame["expected"] = 0.0
    if data.denominator is not None:
        frame["denominator"] = 0.0 if reports.denominator is None else reports.denominator
    days = reports.day.astype(data.periods.starts.dtype)
    return frame.assign(report_date=days if data.periods.dated else pd.array(days, dtype="Int64"))
