"""Scanning each period of each outbreak with each method."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import chain, product
from typing import Any, Literal

import numpy as np

from foci.data.counts import Counts
from foci.scans.findings import Findings
from foci.scans.method import Run, Scanner
from foci.study.metrics import agreement
from foci.study.models import usual_counts
from foci.study.outbreaks import Outbreak, Placement
from foci.support.arrays import Floats, Integers

Locate = Literal["map", "clusters", "none"]
ACCURACIES = (
    "precision",
    "recall",
    "overlap",
    "weighted_overlap",
    "stream_overlap",
    "type_probability",
    "type_correct",
)
MEASURES = ("score", *ACCURACIES)
_CELLS_A_TASK = 20_000  # locations x streams x periods


@dataclass(frozen=True, eq=False)
class _Bench:
    """What every trial shares. `usual` (N, M) weights the locations in the weighted overlap."""

    scanners: Sequence[Scanner[Any]]
    usual: Floats
    locate: Locate
    seed: int


def run_trials(
    data: Counts,
    scanners: Sequence[Scanner[Any]],
    outbreaks: Sequence[Outbreak],
    locate: Locate,
    run: Run,
    label: str,
) -> Floats:
    """(scanners, outbreaks, periods, MEASURES); NaN after an outbreak's end and where not given."""
    trials = [(Placement.of(outbreak, data), outbreak.type) for outbreak in outbreaks]
    longest = max(outbreak.duration for outbreak in outbreaks)
    size = max(_CELLS_A_TASK // (data.values[0].size * longest), 1)
    batches = [trials[at : at + size] for at in range(0, len(trials), size)]
    bench = _Bench(scanners, usual_counts(data), locate, run.seed)
    tasks = run.executor.map(_trials, bench, product(range(len(scanners)), batches), label)
    measures = np.full((len(scanners) * len(trials), longest, len(MEASURES)), np.nan)
    for rows, answer in zip(measures, chain.from_iterable(tasks), strict=True):
        rows[: len(answer)] = answer
    return measures.reshape(len(scanners), len(trials), longest, -1)


def _trials(bench: _Bench, task: tuple[int, Sequence[tuple[Placement, str]]]) -> list[Floats]:
    return [_trial(bench, bench.scanners[task[0]], *trial) for trial in task[1]]


def _trial(bench: _Bench, bound: Scanner[Any], outbreak: Placement, label: str) -> Floats:
    """(periods, MEASURES). Baselines follow the injected counts, as in real use."""
    quiet = bound.data.span(0, outbreak.stop)
    values = quiet.values.copy()
    outbreak.add_to(values)
    scanner = bound.with_counts(quiet.with_values(values))
    periods = range(outbreak.first, outbreak.stop)
    if bench.locate == "none":
        unmeasured = np.full((len(periods), len(ACCURACIES)), np.nan)
        return np.column_stack([scanner.scores(periods), unmeasured])
    found = [_find(bench, scanner, period) for period in periods]
    return np.column_stack(
        [
            [findings.score for findings in found],
            _accuracy(bench, outbreak, found),
            [_type_accuracy(findings, label) for findings in found],
        ]
    )


def _find(bench: _Bench, scanner: Scanner[Any], period: int) -> Findings:
    """With "map", a method that selects no cluster is judged on the one that its alarm shows."""
    window = scanner.window(period)
    findings = scanner.find(window, Run(bench.seed, brief=bench.locate == "map"))
    if findings.clusters or bench.locate != "map":
        return findings
    return replace(findings, clusters=scanner.suspects(window, findings.score))


def _accuracy(bench: _Bench, outbreak: Placement, found: Sequence[Findings]) -> Floats:
    """(periods, 5): precision, recall, overlap, weighted overlap, and the overlap of streams."""
    places, streams = (np.zeros((1 + len(found), size), bool) for size in bench.usual.shape)
    places[0, outbreak.locations] = True
    streams[0, outbreak.streams] = outbreak.cases.any(axis=(0, 1))
    for row, findings in enumerate(found, start=1):
        places[row, _located(findings, bench.locate)] = True
        if findings.clusters:
            streams[row, findings.clusters[0].streams] = True
    weights = bench.usual[:, outbreak.streams].sum(axis=1)
    return np.column_stack(
        [
            agreement(places[0], places[1:]),
            agreement(places[0], places[1:], weights)[:, 2],
            agreement(streams[0], streams[1:])[:, 2],
        ]
    )


def _located(findings: Findings, locate: Locate) -> Integers:
    """The locations above half the map's peak (Neill 2011), or else those of the clusters."""
    if locate == "map" and findings.probabilities is not None:
        return np.flatnonzero(findings.probabilities > findings.probabilities.max() / 2)
    clusters = findings.clusters[: 1 if locate == "map" else None]
    return np.concatenate([np.empty(0, np.int64), *(cluster.locations for cluster in clusters)])


def _type_accuracy(findings: Findings, label: str) -> tuple[float, float]:
    """The right type's posterior, and whether it leads. A shared lead counts as a share."""
    if label not in findings.events:
        return np.nan, np.nan
    top = max(findings.events.values())
    leaders = [name for name, value in findings.events.items() if value > top - 1e-9]
    return findings.events[label], (label in leaders) / len(leaders)
