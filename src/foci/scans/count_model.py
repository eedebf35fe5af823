"""The count model of Neill (2011), which the subset sums and the tilings share."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from foci.data.counts import Counts
from foci.nulls.gamma import Gamma, checked_gamma
from foci.scans.events import (
    Event,
    Events,
    Weights,
    checked_events,
    default_events,
    without_streams,
)
from foci.scans.findings import Cluster
from foci.scans.method import Method, Scanner, Window
from foci.support import checks
from foci.support.arrays import Flags, Floats, Integers, frozen
from foci.support.errors import InputError
from foci.support.jit import kernel
from foci.support.notices import Notice
from foci.support.text import listing


@dataclass(frozen=True, kw_only=True)
class CountModelMethod(Method):
    """The settings of the Gamma-Poisson count model (Neill 2011).

    prior: P(outbreak) before the data. It moves probabilities, never the score or the alarm.
    events: name -> `Event`, or its impacts alone. By default, a growing outbreak in each stream
        alone and one in all together.
    severities: multipliers of an event's impact above 1. Like every distribution here it is a
        number, a list of equally likely values, or a table of value -> weight.
    null: stream -> {"alpha", "beta"} of the Gamma null; fitted from history for other streams.
    """

    max_window: int = 5
    prior: float = 0.01
    events: Events | None = None
    severities: Weights = field(
        default_factory=lambda: {0.08: 2, 0.3: 4, 1: 4, 2.5: 3, 6: 2, 15: 2, 40: 1}
    )
    null: Mapping[str, Mapping[str, float]] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set("prior", checks.number("prior", self.prior, above=0, below=1))
        self._set("severities", checks.weights("severities", self.severities, above=0))
        if self.events is not None:
            self._set("events", checked_events(self.events))
        if self.null is not None:
            self._set("null", checked_gamma(self.null))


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

    def log_ratios(self, window: Window, null: Gamma, locations: Integers) -> Floats:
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


_Settings = TypeVar("_Settings", bound=CountModelMethod)
_CLEAR = 3.0  # the log-likelihood ratio from which a stream has plainly risen
_FAIR_SCALE = 1.3  # the most by which supplied baselines may be off without a warning


class CountModelScanner(Scanner[_Settings]):
    """`stepwise`: the likelihood is the dynamic null's own, in place of the Gamma model."""

    def __init__(self, method: _Settings, data: Counts, stepwise: bool = False) -> None:
        super().__init__(method, data)
        self.stepwise = stepwise
        events = method.events or default_events(data.streams, several=stepwise)
        self.events = without_streams(checked_events(events), data.unselected)
        for name, event in self.events.items():
            if event.chance is not None and not stepwise:
                raise InputError(
                    f"Event {name!r} has a chance, which only the dynamic likelihood of the subset "
                    "sums can use. Remove the chance, or use the default method and baseline."
                )
        severities = checks.weights("severities", method.severities)
        self.model = CountModel.build(self.events, severities, data)

    def null(self, period: int) -> Gamma:
        return self.forecast.null(period, self.method.null)

    def log_ratios(self, window: Window, locations: Integers) -> Floats:
        """(n, E, S, W) for the n locations."""
        return self.model.log_ratios(window, self.null(window.period), locations)

    def describe(
        self, window: Window, members: Integers, by_event: Floats, score: float
    ) -> Cluster | None:
        """The members as a cluster, of the event and window that `by_event` (E, W) favours.

        Its streams are those of the event that have risen, and it starts where a step up fits best.
        Without an excess there is no cluster.
        """
        # Row w of these sums over the last w + 1 periods.
        counts, baselines = (layer[::-1, members] for layer in window.filled)
        risk, spread = self.usual_risk(window.period), self.spread(window, members)
        observed, expected, extra = (
            c.sum(axis=1).cumsum(axis=0) for c in (counts, baselines, baselines**2 * spread[::-1])
        )
        usual = np.maximum(expected * risk, 1e-300)
        evidence = _step_up(observed, usual) / (1 + extra * risk**2 / usual)
        # The favoured hypothesis that has an excess: one whose cells are all missing has none.
        affected = self.model.impacts[:, 0] > 1
        by_event = np.where(affected @ (evidence > 0).T, by_event, -np.inf)
        if by_event.max() == -np.inf:
            return None
        event = int(np.logaddexp.reduce(by_event, axis=1).argmax())
        lag = int(by_event[event].argmax())
        least = min(_CLEAR, evidence[lag, affected[event]].max() / 2)
        streams = np.flatnonzero(affected[event] & (evidence[lag] > least))
        cases, due, norm = (
            sums[: lag + 1, streams].sum(axis=1) for sums in (observed, expected, usual)
        )
        lag = int(_step_up(cases, norm).argmax())
        return Cluster(
            members,
            streams,
            window.period - lag,
            window.period,
            float(cases[lag]),
            float(due[lag]),
            score,
            details={"event": self.model.names[event]},
        )

    def usual_risk(self, period: int) -> Floats:
        return np.ones(len(self.data.streams)) if self.stepwise else self.null(period).mean

    def spread(self, window: Window, members: Integers) -> Floats:
        """(W, n, M) the relative variance of the members' counts, beyond that of chance."""
        if window.steps is None:
            return np.ones((len(window), 1, 1)) / self.null(window.period).alpha
        excess = np.moveaxis(window.steps.excess[:, -len(window) :, members], 0, 2)
        return np.nan_to_num(excess).astype(np.float64)

    def cautions(self, period: int) -> list[str]:
        risks = zip(self.data.streams, self.usual_risk(period), strict=True)
        off = [f"{name} {risk:.2g}" for name, risk in risks if max(risk, 1 / risk) > _FAIR_SCALE]
        if self.forecast.baseline != "expected" or self.method.null or not off:
            return []
        return [
            Notice(
                "expected-scale",
                "Earlier counts ran at these multiples of your expected counts: {multiples}. The "
                "scan allows for that, but shows your expected counts as they are.",
                multiples=listing(off),
            )
        ]

    def fitted(self, period: int) -> dict[str, Any]:
        return {
            **super().fitted(period),
            "events": replace(self.method, events=self.events).settings()["events"],
            "null": self.null(period).to_settings(self.data.streams),
        }


def _step_up(cases: Floats, usual: Floats) -> Floats:
    """The Poisson log-likelihood ratio of a rise; 0 without one."""
    risks = np.maximum(cases / usual, 1.0)
    ratios: Floats = cases * np.log(risks) - usual * (risks - 1)
    return ratios
