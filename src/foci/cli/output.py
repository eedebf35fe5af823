"""Showing and saving what a command found."""

import json
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from foci.cli.options import AsJson, Out
from foci.support.text import listing, printable

if TYPE_CHECKING:
    from foci.scans.result import Result


@dataclass(frozen=True)
class OutputOptions:
    out: Out = None
    as_json: AsJson = False

    def show(self, result: "Result") -> None:
        from foci.report.console import print_warnings
        from foci.report.terminal import print_result

        if self.as_json:
            print(result.to_json())
        else:
            print_result(result)
        print_warnings(result.warnings)
        if self.out:
            from foci.report.export import save

            report_written(save(result, self.out))


def print_json(**document: Any) -> None:
    from foci.scans.result import FORMAT, json_value

    print(json.dumps(json_value({"format": FORMAT, **document}), indent=2, allow_nan=False))


def report_written(paths: Sequence[Path]) -> None:
    if paths:
        names = listing((path.name for path in paths), most=12)
        print(printable(f"Wrote {names} in {paths[0].parent}"), file=sys.stderr)
