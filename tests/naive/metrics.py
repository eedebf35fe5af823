"""Evaluation, straight from the papers' descriptions."""

import numpy as np


def days_to_detect(scores, background, allowed):
    for day, score in enumerate(scores, start=1):
        if sum(other >= score for other in background) / len(background) < allowed:
            return day, True
    return len(scores), False


def agreement(true, found):
    hits = len(true & found)
    return hits / len(found) if found else 0.0, hits / len(true), hits / len(true | found)


def area(outbreak, background):
    return np.mean([(x > y) + (x == y) / 2 for x in outbreak for y in background])


def jackknife_variance(outbreak, background):
    """Of the difference in area of two methods (rows). It equals DeLong's estimate."""

    def difference(x, y):
        return area(x[0], y[0]) - area(x[1], y[1])

    m, n = outbreak.shape[1], background.shape[1]
    first = [difference(np.delete(outbreak, i, axis=1), background) for i in range(m)]
    second = [difference(outbreak, np.delete(background, j, axis=1)) for j in range(n)]
    return (m - 1) * np.var(first) + (n - 1) * np.var(second)
