"""The values of a class, such as age or sex, that are sums of its other values."""

import re
from dataclasses import dataclass

import numpy as np

from foci.reading.counts.repeats import subtotal_rows
from foci.reading.detection.inquiry import Inquiry
from foci.reading.tables import headers
from foci.reading.tables.table import Column
from foci.support.arrays import Flags, Floats, Integers
from foci.support.errors import InputError
from foci.support.notices import Notice, Public
from foci.support.text import listing

_SAMPLED = 5_000  # cells
_VIEW = re.compile(r"level|type|categor|group ?by|measure|metric|method|breakdown|stratif")


def find_totals(
    case: Inquiry, classes: list[Column], cells: Integers, amounts: Floats
) -> dict[str, tuple[str, ...]]:
    pinned = case.options.pinned.totals if case.options.pinned else {}
    totals = {
        column.header: (*filter(headers.is_total, column.levels), *pinned.get(column.header, ()))
        for column in classes
    }
    distinct = np.unique(cells[cells >= 0])
    sampled = np.isin(cells, distinct[:: 1 + len(distinct) // _SAMPLED])
    sample = np.where(sampled, cells, -1)
    for column in classes:
        aside = subtotal_rows([(each, totals[each.header]) for each in classes], sample)
        if totals[column.header]:
            _check_parts(case, column, totals[column.header], sample, aside, amounts)
        if total := _coded_total(case, column, _Sums.of(column, sample, sampled & ~aside, amounts)):
            totals[column.header] += (total,)
            reason = f"it equals the sum of the other values of {column.header!r}"
            case.found.choose(f"Total in {column.header!r}", repr(total), reason)
            note_total(case, [total], f"the other values of {column.header!r}")
    return {header: values for header, values in totals.items() if values}


def note_total(case: Inquiry, totals: list[str], parts: str) -> None:
    template = "Set aside as a total, because its counts are the sum of {parts}: {totals}."
    values = {"parts": Public(parts), "totals": Public(listing(map(repr, totals), 12))}
    case.found.notes.append(Notice("total-found", template, **values))


@dataclass(frozen=True)
class _Sums:
    """(cells, levels): the cases in sampled cells that have any; and whether all are known."""

    cases: Floats
    complete: Flags

    @classmethod
    def of(cls, column: Column, cells: Integers, kept: Flags, amounts: Floats) -> "_Sums":
        distinct, inverse = np.unique(cells[kept], return_inverse=True)
        sums = np.zeros((len(distinct), len(column.values)))
        np.add.at(sums, (inverse, column.codes[kept]), np.nan_to_num(amounts[kept]))
        complete = np.bincount(inverse, np.isnan(amounts[kept]), len(distinct)) == 0
        return cls(sums[sums.any(axis=1)], complete[sums.any(axis=1)])


def _coded_total(case: Inquiry, column: Column, sums: _Sums) -> str | None:
    """The value whose counts are the sum of the others'. A weaker sign is asked or told."""
    levels = np.count_nonzero(sums.cases.any(axis=0))
    if levels < 2 or len(sums.cases) < 3:
        return None
    top = int(sums.cases.sum(axis=0).argmax())
    own = sums.cases[:, top]
    rest = sums.cases.sum(axis=1) - own
    varied, ratio = len(np.unique(own)) >= 3 and len(own) >= 5, rest.sum() / own.sum()
    exact = (
        sums.complete.sum() >= 3
        and (rest == max(round(ratio), 1) * own)[sums.complete].mean() >= 0.95
    )
    if exact and round(ratio) <= 1 and levels > 2 and varied:
        return column.labels[top]
    near = levels > 2 and len(own) >= 20 and ratio >= 0.8 and (rest <= own).mean() >= 0.95
    if not (exact or near):
        return None
    template = (
        "In {file}, the counts where {column!r} is {value!r} are {how} those of its other values "
        "together, so it looks like a total, and cases may be counted twice. To keep only it, add "
        '--where "{column}={value}". To keep others, give --where for each of them.'
    )
    how = "about" if not exact else "the same as" if round(ratio) <= 1 else "a fixed share of"
    values = {"column": Public(column.header), "value": Public(column.labels[top])}
    doubt = Notice(
        "total-suspected", template, file=Public(case.table.name), how=Public(how), **values
    )
    copies = bool((sums.cases[:, sums.cases.any(axis=0)] == own[:, None]).all())
    strong = varied and (exact or ratio >= 0.97 or (rest == own).mean() >= 0.2)
    if not case.is_filtered(column.header):
        if strong and (not copies or _VIEW.search(headers.words(column.header))):
            raise InputError(doubt)
        case.found.notes.append(doubt)
    return None


def _check_parts(
    case: Inquiry,
    column: Column,
    totals: tuple[str, ...],
    cells: Integers,
    aside: Flags,
    amounts: Floats,
) -> None:
    """Parts that add up to far more than their total overlap, as age and sex in one column do."""
    named = np.isin(column.labels, totals)[column.codes] & aside
    shared = np.isin(cells, cells[named]) & (cells >= 0)
    shared &= ~np.isin(cells, cells[named & np.isnan(amounts)])
    whole, parts = np.nansum(amounts[named & shared]), np.nansum(amounts[shared & ~aside])
    if parts > 1.3 * whole > 20 and not case.is_filtered(column.header):
        raise InputError(
            f"In {case.table.name}, the other values of {column.header!r} add up to more than "
            f"{totals[0]!r} does, so they overlap. To keep only the total, add --where "
            f'"{column.header}={totals[0]}". To keep others, give --where for each of them.'
        )
