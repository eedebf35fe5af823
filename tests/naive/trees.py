"""Sums over a tree, by listing everything."""

from itertools import combinations

import numpy as np


def below(code, parents, streams):
    """The streams from which some chain of parents leads to `code`."""

    def reaches(name):
        return name == code or any(reaches(parent) for parent in parents.get(name, ()))

    return [stream for stream in streams if reaches(stream)]


def sibling_sum(log_ratios, chance):
    """(H,) the log of the mean ratio of the subsets of two or more rows."""
    count, terms, priors = len(log_ratios), [], []
    for size in range(2, count + 1):
        for subset in combinations(range(count), size):
            priors.append(chance**size * (1 - chance) ** (count - size))
            terms.append(np.log(priors[-1]) + log_ratios[list(subset)].sum(axis=0))
    return np.logaddexp.reduce(terms) - np.log(sum(priors))


def best_circle(counts, means, excess, row):
    """The highest quasi-Poisson ratio of a start of `row` in the last periods, from (L, N)."""
    seen = ~np.isnan(counts + means)
    layers = [np.where(seen, x, 0) for x in (counts, means, means + excess * means**2)]
    best = 0.0
    for size in range(1, len(row) + 1):
        for first in range(len(counts)):
            cases, mean, variance = (x[first:, row[:size]].sum() for x in layers)
            if cases > mean and (counts > means)[:, row[size - 1]].any():
                best = max(best, (cases * np.log(cases / mean) - cases + mean) * mean / variance)
    return best


def centred_subset_sum(log_ratios, sparsities, size_power):
    """(H,) over all sizes and all subsets that hold the first row."""
    sizes = np.arange(1, len(log_ratios) + 1.0) ** -size_power
    terms = []
    for size, prior in enumerate(sizes / sizes.sum(), start=1):
        for p in sparsities:
            for others in range(size):
                for subset in combinations(range(1, size), others):
                    weight = prior * p**others * (1 - p) ** (size - 1 - others) / len(sparsities)
                    if weight:
                        terms.append(np.log(weight) + log_ratios[[0, *subset]].sum(axis=0))
    return np.logaddexp.reduce(terms)
