"""Time to detect in England's cases of COVID-19, as they were reported day by day in 2020."""

from dataclasses import replace

import numpy as np
import pandas as pd

import foci
from benchmarks.health import simulated
from benchmarks.health.backgrounds import path_of
from foci.nulls.delay import Delay
from foci.scans.method import Run
from foci.study.evaluation import in_place
from foci.study.outbreaks import Placement, injected_layers

_LEARNING = 7  # days of reports before the first scan
_LENGTH = simulated.RULES["day"].length
_FOLLOWED = _LENGTH + 5  # days, so that a scan that waits sees the whole outbreak too
_BUDGETS = (30, 10)


def england():
    """The triangle, after the counts of the earlier days, without the labelled outbreaks."""
    path = path_of("health/england-covid")
    triangle, counts = (pd.read_csv(path / f"{name}.csv.gz") for name in ("triangle", "counts"))
    history = counts[counts["date"] < triangle["date"].min()]
    rows = pd.concat([history.assign(report_date=triangle["report_date"].min()), triangle])
    columns = {"report": "report_date"}
    data = foci.read(rows, path / "locations.csv", columns=columns, known=path / "known.csv")
    return data.without_known()


class Watcher:
    """The default method on each day's knowledge. With a `lag`, it has no model of the delay."""

    def __init__(self, data, days, lag=None):
        self.lag = lag
        self.scanner = foci.SubsetSums().bind(data if lag is None else replace(data, reports=None))
        scores = [scanner.score(window) for scanner, window in self._scans(data, days)]
        self.thresholds = np.quantile(scores, 1 - 1 / np.array(_BUDGETS))

    def _scans(self, data, days):
        if self.lag is None:
            scanner = self.scanner.with_counts(data)
            yield from ((scanner, scanner.window(day)) for day in days)
            return
        for day in days:
            known = data.seen_at(day).span(0, day + 1 - self.lag)
            scanner = self.scanner.with_counts(known.with_values(known.values, reports=None))
            yield scanner, scanner.window(day - self.lag)

    def times(self, data, outbreak):
        """For each budget, the days from the outbreak's start to an alarm in the right place."""
        times = np.full(len(_BUDGETS), _FOLLOWED + 1)
        days = range(outbreak.start, outbreak.start + _FOLLOWED)
        for time, (scanner, window) in enumerate(self._scans(data, days), start=1):
            alarms = (scanner.score(window) > self.thresholds) & (times > time)
            if alarms.any():
                findings = scanner.find(window, Run(brief=True))
                if in_place(findings, outbreak.locations, len(data.locations)):
                    times[alarms] = time
            if (times <= time).all():
                break
        return times


def _outbreaks(data, first, count):
    """The protocol's outbreaks from the day `first` on, sized on the counts as they ended up."""
    final, rules = replace(data, reports=None), simulated.RULES["day"]
    complete = final.span(0, len(data.periods) - 7)
    strength = simulated.strength_for(
        simulated.Detector(rules.permutation, complete, False), complete
    )
    offset = first - rules.history
    late = final.span(offset, len(data.periods) - _FOLLOWED + _LENGTH)
    drawn = simulated.outbreaks(late, count, strength, seed=14)
    return [replace(outbreak, start=outbreak.start + offset) for outbreak in drawn]


def table(count=200):
    data = england()
    delay, last = Delay(data), len(data.periods) - 1
    wait, first = int((delay.at(last).arrived < 0.9).sum()), delay.first + _LEARNING
    lags = {"The delay model": None, "Ignoring the delay": 0, f"Waiting {wait} days": wait}
    watchers = [Watcher(data, range(first, last + 1), lag) for lag in lags.values()]
    trials = []
    for outbreak in _outbreaks(data, first, count):
        places, cases = outbreak.locations, outbreak.cases[..., None]
        placement = Placement(outbreak.start, places, places, np.array([0]), cases)
        injected = data.with_values(**injected_layers(data, [placement]))
        trials.append([watcher.times(injected, outbreak) for watcher in watchers])
    times = np.array(trials)
    yield "| One false alarm in | Scan | Days to detect | Later than the model by | Missed |"
    yield "|---|---|---:|---|---:|"
    for column, budget in enumerate(_BUDGETS):
        for name, own in zip(lags, times[..., column].T, strict=True):
            later = own - times[:, 0, column]
            margin = 1.96 * later.std(ddof=1) / np.sqrt(count)
            gap = "" if lags[name] is None else f"{later.mean():.2f} ± {margin:.2f}"
            missed = (own > _FOLLOWED).mean()
            yield f"| {budget} days | {name} | {own.mean():.2f} | {gap} | {missed:.0%} |"
