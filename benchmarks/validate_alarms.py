"""`python -m benchmarks.validate_alarms`: how often the default alarms on simulated quiet data."""

import numpy as np

import foci

DAYS, SERIES = 425, 30  # the first 60 days go into baselines and the first threshold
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
