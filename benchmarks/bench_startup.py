"""A whole `foci scan` process on montgomery-ems, beside importing the libraries alone.

If FOCI_EARLIER names the `src` folder of an earlier release, also the first `foci demo` of both.
"""

import os
import sys
import tempfile
from pathlib import Path

from benchmarks.harness import Ratio
from benchmarks.processes import FOCI, run


def first_demo(**environment) -> float:
    with tempfile.TemporaryDirectory() as cache, tempfile.TemporaryDirectory() as out:
        return run([*FOCI, "demo", "--out", out], NUMBA_CACHE_DIR=cache, **environment).cpu


def measure():
    if earlier := os.environ.get("FOCI_EARLIER"):
        pairs = [(first_demo(), first_demo(PYTHONPATH=earlier)) for _ in range(3)]
        what = "The first `foci demo` / that of the earlier release"
        yield Ratio(what, *map(min, zip(*pairs, strict=True)))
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
