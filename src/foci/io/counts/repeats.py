"""Rows that share a date, location and stream: subtotals, revisions, parts or copies."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from foci.io.counts.rows import Rows
from foci.io.counts.tally import Aside, Key, Tally, row_cells
from foci.io.counts.visits import visit_numbers
from foci.io.schema import Schema
from foci.io.tables.headers import is_total
from foci.io.tables.table import Column
from foci.support import notices
from foci.support.arrays import Flags, Integers
from foci.support.notices import Notice, Public


def subtotal_rows(classes: Sequence[tuple[Column, Sequence[str]]], cells: Integers) -> Flags:
    """The rows to set aside, given each column of classes and its values that are totals.

    A cell keeps its rows that are no total at all. If it has none, it keeps the widest total.
    """
    rank = np.zeros(len(cells), np.int64)
    for place, (column, totals) in enumerate(classes):
        if totals:
            rank += np.isin(column.labels, totals)[column.codes] * (2**32 + 2**place)
    if not rank.any():
        return np.zeros(len(cells), dtype=bool)
    rank[rank == 0] = 2**62
    distinct, inverse = np.unique(cells, return_inverse=True)
    best = np.zeros(len(distinct), np.int64)
    np.maximum.at(best, inverse, rank)
    return np.asarray((rank < best[inverse]) & (cells >= 0))


def split_by(cells: Integers, column: Column) -> Integers:
    """A number for each row's cell and value in `column`; -1 stays."""
    numbered = np.unique(cells, return_inverse=True)[1] if cells.max() > 2**31 else cells
    return np.where(cells < 0, -1, numbered * len(column.values) + column.codes)


def count_repeats(cells: Integers) -> int:
    """How many rows have the cell of an earlier one. Those at -1 have none."""
    if (cells[1:] > cells[:-1]).all():  # as in a sorted file
        return 0
    cells = cells[cells >= 0]
    if cells.max(initial=0) > 20 * len(cells):
        return len(cells) - len(np.unique(cells))
    seen = np.zeros(cells.max(initial=0) + 1, dtype=bool)
    seen[cells] = True
    return len(cells) - int(np.count_nonzero(seen))


@dataclass(frozen=True)
class Revisions:
    """For each row, the row that replaces it, or -1."""

    successor: Integers

    @classmethod
    def of(cls, identity: Integers, reported: Integers | None) -> "Revisions":
        """Rows with one `identity` follow each other by the day of their report, then in order."""
        order = np.lexsort([identity] if reported is None else [reported, identity])
        followed = (np.diff(identity[order]) == 0) & (identity[order[:-1]] >= 0)
        successor = np.full(len(identity), -1)
        successor[order[:-1][followed]] = order[1:][followed]
        return cls(successor)

    @property
    def replaced(self) -> Flags:
        return self.successor >= 0


def without_subtotals(rows: Rows, schema: Schema, keys: list[Key]) -> list[Key]:
    if rows.count is None:
        return keys
    columns = [rows.table.column(at) for at in (*schema.classes, *schema.layout.of("covariates"))]
    classes = [
        (each, [*filter(is_total, each.levels), *schema.totals.get(each.header, ())])
        for each in columns
    ]
    if not any(totals for _, totals in classes):
        return keys
    cells = row_cells(keys[1:], len(rows.filled))
    if (report := rows.other("report")) is not None:
        cells = split_by(cells, report.distinct())
    return [keys[0].without(subtotal_rows(classes, cells), Aside.TOTAL), *keys[1:]]


def find_revisions(
    rows: Rows, schema: Schema, keys: list[Key], reported: Integers | None
) -> Revisions:
    """A row replaces those of its visit, or in a table of counts those of its cell and class."""
    identity = visit_numbers(rows)
    if identity is None:
        identity = row_cells(keys, len(rows.filled))
        for column in [*_apart(rows, "source", "written"), *map(rows.table.column, schema.classes)]:
            identity = split_by(identity, column.distinct())
    return Revisions.of(identity, reported)


def _apart(rows: Rows, *roles: str) -> list[Column]:
    """The columns of these roles, which tell one cell's rows apart."""
    return [each for role in roles for each in rows.others.get(role, ()) if each.headers]


def note_repeats(rows: Rows, schema: Schema, keys: list[Key], done: Tally) -> list[str]:
    repeats = done.rows - int(np.count_nonzero(done.seen))
    if (
        not repeats
        or rows.count is None
        or schema.separator
        or rows.others.keys() & {"complaint", "diagnosis"}
    ):
        return []
    if apart := _apart(rows, "report", "source", "written"):
        cells = row_cells(keys, len(rows.filled))
        for column in apart:
            cells = split_by(cells, column.distinct())
        repeats = count_repeats(cells)
    return _repeats_notice(repeats, next((rows.table.headers[at] for at in schema.classes), None))


def _repeats_notice(repeats: int, header: str | None) -> list[str]:
    """`header` is that of a column in which the repeats differ."""
    template = "{repeats} had the same date, location and stream as another, and "
    template += "was added to it. " if repeats == 1 else "were added to it. "
    template += (
        "They differ in the column {column!r}. To scan its values apart, add "
        '--column "stream={column}".'
        if header
        else "Check for copies and subtotals. If later rows replace earlier ones, add --revised."
    )
    notice = Notice(
        "repeats", template, repeats=notices.Tally(repeats, "count"), column=Public(header)
    )
    return [notice] if repeats else []
