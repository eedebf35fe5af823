"""The five parameters of a stream, which take one step of Fisher scoring after each period.

This is recursive maximum likelihood (Ljung and Söderström 1983) on the one-step forecasts. A
period's parameters therefore rest on earlier periods alone, and fitting costs one pass.
"""

import numpy as np

from foci.support.arrays import Floats
from foci.support.jit import inner_kernel

# The logs of the variance of the drift's step, of the scatter and of the clumping; the share of the
# drift that stays from one period to the next; and the variance of the places' own cycles.
LOG_STEP, LOG_SCATTER, LOG_CLUMPING, PERSISTENCE, CYCLES = range(5)
START = np.array([-7.0, -5.0, -3.0, 0.9, 1e-4])  # also the mean of a weak prior
_PRECISION = np.array([0.25, 0.25, 0.25, 100.0, 1.0])
# Faster or more lasting drift than these bounds allow is what an outbreak looks like.
_LEAST = np.array([-14.0, -12.0, -8.0, 0.5, 1e-4])
_MOST = np.array([np.log(0.04), 1.0, 5.0, 0.95, 1.0])
_MEMORY = 30  # periods
_EAGERNESS = 5  # after n periods the memory is n / 5, so that the first rough steps fade fast
_DAMPING = 1.05  # the three variances can stand in for each other, which makes plain steps unsteady


@inner_kernel
def improve(
    parameters: Floats, information: Floats, slopes: Floats, news: Floats, periods: float
) -> None:
    """Add a period's information `news` (8,), and take a step along its `slopes` (5,).

    The information holds the five diagonal terms, and then those between the three variances.
    """
    forget = max(_EAGERNESS / (periods + _EAGERNESS), 1 / _MEMORY)
    for j in range(len(news)):
        information[j] += news[j] - forget * information[j]
    for j in range(5):
        slopes[j] -= forget * _PRECISION[j] * (parameters[j] - START[j])
        news[j] = _DAMPING * information[j] + _PRECISION[j]
    a, d, f, b, c, e = news[0], news[1], news[2], information[5], information[6], information[7]
    x, y, z = slopes[0], slopes[1], slopes[2]
    determinant = a * (d * f - e * e) + b * (c * e - b * f) + c * (b * e - c * d)
    slopes[0] = (d * f - e * e) * x + (c * e - b * f) * y + (b * e - c * d) * z
    slopes[1] = (c * e - b * f) * x + (a * f - c * c) * y + (b * c - a * e) * z
    slopes[2] = (b * e - c * d) * x + (b * c - a * e) * y + (a * d - b * b) * z
    for j in range(5):
        step = min(max(slopes[j] / (determinant if j < 3 else news[j]), -0.5), 0.5)
        parameters[j] = min(max(parameters[j] + step, _LEAST[j]), _MOST[j])
