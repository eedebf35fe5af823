"""The locations as the user gave them: a table, shapes or `Locations`."""

import copy
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from foci.data.locations import Locations
from foci.io.cells import ids
from foci.io.places.places import Places, described, from_table, id_candidates, id_cells, id_columns
from foci.io.places.shapes import Shapes, centres, is_shapes, open_shapes
from foci.io.tables import headers
from foci.io.tables.formats import open_table
from foci.io.tables.headers import PLACE_ROLES, Named, is_wider_area
from foci.io.tables.table import Column, Table, joined
from foci.support.arrays import Flags, Floats
from foci.support.errors import InputError
from foci.support.notices import public_notice
from foci.support.text import listing, plural


def from_shapes(
    shapes: Shapes, wanted: Sequence[str], named: Named, decimal: str | None, flat: bool = False
) -> Places:
    """With `flat`, the coordinates stay as they are in the file."""
    import shapely

    keys = id_columns(shapes.table, wanted, named)
    column = id_cells(shapes.table, keys)
    places, first = described(column, keys, named, decimal, {})
    degrees = None if flat else shapes.in_degrees()
    if degrees is None and not flat:
        template = (
            "{file} is not in degrees and names no projection, so its coordinates were taken as x "
            "and y on a plane."
        )
        places.notes.append(public_notice("no-projection", template, file=places.name))
    every = shapely.force_2d(shapes.geometries if degrees is None else degrees)
    every[shapely.is_empty(every)] = None
    merged = every[first]
    for at in np.flatnonzero(column.uses[column.codes[first]] > 1):  # an area in several parts
        parts = every[column.codes == column.codes[first[at]]]
        merged[at] = shapely.union_all(shapely.make_valid(parts))
    places.notes.extend(_namesakes(column, every))
    areas = shapely.get_dimensions(merged) == 2
    return replace(
        places,
        coordinates=centres(merged, degrees is not None),
        geographic=degrees is not None,
        shapes=np.where(areas, merged, np.array(None)) if areas.any() else None,
    )


def _namesakes(column: Column, geometries: NDArray[np.object_]) -> list[str]:
    """A warning if shapes that were merged by their name lie apart, and in different states."""
    import shapely

    table, names = column.table, []
    areas = [at for at, text in enumerate(table.headers) if is_wider_area(text)]
    if not areas or column.uses.max() < 2:
        return []
    states = joined(list(table.load(areas).values()), "\n").codes
    for code in np.flatnonzero(column.uses > 1):
        own = column.codes == code
        home = own & (states == states[own][0])
        one, other = (
            shapely.GeometryCollection(list(geometries[part])) for part in (home, own & ~home)
        )
        if shapely.distance(one, other) > np.sqrt(one.area + other.area) and column.labels[code]:
            names.append(repr(column.labels[code]))
    if not names:
        return []
    template = (
        "In {file}, shapes far apart and in different {area!r} share a name, and were merged into "
        "one place: {names}. If they are different places, use codes, or give the counts that "
        "column too."
    )
    return [
        public_notice(
            "merged-namesakes",
            template,
            file=table.name,
            area=table.headers[areas[0]],
            names=listing(names),
        )
    ]


def with_shapes(places: Places, source: Any, named: Named, encoding: str | None) -> Places:
    """`places` with the shapes that have their ids, and with centroids where they had no point."""
    shapes = open_shapes(source, encoding)
    points = places.coordinates.copy()
    points[places.at_origin()] = np.nan  # a shape's centre is better than a failed geocode
    given, places = places.coordinates, replace(places, coordinates=points)
    placed = len(places.unplaced()) < len(places.ids)
    own = {"id": [name for name in named.get("id", ()) if name in shapes.table.headers]}
    own = {"population": [], "name": [], **(own if own["id"] else {})}
    drawn = from_shapes(shapes, places.ids, own, None, flat=placed and not places.geographic)
    found = ids.match(places.ids, drawn.ids)
    has = found != ids.UNMATCHED
    if not has.any():
        raise ids.mismatch(places.name, places.ids, drawn.name, drawn.ids, some=False)
    middles = np.where(has[:, None], drawn.coordinates[found], np.nan)
    _check_alignment(places, drawn, middles)
    outlines = None if drawn.shapes is None else np.where(has, drawn.shapes[found], np.array(None))
    bare = [places.ids[at] for at in np.flatnonzero(np.isnan(middles[:, 0]))]
    lacking = f"; no shape for {plural(len(bare), 'location')}: {listing(bare)}" if bare else ""
    return replace(
        places,
        form=f"{places.form}. Shapes from {drawn.name}: {drawn.form}{lacking}",
        coordinates=np.where(np.isnan(points) & ~np.isnan(middles), middles, given),
        geographic=places.geographic if placed else drawn.geographic,
        shapes=outlines,
        notes=places.notes + drawn.notes,
        columns={
            **{
                name: [cells[at] if at >= 0 else "" for at in found]
                for name, cells in drawn.columns.items()
            },
            **places.columns,
        },
    )


