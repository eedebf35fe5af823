"""The subset sums by enumeration of every subset, straight from the model's definition."""

from itertools import product

import numpy as np
from scipy.special import logsumexp, xlogy
from scipy.stats import nbinom


def cell_log_ratio(count, baseline, impact, alpha, beta):
    if np.isnan(count + baseline):
        return 0.0
    success = beta / (beta + baseline)
    return nbinom.logpmf(count, impact * alpha, success) - nbinom.logpmf(count, alpha, success)


def location_log_ratios(data, null, event, severity, window):
    ratios = np.zeros(len(data.locations))
    for stream, average in event.impacts.items():
        m = data.streams.index(stream)
        for step, i in product(range(1, window + 1), range(len(ratios))):
            t = step - window - 1
            reached = step / window if event.growth == "linear" else 1.0
            impact = 1 + reached * severity * (average - 1)
            cell = data.values[t, i, m], data.expected[t, i, m]
            ratios[i] += cell_log_ratio(*cell, impact, **null[stream])
    return ratios


def region_prior(locations, sparsity, centres, sizes, max_size):
    """Every subset of the locations as a row of flags, and the prior probability of each."""
    count = len(locations)
    subsets = np.array(list(product([False, True], repeat=count)))
    centres = np.array([centres.get(key, 0) if centres else 1 for key in locations.ids], float)
    possible = range(1, min(max_size, count) + 1)
    sizes = np.array([sizes.get(size, 0) if sizes else 1 for size in possible], float)
    members = subsets.sum(axis=1)
    prior = np.zeros(len(subsets))
    rows = locations.neighbourhoods()
    for row, size, p in product(range(len(rows)), possible, sparsity):
        near = rows[row][:size]
        inside = subsets[:, near].sum(axis=1) == members
        chance = np.exp(xlogy(members[inside], p) + xlogy(len(near) - members[inside], 1 - p))
        weight = centres[near[0]] / centres.sum() * sizes[size - 1] / sizes.sum() * sparsity[p]
        prior[inside] += rows.weights[row] * weight * chance
    return subsets, prior


def enumerated(data, method):
    """The score, and given an outbreak the map and the posteriors of event and window."""
    windows = range(1, min(method.max_window, len(data.periods)) + 1)
    log_priors, log_ratios = [], []
    for event in method.events.values():
        subsets, regions = region_prior(
            data.locations,
            event.sparsity or method.sparsity,
            event.centres or method.centres,
            event.sizes or method.sizes,
            method.max_size,
        )
        if not method.count_empty:
            regions[0] = 0.0
        for (severity, chance), window in product(method.severities.items(), windows):
            log_priors.append(xlogy(1, event.weight * chance * regions))
            log_ratios.append(
                subsets @ location_log_ratios(data, method.null, event, severity, window)
            )
    joint = np.array(log_priors) - logsumexp(log_priors) + log_ratios
    score = logsumexp(joint)
    posterior = np.exp(joint - score).reshape(len(method.events), -1, len(windows), len(subsets))
    return (
        score,
        posterior.sum(axis=(0, 1, 2)) @ subsets,
        dict(zip(method.events, posterior.sum(axis=(1, 2, 3)), strict=True)),
        posterior.sum(axis=(0, 1, 3)),
    )
