"""A SaTScan case file with no parameter file: its own dates set the span and the period."""

from dataclasses import replace

import numpy as np

from foci.data.counts import Counts
from foci.data.locations import Locations
from foci.io.cells.dates import Calendar
from foci.io.cells.span import Span
from foci.io.detection.spacing import unit_of
from foci.io.findings import Findings
from foci.io.places.aliases import Aliases, with_new_ids
from foci.io.risk.populations import Category
from foci.io.satscan.cases import Records, read_records, tabulate, with_controls
from foci.io.satscan.records import DAY, PRECISIONS, UNDATED, periods_around
from foci.support.errors import InputError
from foci.support.files import PathLike

_ENOUGH_DATES = 4  # to tell weeks or months from sparse days


def read_case_file(
    cases: Records,
    locations: Locations,
    controls: PathLike | None,
    calendar: Calendar,
    aliases: Aliases,
    found: Findings,
) -> tuple[Counts, list[Category]]:
    records = [cases] if controls is None else [cases, read_records(controls)]
    records = [replace(each, location=with_new_ids(each.location, aliases)) for each in records]
    if records[-1].precision != records[0].precision:
        raise InputError(f"{controls} does not give time as the cases do. Use one form in both.")
    if cases.precision == UNDATED and calendar.span != Span():
        raise InputError("The cases have no dates. Leave out --first and --last.")
    times = np.unique(np.concatenate([each.times for each in records]))
    first, last = calendar.span.around(int(times[0]), int(times[-1]), cases.precision in PRECISIONS)
    period = calendar.period
    if cases.precision == DAY and len(times) >= _ENOUGH_DATES:
        own = unit_of(times, None)
        if own != "day" and period in (None, own):
            period = own
            found.choose("Periods", f"{own}s", "the gaps between the dates show it", period=own)
        if period == own == "week":  # each date starts its week, as in a table
            first, last = first - (first - times[0]) % 7, last + (times[0] - last - 1) % 7
    periods = periods_around(int(first), int(last), cases.precision, period)
    data, categories = tabulate(records[0], periods, locations)
    if controls is not None:
        data = with_controls(data, tabulate(records[1], periods, locations)[0])
    return data, categories
