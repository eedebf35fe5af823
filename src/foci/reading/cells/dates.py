"""A column of dates, weeks, months or whole numbers: which of them, and in what order."""

import datetime as dt
import re
from dataclasses import dataclass, field

import numpy as np
import pyarrow.compute as pc

from foci.data.days import EPOCH
from foci.reading.cells.numbers import MISSING
from foci.reading.cells.span import Span
from foci.reading.cells.spellings import (
    CLOCK,
    PAIR,
    SERIALS,
    SHORT_MONTH,
    THREE,
    WEEKDAY,
    WHOLE,
    Grain,
    parse_time,
)
from foci.reading.tables.headers import is_total, plain_name
from foci.reading.tables.table import Column
from foci.support.arrays import Flags, Integers
from foci.support.errors import InputError

WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
ORDERS = ("dmy", "mdy", "ymd")


@dataclass(frozen=True)
class Calendar:
    """What the user has said about the dates."""

    date_order: str | None = None
    period: str | None = None
    week_start: str | None = None
    span: Span = field(default_factory=Span)

    def first_weekday(self, header: str) -> int:
        """Monday is 0. MMWR weeks, also called epi weeks, start on Sunday."""
        if self.week_start:
            return WEEKDAYS.index(self.week_start)
        return 6 if re.search("mmwr|epi|cdc|timeresolution", plain_name(header)) else 0


@dataclass(frozen=True)
class Times:
    """For each value of `column`: its first day since 1970, or its number, if it is `valid`.

    The others are blank or, where `totals` is true, the label of a row of totals.
    """

    column: Column
    grain: Grain
    points: Integers
    valid: Flags
    totals: Flags


def read_times(column: Column, calendar: Calendar) -> Times:
    column = column.distinct(pc.replace_substring_regex(column.values, CLOCK, ""))
    totals = np.array([is_total(label) for label in column.labels], dtype=bool)
    valid = ~totals & ~column.matching(f"{MISSING}|^nat$") & (column.uses > 0)
    texts = [
        WEEKDAY.sub("", label.lower().lstrip("'")) if ok else ""
        for label, ok in zip(column.labels, valid, strict=True)
    ]
    header = plain_name(column.header) if column.headers else ""
    if _are_numbers(column, texts, header):
        wholes = [WHOLE.fullmatch(text) for text in texts]
        wrong = valid & np.array([whole is None for whole in wholes])
        column.refuse(wrong, "is not a whole number, as the column's other times are. Correct it.")
        numbers = np.array([int(whole[1]) if whole else 0 for whole in wholes], dtype=np.int64)
        if calendar.period != "year":
            _refuse_new_year(column, header, numbers, valid)
            return Times(column, "number", numbers, valid, totals)
        column.refuse(valid & ((numbers < 1) | (numbers > 9999)), "is not a year. Correct it.")
        years = (numbers - 1970).astype("datetime64[Y]").astype("datetime64[D]")
        return Times(column, "year", years.astype(np.int64), valid, totals)
    order = calendar.date_order or _order(column, texts)
    weeks = _pairs_are_weeks(column, texts, header, calendar)
    parsed = [parse_time(text, order, weeks, calendar.first_weekday(header)) for text in texts]
    column.refuse(
        valid & np.array([each is None for each in parsed]),
        "is not a date. Write it as year-month-day, such as 2024-03-01.",
    )
    grains = np.array([each[1] if each else "" for each in parsed])
    grain: Grain = max(("day", "week", "month"), key=lambda g: column.uses[grains == g].sum())
    column.refuse(valid & (grains != grain), f"is not a {grain}, as the others are. Correct it.")
    days = np.array([(each[0] - EPOCH).days if each else 0 for each in parsed], dtype=np.int64)
    _refuse_yearless(column, texts, days)
    return Times(column, grain, days, valid, totals)


