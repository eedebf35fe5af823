"""The rows one by one in their cells: subtotals, revisions, reports and sources."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from foci.data.periods import Periods
from foci.data.reports import Reports, Sources
from foci.io.apply.cases import visit_numbers
from foci.io.apply.rows import Rows
from foci.io.apply.sums import Amounts, Aside, CellSums, Key, Used, row_cells, used_rows
from foci.io.apply.timeline import UNREPORTED
from foci.io.cells import ids
from foci.io.schema import Schema
from foci.io.tables.headers import plain_name
from foci.io.tables.table import Column
from foci.support.arrays import Flags, Floats, Integers
from foci.support.notices import Tally, public_notice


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
    classes = [(each, schema.totals.get(each.header, ())) for each in columns]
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


def note_repeats(rows: Rows, schema: Schema, keys: list[Key], summed: CellSums) -> list[str]:
    repeats = summed.rows - int(np.count_nonzero(summed.seen))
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
    notice = public_notice("repeats", template, repeats=Tally(repeats, "count"), column=header)
    return [notice] if repeats else []


_REPORTED = {"values": "cases", "denominator": "denominator", "controls": "controls"}


@dataclass(frozen=True)
class Placement:
    """keys, amounts: those of the tally, with the rows that `revisions` replace still in them.

    own, final: the file's periods, and those of the counts.
    whole: a denominator that belongs to a date and place, and so to every stream.
    """

    keys: list[Key]
    amounts: dict[str, Amounts]
    own: Periods
    final: Periods
    reported: Integers | None = None
    revisions: Revisions | None = None
    whole: Amounts | None = None

    def positions(self, own: Integers) -> Integers:
        """The final period that holds each of the file's own; -1 for one that was cut."""
        starts = self.own.starts
        inside = (starts >= self.final.starts[0]) & (starts <= self.final.ends[-1])
        return np.where(inside, np.searchsorted(self.final.ends, starts), -1)[own]

    @cached_property
    def used(self) -> Used:
        """The entries that hold anything. A row of zeros is one, unless it is in every stream."""
        amounts = {name: each for name, each in self.amounts.items() if name in _REPORTED}
        used = used_rows(self.keys, amounts)
        spread = self.keys[-1].codes.ndim == 2 and (self.keys[-1].slots < 0).any()
        return (
            used.only(np.logical_or.reduce([each != 0 for each in used.numbers.values()]))
            if spread
            else used
        )

    def _increments(self, used: Used) -> tuple[Used, Integers | None]:
        """The entries and their days. A replaced one is taken back when its successor comes."""
        if self.revisions is None:
            return used, None if self.reported is None else self.reported[used.row]
        replaced = self.revisions.replaced[used.row]
        if self.reported is None:
            return used.only(~replaced), None
        old = used.only(replaced)
        back = replace(old, numbers={name: -each for name, each in old.numbers.items()})
        days = [self.reported[used.row], self.reported[self.revisions.successor[old.row]]]
        return used.then(back), np.concatenate(days)

    def _cells(self, used: Used, days: Integers | None) -> tuple[dict[str, Any], Any]:
        """The columns of `Entries`, and which of the entries are in the final periods."""
        _, period, location, stream = used.cell
        period = self.positions(period)
        kept = period >= 0
        columns = {"period": period, "location": location, "stream": stream}
        if days is not None:
            columns["day"] = np.maximum(days, self.own.starts.astype(np.int64)[used.cell[1]])
        return {name: column[kept] for name, column in columns.items()}, kept

    def reports(self, deficits: tuple[tuple[Integers, ...], Floats], stratified: bool) -> Reports:
        """`deficits`: the cells whose sum was below zero, and the cases that raised them to it."""
        used, days = self._increments(self.used)
        assert days is not None
        if self.whole is not None:
            shared, shared_days = self._shared()
            used, days = used.then(shared), np.concatenate([days, shared_days])
        if len(deficits[1]):
            raised = Used(
                np.zeros(len(deficits[1]), np.int64), deficits[0], {"values": deficits[1]}
            )
            used, days = (
                used.then(raised),
                np.concatenate([days, self._last_days(used, days, raised)]),
            )
        used, days = used.only(days != UNREPORTED), days[days != UNREPORTED]
        columns, kept = self._cells(used, days)
        amounts = {_REPORTED[name]: each[kept] for name, each in used.numbers.items()}
        return Reports(**columns, **amounts, stratum=used.cell[0][kept] if stratified else None)

    def _last_days(self, used: Used, days: Integers, cells: Used) -> Integers:
        shape = [key.size for key in self.keys]
        wanted, every = (np.ravel_multi_index(each.cell, shape) for each in (cells, used))
        last, among = np.full(len(wanted), UNREPORTED, np.int64), np.isin(every, wanted)
        np.maximum.at(last, np.searchsorted(wanted, every[among]), days[among])
        return last

    def _shared(self) -> tuple[Used, Integers]:
        """The entries of the `whole` denominator: added up first, then repeated for each stream."""
        assert self.whole is not None
        used, days = self._increments(
            used_rows([*self.keys[:3], Key.single()], {"denominator": self.whole})
        )
        _, period, location, stream = used.cell
        summed = Reports(
            period=period,
            location=location,
            stream=stream,
            cases=used.numbers["denominator"],
            day=np.asarray(days),
        )
        streams = self.keys[-1].size
        zeros, each = (
            np.zeros(len(summed) * streams, np.int64),
            np.arange(streams).repeat(len(summed)),
        )
        cell = (zeros, np.tile(summed.period, streams), np.tile(summed.location, streams), each)
        return Used(zeros, cell, {"denominator": np.tile(summed.cases, streams)}), np.tile(
            summed.day, streams
        )

    def sources(self, column: Column, line_list: bool) -> Sources:
        names, key = _source_key(column.distinct())
        if (
            self.reported is None
            and self.revisions is None
            and line_list
            and self.keys[-1].codes.ndim == 1
        ):
            return self._visits_by_source(names, key)
        source = key.slots[key.codes]
        used, days = self._increments(self.used.only(source[self.used.row] >= 0))
        columns, kept = self._cells(used, days)
        return Sources(
            names=names,
            source=source[used.row][kept],
            cases=used.numbers["values"][kept],
            **columns,
        )

    def _visits_by_source(self, names: tuple[str, ...], source: Key) -> Sources:
        """The same for a plain line list, several times as fast: one sort of one number a row."""
        _, period, place, stream = self.keys
        slots = np.where(period.slots < 0, -1, self.positions(np.maximum(period.slots, 0)))
        keys = [Key(period.codes, slots, len(self.final)), place, stream, source]
        sizes = [key.size for key in keys]
        narrow = np.int32 if math.prod(sizes) < 2**31 else np.int64  # half the bytes sort sooner
        cells: Any = row_cells(keys, len(source.codes)).astype(narrow, copy=False)
        cells.sort()
        cells = cells[np.searchsorted(cells, narrow(0)) :]
        opens = np.ones(len(cells) + 1, dtype=bool)
        np.not_equal(cells[1:], cells[:-1], out=opens[1:-1])
        cells, columns = cells[opens[:-1]], {"cases": np.diff(np.flatnonzero(opens)).astype(float)}
        for name, size in zip(("source", "stream", "location"), sizes[::-1], strict=False):
            rest = cells // size
            cells, columns[name] = rest, cells - rest * size
        nothing: dict[str, Any] = dict.fromkeys(["period", *columns], ())
        empty = Sources(names=names, **nothing)
        return empty.rows(slice(None), period=cells, **columns)


def _source_key(column: Column) -> tuple[tuple[str, ...], Key]:
    """Names that differ only in capitals or punctuation are one source, as usually spelled."""
    likes = [plain_name(ids.loose(label)) or label for label in column.labels]
    spellings: dict[str, str] = {}
    for at in np.argsort(-column.uses, kind="stable").tolist():
        if column.labels[at] and column.uses[at]:
            spellings.setdefault(likes[at], column.labels[at])
    names = tuple(sorted(spellings.values()))
    positions = {name: at for at, name in enumerate(names)}
    slots = np.array([positions.get(spellings.get(like, ""), -1) for like in likes])
    return names, Key(column.codes, slots, max(len(names), 1))
