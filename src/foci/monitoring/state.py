"""What the monitor remembers, as plain values: signals, and the state of each analysis.

A signal: the clusters of successive periods that tell of one event.

Everything here is by id and date, never by position, since it outlives the data of any one run.
"""

import datetime as dt
from collections import Counter
from collections.abc import Container, Iterable, Mapping, Sequence, Set
from dataclasses import dataclass, field, replace
from functools import cached_property
from hashlib import sha256
from typing import Any, NamedTuple

import numpy as np

from foci.data.counts import Counts
from foci.data.periods import Periods

DIGEST_DIGITS = 32
NO_CASES = sha256(b"[][]").hexdigest()[:DIGEST_DIGITS]  # the digest of a window without any

Label = Any  # of a period: its first day or its whole number, which never meet in one store
VERDICTS = ("confirmed", "undecided", "dismissed")  # in a merger, the earlier one keeps its id


@dataclass(frozen=True)
class Sighting:
    """A cluster that raised an alarm in the scan of `period`, and covers `start` to `period`.

    fresh: those of its cases that are in none of the signal's earlier sightings.
    fresh_by_location: the same, for each of `locations`.
    clear: those of `locations` whose own counts were clearly high. Stores of format 1 kept neither
        this nor `fresh_by_location`, so all their locations count.
    """

    period: Label
    start: Label
    locations: tuple[str, ...]
    streams: tuple[str, ...]
    observed: int
    expected: float
    score: float
    recurrence: float
    region_wide: bool
    fresh: int = 0
    fresh_by_location: tuple[int, ...] | None = None
    clear: tuple[str, ...] | None = None

    def fresh_in(self, locations: Container[str]) -> int:
        if self.fresh_by_location is None:
            return self.fresh
        pairs = zip(self.locations, self.fresh_by_location, strict=True)
        return sum(cases for key, cases in pairs if key in locations)


@dataclass(frozen=True)
class Signal:
    """One event's sightings, oldest first, and what a person made of it.

    withdrawn: sightings of periods in which a later scan no longer found it. They let it keep its
        id if it comes back.
    ended: the period in which it was closed; None while it is open.
    known, known_cases: the known outbreaks that its cases lie in, and how many of them do.
    """

    id: str
    sightings: tuple[Sighting, ...] = ()
    withdrawn: tuple[Sighting, ...] = ()
    ended: Label = None
    merged_into: str | None = None
    verdict: str = "undecided"
    note: str | None = None
    known: tuple[str, ...] = ()
    known_cases: int = 0

    @property
    def number(self) -> int:
        return int(self.id.removeprefix("S"))

    @property
    def evidence(self) -> tuple[Sighting, ...]:
        """The sightings that describe it: the withdrawn ones, if no other is left."""
        return self.sightings or self.withdrawn

    @property
    def is_open(self) -> bool:
        return bool(self.sightings) and self.ended is None

    @property
    def start(self) -> Label:
        return min(sighting.start for sighting in self.evidence)

    @property
    def first_seen(self) -> Label:
        return self.evidence[0].period

    @property
    def last_seen(self) -> Label:
        return self.evidence[-1].period

    @cached_property
    def locations(self) -> list[str]:
        """Those of its strongest alarm or of most of its alarms, and those clearly high alone.

        A weak alarm picks up neighbours that were a little high by chance, and these drop out.
        """
        evidence = self.evidence
        peak = max(evidence, key=lambda seen: seen.score).period
        times = Counter(key for seen in evidence for key in seen.locations)
        alarms = len({seen.period for seen in evidence})
        kept = {key for key in times if 2 * times[key] > alarms}
        for seen in evidence:
            kept.update(seen.locations if seen.period == peak or seen.clear is None else seen.clear)
        leading = [seen for seen in evidence if seen.period == peak and seen.clear is not None]
        ordered = dict.fromkeys(key for seen in (*leading, *evidence) for key in seen.locations)
        return [key for key in ordered if key in kept]

    @property
    def streams(self) -> list[str]:
        return sorted({name for seen in self.evidence for name in seen.streams})

    @property
    def cases(self) -> int:
        return self.cases_in(self.locations)

    def cases_in(self, locations: Iterable[str]) -> int:
        wanted = set(locations)
        return sum(sighting.fresh_in(wanted) for sighting in self.sightings)

    def until(self, period: Label) -> "Signal":
        """The signal without what came after `period`."""
        closed = self.ended is not None and self.ended <= period
        return replace(
            self,
            sightings=tuple(s for s in self.sightings if s.period <= period),
            withdrawn=tuple(s for s in self.withdrawn if s.period <= period),
            ended=self.ended if closed else None,
            merged_into=self.merged_into if closed else None,
        )


def recent_periods(periods: Periods) -> int:
    """How many of the last periods count as recent. Late data revise their scans."""
    return 14 if periods.unit == "day" else 4


def cells(
    data: Counts, start: Label, last: Label, locations: Iterable[str], streams: Iterable[str]
) -> tuple[Any, ...]:
    """An index of the cells that `data` has of these, in the periods from `start` to `last`."""
    periods, places, kinds = data.periods, set(locations), set(streams)
    return np.ix_(
        (periods.starts >= periods.point(start)) & (periods.starts <= periods.point(last)),
        np.array([key in places for key in data.locations.ids]),
        np.array([name in kinds for name in data.streams]),
    )


class Place(NamedTuple):
    name: str | None
    x: float
    y: float


class Scan(NamedTuple):
    """The latest scan of one period. `digest` is of the counts in its window, from `start` on."""

    start: Label
    digest: str
    score: float
    threshold: float
    alarm: bool


class Score(NamedTuple):
    """A period's background score, and the digest of everything that it rests on."""

    digest: str
    score: float


class Announcement(NamedTuple):
    """What the run for `period` said of a signal."""

    period: Label
    signal: str
    status: str
    is_open: bool
    cases: int


@dataclass(frozen=True)
class AnalysisState:
    """One analysis. `period`, `settings`, `locations` and `announced` are those of its last run.

    totals: the cases that each period had when a run last saw it.
    marks: for the runs of recent periods, what tells a row of their case lists from a new one.
    history: the announcements of all runs that lived to report them, in order.
    unreported: the periods of the runs that did not.
    ran_at, warnings: when the last run was recorded, and what it had to say of the store. Like
        the two above, they are no part of the state.
    """

    period: Label = None
    settings: Mapping[str, Any] = field(default_factory=dict)
    locations: Mapping[str, Place] = field(default_factory=dict)
    scans: Mapping[Label, Scan] = field(default_factory=dict)
    scores: Mapping[Label, Score] = field(default_factory=dict)
    totals: Mapping[Label, int] = field(default_factory=dict)
    marks: Mapping[Label, Mapping[str, Sequence[int]]] = field(default_factory=dict)
    signals: Sequence[Signal] = ()
    announced: Sequence[Announcement] = ()
    history: Sequence[Announcement] = field(default=(), compare=False)
    unreported: Set[Label] = field(default=frozenset(), compare=False)
    ran_at: dt.datetime | None = field(default=None, compare=False)
    warnings: Sequence[str] = field(default=(), compare=False)


@dataclass(frozen=True)
class StoreState:
    """The state of each analysis, by name.

    version: the ids of the last run and the last verdict, which every change moves on.
    """

    analyses: Mapping[str, AnalysisState] = field(default_factory=dict)
    version: tuple[int, int] = (0, 0)

    @property
    def last_number(self) -> int:
        """Signals are numbered through the whole store, so an id needs no analysis beside it."""
        numbers = (signal.number for state in self.analyses.values() for signal in state.signals)
        return max(numbers, default=0)
