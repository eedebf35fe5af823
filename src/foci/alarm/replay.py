"""The score of every period, each as a scan of that period would give it."""

from typing import Any

import numpy as np
import pandas as pd

from foci.alarm.scan import bind, with_suspects
from foci.alarm.threshold import (
    background_scanner,
    budget_of,
    reference_of,
    reference_periods,
    score_periods,
)
from foci.data.counts import Counts
from foci.data.periods import When
from foci.scans.method import Method, Run, Scanner
from foci.support import checks
from foci.support.errors import InputError
from foci.support.workers import open_executor

_COLUMNS = ["date", "score", "threshold", "recurrence", "alarm", "locations", "streams"]


def replay(
    data: Counts,
    method: Method | str | None = None,
    *,
    start: When | None = None,
    end: When | None = None,
    false_alarm_every: int | None = None,
    seed: int = 0,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool = False,
) -> pd.DataFrame:
    """One row for each period from `start` to `end` that has enough history to be scanned.

    The columns are date, score, threshold, recurrence, alarm, and for an alarm the locations and
    streams of its first cluster. Replay simulates nothing: until there are enough earlier scores
    for the budget, threshold, recurrence and alarm are missing. Other arguments are as in `scan`.
    """
    scanner = bind(data, method, end)
    if not scanner.prospective:
        raise InputError("A retrospective scan has no score by period. Replay a prospective one.")
    periods = scanner.data.periods
    every = budget_of(data, false_alarm_every)
    wanted = range(max(0 if start is None else periods.index(start), scanner.first), len(periods))
    spans = {period: reference_periods(scanner, period, every) for period in wanted}
    needed = np.unique(np.concatenate([wanted, *spans.values()]))
    with open_executor(workers, scheduler, progress) as executor:
        label = f"Scoring {periods.unit}s"
        background = background_scanner(scanner, executor)
        quiet = np.full(len(periods), np.nan)
        quiet[needed] = score_periods(background, needed, executor, label)
        scores = quiet.copy()
        if background is not scanner:
            scores[wanted] = score_periods(scanner, wanted, executor, label)
        references = {
            period: reference_of(scanner, every, span, quiet[span])
            for period, span in spans.items()
            if len(span) >= every - 1
        }
        high = [period for period in references if references[period].passes(scores[period])]
        shared = (scanner, checks.whole("seed", seed, least=0))
        found = executor.local.map(_first_cluster, shared, high, "Locating alarms")
    clusters = dict(zip(high, found, strict=True))
    rows = []
    for period in wanted:
        reference, score = references.get(period), scores[period]
        locations, streams = clusters.get(period, ([], []))
        verdict: tuple[float, float, bool | None] = (np.nan, np.nan, None)
        if reference:
            verdict = (reference.threshold, reference.recurrence(score), bool(locations))
        rows.append((periods.start(period), score, *verdict, locations, streams))
    return pd.DataFrame(rows, columns=_COLUMNS).astype({"alarm": "boolean"})


def _first_cluster(shared: tuple[Scanner[Any], int], period: int) -> tuple[list[str], list[str]]:
    scanner, seed = shared
    window = scanner.window(period)
    clusters = with_suspects(scanner, window, scanner.find(window, Run(seed, brief=True))).clusters
    if not clusters:
        return [], []
    data, first = scanner.data, clusters[0]
    return [data.locations.ids[i] for i in first.locations], [
        data.streams[m] for m in first.streams
    ]
