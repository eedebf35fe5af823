"""Counts by period, location and stream: the input of every method."""

import copy
from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from foci.data.account import Account
from foci.data.locations import Locations
from foci.data.periods import Periods, When
from foci.support.arrays import Flags, Floats, frozen
from foci.support.errors import InputError, unknown
from foci.support.text import listing, plural

if TYPE_CHECKING:
    import pandas as pd

# The arrays whose last three axes are (period, location, stream).
_LAYERS = ("values", "expected", "exposure", "controls", "strata", "known")
_UNCOUNTED = Account(rows=-1, cases_used=0)


@dataclass(frozen=True, eq=False, repr=False)
class Counts:
    """Counts of T periods, N locations and M streams. `foci.read` makes them from files.

    The arrays are read-only. One that is handed in read-only is kept; any other is copied.

    values: (T, N, M) whole numbers as floats; NaN is a missing count, which is not a zero.
    expected: (T, N, M) the user's own baselines; NaN where there is none.
    exposure: (T, N, M) weights of the population at risk, adjusted for covariates if any.
    controls: (T, N, M) non-cases, for the Bernoulli score.
    strata: (S, T, N, M) `values` split by category of the covariates.
    known: (T, N, M) true in cells of known outbreaks, which baselines and thresholds leave out.
    unselected: the streams of the input that `select` has left out.
    warnings: sentences about how the input was read.
    source: how the input was understood (columns, layout), as a label and its text.
    """

    values: Floats
    periods: Periods
    locations: Locations
    streams: tuple[str, ...] = ("count",)
    _: KW_ONLY
    expected: Floats | None = None
    exposure: Floats | None = None
    controls: Floats | None = None
    strata: Floats | None = None
    known: Flags | None = None
    account: Account = _UNCOUNTED
    unselected: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    source: Mapping[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        object.__setattr__(self, "streams", tuple(map(str, self.streams)))
        if not self.streams or len(set(self.streams)) < len(self.streams):
            raise InputError("Counts need at least one stream, each with a name of its own.")
        shape = (len(self.periods), len(self.locations), len(self.streams))
        for name, layer in self._layers().items():
            object.__setattr__(self, name, _checked(name, layer, shape))
        if self.account is _UNCOUNTED:
            object.__setattr__(self, "account", Account(self.values.size, _cases(self.values)))

    def __repr__(self) -> str:
        return (
            f"<Counts: {plural(len(self.periods), self.periods.unit)} from "
            f"{self.periods.start(0)} to {self.periods.end(-1)}, "
            f"{plural(len(self.locations), 'location')}, streams {listing(self.streams)}>"
        )

    def _layers(self) -> dict[str, NDArray[Any]]:
        return {name: getattr(self, name) for name in _LAYERS if getattr(self, name) is not None}

    def _with(self, **changes: Any) -> "Counts":
        """A copy with `changes`, which the caller knows to be valid."""
        other = copy.copy(self)
        vars(other).pop("background", None)
        for name, value in changes.items():
            kept = frozen(np.ascontiguousarray(value)) if isinstance(value, np.ndarray) else value
            object.__setattr__(other, name, kept)
        return other

    def span(self, start: int, stop: int) -> "Counts":
        """The periods at positions `start` to `stop` - 1. The account stays that of the input."""
        if start == 0 and stop >= len(self.periods):
            return self
        layers = {name: layer[..., start:stop, :, :] for name, layer in self._layers().items()}
        return self._with(periods=self.periods[start:stop], **layers)

    def until(self, when: When | None) -> "Counts":
        """The counts up to the period that holds `when`, inclusive."""
        return self.span(0, self.periods.index(when) + 1)

    def stream_position(self, name: str, where: str = "") -> int:
        if name not in self.streams:
            raise unknown(f"stream{f' in {where}:' if where else ''}", name, self.streams)
        return self.streams.index(name)

    def select(self, streams: str | Iterable[str]) -> "Counts":
        """Only the named streams; the account sets the others' cases aside."""
        names = [streams] if isinstance(streams, str) else list(streams)
        if not names:
            raise InputError(f"Choose at least one stream from: {listing(self.streams, 24)}.")
        kept = sorted({self.stream_position(name) for name in names})
        layers = {name: layer[..., kept] for name, layer in self._layers().items()}
        left_out = _cases(self.values) - _cases(layers["values"])
        return self._with(
            streams=tuple(self.streams[position] for position in kept),
            unselected=(*self.unselected, *(name for name in self.streams if name not in names)),
            account=self.account.setting_aside("stream not selected", left_out),
            **layers,
        )

    def with_values(self, values: Floats) -> "Counts":
        """Other counts in the same cells, unchecked and not copied: for simulations."""
        return self._with(values=values, strata=None)

    def without_known(self) -> "Counts":
        """The counts with the cells of known outbreaks missing."""
        strata = self.strata
        if strata is not None and self.known is not None:
            strata = np.where(self.known, 0.0, strata)
        other = self._with(values=self.background, strata=strata, known=None)
        vars(other)["background"] = self.background
        return other

    def with_known(self, cells: Flags) -> "Counts":
        """The same counts, with `cells` (T, N, M) added to the known outbreaks."""
        return self._with(known=cells.copy() if self.known is None else cells | self.known)

    @cached_property
    def background(self) -> Floats:
        """`values` with the cells of known outbreaks missing: what baselines learn from."""
        if self.known is None:
            return self.values
        return frozen(np.where(self.known, np.nan, self.values))

    def to_frame(self) -> "pd.DataFrame":
        """A tidy table that `foci.read` takes: date, location, stream, count, and expected if any.

        Zeros are left out where they say nothing, since absent rows are zeros.
        """
        import pandas as pd

        listed = self.values != 0 if self.expected is None else np.ones(self.values.shape, bool)
        listed[:, 0, 0] |= ~listed.any(axis=(1, 2))  # every period, and every stream, has a row
        listed[0, 0, :] |= ~listed.any(axis=(0, 1))
        period, location, stream = np.nonzero(listed)
        columns = {
            "date": self.periods.starts[period],
            "location": np.array(self.locations.ids, dtype=object)[location],
            "stream": np.array(self.streams, dtype=object)[stream],
            "count": pd.array(self.values[listed], dtype="Int64"),
        }
        if self.expected is not None:
            columns["expected"] = self.expected[listed]
        return pd.DataFrame(columns)


def as_counts(data: object) -> Counts:
    """The `data` argument of a public function, checked."""
    if not isinstance(data, Counts):
        raise InputError(
            f"data must be foci.Counts, not {type(data).__name__}. "
            "Make them with foci.read(counts, locations)."
        )
    return data


def _cases(values: Floats) -> int:
    return int(sum(np.nansum(part) for part in _parts(values)))


def _parts(array: NDArray[Any]) -> list[NDArray[Any]]:
    """The cells in runs that fit the processor's cache, so that no large temporary is made."""
    return np.array_split(array.reshape(-1), 1 + array.size // 2**15)


def _checked(name: str, layer: Any, shape: tuple[int, int, int]) -> NDArray[Any]:
    array = np.ascontiguousarray(layer, dtype=np.bool_ if name == "known" else np.float64)
    if (
        array.flags.writeable
        and isinstance(layer, np.ndarray)
        and np.may_share_memory(array, layer)
    ):
        array = array.copy()
    if array.shape[name == "strata" :] != shape:
        raise InputError(
            f"{name} has the shape {array.shape}, but the periods, locations and streams "
            f"make {shape}. Give one value for each."
        )
    if name != "known":
        whole = name in ("values", "controls", "strata")
        for part in _parts(array):
            least, most = np.fmin.reduce(part, initial=0), np.fmax.reduce(part, initial=0)
            if least < 0 or most == np.inf or (whole and (np.floor(part) < part).any()):
                raise InputError(
                    f"{name} must hold {'whole' if whole else 'finite'} numbers of at least 0. "
                    "Use NaN for one that is missing."
                )
    return frozen(array)
