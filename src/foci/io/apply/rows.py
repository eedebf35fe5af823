"""The columns of a table of counts, loaded by their layout, with only the rows that are wanted."""

from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from foci.io.cells.numbers import DASH, MISSING
from foci.io.schema import TableLayout
from foci.io.spellings import MOST_FOOTNOTES, UNDATED, is_prose
from foci.io.tables import headers
from foci.io.tables.headers import DATE_PARTS
from foci.io.tables.table import Column, Table, joined, remembered, stacked
from foci.support.arrays import Flags
from foci.support.errors import InputError
from foci.support.notices import Notice, Tally

EVERYWHERE = "whole area"
NO_DATE = f"{MISSING}|^(nat|{UNDATED})$"
_COMPARED = 3  # a row repeats the header if this many of its cells do


def without_stray_rows(
    table: Table, columns: dict[int, Column]
) -> tuple[dict[int, Column], Flags, list[str]]:
    """The columns with such rows made blank, which rows hold data, and a note of any footnote."""
    every = list(columns.values())
    if not len(every[0].codes):
        raise no_rows(table)
    stray = _all_equal(every[:_COMPARED], [column.header for column in every[:_COMPARED]])
    tags = [text for text in _cells(every, 0) if text]
    stray[0] |= len(tags) > 1 and all(text.startswith("#") for text in tags)  # HXL's second header
    notes: list[str] = []
    if footnotes := _footnotes(every):
        template = "{place}: {rows} of text at the end, taken for a footnote and passed over."
        values = {"place": table.row(footnotes[0]), "rows": Tally(len(footnotes), "row")}
        notes.append(Notice("footnote", template, **values))
        stray[footnotes] = True
    filled = ~(stray | _all_equal(every, [""] * len(every)))
    if not filled.any():
        raise no_rows(table)
    if stray.any():
        columns = {at: column.blanked(stray) for at, column in columns.items()}
    return columns, filled, notes


def no_rows(table: Table) -> InputError:
    return InputError(f"{table.name} has a header but no rows. Export it again, with its data.")


def _cells(columns: list[Column], row: int) -> list[str]:
    return [column.values[int(column.codes[row])].as_py() for column in columns]


def _footnotes(columns: list[Column]) -> list[int]:
    """The last rows, which hold only prose. The first of them has it in the first cell alone."""
    rows, wordy, footnotes = len(columns[0].codes), list[int](), list[int]()
    for row in range(rows - 1, max(rows - MOST_FOOTNOTES, 0) - 1, -1):
        first, *others = _cells(columns, row)
        if first or any(others):
            if not is_prose(first) or any(text and not _is_wording(text) for text in others):
                break
            wordy.append(row)
            footnotes = footnotes if any(others) else wordy[::-1]
    return footnotes


def _is_wording(text: str) -> bool:
    return is_prose(text) or (text.rstrip(".").isalpha() and len(text) > 3)


def _all_equal(columns: list[Column], texts: list[str]) -> Flags:
    """For each row, whether every one of the columns holds its text."""
    rows = np.ones(len(columns[0].codes), dtype=bool)
    for column, text in zip(columns, texts, strict=True):
        equal = pc.equal(column.values, text).to_numpy(zero_copy_only=False)
        if not equal.any():
            return np.zeros(len(rows), dtype=bool)
        rows &= equal[column.codes]
        if not rows.any():
            break
    return rows


