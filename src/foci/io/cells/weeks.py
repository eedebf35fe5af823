"""Numbered weeks: which calendar they belong to, ISO's or MMWR's."""

import re
from dataclasses import replace

import numpy as np

from foci.io.cells.spellings import PAIR, WEEK_ALONE, numbered_week
from foci.io.cells.times import DateForm, Texts, read_time, written_weeks
from foci.io.findings import Findings
from foci.io.tables.headers import plain_name, time_part, words
from foci.io.tables.table import Column
from foci.support.errors import InputError
from foci.support.notices import Notice, Public
from foci.support.text import listing

WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_MONDAY, _SUNDAY = 0, 6
_MMWR = re.compile(
    r"mmwr|\bcdc|epi ?(week|wk|year)|\bepi(demiolog\w*)?\b|time ?resolution| and se$"
)
_ISO = re.compile(r"\biso|\bkw\b|calendar ?week|woche")
_AMERICAN = re.compile(r"mmwr|\bilitotal\b|ilinet|sentinel providers|clinical laboratories")
_ENDING = re.compile(
    r"\bend(s|ed|ing)?\b|(week|wk|period|date)end|\bend(ing)?(date|of|day|week)|^w ?e$|^w e "
    r"|\b(week|wk) to\b|\b(fin|fim|fine|ende|eind|hasta|bis|termino)\b|wochenende|einddatum"
)
_TITLE_ENDING = re.compile(r"\bby (the )?week end(ed|ing)?\b|\bweeks end(ed|ing)\b")
_STARTING = re.compile(r"start|begin|commenc|\bweek of\b|\b(w c|from|inicio|debut|von|desde)\b")
_REPORTED = re.compile(r"report|publi|updat|releas|\bas ?of\b|notif|meld|stand$")


def is_mmwr(header: str) -> bool:
    return bool(_MMWR.search(words(header)))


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


def note_possible_ends(column: Column, weekday: int, found: Findings) -> None:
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
    values = {
        "file": column.table.name,
        "day": WEEKDAYS[weekday].title(),
        "next": WEEKDAYS[(weekday + 1) % 7],
        "same": WEEKDAYS[weekday],
    }
    public = {key: Public(value) for key, value in values.items()}
    found.notes.append(Notice("week-ends", template, **public))


def has_calendar_years(cells: Texts, form: DateForm, found: Findings) -> bool:
    if not written_weeks(cells, form).have_calendar_years():
        return False
    found.choose("Years", "of the calendar", "a week at the new year is written under both years")
    template = (
        "{file} gives the calendar's year beside the week, so a week that runs over the new year "
        "is in two parts. These were joined where the week's number or the order of the rows "
        "shows them. To be sure of all, export full dates."
    )
    found.notes.append(Notice("calendar-years", template, file=Public(cells.column.table.name)))
    return True


def week_calendar(
    cells: Texts, form: DateForm, header: str, given: str | None, found: Findings
) -> int:
    """The weekday on which the weeks start: by the user's word, the header, or the rows."""
    texts = [text for text in cells.texts if _is_numbered(text, form)]
    if given:
        return WEEKDAYS.index(given)
    if not texts:
        return _SUNDAY if is_mmwr(header) else _MONDAY
    table = cells.column.table

    def chosen(weekday: int, reason: str) -> int:
        found.choose("Weeks", "MMWR, from Sunday" if weekday else "ISO, from Monday", reason)
        return weekday

    if is_mmwr(header) or _ISO.search(words(header)):
        return chosen(_SUNDAY if is_mmwr(header) else _MONDAY, "the header says so")
    texts = _without_second_parts(texts)
    iso, mmwr = (_faults(texts, replace(form, weekday=day)) for day in (_MONDAY, _SUNDAY))
    if iso[0] and mmwr[0]:
        weeks = [text for text in texts if (week := numbered_week(text)) and week[1] == 53]
        lacking = [
            [text.upper() for text in weeks if not read_time(text, replace(form, weekday=day))]
            for day in (_MONDAY, _SUNDAY)
        ]
        if all(lacking) and lacking[0] != lacking[1]:
            raise InputError(
                f"The weeks in {table.name} fit neither calendar: ISO has no {listing(lacking[0])}"
                f", and MMWR has no {listing(lacking[1])}. Give each week's first day as its date."
            )
    if iso < mmwr:
        return chosen(_MONDAY, "only this calendar has a week 53 in the same years")
    if mmwr < iso and (iso[0] or not any(mmwr)):
        template = (
            "The weeks in {file} were taken as MMWR weeks, from Sunday, because of the years that "
            "have a week 53. Confirm it with --week-start sunday."
        )
        found.notes.append(Notice("mmwr-weeks", template, file=Public(table.name)))
        return chosen(_SUNDAY, "only this calendar has a week 53 in the same years")
    american = _AMERICAN.search(words(" ".join([table.title, *table.headers[:100]])))
    weekday = _SUNDAY if american or texts[0].startswith("semana") else _MONDAY
    if weekday or " and " in header or form.year:  # 2024-W09 is ISO's own spelling
        template = (
            "Nothing in {file} settles the calendar of its weeks, so they were taken to start on "
            "{day}. Add --week-start monday for ISO weeks, or --week-start sunday for MMWR weeks."
        )
        values = {"file": Public(table.name), "day": Public(WEEKDAYS[weekday].title())}
        found.notes.append(Notice("assumed-weeks", template, **values))
    return chosen(weekday, "it is usual for such a file, and no row settles it")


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
