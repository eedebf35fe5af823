"""`infer`: from a table and the user's options to a schema, or to one message of questions."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from foci.data.periods import EPOCH
from foci.io.apply.placement import count_repeats, split_by
from foci.io.apply.rows import Rows, date_column, load_rows, no_rows
from foci.io.apply.sums import Key, row_cells
from foci.io.cells.dates import WEEKDAYS, DateForm, Times, forgiven_in, parse_times
from foci.io.cells.numbers import DASH, CountForm, read_counts
from foci.io.infer.columns import find_columns, find_separator, layout_of, refuse_blocks
from foci.io.infer.count_columns import find_count_form, undecided
from foci.io.infer.date_forms import ends_weeks, find_form, find_spacing, note_possible_ends
from foci.io.infer.draft import Draft
from foci.io.infer.key_columns import holds_dates
from foci.io.infer.new_cases import check_lengths, check_parts, check_series
from foci.io.infer.timing import usual_points
from foci.io.infer.totals import check_levels, check_namesakes, find_sums, find_totals
from foci.io.infer.where import find_kept
from foci.io.options import Options, Pinned
from foci.io.places.atlas import Atlas
from foci.io.places.places import Places
from foci.io.questions import Answer, Question
from foci.io.schema import InferenceLog, Schema, Spacing
from foci.io.spellings import WEEK_ALONE
from foci.io.tables import headers
from foci.io.tables.headers import COUNT_ROLES, VISIT_ROLES, columns_of, plain_name
from foci.io.tables.table import Column, Table
from foci.support.arrays import Integers
from foci.support.errors import InputError
from foci.support.notices import public_notice
from foci.support.text import listing

_VAGUE = ("number", "value")  # headers of counts, and also of a line list's ids and measurements
_MOST_COLUMNS, _MOST_LEVELS = 24, 120  # of the unused columns that may tell rows apart


def cells_of(rows: Rows, times: Times, *columns: Column | None) -> Integers:
    """A number for each row's date and values in the `columns`; -1 for a row with no date."""
    distinct, points = np.unique(times.points, return_inverse=True)
    keys = [
        Key(rows.filled.view(np.uint8), np.array([-1, 0]), 1),
        Key(times.column.codes, np.where(times.valid, points, -1), len(distinct)),
        *(
            Key(each.codes, np.arange(len(each.values)), len(each.values))
            for each in columns
            if each
        ),
    ]
    return row_cells(keys, len(rows.filled))


def _own_cells(rows: Rows, times: Times) -> Integers:
    apart = [each.distinct() for role in ("report", "source") for each in rows.others.get(role, ())]
    return cells_of(rows, times, rows.location, rows.stream, *apart)


def find_classes(draft: Draft, rows: Rows, times: Times) -> list[int] | None:
    """The columns that tell one cell's rows apart; None if no cell has several."""
    table, unsure = draft.table, _may_be_measurements(draft, rows)
    covariates = draft.plan.get("covariates", [])
    if draft.options.syndromes or not (rows.unused or covariates or unsure):
        return None
    cells = _own_cells(rows, times)
    if not (repeats := count_repeats(cells)) and not draft.options.revised:
        return None
    loaded = table.load([*rows.unused[:_MOST_COLUMNS], *covariates])
    columns = {at: column.distinct() for at, column in loaded.items()}
    left = {at: count_repeats(split_by(cells, column)) for at, column in columns.items()}
    if "report" not in draft.plan and _find_revisions(
        draft, [at for at in left if left[at] < repeats]
    ):
        return find_classes(draft, load_rows(table, layout_of(draft)), times)
    chosen = _separating(
        draft, cells, {at: columns[at] for at in sorted(left, key=left.__getitem__)}
    )
    if draft.options.revised:  # one age group's row never replaces another's
        return chosen + [at for at in _personal_classes(draft, rows) if at not in chosen]
    many = repeats > max(2, rows.filled.sum() / 10)
    if unsure and many and not _are_crossed(cells, [columns[at] for at in chosen]):
        raise undecided(draft, draft.plan["count"])
    return chosen


