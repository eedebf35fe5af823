"""Rows that count the same cases again: totals of classes, places and streams.

To find a state among its counties, each series is reduced to one number by random weights. A sum of
series is then a sum of numbers, and a running sum finds every parent that stands next to its parts.
"""

import re
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

import numpy as np

from foci.io.apply.placement import subtotal_rows
from foci.io.apply.rows import Rows
from foci.io.cells.dates import Times
from foci.io.infer.draft import Draft
from foci.io.infer.series import Panel, is_irregular, steps_of
from foci.io.questions import Answer
from foci.io.tables import headers
from foci.io.tables.table import Column, joined
from foci.support.arrays import Flags, Floats, Integers
from foci.support.errors import InputError
from foci.support.text import listing

_SAMPLED = 5_000  # cells
_TELLING = 8  # cells, where only those of one level are compared
_VIEW = re.compile(r"level|type|categor|group ?by|measure|metric|method|breakdown|stratif")


def find_totals(
    draft: Draft, classes: list[Column], cells: Integers, amounts: Floats
) -> dict[str, tuple[str, ...]]:
    pinned = draft.options.pinned.totals if draft.options.pinned else {}
    totals = {
        column.header: (*filter(headers.is_total, column.levels), *pinned.get(column.header, ()))
        for column in classes
    }
    distinct = np.unique(cells[cells >= 0])
    sampled = np.isin(cells, distinct[:: 1 + len(distinct) // _SAMPLED])
    cells, amounts = cells[sampled], amounts[sampled]
    classes = [replace(column, codes=column.codes[sampled]) for column in classes]

    def aside() -> Flags:
        return subtotal_rows([(each, totals[each.header]) for each in classes], cells)

    def sums_of(column: Column) -> _Sums:
        return _Sums.of(column, cells, ~aside(), amounts)

    for column in classes:
        if totals[column.header]:
            _check_parts(draft, column, totals[column.header], cells, aside(), amounts)
        levels = {each.level for each in sums_of(column).suspects() if each.is_total}
        if found := [column.labels[level] for level in sorted(levels)]:
            totals[column.header] += tuple(found)
            reason = f"it equals the sum of the other values of {column.header!r}"
            draft.log.choose(f"Total in {column.header!r}", listing(map(repr, found)), reason)
            note_total(draft, found, f"the other values of {column.header!r}")
    for column in classes:  # last, because a total in one column can explain a doubt in another
        _doubt(draft, column, sums_of(column).suspects())
    return {header: values for header, values in totals.items() if values}


def note_total(draft: Draft, totals: list[str], parts: str) -> None:
    template = "Set aside as a total, because its counts are the sum of {parts}: {totals}."
    draft.warn("total-found", template, parts=parts, totals=listing(map(repr, totals), 12))


@dataclass(frozen=True)
class _Suspect:
    """A level whose counts are about the sum of the others'.

    ratio: the others' cases divided by its own.
    exact: in nearly every cell, the others add up to the same multiple of it.
    varied: its counts differ too much for chance to explain that.
    ties: the share of cells in which the others add up to just its count.
    copies: each of the others has the same counts.
    """

    level: int
    others: int
    ratio: float
    exact: bool
    varied: bool
    ties: float
    copies: bool

    @property
    def is_total(self) -> bool:
        return self.exact and round(self.ratio) <= 1 and self.others > 1 and self.varied

    @property
    def is_strong(self) -> bool:
        return self.varied and (self.exact or self.ratio >= 0.97 or self.ties >= 0.2)


@dataclass(frozen=True)
class _Sums:
    """(cells, levels): the cases in sampled cells that have any; and whether all are known."""

    cases: Floats
    complete: Flags

    @classmethod
    def of(cls, column: Column, cells: Integers, kept: Flags, amounts: Floats) -> "_Sums":
        distinct, inverse = np.unique(cells[kept], return_inverse=True)
        sums = np.zeros((len(distinct), len(column.values)))
        np.add.at(sums, (inverse, column.codes[kept]), np.nan_to_num(amounts[kept]))
        complete = np.bincount(inverse, np.isnan(amounts[kept]), len(distinct)) == 0
        return cls(sums[sums.any(axis=1)], complete[sums.any(axis=1)])

    def suspects(self) -> list[_Suspect]:
        """In all the cells, and in those where each level stands beside others.

        A total may belong to one disease alone, and some places may give it without its parts.
        A single case beside another is left out, since sparse counts are full of such ties.
        """
        beside = (self.cases > 1) & (self.cases < self.cases.sum(axis=1, keepdims=True))
        largest = (beside.T @ self.cases).argmax(axis=1) == np.arange(beside.shape[1])
        own = (
            _Sums(self.cases[cells], self.complete[cells])._suspect()
            for cells in beside.T[largest & (beside.sum(axis=0) >= _TELLING)]
        )
        whole = self._suspect()
        return [*([whole] if whole else []), *(each for each in own if each and each.varied)]

    def _suspect(self) -> _Suspect | None:
        """The largest level, if the others come near it."""
        used = self.cases.any(axis=0)
        others = int(np.count_nonzero(used)) - 1
        if others < 1 or len(self.cases) < 3:
            return None
        top = int(self.cases.sum(axis=0).argmax())
        own = self.cases[:, top]
        rest = self.cases.sum(axis=1) - own
        ratio = float(rest.sum() / own.sum())
        exact = bool(
            self.complete.sum() >= 3
            and (rest == max(round(ratio), 1) * own)[self.complete].mean() >= 0.95
        )
        near = others > 1 and len(own) >= 20 and ratio >= 0.8 and (rest <= own).mean() >= 0.95
        if not (exact or near):
            return None
        varied = len(np.unique(own)) >= 3 and len(own) >= 5
        copies = bool((self.cases[:, used] == own[:, None]).all())
        return _Suspect(top, others, ratio, exact, varied, float((rest == own).mean()), copies)


def _doubt(draft: Draft, column: Column, suspects: list[_Suspect]) -> None:
    """A strong sign of a total is a question, and a weaker one is a warning."""
    if not suspects or draft.is_filtered(column.header):
        return
    suspect = max(suspects, key=lambda each: each.is_strong)
    equal = "the same as" if round(suspect.ratio) <= 1 else "a fixed share of"
    value = column.labels[suspect.level]
    text = (
        f"the counts where {column.header!r} is {value!r} are "
        f"{equal if suspect.exact else 'about'} those of its other values together, so it looks "
        "like a total, and cases may be counted twice."
    )
    ask = suspect.is_strong and (not suspect.copies or _VIEW.search(headers.words(column.header)))
    draft.doubt("total-suspected", text, *_keeping(column, value), ask=bool(ask))


def _keeping(column: Column, value: str) -> list[Answer]:
    return [
        Answer(f"Only {value!r} is to be kept", {"where": {column.header: value}}),
        Answer("The others are to be kept", {"where": {f"{column.header}!=": [value]}}),
    ]


def _check_parts(
    draft: Draft,
    column: Column,
    totals: tuple[str, ...],
    cells: Integers,
    aside: Flags,
    amounts: Floats,
) -> None:
    """Parts that add up to far more than their total overlap, as age and sex in one column do."""
    named = np.isin(column.labels, totals)[column.codes] & aside
    shared = np.isin(cells, cells[named])
    shared &= ~np.isin(cells, cells[named & np.isnan(amounts)])
    whole, parts = np.nansum(amounts[named & shared]), np.nansum(amounts[shared & ~aside])
    if parts > 1.3 * whole > 20 and not draft.is_filtered(column.header):
        text = (
            f"the other values of {column.header!r} add up to more than "
            f"{totals[0]!r} does, so they overlap."
        )
        draft.doubt("overlap", text, _keeping(column, totals[0])[0], ask=True)


_DATES, _BUCKETS = 24, 4  # the dates that are looked at, and the groups of the other axis
_BITS = 18  # of evidence: chance gives such a match in under 2^-18 of all files
_MULTIPLES = 14  # different sums that must all be multiples of one number, for a warning


def find_sums(
    draft: Draft, rows: Rows, times: Times, numbers: Floats
) -> dict[str, tuple[str, ...]]:
    """The totals among the values of "location" and of "stream"."""
    assert rows.count is not None
    points = np.unique(times.points[times.valid])
    dates = _DATES if rows.count.codes.size < 10**6 else _DATES // 2
    points = points[::-1][:: -(-len(points) // dates)][::-1]
    chosen = times.valid & np.isin(times.points, points)
    streams = np.zeros(1, np.int16) if rows.stream is None else rows.stream.codes
    codes = np.broadcast_arrays(times.column.codes, rows.location.codes, streams, rows.count.codes)
    entries = np.nonzero(np.broadcast_to(times.column.holding(chosen), codes[0].shape))
    date, place, stream, count = (each[entries].astype(np.int64) for each in codes)
    date, cases = np.searchsorted(points, times.points)[date], np.nan_to_num(numbers)[count]

    def series(own: Integers, size: int, other: Integers) -> Floats:
        cells = (date * _BUCKETS + other % _BUCKETS) * size + own
        sums = np.bincount(cells, cases, len(points) * _BUCKETS * size).reshape(-1, size)
        distinct = {row.tobytes(): row for row in sums}  # a date that copies another proves no more
        return np.array(list(distinct.values()), dtype=float)

    by_place = series(place, len(rows.location.values), stream)
    found = {"location": _places(draft, rows, by_place)}
    _check_copies(draft, rows, times, by_place, found["location"])
    if rows.stream is not None and (rows.stream.headers or "count" not in draft.named):
        found["stream"] = _streams(
            draft, rows.stream, series(stream, len(rows.stream.values), place)
        )
    for role, totals in found.items():
        if totals:
            draft.log.choose(
                f"Total {role}s", listing(map(repr, totals)), f"each is a sum of other {role}s"
            )
            note_total(draft, totals, f"other {role}s")
    return {role: tuple(totals) for role, totals in found.items() if totals}


def _streams(draft: Draft, column: Column, series: Floats) -> list[str]:
    labels = column.labels
    parts = np.array([bool(label) and not headers.is_total(label) for label in labels])
    totals = [labels[at] for at in np.flatnonzero(_parents(series, labels, parts, parts))]
    return [
        name for name in totals if name not in (*draft.options.streams, draft.options.denominator)
    ]


def _places(draft: Draft, rows: Rows, series: Floats) -> list[str]:
    labels, sizes = rows.location.labels, series.sum(axis=0)
    held = np.array([bool(label) for label in labels]) & (sizes > 0)
    if held.sum() < 3:
        return []
    largest = np.argsort(-sizes)[:5].tolist()
    named = np.zeros(len(labels), dtype=bool)
    named[[at for at in largest if headers.is_total(labels[at])]] = True
    if draft.atlas is not None:
        held &= draft.atlas.holds(labels)
    totals = _parents(series, labels, held & ~named, ~named)
    rest = held & ~named & ~totals
    totals |= named & held & (sizes >= 0.9 * sizes[rest].sum()) & rest.any()
    if rest.sum() > 2:
        totals |= _nearly_all(draft, labels, series, rest)
    if rest.sum() > 2 and not totals.any():
        totals |= _coarser_level(draft, rows, series, rest)
    return [labels[at] for at in np.flatnonzero(totals)]


def _check_copies(
    draft: Draft, rows: Rows, times: Times, series: Floats, totals: list[str]
) -> None:
    """An area's count may be repeated for each of its parts."""
    labels, keys = rows.location.labels, _keys(series)
    used = ~np.isin(labels, totals) & (_bits(series) >= _BITS + 2 * np.log2(len(labels)))
    used &= draft.atlas.holds(labels) if draft.atlas and used.any() else True
    _, first, group = np.unique(keys[used], return_index=True, return_inverse=True)
    own, originals = np.flatnonzero(used), np.flatnonzero(used)[first[group]]
    copies, copied = own[own != originals], np.unique(originals[own != originals])
    if rows.count is None or not len(copies) or series[:, copies].sum() < series.sum() / 20:
        return
    panel = Panel(rows, times, draft.options.decimal, np.isin(range(len(labels)), copied[:10]))
    if is_irregular(steps_of(panel.table(rows.count))):
        names = [labels[at] for at in copies]
        text = (
            f"some places have just the same counts as others, as "
            f"{names[0]!r} and {labels[originals[own == copies[0]][0]]!r} do. An area's count may "
            "have been copied to its parts: give one row for the area."
        )
        where = {f"{header}!=": names for header in rows.location.headers}
        once = [Answer("One place is to stand for each area", {"where": where})] if where else []
        ask = len(copied) > 1 and not draft.options.pinned
        draft.doubt("copied-places", text, *once[: len(names) <= 100], ask=ask)


def _keys(series: Floats) -> Any:
    weights = np.random.default_rng(0).integers(1, 2**63, len(series), dtype=np.uint64)
    return weights @ series.astype(np.int64).astype(np.uint64)


def _bits(series: Floats) -> Floats:
    """How unlikely it is that independent Poisson counts of the same size equal these."""
    return np.asarray(np.log2(np.maximum(4 * np.pi * series, 1)).sum(axis=0) / 2)


def _differ(series: Floats) -> bool:
    """Whether the columns are more than multiples of one series, whose sums would prove nothing."""
    some = series[:, :5_000]
    return some.shape[1] > 1 and bool(np.linalg.matrix_rank(some - some.mean(axis=0)) > 1)


def _parents(series: Floats, labels: list[str], used: Flags, parts: Flags) -> Flags:
    """Which of the `used` columns of `series` are sums of some of the `parts`, mostly used too."""
    keys = _keys(series)
    telling = used & (_bits(series) >= _BITS + np.log2(len(labels)))
    parents = np.zeros(len(labels), dtype=bool)
    if not telling.any():
        return parents
    by_name = np.array(sorted(range(len(labels)), key=labels.__getitem__))

    def bear_out(above: Integers, below: Integers) -> None:
        own = series[:, below[used[below]]]
        enough = own.shape[1] >= 2 * len(above) and 2 * own.sum() >= series[:, above].sum()
        if enough and _differ(own):
            parents[above] = True

    def find_beside_parts() -> None:
        for order in (np.arange(len(labels)), by_name):
            left = order[(parts & ~parents)[order]]
            for run in (left, left[::-1]):
                sums = np.cumsum(keys[run])
                ends = sums + keys[run]
                for at in np.flatnonzero(telling[run] & np.isin(ends, sums)).tolist():
                    bear_out(run[at : at + 1], run[at + 1 : int((sums == ends[at]).argmax()) + 1])

    find_beside_parts()
    if parents.any():  # these may have parents of their own
        find_beside_parts()
    order = np.argsort(-series.sum(axis=0), kind="stable")
    for _ in range(2):  # the largest few may be the sum of all the others
        run = order[(parts & ~parents)[order]]
        sums = np.cumsum(keys[run])
        for at in np.flatnonzero(sums + sums == sums[-1])[:1].tolist():
            if telling[run[0]] and used[run[: at + 1]].all():
                bear_out(run[: at + 1], run[at + 1 :])
    return parents


def _coarser_level(draft: Draft, rows: Rows, series: Floats, places: Flags) -> Flags:
    """Where every case is counted at k levels, every sum over the places is a multiple of k."""
    nothing, used = np.zeros(len(places), dtype=bool), series[:, places].astype(np.int64)
    sums = np.unique(used.sum(axis=1))
    times = int(np.gcd.reduce(sums))
    if not 1 < times <= 4 or len(sums) < 5 or np.gcd.reduce(used, axis=None) > 1:
        return nothing
    others = rows.unused[:24] if rows.location.headers else []
    for column in draft.table.load(others).values():
        level = np.zeros(len(places), np.int64)
        level[rows.location.codes] = (column := column.distinct()).codes
        levels, members = np.unique(level[places], return_counts=True)
        if len(levels) == times:
            totals = [series[:, places & (level == each)].sum(axis=1) for each in levels]
            if (np.array(totals) == totals[0]).all():
                return np.asarray(places & (level != levels[members.argmax()]))
    if len(sums) >= _MULTIPLES and len(np.unique(used, axis=1).T) > places.sum() / 2 + 1:
        template = (
            "The sum over all places in {file} is always a multiple of {times}, so each case may "
            "be counted at several levels, such as county and state. Keep one level with --where, "
            "or give only that level's locations."
        )
        draft.warn("levels-suspected", template, times=times)
    return nothing


def _nearly_all(draft: Draft, labels: list[str], series: Floats, places: Flags) -> Flags:
    """The place that nearly always equals all the others together. One near that gets a warning."""
    top = int(np.where(places, series.sum(axis=0), -1).argmax())
    own = series[:, top]
    rest = series[:, places].sum(axis=1) - own
    equal = own[own == rest]
    if (
        _bits(equal) >= 2 * _BITS
        and 2 * np.count_nonzero(equal) > np.count_nonzero(own)
        and _differ(series[:, places & (np.arange(len(places)) != top)])
    ):
        return np.asarray(np.arange(len(places)) == top)
    enough = np.count_nonzero(own) >= 12 or (places.sum() > 3 and (own == rest).all())
    if enough and (rest <= own).mean() >= 0.95 and rest.sum() >= 0.85 * own.sum() > 0:
        template = (
            "The counts of {place!r} are about those of all other places together. If it is their "
            "total, remove it from the locations, or its cases are counted twice."
        )
        draft.warn("total-suspected", template, place=labels[top])
    return np.zeros(len(places), dtype=bool)


LEVEL = re.compile(r"level|\btype\b|tier|resolution|granular|ebene|niveau|nivel|livello")
_SMALL_PLACE = re.compile(r"county|city|town|district|municip|kreis|commune|parish")
_MOST_LEVELS = 10
_ENOUGH_DATES = 6


def check_levels(
    draft: Draft,
    rows: Rows,
    times: Times,
    numbers: Floats,
    classes: list[int],
    totals: tuple[str, ...],
) -> None:
    """Ask if two values of a column have different places, and the same cases on each date."""
    if rows.count is None or not rows.location.headers:
        return
    labels = rows.location.labels
    used = ~np.isin(labels, totals) & (draft.atlas.holds(labels) if draft.atlas else True)
    named = [at for at in rows.unused if LEVEL.search(draft.words(at))]
    for column in draft.table.load([*classes, *named]).values():
        column = column.distinct()
        if 1 < len(column.values) <= _MOST_LEVELS and not draft.is_filtered(column.header):
            cases = np.nan_to_num(numbers)[rows.count.codes] * times.valid[times.column.codes]
            if twins := _twins(column, rows, times, cases, used):
                text = (
                    f"the rows where {column.header!r} is "
                    f"{listing(map(repr, twins), 8, 'or')} hold the same cases, for other areas."
                )
                draft.doubt(
                    "levels", text, *(_keeping(column, each)[0] for each in twins), ask=True
                )


def _twins(column: Column, rows: Rows, times: Times, cases: Floats, used: Flags) -> list[str]:
    """The levels that repeat each other and have cases at `used` places, the finest first."""
    size = len(column.values)

    def summed(key: Column) -> Floats:
        cells = np.broadcast_to(key.codes.astype(np.int64) * size + column.codes, cases.shape)
        sums: Any = np.bincount(cells.ravel(), cases.ravel(), len(key.values) * size)
        return np.reshape(sums, (-1, size))

    by_date, by_place = summed(times.column), summed(rows.location)
    counted = by_place[used].sum(axis=0) > by_place.sum(axis=0) / 10
    twins: set[int] = set()
    for one, other in combinations(np.flatnonzero(counted).tolist(), 2):
        a, b = by_date[:, [one, other]].T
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


def check_namesakes(draft: Draft, rows: Rows) -> None:
    """One county's name in two states would put both counties' cases in one."""
    place = rows.location
    if len(draft.plan.get("location", ())) != 1 or not _SMALL_PLACE.search(place.header.lower()):
        return
    areas = [at for at in rows.unused if headers.is_wider_area(draft.table.headers[at])]
    if not areas or place.matching(r"^\d*$").all():
        return
    area = draft.table.column(areas[0]).distinct()
    both = joined([place, area], "\n")
    owner = np.zeros(len(both.values), np.int64)
    owner[both.codes] = place.codes
    large = (both.uses >= place.uses[owner] / 5) & ~both.matching(r"^$|^\n|\n$")
    names = [place.labels[at] for at in np.flatnonzero(np.bincount(owner[large]) > 1)]
    names = list(np.array(names, dtype=object)[draft.atlas.holds(names)]) if draft.atlas else names
    if names:
        text = (
            f"{listing(map(repr, names))} has rows under more than one {area.header!r}, and these "
            f'would be counted as one place. Use codes, add --where "{area.header}=NAME", '
            "or give the locations that column too."
        )
        if rows.count is not None and "location" not in draft.named:
            raise InputError(f"In {draft.table.name}, {text}")
        draft.warn("namesakes", "In {file}, {text}", text=text)
