"""The prior over coloured tilings, in closed form.

A tiling cuts the grid into bands of rows, and each band into tiles. All are equally likely, and
each tile has an outbreak with the probability p.
"""

import math


def log_line_sum(cells: int, log_value: float) -> float:
    """ln of y (1 + y)^(cells - 1): the sum of y^pieces over the ways to cut a line, for ln y."""
    if not cells:
        return 0.0
    log_one_more = max(log_value, 0.0) + math.log1p(math.exp(-abs(log_value)))
    return log_value + (cells - 1) * log_one_more


def tile_prior(rows: int, columns: int, prior: float) -> float:
    """The p at which some tile has an outbreak with the probability `prior`."""
    from scipy.optimize import brentq

    def surplus(log_p: float) -> float:
        # ln f(1 - p) - ln f(1) for the sum f(y) of y^tiles, as ratios that keep a tiny p's digits
        p = math.exp(log_p)
        band = math.log1p(-p) + (columns - 1) * math.log1p(-p / 2)
        further = math.expm1(band) / (1 + 0.5 ** (columns - 1))
        return math.log1p(-prior) - band - (rows - 1) * math.log1p(max(further, -1 + 1e-16))

    if rows * columns == 1:
        return prior
    least = math.log(prior / (rows * columns))
    return math.exp(brentq(surplus, least - 1, math.log(prior), xtol=1e-15))
