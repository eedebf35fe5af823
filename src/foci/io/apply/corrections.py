"""From summed cells to new cases: running totals, negatives, periods and denominators.

Each step works in place, a period at a time, on a `CellSums`. It returns its notes, and adds the
cases that it sets aside to the account.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from foci.data.counts import Counts, total
from foci.data.periods import Periods
from foci.data.reports import Reports
from foci.io.apply.cases import Cases, visit_numbers
from foci.io.apply.rows import Rows
from foci.io.apply.sums import REASONS, Amounts, Aside, CellSums, Key, row_cells
from foci.io.cells.numbers import read_amounts, read_numbers
from foci.io.schema import Breaks, Schema
from foci.support.arrays import Flags, Floats, Integers, frozen
from foci.support.errors import InputError
from foci.support.notices import Notice, Tally, public_notice
from foci.support.text import listing

HIDDEN = "added to a missing count"


def _by_period(layer: Floats) -> Iterator[Floats]:
    return iter(layer.swapaxes(0, 1))


def known_total(layer: Floats) -> int:
    """The sum of the known cells."""
    sums = ((part, part.sum()) for part in _by_period(layer))
    return int(sum(np.nansum(part) if np.isnan(whole) else whole for part, whole in sums))


def note_missing(summed: CellSums, cumulative: bool, advise_zeros: bool) -> list[str]:
    values = summed.layers["values"]
    if not np.isnan(summed.least):
        return []
    missing = sum(int(np.count_nonzero(np.isnan(part))) for part in _by_period(values))
    if not cumulative:
        summed.aside[HIDDEN] += int(summed.cases) - known_total(values)
    template = "Blank, NA or suppressed, and so missing, not zero: {counts}."
    ranged = np.count_nonzero(np.isnan(values) & ~np.isnan(summed.layers.get("most", values)))
    if ranged == missing:
        template = "Suppressed, and so known only as a range: {counts}."
    elif ranged:
        template += " The range is known for {ranged}, and is used."
    if advise_zeros:
        template += " No count is 0: if blanks and dashes stand for zeros, add --blank zero."
    return [
        public_notice(
            "missing", template, counts=Tally(missing, "count"), ranged=Tally(int(ranged), "count")
        )
    ]


def clear_negatives(summed: CellSums) -> list[str]:
    """A cell below zero corrects earlier ones, which are not known: it becomes zero."""
    cells = cases = 0
    for part in _by_period(summed.layers["values"]):
        if (below := part < 0).any():
            cells, cases = cells + int(below.sum()), cases + int(part[below].sum())
            part[below] = 0
    summed.aside["negative corrections"] += cases
    if not cells:
        return []
    template = (
        "Negative, and so taken as zero: {counts}, which would have withdrawn {cases}. Earlier "
        "counts were left as they were reported."
    )
    return [public_notice("negatives", template, counts=Tally(cells, "count"), cases=Tally(-cases))]


def carry_expected(summed: CellSums) -> list[str]:
    """An absent row's count is zero, and its baseline is the latest one given for its place.

    To leave such cells out would be to scan only where there are cases, and to alarm too often.
    """
    if "expected" not in summed.layers:
        return []
    expected = summed.layers["expected"]
    latest = np.full(expected[:, 0].shape, np.nan)
    carried = lacking = 0
    for part, seen in zip(_by_period(expected), summed.seen.swapaxes(0, 1), strict=True):
        part[~seen] = latest[~seen]
        unknown = np.isnan(part)
        carried += int((~seen & ~unknown).sum())
        lacking += int(unknown.sum())
        latest[~unknown] = part[~unknown]
    notes: list[str] = []
    if carried:
        template = (
            "No row, and so no expected count, for {cells}: the count is 0, and the place's latest "
            "earlier expected count stands in. Add rows for the zeros."
        )
        notes.append(Notice("expected-carried", template, cells=Tally(carried, "cell")))
    if lacking:
        template = "No expected count, and so not scanned: {cells}."
        notes.append(Notice("expected-lacking", template, cells=Tally(lacking, "cell")))
    return notes


def cut_periods(summed: CellSums, periods: Periods, wanted: slice) -> list[str]:
    """Keep the `wanted` periods."""
    kept, reason = periods[wanted], REASONS[Aside.OUTSIDE]
    if len(kept) < len(periods):
        values = summed.layers["values"]
        summed.aside[reason] += known_total(values) - known_total(values[:, wanted])
        summed.layers = {name: layer[:, wanted].copy() for name, layer in summed.layers.items()}
    if not summed.aside[reason]:
        return []
    template = "Set aside: {cases} outside {first} to {last}."
    return [
        public_notice(
            "outside",
            template,
            cases=Tally(summed.aside[reason]),
            first=kept.start(0),
            last=kept.end(-1),
        )
    ]


def group_periods(summed: CellSums, fine: Periods, coarse: Periods, cuts: Integers) -> list[str]:
    """Sum the periods between `cuts`, leaving out the part periods at either end."""
    values, unit = summed.layers["values"], coarse.unit
    notes: list[str] = []
    for start, stop in ((0, int(cuts[0])), (int(cuts[-1]), len(fine))):
        if start < stop:
            cases = known_total(values[:, start:stop])
            summed.aside[f"part {unit}"] += cases
            dates = " to ".join(dict.fromkeys([str(fine.start(start)), str(fine.end(stop - 1))]))
            template = "{dates} is only part of a {unit}, and was set aside ({cases})."
            notes.append(
                public_notice("part-period", template, dates=dates, unit=unit, cases=Tally(cases))
            )
    inside = known_total(values[:, cuts[0] : cuts[-1]])
    for name, layer in summed.layers.items():
        summed.layers[name] = np.add.reduceat(layer[:, : cuts[-1]], cuts[:-1], axis=1)
    summed.aside[HIDDEN] += inside - known_total(summed.layers["values"])
    return notes


def difference(summed: CellSums, periods: Periods, breaks: Breaks) -> list[str]:
    """Running totals to new cases."""
    values, earlier = summed.layers["values"], 0
    last = np.where(breaks.from_zero | ~summed.seen[:, 0] | (values[:, 0] == 0), 0.0, np.nan)
    values[breaks.dips] = np.nan
    for period, part in enumerate(_by_period(values)):
        now = summed.seen[:, period] & ~np.isnan(part)
        last[breaks.restarts[:, period]] = 0
        totals = part[now]
        earlier += int(totals[np.isnan(last[now])].sum())
        part[now] -= last[now]
        last[now] = totals
    summed.aside["before the first date"] += earlier
    notes: list[str] = []
    if earlier:
        template = (
            "The first totals hold {cases} from {first} or before, which cannot be dated, so that "
            "{unit}'s counts are missing."
        )
        when = {"first": periods.start(0), "unit": periods.unit}
        notes.append(public_notice("undated-totals", template, cases=Tally(earlier), **when))
    if dips := int(breaks.dips.sum()):
        template = (
            "Taken as missing: {totals} that fell far and then came back. The new cases go to the "
            "period in which the total came back."
        )
        notes.append(Notice("dips", template, totals=Tally(dips, "running total")))
    if breaks.dates:
        template = "The running totals start again from zero on {dates}."
        notes.append(public_notice("restarts", template, dates=listing(breaks.dates)))
    return notes


def column_amounts(
    rows: Rows, schema: Schema, cases: Cases, used: Flags, decimal: str | None
) -> Amounts:
    """The denominator on each row. Of the `used` rows, one with more cases than that is refused."""
    column, increments = rows.others["denominator"][0], "report" in rows.others
    numbers = (read_numbers if increments else read_amounts)(column, "population", decimal)
    numbers = np.where(np.isin(numbers, schema.counts.markers), np.nan, numbers)
    if rows.count is not None and not increments:
        own = cases.amounts["values"]
        above = np.atleast_2d(own.numbers[own.codes] > numbers[column.codes]).any(axis=0) & used
        if above.any():
            raise InputError(
                f"{rows.table.row(int(above.argmax()))}: the count is above its denominator, in "
                f"{column.header!r} ({Tally(above.sum(), 'row')} in all). The denominator must "
                "include the cases: correct it, or leave it blank if it is not known."
            )
    return Amounts(column.codes, numbers)


def once_for_each(amounts: Amounts, groups: Integers) -> Amounts:
    """The amount of only the first row of each group."""
    first = np.zeros(len(groups), dtype=bool)
    first[np.unique(groups, return_index=True)[1]] = True
    codes = np.where(first, amounts.codes, np.int32(len(amounts.numbers)))
    return Amounts(codes, np.append(amounts.numbers, 0))


def all_visits(rows: Rows, cases: Cases, keys: list[Key], revised: bool) -> Amounts:
    """1 on one row for each visit of a date and place, whatever its streams."""
    counted = rows.filled if cases.repeats is None else rows.filled & ~cases.repeats
    each = Amounts(counted.view(np.uint8), np.array([0.0, 1.0]))
    if revised or (visits := visit_numbers(rows)) is None:
        return each
    cells = row_cells(keys[1:3], len(counted))
    return once_for_each(
        each, np.where(counted & (cells >= 0), cells * (visits.max() + 1) + visits, -1)
    )


def denominator_from_stream(data: Counts, name: str) -> Counts:
    """`data` without the stream `name`, which becomes the denominator of the others."""
    at = [stream.casefold() for stream in data.streams].index(name.casefold())
    others = [stream for stream in data.streams if stream != data.streams[at]]
    if not others:
        raise InputError(
            f"{name!r} is the only stream, so it cannot be the denominator. Leave that out."
        )
    rest, whole = data.select(others), data.values[..., at : at + 1]
    reports = rest.reports
    if data.reports is not None and reports is not None:
        reports = _with_totals(reports, data.reports.rows(data.reports.stream == at), len(others))
    return replace(
        rest,
        denominator=frozen(np.repeat(whole, len(others), axis=2)),
        reports=reports,
        account=data.account.setting_aside("denominator", total(np.ascontiguousarray(whole))),
        unselected=(),
    )


def _with_totals(reports: Reports, totals: Reports, streams: int) -> Reports:
    def both(name: str) -> Integers:
        return np.concatenate([getattr(reports, name), np.tile(getattr(totals, name), streams)])

    none = np.zeros(len(totals) * streams)
    return Reports(
        period=both("period"),
        location=both("location"),
        day=both("day"),
        stream=np.concatenate([reports.stream, np.arange(streams).repeat(len(totals))]),
        cases=np.concatenate([reports.cases, none]),
        denominator=np.concatenate([np.zeros(len(reports)), np.tile(totals.cases, streams)]),
        controls=None if reports.controls is None else np.concatenate([reports.controls, none]),
        stratum=None if reports.stratum is None else both("stratum"),
    )


def check_denominator(data: Counts) -> Counts:
    """`data`, with a warning if cases lack their denominator."""
    assert data.denominator is not None
    if np.array_equal(data.values, data.denominator) and data.values.any():
        raise InputError(
            "Every count equals its denominator, so no share can rise. Give streams or syndromes "
            "that hold only some of the visits."
        )
    if not (cases := np.nansum(data.values[np.isnan(data.denominator)])):
        return data
    template = "The denominator is missing for {cases}, so their share is not known."
    return replace(
        data, warnings=(*data.warnings, Notice("no-denominator", template, cases=Tally(cases)))
    )