def _may_be_measurements(draft: Draft, rows: Rows) -> bool:
    """Whether nothing says that the numbers are counts: the rows may be those of a line list."""
    assert rows.count is not None
    in_headers = rows.stream is not None and not rows.stream.headers
    vague = headers.plain_name(rows.count.header) in _VAGUE
    return "count" not in draft.named and (vague or in_headers)


def _personal_classes(draft: Draft, rows: Rows) -> list[int]:
    """The columns such as age group and sex."""
    return [
        at
        for at in rows.unused[:_MOST_COLUMNS]
        if draft.is_about_people(at)
        and len(draft.table.column(at).distinct().values) <= _MOST_LEVELS
        and "id" not in draft.words(at).split()
    ]


def _separating(draft: Draft, cells: Integers, columns: dict[int, Column]) -> list[int]:
    """The few-valued columns that leave fewer repeats. Measurements come only after labels."""
    chosen, repeats, whole = list[int](), count_repeats(cells), cells
    for at in sorted(
        columns, key=lambda at: draft.is_numeric(at) and not draft.is_about_people(at)
    ):
        if repeats and len(columns[at].values) <= _MOST_LEVELS:
            if (
                draft.options.revised
                and "report" not in draft.plan
                and not _are_crossed(whole, [columns[at]], share=1)
            ):
                continue  # such as 'provisional' and 'final'
            if (fewer := count_repeats(finer := split_by(cells, columns[at]))) < repeats:
                chosen, cells, repeats = [*chosen, at], finer, fewer
    return chosen


def _are_crossed(cells: Integers, columns: list[Column], share: float = 0) -> bool:
    """Whether most cells have several classes, and at most a `share` of rows still repeat."""
    split = cells
    for column in columns:
        split = split_by(split, column)
    rows, left = np.count_nonzero(cells >= 0), count_repeats(split)
    few = all(len(column.values) <= 25 for column in columns) or share > 0
    return bool(few and left <= share * rows and rows - left >= 1.5 * (rows - count_repeats(cells)))


def _find_revisions(draft: Draft, separating: list[int]) -> bool:
    """Whether a column of dates tells the repeats apart. It becomes the report date, or we ask."""
    dated = [at for at in separating if holds_dates(draft, at)]
    if not dated or "report" in draft.named:
        return False
    header = draft.table.headers[dated[0]]
    if draft.options.revised and len(dated) == 1:
        draft.take("report", dated, "it dates the rows that replace others")
        return True
    report = {"columns": {"report": header}}
    question = Question(
        f"{draft.table.name} has rows for the same date and place that differ in {header!r}.",
        Answer("A later row replaces an earlier one", {**report, "revised": True}),
        Answer("They are to be added up", report),
        Answer("The delay is also to be ignored", {"columns": {"report": ""}}),
    )
    if draft.options.revised or headers.is_likely(header, "report"):
        raise question
    draft.warn("revisions", "{file}{text}", text=str(question).removeprefix(draft.table.name))
    return False


_EVERY_VISIT = ("all", "allvisits", "visits", "total", "totalvisits", "rows")


def claim_column(draft: Draft) -> None:
    """A denominator that names a column of numbers takes it, before any other role can."""
    if name := draft.options.denominator:
        fitting = [
            at
            for at, text in enumerate(draft.table.headers)
            if plain_name(text) == plain_name(name)
        ]
        draft.named["denominator"] = [
            name if any(draft.is_numeric(at, True) for at in fitting) else ""
        ]


def find_denominator(draft: Draft, rows: Rows, times: Times) -> str | None:
    if "denominator" in draft.plan:
        return _kind_of_column(draft, rows, times)
    if not (name := draft.options.denominator):
        return None
    streams = [] if rows.stream is None else rows.stream.levels
    if name.casefold() in map(str.casefold, streams):
        draft.log.choose("Denominator", f"the stream {name!r}", draft.log.given)
        return "stream"
    if rows.count is None and plain_name(name) in _EVERY_VISIT:
        draft.log.choose("Denominator", "all the visits", draft.log.given)
        return "visits"
    known = f" Its streams are {listing(map(repr, sorted(streams)), 12)}." if streams else ""
    derived = (
        " For the share of all the visits in it, give --denominator all."
        if rows.count is None
        else ""
    )
    raise InputError(
        f"The denominator {name!r} is neither a column of numbers nor a stream of "
        f"{draft.table.name}. {columns_of(draft.table)}{known}{derived}"
    )


