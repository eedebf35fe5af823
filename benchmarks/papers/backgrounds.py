"""The counts that stand in for the papers' own, which are not public."""

import os
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

import foci

WARM_UP = 84  # days that Neill (2011) leaves to the baselines

# Neill (2011), section 3.1: the mean and standard deviation of the county's daily counts.
ALLEGHENY = {"cough": (44.0, 12.1), "nausea": (25.9, 7.0)}
_PEAK_DAYS = (45, 74)  # in February and March
_WEEKDAYS = np.array([1.1, 1.02, 0.98, 0.96, 0.96, 0.96, 1.02])
_FILES = {
    "Montgomery": "montgomery-ems/counts.csv",
    "Chicago": "chicago-crime/counts.csv.gz",
}
_PAIRS = {"Montgomery": ("respiratory", "vomiting"), "Chicago": ("assault", "burglary")}
SIMULATED = "Allegheny (simulated)"
PLACES = (SIMULATED, *_FILES)


def folder() -> Path:
    path = Path(os.environ.get("FOCI_DATA", ""))
    if not all((path / name).exists() for name in (*_FILES.values(), "allegheny")):
        raise foci.InputError(
            "Set FOCI_DATA to a folder that holds allegheny, montgomery-ems and chicago-crime. "
            "docs/evidence/papers.md describes them."
        )
    return path


@cache
def real(place: str) -> foci.Counts:
    counts = folder() / _FILES[place]
    return foci.read(counts, counts.with_name("locations.csv"))


def allegheny_map() -> foci.Locations:
    areas = pd.read_csv(folder() / "allegheny/locations.csv", dtype={"location": str})
    population = areas["population_in_county"]
    return foci.Locations(
        areas["location"], areas[["lon", "lat"]], geographic=True, population=population
    )


@cache
def allegheny() -> foci.Counts:
    """Two years with the paper's means and variances, in proportion to each area's population.

    Two thirds of the variance beyond Poisson's and the weekdays' is a season. The rest is a
    county-wide factor, drawn anew each day.
    """
    rng, places = np.random.default_rng(2011), allegheny_map()
    periods = foci.Periods.regular("day", "2004-01-01", 731)
    mean, deviation = np.array(list(ALLEGHENY.values())).T
    spare = (deviation**2 - mean) / mean**2 - _WEEKDAYS.var()
    phase = 2 * np.pi * (np.arange(len(periods))[:, None] - _PEAK_DAYS) / 365.25
    level = mean * (1 + np.sqrt(4 / 3 * spare) * np.cos(phase)) * _WEEKDAYS[periods.weekdays, None]
    level *= rng.gamma(3 / spare, spare / 3, level.shape)
    values = rng.poisson(level[:, None] * (places.population / places.population.sum())[:, None])
    return foci.Counts(values * 1.0, periods, places, tuple(ALLEGHENY))


def two_streams(place: str) -> foci.Counts:
    """The place's stand-ins for the papers' cough and nausea, under those names."""
    if place == SIMULATED:
        return allegheny()
    return replace(real(place).select(_PAIRS[place]), streams=tuple(ALLEGHENY))


def slopes(data: foci.Counts) -> dict[str, float]:
    """For each stream, the slope that is to its Poisson noise what 1 is to the paper's."""
    means = data.values.sum(axis=1).mean(axis=0)
    return {
        stream: float(np.sqrt(mean / ALLEGHENY[stream][0]))
        for stream, mean in zip(data.streams, means, strict=True)
    }


def outbreaks(data: foci.Counts, count: int, **settings):
    """The linear outbreaks of Neill (2011): 14 days, with a slope of 1 in each stream."""
    paper = {"model": "linear", "duration": 14, "severity": 1.0}
    paper |= {"start": data.periods.start(WARM_UP)}
    if "streams" not in settings:
        paper["streams"] = slopes(data)
    return foci.simulate(data, count, **paper | settings)
