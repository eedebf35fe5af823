"""`foci monitor` and `foci signals`."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit

from foci.cli.data_options import DataOptions
from foci.cli.options import AsJson, MethodOptions, WorkOptions, option
from foci.cli.output import OutputOptions, print_json
from foci.support.errors import InputError

NEW_SIGNAL = 3  # the exit status

Store = Annotated[Path, option("The SQLite file of runs and signals.", "Store", "FILE")]


def monitor(
    source: DataOptions,
    store: Store,
    how: MethodOptions,
    work: WorkOptions,
    output: OutputOptions,
    on: Annotated[str | None, option("Run as if the data ended here.", "Scan", "DATE")] = None,
    lag: Annotated[
        int, option("Leave the last N periods, still incomplete, for later.", "Scan", "N")
    ] = 0,
    exit_on_new: Annotated[
        bool, option("Exit with status 3 if a signal is new.", "Output", "", "--exit-on-new")
    ] = False,
) -> None:
    """Scan each period not yet seen, and tell which signals are new, ongoing or ended."""
    from foci.watch.monitor.monitoring import monitor

    settings = how.settings()
    output.protect([*source.inputs(settings), store], signals=True)
    result = monitor(
        source.read(settings),
        store,
        settings.method,
        on=on,
        lag=lag,
        false_alarm_every=settings.false_alarm_every,
        seed=settings.seed,
        **work.keywords(),
    )
    assert result.signals is not None
    output.show(result)
    if exit_on_new and (result.signals["status"] == "new").any():
        raise Exit(NEW_SIGNAL)


def signals(
    store: Store,
    name: Annotated[
        str | None, Argument(metavar="[ID]", help="One signal, such as S3, to show or to judge.")
    ] = None,
    verdict: Annotated[
        str | None, option("Record confirmed, dismissed or undecided.", "Verdict", "VERDICT")
    ] = None,
    note: Annotated[str | None, option("Record a note.", "Verdict", "TEXT")] = None,
    as_json: AsJson = False,
) -> None:
    """List the signals in a store, show one, or record a verdict on it."""
    from foci.watch.monitor.review import record_verdict

    if verdict is not None or note is not None:
        if name is None:
            raise InputError("Say which signal this is for: foci signals S3 --store FILE ...")
        record_verdict(store, name, verdict, note)
    _show(store, name, as_json)


def _show(store: Path, name: str | None, as_json: bool) -> None:
    from foci.report.signals_text import print_signal, print_signals
    from foci.watch.monitor.briefing import alarms_frame
    from foci.watch.monitor.loading import load_verdicts
    from foci.watch.monitor.review import existing, named, signals_frame

    contents = existing(store)
    frame = signals_frame(contents)
    signal = None if name is None else named(contents, name)
    if signal is not None:
        frame = frame[frame["id"] == signal.id]
    if as_json:
        dates = [ledger.period for ledger in contents.ledgers.values()]
        print_json(date=max(dates, key=lambda date: (type(date) is int, date)), signals=frame)
    elif signal is None:
        print_signals(frame, contents.ledgers)
    else:
        (row,) = frame.to_dict("records")
        places = contents.ledgers[row["analysis"]].locations
        print_signal(row, alarms_frame([signal]), load_verdicts(store, signal.id), places)


COMMANDS: list[Callable[..., None]] = [monitor, signals]
