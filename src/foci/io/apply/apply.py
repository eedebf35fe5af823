"""`apply`: a table and its schema to `Counts`, with the account. It never guesses."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from foci.data.account import Account
from foci.data.counts import Counts
from foci.data.locations import Locations
from foci.data.periods import Periods
from foci.io.apply.cases import Cases, RowKeys, read_cases
from foci.io.apply.corrections import (
    HIDDEN,
    all_visits,
    carry_expected,
    check_denominator,
    clear_negatives,
    column_amounts,
    cut_periods,
    denominator_from_stream,
    difference,
    group_periods,
    known_total,
    note_missing,
    once_for_each,
)
from foci.io.apply.placement import Placement, find_revisions, note_repeats, without_subtotals
from foci.io.apply.rows import Rows
from foci.io.apply.sums import REASONS, Amounts, Aside, CellSums, Key, row_cells, tally
from foci.io.apply.timeline import ReportDates, Timeline, grouping, make_timeline
from foci.io.cells.dates import WEEKDAYS, forgiven_in, parse_times
from foci.io.cells.numbers import DASH, Kind, numbers_in, read_amounts
from foci.io.options import Options
from foci.io.schema import Breaks, Matches, Schema
from foci.io.tables.headers import COUNT_ROLES
from foci.io.tables.table import Category, categorise
from foci.support import limits
from foci.support.arrays import Integers, frozen
from foci.support.errors import InputError
from foci.support.notices import Notice, Public, Tally, public_notice
from foci.support.text import listing, plural

_WARNED = {
    Aside.TOTAL: "in rows or columns of totals",
    Aside.NO_LOCATION: "with a blank location",
    Aside.NO_DATE: "with a blank date",
    Aside.NO_STREAM: "with a blank stream",
}


def note_set_aside(summed: CellSums, strangers: list[str], their_name: str) -> list[str]:
    cases = {reason.name: Tally(summed.aside[REASONS[reason]]) for reason in _WARNED}
    parts = [
        f"{{{reason.name}}} {words}"
        for reason, words in _WARNED.items()
        if cases[reason.name].value
    ]
    notes: list[str] = []
    if parts:
        notes.append(Notice("set-aside", f"Set aside: {listing(parts)}.", **cases))
    if strangers:
        template = "Set aside: {cases} at locations that are not in {file}: {ids}."
        if len(strangers) > 30:
            template += " `foci check` lists them."
        unknown = Tally(summed.aside[REASONS[Aside.UNKNOWN_LOCATION]])
        values = {"cases": unknown, "file": Public(their_name), "ids": listing(strangers, 30)}
        notes.append(Notice("unknown-locations", template, **values))
    return notes


def _without_rows(locations: Locations, place: Key) -> Integers:
    return np.flatnonzero(~np.isin(np.arange(len(locations)), place.slots))


def note_rowless(locations: Locations, place: Key, name: str) -> list[str]:
    count = len(_without_rows(locations, place))
    template = (
        "{count:,} of the {all:,} locations have no row in {file}, so all their counts are zero."
    )
    notice = public_notice("rowless", template, count=count, all=len(locations), file=name)
    return [notice] if 2 * count > len(locations) else []


def describe_reading(
    rows: Rows,
    schema: Schema,
    options: Options,
    placement: Placement,
    locations: Locations,
    matches: Matches,
) -> dict[str, str]:
    """The `source` of the counts."""
    blank = ~(rows.unfiltered or rows).filled
    source = {
        "Counts": f"{rows.table.name}: {rows.table.form}",
        "Layout": schema.layout.name
        + (", of running totals" if options.cumulative else "")
        + (", with revised rows" if options.revised else ""),
        "Columns": _columns(rows, schema),
        "Rows kept": "; ".join(map(str, options.where)),
        "Period": _period(placement.final, placement.own),
        "Blank rows": f"{blank.sum():,}" if blank.any() else "",
        "Loose matches": listing((f"{k!r} as {v!r}" for k, v in matches.loose.items()), 500),
        "Unknown ids": listing(matches.strangers, 500),
        "No rows for": listing(
            (locations.ids[at] for at in _without_rows(locations, placement.keys[2])), 20
        ),
    }
    return {label: text for label, text in source.items() if text}


def _columns(rows: Rows, schema: Schema) -> str:
    """Which column was taken for what. A line list's other columns are not even named."""
    table, plan, parts = rows.table, dict(schema.layout.roles), []
    for role in sorted(plan, key=lambda role: (*COUNT_ROLES, role).index(role)):
        names = [repr(table.headers[at]) for at in plan[role]]
        many = schema.layout.across and role == "count" and len(names) > 4
        text = f"{len(names):,} columns, {names[0]} to {names[-1]}" if many else listing(names, 8)
        parts.append(f"{role} {text}")
    used = {at for found in plan.values() for at in found} | {at for at, _ in schema.layout.where}
    if unused := [repr(text) for at, text in enumerate(table.headers) if text and at not in used]:
        private = table.private or "complaint" in plan or "diagnosis" in plan
        parts.append(
            f"not used: {plural(len(unused), 'column') if private else listing(unused, 12)}"
        )
    return "; ".join(parts)


