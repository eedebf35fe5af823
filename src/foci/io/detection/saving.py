"""A schema as options of `foci.read`, so that a later file is read the same way with no guess."""

from typing import Any

from foci.io.cells.weeks import WEEKDAYS
from foci.io.options import Options
from foci.io.pins import Pinned
from foci.io.places.places import Places
from foci.io.schema import Schema
from foci.io.tables.roles import COUNT_ROLES, VISIT_ROLES
from foci.io.tables.table import Table


def pins_of(schema: Schema, table: Table, places: Places, options: Options) -> dict[str, Any]:
    layout, spacing, counts = schema.layout, schema.spacing, schema.counts
    changing = layout.of("count") if layout.across in ("date", "location") else ()
    roles = [*COUNT_ROLES, *(VISIT_ROLES if options.syndromes else VISIT_ROLES[:1])]
    columns = {role: [table.headers[at] for at in layout.of(role)] for role in roles}
    if columns["date"] == [""]:
        del columns["date"]  # a frame's index, which has no name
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
    )
    weekday = spacing.weekday if spacing.unit == "week" else options.calendar.first_weekday("")
    weekly = "week" in (spacing.unit, options.calendar.period)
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
