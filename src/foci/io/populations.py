"""Populations at risk, over time and by category, and indirect standardisation."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from foci.data.counts import Counts
from foci.data.periods import Periods
from foci.io.apply.rows import without_stray_rows
from foci.io.cells import ids
from foci.io.cells.dates import DateOptions
from foci.io.cells.numbers import note_thousands, read_amounts
from foci.io.infer.date_forms import read_times
from foci.io.satscan import records as text
from foci.io.tables import headers
from foci.io.tables.formats import open_table
from foci.io.tables.table import Category, Column, Table, categorise
from foci.support import limits
from foci.support.arrays import Flags, Floats, Integers, frozen
from foci.support.errors import InputError
from foci.support.notices import Notice, Public, public_notice
from foci.support.text import listing, plural

ROLES = ("location", "date", "population")


@dataclass(frozen=True, eq=False)
class Census:
    """The rows of a population table. `times` are days since 1970, or whole-number times.

    held: the row's time is a day (or a period), all through which it holds; else an instant.
    complete: a location and category with no row for a date has nobody then, as in SaTScan;
        otherwise its own dates are interpolated.
    """

    location: Column
    times: Integers
    held: Flags
    people: Floats
    covariates: Sequence[Column]
    complete: bool = False
    notes: Sequence[str] = ()


def read_census(
    source: Any,
    periods: Periods,
    covariates: Sequence[str],
    calendar: DateOptions,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Census:
    """From a .pop file, or any table; `covariates` are the headers of a table's."""
    if text.has_suffix(source, ".pop"):
        return pop_census(source, periods)
    table = open_table(source, "population", ROLES, encoding=encoding)
    return _table_census(table, periods, covariates, calendar, decimal)


def _table_census(
    table: Table,
    periods: Periods,
    covariates: Sequence[str],
    calendar: DateOptions,
    decimal: str | None,
) -> Census:
    """From a table with a location, a population, the named covariates, and maybe a date."""
    place, date, people = (headers.find(table, role, {}) for role in ROLES)
    if place is None or people is None:
        raise headers.absent(table, "location" if place is None else "population", option=False)
    kinds = [headers.position_of(table, header) for header in covariates]
    columns = table.load([place, people, *kinds, *([] if date is None else [date])])
    columns, kept, notes = without_stray_rows(table, columns)
    for column in (columns[at] for at in (place, date) if at is not None):
        totals = np.array([headers.is_total(label) for label in column.labels])[column.codes]
        if (kept & totals).any() and (kept & ~totals).any():
            kept = kept & ~totals
            template = "{file}: the rows of totals were set aside."
            notes.append(public_notice("census-totals", template, file=table.name))
    times = np.zeros(len(kept), np.int64)
    parts = text.DAY
    if date is not None:
        dates = columns[date].blanked(~kept)
        found = read_times(dates, replace(calendar, period="year" if periods.dated else None))
        if (undated := kept & ~found.valid[found.column.codes]).any():
            raise InputError(
                f"{table.row(int(undated.argmax()))}, column {dates.header!r}: a blank is not a "
                "date. Give each population its date."
            )
        if found.grain != "number" and not periods.dated:
            raise InputError(f"{table.name} has dates, but the counts have none. Use their times.")
        parts = {"year": text.YEAR, "month": text.MONTH}.get(found.grain, text.DAY)
        times = _middles(found.points, np.array(parts))[found.column.codes]
    location, *classes = (
        replace(columns[at], codes=columns[at].codes[kept]) for at in (place, *kinds)
    )
    return Census(
        location,
        times[kept],
        np.full(kept.sum(), parts == text.DAY),
        _people(columns[people].blanked(~kept), decimal, kept),
        classes,
        notes=[*table.notes, *dict.fromkeys(notes), *note_thousands(columns[people], decimal)],
    )


def pop_census(source: Any, periods: Periods) -> Census:
    """From a SaTScan population file."""
    place, date, people, *covariates = text.open_lines(source, list(ROLES)).columns()
    days, parts = text.census_times(date, periods)
    times, held = _middles(days, parts)[date.codes], (parts == text.DAY)[date.codes]
    return Census(place, times, held, _people(people, "."), covariates, complete=True)


def _people(column: Column, decimal: str | None, kept: Flags | slice = slice(None)) -> Floats:
    """The populations of the `kept` rows."""
    people = read_amounts(column, "population", decimal)[column.codes]
    if (lacking := np.isnan(people[kept])).any():
        row = int(np.arange(len(people))[kept][lacking.argmax()])
        raise InputError(
            f"{column.table.row(row)}, column {column.header!r}: this is not a population. Give a "
            "number, or remove the row."
        )
    return people[kept]


def _middles(days: Integers, parts: Integers) -> Integers:
    """From first days to the day that a census stands for: 1 July, or a month's 15th."""
    months = days.astype("datetime64[D]").astype("datetime64[M]")
    july = (months + np.timedelta64(6, "M")).astype("datetime64[D]").astype(np.int64)
    return np.where(parts == text.YEAR, july, np.where(parts == text.MONTH, days + 14, days))


