"""What is said of a reading: how the table was understood, and which cases were set aside."""

import numpy as np

from foci.data.locations import Locations
from foci.data.periods import Periods
from foci.io.cells.weeks import WEEKDAYS
from foci.io.counts.ledger import Ledger
from foci.io.counts.rows import Rows
from foci.io.counts.tally import REASONS, Aside, Key, Tally
from foci.io.options import Options
from foci.io.schema import Schema
from foci.io.tables.roles import COUNT_ROLES
from foci.support import notices
from foci.support.arrays import Integers
from foci.support.notices import Notice, Public
from foci.support.text import listing, plural

_WARNED = {
    Aside.TOTAL: "in rows or columns of totals",
    Aside.NO_LOCATION: "with a blank location",
    Aside.NO_DATE: "with a blank date",
    Aside.NO_STREAM: "with a blank stream",
}


def set_aside(done: Tally, strangers: list[str], their_name: str) -> list[str]:
    cases = {reason.name: notices.Tally(done.aside[REASONS[reason]]) for reason in _WARNED}
    parts = [
        f"{{{reason.name}}} {words}"
        for reason, words in _WARNED.items()
        if cases[reason.name].value
    ]
    notes: list[str] = [Notice("set-aside", f"Set aside: {listing(parts)}.", **cases)] * bool(parts)
    if strangers:
        template = "Set aside: {cases} at locations that are not in {file}: {ids}."
        template += " `foci check` lists them." * (len(strangers) > 30)
        unknown = notices.Tally(done.aside[REASONS[Aside.UNKNOWN_LOCATION]])
        values = {"cases": unknown, "file": Public(their_name), "ids": listing(strangers, 30)}
        notes.append(Notice("unknown-locations", template, **values))
    return notes


def _without_rows(locations: Locations, place: Key) -> Integers:
    return np.flatnonzero(~np.isin(np.arange(len(locations)), place.slots))


def rowless(locations: Locations, place: Key, name: str) -> list[str]:
    count = len(_without_rows(locations, place))
    template = (
        "{count:,} of the {all:,} locations have no row in {file}, so all their counts are zero."
    )
    notice = Notice(
        "rowless", template, count=Public(count), all=Public(len(locations)), file=Public(name)
    )
    return [notice] if 2 * count > len(locations) else []


def describe(
    rows: Rows,
    schema: Schema,
    options: Options,
    ledger: Ledger,
    locations: Locations,
    strangers: list[str],
) -> dict[str, str]:
    """The `source` of the counts."""
    blank = ~(rows.unfiltered or rows).filled
    wanted = (
        f"{name} is {listing(map(repr, values), 5, 'or')}" for name, values in options.where.items()
    )
    source = {
        "Counts": f"{rows.table.name}: {rows.table.form}",
        "Layout": schema.layout.name
        + ", of running totals" * options.cumulative
        + ", with revised rows" * options.revised,
        "Columns": _columns(rows, schema),
        "Rows kept": "; ".join(wanted),
        "Period": _period(ledger.final, ledger.own),
        "Blank rows": f"{blank.sum():,}" if blank.any() else "",
        "Unknown ids": listing(strangers, 500),
        "No rows for": listing(
            (locations.ids[at] for at in _without_rows(locations, ledger.keys[2])), 20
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
