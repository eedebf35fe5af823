"""Counts by period, location and stream: the input of every method."""

import copy
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import NDArray

from foci.data.account import Account, Origin
from foci.data.locations import Locations
from foci.data.periods import WEEKEND, Calendar, Periods, When, calendar_of
from foci.data.reports import REPORTED, Entries, Reports, Sources
from foci.data.trees import Nodes, Tree
from foci.support.arrays import Flags, Floats, Integers, frozen
from foci.support.errors import InputError, unknown
from foci.support.text import listing, plural

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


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
    if (array.shape[1:] if name in _STACKED else array.shape) != shape:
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


_AFTER, _LATER = "after the scanned date", "reported after the scanned date"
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
    denominator: (T, N, M) all visits or tests, of which the counts are a part; NaN where unknown.
    ranges: (2, T, N, M) the least and the most that a suppressed count can be; NaN elsewhere.
    holidays: dates, which may reach beyond the periods. weekend: its weekdays; Monday is 0.
    reports: when the cases became known.
    sources: which hospital or laboratory sent them.
    outbreaks: the known outbreaks, by their names, places and dates. No cut changes them.
    tree: how the streams group, by their names.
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
    denominator: Floats | None = None
    ranges: Floats | None = None
    holidays: NDArray[Any] | None = None
    weekend: tuple[int, ...] = WEEKEND
    reports: Reports | None = None
    sources: Sources | None = None
    outbreaks: tuple[Any, ...] = ()
    tree: Tree | None = None
    account: Account = _UNCOUNTED
    unselected: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    source: Mapping[str, str] = field(default_factory=dict)
    _origin: Origin = field(default=Origin(), init=False)  # so `replace` does not pass it on

    def __post_init__(self) -> None:
        object.__setattr__(self, "streams", tuple(map(str, self.streams)))
        if not self.streams or len(set(self.streams)) < len(self.streams):
            raise InputError("Counts need at least one stream, each with a name of its own.")
        for name, layer in self._layers().items():
            object.__setattr__(self, name, checked(name, layer, self._shape))
        if self.holidays is not None:
            days = np.unique(np.array(list(self.holidays), dtype="datetime64[D]"))
            object.__setattr__(self, "holidays", frozen(days))
        check_agreement(self)
        if self.account is _UNCOUNTED:
            object.__setattr__(self, "account", Account(self.values.size, total(self.values)))

    def __repr__(self) -> str:
        return (
            f"<Counts: {plural(len(self.periods), self.periods.unit)} from "
            f"{self.periods.start(0)} to {self.periods.end(-1)}, "
            f"{plural(len(self.locations), 'location')}, streams {listing(self.streams)}>"
        )

    @property
    def _shape(self) -> tuple[int, int, int]:
        return len(self.periods), len(self.locations), len(self.streams)

    def _layers(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in LAYERS if getattr(self, name) is not None}

    def _with(self, **changes: Any) -> "Counts":
        """A copy with `changes`, which the caller knows to be valid."""
        other = copy.copy(self)
        for cached in ("background", "calendar", "known_by"):
            vars(other).pop(cached, None)
        if changes.keys() & {"streams", "tree"}:
            vars(other).pop("nodes", None)
        for name, value in changes.items():
            kept = frozen(np.ascontiguousarray(value)) if isinstance(value, np.ndarray) else value
            object.__setattr__(other, name, kept)
        return other

    def _cut(self, axis: int, kept: slice | Integers) -> dict[str, Any]:
        """Every layer, with only the `kept` periods (axis 0), locations (1) or streams (2)."""
        size = self._shape[axis]
        index = (..., kept, *[slice(None)] * (2 - axis))
        return {
            name: layer[index]
            if isinstance(layer, np.ndarray)
            else layer.cut(axis, np.arange(size)[kept], size)
            for name, layer in self._layers().items()
        }

    def span(self, start: int, stop: int) -> "Counts":
        """The periods at positions `start` to `stop` - 1, with all that was ever reported of them.

        The account stays that of the input.
        """
        if start == 0 and stop >= len(self.periods):
            return self
        return self._with(periods=self.periods[start:stop], **self._cut(0, slice(start, stop)))

    def until(self, when: When | None) -> "Counts":
        """The counts up to the period that holds `when`, inclusive, as known when it ended.

        The account sets the other cases aside.
        """
        if when is None:
            return self
        stop = self.periods.index(when) + 1
        counts = self.span(0, stop)
        if later := total(self.values[stop:]):
            counts = counts._with(account=self.account.setting_aside(_AFTER, later))
        then = counts.reported_by(int(counts.periods.ends[-1].astype(np.int64)))
        if counts.reports and not then.reports and not total(then.values):
            first = counts.reports.day.min().astype(self.periods.ends.dtype)
            raise InputError(
                f"Nothing had been reported by {counts.periods.end(-1)}: the first report is of "
                f"{first}. Choose a later date."
            )
        return then

    def reported_by(self, day: int) -> "Counts":
        """The same periods without what was reported after `day` (in days since 1970)."""
        if self.reports is None or not (late := self.reports.day > day).any():
            return self
        later, sources = self.reports.rows(late), self.sources
        layers = {
            name: later.taken_from(name, layer)
            for name, layer in self._layers().items()
            if name in REPORTED
        }
        if sources is not None and sources.day is not None:
            sources = sources.rows(sources.day <= day)
        account = self.account.setting_aside(_LATER, total(self.values) - total(layers["values"]))
        return self._with(
            reports=self.reports.rows(~late), sources=sources, account=account, **layers
        )

    @property
    def wait(self) -> int:
        """The days for which the reports go on after the last period, as they do with a lag."""
        end = int(self.periods.ends[-1].astype(np.int64))
        return 0 if self.reports is None else int(self.reports.day.max(initial=end)) - end

    @cached_property
    def known_by(self) -> Integers:
        """(T,) the last day whose reports a scan of each period sees, in days since 1970.

        It is the day on which the period ends, plus the `wait`. The periods before the first
        report are seen as that report gave them, so that they can serve as history.
        """
        days = self.periods.ends.astype(np.int64) + self.wait
        return frozen(np.maximum(days, self.reports.day.min()) if self.reports else days)

    def seen_at(self, period: int) -> "Counts":
        """The counts up to `period`, as a scan of it sees them."""
        return self.span(0, period + 1).reported_by(int(self.known_by[period]))

    def as_known(self, period: int, length: int, layer: str = "values") -> Floats:
        """The last `length` periods up to `period` of a layer, as a scan of `period` sees them.

        The shape is (length, N, M), or shorter at the start of the data. The cost is that of
        those periods alone. `layer` may be "background", or any layer that comes with the reports.
        """
        start = max(period - length + 1, 0)
        final: Floats = getattr(self, layer)[..., start : period + 1, :, :]
        if self.reports is None:
            return final
        recent = self.reports.during(start, period + 1)
        later = recent.rows(recent.day > self.known_by[period])
        return later.taken_from("values" if layer == "background" else layer, final, start)

    @cached_property
    def calendar(self) -> Calendar:
        return calendar_of(self.periods, self.holidays, self.weekend)

    @cached_property
    def nodes(self) -> Nodes:
        """The tree over these streams. Without a tree, they all hang from the root."""
        return Nodes(self.streams) if self.tree is None else self.tree.over(self.streams)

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
        layers = self._cut(2, np.array(kept))
        left_out = total(self.values) - total(layers["values"])
        return self._with(
            streams=tuple(self.streams[position] for position in kept),
            unselected=(*self.unselected, *(name for name in self.streams if name not in names)),
            account=self.account.setting_aside("stream not selected", left_out),
            **layers,
        )

    def within(self, locations: Locations) -> "Counts":
        """Only `locations`, which are some of these counts' own, in the same order.

        The account sets the others' cases aside.
        """
        kept = self.locations.positions(locations.ids, "The selection")
        if (np.diff(kept) < 0).any():
            raise InputError("Select the locations in the order that the counts have them.")
        layers = self._cut(1, kept)
        left_out = total(self.values) - total(layers["values"])
        account = self.account.setting_aside("location not selected", left_out)
        return self._with(locations=locations, account=account, **layers)

    def with_values(self, values: Floats, **layers: Any) -> "Counts":
        """Other counts and layers in the same cells, unchecked and not copied: for simulations."""
        return self._with(values=values, strata=None, _origin=Origin(), **layers)

    def without_known(self) -> "Counts":
        """The counts with the cells of known outbreaks missing."""
        strata, ranges = self.strata, self.ranges
        if self.known is not None:
            strata = None if strata is None else np.where(self.known, 0.0, strata)
            ranges = None if ranges is None else np.where(self.known, np.nan, ranges)
        other = self._with(values=self.background, strata=strata, ranges=ranges, known=None)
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

    def contents(self, period: int) -> Iterator[bytes]:
        """Everything that the counts hold about one period, as bytes for a digest."""
        yield f"{self.periods.start(period)} {self.periods.end(period)}".encode()
        if self.holidays is not None:
            yield f"{self.calendar.holiday[period]} {self.calendar.rebound[period]}".encode()
        if self.reports is not None:
            yield self.known_by[period].tobytes()
        for name, layer in self._layers().items():
            if not isinstance(layer, np.ndarray):
                yield from layer.during(period, period + 1).contents()
            elif name != "known":
                yield name.encode() + layer[..., period, :, :].tobytes()
            else:  # so that a label changes nothing in the periods before it
                yield np.flatnonzero(layer[period]).tobytes()

    def to_frame(self) -> "pd.DataFrame":
        """A tidy table that `foci.read` takes: date, location, stream and count.

        It also has expected, denominator and report_date if the counts have those. Zeros are left
        out where they say nothing, since absent rows are zeros.
        """
        return tidy_frame(self)

    def to_xarray(self) -> "xr.Dataset":
        """A dataset over date, location and stream, which `foci.read` takes. It needs xarray.

        Its variables are count and, if the counts have them, expected, denominator and controls.
        Each location has its coordinates, and any name and population. A missing or suppressed
        count is NaN, and the dates of reports are left out.
        """
        import xarray as xr

        places = self.locations
        axes = ("lon", "lat") if places.geographic else ("x", "y")
        about: dict[str, Any] = dict(zip(axes, places.coordinates.T, strict=True))
        about |= {"name": places.names, "population": places.population}
        layers = {"count": self.values} | {
            name: getattr(self, name) for name in ("expected", "denominator", "controls")
        }
        cells = {"date": self.periods.starts, "location": places.ids, "stream": self.streams}
        return xr.Dataset(
            {name: (tuple(cells), one.copy()) for name, one in layers.items() if one is not None},
            {name: np.array(labels) for name, labels in cells.items()}
            | {name: ("location", np.array(one)) for name, one in about.items() if one is not None},
        )


