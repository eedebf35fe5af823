"""A column of dates as days or whole numbers, once its form is known.

Some files give each day the year of the calendar. There, 1 January 2021 is in "2021 week 53",
although that week is the last one of 2020: `WrittenWeeks` puts such weeks together again.
"""

import datetime as dt
import re
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from foci.data.periods import EPOCH, When, first_of_week, named_days, whole_time
from foci.io.cells.numbers import MISSING
from foci.io.spellings import (
    CLOCK,
    LEADING,
    PAIR,
    REMARK,
    THREE,
    UNDATED,
    WEEK_ALONE,
    WHOLE,
    Grain,
    month_alone,
    numbered_week,
    parse_time,
)
from foci.io.tables.headers import is_total, words
from foci.io.tables.table import Codes, Column, remembered
from foci.support.arrays import Flags, Floats, Integers
from foci.support.errors import InputError

PERIODS = ("day", "week", "month", "year")

ORDERS = ("dmy", "mdy", "ymd")

WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_MMWR = re.compile(
    r"mmwr|\bcdc|epi ?(week|wk|year)|\bepi(demiolog\w*)?\b|time ?resolution| and se$"
)

_DAYS_AGO = {"today": 0, "yesterday": 1}


@dataclass(frozen=True)
class Span:
    first: When | None = None
    last: When | None = None

    def around(self, first: int, last: int, dated: bool, weekday: int = 0) -> tuple[int, int]:
        """The span, in days since 1970 or whole numbers; by default the rows' `first` to `last`."""
        start = first if self.first is None else _time(self.first, False, dated, weekday)
        end = last if self.last is None else _time(self.last, True, dated, weekday)
        if end < start:
            since, until = (EPOCH + dt.timedelta(at) if dated else at for at in (start, end))
            raise InputError(
                f"The data would run from {since} to {until}. Correct --first or --last."
            )
        return start, end


def _time(when: When, end: bool, dated: bool, weekday: int) -> int:
    if not dated:
        return whole_time(when)
    if (ago := _DAYS_AGO.get(str(when).lower())) is not None:
        when = dt.date.today() - dt.timedelta(ago)
    return (named_days(when, weekday)[end] - EPOCH).days


def is_mmwr(header: str) -> bool:
    return bool(_MMWR.search(words(header)))


@dataclass(frozen=True)
class DateOptions:
    """What the user has said about the dates."""

    date_order: str | None = None
    period: str | None = None
    week_start: str | None = None
    span: Span = field(default_factory=Span)
    time_zone: str | None = None

    def first_weekday(self, header: str) -> int:
        """Monday is 0. MMWR weeks, also called epi weeks, start on Sunday."""
        return WEEKDAYS.index(self.week_start or ("sunday" if is_mmwr(header) else "monday"))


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


_OFFSET = r" ?(Z|UTC|GMT|[-+]\d\d(:?\d\d)?)$"
_ZONED = r"^\d{4}[-/]\d\d[-/]\d\d[T ]\d\d:\d\d(:\d\d(\.\d+)?)?" + _OFFSET
_FEW = 0.01  # of a line list's rows may have a date that cannot be


@dataclass(frozen=True)
class DateForm:
    """How a column writes time.

    whole: its cells are whole numbers that are a "number" or a "year"; None for dates.
    order: of the day, month and year in 3/1/2024.
    pairs_are_weeks: 2024-09 is a week, not a month.
    weekday: on which numbered weeks start; Monday is 0.
    year: of weeks and months that are written without one.
    swapped: a spreadsheet has swapped the day and month of the cells that it took for dates.
    calendar_years: the year beside a week is that of each day, and not that of the week.
    zone: the time zone to which times with an offset are converted.
    """

    whole: Grain | None = None
    order: str = "mdy"
    pairs_are_weeks: bool = False
    weekday: int = 0
    year: int | None = None
    swapped: bool = False
    calendar_years: bool = False
    zone: str | None = None


@dataclass(frozen=True)
class Texts:
    """For each value of `column`: its text in lower case with no time of day, or ""."""

    column: Column
    texts: list[str]
    totals: Flags

    @property
    def filled(self) -> Flags:
        return np.array([bool(text) for text in self.texts], dtype=bool)


@dataclass(frozen=True)
class Times:
    """For each value of `column`: its first day since 1970, or its number, if it is `valid`.

    The others are blank, the label of a row of `totals`, or a date that is `impossible`.
    """

    column: Column
    grain: Grain
    points: Integers
    valid: Flags
    totals: Flags
    impossible: Flags

    @property
    def ends(self) -> Integers:
        """For each value, the last day of its week or month; otherwise its point."""
        if self.grain == "week":
            return self.points + 6
        if self.grain != "month":
            return self.points
        months = self.points.astype("datetime64[D]").astype("datetime64[M]")
        following: Integers = (
            (months + np.timedelta64(1, "M")).astype("datetime64[D]").astype(np.int64)
        )
        return following - 1


@remembered
def texts_of(column: Column, zone: str | None) -> Texts:
    values = column.values if zone is None else _in_zone(column, zone)
    column = column.distinct(pc.replace_substring_regex(values, CLOCK, ""))
    column = column.distinct(pc.replace_substring_regex(column.values, rf"(\d){REMARK}", r"\1"))
    totals = np.array([is_total(label) for label in column.labels], dtype=bool)
    filled = ~totals & ~column.matching(f"{MISSING}|^(nat|{UNDATED})$") & (column.uses > 0)
    texts = [
        LEADING.sub("", label.lower().lstrip("'")) if ok else ""
        for label, ok in zip(column.labels, filled, strict=True)
    ]
    return Texts(column, texts, totals)


