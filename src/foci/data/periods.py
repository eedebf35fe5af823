"""The time axis of the counts."""

import datetime as dt
from dataclasses import dataclass
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import NDArray

from foci.data.days import named_days, whole_time
from foci.support import checks
from foci.support.arrays import Integers, frozen
from foci.support.errors import InputError

Unit = Literal["day", "week", "month", "year", "period"]
Time = dt.date | int
When = Time | str


@dataclass(frozen=True, eq=False)
class Periods:
    """Consecutive periods, each from `starts[t]` to `ends[t]` inclusive.

    Both arrays hold `datetime64[D]`, or whole numbers. The unit "period" stands for whole-number
    time, and for dated bins of any other length.
    """

    unit: Unit
    starts: NDArray[Any]
    ends: NDArray[Any]

    def __post_init__(self) -> None:
        checks.choice("period", self.unit, get_args(Unit))
        starts, ends = np.array(self.starts), np.array(self.ends)
        if starts.ndim != 1 or not len(starts) or starts.shape != ends.shape:
            raise InputError("Periods need one start and one end each, and at least one period.")
        if (ends < starts).any() or ((starts[1:] - ends[:-1]).astype(np.int64) != 1).any():
            raise InputError("Each period must begin right after the one before it ends.")
        object.__setattr__(self, "starts", frozen(starts))
        object.__setattr__(self, "ends", frozen(ends))

    @classmethod
    def regular(cls, unit: Unit, first: When, count: int) -> "Periods":
        """`count` periods from `first`: a date, or for the unit "period" a whole number."""
        steps = np.arange(count + 1) * (7 if unit == "week" else 1)
        if unit == "period":
            return between(unit, whole_time(first) + steps)
        base = {"month": "M", "year": "Y"}.get(unit, "D")
        start = np.datetime64(named_days(first)[0]).astype(f"datetime64[{base}]")
        edges = start + steps.astype(f"timedelta64[{base}]")
        return between(unit, edges.astype("datetime64[D]"))

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, span: slice) -> "Periods":
        return Periods(self.unit, self.starts[span], self.ends[span])

    @property
    def dated(self) -> bool:
        return self.starts.dtype.kind == "M"

    @property
    def weekdays(self) -> Integers:
        """The weekday on which each period starts; Monday is 0."""
        return (self.starts.astype(np.int64) + 3) % 7

    def start(self, period: int) -> Time:
        """The period's first day, which is also its label."""
        label: Time = self.starts[period].item()
        return label

    def end(self, period: int) -> Time:
        """The period's last day."""
        label: Time = self.ends[period].item()
        return label

    def point(self, when: When) -> Any:
        """`when` as a value that compares with `starts` and `ends`."""
        return self._named(when)[0]

    def _named(self, when: When) -> NDArray[Any]:
        """The first and the last day of `when`, which may be a week, a month or a year."""
        if not self.dated:
            return np.array([whole_time(when)] * 2)
        weekday = int(self.weekdays[0]) if self.unit == "week" else 0
        return np.array(named_days(when, weekday), "datetime64[D]")

    def index(self, when: When | None) -> int:
        """The position of the period that holds `when`; the last one for None."""
        if when is None:
            return len(self) - 1
        point, last = self._named(when)
        if not self.starts[0] <= point <= self.ends[-1]:
            raise InputError(
                f"{point} is outside the data, which run from {self.start(0)} to {self.end(-1)}. "
                f"Choose a {'date' if self.dated else 'time'} in that span. If no rows means no "
                "cases, read the data with --first or --last (in Python, first= or last=)."
            )
        period = int(np.searchsorted(self.ends, point))
        if last > self.ends[period]:
            raise InputError(
                f"{when} covers more than one {self.unit} of the data. Give a day, such as {last}."
            )
        return period


def between(unit: Unit, edges: NDArray[Any]) -> Periods:
    """The periods from each of the `edges`, days or whole numbers, to just before the next."""
    return Periods(unit, edges[:-1], (edges[1:].astype(np.int64) - 1).astype(edges.dtype))


def edges_of(periods: Periods) -> Integers:
    """(T + 1,): each period's start, and the next after the last; dates are days since 1970."""
    return np.append(periods.starts.astype(np.int64), periods.ends[-1].astype(np.int64) + 1)
