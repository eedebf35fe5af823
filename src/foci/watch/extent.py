"""Telling a rise over most of the region from a local one."""

import numpy as np

from foci.data.counts import Counts
from foci.scans.findings import Cluster
from foci.scans.method import Window
from foci.support.arrays import Floats, Integers

_HALVINGS = 3
_FEWEST_ZONES = 3
_LEAST_RISE = 0.1


def is_region_wide(data: Counts, window: Window, cluster: Cluster) -> bool:
    """Whether the cluster's streams rose, in its periods, in over half of the region.

    Either the cluster holds over half of the locations and of the expected count, or the rise goes
    on outside it. For that the rest of the map is cut into up to eight compact zones of equal
    expected count. A zone has risen if its excess passes one Poisson standard deviation, a tenth,
    and half of the rise over all zones.
    """
    span = slice(cluster.start - window.start, cluster.end - window.start + 1)
    counts, expected = (
        layer[span][..., cluster.streams].sum(axis=(0, 2)) for layer in window.filled
    )
    members = cluster.locations
    if len(members) > max(len(counts) / 2, 1) and expected[members].sum() > expected.sum() / 2:
        return True
    expected[members] = 0.0
    zones = _zones(np.flatnonzero(expected > 0), data.locations.plane, expected, _HALVINGS)
    if len(zones) < _FEWEST_ZONES:
        return False
    usual = np.array([expected[zone].sum() for zone in zones])
    excess = np.array([counts[zone].sum() for zone in zones]) - usual
    least_rise = max(_LEAST_RISE, excess.sum() / usual.sum() / 2)
    risen = excess > np.maximum(np.sqrt(usual), least_rise * usual)
    return bool(risen.mean() > 0.5 and usual[risen].sum() > usual.sum() / 2)


def _zones(members: Integers, plane: Floats, weights: Floats, halvings: int) -> list[Integers]:
    if not halvings or len(members) < 2:
        return [members]
    longer_axis = np.ptp(plane[members], axis=0).argmax()
    ordered = members[np.argsort(plane[members, longer_axis], kind="stable")]
    running = weights[ordered].cumsum()
    cut = 1 + int(np.abs(running[:-1] - running[-1] / 2).argmin())
    halves = ordered[:cut], ordered[cut:]
    return [zone for half in halves for zone in _zones(half, plane, weights, halvings - 1)]
