"""All that a report may show of a result, as plain values. `gather.view_of` makes it.

A view holds no scanner and no counts by cell. No field has a default, so one that is added here
stops masking with an error until masking says what becomes of it. A withheld number is NaN.
"""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from foci.alarm.reference import Standing
from foci.alarm.result import json_value, records
from foci.data.account import Account
from foci.data.locations import Locations
from foci.data.periods import Periods, Time
from foci.support.arrays import Flags, Floats, Integers
from foci.support.text import listing

MOST_CLUSTERS = 25  # that are described on the page, and numbered on a map
SIGNIFICANT = 0.05

Row = Mapping[str, Any]


@dataclass(frozen=True, eq=False, kw_only=True)
class Series:
    """(T, S) sums for `streams`, from the period `first` on. NaN is missing, or `hidden`."""

    first: int
    streams: Sequence[str]
    observed: Floats
    expected: Floats
    denominator: Floats | None
    hidden: Flags

    def rows(self, claim: "Claim") -> slice:
        return slice(claim.start - self.first, claim.end + 1 - self.first)

    def summed(self, streams: Sequence[str]) -> "Series":
        """Those streams as one. A period is hidden if it is in any of them."""
        columns = [self.streams.index(name) for name in streams]
        hidden = np.asarray(self.hidden[:, columns].any(axis=1, keepdims=True))
        observed, expected = (
            np.where(np.isnan(a).all(axis=1), np.nan, np.nansum(a, axis=1))[:, None]
            for a in (self.observed[:, columns], self.expected[:, columns])
        )
        return Series(
            first=self.first,
            streams=[listing(streams, 3)],
            observed=np.where(hidden, np.nan, observed),
            expected=expected,
            denominator=None,
            hidden=hidden,
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class Claim:
    """Something found in the periods from `start` to `end`, which are positions, and how sure."""

    start: int
    end: int
    score: float
    probability: float | None
    p_value: float | None
    alarm: bool | None

    @property
    def improbable(self) -> bool:
        """Whether the model alone doubts that it is chance."""
        if self.p_value is not None:
            return bool(self.p_value <= SIGNIFICANT)
        return bool(self.probability and self.probability > 0.5)

    @property
    def bold(self) -> bool:
        """Whether to draw it boldly: by its alarm or, with no verdict, by the model."""
        return self.improbable if self.alarm is None else self.alarm


@dataclass(frozen=True, eq=False, kw_only=True)
class ClusterView(Claim):
    """One cluster.

    low: it was found for having fewer cases than expected.
    unequalled: no earlier score was as high, so `recurrence` is a lower bound.
    overlaps: it shares a location with a stronger cluster.
    members: `observed`, `expected`, and maybe `denominator` and `probability`, by location.
    series: its own streams, and then the others.
    comparison: its rows of `Result.comparison`.
    """

    locations: Integers
    streams: Sequence[str]
    observed: float
    expected: float
    recurrence: float | None
    low: bool
    unequalled: bool
    overlaps: bool
    details: Row
    members: Mapping[str, Floats]
    series: Series | None
    comparison: Sequence[Row]


@dataclass(frozen=True, eq=False, kw_only=True)
class Outcome(Claim):
    """The scan of one window. The arrays are by location, and the counts over all streams.

    chances: the posterior map, with each later cluster as the scan that found it saw it.
    """

    clusters: Sequence[ClusterView]
    chances: Floats | None
    observed: Floats
    expected: Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class Story:
    """One signal of the monitor.

    row: as in `Result.signals`.
    locations: those of its locations that the data still have.
    alarms: its rows of `Briefing.alarms`.
    clusters: the positions, among the view's, of its clusters in the scanned period.
    to_send: it is new, or has gained cases.
    """

    row: Row
    locations: Integers
    alarms: Sequence[Row]
    curve: Series | None
    clusters: Sequence[int]
    to_send: bool

    def span(self, periods: Periods) -> tuple[int, int]:
        """The positions of its first period and of its last alarm."""
        first, last = (periods.point(self.row[key]) for key in ("start", "last_seen"))
        return int(periods.ends.searchsorted(first)), int(periods.ends.searchsorted(last))


@dataclass(frozen=True, eq=False, kw_only=True)
class Watch:
    """The monitor's part of a view; see `Briefing`. The stories of open signals come first."""

    analysis: str
    stories: Sequence[Story]
    faults: Sequence[str]
    overtaken: bool


@dataclass(frozen=True, eq=False, kw_only=True)
class View(Outcome):
    """The outcome of the scanned period, with its setting.

    document: the keys of result.json, with tables as frames.
    scanned: the last period has a count with a baseline.
    holds_one: `chances` of later clusters differ from the posterior, which holds one outbreak.
    history: scores by period, the scanned one last; NaN where there is none.
    earlier: the scans of the periods just before, oldest first.
    """

    document: Row
    places: Locations
    periods: Periods
    streams: Sequence[str]
    prospective: bool
    scanned: bool
    holds_one: bool
    standing: Standing | None
    history: Floats | None
    region: Series | None
    earlier: Sequence[Outcome]
    account: Account
    source: Mapping[str, str]
    watch: Watch | None
    mask_below: int | None

    @property
    def date(self) -> Time:
        return self.periods.start(self.end)

    @property
    def settings(self) -> Row:
        return dict(self.document["settings"])

    @property
    def warnings(self) -> Sequence[str]:
        return list(self.document["warnings"])

    @property
    def signals(self) -> pd.DataFrame | None:
        return self.document.get("signals")

    @property
    def stories(self) -> Sequence[Story]:
        return self.watch.stories if self.watch else []

    @cached_property
    def news(self) -> Sequence[Row]:
        """The rows of `signals`."""
        return [] if self.signals is None else records(self.signals)

    def to_dict(self) -> dict[str, Any]:
        return dict(json_value(self.document))

    def to_json(self) -> str:
        return json.dumps(self.to_dict(), indent=2, allow_nan=False)
