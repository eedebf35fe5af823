"""How a rectangle is shown as a cluster."""

from dataclasses import replace

import numpy as np

from foci.scans.findings import Cluster
from foci.scans.grids.bands import Rectangle
from foci.scans.method import Window


def in_rectangle(cluster: Cluster, rectangle: Rectangle, window: Window) -> Cluster:
    """`cluster` with the rectangle's first and last row and column, and the largest excess first.

    A rectangle takes in locations that have no excess, and summaries name only the first few.
    """
    observed, expected = (
        layer[cluster.start - window.start :, cluster.locations][..., cluster.streams].sum((0, 2))
        for layer in window.filled
    )
    order = np.argsort(expected - observed, kind="stable")
    chances = cluster.location_probabilities
    top, bottom, left, right = rectangle
    return replace(
        cluster,
        locations=cluster.locations[order],
        location_probabilities=None if chances is None else chances[order],
        details={**cluster.details, "rows": [top, bottom - 1], "columns": [left, right - 1]},
    )
