"""Each score's null, case by case."""

import numpy as np


def shuffled_dates(counts, rng):
    period, place = np.indices(counts.shape).reshape(2, -1).repeat(counts.ravel(), axis=1)
    drawn = np.zeros_like(counts)
    np.add.at(drawn, (rng.permutation(period), place), 1)
    return drawn


def shuffled_labels(counts, controls, rng):
    people = np.arange(counts.size).repeat((counts + controls).ravel())
    chosen = rng.permutation(people)[: counts.sum()]
    return np.bincount(chosen, minlength=counts.size).reshape(counts.shape)


def draw(score, counts, expected, controls, rng):
    """All arrays are (T, N), over the whole study period."""
    if score == "expectation":
        return rng.poisson(expected)
    if score == "population":
        shares = expected.ravel() / expected.sum()
        return rng.multinomial(counts.sum(), shares).reshape(counts.shape)
    if score == "permutation":
        return shuffled_dates(counts, rng)
    return shuffled_labels(counts, controls, rng)
