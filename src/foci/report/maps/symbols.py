"""What a map's colours and marks stand for, for the pictures and the page alike.

Each scale runs from light to dark, or from blue to orange, so that it survives colour blindness
and grey print. Warm colours are kept for alarms, so that a quiet period looks quiet.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from foci.report.maps.layout import Layout, Rings
from foci.report.view import SIGNIFICANT, ClusterView, Outcome, View
from foci.support.arrays import Floats, Integers

INK, MUTED, RULE = "#1b2430", "#566270", "#b4bcc6"
ALARM, CALM, LAND = "#b3340b", "#2a6496", "#e6e9e2"
_BLANK, _UNKNOWN, _LOW = "#f3f4f1", "#c4c4c4", "#5f9e8f"
_WARM = ("#feeccb", "#fdcf8f", "#f9a050", "#e2621d", "#9e2a08")
_COOL = ("#e0ebf4", "#bcd5e8", "#8bb6d8", "#548fc0", "#235a8c")
_CHANCES = (0.01, 0.05, 0.2, 0.5, 0.9)
_CHANCE_LABELS = ("Under 1%", "1–5%", "5–20%", "20–50%", "50–90%", "Over 90%")  # noqa: RUF001
_BEYOND_CHANCE = 2.0  # standard deviations


@dataclass(frozen=True, eq=False)
class Shading:
    """Location i has the colour and label at `classes[i]`."""

    title: str
    labels: tuple[str, ...]
    colours: tuple[str, ...]
    classes: Integers


def by_findings(found: Outcome) -> Shading:
    """Probabilities where the method gives them, and otherwise its clusters."""
    ramp = _WARM if found.clusters and found.bold else _COOL
    if found.chances is not None:
        classes = np.searchsorted(_CHANCES, np.nan_to_num(found.chances), side="right")
        return Shading("Probability of being affected", _CHANCE_LABELS, (_BLANK, *ramp), classes)
    labels = ("In no cluster", "In another cluster", "In the strongest cluster", "In a low cluster")
    classes = np.zeros(len(found.observed), np.int64)
    for rank, cluster in sorted(enumerate(found.clusters), key=lambda one: -len(one[1].locations)):
        classes[cluster.locations] = 3 if cluster.low else 1 if rank else 2
    used = 3 + any(cluster.low for cluster in found.clusters)
    return Shading("Clusters", labels[:used], (_BLANK, ramp[1], ramp[3], _LOW)[:used], classes)


def by_membership(count: int, members: Integers, title: str, warm: bool) -> Shading:
    classes = np.zeros(count, np.int64)
    classes[members] = 1
    return Shading(title, ("Outside", "Inside"), (_BLANK, _WARM[3] if warm else _COOL[2]), classes)


def by_cases_needed(needed: Floats) -> Shading:
    """Up to five classes with about as many locations each; 0 is an alarm, and NaN is unknown."""
    positive = needed[needed > 0]
    tops = positive
    if len(positive):
        tops = np.unique(np.quantile(positive, [0.2, 0.4, 0.6, 0.8, 1], method="lower"))
    bottoms = [positive[positive > top].min() for top in [0, *tops][:-1]]
    labels = [
        f"{top:,.0f}" if bottom == top else f"{bottom:,.0f} to {top:,.0f}"
        for bottom, top in zip(bottoms, tops, strict=True)
    ]
    colours = [_COOL[at] for at in np.linspace(0, 4, len(tops)).astype(int)]
    classes = np.searchsorted(tops, needed)
    others = (needed == 0, "Alarm", _WARM[3]), (np.isnan(needed), "No number", _UNKNOWN)
    for chosen, label, colour in others:
        if chosen.any():
            classes[chosen] = len(labels)
            labels, colours = [*labels, label], [*colours, colour]
    # Class 0 is drawn small, as nothing to look at. Here every location matters.
    return Shading("More cases needed", ("", *labels), (_BLANK, *colours), classes + 1)


def by_signals(counts: Integers) -> Shading:
    """How many signals each location was part of."""
    classes = np.searchsorted([1, 2, 3, 5, 10], counts, side="right")
    labels = ("None", "1", "2", "3 or 4", "5 to 9", "10 or more")[: classes.max() + 1]
    colours = _BLANK, *_WARM[max(5 - len(labels), 0) :]  # the highest class is always dark
    return Shading("Signals in each location", labels, colours[: len(labels)], classes)


def by_excess(found: Outcome) -> Shading:
    """Observed over expected, where the Poisson deviance puts the difference beyond chance.

    A location in a cluster has its counts in that cluster, which other streams would dilute.
    """
    observed, expected = found.observed.copy(), found.expected.copy()
    smallest_first = sorted(found.described, key=lambda one: len(one.locations))
    for cluster in reversed(smallest_first):
        if cluster.members:
            observed[cluster.locations] = cluster.members["observed"]
            expected[cluster.locations] = cluster.members["expected"]
    with np.errstate(all="ignore"):
        ratio = observed / expected
        deviance = 2 * (np.where(observed > 0, observed * np.log(ratio), 0) - observed + expected)
    classes = np.where(ratio < 1, 1, 2 + np.searchsorted([2, 4], ratio, side="right"))
    classes[~(deviance > _BEYOND_CHANCE**2)] = 0
    classes[np.isnan(observed)] = 5
    labels = (
        "Within chance", "Fewer", "Up to 2 times", "2 to 4 times", "4 times or more",
        "Missing or masked",
    )  # fmt: skip
    colours = (_BLANK, _COOL[2], _WARM[1], _WARM[3], _WARM[4], _UNKNOWN)
    used = len(labels) - (not np.isnan(observed).any())
    return Shading("Cases against expected", labels[:used], colours[:used], classes)


@dataclass(frozen=True, eq=False)
class Mark:
    """`outline` bounds the members that have shapes, and `dots` are the others.

    The cluster's number goes above `top`, which is the middle of a dot if `on_dot`.
    """

    outline: Rings
    dots: Integers
    top: Floats
    on_dot: bool
    bold: bool

    @property
    def colour(self) -> str:
        return INK if self.bold else MUTED

    @property
    def badge(self) -> tuple[str, str]:
        """The colours behind its number, and of it."""
        return (INK, "white") if self.bold else ("white", INK)


def cluster_marks(layout: Layout, clusters: Sequence[ClusterView]) -> list[Mark]:
    return [mark(layout, cluster.locations, cluster.bold) for cluster in clusters]


def mark(layout: Layout, members: Integers, bold: bool) -> Mark:
    """A cluster of all the locations has only its badge, at the top of the map."""
    if len(members) == len(layout.points) > 2:
        top = np.array([layout.frame[:, 0].mean(), layout.frame[1, 1]])
        return Mark(Rings.none(), members[:0], top, False, bold)
    outline, first = layout.outline(members), layout.points[members[0]]
    on_dot = bool(layout.dots[members[0]])
    top = first if on_dot else _top(outline, first)
    return Mark(outline, members[layout.dots[members]], top, on_dot, bold)


def _top(outline: Rings, point: Floats) -> Floats:
    """The top of the part of an outline that is around `point`."""
    parts = [part for part in outline.split() if (part.min(axis=0) <= point).all()]
    around = np.concatenate([[point], *(p for p in parts if (point <= p.max(axis=0)).all())])
    return np.asarray(around[around[:, 1].argmax()])


def map_notes(view: View, layout: Layout, numbered: int) -> str:
    notes, count = [], len(view.clusters)
    if count and view.alarm is not None:
        notes.append("Numbers rank the clusters; a dark number marks an alarm.")
    elif count and view.p_value is not None:
        notes.append(f"Numbers rank the clusters; a dark one has p of at most {SIGNIFICANT}.")
    elif count:
        notes.append("Numbers rank the clusters.")
    if count > numbered:
        notes.append(f"The map numbers {numbered} of {count:,}; clusters.csv has them all.")
    if view.shaded_apart and view.yardstick and view.yardstick.by_chance:
        notes.append("In an alarm, the probabilities are those if its outbreak is real.")
    elif view.shaded_apart:
        notes.append(
            "The model holds one outbreak, so each later cluster is shaded by its probability "
            "once the stronger ones are set aside."
        )
    return " ".join(notes + layout.notes())
