"""The distributions of sparsity, centre and size behind a set of labelled regions.

None of the three is observed. Given them, each location of the neighbourhood is affected with the
probability p and, if affected, labelled with the probability `labelled`. So it contributes

    p labelled                          if it is labelled,
    1 - p + p (1 - labelled) LR         if not, with LR the evidence of its counts.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from foci.data.neighbourhoods import Neighbourhoods
from foci.support.arrays import Floats, Integers

SPARSITIES = np.arange(1, 11) / 10
_SMOOTHING = 2.0 ** np.arange(13)  # imagined outbreaks that follow the uniform prior
_SPARSITY_SMOOTHING = 0.5
_ROUNDS = 500


@dataclass(frozen=True, eq=False)
class Example:
    """One region's likelihood, `exp(log_scale) * likelihood` (C, K, P), by centre, size and p.

    Only the C rows of neighbours that hold the whole region appear; they may share `centres`.
    """

    centres: Integers
    likelihood: Floats
    log_scale: float


@dataclass(frozen=True, eq=False)
class RegionModel:
    """The probabilities of each centre (N,), size (K,) and value of `SPARSITIES` (P,)."""

    centres: Floats
    sizes: Floats
    sparsity: Floats

    @classmethod
    def uniform(cls, neighbours: Neighbourhoods) -> "RegionModel":
        counts = len(neighbours.locations), neighbours.members.shape[1], len(SPARSITIES)
        return cls(*(np.full(n, 1 / n) for n in counts))

    def joint(self, example: Example) -> Floats:
        prior = self.centres[example.centres, None, None] * np.outer(self.sizes, self.sparsity)
        joint: Floats = prior * example.likelihood
        return joint

    def unlabelled(self, labelled: float) -> Floats:
        """(K, P): the chance of each size and p together with an outbreak that gets no label."""
        sizes = np.arange(1, len(self.sizes) + 1)[:, None]
        chance: Floats = np.outer(self.sizes, self.sparsity) * (1 - labelled * SPARSITIES) ** sizes
        return chance

    def log_likelihood(self, examples: Sequence[Example], labelled: float) -> float:
        """Of the regions, given that each has at least one label."""
        total = sum(np.log(self.joint(example).sum()) + example.log_scale for example in examples)
        return float(total - len(examples) * np.log1p(-self.unlabelled(labelled).sum()))


def holding(neighbours: Neighbourhoods, region: Sequence[int]) -> Integers:
    """The rows that hold all of `region`."""
    near: Integers = np.flatnonzero((neighbours.padded == region[0]).any(axis=1))
    marked = np.isin(neighbours.padded[near], region) & neighbours.filled[near]
    return near[np.flatnonzero(marked.sum(axis=1) == len(region))]


def make_example(
    neighbours: Neighbourhoods, region: Sequence[int], labelled: float, log_ratios: Floats
) -> Example:
    """`log_ratios` (N,) matter only if `labelled` is below 1."""
    rows = holding(neighbours, region)
    members, filled = neighbours.padded[rows], neighbours.filled[rows]
    marked = np.isin(members, region) & filled
    with np.errstate(divide="ignore"):
        overlooked = np.log(SPARSITIES * (1 - labelled)) + log_ratios[members, None]
        unmarked = np.logaddexp(np.log1p(-SPARSITIES), overlooked)
    unmarked[~filled] = 0.0  # a size past the end of a row stands for the whole row
    logs = np.where(marked[..., None], np.log(SPARSITIES * labelled), unmarked).cumsum(axis=1)
    logs += np.log(neighbours.weights[rows, None, None])
    logs[marked.cumsum(axis=1) < len(region)] = -np.inf
    return Example(neighbours.centres[rows], np.exp(logs - logs.max()), float(logs.max()))


def shared_sparsity(examples: Sequence[Example], model: RegionModel) -> Floats:
    """Shao's posterior of one p for all the regions, which narrows to one value as they grow."""
    flat = RegionModel(model.centres, model.sizes, np.ones(len(SPARSITIES)))
    with np.errstate(divide="ignore"):
        logs = np.sum([np.log(flat.joint(example).sum(axis=(0, 1))) for example in examples], 0)
    posterior: Floats = np.exp(logs - np.logaddexp.reduce(logs))
    return posterior


def fit(
    examples: Sequence[Example], model: RegionModel, parts: Sequence[str], labelled: float
) -> RegionModel:
    """EM from `model`, for those of "sparsity", "centres" and "sizes" that are in `parts`.

    Each region has its own p, so the result can have several modes. Regions without a label are
    never seen, so each round adds the expected number of them. Centres and sizes are smoothed
    towards uniform, as much as best predicts each region from the others.
    """
    smoothing = {"sparsity": _SPARSITY_SMOOTHING}
    for round_ in range(_ROUNDS):
        shares = _responsibilities(examples, model)
        if round_ == 0:
            smoothing |= {part: _best_smoothing(shares[part]) for part in ("centres", "sizes")}
        unseen = model.unlabelled(labelled)
        unseen *= len(examples) / (1 - unseen.sum())
        hidden = {"centres": 0.0, "sizes": unseen.sum(axis=1), "sparsity": unseen.sum(axis=0)}
        updated, change = dict(vars(model)), 0.0
        for part in {*parts} & {*shares}:
            counts = shares[part].sum(axis=0) + hidden[part] + smoothing[part] / len(updated[part])
            change = max(change, float(np.abs(counts / counts.sum() - updated[part]).sum()))
            updated[part] = counts / counts.sum()
        model = RegionModel(**updated)
        if change < 1e-4:
            break
    return model


def _responsibilities(examples: Sequence[Example], model: RegionModel) -> dict[str, Floats]:
    """Each region's posterior over centres (J, N), sizes (J, K) and sparsities (J, P)."""
    shares = {part: np.zeros((len(examples), len(prior))) for part, prior in vars(model).items()}
    for row, example in enumerate(examples):
        joint = model.joint(example)
        joint /= joint.sum()
        by_size_and_sparsity = joint.sum(axis=0)
        np.add.at(shares["centres"][row], example.centres, joint.sum(axis=(1, 2)))
        shares["sizes"][row] = by_size_and_sparsity.sum(axis=1)
        shares["sparsity"][row] = by_size_and_sparsity.sum(axis=0)
    return shares


def _best_smoothing(shares: Floats) -> float:
    """By leave-one-out likelihood, from posteriors (J, n) under the uniform prior."""
    regions, values = shares.shape
    agreement = (shares * (shares.sum(axis=0) - shares)).sum(axis=1, keepdims=True)
    predicted = (values * agreement + _SMOOTHING) / (regions - 1 + _SMOOTHING)
    gain = np.log(predicted).sum(axis=0)
    return float(_SMOOTHING[np.flatnonzero(gain >= gain.max() - 1e-9)[-1]])
