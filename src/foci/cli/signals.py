"""`foci signals`."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from foci.cli.options import AsJson, MaskBelow, option
from foci.cli.output import print_json
from foci.support import checks
from foci.support.errors import InputError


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
    from foci.monitoring.briefing import alarms_frame
    from foci.monitoring.loading import load_verdicts
    from foci.monitoring.review import existing, named, signals_frame
    from foci.report.masked_tables import masked_alarms, masked_signals
    from foci.report.signals_text import print_signal, print_signals

    contents = existing(store)
    frame = masked_signals(signals_frame(contents)) if masked else signals_frame(contents)
    signal = None if name is None else named(contents, name)
    if signal is not None:
        frame = frame[frame["id"] == signal.id]
    if as_json:
        latest = max(
            contents.ledgers.values(), key=lambda ledger: (ledger.ran_at, str(ledger.period))
        )
        print_json(date=latest.period, signals=frame)
    elif signal is None:
        print_signals(frame, contents.ledgers)
    else:
        (row,) = frame.to_dict("records")
        alarms, verdicts = alarms_frame([signal]), load_verdicts(store, signal.id)
        if masked:
            alarms = masked_alarms(alarms)
            verdicts = [(time, verdict, None) for time, verdict, _ in verdicts]
        print_signal(row, alarms, verdicts, contents.ledgers[row["analysis"]].locations)
