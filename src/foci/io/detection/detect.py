"""`detect`: from a table and the user's options to a schema, or to one message of questions."""

from dataclasses import replace

import numpy as np

from foci.io.cells.counts import DASH, CountForm, find_count_form, read_counts
from foci.io.cells.dates import find_form
from foci.io.cells.spellings import WEEK_ALONE
from foci.io.cells.times import DateForm, Times, forgiven_in, parse_times
from foci.io.cells.weeks import ends_weeks, note_possible_ends
from foci.io.counts.rows import Rows, date_column, load_rows
from foci.io.counts.stray_rows import no_rows
from foci.io.counts.timeline import usual_points
from foci.io.detection import pinning
from foci.io.detection.classes import Classes, find_classes
from foci.io.detection.columns import find_columns, layout_of
from foci.io.detection.denominators import claim_column, find_denominator
from foci.io.detection.geography import check_levels, check_namesakes
from foci.io.detection.inquiry import Inquiry
from foci.io.detection.spacing import find_spacing
from foci.io.detection.stream_lists import find_separator
from foci.io.detection.sums import find_sums
from foci.io.findings import Findings
from foci.io.options import Options
from foci.io.places.atlas import Atlas
from foci.io.schema import Schema, Spacing
from foci.io.tables.table import Column, Table
from foci.support.errors import InputError
from foci.support.notices import Notice, Public

_ENOUGH_DATES = 8  # for the rows that are kept to show their own period


def detect(table: Table, atlas: Atlas | None, options: Options) -> Schema:
    """`atlas` holds the locations, whose ids show which column names them."""
    found = Findings("the settings say so" if options.pinned else "you said so")
    case = Inquiry(table, options, atlas, found, dict(options.named))
    if not any(table.sample):
        raise no_rows(table)
    claim_column(case)
    pinning.check_headers(case)
    find_columns(case)
    if found.questions and "date" in case.plan:
        _ask_about_dates(case)
    found.ask()

    rows = load_rows(table, layout_of(case))
    counts, classes, totals = _find_count_form(case, rows), Classes((), {}), {}
    with found.asking():
        numbers = (
            None if rows.count is None else read_counts(rows.count, counts, options.decimal).numbers
        )
    with found.asking():
        check_namesakes(case, rows)
    with found.asking():
        dates = find_form(rows.date, options.calendar, found)
        times = parse_times(rows.date, dates, forgiven_in(rows.count is None))
        spacing = _find_spacing(case, rows, times, dates)
    found.ask()

    if numbers is not None:
        classes = find_classes(case, rows, times, numbers)
        rows = load_rows(table, layout_of(case))  # a report date may have come to light
        totals = classes.totals | find_sums(case, rows, times, numbers)
        check_levels(case, rows, times, numbers, classes.columns, totals.get("location", ()))
    schema = Schema(
        layout_of(case),
        dates,
        spacing,
        counts,
        _find_report_form(case, rows),
        find_separator(case, rows),
        totals,
        classes.columns,
        find_denominator(case, rows, times),
        tuple(case.named.get("id", ())),
    )
    schema = pinning.held_to_pins(case, schema, len(np.unique(times.points[times.valid])))
    return replace(
        schema, choices=tuple(found.choices), notes=tuple(found.notes), settled=found.settled
    )


def _ask_about_dates(case: Inquiry) -> None:
    """The order of day and month, so that it is asked along with the questions about columns."""
    column = date_column(list(map(case.table.column, case.plan["date"])))
    try:
        find_form(column, case.options.calendar, case.found)
    except InputError as question:
        case.found.questions.append(str(question))


def _find_spacing(case: Inquiry, rows: Rows, times: Times, form: DateForm) -> Spacing:
    """By the rows that are kept if they are many; a few rows of a daily file may look weekly."""
    calendar, points = case.options.calendar, usual_points(times)
    dated = times.grain != "number"
    first, last = calendar.span.around(-(2**62), 2**62, dated)
    inside = points[(points >= first) & (points <= last)]
    if rows.count is not None and len(inside) >= _ENOUGH_DATES:
        points = inside
    elif rows.unfiltered is not None:
        every = parse_times(rows.unfiltered.date, form, 1.0)
        points = usual_points(every) if every.grain == times.grain else points
    spacing = find_spacing(points, times, calendar)
    reason = "the gaps between the dates show it" if times.grain == "day" else "they are written so"
    if spacing.unit == "week" and times.grain == "day" and not calendar.week_start:
        side = "ends" if ends_weeks(times.column) else "starts"
        if side == "starts":
            note_possible_ends(times.column, spacing.weekday, case.found)
        reason += f"; each date {side} its week, unless --week-start names another first day"
    case.found.choose("Periods", str(spacing), reason)
    return spacing


def _find_count_form(case: Inquiry, rows: Rows) -> CountForm:
    if (count := rows.count) is None:
        return CountForm()
    zero = case.options.blank == "zero"
    if zero:
        case.found.choose("Blank counts", "zero", case.found.given)
    crosstab = case.table.spanning or WEEK_ALONE.search(" ".join(count.headers[:2]).lower())
    if (
        not case.options.blank
        and crosstab
        and count.codes.ndim == 2
        and _blanks_for_zeros(count, rows)
    ):
        zero = True
        case.found.choose(
            "Blank counts", "zero", "this kind of table writes no zeros", blank="zero"
        )
        template = (
            "{file} has blanks or dashes and no zeros, so they were taken as zeros. If they are "
            "unknown, add --blank missing."
        )
        case.found.notes.append(Notice("blank-zero", template, file=Public(case.table.name)))
    keys = [rows.date, rows.location, *([rows.stream] if rows.stream else [])]
    complete = count.codes.size >= 0.9 * np.prod([float(len(key.values)) for key in keys])
    return find_count_form(count, zero, case.options.decimal, bool(complete), case.found)


def _blanks_for_zeros(count: Column, rows: Rows) -> bool:
    blank = count.matching(f"^$|{DASH}")[count.codes[:, rows.filled]].any()
    return bool(blank) and not count.uses[count.matching(r"^0([.,]0+)?$")].any()


def _find_report_form(case: Inquiry, rows: Rows) -> DateForm | None:
    if (column := rows.other("report")) is None:
        return None
    calendar, own = case.options.calendar, Findings()
    try:
        return find_form(column, calendar, own)
    except InputError:
        if not (order := case.found.settled.get("date_order")):
            raise
        return find_form(column, replace(calendar, date_order=order), own)
