"""`foci.evaluate`: each method scans each period of each simulated outbreak."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from inspect import signature
from itertools import chain, product
from typing import Any, Literal, get_args

import numpy as np

from foci.alarm.calibration import score_periods, with_suspects
from foci.alarm.scan import bind
from foci.alarm.threshold import budget_of
from foci.data.counts import Counts, as_counts
from foci.scans.catalogue import as_method
from foci.scans.findings import Findings
from foci.scans.method import Method, Run, Scanner
from foci.study.comparison import CONTROL, Study
from foci.study.metrics import MEASURES, agreement, false_alarm_rates, time_to_detect
from foci.study.models import usual_counts
from foci.study.outbreaks import Outbreak, Outbreaks, Placement, injected_layers
from foci.study.simulation import simulate, warm_up
from foci.support import checks, limits
from foci.support.arrays import Floats, Integers
from foci.support.errors import InputError
from foci.support.text import plural
from foci.support.workers import open_executor

Locate = Literal["map", "clusters", "none"]
_CELLS_A_TASK = 20_000  # locations x streams x periods


@dataclass(frozen=True, eq=False)
class _TrialSetup:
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
    setup = _TrialSetup(scanners, usual_counts(data), locate, run.seed)
    tasks = run.executor.map(_trials, setup, product(range(len(scanners)), batches), label)
    measures = np.full((len(scanners) * len(trials), longest, len(MEASURES)), np.nan)
    for rows, answer in zip(measures, chain.from_iterable(tasks), strict=True):
        rows[: len(answer)] = answer
    return measures.reshape(len(scanners), len(trials), longest, -1)


def _trials(setup: _TrialSetup, task: tuple[int, Sequence[tuple[Placement, str]]]) -> list[Floats]:
    method, batch = task
    return [_trial(setup, setup.scanners[method], outbreak, label) for outbreak, label in batch]


def _trial(setup: _TrialSetup, bound: Scanner[Any], outbreak: Placement, label: str) -> Floats:
    """(periods, MEASURES). Baselines follow the injected counts, as in real use."""
    # Later periods are left out for speed, unless their reports say how late the cases come.
    quiet = bound.data if bound.data.reports else bound.data.span(0, outbreak.stop)
    scanner = bound.with_counts(quiet.with_values(**injected_layers(quiet, [outbreak])))
    periods = range(outbreak.first, outbreak.stop)
    if setup.locate == "none":
        unmeasured = np.full((len(periods), len(MEASURES) - 1), np.nan)
        return np.column_stack([scanner.scores(periods), unmeasured])
    selected, shown = zip(*(_find(setup, scanner, period) for period in periods), strict=True)
    found = shown if setup.locate == "map" else selected
    return np.column_stack(
        [
            [findings.score for findings in found],
            _accuracy(setup, outbreak, found),
            [_type_accuracy(findings, label) for findings in found],
            [in_place(findings, outbreak.locations, len(setup.usual)) for findings in shown],
        ]
    )


def _find(setup: _TrialSetup, scanner: Scanner[Any], period: int) -> tuple[Findings, Findings]:
    """What the method selects, and what an alarm shows: its suspects, if it selects no cluster."""
    window = scanner.window(period)
    findings = scanner.find(window, Run(setup.seed, brief=setup.locate == "map"))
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


def _accuracy(setup: _TrialSetup, outbreak: Placement, found: Sequence[Findings]) -> Floats:
    """(periods, 5): precision, recall, overlap, weighted overlap, and the overlap of streams."""
    places, streams = (np.zeros((1 + len(found), size), bool) for size in setup.usual.shape)
    places[0, outbreak.locations] = True
    streams[0, outbreak.streams] = outbreak.cases.any(axis=(0, 1))
    for row, findings in enumerate(found, start=1):
        places[row, _located(findings, setup.locate)] = True
        if findings.clusters:
            streams[row, findings.clusters[0].streams] = True
    weights = setup.usual[:, outbreak.streams].sum(axis=1)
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
    clusters = findings.clusters[:1] if locate == "map" else findings.clusters
    return np.concatenate([np.empty(0, np.int64), *(cluster.locations for cluster in clusters)])


def _type_accuracy(findings: Findings, label: str) -> tuple[float, float]:
    """The right type's posterior, and whether it leads. A shared lead counts as a share."""
    if label not in findings.events:
        return np.nan, np.nan
    top = max(findings.events.values())
    leaders = [name for name, value in findings.events.items() if value > top - 1e-9]
    return findings.events[label], (label in leaders) / len(leaders)


Methods = Mapping[str, Method | str] | Iterable[Method | str] | Method | str

_SHAPES = ("compact", "elongated", "irregular", "disjoint")
_PILOT_OUTBREAKS = 24
_PILOT_ROUNDS = 4
_AIM = 0.45  # of an outbreak's duration: when the pilot wants it to be detected


