"""The circular scan by enumeration, with the likelihoods in their textbook forms."""

from itertools import combinations

import numpy as np
from scipy.special import xlogy


def binomial(cases, people):
    return xlogy(cases, cases / people) + xlogy(people - cases, 1 - cases / people) if people else 0


def score_of(kind, cases, expected, total, people):
    if not cases > expected + 1e-9 or expected <= 0:
        return 0.0
    if kind == "expectation":
        return xlogy(cases, cases / expected) + expected - cases
    if kind == "bernoulli":
        inside = round(expected * people / total)
        outside = binomial(total - cases, people - inside)
        return binomial(cases, inside) + outside - binomial(total, people)
    rest = total - cases
    return xlogy(cases, cases / expected) + xlogy(rest, rest / (total - expected))


def cylinder_score(method, sample, cases, expected):
    streams = range(len(cases))
    if method.combine == "kulldorff" or len(cases) == 1:
        each = np.array(
            [
                score_of(method.score, cases[m], expected[m], sample.totals[m], sample.people[m])
                for m in streams
            ]
        )
        return each.sum() if cases[each > 0].sum() >= method.min_cases else 0.0
    subsets = [list(some) for size in streams for some in combinations(streams, size + 1)]
    return max(
        score_of(method.score, cases[some].sum(), expected[some].sum(), sample.totals.sum(), 0)
        for some in subsets
    )


def circles(method, locations, at_risk):
    for centre in range(len(locations)):
        away = locations.distances(centre, np.arange(len(locations)))
        for radius in np.unique(away):
            inside = np.flatnonzero(away <= radius)
            if (
                len(inside) <= (method.max_size or np.inf)
                and (method.max_radius is None or radius <= method.max_radius)
                and at_risk[inside].sum() <= method.max_share * at_risk.sum() + 1e-9
            ):
                yield inside


def spans(method, length):
    if method.analysis == "spatial":
        return [slice(0, length)]
    return [
        slice(start, stop)
        for stop in ([length] if method.analysis == "prospective" else range(length + 1))
        for start in range(stop)
        if method.min_window <= stop - start <= method.max_window
    ]


def best_score(method, locations, sample, counts):
    """For locations that are not equally far from any centre, unless they share a point."""
    layers = counts.astype(float), sample.filled[1]
    scores = [
        cylinder_score(method, sample, *(layer[span, inside].sum(axis=(0, 1)) for layer in layers))
        for inside in circles(method, locations, sample.at_risk)
        for span in spans(method, len(counts))
    ]
    return max(scores, default=0.0)
