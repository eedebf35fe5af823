"""Longitudes from -180 to 180, with shapes cut where they cross that line (RFC 7946, 3.1.9)."""

from typing import Any

import numpy as np

from foci.support.arrays import Floats


def wrapped(points: Floats) -> Floats:
    turns = np.where(np.abs(points[:, :1]) > 180, np.round(points[:, :1] / 360), 0)
    return np.asarray(points - turns * [360, 0])


def cut(shapes: Any) -> Any:
    """Shapely geometries, of which those that cross the line become several parts."""
    import shapely

    west, _, east, _ = shapely.bounds(shapes).T
    shapes = shapes.copy()
    for at in np.flatnonzero((west < -180) | (east > 180) | (east - west > 180)):
        parts = shapely.get_parts(shapely.get_parts(shapes[at]))  # a collection may nest
        pieces = [piece for part in parts for piece in _pieces(part)]
        areas = all(piece.geom_type == "Polygon" for piece in pieces)
        whole = shapely.multipolygons(pieces) if areas else shapely.geometrycollections(pieces)
        shapes[at] = pieces[0] if len(pieces) == 1 else whole
    return shapes


def _pieces(part: Any) -> list[Any]:
    import shapely

    if part.geom_type != "Polygon":
        return [shapely.transform(part, wrapped)]
    shell, *holes = (_unbroken(shapely.get_coordinates(ring)) for ring in shapely.get_rings(part))
    if shell[0, 0] != shell[-1, 0]:  # it goes around a pole
        return [part]
    middle = shell[:, 0].mean()
    holes = [hole - [360 * np.round((hole[0, 0] - middle) / 360), 0] for hole in holes]
    whole, pieces = shapely.make_valid(shapely.Polygon(shell, holes)), []
    for shift in (-360, 0, 360):
        inside = whole.intersection(shapely.box(shift - 180, -90, shift + 180, 90))
        moved = shapely.transform(inside, lambda points, by=shift: points - [by, 0])
        pieces += [piece for piece in shapely.get_parts(shapely.get_parts(moved)) if piece.area]
    return pieces or [part]


def _unbroken(ring: Floats) -> Floats:
    """Each edge goes the short way round, unless it spans the whole width of the world."""
    steps = np.diff(ring[:, 0], prepend=ring[0, 0])
    turns = np.where(np.abs(steps) == 360, 0, np.round(steps / 360)).cumsum()
    return np.asarray(ring - turns[:, None] * [360, 0])
