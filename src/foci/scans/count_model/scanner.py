"""What every scanner on the count model does alike."""

from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from foci.data.counts import Counts
from foci.nulls.null import Null
from foci.scans.count_model.events import checked_events, default_events, without_streams
from foci.scans.count_model.evidence import CountModel
from foci.scans.count_model.method import CountModelMethod
from foci.scans.findings import Cluster
from foci.scans.method import Scanner, Window
from foci.support import checks
from foci.support.arrays import Floats, Integers
from foci.support.errors import InputError
from foci.support.notices import Notice
from foci.support.text import listing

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

    def null(self, period: int) -> Null:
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
