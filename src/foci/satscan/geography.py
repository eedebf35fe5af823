"""A parameter file's locations: from coordinates, a network or lists of neighbours."""

import math
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from foci.data.locations import EARTH_RADIUS, Locations
from foci.data.nearness import Listed, Nearness, Network
from foci.io.places.places import from_table
from foci.io.satscan.ragged import read_neighbours, read_network
from foci.io.satscan.text import open_geo
from foci.satscan.parameters import Parameters
from foci.satscan.paths import source_of
from foci.support.arrays import Integers
from foci.support.errors import InputError

SATSCAN_RADIUS = 6367.0  # km
ALL = "All"  # the one location of a purely temporal analysis


class Geography(NamedTuple):
    """located: SaTScan's tables have the coordinates. pooled: `ALL` stands for every id."""

    locations: Locations
    located: bool
    pooled: bool = False

    @property
    def linked(self) -> bool:
        return isinstance(self.locations.nearness, Network)

    @property
    def listed(self) -> bool:
        return isinstance(self.locations.nearness, Listed)

    @property
    def on_globe(self) -> bool:
        """Whether foci's radii are arcs along the Earth."""
        return self.locations.geographic and not self.linked

    def sites(self) -> Integers:
        """(N,) for each location, the first one at its point. SaTScan merges them under that id."""
        if self.linked:
            return np.arange(len(self.locations))
        points = self.locations.coordinates
        _, first, site = np.unique(points, axis=0, return_index=True, return_inverse=True)
        return first[site.ravel()]

    def radius(self, limit: float) -> float:
        """SaTScan limits the chord through its own Earth; foci the arc along the mean one."""
        if not self.on_globe:
            return limit
        return 2 * EARTH_RADIUS * math.asin(min(limit / (2 * SATSCAN_RADIUS), 1))


def satscan_distance(distance: float, geographic: bool) -> float:
    return distance * SATSCAN_RADIUS / EARTH_RADIUS if geographic else distance


def read_geography(parameters: Parameters, temporal: bool) -> Geography:
    if temporal:
        return Geography(Locations([ALL], [(0, 0)]), located=False, pooled=True)
    if parameters.flag("UseNeighborsFile"):
        lists = read_neighbours(source_of(parameters, "NeighborsFilename"))
        return _unmapped(parameters, (key for ids in lists for key in ids), Listed(lists))
    if parameters.flag("UseLocationsNetworkFile"):
        return _network(parameters)
    return Geography(_coordinates(parameters), located=True)


def _coordinates(parameters: Parameters) -> Locations:
    kind = parameters.choice("CoordinatesType", {0: "Cartesian", 1: "latitude and longitude"}, 1)
    table = open_geo(source_of(parameters, "CoordinatesFile"), geographic=bool(kind))
    return from_table(table, 0, {}, ".").locations()


def _unmapped(parameters: Parameters, ids: Iterable[str], nearness: Nearness) -> Geography:
    if not parameters.batch:
        parameters.note("no-map", "Not every location has coordinates, so maps show them in a row.")
    ordered = sorted(set(ids))
    row = [(at, 0) for at in range(len(ordered))]
    return Geography(Locations(ordered, row, nearness=nearness), located=False)


def _network(parameters: Parameters) -> Geography:
    """The network names the locations. SaTScan reads their coordinates only if it needs them."""
    source = source_of(parameters, "LocationsNetworkFilename")
    links = read_network(source)
    nodes = {link.start for link in links} | {link.end for link in links if link.end}
    unmeasured = [link for link in links if link.end and link.length is None]
    wanted = bool(unmeasured) or _draws_maps(parameters)
    points = _coordinates(parameters) if unmeasured or parameters.text("CoordinatesFile") else None
    position = {key: at for at, key in enumerate(points.ids)} if points else {}
    lengths = defaultdict(set)
    for start, end, length in links:
        if end and length is None:
            if not points or start not in position or end not in position:
                raise InputError(
                    f"{source}: the link from {start[:40]!r} to {end[:40]!r} has no length, and an "
                    "end without coordinates. Give the one or the other."
                )
            chord = math.dist(points.points[position[start]], points.points[position[end]])
            length = satscan_distance(chord, points.geographic)
        if end and length is not None:
            lengths[min(start, end), max(start, end)].add(length)
    starts, ends = ([pair[side] for pair in lengths] for side in (0, 1))
    means = [np.mean(list(given)) for given in lengths.values()]
    network = Network(starts, ends, means, shortest=False)
    if points and nodes <= position.keys():
        kept = points.subset(sorted(position[key] for key in nodes))
        return Geography(kept.replace(nearness=network), located=wanted)
    return _unmapped(parameters, nodes, network)


def _draws_maps(parameters: Parameters) -> bool:
    on_globe = ("OutputShapefiles", "OutputGoogleEarthKML", "OutputGoogleMaps")
    geographic = parameters.text("CoordinatesType", "1") == "1"
    return any(map(parameters.flag, ("OutputCartesianGraph", *(on_globe if geographic else ()))))
