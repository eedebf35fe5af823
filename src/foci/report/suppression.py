"""Which counts to withhold so that arithmetic on the others cannot recover them.

The rules are public, so each is made to tell little. None chooses among counts by their size,
which would put a bound on the one that it chose.
"""

import numpy as np
from numpy.typing import ArrayLike

from foci.support.arrays import Flags, Floats


def is_small(counts: ArrayLike, below: int) -> Flags:
    return np.asarray(np.greater(counts, 0) & np.less(counts, below))


def is_telling(total: float, parts: int, below: int) -> bool:
    """Whether a total says too much of its `parts`, which are each known to hold a case.

    Five cases in five places are one in each. A total is safe once any part could be `below`.
    """
    return bool(0 < total < below + max(parts, 1) - 1)


def cover(parts: Floats, below: int, hidden: Flags | None = None) -> Flags:
    """Which parts of a published total to withhold, besides those already `hidden`.

    The small ones go. Then others go, in their given order, until two or more are withheld and
    their mean is at least `below`: each small one could then have any small value. Zeros stay.
    """
    flat = parts.ravel()
    withheld = is_small(flat, below) | (False if hidden is None else hidden.ravel())
    count, total = int(withheld.sum()), flat[withheld].sum()
    for part in np.flatnonzero(~withheld & (flat > 0)) if count else ():
        if count >= 2 and total >= below * count:
            break
        withheld[part], count, total = True, count + 1, total + flat[part]
    return withheld.reshape(parts.shape)
