"""Sverchkov, Jiang and Cooper (2012), tables 1, 2, 4 and 5: tilings against rectangles."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np
import shapely

import foci
from benchmarks.papers import backgrounds, layout
from foci.data.grids import Grid
from foci.scans.tilings import COMPLAINTS, FREQUENCIES, FREQUENCY_RANGES, VISIT_RATE

GRID = (10, 10)
DAYS = 181
SCENARIOS = 20  # for each limit on a rectangle's cells and each number of rectangles
DOUGHNUTS = 100
COVERAGES = {"< 16%": (0, 0.16), "16-34%": (0.16, 0.35), "≥ 35%": (0.35, 2)}
_STREAMS = {"Montgomery": ("respiratory", "fever"), "Chicago": ("robbery", "burglary")}

# By frequency, then by coverage or number of sides: the paper's figures, in per cent.
PAPER_AUC = {  # DP, SR
    "low": [(95.0, 95.0), (86.3, 86.9), (97.4, 97.9)],
    "mid": [(96.0, 96.1), (98.2, 98.6), (100, 100)],
    "high": [(98.5, 98.4), (100, 100), (100, 100)],
}
PAPER_DOUGHNUT = {
    "low": [(51.5, 51.6), (52.2, 52.4), (55.2, 55.4), (55.4, 55.6)],
    "mid": [(66.9, 67.6), (80.8, 82.4), (78.4, 80.0), (88.2, 88.3)],
    "high": [(88.4, 91.6), (96.7, 97.2), (97.8, 98.1), (99.6, 99.6)],
}
PAPER_ACCURACY = {  # DP, GR, SR
    "precision": {
        "low": [(9, 12, 7), (29, 33, 27), (58, 62, 60)],
        "mid": [(32, 34, 11), (68, 66, 32), (92, 86, 56)],
        "high": [(50, 53, 15), (85, 79, 34), (91, 84, 54)],
        "very high": [(66, 51, 14), (85, 45, 26), (92, 67, 48)],
    },
    "recall": {
        "low": [(9, 10, 5), (14, 15, 11), (19, 20, 18)],
        "mid": [(39, 39, 12), (56, 55, 24), (75, 76, 43)],
        "high": [(62, 61, 14), (83, 82, 29), (92, 91, 51)],
        "very high": [(93, 93, 24), (100, 100, 62), (100, 100, 75)],
    },
}


@dataclass(frozen=True, eq=False)
class Background:
    """Counts by populated cell, and the agent model that suits them."""

    data: foci.Counts
    visit_rate: float
    complaints: dict

    def outbreaks(self, count: int, frequency: str, **where):
        return foci.simulate(
            self.data,
            count,
            model="agents",
            grid=GRID,
            duration=1,
            severity=FREQUENCY_RANGES[frequency],
            streams={name: shares["outbreak"] for name, shares in COMPLAINTS.items()},
            start=self.data.periods.start(0),
            **where,
        )

    def study(self, outbreaks, locate: str):
        model = {"model": "agents", "grid": GRID, "max_size": 10, "max_window": 1, "prior": 0.04}
        model |= {"visit_rate": self.visit_rate, "complaints": self.complaints}
        model |= {"frequencies": FREQUENCIES, "max_clusters": 100}
        methods = {"DP": foci.Tiling(**model), "SR": foci.SingleRectangle(**model)}
        if locate == "clusters":
            methods["GR"] = foci.GreedyRectangles(**model)
        return foci.evaluate(self.data, methods, outbreaks, locate=locate, workers=1)


def tables() -> Iterator[str]:
    places = {backgrounds.SIMULATED: _simulated()} | {place: _real(place) for place in _STREAMS}
    studies = {place: dict(_by_coverage(background)) for place, background in places.items()}
    rings = {place: dict(_by_sides(background)) for place, background in places.items()}
    title = "AUC of DP and SR in per cent, and DP - SR (table 1):"
    yield _table(title, "Coverage", COVERAGES, PAPER_AUC, studies, "auc")
    title = "The same for the doughnut (table 2):"
    yield _table(title, "Sides", range(1, 5), PAPER_DOUGHNUT, rings, "auc")
    for number, (measure, paper) in enumerate(PAPER_ACCURACY.items(), start=4):
        title = f"{measure.title()} of DP, GR and SR in per cent, and DP - GR (table {number}):"
        yield _table(title, "Coverage", COVERAGES, paper, studies, measure)


def _table(title: str, heading: str, levels, paper: dict, studies: dict, measure: str) -> str:
    names, digits = (["DP", "SR"], 1) if measure == "auc" else (["DP", "GR", "SR"], 0)
    rows = []
    for frequency, figures in paper.items():
        for level, theirs in zip(levels, figures, strict=True):
            row = [frequency, level, ", ".join(f"{figure:.{digits}f}" for figure in theirs)]
            for study in (by_level[frequency, level] for by_level in studies.values()):
                ours = ", ".join(f"{100 * x:.{digits}f}" for x in study.summary[measure][names])
                row.append(f"{ours} ({layout.points(study, *names[:2], measure)})")
            rows.append(row)
    return layout.table(title, ["Frequency", heading, "The paper", *studies], rows)


def _by_coverage(background: Background) -> Iterator[tuple[tuple, object]]:
    cells = len(background.data.locations)
    for frequency in FREQUENCY_RANGES:
        outbreaks = []
        for seed, (most, pieces) in enumerate(product((10, 40, 60, 100), range(1, 6))):
            outbreaks += background.outbreaks(
                SCENARIOS, frequency, shape="rectangles", size=(1, most), pieces=pieces, seed=seed
            )
        for name, (least, most) in COVERAGES.items():
            chosen = [one for one in outbreaks if least <= len(one.locations) / cells < most]
            yield (frequency, name), background.study(chosen, "clusters")


def _by_sides(background: Background) -> Iterator[tuple[tuple, object]]:
    for frequency, sides in product(PAPER_DOUGHNUT, range(1, 5)):
        rings = background.outbreaks(
            DOUGHNUTS, frequency, shape="doughnut", pieces=sides, seed=sides
        )
        yield (frequency, sides), background.study(rings, "none")


def _simulated() -> Background:
    """Each area's residents are spread evenly over it, and visit as the model says they do."""
    import geopandas

    places = backgrounds.allegheny_map()
    frame = geopandas.read_file(backgrounds.folder() / "allegheny/areas.geojson")
    areas = shapely.make_valid(frame.set_index("location").geometry[list(places.ids)].to_numpy())
    west, south, east, north = shapely.total_bounds(areas)
    x, y = np.meshgrid(np.linspace(west, east, GRID[1] + 1), np.linspace(south, north, GRID[0] + 1))
    cells = shapely.box(x[:-1, :-1], y[:-1, :-1], x[1:, 1:], y[1:, 1:])
    shares = shapely.area(shapely.intersection(cells[..., None], areas)) / shapely.area(areas)
    population = (shares @ places.population).round()
    rates = population[..., None] * VISIT_RATE * [each["other"] for each in COMPLAINTS.values()]
    values = np.random.default_rng(2012).poisson(rates, (DAYS, *rates.shape))
    return Background(_on_cells(values, population), VISIT_RATE, dict(COMPLAINTS))


