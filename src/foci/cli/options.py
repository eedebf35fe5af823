"""The options that commands share, and how a command shows and saves what it found.

A command takes a group of options as one parameter, and `flattened` shows Typer its fields instead.
Nothing heavy is imported at the top of a module in this package, so that `--help` stays quick.
"""

import errno
import functools
import inspect
import json
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, fields, is_dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from foci.scans.catalogue import METHODS, PAPERS
from foci.support import checks
from foci.support.errors import InputError
from foci.support.files import as_path
from foci.support.text import listing, printable

if TYPE_CHECKING:
    from foci.alarm.result import Result
    from foci.report.view import View
    from foci.settings import Settings


def option(text: str, panel: str, metavar: str | None = None, *names: str) -> Any:
    return Option(*names, help=text, rich_help_panel=panel, metavar=metavar, show_default=False)


On = Annotated[str | None, option("The period to scan. Default: the latest.", "Scan", "DATE")]
Out = Annotated[Path | None, option("Write the results to this folder.", "Output", "DIR")]
AsJson = Annotated[bool, option("Print JSON in place of text.", "Output", "", "--json")]
MaskBelow = Annotated[int | None, option("Withhold counts below this, for sharing.", "Output", "N")]
Config = Annotated[Path | None, option("A TOML file of settings. Flags win.", "Scan", "FILE")]


@dataclass(frozen=True)
class MethodOptions:
    method: Annotated[
        str | None,
        option(f"One of {', '.join([*METHODS, *PAPERS])}. Default: gfss.", "Scan", "NAME"),
    ] = None
    max_size: Annotated[int | None, option("The most locations in a cluster.", "Scan", "K")] = None
    max_window: Annotated[int | None, option("The most periods in a cluster.", "Scan", "W")] = None
    replicates: Annotated[int | None, option("Replicates for p-values.", "Scan", "R")] = None
    false_alarm_every: Annotated[
        int | None,
        option("Periods between false alarms. Default: 30 days, or 13 weeks.", "Scan", "N"),
    ] = None
    false_alarms_a_year: Annotated[
        float | None, option("The same budget, as a number a year.", "Scan", "N")
    ] = None
    threshold: Annotated[
        str | None,
        option("Judge scores against chance, history, or a number of your own.", "Scan", "RULE"),
    ] = None
    min_cases: Annotated[int | None, option("The fewest cases in an alarm.", "Scan", "N")] = None
    seed: Annotated[int | None, option("The seed of all random draws.", "Scan", "N")] = None
    config: Config = None

    def settings(self, **more: Any) -> "Settings":
        from foci.settings import read_settings

        flags = asdict(self)
        return read_settings(flags.pop("config"), **flags, **more)


@dataclass(frozen=True)
class WorkOptions:
    workers: Annotated[int | None, option("Threads. Default: all cores.", "Work", "N")] = None
    scheduler: Annotated[
        str | None, option("A Dask scheduler on a trusted network.", "Work", "ADDRESS")
    ] = None

    def keywords(self) -> dict[str, Any]:
        """Keyword arguments for `foci.scan` and its like."""
        return {"workers": self.workers, "scheduler": self.scheduler, "progress": True}


def flattened(command: Callable[..., None]) -> Callable[..., None]:
    """`command` with each dataclass parameter replaced by that class's fields."""
    parameters: list[inspect.Parameter] = []
    groups: dict[str, Any] = {}
    for parameter in inspect.signature(command).parameters.values():
        if is_dataclass(parameter.annotation):
            groups[parameter.name] = parameter.annotation
            parameters.extend(inspect.signature(groups[parameter.name]).parameters.values())
        else:
            parameters.append(parameter)

    @functools.wraps(command)
    def run(**values: Any) -> None:
        for name, group in groups.items():
            values[name] = group(**{field.name: values.pop(field.name) for field in fields(group)})
        command(**values)

    keywords = [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in parameters]
    vars(run)["__signature__"] = inspect.Signature(keywords)
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run


