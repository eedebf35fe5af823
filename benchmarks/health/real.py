"""Which real outbreaks a method names, beside two rivals that make as many calls.

A location is flagged in a period if an alarming cluster holds it. A flag costs a call, unless that
location cost one lately. The rivals' thresholds are set in hindsight.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

import foci
from benchmarks.health.backgrounds import read_folder
from benchmarks.health.labels import episodes, labels
from benchmarks.health.simulated import RULES
from foci.scans.method import Run

_CALLED_LATELY = {"day": 13, "week": 3}
_Z_SPANS = {"day": (3, 28, 4), "week": (1, 26, 2)}  # periods in a sum, sums, and their gap


@dataclass(frozen=True)
class Stream:
    """labels: "documented", "traced", or None for a quiet stream. `held_out`: not tuned on."""

    folder: str
    stream: str
    labels: str | None = None
    episodes: bool = False
    held_out: bool = False

    @property
    def name(self):
        return f"{self.folder.split('/')[-1]}: {self.stream}"

    def read(self):
        return read_folder(self.folder).select(self.stream)


LABELLED = (
    Stream("health/cincinnati-overdose", "heroin_overdose", "documented", held_out=True),
    Stream("health/england-covid", "covid", "documented"),
    Stream("health/france-ed", "covid_suspected", "documented", held_out=True),
    Stream("health/germany-covid", "covid", "documented", episodes=True),
    Stream("health/germany-gastro", "salmonella", "documented", episodes=True),
    Stream("health/germany-gastro", "norovirus", "documented", episodes=True, held_out=True),
    Stream("health/germany-rare", "measles", "documented", episodes=True),
    Stream("health/germany-rare", "hepatitis_a", "documented"),
    Stream("us-counties-covid", "cases", "documented", episodes=True),
    Stream("labelled/seoul-covid", "covid", "traced"),
    Stream("labelled/us-nors", "legionella", "traced"),
    Stream("labelled/us-nors", "salmonella", "traced"),
    Stream("labelled/us-nors", "shigella", "traced", held_out=True),
)
QUIET = (
    Stream("montgomery-ems", "fall"),
    Stream("montgomery-ems", "respiratory"),
    Stream("montgomery-ems", "weakness", held_out=True),
    Stream("montgomery-ems", "abdominal_pain"),
    Stream("chicago-crime", "burglary"),
    Stream("chicago-crime", "robbery", held_out=True),
    Stream("chicago-crime", "assault", held_out=True),
    Stream("chicago-crime", "criminal_damage"),
)


def foci_flags(data, method=None):
    """(T, N). A cluster of over half of the map flags nothing."""
    flags = np.zeros(data.values.shape[:2], bool)
    clusters = foci.replay(data, method, each="cluster", workers=1)
    for row in clusters[clusters["alarm"].fillna(False)].itertuples():
        if len(row.locations) <= len(data.locations) / 2:
            flags[data.periods.index(row.date), data.locations.positions(row.locations, "")] = True
    return flags


def z_scores(data):
    """(T, N) each location's recent sum against its own earlier ones."""
    length, sums, gap = _Z_SPANS[data.periods.unit]
    recent = pd.DataFrame(np.nan_to_num(data.values[..., 0])).rolling(length).sum()
    earlier = recent.shift(gap).rolling(sums, min_periods=7)
    mean, variance = earlier.mean(), earlier.var()
    return ((recent - mean) / np.sqrt(np.maximum(variance, mean) + 0.5)).fillna(-np.inf).to_numpy()


def permutation_scores(data):
    """(T, N) the score of the permutation scan's cluster that holds each location."""
    settings = {**RULES[data.periods.unit].permutation.settings(), "max_clusters": 100}
    scanner = foci.Circles(**{**settings, "replicates": 0}).bind(data)
    scores = np.full(data.values.shape[:2], -np.inf)
    for period in range(scanner.first, len(scores)):
        for cluster in scanner.find(scanner.window(period), Run()).clusters:
            if len(cluster.locations) <= len(data.locations) / 2:
                scores[period, cluster.locations] = cluster.score
    return scores


def calls(flags, unit):
    last, total = np.full(flags.shape[1], -np.inf), 0
    for period, flagged in enumerate(flags):
        called = flagged & (period - last > _CALLED_LATELY[unit])
        last[called] = period
        total += int(called.sum())
    return total


def at_the_same_calls(scores, wanted, unit):
    """The flags at the highest threshold that makes at least that many calls."""
    values = np.unique(scores[scores > 0])
    low, high = 0, len(values) - 1
    while low < high:
        middle = (low + high + 1) // 2
        if calls(scores >= values[middle], unit) >= wanted:
            low = middle
        else:
            high = middle - 1
    return scores >= values[low]


def measure(stream, method=None, rivals=(z_scores, permutation_scores)):
    """A row for foci and then for each rival: calls, labels, named, missed, found and ahead."""
    data = stream.read()
    own, unit = foci_flags(data, method), data.periods.unit
    others = [at_the_same_calls(rival(data), calls(own, unit), unit) for rival in rivals]
    known, spans = labels(stream.folder, data), episodes(data) if stream.episodes else []
    rows = []
    for flags in (own, *others):
        missed = [label.name for label in known if not label.is_named(flags)]
        row = {"calls": calls(flags, unit), "labels": len(known), "missed": missed}
        row |= {"named": len(known) - len(missed), "episodes": len(spans)}
        if spans:
            row["found"] = np.mean([one.first_flag(flags) is not None for one in spans])
            row["ahead"] = np.mean([one.share_ahead(flags) for one in spans])
        rows.append(row)
    return rows


def alarm_rate(stream, method=None):
    """The periods with an alarm, as a multiple of the budget."""
    data = stream.read()
    alarms = foci.replay(data, method, workers=1)["alarm"].dropna()
    return alarms.mean() * RULES[data.periods.unit].false_alarm_every
