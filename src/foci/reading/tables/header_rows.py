"""Where a table's header is: below any title, in one row or in two."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate

from foci.reading.cells.spellings import looks_like_date
from foci.reading.tables.headers import Named, recognised
from foci.reading.tables.table import as_header, cells_at

_SEARCHED = 40  # rows


@dataclass(frozen=True)
class Header:
    """row: the position of the header's last row.

    fit: how many roles it names and how many cells it fills, to compare readings of one file.
    spanning: the labels of the upper row, if there are two, above the headers of the lower.
    """

    row: int
    names: tuple[str, ...]
    fit: tuple[int, int]
    title: str = ""
    spanning: str = ""

    def place(self, number: int) -> str:
        rows = f"rows {number - 1} and {number}" if self.spanning else f"row {number}"
        return f"header in {rows}"


def find_header(rows: Sequence[Sequence[str]], roles: Sequence[str], named: Named) -> Header:
    rows = [[as_header(cell) for cell in row] for row in rows[: _SEARCHED + 1]]
    filled = [sum(map(bool, row)) for row in rows[:_SEARCHED]]
    wide = [at for at, cells in enumerate(filled) if cells >= max(2, max(filled) / 2)]
    if not wide:
        at = next((at for at, cells in enumerate(filled) if cells), 0)
        return Header(at, tuple(rows[at]), (0, 1))
    known = {at: recognised(rows[at], roles, named) for at in wide}
    ranked = sorted(wide, key=lambda at: (known[at], known[at] and len(rows[at]), -at))
    at = next((at for at in reversed(ranked) if not _is_data(rows, at)), wide[0])
    for top in (at - 1, at):
        if 0 <= top < len(rows) - 1 and _are_two(rows[top], rows[top + 1], roles, named):
            names, spanning = _merged(rows[top], rows[top + 1])
            fit = recognised(names, roles, named), len(names)
            return Header(top + 1, names, fit, _title(rows[:top]), spanning)
    return Header(at, tuple(rows[at]), (known[at], filled[at]), _title(rows[:at]))


def _title(rows: Sequence[Sequence[str]]) -> str:
    return " ".join(cell for row in rows for cell in row if cell)


def _is_data(rows: Sequence[Sequence[str]], at: int) -> bool:
    """Whether the row has a date with another below it, which no header has."""
    return any(
        looks_like_date(cell) and any(map(looks_like_date, cells_at(rows[at + 1 : at + 2], column)))
        for column, cell in enumerate(rows[at][:20])
    )


def _are_two(top: Sequence[str], below: Sequence[str], roles: Sequence[str], named: Named) -> bool:
    """Whether `top` names the first columns, and has labels that span the headers `below`."""
    keys = next((at for at, cell in enumerate(below) if cell), 0)
    above = [*top, *[""] * (len(below) - len(top))]
    if not keys or len(below) < keys + 2 or not all(above[: keys + 1]) or above[keys + 1]:
        return False
    return bool(below[keys + 1]) and recognised(below, ("date", "location"), named) < 2


def _own_or_last(last: str, own: str) -> str:
    return own or last


def _merged(top: Sequence[str], below: Sequence[str]) -> tuple[tuple[str, ...], str]:
    """Headers, and the spanning labels. Where those differ, each header starts with its own."""
    pairs = [(cells_at([top], at)[0], cells_at([below], at)[0]) for at in range(len(below))]
    pairs += [(cell, "") for cell in top[len(below) :]]
    uppers = [upper for upper, _ in pairs]
    spread = list(accumulate(uppers, _own_or_last))
    labels = dict.fromkeys(label for label, (_, lower) in zip(spread, pairs, strict=True) if lower)
    prefixed = len(labels) > 1 or next(iter(labels)).isdigit()
    names = tuple(
        (f"{label} {lower}" if prefixed else lower) if lower else upper
        for label, (upper, lower) in zip(spread, pairs, strict=True)
    )
    return names, ", ".join(labels)
