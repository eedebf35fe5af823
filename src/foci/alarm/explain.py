"""`foci.explain`: why a location did or did not alarm, and how many more cases it would take."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from foci.alarm.cases_needed import Trials, alarming_cells
from foci.alarm.result import FORMAT, Result, json_value, records
from foci.alarm.scan import bind, scan_latest
from foci.alarm.threshold import Reference, rule_of
from foci.data.counts import Counts
from foci.data.locations import Locations
from foci.data.periods import Periods, Time, When
from foci.scans.method import Method, Run
from foci.support import checks
from foci.support.arrays import Flags, Floats
from foci.support.errors import InputError, unknown
from foci.support.executor import Executor
from foci.support.text import listing
from foci.support.workers import open_executor

_USUAL = 0.975  # the share of counts without an outbreak that are at most `usual_most`


@dataclass(frozen=True, eq=False)
class Context:
    """What the words, the map and masking need to know of the scan.

    period: the explained one, as a position in `periods`.
    baseline: the null's name; "" if the score compares the window with a study period.
    counts: (W, N, M) those of the window.
    clusters: the locations of each cluster, as positions.
    """

    places: Locations
    periods: Periods
    period: int
    baseline: str
    counts: Floats
    clusters: Sequence[Any]


@dataclass(frozen=True, eq=False, repr=False)
class Explanation:
    """Why each location did or did not alarm. With a `place`, the tables hold that one alone.

    streams: a row for each location and stream. `observed` and `expected` are those of the period
        `counted`. Without an outbreak, 97.5% of counts are at most `usual_most`. `alarm` says that
        an alarming cluster holds the location and the stream. `cluster` and `score` are those of
        its cluster, if it has one. `cases_needed` is the fewest further cases in that period that
        would make it alarm, and `estimated` says that this was not tried. `reason` is "alarm",
        "too-few-cases", "below-threshold", "out-of-reach", "missing" or "no-baseline".
    counted: the scanned period, or the latest one before it that has expected counts.
    periods: the place's `observed` and `expected` counts in the window, by `date`.
    parts: each `part` of the place's expected count, with its `value`. They multiply to that count.
    """

    place: str | None
    date: Time
    counted: Time
    threshold: float
    streams: pd.DataFrame
    periods: pd.DataFrame | None
    parts: pd.DataFrame | None
    settings: Mapping[str, Any]
    warnings: Sequence[str]
    _context: Context
    mask_below: int | None = None

    @cached_property
    def locations(self) -> pd.DataFrame:
        """For each location, the row of `streams` that is nearest to an alarm."""
        rows = self.streams
        ranked = rows.sort_values(
            ["alarm", "cases_needed", "score", "observed"], ascending=[False, True, False, False]
        )
        nearest = ranked.drop_duplicates("location").set_index("location")
        return nearest.loc[rows["location"].unique()].reset_index()

    def _own(self, column: str) -> Any:
        return None if self.place is None else json_value(self.locations[column].iloc[0])

    @property
    def stream(self) -> str | None:
        """The place's stream: the one that was asked for, or the one nearest to an alarm."""
        return self._own("stream")  # type: ignore[no-any-return]

    @property
    def observed(self) -> int | None:
        return self._own("observed")  # type: ignore[no-any-return]

    @property
    def expected(self) -> float | None:
        return self._own("expected")  # type: ignore[no-any-return]

    @property
    def alarm(self) -> bool:
        """Whether the place alarmed; without a place, whether any did."""
        return bool(self.streams["alarm"].any())

    @property
    def cases_needed(self) -> int | None:
        """0 if the place alarmed, and None if no number of cases would make it alarm."""
        return self._own("cases_needed")  # type: ignore[no-any-return]

    def to_dict(self) -> dict[str, Any]:
        """As strict JSON values. A place's row of `locations` also stands at the top."""
        document = {
            "format": FORMAT,
            "method": self.settings["method"],
            "date": self.date,
            "counted": self.counted,
            "threshold": self.threshold,
            "place": self.place,
            "alarm": self.alarm,
        }
        if self.place is not None:
            document |= records(self.locations)[0] | {"periods": self.periods, "parts": self.parts}
        document |= {"locations": self.locations, "streams": self.streams}
        document |= {"mask_below": self.mask_below, "warnings": self.warnings}
        return dict(json_value(document | {"settings": self.settings}))

    def to_json(self) -> str:
        return json.dumps(self.to_dict(), indent=2, allow_nan=False)

    def __repr__(self) -> str:
        if self.place is None:
            return f"<Explanation: {len(self.locations):,} locations on {self.date}>"
        verdict = "alarm" if self.alarm else f"no alarm, cases_needed {self.cases_needed}"
        return f"<Explanation: {self.stream} in {self.place} on {self.date}, {verdict}>"


