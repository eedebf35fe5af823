"""The grid scans by enumeration, straight from the papers' formulas."""

import itertools
import math

import numpy as np
from scipy.special import gammaln, logsumexp, xlogy


def rectangles(rows, columns, longest=math.inf):
    """Each rectangle as the pair of slices of its cells."""
    for top, bottom in itertools.combinations(range(rows + 1), 2):
        for left, right in itertools.combinations(range(columns + 1), 2):
            if max(bottom - top, right - left) <= longest:
                yield slice(top, bottom), slice(left, right)


def _cuts(cells):
    for chosen in itertools.product([False, True], repeat=cells - 1):
        edges = [0, *itertools.compress(range(1, cells), chosen), cells]
        yield list(itertools.pairwise(edges))


def tilings(rows, columns):
    """Each tiling as a list of (top, bottom, left, right)."""
    for bands in _cuts(rows):
        for cuts in itertools.product(_cuts(columns), repeat=len(bands)):
            yield [
                (*band, *span) for band, spans in zip(bands, cuts, strict=True) for span in spans
            ]


def coloured_tilings(rows, columns):
    """Each as its number of quiet tiles, and its outbreak tiles."""
    for tiles in tilings(rows, columns):
        for colours in itertools.product([False, True], repeat=len(tiles)):
            yield len(tiles) - sum(colours), list(itertools.compress(tiles, colours))


def _kinds(evidence, cells):
    """(G, H): the log of prior x likelihood ratio of each kind of outbreak in the cells."""
    return evidence.log_ratios[:, *cells].sum(axis=(1, 2)) + np.log(evidence.priors)


def _tiles(evidence):
    return {
        (rows.start, rows.stop, columns.start, columns.stop): _kinds(evidence, (rows, columns))
        for rows, columns in rectangles(*evidence.log_ratios.shape[1:3])
    }


def average_tilings(evidence, p):
    """The prior and log posterior odds of an outbreak; given one, the map and the kinds' shares."""
    shape, kinds = evidence.log_ratios.shape[1:3], _tiles(evidence)
    factors = {tile: logsumexp(terms, axis=1) for tile, terms in kinds.items()}
    listed = list(coloured_tilings(*shape))
    priors = np.array([quiet * math.log1p(-p) + len(hit) * math.log(p) for quiet, hit in listed])
    logs = np.array([sum((factors[t] for t in hit), evidence.backgrounds) for _, hit in listed])
    logs += priors[:, None]
    outbreak = np.array([bool(hit) for _, hit in listed])
    total = logsumexp(logs[outbreak])
    chances = dict.fromkeys(kinds, 0.0)
    for (_, hit), row in zip(listed, logs, strict=True):
        for tile in hit:
            chances[tile] = chances[tile] + np.exp(row - total)
    cells, shares = np.zeros(shape), 0.0
    for (top, bottom, left, right), chance in chances.items():
        tile, area = (top, bottom, left, right), (bottom - top) * (right - left)
        cells[top:bottom, left:right] += chance.sum()
        shares = shares + area * chance @ np.exp(kinds[tile] - factors[tile][:, None])
    prior = math.exp(logsumexp(priors[outbreak]) - logsumexp(priors))
    return prior, total - logsumexp(logs[~outbreak]), cells, shares / shares.sum()


def best_tiling(evidence, p, longest=math.inf):
    """The log value and the outbreak tiles of the likeliest background and coloured tiling."""
    factors = {tile: logsumexp(terms, axis=1) for tile, terms in _tiles(evidence).items()}
    return max(
        (
            quiet * math.log1p(-p)
            + sum((factors[t] + math.log(p) for t in hit), evidence.backgrounds).max(),
            sorted(hit),
        )
        for quiet, hit in coloured_tilings(*evidence.log_ratios.shape[1:3])
        if all(max(bottom - top, right - left) <= longest for top, bottom, left, right in hit)
    )


def best_tiling_value(evidence, p, longest):
    """Figure 5 of Sverchkov, Jiang and Cooper (2012), for the first background."""
    rows, columns = evidence.log_ratios.shape[1:3]
    tiles = {}
    for (top, bottom, left, right), terms in _tiles(evidence).items():
        allowed = max(bottom - top, right - left) <= longest
        outbreak = math.log(p) + np.logaddexp.reduce(terms[0]) if allowed else -math.inf
        tiles[top, bottom, left, right] = max(outbreak, math.log1p(-p))

    def best(cells, piece):
        values = [0.0]
        for stop in range(1, cells + 1):
            values.append(max(values[start] + piece(start, stop) for start in range(stop)))
        return values[-1]

    return best(rows, lambda *band: best(columns, lambda *span: tiles[*band, *span]))


