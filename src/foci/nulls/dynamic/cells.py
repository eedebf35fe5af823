"""What the filter and the likelihood ratio must both know about a single count."""

import math

from foci.support.jit import inner_kernel

_DEVIATIONS = 3.0  # a count teaches as if it lay within so many standard deviations of its mean
_LONGEST_RANGE = 500  # counts


@inner_kernel
def highest(mean: float, variance: float) -> float:
    """The largest count that the null learns from. The one case more matters in sparse counts."""
    return mean + _DEVIATIONS * math.sqrt(variance) + 1


@inner_kernel
def tamed(count: float, mean: float, variance: float) -> float:
    """The count as the null learns from it, so that an outbreak or a closure moves it little."""
    return max(min(count, highest(mean, variance)), mean - _DEVIATIONS * math.sqrt(variance))


@inner_kernel
def within_range(mean: float, excess: float, least: float, most: float) -> tuple[float, float]:
    """The mean and the variance of a count, given that it lies from `least` to `most`.

    The count is negative binomial, with the variance mean + excess x mean².
    """
    share, first, second = 1.0, least, least * least
    for count in range(int(least) + 1, int(min(most, least + _LONGEST_RANGE)) + 1):
        odds = share * mean * (1 + (count - 1) * excess) / (count * (1 + mean * excess))
        share = odds / (1 + odds)
        first += share * (count - first)
        second += share * (count * count - second)
    return first, max(second - first * first, 0.0)
