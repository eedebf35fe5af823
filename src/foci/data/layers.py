"""The layers of `Counts`, and what each of them may hold."""

from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import NDArray

from foci.data.entries import Entries
from foci.support.arrays import Flags, Floats, frozen
from foci.support.errors import InputError

if TYPE_CHECKING:
    from foci.data.counts import Counts

# All that is held by period, location and stream. Cutting, checks and digests go by this table.
LAYERS: dict[str, Literal["whole", "finite", "flags", "entries"]] = {
    "values": "whole",
    "expected": "finite",
    "exposure": "finite",
    "controls": "whole",
    "strata": "whole",
    "known": "flags",
    "denominator": "finite",
    "ranges": "whole",
    "reports": "entries",
    "sources": "entries",
}
_STACKED = ("strata", "ranges")  # these have one more axis in front


def total(values: Floats) -> int:
    return int(sum(np.nansum(part) for part in _parts(values)))


def _parts(array: NDArray[Any]) -> list[NDArray[Any]]:
    """The cells in runs that fit the processor's cache, so that no large temporary is made."""
    return np.array_split(array.reshape(-1), 1 + array.size // 2**15)


def checked(name: str, layer: Any, shape: tuple[int, int, int]) -> NDArray[Any] | Entries:
    """The layer, read-only, if it suits counts of this shape."""
    kind = LAYERS[name]
    if kind == "entries":
        if not isinstance(layer, Entries):
            raise InputError(f"{name} must be {name.title()}. foci.read makes them from a column.")
        layer.check(shape)
        return layer
    array = np.ascontiguousarray(layer, dtype=np.bool_ if kind == "flags" else np.float64)
    if (
        array.flags.writeable
        and isinstance(layer, np.ndarray)
        and np.may_share_memory(array, layer)
    ):
        array = array.copy()
    if array.shape[name in _STACKED :] != shape:
        raise InputError(
            f"{name} has the shape {array.shape}, but the periods, locations and streams "
            f"make {shape}. Give one value for each."
        )
    if kind != "flags":
        for part in _parts(array):
            least, most = np.fmin.reduce(part, initial=0), np.fmax.reduce(part, initial=0)
            if least < 0 or most == np.inf or (kind == "whole" and (np.floor(part) < part).any()):
                raise InputError(
                    f"{name} must hold {kind} numbers of at least 0. "
                    "Use NaN for one that is missing."
                )
    return frozen(array)


def check_agreement(data: "Counts") -> None:
    """Refuse layers that contradict each other."""
    if data.denominator is not None:
        problem = "is above its denominator. The denominator must include the cases"
        _refuse(data, data.values > data.denominator, problem)
    if data.ranges is not None:
        if len(data.ranges) != 2:
            raise InputError("ranges must hold two arrays: the least counts, then the most.")
        least, most = data.ranges
        wrong = ~(np.isnan(least) & np.isnan(most)) & ~((least <= most) & np.isnan(data.values))
        _refuse(data, wrong, "has a wrong range. Give the least, then the most, and NaN in values")
    if data.holidays is not None and not data.periods.dated:
        raise InputError("Holidays need dates, and time in these data is a whole number.")
    if (reports := data.reports) is not None:
        if data.strata is not None and reports.stratum is None:
            raise InputError("The reports of counts with strata need a stratum for each entry.")
        early = np.zeros(data.values.shape, dtype=bool)
        starts = data.periods.starts.astype(np.int64)
        early[reports.rows(reports.day < starts[reports.period]).cells] = True
        _refuse(data, early, "was reported before it happened. Check the two columns of dates")


def _refuse(data: "Counts", wrong: Flags, problem: str) -> None:
    if wrong.any():
        period, location, stream = np.unravel_index(wrong.argmax(), wrong.shape)
        others = f" ({wrong.sum():,} counts are like this)" if wrong.sum() > 1 else ""
        raise InputError(
            f"The count of {data.streams[stream]} in {data.locations.ids[location]} on "
            f"{data.periods.start(int(period))} {problem}{others}."
        )
