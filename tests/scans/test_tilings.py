import numpy as np
import pandas as pd
import pytest
from scipy.special import logsumexp

import foci
from foci.data.grids import Grid
from foci.scans.tilings import COMPLAINTS, FREQUENCIES, VISIT_RATE
from tests.naive import grids as naive

METHODS = [foci.Tiling, foci.SingleRectangle, foci.GreedyRectangles]
OUTBREAK, OTHER = np.array([list(shares.values()) for shares in COMPLAINTS.values()]).T


def visits(population, frequency, rng, rate=VISIT_RATE):
    """Simulated visits by complaint, on a last axis."""
    frequency = np.broadcast_to(frequency, population.shape)[..., None]
    chances = frequency * OUTBREAK + (1 - frequency) * rate * OTHER
    chances = np.concatenate([chances, 1 - chances.sum(axis=-1, keepdims=True)], axis=-1)
    return rng.multinomial(population, chances)[..., :3]


def on_grid(counts, population):
    return foci.from_grid(counts, population=population, streams=COMPLAINTS)


def scan(data, kind, **settings):
    return foci.scan(data, kind(model="agents", **settings), calibrate=False, workers=1)


@pytest.mark.parametrize("streams", [list(COMPLAINTS), ["cough", "fever"]])
def test_the_evidence_equals_the_product_over_people(streams):
    rng = np.random.default_rng(0)
    population, rates, frequencies = (
        rng.integers(5, 30, (2, 2)),
        {0.1: 0.25, 0.3: 0.75},
        [0.05, 0.4],
    )
    counts = np.array([visits(population, 0.2, rng, 0.2) for _ in range(2)], dtype=float)
    counts[1, 0, 1, 0] = counts[0, 1, 1] = np.nan
    data = on_grid(counts, population).select(streams)
    method = foci.Tiling(model="agents", visit_rate=rates, frequencies=frequencies, max_window=2)
    scanner = method.bind(data)
    evidence = scanner.evidence(scanner.window(1))
    logs = np.zeros((2, 4, 3, 2))
    for g, i, f, lag in np.ndindex(logs.shape):
        seen = {s: c for s, c in zip(streams, data.values[1 - lag, i], strict=True) if c >= 0}
        logs[g, i, f, lag] = naive.agent_log_likelihood(
            seen, population.flat[i], COMPLAINTS, [0, *frequencies][f], list(rates)[g]
        )
    ratios = (logs[:, :, 1:] - logs[:, :, :1]).cumsum(axis=3)
    np.testing.assert_allclose(evidence.log_ratios, ratios.reshape(2, 2, 2, 4), atol=1e-9)
    quiet = logs[:, :, 0].sum(axis=(1, 2)) + np.log(list(rates.values()))
    np.testing.assert_allclose(evidence.backgrounds, quiet - logsumexp(quiet), atol=1e-9)


@pytest.mark.parametrize("kind", METHODS)
def test_nothing_overflows_with_150_million_people(kind):
    rng = np.random.default_rng(1)
    population, frequency = np.full((100, 100), 15_000), np.zeros((100, 100))
    frequency[20:45, 30:55] = 0.5
    data = on_grid(visits(population, frequency, rng), population)
    result = scan(data, kind, max_size=30)
    assert 1e6 < result.score < np.inf
    assert result.clusters[["rows", "columns", "frequency"]].to_numpy().tolist() == [
        [[20, 44], [30, 54], max(FREQUENCIES)]
    ]
    assert "set visit_rate" in result.warnings[-1]
    if result.probability is not None:
        np.testing.assert_allclose(result.locations.probability, frequency.ravel() > 0, atol=0.1)


