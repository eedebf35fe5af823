"""Matching one file's location ids to another's, through what spreadsheets do to them."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from itertools import permutations

import numpy as np

from foci.io.questions import Answer, Question
from foci.support.arrays import Integers
from foci.support.errors import InputError
from foci.support.text import listing

UNMATCHED = -1
_GUARDED = re.compile(r"""="(.*)"|'(.*)""")  # how a spreadsheet is told to keep text as text
_NUMBER = re.compile(r"(\d+)(?:[.,]0+)?|(\d{5})[- ]\d{4}")
_CODE_AND_NAME = re.compile(r"[. ]*(\d{5,}) +(?:- +)?[^\W\d].*")


def loose(label: str) -> str:
    """What `label` has in common with its other spellings: 2139, 2139.0 and 02139-4307."""
    if guarded := _GUARDED.fullmatch(label):
        label = guarded[1] or guarded[2] or ""
    if number := _NUMBER.fullmatch(label):
        return (number[1] or number[2]).lstrip("0") or "0"
    return " ".join(unicodedata.normalize("NFKC", label).casefold().split())


def _code_in(label: str) -> str:
    """The ZIP code of 021394307, and the code of '310010 Abadia dos Dourados'."""
    if re.fullmatch(r"\d{9}|[1-9]\d{7}", label):  # a spreadsheet drops the zero in front
        return label.zfill(9)[:5]
    coded = _CODE_AND_NAME.fullmatch(label) or re.fullmatch(r"X(\d{5,})", label)  # R's headers
    return coded[1] if coded else ""


def _bare(label: str) -> str:
    """Without accents, the dots with which a table indents a name, or the mark of a footnote."""
    letters = unicodedata.normalize("NFD", loose(label.lstrip(". ").rstrip("*†‡ ")))
    return "".join(each for each in letters if not unicodedata.combining(each))


# Ever looser ways to compare: what is made of a label, and what of an id.
_LIKENESSES: tuple[tuple[Callable[[str], str], ...], ...] = (
    (loose, loose),
    (_code_in, lambda key: key.zfill(5)),
    (_bare, _bare),
)


_STROKED = str.maketrans("łøđðı", "loddi")


def _letters(label: str) -> str:
    """Without separators, but for those between digits: 1-11 is not 11-1."""
    parts = re.split(r"(?<=\d)[\W_]+(?=\d)", _bare(label).translate(_STROKED))
    return " ".join(re.sub(r"[\s_.,'\u2019/\u2010-\u2015-]+", "", part) for part in parts)


def _number(label: str) -> str:
    return loose(label) if _NUMBER.fullmatch(label) else ""


def _after_prefix(label: str) -> str:
    found = re.fullmatch(r"\w*[A-Za-z][-_ ]?(\d+)", label)
    return loose(found[1]) if found else ""


def _before_check_digit(label: str) -> str:
    return loose(label[:-1]) if re.fullmatch(r"\d{6,}", label) else ""


# Codes of another system: 11 and YE11, or 310010 and 3100104. Most ids must have them.
_CODES = [
    pair
    for other in (_after_prefix, _before_check_digit)
    for pair in permutations((_number, other))
]


def match(labels: Sequence[str], ids: Sequence[str], daring: bool = False) -> Integers:
    """For each label, the position of the same id, or of the only one like it, or UNMATCHED."""
    exact = {key: position for position, key in enumerate(ids) if key}
    found = np.array([exact.get(label, UNMATCHED) for label in labels], dtype=np.int64)
    for likeness in (*_LIKENESSES, *([(_letters, _letters), *_CODES] if daring else ())):
        of_label, of_id = likeness
        left = ((at, of_label(labels[at])) for at in np.flatnonzero(found == UNMATCHED).tolist())
        if sought := {at: text for at, text in left if text}:
            alike: dict[str, int] = {}
            for text, position in zip(map(of_id, exact), exact.values(), strict=True):
                alike[text] = UNMATCHED if text in alike else position
            new = np.array([alike.get(text, UNMATCHED) for text in sought.values()])
            if likeness in _CODES:
                taken, times = np.unique(np.append(found, new), return_counts=True)
                new[np.isin(new, taken[times > 1])] = UNMATCHED
            if likeness not in _CODES or 2 * (new >= 0).sum() > sum(map(bool, labels)):
                found[list(sought)] = new
    return found


def mismatch(
    name: str,
    labels: Sequence[str],
    other: str,
    ids: Sequence[str],
    some: bool,
    optional: bool = False,
) -> InputError:
    """The error for two files whose ids differ: `labels` are those of `name` with no match."""
    go_on = Answer("The others are meant to be left out", {"allow_unknown": True})
    return Question(
        f"{'Most' if some else 'None of the'} location ids in {name} {'do not ' if some else ''}"
        f"match those in {other}. The first has {_few(labels)}; the second has {_few(ids)}. "
        "Use the same kind of id in both, or name the right columns with --column.",
        *[go_on] * (some and optional),
    )


def _few(ids: Sequence[str]) -> str:
    return listing((repr(key[:40]) for key in ids), 4) or "other ids"
