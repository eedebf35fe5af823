"""`python -m benchmarks.validate_alarms`: how often the default alarms on simulated quiet data."""

import numpy as np

import foci
from benchmarks.bench_scale import simulated
from foci.alarm.threshold import Chance, Rule

DAYS, SERIES = 425, 30  # the first 60 days go into the baselines
WEEK = np.array([1.4, 1.2, 1.0, 1.0, 1.0, 0.6, 0.8])
KINDS = {
    "Sparse: 0.1 a cell": {"rate": 0.1},
    "2 a cell, overdispersed": {"rate": 2, "alpha": 15},
    "200 a cell": {"rate": 200, "alpha": 300},
    "2 a cell, with a season of ±20%": {"rate": 2, "season": 0.2},
    "20 a cell, with a season of ±40%": {"rate": 20, "season": 0.4},
}


def quiet(rng, rate, alpha=1e6, season=0.0):
    """40 locations and two streams, with weekday effects."""
    days = np.arange(DAYS)
    level = WEEK[days % 7] * (1 + season * np.sin(2 * np.pi * (days / 365 + rng.random())))
    means = rate * level[:, None, None] * rng.uniform(0.3, 1.7, (40, 2))
    return foci.Counts(
        rng.poisson(means * rng.gamma(alpha, 1 / alpha, means.shape)),
        foci.Periods.regular("day", "2024-01-01", DAYS),
        foci.Locations(map(str, range(40)), rng.random((40, 2))),
        ("a", "b"),
    )


def few_draws():
    """How often 1,200 draws of a large map pass the thresholds that only some of them give."""
    counts = (11, 60, 359)
    print("\n| Map |", " | ".join(f"{count} draws" for count in counts), "|")
    for locations, streams, rate in ((1500, 2, 0.15), (1500, 1, 5.0), (60, 40, 0.15)):
        scanner = foci.SubsetSums().bind(simulated(locations, 200, streams, rate))
        window, rng = scanner.window(199), np.random.default_rng(0)
        scores = np.array([scanner.score(scanner.simulate(window, rng)) for _ in range(1200)])
        rates = []
        for count in counts:
            samples = rng.choice(scores, (300, count))
            thresholds = [Chance(Rule(30), None, None, sample).threshold for sample in samples]
            rates.append(f"{30 * np.greater.outer(scores, thresholds).mean():.2f}")
        print(f"| {locations} by {streams}, {rate} a cell |", " | ".join(rates), "|", flush=True)


def main():
    print("| Counts | Days with an alarm, a year | Runs of such days |\n|---|---:|---:|")
    for name, kind in KINDS.items():
        years = [quiet(np.random.default_rng(seed), **kind) for seed in range(SERIES)]
        alarms = np.array([foci.replay(year)["alarm"].iloc[-365:].astype(int) for year in years])
        days, runs = alarms.sum(axis=1), (np.diff(alarms, prepend=0) == 1).sum(axis=1)
        error = 2 * days.std(ddof=1) / np.sqrt(SERIES)
        print(f"| {name} | {days.mean():.1f} ± {error:.1f} | {runs.mean():.1f} |", flush=True)


if __name__ == "__main__":
    main()
    few_draws()
