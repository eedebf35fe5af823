"""What is done to the summed cells. Each step works in place, a period at a time, on a `Tally`.

Each returns its notes, and adds the cases that it sets aside to the tally's account.
"""

from collections.abc import Iterator

import numpy as np

from foci.data.periods import Periods
from foci.reading.counts.tally import Tally
from foci.support.arrays import Floats, Integers
from foci.support.text import plural

HIDDEN = "added to a missing count"
_SAMPLED = 100  # locations that are looked at for signs of running totals


def _by_period(layer: Floats) -> Iterator[Floats]:
    return iter(layer.swapaxes(0, 1))


def total(layer: Floats) -> int:
    """The sum of the known cells."""
    sums = ((part, part.sum()) for part in _by_period(layer))
    return int(sum(np.nansum(part) if np.isnan(whole) else whole for part, whole in sums))


def note_missing(done: Tally, cumulative: bool) -> list[str]:
    values = done.layers["values"]
    if not np.isnan(done.least):
        return []
    missing = sum(int(np.count_nonzero(np.isnan(part))) for part in _by_period(values))
    if not cumulative:
        done.aside[HIDDEN] += int(done.cases) - total(values)
    return [f"Blank, NA or suppressed, and so missing, not zero: {plural(missing, 'count')}."]


def difference(done: Tally, periods: Periods) -> list[str]:
    """Running totals to new cases. An absent row is no change.

    The first period's totals are its own cases only if they are of the size of the next rises.
    """
    values = done.layers["values"]
    opening = np.nansum(np.where(done.seen[:, :1], values[:, :8], 0), axis=(0, 2, 3))
    from_zero = opening[0] <= 2 * np.diff(opening).max(initial=0)
    last = np.where(from_zero | ~done.seen[:, 0] | (values[:, 0] == 0), 0.0, np.nan)
    earlier = 0
    for part, seen in zip(_by_period(values), done.seen.swapaxes(0, 1), strict=True):
        given = seen & ~np.isnan(part)
        totals = part[given]
        earlier += int(totals[np.isnan(last[given])].sum())
        part[given] -= last[given]
        last[given] = totals
    done.aside["before the first date"] += earlier
    if not earlier:
        return []
    return [
        f"The first totals hold {plural(earlier, 'case')} from {periods.start(0)} or before, "
        f"which cannot be dated, so that {periods.unit}'s counts are missing."
    ]


def note_running_totals(done: Tally) -> list[str]:
    """New cases fall about as often as they rise; running totals hardly ever do."""
    values = done.layers["values"]
    sample = (slice(None), slice(None), slice(None, None, 1 + values.shape[2] // _SAMPLED))
    both = done.seen[sample][:, 1:] & done.seen[sample][:, :-1]
    changes = np.diff(values[sample], axis=1)
    rises, falls = (changes > 0) & both, (changes < 0) & both
    stops = (values[sample][:, :-1] > 0) & ~done.seen[sample][:, 1:]
    steps = int(rises.any(axis=(0, 2, 3)).sum())
    if steps < 5 or rises.sum() < 8 or falls.sum() + stops.sum() > rises.sum() / 10:
        return []
    return [
        "These counts almost never fall, so they look like running totals. If they are, add "
        "--cumulative: scanned as they stand, they would raise false alarms."
    ]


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
    return [
        f"Negative, and so taken as zero: {plural(cells, 'count')}, which would have withdrawn "
        f"{plural(-cases, 'case')}. Earlier counts were left as they were reported."
    ]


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
    notes = []
    if carried:
        notes.append(
            f"No row, and so no expected count, for {plural(carried, 'cell')}: the count is 0, and "
            "the place's latest earlier expected count stands in. Add rows for the zeros."
        )
    if lacking:
        notes.append(f"No expected count, and so not scanned: {plural(lacking, 'cell')}.")
    return notes


def cut(done: Tally, periods: Periods, wanted: slice) -> list[str]:
    """Keep the `wanted` periods."""
    kept = periods[wanted]
    if len(kept) == len(periods):
        return []
    values = done.layers["values"]
    cases = total(values) - total(values[:, wanted])
    done.aside["outside the first and last dates"] += cases
    done.layers = {name: layer[:, wanted].copy() for name, layer in done.layers.items()}
    return [f"Set aside: {plural(cases, 'case')} outside {kept.start(0)} to {kept.end(-1)}."]


def group(done: Tally, fine: Periods, coarse: Periods, cuts: Integers) -> list[str]:
    """Sum the periods between `cuts`, leaving out the part periods at either end."""
    values, unit = done.layers["values"], coarse.unit
    ends = [(0, int(cuts[0])), (int(cuts[-1]), len(fine))]
    notes = []
    for start, stop in ends:
        if start < stop:
            cases = total(values[:, start:stop])
            done.aside[f"part {unit}"] += cases
            dates = dict.fromkeys([str(fine.start(start)), str(fine.end(stop - 1))])
            notes.append(
                f"{' to '.join(dates)} is only part of a {unit}, and was "
                f"set aside ({plural(cases, 'case')})."
            )
    inside = total(values[:, cuts[0] : cuts[-1]])
    for name, layer in done.layers.items():
        done.layers[name] = np.add.reduceat(layer[:, : cuts[-1]], cuts[:-1], axis=1)
    done.aside[HIDDEN] += inside - total(done.layers["values"])
    return notes
