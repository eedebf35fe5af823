from types import SimpleNamespace

import numpy as np
import pytest
import shapely

from foci import Locations
from foci.report.maps.layout import Layout, Rings
from foci.report.maps.symbols import by_excess
from tests.report.results import squares


def on_earth(coordinates, **more):
    return Locations(range(len(coordinates)), coordinates, geographic=True, **more)


def mainland(count=200):
    return np.random.default_rng(0).uniform([-120, 30], [-70, 48], (count, 2))


def test_far_off_groups_are_moved_beside_the_main_part():
    far = [[-150, 62], [179, 53], [-166, 56], [-157, 21], [-155, 19]]
    names = [""] * 200 + ["A, North"] * 3 + ["B, South", "C, Elsewhere"]
    layout = Layout(on_earth([*mainland(), *far], names=names))
    assert [inset.title for inset in layout.insets] == ["North", "203 and 204"]
    assert np.array_equal(layout.points[:200], mainland())
    assert layout.size[0] < 51
    for inset in layout.insets:
        inside = ((layout.points > inset.frame[0]) & (layout.points < inset.frame[1])).all(axis=1)
        assert list(np.flatnonzero(inside)) == list(inset.members)


def test_an_ordinary_map_has_no_inset():
    assert Layout(on_earth(mainland())).insets == []
    assert Layout(on_earth([[0, 0], [0, 0.1], [50, 50]])).insets == []


def test_a_map_is_not_cut_at_180_degrees():
    astride = shapely.MultiPolygon(
        [shapely.box(179, -18, 180, -17), shapely.box(-180, -18, -179, -17)]
    )
    places = on_earth([[179.5, -17.5], [-178.5, -17.5]], shapes=[astride, None])
    assert Layout(places).size[0] == pytest.approx(2.5)
    assert places.shapes[0].bounds == (-180, -18, 180, -17)


def test_locations_without_a_shape_are_named():
    assert Layout(squares()).notes() == []
    (note,) = Layout(squares(without=[3, 7])).notes()
    assert "2 locations without a shape: Z03 and Z07" in note


def test_an_outline_merges_neighbours_and_keeps_holes():
    around_the_middle = np.array([6, 7, 8, 11, 13, 16, 17, 18])
    rings = Layout(squares()).outline(around_the_middle)
    shell, hole = map(shapely.LinearRing, np.split(rings.vertices, rings.starts[1:-1]))
    assert shapely.Polygon(shell, [hole]).area == pytest.approx(0.08, rel=0.01)
    assert shell.is_ccw != hole.is_ccw


def test_only_polygons_have_rings():
    both = shapely.GeometryCollection(
        [shapely.Point(0, 0), shapely.MultiPolygon([shapely.box(0, 0, 1, 1)])]
    )
    assert list(Rings.of([None, shapely.Point(0, 0), both, shapely.Polygon()]).owners) == [2]


def test_detailed_shapes_are_simplified():
    centres = np.stack([np.arange(40.0), np.zeros(40)], axis=1)
    discs = shapely.buffer(shapely.points(centres), 0.5, quad_segs=2000)
    layout = Layout(Locations(range(40), centres, shapes=discs))
    assert len(layout.rings.vertices) < 10_000
    assert np.allclose(shapely.area(layout.shapes), np.pi / 4, rtol=0.01)


def test_an_excess_is_shaded_only_beyond_chance():
    observed, expected = np.array([[1, 0, 130, 30, 9, 0, np.nan], [0.3, 9, 100, 10, 1, 0, np.nan]])
    shading = by_excess(SimpleNamespace(observed=observed, expected=expected, described=[]))
    assert [shading.labels[level] for level in shading.classes] == [
        "Within chance", "Fewer", "Up to 2 times", "2 to 4 times", "4 times or more",
        "Within chance", "Missing or masked",
    ]  # fmt: skip
