"""Neill (2011), tables I to IV: fast subset sums against the multivariate Bayesian scan."""

from collections.abc import Iterator

import numpy as np

import foci
from benchmarks.papers import backgrounds, layout
from foci.scans.catalogue import make_method

OUTBREAKS = 400
# The shapes of the paper's ten regions, in its order.
SHAPES = ["compact"] * 2 + ["disjoint"] + ["elongated"] * 2 + ["irregular"] * 2
SHAPES += ["compact"] + ["elongated"] * 2
SIZES = (5, 15)


# By window: days and share detected of MBSS and FSS, then their precision, recall and overlap.
PAPER = {
    3: ("7.96 (91%)", "6.98 (97%)", "-0.99", "47, 65", "86, 71", "41, 49", "+7.3"),
    7: ("8.51 (90%)", "7.97 (95%)", "-0.54", "53, 71", "86, 75", "47, 57", "+10.0"),
}
# FSS minus MBSS in each region, with a window of 3: days (table I) and overlap (table III).
PAPER_DAYS = [-0.725, -0.565, -1.18, -0.9, -2.115, -1.055, -0.885, -0.255, -0.695, -1.51]
PAPER_OVERLAP = [0.4, -13.0, 1.7, 1.3, 20.9, 10.2, 0.3, 13.2, 22.2, 16.0]


def paper_method(sparsity, window: int, max_size: int) -> foci.SubsetSums:
    settings = {"sparsity": sparsity, "max_window": window, "max_size": max_size}
    return make_method("shao", settings)


def tables() -> Iterator[str]:
    studies = {place: _study(backgrounds.two_streams(place)) for place in backgrounds.PLACES}
    detection, accuracy = [], []
    for window, figures in PAPER.items():
        detection.append((window, "The paper", *figures[:3], ""))
        accuracy.append((window, "The paper", *figures[3:]))
        for place, study in studies.items():
            pair = f"fss {window}", f"mbss {window}"
            fss, mbss = (study.summary.loc[name] for name in pair)
            lead = layout.difference(study, *pair, "days"), layout.wide(study, *pair)
            detection.append((window, place, layout.days(mbss), layout.days(fss), *lead))
            measures = ("precision", "recall", "overlap")
            shares = (f"{100 * mbss[name]:.0f}, {100 * fss[name]:.0f}" for name in measures)
            accuracy.append((window, place, *shares, layout.points(study, *pair, "overlap")))
    headings = ["Window", "Data", "MBSS", "FSS", "FSS - MBSS", "Wide interval"]
    yield layout.table("Days to detect, and share detected (tables I and II):", headings, detection)
    headings = ["Window", "Data", "Precision", "Recall", "Overlap", "Overlap, FSS - MBSS"]
    title = "Accuracy of MBSS and FSS on day 7, in per cent (tables III and IV):"
    yield layout.table(title, headings, accuracy)
    rows = [
        (
            name,
            shape,
            f"{np.mean(paper, where=np.array(SHAPES) == shape):+.{digits}f}",
            *(_lead(study, shape, measure, digits) for study in studies.values()),
        )
        for name, measure, paper, digits in [
            ("Days", "days", PAPER_DAYS, 2),
            ("Overlap", "overlap", PAPER_OVERLAP, 1),
        ]
        for shape in sorted(set(SHAPES))
    ]
    title = "FSS - MBSS by shape, with a window of 3:"
    yield layout.table(title, ["Measure", "Shape", "The paper", *studies], rows)


def _study(data: foci.Counts):
    methods = {
        f"{name} {window}": paper_method(sparsity, window, len(data.locations))
        for window in PAPER
        for name, sparsity in {"mbss": 1.0, "fss": 0.5}.items()
    }
    outbreaks = backgrounds.outbreaks(data, OUTBREAKS, shape=SHAPES, size=SIZES, seed=1)
    return foci.evaluate(data, methods, outbreaks, false_alarm_every=30, workers=1)


def _lead(study, shape: str, measure: str, digits: int) -> str:
    values = study.detections.query("type == @shape")[measure] * (1 if measure == "days" else 100)
    return layout.mean(values["fss 3"] - values["mbss 3"], digits)
