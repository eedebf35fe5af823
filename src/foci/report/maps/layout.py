"""Where each location goes on a map, for the pictures and the page alike.

Far-off parts become insets beside the main part, so that it is not drawn tiny.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from foci.data.locations import EARTH_RADIUS, Locations
from foci.support.arrays import Flags, Floats, Integers
from foci.support.text import listing, plural, printable


@dataclass(frozen=True, eq=False)
class Rings:
    """Closed rings: ring r is `vertices[starts[r]:starts[r + 1]]`, of the shape `owners[r]`."""

    vertices: Floats
    starts: Integers
    owners: Integers

    @classmethod
    def none(cls) -> "Rings":
        return cls(np.empty((0, 2)), np.zeros(1, np.int64), np.empty(0, np.int64))

    @classmethod
    def of(cls, shapes: Any) -> "Rings":
        """The rings of Shapely geometries; a hole winds against its shell."""
        import shapely

        parts, whole = shapely.get_parts(shapely.normalize(shapes), return_index=True)
        parts, part = shapely.get_parts(parts, return_index=True)  # a collection may nest
        rings, polygon = shapely.get_rings(parts, return_index=True)
        starts = np.concatenate([[0], shapely.get_num_coordinates(rings).cumsum()])
        return cls(shapely.get_coordinates(rings), starts, whole[part][polygon])

    @cached_property
    def vertex_owners(self) -> Integers:
        return np.repeat(self.owners, np.diff(self.starts))

    def split(self) -> list[Floats]:
        return [self.vertices[start:stop] for start, stop in pairwise(self.starts.tolist())]

    @cached_property
    def bounds(self) -> tuple[Floats, Floats]:
        """Each ring's least x and y, and its greatest."""
        firsts = self.starts[:-1]
        return np.minimum.reduceat(self.vertices, firsts), np.maximum.reduceat(
            self.vertices, firsts
        )


_MOST_INSETS = 4
_MOST_OUTLYING = 0.05  # of the locations
_LEAST_GAIN = 1.4  # insets must make the main part this much larger
# Lengths, as shares of the main part's longer side:
_MAIN_GAP = 0.1  # a wider gap than this cuts a location off from the main part
_INSET_GAP = 0.4
_INSET_SIZE = np.array([0.24, 0.14])
_MARGIN = 0.012


@dataclass(frozen=True, eq=False)
class Inset:
    """`frame` holds its lower left and upper right corners, once moved."""

    title: str
    members: Integers
    frame: Floats
    scale: Floats
    shift: Floats

    def move(self, points: Floats) -> Floats:
        return points * self.scale + self.shift


def find_insets(locations: Locations, marks: Floats, owners: Integers) -> list[Inset]:
    """Insets in a row along the lower edge of the main part.

    marks: (n, 2) longitude and latitude of all that is drawn, the locations' own points first.
    owners: (n,) the location of each mark.
    """
    groups = _outlying_groups(locations.plane)
    if not groups:
        return []
    main = marks[~np.isin(owners, np.concatenate(groups))]
    stretch = _stretch(main)
    side = (np.ptp(main, axis=0) * stretch).max()
    margin = _MARGIN * side / stretch
    left, insets = main[:, 0].min(), []
    for members in groups:
        own = marks[np.isin(owners, members)]
        extent = np.ptp(own, axis=0) * _stretch(own)
        scale = _stretch(own) / stretch / max(1.0, *(extent / (_INSET_SIZE * side)))
        size = np.ptp(own, axis=0) * scale + margin * [2, 4]  # with room for the title
        above = main[(main[:, 0] > left - margin[0]) & (main[:, 0] < left + size[0] + margin[0]), 1]
        bottom = min(main[:, 1].min(), above.min(initial=np.inf) - margin[1] - size[1])
        corner = np.array([left, bottom])
        shift = corner + margin * [1, 3] - own.min(axis=0) * scale
        frame = np.stack([corner, corner + size])
        insets.append(Inset(_title(locations, members), members, frame, scale, shift))
        left += size[0] + margin[0]
    return insets


def _stretch(marks: Floats) -> Floats:
    """The lengths of a degree of longitude and of latitude, amid the marks."""
    return np.array([np.cos(np.radians((marks[:, 1].min() + marks[:, 1].max()) / 2)), 1.0])


