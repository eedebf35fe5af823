"""The locations as the user gave them: a table, a .geo file, shapes or `Locations`, opened once."""

import copy
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from foci.data.locations import Locations
from foci.io.cells import ids
from foci.io.places.outlines import from_shapes
from foci.io.places.places import Places, from_table, id_candidates, id_columns
from foci.io.places.shapes import is_shapes, open_shapes
from foci.io.satscan import records as satscan_text
from foci.io.tables import headers
from foci.io.tables.headers import Named
from foci.io.tables.roles import PLACE_ROLES
from foci.io.tables.sources import open_table
from foci.io.tables.table import Table, joined
from foci.support.arrays import Flags
from foci.support.text import listing

_SERIAL = ("objectid", "fid", "gid", "ogcfid")  # numbers that a map program gives to its rows


class Atlas:
    """`named` are the user's columns. Detection asks it which texts are ids of places."""

    def __init__(self, source: Any, named: Named, decimal: str | None, encoding: str | None):
        self._named, self._decimal = named, decimal
        self._fixed: Places | None = None  # where there is no column of ids to choose
        self._shapes = None
        self._held: dict[tuple[tuple[str, ...], bool], Flags] = {}
        if isinstance(source, Locations):
            self._fixed = Places.of(source)
        elif satscan_text.has_suffix(source, ".geo"):
            geographic = False if "x" in named else True if "lat" in named else None
            self._fixed = from_table(satscan_text.open_geo(source, geographic), 0, {}, ".")
        elif is_shapes(source):
            self._shapes = open_shapes(source, encoding)
            self._table = self._shapes.table
        else:
            self._table = open_table(source, "locations", PLACE_ROLES, named, encoding=encoding)

    @property
    def table(self) -> Table | None:
        return None if self._fixed else self._table

    @cached_property
    def _ids(self) -> list[list[str]]:
        """The cells of each column that could hold ids, the usual ones first."""
        if self._fixed:
            return [self._fixed.ids]
        table, (usual, rest) = self._table, id_candidates(self._table, self._named)
        rest = [at for at in rest if headers.plain_name(table.headers[at]) not in _SERIAL]
        columns = table.load([*usual, *rest])
        lists = [columns[at].cells() for at in dict.fromkeys([*usual, *rest])]
        if len(usual) > 1 and "id" in self._named:
            lists.insert(0, joined([columns[at] for at in usual], ", ").cells())
        return lists or [[]]

    def knowing(self, retired: list[str]) -> "Atlas":
        """The same locations, which also hold these old ids."""
        other = copy.copy(self)
        other._ids, other._held = (
            [[*cells, *set(retired).difference(cells)] for cells in self._ids],
            {},
        )
        return other

    @property
    def size(self) -> int:
        return len(self._ids[0])

    def describe(self) -> str:
        name = self._fixed.name if self._fixed else self._table.name
        return f"{name}, such as {listing(map(repr, self._ids[0][:3]), last='or')}"

    def holds(self, labels: Sequence[str], unique: bool = False) -> Flags:
        """Which labels are in the column that has most of them. `unique`: few cells repeat."""
        key = (tuple(labels), unique)
        if key not in self._held:
            best = np.zeros(len(labels), dtype=bool)
            for cells in self._ids:
                if best.sum() < 0.9 * len(labels) and (
                    not unique or 2 * len(set(cells)) > len(cells)
                ):
                    best = max(
                        best, ids.match(labels, cells) != ids.UNMATCHED, key=np.count_nonzero
                    )
            self._held[key] = best
        return self._held[key]

    def namesakes(self, labels: Sequence[str]) -> Iterator[tuple[str, str, list[str]]]:
        """Where one name is in two states: the headers of the names and states, and the states."""
        if not (table := self.table) or not self.holds(labels).any():
            return
        (key,) = id_columns(table, labels, self._named)
        names = table.column(key).distinct()
        repeated = np.count_nonzero(names.uses > 1)
        # Shapes that mostly share their ids are parts of larger areas, which may span states.
        if (
            not repeated
            or names.matching(r"^\d*$").all()
            or (self._shapes and 2 * repeated > len(names.values))
        ):
            return
        for at, text in enumerate(table.headers):
            if at != key and headers.is_wider_area(text):
                area = table.column(at)
                if len(joined([names, area], "\n").values) > len(names.values):
                    yield names.header, text, area.distinct().levels

    def places(self, wanted: Sequence[str], named: Named) -> Places:
        """`wanted` are the ids in the counts, which show which column holds the ids here."""
        if self._fixed:
            return self._fixed
        if self._shapes:
            return from_shapes(self._shapes, wanted, named, self._decimal)
        return from_table(self._table, id_columns(self._table, wanted, named), named, self._decimal)
