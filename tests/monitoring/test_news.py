import pytest

from foci.monitoring.news import listed_row
from foci.monitoring.state import Excess, Part, Sighting, Signal


@pytest.mark.parametrize(
    ("cases", "order", "region_wide"),
    [
        ((30, 400, 8, 25), "badc", False),
        ((30, 35, 28, 40), "dbac", True),
        ((7, 6, 5, 8), "cbad", True),  # too few
    ],
)
def test_a_signal_is_named_after_where_its_excess_is(cases, order, region_wide):
    alarm = Sighting(1, 1, tuple("abcd"), ("cough",), 60, 40.0, 9.0, 100.0, region_wide=True)
    places = tuple(Part(key, count, 10.0) for key, count in zip("abcd", cases, strict=True))
    excess = Excess(1, 1, None, None, (Part(1, sum(cases), 40.0),), places)
    row = listed_row(Signal("S1", (alarm,), excess=excess), {})
    assert ("".join(row["locations"]), row["region_wide"]) == (order, region_wide)
