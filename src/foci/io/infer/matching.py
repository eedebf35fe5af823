"""Which location each id in the counts stands for. A wrong match is worse than none."""

import re
from collections.abc import Sequence

import numpy as np

from foci.io.apply.sums import Aside
from foci.io.cells import ids
from foci.io.options import Options
from foci.io.schema import Matches
from foci.io.tables.headers import is_total
from foci.io.tables.table import Column
from foci.support.notices import Notice, Public, public_notice
from foci.support.text import listing, plural

_POSTCODE = re.compile(r"(\d{1,5})(?:\.0+|[- ]?\d{4})?")


def match_places(
    column: Column, known: Sequence[str], known_name: str, totals: Sequence[str], options: Options
) -> Matches:
    """A saved reading keeps its matches, and makes no daring new ones."""
    labels, name = column.labels, column.table.name
    slots, saved = (
        ids.match(labels, known, not options.pinned),
        options.pinned and options.pinned.ids,
    )
    if saved:
        own = [at for at, label in enumerate(labels) if label in saved and label not in known]
        slots[own] = ids.match([saved[labels[at]] for at in own], known)
    summed = np.isin(labels, totals) if totals else np.zeros(len(labels), dtype=bool)
    matched = (slots != ids.UNMATCHED) & ~summed
    for at in np.flatnonzero(~matched).tolist():
        unusable = Aside.TOTAL if summed[at] or is_total(labels[at]) else Aside.UNKNOWN_LOCATION
        slots[at] = unusable if labels[at] else Aside.NO_LOCATION
    unknown = np.flatnonzero(slots == Aside.UNKNOWN_LOCATION).tolist()
    unknown = [at for at in unknown if column.uses[at]]
    strangers = _listed(column, unknown, known)
    # Visitors from afar bring many ids with few rows, which is no sign of the wrong file.
    most = len(unknown) > matched.sum() and column.uses[unknown].sum() > column.uses[matched].sum()
    if not matched.any() or (most and not options.allow_unknown):
        raise ids.mismatch(name, strangers, known_name, known, bool(matched.any()), optional=True)
    loosely = [at for at in np.flatnonzero(matched).tolist() if labels[at] != known[slots[at]]]
    loose = {_shown(labels[at], column): known[slots[at]] for at in loosely}
    notes: list[str] = []
    if new := [
        f"{label!r} as {key!r}" for label, key in loose.items() if label not in (saved or ())
    ]:
        template = (
            "{ids} in {file} matched only after allowing for other spellings, such as {pairs}. "
            "`foci check` lists the matches, and --save keeps them."
        )
        values = {"ids": Public(plural(len(new), "location id")), "file": Public(name)}
        notes.append(Notice("loose-ids", template, pairs=listing(new[:2]), **values))
    if column.table.encoding == "windows-1252" and not "".join(strangers).isascii():
        template = "{file} was read as Windows-1252. If its ids look garbled, add --encoding."
        notes.append(public_notice("garbled-ids", template, file=name))
    return Matches(slots, known_name, loose, strangers, notes)


def _shown(label: str, column: Column) -> str:
    """ZIP+4 can single out a household."""
    return re.sub(r"^(\d{4,5})[- ]?\d{4}$", r"\1-####", label) if column.table.private else label


def _listed(column: Column, found: list[int], known: Sequence[str]) -> list[str]:
    """The ids that were set aside, those with most rows first.

    Free text in a line list's column of postcodes may be a name or an address, and is withheld.
    """
    found.sort(key=lambda at: (-column.uses[at], column.labels[at]))
    labels = [column.labels[at] for at in found]
    if column.table.private and all(each.isdigit() for each in known):
        short = all(len(each) <= 5 for each in known)
        pattern = _POSTCODE if short else re.compile(r"(\d+)(?:\.0+)?")
        labels = [code[1] if (code := pattern.fullmatch(text)) else "other text" for text in labels]
    return list(dict.fromkeys(label.splitlines()[0][:40] for label in labels))
