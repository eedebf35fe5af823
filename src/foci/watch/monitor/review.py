"""Listing the signals in a store, and recording what a person made of one."""

from pathlib import Path

import pandas as pd

from foci.support import checks
from foci.support.errors import InputError
from foci.support.files import PathLike
from foci.watch.monitor.bulletin import full_frame
from foci.watch.monitor.ledger import Ledger
from foci.watch.monitor.signal import VERDICTS, Signal
from foci.watch.monitor.store import add_verdict, load


def signals(store: PathLike) -> pd.DataFrame:
    """Every signal in the store, oldest first, with the columns of `Result.signals`."""
    ledger = existing(Path(store))
    return full_frame(ledger.signals, ledger.history, ledger.period)


def record_verdict(
    store: PathLike, signal: str, verdict: str | None = None, note: str | None = None
) -> None:
    """Record a verdict on a signal, a note, or both. Earlier ones stay in the store.

    verdict: "confirmed", "dismissed" or "undecided"; None keeps the one that it has. `monitor`
        leaves a confirmed signal out of its baselines and thresholds.
    """
    if verdict is None and note is None:
        raise InputError("There is nothing to record. Give a verdict, a note, or both.")
    path = Path(store)
    found = named(existing(path), signal)
    chosen = found.verdict if verdict is None else checks.choice("verdict", verdict, VERDICTS)
    text = None if note is None else str(note).encode(errors="backslashreplace").decode()
    if chosen != found.verdict or text not in (None, found.note):
        add_verdict(path, found.id, chosen, text)


def existing(path: Path) -> Ledger:
    ledger = load(path)
    if ledger.period is None:
        raise InputError(f"There is no store at {path}. Check the path, or run foci monitor first.")
    return ledger


def named(ledger: Ledger, name: str) -> Signal:
    """The signal that 'S12', 's12' or '12' stands for."""
    wanted = f"S{str(name).strip().upper().removeprefix('S')}"
    for signal in ledger.signals:
        if signal.id == wanted:
            return signal
    last = f"Its last is {ledger.signals[-1].id}" if ledger.signals else "It has none yet"
    raise InputError(f"The store has no signal {name!r}. {last}; foci signals lists them.")
