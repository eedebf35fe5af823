"""Listing the signals in a store, and recording what a person made of one."""

from pathlib import Path

import pandas as pd

from foci.monitoring.news import full_frame
from foci.monitoring.state import VERDICTS, Signal, StoreState
from foci.monitoring.store import add_verdict, load
from foci.support import checks
from foci.support.errors import InputError
from foci.support.files import PathLike, as_path


def signals(store: PathLike) -> pd.DataFrame:
    """Every signal in the store, oldest first: the columns of `Result.signals`, and `analysis`."""
    return signals_frame(existing(as_path(store)))


def signals_frame(stored: StoreState) -> pd.DataFrame:
    frames = [
        full_frame(state.signals, state.history, state.period).assign(analysis=name)
        for name, state in stored.analyses.items()
    ]
    whole = pd.concat([frame for frame in frames if len(frame)] or frames[:1])
    return whole.sort_values("id", key=lambda ids: ids.str[1:].astype(int), ignore_index=True)


def record_verdict(
    store: PathLike, signal: str, verdict: str | None = None, note: str | None = None
) -> None:
    """Record a verdict on a signal, a note, or both. Earlier ones stay in the store.

    verdict: "confirmed", "dismissed" or "undecided"; None keeps the one that it has. `monitor`
        leaves a confirmed signal out of its baselines and thresholds.
    """
    if verdict is None and note is None:
        raise InputError("There is nothing to record. Give a verdict, a note, or both.")
    path = as_path(store)
    found = named(existing(path), signal)
    chosen = found.verdict if verdict is None else checks.choice("verdict", verdict, VERDICTS)
    text = None if note is None else str(note).encode(errors="backslashreplace").decode()
    if chosen != found.verdict or text not in (None, found.note):
        add_verdict(path, found.id, chosen, text)


def existing(path: Path) -> StoreState:
    stored = load(path)
    if not stored.analyses:
        raise InputError(f"There is no store at {path}. Check the path, or run foci monitor first.")
    return stored


def named(stored: StoreState, name: str) -> Signal:
    """The signal that 'S12', 's12' or '12' stands for."""
    wanted = f"S{str(name).strip().upper().removeprefix('S')}"
    for state in stored.analyses.values():
        for signal in state.signals:
            if signal.id == wanted:
                return signal
    last = f"Its last is S{stored.last_number}" if stored.last_number else "It has none yet"
    raise InputError(f"The store has no signal {name!r}. {last}; foci signals lists them.")
