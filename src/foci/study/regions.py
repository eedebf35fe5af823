"""Where simulated outbreaks fall."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from foci.data.locations import Locations
from foci.study.shapes import SHAPES
from foci.support import checks
from foci.support.arrays import Integers
from foci.support.errors import InputError

_SIZES = (4, 12)


@dataclass(frozen=True, eq=False)
class Regions:
    """The settings of `foci.simulate` that choose a region. Ranges include both ends."""

    places: Locations
    shapes: tuple[str, ...]
    sizes: tuple[int, int]
    sparsities: tuple[float, ...]
    pieces: tuple[int, int] | None
    fixed: Integers | None

    @classmethod
    def checked(
        cls, places: Locations, shape: Any, size: Any, sparsity: Any, pieces: Any, region: Any
    ) -> "Regions":
        shapes = tuple(checks.choice("shape", name, SHAPES) for name in _listed("shape", shape))
        most = min(_SIZES[1], max(len(places) // 3, 1))
        return cls(
            places,
            shapes,
            (min(_SIZES[0], most), most) if size is None else _range("size", size),
            tuple(
                checks.number("sparsity", value, above=0, most=1)
                for value in _listed("sparsity", sparsity)
            ),
            None if pieces is None else _range("pieces", pieces),
            None
            if region is None
            else np.unique(places.positions(_listed("region", region), "region")),
        )

    def name(self, number: int) -> str:
        return self.shapes[number % len(self.shapes)] if self.fixed is None else "region"

    def draw(self, number: int, rng: np.random.Generator) -> list[Integers]:
        """The pieces of the region for the outbreak of this number; they may be empty."""
        if self.fixed is not None:
            pieces = [self.fixed]
        else:
            least, most = (min(size, len(self.places)) for size in self.sizes)
            size = rng.integers(least, most + 1)
            pieces = SHAPES[self.name(number)](self.places, int(size), rng)
        sparsity = self.sparsities[number // len(self.shapes) % len(self.sparsities)]
        return [piece[rng.random(len(piece)) < sparsity] for piece in pieces]


def _listed(name: str, value: Any) -> list[Any]:
    values = list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]
    if not values:
        raise InputError(f"{name} is empty. Give at least one value.")
    return values


def _range(name: str, value: Any) -> tuple[int, int]:
    pair = isinstance(value, list | tuple) and len(value) == 2
    least, most = value if pair else (value, value)
    least = checks.whole(name, least)
    return least, checks.whole(f"The upper end of {name}", most, least=least)