def single_rectangle(evidence, longest):
    """The log Bayes factor; given an outbreak, the map, the kinds and the likeliest rectangle."""
    shape = evidence.log_ratios.shape[1:3]
    listed = list(rectangles(*shape, longest))
    logs = np.array([_kinds(evidence, cells) + evidence.backgrounds[:, None] for cells in listed])
    total = logsumexp(logs)
    posterior, cells = np.exp(logs - total), np.zeros(shape)
    for inside, chance in zip(listed, posterior.sum(axis=(1, 2)), strict=True):
        cells[inside] += chance
    best = listed[posterior.sum(axis=(1, 2)).argmax()]
    return total - math.log(len(listed)), cells, posterior.sum(axis=(0, 1)), best


def greedy_rectangles(evidence, longest, prior):
    """The score and the rectangles, each step weighing the whole hypothesis anew."""
    shape = evidence.log_ratios.shape[1:3]
    listed = list(rectangles(*shape, longest))
    terms = [logsumexp(_kinds(evidence, r), axis=1) + math.log(prior / len(listed)) for r in listed]
    chosen, value, taken = [], -math.inf, np.zeros(shape, bool)
    while True:
        so_far = sum((terms[i] for i in chosen), evidence.backgrounds)
        free = [i for i, cells in enumerate(listed) if not taken[cells].any()]
        better, pick = max(
            ((np.logaddexp.reduce(so_far + terms[i]), i) for i in free), default=(-math.inf, 0)
        )
        if better <= value:
            return value - math.log(prior), [listed[i] for i in chosen]
        value, taken[listed[pick]] = better, True
        chosen.append(pick)


def agent_log_likelihood(visits, people, complaints, frequency, rate):
    """Equations 7 to 9, a person at a time. `visits` has each counted complaint's number."""
    states = {"outbreak": frequency, "other": (1 - frequency) * rate}
    total = 0.0
    seen = [name for name, count in visits.items() for _ in range(int(count))]
    for complaint in seen + [None] * (int(people) - len(seen)):
        if complaint is None:
            chance = (1 - frequency) * (1 - rate) + sum(
                share * (1 - sum(complaints[name][state] for name in visits))
                for state, share in states.items()
            )
        else:
            chance = sum(share * complaints[complaint][state] for state, share in states.items())
        total += math.log(chance)
    return total


def log_marginal(cases, baseline, alpha, beta):
    gammas = gammaln(alpha + cases) - gammaln(alpha)
    return alpha * np.log(beta) - (alpha + cases) * np.log(beta + baseline) + gammas


def _matched(counts, expected, cells):
    """The mean of count / baseline over the periods (0: unknown), and mean / variance or None."""
    cases, usual = counts[:, cells].sum(axis=1), expected[:, cells].sum(axis=1)
    ratios = cases[usual > 0] / usual[usual > 0]
    if len(ratios) < 7:
        return 0.0, None
    return ratios.mean(), ratios.mean() / ratios.var(ddof=1) if np.ptp(ratios) > 1e-12 else None


def bayes_factors(window, history, impacts, listed):
    """(rectangles, W) log Bayes factors. Both pairs of counts and baselines are (T, R, C)."""
    everywhere = np.ones(window[0].shape[1:], bool)
    usual_risk = _matched(*history, everywhere)[0] or 1.0

    def by_window(cells, impact):
        mean, rate = _matched(*history, cells)
        logs = []
        for counts, expected in zip(window[0][::-1], window[1][::-1], strict=True):
            cases, baseline = counts[cells].sum(), expected[cells].sum()
            beta = rate or baseline
            alpha = impact * (mean or usual_risk) * beta
            logs.append(log_marginal(cases, baseline, alpha, beta) if baseline else 0 * impact)
        return np.cumsum(logs, axis=0)

    factors, null = [], by_window(everywhere, 1.0)
    for cells in listed:
        inside = ~everywhere
        inside[cells] = True
        raised = by_window(inside, np.array(list(impacts))) + np.log(list(impacts.values()))
        factors.append(np.logaddexp.reduce(raised, axis=1) + by_window(~inside, 1.0) - null)
    return np.array(factors)


def kulldorff(counts, expected, longest, conditional=True):
    """The largest sum of the streams' log-likelihood ratios; both arrays are (W, R, C, M)."""
    total, whole = counts.sum(axis=(0, 1, 2)), expected.sum(axis=(0, 1, 2))
    best = 0.0
    for lag in range(len(counts)):
        for cells in rectangles(*counts.shape[1:3], longest):
            c, b = (layer[-lag - 1 :, *cells].sum(axis=(0, 1, 2)) for layer in (counts, expected))
            with np.errstate(all="ignore"):
                if conditional:
                    outside = xlogy(total - c, (total - c) / (whole - b))
                    ratios = xlogy(c, c / b) + outside - xlogy(total, total / whole)
                    raised = c * whole > total * b * (1 + 1e-12)
                else:
                    ratios, raised = xlogy(c, c / b) + b - c, c > b
            best = max(best, ratios[raised].sum())
    return best
