"""How many cases each row stands for, and in which streams: counts, visits and syndromes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from foci.reading.cells.numbers import MISSING, read_numbers
from foci.reading.counts.keys import stream_key
from foci.reading.counts.layout import Rows
from foci.reading.counts.syndromes import Syndrome, matches
from foci.reading.counts.tally import Amounts, Aside, Key
from foci.reading.tables.table import Column
from foci.support.arrays import Flags, Integers
from foci.support.errors import InputError
from foci.support.text import listing, plural

_MOST_CELLS = 10  # dates and places that corrections could give to one visit
_IGNORE = "or add --column visit= to count every row."


@dataclass(frozen=True)
class Cases:
    streams: tuple[str, ...]
    key: Key
    amounts: Amounts
    notes: list[str]


def read_cases(
    rows: Rows, syndromes: Sequence[Syndrome], period: Key, place: Key, decimal: str | None
) -> Cases:
    if rows.count is None:
        amounts = Amounts(rows.filled.view(np.uint8), np.array([0.0, 1.0]))
    else:
        amounts = Amounts(rows.count.codes, read_numbers(rows.count, "count", decimal))
    if syndromes:
        leaders = _leaders(rows, period, place, Key.single())
        cases = _by_syndrome(rows, syndromes, amounts, leaders)
        return replace(cases, notes=[*_many_repeats(rows, leaders), *cases.notes])
    key, names, notes = stream_key(rows.stream)
    if (leaders := _leaders(rows, period, place, key)) is not None:
        repeats = leaders != np.arange(len(leaders))
        slots = np.append(key.slots, Aside.REPEAT)
        key = Key(np.where(repeats, len(key.slots), key.codes), slots, key.size)
    return Cases(names, key, amounts, [*_many_repeats(rows, leaders), *notes])


def _leaders(rows: Rows, period: Key, place: Key, stream: Key) -> Integers | None:
    """For each row, the row that stands for its visit in its stream: the earliest usable one."""
    if "visit" not in rows.others:
        return None
    column = rows.others["visit"][0].distinct()
    own = np.arange(len(column.codes))
    anonymous = column.matching(rf"{MISSING}|^(unk|unknown|pending|tbd|\?+|x+|00+)$")[column.codes]
    visit = np.where(anonymous, -1 - own, column.codes)
    when, where, what = (
        np.broadcast_to(key.slots[key.codes], own.shape) for key in (period, place, stream)
    )
    _check_ids(column, visit, when * place.size + where, (when >= 0) & (where >= 0))
    order = np.lexsort((where, when, (when < 0) | (where < 0), what, visit))
    opens = np.ones(len(order), dtype=bool)
    opens[1:] = (np.diff(visit[order]) != 0) | (np.diff(what[order]) != 0)
    leaders = np.empty(len(order), np.int64)
    leaders[order] = order[opens][opens.cumsum() - 1]
    return leaders


def _check_ids(column: Column, visit: Integers, cell: Integers, usable: Flags) -> None:
    """Refuse ids that do not identify visits: nearly all cases would be taken for repeats."""
    column.refuse(
        column.matching(r"^\d([.,]\d+)?e\+\d+$"),
        f"is an id that a spreadsheet has rounded. Export the ids as text, {_IGNORE}",
    )
    usable = usable & (visit >= 0)
    size = int(cell.max()) + 1
    pairs = np.unique(visit[usable].astype(np.int64) * size + cell[usable])
    cells = np.bincount(pairs // size, minlength=1)
    scattered = np.count_nonzero(cells > 2) > max(_MOST_CELLS, np.count_nonzero(cells) / 2)
    if scattered or cells.max() > _MOST_CELLS:
        raise InputError(
            f"{column.table.name}: the column {column.header!r} does not identify visits, as one "
            f"id has {cells.max():,} different dates or places. Give ids that are unique across "
            f"days and facilities, {_IGNORE}"
        )


def _many_repeats(rows: Rows, leaders: Integers | None) -> list[str]:
    repeats = 0 if leaders is None else int((leaders != np.arange(len(leaders))).sum())
    if repeats < max(10, rows.filled.sum() / 5):
        return []
    return [
        f"{repeats:,} of the {rows.filled.sum():,} rows repeat a visit's id, and were set aside. "
        f"Check that the ids are unique across days and facilities, {_IGNORE}"
    ]


def _by_syndrome(
    rows: Rows, syndromes: Sequence[Syndrome], amounts: Amounts, leaders: Integers | None
) -> Cases:
    """A visit is a case in each syndrome that any of its rows matches."""
    complaints, diagnoses = rows.others.get("complaint", []), rows.others.get("diagnosis", [])
    blind = [
        each.name
        for each in syndromes
        if not (each.complaints and complaints) and not (each.codes and diagnoses)
    ]
    if blind:
        raise InputError(
            f"{rows.table.name} has no column of chief complaints or diagnoses by which to tell "
            f"{listing(blind)}. Name it with --column complaint=NAME or --column diagnosis=NAME."
        )
    found = matches(syndromes, complaints, diagnoses)
    repeats = np.zeros(found.shape[1], dtype=bool)
    if leaders is not None:
        repeats = leaders != np.arange(len(leaders))
        for fits in found:
            fits[leaders[fits]] = True
        found[:, repeats] = False
    counted = np.vstack([found, ~found.any(axis=0) & ~repeats, repeats])
    slots = np.array([*range(len(syndromes)), Aside.NO_SYNDROME, Aside.REPEAT], dtype=np.int64)
    notes = []
    if several := int((found.sum(axis=0, dtype=np.int16) > 1).sum()):
        notes.append(f"{plural(several, 'visit')} matched several syndromes: one case in each.")
    if silent := [each.name for each, fits in zip(syndromes, found, strict=True) if not fits.any()]:
        notes.append(f"No visit matched {listing(silent)}. Check the definition.")
    return Cases(
        tuple(each.name for each in syndromes),
        Key(np.arange(len(slots))[:, None], slots, len(syndromes)),
        Amounts(
            np.where(counted, amounts.codes, len(amounts.numbers)), np.append(amounts.numbers, 0)
        ),
        notes,
    )
