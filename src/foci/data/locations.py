"""The places that the counts belong to."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from foci.data.neighbourhoods import Nearest, Nearness, Neighbourhoods, nearest
from foci.support.arrays import Floats, Indices, Integers, frozen
from foci.support.errors import InputError
from foci.support.text import listing, plural

EARTH_RADIUS = 6371.0088  # km, the mean radius


class Locations:
    """N places, in the order given; `foci.read` sorts them by id.

    `coordinates` (N, 2) holds x and y or, if `geographic`, longitude and latitude in degrees.
    `population` has NaN where unknown. `shapes` holds a Shapely geometry in the same coordinates,
    or None, for each place. `columns` holds further text about each place, such as its state.
    `nearness` decides the neighbourhoods that methods search; they are circles by default.
    """

    def __init__(
        self,
        ids: Iterable[str],
        coordinates: ArrayLike,
        *,
        geographic: bool = False,
        names: Iterable[str] | None = None,
        population: ArrayLike | None = None,
        shapes: Sequence[Any] | NDArray[np.object_] | None = None,
        columns: Mapping[str, Iterable[str]] | None = None,
        nearness: Nearness | None = None,
    ) -> None:
        self.ids = tuple(map(str, ids))
        self.coordinates: Floats = frozen(np.array(coordinates, dtype=np.float64))
        self.geographic = geographic
        self.names = None if names is None else tuple(map(str, names))
        self.population: Floats | None = (
            None if population is None else frozen(np.array(population, dtype=np.float64))
        )
        self.shapes: NDArray[np.object_] | None = (
            None if shapes is None else frozen(np.fromiter(shapes, dtype=object))
        )
        self.columns = {name: tuple(map(str, cells)) for name, cells in (columns or {}).items()}
        self.nearness = nearness or Nearest()
        self._neighbours: Indices = np.empty((len(self), 0), dtype=np.uint32)
        self._validate()

    def _validate(self) -> None:
        if not self.ids or self.coordinates.shape != (len(self), 2):
            raise InputError("Locations need at least one id, and two coordinates for each id.")
        for name, column in (*self._optional().items(), *self.columns.items()):
            if column is not None and len(column) != len(self):
                raise InputError(f"Locations has {len(self)} ids but {len(column)} {name}.")
        repeated = [key for key, times in Counter(self.ids).items() if times > 1]
        if repeated:
            raise InputError(f"Location ids are repeated: {listing(repeated)}. Keep one of each.")
        self._refuse(~np.isfinite(self.coordinates).all(axis=1), "no coordinates. Add them")
        if self.geographic:
            problem = "a latitude outside -90 to 90. Check whether lat and lon are swapped"
            self._refuse(np.abs(self.coordinates[:, 1]) > 90, problem)
        if self.population is not None:
            self._refuse(self.population < 0, "a negative population. Correct it")

    def _refuse(self, wrong: ArrayLike, problem: str) -> None:
        if np.any(wrong):
            ids = listing(self.ids[i] for i in np.flatnonzero(wrong))
            raise InputError(f"Location {ids}: {problem}.")

    def _optional(self) -> dict[str, Any]:
        return {"names": self.names, "population": self.population, "shapes": self.shapes}

    def replace(self, **changes: Any) -> "Locations":
        """A copy in which `changes` stand for those arguments of the constructor."""
        names = ("ids", "coordinates", "geographic", "columns", "nearness", *self._optional())
        return Locations(**{name: getattr(self, name) for name in names} | changes)

    def subset(self, positions: ArrayLike) -> "Locations":
        """The locations at `positions`. Paths along a network may still pass the others."""
        kept = np.arange(len(self))[np.asarray(positions)].tolist()

        def cut(columns: Mapping[str, Any]) -> dict[str, Any]:
            given = ((name, column) for name, column in columns.items() if column is not None)
            return {name: [column[at] for at in kept] for name, column in given}

        own = {"ids": self.ids, "coordinates": self.coordinates, **self._optional()}
        return self.replace(columns=cut(self.columns), **cut(own))

    def __len__(self) -> int:
        return len(self.ids)

    def __repr__(self) -> str:
        return f"<Locations: {plural(len(self), 'location')}>"

    def label(self, position: int) -> str:
        """The id, with the name if there is one: '19426 (Collegeville)'."""
        return label_of(self.ids[position], self.names[position] if self.names else "")

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {key: position for position, key in enumerate(self.ids)}

    def positions(self, ids: Iterable[str], where: str) -> Integers:
        """The position of each id. `where` names the ids' source, for the error."""
        wanted = [str(key) for key in ids]
        absent = [key for key in dict.fromkeys(wanted) if key not in self._positions]
        if absent:
            raise InputError(
                f"{where} names locations that the data do not have: {listing(absent)}. "
                f"Use the data's ids, such as {listing(self.ids[:3], last='or')}."
            )
        return np.array([self._positions[key] for key in wanted], dtype=np.int64)

    @cached_property
    def points(self) -> Floats:
        """Euclidean points whose distances rank as true ones do: (N, 2), or (N, 3) km on Earth."""
        if not self.geographic:
            return self.coordinates
        lon, lat = np.radians(self.coordinates.T)
        unit: Floats = np.c_[np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
        return frozen(EARTH_RADIUS * unit)

    @cached_property
    def middle_longitude(self) -> float:
        """The longitude opposite the widest empty stretch, so that no map is cut at 180."""
        around = np.sort(self.coordinates[:, 0] % 360)
        gaps = np.diff(around, append=around[0] + 360)
        widest = int(gaps.argmax())
        return float((around[widest] + gaps[widest] / 2) % 360 - 180)

    def flatten(self, coordinates: Floats) -> Floats:
        """Any (n, 2) coordinates on this map's plane: as given, or km east and north.

        Lines of latitude and longitude stay straight. It is for grids and pictures; distances
        come from `points`.
        """
        if not self.geographic:
            return coordinates
        latitudes = self.coordinates[:, 1]
        middle = (latitudes.min() + latitudes.max()) / 2
        east = (coordinates[:, 0] - self.middle_longitude + 180) % 360 - 180
        degrees: Floats = np.stack(
            [east * np.cos(np.radians(middle)), coordinates[:, 1] - middle], axis=1
        )
        return degrees * (np.pi / 180 * EARTH_RADIUS)

    @cached_property
    def plane(self) -> Floats:
        """The locations themselves, flattened: (N, 2)."""
        return frozen(self.flatten(self.coordinates))

    def distances(self, centres: ArrayLike, others: ArrayLike) -> Floats:
        """Distances between positions, broadcast: km along the globe, or the units of x and y."""
        apart = self.points[np.asarray(centres)] - self.points[np.asarray(others)]
        straight: Floats = np.linalg.norm(apart, axis=-1)
        if not self.geographic:
            return straight
        half_angle: Floats = np.arcsin(np.minimum(straight / (2 * EARTH_RADIUS), 1.0))
        return 2 * EARTH_RADIUS * half_angle

    @cached_property
    def tie_ranks(self) -> Integers:
        """The order of equally distant locations: smaller coordinates first, then smaller id."""
        x, y = self.coordinates.T
        return frozen(np.argsort(np.lexsort((np.array(self.ids), y, x))))

    def neighbours(self, size: int) -> Indices:
        """(N, min(size, N)): each location, then the others by straight-line distance."""
        size = min(size, len(self))
        known = self._neighbours
        if known.shape[1] < size:
            known = np.empty((len(self), size), dtype=np.uint32)
            nearest(self.points, self.tie_ranks, known)
            self._neighbours = known
        return frozen(np.ascontiguousarray(known[:, :size]))

    def neighbourhoods(
        self, max_size: int | None = None, max_radius: float | None = None
    ) -> Neighbourhoods:
        """What methods search, by `nearness`. The radius is in the units of `distances`."""
        return self.nearness.neighbourhoods(self, max_size, max_radius)


def label_of(key: str, name: str | None) -> str:
    return f"{key} ({name})" if name and name != key else key
