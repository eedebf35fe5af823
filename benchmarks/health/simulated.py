"""Time to detect, in the right place, of simulated outbreaks that are added to real counts.

Each method's threshold is a quantile of its own scores on the background, so that all methods
alarm equally often. Outbreaks are sized so that the permutation scan needs 60% of their length.
"""

from dataclasses import dataclass

import numpy as np

import foci
from foci.scans.method import Run


@dataclass(frozen=True)
class Rules:
    """Lengths, in periods."""

    history: int  # before the first scan
    length: int  # of an outbreak
    false_alarm_every: int
    recent: int  # over which the counts that size an outbreak are averaged
    study: int  # of the permutation scan
    window: int  # of the permutation scan

    @property
    def permutation(self):
        return foci.Circles(
            score="permutation",
            max_window=self.window,
            baseline_length=self.study,
            max_size=None,
            max_share=0.5,
        )


RULES = {"day": Rules(90, 14, 30, 28, 90, 7), "week": Rules(104, 6, 13, 8, 52, 4)}


@dataclass(frozen=True)
class Injected:
    """`cases` (length, n) are added to `locations` (n,), from the period `start` on."""

    start: int
    locations: np.ndarray
    cases: np.ndarray

    def added_to(self, data):
        data = data.span(0, self.start + len(self.cases))
        values = data.values.copy()
        values[self.start :, self.locations, 0] += self.cases
        return data.with_values(values)


def outbreaks(data, count, strength, seed):
    """Compact, or four times as long as wide; growing linearly, shared out by recent counts."""
    rules, plane = RULES[data.periods.unit], data.locations.plane
    sizes = (1, 2, 3) if len(plane) <= 40 else (1, 2, 3, 5, 8, 12)
    drawn = []
    for number in range(count):
        rng = np.random.default_rng([seed, number])
        start = int(rng.integers(rules.history, len(data.periods) - rules.length + 1))
        size, angle, stretch = rng.choice(sizes), rng.uniform(0, np.pi), rng.choice([1, 4])
        axes = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
        offsets = (plane - plane[rng.integers(len(plane))]) @ axes / [stretch, 1]
        places = np.argsort(np.hypot(*offsets.T), kind="stable")[:size]
        recent = np.nan_to_num(data.values[start - rules.recent : start, places, 0]).mean(axis=0)
        total, shares = recent.sum(), recent + 0.5 / rules.recent
        peak = strength * (np.sqrt(total + 0.02 * total**2 / size) + 1)
        growth = np.arange(1, rules.length + 1) / rules.length
        drawn.append(
            Injected(start, places, rng.poisson(peak * np.outer(growth, shares / shares.sum())))
        )
    return drawn


class Detector:
    """A method on a background, with the threshold that its own scores there give."""

    def __init__(self, method, data, limit_size=True):
        self.rules = RULES[data.periods.unit]
        self.scanner = method.bind(data)
        self.scores = self.scanner.scores(range(self.rules.history, len(data.periods)))
        self.threshold = np.quantile(self.scores, 1 - 1 / self.rules.false_alarm_every)
        self.largest = len(data.locations) // 2 if limit_size else len(data.locations)

    def _first_cluster(self, scanner, window):
        clusters = scanner.find(window, Run(brief=True)).clusters
        return set(clusters[0].locations.tolist()) if clusters else set()

    def trial(self, outbreak, overlap=True):
        """The time to detect (the length plus 1 for a miss), and the overlap half-way through."""
        scanner = self.scanner.with_counts(outbreak.added_to(self.scanner.data))
        affected, length = set(outbreak.locations.tolist()), len(outbreak.cases)
        time = length + 1
        for step in range(length):
            window = scanner.window(outbreak.start + step)
            if scanner.score(window) > self.threshold:
                found = self._first_cluster(scanner, window)
                if found & affected and len(found) <= self.largest:
                    time = step + 1
                    break
        if not overlap:
            return time, np.nan
        found = self._first_cluster(scanner, scanner.window(outbreak.start + length // 2 - 1))
        return time, len(found & affected) / len(found | affected)

    def trials(self, drawn, overlap=True):
        """(2, outbreaks): times and overlaps."""
        return np.array([self.trial(outbreak, overlap) for outbreak in drawn]).T


def strength_for(permutation, data):
    """The strength at which the permutation scan takes 60% of the length, from pilot outbreaks."""
    strength, wanted = 3.0, 0.6 * permutation.rules.length
    for seed, count in enumerate((30, 30, 40, 60, 100, 150)):
        times = permutation.trials(outbreaks(data, count, strength, seed), overlap=False)[0]
        strength *= (times.mean() / wanted) ** 1.5
    return strength
