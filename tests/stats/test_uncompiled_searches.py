"""With NUMBA_DISABLE_JIT=1, the frequentist and grid scans give what their compiled code gives."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import foci
from foci.stats.random_counts import draw_multinomial
from foci.stats.subset_search import SubsetSearch, starting_points
from tests.builders import counts_of, scattered

_MEAN = {"baseline": "mean", "baseline_length": 8, "max_window": 2}
_FEW = {**_MEAN, "replicates": 9}
METHODS = [
    (2, 2.0, foci.Circles(**_FEW)),
    (2, 2.0, foci.Circles(**_FEW, combine="aggregation")),
    (1, 2.0, foci.Circles(**_FEW, rates="both", ellipses={2: 2}, max_size=6)),
    (1, 0.02, foci.Circles(replicates=9, score="permutation", analysis="retrospective")),
    (2, 2.0, foci.SubsetScan(**_FEW, max_size=5)),
    (2, 2.0, foci.SubsetScan(**_FEW, max_size=5, combine="aggregation")),
    (2, 2.0, foci.Rectangles(**_FEW, grid=(3, 4))),
    (2, 2.0, foci.BayesRectangles(**_MEAN, grid=(3, 4))),
    (1, 2.0, foci.Tiling(**_MEAN, grid=(3, 4), severities=1)),
    (1, 2.0, foci.SingleRectangle(**_MEAN, grid=(3, 4), severities=1)),
    (1, 2.0, foci.GreedyRectangles(**_MEAN, grid=(3, 4), severities=1)),
]


def answers():
    rng, found = np.random.default_rng(0), []
    for streams, rate, method in METHODS:
        values = rng.poisson(rate, (20, 12, streams))
        values[-1, :2] += 6
        result = foci.scan(
            counts_of(values, scattered(12, rng)), method, calibrate=False, workers=1
        )
        maxima = getattr(result._findings, "maxima", None)
        found.append([result.score, *result.clusters.observed, *([] if maxima is None else maxima)])
    counts, baselines = rng.poisson(2.5, (1, 8, 4)).astype(float), np.full((1, 8, 4), 2.0)
    for kulldorff in (False, True):  # the alternations
        search = SubsetSearch([np.arange(8)], kulldorff, starting_points(6, 4, rng), 1)
        found.append([search.best(counts, baselines, np.zeros(4)).score])
    drawn = np.zeros((120, 2), np.uint16)
    draw_multinomial(np.array([6000, 6000]), np.ones(120), rng, drawn)
    return [*found, drawn.ravel().tolist()]


def test_plain_python_gives_the_same_answers():
    program = f"import json, runpy; print(json.dumps(runpy.run_path({__file__!r})['answers']()))"
    plain = subprocess.run(
        [sys.executable, "-W", "error::RuntimeWarning", "-c", program],
        env={**os.environ, "NUMBA_DISABLE_JIT": "1"},
        cwd=Path(__file__).parents[2],
        capture_output=True,
        text=True,
    )
    assert not plain.returncode, plain.stderr
    for mine, compiled in zip(json.loads(plain.stdout), answers(), strict=True):
        assert mine == pytest.approx(compiled, rel=1e-9)