def as_counts(data: object) -> Counts:
    """The `data` argument of a public function, checked."""
    if not isinstance(data, Counts):
        raise InputError(
            f"data must be foci.Counts, not {type(data).__name__}. "
            "Make them with foci.read(counts, locations)."
        )
    return data


_AMOUNTS = ("expected", "denominator")


def tidy_frame(data: Counts) -> "pd.DataFrame":
    """A row for each cell. With reports, a row for each of those, and one for what they leave."""
    import pandas as pd

    if not data.reports:
        listed = _informative(data)
        listed[:, 0, 0] |= ~listed.any(axis=(1, 2))  # every period, and every stream, has a row
        listed[0, 0, :] |= ~listed.any(axis=(0, 1))
        return _cell_rows(data, listed)
    reports = data.reports.rows(~np.isnan(data.values[data.reports.cells]))
    layers = {name: getattr(data, name) for name in ("values", "denominator")}
    undated = data.with_values(
        **{name: reports.taken_from(name, one) for name, one in layers.items() if one is not None}
    )
    listed = _informative(undated)
    listed[0, 0, :] = True
    rows = pd.concat([_cell_rows(undated, listed), _report_rows(data, reports)])
    return rows.sort_values("date", kind="stable", ignore_index=True)


def _informative(data: Counts) -> Flags:
    """The cells that need a row, since an absent row is a count of 0."""
    listed: Flags = (data.values != 0) | (data.expected is not None)
    if data.denominator is not None:
        listed |= data.denominator != 0
    return listed


