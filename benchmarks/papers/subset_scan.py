"""Neill, McFowland and Zheng (2010): subsets against circles, and Burkom against Kulldorff."""

from collections.abc import Iterator
from itertools import cycle, islice, product

import numpy as np

import foci
from benchmarks.papers import backgrounds, layout
from benchmarks.papers.subset_sums import SHAPES, SIZES

OUTBREAKS = 300
PAIRS_OF_STREAMS = 200
MAX_SIZES = (15, 30)  # the abstract gives none
STATISTICS = {"Burkom": "aggregation", "Kulldorff": "kulldorff"}

_SCAN = {"baseline": "mean", "baseline_length": 28, "max_window": 3}
_SCAN |= {"score": "expectation", "replicates": 0}


def tables() -> Iterator[str]:
    headings = ["Data", "Size", "Statistic", "Circles", "Subsets", "Subsets - circles"]
    headings += ["Wide interval", "Overlap of each", "Its difference"]
    rows = [("The paper", "", "both", "", "", "-1 to -2", "", "70, 83", "+13")]
    for size, place in product(MAX_SIZES, backgrounds.PLACES):
        rows += _against_circles(place, size)
    title = "Days to detect with two streams, and the weighted overlap on day 14 in per cent:"
    yield layout.table(title, headings, rows)
    headings = ["Data", "Burkom", "Kulldorff", "Kulldorff - Burkom", "Wide interval"]
    rows = [_against_each_other(place) for place in backgrounds.PLACES[1:]]
    title = "Days to detect with two of eight streams affected, and their overlap on day 14:"
    yield layout.table(title, [*headings, "Streams, Burkom", "Streams, Kulldorff"], rows)


def _subset_scans(size: int) -> dict[str, foci.Method]:
    return {
        name: foci.SubsetScan(**_SCAN, max_size=size, combine=combine, restarts=50)
        for name, combine in STATISTICS.items()
    }


def _against_circles(place: str, size: int) -> Iterator[tuple[str, ...]]:
    data, methods = backgrounds.two_streams(place), _subset_scans(size)
    for name, combine in STATISTICS.items():
        methods[f"{name} circles"] = foci.Circles(
            **_SCAN, max_size=size, combine=combine, max_share=1.0, min_cases=1
        )
    outbreaks = backgrounds.outbreaks(data, OUTBREAKS, shape=SHAPES, size=SIZES, seed=2)
    study = foci.evaluate(data, methods, outbreaks, false_alarm_every=30, workers=1)
    last = 100 * study.scans.xs(14, level="day")["weighted_overlap"]
    for name in STATISTICS:
        pair = name, f"{name} circles"
        yield (
            place,
            str(size),
            name,
            *(layout.days(study.summary.loc[method]) for method in pair[::-1]),
            layout.difference(study, *pair, "days"),
            layout.wide(study, *pair),
            f"{last[pair[1]].mean():.0f}, {last[name].mean():.0f}",
            layout.mean(last[name] - last[pair[1]], 1),
        )


def _against_each_other(place: str) -> tuple[str, ...]:
    """Each outbreak has its own pair of streams, and slopes in proportion to their noise."""
    data, rng = backgrounds.real(place), np.random.default_rng(2)
    slopes = np.sqrt(data.values.sum(axis=1).mean(axis=0) / backgrounds.ALLEGHENY["nausea"][0])
    outbreaks = []
    for seed, shape in enumerate(islice(cycle(SHAPES), PAIRS_OF_STREAMS)):
        streams = {data.streams[m]: slopes[m] for m in rng.choice(len(slopes), 2, replace=False)}
        outbreaks += backgrounds.outbreaks(
            data, 1, shape=shape, size=SIZES, streams=streams, seed=seed
        )
    study = foci.evaluate(
        data, _subset_scans(MAX_SIZES[0]), outbreaks, false_alarm_every=30, workers=1
    )
    return (
        place,
        *(layout.days(study.summary.loc[name]) for name in STATISTICS),
        layout.difference(study, "Kulldorff", "Burkom", "days"),
        layout.wide(study, "Kulldorff", "Burkom"),
        *(layout.percent(study.by_day.loc[(name, 14)], "stream_overlap") for name in STATISTICS),
    )
