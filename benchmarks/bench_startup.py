"""A whole `foci scan` process on montgomery-ems, beside importing the libraries alone."""

import os
import sys
import tempfile
from pathlib import Path

from benchmarks.harness import Ratio
from benchmarks.processes import FOCI, run


def measure():
    if not os.environ.get("FOCI_DATA"):
        print("startup: skipped, since FOCI_DATA is not set", file=sys.stderr)
        return
    folder = Path(os.environ["FOCI_DATA"]) / "montgomery-ems"
    scan = [*FOCI, "scan", folder / "counts.csv", "--locations", folder / "locations.csv"]
    imports = [sys.executable, "-c", "import numba, pandas, scipy.spatial"]
    with tempfile.TemporaryDirectory() as cache:
        first = run(scan, NUMBA_CACHE_DIR=cache).wall
        pairs = [(run(scan, NUMBA_CACHE_DIR=cache).wall, run(imports).wall) for _ in range(7)]
    warm, floor = map(min, zip(*pairs, strict=True))
    what = "`foci scan` of montgomery-ems / importing Numba, pandas and SciPy (wall clock)"
    yield Ratio(what, warm, floor, at_most=2)
    yield Ratio("Its first run, which compiles / a later run", first, warm)
