"""`FOCI_DATA=folder python -m benchmarks.health [--held-out]`: the tables of the validation page.

Without `--held-out` it leaves out the backgrounds that are kept apart from the choice of defaults.
"""

import sys

import numpy as np

import foci
from benchmarks.health.backgrounds import HEALTH, STEADY
from benchmarks.health.labelled import labelled_streams, named
from benchmarks.health.protocol import RULES, Detector, outbreaks, strength_for

OUTBREAKS = 300
DEFAULT = foci.SubsetSums()
GAMMA = foci.SubsetSums(
    baseline="regional",
    max_window=5,
    max_size=30,
    sparsity=(0.5, 0.75, 1),
    severities={0.08: 2, 0.3: 4, 1: 4, 2.5: 3, 6: 2, 15: 2, 40: 1},
)  # the default of version 0.1


def compare(background):
    """The ratios of the default's and the Gamma model's time, and the default's alarm rate."""
    data = background.read()
    rules = RULES[data.periods.unit]
    detectors = Detector(rules.permutation, data, limit_size=False), Detector(DEFAULT, data)
    drawn = outbreaks(data, OUTBREAKS, strength_for(detectors[0], data), seed=2026)
    trials = np.array([one.trials(drawn) for one in (*detectors, Detector(GAMMA, data))])
    times, overlaps = trials.mean(axis=2).T
    misses = (trials[:, 0] > rules.length).mean(axis=1)
    history = foci.replay(data).dropna(subset="alarm")
    rate = history["alarm"].mean() * rules.false_alarm_every
    cells = [
        background.name + " (held out)" * background.held_out,
        f"{times[0]:.1f} {data.periods.unit}s",
        *(f"{ratio:.2f}" for ratio in times[1:] / times[0]),
        *(" / ".join(f"{share:.0%}" for share in shares) for shares in (misses, overlaps)),
        f"{rate:.2f}",
        f"{history['score'].median():.1f}",
    ]
    print("|", " | ".join(cells), "|", flush=True)
    return *(times[1:] / times[0]), rate


def main():
    apart = {one.stream for one in HEALTH if one.held_out and "--held-out" not in sys.argv}
    print(
        "| Background | Permutation | Default | Gamma | Misses | Overlap | Alarms | Median score |"
    )
    print("|---|---:|---:|---:|---|---|---:|---:|")
    rows = np.array([compare(one) for one in HEALTH if one.stream not in apart])
    default, gamma = np.exp(np.log(rows[:, :2]).mean(axis=0))
    rate = np.median(rows[:, 2])
    print(f"| Geometric mean; median | | {default:.2f} | {gamma:.2f} | | | {rate:.2f} | |")
    for background in STEADY:
        compare(background)
    print("\n| Stream | Alarms | Runs | Named | By the first cluster | Missed |")
    print("|---|---:|---:|---:|---:|---|")
    for folder, stream in labelled_streams():
        if stream not in apart:
            rate, runs, ranks = named(folder, stream, DEFAULT)
            missed = [name for name, rank in ranks.items() if not rank]
            counts = f"{len(ranks) - len(missed)} of {len(ranks)} | {list(ranks.values()).count(1)}"
            rates = f"{rate:.2f} | {runs:.2f}"
            print(f"| {folder}: {stream} | {rates} | {counts} | {', '.join(missed)} |", flush=True)


if __name__ == "__main__":
    main()
