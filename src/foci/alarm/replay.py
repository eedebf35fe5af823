"""Every period, each as a scan of that period would give it."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from foci.alarm.calibration import Calibration, score_periods
from foci.alarm.result import CLUSTER_COLUMNS, Result
from foci.alarm.scan import bind
from foci.alarm.threshold import Rule
from foci.data.counts import Counts
from foci.data.periods import When
from foci.scans.method import Method, Run
from foci.support.errors import InputError

_COLUMNS = ["date", "score", "threshold", "recurrence", "alarm", "locations", "streams"]

Row = dict[str, Any]


def replayed_rows(
    data: Counts,
    method: Method | str | None,
    start: When | None,
    end: When | None,
    each: str,
    rule: Rule,
    run: Run,
) -> pd.DataFrame:
    """`foci.replay`, with a row for each "period" or "cluster"."""
    scanner = bind(data, method, end)
    if not scanner.prospective:
        raise InputError("A retrospective scan has no score by period. Replay a prospective one.")
    periods = scanner.data.periods
    wanted = range(max(0 if start is None else periods.index(start), scanner.first), len(periods))
    calibration = Calibration(scanner, rule, run)
    calibration.prepare(wanted)
    if each == "period":
        rows = list(_period_rows(calibration, wanted))
        return pd.DataFrame(rows, columns=_COLUMNS).astype({"alarm": "boolean"})
    parts = run.executor.local.map(_cluster_rows, calibration, wanted, f"Scanning {periods.unit}s")
    rows = [row for part in parts for row in part]
    table = pd.DataFrame(rows) if rows else pd.DataFrame(columns=["date", *CLUSTER_COLUMNS])
    return table.astype({"alarm": "boolean"})


def is_judged(calibration: Calibration, period: int) -> bool:
    return calibration.has_history(period) or isinstance(calibration.rule.threshold, float)


def _period_rows(calibration: Calibration, periods: range) -> Iterator[Row]:
    scanner, executor = calibration.scanner, calibration.run.executor
    if scanner.data.known is None:
        scores = calibration.background_scores(np.array(periods), executor)
    else:
        scores = score_periods(scanner, periods, executor, f"Scoring {scanner.data.periods.unit}s")
    references = {
        period: calibration.reference(period)
        for period in periods
        if is_judged(calibration, period)
    }
    high = [
        period
        for period, reference in references.items()
        if reference.passes(scores[period - periods.start])
    ]
    found = executor.local.map(_first_alarm, calibration, high, "Locating alarms")
    alarms = dict(zip(high, found, strict=True))
    for period, score in zip(periods, scores, strict=True):
        row = {"date": scanner.data.periods.start(period), "score": score}
        row |= {"threshold": np.nan, "recurrence": np.nan, "locations": [], "streams": []}
        if reference := references.get(period):
            row |= {"threshold": reference.threshold, "recurrence": reference.recurrence(score)}
            row |= alarms.get(period) or {"alarm": False}
        yield row


def _first_alarm(calibration: Calibration, period: int) -> Row | None:
    # Without a least number of cases, the first cluster is the one.
    rows = _result(calibration, period, brief=not calibration.rule.min_cases)._cluster_rows()
    for row in rows:
        if row["alarm"]:
            return {key: row[key] for key in ("alarm", "locations", "streams")}
    return None


def _cluster_rows(calibration: Calibration, period: int) -> list[Row]:
    result = _result(calibration, period)
    return [{"date": result.date, **row} for row in result._cluster_rows()]


def _result(calibration: Calibration, period: int, brief: bool = False) -> Result:
    scanner, run = calibration.scanner, Run(calibration.run.seed, brief=brief)
    if is_judged(calibration, period):
        return Result({}, False, (), scanner, *calibration.judge(period, run=run))
    window = scanner.window(period)
    return Result({}, False, (), scanner, window, scanner.find(window, run))
