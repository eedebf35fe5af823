"""Which dates are strays, and where running totals dip or start again."""

import datetime as dt
from typing import Any

import numpy as np

from foci.data.periods import Periods
from foci.io.apply.sums import CellSums
from foci.io.cells.dates import Times
from foci.io.schema import Breaks
from foci.support.arrays import Flags, Floats, Integers
from foci.support.errors import InputError

_FAR_GAP, _NEAR_GAP = 366, 28  # days that cut off a few dates: in any data, and in busy data
_MISSED = 20  # rows that a shorter gap before the last few must lack, at the usual rate
_RECOVERY = 3  # periods within which a total that dipped is back
_LEAST_DIP = 10  # cases; a smaller fall is a correction
_LATE_RESTART = 4  # periods by which one place may start its year after the others


def usual_points(times: Times) -> Integers:
    """The sorted, distinct times, without a few at either end that are far from the rest."""
    column = times.column
    if not times.valid.any():
        raise InputError(
            f"{column.table.name}: every date is blank. Name another column with "
            "--column date=NAME."
        )
    points, inverse = np.unique(times.points[times.valid], return_inverse=True)
    stray = _strays(points, np.bincount(inverse, column.uses[times.valid]))
    if times.grain == "week":
        stray |= _misplaced_weeks(points)
    return points[~stray]


def _strays(points: Integers, rows: Any) -> Flags:
    gaps = np.diff(points)
    stray = np.zeros(len(points), dtype=bool)
    if len(points) < 3:
        return stray
    spacing, usual = gaps.min(), np.median(rows)
    busy = len(points) >= _NEAR_GAP and usual >= 5 and np.mean(gaps == spacing) > 0.75
    for cut in np.flatnonzero(gaps > 3 * spacing) + 1:
        late, gap = 2 * cut >= len(points), gaps[cut - 1]
        end = slice(cut, None) if late else slice(cut)
        if len(points[end]) > max(2, len(points) / 20) or 2 * len(points[end]) >= len(points):
            continue
        thin, wide = rows[end].max() <= max(usual / 5, 1), gap > max(_NEAR_GAP, 10 * spacing)
        rate = rows[:cut][points[:cut] > points[cut - 1] - 14 * spacing].sum() / 14
        unheard_of = cut >= 14 and gap > 2 * gaps[max(cut - 60, 0) : cut - 1].max()
        silent = late and unheard_of and rate >= 3 and rate * (gap / spacing - 1) >= _MISSED
        stray[end] |= (wide and gap > _FAR_GAP) or (thin and (silent or (wide and busy)))
    return stray


def _misplaced_weeks(points: Integers) -> Flags:
    """A lone week 52 at the end, or week 1 at the start: it was given the calendar's year."""
    stray, gaps = np.zeros(len(points), dtype=bool), np.diff(points)
    if len(points) >= 6 and np.mean(gaps == 7) > 0.75:
        middles = (points + 3).astype("datetime64[D]").tolist()
        first, last = middles[0], middles[-1]
        opened = any(day.year == last.year and (day.month, day.day) <= (1, 7) for day in middles)
        closed = any(day.year == first.year and (day.month, day.day) >= (12, 25) for day in middles)
        stray[-1] = gaps[-1] > 21 and opened and (last.month, last.day) >= (12, 24)
        stray[0] = gaps[0] > 21 and closed and (first.month, first.day) <= (1, 7)
    return stray


def find_breaks(summed: CellSums, periods: Periods) -> Breaks:
    """The first period's totals are its own cases only if the next rises are as large."""
    values = summed.layers["values"]
    given = summed.seen & ~np.isnan(values)
    opening = np.nansum(np.where(summed.seen[:, :1], values[:, :8], 0), axis=(0, 2, 3))
    from_zero = bool(opening[0] <= 2 * np.diff(opening).max(initial=0))
    last = np.where(from_zero | ~summed.seen[:, 0] | (values[:, 0] == 0), 0.0, np.nan)
    restarted = np.full(last.shape, -1)  # when a series' stream did, until the series has too
    dips, restarts, dates = np.zeros_like(given), np.zeros_like(given), []
    for period in range(len(periods)):
        part, now = values[:, period], given[:, period]
        if (now & (part < last)).any():
            ahead = np.s_[:, period + 1 : period + 1 + _RECOVERY]
            later = np.where(given[ahead], values[ahead], np.nan)
            streams = _restarting(part, now, last, later, _is_new_year(periods, period))
            restarted[..., streams] = period
            dates += [periods.start(period)] if streams.any() else []
            dips[:, period] = now & (restarted < 0) & _dips(part, last, later)
            now &= ~dips[:, period]
        restarts[:, period] = anew = now & (restarted >= 0) & ((part < last) | (last < _LEAST_DIP))
        restarted[anew | (now & (period - restarted >= _LATE_RESTART))] = -1
        last[now] = part[now]
    return Breaks(from_zero, dips, restarts, dates)


def _is_new_year(periods: Periods, period: int) -> bool:
    start, before = periods.start(period), periods.start(period - 1)
    if not isinstance(start, dt.date) or not isinstance(before, dt.date):
        return False
    return start.year > before.year or not (1, 10) < (start.month, start.day) < (12, 26)


def _restarting(part: Floats, now: Flags, last: Floats, later: Floats, new_year: bool) -> Flags:
    """(M,): the streams in which most totals fall by half, and stay down."""
    compared = now & (last > 0)
    before, after = (np.where(compared, each, 0).sum(axis=(0, 1)) for each in (last, part))
    falls = (compared & (part < last)).sum(axis=(0, 1))
    next_sums = np.where(compared[:, None], np.nan_to_num(later), 0).sum(axis=(0, 2))
    down = (next_sums[: 1 if new_year else _RECOVERY] < before).all(axis=0)
    believable = new_year | ((falls >= 3) & (len(next_sums) >= 2))
    return np.asarray(
        (2 * falls > compared.sum(axis=(0, 1))) & (2 * after < before) & down & believable
    )


def _dips(part: Floats, last: Floats, later: Floats) -> Flags:
    """The totals that fall and come back, so that their return would be mostly old cases."""
    back = np.fmin.reduce(np.where(later >= last[:, None], later, np.nan), axis=1, initial=np.inf)
    far = (last - part >= np.clip(last / 5, _LEAST_DIP, 5 * _LEAST_DIP)) | (
        (part == 0) & (last >= 3)
    )
    return np.asarray(far & (last - part > back - last))
