"""Simulated outbreaks, and putting them into counts, reported as late as the real cases."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, overload

import numpy as np
from numpy.typing import NDArray

from foci.data.counts import Counts
from foci.data.periods import Time
from foci.data.reports import Reports
from foci.nulls.delay import Delay
from foci.support.arrays import Floats, Integers
from foci.support.errors import InputError
from foci.support.notices import Notice, Public
from foci.support.text import plural

if TYPE_CHECKING:
    import pandas as pd


_ENOUGH = 20  # real cases whose delays an injected case draws from


def reported_span(data: Counts) -> tuple[int, int]:
    """The first and the last period whose cases show their whole delay."""
    last = len(data.periods) - 1
    if not data.reports:
        return 0, last
    delay = Delay(data)
    return delay.first, last - len(delay.at(last))


def with_late_cases(data: Counts, added: Floats, rng: np.random.Generator) -> Reports:
    """The data's reports, with entries for the `added` cases (T, N, M)."""
    real = data.reports
    assert real is not None
    report_days = np.unique(real.day)
    parts: list[tuple[NDArray[Any], ...]] = [
        (real.period, real.location, real.stream, real.day, real.cases)
    ]
    for period, stream in np.argwhere(added.any(axis=1)).tolist():
        days, weights = _real_days(data, real, period, stream)
        if not len(days):
            continue
        places = np.flatnonzero(added[period, :, stream])
        drawn = rng.multinomial(added[period, places, stream].astype(np.int64), weights)
        place, at = np.nonzero(drawn)
        # A delay borrowed from another period may end on a day without a report.
        day = report_days[np.searchsorted(report_days[:-1], days[at])]
        day = np.maximum(day, data.periods.starts[period].astype(np.int64))
        cell = np.full(len(at), period), places[place], np.full(len(at), stream)
        parts.append((*cell, day, drawn[place, at]))
    periods, locations, streams, days, cases = map(np.concatenate, zip(*parts, strict=True))
    new = cases[len(real) :]
    return Reports(
        period=periods,
        location=locations,
        stream=streams,
        day=days,
        cases=cases,
        denominator=None if real.denominator is None else np.append(real.denominator, new),
        controls=None if real.controls is None else np.append(real.controls, np.zeros_like(new)),
    )


def _real_days(data: Counts, real: Reports, period: int, stream: int) -> tuple[Integers, Floats]:
    """The days on which the region's cases of a period were reported, and the share of each.

    A period with few cases borrows the delays of the nearest periods with its weekday. One that
    lies before all reports has no days.
    """
    starts = data.periods.starts.astype(np.int64)
    if not len(real) or period < real.period[0]:
        return np.empty(0, np.int64), np.empty(0)
    own = real.during(period, period + 1)
    own = own.rows(own.stream == stream)
    if own.cases.sum() < _ENOUGH:
        weekday = data.calendar.weekday
        own = real.rows((real.stream == stream) & (weekday[real.period] == weekday[period]))
        distance = np.abs(own.period - period)
        reach = (np.bincount(distance, own.cases).cumsum() < _ENOUGH).sum()
        own = own.rows(distance <= reach)
    days, day = np.unique(own.day - starts[own.period] + starts[period], return_inverse=True)
    net = np.bincount(day, own.cases)
    return days[net > 0], net[net > 0] / net[net > 0].sum()


@dataclass(frozen=True, eq=False)
class Outbreak:
    """Extra cases from `start` to `end`, the first and last day of its periods.

    region: the ids of the locations that it was aimed at.
    locations: its true extent: those that got a case, or for "agents" those with residents.
    cases: (periods, region, streams).
    severity: the model's severity, as the mean over the region's pieces.
    """

    type: str
    start: Time
    end: Time
    region: tuple[str, ...]
    locations: tuple[str, ...]
    streams: tuple[str, ...]
    cases: Floats
    severity: float

    def __repr__(self) -> str:
        return (
            f"<Outbreak {self.type!r}: {plural(self.cases.sum(), 'case')} in "
            f"{plural(len(self.locations), 'location')}, {self.start} to {self.end}>"
        )

    @property
    def duration(self) -> int:
        return len(self.cases)

    def inject(self, data: Counts) -> Counts:
        """`data` with these cases added. A missing count stays missing."""
        return Outbreaks([self]).inject(data)


