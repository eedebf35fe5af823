"""From a result and its scanner to the plain view that reports draw on."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from foci.alarm.briefing import Briefing
from foci.alarm.result import Result, records
from foci.report.view import ClusterView, Outcome, Row, Series, Story, View, Watch
from foci.scans.findings import Cluster, Findings
from foci.scans.method import Run, Window, member_counts
from foci.support.arrays import Floats, Integers
from foci.support.text import listing

_CHARTED = 42  # periods
_MOST_LOOKS = 14  # periods, the scanned one included
_LOOK_LOCATIONS = 100_000  # over all of those periods, which bounds the page's size
_LOOK_WORK = 10_000_000  # cells x neighbours, over the same; a fraction of a second
_USUAL_NEIGHBOURS = 30


def view_of(result: Result, look_back: bool = False) -> View:
    """look_back: also scan the periods just before, as many as is quick."""
    data, window, findings = result.data, result._window, result._findings
    latest, sums = _outcome(result, window, findings, result.alarm), _Sums(result)
    compared = _grouped(result.comparison, "cluster")
    strongest = result.locations["cluster"].to_numpy(float, na_value=np.nan)
    clusters = [
        replace(
            shown,
            series=sums.of(found.locations, found.streams),
            comparison=compared.get(rank, []),
            overlaps=bool((strongest[found.locations] < rank).any()),
        )
        for rank, (shown, found) in enumerate(
            zip(latest.clusters, findings.clusters, strict=True), start=1
        )
    ]
    earlier, posterior = _earlier(result) if look_back else [], findings.probabilities
    return View(
        **{**vars(latest), "clusters": clusters},
        document=result._document(),
        places=data.locations,
        periods=data.periods,
        streams=data.streams,
        prospective=result._scanner.prospective,
        scanned=bool(window.filled[1][-1].any()),
        holds_one=posterior is not None
        and bool((np.asarray(latest.chances) - posterior > 0.01).any()),
        standing=result._reference.standing(result.score) if result._reference else None,
        history=_history(result, [*earlier, latest]),
        region=sums.of(slice(None), np.arange(len(data.streams))),
        earlier=earlier,
        account=data.account,
        source=data.source,
        watch=_watch(result, result.briefing) if result.briefing else None,
        mask_below=None,
    )


def _outcome(result: Result, window: Window, found: Findings, alarm: bool | None) -> Outcome:
    seen = ~np.isnan(window.counts + window.expected).all(axis=(0, 2))
    observed, expected = (np.where(seen, a.sum(axis=(0, 2)), np.nan) for a in window.filled)
    chances = None if found.probabilities is None else found.probabilities.copy()
    for cluster in found.clusters[1:]:
        if chances is not None and cluster.location_probabilities is not None:
            members = cluster.locations
            chances[members] = np.maximum(chances[members], cluster.location_probabilities)
    return Outcome(
        start=window.start,
        end=window.period,
        score=found.score,
        probability=found.probability,
        p_value=found.p_value,
        alarm=alarm,
        clusters=[_cluster(result, window, cluster, alarm) for cluster in found.clusters],
        chances=chances,
        observed=observed,
        expected=expected,
    )


def _cluster(result: Result, window: Window, cluster: Cluster, alarm: bool | None) -> ClusterView:
    data, reference = result.data, result._reference
    members = dict(zip(("observed", "expected"), member_counts(cluster, window), strict=True))
    if data.denominator is not None and len(cluster.streams) == 1:
        rows, own = window.rows(cluster), (slice(None), cluster.locations, cluster.streams[0])
        unused = np.isnan(window.counts[rows][own] + window.expected[rows][own])
        visits = data.denominator[cluster.start : cluster.end + 1][own]
        members["denominator"] = np.nansum(np.where(unused, 0.0, visits), axis=0)
    if cluster.location_probabilities is not None:
        members["probability"] = cluster.location_probabilities
    return ClusterView(
        start=cluster.start,
        end=cluster.end,
        score=cluster.score,
        probability=cluster.probability,
        p_value=cluster.p_value,
        alarm=bool(alarm and reference.passes(cluster.score)) if reference else None,
        locations=cluster.locations,
        streams=[data.streams[position] for position in cluster.streams],
        observed=cluster.observed,
        expected=cluster.expected,
        recurrence=reference.recurrence(cluster.score) if reference else None,
        low=cluster.details.get("rate") == "low",
        unequalled=reference is not None and not reference.standing(cluster.score).as_high,
        details=cluster.details,
        overlaps=False,
        members=members,
        series=None,
        comparison=[],
    )


class _Sums:
    """The series of one result, which all cover the same periods."""

    def __init__(self, result: Result) -> None:
        self._data, last = result.data, result._window.period
        length = min(max(_CHARTED, len(result._window) + 7), last + 1)
        self._span = slice(last + 1 - length, last + 1)
        self._expected = result._scanner.expected(last, length)

    def of(self, locations: Integers | slice, own: Integers) -> Series:
        """Sums over the cells that a scan would use; before there are baselines, over all."""
        data = self._data
        streams = np.concatenate([own, np.setdiff1d(np.arange(len(data.streams)), own)])
        counts, expected = data.values[self._span, locations], self._expected[:, locations]
        present = ~np.isnan(counts)
        used = present & ~np.isnan(expected)
        counted = np.where(used.any(axis=1, keepdims=True), used, present)

        def summed(cells: Floats, kept: Any) -> Floats:
            sums = cells.sum(axis=1, where=kept & ~np.isnan(cells))
            return np.where(kept.any(axis=1), sums, np.nan)[:, streams]

        visits = data.denominator
        return Series(
            first=self._span.start,
            streams=[data.streams[position] for position in streams],
            observed=summed(counts, counted),
            expected=summed(expected, used),
            denominator=None if visits is None else summed(visits[self._span, locations], counted),
            hidden=np.zeros((len(counts), len(streams)), bool),
        )


def _earlier(result: Result) -> list[Outcome]:
    scanner, reference, last = result._scanner, result._reference, result._window.period
    if not scanner.prospective:
        return []
    run, outcomes = Run(seed=result.settings["seed"], brief=True), []
    for period in range(max(last - _looks(result) + 1, scanner.first), last):
        window = scanner.window(period)
        found = scanner.find(window, run)
        above = bool(reference and found.clusters and reference.passes(found.score))
        outcomes.append(
            _outcome(result, window, replace(found, clusters=found.clusters[:1]), above)
        )
    return outcomes


def _looks(result: Result) -> int:
    """How many periods to show. A calibrated scan has scored many, so it can afford more."""
    count = len(result.data.locations)
    size = result.settings.get("max_size", _USUAL_NEIGHBOURS)
    work = result._window.counts.size * (min(size, count) if isinstance(size, int) else count)
    affordable = _LOOK_WORK * (1 if result._reference is None else 10) // work
    return int(np.clip(min(affordable, _LOOK_LOCATIONS // count), 1, _MOST_LOOKS))


def _history(result: Result, recent: Sequence[Outcome]) -> Floats | None:
    """The ranked periods, and the `recent` ones whose windows overlap the scanned one."""
    reference = result._reference
    if reference is None:
        return None
    scores = np.full(result._window.period + 1, np.nan)
    scores[[outcome.end for outcome in recent]] = [outcome.score for outcome in recent]
    scores[reference.periods] = reference.earlier
    return scores


def _watch(result: Result, briefing: Briefing) -> Watch:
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
                row=row,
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
