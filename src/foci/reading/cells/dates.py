"""A column of dates, weeks, months or whole numbers, in any usual spelling."""

import datetime as dt
import re
from contextlib import suppress
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pyarrow.compute as pc

from foci.data.periods import EPOCH
from foci.reading.cells.numbers import MISSING
from foci.reading.tables.headers import is_total, plain_name
from foci.reading.tables.table import Column
from foci.support.arrays import Flags, Integers
from foci.support.errors import InputError

Grain = Literal["day", "week", "month", "year", "number"]
WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
ORDERS = ("dmy", "mdy", "ymd")

_EXCEL_EPOCH = dt.date(1899, 12, 30)
_SERIALS = range(10_000, 150_000)  # 1927 to 2310
_CLOCK = r"(?i)(,? +|T|:| at )\d{1,2}:\d\d(:\d\d([.,]\d+)?)? ?([ap]\.?m\.?)? ?([a-z]{1,4})? ?([-+]\d\d:?(\d\d)?)?$"  # noqa: E501
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +")
_WHOLE = re.compile(r"(-?\d{1,15})(?:[.,]0+)?")
_THREE = re.compile(r"(\d{1,4})[-/. ] ?(\d{1,2})[-/. ] ?(\d{1,4})\.?")
_WEEK = re.compile(r"(\d{4})[-/ ]*(?:w|wk|week|ew) ?(\d{1,2})")
_PAIR = re.compile(r"(\d{4})(?:[-/ ](\d{1,2})|[.m]?(\d\d))|(\d{1,2})[-/.](\d{4})")
_WORDED: dict[str, Grain] = {
    "%d %b %Y": "day",
    "%b %d %Y": "day",
    "%Y %b %d": "day",
    "%d %b %y": "day",
    "%b %d %y": "day",
    "%b %Y": "month",
    "%Y %b": "month",
}


@dataclass(frozen=True)
class Calendar:
    """What the user has said about the dates."""

    date_order: str | None = None
    period: str | None = None
    week_start: str | None = None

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
    column = column.distinct(pc.replace_substring_regex(column.values, _CLOCK, ""))
    totals = np.array([is_total(label) for label in column.labels], dtype=bool)
    valid = ~totals & ~column.matching(f"{MISSING}|^nat$") & (column.uses > 0)
    texts = [
        _WEEKDAY.sub("", label.lower().lstrip("'")) if ok else ""
        for label, ok in zip(column.labels, valid, strict=True)
    ]
    header = plain_name(column.header) if column.headers else ""
    if _are_numbers(column, texts, header):
        wholes = [_WHOLE.fullmatch(text) for text in texts]
        wrong = valid & np.array([whole is None for whole in wholes])
        column.refuse(wrong, "is not a whole number, as the column's other times are. Correct it.")
        numbers = np.array([int(whole[1]) if whole else 0 for whole in wholes], dtype=np.int64)
        if calendar.period != "year":
            return Times(column, "number", numbers, valid, totals)
        column.refuse(valid & ((numbers < 1) | (numbers > 9999)), "is not a year. Correct it.")
        years = (numbers - 1970).astype("datetime64[Y]").astype("datetime64[D]")
        return Times(column, "year", years.astype(np.int64), valid, totals)
    order = calendar.date_order or _order(column, texts)
    weeks = _pairs_are_weeks(column, texts, header, calendar)
    parsed = [_parse(text, order, weeks, calendar.first_weekday(header)) for text in texts]
    column.refuse(
        valid & np.array([each is None for each in parsed]),
        "is not a date. Write it as year-month-day, such as 2024-03-01.",
    )
    grains = np.array([each[1] if each else "" for each in parsed])
    grain: Grain = max(("day", "week", "month"), key=lambda g: column.uses[grains == g].sum())
    column.refuse(valid & (grains != grain), f"is not a {grain}, as the others are. Correct it.")
    days = np.array([(each[0] - EPOCH).days if each else 0 for each in parsed], dtype=np.int64)
    return Times(column, grain, days, valid, totals)


