"""Many outbreaks at once, at every scale, from each location's likelihood ratios.

A location's local score is the log of the sum, over all hypotheses that hold it, of prior times
likelihood ratio. That is the papers' map before it is divided by the whole sum, so one outbreak
takes nothing from another. An outbreak begins at a peak of these scores. Its own evidence is then
wiped, so that its neighbours are judged by theirs.
"""

from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from foci.nulls import constants
from foci.stats.sums import SubsetSummer
from foci.stats.wide import WideNeighbourhoods
from foci.support.arrays import Flags, Floats, Integers
from foci.support.executor import IN_LINE, Executor


@dataclass(frozen=True, eq=False)
class Outbreak:
    """One outbreak, by the rows of the evidence.

    members: the locations that are likely to be in it, and have evidence of their own.
    hypotheses: (H,) their posterior probabilities, given this outbreak.
    reach, chances: the locations that may be in it, and the probability that each is.
    evidence: (H,) the mean log ratio of its locations, each weighted by that probability.
    """

    score: float
    members: Integers
    hypotheses: Floats
    reach: Integers
    chances: Floats
    scale: Literal["local", "wide", "region-wide"] = "local"
    evidence: Floats = field(default_factory=lambda: np.empty(0))


@dataclass(frozen=True, eq=False)
class Search:
    """The priors of H hypotheses, and where their outbreaks may lie.

    local_weight: the prior of an outbreak in a neighbourhood. `summer` has its hypotheses' priors.
    wide_priors: (H,) the prior of a wide outbreak with each hypothesis.
    events: their number. The hypotheses of one event lie together.
    whole: list all that is likely to be in an outbreak, also without evidence of its own.
    """

    summer: SubsetSummer
    local_weight: float
    wide: WideNeighbourhoods | None
    wide_priors: Floats
    whole: bool
    events: int

    def score(self, log_ratios: Floats) -> float:
        """The highest score of any outbreak, from the `log_ratios` (N, H)."""
        local = float(self._local_scores(log_ratios, IN_LINE).max())
        wide = self._best_wide(log_ratios, local)
        return local if wide is None else wide.score

    def outbreaks(
        self, log_ratios: Floats, least: float, executor: Executor
    ) -> tuple[list[Outbreak], Floats]:
        """The best one and all that score above `least`, and the local scores without them."""
        found, rest = self._local_outbreaks(log_ratios.copy(), least, executor)
        found = self._joined(found, log_ratios, least)
        found = found if self.whole else self._chained(found)
        found = [outbreak for outbreak in found if outbreak.score > -np.inf]
        return sorted(found, key=lambda outbreak: -outbreak.score), rest

    def _local_scores(self, log_ratios: Floats, executor: Executor) -> Floats:
        with np.errstate(divide="ignore"):
            return self.summer.local_scores(log_ratios, executor) + float(np.log(self.local_weight))

    def _local_outbreaks(
        self, log_ratios: Floats, least: float, executor: Executor
    ) -> tuple[list[Outbreak], Floats]:
        """Peaks that share no neighbourhood with a higher score are taken in the same round."""
        found: list[Outbreak] = []
        free = np.ones(len(log_ratios), dtype=bool)
        while True:
            scores = np.where(free, self._local_scores(log_ratios, executor), -np.inf)
            peaks = self.summer.peaks(scores)
            wanted = peaks[scores[peaks] > least]
            if not found and not len(wanted):
                wanted = peaks[:1]
            if not len(wanted):
                return found, scores
            for peak in wanted.tolist():
                found.append(self._around(log_ratios, peak, float(scores[peak]), free))
                free[found[-1].members] = False
                log_ratios[found[-1].members] = 0.0

    def _around(self, log_ratios: Floats, peak: int, score: float, free: Flags) -> Outbreak:
        hypotheses, reach, chances = self.summer.given(log_ratios, peak)
        likely = free[reach] & (chances > 0.5)
        if not self.whole:
            likely &= (log_ratios[reach] @ hypotheses > constants.OWN_EVIDENCE) | (reach == peak)
        evidence = np.average(log_ratios[reach], axis=0, weights=chances * free[reach])
        return Outbreak(score, reach[likely], hypotheses, reach, chances, "local", evidence)

    def _chained(self, found: list[Outbreak]) -> list[Outbreak]:
        """A weaker outbreak joins one of the same event next to it, as along a river."""
        found = sorted(found, key=lambda outbreak: -outbreak.score)
        beside = [
            set(self.summer.nearest(one.members, constants.NEXT_TO).tolist()) for one in found
        ]
        waiting, chains = dict(zip(found, beside, strict=True)), []
        while waiting:
            chain = next(iter(waiting))
            del waiting[chain]
            if chain.score == -np.inf:
                break
            while part := self._next_link(chain, waiting):
                del waiting[part]
                own = np.isin(part.reach, part.members)
                chain = replace(
                    chain,
                    members=np.concatenate([chain.members, part.members]),
                    reach=np.concatenate([chain.reach, part.reach[own]]),
                    chances=np.concatenate([chain.chances, part.chances[own]]),
                )
            chains.append(chain)
        return chains

    def _next_link(self, chain: Outbreak, waiting: dict[Outbreak, set[int]]) -> Outbreak | None:
        members = chain.members.tolist()
        for part, beside in waiting.items():
            fits = len(members) + len(part.members) <= self.summer.largest
            if fits and not beside.isdisjoint(members) and self._event(part) == self._event(chain):
                return part
        return None

    def _event(self, outbreak: Outbreak) -> int:
        return int(outbreak.hypotheses.reshape(self.events, -1).sum(axis=1).argmax())

    def _best_wide(self, log_ratios: Floats, least: float) -> Outbreak | None:
        """The wide outbreak with the highest score above `least`, if any.

        Where cases are rare, a quiet location is no evidence against one. So it must also list a
        fair share of its neighbourhood, or two far-apart outbreaks would make one.
        """
        if not self.wide or not self.wide_priors.any():
            return None
        sums = self.wide.log_sums(log_ratios, constants.WIDE_SPARSITY, constants.SEPARATE_OUTBREAKS)
        sums[:, self.wide_priors == 0] = -np.inf
        highest = sums.max(axis=1)
        terms = np.exp(sums - highest[:, None]) * self.wide_priors
        totals = terms.sum(axis=1)
        scores = highest + np.log(totals * self.wide.priors)
        for row in np.argsort(-scores, kind="stable")[: (scores > least).sum()].tolist():
            reach, hypotheses = self.wide.locations(row), terms[row] / totals[row]
            wide = _wide_outbreak(float(scores[row]), log_ratios, hypotheses, reach)
            if len(wide.members) >= constants.WIDE_SHARE * len(reach):
                return wide
        return None

    def _joined(self, found: list[Outbreak], log_ratios: Floats, least: float) -> list[Outbreak]:
        """With the wide outbreaks, in place of like ones within them or at their edge."""
        least = min(least, max((outbreak.score for outbreak in found), default=-np.inf))
        while wide := self._best_wide(log_ratios, least):
            inside = np.zeros(len(log_ratios), dtype=bool)
            inside[wide.members] = True
            touched = [one for one in found if inside[one.reach].any() or inside[one.members].any()]
            parts = [one for one in touched if not _stands_out(one, wide)]
            for outbreak in touched:
                inside[outbreak.members] = outbreak in parts
            strongest = max((part.score for part in parts), default=-np.inf)
            if parts != touched and inside.sum() < constants.WIDE_SHARE * len(wide.reach):
                # Its evidence was that of the others. The rest of its places may only join those.
                for one in found:
                    inside[one.members] = False
                rest = np.flatnonzero(inside)[:, None]
                found = found + [replace(wide, score=-np.inf, members=place) for place in rest]
            elif inside.any() and wide.score > min(strongest, 0.0):
                wide = replace(
                    wide, score=max(wide.score, strongest), members=np.flatnonzero(inside)
                )
                found = [outbreak for outbreak in found if outbreak not in parts] + [wide]
            log_ratios = log_ratios.copy()
            log_ratios[wide.reach] = 0.0
        return found


def _stands_out(part: Outbreak, whole: Outbreak) -> bool:
    """Whether its locations fit their own event and severity far better than the whole's."""
    alone, within = (float(part.evidence @ one.hypotheses) for one in (part, whole))
    return bool(alone - within > min(constants.STANDING_OUT, alone / 2))


def _wide_outbreak(
    score: float, log_ratios: Floats, hypotheses: Floats, reach: Integers
) -> Outbreak:
    own, sparsity = log_ratios[reach] @ hypotheses, constants.WIDE_SPARSITY
    chances = np.exp(-np.logaddexp(0.0, np.log((1 - sparsity) / sparsity) - own))
    # Where no location stands out, those with most evidence are listed, up to half of all of it.
    strongest = np.sort(own[own > 0])[::-1]
    half = strongest[strongest.cumsum() - strongest < strongest.sum() / 2]
    members = reach[own >= half.min(initial=constants.OWN_EVIDENCE)]
    evidence = np.average(log_ratios[reach], axis=0, weights=chances)
    return Outbreak(score, members, hypotheses, reach, chances, "wide", evidence)
