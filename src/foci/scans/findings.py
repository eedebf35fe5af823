"""What a method found in one window, by position. `Result` gives it names and dates."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from foci.data.counts import Counts
from foci.nulls.window import Window
from foci.support.arrays import Floats, Integers
from foci.support.notices import Notice, Public, Tally
from foci.support.text import listing


@dataclass(frozen=True, eq=False)
class Cluster:
    """Locations, streams and periods (`start` to `end` inclusive), all as positions in the data.

    score: on the scale of the scan's score, so that the alarm's threshold applies to it.
    location_probabilities: of each member, in the scan that found this cluster.
    details: further columns of `Result.clusters`, as plain values, such as `risks` or `radius`.
    window: its own counts and expected counts, if it began before the scanned window.
    """

    locations: Integers
    streams: Integers
    start: int
    end: int
    observed: float
    expected: float
    score: float
    probability: float | None = None
    p_value: float | None = None
    location_probabilities: Floats | None = None
    details: Mapping[str, Any] = field(default_factory=dict)
    window: Window | None = field(default=None, kw_only=True)


@dataclass(frozen=True, eq=False)
class Findings:
    """None, or nothing, stands for what a method does not give.

    clusters: strongest first; no two share a location in the same period.
    probabilities: (N,) the posterior probability that each location is affected.
    events, windows: the posterior of each event type and window length, given an outbreak.
    """

    score: float
    clusters: Sequence[Cluster] = ()
    probability: float | None = None
    p_value: float | None = None
    probabilities: Floats | None = None
    events: Mapping[str, float] = field(default_factory=dict)
    windows: Mapping[int, float] = field(default_factory=dict)
    warnings: Sequence[str] = ()


def unscanned(data: Counts, window: Window) -> list[str]:
    """A warning of the cases that have no expected count, if there are any."""
    cases = np.where(np.isnan(window.expected) & (window.counts > 0), window.counts, 0.0)
    places = np.flatnonzero(cases.any(axis=(0, 2)))
    if not len(places):
        return []
    return [
        Notice(
            "unscanned-cases",
            "{cases} in the scanned window could not be scanned, for want of a baseline, in "
            "{places}.",
            cases=Tally(cases.sum()),
            places=Public(listing(data.locations.label(int(place)) for place in places)),
        )
    ]


def outbreak_probability(log_bayes_factor: float, prior: float) -> float:
    log_odds = log_bayes_factor + np.log(prior) - np.log1p(-prior)
    return float(np.exp(-np.logaddexp(0.0, -log_odds)))
