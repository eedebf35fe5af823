"""The input's own rows in each cluster: listed, and compared with the usual ones."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from foci.alarm.result import Result
from foci.data.account import Origin
from foci.support import checks
from foci.support.arrays import Integers
from foci.support.errors import InputError

_OWN_COLUMNS = ("cluster", "signal", "new")
_USUAL_PERIODS = {"day": 365, "week": 52, "month": 12}  # else as many as _USUAL_OTHERWISE
_USUAL_OTHERWISE = 10
_MOST_VALUES = 100  # a column with more is no grouping, and may name people
_COMPARISON = ["cluster", "column", "value", "observed", "usual", "share", "usual_share"]

Columns = str | Sequence[str] | None
Extent = tuple[Integers, Integers, int, int]  # locations, streams, first and last period


@dataclass(frozen=True, eq=False, repr=False)
class Cases:
    """`rows` holds the text of the `listed` and `compared` columns.

    cells: where each row counts, once for each of its streams: `row, start, location, stream,
        cases`, and `report` if the input has dates of report.
    """

    rows: pd.DataFrame
    cells: pd.DataFrame
    listed: Sequence[str] = ()
    compared: Sequence[str] = ()

    def __post_init__(self) -> None:
        if taken := [name for name in self.listed if name in _OWN_COLUMNS]:
            raise InputError(
                f"The case list has a column {taken[0]!r} of its own. Leave that one out of "
                "--case-list, or give it another name in the export."
            )
        for name in self.compared:
            values = self.rows[name].nunique()
            if values > _MOST_VALUES or values > max(len(self.rows) / 2, 20):
                raise InputError(
                    f"--compare needs columns that sort the cases into a few groups, and {name!r} "
                    "has too many different values. Use a column such as age group or sex."
                )


def cases_of(origin: Origin, case_list: Columns, compare: Columns) -> Cases | None:
    """The rows that these two settings ask for."""
    listed, compared = (
        () if columns is None else checks.names(name, columns)
        for name, columns in (("case_list", case_list), ("compare", compare))
    )
    if not (listed or compared):
        return None
    rows, cells = origin.case_rows(list(dict.fromkeys([*listed, *compared])))
    return Cases(rows, cells, listed, compared)


def with_cases(result: Result, cases: Cases | None) -> Result:
    """The result with the case list and the comparison that `cases` asks for."""
    if cases is None:
        return result
    cells = _placed(cases.cells, result)
    return replace(
        result,
        cases=case_list(cases, members(cases, result)) if cases.listed else None,
        comparison=_comparison(cases, cells, result) if cases.compared else None,
    )


def members(cases: Cases, result: Result, further: Sequence[Extent] = ()) -> pd.DataFrame:
    """The `cells` that make up each cluster's observed count, with its rank as `cluster`.

    further: other parts of the window, which are ranked after the clusters.
    """
    windows = [result._window, *(one.window for one in result._findings.clusters if one.window)]
    window = max(windows, key=len)
    cells = _placed(cases.cells, result)
    cells = cells[cells["t"] >= window.start]
    scanned = np.zeros(window.counts.shape, dtype=bool)
    for each in windows:
        scanned[-len(each) :] |= ~np.isnan(each.counts + each.expected)
    cells = cells[scanned[cells["t"] - window.start, cells["n"], cells["m"]]]
    extents = [(c.locations, c.streams, c.start, c.end) for c in result._findings.clusters]
    parts = [
        _inside(cells, *extent).assign(cluster=rank)
        for rank, extent in enumerate([*extents, *further], start=1)
    ]
    whole = pd.concat(parts) if parts else cells[:0].assign(cluster=0)
    return whole.sort_values(["cluster", "t", "row"], ignore_index=True)


def case_list(cases: Cases, chosen: pd.DataFrame) -> pd.DataFrame:
    """A line for each of the `chosen` cells. Where rows hold several cases, it says how many."""
    table = cases.rows.iloc[chosen["row"]][list(cases.listed)].reset_index(drop=True)
    table.insert(0, "cluster", chosen["cluster"])
    if (cases.cells["cases"] > 1).any() and "cases" not in table:
        table["cases"] = chosen["cases"].astype(int)
    return table


def _placed(cells: pd.DataFrame, result: Result) -> pd.DataFrame:
    """The cells that the scan had, with their period `t`, location `n` and stream `m` in it."""
    data = result.data
    starts = cells["start"].to_numpy().astype(data.periods.starts.dtype)
    positions = {
        "t": pd.Index(data.periods.starts.astype(np.int64)).get_indexer(starts.astype(np.int64)),
        "n": pd.Index(data.locations.ids).get_indexer(cells["location"]),
        "m": pd.Index(data.streams).get_indexer(cells["stream"]),
    }
    kept = (np.min(list(positions.values()), axis=0) >= 0) & (cells["cases"] != 0).to_numpy()
    if "report" in cells:  # a blank date is the least of all, so its row is always known
        days = cells["report"].to_numpy().astype(data.periods.starts.dtype).astype(np.int64)
        kept &= days <= data.known_by[-1]
    return cells.assign(**positions)[kept]


def _inside(
    cells: pd.DataFrame, locations: Integers, streams: Integers, start: int, end: int
) -> pd.DataFrame:
    where = cells["n"].isin(locations) & cells["m"].isin(streams)
    return cells[where & cells["t"].between(start, end)]


def _comparison(cases: Cases, cells: pd.DataFrame, result: Result) -> pd.DataFrame:
    """The usual cases are those of the cluster's places and streams in the year before it."""
    data, inside, tables = result.data, members(cases, result), []
    if data.known is not None:
        cells = cells[~data.known[cells["t"], cells["n"], cells["m"]]]
    length = _USUAL_PERIODS.get(data.periods.unit, _USUAL_OTHERWISE)
    for rank, one in enumerate(result._findings.clusters, start=1):
        groups = {
            "observed": inside[inside["cluster"] == rank],
            "usual": _inside(cells, one.locations, one.streams, one.start - length, one.start - 1),
        }
        for column in cases.compared:
            values = cases.rows[column].fillna("").to_numpy()
            sums = {
                name: group["cases"].groupby(values[group["row"]]).sum()
                for name, group in groups.items()
            }
            table = pd.DataFrame(sums).fillna(0).astype(int).sort_index()
            shares = table / table.sum()
            table = table.assign(share=shares["observed"], usual_share=shares["usual"])
            tables.append(table.assign(cluster=rank, column=column, value=table.index))
    if not tables:
        return pd.DataFrame(columns=_COMPARISON)
    return pd.concat(tables, ignore_index=True)[_COMPARISON]
