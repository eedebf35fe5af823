"""A bootstrap of detection that allows for the luck in the thresholds, as well as the outbreaks."""

import numpy as np

from foci.study.metrics import thresholds
from foci.support.arrays import Floats, Integers

_RESAMPLES = 1000
_BLOCK = 7  # periods that are resampled together, since neighbouring scores are correlated


def resampled_detection(
    scores: Floats, background: Floats, misses: Integers, every: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """The mean days and the share detected (methods, resamples); all methods get the same draws.

    `scores` is (methods, outbreaks, days) and `background` is (methods, periods). The last method
    is the control, whose threshold is known. `misses` are the days that each miss counts as.
    """
    count = background.shape[1]
    best = np.fmax.accumulate(scores, axis=-1)
    days, detected = np.empty((2, len(best), _RESAMPLES))
    for draw in range(_RESAMPLES):
        blocks = rng.integers(count, size=(count // _BLOCK + 1, 1)) + np.arange(_BLOCK)
        limits = thresholds(background[:, blocks.ravel()[:count] % count], every)
        limits[-1] = 1 - 1 / every
        chosen = rng.integers(len(misses), size=len(misses))
        quiet = best[:, chosen] <= limits[:, None, None]
        days[:, draw] = np.minimum(quiet.sum(axis=-1) + 1, misses[chosen]).mean(axis=1)
        detected[:, draw] = 1 - quiet[..., -1].mean(axis=1)
    return days, detected
