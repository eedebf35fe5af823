"""How many cases an outbreak adds, in each period, location and stream."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from foci.data.counts import Counts
from foci.study.regions import Pieces, Regions, direction
from foci.support.arrays import Flags, Floats, Integers
from foci.support.errors import InputError

_EVIDENCE = 4.0  # the log-likelihood ratio of one period at the midpoint, at strength 1
_FEWEST_CASES = 0.5  # what a history without a case counts as


@dataclass(frozen=True, eq=False)
class Model(ABC):
    """Outbreaks of `duration` periods in `data`, with relative `effects` on its `streams`."""

    data: Counts
    streams: Integers
    effects: Floats
    duration: int

    def place(
        self, regions: Regions, number: int, rng: np.random.Generator
    ) -> tuple[Pieces, Floats]:
        """The region of the outbreak with this number, and its `means`."""
        pieces = regions.draw(number, rng)
        return pieces, self.means(np.concatenate(pieces))

    @abstractmethod
    def means(self, region: Integers) -> Floats:
        """(periods, region, streams): the expected cases at severity 1."""

    @abstractmethod
    def draw(self, region: Integers, means: Floats, rng: np.random.Generator) -> Floats:
        """Whole numbers of cases, for `means` times some severity."""

    def affected(self, region: Integers, cases: Floats) -> Flags:
        """Which of the region's locations a method should find: those that got a case."""
        return np.asarray(cases.any(axis=(0, 2)))

    @cached_property
    def counts(self) -> Floats:
        return rough_counts(self.data)

    @cached_property
    def usual(self) -> Floats:
        """(N, streams): the mean count."""
        return usual_counts(self.data)[:, self.streams]

    def fair_severity(self, region: Integers, means: Floats) -> float:
        """The severity at which the strongest period of the first half is just noticeable.

        Its expected cases x then give the sum of (b + x) ln(1 + x / b) - x over cells, divided by
        the overdispersion of the region's counts, a fixed value. b is the usual count.
        """
        early = means[: (self.duration + 1) // 2]
        cases = early[early.sum(axis=(1, 2)).argmax()]
        usual = np.maximum(self.usual[region], _FEWEST_CASES / len(self.data.periods))
        totals = np.nansum(self.counts[:, region[:, None], self.streams], axis=(1, 2))
        noise = (np.diff(totals) ** 2).sum() / 2 / max(totals.sum(), 1.0)
        wanted = _EVIDENCE * max(noise, 1.0)
        severity = np.sqrt(2 * wanted / (cases**2 / usual).sum())
        for _ in range(8):  # Newton's method, on a convex function
            growth = np.log1p(severity * cases / usual)
            evidence = ((usual + severity * cases) * growth - severity * cases).sum()
            severity -= (evidence - wanted) / (cases * growth).sum()
        return float(severity)


class Linear(Model):
    """Poisson(t w) cases in period t, as in Neill (2011).

    w is the location's share of the region's usual counts in that stream.
    """

    def means(self, region: Integers) -> Floats:
        totals = self.usual[region].sum(axis=0)
        shares = self.usual[region] / np.where(totals > 0, totals, 1.0)
        return np.asarray(np.arange(1, self.duration + 1)[:, None, None] * shares * self.effects)

    def draw(self, region: Integers, means: Floats, rng: np.random.Generator) -> Floats:
        return rng.poisson(means).astype(np.float64)


class Floo(Model):
    """t cases in each location in period t, level from halfway (Neill, Moore and Cooper 2006)."""

    def means(self, region: Integers) -> Floats:
        ramp = np.minimum(np.arange(1, self.duration + 1), self.duration / 2)
        return np.asarray(ramp[:, None, None] * np.ones((len(region), 1)) * self.effects)

    def draw(self, region: Integers, means: Floats, rng: np.random.Generator) -> Floats:
        """Whole means are kept, and others are rounded up or down at random."""
        return np.asarray(np.floor(means + rng.random(means.shape)))


class AmongResidents(Model):
    """A model in which people fall ill, each with one complaint (a stream)."""

    @cached_property
    def residents(self) -> Integers:
        population = self.data.locations.population
        if population is None or np.isnan(population).any():
            raise InputError(
                "This model makes residents ill, so it needs the population of every location. "
                "Add a column 'population' to the locations, or use the model 'linear'."
            )
        return population.round().astype(np.int64)

    @property
    def complaints(self) -> Floats:
        return np.asarray(self.effects / self.effects.sum())

    def means(self, region: Integers) -> Floats:
        each = self.residents[region, None] * self.complaints
        return np.repeat(each[None], self.duration, axis=0)


class Agents(AmongResidents):
    """Each resident has the same chance of falling ill (Sverchkov, Jiang and Cooper 2012)."""

    def affected(self, region: Integers, cases: Floats) -> Flags:
        """As in the paper, every location with residents."""
        return self.residents[region] > 0

    def draw(self, region: Integers, means: Floats, rng: np.random.Generator) -> Floats:
        residents = self.residents[region]
        ill = rng.binomial(residents, np.minimum(means.sum(axis=2) / np.maximum(residents, 1), 1))
        return rng.multinomial(ill, self.complaints).astype(np.float64)


def rough_counts(data: Counts) -> Floats:
    """(T, N, M): the counts outside known outbreaks, a suppressed one as its range's middle."""
    if data.ranges is None:
        return data.background
    middles = np.asarray(data.without_known().ranges).mean(axis=0)
    return np.where(np.isnan(data.background), middles, data.background)


def usual_counts(data: Counts) -> Floats:
    """(N, M): the mean of the rough counts, or 0 where there is none."""
    counts = rough_counts(data)
    return np.asarray(np.nansum(counts, axis=0) / np.maximum((~np.isnan(counts)).sum(axis=0), 1))


_WIDENING = (0.08, 0.2)  # the plume's width grows by this share of the way, by the weather
_LEAST_SHARE = 1e-3  # a location with less of the cases is outside the region
_INCUBATION_MEDIAN = 0.4  # of the duration
_INCUBATION_SPREAD = 0.5  # the standard deviation of its logarithm


class Plume(AmongResidents):
    """A wind-borne release: a Gaussian plume, a dose-response curve and an incubation period.

    This is foci's own model. It stands in for the BARD simulator of Neill, Moore and Cooper (2006),
    and its constants describe no real agent. The severity is the number who would fall ill if the
    risk stayed proportional to the dose.
    """

    @cached_property
    def _radius(self) -> float:
        """Half the usual distance between neighbours: residents live that far from their point."""
        places = self.data.locations
        apart = np.linalg.norm(places.plane[places.neighbours(2)[:, -1]] - places.plane, axis=1)
        return float(np.median(apart[apart > 0]) / 2) if apart.any() else 1.0

    def place(
        self, regions: Regions, number: int, rng: np.random.Generator
    ) -> tuple[Pieces, Floats]:
        """A release near any location, in any wind."""
        plane = self.data.locations.plane
        source = plane[rng.integers(len(plane))] + rng.normal(0, self._radius, 2)
        along, across = ((plane - source) @ direction(rng)).T
        exposure = self.residents * doses(along, across, self._radius, rng.uniform(*_WIDENING))
        region = np.flatnonzero(exposure > _LEAST_SHARE * exposure.sum())
        shares = exposure[region, None] / exposure[region].sum() * self.complaints
        return [region], onsets(self.duration)[:, None, None] * shares

    def draw(self, region: Integers, means: Floats, rng: np.random.Generator) -> Floats:
        """A resident falls ill with probability 1 - exp(-dose); later onsets are not seen."""
        residents, timing = self.residents[region], onsets(self.duration)
        dose = means.sum(axis=(0, 2)) / timing.sum() / residents
        ill = rng.binomial(residents, -np.expm1(-dose))
        by_period = rng.multinomial(ill, np.append(timing, 1 - timing.sum()))[:, :-1].T
        return rng.multinomial(by_period, self.complaints).astype(np.float64)


def doses(along: Floats, across: Floats, radius: float, widening: float) -> Floats:
    """The relative dose at distances downwind and across the wind from a release on the ground:

        Phi(x / r) exp(-y² / 2s²) / s,   s² = r² + (widening x)².

    The plume fills a mixing layer of fixed height, so it thins only as it widens. `radius` r blurs
    the source and the receptors; Phi is the normal distribution function.
    """
    from scipy.special import ndtr

    width = np.hypot(radius, widening * np.maximum(along, 0))
    return np.asarray(ndtr(along / radius) * np.exp(-((across / width) ** 2) / 2) / width)


def onsets(duration: int) -> Floats:
    """The share of the ill whose lognormal incubation ends in each period."""
    from scipy.special import ndtr

    ends = np.arange(1, duration + 1) / (_INCUBATION_MEDIAN * duration)
    return np.asarray(np.diff(ndtr(np.log(ends) / _INCUBATION_SPREAD), prepend=0.0))
