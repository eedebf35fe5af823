"""Showing and saving what a command found."""

import errno
import json
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from foci.cli.options import AsJson, MaskBelow, Out, option
from foci.support import checks
from foci.support.errors import InputError
from foci.support.files import as_path
from foci.support.text import listing, printable

if TYPE_CHECKING:
    from foci.alarm.result import Result
    from foci.report.view import View
    from foci.settings import Settings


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
            from foci.report.export import output_paths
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
                from foci.report.export import save

                written = save(result, self.out, mask_below=self.mask_below, files=self.files)
        finally:
            self._print(shown(result, self.mask_below), written)

    def _print(self, view: "View", written: Sequence[Path]) -> None:
        from foci.report.console import print_warnings
        from foci.report.terminal import print_result

        with reader_may_leave():
            if self.as_json:
                print(view.to_json())
            else:
                if view.signals is not None:
                    from foci.report.signals_text import print_news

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
