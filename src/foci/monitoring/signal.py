"""A signal: the clusters of successive periods that tell of one event.

Everything here is by id and date, never by position, since it outlives the data of any one run.
"""

from collections import Counter
from collections.abc import Container, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from foci.data.counts import Counts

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
