"""Where each row falls among the locations and the streams, and what is said of the others."""

import re
from collections.abc import Iterable, Sequence
from difflib import SequenceMatcher

import numpy as np

from foci.io.cells import ids
from foci.io.cells.numbers import NARROW
from foci.io.counts.tally import Aside, Key
from foci.io.tables.headers import is_total, plain_name, words
from foci.io.tables.table import Column
from foci.support import limits
from foci.support.arrays import Flags, Integers
from foci.support.errors import InputError
from foci.support.notices import Notice, Public
from foci.support.text import listing, plural

_POSTCODE = re.compile(r"(\d{1,5})(?:\.0+|[- ]?\d{4})?")


def location_key(
    column: Column,
    known: Sequence[str],
    known_name: str,
    allow_unknown: bool,
    totals: Sequence[str],
) -> tuple[Key, list[str]]:
    """The key, and a note if any id had to be matched loosely."""
    labels, name = column.labels, column.table.name
    slots = ids.match(labels, known)
    summed = np.isin(labels, totals) if totals else np.zeros(len(labels), dtype=bool)
    matched = (slots != ids.UNMATCHED) & ~summed
    for at in np.flatnonzero(~matched).tolist():
        unusable = Aside.TOTAL if summed[at] or is_total(labels[at]) else Aside.UNKNOWN_LOCATION
        slots[at] = unusable if labels[at] else Aside.NO_LOCATION
    key = Key(column.codes, slots, len(known))
    unknown = _strangers(column, slots)
    # Visitors from afar bring many ids with few rows, which is no sign of the wrong file.
    most = unknown.sum() > matched.sum() and column.uses[unknown].sum() > column.uses[matched].sum()
    if not matched.any() or (most and not allow_unknown):
        fix = " If the others are meant to be left out, add --allow-unknown." * bool(matched.any())
        strangers = unknown_ids(column, key, known)
        raise ids.mismatch(name, strangers, known_name, known, bool(matched.any()), fix)
    loosely = [at for at in np.flatnonzero(matched).tolist() if labels[at] != known[slots[at]]]
    if not loosely:
        return key, []
    pairs = dict.fromkeys(
        f"{_shown(labels[at], column)!r} as {known[slots[at]]!r}" for at in loosely[:2]
    )
    template = (
        "{ids} in {file} matched only after allowing for zeros, capitals, accents or ZIP+4, such "
        "as {pairs}."
    )
    counted = Public(plural(len(loosely), "location id"))
    return key, [
        Notice("loose-ids", template, ids=counted, file=Public(name), pairs=listing(pairs))
    ]


def _strangers(column: Column, slots: Integers) -> Flags:
    unknown: Flags = slots == Aside.UNKNOWN_LOCATION
    return unknown & (column.uses > 0) if unknown.any() else unknown


def _shown(label: str, column: Column) -> str:
    """ZIP+4 can single out a household."""
    return re.sub(r"^(\d{4,5})[- ]?\d{4}$", r"\1-####", label) if column.table.private else label


def unknown_ids(column: Column, key: Key, known: Sequence[str]) -> list[str]:
    """The ids that were set aside, those with most rows first.

    Free text in a line list's column of postcodes may be a name or an address, and is withheld.
    """
    found = np.flatnonzero(_strangers(column, key.slots)).tolist()
    found.sort(key=lambda at: (-column.uses[at], column.labels[at]))
    labels = [column.labels[at] for at in found]
    if column.table.private and all(each.isdigit() for each in known):
        short = all(len(each) <= 5 for each in known)
        pattern = _POSTCODE if short else re.compile(r"(\d+)(?:\.0+)?")
        labels = [code[1] if (code := pattern.fullmatch(text)) else "other text" for text in labels]
    return list(dict.fromkeys(label.splitlines()[0][:40] for label in labels))


def stream_key(
    column: Column | None, totals: Sequence[str], kept: str | None
) -> tuple[Key, tuple[str, ...], list[str]]:
    """The key, the streams' names in order, and notes. `kept` is a stream even if it is a total."""
    if column is None:
        return Key.single(), ("count",), []
    slots, names, notes = stream_slots(column, column.labels, column.uses, totals, kept)
    return Key(column.codes, slots, len(names)), names, notes


def stream_slots(
    column: Column, labels: Sequence[str], uses: Integers, totals: Sequence[str], kept: str | None
) -> tuple[Integers, tuple[str, ...], list[str]]:
    """For each of the `labels` in `column`, its position among the streams, or an `Aside`."""
    what = f"{column.table.name} has {{}} different streams"
    present: Flags = (uses > 0) & np.array([bool(label) for label in labels])
    limits.check(
        what, int(present.sum()), limits.STREAMS, "Name another column with --column stream=NAME."
    )
    summed = [
        (is_total(label) or label in totals) and label.casefold() != (kept or "").casefold()
        for label in labels
    ]
    parts = present & ~np.array(summed)
    used = parts if parts.any() else present  # a total is a stream where there is no other
    if not used.any():
        raise InputError(
            f"{column.table.name}: the column {column.header!r} is blank. Fill it in, or remove it."
        )
    spellings: dict[str, str] = {}
    positions = np.flatnonzero(used).tolist()
    for at in sorted(positions, key=lambda at: (-uses[at], labels[at])):
        spellings.setdefault(_folded(labels[at]), labels[at])
    names = tuple(sorted(spellings.values()))
    slots = np.where(present, Aside.TOTAL, Aside.NO_STREAM).astype(np.int64)
    slots[used] = [names.index(spellings[_folded(labels[at])]) for at in positions]
    notes: list[str] = []
    if merged := [repr(labels[at]) for at in positions if labels[at] not in names]:
        template = "Streams that differ only in capitals were joined: {streams}."
        notes.append(Notice("streams-joined", template, streams=Public(listing(merged))))
    if slips := listing(_slips(names, np.bincount(slots[used], uses[used]))):
        template = (
            "A stream with few rows looks like a slip for another: {pairs}. Correct the file."
        )
        notes.append(Notice("stream-slip", template, pairs=Public(slips)))
    return slots, names, notes


def _folded(label: str) -> str:
    return label.translate(NARROW).casefold()


def _slips(names: Sequence[str], rows: Integers) -> Iterable[str]:
    """'cough.' and 'couhg' beside 'cough', but not 'Hepatitis E' beside 'Hepatitis A'."""
    for rare in np.flatnonzero(rows <= rows.max() / 5)[:100].tolist():
        for common in np.flatnonzero(rows >= 5 * rows[rare]).tolist():
            one, other = names[rare], names[common]
            marks = [
                re.findall(r"[<>+]|-$|\d+|\b[^\W\d]{1,3}\b", text.lower()) for text in (one, other)
            ]
            same = plain_name(one) == plain_name(other) and re.findall("[<>+]", one) == re.findall(
                "[<>+]", other
            )
            near = (
                marks[0] == marks[1]
                and abs(len(one) - len(other)) <= 1
                and len(one) > 3
                and _one_slip_apart(words(one), words(other))
            )
            if same or near:
                yield f"{one!r} for {other!r}"
                break


def _one_slip_apart(one: str, other: str) -> bool:
    shared = sum(block.size for block in SequenceMatcher(None, one, other).get_matching_blocks())
    return shared >= max(len(one), len(other)) - 1
