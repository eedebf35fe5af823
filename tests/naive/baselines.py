"""The baselines one period at a time, from slices of the history."""

import numpy as np


def sums(values, periods):
    return np.nansum(values[periods], axis=0), (~np.isnan(values[periods])).sum(axis=0)


def running_mean(values, period, length, gap, fewest):
    cases, seen = sums(values, np.arange(period - gap + 1)[-length:])
    return np.where(seen >= fewest, np.maximum(cases, 0.5) / np.maximum(seen, 1), np.nan)


def factor(rate, cases, seen, shared, own=None):
    by_stream = (cases.sum(axis=0) + shared) / ((rate * seen).sum(axis=0) + shared)
    fitted = by_stream * rate * seen
    squares = (fitted**2).sum(axis=0)
    surplus = ((cases - fitted) ** 2 - fitted).sum(axis=0) - 2 * np.sqrt(2 * squares)
    spread = 1 / own if own else np.clip(surplus / (squares + 1e-9), 0, 1)
    return by_stream * (cases * spread + 1) / (fitted * spread + 1)


def regional(values, length, recent, cycle, gap, fewest, start):
    expected = np.full(values.shape, np.nan)
    for period in range(start, len(values)):
        capped = np.where(values > np.floor(8 * expected + 4), np.floor(8 * expected + 4), values)
        past = np.arange(period - gap + 1)[-length:]
        cases, seen = sums(capped, past)
        mean = (cases.sum(axis=0) + 0.5) / (seen.sum(axis=0) + 1e-9)
        size = (cases.sum(axis=1) + 0.5) / ((mean * seen).sum(axis=1) + 0.5)
        rate = (cases + 1) / (seen + 1 / np.outer(size, mean))
        usual = np.where(seen >= fewest, rate, np.nan)
        usual *= factor(rate, *sums(capped, past[-recent:]), 5, 50)
        if cycle > 1:
            usual *= factor(rate, *sums(capped, past[(period - past) % cycle == 0]), 30)
        (came, seen), (earlier, longer) = (sums(capped, past[-n:]) for n in (recent, 2 * recent))
        steady = (rate * seen).sum(0) * earlier.sum(0) / ((rate * longer).sum(0) + 1e-9)
        trend = ((came.sum(0) + 300) / (steady + 300)) ** ((recent - 1 + 2 * gap) / recent)
        usual *= np.clip(trend, 1 / 1.2, 1.2)
        counted = np.minimum(values[period], usual + 2 * np.sqrt(usual) + 1)
        came, due = (np.nansum(part, axis=0) + 150 for part in (counted, usual + 0 * counted))
        expected[period] = usual * np.clip(came / due, 1, 1.1)
    return expected
