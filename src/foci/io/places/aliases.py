"""The option `aliases`: ids that have been retired, and those that now stand for them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from foci.io.cells import ids
from foci.io.places.places import Places
from foci.io.tables.frames import cell_text
from foci.io.tables.headers import words
from foci.io.tables.sources import open_table
from foci.io.tables.table import Column
from foci.support.errors import InputError
from foci.support.text import listing

Aliases = Mapping[str, str]  # from an old id to an id of the locations
_OLD = re.compile(
    r"^(old|from|former|retired|alias)|\b(old|former|previous|alte?|ancien|antig[ou]+)\b"
)
_NEW = re.compile(r"^(new|to|current)|\b(new|current|neue?|nouveau|nuevo|novo)\b")
_HEADERS = {"old": ["old"], "new": ["new"]}


def read_pairs(source: Any, encoding: str | None) -> list[tuple[str, str]]:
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


def merged(places: Places, aliases: Aliases) -> Places:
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
