"""Numbers and counts as people write them: 1,204 and 3,5 and <5."""

import re
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from foci.io.questions import Answer
from foci.io.tables.table import Column, remembered
from foci.support.arrays import Flags, Floats, frozen
from foci.support.notices import public_notice

Kind = Literal["count", "population", "degrees", "real"]

_RANGE = r"(<|<=|\x{2264}|less than) ?\d+\*?|1 ?(-|\x{2013}|to) ?([2-9]|10)"
MISSING = (
    r"^(|na|n/a|#n/a|n\.a\.|nan|<na>|null|\\n|none|missing|suppressed|\.+|\*+|-+|\x{2013}|\x{2014}"
    rf"|{_RANGE})$"
)
# What agencies write for a count that they withhold. In other columns these are ordinary values.
WITHHELD = (
    r"^((?-i:[XNUS]|N[CDNPR])|\[[a-z]\]|\(x\)|:|[†‡§^]|masked|censored|redacted|withheld|supp\.?"
    r"|unknown|[ns]/d|n\.d\.|k\. ?a\.|0 ?(-|to) ?[2-9])$"
)
_BAND = re.compile(r"(\d{1,9}) ?(?:-|\u2013|to|bis|[aà]) ?(\d{1,9})", re.IGNORECASE)
_PLAIN = r"^-?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$"
_SPACED = r"^-?\d{1,3}([ '\x{a0}\x{202f}\x{2009}\x{2019}]\d{3})+([.,]\d+)?$"
_GROUPED = {
    ",": r"^-?[1-9]\d{0,2}(,\d{3})+(\.\d+)?$",
    ".": r"^-?[1-9]\d{0,2}(\.\d{3})+(,\d+)?$",
}
_EITHER = r"^-?[1-9]\d{0,2}[.,]\d{3}$"
NARROW = {wide: wide - 0xFEE0 for wide in range(0xFF01, 0xFF5F)}  # from full-width letters
_LARGEST_COUNT = 1e12


def read_numbers(column: Column, kind: Kind, decimal: str | None = None) -> Floats:
    """The number for each of the column's values; NaN for one that is blank or suppressed."""
    numbers = numbers_in(column, kind, decimal)
    wrong = ~np.isfinite(numbers) & ~column.matching(f"{MISSING}|{WITHHELD}")
    if kind == "count":
        wrong[wrong] = [not band(text) for text in column.values.filter(wrong).to_pylist()]
    column.refuse(
        wrong,
        "is not a number. Correct it, or leave the cell blank if it is not known.",
    )
    if kind == "count":
        column.refuse(
            np.abs(numbers) > _LARGEST_COUNT,
            f"is too large for a count: the limit is {_LARGEST_COUNT:,.0f}. Check whether the "
            "column holds ids, and name the counts with --column count=NAME.",
        )
        column.refuse(
            np.floor(numbers) < numbers,
            "is not a whole number of cases. Give counts, not rates or averages; if the point "
            "marks thousands, add --decimal ,",
        )
    return numbers


def band(text: str) -> tuple[int, int] | None:
    """The ends of a range of counts such as 5-9."""
    found = _BAND.fullmatch(text)
    return (int(found[1]), int(found[2])) if found and int(found[1]) < int(found[2]) else None


@remembered
def numbers_in(column: Column, kind: Kind, decimal: str | None) -> Floats:
    """As `read_numbers`, with NaN for any text that is not a number. The array is read-only."""
    if not pc.all(pc.string_is_ascii(column.values), min_count=0).as_py():
        narrow = pa.array([label.translate(NARROW) for label in column.labels], pa.string())
        column = replace(column, values=narrow)
    text = pc.replace_substring_regex(column.values, r"^\+|^'|\x{b0}$", "")
    text = pc.replace_substring(text, "\u2212", "-")
    spaced = pc.match_substring_regex(text, _SPACED)
    if pc.any(spaced).as_py():
        text = pc.if_else(spaced, pc.replace_substring_regex(text, r"[^-\d.,]", ""), text)
    decimal = _decimal_mark(column, kind, None if kind == "degrees" else decimal)
    grouping = "," if decimal == "." else "."
    if pc.any(pc.match_substring(text, grouping)).as_py():
        grouped = pc.match_substring_regex(text, _GROUPED[grouping])
        ungrouped = pc.replace_substring(text, grouping, "")
        text = pc.if_else(grouped, ungrouped, pc.replace_substring(text, grouping, "?"))
    if decimal == ",":
        text = pc.replace_substring(text, ",", ".")
    plain = pc.match_substring_regex(text, _PLAIN, ignore_case=True)
    return frozen(np.array(pc.if_else(plain, text, "nan").cast(pa.float64()), dtype=np.float64))


