"""Locations and streams that are sums of others, such as a state among its counties.

Each series is reduced to one number by random weights, so that a sum of series is a sum of numbers,
and a running sum finds every parent that stands next to its parts.
"""

import numpy as np

from foci.io.cells.times import Times
from foci.io.counts.rows import Rows
from foci.io.detection.class_totals import note_total
from foci.io.detection.inquiry import Inquiry
from foci.io.tables import headers
from foci.io.tables.table import Column
from foci.support.arrays import Flags, Floats, Integers
from foci.support.notices import Notice, Public
from foci.support.text import listing

_DATES, _BUCKETS = 24, 4  # the dates that are looked at, and the groups of the other axis
_BITS = 18  # of evidence: chance gives such a match in under 2^-18 of all files
_MULTIPLES = 14  # different sums that must all be multiples of one number, for a warning


def find_sums(
    case: Inquiry, rows: Rows, times: Times, numbers: Floats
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

    found = {"location": _places(case, rows, series(place, len(rows.location.values), stream))}
    if rows.stream is not None and (rows.stream.headers or "count" not in case.named):
        found["stream"] = _streams(
            case, rows.stream, series(stream, len(rows.stream.values), place)
        )
    for role, totals in found.items():
        if totals:
            case.found.choose(
                f"Total {role}s", listing(map(repr, totals)), f"each is a sum of other {role}s"
            )
            note_total(case, totals, f"other {role}s")
    return {role: tuple(totals) for role, totals in found.items() if totals}


def _streams(case: Inquiry, column: Column, series: Floats) -> list[str]:
    labels = column.labels
    parts = np.array([bool(label) and not headers.is_total(label) for label in labels])
    totals = [labels[at] for at in np.flatnonzero(_parents(series, labels, parts, parts))]
    largest = int(np.where(parts, series.sum(axis=0), -1).argmax())
    spoken = case.options.denominator or case.options.streams
    if parts.sum() > 1 and headers.is_likely(labels[largest], "denominator") and not spoken:
        template = (
            "The stream {stream!r} looks like a total of visits or tests, and not like cases. To "
            'scan the others as shares of it, add --denominator "{stream}".'
        )
        case.found.notes.append(
            Notice("denominator-stream", template, stream=Public(labels[largest]))
        )
    return [
        name for name in totals if name not in (*case.options.streams, case.options.denominator)
    ]


def _places(case: Inquiry, rows: Rows, series: Floats) -> list[str]:
    labels, sizes = rows.location.labels, series.sum(axis=0)
    held = np.array([bool(label) for label in labels]) & (sizes > 0)
    if held.sum() < 3:
        return []
    largest = np.argsort(-sizes)[:5].tolist()
    named = np.zeros(len(labels), dtype=bool)
    named[[at for at in largest if headers.is_total(labels[at])]] = True
    if case.atlas is not None:
        held &= case.atlas.holds(labels)
    totals = _parents(series, labels, held & ~named, ~named)
    rest = held & ~named & ~totals
    totals |= named & held & (sizes >= 0.9 * sizes[rest].sum()) & rest.any()
    if rest.sum() > 2:
        totals |= _nearly_all(case, labels, series, rest)
    if rest.sum() > 2 and not totals.any():
        totals |= _coarser_level(case, rows, series, rest)
    return [labels[at] for at in np.flatnonzero(totals)]


def _bits(series: Floats) -> Floats:
    """How unlikely it is that independent Poisson counts of the same size equal these."""
    return np.asarray(np.log2(np.maximum(4 * np.pi * series, 1)).sum(axis=0) / 2)


def _differ(series: Floats) -> bool:
    """Whether the columns are more than multiples of one series, whose sums would prove nothing."""
    some = series[:, :5_000]
    return some.shape[1] > 1 and bool(np.linalg.matrix_rank(some - some.mean(axis=0)) > 1)


def _parents(series: Floats, labels: list[str], used: Flags, parts: Flags) -> Flags:
    """Which of the `used` columns of `series` are sums of some of the `parts`, mostly used too."""
    weights = np.random.default_rng(0).integers(1, 2**63, len(series), dtype=np.uint64)
    keys = weights @ series.astype(np.int64).astype(np.uint64)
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


def _coarser_level(case: Inquiry, rows: Rows, series: Floats, places: Flags) -> Flags:
    """Where every case is counted at k levels, every sum over the places is a multiple of k."""
    nothing, used = np.zeros(len(places), dtype=bool), series[:, places].astype(np.int64)
    sums = np.unique(used.sum(axis=1))
    times = int(np.gcd.reduce(sums))
    if not 1 < times <= 4 or len(sums) < 5 or np.gcd.reduce(used, axis=None) > 1:
        return nothing
    for column in case.table.load(rows.unused[:24]).values() if rows.location.headers else ():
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
        values = {"file": Public(case.table.name), "times": Public(times)}
        case.found.notes.append(Notice("levels-suspected", template, **values))
    return nothing


def _nearly_all(case: Inquiry, labels: list[str], series: Floats, places: Flags) -> Flags:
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
        case.found.notes.append(Notice("total-suspected", template, place=Public(labels[top])))
    return np.zeros(len(places), dtype=bool)
