"""Two solvers that try to recover each withheld count from all that a masked report shows."""

import itertools
import json
from collections import defaultdict
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, milp

import foci
from foci.report.masking import cover, shown
from foci.scans.findings import Cluster, Findings
from foci.scans.method import largest_excess_first
from tests.builders import counts_of
from tests.report.results import METHOD, county, embedded


class Puzzle:
    """An integer program over the cells, with what result.json and the page say of their sums."""

    def __init__(self, document, page, periods, streams):
        self.ids = [row["location"] for row in document["locations"]]
        self.shape, self.streams = (len(periods), len(self.ids), len(streams)), list(streams)
        self.known, self.withheld, self.below = [], [], max(document["mask_below"], 3)
        at = {str(day): position for position, day in enumerate(periods.starts)}
        window = range(at[document["start"]], len(periods))
        if document["input"]["cases_used"] is not None:
            self.tell(self.cells(), document["input"]["cases_used"])
        for place, row in enumerate(document["locations"]):
            self.tell(self.cells(window, [place]), row["observed"], small=row["cluster"] is None)
        for cluster, chart in zip(document["clusters"], page["clusters"], strict=True):
            self.tell_cluster(cluster, chart, range(at[cluster["start"]], at[cluster["end"]] + 1))

    def cells(self, *chosen):
        axes = [list(part) for part in chosen] + [range(size) for size in self.shape[len(chosen) :]]
        cells = np.zeros(self.shape)
        cells[np.ix_(*axes)] = 1
        return cells.ravel()

    def tell(self, cells, count, small=False):
        """Zeros are shown, so a withheld sum has a case. Some are withheld only if small."""
        if count is None:
            self.withheld.append(cells)
            self.known.append((cells, 1, self.below - 1 if small else np.inf))
        else:
            self.known.append((cells, count, count))

    def tell_cluster(self, cluster, chart, span):
        places = [self.ids.index(key) for key in cluster["locations"]]
        streams = [self.streams.index(name) for name in cluster["streams"]]
        self.tell(self.cells(span, places, streams), cluster["observed"])
        self.known += [(self.cells(span, places, [one]), 1, np.inf) for one in streams]
        if places != sorted(places):  # then they are in order of excess
            for one, other in itertools.pairwise(self.cells(span, [p], streams) for p in places):
                self.known.append((one - other, 0, np.inf))
        for series in chart["series"] if chart else ():
            first, stream = (
                self.shape[0] - len(chart["times"]),
                self.streams.index(series["stream"]),
            )
            for period, count in enumerate(series["observed"], start=first):
                self.tell(self.cells([period], places, [stream]), count, period not in span)

    def recovered(self, truth):
        """The withheld sums that have only one possible value."""
        rows, low, high = map(np.array, zip(*self.known, strict=True))
        assert ((low <= rows @ truth) & (rows @ truth <= high)).all()
        distinct = np.unique(rows, axis=1, return_index=True)[1]  # cells that no sum tells apart
        facts = LinearConstraint(rows[:, distinct], low, high)

        def possible(cells, least, most):
            claim = LinearConstraint(cells[distinct], least, most)
            return milp(0 * distinct, constraints=[facts, claim], integrality=1).success

        sums = [(cells, cells @ truth) for cells in self.withheld]
        return [n for c, n in sums if not (possible(c, n + 1, np.inf) or possible(c, 0, n - 1))]


def puzzle_of(result, folder, below=5):
    document, page = foci.save(result, folder, mask_below=below, files="result.json,report.html")
    published = json.loads(document.read_text()), embedded(page.read_text("utf-8"))
    return Puzzle(*published, result.data.periods, result.data.streams)


def sparse(last):
    """Twelve places in a row with hardly a case, and then the counts `last`."""
    values = np.zeros((70, 12, 1))
    values[0, 11] = values[20, 10] = 1
    values[-1, : len(last), 0] = last
    return counts_of(values, foci.Locations("abcdefghijkl", [[x, 0] for x in range(12)]))


