"""The time axis of the counts."""

import datetime as dt
from dataclasses import dataclass
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import NDArray

from foci.support import checks
from foci.support.arrays import Integers, frozen
from foci.support.errors import InputError

Unit = Literal["day", "week", "month", "year", "period"]
Time = dt.date | int
When = Time | str
EPOCH = dt.date(1970, 1, 1)  # day 0, where dates are counted in days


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
            return between(unit, _as_number(first) + steps)
        base = {"month": "M", "year": "Y"}.get(unit, "D")
        edges = _as_day(first).astype(f"datetime64[{base}]") + steps.astype(f"timedelta64[{base}]")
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
        return _as_day(when) if self.dated else _as_number(when)

    def index(self, when: When | None) -> int:
        """The position of the period that holds `when`; the last one for None."""
        if when is None:
            return len(self) - 1
        point = self.point(when)
        if not self.starts[0] <= point <= self.ends[-1]:
            raise InputError(
                f"{point} is outside the data, which run from {self.start(0)} to {self.end(-1)}. "
                f"Choose a {'date' if self.dated else 'time'} in that span."
            )
        return int(np.searchsorted(self.ends, point))


def between(unit: Unit, edges: NDArray[Any]) -> Periods:
    """The periods from each of the `edges`, days or whole numbers, to just before the next."""
    return Periods(unit, edges[:-1], (edges[1:].astype(np.int64) - 1).astype(edges.dtype))


def edges_of(periods: Periods) -> Integers:
    """(T + 1,): each period's start, and the next after the last; dates are days since 1970."""
    return np.append(periods.starts.astype(np.int64), periods.ends[-1].astype(np.int64) + 1)


def _as_day(when: object) -> np.datetime64:
    if isinstance(when, np.datetime64):
        when = np.datetime_as_string(when, "D")
    if isinstance(when, dt.date):
        return np.datetime64(dt.date(when.year, when.month, when.day))
    text = str(when).strip()
    for form in ("%Y-%m-%d", "%Y/%m/%d", "%Y%m%d" if len(text) == 8 else "%Y-%m", "%Y"):
        try:
            return np.datetime64(dt.datetime.strptime(text, form).date())
        except ValueError:
            continue
    raise InputError(f"{when!r} is not a date. Write it as year-month-day, such as 2024-03-01.")


def _as_number(when: object) -> int:
    try:
        return int(str(when))
    except ValueError:
        raise InputError(
            f"Time in these data is a whole number, and {when!r} is not. Give a whole number."
        ) from None
