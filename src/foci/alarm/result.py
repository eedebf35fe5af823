"""The answer of a scan, the same for every method."""

import datetime as dt
import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from foci.alarm.calibration import Calibration
from foci.alarm.threshold import Chance, Reference, grade
from foci.data.account import Account
from foci.data.counts import Counts
from foci.data.periods import Time
from foci.scans.findings import Cluster, Findings
from foci.scans.method import Scanner, Window
from foci.support import notebook
from foci.support.deferred import deferrable

FORMAT = 1
CLUSTER_COLUMNS = (
    "locations", "streams", "start", "end", "observed", "expected", "score", "probability",
    "p_value", "alarm", "recurrence", "evidence",
)  # fmt: skip


@dataclass(frozen=True, eq=False, kw_only=True)
class MonitorReport:
    """The open and recent signals of one analysis, as of the scanned period.

    analysis: its name; "" for the only analysis of `foci monitor`.
    signals: the columns of `Result.signals`, for each signal that is open or has lately ended.
        The new ones come first, then the ongoing ones, then the ended ones. The further
        column `store` has the store's path, for the commands that the advice shows.
    alarms: each cluster of those signals, oldest first: `signal, date, start, locations, streams,
        observed, expected, score, recurrence`.
    curves: the counts in each signal's locations and streams: `signal, date, observed, expected`.
    to_send: the ids of the signals that are new, have gained cases, or are over.
    faults: why the monitor could not do its job, if it could not. They are also warnings.
    overtaken: another run recorded this period while this one was at work, and has told the news.
    recorded: the store has this run. It has not if it is already at a later period.
    """

    analysis: str = ""
    signals: pd.DataFrame
    alarms: pd.DataFrame
    curves: pd.DataFrame
    to_send: Sequence[str] = ()
    faults: Sequence[str] = ()
    overtaken: bool = False
    recorded: bool = True


