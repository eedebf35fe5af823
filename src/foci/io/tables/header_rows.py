"""Where a table's header is: below any title, in one row or in two."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, chain

from foci.io.cells.spellings import is_datum, looks_like_date
from foci.io.tables.headers import Named, recognised
from foci.io.tables.table import as_header, cells_at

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
    body = next((at for at in wide if _is_data(rows, at)), len(rows))
    above = [at for at in wide if at < body or known[at] > 1] or wide[:1]
    at = max(above, key=lambda at: (known[at], known[at] and len(rows[at]), -at))
    for top in (at - 1, at):
        if 0 <= top < len(rows) - 1 and _are_two(rows[top], rows[top + 1], roles, named):
            names, spanning = _merged(rows[top], rows[top + 1])
            fit = recognised(names, roles, named), len(names)
            return Header(top + 1, names, fit, _title(rows[:top]), spanning)
    if at + 1 in known and filled[at + 1] > filled[at] and _has_only_labels(rows, at + 1):
        at += 1  # the row above only groups the headers
    return Header(at, _told_apart(rows, at), (known[at], filled[at]), _title(rows[:at]))


def _has_only_labels(rows: Sequence[Sequence[str]], at: int) -> bool:
    """Whether the row has no number or date, where the next one has."""
    return not any(map(is_datum, rows[at])) and any(map(is_datum, chain(*rows[at + 1 : at + 2])))


def _told_apart(rows: Sequence[Sequence[str]], at: int) -> tuple[str, ...]:
    """The headers. One that is repeated starts with the label that spans it in the row above."""
    names, times = rows[at], Counter(rows[at])
    if not at or sum(map(bool, rows[at - 1])) < 2:
        return tuple(names)
    labels = accumulate(
        (cells_at([rows[at - 1]], each)[0] for each in range(len(names))), _own_or_last
    )
    return tuple(
        f"{label} {name}".strip() if name and times[name] > 1 else name
        for label, name in zip(labels, names, strict=True)
    )


def _title(rows: Sequence[Sequence[str]]) -> str:
    return " ".join(cell for row in rows for cell in row if cell)


def _is_data(rows: Sequence[Sequence[str]], at: int) -> bool:
    """Whether the row has a date with another below it, which no header has."""
    pairs = list(zip(rows[at], chain(*rows[at + 1 : at + 2]), strict=False))[:20]
    alike = sum(map(bool, rows[at])) * 3 >= 2 * sum(map(bool, chain(*rows[at + 1 : at + 2])))
    return alike and any(all(map(looks_like_date, pair)) for pair in pairs)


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
