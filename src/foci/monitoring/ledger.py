"""What a store holds, as plain values."""

import datetime as dt
from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from foci.monitoring.signal import Label, Signal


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
class Ledger:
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
class Contents:
    """The ledger of each analysis, by name.

    version: the ids of the last run and the last verdict, which every change moves on.
    """

    ledgers: Mapping[str, Ledger] = field(default_factory=dict)
    version: tuple[int, int] = (0, 0)

    @property
    def last_number(self) -> int:
        """Signals are numbered through the whole store, so an id needs no analysis beside it."""
        numbers = (signal.number for ledger in self.ledgers.values() for signal in ledger.signals)
        return max(numbers, default=0)
