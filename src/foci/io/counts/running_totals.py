"""Running totals as new cases. An absent row is no change."""

import datetime as dt

import numpy as np

from foci.data.periods import Periods, Time
from foci.io.counts.tally import Tally
from foci.support import notices
from foci.support.arrays import Flags, Floats
from foci.support.notices import Notice, Public
from foci.support.text import listing

_SAMPLED = 100  # locations that are looked at for signs of running totals
_RECOVERY = 3  # periods within which a total that dipped is back
_LEAST_DIP = 10  # cases; a smaller fall is a correction
_LATE_RESTART = 4  # periods by which one place may start its year after the others


def difference(done: Tally, periods: Periods) -> list[str]:
    """In place. The first period's totals are its own cases only if the next rises are as large."""
    values = done.layers["values"]
    given = done.seen & ~np.isnan(values)
    opening = np.nansum(np.where(done.seen[:, :1], values[:, :8], 0), axis=(0, 2, 3))
    from_zero = opening[0] <= 2 * np.diff(opening).max(initial=0)
    last = np.where(from_zero | ~done.seen[:, 0] | (values[:, 0] == 0), 0.0, np.nan)
    restarted = np.full(last.shape, -1)  # when a series' stream did, until the series has too
    earlier, dips, restarts = 0, 0, []
    for period in range(len(periods)):
        part, now = values[:, period], given[:, period]
        ahead = np.s_[:, period + 1 : period + 1 + _RECOVERY]
        if (now & (part < last)).any():
            later = np.where(given[ahead], values[ahead], np.nan)
            if (
                streams := _restarting(part, now, last, later, _is_new_year(periods, period))
            ).any():
                restarted[..., streams] = period
                restarts.append(periods.start(period))
            dipped = now & (restarted < 0) & _dips(part, last, later)
            part[dipped], now[dipped], dips = np.nan, False, dips + int(dipped.sum())
        anew = now & (restarted >= 0) & ((part < last) | (last < _LEAST_DIP))
        last[anew] = 0
        restarted[anew | (now & (period - restarted >= _LATE_RESTART))] = -1
        totals = part[now]
        earlier += int(totals[np.isnan(last[now])].sum())
        part[now] -= last[now]
        last[now] = totals
    done.aside["before the first date"] += earlier
    return _notes(periods, earlier, dips, restarts)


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


def _notes(periods: Periods, earlier: int, dips: int, restarts: list[Time]) -> list[str]:
    notes: list[str] = []
    if earlier:
        template = (
            "The first totals hold {cases} from {first} or before, which cannot be dated, so that "
            "{unit}'s counts are missing."
        )
        values = {"first": Public(periods.start(0)), "unit": Public(periods.unit)}
        notes.append(Notice("undated-totals", template, cases=notices.Tally(earlier), **values))
    if dips:
        template = (
            "Taken as missing: {totals} that fell far and then came back. The new cases go to the "
            "period in which the total came back."
        )
        notes.append(Notice("dips", template, totals=notices.Tally(dips, "running total")))
    if restarts:
        template = "The running totals start again from zero on {dates}."
        notes.append(Notice("restarts", template, dates=Public(listing(restarts))))
    return notes


def note_running_totals(done: Tally, streams: tuple[str, ...]) -> list[str]:
    """New cases fall about as often as they rise; running totals hardly ever do."""
    values = done.layers["values"]
    sample = (slice(None), slice(None), slice(None, None, 1 + values.shape[2] // _SAMPLED))
    seen, own = done.seen[sample], np.ascontiguousarray(values[sample])
    both = seen[:, 1:] & seen[:, :-1]
    rises = (own[:, 1:] > own[:, :-1]) & both
    breaks = ((own[:, 1:] < own[:, :-1]) & both) | ((own[:, :-1] > 0) & ~seen[:, 1:])
    up, down = (
        np.count_nonzero(each.reshape(-1, len(streams)), axis=0) for each in (rises, breaks)
    )
    if up.sum() >= 8 and down.sum() <= up.sum() / 10 and rises.any(axis=(0, 2, 3)).sum() >= 5:
        template = (
            "These counts almost never fall, so they look like running totals. If they are, add "
            "--cumulative: scanned as they stand, they would raise false alarms."
        )
        return [Notice("running-totals", template)]
    rising = [
        name for name, fits in zip(streams, (up >= 30) & (down <= up / 10), strict=True) if fits
    ]
    template = (
        "The counts of {streams} almost never fall, so they look like running totals, and would "
        "raise false alarms. Leave them out, or read them alone with --cumulative."
    )
    return [Notice("running-streams", template, streams=Public(listing(rising)))] * bool(rising)
