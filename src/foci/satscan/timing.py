"""A parameter file's study period, and the lengths of time that it counts in its own units."""

import math
import re

from foci.data.days import EPOCH
from foci.data.periods import Periods, edges_of
from foci.io.satscan.periods import PRECISIONS, STEPS, UNDATED, cut_backwards, days_around
from foci.io.satscan.text import DAY, MONTH, PIVOT, YEAR, parse_date
from foci.satscan.parameters import Parameters

DAYS_A_YEAR = 365.25

_UNITS = {**PRECISIONS, STEPS: "generic"}
_DAYS = {YEAR: DAYS_A_YEAR, MONTH: DAYS_A_YEAR / 12}
_FREQUENCIES = dict(enumerate(("each period", "daily", "weekly", "monthly", "quarterly", "yearly")))
_TIMES_A_YEAR = {1: DAYS_A_YEAR, 2: 52, 3: 12, 4: 4, 5: 1}


def precision_of(parameters: Parameters) -> int:
    return parameters.choice("PrecisionCaseTimes", {UNDATED: "none", **_UNITS}, YEAR)


def _aggregation(parameters: Parameters) -> tuple[int, int]:
    """The unit of time, and how many of them make a period."""
    precision = precision_of(parameters)
    if precision == UNDATED:
        raise parameters.error("PrecisionCaseTimes", "leaves an analysis in time without times.")
    fitting = [STEPS] if precision == STEPS else range(YEAR, precision + 1)
    unit = parameters.choice("TimeAggregationUnits", {u: _UNITS[u] for u in fitting}, precision)
    return unit, parameters.whole("TimeAggregationLength", 1)


def study_periods(parameters: Parameters, spatial: bool) -> Periods:
    precision = precision_of(parameters)
    first, last = _time(parameters, "StartDate", False), _time(parameters, "EndDate", True)
    if last < first:
        raise parameters.error("EndDate", "is before the StartDate. Correct one of them.")
    whole = (STEPS if precision == STEPS else DAY, last - first + 1)
    return cut_backwards(first, last, *(whole if spatial else _aggregation(parameters)))


def _time(parameters: Parameters, key: str, end: bool) -> int:
    """The first or the last day of a date, since 1970; or a whole-number time."""
    precision = precision_of(parameters)
    # For undated cases the dates only label the results, so SaTScan's default will do.
    text = parameters.text(key, "2000") if precision == UNDATED else parameters.required(key)
    if precision == STEPS:
        if not re.fullmatch(r"-?[0-9]{1,12}", text):
            raise parameters.error(key, "is not a whole number, as generic time is. Correct it.")
        return int(text)
    found = parse_date(text, PIVOT)
    if found is None:
        raise parameters.error(key, "is not a date. Write it as year/month/day.")
    day = days_around((found[0] - EPOCH).days, found[1])[end]
    if precision in (YEAR, MONTH) and day != days_around(day, precision)[end]:
        side = f"the {'last' if end else 'first'} day of a {PRECISIONS[precision]}"
        raise parameters.error(key, f"is not {side}, by which the cases are dated. Correct it.")
    return day


def window_limits(parameters: Parameters, periods: Periods) -> tuple[int, int]:
    """The fewest and the most periods in a cluster."""
    unit, length = _aggregation(parameters)
    if parameters.choice("MaxTemporalSizeInterpretation", {0: "percent", 1: "time"}, 0):
        units = parameters.number("MaxTemporalSize", 50)
    else:
        units = _units_in(periods, unit) * parameters.number("MaxTemporalSize", 50, most=100) / 100
    longest = min(math.floor(units + 1e-9) // length, len(periods))
    shortest = math.ceil(parameters.whole("MinimumTemporalClusterSize", 1) / length)
    if len(periods) < 2:
        raise parameters.error("TimeAggregationLength", "leaves only one period. Shorten it.")
    if longest < shortest:
        problem = "is less than one period, or than MinimumTemporalClusterSize. Raise it."
        raise parameters.error("MaxTemporalSize", problem)
    return shortest, longest


def _units_in(periods: Periods, unit: int) -> float:
    """The study period's length. Days that are left over count as a part of a month or year."""
    first, stop = edges_of(periods)[[0, -1]].tolist()
    if unit not in _DAYS:
        return float(stop - first)
    edges = edges_of(cut_backwards(first, stop - 1, unit, 1)).tolist()
    start, end = days_around(first, unit)
    return float(len(edges) - 2 + (edges[1] - first) / (end + 1 - start))


def days_between_analyses(parameters: Parameters) -> float:
    """Of a prospective analysis; with generic time, in its steps."""
    unit, length = _aggregation(parameters)
    kind = parameters.choice("ProspectiveFrequencyType", _FREQUENCIES, 0)
    if not kind or unit == STEPS:
        return _DAYS.get(unit, 1) * length
    every = max(parameters.whole("ProspectiveFrequency", 1, least=0), 1)
    return DAYS_A_YEAR / _TIMES_A_YEAR[kind] * every
