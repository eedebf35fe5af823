"""The count model: how strongly each location's counts speak for each kind of outbreak."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from foci.baselines.null import Null
from foci.data.counts import Counts
from foci.scans.count_model.events import Event
from foci.scans.method import Window
from foci.support.arrays import Floats, Integers, frozen
from foci.support.jit import kernel

_TABLE = 64  # counts below this take their Gamma ratio from a table


@dataclass(frozen=True, eq=False)
class CountModel:
    """E event types at S severities.

    impacts: (E, S, M), the factor 1 + severity (average impact - 1) on each stream.
    priors: (E, S), summing to 1.
    """

    names: tuple[str, ...]
    impacts: Floats
    priors: Floats

    @classmethod
    def build(
        cls, events: Mapping[str, Event], severities: Mapping[float, float], data: Counts
    ) -> "CountModel":
        average = np.ones((len(events), len(data.streams)))
        for row, (name, event) in zip(average, events.items(), strict=True):
            for stream, impact in event.impacts.items():
                row[data.stream_position(stream, f"event {name!r}")] = impact
        impacts = 1 + np.array(list(severities))[:, None] * (average[:, None, :] - 1)
        priors = np.outer([event.weight for event in events.values()], list(severities.values()))
        return cls(tuple(events), impacts, priors / priors.sum())

    def hypothesis_priors(self, windows: int) -> Floats:
        """(E, S, W), with windows of 1 to W periods equally likely."""
        return np.repeat(self.priors[..., None] / windows, windows, axis=2)

    def marginals(self, hypotheses: Floats) -> tuple[dict[str, float], dict[int, float]]:
        """Probabilities by event and by window length, from those of the E S W hypotheses."""
        joint = hypotheses.reshape(*self.priors.shape, -1)
        events = dict(zip(self.names, joint.sum(axis=(1, 2)).tolist(), strict=True))
        return events, dict(enumerate(joint.sum(axis=(0, 1)).tolist(), start=1))

    def log_ratios(self, window: Window, null: Null, locations: Integers) -> Floats:
        """(n, E, S, W): the log-likelihood ratios of n locations, for windows of 1 to W periods."""
        events, severities, streams = self.impacts.shape
        out = np.empty((len(locations), events * severities, len(window)))
        _log_ratios(
            frozen(window.counts),
            frozen(window.expected),
            frozen(null.alpha),
            frozen(null.beta),
            frozen(self.impacts.reshape(-1, streams)),
            frozen(locations),
            out,
        )
        return out.reshape(len(out), events, severities, -1)


@kernel
def _log_ratios(
    counts: Floats,
    expected: Floats,
    alpha: Floats,
    beta: Floats,
    impacts: Floats,
    locations: Integers,
    out: Floats,
) -> None:
    """out[n, g, w] = at locations[n], the sum over streams and the last w + 1 periods of the log of

        (beta / (beta + b))^((x - 1) alpha) G(x alpha + c) G(alpha) / (G(x alpha) G(alpha + c)),

    for count c, baseline b, x = impacts[g, m] and the gamma function G. A missing cell adds 0.
    `counts` and `expected` are (W, N, M) and `impacts` is (G, M). O(W N) for each x above 1.
    """
    windows, _, streams = counts.shape
    kinds = len(impacts)
    largest = 0.0
    for count in counts.flat:
        if count > largest:
            largest = count
    size = int(min(largest + 1, _TABLE))
    affecting = np.empty((streams, kinds), np.uint32)
    number = np.zeros(streams, np.int64)
    excess = np.empty((streams, kinds))
    table = np.zeros((streams, size, kinds))
    for m in range(streams):
        for g in range(kinds):
            if impacts[g, m] != 1.0:
                j = number[m]
                number[m] += 1
                affecting[m, j], excess[m, j] = g, impacts[g, m] - 1.0
                for c in range(1, size):
                    step = math.log1p(excess[m, j] * alpha[m] / (alpha[m] + c - 1))
                    table[m, c, j] = table[m, c - 1, j] + step
    running = np.empty(kinds)
    for n, i in enumerate(locations):
        for g in range(kinds):
            running[g] = 0.0
        for w in range(windows):
            for m in range(streams):
                count, baseline = counts[windows - 1 - w, i, m], expected[windows - 1 - w, i, m]
                if number[m] == 0 or np.isnan(count + baseline):
                    continue
                cost = alpha[m] * math.log1p(baseline / beta[m])
                if count < size:
                    row = np.uint32(count)
                    for j in range(number[m]):
                        running[affecting[m, j]] += table[m, row, j] - excess[m, j] * cost
                else:
                    quiet = math.lgamma(alpha[m] + count) - math.lgamma(alpha[m])
                    for j in range(number[m]):
                        shape = (excess[m, j] + 1.0) * alpha[m]
                        raised = math.lgamma(shape + count) - math.lgamma(shape)
                        running[affecting[m, j]] += raised - quiet - excess[m, j] * cost
            for g in range(kinds):
                out[n, g, w] = running[g]
