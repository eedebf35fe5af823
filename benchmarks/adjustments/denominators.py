"""Time to detect in emergency visits, with and without all visits as the denominator."""

from dataclasses import replace
from unittest.mock import patch

import numpy as np

import foci
from benchmarks.health import simulated
from benchmarks.health.backgrounds import path_of

STREAMS = {
    "france-ed": ["covid_suspected"],
    "chile-ed": ["upper_respiratory", "bronchitis", "pneumonia", "influenza"],
}
# Chile has 125 weeks, so the protocol's 104 of history would leave too few for a threshold.
_RULES = {"week": replace(simulated.RULES["week"], history=52)}


class AmongVisits(simulated.Injected):
    """An outbreak whose cases are visits too."""

    def added_to(self, data):
        injected = super().added_to(data)
        stop = len(injected.periods)
        added = np.nan_to_num(injected.values - data.values[:stop])
        return injected.with_values(injected.values, denominator=injected.denominator + added)


def compare(data, count):
    """(2, count): times to detect without the denominator, and with it."""
    plain = replace(data, denominator=None)
    rules = simulated.RULES[data.periods.unit]
    strength = simulated.strength_for(simulated.Detector(rules.permutation, plain, False), plain)
    drawn = simulated.outbreaks(plain, count, strength, seed=14)
    among = [AmongVisits(**vars(outbreak)) for outbreak in drawn]
    return np.array(
        [
            simulated.Detector(foci.SubsetSums(), counts).trials(outbreaks, overlap=False)[0]
            for counts, outbreaks in ((plain, drawn), (data, among))
        ]
    )


def table(count=200):
    yield "| Background | Time without `all_visits` | With it | Difference | Missed without, with |"
    yield "|---|---:|---:|---|---|"
    for folder, streams in STREAMS.items():
        path = path_of(f"health/{folder}")
        whole = foci.read(path / "counts.csv.gz", path / "locations.csv", denominator="all_visits")
        unit = whole.periods.unit
        for stream in streams:
            with patch.dict(simulated.RULES, _RULES):
                times = compare(whole.select(stream), count)
            missed = (times > simulated.RULES[unit].length).mean(axis=1)
            without, told = times.mean(axis=1)
            margin = 1.96 * np.diff(times, axis=0).std(ddof=1) / np.sqrt(count)
            yield (
                f"| {folder}: {stream} | {without:.2f} {unit}s | {told:.2f} "
                f"| {told - without:+.2f} ± {margin:.2f} | {missed[0]:.0%}, {missed[1]:.0%} |"
            )
