"""Telling a rise over most of the region from a local one."""

from typing import Any

import numpy as np

from foci.scans.findings import Cluster
from foci.scans.method import Scanner, Window
from foci.support.arrays import Floats, Integers

_CLEAR = 2.0  # Poisson standard deviations
_PLAIN = 3.0  # the same, from which a member is plainly high
_MOST_HALVINGS = 3
_LEAST_RISE = 0.02


def is_region_wide(scanner: Scanner[Any], window: Window, cluster: Cluster) -> bool:
    """Whether the cluster's streams rose, in its periods, in over half of the region.

    The scan may have said so itself. Otherwise, either the cluster holds over half of the locations
    and of the expected count, or the other locations have a clear excess that is widely spread. For
    that, all but the plainly high members are cut into 2, 4 or 8 compact zones of equal expected
    count: as many as would each show an even rise. In over half of these zones, the rise must be at
    least half as large as in the whole.
    """
    if cluster.details.get("kind") == "region-wide":
        return len(cluster.locations) > 1
    if cluster.observed < cluster.expected:
        return False
    span = window.rows(cluster)
    counts, expected = (layer[span].sum(axis=0)[:, cluster.streams] for layer in window.filled)
    counts = counts.sum(axis=1)
    expected = expected @ scanner.usual_risk(window.period)[cluster.streams]
    members = cluster.locations
    if len(members) > max(len(counts) / 2, 1) and expected[members].sum() > expected.sum() / 2:
        return bool(counts.sum() - expected.sum() > 2 * _CLEAR * np.sqrt(expected.sum()))
    rest = expected > 0
    rest[members] = False
    if (counts - expected)[rest].sum() <= _CLEAR * np.sqrt(expected[rest].sum()):
        return False
    # Members were picked for being high, so zones without any would hide a rise in sparse data.
    rest[members] = ((expected > 0) & (counts < expected + _PLAIN * np.sqrt(expected) + 1))[members]
    due, excess = expected[rest].sum(), (counts - expected)[rest].sum()
    if rest.sum() < 3 or excess < max(_LEAST_RISE * due, _CLEAR * np.sqrt(2 * due)):
        return False
    halvings = min(int(np.log2(excess**2 / (_CLEAR**2 * due))), _MOST_HALVINGS)
    zones = _zones(np.flatnonzero(rest), scanner.data.locations.plane, expected, halvings)
    usual = np.array([expected[zone].sum() for zone in zones])
    risen = np.array([counts[zone].sum() for zone in zones]) > usual * (1 + excess / due / 2)
    return bool(risen.mean() > 0.5 and usual[risen].sum() > due / 2)


def _zones(members: Integers, plane: Floats, weights: Floats, halvings: int) -> list[Integers]:
    if not halvings or len(members) < 2:
        return [members]
    longer_axis = np.ptp(plane[members], axis=0).argmax()
    ordered = members[np.argsort(plane[members, longer_axis], kind="stable")]
    running = weights[ordered].cumsum()
    cut = 1 + int(np.abs(running[:-1] - running[-1] / 2).argmin())
    halves = ordered[:cut], ordered[cut:]
    return [zone for half in halves for zone in _zones(half, plane, weights, halvings - 1)]
