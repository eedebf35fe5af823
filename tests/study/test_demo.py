import numpy as np

import foci
from foci.study.demo import simulated_county


def test_the_line_list_holds_the_same_counts():
    rng = np.random.default_rng(0)
    county = simulated_county(rng)
    visits = county.visits(rng)
    read = foci.read(visits, county.data.locations)
    assert visits["visit_id"].is_unique
    np.testing.assert_array_equal(read.values, county.data.values)


def test_the_outbreak_along_the_river_is_one_cluster():
    county = simulated_county(np.random.default_rng(1))
    clusters = foci.scan(county.data).clusters
    (alarm,) = clusters[clusters["alarm"]]["locations"]
    assert set(alarm) == set(county.outbreak_table()["location"])
