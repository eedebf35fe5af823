"""The values of a class, such as age or sex, that are sums of its other values."""

import re
from dataclasses import dataclass, replace

import numpy as np

from foci.io.counts.repeats import subtotal_rows
from foci.io.detection.inquiry import Inquiry
from foci.io.tables import headers
from foci.io.tables.table import Column
from foci.support.arrays import Flags, Floats, Integers
from foci.support.errors import InputError
from foci.support.notices import Notice, Public
from foci.support.text import listing

_SAMPLED = 5_000  # cells
_TELLING = 8  # cells, where only those of one level are compared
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
    cells, amounts = cells[sampled], amounts[sampled]
    classes = [replace(column, codes=column.codes[sampled]) for column in classes]

    def aside() -> Flags:
        return subtotal_rows([(each, totals[each.header]) for each in classes], cells)

    def sums_of(column: Column) -> _Sums:
        return _Sums.of(column, cells, ~aside(), amounts)

    for column in classes:
        if totals[column.header]:
            _check_parts(case, column, totals[column.header], cells, aside(), amounts)
        levels = {each.level for each in sums_of(column).suspects() if each.is_total}
        if found := [column.labels[level] for level in sorted(levels)]:
            totals[column.header] += tuple(found)
            reason = f"it equals the sum of the other values of {column.header!r}"
            case.found.choose(f"Total in {column.header!r}", listing(map(repr, found)), reason)
            note_total(case, found, f"the other values of {column.header!r}")
    for column in classes:  # last, because a total in one column can explain a doubt in another
        _doubt(case, column, sums_of(column).suspects())
    return {header: values for header, values in totals.items() if values}


def note_total(case: Inquiry, totals: list[str], parts: str) -> None:
    template = "Set aside as a total, because its counts are the sum of {parts}: {totals}."
    values = {"parts": Public(parts), "totals": Public(listing(map(repr, totals), 12))}
    case.found.notes.append(Notice("total-found", template, **values))


@dataclass(frozen=True)
class _Suspect:
    """A level whose counts are about the sum of the others'.

    ratio: the others' cases divided by its own.
    exact: in nearly every cell, the others add up to the same multiple of it.
    varied: its counts differ too much for chance to explain that.
    ties: the share of cells in which the others add up to just its count.
    copies: each of the others has the same counts.
    """

    level: int
    others: int
    ratio: float
    exact: bool
    varied: bool
    ties: float
    copies: bool

    @property
    def is_total(self) -> bool:
        return self.exact and round(self.ratio) <= 1 and self.others > 1 and self.varied

    @property
    def is_strong(self) -> bool:
        return self.varied and (self.exact or self.ratio >= 0.97 or self.ties >= 0.2)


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

    def suspects(self) -> list[_Suspect]:
        """In all the cells, and in those where each level stands beside others.

        A total may belong to one disease alone, and some places may give it without its parts.
        A single case beside another is left out, since sparse counts are full of such ties.
        """
        beside = (self.cases > 1) & (self.cases < self.cases.sum(axis=1, keepdims=True))
        largest = (beside.T @ self.cases).argmax(axis=1) == np.arange(beside.shape[1])
        own = (
            _Sums(self.cases[cells], self.complete[cells])._suspect()
            for cells in beside.T[largest & (beside.sum(axis=0) >= _TELLING)]
        )
        whole = self._suspect()
        return [*([whole] if whole else []), *(each for each in own if each and each.varied)]

    def _suspect(self) -> _Suspect | None:
        """The largest level, if the others come near it."""
        used = self.cases.any(axis=0)
        others = int(np.count_nonzero(used)) - 1
        if others < 1 or len(self.cases) < 3:
            return None
        top = int(self.cases.sum(axis=0).argmax())
        own = self.cases[:, top]
        rest = self.cases.sum(axis=1) - own
        ratio = float(rest.sum() / own.sum())
        exact = bool(
            self.complete.sum() >= 3
            and (rest == max(round(ratio), 1) * own)[self.complete].mean() >= 0.95
        )
        near = others > 1 and len(own) >= 20 and ratio >= 0.8 and (rest <= own).mean() >= 0.95
        if not (exact or near):
            return None
        varied = len(np.unique(own)) >= 3 and len(own) >= 5
        copies = bool((self.cases[:, used] == own[:, None]).all())
        return _Suspect(top, others, ratio, exact, varied, float((rest == own).mean()), copies)


def _doubt(case: Inquiry, column: Column, suspects: list[_Suspect]) -> None:
    """A strong sign of a total is a question, and a weaker one is a warning."""
    if not suspects or case.is_filtered(column.header):
        return
    suspect = max(suspects, key=lambda each: each.is_strong)
    template = (
        "In {file}, the counts where {column!r} is {value!r} are {how} those of its other values "
        "together, so it looks like a total, and cases may be counted twice. To keep only it, add "
        '--where "{column}={value}". To keep others, give --where for each of them.'
    )
    equal = "the same as" if round(suspect.ratio) <= 1 else "a fixed share of"
    values = {
        "file": Public(case.table.name),
        "column": Public(column.header),
        "value": Public(column.labels[suspect.level]),
        "how": Public(equal if suspect.exact else "about"),
    }
    doubt = Notice("total-suspected", template, **values)
    if suspect.is_strong and (not suspect.copies or _VIEW.search(headers.words(column.header))):
        raise InputError(doubt)
    case.found.notes.append(doubt)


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
    shared = np.isin(cells, cells[named])
    shared &= ~np.isin(cells, cells[named & np.isnan(amounts)])
    whole, parts = np.nansum(amounts[named & shared]), np.nansum(amounts[shared & ~aside])
    if parts > 1.3 * whole > 20 and not case.is_filtered(column.header):
        raise InputError(
            f"In {case.table.name}, the other values of {column.header!r} add up to more than "
            f"{totals[0]!r} does, so they overlap. To keep only the total, add --where "
            f'"{column.header}={totals[0]}". To keep others, give --where for each of them.'
        )
