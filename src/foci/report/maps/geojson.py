"""Locations and clusters as GeoJSON, in their true places and at full detail."""

import json
from collections.abc import Iterable
from typing import Any

from foci.alarm.result import json_value
from foci.data.locations import Locations
from foci.report.maps.antimeridian import cut, wrapped
from foci.report.tables import joined
from foci.report.view import View
from foci.support.arrays import Floats, Integers

# Without this, a GIS would take x and y for degrees.
_PLANE = {"type": "name", "properties": {"name": 'LOCAL_CS["x and y as given",UNIT["unknown",1]]'}}


def locations_geojson(view: View) -> str:
    """The rows of locations.csv, each with its shape or else its point."""
    places = view.places
    drawn = [None] * len(places) if places.shapes is None else _geometries(_shapes(places))
    points = (f'{{"type":"Point","coordinates":[{x},{y}]}}' for x, y in _points(places).tolist())
    geometries = (shape or point for shape, point in zip(drawn, points, strict=True))
    rows = view.document["locations"].to_json(orient="records", lines=True, double_precision=15)
    return _collection(places, rows.splitlines(), geometries)


def clusters_geojson(view: View) -> str:
    """The rows of clusters.csv, each with its members' shapes merged, and their points."""
    places, table = view.places, view.document["clusters"].copy()
    table.insert(0, "cluster", range(1, len(table) + 1))
    for name in ("locations", "streams"):  # not every GIS has lists
        table[name] = table[name].map(joined)
    rows = (json.dumps(row, allow_nan=False) for row in json_value(table))
    merged = (_merged(places, cluster.locations) for cluster in view.clusters)
    return _collection(places, rows, merged)


def _points(places: Locations) -> Floats:
    return wrapped(places.coordinates) if places.geographic else places.coordinates


def _shapes(places: Locations, members: Integers | slice = slice(None)) -> Any:
    assert places.shapes is not None
    return cut(places.shapes[members]) if places.geographic else places.shapes[members]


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


def _collection(places: Locations, rows: Iterable[str], geometries: Iterable[str]) -> str:
    features = ",\n".join(
        f'{{"type":"Feature","properties":{row},"geometry":{geometry}}}'
        for row, geometry in zip(rows, geometries, strict=True)
    )
    system = "" if places.geographic else f'"crs":{json.dumps(_PLANE)},'
    return f'{{"type":"FeatureCollection",{system}"features":[\n{features}\n]}}\n'
