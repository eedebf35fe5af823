"""The power of any method on the Northeastern benchmark (Kulldorff, Tango and Park 2003).

    FOCI_DATA=folder python -m benchmarks.validate_northeast [--sets N] [SETTINGS.toml ...]

Each of 26 cluster models has 1,000 simulated sets of 600 cases in 245 counties. Power is the share
of them that score above the 95th percentile of sets with no cluster. With no settings file, the
circular scan and the subset scan are compared.
"""

import argparse
import os
from pathlib import Path

import numpy as np
import pandas as pd

import foci
from foci.scans.method import Scanner
from foci.scans.monte_carlo import FrequentistScanner

CASES, NULL_SETS, LEVEL = 600, 99_999, 0.05
BATCH = 256
REFERENCE = "power_05_first1000"


def usual_methods() -> dict[str, foci.Method]:
    return {
        "circles": foci.Circles(score="population", analysis="spatial", max_size=None),
        "subsets of 15": foci.SubsetScan(score="population", max_size=15, max_window=1),
        "subsets of 30": foci.SubsetScan(score="population", max_size=30, max_window=1),
    }


def counties(folder: Path) -> foci.Counts:
    """One period, in the order of the simulated sets' columns, with expected counts."""
    table = pd.read_csv(folder / "locations.csv").sort_values("column")
    places = foci.Locations(table["location"], table[["x", "y"]], population=table["population"])
    expected = (CASES * table["population"] / table["population"].sum()).to_numpy()[None, :, None]
    periods = foci.Periods.regular("period", 1, 1)
    return foci.Counts(np.rint(expected), periods, places, expected=expected)


def scores(scanner: Scanner, cases: np.ndarray) -> np.ndarray:
    """The score of each of the sets (R, N). A frequentist scan takes them as it does replicates."""

    def bound(one: np.ndarray) -> Scanner:
        return scanner.with_counts(scanner.data.with_values(one.astype(float)[None, :, None]))

    if not isinstance(scanner, FrequentistScanner):
        return np.array([bound(one).scores([0])[0] for one in cases])
    sample = bound(cases[0]).window(0)
    batches = np.array_split(cases.T[None, :, None], range(BATCH, len(cases), BATCH), axis=-1)
    return np.concatenate([scanner.maxima(sample, b.astype(np.uint16, "C")) for b in batches])


def power(method: foci.Method, folder: Path, sets: int = 1000, nulls: int = NULL_SETS) -> pd.Series:
    """The power for each model; the series is named after the critical score."""
    data = counties(folder)
    scanner = method.bind(data)
    quiet = np.random.default_rng(0).multinomial(CASES, data.expected.ravel() / CASES, nulls)
    critical = np.sort(scores(scanner, quiet))[-round(LEVEL * (nulls + 1))]
    with np.load(folder / "simulated_first1000.npz") as simulated:
        models = [name for name in simulated if name != "locations"]
        found = {m: (scores(scanner, simulated[m][:sets]) > critical).mean() for m in models}
    return pd.Series(found, name=critical)


def reference(folder: Path) -> pd.Series:
    return pd.read_csv(folder / "power_recomputed.csv", index_col="model")[REFERENCE]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("settings", nargs="*", type=Path, help="a settings file for each method")
    parser.add_argument("--sets", type=int, default=1000, help="simulated sets for each model")
    arguments = parser.parse_args()
    if not os.environ.get("FOCI_DATA"):
        parser.error("Set FOCI_DATA to the folder that holds northeast-benchmark.")
    folder = Path(os.environ["FOCI_DATA"]) / "northeast-benchmark"
    methods = {path.stem: foci.read_settings(path).method for path in arguments.settings}
    table = pd.DataFrame({"reference": reference(folder)})
    for name, method in (methods or usual_methods()).items():
        table[name] = found = power(method, folder, arguments.sets)
        print(f"{name}: the critical score is {found.name:.3f}", flush=True)
    gaps = table.sub(table["reference"], axis=0).abs().max()
    table.loc["mean"], table.loc["largest gap"] = table.mean(), gaps
    print(table.round(3).to_string())


if __name__ == "__main__":
    main()
