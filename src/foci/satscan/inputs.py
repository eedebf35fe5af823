"""The locations and the counts that a parameter file names."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from foci.data.account import Account
from foci.data.counts import Counts
from foci.data.locations import EARTH_RADIUS, Locations
from foci.data.neighbourhoods import Listed, Nearness, Network
from foci.data.periods import Periods
from foci.io.places.places import from_table
from foci.io.populations import pop_census, with_census
from foci.io.satscan.cases import Records, read_records, tabulate, with_controls
from foci.io.satscan.parameters import Parameters, precision_of, source_of
from foci.io.satscan.records import is_empty, open_geo, read_neighbours, read_network
from foci.io.tables.table import Column
from foci.support.arrays import Floats, Integers
from foci.support.errors import InputError

SATSCAN_RADIUS = 6367.0  # km
ALL = "All"  # the one location of a purely temporal analysis


class Geography(NamedTuple):
    """located: SaTScan's tables have the coordinates. pooled: `ALL` stands for every id.

    key: that of the file which the ids are from.
    """

    locations: Locations
    located: bool
    pooled: bool = False
    key: str = "CoordinatesFile"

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
        return Geography(Locations([ALL], [(0, 0)]), located=False, pooled=True, key="CaseFile")
    if parameters.flag("UseNeighborsFile"):
        lists = read_neighbours(source_of(parameters, "NeighborsFilename"))
        named = (key for ids in lists for key in ids)
        return _unmapped(parameters, named, Listed(lists))._replace(key="NeighborsFilename")
    if parameters.flag("UseLocationsNetworkFile"):
        return _network(parameters)._replace(key="LocationsNetworkFilename")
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


_CHECKS = {0: "strict", 1: "relaxed"}


class Inputs(NamedTuple):
    """Each data set that has cases is a stream of `data`, and keeps its number in `numbers`.

    named: how many data sets the file names. populations: (N, M) means over time, if any.
    """

    data: Counts
    numbers: list[int]
    named: int
    populations: Floats | None


def is_strict(parameters: Parameters, key: str) -> bool:
    return not parameters.choice(key, _CHECKS, 0)


def read_inputs(
    parameters: Parameters, periods: Periods, geography: Geography, score: str
) -> Inputs:
    found = (re.fullmatch(r"casefile([2-9]|[1-9]\d+)", key) for key in parameters.values)
    numbers = [1, *sorted(int(match[1]) for match in found if match and parameters.text(match[0]))]
    suffixes = {number: str(number) if number > 1 else "" for number in numbers}
    if len(numbers) > 1:
        parameters.choice("MultipleDataSetsPurposeType", {0: "multivariate"}, 0)
    filled = [n for n in numbers if not is_empty(source_of(parameters, "CaseFile" + suffixes[n]))]
    peopled = not geography.pooled or any(
        parameters.text("PopulationFile" + suffixes[number]) for number in filled or numbers
    )
    sets = {
        number: _data_set(parameters, suffixes[number], periods, geography, score, peopled)
        for number in filled or numbers
    }
    if len(sets) < len(numbers):
        template = "Only {kept} of the {named} data sets have cases; the others were left out."
        parameters.note("empty-data-set", template, kept=len(sets), named=len(numbers))
    people = [each.locations.population for each in sets.values() if each.exposure is not None]
    populations = np.array(people).T if people else None
    return Inputs(_side_by_side(list(sets.values())), list(sets), len(numbers), populations)


def _data_set(
    parameters: Parameters,
    suffix: str,
    periods: Periods,
    geography: Geography,
    score: str,
    peopled: bool,
) -> Counts:
    """peopled: the Poisson model has populations. A purely temporal analysis can do without."""
    strict = {
        "strict_times": is_strict(parameters, "StudyPeriodCheckType"),
        "strict_places": is_strict(parameters, "GeographicalCoordinatesCheckType"),
    }

    def placed(column: Column) -> Column:
        return column.distinct(pa.repeat(ALL, len(column.values))) if geography.pooled else column

    def records(key: str) -> Records:
        found = read_records(source_of(parameters, key + suffix), precision_of(parameters), periods)
        if found.covariates and score == "bernoulli":
            template = "{file} has further columns, which the Bernoulli model does not use."
            parameters.note("unused-columns", template, file=found.location.table.name)
            found = replace(found, covariates=())
        return replace(found, location=placed(found.location))

    data, categories = tabulate(records("CaseFile"), periods, geography.locations, **strict)
    if score == "bernoulli":
        controls, _ = tabulate(records("ControlFile"), periods, geography.locations, **strict)
        return with_controls(data, controls)
    if score in ("permutation", "uniform-time"):
        return data
    if not peopled:
        if categories[0]:
            raise InputError(
                f"{parameters.text('CaseFile' + suffix)} has further columns, and covariates need "
                "a PopulationFile. Add one, or remove them."
            )
        return data
    census = pop_census(source_of(parameters, "PopulationFile" + suffix), periods)
    if len(census.covariates) != len(categories[0]) and not categories[0]:
        template = "The cases have no covariates, so the population's are added up."
        parameters.note("covariates-added-up", template)
    return with_census(data, replace(census, location=placed(census.location)), categories)


def _side_by_side(sets: Sequence[Counts]) -> Counts:
    if len(sets) == 1:
        return sets[0]
    names = [each.streams[0] for each in sets]
    if len(set(names)) < len(names):
        names = [f"{name} ({number})" for number, name in enumerate(names, 1)]
    layers = {
        name: np.concatenate([getattr(each, name) for each in sets], axis=-1)
        for name in ("values", "exposure", "controls")
        if getattr(sets[0], name) is not None
    }
    if any(each.strata is not None for each in sets):
        parts = [each.values[None] if each.strata is None else each.strata for each in sets]
        layers["strata"] = np.zeros((max(map(len, parts)), *layers["values"].shape))
        for stream, part in enumerate(parts):
            layers["strata"][: len(part), ..., stream] = part[..., 0]
    accounts = [each.account for each in sets]
    return replace(
        sets[0],
        streams=tuple(names),
        account=Account(
            sum(account.rows for account in accounts),
            sum(account.cases_used for account in accounts),
            dict(sum((Counter(account.set_aside) for account in accounts), Counter())),
        ),
        warnings=tuple(warning for each in sets for warning in each.warnings),
        **layers,  # type: ignore[arg-type]
    )
