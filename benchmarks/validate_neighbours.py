"""How well the default method names the locations of simulated outbreaks, by neighbourhood.

    python -m benchmarks.validate_neighbours [OUTBREAKS]

Each outbreak has a new map of 300 random locations, with one of two networks. "Valleys" are 12 long
rivers, each through the locations of one strip of the map. The "tree" joins all locations by the
shortest links, so it differs little from straight lines. The outbreak raises the rate from 2 to 5
cases a day, for three days, in 8 locations: a path along the network, or a circle that ignores it.
Overlap is the number of locations that are in both the outbreak and the first cluster, over the
number that are in either. Each outbreak is scanned with and without the links.
"""

import sys

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import minimum_spanning_tree, shortest_path

import foci
from foci.io.places.links import with_neighbours

LOCATIONS, AFFECTED, DAYS, QUIET_DAYS, USUAL, RAISED = 300, 8, 3, 60, 2.0, 5.0
VALLEYS = 12


def valleys(places: foci.Locations):
    x, y = places.coordinates.T
    strips = np.floor(y * VALLEYS)
    order = np.lexsort((x, strips))
    links = np.stack([order[:-1], order[1:]])[:, np.diff(strips[order]) == 0]
    return coo_array((np.ones(links.shape[1]), links), (len(places),) * 2).tocsr()


def tree(places: foci.Locations):
    everyone = np.arange(len(places))
    return minimum_spanning_tree(places.distances(everyone[:, None], everyone))


def stretch(network, rng: np.random.Generator) -> list[int]:
    """A random path along the network."""
    steps, before = shortest_path(
        network, directed=False, unweighted=True, return_predecessors=True
    )
    start, end = rng.choice(np.argwhere(steps == AFFECTED - 1))
    path = [end]
    while path[-1] != start:
        path.append(before[start, path[-1]])
    return path


def overlaps(seed: int, joining, shape: str) -> dict[str, float]:
    rng = np.random.default_rng(seed)
    places = foci.Locations(range(LOCATIONS), rng.random((LOCATIONS, 2)))
    network = joining(places)
    links = pd.DataFrame(dict(zip(("from", "to"), network.nonzero(), strict=True)))
    struck = stretch(network, rng) if shape == "path" else places.neighbours(AFFECTED)[0]
    means = np.full((QUIET_DAYS + DAYS, LOCATIONS, 1), USUAL)
    means[-DAYS:, struck] = RAISED
    values, periods = rng.poisson(means), foci.Periods.regular("day", "2024-01-01", len(means))
    truth, found = set(map(str, struck)), {}
    for name, locations in {"without": places, "with": with_neighbours(places, links)[0]}.items():
        clusters = foci.scan(foci.Counts(values, periods, locations), calibrate=False).clusters
        named = set(clusters.locations[0] if len(clusters) else ())
        found[name] = len(named & truth) / len(named | truth)
    return found | {"gain": found["with"] - found["without"]}


def main() -> None:
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 200
    for joining, shape in [(valleys, "path"), (tree, "path"), (valleys, "circle")]:
        table = pd.DataFrame(overlaps(seed, joining, shape) for seed in range(count))
        print(f"Overlap with {count} outbreaks, each a {shape}; the network is {joining.__name__}")
        print(table.agg(["mean", "sem"]).round(3).to_string(), flush=True)


if __name__ == "__main__":
    main()
