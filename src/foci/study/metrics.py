"""Timeliness and accuracy of detection, with their intervals and tests."""

from dataclasses import dataclass

import numpy as np

from foci.support.arrays import Flags, Floats, Integers

LEVEL = 0.95  # of every confidence interval
ACCURACIES = (
    "precision",
    "recall",
    "overlap",
    "weighted_overlap",
    "stream_overlap",
    "type_probability",
    "type_correct",
)
MEASURES = ("score", *ACCURACIES, "in_place")
_TIE = 1e-9  # scores this close are equal


def false_alarm_rates(scores: Floats, background: Floats) -> Floats:
    """For each score, the share of `background` scores that are as high. NaN gets infinity."""
    lower = np.searchsorted(np.sort(background), scores - _TIE)
    return np.where(np.isnan(scores), np.inf, (len(background) - lower) / len(background))


def thresholds(background: Floats, every: int) -> Floats:
    """Along the last axis, the score above which the false-alarm rate is below 1 / `every`."""
    alarms = -(-background.shape[-1] // every)
    return np.asarray(np.sort(background)[..., -alarms] + _TIE)


def time_to_detect(rates: Floats, durations: Integers, allowed: float) -> tuple[Floats, Flags]:
    """The first period, from 1, whose rate is below `allowed`, and whether there is one.

    `rates` is (..., outbreaks, periods). A miss counts as the outbreak's duration (Neill 2011).
    """
    alarms = rates < allowed
    detected = alarms.any(axis=-1)
    return np.where(detected, alarms.argmax(axis=-1) + 1.0, durations), np.asarray(detected)


def time_in_place(
    rates: Floats, in_place: Floats, durations: Integers, allowed: float
) -> tuple[Floats, Flags]:
    """The same for an alarm in the right place. A miss counts as the duration plus 1."""
    return time_to_detect(np.where(in_place == 1, rates, np.inf), durations + 1, allowed)


def agreement(true: Flags, found: Flags, weights: Floats | float = 1.0) -> Floats:
    """(..., 3): precision, recall and overlap of two sets, which lie along the last axis.

    Finding nothing has a precision of 0. Without a true member all three are NaN.
    """
    hits, truth, claimed = ((part * weights).sum(axis=-1) for part in (true & found, true, found))
    wholes = np.stack(np.broadcast_arrays(claimed, truth, truth + claimed - hits), axis=-1)
    shares = hits[..., None] / np.where(wholes > 0, wholes, 1.0)
    return np.where(wholes[..., 1:2] > 0, shares, np.nan)


def mean_interval(values: Floats) -> tuple[Floats, Floats, Floats]:
    """The mean along the last axis without NaN, and the ends of its t interval."""
    from scipy.special import stdtrit

    count = (~np.isnan(values)).sum(axis=-1)
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = np.nansum(values, axis=-1) / count
        variance = np.nansum((values - mean[..., None]) ** 2, axis=-1) / (count - 1)
        margin = stdtrit(count - 1, (1 + LEVEL) / 2) * np.sqrt(variance / count)
    return mean, mean - margin, mean + margin


def share_interval(flags: Flags) -> tuple[Floats, Floats, Floats]:
    """The share of true values along the last axis, and the ends of its Wilson interval."""
    from scipy.special import ndtri

    count, share = flags.shape[-1], np.asarray(flags.mean(axis=-1))
    spread = ndtri((1 + LEVEL) / 2) ** 2 / count
    margin = np.sqrt(spread * share * (1 - share) + spread**2 / 4)
    low, high = ((share + spread / 2 + sign * margin) / (1 + spread) for sign in (-1, 1))
    return share, np.clip(low, 0, share), np.clip(high, share, 1)


def paired_test(differences: Floats) -> tuple[float, float, float, float]:
    """The mean of `differences` without NaN, its interval, and the two-sided t test's p-value."""
    from scipy.special import stdtr, stdtrit

    mean, low, high = map(float, mean_interval(differences))
    freedom = int((~np.isnan(differences)).sum()) - 1
    if high == low:
        return mean, low, high, float(mean == 0)
    statistic = abs(mean) / (high - mean) * stdtrit(freedom, (1 + LEVEL) / 2)
    return mean, low, high, float(2 * stdtr(freedom, -statistic))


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


def roc_curve(outbreak: Floats, background: Floats) -> tuple[Floats, Floats]:
    """The shares of background and of outbreak scores at or above each threshold, from 0 to 1."""
    thresholds = np.unique(np.concatenate([outbreak, background]))[::-1]
    false, true = (
        np.concatenate([[0.0], 1 - np.searchsorted(np.sort(scores), thresholds) / len(scores)])
        for scores in (background, outbreak)
    )
    return false, true


@dataclass(frozen=True, eq=False)
class RocArea:
    """An area under the curve, or a difference of two, as each score's share of it.

    outbreak: for each outbreak score, the share of background scores that it beats.
    background: for each background score, the share of outbreak scores that beat it.
    """

    outbreak: Floats
    background: Floats

    @classmethod
    def of(cls, outbreak: Floats, background: Floats) -> "RocArea":
        return cls(_share_below(outbreak, background), 1 - _share_below(background, outbreak))

    def __sub__(self, other: "RocArea") -> "RocArea":
        """Paired: both areas must be of the same outbreaks and background periods."""
        return RocArea(self.outbreak - other.outbreak, self.background - other.background)

    def test(self) -> tuple[float, float, float, float]:
        """The value, the ends of its interval, and the two-sided p-value of its being 0."""
        from scipy.special import ndtr, ndtri

        value, parts = float(self.outbreak.mean()), (self.outbreak, self.background)
        if min(map(len, parts)) < 2:
            return value, np.nan, np.nan, np.nan
        error = float(np.sqrt(sum(part.var(ddof=1) / len(part) for part in parts)))
        margin = float(ndtri((1 + LEVEL) / 2)) * error
        p_value = float(2 * ndtr(-abs(value) / error)) if error else float(value == 0)
        return value, value - margin, value + margin, p_value


def _share_below(scores: Floats, others: Floats) -> Floats:
    """A tie counts as a half."""
    ordered = np.sort(others)
    ranks = np.searchsorted(ordered, scores, "left") + np.searchsorted(ordered, scores, "right")
    return np.asarray(ranks / (2 * len(others)))
