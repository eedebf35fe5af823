"""What every scanner on the count model does alike."""

from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from foci.baselines.null import Null
from foci.data.counts import Counts
from foci.scans.count_model.events import checked_events, default_events
from foci.scans.count_model.evidence import CountModel
from foci.scans.count_model.method import CountModelMethod
from foci.scans.findings import Cluster
from foci.scans.method import Scanner, Window
from foci.support import checks
from foci.support.arrays import Floats, Integers

_Settings = TypeVar("_Settings", bound=CountModelMethod)


class CountModelScanner(Scanner[_Settings]):
    def __init__(self, method: _Settings, data: Counts) -> None:
        super().__init__(method, data)
        self.events = checked_events(method.events or default_events(data.streams))
        severities = checks.weights("severities", method.severities)
        self.model = CountModel.build(self.events, severities, data)

    def null(self, period: int) -> Null:
        return self.forecast.null(period, self.method.null)

    def log_ratios(self, window: Window, locations: Integers) -> Floats:
        """(n, E, S, W) for the n locations."""
        return self.model.log_ratios(window, self.null(window.period), locations)

    def describe(
        self, window: Window, members: Integers, log_ratios: Floats, score: float
    ) -> Cluster | None:
        """The members as a cluster, with the event and window that their `log_ratios` favour.

        Its streams are those of the event that have an excess, and it starts where a step up in
        those streams fits best. Without an excess there is no cluster.
        """
        priors = self.model.hypothesis_priors(len(window))
        joint = log_ratios.sum(axis=0).reshape(priors.shape) + np.log(priors)
        by_event = np.logaddexp.reduce(joint, axis=1)
        event, lag = divmod(int(by_event.argmax()), len(window))
        # Row w of these sums over the last w + 1 periods.
        observed, expected = (c[:, members].sum(axis=1)[::-1].cumsum(axis=0) for c in window.filled)
        streams = np.flatnonzero((self.model.impacts[event, 0] > 1) & (observed > expected)[lag])
        if not len(streams):
            return None
        cases, due = (sums[: lag + 1, streams].sum(axis=1) for sums in (observed, expected))
        risks = np.maximum(cases / np.maximum(due, 1e-300), 1.0)
        lag = int((cases * np.log(risks) - due * (risks - 1)).argmax())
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

    def fitted(self, period: int) -> dict[str, Any]:
        return {
            **super().fitted(period),
            "events": replace(self.method, events=self.events).settings()["events"],
            "null": self.null(period).to_settings(self.data.streams),
        }
