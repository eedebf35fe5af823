import numpy as np
import pytest

import foci
from tests.builders import counts_of
from tests.late import FIRST, reported_late


@pytest.mark.parametrize("score", ["population", "permutation", "bernoulli"])
def test_more_visits_are_no_cluster_but_a_larger_share_is(score):
    rng, visits, shares = np.random.default_rng(0), np.full((30, 8, 1), 200), np.full((8, 1), 0.1)
    visits[-3:, 2] *= 5
    method = foci.Circles(score=score, replicates=99)

    def scanned():
        data = counts_of(values, denominator=visits)
        return foci.scan(data, method, calibrate=False)

    values = rng.binomial(visits, shares)
    assert scanned().p_value > 0.05
    values[-3:, 5] *= 2
    assert (scanned().p_value, scanned().clusters.locations[0]) == (0.01, ["L0005"])


@pytest.mark.parametrize("score", ["expectation", "population", "permutation"])
def test_an_earlier_period_is_scored_as_it_was_known(score):
    rates = np.full((70, 6, 1), 20.0)
    data = reported_late(np.random.default_rng(0).poisson(rates), expected=rates)
    method = foci.Circles(score=score)
    then = method.bind(data.until(FIRST + 60))
    assert method.bind(data).scores([60]) == pytest.approx(then.scores([60]))


def test_cases_that_are_yet_to_be_reported_are_no_low_rate():
    rates = np.full((70, 6, 1), 20.0)
    data = reported_late(np.random.default_rng(0).poisson(rates), expected=rates)
    method = foci.Circles(score="population", rates="low", replicates=99)
    assert foci.scan(data, method, calibrate=False).p_value > 0.05


def test_the_bernoulli_score_refuses_a_denominator_that_does_not_count_people():
    data = counts_of(np.ones((3, 8, 1)), denominator=np.full((3, 8, 1), 2.6))
    with pytest.raises(foci.InputError, match="whole numbers"):
        foci.scan(data, foci.Circles(score="bernoulli"), calibrate=False)
