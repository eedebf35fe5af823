"""`python -m benchmarks.health.signals [TRIALS]`: a signal's account against the truth.

Each trial adds one simulated outbreak to a real background, and follows it with the default
settings. It strikes 1 to 6 neighbours, for 4 to 14 days or 3 to 8 weeks. It is flat, or rises and
falls, and its mean height is 3 to 8 standard deviations of those places' counts.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import foci
from benchmarks.health.backgrounds import HEALTH, STEADY
from foci.monitoring.state import cells

HISTORY, AFTER = 200, 10  # periods
CONFIRMED_EVERY = 3  # trials


def with_outbreak(background, rng):
    """The counts around one outbreak, its cases (T, N, 1), and its first and last period."""
    length = rng.integers(4, 15) if background.periods.unit == "day" else rng.integers(3, 9)
    start = rng.integers(90, len(background.periods) - length - AFTER)
    data = background.span(max(start - HISTORY, 0), start + length + AFTER)
    start, values = len(data.periods) - length - AFTER, np.nan_to_num(data.values[..., 0])
    sizes = values.mean(axis=0) + 0.01
    centre = rng.choice(len(sizes), p=np.sqrt(sizes) / np.sqrt(sizes).sum())
    distances = np.linalg.norm(data.locations.points - data.locations.points[centre], axis=1)
    places = np.argsort(distances)[: rng.integers(1, 7)]
    recent = values[start - 14 : start + length, places].sum(axis=1)
    deviation = max(np.diff(recent).std() / np.sqrt(2), np.sqrt(recent.mean()), 1.0)
    shape = np.ones(length) if rng.random() < 0.5 else np.bartlett(length + 2)[1:-1]
    means = rng.uniform(3, 8) * deviation * shape / shape.mean()
    added = np.zeros(data.values.shape)
    shares = sizes[places] / sizes[places].sum()
    added[start : start + length, places, 0] = rng.poisson(np.outer(means, shares))
    added[np.isnan(data.values)] = 0
    last = np.flatnonzero(added.sum(axis=(1, 2))).max(initial=start)
    return data.with_values(data.values + added), added, start, last


def its_signal(signals, data, added):
    """The signal that holds most of the outbreak, and how many of its cases; None if none does."""
    rows = [row for row in signals.itertuples() if not row.merged_into and not row.withdrawn]
    held = [added[cells(data, r.start, r.end, r.locations, r.streams)].sum() for r in rows]
    return (rows[np.argmax(held)], max(held)) if any(held) else (None, 0)


def confirmed_at_once(data, added, signal, start, options):
    with tempfile.TemporaryDirectory() as folder:
        store = Path(folder) / "store.db"
        for day in sorted({start, signal.first_seen}):
            foci.monitor(data, store, on=day, **options)
        foci.record_verdict(store, signal.id, "confirmed")
        foci.monitor(data, store, **options)
        return its_signal(foci.signals(store), data, added)[0]


def trial(background, threshold, rng, confirm):
    data, added, start, last = with_outbreak(background, rng)
    options, first = {"threshold": threshold, "workers": 1}, data.periods.start(start)
    signal, held = its_signal(foci.replay(data, start=first, each="signal", **options), data, added)
    if signal is None:
        return {"found": False}
    low, high, index = signal.excess_low, signal.excess_high, data.periods.index
    row = {
        "found": True,
        "holds its part": low <= held <= high,
        "holds the whole": low <= added.sum() <= high,
        "width": (high - low) / added.sum(),
        "end within 2": abs(index(signal.end) - last) <= 2,
        "closed within 2": signal.ended is not None and abs(index(signal.ended) - last - 1) <= 2,
    }
    if confirm:
        other = confirmed_at_once(data, added, signal, first, options)
        row["confirmed inside"] = other is not None and low <= other.excess <= high
    return row


def measure(trials):
    rows = []
    for number, background in enumerate((*HEALTH, *STEADY)):
        data = background.read()
        threshold = foci.scan(
            data, workers=1
        ).threshold  # once, since its draws are most of the work
        for at in range(trials):
            rng = np.random.default_rng([number, at])
            found = trial(data, threshold, rng, confirm=at % CONFIRMED_EVERY == 0)
            rows.append({"background": background.name, **found})
    return pd.DataFrame(rows).set_index("background").astype(float)


if __name__ == "__main__":
    table = measure(int(sys.argv[1]) if sys.argv[1:] else 9)
    summary = table.groupby("background", sort=False).mean()
    summary.loc["all"], summary.loc["trials"] = table.mean(), table.count()
    print(summary.round(2).to_string())
