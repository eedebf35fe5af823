"""More about the cases in some cells: when they became known, and who sent them."""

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


# Each layer of the counts that arrives with the reports, and the column that holds its increments.
REPORTED = {
    "values": "cases",
    "denominator": "denominator",
    "controls": "controls",
    "strata": "cases",
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Reports(Entries):
    """What each report added to each cell. A correction is a negative increment.

    What was known on a day is the counts less the increments that came later. So a case with no
    entry counts as known at once, and a missing count is missing on every day.

    day: the day of the report. Dates are kept as days since 1970.
    denominator, controls: the increments of these layers, if they came in the same rows.
    stratum: the entry's category of the covariates, if the counts have strata.
    """

    day: Integers
    denominator: Floats | None = None
    controls: Floats | None = None
    stratum: Integers | None = None

    _AMOUNTS: ClassVar[tuple[str, ...]] = ("cases", "denominator", "controls")

    def taken_from(self, name: str, layer: Floats, start: int = 0) -> Floats:
        """The layer `name` of the counts, from the period `start` on, without these entries."""
        amounts = getattr(self, REPORTED[name])
        if amounts is None or not len(self):
            return layer
        cells: tuple[Any, ...] = (self.period - start, self.location, self.stream)
        if name == "strata":
            cells = (self.stratum, *cells)
        positions: NDArray[Any] = np.ravel_multi_index(cells, layer.shape)
        taken = np.bincount(positions, amounts, layer.size).reshape(layer.shape)
        rest: Floats = np.maximum(layer - taken, 0.0)
        return rest


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Sources(Entries):
    """The cases that each source sent for each cell. An entry of 0 cases shows that it reported.

    source: a position in `names`.
    day: the day of the report, as in `Reports`, if the counts have those.
    """

    names: tuple[str, ...]
    source: Integers
    day: Integers | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "names", tuple(map(str, self.names)))
        super().__post_init__()
        if len(self) and not 0 <= self.source.min() <= self.source.max() < len(self.names):
            raise InputError("Sources need a name for each source.")

    def contents(self) -> Iterator[bytes]:
        """Nothing, since no score rests on the sources."""
        return iter(())
