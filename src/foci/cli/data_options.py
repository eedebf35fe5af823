"""The options that say where the counts are and how to read them."""

import inspect
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument

from foci.cli.options import option
from foci.support.errors import InputError, unknown

if TYPE_CHECKING:
    from foci.data.counts import Counts
    from foci.settings import Settings

_FILES = ("counts", "locations", "shapes", "known", "population", "controls")


def _file(text: str) -> Any:
    return option(text, "Data", "FILE")


def _hint(text: str, metavar: str | None = None, *names: str) -> Any:
    return option(text, "Reading (only where foci cannot tell)", metavar, *names)


@dataclass(frozen=True)
class DataOptions:
    counts: Annotated[
        Path, Argument(metavar="COUNTS", help="Counts or visits: CSV, xlsx, Parquet or .cas.")
    ]
    locations: Annotated[Path | None, _file("A table of locations, or shapes.")] = None
    shapes: Annotated[Path | None, _file("Shapes, to go with a table of locations.")] = None
    known: Annotated[Path | None, _file("Known outbreaks, to keep out of baselines.")] = None
    population: Annotated[Path | None, _file("Populations over time: a table or .pop.")] = None
    controls: Annotated[Path | None, _file("A .ctl file, to go with a .cas file.")] = None
    covariates: Annotated[list[str] | None, option("Columns to adjust for.", "Data", "A,B")] = None
    streams: Annotated[list[str] | None, option("Use only these streams.", "Data", "A,B")] = None
    period: Annotated[str | None, option("Count by day, week, month or year.", "Data", "UNIT")] = (
        None
    )
    first: Annotated[str | None, option("The first date that the data cover.", "Data", "DATE")] = (
        None
    )
    last: Annotated[
        str | None, option("The last one: a date, today or yesterday.", "Data", "DATE")
    ] = None
    week_start: Annotated[
        str | None, option("The week's first day. Default: monday; MMWR: sunday.", "Data", "DAY")
    ] = None
    cumulative: Annotated[
        bool, option("The counts are running totals.", "Data", "", "--cumulative")
    ] = False
    column: Annotated[
        list[str] | None, _hint('Name a column, as in "date=Seen". Repeatable.', "ROLE=NAME")
    ] = None
    date_order: Annotated[str | None, _hint("dmy, mdy or ymd.", "ORDER")] = None
    line_list: Annotated[bool, _hint("Each row is one case.", "", "--line-list")] = False
    allow_unknown: Annotated[
        bool, _hint("Go on if most locations are unknown.", "", "--allow-unknown")
    ] = False
    decimal: Annotated[str | None, _hint("The decimal mark: . or ,", "MARK")] = None
    encoding: Annotated[str | None, _hint("The files' encoding, such as cp1250.", "NAME")] = None
    sheet: Annotated[str | None, _hint("The workbook's sheet of counts.", "NAME")] = None

    def inputs(self, settings: "Settings") -> list[Path]:
        """The files that `read` reads."""
        given = (getattr(self, key) or settings.read.get(key) for key in _FILES)
        return [Path(path).expanduser() for path in given if isinstance(path, str | Path)]

    def read(self, settings: "Settings") -> "Counts":
        from foci.reading.reader import read

        keys = list(inspect.signature(read).parameters)[1:]
        for key in settings.read:
            if key not in keys:
                raise unknown("setting under [read]:", key, keys)
        flags = {key: value for key, value in asdict(self).items() if key in keys}
        flags["covariates"] = _names(self.covariates)
        options = {**settings.read, **{key: value for key, value in flags.items() if value}}
        if self.column:
            written = options.get("columns")
            options["columns"] = (written if isinstance(written, dict) else {}) | self._columns()
        data = read(self.counts, **options)
        chosen = _names(self.streams) or settings.streams
        return data.select(chosen) if chosen else data

    def _columns(self) -> dict[str, list[str]]:
        named: dict[str, list[str]] = {}
        for pair in self.column or ():
            role, equals, header = pair.partition("=")
            if not equals:
                raise InputError(f'--column takes ROLE=NAME, such as "date=Seen", not {pair!r}.')
            named.setdefault(role.strip().lower(), []).append(header.strip())
        return named


def _names(lists: list[str] | None) -> list[str]:
    """A flag may be repeated, and each may list several names between commas."""
    names = (name.strip() for listed in lists or () if listed for name in listed.split(","))
    return list(dict.fromkeys(names))