def with_census(data: Counts, census: Census, categories: Sequence[Category]) -> Counts:
    """`data` with `exposure`: person-time, each category's weighted by its relative rate.

    `categories` name `data.strata`. The locations gain their mean population, if they had none.
    """
    name, rows = census.location.table.name, len(census.times)
    codes, known = categorise(census.covariates if categories[0] else (), rows)
    if len(known[0]) != len(categories[0]):
        raise InputError(
            f"The number of covariates is {len(categories[0])} in the cases and {len(known[0])} "
            f"in {name}. Give both the same covariates, in the same order."
        )
    places = ids.match(census.location.labels, data.locations.ids)[census.location.codes]
    if (places < 0).all():
        other = data.locations.ids
        raise ids.mismatch(name, census.location.labels, "the locations", other, some=False)
    times, people, gaps = _by_date(census, places, codes, (len(data.locations), len(known)))
    weights = _integrals(times, np.isin(times, census.times[census.held]), data.periods)
    person_time = np.einsum("d,dns->ns", weights.sum(axis=0), people)
    rates = _relative_rates(
        data, categories, dict(zip(known, person_time.sum(0), strict=True)), name
    )
    exposure = np.tensordot(weights, people @ rates, axes=1)
    locations = data.locations
    if locations.population is None:
        locations = locations.replace(population=person_time.sum(axis=1) / weights.sum())
    notes = _notes(data, census, places, gaps)
    return replace(
        data,
        locations=locations,
        exposure=frozen(exposure),
        warnings=(*data.warnings, *notes),
        source={**data.source, "Population": f"{name}, at {plural(len(times), 'date')}"},
    )


def _by_date(
    census: Census, places: Integers, codes: Integers, shape: tuple[int, int]
) -> tuple[Integers, Floats, int]:
    """The D dates, the people (D, N, S), and how many of the N x S series lack some date."""
    used = places >= 0
    times, dates = np.unique(census.times[used], return_inverse=True)
    size = len(times) * shape[0] * shape[1]
    limits.check("The populations make {} cells", size, limits.CELLS, "Use fewer dates.")
    cells = np.ravel_multi_index((dates, places[used], codes[used]), (len(times), *shape))
    people = np.bincount(cells, census.people[used], size).astype(float).reshape(len(times), -1)
    given = np.bincount(cells, minlength=size).reshape(people.shape) > 0
    gaps = np.flatnonzero(given.any(axis=0) & ~given.all(axis=0))
    if not census.complete:
        for series in gaps:
            own = given[:, series]
            people[:, series] = np.interp(times, times[own], people[own, series])
    return times, people.reshape(-1, *shape), len(gaps)


def _integrals(times: Integers, held: Flags, periods: Periods) -> Floats:
    """(T, D): each period's person-days for one person at one date, linear between dates."""
    starts, ends = periods.starts.astype(np.int64), periods.ends.astype(np.int64)
    lengths = ends - starts + 1
    middays = np.arange(starts[0], ends[-1] + 1) + 0.5
    place = np.interp(middays, np.c_[times, times + held].ravel(), np.arange(len(times)).repeat(2))
    before, period = place.astype(np.int64), np.arange(len(periods)).repeat(lengths)
    weights = np.zeros((len(periods), len(times) + 1))
    np.add.at(weights, (period, before), 1 - place + before)
    np.add.at(weights, (period, before + 1), place - before)
    return weights[:, :-1]


def _relative_rates(
    data: Counts, categories: Sequence[Category], person_time: dict[Category, float], name: str
) -> Floats:
    """(S, M): the rate in each of the census's categories over the rate in all of them."""
    if data.strata is None:
        return np.ones((1, len(data.streams)))
    cases = dict(zip(categories, np.nansum(data.strata, axis=(1, 2)), strict=True))
    unpeopled = [
        " ".join(kind) for kind in cases if cases[kind].any() and not person_time.get(kind)
    ]
    if unpeopled:
        raise InputError(
            f"There are cases with the covariates {listing(map(repr, unpeopled))}, but {name} has "
            "nobody with them. Use the same categories in both, spelled the same way."
        )
    totals = np.sum(list(cases.values()), axis=0)
    overall = np.maximum(totals, 1) / sum(person_time.values())
    rates = [cases.get(kind, 0) / (time or 1) / overall for kind, time in person_time.items()]
    return np.where(totals > 0, rates, 1.0)


def _notes(data: Counts, census: Census, places: Integers, gaps: int) -> list[str]:
    file, notes = Public(census.location.table.name), list(census.notes)
    if (places < 0).any():
        labels = [census.location.labels[code] for code in set(census.location.codes[places < 0])]
        template = "{file} has locations that are not in the data: {places}."
        notes.append(
            Notice("census-unknown", template, file=file, places=Public(listing(sorted(labels))))
        )
    if absent := np.setdiff1d(np.arange(len(data.locations)), places).tolist():
        template = "{file} has no rows for {places}, so the population there is 0."
        whom = Public(listing(map(data.locations.label, absent)))
        notes.append(Notice("census-absent", template, file=file, places=whom))
    if gaps and census.complete:
        template = (
            "{file} leaves out some of its dates for {groups} (a location and category). As in "
            "SaTScan, the population at such a date is 0."
        )
        notes.append(
            Notice("census-gaps", template, file=file, groups=Public(plural(gaps, "group")))
        )
    return notes
