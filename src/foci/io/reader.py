"""`foci.read`."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

from foci.data.counts import Counts
from foci.data.origin import Origin
from foci.data.periods import When
from foci.io import locating
from foci.io.additions import with_additions
from foci.io.cells import ids
from foci.io.counts.apply import apply
from foci.io.counts.case_file import read_case_file
from foci.io.counts.rows import load_rows
from foci.io.detection.detect import detect
from foci.io.detection.saving import pins_of
from foci.io.files import is_path
from foci.io.findings import Findings
from foci.io.options import Options, checked_options
from foci.io.places import aliases as aliasing
from foci.io.places.atlas import Atlas
from foci.io.places.shapes import is_shapes
from foci.io.reading import Reading, Traced
from foci.io.satscan.cases import read_records
from foci.io.satscan.records import has_suffix
from foci.io.tables.roles import COUNT_ROLES, VISIT_ROLES
from foci.io.tables.sources import open_table
from foci.io.tables.table import Table
from foci.support.errors import InputError, unknown

if TYPE_CHECKING:
    from foci.data.origin import CaseRows

_Opened = TypeVar("_Opened")
_ONLY_FOR_TABLES = (
    "syndromes", "covariates", "cumulative", "line_list", "sheet", "week_start", "date_order",
    "where", "blank", "denominator", "revised", "time_zone", "pinned",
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
    where: Mapping[str, Any] | None = None,
    blank: str | None = None,
    aliases: Any = None,
    denominator: str | None = None,
    holidays: Any = None,
    revised: bool = False,
    neighbours: Any = None,
    time_zone: str | None = None,
    pinned: Mapping[str, Any] | None = None,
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
        "report" is the date on which a row became known, and "source" the hospital that sent it.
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
    where: keep only the rows with these values: {"age": "0-4", "status": ["new", "probable"]}.
    blank: "zero", if a blank count or a dash means no cases; or "missing".
    aliases: a table of old and new location ids, or a mapping from old to new.
    denominator: a column or a stream of all visits or tests; "all" for every visit of a line list.
    holidays: a country and perhaps a subdivision, such as "US-PA"; or a file or list of dates.
    revised: a later row replaces an earlier one, and is not added to it.
    neighbours: a table of links (from, to; perhaps length), "touching" or "ellipses".
    time_zone: such as "Europe/Berlin", for times that are written in UTC or with an offset.
    pinned: what `foci check --save` wrote under this name, to which the file must still fit.
    """
    given = dict(locals())
    with closing(Reader()) as reader:
        data = reader.read(**given).data
    return data._with(_origin=Origin(partial(_case_rows, given, data)))


def _case_rows(given: Mapping[str, Any], data: Counts, columns: Sequence[str]) -> "CaseRows":
    """The input is read again, because its rows take far more memory than its counts."""
    with closing(Reader()) as reader:
        reading = reader.read(**given)
        now = reading.data
        axes = [(len(each.periods), each.locations.ids, each.streams) for each in (now, data)]
        if axes[0] != axes[1] or any(
            list(now.contents(t)) != list(data.contents(t)) for t in range(len(data.periods))
        ):
            raise InputError(
                "The input has changed since foci.read counted it, so its rows are no longer the "
                "cases of these counts. Call foci.read again."
            )
        return reading.case_rows(columns)


KEYWORDS = {name: each.default for name, each in inspect.signature(read).parameters.items()}


