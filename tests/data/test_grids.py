import numpy as np
import pytest

import foci
from foci.data.grids import Grid
from tests.builders import scattered


def test_cells_are_equal_and_a_row_is_a_band_of_y():
    places = foci.Locations("abcde", [[0, 0], [9, 0], [3, 1.9], [2.9, 2], [9, 4]])
    grid = Grid.over(places, [2, 3])
    assert grid.cells.tolist() == [0, 2, 1, 3, 5]
    assert grid.total(np.arange(5.0)).tolist() == [[0, 2, 1], [3, 0, 4]]
    assert grid.occupied.tolist() == [[True, True, True], [True, False, True]]
    assert grid.at_locations(np.arange(6).reshape(2, 3)).tolist() == grid.cells.tolist()
    assert grid.members(0, 2, 1, 3).tolist() == [1, 2, 4]


@pytest.mark.parametrize("shape", [(1, 1), (1, 7), (7, 1), (3, 49), (100, 100)])
def test_an_array_keeps_its_cells(shape):
    counts = np.arange(np.prod(shape)).reshape(shape)
    data = foci.from_grid(counts)
    np.testing.assert_array_equal(Grid.over(data.locations).total(data.values[0, :, 0]), counts)


def test_default_shapes():
    rng = np.random.default_rng(0)
    assert Grid.over(scattered(500, rng)).shape == (16, 16)
    assert Grid.over(scattered(9, rng)).shape == (6, 6)
    assert Grid.over(foci.Locations("ab", [[1, 1], [1, 1]])).shape == (1, 1)
    assert Grid.over(foci.Locations("abc", [[0, 0], [0.1, 0], [0, 0.3]])).shape == (2, 2)


def test_from_grid_takes_periods_streams_and_layers():
    counts = np.ma.masked_equal(np.arange(48).reshape(4, 2, 3, 2), 1)
    periods = foci.Periods.regular("day", "2024-03-01", 4)
    data = foci.from_grid(
        counts, expected=[1, 2], population=50, streams=["a", "b"], periods=periods
    )
    assert data.locations.ids[5] == "r1c2"
    assert data.values[3, 5].tolist() == [46, 47]
    assert np.isnan(data.values[0, 0, 1])
    assert data.expected[2, 4].tolist() == [1, 2]
    assert data.locations.population.tolist() == [50] * 6


@pytest.mark.parametrize(
    ("counts", "others", "message"),
    [
        ([1, 2], {}, "shape"),
        ([[1, 2], [3]], {}, "equal length"),
        ([[1, 2]], {"streams": ["a"]}, "name each"),
        (np.ones((2, 2, 2, 2)), {}, "name each"),
        ([[1, 2]], {"expected": [1, 2, 3]}, "expected has the shape"),
        ([[1, -2]], {}, "at least 0"),
        ([[1, 2.5]], {}, "whole"),
    ],
)
def test_from_grid_refuses(counts, others, message):
    with pytest.raises(foci.InputError, match=message):
        foci.from_grid(counts, **others)
