"""How soon the scan of many streams finds simulated outbreaks, and how often it alarms without."""

from dataclasses import replace

import numpy as np

import foci
from benchmarks.trees import simulated as made
from foci.data.trees import ROOT
from foci.scans.method import Run

SEEDS = 20
HISTORY, QUIET, DURATION = 120, 900, 14  # days


def serotypes() -> None:
    """Real salmonella in 100 simulated serotypes, with 15, 45 and 35 more cases of a rare one."""
    whole = made.salmonella()
    people = whole.locations.population / whole.locations.population.sum()
    found = first = 0
    for seed in range(SEEDS):
        rng = np.random.default_rng(seed)
        stop = int(rng.integers(160, len(whole.periods)))
        data = made.serotypes(whole.span(stop - 160, stop), rng)
        values, rare = data.values.copy(), int(rng.integers(50, 100))
        values[-3:, :, rare] += rng.multinomial([15, 45, 35], people)
        start = data.periods.start(-3)
        signals = foci.replay(replace(data, values=values), start=start, each="signal", workers=1)
        own = signals[[data.streams[rare] == streams[0] for streams in signals["streams"]]]
        found += len(own) == 1 and own["first_seen"].iloc[0] <= data.periods.start(-2)
        first += len(own) == 1 and own["first_seen"].iloc[0] == start
    print(f"One signal by its second week in {found} of {SEEDS}; in its first week in {first}")

    recent = whole.span(len(whole.periods) - 364, len(whole.periods))
    rng, start = np.random.default_rng(0), recent.periods.start(104)
    flat = np.outer(np.nansum(recent.values, axis=(1, 2)), people)[..., None]
    calm = replace(recent, values=rng.poisson(flat.mean(axis=0), flat.shape).astype(float))
    for label, data in (("real totals", recent), ("simulated totals", calm)):
        found = foci.replay(made.serotypes(data, rng), start=start, each="cluster", workers=1)
        alarms = found[found["alarm"]]
        weeks, own = (a["date"].nunique() for a in (alarms, alarms[alarms["event"] != ROOT]))
        print(f"Without it, {label}: an alarm in {weeks} of 260 weeks, on a serotype in {own}")
    weeks = foci.replay(recent, start=start, workers=1)
    print(f"The real totals as one stream: {weeks['alarm'].sum()} alarms; the budget is 20")


def outbreak(means: np.ndarray, width: int, rng) -> tuple[np.ndarray, np.ndarray]:
    """Codes, and (14, width) their extra cases, which grow to 6 standard deviations of a day."""
    first = int(rng.integers(len(means) // width)) * width
    own = np.arange(first, first + width)
    peak = max(6 * np.sqrt(means[own].sum()), 3)
    shares = means[own] / means[own].sum()
    return own, rng.poisson(np.outer(np.arange(1, DURATION + 1) / DURATION * peak, shares))


def days_to_detect(
    scanner, threshold: float, own: np.ndarray, cases: np.ndarray, start: int
) -> int:
    """The first day on which an alarm holds one of the codes; 15 if there is none."""
    values = scanner.data.values[: start + DURATION].copy()
    values[start:, 0, own] += cases
    scanner = scanner.with_counts(scanner.data.span(0, start + DURATION).with_values(values))
    for day in range(DURATION):
        window = scanner.window(start + day)
        if scanner.score(window) > threshold:
            for cluster in scanner.find(window, Run(threshold=threshold)).clusters:
                small = len(cluster.streams) <= 50
                if cluster.score > threshold and small and np.isin(cluster.streams, own).any():
                    return day + 1
    return DURATION + 1


def siblings(codes: int = 500, trials: int = 100) -> None:
    """At thresholds that give one false alarm in 100 quiet days."""
    rng = np.random.default_rng(1)
    means = made.rates(codes, rng)
    values = made.visits(means, HISTORY + QUIET, rng)
    cases = {width: [outbreak(means, width, rng) for _ in range(trials)] for width in (5, 1)}
    starts = rng.integers(HISTORY, 2 * HISTORY, trials).tolist()
    for tree in ("codes", None):
        data = made.counts(values, made.codes(codes), tree=tree)
        days = foci.replay(data, start=data.periods.start(HISTORY), workers=1)
        scanner, threshold = foci.SubsetSums().bind(data), np.quantile(days["score"], 0.99)
        print(f"tree={tree}: {days['alarm'].sum()} alarms in {QUIET} quiet days; the budget is 30")
        for width, own in cases.items():
            pairs = zip(own, starts, strict=True)
            delays = [days_to_detect(scanner, threshold, *one, start) for one, start in pairs]
            error = np.std(delays) / np.sqrt(trials)
            print(f"  a rise of {width} codes: {np.mean(delays):.2f} days (± {error:.2f})")
