"""The count model: how strongly each location's counts speak for each kind of outbreak."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from foci.data.counts import Counts
from foci.nulls.null import Null
from foci.scans.count_model.events import Event
from foci.scans.method import Window
from foci.support.arrays import Flags, Floats, Integers, frozen
from foci.support.jit import kernel

_TABLE = 64  # counts below this come from a table, and others from Stirling's series


@dataclass(frozen=True, eq=False)
class CountModel:
    """E event types at S severities.

    average: (E, M), the impact at severity 1.
    impacts: (E, S, M), the factor 1 + severity (average impact - 1) on each stream.
    priors: (E, S), summing to 1.
    growing: (E,), whether the impact grows through the window.
    """

    names: tuple[str, ...]
    average: Floats
    impacts: Floats
    priors: Floats
    growing: Flags
    _excesses: dict[int, Floats] = field(default_factory=dict)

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
        growing = np.array([event.growth == "linear" for event in events.values()])
        return cls(tuple(events), average, impacts, priors / priors.sum(), growing)

    def hypothesis_priors(self, windows: int) -> Floats:
        """(E, S, W), with windows of 1 to W periods equally likely."""
        return np.repeat(self.priors[..., None] / windows, windows, axis=2)

    def by_event(self, log_ratios: Floats) -> Floats:
        """(E, W): the log posterior, less a constant, from a region's `log_ratios` (E, S, W)."""
        joint = log_ratios + np.log(self.hypothesis_priors(log_ratios.shape[2]))
        return np.asarray(np.logaddexp.reduce(joint, axis=1))

    def marginals(self, hypotheses: Floats) -> tuple[dict[str, float], dict[int, float]]:
        """Probabilities by event and by window length, from those of the E S W hypotheses."""
        return self.named(hypotheses.reshape(*self.priors.shape, -1).sum(axis=1))

    def named(self, joint: Floats) -> tuple[dict[str, float], dict[int, float]]:
        """The same, from the probabilities (E, W) of each event and window length."""
        events = dict(zip(self.names, joint.sum(axis=1).tolist(), strict=True))
        return events, dict(enumerate(joint.sum(axis=0).tolist(), start=1))

    def courses(self, windows: int) -> Floats:
        """(E, M, W, S W): the impact on each stream by period, severity and window length."""
        lengths = np.arange(1, windows + 1)
        reached = np.maximum(lengths[:, None] - windows + lengths, 0) / lengths
        shape = np.where(self.growing[:, None, None], reached, reached > 0)
        excess = np.einsum("etw,esm->emtsw", shape, self.impacts - 1)
        return np.asarray(1 + excess.reshape(*excess.shape[:3], -1))

    @cached_property
    def _pairs(self) -> Integers:
        """(P, 2): each stream with each event that affects it, in the order of the streams."""
        return frozen(np.ascontiguousarray(np.argwhere(self.impacts[:, 0].T > 1)))

    def _excess(self, windows: int) -> Floats:
        """(P, W, S W): each pair's impact less 1, by period (oldest first), severity and window."""
        if windows not in self._excesses:
            stream, event = self._pairs.T
            self._excesses[windows] = np.ascontiguousarray(self.courses(windows)[event, stream] - 1)
        return self._excesses[windows]

    def log_ratios(self, window: Window, null: Null, locations: Integers) -> Floats:
        """(n, E, S, W): n locations' log-likelihood ratios, for windows of 1 to W periods."""
        alpha = null.alpha[self._pairs[:, 0]]
        extra = self._excess(len(window)) * alpha[:, None, None]
        largest = int(min(np.fmax.reduce(window.counts, axis=None, initial=0), _TABLE - 1))
        table = np.zeros((largest + 1, *extra.shape))
        steps = 1 / (np.arange(largest)[:, None] + alpha)
        np.log1p(extra * steps[:, :, None, None], out=table[1:])
        out = np.zeros((len(locations), len(self.names), extra.shape[2]))
        cells = frozen(window.counts), frozen(window.expected), frozen(locations)
        _log_ratios(*cells, frozen(null.alpha), frozen(null.beta), self._pairs, extra, table, out)
        return out.reshape(len(out), *self.priors.shape, -1)


@kernel
def _stirling(z: float) -> float:
    """ln G(z) for the gamma function G, to 1e-12 from z = 63 on."""
    return (z - 0.5) * math.log(z) - z + 0.9189385332046728 + (1 - 1 / (30 * z * z)) / (12 * z)


@kernel
def _log_ratios(
    counts: Floats,
    expected: Floats,
    locations: Integers,
    alpha: Floats,
    beta: Floats,
    pairs: Integers,
    extra: Floats,
    table: Floats,
    out: Floats,
) -> None:
    """Add to `out` (n, E, H), for each cell with count c and baseline b, the log of

        (beta / (beta + b))^d  G(alpha + d + c) G(alpha) / (G(alpha + d) G(alpha + c)),

    where d = (impact - 1) alpha is `extra` (P, W, H). A missing cell adds nothing. `counts` and
    `expected` are (W, N, M). `table` (C, P, W, H) comes in as the steps of the log ratio of
    gammas from each count to the next, and is summed in place. O(n P W H).
    """
    size, _, windows, width = table.shape
    rows = table.reshape(size, -1)
    for c in range(1, size):
        for j in range(rows.shape[1]):
            rows[c, j] += rows[c - 1, j]
    # Above the table, go on from its last row, so that Stirling's series gets large arguments.
    offsets = np.empty(extra.shape)
    if size == _TABLE:
        for p, t, h in np.ndindex(extra.shape):
            start = alpha[pairs[p, 0]] + size - 1
            known = _stirling(start + extra[p, t, h]) - _stirling(start)
            offsets[p, t, h] = table[size - 1, p, t, h] - known
    for n in range(len(locations)):
        i = locations[n]
        for t in range(windows):
            stream, count, cost = -1, 0.0, 0.0
            for p in range(len(pairs)):
                if pairs[p, 0] != stream:
                    stream = pairs[p, 0]
                    count = counts[t, i, stream]
                    cost = math.log1p(expected[t, i, stream] / beta[stream])
                if np.isnan(count + cost):
                    continue
                event = np.uint32(pairs[p, 1])
                if count < size:
                    row = np.uint32(count)
                    for h in range(width):
                        out[n, event, h] += table[row, p, t, h] - extra[p, t, h] * cost
                else:
                    quiet = _stirling(alpha[stream] + count)
                    for h in range(width):
                        if extra[p, t, h] > 0:
                            gain = _stirling(alpha[stream] + count + extra[p, t, h]) - quiet
                            out[n, event, h] += gain + offsets[p, t, h] - extra[p, t, h] * cost
