"""`foci.read` on a tidy CSV against `pandas.read_csv` alone, and how it grows with the file."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

import foci
from benchmarks.harness import Ratio, seconds

ROWS, STREAMS, DAYS = 5_000_000, 8, 365
ROWS_PER_LOCATION = 450  # as sparse as national ZIP data: 15 million rows for 33,000 locations

# Run in a fresh process: the rise in its peak memory, in kB, over that of the imports (Linux).
_PEAK = """
import re, sys, pandas, foci.reading.reader
peak = lambda: int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
before = peak()
foci.read(*sys.argv[1:])
print(peak() - before)
"""


def write_files(folder: Path, rows: int, rng: np.random.Generator) -> tuple[Path, Path]:
    """Simulated counts with `rows` cells that are not zero, and their locations."""
    count = rows // ROWS_PER_LOCATION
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


def measure() -> Iterator[Ratio]:
    rng = np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as folder:
        small, large = (write_files(Path(folder), rows, rng) for rows in (ROWS // 10, ROWS))
        ours = seconds(lambda: foci.read(*large), repeats=2)
        theirs = seconds(lambda: pd.read_csv(large[0]), repeats=2)
        yield Ratio("foci.read / pandas.read_csv, 5 million rows", ours, theirs, at_most=2)
        tenth = seconds(lambda: foci.read(*small), repeats=3)
        yield Ratio("foci.read time, 5 million / 500,000 rows", ours, tenth, at_most=13)
        if sys.platform == "linux":
            peaks = peak_megabytes(large), peak_megabytes(small)
            yield Ratio("foci.read memory, 5 million / 500,000 rows", *peaks, at_most=13, unit="MB")
