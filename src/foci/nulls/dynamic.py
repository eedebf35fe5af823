"""The dynamic null, which is the default: one filter for each stream."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from foci.nulls import constants
from foci.nulls.dynamic_ratios import step_log_ratios
from foci.nulls.filter import (
    CYCLES,
    DRIFT_KEPT,
    EXCESS,
    EXPECTED,
    FITTED,
    GAIN,
    LOG_CLUMPING,
    LOG_SCATTER,
    LOG_STEP,
    MEAN,
    PERSISTENCE,
    REGION_COLUMNS,
    TOTAL,
    Inputs,
    State,
    filter_stream,
    share,
    within_range,
)
from foci.nulls.frozen import frozen_means, place_sums, region_sums, remove_backlogs
from foci.nulls.level import calendar_terms, ordinary_terms
from foci.nulls.model import SPANS, NullModel, at_risk
from foci.nulls.window import Impacts, LongSums, Steps, Window
from foci.support import limits
from foci.support.arrays import Flags, Floats, Integers, Singles, frozen
from foci.support.executor import IN_LINE, Executor
from foci.support.jit import kernel

_PHASES = {"day": 7, "week": 13, "month": 12}  # of a place's own cycle: weekdays, or seasons
_THE_REGION = np.zeros(1, dtype=np.int64)
_KEPT_CELLS, _KEPT_PERIODS = 10_000_000, 76  # the periods that a scan and its report look at
_PIECE = 64  # periods whose inputs are copied together
_STATES = 500_000  # locations x streams x checkpoints, with at least 8 periods between two

# What the filter gives for some periods: (M, 6 or 1, T, N) by cell, and (M, T, 14) for the region.
Output = tuple[Singles, Floats]


class DynamicMeans(NullModel):
    """The filter's expected counts, with the Gamma likelihood around them.

    It filters all periods once. Checkpoints let it go over the last periods again, as it must
    when their counts change, or to see them as they were known at the time. Of large data, it keeps
    only the last periods' forecasts, until an earlier one is asked for.
    """

    name = "dynamic"
    _layers = 1  # of the filter's output
    _original: "DynamicMeans"

    def _start(self) -> None:
        data = self.data
        unit, calendar = data.periods.unit, data.calendar
        spans = SPANS[unit]
        self.length, self.first = self.length or spans.memory, spans.fewest + self.gap - 1
        self._lengths = self.length, spans.fewest_seen
        self._gap = min(self.gap, len(data.periods))
        daily, cyclic = unit == "day", unit in _PHASES
        self._terms, self._priors = calendar_terms(
            calendar, daily, cyclic, data.holidays is not None
        )
        self._phases = (calendar.season * _PHASES.get(unit, 1)).astype(np.int64)
        if daily:
            self._phases = np.where(calendar.holiday, 7, calendar.weekday)
        self._holiday_variances = (
            constants.HOLIDAY_VARIANCE * daily * (calendar.holiday + calendar.rebound)
        )
        checkpoints = max(_STATES // data.values[0].size, 1)
        self._spacing = max(len(data.periods) // checkpoints, 8)
        self._trusted = len(data.periods)  # up to which the original's checkpoints hold
        self._output: Output | None = None

    def prepare(self, executor: Executor) -> None:
        if self._output is None:
            kept = max(_KEPT_CELLS // self.data.values[0].size, _KEPT_PERIODS + self._gap)
            self._output = self._filter(0, len(self.data.periods), executor=executor, last=kept)

    def _means(self, span: slice) -> Floats:
        return _expected(self._final(span)[0])

    def means(self, period: int, length: int) -> Floats:
        return _expected(self._seen(period, length)[0])

    def parts(self, period: int, cell: tuple[int, int, int]) -> dict[str, float]:
        """The region's usual cases, as forecast before the gap, and the factors that follow."""
        (t, place, stream), data = cell, self.data
        inputs = _of(self._inputs(0, period + 1, as_known=True), stream)
        state, learned = self._initial_state(), t - self._gap + 1
        self._advance(state, _during(inputs, slice(0, learned)))
        shares = np.array([share(state.places, i) for i in range(len(data.locations))])
        ahead, level = (
            state.ahead[t % self._gap].copy(),
            state.level_ahead[t % self._gap, :-1].copy(),
        )
        self._advance(state, _during(inputs, slice(learned, t)))
        arrived = 1.0 if self.delay is None else self.delay.at(period).shares(period + 1)[t]
        arrived = np.broadcast_to(arrived, data.values.shape[1:])[:, stream]
        sizes = np.where(np.isnan(ahead), 0.0, shares)
        if len(inputs.at_risk):
            sizes *= np.nan_to_num(inputs.at_risk[t] / np.where(arrived > 0, arrived, np.nan))
        ordinary = ordinary_terms(
            inputs.terms[t], data.periods.unit == "day", data.holidays is not None
        )
        came, due = state.cycles[inputs.phases[t], :, place] * state.parameters[CYCLES] + 1
        parts = {
            "region": sizes.sum() * np.exp(level @ ordinary),
            "share": sizes[place] / sizes.sum(),
            "calendar": np.exp(level @ (inputs.terms[t] - ordinary)),
            "cycle": came / due,
            "drift": ahead[place] / shares[place],
            "reported": arrived[place],
        }
        expected = self.means(period, period - t + 1)[0, place, stream]
        parts["level"] = expected / np.prod(list(parts.values()))
        return {name: float(value) for name, value in parts.items()}

    def _advance(self, state: State, inputs: Inputs) -> None:
        """Move one stream's `state` on through its `inputs`, and keep no forecast."""
        cells = np.empty((0, *inputs.counts.shape), np.float32)
        region = np.empty((len(inputs.counts), REGION_COLUMNS))
        filter_stream(state, inputs, *self._lengths, cells, region)

    def _renew(self, old: Self, same: int) -> None:
        self._trusted, self._output = min(old._trusted, same), None

    def _final(self, span: slice) -> Output:
        start, stop, _ = span.indices(periods := len(self.data.periods))
        if self._original is self:
            self.prepare(IN_LINE)
        elif self._output is None:
            self._output = self._filter(self._checkpoint_before(self._trusted), periods)
        assert self._output is not None
        cells, region = self._output
        if start < (first := periods - region.shape[1]):
            if self._original is self:
                cells, region = self._output = self._filter(0, periods)
            else:
                earlier = self._original._final(slice(start, first))
                cells, region = (
                    np.concatenate([earlier[0], cells], 2),
                    np.hstack([earlier[1], region]),
                )
                self._output = cells, region
        own = slice(start - periods + region.shape[1], stop - periods + region.shape[1])
        return cells[:, :, own], region[:, own]

    def _seen(self, period: int, length: int) -> Output:
        """The last `length` periods, from the reports that a scan of `period` has."""
        first = max(period - length + 1, 0)
        if self.delay is None:
            return self._final(slice(first, period + 1))
        start = self._restart(period, first)
        cells, region = self._filter(start, period + 1, as_known=True)
        return cells[:, :, first - start :], region[:, first - start :]

    def _restart(self, period: int, first: int) -> int:
        """The last checkpoint, at `first` or before, that holds for a scan of `period`."""
        reports = self.data.reports
        if reports is not None and self.delay is not None:
            revised = reports.period[reports.day > self.data.known_by[period]].min(initial=first)
            first = min(revised, period + 1 - len(self.delay.at(period)))
        return self._checkpoint_before(max(min(first, self._trusted), 0))

    def _checkpoint_before(self, period: int) -> int:
        last = len(self._original.data.periods) - 1
        return min(period, last) // self._spacing * self._spacing

    @cached_property
    def _checkpoints(self) -> list[list[State]]:
        """For each stream, its state before every `_spacing`-th period."""
        periods, _, streams = self.data.values.shape
        by_stream = [[self._initial_state()] for _ in range(streams)]
        for stop in range(self._spacing, periods, self._spacing):
            inputs = self._inputs(stop - self._spacing, stop, as_known=False)
            for stream, states in enumerate(by_stream):
                states.append(states[-1].copy())
                self._advance(states[-1], _of(inputs, stream))
        return by_stream

    def _initial_state(self) -> State:
        phases = _PHASES.get(self.data.periods.unit, 0) + 1  # the last is for holidays
        return State.start(len(self.data.locations), phases, self._gap, self._priors)

    def _filter(
        self,
        start: int,
        stop: int,
        as_known: bool = False,
        executor: Executor = IN_LINE,
        last: int | None = None,
    ) -> Output:
        """Filter from `start`, which has a checkpoint, up to `stop`. Keep all, or the `last`."""
        _, locations, streams = self.data.values.shape
        first = start if last is None else max(stop - last, start)
        needed = (stop - first) * locations * streams * (8 + 4 * self._layers)
        limits.check_memory("The baselines", needed, "Use fewer streams or a shorter span.")
        cells = np.empty((streams, self._layers, stop - first, locations), np.float32)
        region = np.empty((streams, stop - first, REGION_COLUMNS))
        inputs = self._inputs(start, stop, as_known)

        def one(_: None, stream: int) -> None:
            at = start // self._spacing
            state = self._original._checkpoints[stream][at].copy() if at else self._initial_state()
            for skipped in range(0, first - start, _PIECE):
                span = slice(skipped, min(skipped + _PIECE, first - start))
                self._advance(state, _of(_during(inputs, span), stream))
            piece = _of(_during(inputs, slice(first - start, None)), stream)
            filter_stream(state, piece, *self._lengths, cells[stream], region[stream])

        executor.local.map(one, None, range(streams), "Learning the baselines")
        cells[:, :, : max(self.first - first, 0)] = np.nan
        region[:, : max(self.first - first, 0), MEAN] = np.nan
        return cells, region

    def _inputs(self, start: int, stop: int, as_known: bool) -> Inputs:
        """The inputs of all streams, which are the last axis of the layers and of the variances."""
        data, span, length = self.data, slice(start, stop), stop - start
        counts, people, streams = data.background[span], at_risk(data), len(data.streams)
        people = counts[:0] if people is None else people[span]
        ranges = np.empty((0, 2, *counts.shape[1:]))
        if data.ranges is not None:
            ranges = np.moveaxis(data.ranges[:, span], 0, 1)
            if data.known is not None:
                ranges = np.where(data.known[span, None], np.nan, ranges)
        variances = np.zeros((length, 2, streams))
        variances[:, 0] = self._holiday_variances[span, None]
        if as_known and self.delay is not None:
            arrival, counts = self.delay.at(stop - 1), data.as_known(stop - 1, length, "background")
            if data.denominator is not None:
                people = data.as_known(stop - 1, length, "denominator")
            people = arrival.shares(length) * (people if len(people) else 1.0)
            recent = min(len(arrival), length)
            late = np.stack([arrival.shared, arrival.local], axis=1)[len(arrival) - recent :]
            variances[length - recent :] += late
        return Inputs(counts, people, ranges, self._terms[span], self._phases[span], variances)


