"""The Gamma null: how far counts stray from their baselines when nothing is going on.

A count is Poisson(q b) with relative risk q ~ Gamma(alpha, beta), so it is negative binomial.
Matching the moments of count / baseline collapses on sparse data; this maximises the likelihood.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from foci.data.counts import Counts
from foci.nulls.window import Impacts, Window
from foci.support import checks
from foci.support.arrays import Floats, Integers, frozen
from foci.support.errors import InputError
from foci.support.jit import kernel

POISSON = 1e5  # the alpha of counts that show no overdispersion
_LEAST_ALPHA = 0.02
_PRIOR_CASES = 10.0  # imagined cases that came exactly as expected
_PRIOR_RATE = 1.0  # of the exponential prior on 1 / alpha; it settles what few cases leave open
_TABLE = 64  # counts below this come from a table, and others from Stirling's series
_MOST_SPIKES = 30
_SPIKE_CHANCE = 0.05  # that the null would give so high a count in any of the cells


@dataclass(frozen=True, eq=False)
class Gamma:
    """The shape `alpha` and rate `beta` of each stream's relative risk: (M,) each."""

    alpha: Floats
    beta: Floats

    @property
    def mean(self) -> Floats:
        return self.alpha / self.beta

    def overridden(self, given: Mapping[str, Mapping[str, float]], data: Counts) -> "Gamma":
        alpha, beta = self.alpha.copy(), self.beta.copy()
        for stream, gamma in given.items():
            if stream not in data.unselected:
                position = data.stream_position(stream, "null")
                alpha[position], beta[position] = gamma["alpha"], gamma["beta"]
        return Gamma(alpha, beta)

    def draw(self, expected: Floats, rng: np.random.Generator) -> Floats:
        """Counts for baselines (..., M); NaN stays NaN."""
        risk = rng.gamma(self.alpha, 1 / self.beta, size=expected.shape)
        return np.where(np.isnan(expected), np.nan, rng.poisson(np.nan_to_num(expected) * risk))

    def log_ratios(self, window: Window, impacts: Impacts, locations: Integers) -> Floats:
        """(n, E, H). An outbreak multiplies alpha by its factor, as in Neill (2011)."""
        pairs, rises = impacts.pairs
        alpha = self.alpha[pairs[:, 0]]
        extra = rises * alpha[:, None, None]
        largest = int(min(np.fmax.reduce(window.counts, axis=None, initial=0), _TABLE - 1))
        table = np.zeros((largest + 1, *extra.shape))
        steps = 1 / (np.arange(largest)[:, None] + alpha)
        np.log1p(extra * steps[:, :, None, None], out=table[1:])
        out = np.zeros((len(locations), len(impacts.factors), extra.shape[2]))
        cells = frozen(window.counts), frozen(window.expected), frozen(locations)
        _log_ratios(*cells, frozen(self.alpha), frozen(self.beta), pairs, extra, table, out)
        return out

    def to_settings(self, streams: Sequence[str]) -> dict[str, dict[str, float]]:
        return {
            stream: {"alpha": float(alpha), "beta": float(beta)}
            for stream, alpha, beta in zip(streams, self.alpha, self.beta, strict=True)
        }


def checked_gamma(value: Any) -> dict[str, dict[str, float]]:
    """The `null` setting: stream -> {alpha, beta}."""
    example = "{ alpha = 8.0, beta = 8.0 }"
    checked = {}
    for stream, gamma in checks.table("null", value, f"cough = {example}").items():
        if set(checks.table(f"null.{stream}", gamma, example)) != {"alpha", "beta"}:
            raise InputError(f"null.{stream} needs alpha and beta and nothing else: {example}.")
        checked[str(stream)] = {
            key: checks.number(f"null.{stream}.{key}", gamma[key], above=0) for key in gamma
        }
    return checked


def fit_gamma(counts: Floats, expected: Floats) -> Gamma:
    """Fit each stream of (T, N, M) counts and baselines; without data the null is Poisson."""
    fits = []
    for stream in range(counts.shape[2]):
        cases, baseline = counts[..., stream].ravel(), expected[..., stream].ravel()
        usable = ~np.isnan(cases + baseline)
        fits.append(_fit_without_spikes(cases[usable], baseline[usable]))
    alpha, mean = np.array(fits).T
    return Gamma(alpha.copy(), alpha / mean)


