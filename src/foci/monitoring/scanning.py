"""Which periods a run scans, and scanning them one after another with the least work."""

import json
from collections.abc import Iterable, Mapping
from functools import cache
from hashlib import sha256
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from foci.alarm.calibration import Calibration, Draw
from foci.alarm.diagnostics import is_region_wide
from foci.alarm.replay import is_judged
from foci.alarm.result import Result
from foci.alarm.scan import bind, scan_latest
from foci.alarm.threshold import Rule
from foci.data.counts import Counts
from foci.data.periods import Periods
from foci.monitoring.faults import first_filled
from foci.monitoring.state import (
    DIGEST_DIGITS,
    GRADES,
    AnalysisState,
    Label,
    Scan,
    Score,
    Sighting,
    Signal,
    cells,
    recent_periods,
)
from foci.nulls.model import NullModel
from foci.scans.findings import Cluster
from foci.scans.method import Method, Run, Scanner, member_counts
from foci.support.errors import InputError
from foci.support.notices import Notice, Public


def window_digest(data: Counts, start: int, period: int) -> str:
    """Of the cases from `start` to `period`. A location or stream without any leaves no trace."""
    counts = data.values[start : period + 1]
    when, where, what = index = np.nonzero(counts)
    digest = sha256()
    for names, positions in ((data.locations.ids, where), (data.streams, what)):
        used, ranks = np.unique(positions, return_inverse=True)
        digest.update(json.dumps([names[position] for position in used]).encode())
        digest.update(ranks.astype("<i8").tobytes())
    digest.update(when.astype("<i8").tobytes())
    digest.update(np.nan_to_num(counts[index], nan=-1.0).astype("<f8").tobytes())
    return digest.hexdigest()[:DIGEST_DIGITS]


@cache
def code_digest() -> str:
    """Of the release and of the code behind a score, which can change within one version."""
    package, digest = Path(__file__).parents[1], sha256(version("foci").encode())
    for folder in ("alarm", "data", "nulls", "scans", "stats"):
        for path in sorted((package / folder).rglob("*.py")):
            digest.update(path.read_bytes())
    return digest.hexdigest()


def model_digest(settings: Mapping[str, Any]) -> str:
    """Of all that judges a period, apart from the data. `settings` are those of `describe`."""
    kept = {key: value for key, value in settings.items() if key not in ("streams", "holidays")}
    return sha256(json.dumps([code_digest(), kept]).encode()).hexdigest()[:DIGEST_DIGITS]


def export_digest(data: Counts) -> str:
    last = len(data.periods) - 1
    return window_digest(data, max(last - recent_periods(data.periods), 0), last)


def score_digests(scanner: Scanner[Any], rule: Rule, seed: int) -> list[str]:
    """For each period, a digest of all that its background score can rest on.

    That is the code, the method, the rule, the map, and every period up to it. After the colon
    comes a digest without the earlier periods, which outlasts an export that drops the oldest.
    """
    data, method = scanner.data, scanner.method
    places = data.locations
    setup = [code_digest(), type(method).__qualname__, method.settings(), data.periods.unit]
    setup += [rule.threshold if isinstance(rule.threshold, str) else None, seed]
    digest = sha256(json.dumps([*setup, places.ids, places.geographic, data.streams]).encode())
    for column in (places.coordinates, places.population):
        digest.update(b"" if column is None else column.tobytes())
    digest.update(places.nearness.contents() + data.nodes.contents())
    digests, fixed = [], digest.copy()
    for period in range(len(data.periods)):
        own = fixed.copy()
        for part in data.contents(period):
            own.update(part)
        digest.update(own.digest())
        digests.append(f"{digest.hexdigest()[:DIGEST_DIGITS]}:{own.hexdigest()[:DIGEST_DIGITS]}")
    return digests


