"""Shao's study of generalized fast subset sums: learning, table 1, and telling types apart."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

import foci
from benchmarks.papers import backgrounds, layout
from benchmarks.papers.subset_sums import paper_method
from foci.study.outbreaks import Outbreaks

MAX_SIZE = 30  # the paper gives none
TRAINING, TESTING = 100, 200
SETS_OF_25 = 10
UNIFORM = tuple(step / 10 for step in range(1, 11))
MIXTURE = (0.2, 0.8)
PAPER = {  # days and overlap of MBSS, FSS, uniform GFSS and learned GFSS
    "cough": ("6.05, 50", "5.37, 59", "5.52, 61", "5.51, 62", "-0.54", "+12.2", "+2.8"),
    "nausea": ("4.11, 52", "3.91, 67", "3.88, 69", "3.88, 70", "-0.23", "+17.9", "+2.4"),
}
_TRAINING_DAYS = 4000


def tables() -> Iterator[str]:
    places = {place: backgrounds.two_streams(place) for place in backgrounds.PLACES}
    rows = [
        (labels, truth, *(_recovered(data, truth, labels == "All") for data in places.values()))
        for labels in ("With a case", "All")
        for truth in (0.2, 0.4, 0.6, 0.8, 1.0)
    ]
    title = f"The mean sparsity learned from 25 outbreaks: least to most of {SETS_OF_25} sets:"
    yield layout.table(title, ["Labelled locations", "True sparsity", *places], rows)
    rows = [
        (place, rule, *_weights(data.select("cough"), rule))
        for place, data in places.items()
        for rule in ("mixture", "posterior")
    ]
    title = "Learned weights in per cent, from 100 outbreaks with sparsity 0.2 or 0.8:"
    yield layout.table(title, ["Data", "Rule", *UNIFORM], rows)
    rows = []
    for stream, figures in PAPER.items():
        rows.append((stream, "The paper", *figures))
        rows += [
            (stream, place, *_detection(data.select(stream))) for place, data in places.items()
        ]
    headings = ["Stream", "Data", "MBSS", "FSS", "Uniform", "Learned", "Days, learned - MBSS"]
    headings += ["Overlap, learned - MBSS", "Overlap, learned - FSS"]
    title = "Days to detect, and overlap on day 7 in per cent, for that mixture (table 1):"
    yield layout.table(title, headings, rows)
    rows = [("The paper", 72, 75, "about 80", "about 80", "about 90")]
    rows += [(place, *_discrimination(data)) for place, data in places.items()]
    headings = ["Data", "Cough", "Nausea", "Two streams: sparsity", "Impacts", "Both"]
    yield layout.table("The right type's posterior on day 14, in per cent:", headings, rows)


def _outbreaks(data: foci.Counts, count: int, sparsity, seed: int, **settings):
    region = {"shape": "compact", "size": (1, MAX_SIZE), "sparsity": sparsity}
    return backgrounds.outbreaks(data, count, **region, seed=seed, **settings)


def _learned(data: foci.Counts, outbreaks, rule: str = "mixture") -> dict[float, float]:
    start = paper_method(UNIFORM, 3, MAX_SIZE)
    method = foci.learn(data, outbreaks, start, learn=["sparsity"], sparsity=rule)
    return method.events["compact"].sparsity


def _recovered(both: foci.Counts, truth: float, whole: bool) -> str:
    """The paper labels only locations that got a case; `whole` labels all that were aimed at."""
    data = both.select("cough")
    sets = [_outbreaks(data, 25, truth, seed) for seed in range(SETS_OF_25)]
    if whole:
        sets = [Outbreaks(replace(one, locations=one.region) for one in each) for each in sets]
    learned = (_learned(data, each) for each in sets)
    means = [sum(value * weight for value, weight in each.items()) for each in learned]
    return f"{min(means):.2f} to {max(means):.2f}"


def _weights(data: foci.Counts, rule: str) -> list[str]:
    learned = _learned(data, _outbreaks(data, TRAINING, MIXTURE, 40), rule)
    return [f"{100 * learned.get(value, 0):.0f}" for value in UNIFORM]


def _detection(data: foci.Counts) -> list[str]:
    learned = _learned(data, _outbreaks(data, TRAINING, MIXTURE, 40))
    sparsities = {"mbss": 1.0, "fss": 0.5, "uniform": UNIFORM, "learned": learned}
    methods = {name: paper_method(each, 3, MAX_SIZE) for name, each in sparsities.items()}
    outbreaks = _outbreaks(data, TESTING, MIXTURE, 41)
    study = foci.evaluate(data, methods, outbreaks, false_alarm_every=30, workers=1)
    return [
        *(f"{row.days:.2f}, {100 * row.overlap:.0f}" for row in study.summary[:-1].itertuples()),
        layout.difference(study, "learned", "mbss", "days"),
        *(layout.points(study, "learned", other, "overlap") for other in ("mbss", "fss")),
    ]


def _discrimination(data: foci.Counts) -> Iterator[str]:
    for stream in data.streams:
        yield from _type_posteriors(data.select(stream), [(1,), (1,)], [("sparsity",)])
    lessons = [("sparsity",), ("impacts",), ("sparsity", "impacts")]
    yield from _type_posteriors(data, [(1, 0.5), (0.5, 1)], lessons)


def _type_posteriors(data: foci.Counts, effects, lessons) -> list[str]:
    """Two types, each with its sparsity and its effects on the streams.

    They are learned from repeats of the background, which give each outbreak room of its own.
    """
    long, half = _repeated(data), _TRAINING_DAYS // 2
    training, testing = [], []
    for number, (sparsity, own) in enumerate(zip(MIXTURE, effects, strict=True)):
        slopes = np.multiply(list(backgrounds.slopes(data).values()), own)
        kind = {"type": f"p = {sparsity}", "streams": dict(zip(data.streams, slopes, strict=True))}
        first, last = number * half + backgrounds.WARM_UP, (number + 1) * half - 1
        span = {"start": long.periods.start(first), "end": long.periods.end(last), "apart": True}
        training.append(_outbreaks(long, TRAINING // 2, sparsity, 42 + number, **kind, **span))
        testing += _outbreaks(data, TESTING // 2, sparsity, 44 + number, **kind)
    labelled = training[0] + training[1]
    alike = {f"p = {sparsity}": dict.fromkeys(data.streams, 1.5) for sparsity in MIXTURE}
    start = replace(paper_method(UNIFORM, 3, MAX_SIZE), events=alike)
    methods = {}
    for lesson in lessons:
        method = foci.learn(labelled.inject(long), labelled, start, learn=lesson)
        constant = {name: replace(event, growth="none") for name, event in method.events.items()}
        methods[" and ".join(lesson)] = replace(method, events=constant)
    study = foci.evaluate(data, methods, testing, workers=1)
    return [layout.percent(study.by_day.loc[(name, 14)], "type_probability") for name in methods]


def _repeated(data: foci.Counts) -> foci.Counts:
    values = data.values[np.arange(_TRAINING_DAYS) % len(data.periods)]
    periods = foci.Periods.regular("day", data.periods.start(0), _TRAINING_DAYS)
    return foci.Counts(values, periods, data.locations, data.streams)
