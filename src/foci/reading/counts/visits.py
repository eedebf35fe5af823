"""How many cases each row stands for, and in which streams: counts, visits and syndromes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from foci.reading.cells.numbers import read_numbers
from foci.reading.counts.keys import stream_key
from foci.reading.counts.layout import Rows
from foci.reading.counts.syndromes import Syndrome, matches
from foci.reading.counts.tally import Amounts, Aside, Key
from foci.support.arrays import Integers
from foci.support.errors import InputError
from foci.support.text import listing, plural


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
        return _by_syndrome(rows, syndromes, amounts, _leaders(rows, period, place, Key.single()))
    key, names, notes = stream_key(rows.stream)
    if (leaders := _leaders(rows, period, place, key)) is not None:
        repeats = leaders != np.arange(len(leaders))
        slots = np.append(key.slots, Aside.REPEAT)
        key = Key(np.where(repeats, len(key.slots), key.codes), slots, key.size)
    return Cases(names, key, amounts, notes)


def _leaders(rows: Rows, period: Key, place: Key, stream: Key) -> Integers | None:
    """For each row, the row that stands for its visit in its stream: the earliest usable one."""
    if "visit" not in rows.others:
        return None
    column = rows.others["visit"][0].distinct()
    own = np.arange(len(column.codes))
    anonymous = column.matching(r"^(|na|n/a|null|none|unknown)$")[column.codes]
    visit = np.where(anonymous, -1 - own, column.codes)
    when, where, what = (
        np.broadcast_to(key.slots[key.codes], own.shape) for key in (period, place, stream)
    )
    order = np.lexsort((where, when, (when < 0) | (where < 0), what, visit))
    opens = np.ones(len(order), dtype=bool)
    opens[1:] = (np.diff(visit[order]) != 0) | (np.diff(what[order]) != 0)
    leaders = np.empty(len(order), np.int64)
    leaders[order] = order[opens][opens.cumsum() - 1]
    return leaders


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
