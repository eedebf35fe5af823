"""A simulated county, with an outbreak planted along a river."""

import json
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from foci.data.counts import Counts
from foci.data.locations import Locations
from foci.data.periods import Periods
from foci.support.arrays import Floats, Integers

TITLE = "A county simulated by foci"
_AREAS = 80
_DAYS = 181
_OUTBREAK_DAYS = 4
_RATES = {"cough": 2.0e-4, "fever": 1.2e-4, "nausea": 0.9e-4}  # visits for a person and day
_WEEKDAYS = np.array([1.25, 1.1, 1.0, 1.0, 0.95, 0.8, 0.9])
_AGE_GROUPS = ["child", "adult", "senior"]
_USUAL_AGES, _ILL_AGES = [0.25, 0.5, 0.25], [0.65, 0.25, 0.1]
_RIVER = [(-0.5, -0.36), (-0.1, -0.12), (0.15, 0.14), (0.52, 0.3)]
_STEMS = ["Alder", "Birch", "Cedar", "Elm", "Fern", "Hazel", "Ivy", "Maple", "Oak", "Willow"]
_ENDINGS = ["brook", "dale", "field", "ford", "gate", "hill", "mere", "wood"]


@dataclass(frozen=True, eq=False)
class County:
    """Counts that include an outbreak of nausea in `affected`, from the period `start` on."""

    data: Counts
    affected: Integers
    start: int

    def outbreak_table(self) -> pd.DataFrame:
        periods = self.data.periods
        return pd.DataFrame(
            {
                "id": "simulated-1",
                "type": "waterborne",
                "location": [self.data.locations.ids[position] for position in self.affected],
                "start": periods.start(self.start),
                "end": periods.end(-1),
            }
        )

    def visits(self, rng: np.random.Generator) -> pd.DataFrame:
        """The same counts as a line list. The outbreak's patients are mostly children."""
        data, counts = self.data, self.data.values.astype(np.int64)
        period, place, stream = np.indices(counts.shape).reshape(3, -1).repeat(counts.ravel(), 1)
        ill = (period >= self.start) & np.isin(place, self.affected) & (stream == len(_RATES) - 1)
        usual, young = (rng.choice(_AGE_GROUPS, len(ill), p=p) for p in (_USUAL_AGES, _ILL_AGES))
        return pd.DataFrame(
            {
                "visit_id": [f"V{number + 1:05}" for number in range(len(ill))],
                "date": data.periods.starts[period],
                "location": np.array(data.locations.ids)[place],
                "stream": np.array(data.streams)[stream],
                "age_group": np.where(ill, young, usual),
            }
        )

    def geojson(self) -> str:
        places = self.data.locations
        columns: tuple[Any, ...] = (places.ids, places.names, places.population, places.shapes)
        features = [
            {
                "type": "Feature",
                "properties": {"location": key, "name": name, "population": int(people)},
                "geometry": shape.__geo_interface__,
            }
            for key, name, people, shape in zip(*columns, strict=True)
        ]
        return json.dumps({"type": "FeatureCollection", "name": TITLE, "features": features})


def simulated_county(rng: np.random.Generator) -> County:
    """Half a year of daily visits, with weekdays, a winter peak and overdispersion."""
    areas = _areas(rng)
    centres = shapely.get_coordinates(shapely.centroid(areas))
    town = np.exp(-2.0 * (centres**2).sum(axis=1))
    population = (4000 + 14000 * town * rng.uniform(0.6, 1.4, _AREAS)).round()
    names = rng.permutation(["".join(parts) for parts in product(_STEMS, _ENDINGS)])
    locations = Locations(
        [f"A{number + 1:02}" for number in range(_AREAS)],
        _in_degrees(centres),
        geographic=True,
        names=names,
        population=population,
        shapes=shapely.transform(areas, _in_degrees),
    )
    periods = Periods.regular("day", "2025-01-01", _DAYS)
    winter = 1 + np.outer(np.cos(2 * np.pi * (np.arange(_DAYS) - 30) / 365), [0.3, 0.2, 0.05])
    by_day = winter * _WEEKDAYS[periods.weekdays, None] * list(_RATES.values())
    means = by_day[:, None, :] * population[:, None]
    means *= rng.gamma(40.0, 1 / 40.0, means.shape)
    crossed = shapely.length(shapely.intersection(areas, shapely.LineString(_RIVER)))
    affected, start = np.flatnonzero(crossed > 0.04), _DAYS - _OUTBREAK_DAYS
    means[start:, affected, -1] *= np.linspace(2.0, 6.5, _OUTBREAK_DAYS)[:, None]
    return County(
        Counts(rng.poisson(means) * 1.0, periods, locations, tuple(_RATES)), affected, start
    )


def _areas(rng: np.random.Generator) -> NDArray[np.object_]:
    """An uneven outline around the origin, cut into areas that are numbered from the north."""
    angles = np.linspace(0, 2 * np.pi, 90, endpoint=False)
    waves = np.arange(2, 9)[:, None]
    radii = 1 + (0.13 / waves * np.sin(waves * angles + rng.uniform(0, 7, waves.shape))).sum(axis=0)
    outline = shapely.Polygon(np.c_[1.2 * radii * np.cos(angles), 0.85 * radii * np.sin(angles)])
    seeds = rng.uniform(-1.2, 1.2, (20 * _AREAS, 2))
    seeds = seeds[shapely.contains_xy(outline, *seeds.T)][:_AREAS]
    for _ in range(6):  # moving each seed to its area's middle evens the areas out
        cells = shapely.voronoi_polygons(shapely.multipoints(seeds), extend_to=outline)
        areas = shapely.intersection(shapely.get_parts(cells), outline)
        seeds = shapely.get_coordinates(shapely.centroid(areas))
    return np.array(areas[np.argsort(-seeds[:, 1])], dtype=object)


def _in_degrees(points: Floats) -> Floats:
    """The county lies in the open Atlantic, so that nobody takes it for a real one."""
    degrees: Floats = (points * [0.26, 0.2] + [-40.0, 40.0]).round(5)
    return degrees