@pytest.mark.parametrize("kind", [foci.Tiling, foci.SingleRectangle])
@pytest.mark.parametrize("window", [1, 3])
def test_quiet_days_stay_unlikely_when_the_visit_rate_varies(kind, window):
    rng = np.random.default_rng(2)
    population, rates = rng.integers(0, 25_000, (10, 10)), VISIT_RATE * np.array([0.7, 1, 1.3])
    days = [visits(population, 0.0, rng, rng.choice(rates)) for _ in range(60)]
    method = kind(model="agents", visit_rate=rates, prior=0.04, max_window=window)
    odds = np.exp(method.bind(on_grid(days, population)).scores(range(60))) * 0.04 / 0.96
    assert np.mean(odds / (1 + odds)) < 0.08


def test_a_cluster_has_its_frequency_and_start():
    rng = np.random.default_rng(3)
    population, frequency = np.full((6, 6), 10**6), np.zeros((4, 6, 6))
    frequency[2:, :2, :3], frequency[3:, 4:, 4:] = FREQUENCIES[8], FREQUENCIES[2]
    data = on_grid([visits(population, day, rng) for day in frequency], population)
    result = scan(data, foci.Tiling, max_window=3)
    assert result.clusters[["start", "frequency"]].to_numpy().tolist() == [
        [3, FREQUENCIES[8]],
        [4, FREQUENCIES[2]],
    ]
    assert result.clusters.expected[0] == pytest.approx(12e6 * VISIT_RATE)
    assert "1 more rectangle" in scan(data, foci.Tiling, max_clusters=1).warnings[-1]


def test_one_period_is_calibrated_by_simulating_the_model():
    rng = np.random.default_rng(4)
    population = np.full((4, 4), 20_000)
    quiet, raised = (on_grid(visits(population, f, rng), population) for f in (0.0, 3e-4))
    method = foci.Tiling(model="agents")
    assert [foci.scan(data, method).alarm for data in (quiet, raised)] == [False, True]
    scanner = method.bind(quiet)
    drawn = np.mean([scanner.simulate(scanner.window(0), rng).counts for _ in range(50)], (0, 1, 2))
    np.testing.assert_allclose(drawn, 20_000 * VISIT_RATE * OTHER, rtol=0.2)
    other = scanner.with_counts(raised)
    assert other.score(other.window(0)) == scan(raised, foci.Tiling).score


def _doughnut():
    cells = np.zeros((10, 10), bool)
    cells[2:8, 2:8] = True
    cells[4:6, 4:6] = False
    return cells


def _two_rectangles():
    cells = np.zeros((10, 10), bool)
    cells[1:4, 1:4] = cells[6:9, 5:8] = True
    return cells


@pytest.mark.parametrize("cells", [_doughnut(), _two_rectangles()])
def test_the_tiling_recovers_shapes_in_allegheny_county(real_data, cells):
    table = pd.read_csv(real_data / "allegheny" / "locations.csv", dtype={"location": str})
    people = table.population.to_numpy()
    places = foci.Locations(
        table.location, table[["lon", "lat"]], geographic=True, population=people
    )
    affected = Grid.over(places, (10, 10)).at_locations(cells)
    rng, overlaps = np.random.default_rng(5), []
    for _ in range(20):
        counts = visits(people, 6e-4 * affected, rng)[None]
        data = foci.Counts(counts, foci.Periods.regular("period", 1, 1), places, tuple(COMPLAINTS))
        results = (scan(data, kind, grid=(10, 10), prior=0.04) for kind in METHODS[:2])
        found = [result.locations.cluster.notna() for result in results]
        overlaps.append([people[f & affected].sum() / people[f | affected].sum() for f in found])
    tiling, single = np.mean(overlaps, axis=0)
    assert tiling > max(0.95, single + 0.1)


@pytest.mark.parametrize(
    ("counts", "others", "message"),
    [
        (np.ones((2, 2, 1)), {"streams": ["cough"]}, "needs each location's population"),
        (np.ones((2, 2)), {"population": 9}, r"\[complaints\]"),
        (np.full((2, 2, 1), 10), {"streams": ["cough"], "population": 9}, "more visits"),
    ],
)
def test_unsuitable_data_are_refused(counts, others, message):
    with pytest.raises(foci.InputError, match=message):
        scan(foci.from_grid(counts, **others), foci.Tiling)
