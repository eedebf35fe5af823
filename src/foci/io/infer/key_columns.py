"""Which columns say when and where: the date and the location."""

import re
from itertools import compress, permutations

import numpy as np

from foci.io.cells import ids
from foci.io.infer.date_forms import read_times, says_ending, says_starting
from foci.io.infer.draft import Draft
from foci.io.places.places import find_axes
from foci.io.questions import Question, naming
from foci.io.spellings import (
    UNDATED,
    WEEK_ALONE,
    WHOLE,
    looks_like_date,
    looks_like_time,
    month_alone,
)
from foci.io.tables import headers
from foci.io.tables.table import Column, joined, stacked
from foci.support.errors import InputError
from foci.support.notices import public_notice

_FORMS = (("year", "month", "day"), ("year", "week"), ("year", "month"))
_DATED = re.compile(r"date|datum|fecha|\b(data|dt|day|week|month|period)\b|日期")
_VALUES = {"year": r"((19|20)\d\d)?", "week": r"(w?(0?[1-9]|[1-4]\d|5[0-3]))?"}
_WEEKLY = re.compile(r"^(calendar |reporting )?(week|semana)( of| de|$)|^(melde|kalender)?woche$")
REPORTED = re.compile("report|notif|receiv|meld")
_POSTED = re.compile(rf"{REPORTED.pattern}|post|publi|updat|releas|extract|as ?of|stand\b|creat")
_BIRTH = re.compile(r"birth|\bdob\b|geburt|nasc|nacim|naissance")


def find_date(draft: Draft) -> None:
    """One column; or year and week, year and month, or year, month and day; or none."""
    named = draft.candidates("date")
    if "date" in draft.named:
        return draft.take("date", named)
    others = [at for at in draft.free() if at not in named and holds_dates(draft, at)]
    if _take_parts(draft, named, others):
        return None
    timed = [at for at in named if _holds_times(draft, at)]
    if _take_starts(draft, timed if len(timed) > 1 else [*timed, *others]):
        return None
    if len(timed) > 1 or (len(named) > 1 and not timed):
        raise _rivals(draft, timed or named)
    once = timed and others and _distinct(draft, timed[0]) == 1 and not _is_part(draft, timed[0])
    if once and (varied := [at for at in others if _distinct(draft, at) > 4]):
        raise _rivals(draft, [*timed, *varied])
    if timed:
        others = _finer_dates(draft, timed[0], others)
    if named and not others:
        _refuse_years_beside_headers(draft, timed)
        return draft.take("date", timed or named)
    if named or len(date_headers(draft)) < 2:
        _take_by_values(draft, others)
    return None


def _take_parts(draft: Draft, named: list[int], others: list[int]) -> bool:
    """Take the year with its week, month or day, unless another column has a better claim."""
    parts = _parts(draft)
    form = next((form for form in _FORMS if all(part in parts for part in form)), None)
    if not form or not set(named) <= set(parts.values()) or (others and not named):
        return False
    draft.take("date", [parts[part] for part in form])
    if "day" not in form:
        _note_finer(draft, others)
    return True


def _finer_dates(draft: Draft, at: int, others: list[int]) -> list[int]:
    """The columns of full dates that say more than one with only a year, month or week."""
    if holds_dates(draft, at) or not _is_part(draft, at):
        return []
    return [other for other in others if _distinct(draft, other) > _distinct(draft, at)]


def _take_by_values(draft: Draft, dated: list[int]) -> None:
    """With no usual name to go by: the one column of dates, or else of numbered weeks."""
    if not dated:
        weeks = [
            at for at in draft.free() if _WEEKLY.search(draft.words(at)) and _is_part(draft, at)
        ]
        if len(weeks) == 1:
            draft.take("date", weeks, "it numbers weeks")
        return
    dated = [at for at in dated if _distinct(draft, at) > 1] or dated
    if headers.lacks_header(draft.table):
        raise headers.absent(draft.table, "date")
    if len(dated) > 1:
        raise _rivals(draft, dated)
    draft.take("date", dated, "it is the only column of full dates")


