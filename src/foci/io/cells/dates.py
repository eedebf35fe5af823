"""How a column writes time: dates, weeks, months or whole numbers, and in what order."""

import datetime as dt
import re
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow.compute as pc

from foci.data.days import EPOCH
from foci.io.cells.span import Span
from foci.io.cells.spellings import (
    PAIR,
    SERIALS,
    SHORT_MONTH,
    THREE,
    WEEK_ALONE,
    WHOLE,
    month_alone,
    parse_time,
)
from foci.io.cells.times import (
    DateForm,
    Texts,
    Times,
    is_date_cell,
    parse_times,
    read_time,
    texts_of,
)
from foci.io.cells.weeks import (
    WEEKDAYS,
    has_calendar_years,
    is_mmwr,
    refuse_new_year,
    week_calendar,
)
from foci.io.findings import Findings
from foci.io.tables.headers import plain_name, words
from foci.io.tables.table import Column
from foci.support.arrays import Flags, Integers
from foci.support.errors import InputError
from foci.support.notices import Notice, Public

ORDERS = ("dmy", "mdy", "ymd")
_SPELLED = {"dmy": "day, month, year", "mdy": "month, day, year", "ymd": "year, month, day"}
_COUNTING = ("time", "period", "t")  # headers under which any whole number is a time
_SERIAL = re.compile(r"\d{5}([.,]\d+)?")
_RECENT_YEARS = 20  # 25-04-02 may start with its year only if that is this recent


@dataclass(frozen=True)
class Calendar:
    """What the user has said about the dates."""

    date_order: str | None = None
    period: str | None = None
    week_start: str | None = None
    span: Span = field(default_factory=Span)
    time_zone: str | None = None

    def first_weekday(self, header: str) -> int:
        """Monday is 0. MMWR weeks, also called epi weeks, start on Sunday."""
        return WEEKDAYS.index(self.week_start) if self.week_start else 6 * is_mmwr(header)


def read_times(column: Column, calendar: Calendar) -> Times:
    """The times of a file that has no schema of its own, such as one of known outbreaks."""
    return parse_times(column, find_form(column, calendar, Findings()))


def find_form(column: Column, calendar: Calendar, found: Findings) -> DateForm:
    """The form that the user's word or the rows settle. Where neither does, it is a question."""
    cells, table = texts_of(column, calendar.time_zone), column.table
    header = column.header if column.headers else table.spanning
    form = DateForm(zone=calendar.time_zone, year=_year_of_title(cells, header, found))
    if not form.year and _are_numbers(cells, plain_name(header)):
        form = replace(form, whole="year" if calendar.period == "year" else "number")
        if form.whole == "number":
            refuse_new_year(cells, header)
            _refuse_coded_dates(cells, header)
        return form
    order = _order(cells, calendar, found)
    form = replace(form, order=order, pairs_are_weeks=_pairs_are_weeks(cells, header, calendar))
    form = replace(form, weekday=week_calendar(cells, form, header, calendar.week_start, found))
    form = replace(form, calendar_years=has_calendar_years(cells, form, found))
    form = replace(form, swapped=_is_half_swapped(cells, form, calendar, found))
    _refuse_yearless(cells, form)
    _note_era(cells, form, found)
    if not calendar.time_zone:
        _note_midnights(column, found)
    return form


def _days(texts: list[str], form: DateForm) -> Integers:
    """The sorted, distinct days of the texts that are dates in this form."""
    parsed = (read_time(text, form) for text in texts)
    return np.unique(np.array([each[0] for each in parsed if each], dtype=np.int64))


def _year_of_title(cells: Texts, header: str, found: Findings) -> int | None:
    """The year of 'Semana 01' or 'Jan', if the text above the table names exactly one."""
    texts, table = [text for text in cells.texts if text], cells.column.table
    numbered = not cells.column.headers and "week" in words(header)
    alone = [
        WEEK_ALONE.fullmatch(text) or month_alone(text) or (numbered and text.isdigit())
        for text in texts
    ]
    years = set(re.findall(r"(?<!\d)(?:19|20)\d\d(?!\d)", table.title))
    if not texts or not all(alone) or len(years) != 1:
        return None
    year = int(years.pop())
    found.choose("Year", str(year), "the title names it")
    return year


