"""Rows and locations to `Counts`, with the account and the notes of how it went."""

from typing import Any

import numpy as np

from foci.data.account import Account
from foci.data.counts import Counts
from foci.data.periods import Periods
from foci.reading.cells.dates import WEEKDAYS, read_times
from foci.reading.cells.numbers import Kind, read_amounts
from foci.reading.counts import corrections
from foci.reading.counts.keys import location_key, unknown_ids
from foci.reading.counts.layout import Rows
from foci.reading.counts.repeats import tally_once
from foci.reading.counts.tally import REASONS, Amounts, Aside, Key, Tally
from foci.reading.counts.timeline import Timeline, grouping, make_timeline
from foci.reading.counts.visits import read_cases
from foci.reading.options import Options
from foci.reading.places.places import Places
from foci.reading.risk.populations import Category, categorise
from foci.support import limits
from foci.support.arrays import frozen
from foci.support.errors import InputError
from foci.support.text import listing, plural

_WARNED = {
    Aside.TOTAL: "in rows or columns of totals",
    Aside.NO_LOCATION: "with a blank location",
    Aside.NO_DATE: "with a blank date",
    Aside.NO_STREAM: "with a blank stream",
}


def assemble(rows: Rows, places: Places, options: Options) -> tuple[Counts, list[Category]]:
    """The counts, and the covariates' category for each of their strata."""
    table, calendar, locations = rows.table, options.calendar, places.locations()
    their_name = "the rows with coordinates" if places.name == table.name else places.name
    if options.cumulative and rows.count is None:
        raise InputError(f"{table.name} has no counts to be cumulative. Leave out --cumulative.")
    timeline = make_timeline(read_times(rows.date, calendar), calendar)
    place, matched = location_key(rows.location, locations.ids, their_name, options.allow_unknown)
    cases = read_cases(rows, options.syndromes, timeline.key, place, options.decimal)
    stratum, categories = _stratum_key(rows)
    keys = [stratum, timeline.key, place, cases.key]
    amounts = {"values": cases.amounts, **_other_amounts(rows, options.decimal)}
    _check_cells(table.name, keys)

    done, repeats = tally_once(rows, keys, amounts, options)
    strangers = unknown_ids(rows.location, place, locations.ids)
    notes = [*table.notes, *timeline.notes, *matched, *cases.notes]
    notes += _set_aside(done, strangers, their_name) + repeats
    periods = _correct(done, timeline, rows, options, notes)

    rowless = np.flatnonzero(~np.isin(np.arange(len(locations)), place.slots))
    if 2 * len(rowless) > len(locations):
        notes.append(
            f"{len(rowless):,} of the {len(locations):,} locations have no row in {table.name}, "
            "so all their counts are zero."
        )
    source = {
        "Counts": f"{table.name}: {table.form}",
        "Layout": rows.layout + ", of running totals" * options.cumulative,
        "Columns": rows.reading,
        "Period": _period(periods, timeline.periods),
        "Blank rows": f"{(~rows.filled).sum():,}" if not rows.filled.all() else "",
        "Unknown ids": listing(strangers, 500),
        "No rows for": listing((locations.ids[at] for at in rowless), 20),
        "Locations": places.source,
    }
    layers = _layers(done, bool(options.covariates))
    aside = {reason: count for reason, count in done.aside.items() if count}
    data = Counts(
        periods=periods,
        locations=locations,
        streams=cases.streams,
        account=Account(int(rows.filled.sum()), corrections.total(layers["values"][None]), aside),
        warnings=tuple(dict.fromkeys([*places.notes, *notes])),
        source={label: text for label, text in source.items() if text},
        **layers,
    )
    return data, categories


def _stratum_key(rows: Rows) -> tuple[Key, list[Category]]:
    if "covariates" not in rows.others:
        return Key.single(), [()]
    codes, categories = categorise(rows.others["covariates"], len(rows.filled))
    return Key(codes, np.arange(len(categories)), len(categories)), categories


def _other_amounts(rows: Rows, decimal: str | None) -> dict[str, Amounts]:
    kinds: dict[str, Kind] = {"expected": "real", "controls": "count"}
    return {
        role: Amounts(column.codes, read_amounts(column, kind, decimal))
        for role, kind in kinds.items()
        for column in rows.others.get(role, ())
    }


def _layers(done: Tally, stratified: bool) -> dict[str, Any]:
    """The arrays of `Counts`, read-only so that they are not copied."""
    if not stratified:
        return {name: frozen(layer[0]) for name, layer in done.layers.items()}
    layers = {name: layer.sum(axis=0) for name, layer in done.layers.items()}
    strata = done.layers["values"]
    missing = np.isnan(layers["values"])
    done.aside[corrections.HIDDEN] += int(np.nansum(strata[:, missing]))
    strata[:, missing] = np.nan
    if "expected" in layers:  # a category that has never had a row adds nothing
        expected = done.layers["expected"]
        unknown = np.isnan(expected).all(axis=0)
        layers["expected"] = np.where(unknown, np.nan, np.nansum(expected, axis=0))
    return {name: frozen(layer) for name, layer in {**layers, "strata": strata}.items()}


def _check_cells(name: str, keys: list[Key]) -> None:
    strata, periods, locations, streams = (key.size for key in keys)
    parts = [plural(periods, "period"), plural(locations, "location"), plural(streams, "stream")]
    parts += [f"{strata:,} categories"] * (strata > 1)
    limits.check(
        f"{name} makes {{}} cells ({' x '.join(parts)})",
        strata * periods * locations * streams,
        limits.CELLS,
        "Export a shorter span or fewer streams, or use larger areas.",
    )


def _correct(
    done: Tally, timeline: Timeline, rows: Rows, options: Options, notes: list[str]
) -> Periods:
    """Turn the sums into new cases, by the period that was asked for; add to `notes`."""
    periods = timeline.periods
    notes += corrections.note_missing(done, options.cumulative)
    if options.cumulative:
        notes += corrections.difference(done, periods)
    elif rows.count is not None:
        notes += corrections.note_running_totals(done)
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


def _set_aside(done: Tally, strangers: list[str], their_name: str) -> list[str]:
    parts = [
        f"{plural(done.aside[REASONS[reason]], 'case')} {words}"
        for reason, words in _WARNED.items()
        if done.aside[REASONS[reason]]
    ]
    notes = [f"Set aside: {listing(parts)}."] if parts else []
    if strangers:
        cases = plural(done.aside[REASONS[Aside.UNKNOWN_LOCATION]], "case")
        more = " `foci check` lists them." * (len(strangers) > 30)
        notes.append(
            f"Set aside: {cases} at locations that are not in {their_name}: "
            f"{listing(strangers, 30)}.{more}"
        )
    return notes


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