def _fit_without_spikes(cases: Floats, baseline: Floats) -> tuple[float, float]:
    """The fit without the few counts that the others' fit cannot explain.

    One outbreak or batch of reports would pass for overdispersion, and blunt the stream for months.
    """
    from scipy.special import betainc

    high = np.flatnonzero(cases > baseline + 4 * np.sqrt(baseline) + 1)
    deviance = cases[high] * np.log(cases[high] / baseline[high]) - cases[high] + baseline[high]
    suspects = high[np.argsort(-deviance)[: min(_MOST_SPIKES, len(cases) // 50)]]
    while True:
        alpha, mean = _fit_stream(np.delete(cases, suspects), np.delete(baseline, suspects))
        fitted = mean * baseline[suspects]
        tails = betainc(cases[suspects], alpha, fitted / (alpha + fitted))
        spikes = tails * len(cases) < _SPIKE_CHANCE
        if spikes.all():
            return alpha, mean
        suspects = suspects[spikes]


def _fit_stream(cases: Floats, baseline: Floats) -> tuple[float, float]:
    """Alpha and the mean risk, by Newton steps in log alpha that stay inside a bracket.

    The two parameters are orthogonal, so the mean takes a scoring step of its own each round.
    """
    from scipy.special import digamma, zeta

    levels, times = np.unique(cases[cases > 0], return_counts=True)
    mean = float((cases.sum() + _PRIOR_CASES) / (baseline.sum() + _PRIOR_CASES))
    fitted = mean * baseline
    excess = float(((cases - fitted) ** 2 - cases).sum()) - 2 * _PRIOR_RATE
    if excess <= 0:  # the slope of the likelihood in 1 / alpha, at the Poisson limit
        return POISSON, mean
    low, high = np.log(_LEAST_ALPHA), np.log(POISSON)
    position = float(np.clip(np.log((fitted**2).sum() / excess), low + 1, high - 1))
    for round_ in range(60):
        alpha = np.exp(position)
        for _ in range(3 if round_ == 0 else 1):
            weight = alpha / (alpha + mean * baseline)
            mean = ((weight * cases).sum() + _PRIOR_CASES) / (
                (weight * baseline).sum() + _PRIOR_CASES
            )
        fitted = mean * baseline
        inverse = 1 / (alpha + fitted)
        residual = (fitted - cases) * inverse
        slope = (
            (times * (digamma(alpha + levels) - digamma(alpha))).sum()
            + (residual - np.log1p(fitted / alpha)).sum()
            + _PRIOR_RATE / alpha**2
        )
        bend = (
            (times * (zeta(2, alpha + levels) - zeta(2, alpha))).sum()
            + ((fitted / alpha - residual) * inverse).sum()
            - 2 * _PRIOR_RATE / alpha**3
        )
        if round_ > 2:  # until the mean has settled, the slope's sign brackets nothing
            low, high = (position, high) if slope > 0 else (low, position)
        curvature = slope + alpha * bend
        step = float(np.clip(-slope / curvature if curvature < 0 else np.sign(slope), -2, 2))
        if abs(step) < 1e-3 or high - low < 1e-3:
            break
        position = position + step if low < position + step < high else (low + high) / 2
    return float(alpha), float(mean)


@kernel
def _stirling(z: float) -> float:
    """ln G(z) for the gamma function G, to 1e-12 from z = 63 on."""
    return (z - 0.5) * math.log(z) - z + 0.9189385332046728 + (1 - 1 / (30 * z * z)) / (12 * z)


@kernel
def _log_ratios(
    counts: Floats,
    expected: Floats,
    locations: Integers,
    alpha: Floats,
    beta: Floats,
    pairs: Integers,
    extra: Floats,
    table: Floats,
    out: Floats,
) -> None:
    """Add to `out` (n, E, H), for each cell with count c and baseline b, the log of

        (beta / (beta + b))^d  G(alpha + d + c) G(alpha) / (G(alpha + d) G(alpha + c)),

    where d = (impact - 1) alpha is `extra` (P, W, H). A missing cell adds nothing. `counts` and
    `expected` are (W, N, M). `table` (C, P, W, H) comes in as the steps of the log ratio of
    gammas from each count to the next, and is summed in place. O(n P W H).
    """
    size, _, windows, width = table.shape
    rows = table.reshape(size, -1)
    for c in range(1, size):
        for j in range(rows.shape[1]):
            rows[c, j] += rows[c - 1, j]
    # Above the table, go on from its last row, so that Stirling's series gets large arguments.
    offsets = np.empty(extra.shape)
    if size == _TABLE:
        for p, t, h in np.ndindex(extra.shape):
            start = alpha[pairs[p, 0]] + size - 1
            known = _stirling(start + extra[p, t, h]) - _stirling(start)
            offsets[p, t, h] = table[size - 1, p, t, h] - known
    for n in range(len(locations)):
        i = locations[n]
        for t in range(windows):
            stream, count, cost = -1, 0.0, 0.0
            for p in range(len(pairs)):
                if pairs[p, 0] != stream:
                    stream = pairs[p, 0]
                    count = counts[t, i, stream]
                    cost = math.log1p(expected[t, i, stream] / beta[stream])
                if np.isnan(count + cost):
                    continue
                event = np.uint32(pairs[p, 1])
                if count < size:
                    row = np.uint32(count)
                    for h in range(width):
                        out[n, event, h] += table[row, p, t, h] - extra[p, t, h] * cost
                else:
                    quiet = _stirling(alpha[stream] + count)
                    for h in range(width):
                        if extra[p, t, h] > 0:
                            gain = _stirling(alpha[stream] + count + extra[p, t, h]) - quiet
                            out[n, event, h] += gain + offsets[p, t, h] - extra[p, t, h] * cost