def due_periods(
    state: AnalysisState, data: Counts, first: int, since: Label = None
) -> tuple[range, list[str]]:
    """The periods to scan, up to the last of `data`, with warnings. None before `first` can be.

    since: the period that its family had reached, if the data have brought a new analysis.
    """
    periods, unit = data.periods, data.periods.unit
    last = len(periods) - 1
    if state.period is None:
        reached = last if since is None else periods.starts.searchsorted(periods.point(since))
        back = 0 if since is None else recent_periods(periods) - 1
        return range(max(min(int(reached), last) - back, first), last + 1), []
    unseen = int(np.searchsorted(periods.starts, periods.point(state.period), side="right"))
    if unseen < first or not unseen:
        return range(first, last + 1), _gap(state.period, periods, first)
    recent = range(max(unseen - recent_periods(periods), first), unseen)
    revised = next((period for period in recent if _has_changed(state, data, period)), None)
    early = first_filled(state, data)
    if early is not None:
        revised = max(min(early, last if revised is None else revised), first)
    if revised is None:
        return range(min(unseen, last), last + 1), []
    template = (
        "Counts have changed since the last run, so the {unit}s from {day} on were scanned again."
    )
    notice = Notice("revised", template, unit=Public(unit), day=Public(periods.start(revised)))
    return range(revised, last + 1), [notice]


def _gap(scanned: Label, periods: Periods, first: int) -> list[str]:
    step = (periods.starts[first] - periods.point(scanned)).astype(int)
    length = (periods.ends[first] - periods.starts[first]).astype(int) + 1
    if step < 1.5 * length:  # the very next period, allowing for months of unequal length
        return []
    template = "The {span} were not scanned, since the data do not reach back far enough."
    span = f"{periods.unit}s between {scanned} and {periods.start(first)}"
    return [Notice("unscanned-periods", template, span=Public(span))]


def _has_changed(state: AnalysisState, data: Counts, period: int) -> bool:
    scan = state.scans.get(data.periods.start(period))
    if scan is None or scan.start < data.periods.start(0):
        return False
    return scan.digest != window_digest(data, data.periods.index(scan.start), period)


_STANDS_OUT = 2.0  # a cluster with this many times the region's rise is an event of its own
_CLEARLY_HIGH = 4.5  # the log-likelihood ratio of three standard deviations

Outbreak = tuple[Label, Label, list[str], list[str]]  # start, last period, locations, streams


class PeriodScanner:
    """Scans of the periods of `data`, which share baselines and background scores.

    These are made afresh only when the confirmed outbreaks change.
    """

    def __init__(self, data: Counts, method: Method, rule: Rule, run: Run) -> None:
        self.data, self._method, self._rule, self._run = data, method, rule, run
        self._outbreaks: list[Outbreak] = []
        self._bound: Scanner[Any] | None = None
        self._spare: NullModel | None = None
        self._digests: list[str] = []
        self._scores: dict[str, float] = {}  # by digest
        self._further: dict[Draw, float] = {}

    def remember(self, state: AnalysisState) -> None:
        """Take up the scores of the last run that still hold.

        Dropping the oldest periods moves every baseline a little. A draw from the null as it was
        serves as well as a new one, so those stay, up to the first period whose counts differ.
        """
        self._scores.update(state.scores.values())
        periods = self.data.periods
        if state.first is None or state.first >= periods.start(0):
            return
        scanner = self.scanner(state.signals, len(periods) - 1)
        if not Calibration(scanner, self._rule, self._run).by_chance:
            return
        for label, digest in zip(periods.starts.tolist(), self._digests, strict=True):
            if old := state.scores.get(label):
                if old.digest.partition(":")[2] != digest.partition(":")[2]:
                    break
                self._scores[digest] = old.score

    def scores(self) -> dict[Label, Score]:
        """The background scores that hold for the data as they were last scanned."""
        return {
            self.data.periods.start(period): Score(self._digests[period], score)
            for period, score in self._valid_scores().items()
        }

    def _valid_scores(self) -> dict[int, float]:
        pairs = enumerate(self._digests)
        return {period: self._scores[digest] for period, digest in pairs if digest in self._scores}

    def scanner(self, signals: Iterable[Signal], period: int) -> Scanner[Any]:
        """A scanner that knows the confirmed outbreaks, as far as they were seen before `period`.

        What a scan finds is then no input of the same scan, so a rerun repeats it.
        """
        before = self.data.periods.start(max(period - 1, 0))
        confirmed = [signal.until(before) for signal in signals if signal.verdict == "confirmed"]
        outbreaks = [
            (each.start, each.last_seen if each.is_open else each.end, each.locations, each.streams)
            for each in confirmed
            if each.sightings and each.last_seen >= self.data.periods.start(0)
        ]
        if self._bound is None or outbreaks != self._outbreaks:
            self._bound = None  # frees its baselines before the next ones are made
            self._bound = bind(_with_outbreaks(self.data, outbreaks), self._method)
            if not self._bound.prospective:
                raise InputError("A retrospective scan cannot be monitored. Use a prospective one.")
            self._outbreaks = outbreaks
            old, self._digests = (
                self._digests,
                score_digests(self._bound, self._rule, self._run.seed),
            )
            kept = self._further.items()
            self._further = {at: s for at, s in kept if old[at[0]] == self._digests[at[0]]}
        return self._bound

    def null(self, signals: Iterable[Signal], period: int) -> NullModel:
        """The scan's own, or for a method without forecasts the one that suits the data."""
        scanner = self.scanner(signals, period)
        if scanner.forecasts:
            return scanner.null
        if self._spare is None or self._spare.data is not scanner.data:
            self._spare = scanner.chosen_null().fit(scanner.data, self._method.baseline_length)
        return self._spare

    def can_judge(self, period: int) -> bool:
        """Whether the period has a threshold that needs no simulation in place of history."""
        return is_judged(Calibration(self.scanner((), period), self._rule, self._run), period)

    def scan(self, signals: Iterable[Signal], period: int) -> Result:
        """The result for `period`. Before the last period, it has clusters only for an alarm."""
        scanner, last = self.scanner(signals, period), len(self.data.periods) - 1
        scores = self._valid_scores()
        if period == last:
            result = scan_latest(scanner, self._rule, self._run, scores, self._further)
        else:
            calibration = Calibration(scanner, self._rule, self._run, scores, self._further)
            self._score_ahead(calibration, period)
            result = Result({}, False, (), scanner, *calibration.judge(period, alarms_only=True))
        self._scores.update((self._digests[earlier], score) for earlier, score in scores.items())
        return result

    def _score_ahead(self, calibration: Calibration, period: int) -> None:
        """Add what all the remaining periods are ranked among, in one piece of work.

        While a confirmed outbreak may still grow, those scores would not last.
        """
        if any(last >= self.data.periods.start(period - 1) for _, last, _, _ in self._outbreaks):
            return
        calibration.prepare(range(period, len(self.data.periods)))


