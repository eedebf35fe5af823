"""Simulated streams for the benchmarks of trees."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np

import foci
from foci.data.periods import Periods
from foci.io.trees import with_tree

WEEKDAYS = np.array([1.2, 1.05, 1.0, 1.0, 1.0, 0.85, 0.9])


def codes(count: int) -> list[str]:
    """Names in the form of ICD-10: five to a category, and ten categories to a block."""
    return [f"{chr(65 + at // 500)}{at // 5 % 100:02}.{at % 5}" for at in range(count)]


def rates(count: int, rng) -> np.ndarray:
    """Cases a period. The median code has one in five periods, and a few have tens in each."""
    return rng.lognormal(np.log(0.2), 1.5, count)


def counts(values, names, unit="day", tree=None) -> foci.Counts:
    periods, places = values.shape[:2]
    points = np.random.default_rng(0).random((places, 2))
    step = 7 if unit == "week" else 1
    starts = np.datetime64("2020-01-06") + step * np.arange(periods)
    values.flags.writeable = False
    data = foci.Counts(
        values,
        Periods(unit, starts, starts + step - 1),
        foci.Locations(map(str, range(places)), points),
        names,
    )
    return with_tree(data, tree)


def visits(means: np.ndarray, days: int, rng, rough: bool = False) -> np.ndarray:
    """(T, 1, M) with weekdays, and days on which all codes are 5% busier or quieter.

    rough: each code also drifts by about 20%, and a fifth of its visits are counted twice.
    """
    level = WEEKDAYS[np.arange(days) % 7] * rng.gamma(400, 1 / 400, days)
    drift = np.zeros((days, len(means)))
    for day in range(1, days if rough else 0):
        drift[day] = 0.95 * drift[day - 1] + rng.normal(0, 0.06, len(means))
    values = rng.poisson(np.outer(level, means) * np.exp(drift))
    if rough:
        values += rng.binomial(values, 0.2)
    return values[:, None].astype(np.float64)


def salmonella() -> foci.Counts:
    folder = Path(os.environ["FOCI_DATA"]) / "health" / "germany-gastro"
    return foci.read(folder / "counts.csv.gz", folder / "locations.csv").select("salmonella")


def serotypes(data: foci.Counts, rng, count: int = 100) -> foci.Counts:
    """The cases, each given a serotype at random. The k-th has a share of 1 / k^1.5."""
    shares = np.arange(1, count + 1) ** -1.5
    values = np.zeros((*data.values.shape[:2], count))
    cells = np.nonzero(data.values[..., 0] > 0)
    values[cells] = rng.multinomial(data.values[..., 0][cells].astype(int), shares / shares.sum())
    values.flags.writeable = False
    return replace(data, values=values, streams=[f"type {k + 1:03}" for k in range(count)])
