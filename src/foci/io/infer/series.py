"""The one test of whether numbers are new cases, on the rows that are present.

New cases are whole numbers that fall about as often as they rise, and are at least as rough as
Poisson noise. Running totals hardly ever fall. A sum over k dates takes in each date's noise, and
gives it back k dates later, so its changes have a correlation of -1/2 at that lag.
"""

import math
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from foci.io.apply.rows import Rows
from foci.io.cells.dates import Times
from foci.io.cells.numbers import numbers_in
from foci.io.tables.headers import words
from foci.io.tables.table import Column
from foci.support.arrays import Flags, Floats

WARN, ASK, SURE = 1, 2, 3  # how strong a finding is
_ENTRIES, _SERIES, _DATES = 40_000, 200, 1_500  # the most that are looked at
_WINDOWS = range(3, 32)
_PERCENT = re.compile(r"\b(percent\w*|pct|perc|positivity|prozent|porcentaje)\b")
_ROLLING = re.compile(r"(?<!\d)(7|14|28|30|seven) ?(d|t|days?|tage|dias|jours)\b|rolling|moving")
SAYS_PER = re.compile(r"\D ?100 ?(000|k)(?!\d)|\bper 1 ?0")  # a rate, even if it is rounded
SAYS_NEW = re.compile(r"\b(new|daily|neue?|nuevos|novos|nuovi|nouveaux|today)\b")
SAYS_RUNNING = re.compile(r"\b(cum|cumul\w*|kum\w*|acum\w*|ytd|to date)\b")


@dataclass(frozen=True)
class Finding:
    """kind: "new", "unknown", "rate", "running" or "rolling"."""

    kind: str
    strength: int = 0

    def __str__(self) -> str:
        return {
            "rate": "are rates or averages",
            "running": "almost never fall, so they look like running totals",
            "rolling": "look like sums over several dates, which count each case again",
        }[self.kind]


