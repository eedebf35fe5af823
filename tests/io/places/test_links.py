import numpy as np
import pytest
import shapely

from foci import InputError, Locations
from foci.io.places.links import with_neighbours

LINE = Locations(["01", "02", "03", "04"], [[0, 0], [1, 0], [3, 0], [7, 0]])


def read(tmp_path, text):
    (tmp_path / "links.csv").write_text(text)
    places, _, notes = with_neighbours(LINE, tmp_path / "links.csv")
    return places.neighbourhoods(), [note.code for note in notes]


@pytest.mark.parametrize(
    "text",
    [
        "from,to\n01,04\n04,03\n03,02\n",
        "To;From;Length\n4;1;7,0\n3;4;4\n2;3;2\n2;2;0\n",
        "01,04,7\n04,03,4\n03,02,2\n",
        "Our river\n\nsource,target\n01,04\n04,03\n03,02\n02,03\n02,\n",
    ],
)
def test_links_in_any_layout(tmp_path, text):
    found, notes = read(tmp_path, text)
    assert (found[0].tolist(), found.radius(0, 4), notes) == ([0, 3, 2, 1], 13, [])


def test_strangers_and_islands_are_reported(tmp_path):
    found, notes = read(tmp_path, "from,to,length\n01,J,2\nJ,04,2\n02,X,\n01,02,\n")
    assert found[0].tolist() == [0, 1, 3]
    assert notes == ["junctions", "unknown-links", "some-lengths", "no-neighbours"]


def test_lengths_under_another_name_are_not_passed_over_silently(tmp_path):
    assert read(tmp_path, "from,to,miles\n01,04,1\n02,03,1\n")[1] == ["no-lengths"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("from,to\n", "no links|no rows"),
        ("from,to\n,01\n", "no links"),
        ("from,to\nx,y\n", "None of the ids"),
        ("a,b\n01,02\n", "needs the columns"),
        ("from,to,length\n01,02,-1\n", "row 2, column 'length'"),
    ],
)
def test_bad_links_are_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


def test_shapes_touch_along_borders_but_not_at_corners():
    corners = np.array([[0, 0], [1, 0], [2, 1], [0, 1 + 1e-7], [9, 9]])
    shapes = [*shapely.box(*corners.T, *(corners + 1).T), None]
    places = Locations("abcdef", [*corners, [5, 5]], shapes=shapes)
    touching, _, notes = with_neighbours(places, "touching")
    assert sorted(touching.neighbourhoods()[0]) == [0, 1, 3]
    assert notes[0].values["places"] == "c, e and f"
    with pytest.raises(InputError, match="needs the shapes"):
        with_neighbours(LINE, "touching")


def test_lists_and_ellipses():
    found = with_neighbours(LINE, {"01": ["04", "02"]})[0].neighbourhoods()
    assert (found[0].tolist(), found[1].tolist()) == ([0, 3, 1], [1])
    assert len(with_neighbours(LINE, "ellipses")[0].neighbourhoods()) == 4 * 47
