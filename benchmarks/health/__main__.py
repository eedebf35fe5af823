"""`FOCI_DATA=folder python -m benchmarks.health [real | simulated] [--held-out]`.

It prints the tables of the validation page. Without `--held-out` it leaves out the streams that are
kept apart from the choice of defaults.
"""

import sys

import numpy as np
import pandas as pd

import foci
from benchmarks.health import real
from benchmarks.health.backgrounds import HEALTH, STEADY
from benchmarks.health.simulated import RULES, Detector, outbreaks, strength_for

OUTBREAKS = 300


def print_row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def compare(background):
    """The default's time to detect, as a share of the permutation scan's."""
    data = background.read()
    rules = RULES[data.periods.unit]
    detectors = Detector(rules.permutation, data, False), Detector(foci.SubsetSums(), data)
    drawn = outbreaks(data, OUTBREAKS, strength_for(detectors[0], data), seed=2026)
    trials = np.array([one.trials(drawn) for one in detectors])
    times, overlaps = trials.mean(axis=2).T
    misses = (trials[:, 0] > rules.length).mean(axis=1)
    print_row(
        background.name + " (held out)" * background.held_out,
        f"{times[0]:.1f} {data.periods.unit}s",
        f"{times[1] / times[0]:.2f}",
        *(" / ".join(f"{share:.0%}" for share in shares) for shares in (misses, overlaps)),
    )
    return times[1] / times[0]


def simulated_outbreaks(wanted):
    print_row("Background", "Permutation", "foci", "Misses", "Overlap")
    ratios = [compare(background) for background in filter(wanted, HEALTH)]
    print_row("Geometric mean", "", f"{np.exp(np.log(ratios).mean()):.2f}", "", "")
    for background in STEADY:
        compare(background)


def real_outbreaks(wanted):
    """Each cell is foci / z-score / permutation scan."""

    def three(values, form):
        return " / ".join(format(value, form) for value in values) if values.notna().all() else ""

    print_row("Stream", "Calls", "Labels", "Named", "Episodes", "Found", "Ahead", "Missed")
    tables = []
    for stream in filter(wanted, real.LABELLED):
        table = pd.DataFrame(real.measure(stream)).assign(kind=stream.labels)
        table = table.reindex(columns=table.columns.union(["found", "ahead"]))
        tables.append(table)
        print_row(
            stream.name + " (held out)" * stream.held_out,
            table["calls"][0],
            table["labels"][0],
            three(table["named"], "d"),
            table["episodes"][0] or "",
            three(table["found"], ".2f"),
            three(table["ahead"], ".2f"),
            ", ".join(table["missed"][0]) if stream.labels == "documented" else "",
        )
    whole = pd.concat(tables).rename_axis("method")
    for kind, part in whole.groupby("kind"):
        sums = part.groupby("method")[["labels", "named"]].sum()
        print(f"{kind}: {three(sums['named'], 'd')} of {sums['labels'][0]}")
    for column in ("found", "ahead"):
        print(f"{column}: {three(whole.groupby('method')[column].mean(), '.3f')}")
    rates = {stream.name: real.alarm_rate(stream) for stream in filter(wanted, real.QUIET)}
    print("Alarms over the budget:", ", ".join(f"{key} {rate:.2f}" for key, rate in rates.items()))
    print(f"median {np.median(list(rates.values())):.2f}, worst {max(rates.values()):.2f}")


def main():
    def wanted(stream):
        return not stream.held_out or "--held-out" in sys.argv

    if "simulated" not in sys.argv:
        real_outbreaks(wanted)
    if "real" not in sys.argv:
        simulated_outbreaks(wanted)


if __name__ == "__main__":
    main()
