"""All that a report may show of a result, as plain values, and `view_of`, which gathers them.

A view holds no scanner and no counts by cell. No field has a default, so one that is added here
stops masking with an error until masking says what becomes of it. A withheld number is NaN.
"""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from foci.alarm.diagnostics import with_shares
from foci.alarm.result import MonitorReport, Result, json_value, records
from foci.alarm.threshold import GRADES, Chance, History, Standing
from foci.data.account import Account
from foci.data.counts import Counts
from foci.data.locations import Locations
from foci.data.periods import Periods, Time
from foci.scans.findings import Cluster
from foci.scans.method import Run, Window, member_counts
from foci.support.arrays import Flags, Floats, Integers
from foci.support.executor import IN_LINE
from foci.support.text import listing

SIGNIFICANT = 0.05
# By code, the warnings that put an alarm in doubt.
DOUBTS = {
    "poor-fit": "the model fits the data too badly to be trusted",
    "feed-explains": "a change in reporting may explain the alarms",
}

Row = Mapping[str, Any]


@dataclass(frozen=True, eq=False, kw_only=True)
class Series:
    """(T, S) sums for `streams`, from the period `first` on. NaN is missing, or `hidden`."""

    first: int
    streams: Sequence[str]
    observed: Floats
    expected: Floats
    denominator: Floats | None
    hidden: Flags

    @property
    def periods(self) -> slice:
        return slice(self.first, self.first + len(self.observed))

    def rows(self, claim: "Claim") -> slice:
        return slice(claim.start - self.first, claim.end + 1 - self.first)

    def summed(self, streams: Sequence[str]) -> "Series":
        """Those streams as one. A period is hidden if it is in any of them."""
        columns = [self.streams.index(name) for name in streams]
        hidden = np.asarray(self.hidden[:, columns].any(axis=1, keepdims=True))
        observed, expected = (
            np.where(np.isnan(a).all(axis=1), np.nan, np.nansum(a, axis=1))[:, None]
            for a in (self.observed[:, columns], self.expected[:, columns])
        )
        return Series(
            first=self.first,
            streams=[listing(streams, 3)],
            observed=np.where(hidden, np.nan, observed),
            expected=expected,
            denominator=None,
            hidden=hidden,
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class Claim:
    """Something found in the periods from `start` to `end`, which are positions, and how sure."""

    start: int
    end: int
    score: float
    probability: float | None
    p_value: float | None
    alarm: bool | None

    @property
    def improbable(self) -> bool:
        """Whether the model alone doubts that it is chance."""
        if self.p_value is not None:
            return bool(self.p_value <= SIGNIFICANT)
        return bool(self.probability and self.probability > 0.5)

    @property
    def bold(self) -> bool:
        """Whether to draw it boldly: by its alarm or, with no verdict, by the model."""
        return self.improbable if self.alarm is None else self.alarm


@dataclass(frozen=True, eq=False, kw_only=True)
class ClusterView(Claim):
    """One cluster.

    low: it was found for having fewer cases than expected.
    evidence: one of `GRADES`, if the method tells how rare it is by chance.
    unequalled: against history, no earlier score was as high, so `recurrence` is a lower bound.
    overlaps: it shares a location with a stronger cluster.
    members: `observed`, `expected`, and maybe `denominator` and `probability`, by location.
    series: its own streams, and then the others.
    comparison: its rows of `Result.comparison`.
    """

    locations: Integers
    streams: Sequence[str]
    observed: float
    expected: float
    recurrence: float | None
    evidence: str | None
    low: bool
    unequalled: bool
    overlaps: bool
    details: Row
    members: Mapping[str, Floats]
    series: Series | None
    comparison: Sequence[Row]

    @property
    def is_strong(self) -> bool:
        """Whether it is hardly chance, with or without an alarm."""
        if self.evidence:
            return self.evidence in GRADES[2:]
        return (self.probability or 0) > 0.9 or (self.p_value or 1) <= 0.001


@dataclass(frozen=True, eq=False, kw_only=True)
class Outcome(Claim):
    """The scan of one window. The arrays are by location, and the counts over all streams.

    chances: the posterior map, with each later cluster as the scan that found it saw it.
    scanned: its last period has a count with a baseline.
    """

    clusters: Sequence[ClusterView]
    chances: Floats | None
    observed: Floats
    expected: Floats
    threshold: float | None
    scanned: bool

    @property
    def leading(self) -> ClusterView:
        """The first cluster with an alarm, or else the first. A stronger may have too few cases."""
        return next((one for one in self.clusters if one.alarm), self.clusters[0])

    @property
    def described(self) -> Sequence[ClusterView]:
        """The clusters that a page describes and a map numbers: the first few, and any alarms."""
        alarms = [rank for rank, one in enumerate(self.clusters[:_MOST_BOLD], 1) if one.alarm]
        return self.clusters[: max([_MOST_QUIET, *alarms])]


@dataclass(frozen=True, eq=False, kw_only=True)
class Story:
    """One signal of the monitor.

    row: as in `Result.signals`, and perhaps the `node` of the tree that holds its streams.
    locations: those of its locations that the data still have.
    alarms: its rows of `MonitorReport.alarms`.
    clusters: the positions, among the view's, of its clusters in the scanned period.
    to_send: it is new, has gained cases, or is over.
    """

    row: Row
    locations: Integers
    alarms: Sequence[Row]
    curve: Series | None
    clusters: Sequence[int]
    to_send: bool

    @property
    def dismissed(self) -> bool:
        return bool(self.row["verdict"] == "dismissed")

    @property
    def is_news(self) -> bool:
        """A signal that someone has already dismissed is not new to them."""
        return self.to_send and not (self.dismissed and self.row["status"] == "new")

    def span(self, periods: Periods) -> tuple[int, int]:
        """The positions of its first period and of the last one of its excess."""
        first, last = (periods.point(self.row[key]) for key in ("start", "end"))
        return int(periods.ends.searchsorted(first)), int(periods.ends.searchsorted(last))


@dataclass(frozen=True, eq=False, kw_only=True)
class Watch:
    """The monitor's part of a view; see `MonitorReport`. The stories of open signals come first."""

    analysis: str
    stories: Sequence[Story]
    faults: Sequence[str]
    overtaken: bool


@dataclass(frozen=True, kw_only=True)
class Yardstick:
    """What the score was judged against.

    basis: what set the threshold: "chance", "history" or the user ("fixed").
    by_chance: recurrence intervals are those of data without outbreaks, and not of history.
    every: the recurrence interval of the threshold.
    """

    basis: str
    by_chance: bool
    every: float
    standing: Standing


@dataclass(frozen=True, eq=False, kw_only=True)
class View(Outcome):
    """The outcome of the scanned period, with its setting.

    document: the keys of result.json, with tables as frames.
    shaded_apart: the `chances` of some clusters differ from the posterior.
    history: scores by period, the scanned one last; NaN where there is none. Only on request.
    earlier: the scans of the periods just before, oldest first. Only on request.
    """

    document: Row
    places: Locations
    periods: Periods
    streams: Sequence[str]
    prospective: bool
    shaded_apart: bool
    yardstick: Yardstick | None
    history: Floats | None
    region: Series | None
    earlier: Sequence[Outcome]
    account: Account
    source: Mapping[str, str]
    watch: Watch | None
    mask_below: int | None

    @property
    def date(self) -> Time:
        return self.periods.start(self.end)

    @property
    def settings(self) -> Row:
        return dict(self.document["settings"])

    @property
    def warnings(self) -> Sequence[str]:
        return list(self.document["warnings"])

    @property
    def faults(self) -> Sequence[str]:
        return self.watch.faults if self.watch else []

    @property
    def doubts(self) -> Sequence[str]:
        """The warnings that say why its alarms may be no outbreaks."""
        return [one for one in self.warnings if getattr(one, "code", None) in DOUBTS]

    @property
    def other_warnings(self) -> Sequence[str]:
        told = {*self.faults, *self.doubts}
        return [one for one in self.warnings if one not in told]

    @property
    def signals(self) -> pd.DataFrame | None:
        return self.document.get("signals")

    @property
    def stories(self) -> Sequence[Story]:
        return self.watch.stories if self.watch else []

    @cached_property
    def news(self) -> Sequence[Row]:
        """The rows of `signals`."""
        return [] if self.signals is None else records(self.signals)

    def to_dict(self) -> dict[str, Any]:
        return dict(json_value(self.document))

    def to_json(self) -> str:
        return json.dumps(self.to_dict(), indent=2, allow_nan=False)


_MOST_QUIET, _MOST_BOLD = 25, 150  # clusters that are described
_CHARTED = 42  # periods
_MOST_LOOKS = 14  # periods, the scanned one included
_MOST_SCORED = 56  # periods, for the page's chart alone
_LOOK_LOCATIONS = 100_000  # over all of those periods, which bounds the page's size
_LOOK_WORK = 10_000_000  # cells x neighbours, over the same; a fraction of a second
_USUAL_NEIGHBOURS = 30


def view_of(result: Result, look_back: bool = False) -> View:
    """look_back: also scan the periods just before, as many as is quick."""
    data, findings = result.data, result._findings
    sums = _Sums(result)
    latest = _outcome(result, sums, all_streams=True)
    compared = _grouped(result.comparison, "cluster")
    strongest = result.locations["cluster"].to_numpy(float, na_value=np.nan)
    clusters = [
        replace(
            shown,
            comparison=compared.get(rank, []),
            overlaps=bool((strongest[shown.locations] < rank).any()),
        )
        for rank, shown in enumerate(latest.clusters, start=1)
    ]
    earlier, posterior = _earlier(result) if look_back else [], findings.probabilities
    faults = result.briefing.faults if result.briefing else ()
    is_blind = any(getattr(fault, "code", None) == "nothing-to-scan" for fault in faults)
    return View(
        **{**vars(latest), "clusters": clusters, "scanned": latest.scanned and not is_blind},
        document=result._document(),
        places=data.locations,
        periods=data.periods,
        streams=data.streams,
        prospective=result._scanner.prospective,
        shaded_apart=posterior is not None
        and bool((np.asarray(latest.chances) - posterior > 0.01).any()),
        yardstick=_yardstick(result),
        history=None,
        region=sums.of(slice(None), np.arange(len(data.streams))),
        earlier=earlier,
        account=data.account,
        source=data.source,
        watch=_watch(result, result.briefing) if result.briefing else None,
        mask_below=None,
    )


def _yardstick(result: Result) -> Yardstick | None:
    reference = result._reference
    if reference is None:
        return None
    return Yardstick(
        basis=reference.basis,
        by_chance=isinstance(reference, Chance),
        every=reference.recurrence(reference.threshold),
        standing=reference.standing(result.score),
    )


def _outcome(result: Result, sums: "_Sums", all_streams: bool) -> Outcome:
    """all_streams: chart a cluster's other streams too."""
    window, found, alarm = result._window, result._findings, result.alarm
    seen = ~np.isnan(window.counts + window.expected).all(axis=(0, 2))
    observed, expected = (np.where(seen, a.sum(axis=(0, 2)), np.nan) for a in window.filled)
    chances = None if found.probabilities is None else found.probabilities.copy()
    for cluster in found.clusters:
        if chances is not None and (own := _member_chances(result, cluster)) is not None:
            chances[cluster.locations] = np.maximum(chances[cluster.locations], own)
    return Outcome(
        start=window.start,
        end=window.period,
        score=found.score,
        probability=found.probability,
        p_value=found.p_value,
        alarm=alarm,
        clusters=[
            _cluster(
                result, one, alarm, sums.of(one.locations, one.streams, all_streams, one.window)
            )
            for one in found.clusters
        ],
        chances=chances,
        observed=observed,
        expected=expected,
        threshold=result.threshold,
        scanned=bool(window.filled[1][-1].any()),
    )


def _member_chances(result: Result, cluster: Cluster) -> Floats | None:
    """An alarm against chance has its evidence, so its members get their chances within it.

    The prior is shared by the whole map, and would leave a strong alarm on a large one unshaded.
    """
    chances, reference = cluster.location_probabilities, result._reference
    graded = isinstance(reference, Chance) and reference.alarms(cluster)
    if graded and chances is not None and cluster.probability:
        return chances / cluster.probability
    return chances


def _cluster(result: Result, cluster: Cluster, alarm: bool | None, series: Series) -> ClusterView:
    data, window, reference = result.data, cluster.window or result._window, result._reference
    ranked = reference if isinstance(reference, History) else None
    members = dict(zip(("observed", "expected"), member_counts(cluster, window), strict=True))
    if data.denominator is not None and len(cluster.streams) == 1:
        rows, own = window.rows(cluster), (slice(None), cluster.locations, cluster.streams[0])
        unused = np.isnan(window.counts[rows][own] + window.expected[rows][own])
        visits = data.denominator[cluster.start : cluster.end + 1][own]
        members["denominator"] = np.nansum(np.where(unused, 0.0, visits), axis=0)
    if (chances := _member_chances(result, cluster)) is not None:
        members["probability"] = chances
    return ClusterView(
        start=cluster.start,
        end=cluster.end,
        score=cluster.score,
        probability=cluster.probability,
        p_value=cluster.p_value,
        alarm=bool(alarm and reference.alarms(cluster)) if reference else None,
        locations=cluster.locations,
        streams=[data.streams[position] for position in cluster.streams],
        observed=cluster.observed,
        expected=cluster.expected,
        recurrence=reference.recurrence(cluster.score) if reference else None,
        evidence=result._evidence(cluster.score),
        low=cluster.details.get("rate") == "low",
        unequalled=ranked is not None and not ranked.standing(cluster.score).as_high,
        details=cluster.details,
        overlaps=False,
        members=members,
        series=series,
        comparison=[],
    )


class _Sums:
    """The series of one result, which all cover the same periods."""

    def __init__(self, result: Result) -> None:
        data, last = result.data, result._window.period
        start = min([result._window.start, *(one.start for one in result._findings.clusters)])
        length = min(max(_CHARTED, last + 1 - start + 7), last + 1)
        self._first, self._streams = last + 1 - length, data.streams
        self._counts = data.as_known(last, length)
        self._expected = result._scanner.expected(last, length)
        has_visits = data.denominator is not None
        self._visits = data.as_known(last, length, "denominator") if has_visits else None

    def of(
        self,
        locations: Integers | slice,
        own: Integers,
        others: bool = False,
        window: Window | None = None,
    ) -> Series:
        """Sums over the cells that a scan would use; before there are baselines, over all.

        window: a cluster's own, whose expected counts replace the usual ones.
        """
        rest = np.setdiff1d(np.arange(len(self._streams) if others else 0), own)
        streams = np.concatenate([own, rest])
        counts, expected = self._counts[:, locations], self._expected[:, locations]
        if window is not None:
            frozen = window.expected[-len(counts) :, locations]
            expected = np.concatenate([expected[: -len(frozen)], frozen])
        present = ~np.isnan(counts)
        used = present & ~np.isnan(expected)
        counted = np.where(used.any(axis=1, keepdims=True), used, present)

        def summed(cells: Floats, kept: Any) -> Floats:
            sums = cells.sum(axis=1, where=kept & ~np.isnan(cells))
            return np.where(kept.any(axis=1), sums, np.nan)[:, streams]

        visits = self._visits
        return Series(
            first=self._first,
            streams=[self._streams[position] for position in streams],
            observed=summed(counts, counted),
            expected=summed(expected, used),
            denominator=None if visits is None else summed(visits[:, locations], counted),
            hidden=np.zeros((len(counts), len(streams)), bool),
        )


def _earlier(result: Result) -> list[Outcome]:
    """Each as a scan of that period gives it, threshold and all, but without p-values."""
    scanner, calibration, last = result._scanner, result._calibration, result._window.period
    if not scanner.prospective:
        return []
    run, outcomes = Run(seed=result.settings["seed"], replicated=False), []
    count = min(_affordable(result), _LOOK_LOCATIONS // len(result.data.locations), _MOST_LOOKS)
    for period in range(max(last - count + 1, scanner.first), last):
        if calibration is None:
            window, reference = scanner.window(period), None
            found = scanner.find(window, run)
        else:
            window, found, reference = calibration.judge(period, run=run)
        found = with_shares(result.data, window, found)
        past = replace(result, _window=window, _findings=found, _reference=reference)
        outcomes.append(_outcome(past, _Sums(past), all_streams=False))
    return outcomes


def _affordable(result: Result) -> int:
    """How many periods a page may scan. A calibrated scan has done more, so it can afford more."""
    count = len(result.data.locations)
    size = result.settings.get("max_size", _USUAL_NEIGHBOURS)
    work = result._window.counts.size * (min(size, count) if isinstance(size, int) else count)
    return int(_LOOK_WORK * (1 if result._reference is None else 10) // work)


def scores_of(result: Result, known: Sequence[Outcome] = (), quick: bool = False) -> Floats | None:
    """For `View.history`: the scores of the reference's periods, of those since, and `known` ones.

    quick: where no threshold needed the earlier scores, give only the latest few.
    """
    reference, calibration, last = result._reference, result._calibration, result._window.period
    if reference is None or calibration is None:
        return None
    scores, periods = np.full(last + 1, np.nan), reference.periods
    since = int(periods[-1]) + 1 if len(periods) else result._scanner.first
    for outcome in known:
        scores[outcome.end] = outcome.score
    scores[last] = result.score
    if quick and isinstance(reference, Chance):
        periods = periods[periods > last - min(_affordable(result), _MOST_SCORED)]
        periods = periods[np.isnan(scores[periods])]
    scores[periods] = calibration.background_scores(periods, IN_LINE)
    recent = [period for period in range(since, last) if np.isnan(scores[period])]
    scores[recent] = result._scanner.scores(recent)
    return scores


def _watch(result: Result, briefing: MonitorReport) -> Watch:
    alarms, curves = _grouped(briefing.alarms, "signal"), _grouped(briefing.curves, "signal")
    positions = {key: position for position, key in enumerate(result.data.locations.ids)}
    clusters = records(result.clusters) if alarms else []
    stories = []
    for row in records(briefing.signals):
        own = alarms.get(row["id"], [])
        today = [_extent(alarm) for alarm in own if alarm["date"] == result.date]
        places = [positions[key] for key in row["locations"] if key in positions]
        stories.append(
            Story(
                row={**row, **_node(result.data, row["streams"])},
                locations=np.array(places, np.int64),
                alarms=own,
                curve=_curve(result, row, curves.get(row["id"], [])),
                clusters=[at for at, cluster in enumerate(clusters) if _extent(cluster) in today],
                to_send=row["id"] in briefing.to_send,
            )
        )
    return Watch(
        analysis=briefing.analysis,
        stories=sorted(stories, key=lambda story: story.row["ended"] is not None),
        faults=briefing.faults,
        overtaken=briefing.overtaken,
    )


def _node(data: Counts, streams: Sequence[str]) -> Row:
    """The lowest node of the tree that holds the streams, if the data still have several."""
    own = np.flatnonzero(np.isin(data.streams, streams))
    if data.tree is None or len(own) < 2:
        return {}
    return {"node": data.nodes.names[data.nodes.lowest(data.nodes.root, own)]}


def _extent(cluster: Row) -> tuple[set[str], set[str]]:
    return set(cluster["locations"]), set(cluster["streams"])


def _curve(result: Result, signal: Row, points: Sequence[Row]) -> Series | None:
    if not points:
        return None
    observed, expected = (
        np.array([[point[key]] for point in points], float) for key in ("observed", "expected")
    )
    return Series(
        first=result.data.periods.index(points[0]["date"]),
        streams=[listing(signal["streams"], 3)],
        observed=observed,
        expected=expected,
        denominator=None,
        hidden=np.zeros(observed.shape, bool),
    )


def _grouped(frame: pd.DataFrame | None, key: str) -> dict[Any, list[Row]]:
    groups: dict[Any, list[Row]] = {}
    for row in [] if frame is None else records(frame):
        groups.setdefault(row[key], []).append(row)
    return groups
