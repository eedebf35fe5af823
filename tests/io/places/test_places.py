import json
import sqlite3
import tempfile
import zipfile
from contextlib import closing

import geopandas as gpd
import numpy as np
import pyproj
import pytest
import shapely

import foci

IDS = ["02139", "02140", "02141"]
CENTRES = [[-71.1, 42.36], [-71.13, 42.39], [-71.08, 42.37]]


def counts(*ids):
    return "date,location,count\n" + "".join(f"2024-03-01,{key},1\n" for key in ids)


def plane(*ids):
    return "location,x,y\n" + "".join(f"{key},{at},0\n" for at, key in enumerate(ids))


def areas():
    boxes = [shapely.box(x - 0.01, y - 0.01, x + 0.01, y + 0.01) for x, y in CENTRES]
    columns = {"OBJECTID": [1, 2, 3], "ZCTA5CE20": IDS, "NAME": list("abc"), "POP": [5, 0, 7]}
    return gpd.GeoDataFrame(columns, geometry=boxes, crs=4326).iloc[::-1]


def test_ids_as_spreadsheets_leave_them(read):
    data = read(counts("2139", "2139.0", "02139-4307", "'02139", "02140"))
    assert data.values.ravel().tolist() == [4, 1, 0]
    assert "4 location ids in counts.csv matched only after" in data.warnings[0]
    assert read(counts(" ALLEGHENY "), plane("Allegheny")).values.sum() == 1


def test_a_loose_match_must_be_the_only_one(read):
    data = read(counts("01", "001", "1"), plane("01", "001"))
    assert data.account.set_aside == {"unknown location": 1}


def test_ids_stay_text(read):
    ids = ("01", "100000", "1E5", "2A", "NA")
    data = read(counts(*ids), plane(*reversed(ids)))
    assert (data.locations.ids, data.values.ravel().tolist()) == (ids, [1] * 5)
    assert not data.warnings


def test_ids_that_do_not_match(read, refused):
    for words in ("None of the", "'Kent'", "'02139'", "counts.csv", "places.csv"):
        assert words in refused(counts("Kent"))
    assert "Most location ids" in refused(counts("a", "b", "02139"))
    assert read(counts("a", "b", "02139"), allow_unknown=True).account.cases_used == 1
    assert read(counts("a", "b", *["02139"] * 3)).account.set_aside == {"unknown location": 2}


def test_a_table_of_locations_as_it_comes(read):
    text = "Areas\nZIP;Name;Latitude;lng;Population\n2;B;42,36;-71,1;1.204\n1;A;42,36;-71,1;0\n"
    where = read(counts("1"), text + "1;A;42,36;-71,1;0\nTotal;;127,08;-213,3;1.204\n").locations
    assert (where.ids, where.names, where.geographic) == (("1", "2"), ("A", "B"), True)
    assert where.coordinates.tolist() == [[-71.1, 42.36]] * 2
    assert where.population.tolist() == [0, 1204]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            "id,lat,lon\n1,-122.3,47.6\n",
            "row 2, column 'lat': '-122.3' is outside -90 to 90. Check",
        ),
        ("id,x,y\n1,0,0\n1,0,1\n", "row 3: location '1' is also in own.csv, row 2"),
        ("id,x,y\n1,0,north\n", "row 2, column 'y': 'north' is not a number"),
        ("id,x,y,population\n1,0,0,-4\n", "row 2, column 'population': '-4' is below 0"),
        ("id,name\n1,A\n", "has no coordinates"),
        ("id,x,y\n", "has no locations"),
    ],
)
def test_bad_locations(refused, text, words):
    assert words in refused(counts("1"), text)


def test_a_location_without_coordinates_is_named(read):
    data = read(counts("1", "2"), "id,x,y\n1,0,0\n2,,\n")
    assert "want of coordinates or a shape: 2. See own.csv, row 3" in data.warnings[0]
    assert data.account.set_aside == {"unknown location": 1}


def test_counts_with_their_own_coordinates(write):
    data = foci.read(write("date,zip,lat,lon,n\n2024-03-01,7,1,2,3\n2024-03-02,7,1,2,4\n"))
    assert (data.locations.coordinates.tolist(), data.values.sum()) == ([[2, 1]], 7)
    with pytest.raises(foci.InputError, match="--locations"):
        foci.read(write(counts("1")))
    data = foci.read(areas().drop(columns="OBJECTID").assign(date="2024-03-01", count=2))
    np.testing.assert_allclose(data.locations.coordinates, CENTRES)


