"""Adding rows into cells, a chunk at a time, while counting the cases that are set aside."""

import math
import mmap
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from foci.support.arrays import Flags, Floats, Integers

_CHUNK = 2**15
_PAGE_CELLS = mmap.PAGESIZE // 8
_POPULATE = getattr(mmap, "MAP_POPULATE", 0)  # Linux has it
_OUT = -(2**50)  # an offset that no sum of real ones brings back above zero


class Aside(IntEnum):
    """Why a row is not used. Where there are several reasons, the first one here is given."""

    REVISED = -1
    REPEAT = -2
    TOTAL = -3
    NO_SYNDROME = -4
    NO_LOCATION = -5
    UNKNOWN_LOCATION = -6
    NO_DATE = -7
    IMPOSSIBLE_DATE = -8
    STRAY_DATE = -9
    NO_STREAM = -10
    OUTSIDE = -11


REASONS = {
    Aside.REVISED: "replaced by a later row",
    Aside.REPEAT: "repeat of a visit",
    Aside.TOTAL: "totals",
    Aside.NO_SYNDROME: "matches no syndrome",
    Aside.NO_LOCATION: "blank location",
    Aside.UNKNOWN_LOCATION: "unknown location",
    Aside.NO_DATE: "blank date",
    Aside.IMPOSSIBLE_DATE: "impossible date",
    Aside.STRAY_DATE: "stray date",
    Aside.NO_STREAM: "blank stream",
    Aside.OUTSIDE: "outside the first and last dates",
}


@dataclass(frozen=True)
class Key:
    """One axis of `size` positions. Row i is at `slots[codes[i]]`, unless that is an `Aside`."""

    codes: NDArray[Any]
    slots: Integers
    size: int

    @classmethod
    def single(cls) -> "Key":
        return cls(np.zeros(1, np.int32), np.zeros(1, np.int64), 1)

    def without(self, rows: Flags, reason: Aside) -> "Key":
        """The key with these rows set aside."""
        codes = np.where(rows, np.int32(len(self.slots)), self.codes)
        return Key(codes, np.append(self.slots, reason), self.size)


@dataclass(frozen=True)
class Amounts:
    """Row i holds `numbers[codes[i]]`."""

    codes: NDArray[Any]
    numbers: Floats


@dataclass
class CellSums:
    """layers: the sum of each of the amounts, (strata, periods, locations, streams).

    seen: whether a cell had a row. rows: how many rows (or cells of a wide table) were used.
    cases: the sum of their known counts. least: the least of them and 0; NaN if any is missing.
    aside: the cases of the other rows, by reason.
    """

    layers: dict[str, Floats]
    seen: Flags
    rows: int = 0
    cases: float = 0.0
    least: float = 0.0
    aside: Counter[str] = field(default_factory=Counter)


def tally(keys: Sequence[Key], amounts: Mapping[str, Amounts], cumulative: bool) -> CellSums:
    """`keys` are those of stratum, period, location and stream; `amounts` include "values".

    Of `cumulative` rows that are set aside, only the last period's count: they hold the others.
    """
    shape = tuple(key.size for key in keys)
    strides = [int(np.prod(shape[axis + 1 :])) for axis in range(len(shape))]
    offsets = [np.where(k.slots < 0, _OUT, k.slots * s) for k, s in zip(keys, strides, strict=True)]
    arrays = [key.codes for key in keys] + [each.codes for each in amounts.values()]
    rows = np.broadcast(*arrays).size
    layers = {name: _zeros(shape, np.float64, rows) for name in amounts}
    summed = CellSums(layers, _zeros(shape, np.bool_, rows))
    moving = [axis for axis, at in enumerate(offsets) if at.any()]
    for part in _chunks(arrays):
        cells = np.zeros(len(part[0]), np.int64)
        for axis in moving:
            cells += offsets[axis].take(part[axis])
        numbers = {
            name: each.numbers.take(codes)
            for (name, each), codes in zip(amounts.items(), part[len(keys) :], strict=True)
        }
        if cells.min() < 0:
            out = cells < 0
            slots = np.array(
                [key.slots[codes[out]] for key, codes in zip(keys, part, strict=False)]
            )
            cases = np.nan_to_num(numbers["values"][out])
            if cumulative:
                earlier = (slots[1] >= 0) & (slots[1] < shape[1] - 1)
                cases[earlier | (slots[1] == Aside.OUTSIDE)] = 0
            reasons = np.where(slots < 0, slots, _OUT).max(axis=0)
            for reason in np.unique(reasons):
                summed.aside[REASONS[Aside(reason)]] += int(cases[reasons == reason].sum())
            cells, numbers = cells[~out], {name: each[~out] for name, each in numbers.items()}
        for name, layer in summed.layers.items():
            np.add.at(layer.reshape(-1), cells, numbers[name])
        summed.seen.reshape(-1)[cells] = True
        summed.rows += len(cells)
        summed.least = float(numbers["values"].min(initial=summed.least))
        summed.cases += float((np.nansum if np.isnan(summed.least) else np.sum)(numbers["values"]))
    return summed