@deferrable("fit", "warnings")
@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """Whether something is happening, where, of what kind, and how sure that is.

    None stands for what a method does not give, and for the alarm of an uncalibrated scan. The
    fields that begin with an underscore are foci's own: reports get a `View` in their place.

    fit: for each `stream`, the shares of its recent `counts` that fell `below` and `above` their
        forecast interval, and the `nominal` share on each side.
    completeness: for the last periods, by `date`, the `share` of their cases reported so far.
    comparison: for each `cluster`, `column` and `value`, the cluster's cases (`observed`) and the
        `usual` ones, each also as a share.
    cases: the clusters' own rows of the input. They go to cases.csv and nowhere else.
    briefing: what the monitor has to tell beyond `signals`.
    """

    settings: Mapping[str, Any]
    region_wide: bool
    warnings: Sequence[str]
    _scanner: Scanner[Any]
    _window: Window
    _findings: Findings
    _reference: Reference | None = None
    _calibration: Calibration | None = field(default=None, kw_only=True)
    signals: pd.DataFrame | None = field(default=None, kw_only=True)
    fit: pd.DataFrame | None = field(default=None, kw_only=True)
    completeness: pd.DataFrame | None = field(default=None, kw_only=True)
    comparison: pd.DataFrame | None = field(default=None, kw_only=True)
    cases: pd.DataFrame | None = field(default=None, kw_only=True)
    briefing: MonitorReport | None = field(default=None, kw_only=True)

    @property
    def data(self) -> Counts:
        """The counts up to the scanned period."""
        return self._scanner.data

    @property
    def method(self) -> str:
        return str(self._scanner.method.name)

    @property
    def date(self) -> Time:
        """The scanned period, by its first day."""
        return self.data.periods.start(self._window.period)

    @property
    def score(self) -> float:
        """The natural log of the Bayes factor, or the largest log-likelihood ratio."""
        return self._findings.score

    @property
    def probability(self) -> float | None:
        """P(outbreak | data) under the model."""
        return self._findings.probability

    @property
    def p_value(self) -> float | None:
        return self._findings.p_value

    @property
    def alarm(self) -> bool | None:
        """Whether the score passes the threshold, with a cluster that has enough cases."""
        if self._reference is None:
            return None
        clusters = self._findings.clusters
        if not (clusters and self._reference.passes(self.score)):
            return False
        enough = self._reference.has_enough_cases(clusters[0])
        return enough or any(map(self._reference.alarms, clusters))

    @property
    def threshold(self) -> float | None:
        return self._reference.threshold if self._reference else None

    @property
    def recurrence(self) -> float | None:
        """Periods between scores this high: by chance, or against history among earlier ones."""
        return self._reference.recurrence(self.score) if self._reference else None

    @property
    def input(self) -> Account:
        return self.data.account

    @cached_property
    def clusters(self) -> pd.DataFrame:
        """One row for each cluster, strongest first."""
        rows = self._cluster_rows()
        return pd.DataFrame(rows) if rows else pd.DataFrame(columns=list(CLUSTER_COLUMNS))

    def _cluster_rows(self) -> list[dict[str, Any]]:
        alarm = bool(self.alarm)
        return [self._cluster_row(cluster, alarm) for cluster in self._findings.clusters]

    def _evidence(self, score: float) -> str | None:
        """The grade of a score, if it is known how rare such a score is by chance.

        A Bayes factor above k has a chance of at most 1 / k, which serves where nothing was drawn.
        """
        if isinstance(self._reference, Chance):
            return grade(self._reference.recurrence(score), self.data.periods.unit)
        if self._scanner.usual_basis == "chance":
            return grade(math.exp(min(score, 700.0)), self.data.periods.unit)
        return None

    def _cluster_row(self, cluster: Cluster, alarm: bool) -> dict[str, Any]:
        data, reference = self.data, self._reference
        shared = (
            [data.locations.ids[position] for position in cluster.locations],
            [data.streams[position] for position in cluster.streams],
            data.periods.start(cluster.start),
            data.periods.end(cluster.end),
            round(cluster.observed),
            cluster.expected,
            cluster.score,
            cluster.probability,
            cluster.p_value,
            alarm and reference.alarms(cluster) if reference else None,
            reference.recurrence(cluster.score) if reference else None,
            self._evidence(cluster.score),
        )
        return {**dict(zip(CLUSTER_COLUMNS, shared, strict=True)), **cluster.details}

    @cached_property
    def locations(self) -> pd.DataFrame:
        """One row for each location, with its counts over all streams in the scanned window.

        `cluster` is the rank of its cluster, from 1. Most models hold one outbreak, so the
        strongest takes `probability`; `cluster_probability` is from the scan that found a cluster.
        """
        places, findings = self.data.locations, self._findings
        rank, within = np.full((2, len(places)), np.nan)
        for position, cluster in reversed(list(enumerate(findings.clusters))):
            rank[cluster.locations] = position + 1
            if cluster.location_probabilities is not None:
                within[cluster.locations] = cluster.location_probabilities
        counts, expected = self._window.filled
        seen = (~np.isnan(self._window.counts + self._window.expected)).any(axis=(0, 2))
        return pd.DataFrame(
            {
                "location": places.ids,
                "name": places.names,
                "probability": np.nan if findings.probabilities is None else findings.probabilities,
                "observed": pd.array(np.where(seen, counts.sum(axis=(0, 2)), np.nan), "Int64"),
                "expected": np.where(seen, expected.sum(axis=(0, 2)), np.nan),
                "cluster": pd.array(rank, "Int64"),
                "cluster_probability": within,
            }
        )

    @cached_property
    def events(self) -> pd.DataFrame:
        """The probability of each event type, given that there is an outbreak; likeliest first."""
        ranked = sorted(self._findings.events.items(), key=lambda pair: -pair[1])
        return pd.DataFrame(ranked, columns=["event", "probability"])

    @cached_property
    def windows(self) -> pd.DataFrame:
        """The probability of each window length, given that there is an outbreak."""
        return pd.DataFrame(self._findings.windows.items(), columns=["window", "probability"])

    @cached_property
    def parameters(self) -> pd.DataFrame | None:
        """The null's fitted parameters that this scan used, with a row for each stream."""
        fitted = self._scanner.parameters(self._window.period)
        return pd.DataFrame({"stream": self.data.streams, **fitted}) if fitted else None

    @cached_property
    def history(self) -> pd.DataFrame:
        """The dates and scores of earlier periods: against history, those that rank this one."""
        reference = self._reference
        pairs = zip(reference.periods, reference.earlier, strict=True) if reference else ()
        rows = [(self.data.periods.start(period), score) for period, score in pairs]
        return pd.DataFrame(rows, columns=["date", "score"])

    def to_dict(self) -> dict[str, Any]:
        """The result as strict JSON values: ISO dates, and None in place of NaN."""
        return dict(json_value(self._document()))

    def _document(self) -> dict[str, Any]:
        periods, reference, calibration = self.data.periods, self._reference, None
        if reference is not None:
            calibration = {**asdict(reference.standing(self.score)), "basis": reference.basis}
        document = {
            "format": FORMAT,
            "method": self.method,
            "date": self.date,
            "period": periods.unit,
            "start": periods.start(self._window.start),
            "end": periods.end(self._window.period),
            "score": self.score,
            "probability": self.probability,
            "p_value": self.p_value,
            "alarm": self.alarm,
            "threshold": self.threshold,
            "recurrence": self.recurrence,
            "region_wide": self.region_wide,
            "calibration": calibration,
            "clusters": self.clusters,
            "events": self.events,
            "windows": self.windows,
            "locations": self.locations,
            "fit": self.fit,
            "parameters": self.parameters,
            "completeness": self.completeness,
            "input": self.input.to_dict(),
            "warnings": self.warnings,
            "settings": self.settings,
        }
        if self.signals is not None:
            document["signals"] = self.signals
        if self.briefing is not None:
            document["faults"] = self.briefing.faults
        if self.comparison is not None:
            document["comparison"] = self.comparison
        return document

    def to_json(self) -> str:
        return json.dumps(self.to_dict(), indent=2, allow_nan=False)

    def _repr_html_(self) -> str | None:
        return notebook.html_of(self)

    def __repr__(self) -> str:
        verdict = {True: "alarm", False: "no alarm", None: "not calibrated"}[self.alarm]
        return f"<Result: {self.method} on {self.date}, score {self.score:.2f}, {verdict}>"


def records(frame: pd.DataFrame) -> list[dict[str, Any]]:
    """The rows as dictionaries; several times quicker than `to_dict` on a small frame."""
    names = list(frame.columns)
    rows = zip(*(column.tolist() for _, column in frame.items()), strict=True) if len(frame) else ()
    return [dict(zip(names, row, strict=True)) for row in rows]


def json_value(value: Any) -> Any:
    """`value` in the types of strict JSON; a data frame becomes a list of rows."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, str):
        return str(value)
    if value is None or isinstance(value, int):
        return value
    if value is pd.NA or value is pd.NaT:
        return None
    if isinstance(value, dt.date):
        return value.isoformat()[:10]
    if isinstance(value, pd.DataFrame):
        return json_value(records(value))
    if isinstance(value, Mapping):
        return {str(key): json_value(item) for key, item in value.items()}
    return [json_value(item) for item in value]
