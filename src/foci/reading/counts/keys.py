"""Where each row falls among the locations and the streams, and what is said of the others."""

import re
from collections.abc import Sequence

import numpy as np

from foci.reading.cells import ids
from foci.reading.counts.tally import Aside, Key
from foci.reading.tables.headers import is_total
from foci.reading.tables.table import Column
from foci.support import limits
from foci.support.arrays import Flags
from foci.support.errors import InputError
from foci.support.text import listing, plural

_POSTCODE = re.compile(r"(\d{1,5})(?:\.0+|[- ]?\d{4})?")


def location_key(
    column: Column, known: Sequence[str], known_name: str, allow_unknown: bool
) -> tuple[Key, list[str]]:
    """The key, and a note if any id had to be matched loosely."""
    labels, name = column.labels, column.table.name
    slots = ids.match(labels, known)
    matched = slots != ids.UNMATCHED
    for at in np.flatnonzero(~matched).tolist():
        unusable = Aside.TOTAL if is_total(labels[at]) else Aside.UNKNOWN_LOCATION
        slots[at] = unusable if labels[at] else Aside.NO_LOCATION
    key = Key(column.codes, slots, len(known))
    unknown = (slots == Aside.UNKNOWN_LOCATION) & (column.uses > 0)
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
    return key, [
        f"{plural(len(loosely), 'location id')} in {name} matched only after allowing for zeros, "
        f"capitals or ZIP+4, such as {listing(pairs)}."
    ]


def _shown(label: str, column: Column) -> str:
    """ZIP+4 can single out a household."""
    return re.sub(r"(?<=^\d{5})[- ]?\d{4}$", "-####", label) if column.table.private else label


def unknown_ids(column: Column, key: Key, known: Sequence[str]) -> list[str]:
    """The ids that were set aside, those with most rows first.

    Free text in a line list's column of postcodes may be a name or an address, and is withheld.
    """
    found = np.flatnonzero((key.slots == Aside.UNKNOWN_LOCATION) & (column.uses > 0)).tolist()
    found.sort(key=lambda at: (-column.uses[at], column.labels[at]))
    labels = [column.labels[at] for at in found]
    if column.table.private and all(each.isdigit() for each in known):
        short = all(len(each) <= 5 for each in known)
        pattern = _POSTCODE if short else re.compile(r"(\d+)(?:\.0+)?")
        labels = [code[1] if (code := pattern.fullmatch(text)) else "other text" for text in labels]
    return list(dict.fromkeys(label.splitlines()[0][:40] for label in labels))


def stream_key(column: Column | None) -> tuple[Key, tuple[str, ...], list[str]]:
    """The key, the streams' names in order, and a note if some differed only in capitals."""
    if column is None:
        return Key.single(), ("count",), []
    labels = column.labels
    what = f"{column.table.name} has {{}} different streams"
    limits.check(
        what, len(labels), limits.STREAMS, "Name another column with --column stream=NAME."
    )
    present: Flags = (column.uses > 0) & np.array([bool(label) for label in labels])
    parts = present & ~np.array([is_total(label) for label in labels])
    used = parts if parts.any() else present  # a total is a stream where there is no other
    if not used.any():
        raise InputError(
            f"{column.table.name}: the column {column.header!r} is blank. Fill it in, or remove it."
        )
    spellings: dict[str, str] = {}
    for at in sorted(np.flatnonzero(used).tolist(), key=lambda at: (-column.uses[at], labels[at])):
        spellings.setdefault(labels[at].casefold(), labels[at])
    names = tuple(sorted(spellings.values()))
    slots = np.where(present, Aside.TOTAL, Aside.NO_STREAM).astype(np.int64)
    slots[used] = [names.index(spellings[labels[at].casefold()]) for at in np.flatnonzero(used)]
    merged = [repr(labels[at]) for at in np.flatnonzero(used) if labels[at] not in names]
    notes = [f"Streams that differ only in capitals were joined: {listing(merged)}."]
    return Key(column.codes, slots, len(names)), names, notes if merged else []
