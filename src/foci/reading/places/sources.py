"""Locations from any source: a table, a .geo file, shapes, or a table with shapes."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from foci.data.locations import Locations
from foci.reading.cells import ids
from foci.reading.places.places import Places, described, from_table, id_column
from foci.reading.places.shapes import Shapes, centres, is_shapes, open_shapes
from foci.reading.satscan import text as satscan_text
from foci.reading.tables.headers import PLACE_ROLES, Named
from foci.reading.tables.sources import open_table
from foci.support.arrays import Floats
from foci.support.errors import InputError
from foci.support.text import listing, plural


def read_places(
    source: Any, wanted: Sequence[str], named: Named, decimal: str | None, encoding: str | None
) -> Places:
    """`wanted` are the ids in the counts, which show which column holds the ids here."""
    if isinstance(source, Locations):
        return Places(
            "the locations",
            "foci.Locations",
            list(source.ids),
            lambda _: "the locations",
            source.coordinates,
            source.geographic,
            None if source.names is None else list(source.names),
            source.population,
            source.shapes,
        )
    if satscan_text.has_suffix(source, ".geo"):
        geographic = False if "x" in named else True if "lat" in named else None
        return from_table(satscan_text.open_geo(source, geographic), 0, {}, ".")
    if is_shapes(source):
        return from_shapes(open_shapes(source), wanted, named, decimal)
    table = open_table(source, "locations", PLACE_ROLES, named, encoding=encoding)
    return from_table(table, id_column(table, wanted, named), named, decimal)


def from_shapes(
    shapes: Shapes, wanted: Sequence[str], named: Named, decimal: str | None, flat: bool = False
) -> Places:
    """With `flat`, the coordinates stay as they are in the file."""
    import shapely

    key = id_column(shapes.table, wanted, named)
    column = shapes.table.load([key])[key].distinct()
    places, first = described(column, key, named, decimal, {})
    degrees = None if flat else shapes.in_degrees()
    if degrees is None and not flat:
        places.notes.append(
            f"{places.name} is not in degrees and names no projection, so its coordinates were "
            "taken as x and y on a plane."
        )
    every = shapely.force_2d(shapes.geometries if degrees is None else degrees)
    every[shapely.is_empty(every)] = None
    merged = every[first]
    for at in np.flatnonzero(column.uses[column.codes[first]] > 1):  # an area in several parts
        parts = every[column.codes == column.codes[first[at]]]
        merged[at] = shapely.union_all(shapely.make_valid(parts))
    areas = shapely.get_dimensions(merged) == 2
    return replace(
        places,
        coordinates=centres(merged, degrees is not None),
        geographic=degrees is not None,
        shapes=np.where(areas, merged, np.array(None)) if areas.any() else None,
    )


def with_shapes(places: Places, source: Any, named: Named) -> Places:
    """`places` with the shapes that have their ids, and with centroids where they had no point."""
    shapes = open_shapes(source)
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
        coordinates=np.where(np.isnan(places.coordinates), middles, places.coordinates),
        geographic=places.geographic if placed else drawn.geographic,
        shapes=outlines,
        notes=places.notes + drawn.notes,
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
