"""Which columns hold the date."""

import re

import numpy as np

from foci.io.cells.dates import read_times
from foci.io.cells.spellings import (
    UNDATED,
    WEEK_ALONE,
    WHOLE,
    looks_like_date,
    looks_like_time,
    month_alone,
)
from foci.io.cells.weeks import says_ending, says_starting
from foci.io.detection.inquiry import Inquiry
from foci.io.tables import headers
from foci.io.tables.table import stacked
from foci.support.errors import InputError
from foci.support.notices import Notice, Public

_FORMS = (("year", "month", "day"), ("year", "week"), ("year", "month"))
_DATED = re.compile(r"date|datum|fecha|\b(data|dt|day|week|month|period)\b|日期")
_VALUES = {"year": r"((19|20)\d\d)?", "week": r"(w?(0?[1-9]|[1-4]\d|5[0-3]))?"}
_WEEKLY = re.compile(r"^(calendar |reporting )?(week|semana)( of| de|$)|^(melde|kalender)?woche$")
_BIRTH = re.compile(r"birth|\bdob\b|geburt|nasc|nacim|naissance")


def find_date(case: Inquiry) -> None:
    """One column; or year and week, year and month, or year, month and day; or none."""
    table, found = case.table, case.candidates("date")
    if "date" in case.named:
        return case.take("date", found)
    parts = _parts(case)
    others = [at for at in case.free() if at not in found and holds_dates(case, at)]
    form = next((form for form in _FORMS if all(part in parts for part in form)), None)
    if form and set(found) <= set(parts.values()):
        if found or not others:
            case.take("date", [parts[part] for part in form])
            return _note_finer(case, others if len(form) < 3 else [])
        found = []
    real = [at for at in found if _holds_times(case, at)]
    if _take_starts(case, real if len(real) > 1 else [*real, *others]):
        return None
    if len(real) > 1 or (len(found) > 1 and not real):
        raise _rivals(case, real or found)
    coarse = bool(real) and not holds_dates(case, real[0]) and _is_part(case, real[0])
    if coarse:
        others = [at for at in others if _distinct(case, at) > _distinct(case, real[0])]
    if (real and not coarse) or (found and not others):
        _refuse_years_beside_headers(case, real)
        return case.take("date", real or found)
    if not found and len(date_headers(case)) > 1:
        return None
    if not others:
        weeks = [at for at in case.free() if _WEEKLY.search(case.words(at)) and _is_part(case, at)]
        return case.take("date", weeks if len(weeks) == 1 else [], "it numbers weeks")
    others = [at for at in others if _distinct(case, at) > 1] or others
    if others and headers.lacks_header(table):
        raise headers.absent(table, "date")
    if len(others) > 1:
        raise _rivals(case, others)
    return case.take("date", others, "it is the only column of full dates")


def _take_starts(case: Inquiry, positions: list[int]) -> bool:
    """Of two columns that bound periods with no gap or overlap, take the first days."""
    starts = [at for at in positions if says_starting(case.table.headers[at])]
    ends = [at for at in positions if says_ending(case.table.headers[at])]
    if len(positions) != 2 or len(starts) != 1 or starts == ends or len(ends) != 1:
        return False
    if len(positions) > len(case.candidates("date")) > 0:
        return False  # one of them has a usual name
    try:
        both = stacked([case.table.column(at) for at in (*starts, *ends)])
        times = read_times(both, case.options.calendar)
    except InputError:
        return False
    codes = times.column.codes
    first, last = np.unique(times.points[codes[:, times.valid[codes].all(axis=0)]], axis=1)
    if len(first) < 2 or (last <= first).any() or (first[1:] != last[:-1] + 1).any():
        return False
    case.take("date", starts, f"it starts the periods that {case.names(ends)} ends")
    return True


