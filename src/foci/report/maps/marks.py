"""How clusters are marked on a map, whatever draws it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from foci.report.maps.layout import Layout, Rings
from foci.report.maps.shading import SIGNIFICANT, location_probabilities, stands_out
from foci.scans.findings import Cluster
from foci.scans.result import Result
from foci.support.arrays import Floats, Integers

MOST_CLUSTERS = 25  # that are numbered on a map or described on the page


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


def cluster_marks(
    layout: Layout, clusters: Sequence[Cluster], alarms: Iterable[bool | None]
) -> list[Mark]:
    marks = []
    for cluster, alarm in zip(clusters[:MOST_CLUSTERS], alarms, strict=False):
        members, outline = cluster.locations, layout.outline(cluster.locations)
        on_dot = bool(layout.dots[members[0]])
        first = layout.points[members[0]]
        top = first if on_dot else _top(outline, first)
        dots = members[layout.dots[members]]
        marks.append(Mark(outline, dots, top, on_dot, stands_out(cluster, alarm)))
    return marks


def _top(outline: Rings, point: Floats) -> Floats:
    """The top of the part of an outline that is around `point`."""
    parts = [part for part in outline.split() if (part.min(axis=0) <= point).all()]
    around = np.concatenate([[point], *(p for p in parts if (point <= p.max(axis=0)).all())])
    return np.asarray(around[around[:, 1].argmax()])


def map_notes(result: Result, layout: Layout) -> str:
    """How to read the map of the scanned period."""
    findings, notes = result._findings, []
    if findings.clusters and result.alarm is not None:
        notes.append("Numbers rank the clusters; a dark number marks an alarm.")
    elif findings.clusters and result.p_value is not None:
        notes.append(f"Numbers rank the clusters; a dark one has p of at most {SIGNIFICANT}.")
    elif findings.clusters:
        notes.append("Numbers rank the clusters.")
    if len(findings.clusters) > MOST_CLUSTERS:
        count = len(findings.clusters)
        notes.append(f"Only {MOST_CLUSTERS} of {count:,} are numbered; clusters.csv has them all.")
    shown, posterior = location_probabilities(findings), findings.probabilities
    if shown is not None and posterior is not None and (shown - posterior > 0.01).any():
        notes.append(
            "The model holds one outbreak, so each later cluster is shaded by its probability "
            "once the stronger ones are set aside."
        )
    return " ".join(notes + layout.notes())
