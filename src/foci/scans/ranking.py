"""The order of clusters, and of the locations in one."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from foci.scans.findings import Cluster
from foci.scans.method import Window
from foci.support.arrays import Floats


def member_counts(cluster: Cluster, window: Window) -> tuple[Floats, Floats]:
    """Each location's observed and expected counts, in the cluster's streams and periods."""
    span = window.rows(cluster)
    observed, expected = (
        layer[span, cluster.locations][..., cluster.streams].sum(axis=(0, 2))
        for layer in window.filled
    )
    return observed, expected


def largest_excess_first(cluster: Cluster, window: Window) -> Cluster:
    """`cluster` with its locations in that order, since summaries name only the first few."""
    observed, expected = member_counts(cluster, window)
    order = np.argsort(expected - observed, kind="stable")
    chances = cluster.location_probabilities
    return replace(
        cluster,
        locations=cluster.locations[order],
        location_probabilities=None if chances is None else chances[order],
    )


def strongest_first(clusters: Sequence[Cluster]) -> list[Cluster]:
    """Clusters that were found in turn. The first stays first, since it has the scan's score."""
    return [*clusters[:1], *sorted(clusters[1:], key=lambda cluster: -cluster.score)]
