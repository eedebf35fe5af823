from dataclasses import replace

import numpy as np
import pytest

import foci
from tests.builders import counts_of, quiet
from tests.late import DELAYS, FIRST, reported_late


def test_injected_cases_are_visits_too():
    data = quiet()
    data = replace(data, denominator=data.values + 5)
    injected = foci.simulate(data, 3).inject(data)
    assert injected.values.sum() > data.values.sum()
    np.testing.assert_array_equal(injected.denominator, injected.values + 5)


def test_injected_cases_move_the_range_of_a_suppressed_count():
    shape = (60, 3, 1)
    data = counts_of(np.full(shape, np.nan), ranges=np.stack([np.ones(shape), np.full(shape, 4)]))
    (outbreak,) = foci.simulate(data, 1)
    added = outbreak.inject(data).ranges - data.ranges
    assert added[0].sum() == added[1].sum() == outbreak.cases.sum() > 0


@pytest.mark.parametrize("rate", [0.5, 20])
def test_injected_cases_are_reported_as_late_as_the_real_ones(rate):
    data = reported_late(quiet(200, streams=1, rate=rate).values, closed=[150], history=130)
    outbreaks = foci.simulate(data, 30, severity=20)
    assert min(one.start for one in outbreaks) >= data.periods.start(130)
    assert max(one.end for one in outbreaks) <= data.periods.end(195)
    injected = outbreaks.inject(data)
    assert injected.reports.cases.sum() == injected.values.sum()
    assert set(injected.reports.day) == set(data.reports.day)

    def by_delay(reports):
        return np.bincount(reports.day - FIRST.astype(int) - reports.period, reports.cases)[:5]

    added = by_delay(injected.reports) - by_delay(data.reports)
    assert added / added.sum() == pytest.approx(DELAYS, abs=0.04)
