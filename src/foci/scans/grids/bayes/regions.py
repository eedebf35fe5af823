"""The rectangles that the Bayesian spatial scan searches, in blocks, with their priors."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from foci.scans.grids.bands import Rectangle, check_rectangles, spans, spread_bands
from foci.support.arrays import Floats, Integers, frozen
from foci.support.errors import InputError

_BLOCK = 4096  # rectangles, whose scratch arrays then stay in the processor's cache


@dataclass(frozen=True, eq=False)
class Block:
    """Each of the `bands` (n, 2) with each of the `spans` (s, 2) of columns.

    by_size: the log prior of a rectangle whose longest side is the index.
    """

    bands: Integers
    spans: Integers
    by_size: Floats

    @classmethod
    def of(cls, rectangle: Rectangle, log_prior: float = 0.0) -> "Block":
        edges = frozen(np.array(rectangle, dtype=np.int64).reshape(2, 1, 2))
        return cls(edges[0], edges[1], np.full(max(rectangle) + 1, log_prior))

    @property
    def log_priors(self) -> Floats:
        """(n s,)."""
        return self.by_size[np.maximum(np.diff(self.bands), np.diff(self.spans).T).ravel()]

    def rectangle(self, position: int) -> Rectangle:
        band, span = divmod(position, len(self.spans))
        return Rectangle(*self.bands[band].tolist(), *self.spans[span].tolist())

    def cover(self, values: Floats, shape: tuple[int, int]) -> Floats:
        """(R, C): the sum of `values` (n s,) over the rectangles that hold each cell."""
        edges = shape[1] + 1
        offsets = np.arange(len(self.bands))[:, None] * edges
        opened, closed = (
            np.bincount((offsets + side).ravel(), values, len(self.bands) * edges)
            for side in self.spans.T
        )
        by_band = (opened - closed).reshape(-1, edges).cumsum(axis=1)[:, :-1]
        return spread_bands(self.bands, by_band, shape[0])


def all_rectangles(
    shape: tuple[int, int], longest: int, sizes: Mapping[int, float] | None
) -> list[Block]:
    """Every rectangle with sides up to `longest`. Those of one size share its weight equally."""
    check_rectangles(shape, longest)
    bands, columns = (spans(side, longest) for side in shape)
    possible = range(min(longest, max(shape)) + 1)
    heights, widths = (
        np.bincount(np.diff(runs)[:, 0], None, len(possible)) for runs in (bands, columns)
    )
    number = np.diff(heights.cumsum() * widths.cumsum(), prepend=0)
    weights = number if sizes is None else np.array([sizes.get(size, 0.0) for size in possible])
    if not weights.any():
        raise InputError(
            f"sizes gives no weight to rectangles with sides of up to {possible[-1]}. "
            "Add a smaller size, or raise max_size."
        )
    with np.errstate(divide="ignore"):
        by_size = np.log(weights / weights.sum() / np.maximum(number, 1))
    step = max(_BLOCK // len(columns), 1)
    return [Block(bands[at : at + step], columns, by_size) for at in range(0, len(bands), step)]


def given_rectangles(shape: tuple[int, int], regions: Sequence[Mapping[str, Any]]) -> list[Block]:
    total, blocks = sum(region["weight"] for region in regions), []
    for region in regions:
        (top, last_row), (left, last_column) = region["rows"], region["columns"]
        if last_row >= shape[0] or last_column >= shape[1]:
            raise InputError(
                f"A region reaches row {last_row} and column {last_column}, but the grid ends at "
                f"row {shape[0] - 1} and column {shape[1] - 1}. Count from 0, or set grid."
            )
        rectangle = Rectangle(top, last_row + 1, left, last_column + 1)
        blocks.append(Block.of(rectangle, np.log(region["weight"] / total)))
    return blocks
