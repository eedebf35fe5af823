"""Simulated counties, each with and without the fact that explains its last days."""

from dataclasses import replace

import numpy as np

import foci
from foci.io.holidays import read_holidays

PLACES, PLACE = 12, 4
WEEKDAYS = np.array([1.2, 1.1, 1.0, 1.0, 1.0, 0.8, 0.9])


def _county(rng, days, last="2025-06-30"):
    """Periods, locations, and each day's factor (T, 1, 1) for its weekday."""
    periods = foci.Periods.regular("day", np.datetime64(last) - days + 1, days)
    locations = foci.Locations([f"L{i:02}" for i in range(PLACES)], rng.random((PLACES, 2)))
    return periods, locations, WEEKDAYS[periods.weekdays, None, None]


def laboratory(seed, testing=1, positivity=1):
    """About 100 tests a day in each place, 5% positive. One place changes for the last 3 days."""
    rng = np.random.default_rng([seed, 1])
    periods, locations, weekday = _county(rng, 150)
    means = weekday * rng.uniform(60, 140, (PLACES, 1))
    means[-3:, PLACE] *= testing
    chances = np.full(means.shape, 0.05)
    chances[-3:, PLACE] *= positivity
    tests = rng.poisson(means)
    return foci.Counts(rng.binomial(tests, chances), periods, locations, denominator=tests)


def holiday(seed, after=1, days=240, rise=1):
    """Clinics nearly close on each US holiday, and see 1.6 times as many on the next day.

    The counts end so many days `after` Memorial Day. One place has a `rise` on the last day.
    """
    rng = np.random.default_rng([seed, 2])
    periods, locations, weekday = _county(rng, days, np.datetime64("2025-05-26") + after)
    holidays = read_holidays("US", periods)
    means = weekday * rng.uniform(4, 12, (PLACES, 1))
    means[np.isin(periods.starts, holidays)] *= 0.2
    means[np.isin(periods.starts - 1, holidays)] *= 1.6
    means[-1, PLACE] *= rise
    return foci.Counts(rng.poisson(means), periods, locations, holidays=holidays)


def suppressed(seed, rise=1):
    """Two cases a day in each place, with 1 to 4 hidden. One place has a `rise` for 2 days."""
    rng = np.random.default_rng([seed, 3])
    periods, locations, _ = _county(rng, 90)
    means = np.full((90, PLACES, 1), 2.0)
    means[-2:, PLACE] *= rise
    counts = rng.poisson(means)
    hidden = (counts > 0) & (counts < 5)
    ranges = np.where(hidden, np.reshape([1, 4], (2, 1, 1, 1)), np.nan)
    return foci.Counts(np.where(hidden, np.nan, counts), periods, locations, ranges=ranges)


# Title -> the county of a seed, the layer that explains it, and whether it has an outbreak.
SCENES = {
    "A place triples its testing": (lambda seed: laboratory(seed, testing=3), "denominator", False),
    "A place triples its positivity": (
        lambda seed: laboratory(seed, positivity=3),
        "denominator",
        True,
    ),
    "A holiday": (lambda seed: holiday(seed, after=0), "holidays", False),
    "The day after a holiday": (holiday, "holidays", False),
    "A place triples on that day": (lambda seed: holiday(seed, rise=3), "holidays", True),
    "Counts of 1 to 4 are hidden": (suppressed, "ranges", False),
    "A place rises from 2 to 11 a day among them": (
        lambda seed: suppressed(seed, rise=5.5),
        "ranges",
        True,
    ),
}


def alarms(title, seeds, told=True):
    """How many of the counties alarm on their last day; for an outbreak, in its place."""
    county, layer, outbreak = SCENES[title]
    count = 0
    for seed in range(seeds):
        data = county(seed) if told else replace(county(seed), **{layer: None})
        result = foci.scan(data, workers=1)
        if result.alarm:
            count += not outbreak or data.locations.ids[PLACE] in result.clusters["locations"][0]
    return count


def table(seeds=200):
    yield "| Simulated county | Should alarm | Alarms without the fact | Alarms with it |"
    yield "|---|---|---:|---:|"
    for title, (_, _, outbreak) in SCENES.items():
        without, told = (alarms(title, seeds, told) / seeds for told in (False, True))
        yield f"| {title} | {'Yes' if outbreak else 'No'} | {without:.1%} | {told:.1%} |"
