"""`foci-satscan` against SaTScan on the same parameter files, by whole-process CPU time.

    SATSCAN=/path/to/satscan python -m benchmarks satscan
    python -m benchmarks.bench_satscan /path/to/satscan [WORKLOAD ...]

`satscan_workloads.py` describes the analyses. foci runs 999 replicates. SaTScan would need about
half an hour for those, so its time is scaled along the line through two smaller runs.
"""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

from benchmarks.harness import Ratio
from benchmarks.satscan_workloads import WORKLOADS, write_parameters

FOCI_SATSCAN = [sys.executable, "-m", "foci.cli.satscan_batch"]
REPLICATES = 999
TIMED = {
    "ellipses": (9, 39),
    **dict.fromkeys(("spatial", "wards", "small"), (9, REPLICATES)),
}  # SaTScan's replicates; else 9 and 99
TARGETS = {
    "daily": 150,
    "retrospective": 150,
    "spatial": 25,
    "ellipses": 50,
    "dense-permutation": 15,
    "dense-poisson": 15,
}


def run(command: Sequence[str], folder: Path, parameters: dict) -> tuple[float, float]:
    """The user and system time of a process and its threads (on Unix), and its best score."""
    write_parameters(folder, parameters)
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed foci has its bytecode
    table = folder / "results.col.txt"
    table.unlink(missing_ok=True)
    before = os.times()
    subprocess.run(
        [*command, "study.prm"], cwd=folder, env=environment, check=True, capture_output=True
    )
    seconds = sum(os.times()[2:4]) - sum(before[2:4])
    row = dict(zip(*map(str.split, table.read_text().splitlines()[:2]), strict=True))
    return seconds, float(row.get("TEST_STAT") or row["LLR"])


def compare(executable: str, names: Sequence[str]) -> Iterator[Ratio]:
    satscan = [str(Path(executable).resolve())]
    for name in names:
        with tempfile.TemporaryDirectory() as temporary:
            folder = Path(temporary)
            if (parameters := WORKLOADS[name](folder)) is None:
                continue
            few, more = TIMED.get(name, (9, 99))
            (low, theirs), (high, _) = (
                run(satscan, folder, {**parameters, "MonteCarloReps": n}) for n in (few, more)
            )
            # The least of two runs, since the first may have to compile.
            seconds, ours = min(run(FOCI_SATSCAN, folder, parameters) for _ in range(2))
        if abs(ours - theirs) > 2e-6:
            raise AssertionError(f"On {name}, SaTScan scores {theirs}, and foci {ours}.")
        scaled = low + (high - low) * (REPLICATES - few) / (more - few)
        how = f" (scaled from {few} and {more} replicates)" * (more < REPLICATES)
        yield Ratio(f"SaTScan{how} / foci, {name}", scaled, seconds, at_least=TARGETS.get(name))


def measure() -> Iterator[Ratio]:
    if executable := os.environ.get("SATSCAN"):
        yield from compare(executable, list(WORKLOADS))


if __name__ == "__main__":
    given = sys.argv[1] if len(sys.argv) > 1 else os.environ.get("SATSCAN")
    for ratio in compare(given, sys.argv[2:] or list(WORKLOADS)) if given else ():
        print(
            f"{ratio.what}: {ratio.top:.2f} s / {ratio.bottom:.2f} s = {ratio.value:.1f}",
            flush=True,
        )
