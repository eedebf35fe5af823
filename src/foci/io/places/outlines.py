"""Locations from shapes, and shapes added to a table of locations."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from foci.io.cells import ids
from foci.io.places.places import Places, described, id_cells, id_columns
from foci.io.places.shapes import Shapes, centres, open_shapes
from foci.io.tables.headers import Named, is_wider_area
from foci.io.tables.table import Column, joined
from foci.support.arrays import Floats
from foci.support.errors import InputError
from foci.support.notices import Notice, Public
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
        places.notes.append(Notice("no-projection", template, file=Public(places.name)))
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
    template = (
        "In {file}, shapes far apart and in different {area!r} share a name, and were merged into "
        "one place: {names}. If they are different places, use codes, or give the counts that "
        "column too."
    )
    values = {"area": Public(table.headers[areas[0]]), "names": Public(listing(names))}
    return [Notice("merged-namesakes", template, file=Public(table.name), **values)] * bool(names)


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
