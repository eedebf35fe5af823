"""`foci explain`."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from foci.cli.data import DataOptions
from foci.cli.options import (
    AsJson,
    MaskBelow,
    MethodOptions,
    On,
    Out,
    WorkOptions,
    option,
    reader_may_leave,
    report_written,
)
from foci.support.errors import InputError, unknown
from foci.support.files import as_path
from foci.support.text import listing, plural

if TYPE_CHECKING:
    from foci.alarm.analysis import Analysis
    from foci.alarm.explain import Explanation


def explain(
    source: DataOptions,
    how: MethodOptions,
    work: WorkOptions,
    place: Annotated[str | None, option("An id or a name. Default: all.", "Scan", "ID")] = None,
    stream: Annotated[str | None, option("The stream to explain.", "Scan", "NAME")] = None,
    analysis: Annotated[
        str | None, option("Which one, if COUNTS is the settings file of a run.", "Scan", "NAME")
    ] = None,
    on: On = None,
    out: Out = None,
    as_json: AsJson = False,
    mask_below: MaskBelow = None,
) -> None:
    """Say why a place did or did not alarm, and how many more cases it would have taken."""
    from foci.report.explanation import explanation_paths, masked, save_explanation
    from foci.report.overwriting import refuse_inputs

    if source.counts.lower().endswith(".toml"):
        how = replace(how, config=as_path(source.counts))
    settings = how.settings(mask_below=mask_below)
    if source.counts.lower().endswith(".toml") or settings.by or settings.analyses or analysis:
        chosen = _one_of_a_run(source, how, analysis, place, stream)
    else:
        chosen = source.analysis(replace(settings, case_list=None, compare=None))
    inputs = [*source.inputs(settings), *chosen.settings.inputs()]
    refuse_inputs(explanation_paths(out, place is not None) if out else [], inputs)
    found = masked(chosen.explain(place, stream, on, **work.keywords()), settings.mask_below)
    written: Sequence[Path] = []
    try:
        written = save_explanation(found, out) if out else []
    finally:
        with reader_may_leave():
            _print(found, as_json)
    report_written(written)


def _one_of_a_run(
    source: DataOptions, how: MethodOptions, name: str | None, place: str | None, stream: str | None
) -> "Analysis":
    """Each analysis has a threshold of its own. The stream or the place may tell which is meant."""
    from foci.alarm.analysis import Analysis, plan
    from foci.settings import Settings, read_analyses

    flags = asdict(how)
    if (file := flags.pop("config")) is None:
        raise InputError("--analysis chooses from a settings file. Add --config FILE.")
    tables = read_analyses(file, **flags, streams=source.chosen_streams() or None)
    for key, each in tables.items():
        if isinstance(each, Settings):
            counts = each.counts if as_path(source.counts) == file else source.counts
            read = source.options(each)
            tables[key] = replace(each, counts=counts, read=read, case_list=None, compare=None)
    planned = plan(tables)
    if name is not None and name not in planned:
        raise unknown("analysis", name, planned)
    fitting = [name] if name else [k for k, one in planned.items() if _holds(one, place, stream)]
    if len(fitting or planned) > 1:
        cause = "has several analyses" if fitting else "has no analysis of that place and stream"
        names = listing(fitting or planned, 12, "or")
        raise InputError(f"{file} {cause}. Choose one with --analysis: {names}.")
    chosen = planned[next(iter(fitting or planned))]
    if not isinstance(chosen, Analysis):
        raise chosen
    return chosen


def _holds(analysis: "Analysis | Exception", place: str | None, stream: str | None) -> bool:
    """One that failed might have."""
    return isinstance(analysis, Exception) or analysis.holds(place, stream)


def _print(found: "Explanation", as_json: bool) -> None:
    from foci.report import explanation as words
    from foci.report.terminal import console

    if as_json:
        print(found.to_json())
    else:
        style = "bold red" if found.alarm and found.place else "bold"
        console.print_headline(words.headline(found), style)
        terminal = console.console()
        terminal.print(console.facts(words.facts(found)))
        tables = [] if found.periods is None else [words.period_table(found.periods)]
        if len(found.streams) > 1 or found.place is None:
            tables.append(words.place_table(found))
        for table in tables:
            terminal.print()
            terminal.print(console.table(table.headings, table.rows))
            if table.more:
                terminal.print(f"--out DIR writes these and {plural(table.more, 'other row')}.")
    console.print_warnings(found.warnings)