class Panel:
    """The rows of some of the `places`, as a series for each place and stream."""

    def __init__(self, rows: Rows, times: Times, decimal: str | None, places: Flags | None = None):
        assert rows.count is not None
        place, self._shape, self._decimal = rows.location, rows.count.codes.shape, decimal
        streams = len(rows.stream.values) if rows.stream else 1
        if places is None:
            every = max(rows.count.codes.size // _ENTRIES, len(place.values) * streams // _SERIES)
            places = np.arange(len(place.values)) % (1 + every) == 0
            if rows.unfiltered:  # the blank has the rows that were left out
                places = np.isin(place.labels, place.levels[:: 1 + every])
        points = np.unique(times.points[times.valid])[-_DATES:]
        self._entries = np.nonzero(np.broadcast_to(place.holding(places), self._shape))
        date, place_codes = self.codes(times.column), self.codes(place)
        rank = np.cumsum(places)[place_codes] - 1
        series = rank * streams + (self.codes(rows.stream) if rows.stream else 0)
        kept = times.valid[date] & (times.points[date] >= points[0])
        self._entries = tuple(each[kept] for each in self._entries)
        self._series, self._width = series[kept], int(series[kept].max(initial=0)) + 1
        gaps = np.diff(points)
        step = np.median(gaps) if len(gaps) else 0
        positions = np.append(0, np.clip(np.round(gaps / max(step, 1)), 1, 40).cumsum()).astype(int)
        self._date = positions[np.searchsorted(points, times.points[date[kept]])]
        self._new_year = np.zeros(positions[-1] + 1, dtype=bool)
        self._daily, self._yearly = step <= 3 and times.grain == "day", step > 300
        if times.grain != "number" and not self._yearly:
            years = (points + 3 * (step == 7)).astype("datetime64[D]").astype("datetime64[Y]")
            self._new_year[positions[1:]] = years[1:] > years[:-1]

    def codes(self, column: Column) -> Any:
        return np.broadcast_to(column.codes, self._shape)[self._entries].astype(np.int64)

    def table(self, column: Column, only: Flags | None = None) -> Floats:
        """(dates, series): the sums of the entries, or of `only` some. NaN where there is none."""
        numbers = numbers_in(column, "count", self._decimal)[self.codes(column)]
        used, shape = slice(None) if only is None else only, (len(self._new_year), self._width)
        cells = (self._date * self._width + self._series)[used]
        rows = np.bincount(cells, minlength=math.prod(shape))
        sums = np.bincount(cells, numbers[used], len(rows))
        return np.where((rows > 0) & np.isfinite(sums), sums, np.nan).reshape(shape)

    def judge(self, column: Column, name: str, only: Flags | None = None) -> Finding:
        values, said = self.table(column, only), words(name)
        values = values[:, np.isfinite(values).any(axis=0)]
        cases = values[values > 0]
        percent = ("%" in name or _PERCENT.search(said)) and 0 < cases.max(initial=0) <= 100
        if np.count_nonzero(cases % 1) > max(2, len(cases) / 5) or percent or SAYS_PER.search(said):
            return Finding("rate", ASK)
        steps = steps_of(values)
        falls = np.count_nonzero(steps[~self._new_year] < 0)
        rises, dates = np.count_nonzero(steps > 0), np.count_nonzero((steps > 0).any(axis=1))
        if rises >= 8 and dates >= 5 and falls <= rises / 10:
            smooth = _is_smooth(values) and not self._yearly and not SAYS_NEW.search(said)
            evident = is_irregular(steps) and (smooth or dates >= 20)
            named = SAYS_RUNNING.search(said)
            return Finding(
                "running", SURE if named or (evident and smooth) else WARN + bool(evident)
            )
        if rises and not falls and SAYS_RUNNING.search(said):
            return Finding("running", ASK)
        if _wanders(values) and is_irregular(steps):
            named_window = self._daily and _ROLLING.search(said) and not SAYS_NEW.search(said)
            smooth, echo = _is_smooth(values), _echo(values)
            if named_window or echo < (-2.5 if smooth else -5):
                return Finding("rolling", ASK)
            if smooth or echo < -3.7:
                return Finding("rolling", WARN)
        return Finding("new" if falls >= max(3, rises / 3) else "unknown")

    def adds_up(self, new: Column, total: Column) -> bool:
        """Whether `total` mostly rises by just the number in `new`."""
        own, steps = self.table(new), steps_of(self.table(total))
        telling = (own > 0) & np.isfinite(steps) | (steps > 0)
        return bool(telling.sum() >= 3 and (own == steps)[telling].mean() >= 0.6)


def steps_of(values: Floats) -> Floats:
    """Each value's change since the last one that is present."""
    latest = np.where(np.isnan(values), 0, np.arange(len(values))[:, None])
    before = np.take_along_axis(values, np.maximum.accumulate(latest, axis=0), axis=0)
    return values - np.vstack([np.nan * values[:1], before[:-1]])


def is_irregular(steps: Floats) -> bool:
    """Whether the changes have noise in them: a ramp or a cycle is evidence of nothing."""
    turns = steps_of(steps)
    if min(np.count_nonzero(turns > 0), np.count_nonzero(turns < 0)) < 4:
        return False
    for lag in range(1, min(len(steps) // 2, 32)):
        pairs = (steps[lag:] - steps[:-lag])[np.abs(steps[lag:]) > 0]
        if np.count_nonzero(pairs == 0) > max(3, 0.8 * np.isfinite(pairs).sum()):
            return False
    return True


def _is_smooth(values: Floats) -> bool:
    """Poisson counts bend by less than half a standard deviation on 38% of their dates."""
    bends, level = np.abs(steps_of(steps_of(values))), np.abs(values)
    known = np.isfinite(bends) & (level >= 5)
    calm = np.count_nonzero(bends[known] < np.sqrt(6 * level[known]) / 2)
    return bool(calm > known.sum() / 2 + 1.5 * np.sqrt(known.sum()))


def _wanders(values: Floats) -> bool:
    """Whether values three dates apart differ far more than those that follow each other."""
    roots = np.sqrt(np.abs(values))
    near, far = ((roots[lag:] - roots[:-lag]) ** 2 for lag in (1, 3))
    near, far = near[np.isfinite(near)], far[np.isfinite(far)]
    return len(far) >= 10 and len(near) >= 10 and bool(far.mean() > 1.7 * near.mean())


def _echo(values: Floats) -> float:
    """The t statistic, over the dates, of the bends' strongest correlation at a window's length."""
    signs, found = np.nan_to_num(np.sign(np.diff(values, 2, axis=0))), [(0.0, 0.0)]
    for lag in _WINDOWS[: max(len(signs) - 11, 0)]:
        products = (signs[lag:] * signs[:-lag]).sum(axis=1)
        correlation = products.sum() / max(np.count_nonzero(signs), 1)
        found.append(
            (abs(correlation), products.sum() / np.sqrt(len(products) * max(products.var(), 1)))
        )
    strength, statistic = max(found)
    return float(statistic) if strength > 0.15 else 0.0