def _real(place: str) -> Background:
    """Two streams stand for cough and fever, and the rest for other complaints."""
    data = backgrounds.real(place)
    named = data.values[-DAYS:, :, [data.streams.index(name) for name in _STREAMS[place]]]
    values = np.dstack([named, data.values[-DAYS:].sum(axis=2) - named.sum(axis=2)])
    grid, population = Grid.over(data.locations, GRID), data.locations.population
    shares = values.sum(axis=(0, 1)) / values.sum()
    return Background(
        _on_cells(np.moveaxis(grid.total(values.swapaxes(0, 1)), 2, 0), grid.total(population)),
        values.sum() / DAYS / population.sum(),
        {
            name: {"outbreak": each["outbreak"], "other": share}
            for (name, each), share in zip(COMPLAINTS.items(), shares, strict=True)
        },
    )


def _on_cells(values: np.ndarray, population: np.ndarray) -> foci.Counts:
    """From (days, rows, columns, complaints) and (rows, columns)."""
    row, column = np.nonzero(population)
    ids = [f"r{r}c{c}" for r, c in zip(row, column, strict=True)]
    cells = foci.Locations(ids, np.c_[column, row], population=population[row, column])
    periods = foci.Periods.regular("day", "2005-01-01", DAYS)
    return foci.Counts(values[:, row, column] * 1.0, periods, cells, tuple(COMPLAINTS))
