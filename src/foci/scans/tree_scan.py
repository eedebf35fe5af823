"""The default scan for a tree of streams, or for very many streams.

Every node of the tree is a type of outbreak, which may be of three forms.

whole: the node's cases have risen in the region, suddenly or for long.
siblings: the same in some of its children, summed over all subsets of two or more.
local: the node's cases have risen in a subset of a neighbourhood, beyond its rise elsewhere.

An outbreak's score is the log of its prior times its likelihood ratio, as in the scan of few
streams. Clusters are taken from the highest score down, each from streams and places of its own.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from foci.data.counts import Counts
from foci.nulls import constants
from foci.nulls.dynamic_ratios import step_log_ratios
from foci.nulls.pooled import Pooled, TreeWindow, regional_levels
from foci.nulls.window import Impacts, Steps
from foci.scans.count_model import CountModel
from foci.scans.events import default_events
from foci.scans.findings import Cluster, Findings, outbreak_probability
from foci.scans.method import Basis, Run, Scanner, Window, largest_excess_first
from foci.stats.tree_sums import log_means, screen_circles, sibling_sums, step_up
from foci.support import checks
from foci.support.arrays import Flags, Floats, Integers

_FEW_STREAMS = 40  # without a tree, each of so few streams has a model of its own
_RAREST = {4e3: 0.04, 4e4: 0.02}  # further severities, for a code that has hardly been seen
_SUSTAINED = (1.4, 2.0, 3.5, 7.0, 21.0, 150.0)  # factors that a long rise has grown to
_OVER = -3.0  # the log ratio of a long rise that the last periods do not show
_LOCAL = 0.5  # the prior of a local outbreak, if there is a map
_SIBLINGS = 0.4  # the share of a branch's prior that goes to subsets of its children
_MOST_SIBLINGS = 5  # that are affected on average; in a smaller branch it is half of them
_HOPELESS = -6.0  # a circle that cannot score this much is not summed
_MOST_CIRCLES = 2_000  # that are summed, from the best down
_STANDS_OUT = 10.0  # the score from which a local outbreak is no mere part of a regional one
_PLAIN_RISE = 8.0  # the log ratio from which the rest of a regional rise is real
_NODE_CELLS = 4  # what a node's long window adds to the work of a draw
_MOST_EVENTS = 20  # that are listed


def pools_streams(method: Any, data: Counts) -> bool:
    """Whether the streams call for this scan, and the settings of `SubsetSums` allow it."""
    own = method.events or method.null or method.count_empty or method.centres or method.sizes
    papers = method.likelihood == "gamma" or method.outbreaks == "one"
    dynamic = method.baseline == "dynamic" or (method.baseline == "auto" and data.expected is None)
    many = len(data.streams) > (_FEW_STREAMS if data.tree is None else 1)
    return bool(many and dynamic and not own and not papers)


class _Circles(NamedTuple):
    """C local outbreaks: the node and score of each, its places (C, k), and their `rows`."""

    nodes: Integers
    scores: Floats
    places: Integers
    rows: Integers
    ratios: Floats
    hypotheses: Floats


@dataclass(eq=False)
class _Outbreak:
    """streams: those that it may affect. places: None for the whole region."""

    score: float
    node: int
    streams: Integers
    hypotheses: Floats
    places: Integers | None = None


class TreeScanner(Scanner[Any]):
    """For `SubsetSums`. The H hypotheses are the sudden ones, and then the sustained ones."""

    if TYPE_CHECKING:
        null: Pooled

    def __init__(self, method: Any, data: Counts) -> None:
        super().__init__(method, data)
        self.nodes = nodes = data.nodes
        severities = checks.weights("severities", method.severities)
        if severities == checks.weights("severities", constants.SEVERITIES):
            severities |= _RAREST
        one = data._with(streams=("count",))
        self._model = CountModel.build(default_events(one.streams), severities, one)
        sudden, lasting = (method.kinds.get(kind, 0.0) for kind in ("sudden", "sustained"))
        self._lasting = lasting / (sudden + lasting) if lasting else 0.0
        self._spans = constants.long_windows(data.periods.unit) if lasting else ()
        self._sustained = Impacts(np.array(_SUSTAINED)[None, None, None], np.ones(1))
        spans = np.array(self._spans)
        reached = np.maximum(1 - np.arange(spans.max(initial=1))[::-1, None] / spans, 0.0)
        growth = np.multiply.outer(reached, np.array(_SUSTAINED) - 1)
        self._growing = Impacts(1 + growth.reshape(1, 1, len(reached), -1), np.ones(1))
        self._local = 0.0
        if len(data.locations) > 1:
            self._local = _LOCAL if method.kinds.get("region-wide") else 1.0
            hoods = data.locations.neighbourhoods(method.max_size)
            self._neighbours, self._lengths = hoods.padded, hoods.sizes
            self._centres = np.log(hoods.weights / hoods.weights.sum())
        # Two outbreaks in different branches of the root are two outbreaks.
        broods = nodes.children[nodes.streams : nodes.root]
        sizes = np.array([len(brood) for brood in broods], np.int64)
        self._offsets = np.append(0, sizes.cumsum())
        self._children = np.array([child for brood in broods for child in brood], np.int64)
        self._chances = np.minimum(_MOST_SIBLINGS / sizes, 0.5)
        self._branches = np.arange(nodes.streams, nodes.root)
        priors = np.append(nodes.priors, _SIBLINGS * nodes.priors[self._branches])
        priors[self._branches] *= 1 - _SIBLINGS
        self._log_priors = np.log(priors * max(1 - self._local, 1e-300))

    def chosen_null(self) -> Pooled:
        return Pooled()

    @property
    def usual_basis(self) -> Basis:
        return "chance"

    @property
    def draw_size(self) -> int:
        return super().draw_size + _NODE_CELLS * len(self.nodes)

    def fitted(self, period: int) -> dict[str, Any]:
        return {**super().fitted(period), "likelihood": "dynamic", "outbreaks": "many"}

    def parameters(self, period: int) -> Mapping[str, Any]:
        return self.null.parameters(period)

    def window(self, period: int) -> TreeWindow:
        return self.null.window(period, self.method.max_window, self._spans)

    def score(self, window: Window) -> float:
        assert isinstance(window, TreeWindow)
        local = self._circles(window).scores.max(initial=-np.inf) if self._local else -np.inf
        return float(max(self._regional(window)[0].max(), local))

    def _priors(self, windows: int) -> Floats:
        """(H,)"""
        columns = len(self._spans) * len(_SUSTAINED)
        sudden = self._model.hypothesis_priors(windows).ravel() * (1 - self._lasting)
        return np.append(sudden, np.full(columns, self._lasting / max(columns, 1)))

    def _regional(self, window: TreeWindow) -> tuple[Floats, Floats]:
        """Scores and log ratios (K + B, H): of each whole node, then of each branch's children."""
        null, count, priors = self.null, len(self.nodes), self._priors(len(window))
        sudden, rows = self._model.sudden(len(window)), np.arange(count - 1)
        ratios = np.empty((count + len(self._branches), len(priors)))
        parts = [null.nodes.log_ratios(window.nodes, sudden, rows)]
        if self._spans:
            parts.append(self._growing_ratios(window))
        np.concatenate([part[:, 0] for part in parts], axis=1, out=ratios[: count - 1])
        ratios[count - 1] = null.total.region_log_ratios(window.total, sudden, self._sustained)[0]
        sibling_sums(ratios, self._offsets, self._children, self._chances, ratios[count:])
        return _log_means(ratios, priors) + self._log_priors, ratios

    def _growing_ratios(self, window: TreeWindow) -> Floats:
        """(K - 1, 1, H') of the long rises. One counts only while the last periods show it."""
        null, own = self.null.nodes, window.nodes
        recent = constants.recent_periods(self.data.periods.unit) + null.overdue(window.period)
        raised = np.nansum(own.counts[-recent:] - own.expected[-recent:], axis=(0, 2)) > 0
        ratios = np.full((len(raised), 1, self._growing.factors.shape[3]), _OVER)
        if raised.any():
            ratios[raised] = null.log_ratios(own, self._growing, np.flatnonzero(raised))
        return ratios

    def _circles(self, window: TreeWindow) -> _Circles:
        """The subset sums around each centre whose circles come near to an alarm."""
        assert window.cells is not None
        counts, means, excess = window.cells
        levels, priors = regional_levels(window.cells), np.log(self.nodes.priors * self._local)
        least = np.maximum(_HOPELESS - priors - self._centres.max(), 1.0)
        best = np.zeros((len(self._neighbours), len(self.nodes)))
        screen_circles(
            (counts, means, excess), levels, self._neighbours, self._lengths, least, best
        )
        centres, nodes = np.nonzero(best)
        order = np.argsort(-best[centres, nodes] - priors[nodes], kind="stable")[:_MOST_CIRCLES]
        centres, nodes = centres[order], nodes[order]
        places = self._neighbours[centres].astype(np.int64)
        cells, rows = np.unique(places * len(self.nodes) + nodes[:, None], return_inverse=True)
        rows, (where, what) = rows.reshape(places.shape), np.divmod(cells, len(self.nodes))
        forecasts = np.array([means[:, where, what] * levels[:, what], excess[:, where, what]])
        mean, extra = forecasts.astype(np.float32)[:, None]
        steps = Steps(
            counts[:, where, what, None], mean, extra, 0 * mean, np.ones((1, len(counts)))
        )
        sudden, tails = self._model.sudden(len(window)), np.array([constants.PLACE_TAILS])
        weights = self._model.hypothesis_priors(len(window)).ravel()
        ratios = np.empty((0, len(weights)))
        if len(cells):
            ratios = step_log_ratios(steps, sudden, np.arange(len(cells)), tails)[:, 0]
        sums = self._subset_sums(ratios, rows, self._lengths[centres])
        own = _log_means(sums, weights)
        hypotheses = weights * np.exp(sums - own[:, None])
        scores = own + priors[nodes] + self._centres[centres]
        places = np.where(np.arange(places.shape[1]) < self._lengths[centres, None], places, -1)
        return _Circles(nodes, scores, places, rows, ratios, hypotheses)

    def _subset_sums(self, ratios: Floats, rows: Integers, lengths: Integers) -> Floats:
        """(C, H) the log of the mean ratio of the subsets that hold the centre, at all sizes."""
        ranks = np.arange(rows.shape[1])
        sizes = np.where(ranks < lengths[:, None], (ranks + 1.0) ** -constants.SIZE_POWER, 0.0)
        sizes /= sizes.sum(axis=1, keepdims=True)
        sums = np.full((len(rows), ratios.shape[1]), -np.inf)
        for p, weight in checks.weights("sparsity", self.method.sparsity).items():
            factors = (ratios if p == 1 else np.logaddexp(np.log1p(-p), np.log(p) + ratios))[rows]
            factors[:, 0] = ratios[rows[:, 0]]
            products = np.where(sizes[..., None] > 0, factors.cumsum(axis=1), -np.inf)
            highest = products.max(axis=1)
            total = np.einsum("ck,ckh->ch", sizes, np.exp(products - highest[:, None]))
            sums = np.logaddexp(sums, highest + np.log(weight * total))
        return sums

    def find(self, window: Window, run: Run) -> Findings:
        assert isinstance(window, TreeWindow)
        scores, ratios = self._regional(window)
        circles = self._circles(window) if self._local else None
        every = scores if circles is None else np.append(scores, circles.scores)
        score = float(every.max())
        least = min(run.threshold or 0.0, 0.0, score - 1e-9)
        regional = list(self._regional_outbreaks(scores, ratios, len(window), least))
        local = [] if circles is None else self._local_outbreaks(circles, least)
        first = max([*regional, *local], key=lambda outbreak: outbreak.score)
        longer = cache(self.null.long_window)
        broad, narrow = (
            [(one, self._cluster(one, window, longer)) for one in own] for own in (regional, local)
        )
        clusters = _without_doubles(broad, narrow, self.nodes.root)
        prior, probabilities = self.method.prior, np.zeros(len(self.data.locations))
        alarming = 0 if run.threshold is None else sum(c.score > run.threshold for c in clusters)
        clusters = clusters[: 1 if run.brief else max(self.method.max_clusters, alarming)]
        for at, cluster in enumerate(clusters):
            probability = outbreak_probability(cluster.score, prior)
            own = np.full(len(cluster.locations), probability)
            cluster = replace(cluster, probability=probability, location_probabilities=own)
            probabilities[cluster.locations] = np.maximum(probabilities[cluster.locations], own)
            clusters[at] = largest_excess_first(cluster, window)
        sudden = first.hypotheses[: self._model.priors.size * len(window)]
        lengths = sudden.reshape(-1, len(window)).sum(axis=0)
        lengths[-1] += max(1 - lengths.sum(), 0.0)
        return Findings(
            score,
            clusters,
            outbreak_probability(score, prior),
            probabilities=probabilities,
            events=self._events(every, circles, ratios, len(window)),
            windows=dict(enumerate(lengths.tolist(), start=1)),
        )

    def _events(
        self, scores: Floats, circles: _Circles | None, ratios: Floats, windows: int
    ) -> dict[str, float]:
        """The probabilities of the likeliest nodes."""
        nodes = np.r_[: len(self.nodes), self._branches, circles.nodes if circles else []]
        nodes, weights = nodes.astype(np.int64), np.exp(scores - scores.max())
        subsets = np.arange(len(self.nodes), len(ratios))
        for row in subsets[weights[subsets] > 1e-3 * weights.sum()].tolist():
            nodes[row] = self._outbreak(row, 0.0, ratios, windows).node
        chances, events = np.bincount(nodes, weights) / weights.sum(), dict[str, float]()
        for node in np.argsort(-chances, kind="stable")[:_MOST_EVENTS].tolist():
            name = self.nodes.names[node]
            events[name] = events.get(name, 0.0) + float(chances[node])
        return events

    def _regional_outbreaks(
        self, scores: Floats, ratios: Floats, windows: int, least: float
    ) -> Iterator[_Outbreak]:
        """The other nodes take the root's total as given, so it stands in the way of none."""
        taken, nodes = np.zeros(self.nodes.streams, dtype=bool), self.nodes
        rows = np.flatnonzero(scores > least)
        for row in rows[np.argsort(-scores[rows], kind="stable")].tolist():
            node = row if row < len(nodes) else int(self._branches[row - len(nodes)])
            if node == nodes.root:
                yield self._outbreak(row, float(scores[row]), ratios, windows)
            elif not taken[nodes.leaves[node]].any():
                outbreak = self._outbreak(row, float(scores[row]), ratios, windows)
                taken[nodes.leaves[outbreak.node]] = True
                yield outbreak

    def _outbreak(self, row: int, score: float, ratios: Floats, windows: int) -> _Outbreak:
        """Of a row of `_regional`. If only one child is likely to be in it, it is that child's."""
        nodes, priors = self.nodes, self._priors(windows)
        hypotheses = priors * np.exp(np.minimum(ratios[row] - ratios[row, priors > 0].max(), 0))
        hypotheses /= hypotheses.sum()
        if row < len(nodes):
            return _Outbreak(score, row, nodes.leaves[row], hypotheses)
        node, p = int(self._branches[row - len(nodes)]), self._chances[row - len(nodes)]
        children = np.array(nodes.children[node])
        chances = np.exp(-np.logaddexp(0, np.log((1 - p) / p) - ratios[children])) @ hypotheses
        likely = children[chances >= min(0.6, chances.max())].tolist()
        streams = np.unique(np.concatenate([nodes.leaves[child] for child in likely]))
        return _Outbreak(score, node if len(likely) > 1 else likely[0], streams, hypotheses)

    def _local_outbreaks(self, circles: _Circles, least: float) -> list[_Outbreak]:
        """A circle that shares a place with a better one of its node adds its places to that."""
        found: list[_Outbreak] = []
        owners = np.full(self.data.values.shape[1:], -1)
        for at in np.argsort(-circles.scores, kind="stable")[: (circles.scores > least).sum()]:
            node, hypotheses = int(circles.nodes[at]), circles.hypotheses[at]
            evidence = circles.ratios[circles.rows[at]] @ hypotheses
            evidence[circles.places[at] < 0] = -np.inf
            places = circles.places[at, evidence >= min(constants.OWN_EVIDENCE, evidence.max())]
            streams = self.nodes.leaves[node]
            owned = owners[np.ix_(places, streams)].max(axis=1)
            owner, places = int(owned.max()), places[owned < 0]
            if owner < 0:
                owner, score = len(found), float(circles.scores[at])
                found.append(_Outbreak(score, node, streams, hypotheses, places[:0]))
            if (outbreak := found[owner]).node == node and outbreak.places is not None:
                outbreak.places = np.append(outbreak.places, places)
                owners[np.ix_(places, streams)] = owner
        return found

    def _cluster(
        self, outbreak: _Outbreak, window: Window, longer: Callable[[int, int, bool], Window]
    ) -> Cluster | None:
        """It starts where a step up fits best. It lists the streams that have cases, and its
        expected count is that of all in its node; the same goes for the places of scattered cases.
        """
        everywhere, own = np.arange(len(self.data.locations)), window
        places = everywhere if outbreak.places is None else np.sort(outbreak.places)
        sustained = outbreak.hypotheses[self._model.priors.size * len(window) :]
        if sustained.sum() > 0.5:
            span = self._spans[int(sustained.reshape(len(self._spans), -1).sum(axis=1).argmax())]
            own = longer(window.period, span, outbreak.node == self.nodes.root)
        counts, expected = (x[::-1, places[:, None], outbreak.streams] for x in own.filled)
        cases, due = (layer.sum(axis=(1, 2)).cumsum().tolist() for layer in (counts, expected))
        lag = int(np.argmax(list(map(step_up, cases, due, due))))
        if cases[lag] <= due[lag]:
            return None
        counts, expected = (layer[: lag + 1].sum(axis=0) for layer in (counts, expected))
        struck, start = counts.any(axis=1), window.period - lag
        kind = "sustained" if start < window.start else "sudden"
        if outbreak.places is None and len(places) > 1:
            if struck.sum() > min(len(places) / 2, constants.MOST_SCATTERED):
                kind, struck = "region-wide", np.ones_like(struck)
            elif struck.sum() > 2:
                kind = "scattered"
        excess = np.where(counts.any(axis=0), (counts - expected).sum(axis=0), -np.inf)
        streams = outbreak.streams[np.argsort(-excess, kind="stable")[: (excess > -np.inf).sum()]]
        node = self.nodes.lowest(outbreak.node, streams)
        usual = expected[:, np.isin(outbreak.streams, self.nodes.leaves[node])].sum()
        details = {"event": self.nodes.names[node], "kind": kind}
        if self.data.tree is not None:
            details |= {
                "node": details["event"],
                "path": " > ".join(self.nodes.path(node)),
            }
        return Cluster(
            places[struck],
            streams,
            start,
            window.period,
            cases[lag],
            float(usual),
            outbreak.score,
            details=details,
            window=own,
        )


