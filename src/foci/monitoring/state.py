"""What the monitor remembers, as plain values: signals, and the state of each analysis.

A signal: the clusters of successive periods that tell of one event.

Everything here is by id and date, never by position, since it outlives the data of any one run.
"""

import datetime as dt
import math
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
VERDICTS = ("confirmed", "investigating", "undecided", "dismissed")  # in a merger, the first wins
REASONS = ("chance", "data", "known")  # for dismissing a signal
GRADES = ("weak", "moderate", "strong", "very strong")


@dataclass(frozen=True)
class Sighting:
    """A cluster that raised an alarm in the scan of `period`, and covers `start` to `period`.

    fresh, fresh_by_location: its cases that are in none of the signal's earlier sightings, in all
        and for each of `locations`. Only formats 1 and 2 counted a signal's cases in this way.
    clear: those of `locations` whose own counts were clearly high; all of them in format 1.
    end: the last period in which its own cells were noticeably high, if any.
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
    evidence: str | None = None
    end: Label = None

    def fresh_in(self, locations: Container[str]) -> int:
        if self.fresh_by_location is None:
            return self.fresh
        pairs = zip(self.locations, self.fresh_by_location, strict=True)
        return sum(cases for key, cases in pairs if key in locations)


class Part(NamedTuple):
    """A signal's cases in one period or location, and those expected. None stands for unknown."""

    key: Any
    cases: int | None
    expected: float | None


@dataclass(frozen=True)
class Excess:
    """The one account of a signal: its cases from `start` to `end`, against those expected.

    low, high: the interval of the excess; None if nothing could be expected.
    periods: in its locations and streams, from some weeks before `start` until it ended.
    places: from `start` to `end`.
    """

    start: Label
    end: Label
    low: int | None
    high: int | None
    periods: tuple[Part, ...]
    places: tuple[Part, ...]

    @cached_property
    def counted(self) -> list[Part]:
        return [part for part in self.periods if self.start <= part.key <= self.end]

    @property
    def cases(self) -> int:
        return sum(part.cases or 0 for part in self.counted)

    @property
    def expected(self) -> float:
        known = [part.expected for part in self.counted if part.expected is not None]
        return round(sum(known), 6) if known else math.nan


class Review(NamedTuple):
    """What people have made of a signal. Each change gives it a higher `version`."""

    verdict: str = "undecided"
    reason: str | None = None
    owner: str | None = None
    note: str | None = None
    version: int = 0


@dataclass(frozen=True)
class Signal:
    """One event's sightings, oldest first, its account, and what people made of it.

    withdrawn: sightings of periods in which a later scan no longer found it. They let it keep its
        id if it comes back.
    ended: the period in which it was closed; None while it is open.
    excess: None for a signal that is withdrawn, or that ended in a store of format 1 or 2.
    since: its earliest start, if it was left over from a wider signal that had the cases before.
    historic: a new model found or changed it in periods that had been judged, which is no news.
    known, known_cases: the known outbreaks that its cases lie in, and how many of them do.
    """

    id: str
    sightings: tuple[Sighting, ...] = ()
    withdrawn: tuple[Sighting, ...] = ()
    ended: Label = None
    merged_into: str | None = None
    review: Review = field(default_factory=Review)
    excess: Excess | None = None
    since: Label = None
    historic: bool = False
    known: tuple[str, ...] = ()
    known_cases: int = 0

    @property
    def number(self) -> int:
        return int(self.id.removeprefix("S"))

    @property
    def verdict(self) -> str:
        return self.review.verdict

    @property
    def alarms(self) -> tuple[Sighting, ...]:
        """Its sightings; the withdrawn ones, if no other is left."""
        return self.sightings or self.withdrawn

    @cached_property
    def _defining(self) -> tuple[Sighting, ...]:
        """A window holds the same cases for a while after the end, and that changes nothing."""
        timely = [seen for seen in self.alarms if self.ended is None or seen.period <= self.ended]
        return tuple(timely) or self.alarms

    @property
    def is_open(self) -> bool:
        return bool(self.sightings) and self.ended is None

    @property
    def start(self) -> Label:
        first = min(sighting.start for sighting in self._defining)
        return first if self.since is None else min(max(first, self.since), self.first_seen)

    @property
    def end(self) -> Label:
        """The last period of its excess."""
        return self.excess.end if self.excess else self._defining[-1].period

    @property
    def first_seen(self) -> Label:
        return self.alarms[0].period

    @property
    def last_seen(self) -> Label:
        return self.alarms[-1].period

    @cached_property
    def locations(self) -> list[str]:
        """Those of its strongest alarm or of most of its alarms, and those clearly high alone.

        A weak alarm picks up neighbours that were a little high by chance, and these drop out.
        """
        alarms = self._defining
        peak = max(alarms, key=lambda seen: seen.score).period
        times = Counter(key for seen in alarms for key in seen.locations)
        periods = len({seen.period for seen in alarms})
        kept = {key for key in times if 2 * times[key] > periods}
        for seen in alarms:
            kept.update(seen.locations if seen.period == peak or seen.clear is None else seen.clear)
        leading = [seen for seen in alarms if seen.period == peak and seen.clear is not None]
        ordered = dict.fromkeys(key for seen in (*leading, *alarms) for key in seen.locations)
        return [key for key in ordered if key in kept]

    @property
    def streams(self) -> list[str]:
        return sorted({name for seen in self._defining for name in seen.streams})

    @property
    def cases(self) -> int:
        if self.excess:
            return self.excess.cases
        kept = set(self.locations)
        return sum(sighting.fresh_in(kept) for sighting in self.sightings)

    @property
    def evidence(self) -> str | None:
        """The highest grade of its alarms."""
        grades = [seen.evidence for seen in self.alarms if seen.evidence in GRADES]
        return max(grades, key=GRADES.index, default=None)

    def until(self, period: Label) -> "Signal":
        """The signal without the alarms and the ending that came after `period`."""
        closed = self.ended is not None and self.ended <= period
        later = any(seen.period > period for seen in (*self.sightings[-1:], *self.withdrawn))
        if not later and (closed or self.ended is None):
            return self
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
    starts, positions, kinds = data.periods.starts, data.locations._positions, set(streams)
    first, final = np.array([start, last], starts.dtype)
    return np.ix_(
        np.arange(starts.searchsorted(first), starts.searchsorted(final, "right")),
        np.array(sorted({positions[key] for key in locations if key in positions}), np.int64),
        np.array([at for at, name in enumerate(data.streams) if name in kinds], np.int64),
    )


