"""foci beside TreeScan's batch program, whose path is in TREESCAN.

`samples` also needs TREESCAN_SAMPLES, the folder `installers/examples` of its repository.
"""

import csv
import os
import resource
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import foci
from benchmarks.harness import seconds
from benchmarks.processes import FOCI, run
from benchmarks.trees import simulated as made
from benchmarks.trees.detection import DURATION, HISTORY, days_to_detect, outbreak
from foci.io.trees import with_tree

STUDY = 90  # days that TreeScan looks back on
# A prospective tree-temporal scan, conditioned on the node and the time.
SETTINGS = {
    "scan-type": 1, "probability-model": 3, "conditional-type": 3, "date-precision": 1,
    "prospective-analysis": "y", "maximum-window-type": 1, "minimum-window-fixed": 1,
    "apply-risk-window-restriction": "n", "results-csv": "y", "results-html": "n",
    "parallel-processes": 1, "tree-filename": "tree.tre", "count-filename": "counts.cas",
    "results-filename": "found.txt",
}  # fmt: skip


def cuts(
    folder: Path, data: foci.Counts, values: np.ndarray, replicates: int, **more
) -> list[dict]:
    """TreeScan's rows for the last period of `values` (T, M)."""
    nodes, (periods, streams) = data.nodes, np.nonzero(values)
    if not (folder / "tree.tre").exists():
        pairs = [(c, node) for node, own in enumerate(nodes.children) for c in own]
        rows = [f"n{child},n{parent}\n" for child, parent in pairs]
        (folder / "tree.tre").write_text("".join(rows) + f"n{nodes.root},\n")
    cases = values[periods, streams].astype(int).tolist()
    rows = map("n{},{},{}\n".format, streams.tolist(), cases, (periods + 1).tolist())
    (folder / "counts.cas").write_text("".join(rows))
    settings = SETTINGS | {
        "data-time-range": f"[1,{len(values)}]",
        "maximum-window-fixed": min(DURATION, len(values) // 2),
        "monte-carlo-replications": replicates,
        **{key.replace("_", "-"): value for key, value in more.items()},
    }
    flags = [f"--{key}={value}" for key, value in settings.items()]
    (folder / "found.csv").unlink(missing_ok=True)
    subprocess.run([os.environ["TREESCAN"], *flags], cwd=folder, check=True, capture_output=True)
    with (folder / "found.csv").open() as file:
        return [
            {"node": int(row["Node Identifier"][1:]), "score": float(row["Test Statistic"]), **row}
            for row in csv.DictReader(file)
            if row["Test Statistic"]
        ]


def daily(folder: Path, data: foci.Counts, values: np.ndarray, replicates: int = 0) -> list[dict]:
    return cuts(folder, data, values[-STUDY:], replicates, perform_day_of_week_adjustments="y")


def their_delay(folder, data, threshold, own, cases, start) -> int:
    values = data.values[: start + DURATION, 0].copy()
    values[start:, own] += cases
    for day in range(DURATION):
        for cut in daily(folder, data, values[: start + day + 1]):
            leaves = data.nodes.leaves[cut["node"]]
            if cut["score"] > threshold and len(leaves) <= 50 and np.isin(leaves, own).any():
                return day + 1
    return DURATION + 1


def simulated(codes: int = 200, quiet: int = 450, trials: int = 40) -> None:
    """Days to detect, at thresholds that give each one false alarm in 30 quiet days.

    In the second background each code drifts, and its cases clump.
    """
    if not os.environ.get("TREESCAN"):
        sys.exit("Set TREESCAN to the path of TreeScan's batch program.")
    for background in ("steady", "drifting"):
        rng = np.random.default_rng(2)
        means = made.rates(codes, rng)
        values = made.visits(means, HISTORY + quiet, rng, rough=background == "drifting")
        data = made.counts(values, made.codes(codes), tree="codes")
        scanner, days = foci.SubsetSums().bind(data), range(HISTORY, HISTORY + quiet)
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            found = (daily(folder, data, values[: day + 1, 0]) for day in days)
            theirs = [max((cut["score"] for cut in own), default=0.0) for own in found]
            thresholds = np.quantile([scanner.scores(days), theirs], 29 / 30, axis=1)
            own = foci.replay(data, start=data.periods.start(HISTORY), workers=1)["alarm"].sum()
            print(f"{background}: foci's own threshold gives {own} alarms in {quiet} days")
            for width in (5, 1):
                delays = []
                for start in rng.integers(HISTORY, HISTORY + quiet - DURATION, trials).tolist():
                    trial = *outbreak(means, width, rng), start
                    ours = days_to_detect(scanner, thresholds[0], *trial)
                    delays.append((ours, their_delay(folder, data, thresholds[1], *trial)))
                (ours, theirs), gap = np.mean(delays, axis=0), np.diff(delays).std() / trials**0.5
                print(
                    f"{background}, {width}: foci {ours:.1f}, TreeScan {theirs:.1f} (± {gap:.1f})"
                )


def speed() -> None:
    """CPU seconds for one day, with TreeScan's usual 999 replicates."""
    for codes in (1_000, 10_000):
        rng = np.random.default_rng(3)
        values = made.visits(made.rates(codes, rng), STUDY, rng)
        data = made.counts(values, made.codes(codes), tree="codes")
        with tempfile.TemporaryDirectory() as name:
            folder, before = Path(name), resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime
            daily(folder, data, values[:, 0], 999)
            theirs = resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime - before
            library = seconds(partial(foci.scan, data, workers=1), 1)
            foci.monitor(data, folder / "foci.db", on=data.periods.start(-2), workers=1)
            morning = seconds(partial(foci.monitor, data, folder / "foci.db", workers=1), 1, False)
            data.to_frame().drop(columns="location").to_csv(folder / "counts.csv", index=False)
            command = run([*FOCI, "scan", folder / "counts.csv", "--tree", "codes"]).cpu
        ours = f"scan {library:.2f}, monitor {morning:.2f}, command {command:.1f}"
        print(f"{codes:,} codes: TreeScan {theirs:.1f}, {ours}")


def samples() -> None:
    """The tree-temporal sample. Its cluster lies in its first days, so time is reversed."""
    source = Path(os.environ["TREESCAN_SAMPLES"])
    rows = pd.read_csv(source / "TreeTemporal.cas", names=["stream", "count", "day"])
    table = rows.pivot_table("count", "day", "stream", "sum").reindex(range(28, 0, -1)).fillna(0)
    values = table.to_numpy(float)
    data = made.counts(values[:, None].copy(), list(table.columns))
    data = with_tree(data, source / "tree.tre")
    first = foci.SubsetSums().bind(data).first
    with tempfile.TemporaryDirectory() as name:
        for day in range(first, len(values)):
            result = foci.scan(data, on=data.periods.start(day), workers=1)
            ours = result.clusters["node"][0] if result.alarm else "-"
            found = cuts(Path(name), data, values[: day + 1], 999)
            alarm = found and float(found[0]["P-value"]) <= 1 / 30
            theirs = data.nodes.names[found[0]["node"]] if alarm else "-"
            print(f"day {day + 1}: foci {ours}, TreeScan {theirs}")
        before = resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime
        cuts(Path(name), data, values, 999)
        theirs = resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime - before
    ours = seconds(lambda: foci.scan(data, workers=1), 2)
    print(f"CPU: foci.scan {ours:.3f}, TreeScan {theirs:.3f}")