@dataclass(frozen=True)
class Used:
    """One entry for each row that is used, in each of its cells. Every array is (entries,).

    cell: the positions of its stratum, period, location and stream.
    """

    row: Integers
    cell: tuple[Integers, ...]
    numbers: dict[str, Floats]

    def only(self, kept: Flags) -> "Used":
        numbers = {name: each[kept] for name, each in self.numbers.items()}
        return Used(self.row[kept], tuple(each[kept] for each in self.cell), numbers)

    def then(self, other: "Used") -> "Used":
        """These entries and the other's. An amount that only one of them has is 0 in the rest."""
        both = (self, other)
        numbers = {
            name: np.concatenate([each.numbers.get(name, np.zeros(len(each.row))) for each in both])
            for name in self.numbers | other.numbers
        }
        cell = tuple(map(np.concatenate, zip(self.cell, other.cell, strict=True)))
        return Used(np.concatenate([self.row, other.row]), cell, numbers)


def used_rows(keys: Sequence[Key], amounts: Mapping[str, Amounts]) -> Used:
    """What `tally` adds up, row by row."""
    arrays = [key.codes for key in keys] + [each.codes for each in amounts.values()]
    parts = []
    for codes in zip(*(np.atleast_2d(each) for each in np.broadcast_arrays(*arrays)), strict=True):
        slots = [key.slots[each] for key, each in zip(keys, codes, strict=False)]
        row = np.flatnonzero(np.logical_and.reduce([each >= 0 for each in slots]))
        numbers = zip(amounts.values(), codes[len(keys) :], strict=True)
        parts.append([row, *(at[row] for at in slots), *(a.numbers[at[row]] for a, at in numbers)])
    row, *rest = (np.concatenate(column) for column in zip(*parts, strict=True))
    return Used(row, tuple(rest[: len(keys)]), dict(zip(amounts, rest[len(keys) :], strict=True)))


def row_cells(keys: Sequence[Key], rows: int) -> Integers:
    """A number for each row's cell (or cells, in a wide table); -1 if the row is set aside."""
    keys = [key for key in keys if key.codes.shape == (rows,)]
    strides = [math.prod(key.size for key in keys[axis + 1 :]) for axis in range(len(keys))]
    out = -(2**62) // max(len(keys), 1)
    offsets = [np.where(k.slots < 0, out, k.slots * s) for k, s in zip(keys, strides, strict=True)]
    cells = np.zeros(rows, np.int64)
    for start in range(0, rows, _CHUNK):
        part = cells[start : start + _CHUNK]
        for key, offset in zip(keys, offsets, strict=True):
            part += offset.take(key.codes[start : start + _CHUNK])
        np.maximum(part, -1, out=part)
    return cells


def _zeros(shape: tuple[int, ...], dtype: type[np.generic], rows: int) -> NDArray[Any]:
    """Zeros for `rows` to be added to. If those may touch every page, all are mapped in one call.

    Faulting the pages in one by one can take as long as parsing the file, on a virtual machine.
    """
    size = math.prod(shape)
    if _POPULATE and rows > _CHUNK and _CHUNK < size < rows * _PAGE_CELLS:
        with suppress(OSError):  # NumPy then says that memory is short
            flags = mmap.MAP_PRIVATE | _POPULATE
            pages = mmap.mmap(-1, size * np.dtype(dtype).itemsize, flags=flags)
            return np.frombuffer(pages, dtype).reshape(shape)
    return np.zeros(shape, dtype)


def _chunks(arrays: Sequence[NDArray[Any]]) -> Iterator[list[NDArray[Any]]]:
    """Matching flat pieces of arrays that broadcast to (rows,) or (columns, rows)."""
    whole = [np.atleast_2d(array) for array in np.broadcast_arrays(*arrays)]
    columns, rows = whole[0].shape
    together = max(_CHUNK // rows, 1)
    for column in range(0, columns, together):
        for row in range(0, rows, _CHUNK):
            yield [each[column : column + together, row : row + _CHUNK].ravel() for each in whole]
