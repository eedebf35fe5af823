"""Reading a store of 5,000 simulated signals, each with four alarms and an account."""

import datetime as dt
import tempfile
from dataclasses import replace
from pathlib import Path

import foci
from benchmarks.bench_scale import simulated
from benchmarks.harness import Ratio, seconds
from foci.monitoring.records import story
from foci.monitoring.store import load, save


def large_store(path, count=5_000):
    """Copies of one real signal of the monitor's."""
    data = simulated(400, 100, 1, rate=3)
    values = data.values.copy()
    values[90:94, :3] += 20
    for day in (89, 99):
        on = dt.date(2025, 1, 1) + dt.timedelta(day)
        foci.monitor(data.with_values(values), path, on=on, threshold=5.0, workers=1)
    stored = load(path)
    state = stored.analyses["main"]
    signals = [replace(state.signals[0], id=f"S{number + 1}") for number in range(count)]
    save(path, stored, {"main": replace(state, signals=signals)})


def measure():
    with tempfile.TemporaryDirectory() as folder:
        path, notes = Path(folder) / "store.db", iter(range(100))
        large_store(path)
        for what, work in [
            ("Listing 5,000 signals", lambda: foci.signals(path)),
            ("One signal's story among them", lambda: story(path, "S2500")),
            ("A note on one", lambda: foci.record_verdict(path, "S7", note=str(next(notes)))),
        ]:
            yield Ratio(f"{what} / one second", seconds(work, 2), 1.0, at_most=1)
        yield Ratio("A run's loading of them / one second", seconds(lambda: load(path), 1), 1.0)