def evaluate(
    data: Counts,
    methods: Methods,
    outbreaks: Iterable[Outbreak] | Mapping[str, Any] | None = None,
    *,
    false_alarm_every: int | None = None,
    locate: Locate = "map",
    seed: int = 0,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool = False,
) -> Study:
    """Put each outbreak into `data`, alone, and see how soon and how well each method finds it.

    methods: name -> method, or a list of methods. A random score, "random", is always added.
    outbreaks: from `foci.simulate`, or a table of its arguments. Unless that table has a severity
        or a strength, a pilot run picks a strength that the methods detect a little before
        halfway. By default there are 100, in four shapes.
    false_alarm_every: each method's threshold allows one alarm in this many periods of `data`.
    locate: what counts as the detected region: "map" is the locations above half the peak of the
        map, or without one the first cluster; "clusters" is all the clusters; "none" is faster,
        and counts any alarm as a detection, wherever it points.
    Other arguments are as in `scan`.
    """
    every = budget_of(as_counts(data), false_alarm_every)
    checks.choice("locate", locate, get_args(Locate))
    quiet = data.without_known().with_values(data.background)  # injected cases have no strata
    scanners = {name: _bind(quiet, name, method) for name, method in _named(methods).items()}
    bound = list(scanners.values())
    recipe = None
    if outbreaks is None or isinstance(outbreaks, Mapping):
        start = data.periods.start(max(warm_up(data), *(scanner.first for scanner in bound)))
        recipe = {"start": start, "seed": seed, **_recipe(outbreaks or {})}
        outbreaks = simulate(quiet, **recipe)
    chosen = _checked_outbreaks(outbreaks)
    periods = _background_periods(quiet, scanners, chosen, every)
    with open_executor(workers, scheduler, progress) as executor:
        run = Run(checks.whole("seed", seed, least=0), executor)
        background = np.array(
            [
                score_periods(scanner, periods, executor, f"Scoring history: {name}")
                for name, scanner in scanners.items()
            ]
        )
        if recipe is not None and not {"severity", "strength"} & set(recipe):
            strength = _informative_strength(quiet, bound, background, every, recipe, run)
            chosen = simulate(quiet, **recipe, strength=strength)
        measures = run_trials(quiet, bound, chosen, locate, run, "Scanning outbreaks")
    methods = {name: scanner.method for name, scanner in scanners.items()}
    return Study.with_control(data, methods, chosen, every, periods, background, measures, seed)


def _named(methods: Methods) -> dict[str, Method]:
    if isinstance(methods, Mapping):
        pairs = [(str(name), as_method(method)) for name, method in methods.items()]
    else:
        many = isinstance(methods, Iterable) and not isinstance(methods, str)
        listed: Any = methods if many else [methods]
        pairs = [(method.name, method) for method in map(as_method, listed)]
    if not pairs:
        raise InputError("There is no method to evaluate. Give some, such as ['gfss', 'circles'].")
    names = [CONTROL, *(name for name, _ in pairs)]
    for name in names:
        if names.count(name) > 1:
            aside = " (one is the control)" if name == CONTROL else ""
            raise InputError(
                f"Two methods are called {name!r}{aside}. Give each a name of its own."
            )
    return dict(pairs)


def _bind(data: Counts, name: str, method: Method) -> Scanner[Any]:
    try:
        scanner = bind(data, method)
    except InputError as error:
        raise InputError(f"Method {name!r}: {error}") from None
    if not scanner.prospective:
        raise InputError(f"Method {name!r} is retrospective. Evaluate a prospective one.")
    return scanner


def _recipe(given: Mapping[str, Any]) -> dict[str, Any]:
    for name in given:
        checks.choice("argument of simulate", name, list(signature(simulate).parameters)[1:])
    recipe = {name: value for name, value in given.items() if value is not None}
    if recipe.get("model") != "plume" and "region" not in recipe:
        recipe.setdefault("shape", _SHAPES)
    return recipe


def _checked_outbreaks(outbreaks: Any) -> Outbreaks:
    listed = list(outbreaks) if isinstance(outbreaks, Iterable) else [outbreaks]
    if not listed or not all(isinstance(outbreak, Outbreak) for outbreak in listed):
        raise InputError("outbreaks must be one or more outbreaks from foci.simulate(data).")
    return Outbreaks(listed)


def _background_periods(
    data: Counts, scanners: Mapping[str, Scanner[Any]], outbreaks: Outbreaks, every: int
) -> Integers:
    """The periods that set the thresholds: the same for all methods, and none without counts."""
    periods = data.periods
    earliest = min(periods.index(outbreak.start) for outbreak in outbreaks)
    slowest = max(scanners, key=lambda name: scanners[name].first)
    ready = scanners[slowest].first
    if earliest < ready:
        raise InputError(
            f"An outbreak starts on {periods.start(earliest)}, but method {slowest!r} has enough "
            f"history only from {periods.start(ready)}. Simulate with that as the start."
        )
    first = max(ready, min(earliest, warm_up(data)))
    usable = first + np.flatnonzero(~np.isnan(data.values[first:]).all(axis=(1, 2)))
    if len(usable) < every:
        raise InputError(
            f"A threshold for one false alarm in {plural(every, periods.unit)} needs that many to "
            f"be scored, and from {periods.start(first)} there are {len(usable)}. Add data, give "
            "an earlier start, or allow more false alarms."
        )
    return usable


def _informative_strength(
    data: Counts,
    scanners: Sequence[Scanner[Any]],
    background: Floats,
    every: int,
    recipe: Mapping[str, Any],
    run: Run,
) -> float:
    """The strength at which the methods, on average, detect other outbreaks of this recipe on time.

    The pilot's outbreaks are not those of the study, so no method is judged on what set the size.
    """
    pilot = {**recipe, "count": _PILOT_OUTBREAKS, "seed": recipe["seed"] + 1, "apart": False}
    strength = 1.0
    for _ in range(_PILOT_ROUNDS):
        outbreaks = simulate(data, **pilot, strength=strength)
        duration = outbreaks[0].duration
        if duration * _AIM <= 1:
            break
        scores = run_trials(data, scanners, outbreaks, "none", run, "Choosing a size")[..., 0]
        rates = np.array(list(map(false_alarm_rates, scores, background)))
        days, _ = time_to_detect(rates, np.array(duration), 1 / every)
        lateness = days.mean() / (_AIM * duration)
        if abs(lateness - 1) < 0.1:
            break
        strength *= float(lateness) ** 1.5
    return strength
