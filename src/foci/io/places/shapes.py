"""GeoJSON, shapefiles, GeoPackages and GeoDataFrames, as a table with a geometry for each row."""

import io
import json
import re
import shutil
import tempfile
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
from numpy.typing import NDArray

from foci.io import files
from foci.io.files import guess_code_page, is_garbled
from foci.io.tables.formats import cell_text, frame_table
from foci.io.tables.table import Table
from foci.support import limits
from foci.support.arrays import Floats
from foci.support.errors import InputError
from foci.support.notices import public_notice
from foci.support.text import listing

_SHAPEFILE, _GEOPACKAGE = b"\x00\x00\x27\x0a", b"SQLite format 3\x00"
_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")
_APPLICATIONS = (b"GPKG", b"GP10", b"GP11")  # at byte 68 of an SQLite file that is a GeoPackage
_JSON_GROWTH = 6  # bytes of Python objects for each character
_PLAIN_DEGREES = re.compile(r".*(CRS84|\b4326)")


@dataclass(frozen=True)
class Shapes:
    """`geometries` has one for each row of `table`, or None. `crs` is None if it is not stated."""

    table: Table
    geometries: NDArray[np.object_]
    crs: Any

    def in_degrees(self) -> NDArray[np.object_] | None:
        """The geometries in longitude and latitude; None if they are on an unknown plane."""
        import shapely

        if self.crs is None or _PLAIN_DEGREES.fullmatch(str(self.crs)):
            extent = np.abs(shapely.get_coordinates(self.geometries)).max(axis=0, initial=0)
            return self.geometries if extent[0] <= 360 and extent[1] <= 90.001 else None
        import pyproj

        try:
            with _offline():
                transformer = pyproj.Transformer.from_crs(self.crs, "EPSG:4326", always_xy=True)
                moved: NDArray[np.object_] = shapely.transform(
                    self.geometries, lambda xy: np.column_stack(transformer.transform(*xy.T))
                )
        except pyproj.exceptions.ProjError:
            raise InputError(
                f"{self.table.name} has a coordinate system that foci cannot convert. Save it in "
                "WGS 84 (EPSG:4326)."
            ) from None
        points = shapely.get_coordinates(moved)
        if not np.isfinite(points).all() or (np.abs(points[:, 1]) > 90.001).any():
            raise InputError(
                f"{self.table.name} has coordinates outside its stated coordinate system. Correct "
                "the system, or check whether latitude and longitude are swapped."
            )
        return moved


@contextmanager
def _offline() -> Iterator[None]:
    """PROJ would download grids if the caller has allowed that. Its setting is put back after."""
    from pyproj import network

    before = network.is_network_enabled()
    if before:
        network.set_network_enabled(False)
    try:
        yield
    finally:
        if before:
            network.set_network_enabled(True)


def is_shapes(source: Any) -> bool:
    if not files.is_path(source):
        return getattr(source, "active_geometry_name", None) is not None
    path = files.local(source)
    if files.start_of(path).startswith(files.ZIP):
        names = files.members(path, limits.TABLE_BYTES)
        if len(names) != 1 or names[0].lower().endswith(".gpkg"):
            return any(name.lower().endswith((".shp", ".gpkg")) for name in names)
    with files.unpacked(path) as file:
        start = file.read(200)
    text = start.decode(files.marked_encoding(start) or "utf-8", errors="replace")
    return start.startswith((_SHAPEFILE, _GEOPACKAGE)) or text.lstrip("\ufeff \t\r\n")[:1] == "{"