def _period(periods: Periods, own: Periods) -> str:
    if not periods.dated:
        return "whole numbers"
    text: str = periods.unit
    if periods.unit == "week":
        first = int(periods.weekdays[0])
        text = f"week, {WEEKDAYS[first].title()} to {WEEKDAYS[first - 1].title()}"
    elif periods.unit == "period":
        text = f"as long as {periods.start(0)} to {periods.end(0)}"
    return text if periods.unit == own.unit else f"{text}, summed from {own.unit}s"


_MARGIN = 400  # periods before `first` from which running totals and baselines are carried in


@dataclass(frozen=True)
class Applied:
    """categories: the covariates' category for each of the strata.

    streams: those of the placement, among which a denominator may be.
    """

    data: Counts
    categories: list[Category]
    placement: Placement
    streams: tuple[str, ...]


def apply(
    rows: Rows,
    schema: Schema,
    locations: Locations,
    matches: Matches,
    options: Options,
    breaks: Callable[[CellSums, Periods], Breaks],
) -> Applied:
    """`breaks` is inference's word on running totals, which needs their sums."""
    _check_options(rows, options)
    if schema.dates.calendar_years:
        rows = rows.told_apart_by(rows.date)
    timeline, reported, notes = _place_in_time(rows, schema, options)
    place = Key(rows.location.codes, matches.slots, len(locations))
    cases = read_cases(rows, schema, options, RowKeys(timeline.key, place, reported))
    stratum, categories = _stratum_key(rows)
    keys = without_subtotals(rows, schema, [stratum, timeline.key, place, cases.key])
    amounts, whole = _amounts(rows, schema, options, cases, keys)
    _check_cells(rows.table.name, keys, len(amounts))
    revisions = find_revisions(rows, schema, keys, reported) if options.revised else None
    final = (
        keys
        if revisions is None
        else [keys[0].without(revisions.replaced, Aside.REVISED), *keys[1:]]
    )

    summed = tally(final, amounts, options.cumulative)
    if whole is not None:
        shared = tally([*final[:3], Key.single()], {"values": whole}, False).layers["values"]
        summed.layers["denominator"] = np.repeat(shared, cases.key.size, axis=3)
    summed.aside["left out by where"] += _filtered_cases(rows, schema, options)
    notes = [*rows.table.notes, *rows.notes, *schema.notes, *notes, *matches.notes, *cases.notes]
    notes += note_set_aside(summed, matches.strangers, matches.name)
    notes += [] if options.new_cases else note_repeats(rows, schema, final, summed)
    below = np.nonzero(summed.layers["values"] < 0) if reported is not None else ()
    deficits = (below, -summed.layers["values"][below]) if below else None
    found = breaks(summed, timeline.periods) if options.cumulative else None
    periods = _correct(summed, timeline, rows, cases, options, found, notes)
    notes += note_rowless(locations, place, rows.table.name)

    placement = Placement(keys, amounts, timeline.periods, periods, reported, revisions, whole)
    layers = _layers(summed, bool(options.covariates))
    if deficits is not None:
        layers["reports"] = placement.reports(deficits, bool(options.covariates))
    if (source := rows.other("source")) is not None:
        layers["sources"] = placement.sources(source, rows.count is None)
    aside = {reason: count for reason, count in summed.aside.items() if count}
    read = int((rows.unfiltered or rows).filled.sum())
    data = Counts(
        periods=periods,
        locations=locations,
        streams=cases.streams,
        account=Account(read, known_total(layers["values"][None]), aside),
        warnings=tuple(dict.fromkeys(notes)),
        source=describe_reading(rows, schema, options, placement, locations, matches),
        **layers,
    )
    return Applied(_finished(data, schema, options), categories, placement, cases.streams)


