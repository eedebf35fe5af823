"""The default method's two kernels, beside what the processor can do.

The processor's peak is measured by a loop of independent multiply-adds on numbers in its first
cache. A kernel's least time is its own additions and multiplications at that rate; a fused pair
counts as one, and so does a division, although it takes about nine times as long.
"""

import numba
import numpy as np

import foci
from benchmarks.bench_scale import simulated
from benchmarks.harness import Ratio, seconds

_ROUNDS, _WIDTH = 20_000, 512
# Counted from the source, for one lane. A logarithm is 15 operations.
_SUM_STEP = 9  # a rank of a centre: three inwards, and six outwards for the local scores
_EMPTY_CELL, _STRUCK_CELL, _FOLLOW = 23, 80, 12  # a period of a course


@numba.njit(fastmath=True)
def multiply_adds(x):
    for _ in range(_ROUNDS):
        for i in range(len(x)):
            a = x[i]
            b, c, d = a * 0.5 + 0.1, a * 0.25 + 0.2, a * 0.125 + 0.3
            x[i] = ((b * c + d) * (c * d + b) + (d * b + c)) * 0.3 + 0.01


def measure():
    numbers = np.full(_WIDTH, 0.1)
    operation = seconds(lambda: multiply_adds(numbers), 5) / (_ROUNDS * _WIDTH * 8)
    data, method = simulated(3300, 60, 1), foci.SubsetSums(outbreaks="one")
    scanner = method.bind(data)
    window = scanner.window(59)
    ratios, summer = scanner._sudden_ratios(window).reshape(3300, -1), scanner._summer(len(window))
    locations, severities, windows = len(ratios), len(method.severities), len(window)
    steps = ratios.size * len(method.sparsity) * method.max_size
    taken, least = seconds(lambda: summer.local_scores(ratios), 20), steps * _SUM_STEP * operation
    yield Ratio("Subset sums / their arithmetic at the peak", taken * 1e3, least * 1e3, unit="ms")
    fits, follows = (
        severities * windows * (windows + 1) / 2 + windows,
        severities * windows * (windows - 1) / 2,
    )
    struck = (window.counts > 0).mean()
    least = locations * (fits * (_EMPTY_CELL + struck * _STRUCK_CELL) + follows * _FOLLOW)
    taken = seconds(lambda: scanner._sudden_ratios(window), 20)
    what = "Likelihood ratios / their arithmetic at the peak"
    yield Ratio(what, taken * 1e3, least * operation * 1e3, unit="ms")
