"""Scanning each period of each outbreak with each method."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain, product
from typing import Any, Literal

import numpy as np

from foci.alarm.scan import with_suspects
from foci.data.counts import Counts
from foci.scans.findings import Findings
from foci.scans.method import Run, Scanner
from foci.study.metrics import agreement
from foci.study.models import usual_counts
from foci.study.outbreaks import Outbreak, Placement, injected_layers
from foci.support import limits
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
MEASURES = ("score", *ACCURACIES, "in_place")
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
    held = 4 * 8 * (len(scanners) + 1) * len(trials) * longest * len(MEASURES)
    limits.check_memory("The study", held, "Use fewer or shorter outbreaks, or fewer methods.")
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
    # Later periods are left out for speed, unless their reports say how late the cases come.
    quiet = bound.data if bound.data.reports else bound.data.span(0, outbreak.stop)
    scanner = bound.with_counts(quiet.with_values(**injected_layers(quiet, [outbreak])))
    periods = range(outbreak.first, outbreak.stop)
    if bench.locate == "none":
        unmeasured = np.full((len(periods), len(MEASURES) - 1), np.nan)
        return np.column_stack([scanner.scores(periods), unmeasured])
    selected, shown = zip(*(_find(bench, scanner, period) for period in periods), strict=True)
    found = shown if bench.locate == "map" else selected
    return np.column_stack(
        [
            [findings.score for findings in found],
            _accuracy(bench, outbreak, found),
            [_type_accuracy(findings, label) for findings in found],
            [in_place(findings, outbreak.locations, len(bench.usual)) for findings in shown],
        ]
    )


def _find(bench: _Bench, scanner: Scanner[Any], period: int) -> tuple[Findings, Findings]:
    """What the method selects, and what an alarm shows: its suspects, if it selects no cluster."""
    window = scanner.window(period)
    findings = scanner.find(window, Run(bench.seed, brief=bench.locate == "map"))
    return findings, with_suspects(scanner, window, findings)


def in_place(findings: Findings, affected: Integers, locations: int) -> bool:
    """Whether the first cluster holds one of the `affected` among so many `locations`.

    A cluster of over half of the map points nowhere, unless the outbreak is that large too.
    """
    if not findings.clusters:
        return False
    places = findings.clusters[0].locations
    vague = 2 * len(places) > locations >= 2 * len(affected)
    return bool(np.isin(places, affected).any()) and not vague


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
