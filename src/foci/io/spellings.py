"""One date, week or month, in any usual spelling."""

import datetime as dt
import re
import unicodedata
from contextlib import suppress
from functools import lru_cache
from typing import Literal

from foci.data.periods import first_of_week

Grain = Literal["day", "week", "month", "year", "number"]
_EXCEL_EPOCHS = {1900: dt.date(1899, 12, 30), 1904: dt.date(1904, 1, 1)}
SERIALS = range(10_000, 150_000)  # 1927 to 2310
MOST_FOOTNOTES = 30
CLOCK = r"(?i)(,? +|T|:| at )\d{1,2}:\d\d(:\d\d([.,]\d+)?)? ?([ap]\.?m\.?)? ?([a-z]{1,4})? ?([-+]\d\d(:?\d\d)?)?$"  # noqa: E501
REMARK = r" *(\([A-Za-z][^\d()]*\)|[*†]+)$"  # Jan., 2025 (provisional)
# What may stand before a date: its weekday, or the X with which R starts a header.
LEADING = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +|^x(?=\d{1,4}\.\d\d?\.\d)")
WHOLE = re.compile(r"(-?\d{1,15})(?:[.,]0+)?")
THREE = re.compile(r"(\d{1,4})[-/. 年년] ?(\d{1,2})[-/. 月월] ?(\d{1,4})[.日일]?")
PAIR = re.compile(r"(\d{4})(?:[-/ ](\d{1,2})|[.m]?(\d\d))|(\d{1,2})[-/.](\d{4})")
SHORT_MONTH = re.compile(r"[a-z]{3}-\d\d")  # Excel's Jan-19
UNDATED = r"unknown|unk|not known|unbekannt|inconnue?|desconocid[oa]|ign\w*|.*em branco"

_STARTS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
_WEEK_WORD = r"(?:(?:epi|mmwr|iso) ?)?(?:w|wk|week|ew|kw|s|se|sem|semana|semaine|woche)[-_. ]*"
_NUMBERED = rf"(?P<start>{'|'.join(_STARTS)})?{_WEEK_WORD}(?P<week>\d{{1,2}})"
_WEEKS = (
    re.compile(rf"(?P<year>\d{{4}})[-_/, ]*{_NUMBERED}"),
    re.compile(rf"{_NUMBERED}(?:[-_/, ]+| of | de )(?P<year>\d{{4}})"),
)
WEEK_ALONE = re.compile(_WEEK_WORD + r"(\d{1,2})")
_DAYS = re.compile(r"(?:w\d+ )?(\d{4}-\d\d-\d\d)(?:/| - | to )(\d{4}-\d\d-\d\d)")
# How months' names start in English, German, French, Spanish, Portuguese, Italian and Dutch.
_MONTHS = [
    re.compile(starts)
    for starts in (
        "jan|ene|gen", "feb|fev", "mar|mrz|maa|mrt", "apr|avr|abr", "may|mai|mag|mei",
        "jun|juin|giu", "jul|juil|lug", "aug|aou|ago", "sep|set", "oct|okt|out|ott", "nov",
        "dec|dez|dic",
    )
]  # fmt: skip
_WORDED: dict[str, Grain] = {
    "%d m%m %Y": "day",
    "m%m %d %Y": "day",
    "%Y m%m %d": "day",
    "%d m%m %y": "day",
    "m%m %d %y": "day",
    "m%m %Y": "month",
    "%Y m%m": "month",
}


def looks_like_time(text: str) -> bool:
    """Whether `text` can head a column of counts: a date, a week, a month or a whole number."""
    lower = text.lower()
    return bool(WHOLE.fullmatch(text) or WEEK_ALONE.fullmatch(lower)) or _parses(text)


def looks_like_date(text: str) -> bool:
    """Whether `text` is a date, a week or a month, and can hardly be a code or a number."""
    if re.fullmatch(r"[\d.,]*", text) and text.count(".") < 2:
        return bool(re.fullmatch(r"(19|20)\d{6}", text)) and _parses(text)
    return _parses(text)


def _parses(text: str) -> bool:
    if len(text) > 60 or not re.search(r"\d", text):
        return False
    bare = re.sub(REMARK, "", text)  # 15001* is an id, and no serial day
    text = LEADING.sub("", re.sub(CLOCK, "", text if bare.isdigit() else bare).lower())
    readings = (("mdy", False, 0), ("dmy", True, 0), ("ymd", True, 6))
    return any(parse_time(text, *reading) for reading in readings)