def explain(
    data: Counts | Result,
    method: Method | str | None = None,
    *,
    place: str | None = None,
    stream: str | None = None,
    on: When | None = None,
    false_alarm_every: int | None = None,
    threshold: str | float | None = None,
    min_cases: int | None = None,
    seed: int = 0,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool = False,
) -> Explanation:
    """Say what was expected, what came, and how many more cases would have raised an alarm.

    data: counts, or the `Result` of a scan or a monitor, whose own settings then hold.
    place: a location's id or name; all locations by default.
    stream: the one to explain; all by default. The scan covers all streams either way.

    The other arguments are as in `scan`.
    """
    with open_executor(workers, scheduler, progress) as executor:
        if isinstance(data, Result):
            if seed or any(
                x is not None for x in (method, on, false_alarm_every, threshold, min_cases)
            ):
                raise InputError("A Result has its settings. To change them, explain its counts.")
            return _explained(data, *_chosen(data.data, place, stream), executor)
        scanner = bind(data, method, on)
        chosen = _chosen(data, place, stream)
        rule = rule_of(data, false_alarm_every, threshold, min_cases)
        run = Run(checks.whole("seed", seed, least=0), executor, replicated=False)
        return _explained(scan_latest(scanner, rule, run), *chosen, executor)


def place_position(places: Locations, place: object) -> int:
    """Of the location with this id, or else of the only one with this name."""
    key = str(place).strip()
    if key in places.ids:
        return places.ids.index(key)
    names = [name.casefold() for name in places.names or ()]
    named = [at for at, name in enumerate(names) if name and name == key.casefold()]
    if len(named) > 1:
        ids = listing((places.ids[at] for at in named), 8, "or")
        raise InputError(f"Several locations are called {key!r}. Give its id: {ids}.")
    if not named:
        raise unknown("place", key, [*places.ids, *filter(None, places.names or ())])
    return named[0]


def _chosen(data: Counts, place: object, stream: str | None) -> tuple[int | None, Flags]:
    """The place's position, and (N, M) the cells to explain."""
    position = None if place is None else place_position(data.locations, place)
    cells = np.zeros(data.values.shape[1:], dtype=bool)
    rows = slice(None) if position is None else position
    cells[rows, slice(None) if stream is None else data.stream_position(stream)] = True
    return position, cells


