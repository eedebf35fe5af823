"""`foci monitor`, `foci run` and `foci signals`."""

import datetime as dt
import sys
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Exit

from foci.cli.data import DataOptions
from foci.cli.options import (
    AsJson,
    CaseOptions,
    MaskBelow,
    MethodOptions,
    OutputOptions,
    WorkOptions,
    option,
    print_errors,
    print_json,
    reader_may_leave,
)
from foci.support import checks
from foci.support.errors import InputError
from foci.support.files import as_path
from foci.support.text import plural, printable

if TYPE_CHECKING:
    from foci.pipeline import Results


def signals(
    store: Annotated[Path, option("The SQLite file of runs and signals.", "Store", "FILE")],
    name: Annotated[
        str | None, Argument(metavar="[ID]", help="One signal, such as S3, to show or to judge.")
    ] = None,
    verdict: Annotated[
        str | None, option("Record confirmed, dismissed or undecided.", "Verdict", "VERDICT")
    ] = None,
    note: Annotated[str | None, option("Record a note.", "Verdict", "TEXT")] = None,
    as_json: AsJson = False,
    mask_below: MaskBelow = None,
) -> None:
    """List the signals in a store, show one, or record a verdict on it."""
    from foci.monitoring.review import record_verdict

    if mask_below is not None:
        checks.whole("--mask-below", mask_below, least=2)
    if verdict is not None or note is not None:
        if name is None:
            raise InputError("Say which signal this is for: foci signals S3 --store FILE ...")
        record_verdict(store, name, verdict, note)
    _show(store, name, as_json, masked=mask_below is not None)


def _show(store: Path, name: str | None, as_json: bool, masked: bool) -> None:
    from foci.monitoring.news import alarms_frame
    from foci.monitoring.review import existing, named, signals_frame
    from foci.monitoring.store import load_verdicts
    from foci.report.masking import masked_alarms, masked_signals
    from foci.report.terminal.signals import print_signal, print_signals

    stored = existing(store)
    frame = masked_signals(signals_frame(stored)) if masked else signals_frame(stored)
    signal = None if name is None else named(stored, name)
    if signal is not None:
        frame = frame[frame["id"] == signal.id]
    if as_json:
        latest = max(stored.analyses.values(), key=lambda state: (state.ran_at, str(state.period)))
        print_json(date=latest.period, signals=frame)
    elif signal is None:
        print_signals(frame, stored.analyses)
    else:
        (row,) = frame.to_dict("records")
        alarms, verdicts = alarms_frame([signal]), load_verdicts(store, signal.id)
        if masked:
            alarms = masked_alarms(alarms)
            verdicts = [(time, verdict, None) for time, verdict, _ in verdicts]
        print_signal(row, alarms, verdicts, stored.analyses[row["analysis"]].locations)


On = Annotated[str | None, option("Run as if the data ended here.", "Scan", "DATE")]


@dataclass(frozen=True)
class MonitorOptions:
    store: Annotated[
        Path | None, option("The SQLite file of runs and signals.", "Store", "FILE")
    ] = None
    lag: Annotated[
        int | None, option("Leave the last N periods, still incomplete, for later.", "Scan", "N")
    ] = None
    stale_after: Annotated[
        int | None, option("Refuse an export that ends more than N periods ago.", "Scan", "N")
    ] = None
    exit_on_new: Annotated[
        bool, option("Exit with status 3 if a signal is new.", "Output", "", "--exit-on-new")
    ] = False

    def overrides(self) -> dict[str, Any]:
        return {**asdict(self), "exit_on_new": self.exit_on_new or None}


def monitor(
    source: DataOptions,
    watch: MonitorOptions,
    how: MethodOptions,
    work: WorkOptions,
    output: OutputOptions,
    cases: CaseOptions,
    on: On = None,
) -> None:
    """Scan each period not yet seen, and tell which signals are new, ongoing or ended."""
    began = dt.datetime.now(dt.UTC)
    from foci.monitoring.update import acknowledge, exit_status, monitor_one
    from foci.pipeline import mailing_failure

    overrides = watch.overrides() | output.overrides() | cases.overrides()
    with mailing_failure(how.config, overrides):
        settings = cases.applied(how.settings(**overrides))
        if settings.store is None:
            raise InputError("The monitor needs a file for its signals. Add --store foci.db.")
        if settings.by or settings.analyses:
            raise InputError(f"{how.config} holds several analyses. Use: foci run {how.config}")
        store, output = as_path(settings.store), output.following(settings)
        output.protect([*source.inputs(settings), store], True, bool(settings.case_list))
        analysis = source.analysis(settings)
        result = monitor_one(analysis, store, on, began, **work.keywords())
    unsaved = False
    try:
        output.show(result)
    except InputError as error:
        unsaved = True
        with reader_may_leave():
            print_errors([error])
    acknowledge(store, {analysis.name: result})
    raise Exit(exit_status([result], False, unsaved, settings.exit_on_new))


def run(
    file: Annotated[Path, Argument(metavar="FILE", help="A settings file that names the data.")],
    watch: MonitorOptions,
    work: WorkOptions,
    output: OutputOptions,
    cases: CaseOptions,
    on: On = None,
) -> None:
    """Run all the analyses of a settings file, with one store, one front page and one mail."""
    began = dt.datetime.now(dt.UTC)
    from foci.pipeline import run_file
    from foci.settings import read_settings

    overrides = watch.overrides() | output.overrides() | cases.overrides()
    if (output.files or cases.case_list) and not read_settings(file, **overrides).out:
        raise InputError("--files and --case-list say what to write. Add --out with a folder.")
    results = run_file(file, on, overrides, began, work.keywords())
    _print_run(results, output.as_json)
    raise Exit(results.status)


def _print_run(results: "Results", as_json: bool) -> None:
    from foci.report.terminal.console import print_warnings
    from foci.report.terminal.news import print_run, run_errors, run_warnings

    with reader_may_leave():
        if as_json:
            print(results.to_json())
        else:
            print_run(results.views, list(results.failures), results.budget())
    with reader_may_leave():
        print_warnings(run_warnings(results.views))
        if results.written:
            wrote = f"Wrote {plural(len(results.written), 'file')} in {results.settings.out}"
            print(printable(wrote), file=sys.stderr)
        print_errors([*run_errors(results.views, results.failures), *results.unsaved.values()])
