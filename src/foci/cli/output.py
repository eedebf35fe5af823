"""Showing and saving what a command found."""

import json
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from foci.cli.options import AsJson, Out, option
from foci.support import checks
from foci.support.errors import InputError
from foci.support.text import listing, printable

if TYPE_CHECKING:
    from foci.scans.result import Result
    from foci.scans.view import View


@dataclass(frozen=True)
class OutputOptions:
    out: Out = None
    as_json: AsJson = False
    mask_below: Annotated[
        int | None, option("Withhold counts below this, for sharing.", "Output", "N")
    ] = None
    files: Annotated[
        str | None, option("Write only these, such as result.json,map.png.", "Output", "A,B")
    ] = None

    def __post_init__(self) -> None:
        """Refuse a bad option before the scan, which may be long."""
        if self.mask_below is not None:
            checks.whole("--mask-below", self.mask_below, least=2)
        if self.files is not None:
            from foci.report.export import chosen_files

            chosen_files(self.files)
            if not self.out:
                raise InputError("--files chooses what --out writes. Add --out with a folder.")

    def protect(self, inputs: Sequence[Path], signals: bool = False) -> None:
        """Refuse, before the work, a folder in which the results would replace a user's file."""
        if self.out:
            from foci.report.export import output_paths
            from foci.report.overwriting import refuse_foreign, refuse_inputs

            paths = output_paths(self.out, self.files, signals=signals)
            refuse_inputs(paths, inputs)
            refuse_foreign(paths)

    def show(self, result: "Result") -> None:
        """The files come first, since a reader that stops early (`| head`) ends the command."""
        from foci.report.masking import shown

        view = shown(result, self.mask_below)
        try:
            written = self._save(result)
        except InputError:
            self._print(view)  # a full disk must not hide an alarm
            raise
        self._print(view)
        report_written(written)

    def _save(self, result: "Result") -> list[Path]:
        if not self.out:
            return []
        from foci.report.export import save

        return save(result, self.out, mask_below=self.mask_below, files=self.files)

    def _print(self, view: "View") -> None:
        from foci.report.console import print_warnings
        from foci.report.terminal import print_result

        if self.as_json:
            print(view.to_json())
        else:
            if view.signals is not None:
                from foci.report.signals_text import print_news

                print_news(view)
            print_result(view)
        print_warnings(view.warnings)


def print_json(**document: Any) -> None:
    from foci.scans.result import FORMAT, json_value

    print(json.dumps(json_value({"format": FORMAT, **document}), indent=2, allow_nan=False))


def report_written(paths: Sequence[Path]) -> None:
    if paths:
        names = listing((path.name for path in paths), most=12)
        print(printable(f"Wrote {names} in {paths[0].parent}"), file=sys.stderr)
