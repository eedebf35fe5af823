"""Random counts with given totals. Replicates lie on the inner axis, as narrow integers."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from foci.support.arrays import Floats, Indices, Integers
from foci.support.jit import kernel

Replicates = NDArray[np.unsignedinteger[Any]]

_FEWEST_INVERTED, _MOST_INVERTED = 3, 100  # cases a cell, between which `_draw_poisson` is quickest
_FEWEST_CASES = 5_000  # that repay compiling it
_SHORTFALL = 3  # standard deviations
_LARGEST_MEAN = 200.0  # of one Poisson draw, so that the chance of 0 does not underflow


def draw_multinomial(
    cases: Integers, weights: Floats, rng: np.random.Generator, out: Replicates
) -> None:
    """Fill `out` (cells, R) with a multinomial draw for each number of `cases`."""
    if cases.mean() > _MOST_INVERTED * len(weights):
        possible = np.flatnonzero(weights)
        out[possible] = rng.multinomial(cases, weights[possible] / weights.sum()).T
    elif cases.any():
        # Independent Poisson counts are multinomial, given their sum. So draw a few too few in
        # that way, which is quicker where cells have many, and place the rest one by one.
        most = cases.min() - _SHORTFALL * np.sqrt(cases.min())
        if most > max(_FEWEST_INVERTED * len(weights), _FEWEST_CASES):
            _draw_poisson(weights * (most / weights.sum()), rng, np.empty(len(cases)), out)
            out[:, out.sum(axis=0) > cases] = 0
            cases = cases - out.sum(axis=0, dtype=np.int64)
        keep = weights * (len(weights) / weights.sum())
        alias, queue = np.empty((2, len(weights)), np.uint32)
        _fill_alias_table(keep, alias, queue)
        _place_cases(cases, keep, alias, rng, out)


def draw_in_time(
    totals: Floats, expected: Floats, rng: np.random.Generator, out: Replicates
) -> None:
    """Each location's total falls in the window, or before it, as `expected` (W, N) says."""
    places = np.flatnonzero(expected.any(axis=0))
    within = expected[:, places].sum(axis=0)
    shares, shape = np.minimum(within / totals[places], 1.0), (out.shape[-1], len(places))
    cases = rng.binomial(totals[places].astype(np.int64), shares, shape)
    out[:, places] = rng.multinomial(cases, (expected[:, places] / within).T).T


def place_in_time(
    totals: Floats, expected: Floats, rng: np.random.Generator, out: Replicates
) -> None:
    """The same as `draw_in_time`, case by case where cases are fewer than cells."""
    if totals.sum() > expected.size:
        return draw_in_time(totals, expected, rng, out)
    places = np.flatnonzero(expected.any(axis=0))
    shares = (expected[:, places] / totals[places]).cumsum(axis=0)
    return _place_in_time(places, totals[places].astype(np.int64), shares.T.copy(), rng, out)


@kernel
def _place_in_time(
    places: Integers, totals: Integers, shares: Floats, rng: np.random.Generator, out: Replicates
) -> None:
    """A case falls in the first period whose running share (P, W) passes a uniform draw, if any."""
    for at in range(len(places)):
        for replicate in range(out.shape[-1]):
            for _ in range(totals[at]):
                point, low, high = rng.random(), 0, shares.shape[1]
                while low < high:
                    middle = (low + high) // 2
                    low, high = (low, middle) if point < shares[at, middle] else (middle + 1, high)
                if low < shares.shape[1]:
                    out[low, places[at], replicate] += 1


@kernel
def _fill_alias_table(weights: Floats, alias: Indices, queue: Indices) -> None:
    """Walker's table for (n,) weights of mean 1: cell i keeps a draw with chance keep[i], and
    else hands it to alias[i]. O(n); `weights` becomes `keep`, and `queue` is scratch space.
    """
    count = len(weights)
    light, heavy = 0, count
    for cell in range(count):
        alias[cell] = cell
        if weights[cell] < 1:
            queue[light] = cell
            light += 1
        else:
            heavy -= 1
            queue[heavy] = cell
    for position in range(count):
        if position >= heavy or heavy == count:
            break
        cell, donor = queue[position], queue[heavy]
        alias[cell] = donor
        weights[donor] -= 1 - weights[cell]
        if weights[donor] < 1:
            heavy += 1


@kernel
def _draw_poisson(means: Floats, rng: np.random.Generator, left: Floats, out: Replicates) -> None:
    """Add Poisson counts to `out` (cells, R), by inversion in all replicates at once.

    `left` (R,) is scratch space. O(R) random numbers a cell, and O(mean) vector steps.
    """
    for cell in range(len(means)):
        parts = math.ceil(means[cell] / _LARGEST_MEAN)
        for _ in range(parts):
            mean, highest = means[cell] / parts, 0.0
            for replicate in range(len(left)):
                left[replicate] = rng.random()
                highest = max(highest, left[replicate])
            count, chance = 0, math.exp(-mean)
            below = chance
            while below <= highest and (count < mean or below + chance > below):
                for replicate in range(len(left)):
                    out[cell, replicate] += left[replicate] >= below
                count += 1
                chance *= mean / count
                below += chance


@kernel
def _place_cases(
    cases: Integers, keep: Floats, alias: Indices, rng: np.random.Generator, out: Replicates
) -> None:
    """Add cases[r] draws from an alias table to out[:, r], of (cells, R). O(cases)."""
    for replicate in range(len(cases)):
        for _ in range(cases[replicate]):
            point = rng.random() * len(keep)
            cell = np.uint32(point)
            handed = np.uint32(point - cell >= keep[cell])  # a branch would often be mispredicted
            out[np.uint32(cell + handed * (alias[cell] - cell)), replicate] += 1


@kernel
def deal_cases(deck: Indices, periods: Integers, rng: np.random.Generator, out: Replicates) -> None:
    """Deal periods[w] of the `deck` (each case's location) to out[w, :, r], of (W, N, R).

    A Fisher-Yates shuffle that stops once the window is dealt: O(R x cases in the window).
    """
    for replicate in range(out.shape[-1]):
        dealt = 0
        for period in range(len(periods)):
            for _ in range(periods[period]):
                pick = np.uint64(dealt + int(rng.random() * (len(deck) - dealt)))
                place = deck[pick]
                deck[pick] = deck[dealt]
                deck[dealt] = place
                out[period, place, replicate] += 1
                dealt += 1