def _take_starts(draft: Draft, positions: list[int]) -> bool:
    """Of two columns that bound periods with no gap or overlap, take the first days."""
    starts = [at for at in positions if says_starting(draft.table.headers[at])]
    ends = [at for at in positions if says_ending(draft.table.headers[at])]
    if len(positions) != 2 or len(starts) != 1 or starts == ends or len(ends) != 1:
        return False
    if len(positions) > len(draft.candidates("date")) > 0:
        return False  # one of them has a usual name
    try:
        both = stacked([draft.table.column(at) for at in (*starts, *ends)])
        times = read_times(both, draft.options.dates)
    except InputError:
        return False
    codes = times.column.codes
    first, last = np.unique(times.points[codes[:, times.valid[codes].all(axis=0)]], axis=1)
    if len(first) < 2 or (last <= first).any() or (first[1:] != last[:-1] + 1).any():
        return False
    draft.take("date", starts, f"it starts the periods that {draft.names(ends)} ends")
    return True


def _refuse_years_beside_headers(draft: Draft, dates: list[int]) -> None:
    """The weeks or months in the headers would be taken for streams."""
    names = [draft.table.headers[at].lower() for at in draft.spare()]
    parts = [name for name in names if WEEK_ALONE.fullmatch(name) or month_alone(name)]
    if (
        [headers.time_part(draft.table.headers[at]) for at in dates] == ["year"]
        and len(parts) > max(3, len(names) / 2)
        and "count" not in draft.named
        and not (draft.atlas and draft.atlas.holds(parts).any())
    ):
        raise InputError(
            f"{draft.table.name} has the years in the column {draft.names(dates)}, and their weeks "
            "or months in the headers. Give a row for each year and week or month, or put the "
            "year in each header, as in 2024-W01 or Jan 2024."
        )


def _rivals(draft: Draft, positions: list[int]) -> InputError:
    """The date of the event goes first. That of posting has few values, or says what it is."""
    most = max(_distinct(draft, at) for at in positions)

    def rank(at: int) -> tuple[bool, ...]:
        header, cells = draft.table.headers[at], draft.table.sample[at]
        few = 3 * _distinct(draft, at) <= most or 2 * cells.count("") > len(cells)
        return few, bool(_POSTED.search(draft.words(at))), says_ending(header)

    error = draft.rivals("date", order := sorted(positions, key=rank))
    late = [at for at in order[1:] if REPORTED.search(draft.words(at))]
    if late and isinstance(error, Question):
        flag = naming("report", draft.table.headers[late[0]]).flags
        error.args = (f"{error} To allow for late reports, add {flag}.",)
    return error


def _parts(draft: Draft) -> dict[str, int]:
    """The columns of years, months, weeks and days. Under a longer name, the values must fit."""
    named = {at: draft.table.headers[at] for at in draft.free()}
    exact = {
        part: at
        for at, text in named.items()
        if (part := headers.time_part(text)) and _is_part(draft, at)
    }
    loose = {
        part: at
        for at, text in reversed(named.items())
        if (part := headers.time_part(text, loosely=True)) in _VALUES
        and not _BIRTH.search(draft.words(at))
        and all(re.fullmatch(_VALUES[part], cell.lower()) for cell in draft.table.sample[at])
    }
    return loose | exact


def _is_part(draft: Draft, at: int) -> bool:
    cells = [cell.lower() for cell in draft.table.sample[at][:3] if cell]
    return all(
        re.fullmatch(r"\d{1,4}(\.0)?", cell) or WEEK_ALONE.fullmatch(cell) or month_alone(cell)
        for cell in cells
    )


def _first_cells(draft: Draft, at: int) -> list[str]:
    return list(dict.fromkeys(cell for cell in draft.table.sample[at] if cell))[:12]


def _holds_times(draft: Draft, at: int) -> bool:
    """Not the names of weekdays, times of day, or nothing at all."""
    cells = _first_cells(draft, at)
    return not cells or any(map(looks_like_time, cells))


def holds_dates(draft: Draft, at: int) -> bool:
    """Whether the first cells are dates, weeks or months, other than dates of birth."""
    cells, words = _first_cells(draft, at), draft.words(at)
    dated = bool(_DATED.search(words))
    dates = sum(
        looks_like_date(cell) or (dated and bool(re.fullmatch(r"4\d{4}(\.\d+)?", cell)))
        for cell in cells
    )
    return 3 * dates >= 2 * len(cells) > 0 and not _BIRTH.search(words)


