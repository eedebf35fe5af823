"""How often the null's largest score reaches an observed one."""

import math

import numpy as np

from foci.support.arrays import Floats

_TIE = 1e-9  # scores this close, relative to their size, are equal


def monte_carlo_p(score: float, maxima: Floats) -> float:
    """(1 + the replicates that score at least as high) / (1 + all replicates)."""
    as_high = int((maxima >= score - _TIE * max(score, 1.0)).sum())
    return (1 + as_high) / (1 + len(maxima))


def gumbel_p(score: float, maxima: Floats) -> float | None:
    """The tail of a Gumbel distribution with the maxima's mean and variance; None if all tie.

    It reaches below 1 / (1 + replicates), where a Monte Carlo p-value stops.
    """
    if len(maxima) < 2 or np.ptp(maxima) <= _TIE:
        return None
    scale = float(maxima.std(ddof=1)) * math.sqrt(6) / math.pi
    reduced = (score - float(maxima.mean())) / scale + np.euler_gamma
    return -math.expm1(-math.exp(-min(max(reduced, -10.0), 700.0)))
