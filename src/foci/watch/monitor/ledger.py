"""What a store holds, as plain values."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from foci.watch.monitor.signal import Label, Signal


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
    """`period`, `settings`, `locations` and `announced` are those of the last run.

    version: the ids of the last run and the last verdict, which every change moves on.
    history: the announcements of all runs, in order.
    warnings: what the last run had to say of the store. They are no part of its state.
    """

    period: Label = None
    settings: Mapping[str, Any] = field(default_factory=dict)
    locations: Mapping[str, Place] = field(default_factory=dict)
    scans: Mapping[Label, Scan] = field(default_factory=dict)
    scores: Mapping[Label, Score] = field(default_factory=dict)
    signals: Sequence[Signal] = ()
    announced: Sequence[Announcement] = ()
    history: Sequence[Announcement] = ()
    version: tuple[int, int] = (0, 0)
    warnings: Sequence[str] = field(default=(), compare=False)
