"""The dynamic null for many streams, which borrow strength from each other.

A cell's mean is its node's cases in the region, times its place's share of them. Two runs of the
dynamic filter give these:

- In the first, the nodes of the tree stand where places usually do. They share the level, the
  calendar and the fitted dispersion. Each has its own share, cycle, drift and noisiness, so a
  branch whose streams move together is known to be noisy.
- The second has the total of all streams in each place. That is the root, and the pooled map.

A node's own map is the pooled one times (cases + k) / (due + k), from its earlier cases in each
place and those that the pooled map would give it. A rare node therefore has the pooled map.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from foci.data.counts import LAYERS, Counts
from foci.data.locations import Locations
from foci.data.reports import Reports
from foci.nulls.delay import Delay
from foci.nulls.dynamic import Dynamic
from foci.nulls.filter import highest
from foci.nulls.model import NullModel
from foci.nulls.window import Window
from foci.stats.tree_sums import summed_up
from foci.support import limits
from foci.support.arrays import Flags, Floats, Integers, frozen
from foci.support.executor import Executor
from foci.support.jit import kernel

_MAP_CASES = 3.0  # k: imagined cases in each place that follow the pooled map
_BLOCK = 8  # periods whose cases are added up once, for all the maps that use them
_RECENT = 8  # periods before a window, that show how a node's cases clump in places
_CLUMPING_CASES = 50.0  # imagined cases of a node that clump as those of all nodes do
_KNOWN_SHARE = 0.1  # a total is left out of the baselines if known outbreaks hold more of it
_LEAST_MEAN = 1e-12
_WINDOW_ARRAYS = 12  # of one number for each period, place and node, at the peak


class Cells(NamedTuple):
    """(L, N, K) by place and node. A count has the variance mean + excess x mean²."""

    counts: Floats
    means: Floats
    excess: Floats


@dataclass(frozen=True, eq=False)
class TreeWindow(Window):
    """nodes: the region's cases, with each node but the root as a place. It covers the spans too.
    total: the cases of all streams in each place.
    cells: None if there is only one place.
    """

    nodes: Window = field(kw_only=True)
    total: Window = field(kw_only=True)
    cells: Cells | None = field(kw_only=True)


class Pooled(NullModel):
    """`nodes` and `total` are the two filters."""

    name = "dynamic"
    kinds = Dynamic.kinds

    nodes: Dynamic
    total: Dynamic

    @property
    def likelihood(self) -> str:
        return "dynamic"

    def _start(self) -> None:
        data = self.data
        periods, places, _ = data.values.shape
        window = _WINDOW_ARRAYS * (min(self.gap, periods) + _RECENT) * places * (places > 1)
        needed = data.values.nbytes + 8 * len(data.nodes) * (window + 7 * periods)
        limits.check_memory("The baselines", needed, "Use fewer streams or a shorter span.")
        self.nodes, self.total = (
            Dynamic().fit(counts, self.length, self.gap) for counts in _margins(data)
        )
        self.length, self.first = self.total.length, self.total.first
        self._blocks: dict[int, Floats] = {}

    def updated(self, data: Counts) -> Self:
        other = super().updated(data)
        nodes, total = _margins(data)
        other.nodes, other.total = self.nodes.updated(nodes), self.total.updated(total)
        return other

    def _renew(self, old: Self, same: int) -> None:
        self._blocks = {at: x for at, x in list(old._blocks.items()) if at + _BLOCK <= same}

    def prepare(self, executor: Executor) -> None:
        self.nodes.prepare(executor)
        self.total.prepare(executor)

    @cached_property
    def delay(self) -> Delay | None:
        return self.total.delay

    def parameters(self, period: int) -> Mapping[str, Any]:
        return {name: float(value[0]) for name, value in self.nodes.parameters(period).items()}

    def _means(self, span: slice) -> Floats:
        periods = range(len(self.data.periods))[span]
        means = np.array([self.means(period, 1)[0] for period in periods])
        return frozen(means.reshape(-1, *self.data.values.shape[1:]))

    def means(self, period: int, length: int) -> Floats:
        return self._by_stream(period, self.nodes.means(period, length))

    def long_window(self, period: int, length: int, region: bool = False) -> Window:
        counts = self.data.as_known(period, length)
        means = self._by_stream(period, self.nodes.long_window(period, length).expected)
        if region:
            whole = self.total.long_window(period, length, region).expected
            whole, own = (_present_sum(x.reshape(len(x), -1), 1) for x in (whole, means))
            means *= (whole / own)[:, None, None]
        return Window(period, counts, means)

    def moments(self, period: int, length: int) -> tuple[Floats, Floats]:
        return self._moments(period, *self.nodes.moments(period, length))

    def moments_without(self, period: int, hidden: Flags) -> tuple[Floats, Floats]:
        """The streams' shares are learned again, and their maps are those from before."""
        first, data = period + 1 - len(hidden), self.data
        cells = data.as_known(period, len(hidden))
        inside, whole = (np.nansum(cells, axis=1, where=kept) for kept in (hidden, True))
        streams = hidden.any(axis=1) & (inside >= _KNOWN_SHARE * whole)
        nodes = _up(data, inside) > _KNOWN_SHARE * _up(data, whole)
        nodes[:, : streams.shape[1]] = streams
        # Streams are hidden for having cases, so a small rest would teach too low a level.
        nodes[inside.sum(axis=1) > whole.sum(axis=1) / 2] = True
        start = first + int(hidden.any(axis=(1, 2)).argmax())
        return self._moments(
            period, *self.nodes.moments_without(period, nodes[:, :-1, None]), start
        )

    def _moments(
        self, period: int, means: Floats, excess: Floats, before: int | None = None
    ) -> tuple[Floats, Floats]:
        """By cell, from those (L, K - 1, 1) of the nodes in the region."""
        streams = slice(len(self.data.streams))
        means, excess = self._by_stream(period, means, before), excess[:, None, streams, 0]
        if len(self.data.locations) == 1:
            return means, excess
        (_, uncertainty), (_, clumping) = self._map(period, before), self._cells(period, 0)
        local = clumping[streams] / means
        local += uncertainty[:, streams]
        local += self.total.moments(period, len(means))[1]
        return means, local

    def window(self, period: int, length: int, spans: Sequence[int] = ()) -> TreeWindow:
        total = self.total.window(period, length, spans)
        nodes = self.nodes.window(period, max([len(total) - self.nodes.overdue(period), *spans]))
        cells = self._cells(period, len(total))[0] if len(self.data.locations) > 1 else None
        counts, expected = self.data.as_known(period, len(total)), self.means(period, len(total))
        return TreeWindow(period, counts, expected, nodes=nodes, total=total, cells=cells)

    def draw(self, window: Window, rng: np.random.Generator) -> TreeWindow:
        """Each node is drawn by itself, so a branch's count is not the sum of its streams'."""
        assert isinstance(window, TreeWindow)
        nodes, total = self.nodes.draw(window.nodes, rng), self.total.draw(window.total, rng)
        cells, counts = window.cells, nodes.counts.transpose(0, 2, 1)
        if cells is not None:
            counts = _drawn(cells, rng)
            cells = cells._replace(counts=counts)
        counts = counts[..., : len(self.data.streams)]
        return replace(window, counts=counts, nodes=nodes, total=total, cells=cells)

    def _by_stream(self, period: int, means: Floats, before: int | None = None) -> Floats:
        """(L, N, M) from the nodes' `means` in the region (L, K - 1, 1)."""
        streams = slice(len(self.data.streams))
        regional = means[:, streams, 0].astype(np.float64)
        if len(self.data.locations) == 1:
            return regional[:, None]
        counts, risks = self._counts(period, len(means)), self._map(period, before)[0][:, streams]
        return _spread(regional, self.total.means(period, len(means)), risks, counts)

    def _cells(self, period: int, length: int) -> tuple[Cells, Floats]:
        """The last `length` periods by place and node, and the nodes' clumping (K,)."""
        whole = min(max(length, self.gap) + _RECENT, period + 1)
        counts = _up(self.data, self._counts(period, whole))
        pooled, (risks, uncertainty) = self.total.means(period, whole), self._map(period)
        regional = np.column_stack(
            [
                self.nodes.moments(period, whole)[0][..., 0],
                np.nansum(pooled[..., 0], axis=1, where=~np.isnan(counts[..., -1])),
            ]
        )
        means = _spread(regional, pooled, risks, counts)
        excess = self.total.moments(period, whole)[1] + uncertainty
        before, start = slice(max(whole - max(length, self.gap), 0)), whole - length
        clumping = _clumping(Cells(counts[before], means[before], excess[before]))
        excess = excess[start:] + clumping / means[start:]
        return Cells(counts[start:].copy(), means[start:].copy(), excess), clumping

    def _counts(self, period: int, length: int) -> Floats:
        counts, ranges = self.data.as_known(period, length), self.data.ranges
        span = slice(period + 1 - len(counts), period + 1)
        return _unsuppressed(counts, None if ranges is None else ranges[:, span])

    def _map(self, period: int, before: int | None = None) -> tuple[Floats, Floats]:
        """(N, K) each node's relative risk in each place, and its relative variance.

        A place's highest block of periods counts for at most twice its second, and one case. So an
        outbreak does not teach the map.
        """
        waiting = 0 if self.delay is None else len(self.delay.at(period))
        stop = period + 1 - max(self.gap + self.overdue(period), waiting)
        stop = max(stop if before is None else min(stop, before), 0)
        kept = vars(self).get("_latest_map")
        if kept and kept[0] == stop and kept[1] is self.data:
            return kept[2], kept[3]
        cases, top, second = np.zeros((3, *self.data.values.shape[1:]))
        for start in range(max(stop - (self.length or stop), 0) // _BLOCK * _BLOCK, stop, _BLOCK):
            _add_block(self._block(start, min(start + _BLOCK, stop)), cases, top, second)
        cases = _up(self.data, cases - np.maximum(top - 2 * second - 1, 0))
        due = np.outer(cases[:, -1], cases.sum(axis=0) / max(cases[:, -1].sum(), 1))
        risks, uncertainty = (cases + _MAP_CASES) / (due + _MAP_CASES), 1 / (cases + _MAP_CASES)
        self._latest_map = stop, self.data, risks, uncertainty
        return risks, uncertainty

    def _block(self, start: int, stop: int) -> Floats:
        if stop - start == _BLOCK and start in self._blocks:
            return self._blocks[start]
        data = self.data
        counts = data.values[start:stop]
        if data.ranges is not None:
            counts = _unsuppressed(counts, data.ranges[:, start:stop])
        if data.known is not None:
            counts = np.where(data.known[start:stop], 0.0, counts)
        sums: Floats = _present_sum(counts, 0, missing=0.0).astype(np.float32)
        if stop - start == _BLOCK:
            self._blocks[start] = sums
        return sums


def _up(data: Counts, values: Floats) -> Floats:
    return summed_up(values, data.nodes.holders, len(data.nodes))


def _unsuppressed(counts: Floats, ranges: Floats | None) -> Floats:
    """A suppressed count stands in the middle of its range."""
    return counts if ranges is None else np.fmax(counts, (ranges[0] + ranges[1]) // 2)


def _present_sum(values: Floats, axis: int, missing: float = np.nan) -> Floats:
    """The sum of the values that are not NaN, or `missing` if all are."""
    sums: Floats = values.sum(axis=axis)
    if (gaps := np.isnan(sums)).any():
        rows = np.moveaxis(values, axis, -1)[gaps]
        sums[gaps] = np.where(np.isnan(rows).all(axis=1), missing, np.nansum(rows, axis=1))
    return sums


def _margins(data: Counts) -> tuple[Counts, Counts]:
    """The counts of the two filters: (T, K - 1, 1) and (T, N, 1)."""

    def both(layer: Floats) -> tuple[Floats, Floats]:
        by_stream, by_place = (
            np.concatenate(
                [_present_sum(layer[t : t + 16], axis) for t in range(0, len(layer), 16)]
            )
            for axis in (1, 2)
        )
        return _up(data, by_stream)[:, :-1, None], by_place[..., None]

    values = _unsuppressed(data.values, data.ranges)
    sums = {"values": both(values)}
    for name in ("denominator", "exposure"):
        if (layer := getattr(data, name)) is not None:
            sums[name] = both(layer)
    layers: list[dict[str, Any]] = [{name: x[side] for name, x in sums.items()} for side in (0, 1)]
    if data.known is not None:
        known = both(np.where(data.known, values, 0.0))
        everywhere = data.known.all(axis=1)
        for own, cases in zip(layers, known, strict=True):
            own["known"] = cases > _KNOWN_SHARE * own["values"]
        layers[0]["known"][:, : len(data.streams), 0] |= everywhere
    if (reports := data.reports) is not None:
        offsets, holders = data.nodes.holders
        depths = np.diff(offsets)[reports.stream] - 1  # the root is the last holder
        rows = np.repeat(np.arange(len(reports)), depths)
        ranks = np.arange(len(rows)) - np.repeat(depths.cumsum() - depths, depths)
        layers[0]["reports"] = _moved(reports, rows, holders[offsets[reports.stream[rows]] + ranks])
        layers[1]["reports"] = _moved(reports, np.arange(len(reports)), reports.location)
    count = len(data.nodes) - 1
    layers[0]["locations"] = Locations(map(str, range(count)), np.zeros((count, 2)))
    bare = {**dict.fromkeys(LAYERS), "streams": ("count",), "tree": None}
    return data._with(**bare | layers[0]), data._with(**bare | layers[1])


def _moved(reports: Reports, rows: Integers, places: Integers) -> Reports:
    return Reports(
        period=reports.period[rows],
        location=places,
        stream=np.zeros_like(places),
        day=reports.day[rows],
        cases=reports.cases[rows],
        denominator=None if reports.denominator is None else reports.denominator[rows],
    )


def _spread(regional: Floats, pooled: Floats, risks: Floats, counts: Floats) -> Floats:
    """(L, N, K) the `regional` means (L, K), spread over the places that have a count.

    Each gets its share of the `pooled` means (L, N, 1) times its `risks` (N, K).
    """
    means: Floats = pooled * risks
    for own, cases, total in zip(means, counts, regional, strict=True):
        whole = _present_sum(own + 0 * cases, 0)
        own *= total / (np.where(np.isnan(whole), _present_sum(own, 0), whole))
    return np.maximum(means, _LEAST_MEAN, out=means)


@kernel
def _add_block(block: Floats, cases: Floats, top: Floats, second: Floats) -> None:
    for i in range(block.shape[0]):
        for m in range(block.shape[1]):
            if block[i, m] > 0:
                cases[i, m] += block[i, m]
                second[i, m] = max(second[i, m], min(top[i, m], block[i, m]))
                top[i, m] = max(top[i, m], block[i, m])


def _clumping(cells: Cells) -> Floats:
    """(K,) each node's variance beyond what `cells` allow, as a share of its mean."""
    clumping, levels = np.zeros(cells.counts.shape[2]), regional_levels(cells)
    for _ in range(2):
        surplus, due = sums = np.zeros((2, len(clumping)))
        _add_surplus(tuple(cells), levels, clumping, sums)
        shares = (sums / (due + _CLUMPING_CASES)).sum(axis=1).tolist()
        shared = max(shares[0], 0.0) / max(shares[1], 1e-9)
        clumping = np.maximum((surplus + _CLUMPING_CASES * shared) / (due + _CLUMPING_CASES), 0.0)
    return clumping


@kernel
def _add_surplus(cells: tuple[Floats, ...], levels: Floats, clumping: Floats, sums: Floats) -> None:
    """Add each node's squared misses less their variance, and its means, to `sums` (2, K)."""
    counts, means, excess = cells
    for t, i, k in np.ndindex(counts.shape):
        count, mean = float(counts[t, i, k]), float(means[t, i, k] * levels[t, k])
        if count >= 0 and mean > 0:
            beyond = float(excess[t, i, k]) * mean * mean
            if count > 2:
                count = min(count, highest(mean, mean * (1 + float(clumping[k])) + beyond) + 1)
            sums[0, k] += (count - mean) ** 2 - count - beyond
            sums[1, k] += mean


def regional_levels(cells: Cells) -> Floats:
    """(L, K) by how much each node has surely risen all over the map; at least 1.

    No one place adds much to it. A local outbreak is judged against the means times this level, so
    cases that are scattered over the map make no local clusters.
    """
    levels = np.ones(cells.counts.shape[::2])
    _raise_levels(tuple(cells), levels)
    return levels


@kernel
def _raise_levels(cells: tuple[Floats, ...], levels: Floats) -> None:
    counts, means, _ = cells
    cases, due = np.empty(levels.shape[1]), np.empty(levels.shape[1])
    for t in range(len(counts)):
        for _round in range(3):
            for k in range(len(cases)):
                cases[k] = due[k] = 0.0
            for i in range(counts.shape[1]):
                for k in range(len(cases)):
                    count, mean = counts[t, i, k], means[t, i, k]
                    if count >= 0 and mean > 0:
                        due[k] += mean
                        mean *= levels[t, k]
                        cases[k] += min(count, highest(mean, mean)) if count > 1 else count
            for k in range(len(cases)):
                if due[k] > 0:
                    levels[t, k] = max((cases[k] - math.sqrt(cases[k])) / due[k], 1.0)


def _drawn(cells: Cells, rng: np.random.Generator) -> Floats:
    """Negative binomial counts. Where cases are rare, only the cells that get one cost much.

    Such a count is a Poisson number of clumps, whose sizes have the logarithmic distribution.
    """
    counts = 0 * (cells.counts + cells.means)
    flat, means, excess = counts.ravel(), cells.means.ravel(), cells.excess.ravel()
    common = np.flatnonzero(means >= 1)
    flat[common] += rng.poisson(means[common] * rng.gamma(1 / excess[common], excess[common]))
    running = np.where(means < 1, means, 0.0).cumsum()
    places = running.searchsorted(np.sort(rng.random(rng.poisson(running[-1]))) * running[-1])
    odds = means[places] * excess[places]
    kept = rng.random(len(places)) * odds < np.log1p(odds)
    np.add.at(flat, places[kept], rng.logseries(odds[kept] / (1 + odds[kept])))
    return counts
