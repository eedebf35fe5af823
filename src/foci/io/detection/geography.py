"""Tables that mix levels of geography, or that give one name to two places."""

import re
from itertools import combinations

import numpy as np

from foci.io.cells.times import Times
from foci.io.counts.rows import Rows
from foci.io.detection.inquiry import Inquiry
from foci.io.tables import headers
from foci.io.tables.table import Column, joined
from foci.support.arrays import Flags, Floats
from foci.support.errors import InputError
from foci.support.notices import Notice, Public
from foci.support.text import listing

LEVEL = re.compile(r"level|\btype\b|tier|resolution|granular|ebene|niveau|nivel|livello")
_SMALL_PLACE = re.compile(r"county|city|town|district|municip|kreis|commune|parish")
_MOST_LEVELS = 10
_ENOUGH_DATES = 6


def check_levels(
    case: Inquiry,
    rows: Rows,
    times: Times,
    numbers: Floats,
    classes: tuple[int, ...],
    totals: tuple[str, ...],
) -> None:
    """Ask if two values of a column have different places, and the same cases on each date."""
    if rows.count is None or not rows.location.headers:
        return
    labels = rows.location.labels
    used = ~np.isin(labels, totals) & (case.atlas.holds(labels) if case.atlas else True)
    named = [at for at in rows.unused if LEVEL.search(case.words(at))]
    for column in case.table.load([*classes, *named]).values():
        column = column.distinct()
        if 1 < len(column.values) <= _MOST_LEVELS and not case.is_filtered(column.header):
            cases = np.nan_to_num(numbers)[rows.count.codes] * times.valid[times.column.codes]
            if twins := _twins(column, rows, times, cases, used):
                raise InputError(
                    f"In {case.table.name}, the rows where {column.header!r} is "
                    f"{listing(map(repr, twins), 8, 'or')} hold the same cases, for different "
                    f'areas. Keep one level, as in --where "{column.header}={twins[0]}".'
                )


def _twins(column: Column, rows: Rows, times: Times, cases: Floats, used: Flags) -> list[str]:
    """The levels that repeat each other and have cases at `used` places, the finest first."""
    size, places = len(column.values), len(used)
    level, date, place = (
        each.ravel().astype(np.int64)
        for each in np.broadcast_arrays(
            column.codes, times.column.codes, rows.location.codes, cases
        )[:3]
    )
    by_date = np.bincount(date * size + level, cases.ravel(), len(times.points) * size).reshape(
        -1, size
    )
    by_place = np.bincount(place * size + level, cases.ravel(), places * size).reshape(-1, size)
    counted = by_place[used].sum(axis=0) > by_place.sum(axis=0) / 10
    twins: set[int] = set()
    for one, other in combinations(np.flatnonzero(counted).tolist(), 2):
        a, b = by_date[:, [one, other]].T.astype(float)
        a, b = a[(a > 0) & (b > 0)], b[(a > 0) & (b > 0)]
        alike = len(np.unique(a)) >= _ENOUGH_DATES and _are_closer_than_chance(a, b)
        sizes = sorted(np.count_nonzero(by_place[:, [one, other]], axis=0))
        if alike and sizes[1] >= 1.5 * sizes[0]:
            twins |= {one, other}
    return [
        column.labels[at]
        for at in sorted(twins, key=lambda at: -np.count_nonzero(by_place[used, at]))
    ]


def _are_closer_than_chance(one: Floats, other: Floats) -> bool:
    """Equal on most dates; or within 5% on most of many, with the one never above the other."""
    close = np.abs(one - other) <= 0.05 * np.maximum(one, other)
    ordered = len(one) >= 20 and ((one <= other).all() or (other <= one).all())
    return bool((one == other).mean() >= 0.7 or (ordered and close.mean() >= 0.7))


def check_namesakes(case: Inquiry, rows: Rows) -> None:
    """One county's name in two states would put both counties' cases in one."""
    place = rows.location
    if len(case.plan.get("location", ())) != 1 or not _SMALL_PLACE.search(place.header.lower()):
        return
    areas = [at for at in rows.unused if headers.is_wider_area(case.table.headers[at])]
    if not areas or place.matching(r"^\d*$").all():
        return
    area = case.table.column(areas[0]).distinct()
    both = joined([place, area], "\n")
    owner = np.zeros(len(both.values), np.int64)
    owner[both.codes] = place.codes
    large = (both.uses >= place.uses[owner] / 5) & ~both.matching(r"^$|^\n|\n$")
    names = [place.labels[at] for at in np.flatnonzero(np.bincount(owner[large]) > 1)]
    names = list(np.array(names, dtype=object)[case.atlas.holds(names)]) if case.atlas else names
    if names:
        template = (
            "In {file}, {names} has rows under more than one {area!r}, and these would be counted "
            'as one place. Use codes for the places, keep one area with --where "{area}=NAME", or '
            "give the locations that column too."
        )
        values = {"names": Public(listing(map(repr, names))), "area": Public(area.header)}
        doubt = Notice("namesakes", template, file=Public(case.table.name), **values)
        if rows.count is not None and "location" not in case.named:
            raise InputError(doubt)
        case.found.notes.append(doubt)
