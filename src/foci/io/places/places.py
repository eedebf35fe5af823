"""Locations on their way in: how a table gives them, and the ids that they once had."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from foci.data.locations import Locations, label_of
from foci.data.neighbourhoods import Nearness
from foci.io.cells import ids
from foci.io.cells.numbers import note_thousands, read_amounts, read_numbers
from foci.io.tables import headers
from foci.io.tables.formats import cell_text, open_table
from foci.io.tables.headers import PLACE_ROLES, Named, words
from foci.io.tables.table import Column, Table, joined
from foci.support import limits
from foci.support.arrays import Floats
from foci.support.errors import InputError
from foci.support.notices import public_notice
from foci.support.text import listing

_MOST_COLUMNS = 100  # of the further columns that the locations keep
_POINT = re.compile(
    r"(?i)(?:SRID=\d+;)?POINT ?\( ?(-?\d+\.?\d*) (-?\d+\.?\d*) ?\)"
    r"|\(?(-?\d\d?[.,]\d+), ?(-?\d+[.,]\d+)\)?"
)
_FAR = 5.0  # degrees from 0,0 to the nearest other place, beyond which 0,0 is no real point
_FAR_OUT = 20  # times as far from the middle as the usual place
_NOT_FOUND = (0, 1, -1, -9, -99, -999, -9999)  # what geocoders write for both coordinates


@dataclass(frozen=True)
class Places:
    """Locations on their way in, with one row for each id. Coordinates may yet be NaN.

    columns: the file's further columns. headers: the columns that were used, by role.
    left_out: the positions of places that are totals of others, or have been merged into them.
    """

    name: str
    form: str
    ids: list[str]
    row: Callable[[int], str]  # where the id at a position is in its file
    coordinates: Floats
    geographic: bool
    names: list[str] | None = None
    population: Floats | None = None
    shapes: NDArray[np.object_] | None = None
    notes: list[str] = field(default_factory=list)
    columns: Mapping[str, Sequence[str]] = field(default_factory=dict)
    headers: Mapping[str, list[str]] = field(default_factory=dict)
    nearness: Nearness | None = None
    left_out: frozenset[int] = frozenset()

    @classmethod
    def of(cls, given: Locations) -> "Places":
        return cls(
            "the locations",
            "foci.Locations",
            list(given.ids),
            lambda _: "the locations",
            given.coordinates,
            given.geographic,
            None if given.names is None else list(given.names),
            given.population,
            given.shapes,
            columns=given.columns,
            nearness=given.nearness,
        )

    def without(self, positions: Iterable[int]) -> "Places":
        return replace(self, left_out=self.left_out.union(positions))

    def locations(self) -> Locations:
        """Those that have coordinates, sorted by id."""
        placed = np.flatnonzero(np.isfinite(self.coordinates).all(axis=1)).tolist()
        if not placed:
            raise InputError(
                f"{self.name} has no coordinates. Give it the columns lat and lon, or x and y "
                "(--column lat=NAME names others), or give a file of shapes with --shapes."
            )
        order = sorted(set(placed) - self.left_out, key=self.ids.__getitem__)
        return Locations(
            [self.ids[at] for at in order],
            self.coordinates[order],
            geographic=self.geographic,
            names=None if self.names is None else [self.names[at] for at in order],
            population=None if self.population is None else self.population[order],
            shapes=None if self.shapes is None else self.shapes[order],
            columns={name: [cells[at] for at in order] for name, cells in self.columns.items()},
            nearness=self.nearness,
        )

    @property
    def source(self) -> str:
        return f"{self.name}: {self.form}"

    def unplaced(self) -> list[int]:
        unplaced = np.flatnonzero(np.isnan(self.coordinates).any(axis=1)).tolist()
        return [at for at in unplaced if at not in self.left_out]

    def at_origin(self) -> list[int]:
        """The places at latitude 0 and longitude 0, where geocoders put what they cannot find."""
        apart = np.abs(self.coordinates).max(axis=1)
        others = apart[apart > 0]
        return (
            np.flatnonzero(apart == 0).tolist()
            if self.geographic and len(others) and others.min() > _FAR
            else []
        )

    def mistyped(self) -> list[int]:
        """The places far from the rest that are at a point such as -1,-1, or that another sign or
        a swap of their coordinates would put among the rest.
        """
        points = self.coordinates
        placed = np.isfinite(points).all(axis=1)
        if placed.sum() < 4:
            return []
        middle = np.median(points[placed], axis=0)
        apart = np.abs(points - middle).max(axis=1)
        usual = np.median(apart[placed])
        far = apart > max(_FAR_OUT * usual, _FAR if self.geographic else 0)
        slips = np.array([points * (-1, 1), points * (1, -1), points[:, ::-1]])
        slipped = (np.abs(slips - middle).max(axis=2) <= 4 * usual).any(axis=0)
        coded = (points[:, 0] == points[:, 1]) & np.isin(points[:, 0], _NOT_FOUND)
        if self.geographic:  # a region may lie across the 180th meridian
            slipped &= np.abs(points[:, 0]) < 170
        found = np.flatnonzero(far & (coded | slipped)).tolist() if usual else []
        return sorted(set(found) - set(self.at_origin()) - self.left_out)

    def _named(self, positions: Sequence[int], most: int) -> str:
        names = self.names or self.ids
        return listing((label_of(self.ids[at], names[at]) for at in positions), most)

    def warnings(self) -> list[str]:
        kinds = {
            "unplaced": "Left out for want of coordinates or a shape: {places}. See {row}.",
            "at-origin": "At 0,0, far from all other places, as failed geocodes are: {places}. A "
            "scan takes them for each other's neighbours. Correct their coordinates. See {row}.",
            "far-places": "Far from all other places: {places}. Check whether the geocode failed, "
            "a sign was lost, or the two coordinates are swapped. See {row}.",
        }
        notes = list(self.notes)
        every = self.unplaced(), self.at_origin(), self.mistyped()
        for (code, template), found in zip(kinds.items(), every, strict=True):
            if found:
                names = self._named(found, 12)
                notes.append(public_notice(code, template, places=names, row=self.row(found[0])))
        return notes


def id_cells(table: Table, keys: Sequence[int]) -> Column:
    columns = [table.column(at) for at in keys]
    return columns[0].distinct() if len(columns) == 1 else joined(columns, ", ")


def from_table(
    table: Table, key: int | Sequence[int], named: Named, decimal: str | None, own: bool = False
) -> Places:
    """The places in a table whose ids are in the columns at `key`. Rows may repeat, if alike.

    own: it is the table of counts, most of whose columns say nothing about a place.
    """
    axes, keys = find_axes(table, named), [key] if isinstance(key, int) else key
    columns = table.load([*keys, *axes.values()])
    column = id_cells(table, keys)
    places, first = described(column, keys, named, decimal, axes, own)
    kept = np.isin(column.codes, column.codes[first])  # not a row of totals
    points = np.full((len(column.codes), 2), np.nan)
    for side, (role, at) in enumerate(axes.items()):
        if len(set(axes.values())) == 1:
            numbers = points_of(columns[at].labels)[:, side]
        else:
            numbers = read_numbers(columns[at], "degrees" if "lat" in axes else "real", decimal)
        if limit := {"lat": 90, "lon": 360}.get(role):
            columns[at].refuse(
                (np.abs(numbers) > limit) & np.isin(range(len(numbers)), columns[at].codes[kept]),
                f"is outside -{limit} to {limit}. Check whether lat and lon are swapped; if these "
                "are projected coordinates, call the columns x and y.",
            )
        points[:, side] = numbers[columns[at].codes]
    leading = np.zeros(len(column.values), np.int64)
    leading[column.codes[first]] = first
    moved = (np.abs(points - points[leading[column.codes]]) > 0).any(axis=1)
    moved &= kept
    if moved.any():
        row = int(moved.argmax())
        raise InputError(
            f"{table.row(row)}: location {column.labels[column.codes[row]]!r} is also in "
            f"{table.row(leading[column.codes[row]])}, at another point. Keep one of them. "
            "If they are in two states, give both files a column 'state'."
        )
    return replace(places, coordinates=points[first], geographic="lat" in axes)


def find_axes(table: Table, named: Named) -> dict[str, int]:
    """The columns of lon and lat, or of x and y. One column of points may be both."""
    pairs = [("lon", "lat"), ("x", "y")]
    for pair in reversed(pairs) if "x" in named or "y" in named else pairs:
        found = {role: at for role in pair if (at := headers.find(table, role, named)) is not None}
        if len(found) == 2:
            return found
    names = list(enumerate(table.headers))
    found = {role: at for role in pairs[0] for at, text in names if headers.is_likely(text, role)}
    for at, cells in enumerate(table.sample if len(found) < 2 else ()):
        if any(cells) and all(_POINT.fullmatch(cell) for cell in cells if cell):
            return dict.fromkeys(pairs[int(np.nanmax(np.abs(points_of(cells))) > 360)], at)
    return found if len(found) == 2 else {}


def points_of(labels: Sequence[str]) -> Floats:
    """(labels, 2): x and y, from 'POINT (x y)' or '(lat, lon)'; NaN for any other text."""
    found = (_POINT.fullmatch(label) for label in labels)
    pairs = [(x[1] or x[4], x[2] or x[3]) if x else ("nan", "nan") for x in found]
    return np.array([[float(text.replace(",", ".")) for text in pair] for pair in pairs])


def described(
    column: Column,
    keys: Sequence[int],
    named: Named,
    decimal: str | None,
    axes: dict[str, int],
    own: bool = False,
) -> tuple[Places, NDArray[np.intp]]:
    """Ids, names and populations, without coordinates; and the first row of each id."""
    table, notes = column.table, list(column.table.notes)
    codes, first = np.unique(column.codes, return_index=True)
    labels = [column.labels[code] for code in codes]
    totals = [label for label in labels if "total" in label.lower() and headers.is_total(label)]
    if totals:
        template = "{file}: the row {label!r} is not a place, and was set aside."
        notes.append(public_notice("total-place", template, file=table.name, label=totals[0]))
    first = first[[bool(label) and label not in totals for label in labels]]
    if not len(first):
        raise InputError(f"{table.name} has no locations in it. Give one row for each.")
    limits.check(f"{table.name} has {{}} locations", len(first), limits.LOCATIONS, "Merge some.")
    name = next(iter(headers.candidates(table, "name", named)), None)
    people = headers.find(table, "population", named)
    single = {"name": name, "population": people, **axes}
    used = {"id": list(keys), **{role: [at] for role, at in single.items() if at is not None}}
    further = [
        at
        for at, text in enumerate(table.headers[:_MOST_COLUMNS])
        if text and at not in (people, *axes.values()) and (not own or headers.is_wider_area(text))
    ]
    more = table.load([*further, *(at for at in (name, people) if at is not None)])
    texts = {at: more[at].values.take(more[at].codes[first]).to_pylist() for at in more}
    notes += [] if people is None else note_thousands(more[people], decimal)
    named_as = {role: [table.headers[at] for at in positions] for role, positions in used.items()}
    roles = (f"{role} {listing(map(repr, each))}" for role, each in named_as.items())
    places = Places(
        table.name,
        f"{table.form}; {', '.join(roles)}",
        [column.labels[code] for code in column.codes[first]],
        lambda at: table.row(first[at]),
        np.full((len(first), 2), np.nan),
        False,
        None if name is None else texts[name],
        None
        if people is None
        else read_amounts(more[people], "population", decimal)[more[people].codes[first]],
        notes=notes,
        columns={table.headers[at]: texts[at] for at in further},
        headers=named_as,
    )
    return places, first


def id_candidates(table: Table, named: Named) -> tuple[list[int], list[int]]:
    """The columns with the user's or a usual name for ids, and the others that could hold them."""
    usual = headers.candidates(table, "id", named)
    if "id" in named and usual:
        return usual, []
    if "location" in named:
        usual += [at for at, text in enumerate(table.headers) if text in named["location"]]
    others = {at for role in PLACE_ROLES[2:] for at in headers.usual(table.headers, role)}
    rest = [
        at
        for at, text in enumerate(table.headers)
        if at not in others and (text == "index" or not headers.is_row_number(text))
    ]
    return sorted(set(usual)), rest


