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

    def show(self, result: "Result") -> None:
        from foci.report.console import print_warnings
        from foci.report.masking import masked
        from foci.report.terminal import print_result

        shown = masked(result, self.mask_below)
        if self.as_json:
            print(shown.to_json())
        else:
            print_result(shown)
        print_warnings(shown.warnings)
        if self.out:
            from foci.report.export import save

            report_written(save(shown, self.out, files=self.files))


def print_json(**document: Any) -> None:
    from foci.scans.result import FORMAT, json_value

    print(json.dumps(json_value({"format": FORMAT, **document}), indent=2, allow_nan=False))


def report_written(paths: Sequence[Path]) -> None:
    if paths:
        names = listing((path.name for path in paths), most=12)
        print(printable(f"Wrote {names} in {paths[0].parent}"), file=sys.stderr)
