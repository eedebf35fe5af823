"""The count model of Neill (2011), which the subset sums and the tilings share."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal, TypeVar

import numpy as np

from foci.data.counts import Counts
from foci.nulls.gamma import checked_gamma
from foci.nulls.model import NullModel
from foci.nulls.window import Impacts, ScaledImpacts
from foci.scans.events import (
    Event,
    Events,
    Weights,
    checked_events,
    constant_events,
    default_events,
    tree_events,
    without_streams,
)
from foci.scans.findings import Cluster
from foci.scans.method import Method, Scanner, Window
from foci.support import checks, limits
from foci.support.arrays import Flags, Floats, Integers
from foci.support.errors import InputError
from foci.support.notices import Notice
from foci.support.text import listing


@dataclass(frozen=True, kw_only=True)
class CountModelMethod(Method):
    """The settings of the Gamma-Poisson count model (Neill 2011).

    prior: P(outbreak) before the data. It moves probabilities, never the score or the alarm.
    events: name -> `Event`, or its impacts alone. By default, a growing outbreak in each stream
        alone and one in all together. "constant" gives those of Neill (2011), which do not grow.
    severities: multipliers of an event's impact above 1. Like every distribution here it is a
        number, a list of equally likely values, or a table of value -> weight.
    null: stream -> {"alpha", "beta"} of the Gamma null; fitted from history for other streams.
    """

    max_window: int = 5
    prior: float = 0.01
    events: Events | Literal["constant"] | None = None
    severities: Weights = field(
        default_factory=lambda: {0.08: 2, 0.3: 4, 1: 4, 2.5: 3, 6: 2, 15: 2, 40: 1}
    )
    null: Mapping[str, Mapping[str, float]] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set("prior", checks.number("prior", self.prior, above=0, below=1))
        self._set("severities", checks.weights("severities", self.severities, above=0))
        if self.events not in (None, "constant"):
            self._set("events", checked_events(self.events))
        if self.null is not None:
            self._set("null", checked_gamma(self.null))


@dataclass(frozen=True, eq=False)
class CountModel:
    """E event types at S severities.

    average: (E, M), the impact at severity 1.
    impacts: (E, S, M), the factor 1 + severity (average impact - 1) on each stream.
    priors: (E, S), summing to 1.
    growing: (E,), whether the impact grows through the window.
    chances: (E,), that each of an event's streams is affected in a location.
    """

    names: tuple[str, ...]
    average: Floats
    severities: Floats
    impacts: Floats
    priors: Floats
    growing: Flags
    chances: Floats
    _sudden: dict[int, Impacts] = field(default_factory=dict)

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
        chances = np.array([event.chance or 1.0 for event in events.values()])
        return cls(
            tuple(events),
            average,
            np.array(list(severities)),
            impacts,
            priors / priors.sum(),
            growing,
            chances,
        )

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

    def sudden(self, windows: int) -> Impacts:
        """The outbreaks of each severity and window length, with the length varying fastest."""
        if windows not in self._sudden:
            lengths = np.arange(1, windows + 1)
            reached = np.maximum(lengths[:, None] - windows + lengths, 0) / lengths
            shape = np.where(self.growing[:, None, None], reached, reached > 0)
            courses = np.einsum("etw,s->etsw", shape, self.severities)
            courses = courses.reshape(len(shape), windows, -1)
            self._sudden[windows] = ScaledImpacts(self.average - 1, courses, self.chances)
        return self._sudden[windows]


_Settings = TypeVar("_Settings", bound=CountModelMethod)
_CLEAR = 3.0  # the log-likelihood ratio from which a stream has plainly risen
_FAIR_SCALE = 1.3  # the most by which supplied baselines may be off without a warning


class CountModelScanner(Scanner[_Settings]):
    """What every scanner on the count model does alike."""

    def __init__(self, method: _Settings, data: Counts) -> None:
        super().__init__(method, data)
        gamma = self.chosen_null().likelihood == "gamma"
        fix = "Use the default method and baseline without events, or choose fewer streams."
        limits.check("This model has {} streams", len(data.streams), limits.EVENT_STREAMS, fix)
        events = method.events or default_events(data.streams, several=not gamma)
        if data.tree is not None and not method.events:
            limits.check("This model has {} nodes", len(data.nodes), limits.EVENT_STREAMS, fix)
            events = tree_events(data.nodes)
        if isinstance(events, str):
            events = constant_events(data.streams)
        self.events = without_streams(checked_events(events), data.unselected)
        for name, event in self.events.items():
            if event.chance is not None and gamma:
                raise InputError(
                    f"Event {name!r} has a chance, which only the dynamic likelihood of the subset "
                    "sums can use. Remove the chance, or use the default method and baseline."
                )
        severities = checks.weights("severities", method.severities)
        self.model = CountModel.build(self.events, severities, data)

    def chosen_null(self) -> NullModel:
        return super().chosen_null().with_gamma(self.method.null)

    def log_ratios(self, window: Window, locations: Integers) -> Floats:
        """(n, E, S, W) for the n locations."""
        ratios = self.null.log_ratios(window, self.model.sudden(len(window)), locations)
        return ratios.reshape(len(locations), *self.model.priors.shape, -1)

    def describe(
        self, window: Window, members: Integers, by_event: Floats, score: float
    ) -> Cluster | None:
        """The members as a cluster, of the event and window that `by_event` (E, W) favours.

        Its streams are those of the event that have risen, and it starts where a step up fits best.
        Without an excess there is no cluster.
        """
        # Row w of these sums over the last w + 1 periods.
        counts, baselines = (layer[::-1, members] for layer in window.filled)
        risk, spread = self.usual_risk(window.period), self.null.excess_variance(window, members)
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
        return self.null.usual_risk(period)

    def parameters(self, period: int) -> Mapping[str, Any]:
        return self.null.parameters(period)

    def cautions(self, period: int) -> list[str]:
        risks = zip(self.data.streams, self.usual_risk(period), strict=True)
        off = [f"{name} {risk:.2g}" for name, risk in risks if max(risk, 1 / risk) > _FAIR_SCALE]
        if self.null.name != "expected" or self.method.null or not off:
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
        gamma = self.null.likelihood == "gamma"
        return {
            **super().fitted(period),
            "events": replace(self.method, events=self.events).settings()["events"],
            "null": self.null.gamma(period).to_settings(self.data.streams) if gamma else None,
        }


def _step_up(cases: Floats, usual: Floats) -> Floats:
    """The Poisson log-likelihood ratio of a rise; 0 without one."""
    risks = np.maximum(cases / usual, 1.0)
    ratios: Floats = cases * np.log(risks) - usual * (risks - 1)
    return ratios
