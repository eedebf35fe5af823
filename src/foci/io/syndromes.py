"""Syndromes: which chief complaints and diagnosis codes count towards a stream."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow.compute as pc

from foci.io.tables.table import Column
from foci.support import checks
from foci.support.arrays import Flags
from foci.support.errors import InputError, unknown

_KEYS = ("complaints", "exclude", "codes")
_EXAMPLE = '{ cough = { complaints = ["cough"], codes = ["786.2", "R05"] } }'
_DEFINED = re.compile(r"[A-Z]\d[0-9A-Z]{0,5}|\d{3,5}")
_IN_CELL = re.compile(
    r"(?<![\w.])(?:[A-Z]\d[0-9A-Z]\d?\.?[0-9A-Z]{0,4}|\d{1,3}\.\d{1,2}|\d{3,5})(?!\w|\.\d)"
)
# Words around something that looks like a code and is not: vitamin B12, T12 vertebra, 500 mg.
_BEFORE = re.compile(r"\b(VIT|VITAMIN|ROOM|BED|DAY|GENOTYPE|PARVOVIRUS|HLA)[-. ]*$")
_AFTER = re.compile(r"[- ]*(DEFICIENCY|VERTEBRA|LEVEL|MG|MCG|ML|UNITS?|LBS?|KG)\b")
# Categories of ICD-10-CM that end in a letter, and the category that each follows.
_FOLLOWS = {
    "C4A": "C43", "C7A": "C75", "C7B": "C75", "D3A": "D36", "I1A": "I16", "I5A": "I52",
    "J4A": "J44", "M1A": "M10", "O9A": "O99", "Z3A": "Z36",
}  # fmt: skip


@dataclass(frozen=True)
class Syndrome:
    """`codes` are ranges (first, last), as `_rank` gives them; each code includes those below."""

    name: str
    complaints: tuple[str, ...]
    exclude: tuple[str, ...]
    codes: tuple[tuple[str, str], ...]

    def in_complaints(self, texts: Any) -> Flags:
        """`texts` is an Arrow array, in lower case with single spaces.

        An exclusion that holds one of the substrings ("sober" holds "sob") hides only itself.
        Any other ("denies") rules out the whole complaint.
        """
        found = np.zeros(len(texts), dtype=bool)
        vetoes = [text for text in self.exclude if not any(s in text for s in self.complaints)]
        vetoed = _contain(texts, vetoes) if vetoes else found
        for phrase in sorted(set(self.exclude) - set(vetoes), key=lambda text: (-len(text), text)):
            texts = pc.replace_substring(texts, phrase, "\n")
        return _contain(texts, self.complaints) & ~vetoed if self.complaints else found

    def has_code(self, code: str) -> bool:
        return any(first <= code and code[: len(last)] <= last for first, last in self.codes)


def _contain(texts: Any, phrases: Sequence[str]) -> Flags:
    found = [pc.match_substring(texts, text).to_numpy(zero_copy_only=False) for text in phrases]
    return np.asarray(np.logical_or.reduce(found))


def checked_syndromes(definitions: Any) -> list[Syndrome]:
    """The `syndromes` option, sorted by name."""
    tables = checks.table("syndromes", definitions, _EXAMPLE)
    return [_syndrome(str(name), tables[name]) for name in sorted(tables, key=str)]


def _syndrome(name: str, definition: Any) -> Syndrome:
    where = f"syndromes.{name}"
    given = checks.table(where, definition, '{ complaints = ["cough"] }')
    for key in given:
        if key not in _KEYS:
            raise unknown(f"key in {where}:", key, _KEYS)
    complaints, exclude, codes = (_texts(given, key, where) for key in _KEYS)
    if not complaints and not codes:
        raise InputError(f"{where} would match nothing. Give it complaints or codes.")
    return Syndrome(name, complaints, exclude, tuple(_range(code, where) for code in codes))


def _texts(given: Mapping[str, Any], key: str, where: str) -> tuple[str, ...]:
    value = given.get(key, ())
    texts = value if isinstance(value, list | tuple) else [value]
    if not all(isinstance(text, str) and text.strip() for text in texts):
        raise InputError(f"{where}.{key} must list text in quotes, none of it blank: {value!r}.")
    return tuple(re.sub(r"\s+", " ", text.lower()) for text in texts)


def _range(text: str, where: str) -> tuple[str, str]:
    ends = [_plain_code(end.strip(" *").upper()) for end in re.split("[-\u2013]", text)]
    first, last = _rank(ends[0]), _rank(ends[-1])
    sound = len(ends) <= 2 and all(map(_DEFINED.fullmatch, ends)) and first[: len(last)] <= last
    if not sound or ends[0].isdigit() != ends[-1].isdigit():
        raise InputError(
            f"{where}.codes: {text!r} is not an ICD code or a range of them. Write them as in "
            '"786.2", "R05" or "J09-J18", with the lower code first.'
        )
    return first, last


def _plain_code(code: str) -> str:
    """Without its point, and with the leading zeros that a spreadsheet drops: 8.45 is 00845."""
    category, point, detail = code.partition(".")
    return (category.zfill(3) if point and category.isdigit() else category) + detail


def _rank(code: str) -> str:
    """A code without its point, as text that sorts in the order of the ICD: J44, J4A, J45."""
    if len(code) < 3:
        return code
    return _FOLLOWS[code[:3]] + code[2:] if code[:3] in _FOLLOWS else f"{code[:3]} {code[3:]}"


def _codes_in(text: str, numeric: bool) -> list[str]:
    """The codes in a cell. A `numeric` one has lost its zeros: 42 was 042, 487 was 487.0."""
    if numeric and re.fullmatch(r"\d{1,3}(\.\d\d?)?", text):
        code = _plain_code(text if "." in text else f"{text}.")
        return [code.ljust(length, "0") for length in range(len(code), 6)]
    if re.fullmatch(r"\d{1,2}", text):
        return [text.zfill(3)]
    return [
        _plain_code(found[0])
        for found in _IN_CELL.finditer(text)
        if "." in found[0]
        or not (_BEFORE.search(text, 0, found.start()) or _AFTER.match(text, found.end()))
    ]


def _has_lost_zeros(column: Column) -> bool:
    """Whether the codes came from numbers: none has a zero that a number would drop."""
    return not column.table.delimiter and not column.matching(r"^0\d|^\d+\.\d*0$").any()


def matches(
    syndromes: Sequence[Syndrome], complaints: Sequence[Column], diagnoses: Sequence[Column]
) -> Flags:
    """(syndromes, rows): whether any complaint or code of a row fits."""
    found = np.zeros((len(syndromes), len([*complaints, *diagnoses][0].codes)), dtype=bool)
    for column in complaints:
        texts = pc.replace_substring_regex(pc.utf8_lower(column.values), r"\s+", " ")
        texts = pc.binary_join_element_wise("", texts, "", " ")  # so that " sob " is a whole word
        found |= np.array([each.in_complaints(texts) for each in syndromes])[:, column.codes]
    for column in map(Column.distinct, diagnoses):
        numeric = _has_lost_zeros(column)
        cells = [_codes_in(label.upper(), numeric) for label in column.labels]
        codes = {code for cell in cells for code in cell}
        for row, syndrome in zip(found, syndromes, strict=True):
            fitting = {code for code in codes if syndrome.has_code(_rank(code))}
            row |= np.array([not fitting.isdisjoint(cell) for cell in cells])[column.codes]
    return found