def id_columns(table: Table, wanted: Sequence[str], named: Named) -> list[int]:
    """The column with a usual name that has the `wanted` ids; failing that, any that has."""
    usual, rest = id_candidates(table, named)
    if "id" in named and usual:
        return usual
    sought = [label for label in wanted if label]
    groups = (usual, 1), (rest, max(1, len(sought) / 2))
    for daring, (group, least) in product((False, True), groups):
        cells = {at: column.cells() for at, column in table.load(group).items()}
        found = {at: ids.match(sought, cells[at], daring) for at in group}
        hits = {at: int((found[at] != ids.UNMATCHED).sum()) for at in group}
        best = [at for at in group if least <= hits[at] == max(hits.values())]
        if any((found[at] != found[best[0]]).any() for at in best):
            raise headers.rivals(table, "id", best)
        if best:
            return best[:1]
    if not usual:
        raise headers.absent(table, "id")
    return usual[:1]


Aliases = Mapping[str, str]  # from an old id to an id of the locations
_OLD = re.compile(
    r"^(old|from|former|retired|alias)|\b(old|former|previous|alte?|ancien|antig[ou]+)\b"
)
_NEW = re.compile(r"^(new|to|current)|\b(new|current|neue?|nouveau|nuevo|novo)\b")
_HEADERS = {"old": ["old"], "new": ["new"]}


