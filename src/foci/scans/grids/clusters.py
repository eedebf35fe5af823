"""How a rectangle is shown as a cluster."""

from dataclasses import replace

from foci.scans.findings import Cluster
from foci.scans.grids.bands import Rectangle
from foci.scans.method import Window, largest_excess_first


def in_rectangle(cluster: Cluster, rectangle: Rectangle, window: Window) -> Cluster:
    """`cluster` with the rectangle's first and last row and column, the largest excess first."""
    top, bottom, left, right = rectangle
    details = {**cluster.details, "rows": [top, bottom - 1], "columns": [left, right - 1]}
    return largest_excess_first(replace(cluster, details=details), window)
