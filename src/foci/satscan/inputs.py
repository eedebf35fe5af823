"""The counts that a parameter file names."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from foci.data.account import Account
from foci.data.counts import Counts
from foci.data.days import EPOCH
from foci.data.locations import Locations
from foci.data.periods import Periods
from foci.reading.places.places import from_table
from foci.reading.risk.census import pop_census
from foci.reading.risk.populations import with_census
from foci.reading.satscan.cases import Records, read_records, tabulate, with_controls
from foci.reading.satscan.periods import PRECISIONS, STEPS, UNDATED, cut_backwards, days_around
from foci.reading.satscan.text import DAY, MONTH, PIVOT, YEAR, open_geo, parse_date
from foci.satscan.parameters import Parameters
from foci.support.errors import InputError

_CHECKS = {0: "strict", 1: "relaxed"}
_UNITS = {**PRECISIONS, STEPS: "generic"}


def precision_of(parameters: Parameters) -> int:
    return parameters.choice("PrecisionCaseTimes", {UNDATED: "none", **_UNITS}, YEAR)


def aggregation(parameters: Parameters) -> tuple[int, int]:
    """The unit of time, and how many of them make a period."""
    precision = precision_of(parameters)
    if precision == UNDATED:
        raise parameters.error("PrecisionCaseTimes", "leaves a space-time analysis without times.")
    fitting = [STEPS] if precision == STEPS else range(YEAR, precision + 1)
    unit = parameters.choice("TimeAggregationUnits", {u: _UNITS[u] for u in fitting}, precision)
    return unit, parameters.whole("TimeAggregationLength", 1)


def study_periods(parameters: Parameters, spatial: bool) -> Periods:
    precision = precision_of(parameters)
    first, last = _time(parameters, "StartDate", False), _time(parameters, "EndDate", True)
    if last < first:
        raise parameters.error("EndDate", "is before the StartDate. Correct one of them.")
    whole = (STEPS if precision == STEPS else DAY, last - first + 1)
    return cut_backwards(first, last, *(whole if spatial else aggregation(parameters)))


def _time(parameters: Parameters, key: str, end: bool) -> int:
    """The first or the last day of a date, since 1970; or a whole-number time."""
    text, precision = parameters.required(key), precision_of(parameters)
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


def read_inputs(parameters: Parameters, periods: Periods, score: str) -> Counts:
    """Each data set is a stream."""
    kind = parameters.choice("CoordinatesType", {0: "Cartesian", 1: "latitude and longitude"}, 1)
    table = open_geo(parameters.file("CoordinatesFile"), geographic=bool(kind))
    locations = from_table(table, 0, {}, ".").locations()
    found = (re.fullmatch(r"casefile(\d+)", key) for key in parameters.values)
    further = [match[1] for match in found if match and parameters.text(match[0])]
    suffixes = ["", *sorted(further, key=int)]
    if further:
        parameters.choice("MultipleDataSetsPurposeType", {0: "multivariate"}, 0)
    sets = [_data_set(parameters, suffix, periods, locations, score) for suffix in suffixes]
    return sets[0] if len(sets) == 1 else _side_by_side(sets)


def _data_set(
    parameters: Parameters, suffix: str, periods: Periods, locations: Locations, score: str
) -> Counts:
    strict = {
        "strict_times": not parameters.choice("StudyPeriodCheckType", _CHECKS, 0),
        "strict_places": not parameters.choice("GeographicalCoordinatesCheckType", _CHECKS, 0),
    }

    def records(key: str) -> Records:
        found = read_records(parameters.file(key + suffix), precision_of(parameters), periods)
        if found.covariates and score == "bernoulli":
            raise InputError(
                f"{found.location.table.name} has further columns, and the Bernoulli model takes "
                "no covariates. Remove them, or check PrecisionCaseTimes."
            )
        return found

    data, categories = tabulate(records("CaseFile"), periods, locations, **strict)
    if score == "bernoulli":
        controls, _ = tabulate(records("ControlFile"), periods, locations, **strict)
        return with_controls(data, controls)
    if score == "permutation":
        return data
    census = pop_census(parameters.file("PopulationFile" + suffix), periods)
    if len(census.covariates) != len(categories[0]) and not categories[0]:
        parameters.notes.append("The cases have no covariates, so the population's are added up.")
    return with_census(data, census, categories)


def _side_by_side(sets: Sequence[Counts]) -> Counts:
    names = [each.streams[0] for each in sets]
    if len(set(names)) < len(names):
        names = [f"{name} ({number})" for number, name in enumerate(names, 1)]
    layers = {
        name: np.concatenate([getattr(each, name) for each in sets], axis=-1)
        for name in ("values", "exposure", "controls")
        if getattr(sets[0], name) is not None
    }
    if any(each.strata is not None for each in sets):
        parts = [each.values[None] if each.strata is None else each.strata for each in sets]
        layers["strata"] = np.zeros((max(map(len, parts)), *layers["values"].shape))
        for stream, part in enumerate(parts):
            layers["strata"][: len(part), ..., stream] = part[..., 0]
    accounts = [each.account for each in sets]
    return replace(
        sets[0],
        streams=tuple(names),
        account=Account(
            sum(account.rows for account in accounts),
            sum(account.cases_used for account in accounts),
            dict(sum((Counter(account.set_aside) for account in accounts), Counter())),
        ),
        warnings=tuple(warning for each in sets for warning in each.warnings),
        **layers,  # type: ignore[arg-type]
    )