def open_shapes(source: Any, encoding: str | None = None) -> Shapes:
    """`encoding` is that of a shapefile's names, if it has no .cpg file to say it."""
    if not is_shapes(source):
        raise InputError(
            f"{source if files.is_path(source) else type(source).__name__} holds no shapes. Give "
            "GeoJSON, a shapefile (.shp or .zip), a GeoPackage or a GeoDataFrame."
        )
    if not files.is_path(source):
        return _from_frame(source, "shapes (data frame)")
    path = files.local(source)
    limits.check_size(str(path), path.stat().st_size, limits.DOCUMENT_BYTES)
    start = files.start_of(path)
    if start.startswith((_SHAPEFILE, _GEOPACKAGE)):
        return _from_files(path, encoding)
    if start.startswith(files.ZIP):
        names = files.members(path, limits.DOCUMENT_BYTES)
        if layers := [name for name in names if name.lower().endswith((".shp", ".gpkg"))]:
            return _from_archive(path, names, layers, encoding)
    return _from_geojson(path)


def _from_frame(frame: Any, name: str) -> Shapes:
    return Shapes(frame_table(frame, name), np.array(frame.geometry.array, dtype=object), frame.crs)


def _from_geojson(path: Path) -> Shapes:
    """GDAL is not used: it is slow to load, and follows links that a file names."""
    from shapely.errors import ShapelyError
    from shapely.geometry import shape

    text = files.read_text(path)
    limits.check_memory(f"Reading {path}", _JSON_GROWTH * len(text), "Simplify the shapes.")
    try:
        document = limits.parse_nested(path, json.loads, text)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}, line {error.lineno}: this is not valid JSON. Export it again."
        ) from None
    features = [document] if document.get("type") == "Feature" else document.get("features")
    if not isinstance(features, list) or not features:
        raise InputError(f"{path} has no GeoJSON features. Export it as a FeatureCollection.")
    geometries, records = np.full(len(features), None, dtype=object), []
    for at, feature in enumerate(features):
        try:
            own_id = {"id": feature["id"]} if "id" in feature else {}
            records.append(own_id | (feature.get("properties") or {}))
            geometries[at] = shape(feature["geometry"]) if feature.get("geometry") else None
        except (ShapelyError, AttributeError, LookupError, TypeError, ValueError):
            raise InputError(
                f"{path}, feature {at + 1}: this is not a valid shape. Mend or remove it."
            ) from None
    headers = list(dict.fromkeys(key for record in records for key in record))
    rows = [[cell_text(record.get(key)) for key in headers] for record in records]
    try:
        crs = str(document["crs"]["properties"]["name"])
    except (LookupError, TypeError):
        crs = None
    return Shapes(Table.of_rows(path.name, headers, rows, "GeoJSON", 1), geometries, crs)


def _from_files(path: Path, encoding: str | None) -> Shapes:
    """GDAL gets a copy under a plain name: it reads `!` and some suffixes as instructions."""
    with tempfile.TemporaryDirectory() as folder, files.explained(path):
        shapefile = files.start_of(path).startswith(_SHAPEFILE)
        main = Path(folder, "shapes.shp" if shapefile else "shapes.gpkg")
        shutil.copyfile(path, main)
        for part in _PARTS[1:]:
            for beside in (path.with_suffix(part.upper()), path.with_suffix(part)):
                if shapefile and beside.is_file():
                    limits.check_size(str(beside), beside.stat().st_size, limits.DOCUMENT_BYTES)
                    shutil.copyfile(beside, main.with_suffix(part))
        return _through_gdal(main, path.name, encoding)


def _from_archive(path: Path, names: list[str], layers: list[str], encoding: str | None) -> Shapes:
    if len(layers) > 1:
        raise InputError(f"{path} holds {listing(layers)}. Unpack it, and give one of them.")
    main = PurePosixPath(layers[0])
    with tempfile.TemporaryDirectory() as folder:
        with files.explained(path), zipfile.ZipFile(path) as archive:
            for name in names:
                part = PurePosixPath(name)
                if part.with_suffix(main.suffix) == main and part.suffix.lower() in (
                    *_PARTS,
                    ".gpkg",
                ):
                    Path(folder, f"shapes{part.suffix.lower()}").write_bytes(archive.read(name))
        return _through_gdal(Path(folder, f"shapes{main.suffix.lower()}"), path.name, encoding)


