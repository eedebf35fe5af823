"""The dynamic null as a `NullModel`: one filter for each stream."""

from functools import cached_property
from typing import Self

import numpy as np

from foci.data.counts import Counts
from foci.nulls.dynamic_ratios import Steps
from foci.nulls.filter import EXPECTED, MEAN, Inputs, Singles, State, filter_stream
from foci.nulls.level import calendar_terms
from foci.nulls.model import SPANS, NullModel, at_risk
from foci.support import limits
from foci.support.arrays import Floats, frozen
from foci.support.executor import IN_LINE, Executor

_PHASES = {"day": 7, "week": 13, "month": 12}  # of a place's own cycle: weekdays, or seasons
_HOLIDAY_VARIANCE = 0.02  # the relative variance by which one holiday differs from another
_STATES = 500_000  # locations x streams x checkpoints, with at least 8 periods between two

# What the filter gives for some periods: (M, 4 or 1, T, N) by cell, and (M, T, 5) for the region.
Output = tuple[Singles, Floats]


class Dynamic(NullModel):
    """It filters all periods once. Checkpoints let it go over the last periods again, as it must
    when their counts change, or to see them as they were known at the time.
    """

    baseline = "dynamic"
    _original: "Dynamic"

    def __init__(self, data: Counts, length: int | None, gap: int, stepwise: bool) -> None:
        unit, calendar = data.periods.unit, data.calendar
        spans = SPANS[unit]
        super().__init__(data, length or spans.memory, gap, spans.fewest + gap - 1)
        self._lengths = length or spans.memory, spans.fewest_seen
        self._layers, self._gap = 4 if stepwise else 1, min(gap, len(data.periods))
        needed = data.values.size * (8 + 4 * self._layers)
        limits.check_memory("The baselines", needed, "Use fewer streams or a shorter span.")
        daily, cyclic = unit == "day", unit in _PHASES
        self._terms, self._priors = calendar_terms(
            calendar, daily, cyclic, data.holidays is not None
        )
        self._phases = (calendar.season * _PHASES.get(unit, 1)).astype(np.int64)
        if daily:
            self._phases = np.where(calendar.holiday, 7, calendar.weekday)
        self._doubts = _HOLIDAY_VARIANCE * daily * (calendar.holiday + calendar.rebound)
        checkpoints = max(_STATES // data.values[0].size, 1)
        self._spacing = max(len(data.periods) // checkpoints, 8)
        self._trusted = len(data.periods)  # up to which the original's checkpoints hold
        self._output: Output | None = None

    def prepare(self, executor: Executor) -> None:
        if self._output is None:
            self._output = self._filter(0, len(self.data.periods), executor=executor)

    def _means(self, span: slice) -> Floats:
        return _expected(self._final(span)[0])

    def means(self, period: int, length: int) -> Floats:
        return _expected(self._seen(period, length)[0])

    def steps(self, period: int, length: int) -> Steps | None:
        if self._layers == 1:
            return None
        counts, ranges = self.data.as_known(period, length), self.data.ranges
        if ranges is not None:
            ranges = ranges[:, period + 1 - len(counts) : period + 1]
        return Steps.of(counts, ranges, *self._seen(period, length))

    def _renew(self, old: Self, same: int) -> None:
        self._trusted, self._output = min(old._trusted, same), None

    def _final(self, span: slice) -> Output:
        if self._output is None and self._original is not self:
            start = self._checkpoint_before(self._trusted)
            cells, region = self._original._final(slice(0, start))
            fresh = self._filter(start, len(self.data.periods))
            self._output = np.concatenate([cells, fresh[0]], 2), np.hstack([region, fresh[1]])
        self.prepare(IN_LINE)
        assert self._output is not None
        return self._output[0][:, :, span], self._output[1][:, span]

    def _seen(self, period: int, length: int) -> Output:
        """The last `length` periods, from the reports that a scan of `period` has."""
        first, reports = max(period - length + 1, 0), self.data.reports
        if reports is None or self.delay is None:
            return self._final(slice(first, period + 1))
        revised = reports.period[reports.day > self.data.known_by[period]].min(initial=first)
        incomplete = period + 1 - len(self.delay.at(period))
        start = self._checkpoint_before(max(min(revised, incomplete, self._trusted), 0))
        cells, region = self._filter(start, period + 1, as_known=True)
        return cells[:, :, first - start :], region[:, first - start :]

    def _checkpoint_before(self, period: int) -> int:
        last = len(self._original.data.periods) - 1
        return min(period, last) // self._spacing * self._spacing

    @cached_property
    def _checkpoints(self) -> list[list[State]]:
        """For each stream, its state before every `_spacing`-th period."""
        periods, locations, streams = self.data.values.shape
        cells = np.empty((1, self._spacing, locations), np.float32)
        region = np.empty((self._spacing, 5))
        by_stream = [[self._start()] for _ in range(streams)]
        for stop in range(self._spacing, periods, self._spacing):
            inputs = self._inputs(stop - self._spacing, stop, as_known=False)
            for stream, states in enumerate(by_stream):
                states.append(states[-1].copy())
                filter_stream(states[-1], _of(inputs, stream), *self._lengths, cells, region)
        return by_stream

    def _start(self) -> State:
        phases = _PHASES.get(self.data.periods.unit, 0) + 1  # the last is for holidays
        return State.start(len(self.data.locations), phases, self._gap, self._priors)

    def _filter(
        self, start: int, stop: int, as_known: bool = False, executor: Executor = IN_LINE
    ) -> Output:
        """Filter from `start`, which has a checkpoint, up to `stop`."""
        _, locations, streams = self.data.values.shape
        cells = np.empty((streams, self._layers, stop - start, locations), np.float32)
        region, inputs = np.empty((streams, stop - start, 5)), self._inputs(start, stop, as_known)

        def one(_: None, stream: int) -> None:
            at = start // self._spacing
            state = self._original._checkpoints[stream][at].copy() if at else self._start()
            piece = _of(inputs, stream)
            filter_stream(state, piece, *self._lengths, cells[stream], region[stream])

        executor.local.map(one, None, range(streams), "Learning the baselines")
        cells[:, :, : max(self.first - start, 0)] = np.nan
        region[:, : max(self.first - start, 0), MEAN] = np.nan
        return cells, region

    def _inputs(self, start: int, stop: int, as_known: bool) -> Inputs:
        """The inputs of all streams, which are the last axis of the layers and of the doubts."""
        data, span, length = self.data, slice(start, stop), stop - start
        counts, people, streams = data.background[span], at_risk(data), len(data.streams)
        people = counts[:0] if people is None else people[span]
        ranges = np.empty((0, 2, *counts.shape[1:]))
        if data.ranges is not None:
            ranges = np.moveaxis(data.ranges[:, span], 0, 1)
            if data.known is not None:
                ranges = np.where(data.known[span, None], np.nan, ranges)
        doubts = np.zeros((length, 2, streams))
        doubts[:, 0] = self._doubts[span, None]
        if as_known and self.delay is not None:
            arrival, counts = self.delay.at(stop - 1), data.as_known(stop - 1, length, "background")
            if data.denominator is not None:
                people = data.as_known(stop - 1, length, "denominator")
            people = arrival.shares(length) * (people if len(people) else 1.0)
            recent = min(len(arrival), length)
            late = np.stack([arrival.shared, arrival.local], axis=1)[len(arrival) - recent :]
            doubts[length - recent :] += late
        return Inputs(counts, people, ranges, self._terms[span], self._phases[span], doubts)


def _of(inputs: Inputs, stream: int) -> Inputs:
    counts, people, ranges, calendar, phases, doubts = inputs
    layers = (counts, people, ranges, doubts)
    counts, people, ranges, doubts = (np.array(x[..., stream], order="C") for x in layers)
    return Inputs(counts, people, ranges, calendar, phases, doubts)


def _expected(cells: Singles) -> Floats:
    return frozen(cells[:, EXPECTED].transpose(1, 2, 0).astype(np.float64, order="C"))