def _log_means(log_ratios: Floats, priors: Floats) -> Floats:
    means = np.empty(len(log_ratios))
    log_means(np.ascontiguousarray(log_ratios), priors, means)
    return means


_Described = Sequence[tuple[_Outbreak, Cluster | None]]


def _without_doubles(regional: _Described, local: _Described, root: int) -> list[Cluster]:
    """The clusters, strongest first, with no outbreak told twice.

    A regional rise gives way to narrower clusters that hold its excess, and the best of them takes
    its score. Otherwise it takes in those local ones that do not stand out. The root comes last.
    """
    narrow = [cluster for _, cluster in local if cluster]
    broad: list[Cluster] = []
    for outbreak, cluster in sorted(regional, key=lambda pair: pair[0].node == root):
        if cluster is None:
            continue
        parts = [one for one in (*narrow, *broad) if np.isin(one.streams, cluster.streams).any()]
        if parts and _is_explained(cluster, outbreak.streams, parts, outbreak.node == root):
            best = max(parts, key=lambda part: part.score)
            raised = replace(best, score=max(best.score, cluster.score))
            narrow, broad = ([raised if c is best else c for c in own] for own in (narrow, broad))
            continue
        if outbreak.node != root:
            bar = min(cluster.score, _STANDS_OUT)
            narrow = [one for one in narrow if one not in parts or one.score > bar]
        broad.append(cluster)
    return sorted([*broad, *narrow], key=lambda cluster: -cluster.score)


def _is_explained(
    cluster: Cluster, streams: Integers, parts: Sequence[Cluster], is_root: bool
) -> bool:
    """Whether the parts hold most of its excess, and leave no plain rise.

    The root's total is noisy, so a fifth of its excess is enough to have raised its alarm.
    """
    assert cluster.window is not None
    rest: Flags = np.zeros(cluster.window.counts.shape[1:], dtype=bool)
    rest[:, streams] = True
    for part in parts:
        scattered = part.details["kind"] == "scattered"
        rest[np.ix_(np.arange(len(rest)) if scattered else part.locations, part.streams)] = False
    span = cluster.window.rows(cluster)
    cases, due = (float(layer[span].sum(axis=0)[rest].sum()) for layer in cluster.window.filled)
    excess = cluster.observed - cluster.expected
    plain = step_up(cases, due, due) > _PLAIN_RISE and cases - due > excess / 5
    return cases - due < 0.8 * excess if is_root else cases - due < excess / 2 and not plain
