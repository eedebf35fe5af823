"""Locations on their way in, and how a table gives them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from foci.data.locations import Locations
from foci.reading.cells import ids
from foci.reading.cells.numbers import read_amounts, read_numbers
from foci.reading.tables import headers
from foci.reading.tables.headers import PLACE_ROLES, Named
from foci.reading.tables.table import Column, Table
from foci.support import limits
from foci.support.arrays import Floats
from foci.support.errors import InputError


@dataclass(frozen=True)
class Places:
    """Locations on their way in, with one row for each id. Coordinates may yet be NaN."""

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

    def locations(self) -> Locations:
        """Those that have coordinates, sorted by id."""
        placed = np.flatnonzero(np.isfinite(self.coordinates).all(axis=1)).tolist()
        if not placed:
            raise InputError(
                f"{self.name} has no coordinates. Give it the columns lat and lon, or x and y "
                "(--column lat=NAME names others), or give a file of shapes with --shapes."
            )
        order = sorted(placed, key=self.ids.__getitem__)
        return Locations(
            [self.ids[at] for at in order],
            self.coordinates[order],
            geographic=self.geographic,
            names=None if self.names is None else [self.names[at] for at in order],
            population=None if self.population is None else self.population[order],
            shapes=None if self.shapes is None else self.shapes[order],
        )

    @property
    def source(self) -> str:
        return f"{self.name}: {self.form}"

    def unplaced(self) -> list[int]:
        return np.flatnonzero(np.isnan(self.coordinates).any(axis=1)).tolist()


def from_table(table: Table, key: int, named: Named, decimal: str | None) -> Places:
    """The places in a table whose ids are in the column at `key`. Rows may repeat, if alike."""
    axes = _axes(table, named)
    columns = table.load([key, *axes.values()])
    column = columns[key].distinct()
    places, first = described(column, key, named, decimal, axes)
    kept = np.isin(column.codes, column.codes[first])  # not a row of totals
    points = np.full((len(column.codes), 2), np.nan)
    for side, (role, at) in enumerate(axes.items()):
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
            f"{table.row(leading[column.codes[row]])}, at another point. Keep one of them."
        )
    return replace(places, coordinates=points[first], geographic="lat" in axes)


def _axes(table: Table, named: Named) -> dict[str, int]:
    pairs = [("lon", "lat"), ("x", "y")]
    for pair in reversed(pairs) if "x" in named or "y" in named else pairs:
        found = {role: at for role in pair if (at := headers.find(table, role, named)) is not None}
        if len(found) == 2:
            return found
    return {}


def described(
    column: Column, key: int, named: Named, decimal: str | None, axes: dict[str, int]
) -> tuple[Places, NDArray[np.intp]]:
    """Ids, names and populations, without coordinates; and the first row of each id."""
    table, notes = column.table, list(column.table.notes)
    codes, first = np.unique(column.codes, return_index=True)
    labels = [column.labels[code] for code in codes]
    totals = [label for label in labels if "total" in label.lower() and headers.is_total(label)]
    if totals:
        notes.append(f"{table.name}: the row {totals[0]!r} is not a place, and was set aside.")
    first = first[[bool(label) and label not in totals for label in labels]]
    if not len(first):
        raise InputError(f"{table.name} has no locations in it. Give one row for each.")
    limits.check(f"{table.name} has {{}} locations", len(first), limits.LOCATIONS, "Merge some.")
    name = next(iter(headers.candidates(table, "name", named)), None)
    people = headers.find(table, "population", named)
    more = table.load(at for at in (name, people) if at is not None)
    used = {"id": key, "name": name, "population": people, **axes}
    roles = (f"{role} {table.headers[at]!r}" for role, at in used.items() if at is not None)
    places = Places(
        table.name,
        f"{table.form}; {', '.join(roles)}",
        [column.labels[code] for code in column.codes[first]],
        lambda at: table.row(first[at]),
        np.full((len(first), 2), np.nan),
        False,
        None if name is None else [more[name].labels[code] for code in more[name].codes[first]],
        None
        if people is None
        else read_amounts(more[people], "population", decimal)[more[people].codes[first]],
        notes=notes,
    )
    return places, first


def id_column(table: Table, wanted: Sequence[str], named: Named) -> int:
    """The column with a usual name that has the `wanted` ids; failing that, any that has."""
    usual = headers.candidates(table, "id", named)
    if "id" in named and usual:
        return usual[0]
    if "location" in named:
        usual += [at for at, text in enumerate(table.headers) if text in named["location"]]
    others = {at for role in PLACE_ROLES[2:] for at in headers.usual(table.headers, role)}
    rest = [
        at
        for at, text in enumerate(table.headers)
        if at not in others and (text == "index" or not headers.is_row_number(text))
    ]
    sought = [label for label in wanted if label]
    for group, least in ((sorted(set(usual)), 1), (rest, max(1, len(sought) / 2))):
        cells = {at: column.cells() for at, column in table.load(group).items()}
        found = {at: ids.match(sought, cells[at]) for at in group}
        hits = {at: int((found[at] != ids.UNMATCHED).sum()) for at in group}
        best = [at for at in group if least <= hits[at] == max(hits.values())]
        if any((found[at] != found[best[0]]).any() for at in best):
            raise headers.rivals(table, "id", best)
        if best:
            return best[0]
    if not usual:
        raise headers.absent(table, "id")
    return usual[0]
