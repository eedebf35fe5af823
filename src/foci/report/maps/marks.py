"""How clusters are marked on a map, whatever draws it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from foci.report.maps.layout import Layout
from foci.report.maps.rings import Rings
from foci.report.maps.shading import INK, MUTED
from foci.report.view import MOST_CLUSTERS, ClusterView
from foci.support.arrays import Floats, Integers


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
    return [mark(layout, cluster.locations, cluster.bold) for cluster in clusters[:MOST_CLUSTERS]]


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
