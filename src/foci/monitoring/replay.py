"""Past outbreaks as the monitor would have followed them, without a store."""

from typing import Any

import pandas as pd

from foci.alarm.replay import replayed_rows
from foci.alarm.threshold import every_of, rule_of
from foci.data.counts import Counts, as_counts
from foci.data.periods import When
from foci.io.trees import with_tree
from foci.monitoring.news import listed_row, signals_frame
from foci.monitoring.scanning import PeriodScanner, sightings
from foci.monitoring.state import Signal
from foci.monitoring.tracking import track, with_known
from foci.scans.catalogue import as_method
from foci.scans.method import Method, Run
from foci.support import checks
from foci.support.progress import tell
from foci.support.workers import open_executor


def replay(
    data: Counts,
    method: Method | str | None = None,
    *,
    start: When | None = None,
    end: When | None = None,
    each: str = "period",
    tree: Any = None,
    false_alarm_every: int | None = None,
    false_alarms_a_year: float | None = None,
    threshold: str | float | None = None,
    min_cases: int | None = None,
    seed: int = 0,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool = False,
) -> pd.DataFrame:
    """Scan each period from `start` to `end` that has enough history.

    each: what a row is. A "period" has the columns date, score, threshold, recurrence, alarm, and
        for an alarm the locations and streams of its first alarming cluster. A "cluster" has the
        date of its scan and the columns of `Result.clusters`. A "signal" is one that `monitor`
        would have followed through these periods, with the columns of `signals`.

    Against history, replay simulates nothing: until there are enough earlier scores for the
    budget, threshold, recurrence and alarm are missing. Other arguments are as in `scan`.
    """
    data = with_tree(as_counts(data), tree)
    every = every_of(data, false_alarm_every, false_alarms_a_year)
    checks.choice("each", each, ("period", "cluster", "signal"))
    rule = rule_of(data, every, threshold, min_cases)
    with open_executor(workers, scheduler, progress) as executor:
        run = Run(checks.whole("seed", seed, least=0), executor)
        if each != "signal":
            return replayed_rows(data, method, start, end, each, rule, run)
        data = data.until(end)
        scans = PeriodScanner(data, as_method(method), rule, run)
        last, signals = len(data.periods) - 1, list[Signal]()
        first = max(
            0 if start is None else data.periods.index(start), scans.scanner((), last).first
        )
        for period in range(first, last + 1):
            tell(f"Scanning {data.periods.unit}s", period - first, last + 1 - first)
            if scans.can_judge(period):
                found = sightings(scans.scan((), period))
                signals = track(signals, found, scans.null((), period), period)
    rows = [listed_row(with_known(signal, data), {}) for signal in signals]
    for row in rows:
        if row["status"] == "new" and row["first_seen"] < data.periods.start(last):
            row["status"] = "ongoing"
    return signals_frame(rows)
