"""A wind-borne release: a Gaussian plume, a dose-response curve and an incubation period.

This is foci's own model. It stands in for the BARD simulator of Neill, Moore and Cooper (2006),
and its constants describe no real agent.
"""

from functools import cached_property

import numpy as np

from foci.study.models import AmongResidents
from foci.study.regions import Regions
from foci.study.shapes import Pieces, direction
from foci.support.arrays import Floats, Integers

_WIDENING = (0.08, 0.2)  # the plume's width grows by this share of the way, by the weather
_LEAST_SHARE = 1e-3  # a location with less of the cases is outside the region
_INCUBATION_MEDIAN = 0.4  # of the duration
_INCUBATION_SPREAD = 0.5  # the standard deviation of its logarithm


class Plume(AmongResidents):
    """The severity is the number who would fall ill if the risk stayed proportional to the dose."""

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