@dataclass(frozen=True, eq=False)
class Placement:
    """An outbreak's cases, with its periods, places and streams as positions in some counts."""

    first: int
    region: Integers
    locations: Integers
    streams: Integers
    cases: Floats

    @classmethod
    def of(cls, outbreak: Outbreak, data: Counts) -> "Placement":
        first, last = data.periods.index(outbreak.start), data.periods.index(outbreak.end)
        if last - first + 1 != outbreak.duration:
            raise InputError(
                f"An outbreak of {plural(outbreak.duration, 'period')} from {outbreak.start} to "
                f"{outbreak.end} does not fit these data's {data.periods.unit}s. Simulate it on "
                "the data that it goes into."
            )
        streams = [data.stream_position(name, "an outbreak") for name in outbreak.streams]
        region = data.locations.positions(outbreak.region, "An outbreak")
        locations = data.locations.positions(outbreak.locations, "An outbreak")
        return cls(first, region, locations, np.array(streams), outbreak.cases)

    @property
    def stop(self) -> int:
        return self.first + len(self.cases)

    def add_to(self, values: Floats) -> None:
        values[self.first : self.stop, self.region[:, None], self.streams] += self.cases


def injected_layers(data: Counts, outbreaks: Sequence[Placement]) -> dict[str, Any]:
    """The layers of `data` that the outbreaks' cases change, `values` among them.

    A case is also a visit or a test. It moves the range of a suppressed count, and is reported as
    late as the real cases.
    """
    added = np.zeros(data.values.shape)
    for outbreak in outbreaks:
        outbreak.add_to(added)
    present = {name: getattr(data, name) for name in ("values", "denominator", "ranges")}
    layers = {name: layer + added for name, layer in present.items() if layer is not None}
    if data.reports is not None:
        seed = [int(part) for one in outbreaks for part in (one.first, one.cases.sum())]
        layers["reports"] = with_late_cases(data, added, np.random.default_rng(seed))
    return layers


class Outbreaks(Sequence[Outbreak]):
    """A sequence of outbreaks, whose ids count from 1. `+` joins two of them."""

    def __init__(self, outbreaks: Iterable[Outbreak]) -> None:
        self._outbreaks = tuple(outbreaks)

    def __len__(self) -> int:
        return len(self._outbreaks)

    @overload
    def __getitem__(self, index: int) -> Outbreak: ...
    @overload
    def __getitem__(self, index: slice) -> "Outbreaks": ...
    def __getitem__(self, index: int | slice) -> "Outbreak | Outbreaks":
        if isinstance(index, slice):
            return Outbreaks(self._outbreaks[index])
        return self._outbreaks[index]

    def __add__(self, other: Iterable[Outbreak]) -> "Outbreaks":
        return Outbreaks([*self, *other])

    def __repr__(self) -> str:
        return f"<Outbreaks: {len(self):,} simulated>"

    @property
    def labels(self) -> "pd.DataFrame":
        """What `foci.learn` takes: id, type, location, start, end for each true location."""
        import pandas as pd

        rows = [
            (number, outbreak.type, location, outbreak.start, outbreak.end)
            for number, outbreak in enumerate(self, start=1)
            for location in outbreak.locations
        ]
        return pd.DataFrame(rows, columns=["id", "type", "location", "start", "end"])

    @property
    def warnings(self) -> tuple[str, ...]:
        empty = sum(not outbreak.locations for outbreak in self)
        note = (
            "{empty:,} of the outbreaks got no case, and so have no label and no true region. "
            "A higher severity or strength makes that rarer."
        )
        return (Notice("empty-outbreaks", note, empty=Public(empty)),) if empty else ()

    def inject(self, data: Counts) -> Counts:
        """`data` with the cases of all these outbreaks added. A missing count stays missing."""
        layers = injected_layers(data, [Placement.of(outbreak, data) for outbreak in self])
        added = int(np.nansum(layers["values"]) - np.nansum(data.values))
        account = replace(data.account, cases_used=data.account.cases_used + added)
        return replace(data, strata=None, account=account, **layers)
