"""The fewest further cases that would put a location in an alarming cluster.

`Trials` adds cases to one cell and scans again, so its answer holds for any method. A large map has
too many cells for that. Most then get the cases with which they would pass the threshold on their
own evidence, or more if a sample of cells of their size needed more.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from foci.alarm.calibration import Calibration, with_suspects
from foci.alarm.threshold import Reference
from foci.data.counts import Counts
from foci.scans.findings import Findings
from foci.scans.method import Run, Scanner, Window
from foci.support.arrays import Flags, Floats, Integers
from foci.support.errors import InputError
from foci.support.executor import Executor

_ROUNDS = (2, 32)  # the sizes of the samples; each gives the next its first guesses
_ALIKE = 8  # the sampled cells, nearest in size, whose evidence an estimate must reach
_MARGIN = 0.25  # of evidence, by which estimates err on the high side
# Every cell is tried if cells x (the size of the counts + _OVERHEAD) is at most _AFFORDABLE.
_AFFORDABLE, _OVERHEAD = 3e8, 3e5


def alarming_cells(findings: Findings, reference: Reference, shape: tuple[int, ...]) -> Flags:
    """(N, M) the locations and streams of the clusters that alarm."""
    cells = np.zeros(shape, dtype=bool)
    if reference.passes(findings.score):
        for cluster in filter(reference.alarms, findings.clusters):
            cells[np.ix_(cluster.locations, cluster.streams)] = True
    return cells


def with_cases_added(data: Counts, cell: tuple[int, int | slice, int], cases: Any) -> Counts:
    """A case is also a visit or a test. It is known at once, and is of the commonest category."""
    layers = {}
    for name in ("values", "denominator", "ranges"):
        if (layer := getattr(data, name)) is not None:
            layers[name] = layer.copy()
            layers[name][(..., *cell)] += cases
    if data.strata is not None:
        layers["strata"] = data.strata.copy()
        commonest = np.nansum(data.strata[..., cell[2]], axis=(1, 2)).argmax()
        layers["strata"][(commonest, *cell)] += cases
    return data._with(**layers)


def most_tried(expected: Any) -> Any:
    """Beyond so many cases, the answer is that no outbreak would alarm."""
    return 10_000 + 1_000 * np.nan_to_num(expected)


def fewest(enough: Callable[[int], bool], guess: int, most: float) -> float:
    """A k for which `enough(k)` holds and `enough(k - 1)` does not; NaN if none is found.

    0 is not enough. The steps away from `guess` double, and then the interval is halved.
    """
    step = max(guess // 16, 1)
    if enough(guess):
        high = guess
        while (low := max(high - step, 0)) and enough(low):
            high, step = low, 2 * step
    else:
        low = guess
        while not enough(high := low + step):
            if high > most:
                return math.nan
            low, step = high, 2 * step
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if enough(middle) else (middle, high)
    return high


@dataclass(frozen=True, eq=False)
class Trials:
    """Scans of `window` with further cases in one cell of `period`, which lies in that window."""

    calibration: Calibration
    reference: Reference
    window: Window
    period: int

    @property
    def _scanner(self) -> Scanner[Any]:
        return self.calibration.scanner

    @cached_property
    def _expected(self) -> Floats:
        return np.asarray(self.window.expected[self.period - self.window.start])

    def needed(self, wanted: Flags, executor: Executor, all_tried: bool) -> tuple[Floats, Flags]:
        """(N, M) the cases that the `wanted` cells need, and which of these are estimates."""
        cells = np.flatnonzero(wanted)
        cells = cells[np.argsort(self._expected.flat[cells], kind="stable")]
        cost = len(cells) * (self._scanner.data.values.size + _OVERHEAD)
        affordable = cost <= _AFFORDABLE and self.calibration.has_history(self.window.period)
        sizes = [len(cells)] if all_tried else [*_ROUNDS, *[len(cells)] * affordable]
        cases, tried = np.ceil(3 + 4 * np.sqrt(self._expected)), np.zeros_like(wanted)
        for size in sizes:
            spread = cells[np.linspace(0, len(cells) - 1, min(size, len(cells))).astype(int)]
            fresh = [cell for cell in spread.tolist() if not tried.flat[cell]]
            guesses = np.nan_to_num(cases.flat[fresh], nan=1).astype(int).tolist()
            items = zip(fresh, guesses, strict=True)
            cases.flat[fresh] = executor.local.map(Trials._tried, self, items, "Adding cases")
            tried.flat[fresh] = True
            if (wanted & ~tried).any():
                cases = np.where(tried, cases, self._estimates(cases, tried))
        return np.where(wanted, cases, np.nan), wanted & ~tried

    def _tried(self, item: tuple[int, int]) -> float:
        """The search keeps the threshold. But the cases can move it, so that is checked last."""
        (place, stream), guess = divmod(item[0], self._expected.shape[1]), item[1]
        most = most_tried(self._expected[place, stream])
        cases = fewest(lambda k: self._alarms(place, stream, k, False), guess, most)
        if math.isnan(cases) or self._alarms(place, stream, int(cases), True):
            return cases
        return cases + fewest(lambda k: self._alarms(place, stream, int(cases) + k, True), 1, most)

    def _alarms(self, place: int, stream: int, cases: int, recalibrated: bool) -> bool:
        data = with_cases_added(self._scanner.data, (self.period, place, stream), cases)
        reference, last = self.reference, self.window.period
        try:
            scanner = self._scanner.with_counts(data)
            window = scanner.window(last)
            if recalibrated:
                reference = self.calibration.renewed(scanner, self.period).reference(last)
            run = Run(self.calibration.run.seed, threshold=reference.threshold, replicated=False)
            findings = scanner.find(window, run)
        except InputError:  # such as more cases than people
            return False
        if reference.passes(findings.score):
            findings = with_suspects(scanner, window, findings)
        return bool(alarming_cells(findings, reference, self._expected.shape)[place, stream])

    def _estimates(self, cases: Floats, tried: Flags) -> Floats:
        """(N, M) the cases that give each cell the evidence that tried ones of its size needed."""
        sample = np.flatnonzero(tried)
        streams, added = range(tried.shape[1]), np.where(tried, np.nan_to_num(cases, nan=1), 1)
        too_little, enough = (
            np.column_stack([self._evidence(m, more[:, m]) for m in streams]).flat[sample]
            for more in (added - 1, added)
        )
        sizes = np.log(np.fmax(self._expected, 1e-9))
        distances = np.abs(sizes[..., None] - sizes.flat[sample])
        alike = np.argsort(distances, kind="stable")[..., :_ALIKE]
        reached = ~np.isnan(cases.flat[sample])[alike]
        least = np.maximum(
            too_little[alike].max(axis=2, where=reached, initial=-np.inf) + _MARGIN,
            enough[alike].min(axis=2, where=reached, initial=np.inf),
        )
        least = np.maximum(least, self.reference.threshold + _MARGIN)
        least[reached.mean(axis=2) < 0.5] = np.inf
        estimates = np.column_stack([self._cases_for(m, least[:, m]) for m in streams])
        counts = self.window.filled[0][self.period - self.window.start]
        return np.asarray(np.maximum(estimates, (self.reference.rule.min_cases or 0) - counts))

    def _evidence(self, stream: int, cases: Floats | Integers) -> Floats:
        """(N,) each location's own evidence, if it alone had its further `cases`."""
        scanner, window = self._scanner, self.window
        if window.steps is None:
            counts = window.counts.copy()
            counts[self.period - window.start, :, stream] += cases
            return scanner.own_evidence(replace(window, counts=counts))
        # With the same background and denominator, the forecasts stay as they are.
        data = with_cases_added(scanner.data, (self.period, slice(None), stream), cases)
        data = data._with(denominator=scanner.data.denominator)
        vars(data)["background"] = scanner.data.background
        return scanner.own_evidence(scanner.with_counts(data).window(window.period))

    def _cases_for(self, stream: int, least: Floats) -> Floats:
        """(N,) as `fewest`, for all locations at once: the cases that give the `least` evidence."""
        expected = self._expected[:, stream]
        low, high = np.zeros(len(least)), np.ones(len(least))
        possible = ~np.isnan(expected) & (least < np.inf)
        while (short := possible & (self._evidence(stream, high) < least)).any():
            possible &= ~short | (high <= most_tried(expected))
            low, high = np.where(short, high, low), np.where(short, 2 * high, high)
        while (wide := possible & (high - low > 1)).any():
            middle = (low + high) // 2
            short = self._evidence(stream, middle) < least
            low, high = np.where(wide & short, middle, low), np.where(wide & ~short, middle, high)
        return np.where(possible, high, np.nan)