class Dynamic(DynamicMeans):
    """The dynamic null with its own likelihood, from its forecasts of one period after another."""

    kinds = ("sudden", "sustained", "region-wide")
    _layers = 6

    def steps(self, period: int, length: int) -> Steps:
        """The forecasts of the last `length` periods, each made from the one before."""
        return self._steps(*self._filled(period, length))

    def _filled(self, period: int, length: int) -> tuple[Floats, Singles, Floats]:
        """The counts, with a suppressed one at its mean within its range, and their forecasts."""
        counts, ranges = self.data.as_known(period, length), self.data.ranges
        cells, region = self._seen(period, length)
        if ranges is not None:
            counts, ranges = counts.copy(), ranges[:, period + 1 - len(counts) : period + 1]
            _fill_ranges(counts, frozen(ranges.copy()), cells.copy())
        return counts, cells, region

    def _steps(self, counts: Floats, cells: Singles, region: Floats) -> Steps:
        layers = [MEAN, EXCESS, GAIN]
        own = region.transpose(2, 0, 1)[layers, ..., None].astype(np.float32, order="C")
        cases = frozen(np.ascontiguousarray(region[..., TOTAL].T)[:, None])
        whole = Steps(cases, own[0], own[1], own[2], np.ones(region.shape[:2]))
        means, excess, gains = (cells[:, layer] for layer in layers)
        return Steps(frozen(counts), means, excess, gains, region[..., DRIFT_KEPT].copy(), whole)

    def window(self, period: int, length: int, spans: Sequence[int] = ()) -> Window:
        window = super().window(period, length)
        length, unit = len(window), self.data.periods.unit
        longest = constants.long_windows(unit)[-1]
        counts, cells, region = self._filled(period, max([length, longest, *spans]))
        counts, cells = counts.copy(), np.ascontiguousarray(cells)
        remove_backlogs(counts, cells)
        steps = self._steps(counts[-length:], cells[:, :, -length:], region[:, -length:])
        if not spans:
            return replace(window, steps=steps)
        recent = constants.recent_periods(unit) + self.overdue(period)
        sums = place_sums(counts, cells, region, spans, recent)
        sums = replace(sums, region=region_sums(region, spans, recent))
        return replace(window, steps=steps, long_sums=sums)

    def long_window(self, period: int, length: int, region: bool = False) -> Window:
        means = frozen_means(*self._seen(period, length), with_level=region)
        return Window(period, self.data.as_known(period, length), means)

    def log_ratios(self, window: Window, impacts: Impacts, locations: Integers) -> Floats:
        return step_log_ratios(
            self._steps_of(window), impacts, locations, self._tails(constants.PLACE_TAILS)
        )

    def sustained_log_ratios(self, window: Window, impacts: Impacts, locations: Integers) -> Floats:
        if window.long_sums is None:
            return super().sustained_log_ratios(window, impacts, locations)
        return _long_ratios(window.long_sums, impacts, locations, self._tails(constants.LONG_TAILS))

    def region_log_ratios(self, window: Window, sudden: Impacts, sustained: Impacts) -> Floats:
        """Storms and lost batches multiply a total, so they cannot explain a rare stream's rise."""
        region = self._steps_of(window).region
        assert region is not None
        rare = 1 / (1 + np.nan_to_num(region.means)[..., 0].mean(axis=1) / constants.FEW_CASES)
        tails = rare * constants.PLACE_TAILS + (1 - rare) * constants.REGION_TAILS
        tails = tails.astype(np.float64)
        ratios = [step_log_ratios(region, sudden, _THE_REGION, tails)[0]]
        if window.long_sums and window.long_sums.region:
            ratios += list(
                _long_ratios(window.long_sums.region, sustained, _THE_REGION, tails)[:, 0]
            )
        return np.hstack(ratios)

    def _tails(self, degrees: float) -> Floats:
        return np.full(len(self.data.streams), degrees)

    def draw(self, window: Window, rng: np.random.Generator) -> Window:
        steps = self._steps_of(window).drawn(rng)
        sums = window.long_sums and window.long_sums.drawn(rng)
        return replace(window, counts=steps.counts, steps=steps, long_sums=sums)

    def parameters(self, period: int) -> Mapping[str, Any]:
        fitted = self._seen(period, 1)[1][:, -1, FITTED:].T
        return {
            "drift_variance": np.exp(fitted[LOG_STEP]),
            "persistence": fitted[PERSISTENCE],
            "scatter": np.exp(fitted[LOG_SCATTER]),
            "clumping": np.exp(fitted[LOG_CLUMPING]),
            "cycle_variance": fitted[CYCLES],
        }

    def excess_variance(self, window: Window, locations: Integers) -> Floats:
        excess = self._steps_of(window).excess[:, -len(window) :, locations]
        return np.nan_to_num(np.moveaxis(excess, 0, 2)).astype(np.float64)

    def moments(self, period: int, length: int) -> tuple[Floats, Floats]:
        cells: Any = self._seen(period, length)[0]
        return np.moveaxis(cells[:, MEAN], 0, 2), np.moveaxis(cells[:, EXCESS], 0, 2)

    def moments_without(self, period: int, hidden: Flags) -> tuple[Floats, Floats]:
        """Only the streams with hidden cells are filtered again."""
        means, excess = (layer.copy() for layer in self.moments(period, len(hidden)))
        first, source = period + 1 - len(hidden), self._original
        once = period == len(self.data.periods) - 1 and "_checkpoints" not in vars(source)
        start = 0 if once else self._restart(period, first)
        inputs, at = self._inputs(start, period + 1, as_known=True), start // self._spacing
        for stream in np.flatnonzero(hidden.any(axis=(0, 1))).tolist():
            state = source._checkpoints[stream][at].copy() if at else self._initial_state()
            own, cells = _of(inputs, stream), hidden[..., stream]
            self._advance(state, _during(own, slice(0, first - start)))
            own = _during(own, slice(first - start, None))
            own.counts[cells] = np.nan
            if len(own.ranges):
                np.moveaxis(own.ranges, 1, 2)[cells] = np.nan
            layers = np.empty((self._layers, *cells.shape), np.float32)
            region = np.empty((len(cells), REGION_COLUMNS))
            filter_stream(state, own, *self._lengths, layers, region)
            layers[:, : max(self.first - first, 0)] = np.nan
            means[..., stream], excess[..., stream] = layers[MEAN], layers[EXCESS]
        return means, excess

    def _steps_of(self, window: Window) -> Steps:
        return self.steps(window.period, len(window)) if window.steps is None else window.steps


