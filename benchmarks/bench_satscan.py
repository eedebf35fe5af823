"""`foci satscan` against SaTScan on the same parameter files, by whole-process CPU time.

    SATSCAN=/path/to/satscan python -m benchmarks satscan
    python -m benchmarks.bench_satscan /path/to/satscan [LOCATIONS ...]

The data are simulated: random points, 60 days at one case a location and day, circles to 50%,
a 7-day window, 999 replicates, two threads. SaTScan needs several minutes for all of it.
"""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from benchmarks.harness import Ratio

DAYS = 60
MODELS = {"permutation": 2, "Poisson": 0}
TARGETS = {100: None, 1500: 10, 3000: 15}
PARAMETERS = """\
[Input]
CaseFile=study.cas
PopulationFile={population}
CoordinatesFile=study.geo
CoordinatesType=0
PrecisionCaseTimes=3
StartDate=2024/1/1
EndDate=2024/2/29
[Analysis]
AnalysisType=4
ModelType={model}
ScanAreas=1
TimeAggregationUnits=3
TimeAggregationLength=1
[Output]
ResultsFile=theirs.txt
MostLikelyClusterEachCentroidASCII=y
CensusAreasReportedClustersASCII=y
[Spatial Window]
MaxSpatialSizeInPopulationAtRisk=50
[Temporal Window]
MaxTemporalSizeInterpretation=1
MaxTemporalSize=7
[Inference]
PValueReportType=1
MonteCarloReps=999
[Spatial Output]
ReportHierarchicalClusters=y
ReportGiniClusters=n
[Other Output]
PrintAsciiColumnHeaders=y
[Run Options]
NumberParallelProcesses=2
LogRunToHistoryFile=n
[System]
Version=10.3.1
"""


def write_study(folder: Path, locations: int, model: str) -> None:
    rng = np.random.default_rng(locations)
    points, counts = rng.random((locations, 2)) * 100, rng.poisson(1.0, (locations, DAYS))
    dates = [str(np.datetime64("2024-01-01") + day).replace("-", "/") for day in range(DAYS)]
    lines = {
        "geo": (f"z{at} {x:.6f} {y:.6f}" for at, (x, y) in enumerate(points)),
        "pop": (f"z{at} 2024 10000" for at in range(locations)),
        "cas": (f"z{at} {counts[at, day]} {dates[day]}" for at, day in np.argwhere(counts)),
    }
    for suffix, text in lines.items():
        (folder / f"study.{suffix}").write_text("\n".join(text) + "\n")
    population = "study.pop" if model == "Poisson" else ""
    (folder / "study.prm").write_text(PARAMETERS.format(model=MODELS[model], population=population))


def process_seconds(command: Sequence[str], folder: Path) -> float:
    """The user and system time of a process and its threads (on Unix)."""
    before = os.times()
    paths = os.pathsep.join(map(os.path.abspath, sys.path))
    environment = {**os.environ, "PYTHONPATH": paths}
    subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)
    after = os.times()
    return after.children_user + after.children_system - sum(before[2:4])


def compare(executable: str, sizes: Sequence[int]) -> Iterator[Ratio]:
    ours = [sys.executable, "-m", "foci", "satscan", "study.prm", "--workers", "2"]
    for locations in sizes:
        for model in MODELS:
            with tempfile.TemporaryDirectory() as name:
                folder = Path(name)
                write_study(folder, locations, model)
                theirs = process_seconds([str(Path(executable).resolve()), "study.prm"], folder)
                # The least of two runs, since the first may have to compile.
                seconds = min(process_seconds([*ours, "--out", "ours"], folder) for _ in range(2))
                check_agreement(folder)
            what = f"SaTScan / foci satscan --out, {model}, {locations:,} locations"
            yield Ratio(what, theirs, seconds, at_least=TARGETS.get(locations))


def check_agreement(folder: Path) -> None:
    header, first = map(str.split, (folder / "theirs.col.txt").read_text().splitlines()[:2])
    row = dict(zip(header, first, strict=True))
    theirs = float(row.get("LLR") or row["TEST_STAT"])
    ours = json.loads((folder / "ours" / "result.json").read_text())["score"]
    if abs(ours - theirs) > 1e-6:
        raise AssertionError(f"SaTScan scores {theirs}, and foci {ours}.")


def measure() -> Iterator[Ratio]:
    if executable := os.environ.get("SATSCAN"):
        yield from compare(executable, list(TARGETS))


if __name__ == "__main__":
    given = sys.argv[1] if len(sys.argv) > 1 else os.environ.get("SATSCAN")
    for ratio in compare(given, list(map(int, sys.argv[2:])) or list(TARGETS)) if given else ():
        print(
            f"{ratio.what}: {ratio.top:.2f} s / {ratio.bottom:.2f} s = {ratio.value:.1f}",
            flush=True,
        )