def looks_like_time(text: str) -> bool:
    text = re.sub(_CLOCK, "", text).lower()
    return bool(_WHOLE.fullmatch(text)) or any(
        _parse(text, order, weeks, 0) for order, weeks in (("mdy", False), ("dmy", True))
    )


def _are_numbers(column: Column, texts: list[str], header: str) -> bool:
    """Whether most cells are plain numbers, not 20240301, 202409 or Excel's serial days."""
    counting = header in ("time", "period", "t")

    def plain(text: str) -> bool:
        whole = _WHOLE.fullmatch(text)
        if whole is None or (
            re.fullmatch(r"(19|20)\d{6}", whole[1]) and _parse(text, "", False, 0)
        ):
            return False
        return counting or not (int(whole[1]) in _SERIALS or len(whole[1]) in (6, 8))

    numbers = np.array([plain(text) for text in texts], dtype=bool)
    filled = np.array([bool(text) for text in texts], dtype=bool)
    return bool(2 * column.uses[numbers].sum() > column.uses[filled].sum())


def _order(column: Column, texts: list[str]) -> str:
    """Whether day or month comes first in dates such as 3/1/2024, as some row shows."""
    found = [_THREE.fullmatch(text) for text in texts]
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
        as_mdy, as_dmy = (_parse(text.lower(), order, False, 0) for order in ("mdy", "dmy"))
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
    pairs = [_PAIR.fullmatch(text) for text in texts]
    second = np.array([int(pair[2] or pair[3] or pair[4]) if pair else 0 for pair in pairs])
    column.refuse(
        second > (0 if "week" in header else 12),
        "may be a year and a week, which foci does not guess. If it is, add --period week, and "
        "--week-start sunday for MMWR weeks.",
    )
    return False


def _parse(text: str, order: str, weeks: bool, weekday: int) -> tuple[dt.date, Grain] | None:
    with suppress(ValueError, OverflowError):
        if found := _THREE.fullmatch(text):
            parts = dict(zip("ymd" if len(found[1]) > 2 else order, found.groups(), strict=True))
            return dt.date(_year(parts["y"]), int(parts["m"]), int(parts["d"])), "day"
        if found := re.fullmatch(r"(\d{4})(\d\d)(\d\d)(?:\.0+|t?\d{4}|t?\d{6}z?)?", text):
            return dt.date(int(found[1]), int(found[2]), int(found[3])), "day"
        if (found := re.fullmatch(r"(\d{5,6})(?:[.,]\d+)?", text)) and int(found[1]) in _SERIALS:
            return _EXCEL_EPOCH + dt.timedelta(int(found[1])), "day"
        if found := _WEEK.fullmatch(text):
            return _week(int(found[1]), int(found[2]), weekday), "week"
        if found := _PAIR.fullmatch(text):
            year, number = int(found[1] or found[5]), int(found[2] or found[3] or found[4])
            if weeks:
                return _week(year, number, weekday), "week"
            return dt.date(year, number, 1), "month"
    words = re.findall(r"\d+|[a-z]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text))
    short = " ".join(word if word.isdigit() else word[:3] for word in words)
    for form, grain in _WORDED.items() if 2 <= len(words) <= 3 else ():
        with suppress(ValueError):
            return dt.datetime.strptime(short, form).date(), grain
    return None


def _year(digits: str) -> int:
    return dt.datetime.strptime(digits, "%y" if len(digits) == 2 else "%Y").year


def _week(year: int, number: int, weekday: int) -> dt.date:
    """The week's first day. Week 1 is the first with four days in the year, in ISO and MMWR."""
    fourth = dt.date(year, 1, 4)
    start = fourth + dt.timedelta(7 * (number - 1) - (fourth.weekday() - weekday) % 7)
    if (start + dt.timedelta(3)).year != year:
        raise ValueError(number)
    return start
