"""`foci.read`: open the files, infer how to read them, and apply that."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from foci.data.account import Origin
from foci.data.counts import Counts
from foci.data.locations import Locations
from foci.data.periods import When
from foci.io.apply.apply import apply
from foci.io.apply.rows import EVERYWHERE, Rows, load_rows
from foci.io.cells import ids
from foci.io.cells.dates import DateOptions, Span
from foci.io.files import is_path
from foci.io.holidays import country_of, read_holidays
from foci.io.infer.columns import refuse_blocks
from foci.io.infer.date_forms import unit_of
from foci.io.infer.infer import infer, pins_of
from foci.io.infer.matching import match_places
from foci.io.infer.timing import find_breaks
from foci.io.options import Options, checked_options
from foci.io.outbreaks import known_cells, read_outbreaks
from foci.io.places.atlas import Atlas, with_shapes
from foci.io.places.places import (
    Aliases,
    Places,
    checked_aliases,
    find_axes,
    from_table,
    merge_aliased,
    points_of,
    read_aliases,
    renamed,
    with_new_ids,
)
from foci.io.places.shapes import is_shapes
from foci.io.populations import read_census, with_census
from foci.io.reading import Reading, Traced
from foci.io.satscan.cases import Records, read_records, tabulate, with_controls
from foci.io.satscan.records import DAY, PRECISIONS, UNDATED, has_suffix, open_geo, periods_around
from foci.io.schema import InferenceLog, Schema
from foci.io.sql import is_database, open_query
from foci.io.tables.formats import open_table
from foci.io.tables.headers import COUNT_ROLES, VISIT_ROLES
from foci.io.tables.table import Category, Table, joined
from foci.io.trees import column_of_codes, read_tree, with_tree
from foci.support.errors import InputError, unknown
from foci.support.files import PathLike
from foci.support.text import plural

if TYPE_CHECKING:
    from foci.data.account import CaseRows


def alias_pairs(given: dict[str, Any], options: Options) -> list[tuple[str, str]]:
    return [] if given["aliases"] is None else read_aliases(given["aliases"], options.encoding)


def complete_places(
    places: Places, given: dict[str, Any], options: Options, pairs: list[tuple[str, str]]
) -> tuple[Places, Aliases]:
    """The places with their shapes, and without those that the aliases retire."""
    if given["shapes"] is not None:
        places = with_shapes(places, given["shapes"], options.named, options.encoding)
    aliases = checked_aliases(pairs, places)
    return merge_aliased(places, aliases) if aliases else places, aliases


def own_places(rows: Rows, schema: Schema, options: Options) -> Places:
    """Coordinates in the table of counts. Those in a line list may be people's homes."""
    table, keys, names = rows.table, schema.layout.of("location"), rows.location.levels
    axes = find_axes(table, options.named) if keys else {}
    if names == [EVERYWHERE]:
        return Places(table.name, "one place", names, table.row, np.zeros((1, 2)), False)
    if schema.layout.rounded and "lat" in axes and np.isfinite(points := points_of(names)).any():
        form = "the cases' own points, cut to two decimals"
        return Places(table.name, form, names, lambda _: table.name, points, True)
    if axes and not schema.layout.rounded and not (table.private and _are_homes(rows, axes)):
        places = from_table(table, keys, options.named, options.decimal, own=True)
        if len(unplaced := places.unplaced()) < len(places.ids):
            return replace(places.without(unplaced), notes=[])
    raise nowhere(table.name)


def _are_homes(rows: Rows, axes: dict[str, int]) -> bool:
    """Unless each place has one point, on several rows."""
    both = joined([rows.location, *rows.table.load(axes.values()).values()], "\n")
    points = np.count_nonzero(both.uses[~both.matching(r"^\n|\n$|^$")])
    return bool(points > min(len(rows.location.levels), len(both.codes) / 3))


def nowhere(name: str) -> InputError:
    return InputError(
        f"Nothing says where the locations of {name} are. Give a table with lat and lon, or a "
        "file of shapes, with --locations."
    )