def _refuse_years_beside_headers(case: Inquiry, dates: list[int]) -> None:
    """The weeks or months in the headers would be taken for streams."""
    names = [case.table.headers[at].lower() for at in case.spare()]
    parts = [name for name in names if WEEK_ALONE.fullmatch(name) or month_alone(name)]
    if (
        [headers.time_part(case.table.headers[at]) for at in dates] == ["year"]
        and len(parts) > max(3, len(names) / 2)
        and "count" not in case.named
        and not (case.atlas and case.atlas.holds(parts).any())
    ):
        raise InputError(
            f"{case.table.name} has the years in the column {case.names(dates)}, and their weeks "
            "or months in the headers. Give a row for each year and week or month, or put the "
            "year in each header, as in 2024-W01 or Jan 2024."
        )


def _rivals(case: Inquiry, positions: list[int]) -> InputError:
    error = case.rivals("date", positions)
    if late := [at for at in positions if re.search("report|notif|receiv|meld", case.words(at))]:
        header = case.table.headers[late[0]]
        return InputError(f'{error} To allow for late reports, add --column "report={header}".')
    return error


def _parts(case: Inquiry) -> dict[str, int]:
    """The columns of years, months, weeks and days. Under a longer name, the values must fit."""
    named = {at: case.table.headers[at] for at in case.free()}
    exact = {
        part: at
        for at, text in named.items()
        if (part := headers.time_part(text)) and _is_part(case, at)
    }
    loose = {
        part: at
        for at, text in reversed(named.items())
        if (part := headers.time_part(text, loosely=True)) in _VALUES
        and not _BIRTH.search(case.words(at))
        and all(re.fullmatch(_VALUES[part], cell.lower()) for cell in case.table.sample[at])
    }
    return loose | exact


def _is_part(case: Inquiry, at: int) -> bool:
    cells = [cell.lower() for cell in case.table.sample[at][:3] if cell]
    return all(
        re.fullmatch(r"\d{1,4}(\.0)?", cell) or WEEK_ALONE.fullmatch(cell) or month_alone(cell)
        for cell in cells
    )


def _first_cells(case: Inquiry, at: int) -> list[str]:
    return list(dict.fromkeys(cell for cell in case.table.sample[at] if cell))[:12]


def _holds_times(case: Inquiry, at: int) -> bool:
    """Not the names of weekdays, times of day, or nothing at all."""
    cells = _first_cells(case, at)
    return not cells or any(map(looks_like_time, cells))


def holds_dates(case: Inquiry, at: int) -> bool:
    """Whether the first cells are dates, weeks or months, other than dates of birth."""
    cells, words = _first_cells(case, at), case.words(at)
    dated = bool(_DATED.search(words))
    dates = sum(
        looks_like_date(cell) or (dated and bool(re.fullmatch(r"4\d{4}(\.\d+)?", cell)))
        for cell in cells
    )
    return 3 * dates >= 2 * len(cells) > 0 and not _BIRTH.search(words)


def _distinct(case: Inquiry, at: int) -> int:
    return int(np.count_nonzero(case.table.column(at).distinct().uses))


def _note_finer(case: Inquiry, others: list[int]) -> None:
    periods = len(set(zip(*(case.table.sample[at] for at in case.plan["date"]), strict=True)))
    if finer := [at for at in others if len(set(case.table.sample[at])) > periods + 1]:
        template = (
            "The periods come from {parts}, although {column!r} has full dates. To use those, add "
            '--column "date={column}".'
        )
        parts, column = case.names(case.plan["date"]), case.table.headers[finer[0]]
        notice = Notice("finer-dates", template, parts=Public(parts), column=Public(column))
        case.found.notes.append(notice)


def date_headers(case: Inquiry) -> list[int]:
    """The columns of a table that has one for each date, with any for an unknown date."""
    table, spare = case.table, case.spare()
    dated = [at for at in spare if looks_like_time(table.headers[at])]
    months = [at for at in spare if month_alone(table.headers[at].lower())]
    dated = months if len(months) > max(2, len(spare) / 2) else dated
    if any(holds_dates(case, at) for at in spare[:20]) and all(
        WHOLE.fullmatch(table.headers[at]) for at in dated
    ):
        return []  # numbers above the counts, beside a column of dates, are places or ages
    unknown = [at for at in spare if re.fullmatch(UNDATED, table.headers[at].lower())]
    return sorted({*dated, *unknown}) if len(dated) > 1 else []
