"""`foci learn`."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Annotated

from foci.cli.data_options import DataOptions
from foci.cli.options import AsJson, MethodOptions, option
from foci.cli.output import print_json, report_written
from foci.support.errors import InputError

_FILE = Path("learned.toml")


def learn(
    source: DataOptions,
    outbreaks: Annotated[
        Path, option("Labelled outbreaks: id, type, location, start, end.", "Learning", "FILE")
    ],
    how: MethodOptions,
    parts: Annotated[
        str, option("Default: sparsity,impacts,centres,sizes.", "Learning", "A,B", "--learn")
    ] = "sparsity,impacts,centres,sizes",
    sparsity: Annotated[
        str, option("mixture (default), or posterior for one shared value.", "Learning", "HOW")
    ] = "mixture",
    partial: Annotated[
        bool, option("The labels may leave out affected locations.", "Learning", "", "--partial")
    ] = False,
    out: Annotated[
        Path, option("The settings file to write. Default: learned.toml.", "Output", "FILE")
    ] = _FILE,
    as_json: AsJson = False,
) -> None:
    """Learn types of outbreak from labelled ones, and write a settings file for --config."""
    from foci.report.console import print_warnings
    from foci.report.lesson_text import print_lesson
    from foci.settings import write_settings
    from foci.study.learning.learn import study_labels

    target = out / _FILE if out.is_dir() or not out.suffix else out
    if target.exists() and target.suffix.lower() != ".toml":
        raise InputError(f"The settings would replace {target}. Give a .toml file as --out.")
    settings = how.settings()
    data = source.read(settings)
    wanted = [part.strip() for part in parts.split(",")]
    order = source.date_order or settings.read.get("date_order")
    lesson = study_labels(data, outbreaks, settings.method, wanted, sparsity, partial, order)
    streams = data.streams if source.streams else settings.streams
    learned = replace(settings, method=lesson.method, streams=streams)
    written = write_settings(learned, target)
    warnings = [*data.warnings, *lesson.notes]
    if as_json:
        print_json(
            settings=lesson.method.settings(), input=data.account.to_dict(), warnings=warnings
        )
    else:
        print_lesson(lesson)
    print_warnings(warnings)
    report_written([written])


COMMANDS: list[Callable[..., None]] = [learn]
