"""What a null model hands to a scan, and the outbreaks that it is asked about."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from foci.support.arrays import Flags, Floats, Integers, Singles, frozen


class _Span(Protocol):
    @property
    def start(self) -> int: ...

    @property
    def end(self) -> int: ...


@dataclass(frozen=True, eq=False)
class Steps:
    """L periods, oldest first, of N places or of the region as one place.

    counts: (L, N, M). A suppressed count is its mean within its range.
    means, excess: (M, L, N). A count has the variance mean + excess x mean². NaN: no forecast.
    gains: (M, L, N) the share of a miss that the null takes into its next forecast.
    persistence: (M, L) how much of that is left one period later.
    """

    counts: Floats
    means: Singles
    excess: Singles
    gains: Singles
    persistence: Floats
    region: "Steps | None" = None

    def __len__(self) -> int:
        return len(self.counts)

    def drawn(self, rng: np.random.Generator) -> "Steps":
        """With counts drawn from the forecasts, which do not learn them. Missing ones stay."""
        means, excess = (np.moveaxis(x, 0, 2).astype(np.float64) for x in (self.means, self.excess))
        missing = np.isnan(self.counts + means)
        cases = _negative_binomial(np.where(missing, 0.0, means), excess, rng)
        counts = frozen(np.ascontiguousarray(np.where(missing, np.nan, cases)))
        region = self.region and self.region.drawn(rng)
        return replace(self, counts=counts, gains=np.zeros_like(self.gains), region=region)


@dataclass(frozen=True, eq=False)
class LongSums:
    """(M, K, N) sums over K long windows, and over their `recent` periods alone.

    A sum has the variance mean + excess x mean². NaN in `means`: no forecast.
    """

    counts: Floats
    means: Floats
    recent_counts: Floats
    recent_means: Floats
    excess: Floats
    recent: int
    region: "LongSums | None" = None

    def drawn(self, rng: np.random.Generator) -> "LongSums":
        means = np.nan_to_num(self.means)
        counts = _negative_binomial(means, self.excess, rng)
        recent = rng.binomial(counts, np.minimum(self.recent_means / np.fmax(means, 1e-300), 1))
        region = self.region and self.region.drawn(rng)
        cases, lately = np.array([counts, recent], dtype=np.float64)
        return replace(self, counts=cases, recent_counts=lately, region=region)

    def as_steps(self) -> Steps:
        """As one period of K N places. A rise counts only as far as the recent periods show it."""
        with np.errstate(divide="ignore", invalid="ignore"):
            counts = np.minimum(self.counts, self.recent_counts / self.recent_means * self.means)
        streams = len(counts)
        means, excess = np.reshape([self.means, self.excess], (2, streams, 1, -1)).astype(
            np.float32
        )
        cases = frozen(np.ascontiguousarray(counts.reshape(streams, -1).T)[None])
        return Steps(cases, means, excess, np.zeros_like(means), np.ones((streams, 1)))


def _negative_binomial(means: Floats, excess: Floats, rng: np.random.Generator) -> Integers:
    excess = np.fmax(excess, 1e-9)
    return np.asarray(rng.poisson(means * rng.gamma(1 / excess, excess)))


@dataclass(frozen=True, eq=False)
class Window:
    """What one scan sees: (W, N, M) arrays, oldest period first, that end at `period`.

    A cell with NaN in either array is missing, and is evidence of nothing. `steps` has
    the dynamic null's forecasts of these periods, and `long_sums` those of longer windows.
    """

    period: int
    counts: Floats
    expected: Floats
    steps: Steps | None = field(default=None, kw_only=True)
    long_sums: LongSums | None = field(default=None, kw_only=True)

    def __len__(self) -> int:
        return len(self.counts)

    @property
    def start(self) -> int:
        return self.period - len(self) + 1

    def rows(self, cluster: _Span) -> slice:
        """The cluster's periods, as positions in this window."""
        return slice(cluster.start - self.start, cluster.end - self.start + 1)

    @cached_property
    def filled(self) -> tuple[Floats, Floats]:
        """Counts and baselines, both 0 in the missing cells."""
        missing = np.isnan(self.counts + self.expected)
        return np.where(missing, 0.0, self.counts), np.where(missing, 0.0, self.expected)


class Impacts:
    """H ways in which each of E types of outbreak may run through the last L periods.

    factors: (E, M, L, H) by which each stream's expected count is multiplied; 1 is no outbreak.
    chances: (E,) that each of a type's streams is affected in a location.
    """

    def __init__(self, factors: Floats, chances: Floats) -> None:
        self.factors, self.chances = factors, chances

    @cached_property
    def pairs(self) -> tuple[Integers, Floats]:
        """Each stream with each type that affects it (P, 2), and their factors less 1 (P, L, H)."""
        pairs = np.ascontiguousarray(np.argwhere(self._affected().T))
        return frozen(pairs), np.ascontiguousarray(self.factors[pairs[:, 1], pairs[:, 0]] - 1)

    @cached_property
    def groups(self) -> tuple[Integers, Floats, Flags]:
        """G groups of types that have the same factors in one stream, and so share their work.

        The arrays are each group's stream (G,), its factors (G, L, H), and its types (G, E).
        """
        alike: dict[tuple[int, bytes], list[int]] = {}
        for event, stream in np.argwhere(self._affected()).tolist():
            alike.setdefault((stream, self._of(event, stream).tobytes()), []).append(event)
        streams = np.array([stream for stream, _ in alike])
        members = np.zeros((len(alike), len(self.chances)), dtype=bool)
        for row, events in zip(members, alike.values(), strict=True):
            row[events] = True
        factors = [self._of(events[0], stream) for (stream, _), events in alike.items()]
        return streams, np.array(factors), members

    def _affected(self) -> Flags:
        """(E, M) whether each type affects each stream."""
        return np.asarray(self.factors.max(axis=(2, 3)) > 1)

    def _of(self, event: int, stream: int) -> Floats:
        return np.asarray(self.factors[event, stream])


class ScaledImpacts(Impacts):
    """The factors are 1 + `rises` (E, M) x `courses` (E, L, H), and are made only if needed.

    Most events affect one stream, so with hundreds of streams nearly all factors are 1.
    """

    def __init__(self, rises: Floats, courses: Floats, chances: Floats) -> None:
        self._rises, self._courses, self.chances = rises, courses, chances

    @cached_property
    def factors(self) -> Floats:  # type: ignore[override]
        return np.asarray(1 + self._rises[..., None, None] * self._courses[:, None])

    def _affected(self) -> Flags:
        return self._rises > 0

    def _of(self, event: int, stream: int) -> Floats:
        return np.asarray(1 + self._rises[event, stream] * self._courses[event])
