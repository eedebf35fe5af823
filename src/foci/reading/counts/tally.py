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

    REPEAT = -1
    TOTAL = -2
    NO_SYNDROME = -3
    NO_LOCATION = -4
    UNKNOWN_LOCATION = -5
    NO_DATE = -6
    STRAY_DATE = -7
    NO_STREAM = -8


REASONS = {
    Aside.REPEAT: "repeat of a visit",
    Aside.TOTAL: "totals",
    Aside.NO_SYNDROME: "matches no syndrome",
    Aside.NO_LOCATION: "blank location",
    Aside.UNKNOWN_LOCATION: "unknown location",
    Aside.NO_DATE: "blank date",
    Aside.STRAY_DATE: "stray date",
    Aside.NO_STREAM: "blank stream",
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


@dataclass(frozen=True)
class Amounts:
    """Row i holds `numbers[codes[i]]`."""

    codes: NDArray[Any]
    numbers: Floats


@dataclass
class Tally:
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


def tally(keys: Sequence[Key], amounts: Mapping[str, Amounts], cumulative: bool) -> Tally:
    """`keys` are those of stratum, period, location and stream; `amounts` include "values".

    Of `cumulative` rows that are set aside, only the last period's count: they hold the others.
    """
    shape = tuple(key.size for key in keys)
    strides = [int(np.prod(shape[axis + 1 :])) for axis in range(len(shape))]
    offsets = [np.where(k.slots < 0, _OUT, k.slots * s) for k, s in zip(keys, strides, strict=True)]
    arrays = [key.codes for key in keys] + [each.codes for each in amounts.values()]
    rows = np.broadcast(*arrays).size
    layers = {name: _zeros(shape, np.float64, rows) for name in amounts}
    done = Tally(layers, _zeros(shape, np.bool_, rows))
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
                cases[(slots[1] >= 0) & (slots[1] < shape[1] - 1)] = 0
            reasons = np.where(slots < 0, slots, _OUT).max(axis=0)
            for reason in np.unique(reasons):
                done.aside[REASONS[Aside(reason)]] += int(cases[reasons == reason].sum())
            cells, numbers = cells[~out], {name: each[~out] for name, each in numbers.items()}
        for name, layer in done.layers.items():
            np.add.at(layer.reshape(-1), cells, numbers[name])
        done.seen.reshape(-1)[cells] = True
        done.rows += len(cells)
        done.least = float(numbers["values"].min(initial=done.least))
        done.cases += float((np.nansum if np.isnan(done.least) else np.sum)(numbers["values"]))
    return done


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
