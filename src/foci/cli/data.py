"""The options that say how to read the counts, and `foci check`, which shows their effect."""

from contextlib import closing
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument

from foci.cli.options import AsJson, Config, On, option, print_json
from foci.support.errors import InputError
from foci.support.files import as_path, write_text

if TYPE_CHECKING:
    from foci.alarm.analysis import Analysis
    from foci.data.counts import Counts
    from foci.io.reading import Reading
    from foci.settings import Settings


def _file(text: str) -> Any:
    return option(text, "Data", "FILE")


def _hint(text: str, metavar: str | None = None, *names: str) -> Any:
    return option(text, "Reading (only where foci cannot tell)", metavar, *names)


@dataclass(frozen=True)
class DataOptions:
    counts: Annotated[
        str,
        Argument(
            metavar="COUNTS", help="Counts or visits: CSV, xlsx, Parquet, .cas or a database's URL."
        ),
    ]
    locations: Annotated[Path | None, _file("A table of locations, or shapes.")] = None
    query: Annotated[str | None, option("What to ask the database.", "Data", "SQL")] = None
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
    where: Annotated[
        list[str] | None,
        option(
            'Keep these rows, as in "sex=F", "status!=discarded" or "age<=4". Repeatable.',
            "Data",
            "CONDITION",
        ),
    ] = None
    denominator: Annotated[
        str | None,
        option("A column or stream of all visits or tests; all, for a line list.", "Data", "NAME"),
    ] = None
    holidays: Annotated[
        str | None, option("A country, such as US-PA, or a file of dates.", "Data", "CODE|FILE")
    ] = None
    revised: Annotated[
        bool, option("A later row replaces an earlier one.", "Data", "", "--revised")
    ] = False
    neighbours: Annotated[
        str | None,
        option(
            "A file of links (from,to), touching or ellipses. Default: circles.",
            "Data",
            "FILE|KIND",
        ),
    ] = None
    tree: Annotated[
        str | None,
        option("Groups of streams: a file (child,parent), or codes.", "Data", "FILE|codes"),
    ] = None
    aliases: Annotated[Path | None, _file("Old and new location ids, as old,new.")] = None
    column: Annotated[
        list[str] | None,
        _hint(
            'Name a column, as in "date=Seen", "report=Received" or "source=Hospital". Repeatable.',
            "ROLE=NAME",
        ),
    ] = None
    date_order: Annotated[str | None, _hint("dmy, mdy or ymd.", "ORDER")] = None
    line_list: Annotated[bool, _hint("Each row is one case.", "", "--line-list")] = False
    allow_unknown: Annotated[
        bool, _hint("Go on if most locations are unknown.", "", "--allow-unknown")
    ] = False
    decimal: Annotated[str | None, _hint("The decimal mark: . or ,", "MARK")] = None
    encoding: Annotated[str | None, _hint("The files' encoding, such as cp1250.", "NAME")] = None
    sheet: Annotated[str | None, _hint("The workbook's sheet of counts.", "NAME")] = None
    blank: Annotated[
        str | None, _hint("A blank count or a dash is zero, or missing.", "zero|missing")
    ] = None
    time_zone: Annotated[str | None, _hint("For times in UTC, such as Europe/Berlin.", "ZONE")] = (
        None
    )
    new_cases: Annotated[
        bool, _hint("The counts are new cases, each counted once.", "", "--new-cases")
    ] = False

    def options(self, settings: "Settings") -> dict[str, Any]:
        """The keywords of `foci.read`, but for the counts. Flags win over the settings."""
        from foci.io.options import where_table

        flags = {**asdict(self), "covariates": _names(self.covariates)}
        for key in ("counts", "streams", "column", "where"):
            del flags[key]
        options = {**settings.read, **{key: value for key, value in flags.items() if value}}
        if self.column:
            written = options.get("columns")
            options["columns"] = (written if isinstance(written, dict) else {}) | _roles(
                self.column
            )
        if self.where:
            options["where"] = where_table(options.get("where")) | where_table(self.where)
        return options

    def inputs(self, settings: "Settings") -> list[Path]:
        """The files that `read` reads."""
        from foci.io.options import is_file
        from foci.io.sql import local_file

        named, counts = self.options(settings).items(), local_file(str(self.counts))
        return [
            *([] if counts is None else [as_path(counts)]),
            *(as_path(value) for key, value in named if is_file(key, value)),
        ]

    def chosen_streams(self) -> list[str]:
        return _names(self.streams)

    def reading(self, settings: "Settings") -> "Reading":
        from foci.io.reader import Reader

        options = self.options(settings)
        if "streams" in options:
            raise InputError(
                "Under [read], `streams` is not a setting. Put it at the top of the file."
            )
        streams = self.chosen_streams() or settings.streams
        return Reader().read(self.counts, streams=streams, **options)

    def read(self, settings: "Settings") -> "Counts":
        with closing(self.reading(settings)) as reading:
            return reading.data

    def analysis(self, settings: "Settings") -> "Analysis":
        from foci.alarm.analysis import analysis_of, with_budget

        with closing(self.reading(settings)) as reading:
            return with_budget({"": analysis_of(reading, settings)})[""]