@pytest.mark.parametrize("method", ["gfss", "subset-aggregation"])
@pytest.mark.parametrize("last", [[4, 5, 5], [1, 1, 1, 1, 1], [4, 4, 4, 4], [5, 1]])
def test_no_count_of_a_sparse_cluster_is_recovered(last, method, tmp_path):
    result = foci.scan(sparse(last), method, calibrate=False)
    puzzle = puzzle_of(result, tmp_path)
    assert len(puzzle.withheld) >= len(last)
    assert puzzle.recovered(result.data.values.ravel()) == []


def test_the_solver_recovers_counts_from_a_careless_report(tmp_path):
    result = foci.scan(sparse([1, 1, 1, 1, 1]), calibrate=False)
    puzzle = puzzle_of(result, tmp_path)
    puzzle.tell(puzzle.cells(range(puzzle.shape[0] - 30, puzzle.shape[0]), range(5)), 5)
    assert puzzle.recovered(result.data.values.ravel()).count(1) == 5


@pytest.mark.parametrize("seed", range(6))
def test_no_count_of_a_simulated_county_is_recovered(seed, tmp_path):
    rate, cases, below = [(0.02, 2, 5), (0.1, 3, 3), (0.05, 5, 2)][seed % 3]
    method = METHOD if seed < 3 else foci.Circles(baseline="mean", max_window=3, replicates=0)
    result = foci.scan(county(rate=rate, cases=cases, seed=seed), method, calibrate=False)
    puzzle = puzzle_of(result, tmp_path, below)
    assert puzzle.withheld
    assert puzzle.recovered(result.data.values.ravel()) == []


def undoubted(worlds, checked):
    """Of pairs (what is published, the withheld counts), those that publishing gives away."""
    groups = defaultdict(list)
    for published, secrets in worlds:
        groups[published].append(secrets)
    groups = {key: np.array(group) for key, group in groups.items()}
    return [
        published
        for published, group in groups.items()
        if group.size and group.max(axis=1).min() <= checked and not np.ptp(group, axis=0).all()
    ]


@pytest.mark.parametrize(("below", "parts"), [(3, 4), (5, 3)])
def test_knowing_the_rule_for_a_total_gives_no_part_away(below, parts):
    worlds = []
    for counts in itertools.product(range(1, 3 * below + 1), repeat=parts):
        if sum(counts) >= below + parts - 1:
            hidden = cover(np.array(counts), below)
            published = (sum(counts), *np.where(hidden, -1, counts).tolist())
            worlds.append((published, np.array(counts)[hidden]))
    assert undoubted(worlds, checked=2 * below) == []


@pytest.mark.parametrize(
    ("periods", "places", "start", "scanned"),
    [(1, 3, 0, 1), (2, 1, 1, 2), (3, 1, 0, 3), (3, 1, 0, 1), (3, 1, 0, 2), (2, 2, 0, 1)],
)
def test_knowing_every_rule_gives_no_count_away(periods, places, start, scanned):
    """Every table of a small cluster is masked. Those that look alike must differ in each count."""
    worlds = []
    for cells in itertools.product(range(5), repeat=periods * places):
        values = np.reshape(cells, (periods, places, 1)).astype(float)
        members = np.flatnonzero(values[start:].any(axis=(0, 2)))
        if not len(members):
            continue
        total = values[start:].sum()
        data = counts_of(values, expected=np.full(values.shape, 0.01))
        method = foci.SubsetSums(max_window=periods, baseline="expected")
        window = (scanner := method.bind(data)).window(periods - 1)
        cluster = Cluster(members, np.zeros(1, int), start, periods - 1, total, 0.1, 1.0)
        found = Findings(1.0, [largest_excess_first(replace(cluster, window=window), window)])
        window = scanner.null.window(periods - 1, scanned)
        view = shown(foci.Result({}, False, (), scanner, window, found), 3)
        (one,) = view.clusters
        sums = [*view.observed, one.observed, *(one.series.observed[:, 0] if one.series else ())]
        truth = [*values[-scanned:].sum(axis=(0, 2)), total, *values[:, members].sum(axis=(1, 2))]
        published = str((sums, one.locations, view.account.cases_used))
        worlds.append((published, np.array(truth[: len(sums)])[np.isnan(sums)]))
    assert undoubted(worlds, checked=3) == []