def _distinct(draft: Draft, at: int) -> int:
    return int(np.count_nonzero(draft.table.column(at).distinct().uses))


def _note_finer(draft: Draft, others: list[int]) -> None:
    periods = len(set(zip(*(draft.table.sample[at] for at in draft.plan["date"]), strict=True)))
    if finer := [at for at in others if len(set(draft.table.sample[at])) > periods + 1]:
        template = (
            "The periods come from {parts}, although {column!r} has full dates. To use those, add "
            '--column "date={column}".'
        )
        parts, column = draft.names(draft.plan["date"]), draft.table.headers[finer[0]]
        notice = public_notice("finer-dates", template, parts=parts, column=column)
        draft.log.notes.append(notice)


def date_headers(draft: Draft) -> list[int]:
    """The columns of a table that has one for each date, with any for an unknown date."""
    table, spare = draft.table, draft.spare()
    dated = [at for at in spare if looks_like_time(table.headers[at])]
    months = [at for at in spare if month_alone(table.headers[at].lower())]
    dated = months if len(months) > max(2, len(spare) / 2) else dated
    if any(holds_dates(draft, at) for at in spare[:20]) and all(
        WHOLE.fullmatch(table.headers[at]) for at in dated
    ):
        return []  # numbers above the counts, beside a column of dates, are places or ages
    unknown = [at for at in spare if re.fullmatch(UNDATED, table.headers[at].lower())]
    return sorted({*dated, *unknown}) if len(dated) > 1 else []


_MOST_LABELS = 2_000  # of a column's most frequent values, which are enough to judge it by


def place_headers(draft: Draft) -> list[int]:
    """The columns of numbers that are headed by an id, if the table has one for each location."""
    if draft.atlas is None or any(draft.named.get("location", ())):
        return []
    if any(_matches(draft, at, strict=False) for at in draft.candidates("location")):
        return []
    numeric = [at for at in draft.free() if draft.is_numeric(at, blank=True)]
    held = draft.atlas.holds([draft.table.headers[at] for at in numeric])
    places = [at for at, fits in zip(numeric, held, strict=True) if fits]
    if not any(draft.named.get("date", ())) and not any(
        holds_dates(draft, at) for at in draft.free()[:20]
    ):
        dates = draft.candidates("date")  # with none, a header such as 12 is a time
        places = [
            at
            for at in places
            if at not in dates and (dates or not looks_like_time(draft.table.headers[at]))
        ]
    return places if len(places) > 1 or len(places) == len(numeric) else []


def split_headers(draft: Draft) -> dict[int, tuple[str, str]]:
    """The location and the stream in headers such as 'Malaria A Clinic', or 'Kent_cases'."""
    if draft.atlas is None:
        return {}
    names = {at: draft.table.headers[at] for at in draft.spare() if draft.is_numeric(at, True)}
    splits = [
        (at, (place, stream))
        for at, text in names.items()
        for gap in re.finditer(r"[\s_:|.-]+", text)
        for place, stream in permutations([text[: gap.start()], text[gap.end() :]])
    ]
    splits.sort(key=lambda each: len(each[1][0]))  # the longest id wins
    found = dict(compress(splits, draft.atlas.daring().holds([pair[0] for _, pair in splits])))
    streams = {stream for _, stream in found.values()}
    strangers = {at: pair for at, pair in splits if pair[1] in streams}  # these will be reported
    return dict(sorted((strangers | found).items())) if len(found) > len(streams) else {}


def find_points(draft: Draft) -> None:
    """With no locations and no ids, each point is a place; with no points, the table is one."""
    if draft.atlas is not None or "location" in draft.plan:
        return
    if axes := find_axes(draft.table, draft.named):
        columns = [axes["lat"], axes["lon"]] if "lat" in axes else axes.values()
        draft.take("location", dict.fromkeys(columns), "each point is a place")
    elif "date" in draft.plan or date_headers(draft):
        if "date" in draft.plan and any(draft.table.headers[at].isdigit() for at in draft.spare()):
            return
        draft.plan["location"] = []
        template = (
            "{file} names no places, so it was read as one. If it has several, give their "
            "locations with --locations."
        )
        draft.log.warn("one-place", template, file=draft.table.name)