def _outlying_groups(plane: Floats) -> list[Integers]:
    low, high = np.quantile(plane, [_MOST_OUTLYING, 1 - _MOST_OUTLYING], axis=0)
    core = ((plane >= low) & (plane <= high)).all(axis=1)
    if not core.any():
        return []
    main = _grown(plane, core, _MAIN_GAP * (high - low).max())
    side = np.ptp(plane[main], axis=0).max()
    worthwhile = 0 < _LEAST_GAIN * side < np.ptp(plane, axis=0).max()
    if not worthwhile or main.mean() < 1 - _MOST_OUTLYING:
        return []
    rest, groups = np.flatnonzero(~main), list[Integers]()
    while len(rest) and len(groups) < _MOST_INSETS:
        westmost = np.arange(len(rest)) == plane[rest, 0].argmin()
        together = _grown(plane[rest], westmost, _INSET_GAP * side)
        groups.append(rest[together])
        rest = rest[~together]
    return [] if len(rest) else groups


def _grown(plane: Floats, inside: Flags, gap: float) -> Flags:
    """`inside` with every point that a box around it reaches, growing by `gap` at a time."""
    while True:
        low, high = plane[inside].min(axis=0) - gap, plane[inside].max(axis=0) + gap
        reached: Flags = ((plane >= low) & (plane <= high)).all(axis=1)
        if reached.sum() == inside.sum():
            return reached
        inside = reached


def _title(locations: Locations, members: Integers) -> str:
    """What the names share after their last comma, as in 'Nome, Alaska'; else the first id."""
    names = [locations.names[member] for member in members] if locations.names else []
    endings = {name.rpartition(",")[2].strip() for name in names} - {""}
    if len(endings) == 1:
        return str(endings.pop())
    return listing((locations.ids[member] for member in members), most=1)


_MOST_VERTICES = 150_000
_FINEST = 1 / 20_000  # of the map's width: the first tolerance tried in simplifying
_LAND_GRID = 150  # points are thinned to this many along a side before they are surrounded
DEGREE = math.radians(EARTH_RADIUS)  # km
_LONGEST_NAME = 26