def _explained(result: Result, place: int | None, chosen: Flags, executor: Executor) -> Explanation:
    calibration, reference = result._calibration, result._reference
    if calibration is None or reference is None:
        raise InputError(
            "This scan raises no alarms, so there is none to explain. Use a prospective method, "
            "and leave its calibration on."
        )
    data, window, scanner = result.data, result._window, result._scanner
    forecast = ~np.asarray(np.isnan(window.expected).all(axis=(1, 2)))
    row = len(window) - 1 - int(forecast[::-1].argmax())
    period, expected = window.start + row, window.expected[row]
    observed, alarm = window.counts[row], alarming_cells(result._findings, reference, chosen.shape)
    missing = np.isnan(observed)
    if data.ranges is not None and window.steps is not None:  # this score uses suppressed counts
        missing &= np.isnan(data.ranges[0, period])
    trials, wanted = Trials(calibration, reference, window, period), ~missing & ~np.isnan(expected)
    needed, estimated = trials.needed(chosen & wanted & ~alarm, executor, place is not None)
    rank, score = _clusters_of_cells(result, reference)
    reasons = {
        "alarm": alarm,
        "missing": missing,
        "no-baseline": np.isnan(expected),
        "out-of-reach": np.isnan(needed),
        "too-few-cases": score > reference.threshold,
    }
    layers = {
        "observed": observed,
        "expected": expected,
        "usual_most": _usual_most(result, row),
        "alarm": alarm,
        "cluster": rank,
        "score": score,
        "cases_needed": np.where(alarm, 0, needed),
        "estimated": estimated,
        "reason": np.select(list(reasons.values()), list(reasons), "below-threshold"),
    }
    baseline = scanner.null.label if scanner.forecasts else ""
    if getattr(scanner.method, "score", "expectation") != "expectation":
        baseline = ""
    clusters = [cluster.locations for cluster in result._findings.clusters]
    context = Context(data.locations, data.periods, period, baseline, window.counts, clusters)
    explanation = Explanation(
        None if place is None else data.locations.ids[place],
        result.date,
        data.periods.start(period),
        reference.threshold,
        _table(data, chosen, layers),
        None,
        None,
        result.settings,
        result.warnings,
        context,
    )
    return explanation if place is None else _with_details(explanation, result, place)


def _table(data: Counts, chosen: Flags, layers: Mapping[str, Any]) -> pd.DataFrame:
    places, streams = np.nonzero(chosen)
    names = data.locations.names
    table = pd.DataFrame(
        {
            "location": [data.locations.ids[at] for at in places],
            "name": [names[at] if names else None for at in places],
            "stream": [data.streams[at] for at in streams],
            **{name: layer[chosen] for name, layer in layers.items()},
        }
    )
    whole = ["observed", "usual_most", "cluster", "cases_needed"]
    return table.astype(dict.fromkeys(whole, "Int64"))


def _clusters_of_cells(result: Result, reference: Reference) -> tuple[Floats, Floats]:
    """(N, M) the rank and the score of each cell's cluster; one that alarms goes first."""
    rank, score = np.full((2, *result.data.values.shape[1:]), np.nan)
    ranked = list(enumerate(result._findings.clusters, start=1))
    for number, cluster in sorted(ranked, key=lambda one: (reference.alarms(one[1]), -one[0])):
        cells = np.ix_(cluster.locations, cluster.streams)
        rank[cells], score[cells] = number, cluster.score
    return rank, score


def _usual_most(result: Result, row: int) -> Floats:
    """(N, M) counts are negative binomial if the score allows for that, and otherwise Poisson."""
    from scipy.special import nbdtrik

    scanner, window = result._scanner, result._window
    means, excess = window.expected[row], np.zeros(1)
    if scanner.parameters(window.period):
        means = means * scanner.usual_risk(window.period)
        excess = scanner.null.moments(window.period, len(window))[1][row]
    shape = 1 / np.fmax(excess.astype(np.float64), 1e-7)
    most = np.ceil(nbdtrik(_USUAL, shape, shape / (shape + np.fmax(means, 1e-6))) - 1e-6)
    return np.where(np.isnan(means), np.nan, np.abs(most))


def _with_details(explanation: Explanation, result: Result, place: int) -> Explanation:
    data, window, context = result.data, result._window, explanation._context
    stream = data.stream_position(str(explanation.stream))
    periods = pd.DataFrame(
        {
            "date": [data.periods.start(at) for at in range(window.start, window.period + 1)],
            "observed": pd.array(window.counts[:, place, stream], "Int64"),
            "expected": window.expected[:, place, stream],
        }
    )
    parts: Mapping[str, float] = {}
    if context.baseline and explanation.expected is not None:
        parts = result._scanner.null.parts(window.period, (context.period, place, stream))
    table = pd.DataFrame({"part": list(parts), "value": list(parts.values())})
    return replace(explanation, periods=periods, parts=table)
