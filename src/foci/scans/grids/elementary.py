"""The loops of the grid scans over exp and log-gamma, written so that they vectorise."""

from foci.support.arrays import Floats
from foci.support.elementary import exp, log
from foci.support.jit import kernel

_FLOOR = -500.0


@kernel
def exponentiate(values: Floats) -> None:
    """Replace each x of (n,) `values`, all below 700, by e^max(x, -500). O(n).

    The floor keeps products clear of subnormal numbers, which are slow. Callers scale their
    largest term to about 1, so it is far below the rounding of their sums.
    """
    for i in range(len(values)):
        values[i] = exp(values[i] if values[i] > _FLOOR else _FLOOR)


@kernel
def log1p(x: float) -> float:
    """ln(1 + x) for x of at least 0."""
    rounded = 1 + x
    return log(rounded) + (x - (rounded - 1)) / rounded


@kernel
def _eight_factors(x: float) -> float:
    pair = x * (x + 7)
    return pair * (pair + 6) * (pair + 10) * (pair + 12)


@kernel
def _stirling_tail(x: float) -> float:
    inverse = 1 / x
    s = inverse * inverse
    tail = 1 / 1680 - s * (1 / 1188 - s * (691 / 360360))
    return inverse * (1 / 12 - s * (1 / 360 - s * (1 / 1260 - s * tail)))


@kernel
def add_log_rising(factor: float, shapes: Floats, counts: Floats, out: Floats) -> None:
    """out += ln G(a + c) - ln G(a), for a = `factor` x `shapes` > 0 and c = `counts`, all (n,).

    Stirling's series at a + 8, as a difference that keeps its digits when a is huge. O(n).
    """
    for i in range(len(out)):
        a, c = factor * shapes[i], counts[i]
        x = a + 8
        out[i] += (
            (x - 0.5) * log1p(c / x)
            + c * (log(x + c) - 1)
            + (_stirling_tail(x + c) - _stirling_tail(x))
            + log(_eight_factors(a) / _eight_factors(a + c))
        )