def with_additions(
    data: Counts,
    categories: Sequence[Category],
    places: Places,
    aliases: Aliases,
    given: Mapping[str, Any],
    options: Options,
) -> Counts:
    """`given` are the keywords of `foci.read`."""
    calendar, decimal, encoding = options.dates, options.decimal, options.encoding
    source = {**data.source, "Locations": places.source}
    source |= {"Aliases": plural(len(aliases), "old id")} if aliases else {}
    data = data._with(warnings=(*places.warnings(), *data.warnings), source=source)
    if given["neighbours"] is not None:
        from foci.io.places.links import with_neighbours

        locations, how, said = with_neighbours(
            data.locations, given["neighbours"], decimal, encoding, places.ids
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
        country, weekend = country_of(given["holidays"], data.locations, notes)
        inside = (days >= data.periods.starts[0]) & (days <= data.periods.ends[-1])
        text = f"{country}{plural(inside.sum(), 'day')} within the data"
        data = _with(data, notes, {"Holidays": text}, holidays=days, weekend=weekend)
    if given["known"] is not None:
        notes = []
        outbreaks = read_outbreaks(
            given["known"], data, calendar.date_order, notes, aliases, encoding
        )
        cells = known_cells(outbreaks, data)
        text = f"{plural(len(outbreaks), 'outbreak')}, in {plural(cells.sum(), 'cell')}"
        named = tuple(outbreak.by_name(data) for outbreak in outbreaks)
        data = _with(data, notes, {"Known": text}, outbreaks=named).with_known(cells)
    return with_tree(data, given["tree"])


def _with(data: Counts, notes: Sequence[str], source: dict[str, str], **changes: Any) -> Counts:
    return replace(
        data, warnings=(*data.warnings, *notes), source={**data.source, **source}, **changes
    )


_ENOUGH_DATES = 4  # to tell weeks or months from sparse days


def read_case_file(
    cases: Records,
    locations: Locations,
    controls: PathLike | None,
    calendar: DateOptions,
    aliases: Aliases,
    log: InferenceLog,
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
            log.choose("Periods", f"{own}s", "the gaps between the dates show it", period=own)
        if period == own == "week":  # each date starts its week, as in a table
            first, last = first - (first - times[0]) % 7, last + (times[0] - last - 1) % 7
    periods = periods_around(int(first), int(last), cases.precision, period)
    data, categories = tabulate(records[0], periods, locations)
    if controls is not None:
        data = with_controls(data, tabulate(records[1], periods, locations)[0])
    return data, categories


_Opened = TypeVar("_Opened")
_ONLY_FOR_TABLES = (
    "syndromes", "covariates", "cumulative", "line_list", "sheet", "week_start", "date_order",
    "where", "blank", "denominator", "revised", "time_zone", "pinned",
)  # fmt: skip


def read(
    counts: Any,
    locations: Any = None,
    *,
    query: str | None = None,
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
    where: Mapping[str, Any] | Sequence[str] | None = None,
    blank: str | None = None,
    aliases: Any = None,
    denominator: str | None = None,
    holidays: Any = None,
    revised: bool = False,
    neighbours: Any = None,
    time_zone: str | None = None,
    new_cases: bool = False,
    pinned: Mapping[str, Any] | None = None,
    tree: Any = None,
) -> Counts:
    """Counts from files, data frames (pandas, Polars, Arrow, xarray) or a database.

    counts: a tidy table (date, location, count; perhaps stream and expected), a wide one, a
        line list, or a SaTScan .cas file. Absent rows are zeros; blank counts are missing.
    locations: a table with lat and lon or x and y, shapes, a .geo file or `Locations`. It can
        be left out if the counts have coordinates of their own.
    query: SQL that gives the table, where `counts` is a database's URL. The password comes from
        the environment variable FOCI_DB_PASSWORD.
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
    new_cases: the counts are new cases, each counted once, although they may not look it.
    line_list: each row is one case, whatever its other columns hold.
    allow_unknown: go on even if most of the counts are for other places than the locations.
    decimal: "." or ",", where the numbers do not show it.
    encoding: of text files that are not UTF-8, UTF-16 or Windows-1252.
    sheet: the workbook's sheet of counts.
    where: the rows to keep: ["age<=4", "status!=discarded"], or {"status": ["new", "probable"]}.
    blank: "zero", if a blank count or a dash means no cases; or "missing".
    aliases: a table of old and new location ids, or a mapping from old to new.
    denominator: a column or a stream of all visits or tests; "all" for every visit of a line list.
    holidays: a country and perhaps a subdivision, such as "US-PA"; or a file or list of dates.
    revised: a later row replaces an earlier one, and is not added to it.
    neighbours: a table of links (from, to; perhaps length), "touching" or "ellipses"; a libpysal
        graph; or a SciPy sparse matrix with a row for each location, in the order that you gave.
    time_zone: such as "Europe/Berlin", for times that are written in UTC or with an offset.
    pinned: what `foci check --save` wrote under this name, to which the file must still fit.
    tree: how the streams group: a table (child, parent), a mapping from child to parent, or "codes"
        for the tree that ICD codes or dotted lineages spell.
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
        self._failures: dict[str, str] = {}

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
        if (tree := given["tree"]) is not None:
            given["tree"] = read_tree(tree, options.encoding)
        if has_suffix(counts, ".cas") and given["query"] is None:
            reading = self._from_case_file(given, options)
        elif given["controls"] is not None:
            raise InputError(
                "--controls goes with a .cas file. In a table, add a column 'controls'."
            )
        else:
            reading = self._from_table(given, options)
        return replace(reading, data=reading.data.select(streams)) if streams else reading

    def locations(self, wanted: Sequence[str], **keywords: Any) -> Locations | None:
        """The map alone, by the column that has the `wanted` ids. None if no file holds it."""
        given = {**KEYWORDS, **keywords}
        if given["locations"] is None:
            given["locations"], given["shapes"] = given["shapes"], None
        options = checked_options(given)
        if (atlas := self._atlas(given["locations"], options)) is None:
            return None
        places = atlas.places(wanted, options.named)
        places, _ = complete_places(places, given, options, alias_pairs(given, options))
        return places.locations()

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

        def opened() -> Atlas:
            if not has_suffix(source, ".geo"):
                return Atlas(source, *settings)
            geographic = False if "x" in options.named else True if "lat" in options.named else None
            return Atlas(from_table(open_geo(source, geographic), 0, {}, "."), *settings)

        return None if source is None else self._once(source, opened, Atlas, *settings)

    def _queried(self, url: Any, query: Any) -> Table:
        """A failure is not tried again: many tries of a wrong password could lock the account."""
        key = repr((url, query))
        try:
            if key not in self._failures:
                return self._once(url, partial(open_query, url, query), query)
        except InputError as error:
            self._failures[key] = str(error)
        raise InputError(self._failures[key])

    def _from_table(self, given: dict[str, Any], options: Options) -> Reading:
        counts = given["counts"]
        how = {"encoding": options.encoding, "sheet": options.sheet}
        roles = COUNT_ROLES + VISIT_ROLES
        if is_database(counts, given["query"]):
            table = self._queried(counts, given["query"])
        else:
            opened = partial(open_table, counts, "counts", roles, options.named, **how)
            table = self._once(counts, opened, options.named, how)
        try:
            return self._tabulated(table, given, options)
        except InputError as error:  # garbled text may be the cause
            guesses = [
                each for each in table.notes if getattr(each, "code", "") == "guessed-encoding"
            ]
            refuse_blocks(table)
            error.args = (" ".join([str(error), *guesses]),)
            raise

    def _tabulated(self, table: Table, given: dict[str, Any], options: Options) -> Reading:
        counts = given["counts"]
        atlas, pairs = self._atlas(given["locations"], options), alias_pairs(given, options)
        if atlas is not None and pairs:
            atlas = atlas.knowing([old for old, _ in pairs])
        schema = infer(table, atlas, options)
        if given["tree"] is not None and not schema.layout.of("stream") and not options.syndromes:
            roles = ("date", "location", "count")
            taken = [table.headers[at] for role in roles for at in schema.layout.of(role)]
            if header := column_of_codes(table, given["tree"], taken):
                options = replace(options, named={**options.named, "stream": [header]})
                schema = infer(table, atlas, options)
        rows = load_rows(table, schema.layout)
        options = replace(options, cumulative=schema.cumulative)
        if atlas is None and not table.private and not is_path(counts) and is_shapes(counts):
            atlas = self._atlas(counts, options)
        named = {**options.named, **({"id": schema.place_ids} if schema.place_ids else {})}
        wanted = renamed(rows.location.labels, dict(pairs))
        places = atlas.places(wanted, named) if atlas else own_places(rows, schema, options)
        places, aliases = complete_places(places, given, options, pairs)
        summed = schema.totals.get("location", ())
        totals = ids.match(summed, places.ids)
        places = places.without(totals[totals >= 0].tolist())
        rows = rows.relocated(with_new_ids(rows.location, aliases))
        their_name = "the rows with coordinates" if places.name == table.name else places.name
        locations = places.locations()
        matches = match_places(rows.location, locations.ids, their_name, summed, options)
        applied = apply(rows, schema, locations, matches, options, find_breaks)
        data = with_additions(applied.data, applied.categories, places, aliases, given, options)
        traced = Traced(rows, applied.placement, applied.streams, locations.ids, options.cumulative)
        pins = pins_of(schema, table, places, matches.loose, options)
        return Reading(data, schema.choices, pins, traced)

    def _from_case_file(self, given: dict[str, Any], options: Options) -> Reading:
        path, controls = given["counts"], given["controls"]
        for name in _ONLY_FOR_TABLES:
            if given[name]:
                raise InputError(
                    f"{path} is a SaTScan file, so {name} does not apply. Leave it out."
                )
        if controls is not None and not is_path(controls):
            raise InputError("controls must be the path of a SaTScan control file.")
        records, log, pairs = read_records(path), InferenceLog(), alias_pairs(given, options)
        if (atlas := self._atlas(given["locations"], options)) is None:
            raise nowhere(str(path))
        places = atlas.places(renamed(records.location.labels, dict(pairs)), options.named)
        places, aliases = complete_places(places, given, options, pairs)
        data, categories = read_case_file(
            records, places.locations(), controls, options.dates, aliases, log
        )
        data = with_additions(data, categories, places, aliases, given, options)
        return Reading(data, log.choices, log.settled)
