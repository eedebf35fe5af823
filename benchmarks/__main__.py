"""`python -m benchmarks [NAME ...]`: run all benchmarks, or the named ones, and print one table."""

import importlib
import os
import platform
import sys
from importlib.metadata import version
from pathlib import Path

from benchmarks.harness import Ratio


def hardware() -> str:
    processor = platform.processor() or platform.machine()
    info = Path("/proc/cpuinfo")
    if info.exists():
        models = [line for line in info.read_text().splitlines() if line.startswith("model name")]
        processor = models[0].split(":")[1].strip() if models else processor
    libraries = ", ".join(f"{name} {version(name)}" for name in ("numba", "numpy", "pandas"))
    python = f"Python {platform.python_version()}"
    return f"{processor}, {os.cpu_count()} cores, {platform.system()}, {python}, {libraries}"


def row(ratio: Ratio) -> str:
    bounds = {">=": ratio.at_least, "<=": ratio.at_most}
    target = ", ".join(f"{sign} {bound:g}" for sign, bound in bounds.items() if bound)
    measured = f"{ratio.top:.3g} / {ratio.bottom:.3g} {ratio.unit}"
    missed = "" if ratio.met else " (missed)"
    return f"| {ratio.what} | {measured} | {ratio.value:,.2f} | {target}{missed} |"


def main(names: list[str]) -> None:
    every = sorted(path.stem[len("bench_") :] for path in Path(__file__).parent.glob("bench_*.py"))
    if set(names) - set(every):
        sys.exit(f"Choose from: {', '.join(every)}")
    print(f"{hardware()}\n\n| What | Measured | Ratio | Target |\n|---|---|---:|---|", flush=True)
    for name in names or every:
        for ratio in importlib.import_module(f"benchmarks.bench_{name}").measure():
            print(row(ratio), flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