@pytest.mark.parametrize("form", ["frame", "geojson", "shp", "zip", "gpkg"])
@pytest.mark.parametrize("crs", [4326, 2249])
def test_shapes_in_any_form_and_system(tmp_path, write, places, form, crs):
    source = areas().to_crs(crs)
    if form != "frame":
        source.to_file(tmp_path / f"areas.{form.replace('zip', 'shp')}")
        source = tmp_path / f"areas.{form}"
    if form == "zip":
        parts = list(tmp_path.glob("areas.*"))
        with zipfile.ZipFile(source, "w") as archive:
            for part in parts:
                archive.write(part, f"folder/{part.name}")
    alone = foci.read(write(counts(*IDS)), source).locations
    assert (list(alone.ids), alone.names, alone.geographic) == (IDS, tuple("abc"), True)
    assert alone.population.tolist() == [5, 0, 7]
    np.testing.assert_allclose(alone.coordinates, CENTRES, atol=1e-5)
    beside = foci.read(write(counts(*IDS)), places, shapes=source).locations
    assert beside.coordinates.tolist() == CENTRES
    assert shapely.contains_xy(beside.shapes, *beside.coordinates.T).all()


def test_the_id_column_is_found_by_its_values(write):
    renamed = areas().rename(columns={"ZCTA5CE20": "KENNUNG"})
    assert list(foci.read(write(counts(*IDS)), renamed).locations.ids) == IDS
    with pytest.raises(foci.InputError, match="'KENNUNG' or 'OTHER'"):
        foci.read(write(counts(*IDS)), renamed.assign(OTHER=IDS))


def test_a_location_with_no_shape_and_one_with_no_rows(write, places):
    data = foci.read(write(counts("02139", "02141")), places, shapes=areas().iloc[1:])
    assert [shape is None for shape in data.locations.shapes] == [False, False, True]
    assert "no shape for 1 location: 02141" in data.source["Locations"]
    assert data.source["No rows for"] == "02140"


def test_swapped_coordinates_show_against_shapes(write):
    rows = "".join(f"{key},{x},{y}\n" for key, (x, y) in zip(IDS, CENTRES, strict=True))
    with pytest.raises(foci.InputError, match="swapped"):
        foci.read(write(counts(*IDS)), write("zip,lat,lon\n" + rows, "p.csv"), shapes=areas())


def test_an_area_in_two_parts_across_the_180th_meridian(write):
    boxes = [(179, 0, 180, 1), (-180, 0, -179, 1), (-179, 0, -178, 1)]
    features = [
        {"type": "Feature", "id": key, "geometry": shapely.box(*box).__geo_interface__}
        for key, box in zip("aab", boxes, strict=True)
    ]
    shapes = write(json.dumps({"type": "FeatureCollection", "features": features}), "fiji.json")
    where = foci.read(write(counts("a", "b")), shapes).locations
    assert where.distances(0, 1) == pytest.approx(1.5 * 111.2, rel=1e-3)


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("a.geojson", '{"type":\n', "line 2: this is not valid JSON"),
        ("a.geojson", '{"type": "Topology"}', "no GeoJSON features"),
        ("a.geojson", '{"features": [{"geometry": {"type": "Blob"}}]}', "feature 1"),
        ("a.shp", b"\x00\x00\x27\x0a", "needs its .shx and .dbf"),
        ("a.shp", "<OGRVRTDataSource/>", "holds no shapes"),
    ],
)
def test_bad_shapes(write, places, name, content, words):
    with pytest.raises(foci.InputError, match=words):
        foci.read(write(counts(*IDS)), places, shapes=write(content, name))


def test_more_spellings_of_ids(read):
    data = read(counts("021394307", "21404307", "02141 Cambridge"))
    assert data.values.ravel().tolist() == [1, 1, 1]
    assert read(counts("SAO PAULO"), plane("São Paulo")).values.sum() == 1


def test_failed_geocodes(read, write):
    where = "zip,lat,lon\n02139,42.36,-71.1\n02140,0,0\n02141,0,0\n"
    assert (
        "At 0,0, far from all other places, as failed geocodes are: 02140 and 02141"
        in read(counts(*IDS), where).warnings[0]
    )
    drawn = read(counts(*IDS), where, shapes=areas())
    np.testing.assert_allclose(drawn.locations.coordinates, CENTRES)
    assert not read(counts("a", "b"), "id,lat,lon\na,0,0\nb,0.1,0\n").warnings


def cedars():
    boxes = [shapely.box(x, 40, x + 0.1, 40.1) for x in (-80, -80.1, -83)]
    return gpd.GeoDataFrame(
        {"county": ["Alder", "Cedar", "Cedar"], "state": ["PA", "PA", "OH"]},
        geometry=boxes,
        crs=4326,
    )