def _through_gdal(path: Path, name: str, encoding: str | None) -> Shapes:
    """Only a true shapefile or GeoPackage gets here: other formats can point to the network."""
    import pandas as pd
    import pyogrio.raw
    import shapely

    start = files.start_of(path, 72)
    damaged = InputError(
        f"{name} cannot be read as shapes. A shapefile needs its .shx and .dbf files beside it; "
        "if they are there, export it again."
    )
    shapefile = start.startswith(_SHAPEFILE) and path.suffix == ".shp"
    if not shapefile and start.startswith(_GEOPACKAGE) and start[68:] not in _APPLICATIONS:
        raise InputError(f"{name} is a database, but not a GeoPackage. Export the shapes as one.")
    if not shapefile and not (start.startswith(_GEOPACKAGE) and path.suffix == ".gpkg"):
        raise damaged
    encoding, notes = _encoding_of(path, name, encoding) if shapefile else (None, [])
    # pyogrio splits a path at "!", which the temporary folder's may hold. Bytes have no path.
    source = _zipped(path) if "!" in str(path.resolve()) else path.resolve()
    try:
        with warnings.catch_warnings(action="ignore"):
            layers = [layer for layer, kind in pyogrio.list_layers(source) if kind]
            if len(layers) != 1:
                raise InputError(
                    f"{name} has {len(layers)} layers of shapes ({listing(layers)}). Export the "
                    "one with the areas as a file of its own."
                )
            meta, _, outlines, fields = pyogrio.raw.read(source, layer=layers[0], encoding=encoding)
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError, UnicodeError):
        raise damaged from None
    table = frame_table(pd.DataFrame(dict(zip(meta["fields"], fields, strict=True))), name)
    table.form, table.notes = "a shapefile" if shapefile else "a GeoPackage", notes
    return Shapes(table, shapely.from_wkb(outlines, on_invalid="ignore"), meta["crs"])


def _zipped(path: Path) -> bytes:
    if path.suffix == ".gpkg":
        return path.read_bytes()
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for part in path.parent.iterdir():
            archive.write(part, part.name)
    return packed.getvalue()


def _encoding_of(path: Path, name: str, given: str | None) -> tuple[str | None, list[str]]:
    """Of the names in a shapefile. Without a .cpg file, GDAL would take UTF-8 for Latin-1."""
    table = path.with_suffix(".dbf")
    if path.with_suffix(".cpg").exists() or not table.exists():
        return None, []
    raw = table.read_bytes()
    records = raw[int.from_bytes(raw[8:10], "little") :]
    cells = [cell for cell in re.split(rb"  +", records) if not cell.isascii()]
    readable = sum("\ufffd" not in cell.decode(errors="replace").rstrip("\ufffd") for cell in cells)
    if not cells or (
        2 * readable > len(cells) and any(not c.decode(errors="ignore").isascii() for c in cells)
    ):
        return "UTF-8", []
    if given:
        return given, []
    guess = (
        guess_code_page(b" ".join(dict.fromkeys(cells)))
        if is_garbled(records.decode("latin-1"))
        else None
    )
    template = (
        "{file} has no .cpg file, so its names were read as {encoding}. If they look garbled, name "
        "their encoding with --encoding."
    )
    note = public_notice("guessed-encoding", template, file=name, encoding=guess)
    return guess, [note] if guess else []


def centres(geometries: NDArray[np.object_], geographic: bool) -> Floats:
    """(n, 2) centroids, NaN for no shape. A shape across the 180th meridian is joined up first."""
    import shapely

    whole = geometries.copy()
    west, _, east, _ = shapely.bounds(geometries).T
    if geographic:
        split = east - west > 180
        whole[split] = shapely.transform(
            whole[split], lambda xy: np.column_stack([xy[:, 0] % 360, xy[:, 1]])
        )
    points: Floats = shapely.bounds(shapely.centroid(whole))[:, :2]
    if geographic:
        points[points[:, 0] > 180, 0] -= 360
    return points
