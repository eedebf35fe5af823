"""Three kinds of outbreak in one Bayes factor.

sudden: it began within the window, in a subset of a neighbourhood. These are the subset sums.
sustained: it has grown steadily in one location, for three windows.
region-wide: the region's total has risen within the window. The other two take the period's total
    as given, so they cannot see this.

The Gamma model has only the first.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from foci.nulls.dynamic.steps import Steps
from foci.scans.count_model.events import Event
from foci.scans.count_model.evidence import CountModel
from foci.scans.count_model.step_evidence import REGION_TAILS, Courses
from foci.scans.subset_sums.method import KINDS, SubsetSums
from foci.scans.subset_sums.sums import SubsetSummer
from foci.support.arrays import Floats, Integers
from foci.support.executor import IN_LINE, Executor

SLOW_WINDOWS = 3
SLOW_SEVERITIES = np.array([1.0, 4.0])
_THE_REGION = np.zeros(1, dtype=np.int64)


@dataclass(frozen=True, eq=False)
class Belief:
    """The log Bayes factor, the likeliest kind, and probabilities given that there is an outbreak.

    by_event: (E, W) of each event and window length. A sustained outbreak fills the window.
    local: (N,) that each location is in a sudden or a sustained outbreak.
    everywhere: that the outbreak is region-wide.
    """

    score: float
    kind: str
    by_event: Floats
    local: Floats
    everywhere: float

    @property
    def locations(self) -> Floats:
        return np.minimum(self.local + self.everywhere, 1.0)


@dataclass(eq=False)
class Evidence:
    """The log-likelihood ratios of one window.

    sudden: (N, E, S, W), and `share`, the log prior of that kind.
    slow: (N, E, 2), with the prior of each in `slow_priors` (N, E, 1).
    region: (E, S, W), with the log priors added.
    """

    summer: SubsetSummer
    sudden: Floats
    share: float = 0.0
    slow: Floats | None = None
    slow_priors: Floats | None = None
    region: Floats | None = None

    def wipe(self, members: Integers) -> None:
        """Forget the evidence of these locations, and that of the region."""
        self.sudden[members], self.region = 0.0, None
        if self.slow is not None:
            self.slow[members] = 0.0

    def score(self, executor: Executor = IN_LINE) -> float:
        sudden = self.summer.score(self.sudden.reshape(len(self.sudden), -1), executor)
        return float(np.logaddexp.reduce([sudden + self.share, self._slow()[0], self._region()[0]]))

    def belief(self, executor: Executor) -> Belief:
        sudden = self.summer.posterior(self.sudden.reshape(len(self.sudden), -1), executor)
        (slow_score, slow), (region_score, region) = self._slow(), self._region()
        scores = np.array([sudden.score + self.share, slow_score, region_score])
        score = float(np.logaddexp.reduce(scores))
        shares = np.exp(scores - score)
        hypotheses = shares[0] * sudden.hypotheses.reshape(self.sudden.shape[1:])
        by_event = (hypotheses + shares[2] * region).sum(axis=1)
        by_event[:, -1] += shares[1] * slow.sum(axis=(0, 2))
        local = shares[0] * sudden.locations + shares[1] * slow.sum(axis=(1, 2))
        return Belief(score, KINDS[scores.argmax()], by_event, local, float(shares[2]))

    def _slow(self) -> tuple[float, Floats]:
        return _summed(self.slow, self.slow_priors)

    def _region(self) -> tuple[float, Floats]:
        return _summed(self.region, None)


def _summed(logs: Floats | None, priors: Floats | None) -> tuple[float, Floats]:
    """The log of the sum of priors x exp(logs), and each term's share of it."""
    if logs is None:
        return -np.inf, np.zeros((1, 1, 1))
    top = logs.max()
    terms = np.exp(logs - top)
    if priors is not None:
        terms *= priors
    total = max(terms.sum(), 1e-300)
    terms /= total
    return float(top + np.log(total)), terms


class Kinds:
    """The hypotheses of the dynamic likelihood.

    rows: (N,) each location's row in the evidence. places: (N, E) each row's prior as a centre.
    length: the periods that the evidence looks back.
    """

    def __init__(
        self,
        method: SubsetSums,
        model: CountModel,
        events: Sequence[Event],
        rows: Integers,
        places: Floats,
    ) -> None:
        weights = np.array([method.kinds.get(kind, 0.0) for kind in KINDS])
        self._sudden, sustained, self._wide = weights / weights.sum()
        self._model, self._rows = model, rows
        self._chances = np.array([event.chance or 1.0 for event in events])
        self._courses: dict[int, Courses] = {}
        self._slow, self.length = None, method.max_window
        self._slow_priors = sustained * (places * model.priors.sum(axis=1))[..., None] / 2
        if sustained:
            self.length *= SLOW_WINDOWS
            growth = np.outer(np.arange(1, self.length + 1) / self.length, SLOW_SEVERITIES)
            impacts = 1 + np.multiply.outer(model.average - 1, growth)
            self._slow = Courses(impacts, self._chances, wary=True)

    def evidence(self, steps: Steps, windows: int, summer: SubsetSummer) -> Evidence:
        if windows not in self._courses:
            self._courses[windows] = Courses(self._model.courses(windows), self._chances)
        courses, priors = self._courses[windows], self._model.hypothesis_priors(windows)
        sudden = courses.log_ratios(steps, self._rows).reshape(-1, *priors.shape)
        evidence = Evidence(summer, sudden, np.log(self._sudden) if self._sudden else -np.inf)
        if self._slow is not None:
            evidence.slow = self._slow.log_ratios(steps, self._rows)
            evidence.slow_priors = self._slow_priors
        if self._wide and steps.region is not None:
            ratios = courses.log_ratios(steps.region, _THE_REGION, REGION_TAILS)
            evidence.region = ratios.reshape(priors.shape) + np.log(self._wide * priors)
        return evidence
