"""Real outbreaks: documented ones, traced ones, and episodes that hindsight finds in the counts."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from benchmarks.health.backgrounds import path_of

_SPANS = {"day": (4, 7, 10, 14, 21, 28), "week": (2, 3, 4, 6, 8, 12, 16)}
_FLANK = {"day": 56, "week": 26}


@dataclass(frozen=True)
class Label:
    """An outbreak's `rows`: each is a location, and its first and last period there."""

    name: str
    rows: list[tuple[int, int, int]]

    def is_named(self, flags):
        return any(flags[first : last + 1, place].any() for place, first, last in self.rows)


def labels(folder, data):
    """Those of the folder that are in the one stream of `data`."""
    path = path_of(folder)
    if (path / "known.csv").exists():
        table = pd.read_csv(path / "known.csv", dtype=str)
        table = table[table["stream"] == data.streams[0]]
    else:
        table = pd.read_csv(path / "known_outbreaks.csv", dtype=str)
        end = pd.to_datetime(table["peak_date"]) + pd.Timedelta(days=7)
        table = table.assign(id=table["name"], start=table["rise_date"], end=end.astype(str))

    def period(day):
        return max(np.searchsorted(data.periods.starts, np.datetime64(day), side="right") - 1, 0)

    found = []
    for name, rows in table.groupby("id"):
        places = data.locations.positions(rows["location"], name)
        spans = zip(places, map(period, rows["start"]), map(period, rows["end"]), strict=True)
        found.append(Label(name, list(spans)))
    return found


@dataclass(frozen=True)
class Episode:
    """One location's excess cases in each period from `start` on."""

    place: int
    start: int
    excess: np.ndarray

    def first_flag(self, flags):
        """Its position in the episode, or None."""
        own = flags[self.start : self.start + len(self.excess), self.place]
        return int(own.argmax()) if own.any() else None

    def share_ahead(self, flags):
        """The share of its excess that came after the first flag."""
        first = self.first_flag(flags)
        return 0.0 if first is None else self.excess[first + 1 :].sum() / self.excess.sum()


def episodes(data):
    """Spans with at least three times, and ten more than, the cases that both flanks suggest.

    The strongest are taken first, two periods apart. A single batch of reports is no episode.
    """
    counts, unit = np.nan_to_num(data.values[..., 0]), data.periods.unit
    others = counts.sum(axis=1, keepdims=True) - counts
    candidates = [one for length in _SPANS[unit] for one in _spans(counts, length, _FLANK[unit])]
    taken, found = np.zeros(counts.shape, bool), []
    for _, place, start, length, expected in sorted(candidates, reverse=True):
        if taken[max(start - 2, 0) : start + length + 2, place].any():
            continue
        span = slice(start, start + length)
        taken[span, place] = True
        shape = others[span, place] + 1
        excess = np.maximum(counts[span, place] - expected * shape / shape.sum(), 0)
        if excess.max() < 0.75 * excess.sum():
            found.append(Episode(place, start, excess))
    return found


def _spans(counts, length, flank):
    """The strength, location, start, length and expected count of each span that is high enough."""
    running = np.vstack([np.zeros(counts.shape[1]), counts.cumsum(axis=0)])
    starts = np.arange(1, len(counts) - length)
    edges = np.clip(
        [starts - flank, starts, starts + length, starts + length + flank], 0, len(counts)
    )
    before, cases, after = own = np.diff(running[edges], axis=0)
    others = own.sum(axis=2, keepdims=True) - own + 1
    in_step = others[1] * np.maximum((before + 1) / others[0], (after + 1) / others[2])
    widths = np.diff(edges, axis=0)[..., None]
    expected = np.maximum(in_step, length * np.minimum(before / widths[0], after / widths[2]))
    strength = cases * np.log(np.maximum(cases, 1) / expected) + expected - cases
    high = (cases >= 3 * expected) & (cases - expected >= 10) & (strength >= 15)
    return [
        (strength[at, place], place, starts[at], length, expected[at, place])
        for at, place in np.argwhere(high)
    ]