@pytest.mark.parametrize("as_table", [False, True])
def test_one_name_in_two_states(write, as_table):
    where = cedars().drop(columns="geometry").assign(x=[0, 1, 9], y=0) if as_table else cedars()
    data = foci.read(
        write("date,county,state,n\n2024-03-01,Cedar,OH,5\n2024-03-01,Cedar,PA,1\n"), where
    )
    assert data.locations.ids == ("Alder, PA", "Cedar, OH", "Cedar, PA")
    assert data.values.ravel().tolist() == [0, 5, 1]


def test_one_name_in_two_states_that_only_one_file_shows(write, read, refused):
    data = foci.read(write("date,county,n\n2024-03-01,Cedar,5\n"), cedars())
    assert "merged into one place: 'Cedar'" in data.warnings[0]
    text = "date,county,state,n\n2024-03-01,Cedar,OH,5\n2024-03-01,Cedar,PA,1\n"
    assert '--where "state=NAME"' in refused(text, plane("Cedar"))
    assert read(text, plane("Cedar"), where={"state": "PA"}).values.sum() == 1


@pytest.mark.parametrize(
    "pairs",
    ["old,new\n9,2140\n02140,02141\n", "9,02141\n2140,02141\n", "new,old\n02141,9\n02141,02140\n"],
)
def test_aliases_move_cases_people_and_shapes(write, pairs):
    known = write("location,start,end\n9,2024-03-01,2024-03-01\n", "k.csv")
    data = foci.read(
        write(counts("9", "02140", "02141")),
        areas().assign(POP=[7, 2, 5]),
        aliases=write(pairs, "a.csv"),
        known=known,
    )
    assert (data.locations.ids, data.values.ravel().tolist()) == (("02139", "02141"), [0, 3])
    assert (data.locations.population.tolist(), data.known.ravel().tolist()) == (
        [5, 9],
        [False, True],
    )
    assert data.locations.shapes[1].area == pytest.approx(2 * data.locations.shapes[0].area)
    assert not data.warnings


@pytest.mark.parametrize(
    ("pairs", "words"),
    [
        ("1,2\n2,1\n", "circle"),
        ("1,02139\n1,02140\n", "to both"),
        ("1,7\n", "'7', which places.csv does not have"),
    ],
)
def test_bad_aliases(refused, write, pairs, words):
    assert words in refused(counts("02139"), aliases=write(f"old,new\n{pairs}", "a.csv"))


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_a_shapefile_with_no_cpg(tmp_path, write, encoding):
    names = ["Lörrach", "São Paulo", "Zoë"]
    areas().assign(NAME=names).to_file(tmp_path / "a.shp", encoding=encoding)
    (tmp_path / "a.cpg").unlink()
    assert sorted(foci.read(write(counts(*IDS)), tmp_path / "a.shp").locations.names) == names


@pytest.mark.parametrize("suffix", ["shp", "gpkg"])
def test_an_exclamation_mark_in_a_path(tmp_path, write, monkeypatch, suffix):
    plain, loud = tmp_path / "plain", tmp_path / "maps!"
    plain.mkdir()
    areas().to_file(plain / f"a.{suffix}")
    plain.rename(loud)
    assert len(foci.read(write(counts(*IDS)), loud / f"a.{suffix}").locations) == 3
    monkeypatch.setattr(tempfile, "tempdir", str(loud))
    assert len(foci.read(write(counts(*IDS)), loud / f"a.{suffix}").locations) == 3


def test_only_a_real_geopackage_is_opened(tmp_path, write):
    with closing(sqlite3.connect(tmp_path / "a.gpkg")) as database:
        database.execute("create table areas (id text)")
    with pytest.raises(foci.InputError, match="not a GeoPackage"):
        foci.read(write(counts(*IDS)), tmp_path / "a.gpkg")


def test_the_callers_proj_settings_stay(write):
    projected = areas().to_crs(3857)  # this needs no grid, so nothing could be fetched
    pyproj.network.set_network_enabled(True)
    try:
        foci.read(write(counts(*IDS)), projected)
        assert pyproj.network.is_network_enabled()
    finally:
        pyproj.network.set_network_enabled(False)


def test_shapes_that_nest_too_deep(write):
    deep = write('{"features": ' + "[" * 100_000 + "]" * 100_000 + "}", "a.geojson")
    with pytest.raises(foci.InputError, match="levels deep"):
        foci.read(write(counts(*IDS)), deep)