def _kind_of_column(draft: Draft, rows: Rows, times: Times) -> str:
    """One total may be repeated on every row of its date and place, or each row has its own."""
    column = rows.others["denominator"][0].distinct()
    if draft.options.cumulative:
        raise InputError(
            f"The denominator {column.header!r} cannot go with running totals. Give new counts "
            "and new tests for each date, or give both as streams."
        )
    if "report" in draft.plan or draft.options.revised:
        return "column"
    places = cells_of(rows, times, rows.location)
    repeats = count_repeats(places)
    alike = count_repeats(cells_of(rows, times, rows.location, column))
    by_stream = not count_repeats(cells_of(rows, times, rows.location, rows.stream))
    if rows.count is None or (
        repeats and alike == repeats and (by_stream or len(column.levels) >= 5)
    ):
        if alike < repeats:
            raise InputError(
                f"{draft.table.name} is a line list, so {column.header!r} must be the same on all "
                "the rows of a date and place. For the share of all visits, give --denominator all."
            )
        reason = "all the rows of a date and place have the same"
        draft.log.choose("Denominator", "counted once for each date and place", reason)
        return "shared"
    return "column"


_ENOUGH_DATES = 4  # to tell one period from another


def _misfit(draft: Draft, change: str) -> InputError:
    return InputError(
        f"{draft.table.name} no longer fits the saved settings: {change}. If the change is meant, "
        "remove `columns` and `pinned` from the settings, and run `foci check --save` again."
    )


def check_headers(draft: Draft) -> None:
    """Refuse a file that has lost a column, or has gained one that changes what a row means."""
    if not (pinned := draft.options.pinned):
        return
    table = draft.table
    present = set(map(headers.plain_name, table.headers))
    for role in (*COUNT_ROLES, *VISIT_ROLES):
        for name in draft.named.get(role, ()):
            if name and headers.plain_name(name) not in present:
                listed = headers.columns_of(table).rstrip(".")
                raise _misfit(draft, f"it has no column {name!r}, for the {role}. {listed}")
    before = set(map(headers.plain_name, pinned.headers))
    for at in draft.spare():
        text = table.headers[at]
        if headers.plain_name(text) in before or pinned.across in ("date", "location"):
            continue
        counts = draft.is_numeric(at) and (
            pinned.across == "stream"
            or (draft.options.line_list and headers.usual([text], "count"))
        )
        diseases = headers.usual([text], "stream") or headers.is_likely(text, "stream")
        if counts or (
            diseases and not any(draft.named.get("stream", ())) and not draft.options.syndromes
        ):
            raise _misfit(draft, f"it has a new column {text!r}")


def held_to_pins(draft: Draft, schema: Schema, dates: int) -> Schema:
    """The schema with the saved choices. A file that would need a new choice is refused."""
    if not (pinned := draft.options.pinned):
        return schema
    spacing = schema.spacing
    if (spacing.unit, spacing.step) != (pinned.period, pinned.step):
        saved = replace(spacing, unit=pinned.period, step=pinned.step)
        if dates >= _ENOUGH_DATES or "period" in (spacing.unit, saved.unit):
            raise _misfit(draft, f"its dates are {spacing}, and were {saved}")
        spacing = replace(saved, weekday=draft.options.dates.first_weekday(""))
    if "date_order" in draft.log.settled and not draft.options.dates.date_order:
        raise _misfit(
            draft, f"the dates in {draft.names(draft.plan.get('date', ()))} are written another way"
        )
    for where, sums in schema.totals.items():
        if new := [
            t for t in sums if t not in pinned.totals.get(where, ()) and not headers.is_total(t)
        ]:
            raise _misfit(
                draft, f"{listing(map(repr, new))} in {where!r} is now a total of other rows"
            )
    if markers := set(schema.counts.markers) - set(pinned.markers):
        raise _misfit(
            draft, f"its counts now hold {listing(sorted(markers))}, which looks like a code"
        )
    if schema.separator and schema.separator != pinned.separator:
        raise _misfit(draft, f"its streams are now listed between {schema.separator!r}")
    least, most = pinned.suppressed or (schema.counts.least, None)
    totals = {
        **schema.totals,
        **{key: (*schema.totals.get(key, ()), *each) for key, each in pinned.totals.items()},
    }
    if "stream" in totals:
        totals["stream"] = tuple(set(totals["stream"]) - set(draft.options.streams))
    return replace(
        schema,
        spacing=spacing,
        counts=replace(schema.counts, markers=pinned.markers, least=least, most=most),
        separator=pinned.separator,
        totals={key: tuple(dict.fromkeys(each)) for key, each in totals.items()},
    )


