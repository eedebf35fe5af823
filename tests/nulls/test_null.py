import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.stats import nbinom

from foci.nulls.gamma import POISSON, Gamma, fit_gamma


def drawn(alpha, beta, level, cells, seed=0):
    rng = np.random.default_rng(seed)
    expected = rng.gamma(2, level / 2, (cells, 1, 1))
    return Gamma(np.array([alpha]), np.array([beta])).draw(expected, rng), expected


@pytest.mark.parametrize(
    ("alpha", "beta", "level"), [(8, 8, 3), (2, 2, 0.1), (0.3, 0.15, 5), (400, 500, 2000)]
)
def test_the_fit_is_the_maximum_of_the_likelihood(alpha, beta, level):
    counts, expected = drawn(alpha, beta, level, 30_000)

    def loss(logs):
        shape, rate = np.exp(logs)
        return -nbinom.logpmf(counts, shape, rate / (rate + expected)).sum()

    best = minimize(loss, np.log([alpha, beta]), method="Nelder-Mead", options={"xatol": 1e-3})
    null = fit_gamma(counts, expected)
    assert loss(np.log([null.alpha[0], null.beta[0]])) < best.fun + 0.05
    assert null.alpha[0] == pytest.approx(alpha, rel=0.35)
    assert null.alpha[0] / null.beta[0] == pytest.approx(alpha / beta, rel=0.05)


def test_sparse_poisson_counts_do_not_collapse():
    alphas = [fit_gamma(*drawn(1e9, 1e9, 0.02, 3000, seed)).alpha[0] for seed in range(30)]
    assert min(alphas) > 0.4
    assert np.median(alphas) == POISSON


@pytest.mark.parametrize("counts", [np.full((9, 2, 1), np.nan), np.zeros((0, 2, 1))])
def test_without_data_the_null_is_poisson(counts):
    null = fit_gamma(counts, np.ones(counts.shape))
    assert (null.alpha[0], null.beta[0]) == (POISSON, POISSON)
