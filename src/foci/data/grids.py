"""Locations as cells of a grid, and arrays that are grids already."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from foci.data.counts import Counts
from foci.data.locations import Locations
from foci.data.periods import Periods
from foci.support import checks, limits
from foci.support.arrays import Flags, Floats, Integers, frozen
from foci.support.errors import InputError

_DEFAULT_SIDE = 16  # of Neill, Moore and Cooper (2006)
_ROUNDING = 1e-9  # of a cell; a location on a border belongs to the higher cell


@dataclass(frozen=True, eq=False)
class Grid:
    """Equal cells over the bounding box of N locations. Row 0 is the band of the smallest y.

    cells: (N,) each location's cell, as row * columns + column.
    """

    shape: tuple[int, int]
    cells: Integers

    @classmethod
    def over(cls, locations: Locations, shape: Sequence[int] | None = None) -> "Grid":
        """The grid of `shape` (rows, columns); by default the locations' lattice, or up to 16²."""
        x, y = locations.plane.T
        rows, columns = _default_shape(x, y) if shape is None else checked_shape(shape)
        return cls((rows, columns), frozen(_bands(y, rows) * columns + _bands(x, columns)))

    @property
    def half_side(self) -> int:
        """Half of the longer side, rounded up."""
        return (max(self.shape) + 1) // 2

    @cached_property
    def occupied(self) -> Flags:
        """(R, C): whether a cell holds a location."""
        return frozen(self.total(np.ones(len(self.cells))) > 0)

    def total(self, values: Floats) -> Floats:
        """(N, ...) values of the locations, summed by cell: (R, C, ...)."""
        return np.asarray(self._summing @ values.reshape(len(values), -1)).reshape(
            *self.shape, *values.shape[1:]
        )

    @cached_property
    def _summing(self) -> Any:
        from scipy.sparse import csr_array

        count = len(self.cells)
        entries = np.ones(count), (self.cells, np.arange(count))
        return csr_array(entries, shape=(math.prod(self.shape), count))

    def at_locations(self, values: NDArray[Any]) -> NDArray[Any]:
        """(R, C, ...) values of the cells, for each location: (N, ...)."""
        return values[np.divmod(self.cells, self.shape[1])]

    def members(self, top: int, bottom: int, left: int, right: int) -> Integers:
        """The locations in rows `top` to `bottom` - 1 and columns `left` to `right` - 1."""
        row, column = np.divmod(self.cells, self.shape[1])
        return np.flatnonzero((top <= row) & (row < bottom) & (left <= column) & (column < right))


def checked_shape(shape: Any) -> tuple[int, int]:
    """The `grid` setting."""
    if not isinstance(shape, list | tuple | np.ndarray) or len(shape) != 2:
        raise InputError(f"grid must be [rows, columns], such as [16, 16], not {shape!r}.")
    rows, columns = (checks.whole("Each side of grid", side) for side in shape)
    if max(rows, columns) > limits.GRID_SIDE:
        raise InputError(
            f"A grid of {rows:,} by {columns:,} has too many rectangles to search. "
            f"Choose sides of at most {limits.GRID_SIDE:,}."
        )
    return rows, columns


def _bands(values: Floats, count: int) -> Integers:
    position: Floats = (values - values.min()) / (np.ptp(values) or 1.0) * count
    return np.minimum(position + _ROUNDING, count - 1).astype(np.int64)


def _default_shape(x: Floats, y: Floats) -> tuple[int, int]:
    rows, columns = _lattice_lines(y), _lattice_lines(x)
    if 0 < rows * columns <= 2 * len(x) and max(rows, columns) <= limits.GRID_SIDE:
        return rows, columns
    side = min(math.ceil(2 * math.sqrt(len(x))), _DEFAULT_SIDE)
    return (side if np.ptp(y) else 1), (side if np.ptp(x) else 1)


def _lattice_lines(values: Floats) -> int:
    """The number of evenly spaced lines that the values lie on; 0 if there are none."""
    levels = np.unique(values)
    if len(levels) == 1:
        return 1
    steps = (levels - levels[0]) / np.diff(levels).min()
    return round(steps[-1]) + 1 if np.abs(steps - steps.round()).max() < 1e-6 else 0


def from_grid(
    counts: ArrayLike,
    *,
    expected: ArrayLike | None = None,
    population: ArrayLike | None = None,
    streams: Iterable[str] | None = None,
    periods: Periods | None = None,
) -> Counts:
    """`Counts` from an array that is a grid already. The grid methods take its cells as they are.

    counts: (rows, columns) or (periods, rows, columns); with `streams`, one more axis at the end.
        NaN is a missing count. A cell is the location "r2c5", with x = column and y = row, from 0.
    expected: baselines, in any shape that broadcasts to that of `counts`.
    population: (rows, columns).
    streams: the names along the last axis.
    periods: the time axis; by default the whole numbers from 1.
    """
    given = _numbers("counts", counts)
    names = (streams,) if isinstance(streams, str) else None if streams is None else tuple(streams)
    cube = given if names else given[..., None]
    if cube.ndim not in (3, 4) or not cube.size or (names and cube.shape[-1] != len(names)):
        raise InputError(
            f"counts has the shape {given.shape}. Give (rows, columns) or (periods, rows, "
            "columns); for several streams add an axis at the end, and name each in streams."
        )
    rows, columns, depth = cube.shape[-3:]
    values = cube.reshape(-1, rows * columns, depth)
    if expected is not None:
        expected = _stretched("expected", expected, given.shape).reshape(values.shape)
    if population is not None:
        population = _stretched("population", population, (rows, columns)).ravel()
    return Counts(
        values,
        periods or Periods.regular("period", 1, len(values)),
        _cell_locations(rows, columns, population),
        names or ("count",),
        expected=expected,
    )


def _cell_locations(rows: int, columns: int, population: ArrayLike | None) -> Locations:
    row, column = np.divmod(np.arange(rows * columns), columns)
    ids = [f"r{r}c{c}" for r, c in zip(row.tolist(), column.tolist(), strict=True)]
    return Locations(ids, np.stack([column, row], axis=1), population=population)


def _numbers(name: str, array: ArrayLike) -> Floats:
    try:
        return np.ma.filled(np.ma.asarray(array, dtype=np.float64), np.nan)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be an array of numbers, in rows of equal length.") from None


def _stretched(name: str, array: ArrayLike, shape: tuple[int, ...]) -> Floats:
    numbers = _numbers(name, array)
    try:
        return np.broadcast_to(numbers, shape).copy()
    except ValueError:
        raise InputError(
            f"{name} has the shape {numbers.shape}, which does not fit {shape}. "
            "Give one value for each cell."
        ) from None
