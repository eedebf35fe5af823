import io

import numpy as np
import pytest
import shapely
from matplotlib.image import imread

from foci import Locations
from foci.report.maps.drawing import Drawing, Font
from foci.report.maps.layout import Layout
from foci.report.maps.panel import MapPanel
from foci.report.maps.symbols import by_membership, mark
from tests.report.results import squares


def pixels(drawing):
    return (255 * imread(io.BytesIO(drawing.png()))[..., :3]).round()


@pytest.fixture
def written(monkeypatch):
    """Each text that is centred on a point, with the box that it covers."""
    texts = []

    def text(_, at, text, font, *__, **___):
        half = np.array([font.width(text), font.size]) / 2
        texts.append((text, shapely.box(*(at - half), *(at + half))))

    monkeypatch.setattr(Drawing, "text", text)
    return texts


@pytest.mark.parametrize("text", ["Lower Merion: 12", "Gütersloh: 342"])
def test_text_fills_the_width_that_its_font_gives(text):
    drawing, font = Drawing(300, 40), Font(20, bold=True)
    drawing.text((250, 20), text, font, "black", align=1)
    inked = np.flatnonzero((pixels(drawing) < 128).any(axis=(0, 2)))
    assert inked[[0, -1]] == pytest.approx([250 - font.width(text), 250], abs=3)


def test_a_pasted_drawing_stays_within_its_edges():
    page, part = Drawing(30, 20), Drawing(10, 5)
    part.box((-50, -50, 50, 50), "black")
    page.paste(part, (4, 2))
    wanted = np.full((20, 30, 3), 255)
    wanted[2:7, 4:14] = 0
    assert np.array_equal(pixels(page), wanted)


@pytest.mark.parametrize(("enclave", "colour"), [(True, (0xE2, 0x62, 0x1D)), (False, (255,) * 3)])
def test_a_hole_stays_empty_unless_an_area_fills_it(enclave, colour):
    places = squares()
    shapes = places.shapes.copy()
    shapes[0] = shapely.box(-80, 40, -79.5, 40.5).difference(shapes[12])
    shapes[12] = shapes[12] if enclave else shapes[11]
    layout = Layout(Locations(places.ids, places.coordinates, shapes=shapes))
    shading = by_membership(25, np.array([12]), "", warm=True)
    drawing = MapPanel.fitting(layout, layout.frame, (600, 600)).draw(shading, [], {})
    assert tuple(pixels(drawing)[330, 300]) == colour


@pytest.mark.parametrize("shapeless", [(), range(25)], ids=["areas", "dots"])
def test_no_badge_or_name_touches_another(written, shapeless):
    layout, members = Layout(squares(without=shapeless)), np.array([12, 13, 17])
    marks = [(tag, mark(layout, members, bold=True)) for tag in ("1", "S1", "S22")]
    names = dict.fromkeys(range(10, 20), "A long name: 12")
    shading = by_membership(25, members, "", warm=True)
    MapPanel.fitting(layout, layout.frame, (700, 500)).draw(shading, marks, names)
    texts, boxes = zip(*written, strict=True)
    assert {"1", "S1", "S22", "A long name: 12"} <= set(texts)
    for at, box in enumerate(boxes):
        assert not any(box.intersects(other) for other in boxes[:at])


@pytest.mark.parametrize("seed", range(5))
def test_the_leading_place_is_named_in_a_crowd(written, seed):
    rng = np.random.default_rng(seed)
    points = np.r_[[[0, 0]], rng.normal(0, 0.04, (12, 2)), rng.uniform(-1, 1, (30, 2))]
    layout, members = Layout(Locations(range(43), points)), np.arange(13)
    names = {at: f"Member {at}" for at in range(13)}
    shading = by_membership(43, members, "", warm=True)
    marks = [("1", mark(layout, members, bold=True))]
    MapPanel.fitting(layout, layout.frame, (700, 500)).draw(shading, marks, names)
    assert "Member 0" in dict(written)
