import numpy as np
import pytest

from foci import Circles, Locations
from foci.scans.frequentist.replicates import draw
from foci.scans.method import Run
from tests.builders import counts_of, scattered
from tests.naive import circles as naive

SCORES = ["expectation", "population", "permutation", "bernoulli"]


def random_case(score, rng):
    shape = (rng.integers(2, 6), rng.integers(3, 9), rng.integers(1, 4))
    rates = rng.choice([0.1, 1.0, 40.0]) * rng.gamma(2, 0.5, shape[1:]) * np.ones(shape)
    values = rng.poisson(rates * rng.gamma(3, 1 / 3, shape)).astype(float)
    values[rng.random(shape) < rng.choice([0, 0.1])] = np.nan
    data = counts_of(values, scattered(shape[1], rng), expected=rates, controls=rng.poisson(rates))
    combine = "kulldorff" if score == "bernoulli" else rng.choice(["kulldorff", "aggregation"])
    method = Circles(
        score=score,
        combine=combine,
        analysis=rng.choice(
            ["prospective", "retrospective", "spatial"][: 3 - (score == "permutation")]
        ),
        max_size=[None, 4][rng.integers(2)],
        max_radius=[None, 0.5][rng.integers(2)],
        max_share=rng.choice([0.3, 0.5, 1.0]),
        min_window=rng.integers(1, 3),
        max_window=rng.integers(2, 5),
        min_cases=1 if combine == "aggregation" else rng.integers(1, 4),
    )
    return method, data


@pytest.mark.parametrize("score", SCORES)
def test_data_and_replicates_score_as_by_enumeration(score):
    rng = np.random.default_rng(SCORES.index(score))
    for _ in range(40):
        method, data = random_case(score, rng)
        scanner = method.bind(data)
        sample = scanner.window(len(data.periods) - 1)
        wanted = naive.best_score(method, data.locations, sample, sample.filled[0])
        assert scanner.score(sample) == pytest.approx(wanted, abs=1e-9)
        assert scanner.find(sample, Run(brief=True)).score == pytest.approx(wanted, abs=1e-9)
        searched = sample.collapsed() if method.analysis == "spatial" else sample
        drawn = draw(searched, rng, 64)
        maxima = scanner.maxima(searched, drawn)
        for replicate in (maxima.argmin(), maxima.argmax(), 0):
            wanted = naive.best_score(method, data.locations, searched, drawn[..., replicate])
            assert maxima[replicate] == pytest.approx(wanted, abs=1e-9)


def test_counts_beyond_sixteen_bits_do_not_wrap():
    rng = np.random.default_rng(0)
    expected = np.full((2, 6, 1), 20_000.0)
    data, method = counts_of(rng.poisson(expected), expected=expected), Circles(max_share=1)
    scanner = method.bind(data)
    sample = scanner.window(1)
    drawn = draw(sample, rng, 4)
    wanted = [naive.best_score(method, data.locations, sample, drawn[..., r]) for r in range(4)]
    assert scanner.maxima(sample, drawn) == pytest.approx(wanted, abs=1e-9)


def test_locations_at_one_point_enter_together():
    places = Locations("abcd", [[0, 0], [0, 0], [5, 0], [9, 3]])
    data = counts_of([[[9], [0], [1], [1]]], places, expected=np.ones((1, 4, 1)))
    scanner = Circles().bind(data)
    assert list(scanner.clusters(scanner.window(0), 1)[0].locations) == [0, 1]
