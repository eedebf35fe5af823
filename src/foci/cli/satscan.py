"""`foci satscan`."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

from typer import Argument

from foci.cli.options import WorkOptions, option
from foci.cli.output import OutputOptions, report_written


def satscan(
    parameters: Annotated[Path, Argument(metavar="FILE.prm", help="A SaTScan parameter file.")],
    work: WorkOptions,
    output: OutputOptions,
    seed: Annotated[int, option("The seed of all random draws.", "Work", "N")] = 0,
) -> None:
    """Run the analysis in a SaTScan parameter file."""
    from foci.satscan.analysis import run_parameters
    from foci.satscan.tables import write_tables

    output.protect([parameters])
    result = run_parameters(parameters, seed=seed, **work.keywords())
    tables = []
    if output.out and output.mask_below is None and output.files is None:
        tables = write_tables(result, output.out, parameters.stem)  # a closed pipe stops `show`
    output.show(result)
    report_written(tables)
    if output.out and output.mask_below is not None:
        print(
            "The .col and .gis tables hold exact counts, so masking leaves them out.",
            file=sys.stderr,
        )


COMMANDS: list[Callable[..., None]] = [satscan]
