"""A column of counts: its numbers, its blanks, and the ranges of those that are suppressed."""

import re
from dataclasses import dataclass

import numpy as np

from foci.io.cells.numbers import band, numbers_in, read_numbers
from foci.io.findings import Findings
from foci.io.tables.table import Column
from foci.support.arrays import Flags, Floats
from foci.support.notices import Notice, Public
from foci.support.text import listing

DASH = r"^(-|--|\x{2013}|\x{2014})$"
_SMALL = r"^(\*+|suppressed|supp\.?|masked|censored|redacted|withheld|s|\[c\])$"
_BELOW = re.compile(r"(<=|\u2264|<|less than) ?(\d+)\*?", re.IGNORECASE)
_FILLER = re.compile(r"-?([789])\1+")
_LEAST_SHOWN = range(3, 22)  # the thresholds of suppression that agencies use
_EVIDENCE = 10  # suppressed counts, before their range is inferred from those that are shown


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
        hidden = marked | column.matching(_SMALL)
        least[hidden], most[hidden] = form.least, form.most
    suppressed = np.isnan(numbers) & ~np.isnan(most)
    return CountValues(numbers, (least, most) if _any_used(column, suppressed) else None)


def _any_used(column: Column, values: Flags) -> bool:
    return bool(values.any() and column.uses[values].any())


def find_count_form(
    column: Column, blank_is_zero: bool, decimal: str | None, complete: bool, found: Findings
) -> CountForm:
    """`complete`: every date and place has a row, so that a zero would have to be written."""
    numbers = numbers_in(column, "count", decimal)
    markers = _markers(column, numbers)
    if markers:
        text = listing(markers)
        found.choose("Suppressed", text, "no count or correction would repeat this number")
        template = (
            "In {file}, {markers} stands for a suppressed count, and is not a number of cases."
        )
        values = {"file": Public(column.table.name), "markers": Public(text)}
        found.notes.append(Notice("marker", template, **values))
    _note_codes(column, numbers, markers, found)
    hidden = np.isin(numbers, markers) | column.matching(_SMALL)
    below = column.matching(r"^(<|\x{2264}|less than)")
    if not _any_used(column, hidden | below):
        return CountForm(blank_is_zero, markers)
    shown = np.unique(numbers[(column.uses > 0) & (numbers >= 0) & ~hidden])
    zeros = blank_is_zero or 0 in shown or column.uses[hidden | below].sum() < 2 * _EVIDENCE
    least, most = int(zeros or not complete), None
    smallest = int(shown[shown > 0].min(initial=_LEAST_SHOWN.stop))
    common = column.uses[numbers == smallest].sum() >= 3
    if column.uses[hidden].sum() >= _EVIDENCE and smallest in _LEAST_SHOWN and common:
        most = smallest - 1
        found.choose("Suppressed range", f"{least} to {most}", "no such count is ever shown")
    return CountForm(blank_is_zero, markers, least, most)


def _markers(column: Column, numbers: Floats) -> tuple[int, ...]:
    """-999999 and its like; or one negative number that fills the gap below the least count."""
    odd = np.isfinite(numbers) & ((numbers < 0) | (numbers >= 999))
    if not odd.any():
        return ()
    used = np.isfinite(numbers) & (column.uses > 0)
    present = np.unique(numbers[used]).astype(np.int64)
    filler = [n for n in present[abs(present) >= 999].tolist() if _FILLER.fullmatch(str(n))]
    rest = present[~np.isin(present, filler)]
    largest, lowest = int(rest.max(initial=0)), int(rest.min(initial=0))
    markers = [
        n
        for n in filler
        if n < 5 * lowest or (n > 20 * largest > 0 and column.uses[numbers == n].sum() >= 3)
    ]
    negatives = [n for n in present[present < 0].tolist() if n not in markers]
    if len(negatives) == 1:
        times, positive = column.uses[numbers == negatives[0]].sum(), present[present > 0]
        gap = times >= _EVIDENCE and positive.min(initial=2**62) in _LEAST_SHOWN
        if gap or (negatives[0] in (-9, -99, -999) and (times >= 3 or -negatives[0] > 5 * largest)):
            markers += negatives
    return tuple(sorted(markers))


def _note_codes(column: Column, numbers: Floats, markers: tuple[int, ...], found: Findings) -> None:
    """99 may be a code too. It may as well be a count, so it stays one."""
    for code in (77, 88, 99, 777, 888):
        if (own := numbers == code).any():
            others = ~own & ~np.isin(numbers, markers) & (column.uses > 0)
            largest = np.fmax.reduce(numbers[others], initial=0)
            if column.uses[own].sum() >= _EVIDENCE and 0 < 3 * largest < code:
                template = (
                    "In {file}, the count {code} comes often, and is far above all others. If it "
                    "is a code for a count that is not known, make those cells blank."
                )
                values = {"file": Public(column.table.name), "code": Public(code)}
                found.notes.append(Notice("code-suspected", template, **values))
