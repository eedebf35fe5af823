"""Neighbourhoods from all the distances at once."""

import numpy as np


def shortest_paths(count, starts, ends, lengths):
    """Floyd and Warshall."""
    apart = np.where(np.eye(count), 0.0, np.inf)
    for start, end, length in zip(starts, ends, lengths, strict=True):
        apart[start, end] = apart[end, start] = min(apart[start, end], length)
    for through in range(count):
        apart = np.minimum(apart, apart[:, through, None] + apart[through])
    return apart


def elliptic_distances(points, elongation, angle):
    offsets = points[None] - points[:, None]
    turned = (offsets[..., 0] + 1j * offsets[..., 1]) * np.exp(-1j * angle)
    return np.hypot(turned.real / elongation, turned.imag)


def rows(apart, max_size, max_radius):
    """Each centre's locations in order, where no two are equally far."""
    limit = np.finfo(float).max if max_radius is None else max_radius
    return [[at for at in np.argsort(row) if row[at] <= limit][:max_size] for row in apart]