def _check_alignment(places: Places, drawn: Places, middles: Floats) -> None:
    apart = np.abs(places.coordinates - middles)
    apart = apart[np.isfinite(apart).all(axis=1)]
    if places.geographic and drawn.geographic:
        apart = np.minimum(apart, np.abs(360 - apart))
    if (
        len(apart) > 1
        and np.median(apart.max(axis=1)) > np.ptp(middles[np.isfinite(middles[:, 0])], axis=0).max()
    ):
        raise InputError(
            f"The points in {places.name} lie far from their shapes in {drawn.name}. Check "
            "whether lat and lon are swapped, or give the shapes alone as the locations."
        )


_SERIAL = ("objectid", "fid", "gid", "ogcfid")  # numbers that a map program gives to its rows


class Atlas:
    """`named` are the user's columns. Inference asks it which texts are ids of places."""

    def __init__(self, source: Any, named: Named, decimal: str | None, encoding: str | None):
        self._named, self._decimal = named, decimal
        self._fixed: Places | None = None  # where there is no column of ids to choose
        self._shapes, self._daring = None, False
        self._held: dict[tuple[tuple[str, ...], bool], Flags] = {}
        if isinstance(source, Locations):
            self._fixed = Places.of(source)
        elif isinstance(source, Places):
            self._fixed = source
        elif is_shapes(source):
            self._shapes = open_shapes(source, encoding)
            self._table = self._shapes.table
        else:
            self._table = open_table(source, "locations", PLACE_ROLES, named, encoding=encoding)

    @property
    def table(self) -> Table | None:
        return None if self._fixed else self._table

    @cached_property
    def _ids(self) -> list[list[str]]:
        """The cells of each column that could hold ids, the usual ones first."""
        if self._fixed:
            return [self._fixed.ids]
        table, (usual, rest) = self._table, id_candidates(self._table, self._named)
        rest = [at for at in rest if headers.plain_name(table.headers[at]) not in _SERIAL]
        columns = table.load([*usual, *rest])
        lists = [columns[at].cells() for at in dict.fromkeys([*usual, *rest])]
        if len(usual) > 1 and "id" in self._named:
            lists.insert(0, joined([columns[at] for at in usual], ", ").cells())
        return lists or [[]]

    def knowing(self, retired: list[str]) -> "Atlas":
        """The same locations, which also hold these old ids."""
        other = copy.copy(self)
        other._ids, other._held = (
            [[*cells, *set(retired).difference(cells)] for cells in self._ids],
            {},
        )
        return other

    def daring(self) -> "Atlas":
        """The same locations, which also hold the ids that nearly match theirs."""
        other = copy.copy(self)
        other._daring, other._held = True, {}
        return other

    @property
    def size(self) -> int:
        return len(self._ids[0])

    def describe(self) -> str:
        name = self._fixed.name if self._fixed else self._table.name
        return f"{name}, such as {listing(map(repr, self._ids[0][:3]), last='or')}"

    def holds(self, labels: Sequence[str], unique: bool = False) -> Flags:
        """Which labels are in the column that has most of them. `unique`: few cells repeat."""
        key = (tuple(labels), unique)
        if key not in self._held:
            best = np.zeros(len(labels), dtype=bool)
            for cells in self._ids:
                if best.sum() < 0.9 * len(labels) and (
                    not unique or 2 * len(set(cells)) > len(cells)
                ):
                    best = max(
                        best,
                        ids.match(labels, cells, self._daring) != ids.UNMATCHED,
                        key=np.count_nonzero,
                    )
            self._held[key] = best
        return self._held[key]

    def namesakes(self, labels: Sequence[str]) -> Iterator[tuple[str, str, list[str]]]:
        """Where one name is in two states: the headers of the names and states, and the states."""
        if not (table := self.table) or not self.holds(labels).any():
            return
        (key,) = id_columns(table, labels, self._named)
        names = table.column(key).distinct()
        repeated = np.count_nonzero(names.uses > 1)
        # Shapes that mostly share their ids are parts of larger areas, which may span states.
        if (
            not repeated
            or names.matching(r"^\d*$").all()
            or (self._shapes and 2 * repeated > len(names.values))
        ):
            return
        for at, text in enumerate(table.headers):
            if at != key and headers.is_wider_area(text):
                area = table.column(at)
                if len(joined([names, area], "\n").values) > len(names.values):
                    yield names.header, text, area.distinct().levels

    def places(self, wanted: Sequence[str], named: Named) -> Places:
        """`wanted` are the ids in the counts, which show which column holds the ids here."""
        if self._fixed:
            return self._fixed
        if self._shapes:
            return from_shapes(self._shapes, wanted, named, self._decimal)
        return from_table(self._table, id_columns(self._table, wanted, named), named, self._decimal)