def _check_options(rows: Rows, options: Options) -> None:
    name = rows.table.name
    if options.cumulative and rows.count is None:
        raise InputError(f"{name} has no counts to be cumulative. Leave out --cumulative.")
    if options.cumulative and rows.others.keys() & {"report", "source"}:
        raise InputError(
            "Running totals cannot be split by report date or source. Give the new cases, or leave "
            "out --column report= and --column source=."
        )
    if options.revised and rows.count is None and "visit" not in rows.others:
        raise InputError(
            f"{name} is a line list, so --revised needs the ids of its cases to tell which row "
            "replaces which. Name them with --column visit=NAME."
        )


def _place_in_time(
    rows: Rows, schema: Schema, options: Options
) -> tuple[Timeline, Integers | None, list[str]]:
    """The timeline, the day of each row's report if there is one, and notes."""
    times = parse_times(rows.date, schema.dates, forgiven_in(rows.count is None))
    reports = schema.report_dates and ReportDates.read(
        rows, schema.report_dates, times, max(schema.span)
    )
    last_report = reports.last if reports else None
    if schema.report_dates and rows.unfiltered is not None:
        every = parse_times(rows.unfiltered.date, schema.dates, 1.0)
        last_report = ReportDates.read(
            rows.unfiltered, schema.report_dates, every, max(schema.span)
        ).last
    margin = _MARGIN if options.cumulative or "expected" in rows.others else 0
    timeline = make_timeline(times, schema, options.dates, last_report, margin)
    days, notes = reports.by_row(rows, timeline) if reports else (None, [])
    return timeline, days, [*timeline.notes, *notes]


def _stratum_key(rows: Rows) -> tuple[Key, list[Category]]:
    if "covariates" not in rows.others:
        return Key.single(), [()]
    codes, categories = categorise(rows.others["covariates"], len(rows.filled))
    return Key(codes, np.arange(len(categories)), len(categories)), categories


def _amounts(
    rows: Rows, schema: Schema, options: Options, cases: Cases, keys: list[Key]
) -> tuple[dict[str, Amounts], Amounts | None]:
    """What the rows add to each layer; and a denominator that all the streams share, if any."""
    kinds: dict[str, Kind] = {"expected": "real", "controls": "count"}
    amounts = cases.amounts | {
        role: Amounts(column.codes, read_amounts(column, kind, options.decimal))
        for role, kind in kinds.items()
        for column in rows.others.get(role, ())
    }
    if schema.denominator == "visits":
        return amounts, all_visits(rows, cases, keys, options.revised)
    if schema.denominator not in ("column", "shared"):
        return amounts, None
    places = row_cells(keys[:3], len(rows.filled))
    own = column_amounts(rows, schema, cases, places >= 0, options.decimal)
    if schema.denominator == "column":
        return amounts | {"denominator": own}, None
    groups = np.where(places < 0, -1, row_cells(keys[1:3], len(places)))
    return amounts, once_for_each(own, groups)


