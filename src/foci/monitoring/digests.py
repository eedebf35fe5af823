"""Fingerprints that tell whether what a stored figure rests on has changed."""

import json
from hashlib import sha256
from importlib.metadata import version
from typing import Any

import numpy as np

from foci.data.counts import Counts
from foci.scans.method import Scanner

_DIGITS = 32
NO_CASES = sha256(b"[][]").hexdigest()[:_DIGITS]  # the digest of a window without any


def window_digest(data: Counts, start: int, period: int) -> str:
    """Of the cases from `start` to `period`. A location or stream without any leaves no trace."""
    counts = data.values[start : period + 1]
    when, where, what = index = np.nonzero(counts)
    digest = sha256()
    for names, positions in ((data.locations.ids, where), (data.streams, what)):
        used, ranks = np.unique(positions, return_inverse=True)
        digest.update(json.dumps([names[position] for position in used]).encode())
        digest.update(ranks.astype("<i8").tobytes())
    digest.update(when.astype("<i8").tobytes())
    digest.update(np.nan_to_num(counts[index], nan=-1.0).astype("<f8").tobytes())
    return digest.hexdigest()[:_DIGITS]


def score_digests(scanner: Scanner[Any]) -> list[str]:
    """For each period, a digest of all that its background score can rest on.

    That is the release, the method, the map, and every period up to it. The default baseline
    learns from the whole history, so dropping the oldest period changes every digest.
    """
    data, method = scanner.data, scanner.method
    places = data.locations
    setup = [version("foci"), type(method).__qualname__, method.settings(), data.periods.unit]
    digest = sha256(json.dumps([*setup, places.ids, places.geographic, data.streams]).encode())
    for column in (places.coordinates, places.population):
        digest.update(b"" if column is None else column.tobytes())
    digest.update(places.nearness.contents())
    digests = []
    for period in range(len(data.periods)):
        for part in data.contents(period):
            digest.update(part)
        digests.append(digest.hexdigest()[:_DIGITS])
    return digests
