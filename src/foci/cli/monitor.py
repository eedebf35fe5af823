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
    report_written,
)
from foci.support import checks
from foci.support.errors import InputError
from foci.support.files import as_path
from foci.support.text import plural, printable

if TYPE_CHECKING:
    from foci.pipeline import Results


@dataclass(frozen=True)
class Change:
    verdict: Annotated[
        str | None,
        option(
            "Record investigating, confirmed, dismissed or undecided. Without an ID, list those.",
            "Verdict",
            "VERDICT",
        ),
    ] = None
    reason: Annotated[
        str | None, option("Why it is dismissed: chance, data or known.", "Verdict", "REASON")
    ] = None
    note: Annotated[str | None, option("Record a note.", "Verdict", "TEXT")] = None
    take: Annotated[bool, option("Become its owner.", "Verdict", "", "--take")] = False
    owner: Annotated[
        str | None, option("Hand it over. Without an ID, list that owner's.", "Verdict", "NAME")
    ] = None
    undo: Annotated[bool, option("Take back the last change.", "Verdict", "", "--undo")] = False
    author: Annotated[
        str | None, option("Who you are. Default: your login.", "Verdict", "NAME")
    ] = None
    if_version: Annotated[
        int | None, option("Refuse if someone has changed it since this version.", "Verdict", "N")
    ] = None

    def record(self, store: Path, name: str) -> None:
        from foci.monitoring.review import record_verdict, undo_verdict, who

        owner = self.owner
        if self.take and (owner is not None or not (owner := who(self.author))):
            raise InputError("--take needs your name from --author or your login, and no --owner.")
        changes = any(each is not None for each in (self.verdict, self.note, self.reason, owner))
        signed: dict[str, Any] = {"author": self.author, "version": self.if_version}
        if self.undo and changes:
            raise InputError("--undo takes back the last change. Make a new one separately.")
        if self.undo:
            undo_verdict(store, name, **signed)
        elif changes:
            details: dict[str, Any] = {"reason": self.reason, "owner": owner}
            record_verdict(store, name, self.verdict, self.note, **details, **signed)


@dataclass(frozen=True)
class Choice:
    start: Annotated[str | None, option("Only signals from this date on.", "Choose", "DATE")] = None
    end: Annotated[str | None, option("Only signals up to this date.", "Choose", "DATE")] = None
    stream: Annotated[list[str] | None, option("Only in this stream.", "Choose", "NAME")] = None
    place: Annotated[list[str] | None, option("Only in this location.", "Choose", "ID")] = None
    status: Annotated[
        list[str] | None, option("Only new, ongoing, open or ended ones.", "Choose", "STATUS")
    ] = None
    analysis: Annotated[list[str] | None, option("Only of this analysis.", "Choose", "NAME")] = None


def signals(
    store: Annotated[Path, option("The SQLite file of runs and signals.", "Store", "FILE")],
    change: Change,
    choice: Choice,
    name: Annotated[
        str | None, Argument(metavar="[ID]", help="One signal, such as S3, to show or to judge.")
    ] = None,
    out: Annotated[
        Path | None, option("Write their tables, as CSV and GeoJSON, here.", "Output", "DIR")
    ] = None,
    as_json: AsJson = False,
    mask_below: MaskBelow = None,
) -> None:
    """List the signals in a store, show one, or record a verdict on it."""
    from foci.monitoring import records
    from foci.report.masking import masked_signals
    from foci.report.signal_files import masked_record, save_tables
    from foci.report.terminal.signals import print_signal, print_signals

    if mask_below is not None:
        checks.whole("--mask-below", mask_below, least=2)
    filters = {key: value or None for key, value in asdict(choice).items()}
    if name is None:
        if change != Change(verdict=change.verdict, owner=change.owner):
            raise InputError("Say which signal this is for: foci signals S3 --store FILE ...")
        chosen = records.signals(store, verdict=change.verdict, owner=change.owner, **filters)
    else:
        if any(filters.values()):
            raise InputError(f"Give either the id {name} or options that choose signals.")
        change.record(store, name)
        record = records.story(store, name)
        chosen = record.frame
    runs = records.latest_runs(store)
    if out is not None:
        report_written(save_tables(records.tables(store, chosen), out, mask_below))
    shown = masked_signals(chosen) if mask_below else chosen
    if as_json:
        latest = max(runs.values(), key=lambda run: (run.ran_at, str(run.period)))
        print_json(date=latest.period, signals=shown)
    elif name is None:
        print_signals(shown, runs, records.places(store))
    else:
        print_signal(masked_record(record) if mask_below else record)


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
    accept_revision: Annotated[
        bool,
        option("Accept an export that has lost cases on purpose.", "Scan", "", "--accept-revision"),
    ] = False

    def overrides(self) -> dict[str, Any]:
        """Accepting a revision is for one run, and so is no key of a settings file."""
        keys = {"store": self.store, "lag": self.lag, "stale_after": self.stale_after}
        return {**keys, "exit_on_new": self.exit_on_new or None}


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
    from foci.monitoring.last_run import record_run
    from foci.monitoring.update import acknowledge, exit_status, monitor_one
    from foci.pipeline import mailing_failure
    from foci.report.files import MailedError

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
        result = monitor_one(analysis, store, on, began, watch.accept_revision, **work.keywords())
    unsaved = None
    try:
        output.show(result)
    except InputError as error:
        unsaved = error
        with reader_may_leave():
            print_errors([error])
    if unsaved is None or isinstance(unsaved, MailedError):
        acknowledge(store, {analysis.name: result})
    status = exit_status([result], False, bool(unsaved), settings.exit_on_new)
    record_run(store, status, {analysis.name: result}, {"": str(unsaved)} if unsaved else {})
    raise Exit(status)


def run(
    file: Annotated[Path, Argument(metavar="FILE", help="A settings file that names the data.")],
    watch: MonitorOptions,
    work: WorkOptions,
    output: OutputOptions,
    cases: CaseOptions,
    on: On = None,
    false_alarms_a_year: Annotated[
        float | None, option("One budget, which all the analyses share.", "Scan", "N")
    ] = None,
) -> None:
    """Run all the analyses of a settings file, with one store, one front page and one mail."""
    began = dt.datetime.now(dt.UTC)
    from foci.pipeline import run_file
    from foci.settings import read_settings

    overrides = watch.overrides() | output.overrides() | cases.overrides()
    overrides["false_alarms_a_year"] = false_alarms_a_year
    if (output.files or cases.case_list) and not read_settings(file, **overrides).out:
        raise InputError("--files and --case-list say what to write. Add --out with a folder.")
    results = run_file(file, on, overrides, began, work.keywords(), watch.accept_revision)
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
