"""How a column writes time: the order of its parts, its weeks, and the length of a period."""

import datetime as dt
import re
from dataclasses import replace
from typing import cast

import numpy as np
import pyarrow.compute as pc

from foci.data.periods import EPOCH, Unit
from foci.io.cells.dates import (
    ORDERS,
    WEEKDAYS,
    DateForm,
    DateOptions,
    Texts,
    Times,
    is_date_cell,
    is_mmwr,
    parse_times,
    read_time,
    texts_of,
    written_weeks,
)
from foci.io.questions import Answer, Question
from foci.io.schema import InferenceLog, Spacing
from foci.io.spellings import (
    PAIR,
    SERIALS,
    SHORT_MONTH,
    THREE,
    WEEK_ALONE,
    WHOLE,
    month_alone,
    numbered_week,
    parse_time,
)
from foci.io.tables.headers import plain_name, time_part, words
from foci.io.tables.table import Column
from foci.support.arrays import Flags, Floats, Integers
from foci.support.errors import InputError
from foci.support.text import listing

_MONDAY, _SUNDAY = 0, 6
_ISO = re.compile(r"\biso|\bkw\b|calendar ?week|woche")
_AMERICAN = re.compile(r"mmwr|\bilitotal\b|ilinet|sentinel providers|clinical laboratories")
_ENDING = re.compile(
    r"\bend(s|ed|ing)?\b|(week|wk|period|date)end|\bend(ing)?(date|of|day|week)|^w ?e$|^w e "
    r"|\b(week|wk) to\b|\b(fin|fim|fine|ende|eind|hasta|bis|termino)\b|wochenende|einddatum"
)
_TITLE_ENDING = re.compile(r"\bby (the )?week end(ed|ing)?\b|\bweeks end(ed|ing)\b")
_STARTING = re.compile(r"start|begin|commenc|\bweek of\b|\b(w c|from|inicio|debut|von|desde)\b")
_REPORTED = re.compile(r"report|publi|updat|releas|\bas ?of\b|notif|meld|stand$")


def says_ending(header: str) -> bool:
    """'Week Ending' and 'end_date' do, and 'Calendar week' does not."""
    return bool(_ENDING.search(words(header)))


def says_starting(header: str) -> bool:
    return bool(_STARTING.search(words(header)))


def ends_weeks(column: Column) -> bool:
    """Whether the header of these weekly dates, or else the title, says that they end weeks."""
    header = "".join(column.headers) or column.table.spanning
    by_title = _TITLE_ENDING.search(words(column.table.title)) and not says_starting(header)
    return says_ending(header) or bool(by_title)


def note_possible_ends(column: Column, weekday: int, log: InferenceLog) -> None:
    """Weeks seldom start on a Friday or a Saturday, or on the day on which they are reported.

    A Sunday beside the week's number may be the end of an ISO week.
    """
    header = "".join(column.headers)
    others = column.table.headers[:100]
    reported = _REPORTED.search(words(header)) and not re.search("week|woche", words(header))
    numbered = weekday == _SUNDAY and not any(map(is_mmwr, others))
    numbered = numbered and any(time_part(text) == "week" for text in others if text != header)
    if says_starting(header) or not (weekday in (4, 5) or reported or numbered):
        return
    template = (
        "The dates in {file} are {day}s, and each was taken as the first day of its week. If it is "
        "the last day, add --week-start {next}. To confirm the first, add --week-start {same}."
    )
    names = {
        "file": column.table.name,
        "day": WEEKDAYS[weekday].title(),
        "next": WEEKDAYS[(weekday + 1) % 7],
        "same": WEEKDAYS[weekday],
    }
    log.warn("week-ends", template, **names)


def has_calendar_years(cells: Texts, form: DateForm, log: InferenceLog) -> bool:
    if not written_weeks(cells, form).have_calendar_years():
        return False
    log.choose("Years", "of the calendar", "a week at the new year is written under both years")
    template = (
        "{file} gives the calendar's year beside the week, so a week that runs over the new year "
        "is in two parts. These were joined where the week's number or the order of the rows "
        "shows them. To be sure of all, export full dates."
    )
    log.warn("calendar-years", template, file=cells.column.table.name)
    return True


