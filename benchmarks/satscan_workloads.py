"""Analyses as SaTScan's files. All have circles to 50% of the population.

daily          prospective permutation: 2,200 points, 365 days, 1,000 cases, 30-day window, weekdays
retrospective  Poisson: 413 districts, 84 months, 340 cases, 24-month window
spatial        Poisson: 3,142 US counties, COVID-19 deaths from 1 March to 15 April 2020
ellipses       the same on a projected map, with SaTScan's default ellipses
wards          retrospective uniform time: 150 single locations, 365 days, 434 cases, 100-day window
dense-...      3,000 points, 60 days at one case a point and day, 7-day window

The counties are read from FOCI_DATA. The others are simulated.
"""

import os
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

SECTIONS = {
    "Input": {
        "CaseFile": "study.cas",
        "PopulationFile": "study.pop",
        "CoordinatesFile": "study.geo",
        "CoordinatesType": 0,
        "PrecisionCaseTimes": 3,
        "StartDate": "2024/1/1",
        "EndDate": "2024/2/29",
    },
    "Analysis": {
        "AnalysisType": 4,
        "ModelType": 0,
        "ScanAreas": 1,
        "TimeAggregationUnits": 3,
        "TimeAggregationLength": 1,
    },
    "Output": {
        "ResultsFile": "results.txt",
        "MostLikelyClusterEachCentroidASCII": "y",
        "CensusAreasReportedClustersASCII": "y",
    },
    "Spatial Window": {
        "MaxSpatialSizeInPopulationAtRisk": 50,
        "UseDistanceFromCenterOption": "n",
        "MaxSpatialSizeInDistanceFromCenter": 1,
        "SpatialWindowShapeType": 0,
        "NonCompactnessPenalty": 1,
    },
    "Elliptic Scan": {"EllipseShapes": "1.5,2,3,4,5", "EllipseAngles": "4,6,9,12,15"},
    "Temporal Window": {"MaxTemporalSizeInterpretation": 1, "MaxTemporalSize": 7},
    "Space and Time Adjustments": {"AdjustForWeeklyTrends": "n"},
    "Inference": {"PValueReportType": 1, "MonteCarloReps": 999},
    "Spatial Output": {"ReportHierarchicalClusters": "y", "ReportGiniClusters": "n"},
    "Other Output": {"PrintAsciiColumnHeaders": "y"},
    "Run Options": {"NumberParallelProcesses": 2, "LogRunToHistoryFile": "n"},
    "System": {"Version": "10.3.1"},
}
PERMUTATION = {"ModelType": 2, "PopulationFile": ""}


def write_parameters(folder: Path, changes: dict) -> None:
    lines = []
    for section, keys in SECTIONS.items():
        lines += [f"[{section}]", *(f"{k}={changes.get(k, value)}" for k, value in keys.items())]
    (folder / "study.prm").write_text("\n".join(lines) + "\n")


def write_study(folder: Path, points, people, counts, dates) -> None:
    """`counts` is (locations, dates)."""
    dates = [str(date).replace("-", "/") for date in dates]
    lines = {
        "geo": (f"z{at} {x:.6f} {y:.6f}" for at, (x, y) in enumerate(points)),
        "pop": (f"z{at} {dates[0][:4]} {number:.0f}" for at, number in enumerate(people)),
        "cas": (f"z{at} {counts[at, day]} {dates[day]}" for at, day in np.argwhere(counts)),
    }
    for suffix, text in lines.items():
        (folder / f"study.{suffix}").write_text("\n".join(text) + "\n")


def sparse(folder: Path, locations: int, cases: int, dates) -> None:
    rng = np.random.default_rng(locations)
    points, people = rng.random((locations, 2)) * 100, rng.lognormal(11, 0.6, locations)
    shares = np.repeat(people / people.sum() / len(dates), len(dates))
    write_study(
        folder, points, people, rng.multinomial(cases, shares).reshape(locations, -1), dates
    )


def daily(folder: Path) -> dict:
    sparse(folder, 2200, 1000, np.datetime64("2023-01-01") + np.arange(365))
    dates = {"StartDate": "2023/1/1", "EndDate": "2023/12/31"}
    return {**PERMUTATION, **dates, "MaxTemporalSize": 30, "AdjustForWeeklyTrends": "y"}


def retrospective(folder: Path) -> dict:
    sparse(folder, 413, 340, np.datetime64("2002-01") + np.arange(84))
    dates = {"StartDate": "2002/1/1", "EndDate": "2008/12/31", "PrecisionCaseTimes": 2}
    return {**dates, "AnalysisType": 3, "TimeAggregationUnits": 2, "MaxTemporalSize": 24}


def wards(folder: Path) -> dict:
    rng, dates = np.random.default_rng(0), np.datetime64("2023-01-01") + np.arange(365)
    counts = rng.poisson(rng.lognormal(0.5, 1, (150, 1)) / len(dates), (150, len(dates)))
    write_study(folder, np.c_[np.arange(150) * 3, np.zeros(150)], np.ones(150), counts, dates)
    return {
        "StartDate": "2023/1/1",
        "EndDate": "2023/12/31",
        "PopulationFile": "",
        "AnalysisType": 3,
        "ModelType": 9,
        "MaxTemporalSize": 100,
        "UseDistanceFromCenterOption": "y",
        "MaxSpatialSizeInDistanceFromCenter": 1,
    }


def counties(folder: Path, ellipses: bool) -> dict | None:
    source = Path(os.environ.get("FOCI_DATA", "")) / "us-counties-covid"
    if not source.is_dir():
        return None
    places = pd.read_csv(source / "locations.csv", index_col="location")
    rows = pd.read_csv(source / "counts.csv.gz")
    rows = rows[(rows["stream"] == "deaths") & rows["date"].between("2020-03-01", "2020-04-15")]
    deaths = rows.groupby("location")["count"].sum().reindex(places.index, fill_value=0)
    points = places[["lat", "lon"]].to_numpy()
    if ellipses:
        from pyproj import Transformer

        points = np.transpose(Transformer.from_crs(4326, 5070).transform(*points.T)) / 1000
    write_study(folder, points, places["population"], deaths.to_numpy()[:, None], ["2020-04-15"])
    shape = {"CoordinatesType": int(not ellipses), "SpatialWindowShapeType": int(ellipses)}
    return {"StartDate": "2020/3/1", "EndDate": "2020/4/15", "AnalysisType": 1, **shape}


def dense(folder: Path, locations: int, changes: dict) -> dict:
    rng = np.random.default_rng(locations)
    points, counts = rng.random((locations, 2)) * 100, rng.poisson(1.0, (locations, 60))
    dates = np.datetime64("2024-01-01") + np.arange(60)
    write_study(folder, points, np.full(locations, 10_000), counts, dates)
    return changes


# Each writes its files and returns its parameters, or None if it has no data.
WORKLOADS = {
    "daily": daily,
    "retrospective": retrospective,
    "spatial": partial(counties, ellipses=False),
    "ellipses": partial(counties, ellipses=True),
    "wards": wards,
    "dense-permutation": partial(dense, locations=3000, changes=PERMUTATION),
    "dense-poisson": partial(dense, locations=3000, changes={}),
    "small": partial(dense, locations=100, changes={}),
}
