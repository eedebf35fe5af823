"""The `neighbours` option: links, shapes that touch, ellipses, lists of ids, or a graph."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from foci.data.locations import Locations
from foci.data.neighbourhoods import Listed, Nearest, Nearness, Network
from foci.io.cells import ids
from foci.io.cells.numbers import read_amounts
from foci.io.tables.formats import cell_text, open_table
from foci.io.tables.headers import plain_name
from foci.io.tables.table import Table
from foci.support.arrays import Integers
from foci.support.errors import InputError
from foci.support.notices import public_notice
from foci.support.text import listing, plural

WORDS = ("circles", "ellipses", "touching")  # the values of the option that are not files
_HEADERS = {
    "start": ("from", "fromid", "source", "origin", "start", "focal", "location"),
    "end": ("to", "toid", "target", "destination", "end", "neighbour", "neighbor"),
    "length": ("length", "distance", "lengthkm", "distancekm", "km"),
}
_GAP = 1e-5  # between two borders that still touch, relative to the size of a usual shape
_CORNER = "F***0****"  # the DE-9IM pattern of shapes that meet at points only

_Neighbours = tuple[Nearness, str, list[str]]


def with_neighbours(
    locations: Locations,
    source: Any,
    decimal: str | None = None,
    encoding: str | None = None,
    order: Sequence[str] | None = None,
) -> tuple[Locations, str, list[str]]:
    """The locations with the neighbourhoods of `source`; how that was understood; and warnings.

    order: the ids as the user listed them, which the rows of a matrix follow.
    """
    found: _Neighbours
    if isinstance(source, Mapping):
        found = _lists(source, locations)
    elif hasattr(source, "tocoo") or hasattr(source, "cardinalities"):  # SciPy's; libpysal's
        found = _graph(source, locations, order or locations.ids)
    elif not isinstance(source, str) or source not in WORDS:
        table = open_table(source, "neighbours", ("start", "end"), _HEADERS, encoding=encoding)
        nearness, form, notes = _links(table, locations, decimal)
        found = nearness, form, [*table.notes, *notes]
    elif source == "touching":
        found = _touching(locations)
    else:
        found = Nearest.with_ellipses() if source == "ellipses" else Nearest(), source, []
    return locations.replace(nearness=found[0]), found[1], found[2]


def _graph(source: Any, locations: Locations, order: Sequence[str]) -> _Neighbours:
    """Each weight but 0 is a link. Weights are not lengths: a larger one usually means nearer."""
    matrix = source.tocoo() if hasattr(source, "tocoo") else source.sparse.tocoo()
    names = getattr(source, "unique_ids", getattr(source, "id_order", None))
    nodes = _nodes(matrix.shape, None if names is None else list(map(cell_text, names)), order)
    places = ids.match(nodes, locations.ids)
    pairs = places[np.stack([matrix.row, matrix.col])[:, matrix.data != 0]]
    pairs = np.unique(np.sort(pairs, axis=0), axis=1)
    pairs = pairs[:, (pairs[0] != ids.UNMATCHED) & (pairs[0] != pairs[1])]
    network, linked = _straight_network(locations, pairs)
    form = f"a graph of {plural(pairs.shape[1], 'link')}, straight lengths"
    notes = _alone(locations, linked, "no link")
    if unknown := [node for node, place in zip(nodes, places, strict=True) if place < 0]:
        notes = [*_strangers("The graph", unknown, linked), *notes]
    return network, form, notes


def _nodes(shape: tuple[int, ...], names: list[str] | None, order: Sequence[str]) -> Sequence[str]:
    """The id of each row of a graph. Rows that are only numbered follow `order`."""
    numbers = [str(number) for number in range(len(order))]
    if names is None:
        if shape != (len(order), len(order)):
            raise InputError(
                f"The matrix of neighbours has the shape {shape}, and there are {len(order):,} "
                "locations. Give it a row and a column for each, in the order of the locations."
            )
        return order
    if names != numbers:
        if (ids.match(names, order) == ids.UNMATCHED).mean() > 0.5 and (
            ids.match(order, names) == ids.UNMATCHED
        ).any():
            raise InputError(
                f"The graph has the ids {listing(names, 4)}, and the locations have "
                f"{listing(order, 4)}. Build it from a frame whose index holds the locations' ids."
            )
        return names
    if set(order) == set(numbers) and list(order) != numbers:
        raise InputError(
            "The graph's numbers could be the ids of the locations, or their rows. Sort the "
            "locations by id, and build the graph again."
        )
    return order


def _straight_network(locations: Locations, pairs: Integers) -> tuple[Network, set[str]]:
    """Links between the (2, K) positions, as long as a straight line; and the ids that have one."""
    starts, ends = ([locations.ids[at] for at in side] for side in pairs.tolist())
    return Network(starts, ends, locations.distances(*pairs)), {*starts, *ends}


def _lists(lists: Mapping[Any, Any], locations: Locations) -> _Neighbours:
    rows = {key: [key] for key in locations.ids}
    for centre, others in lists.items():
        if not isinstance(others, list | tuple | np.ndarray):
            raise InputError(f"The neighbours of {centre!r} must be a list of ids, nearest first.")
        row = locations.positions([centre, *others], "neighbours").tolist()
        rows[str(centre)] = [locations.ids[at] for at in dict.fromkeys(row)]
    linked = {key for row in rows.values() if len(row) > 1 for key in row}
    return Listed(rows.values()), plural(len(lists), "list"), _alone(locations, linked, "no list")


def _touching(locations: Locations) -> _Neighbours:
    import shapely

    if locations.shapes is None:
        raise InputError(
            "neighbours = touching needs the shapes of the locations. Give a file of shapes as "
            "the locations or with --shapes, or give a file of links."
        )
    shapes = locations.shapes.copy()
    broken = ~shapely.is_valid(shapes) & ~shapely.is_missing(shapes)
    shapes[broken] = shapely.make_valid(shapes[broken])
    gap = _GAP * float(np.nanmedian(np.sqrt(shapely.area(shapes))))
    pairs = shapely.STRtree(shapes).query(shapes, "dwithin", gap)
    pairs = pairs[:, pairs[0] < pairs[1]]
    pairs = pairs[:, ~shapely.relate_pattern(*shapes[pairs], _CORNER)]
    network, linked = _straight_network(locations, pairs)
    form = f"shapes that touch, along {plural(pairs.shape[1], 'border')}"
    return network, form, _alone(locations, linked, "no shared border")


def _links(table: Table, locations: Locations, decimal: str | None) -> _Neighbours:
    table, at = _columns(table, locations)
    columns = table.load(at)
    cells = [columns[position].cells() for position in at[:2]]
    lengths = np.full(len(cells[0]), np.nan)
    if len(at) > 2:
        lengths = read_amounts(columns[at[2]], "real", decimal)[columns[at[2]].codes]
    labels = [label for label in dict.fromkeys(cells[0] + cells[1]) if label]
    places = dict(zip(labels, ids.match(labels, locations.ids).tolist(), strict=True))
    if not any(map(all, zip(*cells, strict=True))):
        raise InputError(f"{table.name} has no links. Add a row for each, with two location ids.")
    if all(place == ids.UNMATCHED for place in places.values()):
        raise InputError(
            f"None of the ids in {table.name} is a location. It has {listing(labels, 4)}, and the "
            f"locations have {listing(locations.ids, 4)}. Use the same kind of id in both."
        )
    sides = np.array([[places.get(cell, ids.UNMATCHED) for cell in side] for side in cells])
    straight = np.isnan(lengths) & (sides != ids.UNMATCHED).all(axis=0)
    lengths[straight] = locations.distances(*sides[:, straight])
    names = {
        label: locations.ids[place] if place >= 0 else label for label, place in places.items()
    }
    rows = [
        (names[start], names[end], length)
        for start, end, length in zip(*cells, lengths.tolist(), strict=True)
        if start and end and names[start] != names[end] and length >= 0
    ]
    network = Network(*([row[part] for row in rows] for part in range(3)))  # type: ignore[arg-type]
    linked = {*network.starts, *network.ends}
    notes = _strangers(table.name, [label for label in labels if places[label] < 0], linked)
    guessed = 0 if np.isnan(lengths[~straight]).all() else int(straight.sum())
    notes += _note_lengths(table, locations, len(at), guessed)
    how = f"lengths from {table.headers[at[2]]!r}" if len(at) > 2 else "straight lengths"
    form = f"{table.name}: {plural(len(rows), 'link')}, {how}"
    return network, form, notes + _alone(locations, linked, "no link")


def _note_lengths(table: Table, locations: Locations, columns: int, guessed: int) -> list[str]:
    """`guessed` links have a straight length, beside others whose lengths were given."""
    notes: list[str] = []
    if guessed:
        template = (
            "{file} gives no length for {links}, so straight distances were used for them. "
            "Check that the other lengths are in {unit} too."
        )
        unit = "km" if locations.geographic else "the units of x and y"
        notes.append(
            public_notice(
                "some-lengths", template, file=table.name, links=plural(guessed, "link"), unit=unit
            )
        )
    if columns == 2 < len(table.headers):
        template = (
            "{file} has no column 'length', so straight distances were used. If another column "
            "holds the lengths of the links, call it 'length'."
        )
        notes.append(public_notice("no-lengths", template, file=table.name))
    return notes


def _columns(table: Table, locations: Locations) -> tuple[Table, list[int]]:
    """The positions of from, to and perhaps length. A first row of ids is a link, not a header."""
    names = [plain_name(header) for header in table.headers]
    found = [
        next((names.index(name) for name in usual if name in names), -1)
        for usual in _HEADERS.values()
    ]
    if min(found[:2]) >= 0:
        return table, [position for position in found if position >= 0]
    if len(names) in (2, 3) and (ids.match(table.headers[:2], locations.ids) >= 0).any():
        at = list(range(len(names)))
        rows = [table.headers, *zip(*(c.cells() for c in table.load(at).values()), strict=True)]
        headers = ["from", "to", "length"][: len(at)]
        return Table.of_rows(table.name, headers, rows, table.form, table.first_row - 1), at
    raise InputError(
        f"{table.name} needs the columns 'from' and 'to', each with a location id, and may have "
        "'length'. Give them those names. For shapes that share a border, write touching."
    )


def _strangers(name: str, unknown: list[str], linked: set[str]) -> list[str]:
    """Warnings about the ids that are not locations."""
    templates = {
        "junctions": "{file} has ids that are not locations: {ids}. They were taken as junctions, "
        "which paths may pass through.",
        "unknown-links": "{file} has ids that are not locations: {ids}. Their links have no "
        "length, and were left out.",
    }
    kinds = [[key for key in unknown if (key in linked) == kept] for kept in (True, False)]
    return [
        public_notice(code, template, file=name, ids=listing(keys))
        for (code, template), keys in zip(templates.items(), kinds, strict=True)
        if keys
    ]


def _alone(locations: Locations, linked: set[str], reason: str) -> list[str]:
    alone = [locations.label(at) for at, key in enumerate(locations.ids) if key not in linked]
    template = "Each of these locations has {reason}, so it can only be a cluster alone: {places}."
    return (
        [public_notice("no-neighbours", template, reason=reason, places=listing(alone))]
        if alone
        else []
    )
