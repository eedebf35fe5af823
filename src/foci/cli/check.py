"""`foci check`."""

from collections.abc import Callable
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from foci.cli.data_options import DataOptions
from foci.cli.options import AsJson, Config, On, option
from foci.cli.output import print_json
from foci.support.errors import InputError
from foci.support.files import write_text

if TYPE_CHECKING:
    from foci.io.reading import Reading
    from foci.settings import Settings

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
    from foci.report.check_text import print_check, stream_summaries
    from foci.report.console import print_warnings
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
    given = source.options(settings)
    read = {**given, **reading.pins}
    if "columns" in reading.pins:
        read["columns"] = {**given.get("columns", {}), **reading.pins["columns"]}
    streams = tuple(reading.data.streams) if source.streams else settings.streams
    path = write_changes(
        replace(settings, read=read, streams=streams, counts=str(source.counts)), path
    )
    write_text(path, _ADVICE + path.read_text(encoding="utf-8"))


def _holds_only_a_reading(path: Path) -> bool:
    from foci.settings import read_settings

    try:
        saved = read_settings(path)
    except InputError:
        return False
    plain = replace(saved, read={}, streams=None, counts=None) == read_settings(None)
    return plain and "syndromes" not in saved.read


COMMANDS: list[Callable[..., None]] = [check]
