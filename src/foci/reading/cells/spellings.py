"""One date, week or month, in any usual spelling."""

import datetime as dt
import re
from contextlib import suppress
from typing import Literal

from foci.data.days import first_of_week

Grain = Literal["day", "week", "month", "year", "number"]
_EXCEL_EPOCH = dt.date(1899, 12, 30)
SERIALS = range(10_000, 150_000)  # 1927 to 2310
CLOCK = r"(?i)(,? +|T|:| at )\d{1,2}:\d\d(:\d\d([.,]\d+)?)? ?([ap]\.?m\.?)? ?([a-z]{1,4})? ?([-+]\d\d:?(\d\d)?)?$"  # noqa: E501
WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +")
WHOLE = re.compile(r"(-?\d{1,15})(?:[.,]0+)?")
THREE = re.compile(r"(\d{1,4})[-/. ] ?(\d{1,2})[-/. ] ?(\d{1,4})\.?")
_WEEK = re.compile(r"(\d{4})[-/ ]*(?:w|wk|week|ew) ?(\d{1,2})")
PAIR = re.compile(r"(\d{4})(?:[-/ ](\d{1,2})|[.m]?(\d\d))|(\d{1,2})[-/.](\d{4})")
_DAYS = re.compile(r"(\d{4}-\d\d-\d\d)/(\d{4}-\d\d-\d\d)")  # a weekly Period of pandas
SHORT_MONTH = re.compile(r"[a-z]{3}-\d\d")  # Excel's Jan-19
_WORDED: dict[str, Grain] = {
    "%d %b %Y": "day",
    "%b %d %Y": "day",
    "%Y %b %d": "day",
    "%d %b %y": "day",
    "%b %d %y": "day",
    "%b %Y": "month",
    "%Y %b": "month",
}


def looks_like_time(text: str) -> bool:
    text = re.sub(CLOCK, "", text).lower()
    return bool(WHOLE.fullmatch(text)) or any(
        parse_time(text, order, weeks, 0) for order, weeks in (("mdy", False), ("dmy", True))
    )


def parse_time(text: str, order: str, weeks: bool, weekday: int) -> tuple[dt.date, Grain] | None:
    with suppress(ValueError, OverflowError):
        if found := THREE.fullmatch(text):
            parts = dict(zip("ymd" if len(found[1]) > 2 else order, found.groups(), strict=True))
            return dt.date(_year(parts["y"]), int(parts["m"]), int(parts["d"])), "day"
        if found := re.fullmatch(r"(\d{4})(\d\d)(\d\d)(?:\.0+|t?\d{4}|t?\d{6}z?)?", text):
            return dt.date(int(found[1]), int(found[2]), int(found[3])), "day"
        if (found := re.fullmatch(r"(\d{5,6})(?:[.,]\d+)?", text)) and int(found[1]) in SERIALS:
            return _EXCEL_EPOCH + dt.timedelta(int(found[1])), "day"
        if found := _WEEK.fullmatch(text):
            return first_of_week(int(found[1]), int(found[2]), weekday), "week"
        if found := _DAYS.fullmatch(text):
            first, last = map(dt.date.fromisoformat, found.groups())
            return (first, "week") if (last - first).days == 6 else None
        if SHORT_MONTH.fullmatch(text):
            return dt.datetime.strptime(text, "%b-%y").date(), "month"
        if found := PAIR.fullmatch(text):
            year, number = int(found[1] or found[5]), int(found[2] or found[3] or found[4])
            if weeks:
                return first_of_week(year, number, weekday), "week"
            return dt.date(year, number, 1), "month"
    words = re.findall(r"\d+|[a-z]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text))
    short = " ".join(word if word.isdigit() else word[:3] for word in words)
    for form, grain in _WORDED.items() if 2 <= len(words) <= 3 else ():
        with suppress(ValueError):
            return dt.datetime.strptime(short, form).date(), grain
    return None


def _year(digits: str) -> int:
    return dt.datetime.strptime(digits, "%y" if len(digits) == 2 else "%Y").year
