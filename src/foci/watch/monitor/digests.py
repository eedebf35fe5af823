"""Fingerprints that tell whether what a stored figure rests on has changed."""

import json
from hashlib import sha256
from importlib.metadata import version
from typing import Any

import numpy as np

from foci.data.counts import Counts
from foci.scans.method import Scanner

_DIGITS = 32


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

    That is the release, the method, the map, and every period up to it. A method may look back
    as far as it likes, so dropping the oldest period changes every digest.
    """
    data, method = scanner.data, scanner.method
    places = data.locations
    layers = (data.values, data.expected, data.exposure, data.controls, data.strata)
    present = [None if layer is None else layer.shape[:-3] for layer in layers]
    setup = [version("foci"), type(method).__qualname__, method.settings(), data.periods.unit]
    digest = sha256(json.dumps([*setup, places.ids, places.geographic, data.streams]).encode())
    digest.update(json.dumps(present).encode())
    for column in (places.coordinates, places.population):
        digest.update(b"" if column is None else column.tobytes())
    digests = []
    for period in range(len(data.periods)):
        digest.update(f"{data.periods.start(period)} {data.periods.end(period)}".encode())
        if data.known is not None:
            digest.update(np.flatnonzero(data.known[period]).tobytes())
        for layer in layers:
            if layer is not None:
                digest.update(np.ascontiguousarray(layer[..., period, :, :]).data)
        digests.append(digest.hexdigest()[:_DIGITS])
    return digests