def read_aliases(source: Any, encoding: str | None) -> list[tuple[str, str]]:
    """From a mapping, or a table of two columns, with or without the header old,new."""
    if isinstance(source, Mapping):
        return [(cell_text(old), cell_text(new)) for old, new in source.items()]
    table = open_table(source, "aliases", tuple(_HEADERS), _HEADERS, encoding=encoding)
    names = [words(text) for text in table.headers]
    old, new = ([at for at, name in enumerate(names) if role.search(name)] for role in (_OLD, _NEW))
    new = [at for at in new if at not in old[:1]]
    headed = bool(old and new)
    at = (
        [old[0], new[0]]
        if headed
        else [each for each, name in enumerate(names) if name or any(table.sample[each])]
    )
    if len(at) != 2:
        raise InputError(f"{table.name} must have the columns old and new, with an id in each.")
    pairs = list(zip(table.column(at[0]).cells(), table.column(at[1]).cells(), strict=True))
    pairs = [pair for pair in pairs if any(pair)]
    if headed or not (table.delimiter or table.form.startswith("Excel")):
        return pairs
    return [(table.headers[at[0]], table.headers[at[1]]), *pairs]


def checked_aliases(pairs: Sequence[tuple[str, str]], places: Places) -> Aliases:
    """Each old id with the location at the end of its chain."""
    steps: dict[str, str] = {}
    for old, new in pairs:
        if not old or not new:
            raise InputError(f"The aliases have a blank beside {old or new!r}. Give both ids.")
        if ids.loose(steps.setdefault(old, new)) != ids.loose(new):
            raise InputError(
                f"The aliases map {old!r} to both {steps[old]!r} and {new!r}. Its cases cannot be "
                "divided: map it to one, or map those two to each other."
            )
    steps = {old: new for old, new in steps.items() if old != new}
    onward = {ids.loose(old): new for old, new in steps.items() if ids.loose(old) != ids.loose(new)}
    for old in steps:
        seen = {old}
        while ids.loose(steps[old]) in onward:
            if steps[old] in seen:
                raise InputError(f"The aliases lead from {old!r} round in a circle. Remove one.")
            seen.add(steps[old])
            steps[old] = onward[ids.loose(steps[old])]
    found = ids.match(list(steps.values()), places.ids)
    if absent := [new for new, at in zip(steps.values(), found, strict=True) if at < 0]:
        raise InputError(
            f"The aliases lead to {listing(map(repr, dict.fromkeys(absent)))}, which {places.name} "
            "does not have. Give the header old,new, and an id of the locations under new."
        )
    return {old: places.ids[at] for old, at in zip(steps, found, strict=True)}


