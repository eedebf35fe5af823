"""When the cases became known."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from foci.data.entries import Entries
from foci.support.arrays import Floats, Integers

# Each layer of the counts that arrives with the reports, and the column that holds its increments.
REPORTED = {
    "values": "cases",
    "denominator": "denominator",
    "controls": "controls",
    "strata": "cases",
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Reports(Entries):
    """What each report added to each cell. A correction is a negative increment.

    What was known on a day is the counts less the increments that came later. So a case with no
    entry counts as known at once, and a missing count is missing on every day.

    day: the day of the report. Dates are kept as days since 1970.
    denominator, controls: the increments of these layers, if they came in the same rows.
    stratum: the entry's category of the covariates, if the counts have strata.
    """

    day: Integers
    denominator: Floats | None = None
    controls: Floats | None = None
    stratum: Integers | None = None

    _AMOUNTS: ClassVar[tuple[str, ...]] = ("cases", "denominator", "controls")

    def taken_from(self, name: str, layer: Floats, start: int = 0) -> Floats:
        """The layer `name` of the counts, from the period `start` on, without these entries."""
        amounts = getattr(self, REPORTED[name])
        if amounts is None or not len(self):
            return layer
        cells: tuple[Any, ...] = (self.period - start, self.location, self.stream)
        if name == "strata":
            cells = (self.stratum, *cells)
        positions: NDArray[Any] = np.ravel_multi_index(cells, layer.shape)
        taken = np.bincount(positions, amounts, layer.size).reshape(layer.shape)
        rest: Floats = np.maximum(layer - taken, 0.0)
        return rest
