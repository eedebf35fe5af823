"""Denominators: from a column, from a stream, or from all the visits of a line list."""

from dataclasses import replace

import numpy as np

from foci.data.counts import Counts
from foci.data.layers import total
from foci.data.reports import Reports
from foci.io.cells.numbers import read_amounts, read_numbers
from foci.io.counts.rows import Rows
from foci.io.counts.tally import Amounts, Key, row_cells
from foci.io.counts.visits import Cases, visit_numbers
from foci.io.schema import Schema
from foci.support.arrays import Flags, Integers, frozen
from foci.support.errors import InputError
from foci.support.notices import Notice, Tally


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


def from_stream(data: Counts, name: str) -> Counts:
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


def checked(data: Counts) -> Counts:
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
