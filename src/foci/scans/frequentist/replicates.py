"""Counts drawn from each score's null, with the replicates on the inner axis."""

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
_CASES_A_CELL = 12  # up to here it is quicker to place each case than to draw each cell's count
_MOST_SHUFFLED = 10**9  # NumPy's limit for hypergeometric draws
_SEED_TAG = 1  # keeps these generators apart from those of the alarm's simulations


def draw_blocks(sample: Sample, seed: int, blocks: Sequence[int], size: int = BLOCK) -> Replicates:
    """(W, N, M, R): `size` replicates for each of `blocks`, which depend on it and `seed` only."""
    seeds = ([seed, sample.period, block, _SEED_TAG] for block in blocks)
    return np.concatenate([draw(sample, np.random.default_rng(s), size) for s in seeds], axis=-1)


def draw(sample: Sample, rng: np.random.Generator, replicates: int) -> Replicates:
    """(W, N, M, R) counts; 0 in missing cells. The type holds any sum of one stream's cells."""
    expected = sample.filled[1]
    length, count, streams = expected.shape
    drawn = []
    for stream in range(streams):
        cells = np.zeros((replicates, length, count), dtype=np.uint32)
        _draw_stream(sample, stream, rng, cells)
        most = int(cells.sum(axis=(1, 2)).max())
        drawn.append(cells.astype(np.promote_types(np.min_scalar_type(most), np.uint16)))
    return np.ascontiguousarray(np.stack(drawn).transpose(2, 3, 0, 1))


def _draw_stream(sample: Sample, stream: int, rng: np.random.Generator, out: Indices) -> None:
    expected, total = sample.filled[1][..., stream], round(sample.totals[stream])
    replicates, inside = len(out), float(expected.sum())
    if not inside:
        return
    if max(inside, sample.people[stream], total) >= _MOST_SHUFFLED:
        raise InputError("Replicates need under a billion cases and controls. Set replicates = 0.")
    flat = out.reshape(replicates, -1)
    if sample.margins is not None:
        _shuffle_dates(sample.margins, stream, expected, rng, out)
    elif sample.formula == BERNOULLI:
        people = np.rint(expected.ravel() * sample.people[stream] / total).astype(np.int64)
        urn = np.append(people, round(sample.people[stream]) - people.sum())
        flat[:] = rng.multivariate_hypergeometric(urn, total, replicates)[:, :-1]
    elif sample.formula == POISSON:
        flat[:] = _spread(rng.poisson(inside, replicates), expected.ravel(), rng)
    else:
        cases = rng.binomial(total, min(inside / total, 1.0), replicates)
        flat[:] = _spread(cases, expected.ravel(), rng)


def _spread(cases: Integers, weights: Floats, rng: np.random.Generator) -> NDArray[Any]:
    """(R, cells): a multinomial draw for each number of `cases`."""
    out = np.zeros((len(cases), len(weights)), dtype=np.uint32)
    if cases.mean() > _CASES_A_CELL * len(weights):
        possible = np.flatnonzero(weights)
        out[:, possible] = rng.multinomial(cases, weights[possible] / weights.sum())
    elif cases.any():
        _place_cases(cases, *_alias_table(weights * (len(weights) / weights.sum())), rng, out)
    return out


def _shuffle_dates(
    margins: Margins, stream: int, expected: Floats, rng: np.random.Generator, out: Indices
) -> None:
    by_place = margins.places[..., stream].astype(np.int64)
    by_period = margins.periods[..., stream].astype(np.int64)
    if not margins.complete:
        # A shuffle would put cases in missing cells. Keeping only the periods' totals varies
        # a little more than a shuffle does, so p-values err on the large side.
        for period, cases in enumerate(by_period.sum(axis=0)):
            out[:, period] = _spread(np.full(len(out), cases), expected[period], rng)
        return
    for places, periods in zip(by_place, by_period, strict=True):
        if periods.sum() <= _CASES_A_CELL * np.count_nonzero(periods) * len(places):
            _deal_cases(np.arange(len(places), dtype=np.uint32).repeat(places), periods, rng, out)
            continue
        for replicate in out:
            left = places.copy()
            for period in np.flatnonzero(periods).tolist():
                dealt = rng.multivariate_hypergeometric(left, periods[period])
                left -= dealt
                replicate[period] += dealt.astype(np.uint32)


@kernel
def _alias_table(weights: Floats) -> tuple[Floats, Indices]:
    """Walker's table for (n,) weights of mean 1: cell i keeps a draw with chance keep[i], and
    else hands it to alias[i]. O(n); `weights` becomes `keep`.
    """
    count = len(weights)
    alias, queue = np.empty(count, np.uint32), np.empty(count, np.uint32)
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
    return weights, alias


@kernel
def _place_cases(
    cases: Integers, keep: Floats, alias: Indices, rng: np.random.Generator, out: Indices
) -> None:
    """Add cases[r] draws from an alias table to out[r], of (R, cells). O(cases)."""
    for replicate in range(len(cases)):
        for _ in range(cases[replicate]):
            point = rng.random() * len(keep)
            cell = np.uint32(point)
            other = alias[cell]
            out[replicate, cell if point - cell < keep[cell] else other] += 1


@kernel
def _deal_cases(deck: Indices, periods: Integers, rng: np.random.Generator, out: Indices) -> None:
    """Deal periods[w] of the `deck` (each case's location) to out[r, w], of (R, W, N).

    A Fisher-Yates shuffle that stops once the window is dealt: O(R x cases in the window).
    """
    for replicate in range(len(out)):
        dealt = 0
        for period in range(len(periods)):
            for _ in range(periods[period]):
                pick = np.uint64(dealt + int(rng.random() * (len(deck) - dealt)))
                place = deck[pick]
                deck[pick] = deck[dealt]
                deck[dealt] = place
                out[replicate, period, place] += 1
                dealt += 1