def _decimal_mark(column: Column, kind: Kind, given: str | None) -> str:
    """The mark that the column's own values settle; else the `given` one, or one for its kind."""
    commas, points = column.matching(r"\d,\d"), column.matching(r"\d\.\d")
    european = column.table.delimiter == ";"
    if not commas.any() and not ((european or given == ",") and points.any()):
        return "," if column.matching(r"^-?\d{1,3}(\.\d{3}){2,}$").any() else "."
    either = column.matching(_EITHER)
    by_comma, by_point = column.matching(_GROUPED[","]), column.matching(_GROUPED["."])
    for_point = column.uses[~either & (by_comma | (points & ~by_point))].sum()
    for_comma = column.uses[~either & (by_point | (commas & ~by_comma))].sum()
    if for_point or for_comma:
        return "." if for_point >= for_comma else ","
    if given:
        return given
    mark, other = (",", ".") if commas.any() else (".", ",")
    if kind in ("count", "population"):
        return mark if (column.matching(r"[.,]000$") | column.matching(MISSING)).all() else other
    if kind == "real" and mark == "," and not european:
        marks = (Answer(f"The decimal mark is {each!r}", {"decimal": each}) for each in ".,")
        column.refuse(either, "could be thousands or a decimal.", *marks)
    return mark


def read_amounts(column: Column, kind: Kind, decimal: str | None = None) -> Floats:
    """As `read_numbers`, for what cannot be below 0."""
    numbers = read_numbers(column, kind, decimal)
    column.refuse(numbers < 0, "is below 0. Correct it, or leave the cell blank.")
    return numbers


def note_thousands(column: Column, decimal: str | None) -> list[str]:
    """A warning if populations such as 36.349 were read as fractions, and nothing settled it."""
    pointed, either = column.matching(r"\d\.\d"), column.matching(_EITHER)
    numbers = numbers_in(column, "population", decimal)
    if decimal or (pointed & ~either).any() or not (numbers[pointed] % 1 > 0).any():
        return []
    template = (
        "In {file}, the points in {column!r} were taken as decimal points. If they mark thousands, "
        "add --decimal ,"
    )
    return [public_notice("thousands", template, file=column.table.name, column=column.header)]


DASH = r"^(-|--|\x{2013}|\x{2014})$"
SUPPRESSED = r"^(\*+|suppressed|supp\.?|masked|censored|redacted|withheld|s|\[c\])$"
_BELOW = re.compile(r"(<=|\u2264|<|less than) ?(\d+)\*?", re.IGNORECASE)


@dataclass(frozen=True)
class CountForm:
    """What the cells mean that are not plain counts.

    blank_is_zero: and so is a dash.
    markers: numbers, such as -999999, that stand for a suppressed count.
    least: the least count that '<5' or a marker hides: 1, or 0 where zeros are hidden too.
    most: the most that a marker or '*' hides; None if it is not known.
    """

    blank_is_zero: bool = False
    markers: tuple[int, ...] = ()
    least: int = 1
    most: int | None = None


@dataclass(frozen=True)
class CountValues:
    """For each of a column's values. `ranges` is the least and the most, if any is suppressed."""

    numbers: Floats
    ranges: tuple[Floats, Floats] | None = None


def read_counts(column: Column, form: CountForm, decimal: str | None) -> CountValues:
    numbers = read_numbers(column, "count", decimal).copy()
    marked = np.isin(numbers, form.markers)
    numbers[marked] = np.nan
    if form.blank_is_zero:
        numbers[column.matching(f"^$|{DASH}")] = 0
    least, most = numbers.copy(), numbers.copy()
    for at in np.flatnonzero(np.isnan(numbers)).tolist():
        text = column.values[at].as_py()
        if below := _BELOW.fullmatch(text):
            most[at] = max(int(below[2]) - (below[1] not in ("<=", "\u2264")), 0)
            least[at] = min(form.least, most[at])
        elif ends := band(text):
            least[at], most[at] = ends
    if form.most is not None:
        hidden = marked | column.matching(SUPPRESSED)
        least[hidden], most[hidden] = form.least, form.most
    suppressed = np.isnan(numbers) & ~np.isnan(most)
    return CountValues(numbers, (least, most) if any_used(column, suppressed) else None)


def any_used(column: Column, values: Flags) -> bool:
    return bool(values.any() and column.uses[values].any())
