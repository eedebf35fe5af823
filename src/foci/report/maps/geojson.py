"""Locations and clusters as GeoJSON, in their true places and at full detail.

Longitudes run from -180 to 180, and shapes are cut where they cross that line (RFC 7946, 3.1.9).
"""

import json
from collections.abc import Iterable
from typing import Any

import numpy as np

from foci.alarm.result import json_value
from foci.data.locations import Locations
from foci.report.tables import joined
from foci.report.view import View
from foci.support.arrays import Floats, Integers


def wrapped(points: Floats) -> Floats:
    turns = np.where(np.abs(points[:, :1]) > 180, np.round(points[:, :1] / 360), 0)
    return np.asarray(points - turns * [360, 0])


def _cut_at_antimeridian(shapes: Any) -> Any:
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


# Without this, a GIS would take x and y for degrees.
_PLANE = {"type": "name", "properties": {"name": 'LOCAL_CS["x and y as given",UNIT["unknown",1]]'}}


def locations_geojson(view: View) -> str:
    """The rows of locations.csv, each with its shape or else its point."""
    places = view.places
    drawn = [None] * len(places) if places.shapes is None else _geometries(_shapes(places))
    points = (f'{{"type":"Point","coordinates":[{x},{y}]}}' for x, y in _points(places).tolist())
    geometries = (shape or point for shape, point in zip(drawn, points, strict=True))
    rows = view.document["locations"].to_json(orient="records", lines=True, double_precision=15)
    return feature_collection(places.geographic, rows.splitlines(), geometries)


def clusters_geojson(view: View) -> str:
    """The rows of clusters.csv, each with its members' shapes merged, and their points."""
    places, table = view.places, view.document["clusters"].copy()
    table.insert(0, "cluster", range(1, len(table) + 1))
    for name in ("locations", "streams"):  # not every GIS has lists
        table[name] = table[name].map(joined)
    rows = (json.dumps(row, allow_nan=False) for row in json_value(table))
    merged = (_merged(places, cluster.locations) for cluster in view.clusters)
    return feature_collection(places.geographic, rows, merged)


def _points(places: Locations) -> Floats:
    return wrapped(places.coordinates) if places.geographic else places.coordinates


def _shapes(places: Locations, members: Integers | slice = slice(None)) -> Any:
    assert places.shapes is not None
    return (
        _cut_at_antimeridian(places.shapes[members])
        if places.geographic
        else places.shapes[members]
    )


def _merged(places: Locations, members: Integers) -> str:
    points = _points(places)[members]
    if places.shapes is None:
        return json.dumps({"type": "MultiPoint", "coordinates": points.tolist()})
    import shapely

    shapes = shapely.make_valid(_shapes(places, members))
    bare = shapely.is_missing(shapes) | shapely.is_empty(shapes)
    shapes[bare] = shapely.points(points[bare])
    return str(_geometries([shapely.union_all(shapes)])[0])


def _geometries(shapes: Any) -> list[str | None]:
    """GeoJSON text, with shells anticlockwise as RFC 7946 asks; None where there is no shape."""
    import shapely

    texts = shapely.to_geojson(shapely.reverse(shapely.normalize(shapes)))
    texts[shapely.is_empty(shapes)] = None
    return list(texts)


def feature_collection(geographic: bool, rows: Iterable[str], geometries: Iterable[str]) -> str:
    features = ",\n".join(
        f'{{"type":"Feature","properties":{row},"geometry":{geometry}}}'
        for row, geometry in zip(rows, geometries, strict=True)
    )
    system = "" if geographic else f'"crs":{json.dumps(_PLANE)},'
    return f'{{"type":"FeatureCollection",{system}"features":[\n{features}\n]}}\n'