def week_calendar(
    cells: Texts, form: DateForm, header: str, given: str | None, log: InferenceLog
) -> int:
    """The weekday on which the weeks start: by the user's word, the header, or the rows."""
    texts = [text for text in cells.texts if _is_numbered(text, form)]
    if given:
        return WEEKDAYS.index(given)
    if not texts:
        return _SUNDAY if is_mmwr(header) else _MONDAY
    table = cells.column.table

    def chosen(weekday: int, reason: str) -> int:
        log.choose("Weeks", "MMWR, from Sunday" if weekday else "ISO, from Monday", reason)
        return weekday

    if is_mmwr(header) or _ISO.search(words(header)):
        return chosen(_SUNDAY if is_mmwr(header) else _MONDAY, "the header says so")
    texts = _without_second_parts(texts)
    iso, mmwr = (_faults(texts, replace(form, weekday=day)) for day in (_MONDAY, _SUNDAY))
    if iso[0] and mmwr[0]:
        _refuse_mixed_weeks(texts, form, table.name)
    if iso < mmwr:
        return chosen(_MONDAY, "only this calendar has a week 53 in the same years")
    if mmwr < iso and (iso[0] or not any(mmwr)):
        template = (
            "The weeks in {file} were taken as MMWR weeks, from Sunday, because of the years that "
            "have a week 53. Confirm it with --week-start sunday."
        )
        log.warn("mmwr-weeks", template, file=table.name)
        return chosen(_SUNDAY, "only this calendar has a week 53 in the same years")
    american = _AMERICAN.search(words(" ".join([table.title, *table.headers[:100]])))
    weekday = _SUNDAY if american or texts[0].startswith("semana") else _MONDAY
    if weekday or " and " in header or form.year:  # 2024-W09 is ISO's own spelling
        template = (
            "Nothing in {file} settles the calendar of its weeks, so they were taken to start on "
            "{day}. Add --week-start monday for ISO weeks, or --week-start sunday for MMWR weeks."
        )
        log.warn("assumed-weeks", template, file=table.name, day=WEEKDAYS[weekday].title())
    return chosen(weekday, "it is usual for such a file, and no row settles it")


def _refuse_mixed_weeks(texts: list[str], form: DateForm, name: str) -> None:
    weeks = [text for text in texts if (week := numbered_week(text)) and week[1] == 53]
    lacking = [
        [text.upper() for text in weeks if not read_time(text, replace(form, weekday=day))]
        for day in (_MONDAY, _SUNDAY)
    ]
    if all(lacking) and lacking[0] != lacking[1]:
        raise InputError(
            f"The weeks in {name} fit neither calendar: ISO has no {listing(lacking[0])}"
            f", and MMWR has no {listing(lacking[1])}. Give each week's first day as its date."
        )


def _is_numbered(text: str, form: DateForm) -> bool:
    if week := numbered_week(text):
        return week[2] is None
    alone = form.year and (WEEK_ALONE.fullmatch(text) or text.isdigit())
    return bool(alone or (form.pairs_are_weeks and PAIR.fullmatch(text)))


def _without_second_parts(texts: list[str]) -> list[str]:
    """Without a week 53 that follows another by a year: it holds that one's days of January."""
    weeks = [numbered_week(text) or (0, 0, None) for text in texts]
    long = {year for year, number, _ in weeks if number == 53}
    return [
        text
        for text, (year, number, _) in zip(texts, weeks, strict=True)
        if number != 53 or year - 1 not in long or year - 2 in long
    ]


