"""`foci.read`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from foci.data.counts import Counts
from foci.reading.assemble import assemble
from foci.reading.files import is_path
from foci.reading.headers import COUNT_ROLES, VISIT_ROLES
from foci.reading.layout import Rows, read_rows
from foci.reading.options import Options, checked_options
from foci.reading.outbreaks import known_cells, read_outbreaks
from foci.reading.places import Places, from_table, read_places, with_shapes
from foci.reading.shapes import is_shapes
from foci.reading.sources import open_table
from foci.support.errors import InputError
from foci.support.text import listing, plural


def read(
    counts: Any,
    locations: Any = None,
    *,
    shapes: Any = None,
    known: Any = None,
    columns: Mapping[str, str | Sequence[str]] | None = None,
    syndromes: Mapping[str, Mapping[str, Sequence[str]]] | None = None,
    covariates: Sequence[str] | None = None,
    period: str | None = None,
    week_start: str | None = None,
    date_order: str | None = None,
    cumulative: bool = False,
    line_list: bool = False,
    allow_unknown: bool = False,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Counts:
    """Counts from local files or data frames (pandas, Polars, Arrow), with an account of each case.

    counts: a tidy table (date, location, count; perhaps stream and expected), a wide one, or a
        line list. Absent rows are zeros; blank counts are missing.
    locations: a table with lat and lon or x and y, shapes, or `Locations`. It can be left out if
        the counts have coordinates of their own.
    shapes: GeoJSON, a shapefile, a GeoPackage or a GeoDataFrame, to go with a table of locations.
    known: a table of known outbreaks (location, start, end), which baselines then leave out.
    columns: headers by role, where the usual names fail: {"date": "Seen", "count": ["ili", "gi"]}.
    syndromes: streams of a line list: {"cough": {"complaints": ["cough"], "codes": ["R05"]}}.
    period: "day", "week", "month" or "year"; by default the file's own.
    week_start: the week's first day; "monday", or "sunday" for MMWR weeks.
    date_order: "dmy", "mdy" or "ymd", for dates such as 3/1/2024 that no row settles.
    cumulative: the counts are running totals.
    line_list: each row is one case, whatever its other columns hold.
    allow_unknown: go on even if most of the counts are for other places than the locations.
    decimal: "." or ",", where the numbers do not show it.
    encoding: of text files that are not UTF-8, UTF-16 or Windows-1252.
    sheet: the workbook's sheet of counts.
    """
    options = checked_options(**locals())
    roles, named = COUNT_ROLES + VISIT_ROLES, options.named
    table = open_table(counts, "counts", roles, named, encoding=options.encoding, sheet=sheet)
    rows = read_rows(table, named, line_list, bool(options.syndromes), options.covariates)
    places = _places(rows, counts, locations, shapes, options)
    their_name = "the rows with coordinates" if places.name == table.name else places.name
    data = assemble(rows, places.locations(), their_name, options)
    notes = [*places.notes, *data.warnings]
    source = {**data.source, "Locations": f"{places.name}: {places.form}"}
    cells = None
    if known is not None:
        outbreaks = read_outbreaks(known, data, options.calendar.date_order, notes)
        cells = known_cells(outbreaks, data)
        source["Known"] = f"{plural(len(outbreaks), 'outbreak')}, in {plural(cells.sum(), 'cell')}"
    data = replace(data, warnings=tuple(dict.fromkeys(notes)), source=source)
    return data if cells is None else data.with_known(cells)


def _places(rows: Rows, counts: Any, locations: Any, shapes: Any, options: Options) -> Places:
    if locations is None and shapes is not None:
        locations, shapes = shapes, None
    if locations is None and not is_path(counts) and is_shapes(counts):
        locations = counts
    if locations is None:
        return _own_places(rows, options)
    places = read_places(
        locations, rows.location.labels, options.named, options.decimal, options.encoding
    )
    if shapes is not None:
        places = with_shapes(places, shapes, options.named)
    if (unplaced := places.unplaced()) and len(unplaced) < len(places.ids):
        places.notes.append(
            f"Left out for want of coordinates or a shape: "
            f"{listing(places.ids[at] for at in unplaced)}. See {places.rows[unplaced[0]]}."
        )
    return places


def _own_places(rows: Rows, options: Options) -> Places:
    """Coordinates in the table of counts. Those in a line list would be people's homes."""
    if rows.key is not None and not rows.table.private:
        places = from_table(rows.table, rows.key, options.named, options.decimal)
        if len(places.unplaced()) < len(places.ids):
            return places
    raise InputError(
        f"Nothing says where the locations of {rows.table.name} are. Give a table with lat and "
        "lon, or a file of shapes, with --locations."
    )