class Reader:
    """Reads as `foci.read` does, and parses each file once, however many analyses read it."""

    def __init__(self) -> None:
        self._opened: dict[tuple[Any, ...], tuple[Any, Any]] = {}

    def read(
        self,
        counts: Any,
        locations: Any = None,
        *,
        streams: Sequence[str] | None = None,
        **keywords: Any,
    ) -> Reading:
        """`keywords` are those of `foci.read`. With `streams`, only those are kept."""
        for key in keywords:
            if key not in KEYWORDS:
                raise unknown("setting under [read]:", key, list(KEYWORDS)[1:])
        given = {**KEYWORDS, **keywords, "counts": counts, "locations": locations}
        if locations is None:
            given["locations"], given["shapes"] = given["shapes"], None
        options = checked_options(given, streams or ())
        if has_suffix(counts, ".cas"):
            reading = self._from_case_file(given, options)
        elif given["controls"] is not None:
            raise InputError(
                "--controls goes with a .cas file. In a table, add a column 'controls'."
            )
        else:
            reading = self._from_table(given, options)
        return replace(reading, data=reading.data.select(streams)) if streams else reading

    def close(self) -> None:
        for _, opened in self._opened.values():
            if table := opened if isinstance(opened, Table) else opened.table:
                table.forget()
        self._opened.clear()

    def _once(self, source: Any, how: Callable[[], _Opened], *settings: Any) -> _Opened:
        key = (str(source) if is_path(source) else id(source), *map(repr, settings))
        if key not in self._opened:
            self._opened[key] = source, how()  # a frame is kept, so that its id stays its own
        opened: _Opened = self._opened[key][1]
        return opened

    def _atlas(self, source: Any, options: Options) -> Atlas | None:
        settings = options.named, options.decimal, options.encoding
        return (
            None
            if source is None
            else self._once(source, lambda: Atlas(source, *settings), Atlas, *settings)
        )

    def _from_table(self, given: dict[str, Any], options: Options) -> Reading:
        counts = given["counts"]
        how = {"encoding": options.encoding, "sheet": options.sheet}
        roles = COUNT_ROLES + VISIT_ROLES
        table = self._once(
            counts,
            lambda: open_table(counts, "counts", roles, options.named, **how),
            options.named,
            how,
        )
        try:
            return self._tabulated(table, given, options)
        except InputError as error:  # garbled text may be the cause
            guesses = [
                each for each in table.notes if getattr(each, "code", "") == "guessed-encoding"
            ]
            raise InputError(" ".join([str(error), *guesses])) from None

    def _tabulated(self, table: Table, given: dict[str, Any], options: Options) -> Reading:
        counts = given["counts"]
        atlas, pairs = (
            self._atlas(given["locations"], options),
            locating.alias_pairs(given, options),
        )
        if atlas is not None and pairs:
            atlas = atlas.knowing([old for old, _ in pairs])
        schema = detect(table, atlas, options)
        rows = load_rows(table, schema.layout)
        if atlas is None and not table.private and not is_path(counts) and is_shapes(counts):
            atlas = self._atlas(counts, options)
        named = {**options.named, **({"id": schema.place_ids} if schema.place_ids else {})}
        wanted = aliasing.renamed(rows.location.labels, dict(pairs))
        places = (
            atlas.places(wanted, named) if atlas else locating.own_places(rows, schema, options)
        )
        places, aliases = locating.completed(places, given, options, pairs)
        totals = ids.match(schema.totals.get("location", ()), places.ids)
        places = places.without(totals[totals >= 0].tolist())
        rows = rows.relocated(aliasing.with_new_ids(rows.location, aliases))
        their_name = "the rows with coordinates" if places.name == table.name else places.name
        locations = places.locations()
        applied = apply(rows, schema, locations, their_name, options)
        data = with_additions(
            locating.with_notes(applied.data, places, aliases),
            applied.categories,
            aliases,
            given,
            options,
        )
        traced = Traced(rows, applied.ledger, applied.streams, locations.ids, options.cumulative)
        return Reading(data, schema.choices, pins_of(schema, table, places, options), traced)

    def _from_case_file(self, given: dict[str, Any], options: Options) -> Reading:
        path, controls = given["counts"], given["controls"]
        for name in _ONLY_FOR_TABLES:
            if given[name]:
                raise InputError(
                    f"{path} is a SaTScan file, so {name} does not apply. Leave it out."
                )
        if controls is not None and not is_path(controls):
            raise InputError("controls must be the path of a SaTScan control file.")
        records, found, pairs = read_records(path), Findings(), locating.alias_pairs(given, options)
        if (atlas := self._atlas(given["locations"], options)) is None:
            raise locating.nowhere(str(path))
        places = atlas.places(aliasing.renamed(records.location.labels, dict(pairs)), options.named)
        places, aliases = locating.completed(places, given, options, pairs)
        data, categories = read_case_file(
            records, places.locations(), controls, options.calendar, aliases, found
        )
        data = with_additions(
            locating.with_notes(data, places, aliases), categories, aliases, given, options
        )
        return Reading(data, found.choices, found.settled)
