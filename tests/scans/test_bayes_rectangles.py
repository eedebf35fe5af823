import numpy as np
import pytest
from scipy import integrate, stats
from scipy.special import logsumexp

import foci
from foci.stats import rectangle_factors
from tests.naive import grids as naive

IMPACTS = {1.0: 0.2, 1.6: 0.5, 3.0: 0.3}


def scan(data, **settings):
    return foci.scan(data, foci.BayesRectangles(**settings), calibrate=False, workers=1)


def awkward(rng, shape, periods=14):
    """Counts and baselines with missing counts, and cells that are empty, silent and constant."""
    expected = rng.uniform(0.2, 6, (periods, *shape))
    counts = rng.poisson(expected * rng.gamma(8, 1 / 8, expected.shape)).astype(float)
    counts[-2:, -1, -2:] += 9
    counts[rng.random(counts.shape) < 0.05] = np.nan
    if counts[0].size > 5:
        counts[:, 0, 0], counts[:-2, 0, 1] = np.nan, 0
        counts[:-2, 0, 2], expected[:-2, 0, 2] = 3, 2.1
    return counts, expected


def enumerated(counts, expected, listed, blind, window=2):
    layers = np.where(np.isnan(counts), 0, [counts, expected])
    history = layers[:, : 0 if blind else -window]
    return naive.bayes_factors(layers[:, -window:], history, IMPACTS, listed) - np.log(window)


@pytest.mark.parametrize("blind", [False, True])
@pytest.mark.parametrize(("shape", "longest"), [((1, 1), 1), ((1, 6), 6), ((4, 3), 2), ((3, 4), 9)])
def test_the_posterior_equals_enumeration(shape, longest, blind, monkeypatch):
    monkeypatch.setattr(rectangle_factors, "_BLOCK", 12)
    counts, expected = awkward(np.random.default_rng(shape), shape)
    data, listed = (
        foci.from_grid(counts, expected=expected),
        list(naive.rectangles(*shape, longest)),
    )
    settings = {"max_size": longest, "blind": blind, "impacts": IMPACTS, "max_window": 2}
    result = scan(data, prior=0.05, **settings)
    terms = enumerated(counts, expected, listed, blind) - np.log(len(listed))
    assert result.score == pytest.approx(logsumexp(terms), abs=1e-9)
    assert scan(data, score="max", **settings).score == pytest.approx(
        logsumexp(terms, axis=1).max(), abs=1e-9
    )
    posterior = 0.05 * np.exp(terms) / (0.95 + 0.05 * np.exp(terms).sum())
    cells = np.zeros(shape)
    for inside, chance in zip(listed, posterior.sum(axis=1), strict=True):
        cells[inside] += chance
    assert result.probability == pytest.approx(posterior.sum(), abs=1e-9)
    np.testing.assert_allclose(result.locations.probability, cells.ravel(), atol=1e-9)
    np.testing.assert_allclose(result.windows.probability, posterior.sum(0) / posterior.sum())
    rows, columns = listed[posterior.sum(axis=1).argmax()]
    top = result.clusters.iloc[0]
    assert [top.rows, top.columns] == [[s.start, s.stop - 1] for s in (rows, columns)]
    assert top.rectangle_probability == pytest.approx(posterior.sum(axis=1).max(), abs=1e-9)


def test_given_region_priors():
    counts, expected = awkward(np.random.default_rng(0), (3, 4))
    data, listed = foci.from_grid(counts, expected=expected), list(naive.rectangles(3, 4))
    factors = logsumexp(enumerated(counts, expected, listed, blind=False), axis=1)
    shared = {"impacts": IMPACTS, "max_window": 2}
    sides = np.array([max(axis.stop - axis.start for axis in cells) for cells in listed])
    priors = 0.75 * (sides == 1) / (sides == 1).sum() + 0.25 * (sides == 3) / (sides == 3).sum()
    by_size = scan(data, sizes={1: 3, 3: 1}, max_size=4, **shared)
    assert by_size.score == pytest.approx(logsumexp(factors, b=priors), abs=1e-9)
    regions = [
        {"rows": [0, 2], "columns": [0, 3], "weight": 3},
        {"rows": [2, 2], "columns": [1, 3]},
    ]
    chosen = [listed.index(np.s_[0:3, 0:4]), listed.index(np.s_[2:3, 1:4])]
    given = scan(data, regions=regions, **shared)
    assert given.score == pytest.approx(logsumexp(factors[chosen], b=[0.75, 0.25]), abs=1e-9)
    with pytest.raises(foci.InputError, match="the grid ends"):
        scan(data, regions=[{"rows": [0, 3], "columns": [0, 0]}])
    with pytest.raises(foci.InputError, match="no weight"):
        scan(data, sizes=4)


def test_the_marginal_likelihoods_match_numerical_integration():
    counts, expected = np.array([[7, 2, 4]]), np.array([[2.5, 1.5, 3.0]])

    def marginal(cells, impact):
        baseline = expected[0, cells].sum()

        def density(risk):
            prior = stats.gamma.pdf(risk, impact * baseline, scale=1 / baseline)
            return prior * stats.poisson.pmf(counts[0, cells], risk * expected[0, cells]).prod()

        return integrate.quad(density, 0, 30, epsabs=0, epsrel=1e-11)[0]

    factor = marginal([0], 2.2) * marginal([1, 2], 1) / marginal([0, 1, 2], 1)
    regions = [{"rows": [0, 0], "columns": [0, 0]}]
    result = scan(foci.from_grid(counts, expected=expected), impacts=2.2, regions=regions)
    assert result.score == pytest.approx(np.log(factor), abs=1e-9)
    assert "blind" in result.warnings[-1]


@pytest.mark.parametrize("blind", [False, True])
def test_huge_counts_keep_a_finite_score(blind):
    counts = np.random.default_rng(0).poisson(15_000, (10, 12, 12))
    counts[-1, 2:5, 3:9] *= 500
    result = scan(foci.from_grid(counts, expected=15_000), blind=blind, max_window=1)
    assert 1e6 < result.score < np.inf
    assert result.clusters[["rows", "columns"]].iloc[0].tolist() == [[2, 4], [3, 8]]


def test_the_thefts_in_chicago_are_found(real_data):
    folder = real_data / "chicago-crime"
    data = foci.read(folder / "counts.csv.gz", folder / "locations.csv").select("theft")
    result = foci.scan(data, "bayes-rectangles", on="2019-08-03", calibrate=False)
    assert result.clusters.locations[0][0] == "32"
    assert result.probability > 0.99
