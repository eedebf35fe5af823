"""Tables that say more about the cases in some cells of the counts."""

import copy
from collections.abc import Iterator
from dataclasses import dataclass, fields
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from foci.support.arrays import Floats, Integers, frozen
from foci.support.errors import InputError

CELL = ("period", "location", "stream")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Entries:
    """K entries, as read-only columns of shape (K,). A cell may have any number of entries.

    period, location, stream: the entry's cell, as positions in the counts.
    cases: what the entry adds to its cell. It may be negative.

    Entries are kept in order of period, and those that differ only in their amounts are added up.
    """

    period: Integers
    location: Integers
    stream: Integers
    cases: Floats

    _AMOUNTS: ClassVar[tuple[str, ...]] = ("cases",)

    def __post_init__(self) -> None:
        columns = {name: self._typed(name, column) for name, column in self._columns().items()}
        if {column.shape for column in columns.values()} != {(columns["cases"].size,)}:
            raise InputError(f"The columns of {type(self).__name__} must have the same length.")
        keys = {name: column for name, column in columns.items() if name not in self._AMOUNTS}
        order = _order(list(keys.values()))
        first = np.zeros(len(order), dtype=bool)
        first[:1] = True
        for key in keys.values():
            first[1:] |= np.diff(key[order]) != 0
        starts = np.flatnonzero(first)
        for name, column in columns.items():
            kept = column[order[starts]] if name in keys else np.add.reduceat(column[order], starts)
            object.__setattr__(self, name, frozen(kept))

    def __len__(self) -> int:
        return len(self.period)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {len(self)} entries>"

    def _typed(self, name: str, column: Any) -> NDArray[Any]:
        if name in self._AMOUNTS:
            return np.nan_to_num(np.asarray(column, dtype=np.float64))
        array = np.asarray(column)
        return (array.astype("datetime64[D]") if array.dtype.kind == "M" else array).astype("int64")

    def _columns(self) -> dict[str, NDArray[Any]]:
        named = ((field.name, getattr(self, field.name)) for field in fields(self))
        return {name: column for name, column in named if name != "names" and column is not None}

    @property
    def cells(self) -> tuple[Integers, Integers, Integers]:
        return self.period, self.location, self.stream

    def check(self, shape: tuple[int, int, int]) -> None:
        """Refuse entries that lie outside counts of this shape."""
        for name, column, size in zip(CELL, self.cells, shape, strict=True):
            if len(column) and not 0 <= column.min() <= column.max() < size:
                raise InputError(
                    f"{type(self).__name__} name a {name} that the counts do not have. "
                    f"Give positions from 0 to {size - 1}."
                )

    def rows(self, chosen: slice | NDArray[Any], **changes: NDArray[Any]) -> Self:
        """The chosen entries, in their order. `changes` replace whole columns first."""
        other = copy.copy(self)
        for name, column in {**self._columns(), **changes}.items():
            object.__setattr__(other, name, frozen(column[chosen]))
        return other

    def during(self, start: int, stop: int) -> Self:
        """The entries of the periods `start` to `stop` - 1, which keep their positions."""
        return self.rows(slice(*np.searchsorted(self.period, [start, stop])))

    def cut(self, axis: int, kept: Integers, size: int) -> Self:
        """The entries of counts that keep, of the `size` positions on `axis`, the rising `kept`."""
        renumbered = np.full(size, -1)
        renumbered[kept] = np.arange(len(kept))
        positions = renumbered[self.cells[axis]]
        return self.rows(positions >= 0, **{CELL[axis]: positions})

    def contents(self) -> Iterator[bytes]:
        """The columns as bytes, for a digest."""
        return (column.tobytes() for column in self._columns().values())


def _order(keys: list[Integers]) -> Integers:
    """The order by the first key, then the second, and so on."""
    if not len(keys[0]):
        return np.empty(0, dtype=np.int64)
    shifted = [key - key.min() for key in keys]
    try:  # one sort of a combined key is several times as fast as a sort for each key
        combined = np.ravel_multi_index(shifted, [int(key.max()) + 1 for key in shifted])
    except ValueError:
        return np.lexsort(keys[::-1])
    return np.argsort(combined, kind="stable")