_DATES_FOR_OWN_PERIOD = 8  # for the rows that are kept to show their own period


def infer(table: Table, atlas: Atlas | None, options: Options) -> Schema:
    """`atlas` holds the locations, whose ids show which column names them."""
    log = InferenceLog("the settings say so" if options.pinned else "you said so")
    draft = Draft(table, options, atlas, log, dict(options.named))
    if not any(table.sample):
        raise no_rows(table)
    claim_column(draft)
    check_headers(draft)
    find_columns(draft)
    if log.questions and "date" in draft.plan:
        with log.asking():  # the order of day and month is asked along with the columns
            find_form(date_column([*map(table.column, draft.plan["date"])]), options.dates, log)
    log.ask()

    find_kept(draft, load_rows(table, layout_of(draft)))
    rows = load_rows(table, layout_of(draft))
    counts = _find_count_form(draft, rows)
    with log.asking():
        check_namesakes(draft, rows)
    with log.asking():
        dates = find_form(rows.date, options.dates, log)
        times = parse_times(rows.date, dates, forgiven_in(rows.count is None))
        every = parse_times(rows.unfiltered.date, dates, 1.0) if rows.unfiltered else times
        usual = [usual_points(each) for each in (times, every) if each.grain == times.grain]
        spacing = _find_spacing(draft, rows, times, usual)
    log.ask()

    classes, totals = None, {}
    if rows.count is not None:
        if not rows.filled.all() and not rows.unfiltered and count_repeats(_own_cells(rows, times)):
            refuse_blocks(table)
        check_lengths(draft, rows, times)
        classes = find_classes(draft, rows, times)
        rows = load_rows(table, layout_of(draft))  # a report date may have come to light
        apart = [table.column(at).distinct() for at in classes or ()]
        if answer := check_series(draft, rows, times, apart):
            return _following(answer, table, atlas, options)
        totals = _find_totals(draft, rows, times, counts, classes)
    schema = Schema(
        layout_of(draft),
        dates,
        spacing,
        tuple(int(each) for points in usual for each in points[[0, -1]]),
        counts,
        _find_report_form(draft, rows),
        find_separator(draft, rows),
        totals,
        tuple(classes or ()),
        find_denominator(draft, rows, times),
        tuple(draft.named.get("id", ())),
        options.cumulative,
    )
    _note_cut(draft, rows.unfiltered or rows, every, schema.report_dates)
    schema = held_to_pins(draft, schema, len(np.unique(times.points[times.valid])))
    schema = replace(schema, totals=_with_named_totals(draft, rows, schema))
    return replace(schema, choices=tuple(log.choices), notes=tuple(log.notes), settled=log.settled)


def _with_named_totals(draft: Draft, rows: Rows, schema: Schema) -> dict[str, tuple[str, ...]]:
    """The totals, with the streams and classes that have the name of one."""
    classes = map(draft.table.column, (*schema.classes, *schema.layout.of("covariates")))
    levels = {column.header: column.levels for column in classes}
    if rows.stream is not None:
        lists = (label.split(schema.separator or "\0") for label in rows.stream.labels)
        levels["stream"] = [part.strip() for parts in lists for part in parts]
    totals = dict(schema.totals)
    for key, labels in levels.items():
        totals[key] = tuple(sorted({*totals.get(key, ()), *filter(headers.is_total, labels)}))
    return {key: each for key, each in totals.items() if each}


