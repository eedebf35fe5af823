"""Matching one file's location ids to another's, through what spreadsheets do to them."""

import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from foci.support.arrays import Integers
from foci.support.errors import InputError
from foci.support.text import listing

UNMATCHED = -1
_GUARDED = re.compile(r"""="(.*)"|'(.*)""")  # how a spreadsheet is told to keep text as text
_NUMBER = re.compile(r"(\d+)(?:[.,]0+)?|(\d{5})[- ]\d{4}")


def loose(label: str) -> str:
    """What `label` has in common with its other spellings: 2139, 2139.0 and 02139-4307."""
    if guarded := _GUARDED.fullmatch(label):
        label = guarded[1] or guarded[2] or ""
    if number := _NUMBER.fullmatch(label):
        return (number[1] or number[2]).lstrip("0") or "0"
    return " ".join(unicodedata.normalize("NFKC", label).casefold().split())


def match(labels: Sequence[str], ids: Sequence[str]) -> Integers:
    """For each label, the position of the same id, or of the only one like it, or UNMATCHED."""
    exact = {key: position for position, key in enumerate(ids) if key}
    found = np.array([exact.get(label, UNMATCHED) for label in labels], dtype=np.int64)
    if (found == UNMATCHED).any():
        alike: dict[str, int] = {}
        for key, position in exact.items():
            alike[loose(key)] = UNMATCHED if loose(key) in alike else position
        for at in np.flatnonzero(found == UNMATCHED).tolist():
            found[at] = alike.get(loose(labels[at]), UNMATCHED)
    return found


def mismatch(
    name: str, labels: Sequence[str], other: str, ids: Sequence[str], some: bool, fix: str = ""
) -> InputError:
    """The error for two files whose ids differ: `labels` are those of `name` with no match."""
    return InputError(
        f"{'Most' if some else 'None of the'} location ids in {name} {'do not ' if some else ''}"
        f"match those in {other}. The first has {_few(labels)}; the second has {_few(ids)}. "
        f"Use the same kind of id in both, or name the right columns with --column.{fix}"
    )


def _few(ids: Sequence[str]) -> str:
    return listing((repr(key[:40]) for key in ids), 4) or "other ids"
