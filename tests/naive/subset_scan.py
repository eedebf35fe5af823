"""The subset scan by enumeration, and its alternations in plain NumPy.

Counts and baselines are (W, N, M) sums over each window. Totals (M,) are 0 for the
expectation-based score.
"""

from itertools import product

import numpy as np
from scipy.special import xlogy


def score(count, baseline, total):
    with np.errstate(divide="ignore", invalid="ignore"):
        inside = xlogy(count, count / baseline)
        rest = np.maximum(total - count, 0)
        outside = np.where(total == 0, baseline - count, xlogy(rest, rest / (total - baseline)))
    return np.where(count > baseline * (1 + 1e-12), inside + outside, 0.0)


def _subsets(size):
    return np.array(list(product([0.0, 1.0], repeat=size))[1:])


def enumerated(counts, baselines, totals, hoods, kulldorff):
    """The best score over every window, subset of a neighbourhood and subset of streams."""
    best = 0.0
    streams = _subsets(counts.shape[2])
    for (c, b), hood in product(zip(counts, baselines, strict=True), hoods):
        places = _subsets(len(hood))
        count, baseline = places @ c[hood], places @ b[hood]
        if kulldorff:
            scores = score(count, baseline, totals).sum(axis=1)
        else:
            scores = score(count @ streams.T, baseline @ streams.T, totals.sum())
        best = max(best, scores.max())
    return best


def _poisson(count, baseline):
    count = np.maximum(count, baseline)
    return count * np.log(count / baseline) + baseline - count


def _best_prefix(count, baseline):
    order = np.argsort(-count / baseline)
    scores = _poisson(count[order].cumsum(), baseline[order].cumsum())
    last = scores.argmax()
    return scores[last], order[: last + 1]


def _climb_aggregation(c, b, streams):
    reached = 0.0
    while len(streams):
        value, places = _best_prefix(c[:, streams].sum(axis=1), b[:, streams].sum(axis=1))
        if value <= reached + 1e-12:
            break
        reached, streams = _best_prefix(c[places].sum(axis=0), b[places].sum(axis=0))
    return reached


def _climb_kulldorff(c, b, risks):
    reached, summit = 0.0, np.zeros(len(c), dtype=bool)
    while (places := c @ np.log(risks) - b @ (risks - 1) > 0).any():
        count, baseline = places @ c, places @ b
        value = _poisson(count, baseline).sum()
        if value <= reached:
            break
        reached, summit, risks = value, places, np.maximum(count / baseline, 1)
    return reached, summit


def _polished(c, b, reached, places):
    while True:
        trials = places ^ np.eye(len(c), dtype=bool)
        values = score(trials @ c, trials @ b, 0).sum(axis=1)
        if values.max() <= reached:
            return reached
        reached, places = values.max(), trials[values.argmax()]


def alternated(counts, baselines, hoods, starts, kulldorff):
    """The best expectation-based score that the alternations reach from `starts` (R, M)."""
    best = 0.0
    for (whole_c, whole_b), hood in product(zip(counts, baselines, strict=True), hoods):
        c, b = whole_c[hood], whole_b[hood]
        alone = [_best_prefix(c[:, m], b[:, m])[1] for m in range(c.shape[1])]
        excess = np.array([max(c[i, m].sum() / b[i, m].sum() - 1, 0) for m, i in enumerate(alone)])
        if kulldorff:
            climbs = (_climb_kulldorff(c, b, 1 + start * excess) for start in starts)
            reached = _polished(c, b, *max(climbs, key=lambda climb: climb[0]))
        else:
            subsets = (np.flatnonzero(start * excess) for start in starts)
            reached = max(_climb_aggregation(c, b, streams) for streams in subsets)
        best = max(best, reached)
    return best