class Layout:
    """The locations in their own coordinates, but unbroken at 180 degrees and with insets moved.

    A unit of y is drawn `aspect` times as long as a unit of x.
    """

    def __init__(self, locations: Locations) -> None:
        self.locations = locations
        self.points = locations.coordinates.copy()
        if locations.geographic:
            self.points[:, 0] = _near(self.points[:, 0], locations.middle_longitude)
        self.shapes = self._unbroken_shapes()
        self.rings = Rings.none() if self.shapes is None else Rings.of(self.shapes)
        self.insets: list[Inset] = []
        if locations.geographic:
            owners = np.concatenate([np.arange(len(locations)), self.rings.vertex_owners])
            self.insets = find_insets(locations, self._marks(), owners)
            self._move_insets()
        marks = np.concatenate([self._marks(), *(inset.frame for inset in self.insets)])
        self.bounds = np.stack([marks.min(axis=0), marks.max(axis=0)])
        middle = math.radians(np.clip(self.bounds[:, 1].mean(), -80, 80))
        self.aspect = 1 / math.cos(middle) if locations.geographic else 1.0
        if not np.ptp(self.bounds, axis=0).any():
            self.bounds += [[-0.01], [0.01]]
        self._simplify()

    @property
    def size(self) -> Floats:
        """Width and height as drawn, in units of x."""
        return np.asarray(np.ptp(self.bounds, axis=0) * [1, self.aspect])

    @cached_property
    def dots(self) -> Flags:
        """The locations that are drawn as points."""
        return ~np.isin(np.arange(len(self.points)), self.rings.owners)

    @cached_property
    def shapeless(self) -> list[str]:
        """The labels of locations without a shape, where others have one."""
        if self.dots.all():
            return []
        return [self.locations.label(place) for place in np.flatnonzero(self.dots).tolist()]

    @cached_property
    def land(self) -> Rings:
        """Where no location has a shape: a smooth outline around the points, insets apart."""
        main = np.ones(len(self.points), bool)
        for inset in self.insets:
            main[inset.members] = False
        if not self.dots.all() or main.sum() < 5:
            return Rings.none()
        import shapely

        stretch, step = np.array([1, self.aspect]), self.size.max() / _LAND_GRID
        points = np.unique(np.round(self.points[main] * stretch / step), axis=0) * step
        cloud = shapely.multipoints(points)
        gap = max(math.sqrt(shapely.convex_hull(cloud).area / len(points)), 2 * step)
        hull = shapely.concave_hull(cloud, min(3 * gap / self.size.max(), 1))
        smooth = hull.buffer(1.6 * gap, quad_segs=6).buffer(-1.05 * gap, quad_segs=6)
        return Rings.of([shapely.transform(smooth, lambda drawn: drawn / stretch)])

    @cached_property
    def frame(self) -> Floats:
        """The corners of all that is drawn."""
        corners = np.concatenate([self.bounds, self.land.vertices])
        return np.stack([corners.min(axis=0), corners.max(axis=0)])

    @cached_property
    def names(self) -> list[str]:
        """Short names to write on the map: 'Trousdale County' of 'Trousdale County, Tennessee'."""
        places = self.locations
        pairs = zip(places.names or places.ids, places.ids, strict=True)
        return [printable(_short(name.split(",")[0] or key)) for name, key in pairs]

    @cached_property
    def landmarks(self) -> Integers:
        """All locations, in the order in which they get a name: the most populous first."""
        people = self.locations.population
        if people is None:
            return np.random.default_rng(0).permutation(len(self.points))
        return np.argsort(-np.nan_to_num(people), kind="stable")

    def around(self, members: Integers) -> Floats:
        """The corners of a close-up of `members`, which also holds some dozens of neighbours."""
        own = self.rings.vertices[np.isin(self.rings.vertex_owners, members)]
        marks, stretch = np.concatenate([self.points[members], own]), np.array([1, self.aspect])
        middle = (marks.min(axis=0) + marks.max(axis=0)) / 2
        distances = np.sort(np.abs((self.points - middle) * stretch).max(axis=1))
        reach = max(distances[:30][-1], 0.65 * (np.ptp(marks, axis=0) * stretch).max())
        if not 0 < reach < 0.18 * self.size.max():
            return self.frame
        return np.stack([middle - reach / stretch, middle + reach / stretch])

    def length(self, corners: Floats) -> float | None:
        """The length of a unit of x amid `corners`, in km if on Earth; None inside an inset."""
        middle = corners.mean(axis=0)
        if any(((i.frame[0] <= middle) & (middle <= i.frame[1])).all() for i in self.insets):
            return None
        return DEGREE * math.cos(math.radians(middle[1])) if self.locations.geographic else 1.0

    def notes(self) -> list[str]:
        """What a reader must know about the drawing."""
        notes = ["Insets are moved, and not to scale."] if self.insets else []
        if len(self.land.vertices):
            notes.append("Each dot is a location. The grey area around them is not a border.")
        if self.shapeless:
            count = plural(len(self.shapeless), "location")
            notes.append(f"Dots stand for {count} without a shape: {listing(self.shapeless, 2)}.")
        return notes

    def outline(self, members: Integers) -> Rings:
        """The boundary of those members that have a shape."""
        if self.shapes is None:
            return Rings.none()
        import shapely

        seam = self.size.max() * _FINEST * 4  # closes the slivers between neighbours
        grown = shapely.buffer(shapely.make_valid(self.shapes[members]), seam, quad_segs=1)
        return Rings.of([shapely.simplify(shapely.union_all(grown), seam / 2)])

    def _marks(self) -> Floats:
        return np.concatenate([self.points, self.rings.vertices])

    def _unbroken_shapes(self) -> NDArray[np.object_] | None:
        shapes = self.locations.shapes
        if shapes is None:
            return None
        import shapely

        vertices, owners = shapely.get_coordinates(shapes.copy(), return_index=True)
        if self.locations.geographic:
            vertices[:, 0] = _near(vertices[:, 0], self.points[owners, 0])
        return np.asarray(shapely.set_coordinates(shapes.copy(), vertices))

    def _move_insets(self) -> None:
        for inset in self.insets:
            self.points[inset.members] = inset.move(self.points[inset.members])
        if self.insets and self.shapes is not None:
            import shapely

            for inset in self.insets:
                self.shapes[inset.members] = shapely.transform(
                    self.shapes[inset.members], inset.move
                )
            self.rings = Rings.of(self.shapes)

    def _simplify(self) -> None:
        """Coarsen the shapes until they are light enough, or would visibly change."""
        for coarseness in (1, 3, 9, 27):
            if len(self.rings.vertices) <= _MOST_VERTICES:
                return
            import shapely

            self.shapes = shapely.simplify(self.shapes, self.size.max() * _FINEST * coarseness)
            self.rings = Rings.of(self.shapes)


@lru_cache(maxsize=2)
def layout_of(locations: Locations) -> Layout:
    """Kept, since the analyses of one run mostly share their locations."""
    return Layout(locations)


def _short(name: str) -> str:
    return name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 1]}…"


def _near(longitudes: Floats, middle: Floats | float) -> Floats:
    """The same longitudes, within 180 degrees of `middle`."""
    return np.asarray(longitudes - 360 * np.round((longitudes - middle) / 360))