def _in_zone(column: Column, zone: str) -> Any:
    import pandas as pd

    known = column.matching(_ZONED)
    column.refuse(
        ~known & column.matching(r":\d\d( ?[ap]m)?" + _OFFSET),
        "cannot be moved to another time zone. Write it as in 2024-03-01T23:00:00Z, or leave out "
        "--time-zone.",
    )
    zoned = pa.array(known)
    written = pc.replace_substring_regex(column.values.filter(zoned), r" ?(UTC|GMT|Z)$", "Z")
    written = pc.replace_substring(written, "/", "-")
    moments = pd.to_datetime(written.to_pandas(), utc=True, format="ISO8601", errors="coerce")
    local = pa.array(moments.dt.tz_convert(zone).dt.tz_localize(None), from_pandas=True)
    days = pc.coalesce(local.cast(pa.date32()).cast(pa.string()), written)
    return pc.replace_with_mask(column.values, zoned, days)


@remembered
def parse_times(column: Column, form: DateForm, forgiven: float = 0.0) -> Times:
    """A cell that is no date is refused, unless at most the share `forgiven` are like it."""
    found = texts_of(column, form.zone)
    if form.calendar_years:
        found = _with_years_of_weeks(found, form)
    column, valid = found.column, found.filled
    parsed = [read_time(text, form, column.table.epoch) if text else None for text in found.texts]
    grains = np.array([each[1] if each else "" for each in parsed])
    choices: tuple[Grain, ...] = (form.whole,) if form.whole else ("day", "week", "month")
    grain = max(choices, key=lambda each: column.uses[grains == each].sum())
    wrong = valid & (grains != grain)
    if wrong.any() and not _are_few(column, wrong, valid, forgiven):
        column.refuse(wrong & (grains == ""), _complaint(found.texts, wrong, form))
        column.refuse(wrong, f"is not a {grain}, as the others are. Correct it.")
    points = np.array([each[0] if each else 0 for each in parsed], dtype=np.int64)
    return Times(column, grain, points, valid & ~wrong, found.totals, wrong)


def written_weeks(cells: Texts, form: DateForm) -> WrittenWeeks:
    def week_of(text: str) -> Week | None:
        if week := numbered_week(text):
            return week[:2] if week[2] is None else None
        pair = PAIR.fullmatch(text) if form.pairs_are_weeks else None
        return (int(pair[1] or pair[5]), int(pair[2] or pair[3] or pair[4])) if pair else None

    return WrittenWeeks(list(map(week_of, cells.texts)), cells.column.codes, form.weekday)


def _with_years_of_weeks(cells: Texts, form: DateForm) -> Texts:
    """The cells, with a new value for each that belongs to the year before or after."""
    column, weeks = cells.column, written_weeks(cells, form)
    others = [f"{week[0]}-w{week[1]:02}" if week else "" for week in weeks.others]
    moved = weeks.misplaced().reshape(column.codes.shape)
    column = replace(
        column,
        values=pa.concat_arrays([column.values, pa.array(others, pa.string())]),
        codes=column.codes.astype(np.int32) + len(others) * moved,
    )
    texts = [text if n else "" for text, n in zip(cells.texts + others, column.uses, strict=True)]
    return Texts(column, texts, np.append(cells.totals, np.zeros_like(cells.totals)))


def forgiven_in(line_list: bool) -> float:
    """A line list may lose a visit or two to a slip. In a table of counts, a row is many cases."""
    return _FEW if line_list else 0.0


def _are_few(column: Column, wrong: Flags, valid: Flags, share: float) -> bool:
    bad, rows = column.uses[wrong].sum(), column.uses[valid].sum()
    one_slip = bad == 1 and rows > 3 and column.matching(r"^\d[-\d/. ]+$")[wrong].all()
    return bool(bad <= share * rows or (share and one_slip))


def _complaint(texts: list[str], wrong: Flags, form: DateForm) -> str:
    if form.whole == "year":
        return "is not a year. Correct it."
    if form.whole:
        return "is not a whole number, as the column's other times are. Correct it."
    text = texts[int(wrong.argmax())]
    if (week := numbered_week(text)) and week[1] == 53:
        other = "sunday" if form.weekday != 6 else "monday"
        fits = read_time(text, replace(form, weekday=WEEKDAYS.index(other)))
        return f"is not a date: {week[0]} has 52 weeks" + (
            f" in this calendar. If all the weeks are of the other, add --week-start {other}."
            if fits
            else ". Its days belong to a week of the year before or after: give that week."
        )
    return "is not a date. Write it as year-month-day, such as 2024-03-01."


def read_time(text: str, form: DateForm, epoch: int = 1900) -> tuple[int, Grain] | None:
    """The first day of `text`, since 1970, or its number; and what it names."""
    week = WEEK_ALONE.fullmatch(text)
    if form.whole:
        if not (whole := WHOLE.fullmatch(text) or week):
            return None
        number = int(whole[1])
        if form.whole == "number":
            return number, "number"
        return ((dt.date(number, 1, 1) - EPOCH).days, "year") if 1 <= number <= 9999 else None
    if form.year and (week or text.isdigit()):
        text = f"{form.year}-w{week[1] if week else text}"
    elif form.year and month_alone(text):
        text = f"{text} {form.year}"
    if not (parsed := parse_time(text, form.order, form.pairs_are_weeks, form.weekday, epoch)):
        return None
    day, grain = parsed
    if form.swapped and is_date_cell(text) and day.day <= 12:
        day = dt.date(day.year, day.day, day.month)
    return (day - EPOCH).days, grain


def is_date_cell(text: str) -> bool:
    """Whether `text` is how a spreadsheet's own date arrives: year first, or as a serial day."""
    three = THREE.fullmatch(text)
    return len(three[1]) == 4 if three else bool(re.fullmatch(r"\d{5}([.,]\d+)?", text))
