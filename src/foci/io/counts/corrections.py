"""What is done to the summed cells. Each step works in place, a period at a time, on a `Tally`.

Each returns its notes, and adds the cases that it sets aside to the tally's account.
"""

from collections.abc import Iterator

import numpy as np

from foci.data.periods import Periods
from foci.io.counts.tally import REASONS, Aside, Tally
from foci.support import notices
from foci.support.arrays import Floats, Integers
from foci.support.notices import Notice, Public

HIDDEN = "added to a missing count"


def _by_period(layer: Floats) -> Iterator[Floats]:
    return iter(layer.swapaxes(0, 1))


def total(layer: Floats) -> int:
    """The sum of the known cells."""
    sums = ((part, part.sum()) for part in _by_period(layer))
    return int(sum(np.nansum(part) if np.isnan(whole) else whole for part, whole in sums))


def note_missing(done: Tally, cumulative: bool, advise_zeros: bool) -> list[str]:
    values = done.layers["values"]
    if not np.isnan(done.least):
        return []
    missing = sum(int(np.count_nonzero(np.isnan(part))) for part in _by_period(values))
    if not cumulative:
        done.aside[HIDDEN] += int(done.cases) - total(values)
    template = "Blank, NA or suppressed, and so missing, not zero: {counts}."
    ranged = np.count_nonzero(np.isnan(values) & ~np.isnan(done.layers.get("most", values)))
    if ranged == missing:
        template = "Suppressed, and so known only as a range: {counts}."
    elif ranged:
        template += " The range is known for {ranged}, and is used."
    if advise_zeros:
        template += " No count is 0: if blanks and dashes stand for zeros, add --blank zero."
    counted = {
        "counts": notices.Tally(missing, "count"),
        "ranged": notices.Tally(int(ranged), "count"),
    }
    return [Notice("missing", template, **counted)]


def clear_negatives(done: Tally) -> list[str]:
    """A cell below zero corrects earlier ones, which are not known: it becomes zero."""
    cells = cases = 0
    for part in _by_period(done.layers["values"]):
        if (below := part < 0).any():
            cells, cases = cells + int(below.sum()), cases + int(part[below].sum())
            part[below] = 0
    done.aside["negative corrections"] += cases
    if not cells:
        return []
    template = (
        "Negative, and so taken as zero: {counts}, which would have withdrawn {cases}. Earlier "
        "counts were left as they were reported."
    )
    counted = {"counts": notices.Tally(cells, "count"), "cases": notices.Tally(-cases)}
    return [Notice("negatives", template, **counted)]


def carry_expected(done: Tally) -> list[str]:
    """An absent row's count is zero, and its baseline is the latest one given for its place.

    To leave such cells out would be to scan only where there are cases, and to alarm too often.
    """
    if "expected" not in done.layers:
        return []
    expected = done.layers["expected"]
    latest = np.full(expected[:, 0].shape, np.nan)
    carried = lacking = 0
    for part, seen in zip(_by_period(expected), done.seen.swapaxes(0, 1), strict=True):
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
        notes.append(Notice("expected-carried", template, cells=notices.Tally(carried, "cell")))
    if lacking:
        template = "No expected count, and so not scanned: {cells}."
        notes.append(Notice("expected-lacking", template, cells=notices.Tally(lacking, "cell")))
    return notes


def cut(done: Tally, periods: Periods, wanted: slice) -> list[str]:
    """Keep the `wanted` periods."""
    kept, reason = periods[wanted], REASONS[Aside.OUTSIDE]
    if len(kept) < len(periods):
        values = done.layers["values"]
        done.aside[reason] += total(values) - total(values[:, wanted])
        done.layers = {name: layer[:, wanted].copy() for name, layer in done.layers.items()}
    if not done.aside[reason]:
        return []
    span = {"first": Public(kept.start(0)), "last": Public(kept.end(-1))}
    template = "Set aside: {cases} outside {first} to {last}."
    return [Notice("outside", template, cases=notices.Tally(done.aside[reason]), **span)]


def group(done: Tally, fine: Periods, coarse: Periods, cuts: Integers) -> list[str]:
    """Sum the periods between `cuts`, leaving out the part periods at either end."""
    values, unit = done.layers["values"], coarse.unit
    notes: list[str] = []
    for start, stop in ((0, int(cuts[0])), (int(cuts[-1]), len(fine))):
        if start < stop:
            cases = total(values[:, start:stop])
            done.aside[f"part {unit}"] += cases
            dates = " to ".join(dict.fromkeys([str(fine.start(start)), str(fine.end(stop - 1))]))
            template = "{dates} is only part of a {unit}, and was set aside ({cases})."
            told = {"dates": Public(dates), "unit": Public(unit), "cases": notices.Tally(cases)}
            notes.append(Notice("part-period", template, **told))
    inside = total(values[:, cuts[0] : cuts[-1]])
    for name, layer in done.layers.items():
        done.layers[name] = np.add.reduceat(layer[:, : cuts[-1]], cuts[:-1], axis=1)
    done.aside[HIDDEN] += inside - total(done.layers["values"])
    return notes
