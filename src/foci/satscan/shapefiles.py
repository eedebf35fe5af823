"""Clusters as circles, and their locations as points, in shapefiles."""

import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from foci.satscan.figures import Figures
from foci.satscan.geography import SATSCAN_RADIUS
from foci.satscan.tables import listed

SUFFIXES = ("shp", "shx", "prj")
_LEAST_RADIUS = 0.0154  # km: half a second of arc, so that a single location can be seen
_BEARINGS = np.arange(361.0) % 360


def shape_files(figures: Figures, kind: str) -> dict[str, bytes]:
    """By suffix, the files that go with the dBase table `kind`, "col" or "gis"."""
    import pyogrio.raw
    import shapely

    points = figures.data.locations.coordinates
    if kind == "col":
        rings = (
            _circle(*figures.point(cluster.locations[0]), figures.radius(cluster))
            for _, cluster in listed(figures)
        )
        shapes, form = list(map(shapely.Polygon, rings)), "Polygon"
    else:
        members = [site for each in figures.clusters for site in figures.merged(each.locations)]
        shapes, form = list(shapely.points(points[members])), "Point"
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        path, encoded = Path(folder, "shapes.shp"), shapely.to_wkb(np.array(shapes, dtype=object))
        pyogrio.raw.write(str(path), encoded, [], [], geometry_type=form, crs="EPSG:4326")
        return {suffix: path.with_suffix(f".{suffix}").read_bytes() for suffix in SUFFIXES}


def _circle(latitude: float, longitude: float, radius: float) -> Any:
    """(361, 2) points, which run on past the 180th meridian so that the circle stays whole."""
    import pyproj

    sphere = pyproj.Geod(a=SATSCAN_RADIUS, b=SATSCAN_RADIUS)
    around = np.broadcast_arrays(longitude, latitude, _BEARINGS, radius or _LEAST_RADIUS)
    east, north, _ = sphere.fwd(*map(np.array, around))
    return np.c_[longitude + (east - longitude + 180) % 360 - 180, north]