def _roles(flags: list[str]) -> dict[str, list[str]]:
    roles: dict[str, list[str]] = {}
    for flag in flags:
        role, equals, header = flag.partition("=")
        if not equals:
            raise InputError(f'--column takes ROLE=NAME, such as "date=Seen", not {flag!r}.')
        roles.setdefault(role.strip().lower(), []).append(header.strip())
    return roles


def _names(lists: list[str] | None) -> list[str]:
    """A flag may be repeated, and each may list several names between commas."""
    names = (name.strip() for listed in lists or () if listed for name in listed.split(","))
    return list(dict.fromkeys(names))


_ADVICE = "# Add your own settings here, above the first line in square brackets.\n"
Save = Annotated[
    Path | None,
    option("Write how the files were read, as settings for --config.", "Output", "FILE"),
]


def check(
    source: DataOptions,
    on: On = None,
    config: Config = None,
    save: Save = None,
    as_json: AsJson = False,
) -> None:
    """Show how the files were understood, what became of each case, and any trouble in the feed."""
    from foci.io.quality import feed_warnings
    from foci.report.terminal.check import print_check, stream_summaries
    from foci.report.terminal.console import print_warnings
    from foci.settings import read_settings

    settings = read_settings(config)
    reading = source.reading(settings)
    data = reading.data.until(on)
    warnings = [*data.warnings, *feed_warnings(data, whole_span=True)]
    if save is not None:
        _save(source, settings, reading, save, config)
    if as_json:
        print_json(
            source=dict(data.source),
            period=data.periods.unit,
            periods=len(data.periods),
            start=data.periods.start(0),
            end=data.periods.end(-1),
            locations=len(data.locations),
            streams=stream_summaries(data),
            input=data.account.to_dict(),
            warnings=warnings,
            choices=[asdict(choice) for choice in reading.choices],
            first_rows=reading.first_rows(),
        )
    else:
        print_check(replace(reading, data=data), len(warnings), save)
    print_warnings(warnings)


def _save(
    source: DataOptions, settings: "Settings", reading: "Reading", path: Path, config: Path | None
) -> None:
    """The settings of `--config`, with the options given and the choices made."""
    from foci.settings import write_changes

    if path.exists():
        if any(each.exists() and path.samefile(each) for each in source.inputs(settings)):
            raise InputError(f"{path} is one of the inputs. Save the settings under another name.")
        if not (config and path.samefile(config)) and not _holds_only_a_reading(path):
            raise InputError(
                f"{path} exists, and holds more than a saved reading. To add the reading to its "
                f"settings, add --config {path}. Or save under another name."
            )
    read = reading.pinning(source.options(settings))
    streams = tuple(reading.data.streams) if source.streams else settings.streams
    path = write_changes(replace(settings, read=read, streams=streams, counts=source.counts), path)
    write_text(path, _ADVICE + path.read_text(encoding="utf-8"))


def _holds_only_a_reading(path: Path) -> bool:
    from foci.settings import read_settings

    try:
        saved = read_settings(path)
    except InputError:
        return False
    plain = replace(saved, read={}, streams=None, counts=None) == read_settings(None)
    return plain and "syndromes" not in saved.read
