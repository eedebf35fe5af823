"""Telling the rows of a case list that are new from those that an earlier run listed.

The store never holds a row. For each period, location and stream it holds a 16-bit checksum of
each listed row: enough to tell a few rows apart, and too little to rebuild one.
"""

import json
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import reduce
from hashlib import sha256
from operator import or_

import pandas as pd

from foci.alarm.cases import Cases, Extent, case_list, members
from foci.alarm.result import Result
from foci.monitoring.state import AnalysisState, Label, cells

Marks = Mapping[str, Sequence[int]]  # by a digest of the columns and the cell


def marked_list(result: Result, cases: Cases, state: AnalysisState) -> tuple[pd.DataFrame, Marks]:
    """The case list with `signal` and `new`, and its marks. `state` has this period's signals.

    A row is new to a signal even if it was listed before in a cluster that raised no alarm. An open
    signal without an alarm has its cases since the last one listed, under no cluster.
    """
    period, quiet = result.date, _since_last_alarms(result, state)
    chosen = members(cases, result, list(quiet.values()))
    table = case_list(cases, chosen)
    owners = {
        seen.locations: signal.id
        for signal in state.signals
        for seen in signal.sightings
        if seen.period == period
    }
    by_rank = [owners.get(tuple(places)) for places in result.clusters["locations"]] + list(quiet)

    columns, earlier = _digest(list(cases.listed)), Counter[tuple[str, int]]()
    lists = [
        marks
        for when, marks in state.marks.items()
        if when < period and when not in state.unreported and columns in marks
    ]
    for marks in lists:
        earlier |= Counter((cell, mark) for cell, each in marks.items() for mark in each)
    starts = result.data.periods.starts[chosen["t"]].tolist()
    listed_cells = zip(starts, chosen["location"], chosen["stream"], strict=True)
    rows = table.drop(columns="cluster").astype(str).to_numpy().tolist()
    listed = [Counter[tuple[str, int]]() for _ in by_rank]  # apart, since clusters may overlap
    new = []
    for cell, rank, row in zip(listed_cells, chosen["cluster"], rows, strict=True):
        kinds = ("signal", "any") if by_rank[rank - 1] else ("any",)
        place = [columns, *map(str, cell)]
        mark, own = int(_digest([place, row])[:4], 16), listed[rank - 1]
        keys = [(_digest([place, kind]), mark) for kind in kinds]
        own.update(keys)
        old = own[keys[0]] <= earlier[keys[0]] if lists else _was_reported(state, period, *cell)
        new.append(not old)
    now: dict[str, list[int]] = {columns: []}
    for key, mark in sorted(reduce(or_, listed, Counter[tuple[str, int]]()).elements()):
        now.setdefault(key, []).append(mark)
    signals = pd.Series([by_rank[rank - 1] for rank in chosen["cluster"]], dtype=object)
    ranks = table["cluster"].astype("Int64").mask(table["cluster"] > len(result.clusters))
    return table.assign(cluster=ranks, signal=signals, new=pd.Series(new, dtype=bool)), now


def _since_last_alarms(result: Result, state: AnalysisState) -> dict[str, Extent]:
    found = {}
    for signal in (each.until(result.date) for each in state.signals):
        if signal.is_open and signal.last_seen < result.date and signal.verdict != "dismissed":
            index = cells(
                result.data, signal.last_seen, result.date, signal.locations, signal.streams
            )
            periods, places, streams = (axis.ravel() for axis in index)
            found[signal.id] = places, streams, int(periods[0]) + 1, int(periods[-1])
    return found


def _was_reported(state: AnalysisState, period: Label, *cell: Label) -> bool:
    """Without an earlier list of these columns, a row is old if a reported cluster had its cell."""
    start, location, stream = cell
    told = {said.signal: said.period for said in state.history if said.period < period}
    return any(
        seen.start <= start <= seen.period <= told[signal.id]
        and location in seen.locations
        and stream in seen.streams
        for signal in state.signals
        if signal.id in told
        for seen in signal.sightings
    )


def _digest(value: object) -> str:
    return sha256(json.dumps(value).encode()).hexdigest()[:16]
