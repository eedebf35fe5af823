"""The baselines one period at a time, from slices of the history."""

import numpy as np


def _history(values, period, length, gap):
    stop = period - gap + 1
    past = values[max(stop - length, 0) : stop]
    return np.nansum(past, axis=0), (~np.isnan(past)).sum(axis=0)


def running_mean(values, period, length, gap, fewest):
    cases, seen = _history(values, period, length, gap)
    return np.where(seen >= fewest, np.maximum(cases, 0.5) / np.maximum(seen, 1), np.nan)


def regional_rate(values, period, length, recent, gap, fewest):
    cases, seen = _history(values, period, length, gap)
    late_cases, late_seen = _history(values, period, recent, gap)
    mean = (cases.sum(axis=0) + 0.5) / (seen.sum(axis=0) + 1e-9)
    size = (cases.sum(axis=1) + 0.5) / ((mean * seen).sum(axis=1) + 0.5)
    rate = (cases + 1) / (seen + 1 / np.outer(size, mean))
    level = (late_cases.sum(axis=0) + 5) / ((rate * late_seen).sum(axis=0) + 5)
    return np.where(seen >= fewest, rate * level, np.nan)


def on_busy_periods(values, expected):
    counted = np.minimum(values, expected + 2 * np.sqrt(expected) + 1)
    came, due = (
        np.nansum(c, axis=1, keepdims=True) + 150 for c in (counted, expected + 0 * values)
    )
    return expected * np.clip(came / due, 1, 1.1)
