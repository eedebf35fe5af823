"""A column of dates as days or whole numbers, once its form is known. Nothing is guessed here."""

import datetime as dt
import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from foci.data.days import EPOCH
from foci.io.cells.new_year import Week, WrittenWeeks
from foci.io.cells.numbers import MISSING
from foci.io.cells.spellings import (
    CLOCK,
    LEADING,
    PAIR,
    THREE,
    UNDATED,
    WEEK_ALONE,
    WHOLE,
    Grain,
    month_alone,
    numbered_week,
    parse_time,
)
from foci.io.tables.headers import is_total
from foci.io.tables.table import Column, remembered
from foci.support.arrays import Flags, Integers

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
        if self.grain != "month":
            return self.points + 6 * (self.grain == "week")
        months = self.points.astype("datetime64[D]").astype("datetime64[M]")
        following: Integers = (
            (months + np.timedelta64(1, "M")).astype("datetime64[D]").astype(np.int64)
        )
        return following - 1


@remembered
def texts_of(column: Column, zone: str | None) -> Texts:
    values = column.values if zone is None else _in_zone(column, zone)
    column = column.distinct(pc.replace_substring_regex(values, CLOCK, ""))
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
    texts = [text * bool(n) for text, n in zip(cells.texts + others, column.uses, strict=True)]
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
        fits = read_time(text, replace(form, weekday=6 * (other == "sunday")))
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