@dataclass(frozen=True)
class Rows:
    """The columns that matter. They broadcast together, to (rows,) or to (columns, rows).

    count: None in a line list, where each row that is `filled` is a case.
    others: the columns of any further roles, such as expected or complaint.
    unused: the positions of the columns that have no role.
    unfiltered: the rows before `where` made some of them blank.
    """

    table: Table
    date: Column
    location: Column
    stream: Column | None
    count: Column | None
    filled: Flags
    unused: list[int]
    others: dict[str, list[Column]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    unfiltered: "Rows | None" = None

    def other(self, role: str) -> Column | None:
        return self.others[role][0] if role in self.others else None

    def relocated(self, location: Column) -> "Rows":
        """The rows under other ids."""
        if location is self.location:
            return self
        return replace(self.told_apart_by(self.location), location=location)

    def told_apart_by(self, written: Column) -> "Rows":
        """Rows that come to share a cell are not repeats, if they differ in what was `written`."""
        columns = [*self.others.get("written", ()), written]
        return replace(self, others={**self.others, "written": columns})


@remembered
def load_rows(table: Table, layout: TableLayout) -> Rows:
    if layout.where:
        return _filtered(load_rows(table, replace(layout, where=())), layout)
    used = {at for _, positions in layout.roles for at in positions}
    unused = [
        at
        for at, text in enumerate(table.headers)
        if at not in used and not headers.is_row_number(text)
    ]
    others = [] if layout.of("count") else witness(table, [*layout.of("source"), *unused])
    loaded = table.load([*used, *others])
    loaded, filled, notes = without_stray_rows(table, loaded)
    columns = {role: [loaded[at] for at in positions] for role, positions in layout.roles}
    counted = columns.pop("count", [])
    if flags := columns.pop("flag", None):
        meanings = pc.if_else(pa.array(flags[0].matching(f"^$|{DASH}")), flags[0].values, "NA")
        counted = [_or_else(counted[0], "^$", replace(flags[0], values=meanings))]
    if reports := columns.pop("fallback", None):
        columns["date"] = [_or_else(columns["date"][0], NO_DATE, reports[0])]
    if layout.parts:
        for role, labels in zip(
            ("location", "stream"), zip(*layout.parts, strict=True), strict=True
        ):
            columns[role] = [table.header_column(labels)]
    elif layout.across:
        columns[layout.across] = [table.header_column([column.header for column in counted])]
    places = columns.pop("location", None) or [one_place(table, len(filled))]
    if layout.rounded:
        cut = (
            pc.replace_substring_regex(each.values, r"(\d[.,]\d\d)\d+", r"\1") for each in places
        )
        places = [each.distinct(values) for each, values in zip(places, cut, strict=True)]
    return Rows(
        table,
        date_column(columns.pop("date")),
        places[0].distinct() if len(places) == 1 else joined(places, ", "),
        columns.pop("stream")[0].distinct() if "stream" in columns else None,
        stacked(counted) if layout.across else next(iter(counted), None),
        filled,
        unused,
        columns,
        notes,
    )


def one_place(table: Table, rows: int = 0) -> Column:
    """The locations of a table that names none."""
    rows = rows or len(table.column(0).codes)
    return Column(table, ("",), pa.array([EVERYWHERE]), np.zeros(rows, np.int16))


def date_column(parts: list[Column]) -> Column:
    """One column of times, from one or from a year, a week or month, and perhaps a day."""
    if len(parts) == 1:
        return parts[0]
    kinds = [headers.time_part(part.header, loosely=True) for part in parts]
    if all(kinds):  # the user may name them in any order
        parts = [
            part
            for kind in DATE_PARTS
            for part, own in zip(parts, kinds, strict=True)
            if own == kind
        ]
    weekly = len(parts) == 2 and headers.time_part(parts[1].header, loosely=True) == "week"
    if weekly:  # 'W01' and 'Semana 1' are numbers too
        numbers = pc.replace_substring_regex(parts[1].values, r"^[^\d]+(\d\d?)$", r"\1")
        parts = [parts[0], parts[1].distinct(numbers)]
    both = joined(parts, "-W" if weekly or "week" in parts[-1].header.lower() else "-")
    return both.distinct(pc.replace_substring_regex(both.values, r"\.0+(-|$)", r"\1"))


def witness(table: Table, others: list[int]) -> list[int]:
    """The fullest other column, which tells a visit with no date or place from a blank row."""

    def rank(at: int) -> tuple[int, bool]:  # the sources are parsed in any case
        return table.sample[at].count(""), not headers.is_likely(table.headers[at], "source")

    return sorted(others, key=rank)[:1]


def _or_else(column: Column, blank: str, other: Column) -> Column:
    """The column, with the `other`'s cells where its own match the pattern `blank`."""
    others = other.codes.astype(np.int32) + len(column.values)
    codes = np.where(column.holding(column.matching(blank)), others, column.codes)
    return replace(column, values=pa.concat_arrays([column.values, other.values]), codes=codes)


def _filtered(rows: Rows, layout: TableLayout) -> Rows:
    kept = rows.filled.copy()
    for at, values in layout.where:
        kept &= rows.table.column(at).holding(np.frombuffer(values, bool))

    def only(column: Column) -> Column:
        return column.blanked(~kept).distinct() if column.headers else column

    return replace(
        rows,
        date=only(rows.date),
        location=only(rows.location),
        stream=rows.stream and only(rows.stream),
        count=rows.count and only(rows.count),
        filled=kept,
        others={role: list(map(only, columns)) for role, columns in rows.others.items()},
        unfiltered=rows,
    )
