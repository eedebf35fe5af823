"""`foci satscan`."""

import sys
from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Argument

from foci.cli.options import OutputOptions, WorkOptions, option, report_written


def satscan(
    parameters: Annotated[Path, Argument(metavar="FILE.prm", help="A SaTScan parameter file.")],
    work: WorkOptions,
    output: OutputOptions,
    seed: Annotated[int, option("The seed of all random draws.", "Work", "N")] = 0,
) -> None:
    """Run the analysis in a SaTScan parameter file."""
    from foci.alarm.scan import scan
    from foci.io.satscan.parameters import input_paths, read_parameters
    from foci.satscan import outputs
    from foci.satscan.advice import rewording_errors
    from foci.satscan.analysis import make_plan, outcome_of
    from foci.satscan.outputs import ALWAYS, write_tables

    settings = read_parameters(parameters)
    output.protect(input_paths(settings))
    plan, name, tables = make_plan(settings), parameters.stem, []
    folder = output.out if output.mask_below is None and output.files is None else None
    if folder:
        always = [f"{kind}.txt" for kind in ALWAYS]
        others = [ending for ending in outputs.asked_for(plan) if ending not in always]
        outputs.protect(plan, folder / f"{name}.txt", always + others)
    with rewording_errors():
        result = scan(plan.inputs.data, plan.method, calibrate=False, seed=seed, **work.keywords())
    outcome = outcome_of(plan, result._scanner, result._findings, result.warnings)
    if folder:  # before `show`, which a closed pipe stops
        tables = write_tables(outcome, folder, name)
        tables += outputs.write_outputs(outcome, folder / f"{name}.txt", others)
    output.show(replace(result, warnings=outcome.warnings, _findings=outcome.findings))
    report_written(tables)
    if output.out and output.mask_below is not None:
        print(
            "SaTScan's tables hold exact counts, so masking leaves them out.",
            file=sys.stderr,
        )