def _following(answer: Answer, table: Table, atlas: Atlas | None, options: Options) -> Schema:
    """The schema with an answer that the counts themselves give."""
    if columns := answer.options.get("columns"):
        schema = infer(table, atlas, replace(options, named={**options.named, **columns}))
        reason = "these are the new cases that add up to the running totals beside them"
        own = (replace(c, reason=reason) if c.what == "Count column" else c for c in schema.choices)
        return replace(schema, choices=tuple(own))
    schema = infer(table, atlas, replace(options, cumulative=True))
    template = (
        "The counts in {file} almost never fall, so they were taken as running totals. Confirm it "
        "with --cumulative. If they are new cases, add --new-cases."
    )
    notes = (public_notice("running-totals", template, file=table.name), *schema.notes)
    return replace(schema, notes=notes, settled={**schema.settled, **answer.options})


def _find_totals(
    draft: Draft, rows: Rows, times: Times, form: CountForm, classes: list[int] | None
) -> dict[str, tuple[str, ...]]:
    assert rows.count is not None
    numbers = read_counts(rows.count, form, draft.options.decimal).numbers
    positions = [] if classes is None else [*classes, *draft.plan.get("covariates", ())]
    columns = [draft.table.column(at).distinct() for at in dict.fromkeys(positions)]
    totals = {}
    if columns:
        cases = np.atleast_2d(numbers[rows.count.codes])
        amounts = cases[0] if len(cases) == 1 else np.nansum(cases, axis=0)
        totals = find_totals(draft, columns, _own_cells(rows, times), amounts)
    totals |= find_sums(draft, rows, times, numbers)
    check_levels(draft, rows, times, numbers, classes or [], totals.get("location", ()))
    for axis in filter(None, [rows.stream, *columns]):
        own = totals.get("stream" if axis is rows.stream else axis.header, ())
        check_parts(draft, rows, times, axis, [*own, *filter(headers.is_total, axis.levels)])
    return totals


def _note_cut(draft: Draft, rows: Rows, times: Times, form: DateForm | None) -> None:
    """Reports that run on after the last date, with none of the new dates that are due."""
    dated = times.grain != "number" and rows.date.headers
    if form is None or not dated or draft.options.dates.span.last:
        return
    reports = parse_times(rows.others["report"][0], form, 1.0)
    end = int(times.ends[times.points == usual_points(times)[-1]].max())
    last = reports.ends[reports.valid].max(initial=end)
    span = 28 * int(np.median(np.diff(usual_points(times), prepend=0)))
    recent = times.column.holding(times.valid & (times.points > end - span) & (times.points <= end))
    recent &= reports.column.holding(reports.valid)
    delays = reports.ends[reports.column.codes[recent]] - times.points[times.column.codes[recent]]
    if np.maximum(last - end - np.maximum(delays, span / 28 - 1), 0).sum() >= 10 * span:
        template = (
            "The reports run to {last}, but no case is dated after {end}, so the last dates are "
            "empty. If the export was cut by that date, add --last {end}."
        )
        days = {"last": EPOCH + dt.timedelta(int(last)), "end": EPOCH + dt.timedelta(end)}
        draft.log.warn("reports-run-on", template, **days)


def _find_spacing(draft: Draft, rows: Rows, times: Times, usual: list[Integers]) -> Spacing:
    """By the rows that are kept if they are many; a few rows of a daily file may look weekly."""
    calendar, points = draft.options.dates, usual[0]
    dated = times.grain != "number"
    first, last = calendar.span.around(-(2**62), 2**62, dated)
    inside = points[(points >= first) & (points <= last)]
    enough = rows.count is not None and len(inside) >= _DATES_FOR_OWN_PERIOD
    spacing = find_spacing(inside if enough else usual[-1], times, calendar)
    reason = "the gaps between the dates show it" if times.grain == "day" else "they are written so"
    if spacing.unit == "week" and times.grain == "day" and not calendar.week_start:
        side = "ends" if ends_weeks(times.column) else "starts"
        if side == "starts":
            note_possible_ends(times.column, spacing.weekday, draft.log)
        reason += f"; each date {side} its week, unless --week-start names another first day"
    draft.log.choose("Periods", str(spacing), reason)
    return spacing


