from dataclasses import replace

import numpy as np
import pytest

from foci.data.reports import Reports
from foci.nulls.delay import Delay
from tests.builders import counts_of
from tests.late import DELAYS, FIRST, reported_late


def poisson(rate=20, periods=100, places=15, streams=1):
    return np.random.default_rng(1).poisson(rate, (periods, places, streams))


def test_the_shares_are_those_of_the_true_delay():
    arrival = Delay(reported_late(poisson())).at(99)
    true = np.cumsum(DELAYS)[-2::-1]
    assert arrival.arrived == pytest.approx(true, abs=0.015)
    assert arrival.share[..., 0] == pytest.approx(true[:, None] * np.ones(15), abs=0.03)
    assert arrival.shares(6)[:2].min() == 1
    assert arrival.local.max() < 0.03
    assert np.sqrt(arrival.shared[:3]).max() < 0.06


@pytest.mark.parametrize("period", [0, 3, 12, 40, 77])
def test_nothing_that_was_reported_later_is_used(period):
    data = reported_late(poisson(3, streams=2), closed=[11, 12, 30], history=2)
    whole, then = Delay(data).at(period), Delay(data.seen_at(period)).at(period)
    for name in ("share", "shared", "local", "arrived"):
        np.testing.assert_allclose(getattr(whole, name), getattr(then, name))


def test_weekends_and_other_days_without_a_report_are_followed():
    closed = [day for day in range(120) if day % 7 > 4] + [86]
    values = poisson(periods=110)
    data = reported_late(values, closed=closed)
    delay = Delay(data)
    for period in range(80, 100):
        true = data.as_known(period, 4).sum(axis=(1, 2)) / values[period - 3 :][:4].sum(axis=(1, 2))
        assert delay.at(period).shares(4).mean(axis=(1, 2)) == pytest.approx(true, abs=0.09)
    assert delay.at(86).share[-1].max() == 0


def test_a_delay_that_depends_on_the_weekday_is_learned():
    slow = (np.arange(140) % 7 == 5)[:, None, None, None]
    delay = Delay(reported_late(poisson(periods=140), np.where(slow, [0.2, 0.8], [0.8, 0.2])))
    today = [delay.at(period).arrived[-1] for period in range(133, 140)]
    assert today == pytest.approx([0.8] * 5 + [0.2, 0.8], abs=0.03)


def test_history_that_came_in_one_batch_teaches_nothing():
    data = reported_late(poisson(), history=70)
    delay = Delay(data)
    assert len(delay.at(50)) == 0
    assert data.as_known(50, 3).sum() == data.values[48:51].sum()
    assert delay.at(99).arrived == pytest.approx(np.cumsum(DELAYS)[-2::-1], abs=0.02)


def test_a_place_that_always_reports_sooner_is_expected_to():
    delays = np.where(np.arange(15)[:, None, None] < 3, [0.9, 0.1], [0.3, 0.7])
    share = Delay(reported_late(poisson(), delays)).at(99).share[-1, :, 0]
    assert share == pytest.approx(delays[:, 0, 0], abs=0.06)


def test_the_uncertainties_are_those_of_the_region_and_of_its_places():
    rng = np.random.default_rng(2)
    for shape, name, other in ((1, "shared", "local"), (15, "local", "shared")):
        early = rng.uniform(0.2, 0.8, (200, shape, 1, 1))
        data = reported_late(poisson(50, 200), np.concatenate([early, 1 - early], axis=-1))
        arrival = Delay(data).at(199)
        assert getattr(arrival, name)[-1, 0] == pytest.approx(0.03 / 0.25, rel=0.3)
        assert getattr(arrival, other)[-1, 0] < 0.02


def reported_twice(cases, visits=None):
    """Each cell gets its first increment at once, and its second a day later."""
    shape = (60, 4, 1)
    period, location, stream, late = np.indices((*shape, 2)).reshape(4, -1)
    cell = {"period": period, "location": location, "stream": stream}
    reports = Reports(**cell, day=FIRST + period + late, cases=np.array(cases)[late])
    data = counts_of(np.full(shape, sum(cases)), reports=reports)
    if visits:
        reports = replace(reports, denominator=np.array(visits)[late])
        data = replace(data, reports=reports, denominator=np.full(shape, sum(visits)))
    return Delay(data.until(FIRST + 59)).at(59)


def test_counts_that_are_revised_downwards_are_expected_to_start_high():
    assert reported_twice([12, -2]).share[-1] == pytest.approx(1.2, abs=0.01)


def test_with_a_late_denominator_only_the_difference_in_speed_is_left():
    arrival = reported_twice([6, 4], [40, 60])
    assert arrival.share[-1] == pytest.approx(0.6 / 0.4, abs=0.01)
    assert arrival.arrived[-1] == pytest.approx(0.6, abs=0.01)