def _refuse_new_year(column: Column, header: str, numbers: Integers, valid: Flags) -> None:
    """Weeks 23 to 52 and then 1 to 8 would put the latest week among the oldest."""
    year = 52 if "week" in header else 12 if "month" in header else 0
    seen = numbers[valid]  # in the order of their first rows
    if not year or len(seen) < 3 or seen.min() not in (0, 1) or seen.max() not in (year, year + 1):
        return
    steps = np.diff(seen)
    wraps = (np.abs(steps) >= year - 1).any() and (np.abs(steps) == 1).sum() == len(steps) - 1
    gaps = np.diff(np.sort(seen))
    if wraps or ((gaps > 1).sum() == 1 and gaps.max() > year / 6):
        raise InputError(
            f"{column.table.name}: the column {column.header!r} seems to run over a new year, but "
            "there is no year. Add a column 'year'; if it is all one year, call the column 'time'."
        )


def _refuse_yearless(column: Column, texts: list[str], days: Integers) -> None:
    """Jan-19 is a month only among months that follow each other, and are not to come."""
    short = np.array([bool(SHORT_MONTH.fullmatch(text)) for text in texts], dtype=bool)
    if short.any():
        latest, gaps = days[short].max(), np.diff(np.unique(days[short]))
        if latest > (dt.date.today() - EPOCH).days or (gaps > 92).any():
            column.refuse(short, "may be a day with no year. Write it as 2019-01 or 2024-01-19.")


def _are_numbers(column: Column, texts: list[str], header: str) -> bool:
    """Whether most cells are plain numbers, not 20240301, 202409 or Excel's serial days."""
    counting = header in ("time", "period", "t")

    def plain(text: str) -> bool:
        whole = WHOLE.fullmatch(text)
        if whole is None or (
            re.fullmatch(r"(19|20)\d{6}", whole[1]) and parse_time(text, "", False, 0)
        ):
            return False
        return counting or not (int(whole[1]) in SERIALS or len(whole[1]) in (6, 8))

    numbers = np.array([plain(text) for text in texts], dtype=bool)
    filled = np.array([bool(text) for text in texts], dtype=bool)
    return bool(2 * column.uses[numbers].sum() > column.uses[filled].sum())


def _order(column: Column, texts: list[str]) -> str:
    """Whether day or month comes first in dates such as 3/1/2024, as some row shows."""
    found = [THREE.fullmatch(text) for text in texts]
    first, second = np.array(
        [(int(each[1]), int(each[2])) if each and len(each[1]) < 3 else (0, 0) for each in found]
    ).T.reshape(2, -1)
    day_first, month_first = (first > 12) & (second <= 12), (second > 12) & (first <= 12)
    if day_first.any() and month_first.any():
        (here, one), (there, other) = column.first(day_first), column.first(month_first)
        raise InputError(
            f"{here}: {one!r} has the day first, but {other!r} has the month first "
            f"({there.removeprefix(column.table.name + ', ')}). Write all dates one way."
        )
    if day_first.any() or month_first.any():
        return "dmy" if day_first.any() else "mdy"
    unsettled = (first != second) & (np.maximum(first, second) <= 12)
    if unsettled.any():
        place, text = column.first(unsettled)
        as_mdy, as_dmy = (parse_time(text.lower(), order, False, 0) for order in ("mdy", "dmy"))
        if as_mdy and as_dmy:
            raise InputError(
                f"{place}: {text!r} could be {_spelled(as_mdy[0])} or {_spelled(as_dmy[0])}, and "
                "no row settles which. Add --date-order mdy or --date-order dmy."
            )
    return "mdy"


def _spelled(day: dt.date) -> str:
    return f"{day.day} {day:%B} {day.year} ({day})"


def _pairs_are_weeks(column: Column, texts: list[str], header: str, calendar: Calendar) -> bool:
    """2024-09 is a month. It is a week only on the user's word."""
    if calendar.period in ("week", "month"):
        return calendar.period == "week"
    pairs = [PAIR.fullmatch(text) for text in texts]
    second = np.array([int(pair[2] or pair[3] or pair[4]) if pair else 0 for pair in pairs])
    column.refuse(
        second > (0 if "week" in header else 12),
        "may be a year and a week, which foci does not guess. If it is, add --period week, and "
        "--week-start sunday for MMWR weeks.",
    )
    return False