def _find_count_form(draft: Draft, rows: Rows) -> CountForm:
    if (count := rows.count) is None:
        return CountForm()
    zero = draft.options.blank == "zero"
    if zero:
        draft.log.choose("Blank counts", "zero", draft.log.given)
    crosstab = draft.table.spanning or WEEK_ALONE.search(" ".join(count.headers[:2]).lower())
    if (
        not draft.options.blank
        and crosstab
        and count.codes.ndim == 2
        and _blanks_for_zeros(count, rows)
    ):
        zero = True
        draft.log.choose("Blank counts", "zero", "this kind of table writes no zeros", blank="zero")
        template = (
            "{file} has blanks or dashes and no zeros, so they were taken as zeros. If they are "
            "unknown, add --blank missing."
        )
        draft.warn("blank-zero", template)
    keys = [rows.date, rows.location, *([rows.stream] if rows.stream else [])]
    complete = count.codes.size >= 0.9 * np.prod([float(len(key.values)) for key in keys])
    return find_count_form(count, zero, draft.options.decimal, bool(complete), draft.log)


def _blanks_for_zeros(count: Column, rows: Rows) -> bool:
    blank = count.matching(f"^$|{DASH}")[count.codes[:, rows.filled]].any()
    return bool(blank) and not count.uses[count.matching(r"^0([.,]0+)?$")].any()


def _find_report_form(draft: Draft, rows: Rows) -> DateForm | None:
    if (column := rows.other("report")) is None:
        return None
    calendar, own = draft.options.dates, InferenceLog()
    try:
        return find_form(column, calendar, own)
    except InputError:
        if not (order := draft.log.settled.get("date_order")):
            raise
        return find_form(column, replace(calendar, date_order=order), own)


def pins_of(
    schema: Schema, table: Table, places: Places, loose: Mapping[str, str], options: Options
) -> dict[str, Any]:
    layout, spacing, counts = schema.layout, schema.spacing, schema.counts
    changing = layout.of("count") if layout.across in ("date", "location") else ()
    roles = [*COUNT_ROLES, *(VISIT_ROLES if options.syndromes else VISIT_ROLES[:1])]
    columns = {role: [table.headers[at] for at in layout.of(role)] for role in roles}
    if columns["date"] == [""]:
        del columns["date"]  # a frame's index, which has no name
    if layout.rounded or not (columns["location"] or layout.across):
        del columns["location"]
    if changing or not columns["count"]:
        del columns["count"]
    if places.name != table.name and places.form.split(";")[0] != "SaTScan file":
        columns |= places.headers
    pinned = Pinned(
        tuple(text for at, text in enumerate(table.headers) if text and at not in changing),
        spacing.unit,
        spacing.step,
        layout.across,
        schema.separator,
        counts.markers,
        () if counts.most is None else (counts.least, counts.most),
        schema.totals,
        {
            **(options.pinned.ids if options.pinned else {}),
            **{k: v for k, v in loose.items() if "####" not in k},
        },
    )
    weekday = spacing.weekday if spacing.unit == "week" else options.dates.first_weekday("")
    weekly = "week" in (spacing.unit, options.dates.period)
    pins = {
        **schema.settled,
        "columns": {
            role: names if len(names) > 1 else "".join(names) for role, names in columns.items()
        },
        "line_list": not layout.of("count"),
        "week_start": weekly and WEEKDAYS[weekday],
        "encoding": not table.encoding.startswith("utf") and table.encoding,
        "sheet": table.sheet,
        "pinned": pinned.to_dict(),
    }
    return {key: value for key, value in pins.items() if value}