def _filtered_cases(rows: Rows, schema: Schema, options: Options) -> int:
    """The cases in the rows that `where` leaves out. Their other cells may hold anything."""
    if (every := rows.unfiltered) is None:
        return 0
    dropped = every.filled & ~rows.filled
    if every.count is None:
        return int(dropped.sum())
    numbers = numbers_in(every.count, "count", options.decimal)
    numbers = np.where(
        (numbers == np.floor(numbers)) & ~np.isin(numbers, schema.counts.markers), numbers, 0
    )
    if options.cumulative:
        times = parse_times(every.date, schema.dates, 1.0)
        dropped = dropped & (times.valid & (times.points == schema.span[-1]))[times.column.codes]
    return int(np.nan_to_num(numbers, posinf=0, neginf=0)[every.count.codes].sum(where=dropped))


def _layers(summed: CellSums, stratified: bool) -> dict[str, Any]:
    """The arrays of `Counts`, read-only so that they are not copied."""
    layers = {
        name: layer.sum(axis=0) if stratified else layer[0] for name, layer in summed.layers.items()
    }
    if stratified:
        layers["strata"] = strata = summed.layers["values"]
        missing = np.isnan(layers["values"])
        summed.aside[HIDDEN] += int(np.nansum(strata[:, missing]))
        strata[:, missing] = np.nan
        if "expected" in layers:  # a category that has never had a row adds nothing
            expected = summed.layers["expected"]
            unknown = np.isnan(expected).all(axis=0)
            layers["expected"] = np.where(unknown, np.nan, np.nansum(expected, axis=0))
    if "most" in layers:
        ranges = np.maximum([layers.pop("least"), layers.pop("most")], 0)
        layers["ranges"] = np.where(np.isnan(layers["values"]), ranges, np.nan)
    if "denominator" in layers:
        layers["denominator"] = np.maximum(layers["denominator"], 0)
    return {name: frozen(layer) for name, layer in layers.items()}


def _check_cells(name: str, keys: list[Key], layers: int) -> None:
    strata, periods, locations, streams = (key.size for key in keys)
    parts = [plural(periods, "period"), plural(locations, "location"), plural(streams, "stream")]
    if strata > 1:
        parts.append(f"{strata:,} categories")
    cells, fix = (
        strata * periods * locations * streams,
        "Export a shorter span or fewer streams, or use larger areas.",
    )
    limits.check(f"{name} makes {{}} cells ({' x '.join(parts)})", cells, limits.CELLS, fix)
    limits.check_memory(f"The array of {' x '.join(parts)}", 8 * cells * (layers + 1), fix)


def _correct(
    summed: CellSums,
    timeline: Timeline,
    rows: Rows,
    cases: Cases,
    options: Options,
    breaks: Breaks | None,
    notes: list[str],
) -> Periods:
    """Turn the sums into new cases, by the period that was asked for; add to `notes`."""
    periods, count = timeline.periods, rows.count
    if count is not None and np.isnan(summed.least):
        blanks = count.matching(f"^$|{DASH}")[count.codes[..., rows.filled]].any()
        zeros = (
            options.blank
            or count.uses[cases.amounts["values"].numbers[: len(count.uses)] == 0].any()
        )
        notes += note_missing(
            summed, options.cumulative, bool(blanks and not zeros and summed.seen.all())
        )
    if breaks:
        notes += difference(summed, periods, breaks)
    if options.cumulative or not summed.least >= 0:
        notes += clear_negatives(summed)
    notes += carry_expected(summed)
    notes += cut_periods(summed, periods, timeline.wanted)
    periods, wanted = periods[timeline.wanted], options.dates.period
    if wanted is None or wanted == periods.unit:
        return periods
    weekday = options.dates.first_weekday("")
    coarse, cuts = grouping(periods, wanted, weekday, rows.table.name)
    notes += group_periods(summed, periods, coarse, cuts)
    return coarse


def _finished(data: Counts, schema: Schema, options: Options) -> Counts:
    if schema.denominator == "stream" and options.denominator:
        data = denominator_from_stream(data, options.denominator)
    if data.denominator is not None:
        data = check_denominator(data)
    if data.reports is not None and options.dates.span.last is not None:
        return data.until(data.periods.start(-1))
    return data
