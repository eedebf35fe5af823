"""What further files add to the counts: neighbours, populations, holidays and known outbreaks."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from foci.data.counts import Counts
from foci.io.holidays import read_holidays
from foci.io.options import Options
from foci.io.outbreaks import known_cells, read_outbreaks
from foci.io.places.aliases import Aliases, with_new_ids
from foci.io.risk.census import read_census
from foci.io.risk.populations import Category, with_census
from foci.support.text import plural


def with_additions(
    data: Counts,
    categories: Sequence[Category],
    aliases: Aliases,
    given: Mapping[str, Any],
    options: Options,
) -> Counts:
    """`given` are the keywords of `foci.read`."""
    calendar, decimal, encoding = options.calendar, options.decimal, options.encoding
    if given["neighbours"] is not None:
        from foci.io.links import with_neighbours

        locations, how, said = with_neighbours(
            data.locations, given["neighbours"], decimal, encoding
        )
        data = _with(data, said, {"Neighbours": how}, locations=locations)
    if given["population"] is not None:
        census = read_census(
            given["population"], data.periods, options.covariates, calendar, decimal, encoding
        )
        data = with_census(
            data, replace(census, location=with_new_ids(census.location, aliases)), categories
        )
    if given["holidays"] is not None:
        notes: list[str] = []
        days = read_holidays(given["holidays"], data.periods, calendar.date_order, notes)
        inside = (days >= data.periods.starts[0]) & (days <= data.periods.ends[-1])
        text = f"{plural(inside.sum(), 'day')} within the data"
        data = _with(data, notes, {"Holidays": text}, holidays=days)
    if given["known"] is not None:
        notes = []
        outbreaks = read_outbreaks(
            given["known"], data, calendar.date_order, notes, aliases, encoding
        )
        cells = known_cells(outbreaks, data)
        text = f"{plural(len(outbreaks), 'outbreak')}, in {plural(cells.sum(), 'cell')}"
        named = tuple(outbreak.by_name(data) for outbreak in outbreaks)
        data = _with(data, notes, {"Known": text}, outbreaks=named).with_known(cells)
    return data


def _with(data: Counts, notes: Sequence[str], source: dict[str, str], **changes: Any) -> Counts:
    return replace(
        data, warnings=(*data.warnings, *notes), source={**data.source, **source}, **changes
    )
