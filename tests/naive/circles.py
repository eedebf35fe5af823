"""The circular scan with no pruning, and with the likelihoods in their textbook forms."""

from itertools import combinations

import numpy as np
from scipy.special import xlogy

SIGNS = {"high": [1], "low": [-1], "both": [1, -1]}


def binomial(cases, people):
    return xlogy(cases, cases / people) + xlogy(people - cases, 1 - cases / people) if people else 0


def at_own_rate(cases, expected, total):
    """The cases outside the span (at least a half), times the span's odds among all periods."""
    if expected <= 0 or total - expected < 1e-9:
        return 0.0 * cases
    share = expected / total
    usual = np.maximum(total - cases, 0.5) * share / (1 - share)
    return np.where(cases == total, np.minimum(usual, cases), usual) * (cases > 0)


def score_of(kind, sign, cases, expected, total, people):
    """`cases` is an array, with one entry for each set of counts."""
    if np.all(expected <= 0):
        return 0.0 * cases
    with np.errstate(all="ignore"):
        if kind in ("expectation", "uniform-time"):
            score = xlogy(cases, cases / expected) + expected - cases
        elif kind == "bernoulli":
            inside = round(expected * people / total)
            outside = binomial(total - cases, people - inside)
            score = binomial(cases, inside) + outside - binomial(total, people)
        else:
            rest = total - cases
            score = xlogy(cases, cases / expected) + xlogy(rest, rest / (total - expected))
    return np.where((sign * (cases - expected) > 1e-9) & (expected > 0), score, 0.0)


def qualifies(method, sign, cases, expected, total):
    limit = method.min_risk if sign > 0 else method.max_risk
    enough = cases >= (method.min_cases if sign > 0 else method.min_cases_low)
    if limit is None:
        return enough
    with np.errstate(all="ignore"):
        risk = cases / expected
        if method.score in ("population", "bernoulli"):
            risk = risk * (total - expected) / (total - cases)
    return enough & (sign * (risk - limit) >= -1e-9)


def cylinder_score(method, sign, cases, expected, totals, people):
    """From (M, L) cases to (L,) scores."""
    streams = range(len(cases))
    if method.combine == "kulldorff" or len(cases) == 1:
        if method.score == "uniform-time":
            expected = np.array(list(map(at_own_rate, cases, expected, totals)))
        parts = list(zip(cases, expected, totals, people, strict=True))
        each = np.array([score_of(method.score, sign, *part) for part in parts])
        sums = (((each > 0) * np.c_[x]).sum(axis=0) for x in (cases, expected, totals))
        other = sum(score_of(method.score, -sign, *part) for part in parts)
        stronger = method.rates != "both" or each.sum(axis=0) >= other
        return each.sum(axis=0) * qualifies(method, sign, *sums) * stronger
    subsets = [list(some) for size in streams for some in combinations(streams, size + 1)]
    sums = [(cases[some].sum(axis=0), expected[some].sum()) for some in subsets]
    return np.max([score_of(method.score, 1, c, e, totals.sum(), 0) for c, e in sums], axis=0)


def circles(method, hoods, at_risk):
    """(row, members), for locations that do not share a point."""
    for row in range(len(hoods)):
        for size in range(1, hoods.sizes[row] + 1):
            inside = hoods[row][:size]
            fits = at_risk[inside].sum() <= method.max_share * at_risk.sum() + 1e-9
            if fits or "temporal" in method.analysis:
                yield row, inside


def spans(method, length):
    if method.analysis == "spatial":
        return [slice(0, length)]
    whole = method.include_spatial and "temporal" not in method.analysis
    return [
        slice(start, stop)
        for stop in ([length] if "prospective" in method.analysis else range(length + 1))
        for start in reversed(range(stop))
        if method.min_window <= stop - start <= method.max_window
    ] + [slice(0, length)] * whole


def cylinders(method, hoods, sample, counts):
    """(scores (L,), row, members, span) for every cylinder, from counts (W, N, M, L)."""
    counts = counts.astype(float)
    for row, inside in circles(method, hoods, sample.at_risk):
        elongation = hoods.shape(row).elongation
        penalty = (4 * elongation / (elongation + 1) ** 2) ** method.penalty
        cases, expected = counts[:, inside].sum(axis=1), sample.filled[1][:, inside].sum(axis=1)
        for span in spans(method, len(counts)):
            totals = sample.totals
            if method.time_adjustment == "stratified":
                totals = sample.filled[0][span].sum(axis=(0, 1))
            if method.score == "uniform-time":
                totals = sample.place_totals[inside].sum(axis=0)
            cell = cases[span].sum(axis=0), expected[span].sum(axis=0), totals, sample.people
            scores = [cylinder_score(method, sign, *cell) for sign in SIGNS[method.rates]]
            yield penalty * np.max(scores, axis=0), row, inside, span


def best_scores(method, hoods, sample, counts):
    best = np.zeros(counts.shape[-1])
    for scores, *_ in cylinders(method, hoods, sample, counts):
        best = np.maximum(best, scores)
    return best


def offered(own, low, high, length, least=0.0):
    """One centre's best cylinder within periods `low` to `high` - 1, and those on either side."""
    within = [one for one in own if low <= one[3].start and one[3].stop <= high and one[0] > least]
    if not within:
        return []
    best = max(within, key=lambda one: round(one[0], 9))
    before = offered(own, low, best[3].start - 1, length, 1.0)
    return [best, *before, *offered(own, best[3].stop + 1, min(high, length - 1), length, 1.0)]


def clash(secondary, weaker, stronger):
    """For neighbourhoods in which no two locations are equally far from the centre."""
    if weaker[3].start > stronger[3].stop or stronger[3].start > weaker[3].stop:
        return False
    in_stronger, in_weaker = weaker[2][0] in stronger[2], stronger[2][0] in weaker[2]
    return {
        "no-overlap": bool({*weaker[2]} & {*stronger[2]}),
        "no-centre-in-other": in_stronger or in_weaker,
        "no-centre-in-stronger": in_stronger,
        "no-centre-in-weaker": in_weaker,
        "no-mutual-centres": in_stronger and in_weaker,
        "all": False,
    }[secondary]


def clusters(method, hoods, sample):
    """(score, row, members, span) of the reported clusters."""
    scored = cylinders(method, hoods, sample, sample.filled[0][..., None])
    every, length = [(score.item(), *rest) for score, *rest in scored], len(sample)
    by_centre = ([one for one in every if one[2][0] == at] for at in range(len(hoods.locations)))
    candidates = [one for own in by_centre for one in offered(own, 0, length, length)]
    kept = []
    for one in sorted(candidates, key=lambda one: (-round(one[0], 9), len(one[2]), one[2][0])):
        if not any(clash(method.secondary, one, other) for other in kept):
            kept.append(one)
    return kept