def _with_outbreaks(data: Counts, outbreaks: list[Outbreak]) -> Counts:
    if not outbreaks:
        return data
    known = np.zeros(data.values.shape, dtype=bool)
    for outbreak in outbreaks:
        known[cells(data, *outbreak)] = True
    return data.with_known(known)


def scan_summary(result: Result, model: str) -> Scan:
    data, window = result.data, result._window
    digest = window_digest(data, window.start, window.period)
    start, threshold = data.periods.start(window.start), result.threshold or 0.0
    return Scan(start, digest, float(result.score), threshold, bool(result.alarm), model)


def sightings(result: Result) -> list[Sighting]:
    """The clusters that pass the threshold. An alarm always has one: its strongest."""
    if not result.alarm:
        return []
    rows: list[Mapping[str, Any]] = result.clusters.to_dict("records")
    return [
        Sighting(
            result.date,
            row["start"],
            tuple(row["locations"]),
            tuple(row["streams"]),
            row["observed"],
            row["expected"],
            row["score"],
            row["recurrence"],
            _is_part_of_wider_rise(result, cluster),
            clear=_clearly_high(result, cluster),
            evidence=row.get("evidence") if row.get("evidence") in GRADES else None,
        )
        for rank, (row, cluster) in enumerate(zip(rows, result._findings.clusters, strict=True))
        if row["alarm"] or (rank == 0 and not any(row["alarm"] for row in rows))
    ]


def _is_part_of_wider_rise(result: Result, cluster: Cluster) -> bool:
    if cluster.details.get("kind") == "scattered":
        return True
    window = cluster.window or result._window
    span = window.rows(cluster)
    observed, expected = (layer[span][..., cluster.streams].sum() for layer in window.filled)
    stands_out = cluster.observed * expected >= _STANDS_OUT * observed * cluster.expected
    return not stands_out and is_region_wide(result._scanner, window, cluster)


def _clearly_high(result: Result, cluster: Cluster) -> tuple[str, ...]:
    """The members that chance would hardly make this high, even without their neighbours."""
    observed, expected = member_counts(cluster, result._window)
    ratios = np.maximum(observed / np.maximum(expected, 1e-9), 1.0)
    high = (observed * np.log(ratios) - expected * (ratios - 1) > _CLEARLY_HIGH) & (observed > 1)
    return tuple(result.data.locations.ids[member] for member in cluster.locations[high])
