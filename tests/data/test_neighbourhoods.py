import numpy as np
import pytest

from foci import InputError, Locations
from foci.data import neighbourhoods
from foci.data.neighbourhoods import Listed, Nearest, Network
from tests.builders import scattered
from tests.naive import neighbourhoods as naive

LINE = Locations("abcd", [[0, 0], [1, 0], [3, 0], [7, 0]], columns={"side": "wwee"})


def listed(found):
    return [found[row].tolist() for row in range(len(found))]


def limits(rng):
    return [None, 1, 5][rng.integers(3)], [None, 0.2, 0.6][rng.integers(3)]


def test_ellipses_order_as_all_their_distances_do():
    rng = np.random.default_rng(0)
    for _ in range(20):
        places = scattered(rng.integers(1, 30), rng)
        size, radius = limits(rng)
        rule = Nearest.with_ellipses({2: 3, 4.5: 2})
        found = places.replace(nearness=rule).neighbourhoods(size, radius)
        apart = np.vstack([naive.elliptic_distances(places.coordinates, *s) for s in found.shapes])
        assert listed(found) == naive.rows(apart, size, radius)
        last = len(found) - 1
        assert found.radius(last, found.sizes[last]) == pytest.approx(apart[last, found[last][-1]])
    assert found.weights[:: len(places)] == pytest.approx(np.array([6, 2, 2, 2, 3, 3]) / 18)


def test_a_network_gives_shortest_paths_also_through_junctions():
    rng = np.random.default_rng(0)
    for _ in range(40):
        count, links = rng.integers(1, 15), rng.integers(0, 30)
        places = Locations(range(count), rng.random((count, 2)))
        (starts, ends), lengths = rng.integers(0, count + 3, (2, links)), rng.random(links) / 2
        size, radius = limits(rng)
        found = places.replace(nearness=Network(starts, ends, lengths)).neighbourhoods(size, radius)
        apart = naive.shortest_paths(count + 3, starts, ends, lengths)[:count, :count]
        assert listed(found) == naive.rows(apart, size, radius)


@pytest.mark.parametrize(("shortest", "wanted"), [(True, [0, 1, 2, 3]), (False, [0, 1, 3, 2])])
def test_a_distance_that_is_never_lowered(shortest, wanted):
    network = Network("aaab", "bcdc", [1, 9, 5, 1], shortest)
    assert listed(LINE.replace(nearness=network).neighbourhoods())[0] == wanted


def test_a_subset_keeps_its_columns_and_the_paths_through_the_rest():
    part = LINE.replace(nearness=Network("abc", "bcd", [1, 1, 1])).subset([0, 3])
    assert (part.ids, part.columns) == (("a", "d"), {"side": ("w", "e")})
    assert part.neighbourhoods().radius(0, 2) == 3


def test_lists_may_differ_in_length_and_share_a_centre():
    found = LINE.replace(nearness=Listed(["adb", "ab", "c"])).neighbourhoods()
    assert listed(found) == [[0, 3, 1], [0, 1], [2]]
    assert found.weights.tolist() == [0.5, 0.5, 1]
    assert found.covers(0, 2, np.arange(4)).tolist() == [True, False, False, True]


@pytest.mark.parametrize("layout", ["random", "lattice", "far off", "crowded"])
def test_the_tree_and_the_sort_agree(layout):
    rng = np.random.default_rng(0)
    points = {
        "random": rng.random((200, 2)),
        "lattice": rng.integers(0, 9, (200, 2)) / 10,
        "far off": rng.integers(0, 30, (200, 2)) / 10 + 5e6,
        "crowded": rng.random((200, 2)) * 10.0 ** rng.integers(-9, 3, (200, 1)),
    }[layout]
    ranks, found = rng.permutation(200), np.zeros((2, 200, 30), np.uint16)
    neighbourhoods._by_tree(points, ranks, found[0])
    neighbourhoods._by_sorting(points, ranks, found[1])
    np.testing.assert_array_equal(*found)


def test_a_radius_reaches_past_the_first_guess():
    places, everyone = scattered(600, np.random.default_rng(0)), np.arange(600)
    within = (places.distances(everyone[:, None], everyone) <= 0.3).sum(axis=1)
    assert within.max() > 64
    assert (places.neighbourhoods(None, 0.3).sizes == within).all()


def test_too_many_members_are_refused_at_once():
    places = Locations(range(6000), np.zeros((6000, 2)), nearness=Nearest.with_ellipses())
    with pytest.raises(InputError, match="Set max_size to at most 3,546"):
        places.neighbourhoods()