def _long_ratios(sums: LongSums, impacts: Impacts, locations: Integers, tails: Floats) -> Floats:
    _, spans, count = sums.counts.shape
    rows = (count * np.arange(spans)[:, None] + locations).ravel()
    ratios = step_log_ratios(sums.as_steps(), impacts, rows, tails)
    return ratios.reshape(spans, len(locations), *ratios.shape[1:])


@kernel
def _fill_ranges(counts: Floats, ranges: Floats, cells: Singles) -> None:
    for t, i, m in np.ndindex(counts.shape):
        mean, excess = float(cells[m, MEAN, t, i]), float(cells[m, EXCESS, t, i])
        if ranges[0, t, i, m] >= 0 and mean > 0:
            counts[t, i, m] = within_range(mean, excess, ranges[0, t, i, m], ranges[1, t, i, m])[0]


def _during(inputs: Inputs, span: slice) -> Inputs:
    return Inputs._make(layer if layer is None else layer[span] for layer in inputs)


def _of(inputs: Inputs, stream: int) -> Inputs:
    counts, people, ranges, calendar, phases, variances = inputs
    layers = (counts, people, ranges, variances)
    counts, people, ranges, variances = (np.array(x[..., stream], order="C") for x in layers)
    return Inputs(counts, people, ranges, calendar, phases, variances)


def _expected(cells: Singles) -> Floats:
    return frozen(cells[:, EXPECTED].transpose(1, 2, 0).astype(np.float64, order="C"))