class Place(NamedTuple):
    name: str | None
    x: float
    y: float

    def label(self, key: str) -> str:
        return f"{key} ({self.name})" if self.name and self.name != key else key


class Scan(NamedTuple):
    """The latest scan of one period.

    digest: of the counts in its window, from `start` on.
    model: a digest of the code and the settings that judged them; None before format 3.
    """

    start: Label
    digest: str
    score: float
    threshold: float
    alarm: bool
    model: str | None


class Score(NamedTuple):
    """A period's background score, and the digest of everything that it rests on."""

    digest: str
    score: float


class Margins(NamedTuple):
    """The cases of each location and stream that had any, from some period to the last run's."""

    locations: Mapping[str, int]
    streams: Mapping[str, int]


class Announcement(NamedTuple):
    """What the run on the export with the number `edition`, up to `period`, said of a signal."""

    period: Label
    edition: int
    signal: str
    status: str
    is_open: bool
    cases: int


@dataclass(frozen=True)
class AnalysisState:
    """One analysis. `period`, `settings`, `locations` and `announced` are those of its last run.

    export, edition: a digest of that run's recent counts, and how many exports there have been.
        Runs on the same export tell the same news.
    first: the first period of that export.
    totals: the cases that each period had when a run last saw it.
    margins: by the period from which they count.
    marks: for the runs of recent periods, what tells a row of their case lists from a new one.
    history: the announcements of all runs that lived to report them, in order.
    unreported: the periods whose last run did not.
    ran_at, warnings: when the last run was recorded, and what it had to say of the store. Like
        the two above, they are no part of the state.
    """

    period: Label = None
    export: str | None = None
    edition: int = 0
    first: Label = None
    settings: Mapping[str, Any] = field(default_factory=dict)
    locations: Mapping[str, Place] = field(default_factory=dict)
    scans: Mapping[Label, Scan] = field(default_factory=dict)
    scores: Mapping[Label, Score] = field(default_factory=dict)
    totals: Mapping[Label, int] = field(default_factory=dict)
    margins: Mapping[Label, Margins] = field(default_factory=dict)
    marks: Mapping[Label, Mapping[str, Sequence[int]]] = field(default_factory=dict)
    signals: Sequence[Signal] = ()
    announced: Sequence[Announcement] = ()
    history: Sequence[Announcement] = field(default=(), compare=False)
    unreported: Set[Label] = field(default=frozenset(), compare=False)
    ran_at: dt.datetime | None = field(default=None, compare=False)
    warnings: Sequence[str] = field(default=(), compare=False)

    def edition_for(self, period: Label, export: str | None) -> int:
        """The number of an export that follows this one. Formats 1 and 2 kept no digest."""
        return self.edition + (period != self.period or self.export not in (None, export))


@dataclass(frozen=True)
class StoreState:
    """The state of each analysis, by name, and the ids of the last run and the last verdict."""

    analyses: Mapping[str, AnalysisState] = field(default_factory=dict)
    last_run: int = 0
    last_verdict: int = 0

    @property
    def last_number(self) -> int:
        """Signals are numbered through the whole store, so an id needs no analysis beside it."""
        numbers = (signal.number for state in self.analyses.values() for signal in state.signals)
        return max(numbers, default=0)
