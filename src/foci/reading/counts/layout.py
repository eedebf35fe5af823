"""Which layout a table of counts has: tidy, wide or a line list; and its columns, loaded."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from foci.reading.counts.plan import plan_columns, undecided
from foci.reading.counts.stray_rows import without_stray_rows
from foci.reading.tables import headers
from foci.reading.tables.headers import Named, plain_name
from foci.reading.tables.table import Column, Table, joined, stacked
from foci.support.arrays import Flags
from foci.support.text import listing, plural

TIDY, LINE_LIST = "tidy", "a line list"


@dataclass(frozen=True)
class Rows:
    """The columns that matter. They broadcast together, to (rows,) or to (columns, rows).

    count: None in a line list, where each row that is `filled` is a case.
    others: the columns of any further roles, such as expected or complaint.
    key: the position of the column of locations, if there is one.
    unused: the positions of the columns that have no role.
    """

    table: Table
    layout: str
    reading: str
    date: Column
    location: Column
    stream: Column | None
    count: Column | None
    filled: Flags
    key: int | None
    unused: list[int]
    others: dict[str, list[Column]] = field(default_factory=dict)


def read_rows(
    table: Table, named: Named, line_list: bool, syndromes: bool, covariates: Sequence[str]
) -> Rows:
    plan = plan_columns(table, named, line_list, syndromes, covariates)
    if "count" not in plan:
        table.private = True
    witness = _witness(table, plan) if "count" not in plan else []
    loaded = table.load([*witness, *(at for found in plan.values() for at in found)])
    loaded, filled = without_stray_rows(table, loaded)
    columns = {role: [loaded[at] for at in found] for role, found in plan.items()}
    counted = columns.pop("count", [])
    across = next((role for role in ("date", "location") if role not in plan), None)
    if not across and "stream" not in plan and counted:
        usual = headers.usual([counted[0].header], "count") or "count" in named
        across = "stream" if len(counted) > 1 or not usual else None
    if across:
        columns[across] = [table.header_column([column.header for column in counted])]
    layout = f"wide, a column for each {across}" if across else TIDY if counted else LINE_LIST
    dates = columns.pop("date")
    mark = "-W" if "week" in plain_name("".join(dates[-1].headers)) else "-"
    rows = Rows(
        table,
        layout,
        _reading(table, plan, across),
        dates[0] if len(dates) == 1 else joined(dates, mark),
        columns.pop("location")[0].distinct(),
        columns.pop("stream")[0].distinct() if "stream" in columns else None,
        stacked(counted) if across else next(iter(counted), None),
        filled,
        plan["location"][0] if "location" in plan else None,
        _unused(table, plan),
    )
    if across == "stream" and "count" not in named:
        _refuse_visits(rows)
    return replace(rows, others=columns)


def _refuse_visits(rows: Rows) -> None:
    """A column for each stream is not believed where dates and places often repeat."""
    pairs = rows.date.distinct().codes.astype(np.int64) * len(rows.location.values)
    pairs = (pairs + rows.location.codes)[rows.filled]
    if rows.count and len(pairs) - len(np.unique(pairs)) > max(2, len(pairs) / 10):
        raise undecided(rows.table, rows.count.headers)


def _unused(table: Table, plan: dict[str, list[int]]) -> list[int]:
    used = {at for found in plan.values() for at in found}
    return [
        at
        for at, text in enumerate(table.headers)
        if at not in used and not headers.is_row_number(text)
    ]


def _witness(table: Table, plan: dict[str, list[int]]) -> list[int]:
    """The fullest other column, which tells a visit with no date or place from a blank row."""
    return sorted(_unused(table, plan), key=lambda at: table.sample[at].count(""))[:1]


def _reading(table: Table, plan: dict[str, list[int]], across: str | None) -> str:
    """Which column was taken for what. A line list's other columns are not even named."""
    parts = []
    for role in sorted(plan, key=lambda role: (*headers.COUNT_ROLES, role).index(role)):
        names = [repr(table.headers[at]) for at in plan[role]]
        many = across and role == "count" and len(names) > 4
        text = f"{len(names):,} columns, {names[0]} to {names[-1]}" if many else listing(names, 8)
        parts.append(f"{role} {text}")
    used = {at for found in plan.values() for at in found}
    unused = [repr(text) for at, text in enumerate(table.headers) if text and at not in used]
    if unused:
        private = table.private or "complaint" in plan or "diagnosis" in plan
        parts.append(
            f"not used: {plural(len(unused), 'column') if private else listing(unused, 12)}"
        )
    return "; ".join(parts)
