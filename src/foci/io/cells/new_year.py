"""Weeks that run over the new year, in files that give each day the year of the calendar.

There, 1 January 2021 is in "2021 week 53", although that week is the last one of 2020.
"""

import datetime as dt
from contextlib import suppress

import numpy as np

from foci.data.days import EPOCH, first_of_week
from foci.io.tables.table import Codes
from foci.support.arrays import Flags, Floats, Integers

Week = tuple[int, int]  # a year and a number
_NEAR = 21  # days between the weeks of rows that follow each other
_STEPS = 10_000  # from one week to another, which show whether the rows are in order


class WrittenWeeks:
    """`weeks` has one for each of a column's values, or None. Its cells are `codes`.

    others: for each value, the same week of the year before or after, if that has days in its year.
    """

    def __init__(self, weeks: list[Week | None], codes: Codes, weekday: int) -> None:
        self._weeks, self._codes, self._weekday = weeks, codes.ravel(), weekday
        self.others = [week and self._other(*week) for week in weeks]
        self._own, self._other_days = self._days(weeks), self._days(self.others)

    def _other(self, year: int, number: int) -> Week | None:
        other = year + 1 if number == 1 else year - 1
        with suppress(ValueError, OverflowError):
            first = first_of_week(other, number, self._weekday)
            if year in (first.year, (first + dt.timedelta(6)).year):
                return other, number
        return None

    def _days(self, weeks: list[Week | None]) -> Floats:
        """The first day of each, since 1970; NaN for a week that the calendar does not have."""
        days = np.full(len(weeks), np.nan)
        for at, week in enumerate(weeks):
            with suppress(ValueError, OverflowError):
                days[at] = (first_of_week(*week, self._weekday) - EPOCH).days if week else np.nan
        return days

    def have_calendar_years(self) -> bool:
        """Whether a week 53 comes in two years in a row, or the order of the rows shows it."""
        lacking = [
            (week, other)
            for week, other, day in zip(self._weeks, self.others, self._own, strict=True)
            if week and week[1] == 53 and np.isnan(day)
        ]
        if lacking and all(
            other and (other in self._weeks or self._opens(week[0])) for week, other in lacking
        ):
            return True
        if not any(self.others):
            return False
        doubtful, neighbours = self._doubtful()
        before, after = neighbours - self._other_days[self._codes[doubtful]]
        between = (before * after < 0) | ((before == 0) != (after == 0))
        return bool((between & (np.maximum(abs(before), abs(after)) <= _NEAR)).any())

    def _opens(self, year: int) -> bool:
        """Whether the file has the start of this year, and not its end."""
        return (year, 1) in self._weeks and (year, 52) not in self._weeks

    def misplaced(self) -> Flags:
        """For each cell, whether it belongs to its other week."""
        doubtful, neighbours = self._doubtful()
        own, other = (days[self._codes[doubtful]] for days in (self._own, self._other_days))
        near_own, near_other = (
            (abs(neighbours - days) <= _NEAR).any(axis=0) for days in (own, other)
        )
        misplaced = np.zeros(len(self._codes), dtype=bool)
        misplaced[doubtful] = np.isnan(own) | (near_other & ~near_own)
        return misplaced

    def _doubtful(self) -> tuple[Integers, Floats]:
        """The K cells that have another week; and (2, K) the nearest sure weeks above and below.

        Those are NaN throughout unless the rows are in the order of time.
        """
        twofold = np.isfinite(self._other_days)
        doubtful = np.flatnonzero(twofold[self._codes])
        sure = np.flatnonzero((np.isfinite(self._own) & ~twofold)[self._codes])
        codes = self._codes[sure]
        changes = np.flatnonzero(codes[1:] != codes[:-1])[:_STEPS]
        steps = abs(self._own[codes[changes + 1]] - self._own[codes[changes]])
        if not len(steps) or np.mean(steps <= _NEAR) < 0.8:
            return doubtful, np.full((2, len(doubtful)), np.nan)
        around = np.searchsorted(sure, doubtful) + np.array([[-1], [0]])
        inside = (around >= 0) & (around < len(sure))
        return doubtful, np.where(inside, self._own[codes.take(around, mode="clip")], np.nan)
