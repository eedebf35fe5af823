"""The rectangles of a grid, and the bands of rows by which every search goes through them."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from foci.support import limits
from foci.support.arrays import Flags, Floats, Integers, frozen
from foci.support.elementary import exp, log
from foci.support.jit import kernel

_STEPS_A_TASK = 30_000_000  # of about a nanosecond


class Rectangle(NamedTuple):
    """Rows `top` to `bottom` - 1 and columns `left` to `right` - 1."""

    top: int
    bottom: int
    left: int
    right: int

    @property
    def cells(self) -> tuple[slice, slice]:
        return slice(self.top, self.bottom), slice(self.left, self.right)

    def trimmed(self, occupied: Flags) -> "Rectangle":
        """The smallest rectangle that holds the same occupied cells; there must be one."""
        rows, columns = (axis.tolist() for axis in np.nonzero(occupied[self.cells]))
        top, left = self.top, self.left
        return Rectangle(
            top + min(rows), top + max(rows) + 1, left + min(columns), left + max(columns) + 1
        )


@lru_cache(maxsize=16)
def spans(cells: int, longest: int) -> Integers:
    """(n, 2): the start and stop of every run of up to `longest` in a line of `cells`."""
    start, stop = np.triu_indices(cells + 1, 1)
    return frozen(np.stack([start, stop], axis=1)[stop - start <= longest].astype(np.int64))


def count_rectangles(shape: Sequence[int], longest: int) -> int:
    return len(spans(shape[0], longest)) * len(spans(shape[1], longest))


def check_rectangles(shape: Sequence[int], longest: int) -> None:
    """For a search that goes through every rectangle."""
    what = f"A grid of {shape[0]:,} by {shape[1]:,} has {{}} rectangles to search"
    fix = "Choose a coarser grid, or a smaller max_size."
    limits.check(what, count_rectangles(shape, longest), limits.RECTANGLES, fix)


def batches(bands: Integers, steps_a_band: int) -> list[Integers]:
    """`bands` (n, 2) cut into tasks."""
    size = max(_STEPS_A_TASK // steps_a_band, 1)
    return [frozen(bands[start : start + size]) for start in range(0, len(bands), size)]


def running_sums(values: Floats, *axes: int) -> Floats:
    """Cumulative sums along `axes`, each of which gains a leading 0."""
    sums = np.zeros([size + (axis in axes) for axis, size in enumerate(values.shape)])
    sums[tuple(slice(int(axis in axes), None) for axis in range(values.ndim))] = values
    for axis in axes:
        np.cumsum(sums, axis=axis, out=sums)
    return sums


@kernel
def holds(running: Floats, top: int, bottom: int, left: int, right: int) -> bool:
    """Whether a rectangle has any of the cells that `running` (R + 1, C + 1) counts."""
    inside = running[bottom, right] - running[top, right] - running[bottom, left]
    return bool(inside + running[top, left] > 0)


def summable(values: Floats) -> Floats:
    """Values of at least 0, rounded up by under 2^-49 of their total so that all sums are exact.

    Differences of their running sums are then exactly 0 for an empty rectangle, and exactly equal
    for two rectangles that hold the same locations.
    """
    step = np.ldexp(1.0, np.frexp(values.sum())[1] - 51)
    rounded: Floats = np.ceil(values / step) * step
    return rounded


def spread_bands(bands: Integers, by_band: Floats, rows: int) -> Floats:
    """(rows, C): the sum of `by_band` (n, C) over the `bands` (n, 2) that hold each row."""
    row = np.arange(rows)[:, None]
    return np.einsum("rn,nc->rc", (bands[:, 0] <= row) & (row < bands[:, 1]), by_band)  # type: ignore[no-any-return]


_FLOOR = -500.0


@kernel
def exponentiate(values: Floats) -> None:
    """Replace each x of (n,) `values`, all below 700, by e^max(x, -500). O(n).

    The floor keeps products clear of subnormal numbers, which are slow. Callers scale their
    largest term to about 1, so it is far below the rounding of their sums.
    """
    for i in range(len(values)):
        values[i] = exp(values[i] if values[i] > _FLOOR else _FLOOR)


@kernel
def log1p(x: float) -> float:
    """ln(1 + x) for x of at least 0."""
    rounded = 1 + x
    return log(rounded) + (x - (rounded - 1)) / rounded


@kernel
def _eight_factors(x: float) -> float:
    pair = x * (x + 7)
    return pair * (pair + 6) * (pair + 10) * (pair + 12)


@kernel
def _stirling_tail(x: float) -> float:
    inverse = 1 / x
    s = inverse * inverse
    tail = 1 / 1680 - s * (1 / 1188 - s * (691 / 360360))
    return inverse * (1 / 12 - s * (1 / 360 - s * (1 / 1260 - s * tail)))


@kernel
def add_log_rising(factor: float, shapes: Floats, counts: Floats, out: Floats) -> None:
    """out += ln G(a + c) - ln G(a), for a = `factor` x `shapes` > 0 and c = `counts`, all (n,).

    Stirling's series at a + 8, as a difference that keeps its digits when a is huge. O(n).
    """
    for i in range(len(out)):
        a, c = factor * shapes[i], counts[i]
        x = a + 8
        out[i] += (
            (x - 0.5) * log1p(c / x)
            + c * (log(x + c) - 1)
            + (_stirling_tail(x + c) - _stirling_tail(x))
            + log(_eight_factors(a) / _eight_factors(a + c))
        )