@dataclass(frozen=True)
class OutputOptions:
    out: Out = None
    as_json: AsJson = False
    mask_below: MaskBelow = None
    files: Annotated[
        str | None, option("Write only these, such as result.json,map.png.", "Output", "A,B")
    ] = None

    def overrides(self) -> dict[str, Any]:
        """The flags that are also keys of a settings file."""
        return {"out": self.out, "mask_below": self.mask_below, "files": self.files}

    def following(self, settings: "Settings") -> "OutputOptions":
        """These options with the rest from `settings`, which were read with their `overrides`."""
        out = settings.out and as_path(settings.out)
        files = self.files or (",".join(settings.files) if out and settings.files else None)
        return OutputOptions(out or None, self.as_json, settings.mask_below, files)

    def protect(self, inputs: Sequence[Path], signals: bool = False, cases: bool = False) -> None:
        """Refuse, before the work, bad options and results that would replace a user's file."""
        if self.mask_below is not None:
            checks.whole("--mask-below", self.mask_below, least=2)
        if self.out:
            from foci.report.files import output_paths
            from foci.report.overwriting import refuse_foreign, refuse_inputs

            paths = output_paths(self.out, self.files, signals=signals, cases=cases)
            refuse_inputs(paths, inputs)
            refuse_foreign(paths)
        elif self.files is not None:
            raise InputError("--files chooses what --out writes. Add --out with a folder.")

    def show(self, result: "Result") -> None:
        """Save the result and print it. A full disk or a locked file must not hide an alarm."""
        from foci.report.masking import shown

        written = []
        try:
            if self.out:
                from foci.report.files import save

                written = save(result, self.out, mask_below=self.mask_below, files=self.files)
        finally:
            self._print(shown(result, self.mask_below), written)

    def _print(self, view: "View", written: Sequence[Path]) -> None:
        from foci.report.terminal.console import print_warnings
        from foci.report.terminal.scans import print_result

        with reader_may_leave():
            if self.as_json:
                print(view.to_json())
            else:
                if view.signals is not None:
                    from foci.report.terminal.news import print_news

                    print_news(view)
                print_result(view)
        faults = view.watch.faults if view.watch else ()
        with reader_may_leave():
            print_warnings(warning for warning in view.warnings if warning not in faults)
            report_written(written)
            print_errors(faults)


@dataclass(frozen=True)
class CaseOptions:
    case_list: Annotated[
        str | None,
        option("Write these columns of the clusters' rows to cases.csv.", "Output", "A,B"),
    ] = None
    compare: Annotated[
        str | None, option("Break each cluster down by these columns.", "Output", "A,B")
    ] = None

    def overrides(self) -> dict[str, Any]:
        return asdict(self)

    def applied(self, settings: "Settings") -> "Settings":
        """The settings without a case list that has no folder to go to."""
        if self.case_list and not settings.out:
            raise InputError("--case-list writes a file. Add --out with a folder.")
        return settings if settings.out else replace(settings, case_list=None)


@contextmanager
def reader_may_leave() -> Iterator[None]:
    """A closed pipe (`| head`) ends only the block: the exit status may still tell of a signal."""
    problems = []
    try:
        yield
    except OSError as error:
        problems.append(error)
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError as error:
            problems.append(error)
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
    for problem in problems:
        if problem.errno not in (errno.EPIPE, errno.EINVAL):  # Windows reports the second
            raise InputError(f"Cannot print the results: {problem.strerror}. Check the disk.")


def print_errors(errors: Sequence[object]) -> None:
    for error in errors:
        print(f"Error: {printable(error)}", file=sys.stderr)


def print_json(**document: Any) -> None:
    from foci.alarm.result import FORMAT, json_value

    print(json.dumps(json_value({"format": FORMAT, **document}), indent=2, allow_nan=False))


def report_written(paths: Sequence[Path]) -> None:
    if paths:
        names = listing((path.name for path in paths), most=12)
        print(printable(f"Wrote {names} in {paths[0].parent}"), file=sys.stderr)
