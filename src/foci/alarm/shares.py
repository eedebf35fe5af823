"""A cluster's cases as a share of all visits or tests."""

from dataclasses import replace

import numpy as np

from foci.data.counts import Counts
from foci.scans.findings import Cluster, Findings
from foci.scans.method import Window
from foci.support.arrays import Floats


def with_shares(data: Counts, window: Window, findings: Findings) -> Findings:
    """The findings, with each cluster's `denominator`, `share` and `expected_share`."""
    if data.denominator is None:
        return findings
    visits = data.as_known(window.period, len(window), "denominator")
    visits = np.where(np.isnan(window.counts + window.expected), np.nan, visits)
    clusters = [_with_share(one, visits[window.rows(one)]) for one in findings.clusters]
    return replace(findings, clusters=clusters)


def _with_share(cluster: Cluster, visits: Floats) -> Cluster:
    visits = visits[:, cluster.locations[:, None], cluster.streams]
    most, least = np.fmax.reduce(visits, axis=2), np.fmin.reduce(visits, axis=2)
    # Streams that are parts of the same visits count those visits once.
    total = float(np.nansum(most if np.array_equal(most, least, equal_nan=True) else visits))
    details = {
        "denominator": total,
        "share": cluster.observed / total if total else None,
        "expected_share": cluster.expected / total if total else None,
    }
    return replace(cluster, details={**cluster.details, **details})
