"""Which documented outbreaks an alarming cluster names. The labels are model-labelled."""

import pandas as pd

import foci
from benchmarks.health.backgrounds import path_of, read_folder
from foci.scans.method import Run


def named(folder, stream, method):
    """Alarms and runs of alarms over the budget, and each label's rank of the best naming cluster.

    The rank is 0 if none names it. A cluster of over half of the areas names only a wide label.
    """
    data = read_folder(folder).select(stream)
    history = foci.replay(data, method).dropna(subset="alarm")
    scanner, ranks = method.bind(data), {}
    for name, rows in labels(folder).query("stream == @stream").groupby("id"):
        areas = set(data.locations.positions(rows["location"], name).tolist())
        first, last = (data.periods.index(day) for day in (rows["start"].min(), rows["end"].max()))
        largest = len(data.locations) // (1 if len(areas) > len(data.locations) / 2 else 2)
        found = []
        for row in history[history["alarm"]].itertuples():
            if first <= (period := data.periods.index(row.date)) <= last:
                clusters = scanner.find(scanner.window(period), Run()).clusters
                found += [
                    rank
                    for rank, one in enumerate(clusters, start=1)
                    if one.score > row.threshold
                    and len(one.locations) <= largest
                    and areas & set(one.locations.tolist())
                ]
        ranks[name] = min(found, default=0)
    alarms, every = history["alarm"].astype(int), 30 if data.periods.unit == "day" else 13
    return alarms.mean() * every, (alarms > alarms.shift(fill_value=0)).mean() * every, ranks


def labels(folder):
    return pd.read_csv(path_of(folder) / "known.csv", dtype=str)


def labelled_streams():
    folders = sorted(f"health/{path.parent.name}" for path in path_of("health").glob("*/known.csv"))
    return [(folder, stream) for folder in folders for stream in labels(folder)["stream"].unique()]