def find_location(draft: Draft, daring: bool = False) -> None:
    found = draft.candidates("location")
    if "location" in draft.named or draft.atlas is None:
        if len(found) > 1 and "location" not in draft.named:
            raise draft.rivals("location", found)
        return draft.take("location", found)
    fitting = [at for at in found if _matches(draft, at, strict=False)]
    if len(found) == 1 and fitting:
        return draft.take("location", found)
    if not fitting:
        fitting = [at for at in _others(draft) if _matches(draft, at, strict=True)]
        if fitting and headers.lacks_header(draft.table):
            raise headers.absent(draft.table, "location")
    if not fitting and not daring:
        strict, draft.atlas = draft.atlas, draft.atlas.daring()
        find_location(draft, daring=True)
        draft.atlas = draft.atlas if "location" in draft.plan else strict
        return None
    if not fitting and len(found) > 1:
        raise draft.rivals("location", found)
    if not fitting:
        return draft.take("location", found)  # reading it will show the ids of both files
    finest = max(fitting, key=lambda at: len(draft.table.column(at).distinct().values))
    if not all(_follows(draft.table.column(finest), draft.table.column(at)) for at in fitting):
        raise draft.rivals("location", fitting)
    return draft.take("location", [finest], "its values are the ids of the locations")


def _others(draft: Draft) -> list[int]:
    """The free columns that could hold ids. All are parsed, in one pass."""
    counts = headers.usual(draft.table.headers, "count")
    others = [
        at
        for at in draft.spare()[:100]
        if at not in counts
        and not holds_dates(draft, at)
        and not (
            draft.is_about_people(at)
            and not draft.words(at).endswith(("id", "code"))
            and _is_short(draft.table.sample[at])
        )
    ]
    draft.table.load(others)
    return others


def _is_short(labels: list[str]) -> bool:
    """Small numbers, which are as likely to be counts or ages."""
    return all(len(label) <= 3 and label.isdigit() for label in labels if label)


def _matches(draft: Draft, at: int, strict: bool) -> bool:
    """Whether the column's values are ids of the locations. `strict` is for an unusual header."""
    assert draft.atlas is not None
    column = draft.table.column(at).distinct()
    few = len(column.values) <= max(_MOST_LABELS, draft.atlas.size)
    if not strict and few and draft.atlas.holds(column.labels).all():
        return True
    order = np.argsort(-column.uses, kind="stable")[:_MOST_LABELS].tolist()
    order = [each for each in order if column.labels[each] and column.uses[each]]
    order = [each for each in order if not headers.is_total(column.labels[each])]
    labels = [column.labels[each] for each in order]
    held, uses = draft.atlas.holds(labels, unique=strict), column.uses[order]
    if strict and _is_short(labels):
        return bool(held.any() and held.mean() >= 0.9 and held.sum() >= draft.atlas.size / 2)
    share = 4 if strict and held.sum() > 1 else 2  # regions and footnotes may stand among the ids
    most = share * held.sum() >= len(held) or 2 * uses[held].sum() >= uses.sum()
    return bool(held.any() and (most or draft.options.allow_unknown))


def _follows(fine: Column, coarse: Column) -> bool:
    """Whether each value of `fine` goes with one of `coarse`, as a code does with its name."""
    return len(joined([fine, coarse], "\n").values) <= len(fine.distinct().values)


def find_wider_area(draft: Draft) -> None:
    """Join on the state too, where the locations have one name in two states."""
    if draft.atlas is None or len(draft.plan["location"]) > 1 or "id" in draft.named:
        return
    column = draft.table.column(draft.plan["location"][0])
    wider = [at for at in draft.free() if headers.is_wider_area(draft.table.headers[at])]
    for at in wider:
        for id_header, area_header, areas in draft.atlas.namesakes(column.labels):
            own = draft.table.column(at).levels
            if 2 * (ids.match(own, areas) != ids.UNMATCHED).sum() > min(len(own), len(areas)):
                reason = "the locations have one name in several of these areas"
                draft.take("location", [*draft.plan["location"], at], reason)
                draft.named["id"] = [id_header, area_header]
                return


def no_location(draft: Draft) -> InputError:
    more = f" None of them holds the ids in {draft.atlas.describe()}." if draft.atlas else ""
    return headers.absent(draft.table, "location", more=more)