def _faults(texts: list[str], form: DateForm) -> tuple[int, int]:
    """How many of the weeks this calendar lacks, and how many it would find absent."""
    parsed = [read_time(text, form) for text in texts]
    days = np.unique([each[0] for each in parsed if each])
    return parsed.count(None), int((np.diff(days) // 7 - 1).sum())


def refuse_new_year(cells: Texts, header: str) -> None:
    """Weeks 23 to 52 and then 1 to 8 would put the latest week among the oldest."""
    name = "week" if any(map(WEEK_ALONE.fullmatch, cells.texts)) else plain_name(header)
    year = 52 if "week" in name else 12 if "month" in name else 0
    parsed = (read_time(text, DateForm("number")) for text in cells.texts)
    seen = np.array([each[0] for each in parsed if each])  # in the order of their first rows
    if not year or len(seen) < 3 or seen.min() not in (0, 1) or seen.max() not in (year, year + 1):
        return
    steps = np.diff(seen)
    wraps = (np.abs(steps) >= year - 1).any() and (np.abs(steps) == 1).sum() == len(steps) - 1
    gaps = np.diff(np.sort(seen))
    if wraps or ((gaps > 1).sum() == 1 and gaps.max() > year / 6):
        what = f"the column {header!r}" if cells.column.headers else "the header"
        raise InputError(
            f"{cells.column.table.name}: {what} seems to run over a new year, but there is no "
            "year. Add a column 'year'; if it is all one year, call the column 'time'."
        )


_SPELLED = {"dmy": "day, month, year", "mdy": "month, day, year", "ymd": "year, month, day"}
_COUNTING = ("time", "period", "t")  # headers under which any whole number is a time
_SERIAL = re.compile(r"\d{5}([.,]\d+)?")
_RECENT_YEARS = 20  # 25-04-02 may start with its year only if that is this recent


def read_times(column: Column, calendar: DateOptions) -> Times:
    """The times of a file that has no schema of its own, such as one of known outbreaks."""
    return parse_times(column, find_form(column, calendar, InferenceLog()))


def days_in(column: Column, calendar: DateOptions) -> Floats:
    """For each of the column's values, its day since 1970, or NaN."""
    times = read_times(column, calendar)
    times.column.refuse(times.valid & (times.grain == "number"), "is not a date.")
    days = np.full(len(column.values), np.nan)
    days[column.codes] = np.where(times.valid, times.points, np.nan)[times.column.codes]
    return days


def find_form(column: Column, calendar: DateOptions, log: InferenceLog) -> DateForm:
    """The form that the user's word or the rows settle. Where neither does, it is a question."""
    cells, table = texts_of(column, calendar.time_zone), column.table
    header = column.header if column.headers else table.spanning
    form = DateForm(zone=calendar.time_zone, year=_year_of_title(cells, header, log))
    if not form.year and _are_numbers(cells, plain_name(header)):
        form = replace(form, whole="year" if calendar.period == "year" else "number")
        if form.whole == "number":
            refuse_new_year(cells, header)
            _refuse_coded_dates(cells, header)
        return form
    order = _order(cells, calendar, log)
    form = replace(form, order=order, pairs_are_weeks=_pairs_are_weeks(cells, header, calendar))
    form = replace(form, weekday=week_calendar(cells, form, header, calendar.week_start, log))
    form = replace(form, calendar_years=has_calendar_years(cells, form, log))
    form = replace(form, swapped=_is_half_swapped(cells, form, calendar, log))
    _refuse_yearless(cells, form)
    _note_era(cells, form, log)
    if not calendar.time_zone:
        _note_midnights(column, log)
    return form


def _days(texts: list[str], form: DateForm) -> Integers:
    """The sorted, distinct days of the texts that are dates in this form."""
    parsed = (read_time(text, form) for text in texts)
    return np.unique(np.array([each[0] for each in parsed if each], dtype=np.int64))


def _year_of_title(cells: Texts, header: str, log: InferenceLog) -> int | None:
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
    log.choose("Year", str(year), "the title names it")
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


def _note_era(cells: Texts, form: DateForm, log: InferenceLog) -> None:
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
    log.warn("other-era", template, file=cells.column.table.name, year=str(years[0]), cause=cause)


def _are_numbers(cells: Texts, header: str) -> bool:
    """Whether most cells are plain numbers, not 20240301, 202409 or Excel's serial days."""
    coded = all(re.fullmatch(r"(20\d\d(0[1-9]|1[0-2]))?", text) for text in cells.texts)
    counting = header in _COUNTING and not (header == "period" and coded)  # DHIS2's months

    def plain(text: str) -> bool:
        if not (whole := WHOLE.fullmatch(text)):
            return bool(WEEK_ALONE.fullmatch(text))
        if re.fullmatch(r"(19|20)\d{6}", whole[1]) and parse_time(text, "", False, 0):
            return False
        return counting or not (int(whole[1]) in SERIALS or len(whole[1]) in (6, 8))

    numbers, uses = np.array([plain(text) for text in cells.texts], dtype=bool), cells.column.uses
    return bool(2 * uses[numbers].sum() > uses[cells.filled].sum())


def _order(cells: Texts, calendar: DateOptions, log: InferenceLog) -> str:
    """Whether day, month or year comes first in dates such as 3/1/2024, as the rows show."""
    column = cells.column
    texts = [
        text if THREE.fullmatch(text) and not is_date_cell(text) else "" for text in cells.texts
    ]
    if not any(texts):
        return calendar.date_order or "mdy"

    def chosen(order: str, reason: str) -> str:
        log.choose("Date order", _SPELLED[order], reason, date_order=order)
        return order

    if calendar.date_order:
        return chosen(calendar.date_order, log.given)
    days = {order: [parse_time(text, order, False, 0) for text in texts] for order in ORDERS}
    dmy, mdy, ymd = (np.array([day is not None for day in days[order]]) for order in ORDERS)
    if (ymd == np.array([bool(text) for text in texts])).all() and _year_may_lead(texts):
        if _only_year_first(texts):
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


def _only_year_first(texts: list[str]) -> bool:
    """Whether each other order loses some of the dates, or puts one far in the future."""
    soon = (dt.date.today() - EPOCH).days + 366
    first, *others = (_days(texts, DateForm(order=order)) for order in ("ymd", "dmy", "mdy"))
    return all(len(each) < len(first) or each[-1] > soon for each in others)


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
    return Question(
        f"{place}: {text!r} could be {' or '.join(readings)}, and no row settles which.",
        *(Answer(f"The order is {_SPELLED[order]}", {"date_order": order}) for order in orders),
    )


def _pairs_are_weeks(cells: Texts, header: str, calendar: DateOptions) -> bool:
    """2024-09 is a month. It is a week only on the user's word."""
    if calendar.period in ("week", "month"):
        return calendar.period == "week"
    pairs = [PAIR.fullmatch(text) for text in cells.texts]
    second = np.array([int(pair[2] or pair[3] or pair[4]) if pair else 0 for pair in pairs])
    cells.column.refuse(
        second > (0 if "week" in plain_name(header) else 12),
        "may be a year and a week, which foci does not guess.",
        Answer("It is an ISO week", {"period": "week"}),
        Answer("It is an MMWR week", {"period": "week", "week_start": "sunday"}),
    )
    return False


def _is_half_swapped(
    cells: Texts, form: DateForm, calendar: DateOptions, log: InferenceLog
) -> bool:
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
    file, header = cells.column.table.name, cells.column.header
    if not calendar.date_order:
        raise Question(
            f"{file}: the column {header!r} has text for days 13 to 31 and dates for days 1 to 12, "
            "so a spreadsheet has probably swapped their day and month.",
            Answer("They are to be swapped back", {"date_order": form.order}),
        )
    template = "{file}: a spreadsheet swapped days and months in {column!r}. They were put back."
    log.warn("swapped-dates", template, file=file, column=header)
    return True


def _note_midnights(column: Column, log: InferenceLog) -> None:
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
        log.warn("utc-midnight", template, file=column.table.name, hour=hours[0])


def find_spacing(points: Integers, times: Times, calendar: DateOptions) -> Spacing:
    """`points` are the sorted, distinct `times` to go by."""
    header = "".join(times.column.headers)
    if times.grain == "number":
        if calendar.period:
            raise InputError(
                f"{times.column.table.name} counts time in whole numbers, which cannot be grouped "
                f"by {calendar.period}. Leave out --period, or give dates."
            )
        return Spacing("period")
    unit = unit_of(points, calendar.period) if times.grain == "day" else cast(Unit, times.grain)
    weekday = int(np.bincount((points + 3) % 7).argmax())
    if unit == "day" and calendar.period != "day" and _nearly_weekly(points):
        times.column.refuse(
            times.valid & ((times.points + 3) % 7 != weekday) & np.isin(times.points, points),
            f"is not a {WEEKDAYS[weekday].title()}, as nearly all other dates are. Correct it.",
            *(Answer(f"The counts are by {unit}", {"period": unit}) for unit in ("week", "day")),
        )
    if unit == "week" and times.grain == "day":
        own = (weekday + ends_weeks(times.column)) % 7
        weekday = calendar.first_weekday(header) if calendar.week_start else own
    base = {"month": "M", "year": "Y"}.get(unit, "D")
    ticks = points.astype("datetime64[D]").astype(f"datetime64[{base}]").astype(np.int64)
    gaps = np.diff(ticks) // (7 if unit == "week" else 1)
    even = len(gaps) >= 3 and (gaps == gaps[0]).all() and not calendar.period
    return Spacing(unit, int(gaps[0]) if even else 1, weekday if unit == "week" else 0)


def unit_of(days: Integers, period: str | None) -> Unit:
    """The period that sorted, distinct days stand for. A longer `period` is summed later."""
    dates = days.astype("datetime64[D]")
    months = dates.astype("datetime64[M]")
    gaps, month_gaps = np.diff(days), np.diff(months).astype(np.int64)
    if not len(gaps) or period == "day":
        return cast(Unit, period or "day")
    same_day = len(np.unique(dates - months)) == 1
    month_ends = ((dates + np.timedelta64(1, "D")).astype("datetime64[M]") != months).all()
    if same_day or month_ends:
        return "month" if (month_gaps % 12).any() else "year"
    if not (gaps % 7).any() and (gaps.min() == 7 or len(gaps) >= 3 or period == "week"):
        return "week"
    if period == "month" and month_gaps.all():
        return "month"
    return "week" if period == "week" and _nearly_weekly(days) else "day"


def _nearly_weekly(days: Integers) -> bool:
    gaps = np.diff(days)
    return bool(len(gaps) >= 5 and np.mean(gaps % 7 == 0) >= 0.7 and np.median(gaps) == 7)
