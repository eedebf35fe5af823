import numpy as np
import pytest

from foci import InputError, Locations


def by_sorting(places):
    """Every neighbourhood from the full matrix of distances."""
    count = len(places)
    apart = places.distances(np.arange(count)[:, None], np.arange(count)).round(8)
    x, y = places.coordinates.T
    return np.array(
        [np.lexsort((places.ids, y, x, np.arange(count) != i, apart[i])) for i in range(count)]
    )


@pytest.mark.parametrize("geographic", [False, True])
def test_neighbours_equal_a_full_sort_with_ties_and_shared_points(geographic):
    rng = np.random.default_rng(0)
    for _ in range(20):
        count, size = rng.integers(1, 40, 2)
        ids = [f"L{i}" for i in rng.permutation(count)]
        places = Locations(ids, rng.integers(0, 5, (count, 2)) / 10, geographic=geographic)
        np.testing.assert_array_equal(places.neighbours(size), by_sorting(places)[:, :size])


def test_distances_are_true_near_the_pole_and_across_the_180th_meridian():
    coordinates = [(179.5, 60), (-179.5, 60), (179.5, 60.7)]
    places = Locations("abc", coordinates, geographic=True)
    assert places.neighbours(3)[0].tolist() == [0, 1, 2]
    assert places.distances(0, [1, 2]) == pytest.approx([55.6, 77.8], abs=0.1)
    assert np.ptp(places.plane[:, 0]) == pytest.approx(55, abs=1)


@pytest.mark.parametrize(
    ("ids", "coordinates", "message"),
    [
        ("aa", [(0, 0), (1, 1)], "repeated: a"),
        ("ab", [(0, 0), (np.nan, 1)], "Location b: no coordinates"),
        ("ab", [(0, 0), (40, -120)], "lat and lon are swapped"),
        ("ab", [(0, 0)], "two coordinates for each id"),
    ],
)
def test_bad_locations_are_refused(ids, coordinates, message):
    with pytest.raises(InputError, match=message):
        Locations(ids, coordinates, geographic=True)