def _refuse_yearless(cells: Texts, form: DateForm) -> None:
    """Jan-19 is a month only among months that follow each other, and are not to come."""
    short = [bool(SHORT_MONTH.fullmatch(text)) for text in cells.texts]
    days = _days([text for text in cells.texts if SHORT_MONTH.fullmatch(text)], form)
    if len(days) and (days[-1] > (dt.date.today() - EPOCH).days or (np.diff(days) > 92).any()):
        cells.column.refuse(short, "may be a day with no year. Write it as 2019-01 or 2024-01-19.")


def _refuse_coded_dates(cells: Texts, header: str) -> None:
    if plain_name(header) not in _COUNTING:
        cells.column.refuse(
            cells.column.matching(r"^\d{7,}$"),
            "may be a date in a code, such as seconds since 1970. Write it as year-month-day. If "
            "it numbers the periods, call the column 'time'.",
        )


def _note_era(cells: Texts, form: DateForm, found: Findings) -> None:
    """Days that R, SAS or Stata count look like Excel's, but are 60 or 70 years too early."""
    texts = [text for text in cells.texts if text]
    texts = texts[:: 1 + len(texts) // 50]
    years = _days(texts, form).astype("datetime64[D]").astype("datetime64[Y]").astype(int) + 1970
    if len(years) and years[-1] < 1985 and all(map(_SERIAL.fullmatch, texts)):
        cause = "its numbers were taken as Excel's days. R, SAS and Stata count from other years"
    elif len(years) and years[0] > 2400:
        cause = "they may be years of the Buddhist calendar, which is 543 years ahead"
    else:
        return
    template = (
        "The dates in {file} start in {year}: {cause}. If that year is wrong, so are the weekdays. "
        "Write the dates as in 2024-03-01."
    )
    values = {"file": cells.column.table.name, "year": str(years[0]), "cause": cause}
    public = {key: Public(value) for key, value in values.items()}
    found.notes.append(Notice("other-era", template, **public))


def _are_numbers(cells: Texts, header: str) -> bool:
    """Whether most cells are plain numbers, not 20240301, 202409 or Excel's serial days."""
    counting = header in _COUNTING

    def plain(text: str) -> bool:
        if not (whole := WHOLE.fullmatch(text)):
            return bool(WEEK_ALONE.fullmatch(text))
        if re.fullmatch(r"(19|20)\d{6}", whole[1]) and parse_time(text, "", False, 0):
            return False
        return counting or not (int(whole[1]) in SERIALS or len(whole[1]) in (6, 8))

    numbers, uses = np.array([plain(text) for text in cells.texts], dtype=bool), cells.column.uses
    return bool(2 * uses[numbers].sum() > uses[cells.filled].sum())


def _order(cells: Texts, calendar: Calendar, found: Findings) -> str:
    """Whether day, month or year comes first in dates such as 3/1/2024, as the rows show."""
    column = cells.column
    texts = [
        text if THREE.fullmatch(text) and not is_date_cell(text) else "" for text in cells.texts
    ]
    if not any(texts):
        return calendar.date_order or "mdy"

    def chosen(order: str, reason: str) -> str:
        found.choose("Date order", _SPELLED[order], reason, date_order=order)
        return order

    if calendar.date_order:
        return chosen(calendar.date_order, found.given)
    days = {order: [parse_time(text, order, False, 0) for text in texts] for order in ORDERS}
    dmy, mdy, ymd = (np.array([day is not None for day in days[order]]) for order in ORDERS)
    if (ymd == np.array([bool(text) for text in texts])).all() and _year_may_lead(texts):
        soon = (dt.date.today() - EPOCH).days + 366
        others = (_days(texts, DateForm(order=order)) for order in ("dmy", "mdy"))
        count = len(_days(texts, DateForm(order="ymd")))
        if all(len(each) < count or each[-1] > soon for each in others):
            return chosen("ymd", "no other order gives possible dates")
        raise _unsettled(column, ymd, "ymd", "dmy" if (dmy == ymd).all() else "mdy")
    day_first, month_first = dmy & ~mdy, mdy & ~dmy
    if day_first.any() and month_first.any():
        (here, one), (there, other) = column.first(day_first), column.first(month_first)
        raise InputError(
            f"{here}: {one!r} has the day first, but {other!r} has the month first "
            f"({there.removeprefix(column.table.name + ', ')}). Write all dates one way."
        )
    if day_first.any() or month_first.any():
        example = column.first(day_first | month_first)[1]
        return chosen("dmy" if day_first.any() else "mdy", f"{example!r} can be read no other way")
    differ = np.array([one != other for one, other in zip(days["dmy"], days["mdy"], strict=True)])
    if differ.any():
        raise _unsettled(column, differ, "mdy", "dmy")
    return "mdy"


def _year_may_lead(texts: list[str]) -> bool:
    """Whether, with the year first, the dates are recent and far closer together."""
    first, *others = (_days(texts, DateForm(order=order)) for order in ("ymd", "dmy", "mdy"))
    age = (dt.date.today() - EPOCH).days - first
    if len(first) < 3 or age.min() < -366 or age.max() > 366 * _RECENT_YEARS:
        return False
    months = (days.astype("datetime64[D]").astype("datetime64[M]") for days in others)
    if any(len(each) == len(first) and (np.diff(each).astype(int) == 1).all() for each in months):
        return False  # one date in every month
    return all(len(days) < len(first) or np.ptp(days) > 3 * np.ptp(first) for days in others)


def _unsettled(column: Column, among: Flags, *orders: str) -> InputError:
    place, text = column.first(among)
    parsed = (parse_time(text.lower(), order, False, 0) for order in orders)
    readings = (f"{day.day} {day:%B} {day.year} ({day})" for day, _ in filter(None, parsed))
    flags = (f"--date-order {order}" for order in orders)
    return InputError(
        f"{place}: {text!r} could be {' or '.join(readings)}, and no row settles which. "
        f"Add {' or '.join(flags)}."
    )


def _pairs_are_weeks(cells: Texts, header: str, calendar: Calendar) -> bool:
    """2024-09 is a month. It is a week only on the user's word."""
    if calendar.period in ("week", "month"):
        return calendar.period == "week"
    pairs = [PAIR.fullmatch(text) for text in cells.texts]
    second = np.array([int(pair[2] or pair[3] or pair[4]) if pair else 0 for pair in pairs])
    cells.column.refuse(
        second > (0 if "week" in plain_name(header) else 12),
        "may be a year and a week, which foci does not guess. If it is, add --period week, and "
        "--week-start sunday for MMWR weeks.",
    )
    return False


def _is_half_swapped(cells: Texts, form: DateForm, calendar: Calendar, found: Findings) -> bool:
    """A spreadsheet set to the other order swaps days 1 to 12, and leaves the rest as text."""
    typed = [text for text in cells.texts if is_date_cell(text)]
    left = [text for text in cells.texts if THREE.fullmatch(text) and not is_date_cell(text)]
    if not typed or not left:
        return False
    own, others = (_days(texts, form).astype("datetime64[D]").tolist() for texts in (typed, left))
    if any(day.day > 12 for day in own) or any(day.day <= 12 for day in others):
        return False
    as_is, mended = (_days(typed + left, replace(form, swapped=each)) for each in (False, True))
    if len(as_is) < 2 or (np.diff(mended) ** 2).sum() >= (np.diff(as_is) ** 2).sum():
        return False
    name = f"{cells.column.table.name}: the column {cells.column.header!r}"
    if not calendar.date_order:
        raise InputError(
            f"{name} has text for days 13 to 31 and dates for days 1 to 12, so a spreadsheet has "
            "probably swapped their day and month. Export the file again, or add --date-order "
            f"{form.order} to swap them back."
        )
    template = "{column} has dates whose day and month a spreadsheet swapped. They were put back."
    found.notes.append(Notice("swapped-dates", template, column=Public(name)))
    return True


def _note_midnights(column: Column, found: Findings) -> None:
    """East of Greenwich, a local midnight in UTC falls on the day before."""
    zoned = column.matching(r"[T ]\d\d:(00|15|30):00(\.0+)? ?(Z|UTC|\+00(:?00)?)$")
    if not zoned.any() or (~zoned & column.matching(r"\d") & (column.uses > 0)).any():
        return
    clocks = pc.extract_regex(column.values.filter(zoned), r"[T ](?P<hour>\d\d):").field(0)
    hours = sorted({int(hour) or 24 for hour in clocks.unique().to_pylist()})
    if 11 <= hours[0] < 24 and hours[-1] - hours[0] <= 1 and hours != [12]:
        template = (
            "Every time in {file} is at about {hour}:00 UTC, which may be midnight of the next day "
            "where you are. The dates were taken as written. If they are a day early, name your "
            "time zone, as in --time-zone Europe/Berlin."
        )
        values = {"file": Public(column.table.name), "hour": Public(hours[0])}
        found.notes.append(Notice("utc-midnight", template, **values))
