"""`foci.read` on a tidy CSV against `pandas.read_csv` alone, and how it grows with the file."""

import math
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

import foci
from benchmarks.harness import Ratio

ROWS, STREAMS, DAYS = 5_000_000, 8, 365
# The share of cells that have a row. National ZIP data have 15 million rows for 96 million cells,
# and then much of the time goes on making the array of counts, which pandas does not make.
FULL, SPARSE = 1.0, 0.154

# Run in a fresh process: the rise in its peak memory, in kB, over that of the imports (Linux).
_PEAK = """
import re, sys, pandas, foci.io.reader
peak = lambda: int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
before = peak()
foci.read(*sys.argv[1:])
print(peak() - before)
"""


def write_files(
    folder: Path, rows: int, filled: float, rng: np.random.Generator
) -> tuple[Path, Path]:
    """Simulated counts with a row for the share `filled` of their cells, and their locations."""
    count = math.ceil(rows / filled / DAYS / STREAMS)
    cells = np.sort(rng.choice(DAYS * count * STREAMS, rows, replace=False))
    day, location, stream = np.unravel_index(cells, (DAYS, count, STREAMS))
    ids = pa.array([f"{number:05}" for number in range(count)])
    counts = {
        "date": np.datetime64("2024-01-01") + day,
        "location": ids.take(location),
        "stream": pa.array([f"syndrome_{number}" for number in range(STREAMS)]).take(stream),
        "count": 1 + rng.poisson(1, rows),
    }
    places = {
        "location": ids,
        "lat": rng.uniform(25, 49, count),
        "lon": rng.uniform(-124, -67, count),
    }
    paths = folder / f"counts-{rows}.csv", folder / f"locations-{rows}.csv"
    for path, columns in zip(paths, (counts, places), strict=True):
        pyarrow.csv.write_csv(
            pa.table(columns), path, pyarrow.csv.WriteOptions(quoting_style="none")
        )
    return paths


def peak_megabytes(paths: tuple[Path, Path]) -> float:
    command = [sys.executable, "-c", _PEAK, *map(str, paths)]
    return int(subprocess.run(command, capture_output=True, check=True).stdout) / 1024


def least_times(*works: Callable[[], object]) -> np.ndarray:
    """(2, works): the least wall-clock and CPU times, taken in turns so that all meet one load."""

    def timed(work: Callable[[], object]) -> np.ndarray:
        start = time.perf_counter(), time.process_time()
        work()
        return np.subtract((time.perf_counter(), time.process_time()), start)

    return np.min([[timed(work) for work in works] for _ in range(6)], axis=0).T


def against_pandas(paths: tuple[Path, Path], what: str) -> Iterator[Ratio]:
    """The parse uses all cores, so the CPU time is shown beside the wall clock."""
    wall, cpu = least_times(lambda: foci.read(*paths), lambda: pd.read_csv(paths[0]))
    yield Ratio(f"foci.read / pandas.read_csv, {what}, wall clock", *wall, at_most=2)
    yield Ratio("the same, in CPU time", *cpu)


def measure() -> Iterator[Ratio]:
    rng = np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as folder:
        small, large = (write_files(Path(folder), rows, FULL, rng) for rows in (ROWS // 10, ROWS))
        yield from against_pandas(large, "5 million rows")
        _, cpu = least_times(lambda: foci.read(*large), lambda: foci.read(*small))
        yield Ratio("foci.read CPU time, 5 million / 500,000 rows", *cpu, at_most=12)
        if sys.platform == "linux":
            peaks = peak_megabytes(large), peak_megabytes(small)
            yield Ratio("foci.read memory, 5 million / 500,000 rows", *peaks, at_most=12, unit="MB")
        sparse = write_files(Path(folder), ROWS, SPARSE, rng)
        yield from against_pandas(sparse, "5 million rows in 32 million cells")
