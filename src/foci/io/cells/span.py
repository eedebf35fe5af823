"""The options `first` and `last`: where the data begin and end, if their rows do not show it."""

import datetime as dt
from dataclasses import dataclass

from foci.data.days import EPOCH, named_days, whole_time
from foci.data.periods import When
from foci.support.errors import InputError

_DAYS_AGO = {"today": 0, "yesterday": 1}


@dataclass(frozen=True)
class Span:
    first: When | None = None
    last: When | None = None

    def around(self, first: int, last: int, dated: bool, weekday: int = 0) -> tuple[int, int]:
        """The span, in days since 1970 or whole numbers; by default the rows' `first` to `last`."""
        start = first if self.first is None else _time(self.first, False, dated, weekday)
        end = last if self.last is None else _time(self.last, True, dated, weekday)
        if end < start:
            since, until = (EPOCH + dt.timedelta(at) if dated else at for at in (start, end))
            raise InputError(
                f"The data would run from {since} to {until}. Correct --first or --last."
            )
        return start, end


def _time(when: When, end: bool, dated: bool, weekday: int) -> int:
    if not dated:
        return whole_time(when)
    if (ago := _DAYS_AGO.get(str(when).lower())) is not None:
        when = dt.date.today() - dt.timedelta(ago)
    return (named_days(when, weekday)[end] - EPOCH).days