def _keys(data: Counts, period: Integers, location: Integers, stream: Integers) -> dict[str, Any]:
    return {
        "date": data.periods.starts[period],
        "location": np.array(data.locations.ids, dtype=object)[location],
        "stream": np.array(data.streams, dtype=object)[stream],
    }


def _cell_rows(data: Counts, listed: Flags) -> "pd.DataFrame":
    import pandas as pd

    counts = pd.array(data.values[listed], dtype="Int64")
    if data.ranges is not None:
        least, most = (pd.array(end[listed], dtype="Int64").astype("string") for end in data.ranges)
        counts = (least + "-" + most).fillna(counts.astype("string"))
    present = {name: getattr(data, name) for name in _AMOUNTS}
    amounts = {name: layer[listed] for name, layer in present.items() if layer is not None}
    return pd.DataFrame({**_keys(data, *np.nonzero(listed)), "count": counts, **amounts})


def _report_rows(data: Counts, reports: Reports) -> "pd.DataFrame":
    import pandas as pd

    frame = pd.DataFrame(_keys(data, *reports.cells))
    frame["count"] = pd.array(reports.cases, dtype="Int64")
    if data.expected is not None:
        frame["expected"] = 0.0
    if data.denominator is not None:
        frame["denominator"] = 0.0 if reports.denominator is None else reports.denominator
    days = reports.day.astype(data.periods.starts.dtype)
    return frame.assign(report_date=days if data.periods.dated else pd.array(days, dtype="Int64"))