def renamed(labels: Sequence[str], aliases: Aliases) -> list[str]:
    new = list(aliases.values())
    found = ids.match(labels, list(aliases)).tolist() if aliases else [-1] * len(labels)
    return [label if at < 0 else new[at] for label, at in zip(labels, found, strict=True)]


def with_new_ids(column: Column, aliases: Aliases) -> Column:
    return (
        column.distinct(pa.array(renamed(column.labels, aliases), pa.string()))
        if aliases
        else column
    )


def merge_aliased(places: Places, aliases: Aliases) -> Places:
    """The places without the old ones, whose people and shapes go to the new."""
    positions = {key: at for at, key in enumerate(places.ids)}
    heirs = np.array([positions[key] for key in renamed(places.ids, aliases)])
    old = np.flatnonzero(heirs != np.arange(len(heirs)))
    population, shapes = places.population, places.shapes
    if population is not None:
        population = population.copy()
        np.add.at(population, heirs[old], np.nan_to_num(population[old]))
    if shapes is not None and len(old):
        import shapely

        shapes = shapes.copy()
        for at in old[~shapely.is_missing(shapes[old])]:
            shapes[heirs[at]] = shapely.union_all(shapely.make_valid(shapes[[heirs[at], at]]))
    return replace(places, population=population, shapes=shapes).without(old.tolist())
