"""SaTScan's case and control files as `Counts`."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from foci.data.account import Account
from foci.data.counts import Counts
from foci.data.locations import Locations
from foci.data.periods import Periods
from foci.io.apply.sums import REASONS, Amounts, Aside, Key, tally
from foci.io.cells import ids
from foci.io.cells.numbers import read_amounts
from foci.io.satscan.records import (
    PRECISIONS,
    STEPS,
    UNDATED,
    Source,
    open_lines,
    read_dates,
    read_steps,
)
from foci.io.tables.table import Category, Column, categorise
from foci.support import limits
from foci.support.arrays import Floats, Integers, frozen
from foci.support.errors import InputError
from foci.support.files import PathLike
from foci.support.notices import Notice, Public, Tally
from foci.support.text import listing

_HEADERS = ["location", "count", "date"]
_OUTSIDE, _UNPLACED = "outside the study period", "location without coordinates"


@dataclass(frozen=True, eq=False)
class Records:
    """The lines of a case or control file. `times` are days since 1970, or whole numbers."""

    location: Column
    cases: Floats
    date: Column | None
    times: Integers
    precision: int
    covariates: Sequence[Column]


def read_records(
    source: PathLike | Source, precision: int | None = None, study: Periods | None = None
) -> Records:
    """With no `precision`, it is that of the file's own dates. `study` settles two-digit years."""
    table = open_lines(source, _HEADERS[: 2 if precision == UNDATED else 3], least=2)
    location, count, *rest = table.columns()
    cases = read_amounts(count, "count", ".")
    count.refuse(np.isnan(cases), "is not a count. Give a whole number, or remove the line.")
    cases = cases[count.codes]
    if precision == UNDATED or (precision is None and not rest):
        return Records(location, cases, None, np.zeros(len(cases), np.int64), UNDATED, rest)
    if not rest:
        raise InputError(f"{table.name} has no dates. Add them, or set PrecisionCaseTimes=0.")
    date, *covariates = rest
    if precision == STEPS or (precision is None and _are_steps(date)):
        return Records(location, cases, date, read_steps(date)[date.codes], STEPS, covariates)
    days, parts = read_dates(date, study)
    precision = precision or int(np.bincount(parts, date.uses).argmax())
    date.refuse(parts < precision, f"does not give the {PRECISIONS[precision]}. Complete the date.")
    return Records(location, cases, date, days[date.codes], precision, covariates)


def _are_steps(column: Column) -> bool:
    return bool(column.matching(r"^-?\d+$").all() and not column.matching(r"^[12]\d{3}$").all())


def tabulate(
    records: Records,
    periods: Periods,
    locations: Locations,
    *,
    strict_times: bool = False,
    strict_places: bool = False,
) -> tuple[Counts, list[Category]]:
    """One stream, named after its file, and the categories of its strata.

    A line outside the periods or the locations is an error if strict, and else is set aside.
    """
    name, cases = records.location.table.name, records.cases
    strata, categories = categorise(records.covariates, len(cases))
    cells, fix = len(categories) * len(periods) * len(locations), "Use longer periods."
    limits.check(f"{name} makes {{}} cells", cells, limits.CELLS, fix)
    limits.check_memory("The counts", 8 * 3 * cells, fix)
    places = ids.match(records.location.labels, locations.ids)
    if strict_places:
        records.location.refuse(places < 0, "has no coordinates. Add them, or remove the line.")
    if (places < 0).all():
        raise ids.mismatch(
            name, records.location.labels, "the locations", locations.ids, some=False
        )
    rows, located = np.arange(len(cases)), np.where(places < 0, Aside.UNKNOWN_LOCATION, places)
    keys = [
        Key(rows, strata, len(categories)),
        Key(rows, _period_of(records, periods, strict_times), len(periods)),
        Key(records.location.codes, located, len(locations)),
        Key.single(),
    ]
    done = tally(keys, {"values": Amounts(rows, cases)}, cumulative=False)
    unknown = listing(records.location.labels[at] for at in np.flatnonzero(places < 0).tolist())
    account, warnings = Account(len(cases), int(cases.sum())), []
    for aside, reason, which in (
        (Aside.UNKNOWN_LOCATION, _UNPLACED, f"with no coordinates, in {unknown}"),
        (Aside.OUTSIDE, _OUTSIDE, f"outside {periods.start(0)} to {periods.end(-1)}"),
    ):
        if lost := done.aside[REASONS[aside]]:
            account = account.setting_aside(reason, lost)
            told = {"file": Public(name), "cases": Tally(lost), "which": Public(which)}
            warnings.append(Notice("set-aside", "{file}: set aside {cases} {which}.", **told))
    data = Counts(
        frozen(done.layers["values"].sum(axis=0)),
        periods,
        locations,
        (Path(name).stem,),
        strata=frozen(done.layers["values"]) if records.covariates else None,
        account=account,
        warnings=tuple(warnings),
        source={"Counts": f"{name}, a SaTScan file of {listing(records.location.table.headers)}"},
    )
    return data, categories


def _period_of(records: Records, periods: Periods, strict: bool) -> Integers:
    """Each line's period, or `Aside.OUTSIDE`."""
    if records.date is None:
        return records.times
    starts, ends = periods.starts.astype(np.int64), periods.ends.astype(np.int64)
    outside = (records.times < starts[0]) | (records.times > ends[-1])
    if strict:
        records.date.refuse(
            np.bincount(records.date.codes, outside, len(records.date.labels)) > 0,
            f"is outside the study period, {periods.start(0)} to {periods.end(-1)}. Correct it, or "
            "set StudyPeriodCheckType=1 to set such lines aside.",
        )
    return np.where(outside, Aside.OUTSIDE, np.searchsorted(ends, records.times))


def with_controls(data: Counts, controls: Counts) -> Counts:
    """`data` with the tabulated control file; controls that were set aside get a warning."""
    notes = [
        Notice(
            "controls-set-aside",
            "Set aside {controls}: {reason}.",
            controls=Tally(number, "control"),
            reason=Public(reason),
        )
        for reason, number in controls.account.set_aside.items()
    ]
    return replace(data, controls=controls.values, warnings=(*data.warnings, *notes))
