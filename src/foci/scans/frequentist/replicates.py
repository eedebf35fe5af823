"""Counts drawn from each score's null, with the replicates on the inner axis."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from foci.scans.frequentist.sample import Margins, Sample
from foci.scans.frequentist.scores import BERNOULLI, POISSON
from foci.support.arrays import Floats, Indices, Integers
from foci.support.errors import InputError
from foci.support.jit import kernel

Replicates = NDArray[np.unsignedinteger[Any]]

BLOCK = 32  # replicates that share a generator
_CASES_A_CELL = 12  # up to here it is quicker to deal each case than to draw each cell's count
_FEWEST_INVERTED, _MOST_INVERTED = 3, 100  # cases a cell, between which `_draw_poisson` is quickest
_FEWEST_CASES = 5_000  # that repay compiling it
_SHORTFALL = 3  # standard deviations
_LARGEST_MEAN = 200.0  # of one Poisson draw, so that the chance of 0 does not underflow
_MOST_SHUFFLED = 10**9  # NumPy's limit for hypergeometric draws
_NARROW = 58_000  # expected cases; 16 bits then overflow only 30 standard deviations out
_SEED_TAG = 1  # keeps these generators apart from those of the alarm's simulations


def draw_blocks(sample: Sample, seed: int, blocks: Sequence[int], size: int = BLOCK) -> Replicates:
    """(W, N, M, R): `size` replicates for each of `blocks`, which depend on it and `seed` only."""
    out = np.empty((*sample.counts.shape, len(blocks), size), _count_type(sample))
    for at, block in enumerate(blocks):  # one at a time, so that each takes the last one's memory
        rng = np.random.default_rng([seed, sample.period, block, _SEED_TAG])
        out[..., at, :] = draw(sample, rng, size)
    return out.reshape(*sample.counts.shape, -1)


def draw(sample: Sample, rng: np.random.Generator, replicates: int) -> Replicates:
    """(W, N, M, R) counts; 0 in missing cells."""
    out = np.zeros((*sample.counts.shape, replicates), _count_type(sample))
    for stream in range(out.shape[2]):
        _draw_stream(sample, stream, rng, out[:, :, stream])
    return out


def _count_type(sample: Sample) -> np.dtype[Any]:
    """One that holds any sum of one stream's cells."""
    most = float(sample.filled[1].sum(axis=(0, 1)).max())
    if max(most, *sample.people, *sample.totals) >= _MOST_SHUFFLED:
        raise InputError("Replicates need under a billion cases and controls. Set replicates = 0.")
    return np.dtype(np.uint16 if most < _NARROW else np.uint32)


def _draw_stream(sample: Sample, stream: int, rng: np.random.Generator, out: Replicates) -> None:
    """Fill `out` (W, N, R)."""
    expected, total = sample.filled[1][..., stream], round(sample.totals[stream])
    replicates, inside, margins = out.shape[-1], float(expected.sum()), sample.margins
    flat = out.reshape(-1, replicates)
    if not inside:
        return
    if margins is not None and margins.complete:
        _shuffle_dates(margins, stream, rng, out)
    elif margins is not None or sample.keeps_periods:
        # A shuffle would put cases in missing cells, or ignore a denominator. Keeping only the
        # periods' totals varies a little more, so p-values err on the large side.
        for weights, cells in zip(expected, out, strict=True):
            _spread(np.full(replicates, round(weights.sum())), weights, rng, cells)
    elif sample.place_totals is not None:
        _spread_in_time(sample.place_totals[:, stream], expected, rng, out)
    elif sample.formula == BERNOULLI:
        people = np.rint(expected.ravel() * sample.people[stream] / total).astype(np.int64)
        urn = np.append(people, round(sample.people[stream]) - people.sum())
        flat[:] = rng.multivariate_hypergeometric(urn, total, replicates)[:, :-1].T
    elif sample.formula == POISSON:
        _spread(np.asarray(rng.poisson(inside, replicates)), expected.ravel(), rng, flat)
    else:
        cases = rng.binomial(total, min(inside / total, 1.0), replicates)
        _spread(cases, expected.ravel(), rng, flat)


def _spread(cases: Integers, weights: Floats, rng: np.random.Generator, out: Replicates) -> None:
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


def _spread_in_time(
    totals: Floats, expected: Floats, rng: np.random.Generator, out: Replicates
) -> None:
    """Each location's total falls in the window, or before it, as `expected` (W, N) says."""
    places = np.flatnonzero(expected.any(axis=0))
    within = expected[:, places].sum(axis=0)
    shares, shape = np.minimum(within / totals[places], 1.0), (out.shape[-1], len(places))
    cases = rng.binomial(totals[places].astype(np.int64), shares, shape)
    out[:, places] = rng.multinomial(cases, (expected[:, places] / within).T).T


def _shuffle_dates(
    margins: Margins, stream: int, rng: np.random.Generator, out: Replicates
) -> None:
    by_place = margins.places[..., stream].astype(np.int64)
    by_period = margins.periods[..., stream].astype(np.int64)
    for places, periods in zip(by_place, by_period, strict=True):
        if periods.sum() <= _CASES_A_CELL * np.count_nonzero(periods) * len(places):
            _deal_cases(np.arange(len(places), dtype=np.uint32).repeat(places), periods, rng, out)
            continue
        for replicate in range(out.shape[-1]):
            left = places.copy()
            for period in np.flatnonzero(periods).tolist():
                dealt = rng.multivariate_hypergeometric(left, periods[period])
                left -= dealt
                out[period, :, replicate] += dealt.astype(out.dtype)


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
def _deal_cases(
    deck: Indices, periods: Integers, rng: np.random.Generator, out: Replicates
) -> None:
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
