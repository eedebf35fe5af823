"""`apply`: a table and its schema to `Counts`, with the account. It never guesses."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from foci.data.account import Account
from foci.data.counts import Counts
from foci.data.locations import Locations
from foci.data.periods import Periods
from foci.io.cells.counts import DASH
from foci.io.cells.numbers import Kind, numbers_in, read_amounts
from foci.io.cells.times import forgiven_in, parse_times
from foci.io.counts import corrections, denominators, running_totals, summary
from foci.io.counts.keys import location_key, unknown_ids
from foci.io.counts.ledger import Ledger
from foci.io.counts.repeats import find_revisions, note_repeats, without_subtotals
from foci.io.counts.report_dates import ReportDates
from foci.io.counts.rows import Rows
from foci.io.counts.tally import Amounts, Aside, Key, Tally, row_cells, tally
from foci.io.counts.timeline import Timeline, grouping, make_timeline, usual_points
from foci.io.counts.visits import Cases, Placed, read_cases
from foci.io.options import Options
from foci.io.risk.populations import Category, categorise
from foci.io.schema import Schema
from foci.support import limits
from foci.support.arrays import Integers, frozen
from foci.support.errors import InputError
from foci.support.text import plural

_MARGIN = 400  # periods before `first` from which running totals and baselines are carried in


@dataclass(frozen=True)
class Applied:
    """categories: the covariates' category for each of the strata.

    streams: those of the ledger, among which a denominator may be.
    """

    data: Counts
    categories: list[Category]
    ledger: Ledger
    streams: tuple[str, ...]


def apply(
    rows: Rows, schema: Schema, locations: Locations, their_name: str, options: Options
) -> Applied:
    """`their_name` is what messages call the locations."""
    _check_options(rows, options)
    if schema.dates.calendar_years:
        rows = rows.told_apart_by(rows.date)
    timeline, reported, notes = _place_in_time(rows, schema, options)
    totals = schema.totals.get("location", ())
    place, matched = location_key(
        rows.location, locations.ids, their_name, options.allow_unknown, totals
    )
    cases = read_cases(rows, schema, options, Placed(timeline.key, place, reported))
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

    done = tally(final, amounts, options.cumulative)
    if whole is not None:
        shared = tally([*final[:3], Key.single()], {"values": whole}, False).layers["values"]
        done.layers["denominator"] = np.repeat(shared, cases.key.size, axis=3)
    done.aside["left out by where"] += _filtered_cases(rows, schema, options)
    strangers = unknown_ids(rows.location, place, locations.ids)
    notes = [*rows.table.notes, *rows.notes, *schema.notes, *notes, *matched, *cases.notes]
    notes += summary.set_aside(done, strangers, their_name) + note_repeats(
        rows, schema, final, done
    )
    below = np.nonzero(done.layers["values"] < 0) if reported is not None else ()
    deficits = (below, -done.layers["values"][below]) if below else None
    periods = _correct(done, timeline, rows, cases, options, notes)
    notes += summary.rowless(locations, place, rows.table.name)

    ledger = Ledger(keys, amounts, timeline.periods, periods, reported, revisions, whole)
    layers = _layers(done, bool(options.covariates))
    if deficits is not None:
        layers["reports"] = ledger.reports(deficits, bool(options.covariates))
    if (source := rows.other("source")) is not None:
        layers["sources"] = ledger.sources(source, rows.count is None)
    aside = {reason: count for reason, count in done.aside.items() if count}
    read = int((rows.unfiltered or rows).filled.sum())
    data = Counts(
        periods=periods,
        locations=locations,
        streams=cases.streams,
        account=Account(read, corrections.total(layers["values"][None]), aside),
        warnings=tuple(dict.fromkeys(notes)),
        source=summary.describe(rows, schema, options, ledger, locations, strangers),
        **layers,
    )
    return Applied(_finished(data, schema, options), categories, ledger, cases.streams)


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
    covered: list[int] = []
    if rows.unfiltered is not None:  # the rows that `where` leaves out still show the span
        every = parse_times(rows.unfiltered.date, schema.dates, 1.0)
        covered = usual_points(every)[[0, -1]].tolist() if every.grain == times.grain else []
    reports = schema.report_dates and ReportDates.read(rows, schema.report_dates, times)
    last_report = reports.last if reports else None
    if schema.report_dates and rows.unfiltered is not None:
        last_report = ReportDates.read(rows.unfiltered, schema.report_dates, every).last
    margin = _MARGIN if options.cumulative or "expected" in rows.others else 0
    timeline = make_timeline(
        times,
        schema.spacing,
        options.calendar,
        covered=covered,
        reported=last_report,
        margin=margin,
    )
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
        return amounts, denominators.all_visits(rows, cases, keys, options.revised)
    if schema.denominator not in ("column", "shared"):
        return amounts, None
    places = row_cells(keys[:3], len(rows.filled))
    own = denominators.column_amounts(rows, schema, cases, places >= 0, options.decimal)
    if schema.denominator == "column":
        return amounts | {"denominator": own}, None
    groups = np.where(places < 0, -1, row_cells(keys[1:3], len(places)))
    return amounts, denominators.once_for_each(own, groups)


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
        dropped = (
            dropped & (times.valid & (times.points == usual_points(times)[-1]))[times.column.codes]
        )
    return int(np.nan_to_num(numbers, posinf=0, neginf=0)[every.count.codes].sum(where=dropped))


def _layers(done: Tally, stratified: bool) -> dict[str, Any]:
    """The arrays of `Counts`, read-only so that they are not copied."""
    layers = {
        name: layer.sum(axis=0) if stratified else layer[0] for name, layer in done.layers.items()
    }
    if stratified:
        layers["strata"] = strata = done.layers["values"]
        missing = np.isnan(layers["values"])
        done.aside[corrections.HIDDEN] += int(np.nansum(strata[:, missing]))
        strata[:, missing] = np.nan
        if "expected" in layers:  # a category that has never had a row adds nothing
            expected = done.layers["expected"]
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
    parts += [f"{strata:,} categories"] * (strata > 1)
    cells, fix = (
        strata * periods * locations * streams,
        "Export a shorter span or fewer streams, or use larger areas.",
    )
    limits.check(f"{name} makes {{}} cells ({' x '.join(parts)})", cells, limits.CELLS, fix)
    limits.check_memory(f"The array of {' x '.join(parts)}", 8 * cells * (layers + 1), fix)


def _correct(
    done: Tally, timeline: Timeline, rows: Rows, cases: Cases, options: Options, notes: list[str]
) -> Periods:
    """Turn the sums into new cases, by the period that was asked for; add to `notes`."""
    periods, count = timeline.periods, rows.count
    if count is not None and np.isnan(done.least):
        blanks = count.matching(f"^$|{DASH}")[count.codes[..., rows.filled]].any()
        zeros = (
            options.blank
            or count.uses[cases.amounts["values"].numbers[: len(count.uses)] == 0].any()
        )
        notes += corrections.note_missing(
            done, options.cumulative, bool(blanks and not zeros and done.seen.all())
        )
    if options.cumulative:
        notes += running_totals.difference(done, periods)
    elif count is not None:
        notes += running_totals.note_running_totals(done, cases.streams)
    if options.cumulative or not done.least >= 0:
        notes += corrections.clear_negatives(done)
    notes += corrections.carry_expected(done)
    notes += corrections.cut(done, periods, timeline.wanted)
    periods, wanted = periods[timeline.wanted], options.calendar.period
    if wanted is None or wanted == periods.unit:
        return periods
    weekday = options.calendar.first_weekday("")
    coarse, cuts = grouping(periods, wanted, weekday, rows.table.name)
    notes += corrections.group(done, periods, coarse, cuts)
    return coarse


def _finished(data: Counts, schema: Schema, options: Options) -> Counts:
    if schema.denominator == "stream" and options.denominator:
        data = denominators.from_stream(data, options.denominator)
    if data.denominator is not None:
        data = denominators.checked(data)
    if data.reports is not None and options.calendar.span.last is not None:
        return data.until(data.periods.start(-1))
    return data
