"""`foci.read`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from foci.data.counts import Counts
from foci.data.periods import When
from foci.reading.counts.assemble import assemble
from foci.reading.counts.layout import Rows, read_rows
from foci.reading.files import is_path
from foci.reading.options import Options, checked_options
from foci.reading.outbreaks import known_cells, read_outbreaks
from foci.reading.places.places import Places, from_table
from foci.reading.places.shapes import is_shapes
from foci.reading.places.sources import read_places, with_shapes
from foci.reading.risk.census import read_census
from foci.reading.risk.populations import Category, with_census
from foci.reading.satscan.cases import read_case_file, read_records
from foci.reading.satscan.text import has_suffix
from foci.reading.tables.headers import COUNT_ROLES, VISIT_ROLES
from foci.reading.tables.sources import open_table
from foci.reading.tables.table import Column
from foci.support.errors import InputError
from foci.support.text import listing, plural

_ONLY_FOR_TABLES = (
    "syndromes", "covariates", "cumulative", "line_list", "sheet", "week_start", "date_order"
)  # fmt: skip


def read(
    counts: Any,
    locations: Any = None,
    *,
    shapes: Any = None,
    known: Any = None,
    population: Any = None,
    controls: Any = None,
    columns: Mapping[str, str | Sequence[str]] | None = None,
    syndromes: Mapping[str, Mapping[str, Sequence[str]]] | None = None,
    covariates: Sequence[str] | None = None,
    period: str | None = None,
    first: When | None = None,
    last: When | None = None,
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

    counts: a tidy table (date, location, count; perhaps stream and expected), a wide one, a
        line list, or a SaTScan .cas file. Absent rows are zeros; blank counts are missing.
    locations: a table with lat and lon or x and y, shapes, a .geo file or `Locations`. It can
        be left out if the counts have coordinates of their own.
    shapes: GeoJSON, a shapefile, a GeoPackage or a GeoDataFrame, to go with a table of locations.
    known: a table of known outbreaks (location, start, end), which baselines then leave out.
    population: a table (location, population; perhaps date and the covariates), or a .pop file.
    controls: a .ctl file, to go with a .cas file. A table has them in a column "controls".
    columns: headers by role, where the usual names fail: {"date": "Seen", "count": ["ili", "gi"]}.
    syndromes: streams of a line list: {"cough": {"complaints": ["cough"], "codes": ["R05"]}}.
    covariates: columns, such as age group, by which populations are standardised.
    period: "day", "week", "month" or "year"; by default the file's own.
    first, last: the dates that the data cover, where rows do not show it. Periods with no rows are
        zeros, and rows beyond are set aside. `last` may be "today" or "yesterday".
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
    if has_suffix(counts, ".cas"):
        data, categories = _from_case_file(counts, locations, shapes, controls, options)
    elif controls is not None:
        raise InputError("--controls goes with a .cas file. In a table, add a column 'controls'.")
    else:
        data, categories = _from_table(counts, locations, shapes, options)
    if population is not None:
        census = read_census(
            population,
            data.periods,
            options.covariates,
            options.calendar,
            decimal,
            options.encoding,
        )
        data = with_census(data, census, categories)
    return data if known is None else _with_known(data, known, options)


def _from_table(
    counts: Any, locations: Any, shapes: Any, options: Options
) -> tuple[Counts, list[Category]]:
    roles, named = COUNT_ROLES + VISIT_ROLES, options.named
    table = open_table(
        counts, "counts", roles, named, encoding=options.encoding, sheet=options.sheet
    )
    rows = read_rows(table, named, options.line_list, bool(options.syndromes), options.covariates)
    if locations is None and shapes is None and not is_path(counts) and is_shapes(counts):
        locations = None if table.private else counts
    places = _places(rows.location, locations, shapes, options) or _own_places(rows, options)
    return assemble(rows, places, options)


def _from_case_file(
    path: Any, locations: Any, shapes: Any, controls: Any, options: Options
) -> tuple[Counts, list[Category]]:
    given = {**vars(options), **vars(options.calendar)}
    for name in _ONLY_FOR_TABLES:
        if given[name]:
            raise InputError(f"{path} is a SaTScan file, so {name} does not apply. Leave it out.")
    if controls is not None and not is_path(controls):
        raise InputError("controls must be the path of a SaTScan control file.")
    records = read_records(path)
    places = _places(records.location, locations, shapes, options)
    if places is None:
        raise _nowhere(str(path))
    data, categories = read_case_file(records, places.locations(), controls, options.calendar)
    source = {**data.source, "Locations": places.source}
    return replace(data, warnings=(*places.notes, *data.warnings), source=source), categories


def _with_known(data: Counts, known: Any, options: Options) -> Counts:
    notes = list(data.warnings)
    outbreaks = read_outbreaks(known, data, options.calendar.date_order, notes)
    cells = known_cells(outbreaks, data)
    text = f"{plural(len(outbreaks), 'outbreak')}, in {plural(cells.sum(), 'cell')}"
    data = replace(data, warnings=tuple(notes), source={**data.source, "Known": text})
    return data.with_known(cells)


def _places(wanted: Column, locations: Any, shapes: Any, options: Options) -> Places | None:
    if locations is None:
        locations, shapes = shapes, None
    if locations is None:
        return None
    places = read_places(locations, wanted.labels, options.named, options.decimal, options.encoding)
    if shapes is not None:
        places = with_shapes(places, shapes, options.named)
    if unplaced := places.unplaced():
        places.notes.append(
            f"Left out for want of coordinates or a shape: "
            f"{listing(places.ids[at] for at in unplaced)}. See {places.row(unplaced[0])}."
        )
    return places


def _own_places(rows: Rows, options: Options) -> Places:
    """Coordinates in the table of counts. Those in a line list would be people's homes."""
    if rows.key is not None and not rows.table.private:
        places = from_table(rows.table, rows.key, options.named, options.decimal)
        if len(places.unplaced()) < len(places.ids):
            return places
    raise _nowhere(rows.table.name)


def _nowhere(name: str) -> InputError:
    return InputError(
        f"Nothing says where the locations of {name} are. Give a table with lat and lon, or a "
        "file of shapes, with --locations."
    )
