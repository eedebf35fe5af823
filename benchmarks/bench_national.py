"""Whole commands on a CSV of 33,000 locations, 8 streams and 365 days, simulated."""

import tempfile
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.csv

from benchmarks.bench_scale import simulated
from benchmarks.harness import Ratio
from benchmarks.processes import FOCI, run


def write_inputs(folder, locations=33_000, streams=8):
    data = simulated(locations, 365, streams)
    table = pa.Table.from_pandas(data.to_frame())
    table = table.set_column(0, "date", table["date"].cast(pa.date32()))
    pyarrow.csv.write_csv(table, folder / "counts.csv", pa.csv.WriteOptions(quoting_style="none"))
    x, y = data.locations.coordinates.T
    places = pd.DataFrame({"location": data.locations.ids, "lon": 55 * x - 125, "lat": 24 * y + 25})
    places.to_csv(folder / "locations.csv", index=False)


def measure():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        inputs = [folder / "counts.csv", "--locations", folder / "locations.csv"]
        write_inputs(folder, 50)
        run([*FOCI, "monitor", *inputs, "--store", folder / "small.db"])  # compiles
        with ProcessPoolExecutor(1, get_context("spawn")) as elsewhere:
            elsewhere.submit(write_inputs, folder).result()
        reading = run([*FOCI, "check", *inputs]).wall
        store, rolling = (["--store", folder / name] for name in ("store.db", "rolling.db"))
        for what, words, most in [
            ("scan", ["scan"], 3),
            ("monitor, first day", ["monitor", *store, "--on", "2025-12-30"], None),
            ("monitor, next day", ["monitor", *store], 2),
            ("monitor, first day", ["monitor", *rolling, "--on", "2025-12-30"], None),
            ("monitor, next day, rolling", ["monitor", *rolling, "--first", "2025-01-02"], 2),
        ]:
            used = run([*FOCI, *words, *inputs])
            label = f"National {what} / reading its file (wall clock)"
            yield Ratio(label, used.wall, reading, at_most=most)
            yield Ratio("Its peak memory / the limit", used.gigabytes, 3, at_most=1, unit="GB")
        write_inputs(folder, 200, 500)
        reading, used = (run([*FOCI, command, *inputs]).wall for command in ("check", "scan"))
        yield Ratio("Scan of 500 streams / reading its file (wall clock)", used, reading, at_most=6)