def is_datum(text: str) -> bool:
    """Whether `text` is a number or a date, which no part of a footnote is."""
    return bool(re.fullmatch(r"\s*[-<>]?\d[\d,. ]*", text)) or _parses(text.strip())


def is_prose(text: str) -> bool:
    return bool(re.search(r"[^\W\d_]", text) and re.search(r"[\s:#*]", text)) and not _parses(text)


def numbered_week(text: str) -> tuple[int, int, int | None] | None:
    """The year, the week and, if the text names it as DHIS2's 2024SunW1 does, its first weekday."""
    for form in _WEEKS:
        if found := form.fullmatch(text):
            start = _STARTS.index(found["start"]) if found["start"] else None
            return int(found["year"]), int(found["week"]), start
    return None


def month_alone(text: str) -> int | None:
    """The number of the month that a word in lower case names."""
    word = unicodedata.normalize("NFD", text).encode("ascii", "ignore").decode().rstrip(".")
    found = (number for number, starts in enumerate(_MONTHS, 1) if starts.match(word))
    return next(found, None) if word.isalpha() else None


@lru_cache(2**14)
def parse_time(
    text: str, order: str, weeks: bool, weekday: int, epoch: int = 1900
) -> tuple[dt.date, Grain] | None:
    """The first day of what `text`, in lower case, names. With `weeks`, 2024-09 is a week.

    A new spelling goes into one of the three functions below.
    """
    with suppress(ValueError, OverflowError):
        if day := _day_in_digits(text, order, epoch):
            return day, "day"
        if period := _week_or_month(text, weeks, weekday):
            return period
    return _in_words(text)


def _day_in_digits(text: str, order: str, epoch: int) -> dt.date | None:
    """3/1/2024, 20240301, or a spreadsheet's serial day."""
    if found := THREE.fullmatch(text):
        parts = dict(zip("ymd" if len(found[1]) > 2 else order, found.groups(), strict=True))
        return dt.date(_year(parts["y"]), int(parts["m"]), int(parts["d"]))
    if found := re.fullmatch(r"(\d{4})(\d\d)(\d\d)(?:\.0+|t?\d{4}|t?\d{6}z?)?", text):
        return dt.date(int(found[1]), int(found[2]), int(found[3]))
    if (found := re.fullmatch(r"(\d{5,6})(?:[.,]\d+)?", text)) and int(found[1]) in SERIALS:
        return _EXCEL_EPOCHS[epoch] + dt.timedelta(int(found[1]))
    return None


def _week_or_month(text: str, weeks: bool, weekday: int) -> tuple[dt.date, Grain] | None:
    """2024-W09, a week's first and last day, Jan-19, or 2024-09."""
    if week := numbered_week(text):
        return first_of_week(*week[:2], weekday if week[2] is None else week[2]), "week"
    if found := _DAYS.fullmatch(text):
        first, last = map(dt.date.fromisoformat, found.groups())
        return (first, "week") if (last - first).days == 6 else None
    if SHORT_MONTH.fullmatch(text):
        return dt.date(_year(text[4:]), month_alone(text[:3]) or 0, 1), "month"
    if found := PAIR.fullmatch(text):
        year, number = int(found[1] or found[5]), int(found[2] or found[3] or found[4])
        if weeks:
            return first_of_week(year, number, weekday), "week"
        return dt.date(year, number, 1), "month"
    return None


def _in_words(text: str) -> tuple[dt.date, Grain] | None:
    """A day or a month with the month's name in it, in one of the forms of `_WORDED`."""
    words = re.findall(r"\d+|[^\W\d_]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b| de(?= )", "", text))
    if 2 <= len(words) <= 3:
        short = " ".join(word if word.isdigit() else f"m{month_alone(word)}" for word in words)
        for form, grain in _WORDED.items():
            with suppress(ValueError):
                return dt.datetime.strptime(short, form).date(), grain
    return None


def _year(digits: str) -> int:
    if len(digits) not in (2, 4):
        raise ValueError(digits)
    return int(digits) + (0 if len(digits) == 4 else 1900 if int(digits) > 68 else 2000)
