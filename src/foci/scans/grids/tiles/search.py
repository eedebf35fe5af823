"""What the searches of Sverchkov, Jiang and Cooper (2012) take from a model, and give back."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from foci.scans.grids.bands import Rectangle
from foci.support.arrays import Flags, Floats
from foci.support.executor import Executor


@dataclass(frozen=True, eq=False)
class Evidence:
    """Each cell's data under G backgrounds and H kinds of outbreak.

    The whole grid shares one background (a visit rate); each rectangle draws its own kind.

    log_ratios: (G, R, C, H), of an outbreak against none.
    backgrounds: (G,) the log of each one's posterior if there is no outbreak.
    priors: (H,) summing to 1.
    """

    log_ratios: Floats
    backgrounds: Floats
    priors: Floats

    @property
    def log_priors(self) -> Floats:
        """(G, H)."""
        return self.backgrounds[:, None] + np.log(self.priors)

    def joint(self, rectangle: Rectangle) -> Floats:
        """(G, H): the logs of the terms of the rectangle's Bayes factor."""
        inside: Floats = self.log_ratios[:, *rectangle.cells].sum(axis=(1, 2))
        return inside + self.log_priors

    def log_factor(self, rectangle: Rectangle) -> float:
        return float(np.logaddexp.reduce(self.joint(rectangle), axis=None))

    def without(self, rectangle: Rectangle) -> "Evidence":
        log_ratios = self.log_ratios.copy()
        log_ratios[:, *rectangle.cells] = 0.0
        return replace(self, log_ratios=log_ratios)


@dataclass(frozen=True, eq=False)
class Outcome:
    """`rectangles` come strongest first. A search that averages adds, given an outbreak, the
    probability of each of the (R, C) `cells` and of the (H,) `kinds`.
    """

    score: float
    rectangles: Sequence[Rectangle]
    cells: Floats | None = None
    kinds: Floats | None = None


@dataclass(frozen=True, eq=False)
class Search(ABC):
    """occupied: (R, C) the cells that hold a location. longest: a rectangle's side, at most."""

    occupied: Flags
    longest: int
    prior: float

    @abstractmethod
    def score(self, evidence: Evidence, executor: Executor) -> float:
        """The number that periods are ranked by."""

    @abstractmethod
    def find(self, evidence: Evidence, executor: Executor) -> Outcome:
        """The same score, with all else that the search can say."""
