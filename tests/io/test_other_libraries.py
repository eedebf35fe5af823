"""Counts from and to xarray, and neighbours from libpysal and SciPy."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from libpysal import graph, weights
from scipy import sparse

import foci

ROW = ["c", "a", "d", "b"]  # squares from west to east, not in the order of their ids
SQUARES = gpd.GeoDataFrame({"id": ROW}, geometry=[shapely.box(x, 0, x + 1, 1) for x in range(4)])
COUNTS = pd.DataFrame({"date": "2024-03-01", "location": ROW, "count": [1, 2, 4, 9]})


def links(neighbours):
    network = foci.read(COUNTS, SQUARES, neighbours=neighbours).locations.nearness
    return sorted("".join(sorted(pair)) for pair in zip(network.starts, network.ends, strict=True))


@pytest.mark.parametrize(
    "build",
    [
        lambda: graph.Graph.build_contiguity(SQUARES),
        lambda: graph.Graph.build_contiguity(SQUARES.set_index("id")).transform("r"),
        lambda: weights.Rook.from_dataframe(SQUARES, use_index=False),
        lambda: weights.Rook.from_dataframe(SQUARES, ids="id"),
        lambda: sparse.csr_array(np.eye(4, k=1) + np.eye(4)),
        lambda: sparse.coo_matrix(np.eye(4, k=-1)),
    ],
)
def test_a_graph_links_the_squares_that_touch(build):
    assert links(build()) == links("touching") == ["ac", "ad", "bd"]


def test_a_graph_of_other_places_is_refused():
    with pytest.raises(foci.InputError, match="a row and a column for each"):
        links(sparse.eye(3))
    with pytest.raises(foci.InputError, match="whose index holds"):
        links(graph.Graph.build_contiguity(SQUARES.set_axis(list("wxyz"))))


@pytest.mark.parametrize("unit", ["day", "week", "month", "period"])
def test_counts_come_back_from_xarray(unit):
    values = np.random.default_rng(1).poisson(4, (12, 3, 2)).astype(float)
    values[3, 1, 0] = np.nan
    places = foci.Locations(
        ["01", "02", "03"], [[0, 50], [1, 51], [2, 50]], geographic=True, population=[5, 6, 7]
    )
    periods = foci.Periods.regular(unit, 1 if unit == "period" else "2024-01-01", 12)
    data = foci.Counts(values, periods, places, ("flu", "gi"), expected=np.full(values.shape, 3.5))
    dataset = data.to_xarray()
    assert dataset["count"].sel(location="02", stream="gi").sum() == values[:, 1, 1].sum()
    back = foci.read(dataset)
    np.testing.assert_array_equal(back.values, values)
    np.testing.assert_array_equal(back.expected, data.expected)
    np.testing.assert_array_equal(back.periods.ends, periods.ends)
    np.testing.assert_array_equal(back.locations.coordinates, places.coordinates)
    assert (back.locations.ids, back.locations.population.tolist()) == (places.ids, [5, 6, 7])


def test_an_array_is_read_whatever_the_order_and_names_of_its_axes():
    values = np.random.default_rng(2).poisson(4, (4, 10))
    days = pd.date_range("2024-03-01", periods=10)
    data = foci.read(xr.DataArray(values, {"area": ROW, "time": days}), SQUARES)
    np.testing.assert_array_equal(data.values[..., 0], values[np.argsort(ROW)].T)
