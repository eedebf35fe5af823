"""`foci.learn`: the impacts and the regions of each type of outbreak, from labelled ones.

A region's sparsity p, centre and size are not observed, so their distributions are fitted by EM.
Given the three, each location of the neighbourhood is affected with the probability p and, if
affected, labelled with the probability `labelled`. So it contributes

    p labelled                          if it is labelled,
    1 - p + p (1 - labelled) LR         if not, with LR the evidence of its counts.
"""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import gammaln

from foci.data.counts import Counts, as_counts
from foci.data.locations import Locations
from foci.data.neighbourhoods import Neighbourhoods
from foci.io.outbreaks import LabelledOutbreak, known_cells, read_outbreaks
from foci.nulls.catalogue import choose_null
from foci.nulls.model import NullModel
from foci.scans.catalogue import as_method
from foci.scans.events import Event, Growth, checked_events
from foci.scans.method import Method, Window
from foci.scans.subset_sums import SubsetSums
from foci.study.outbreaks import Outbreaks
from foci.support import checks
from foci.support.arrays import Floats, Integers
from foci.support.errors import InputError
from foci.support.text import listing

_CLEAR = 3.0  # standard deviations of the null from which an excess counts as an effect


def _cells(forecast: NullModel, outbreak: LabelledOutbreak) -> tuple[Floats, Floats]:
    """Counts and baselines (W, N, M) of its periods; 0 where missing, or in another stream."""
    span = slice(outbreak.start, outbreak.end + 1)
    counts, expected = Window(
        outbreak.end, forecast.data.values[span], forecast.expected[span]
    ).filled
    streams = np.arange(counts.shape[2])
    concerned = np.isin(streams, streams if outbreak.streams is None else outbreak.streams)
    return counts * concerned, expected * concerned


def has_baselines(forecast: NullModel, outbreak: LabelledOutbreak) -> bool:
    return bool(_cells(forecast, outbreak)[1][:, outbreak.locations].any())


def average_impacts(
    forecast: NullModel, outbreaks: Sequence[LabelledOutbreak]
) -> tuple[dict[str, float], Growth]:
    """Cases over expected in each clearly affected stream, and whether outbreaks grow.

    They grow if the last third of their periods has clearly more excess than the first.
    """
    cases, baseline, variance, growth, spread = np.zeros((5, len(forecast.data.streams)))
    for outbreak in outbreaks:
        cells = [layer[:, outbreak.locations] for layer in _cells(forecast, outbreak)]
        counts, expected = (layer.sum(axis=1) for layer in cells)
        cases += counts.sum(axis=0)
        baseline += expected.sum(axis=0)
        extra = (cells[1] ** 2).sum(axis=1) / forecast.gamma(outbreak.start).alpha
        variance += (expected + extra).sum(axis=0)
        third = (len(counts) + 1) // 3
        side = np.r_[-np.ones(third), np.zeros(len(counts) - 2 * third), np.ones(third)]
        growth += side @ (counts - expected)
        spread += np.abs(side) @ (counts + extra * counts / np.maximum(expected, 1e-9))
    affected = np.flatnonzero(cases - baseline > _CLEAR * np.sqrt(variance))
    # One imagined case that was expected keeps the impact on a tiny baseline within reason.
    ratios = (cases + 1) / (baseline + 1)
    impacts = {forecast.data.streams[m]: float(f"{ratios[m]:.5g}") for m in affected}
    grows = growth[affected].sum() > _CLEAR * np.sqrt(spread[affected].sum())
    return impacts, "linear" if grows else "none"


def location_log_ratios(forecast: NullModel, outbreak: LabelledOutbreak) -> Floats:
    """(N,): each location's log-likelihood ratio for having risen as the labelled ones did."""
    counts, expected = _cells(forecast, outbreak)
    inside = (layer[:, outbreak.locations].sum(axis=(0, 1)) + 1 for layer in (counts, expected))
    null = forecast.gamma(outbreak.start)
    shape = null.alpha * np.maximum(np.divide(*inside), 1.0)
    gain = gammaln(shape + counts) - gammaln(shape) - gammaln(null.alpha + counts)
    cost = (shape - null.alpha) * np.log1p(expected / null.beta)
    ratios: Floats = (gain + gammaln(null.alpha) - cost).sum(axis=(0, 2))
    return ratios


SPARSITIES = np.arange(1, 11) / 10
_SMOOTHING = 2.0 ** np.arange(13)  # imagined outbreaks that follow the uniform prior
_SPARSITY_SMOOTHING = 0.5
_EM_ITERATIONS = 500


@dataclass(frozen=True, eq=False)
class RegionLikelihood:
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

    def joint(self, example: RegionLikelihood) -> Floats:
        prior = self.centres[example.centres, None, None] * np.outer(self.sizes, self.sparsity)
        joint: Floats = prior * example.likelihood
        return joint

    def unlabelled(self, labelled: float) -> Floats:
        """(K, P): the chance of each size and p together with an outbreak that gets no label."""
        sizes = np.arange(1, len(self.sizes) + 1)[:, None]
        chance: Floats = np.outer(self.sizes, self.sparsity) * (1 - labelled * SPARSITIES) ** sizes
        return chance

    def log_likelihood(self, examples: Sequence[RegionLikelihood], labelled: float) -> float:
        """Of the regions, given that each has at least one label."""
        total = sum(np.log(self.joint(example).sum()) + example.log_scale for example in examples)
        return float(total - len(examples) * np.log1p(-self.unlabelled(labelled).sum()))


def rows_holding(neighbours: Neighbourhoods, region: Sequence[int]) -> Integers:
    """The rows that hold all of `region`."""
    near: Integers = np.flatnonzero((neighbours.padded == region[0]).any(axis=1))
    marked = np.isin(neighbours.padded[near], region) & neighbours.filled[near]
    return near[np.flatnonzero(marked.sum(axis=1) == len(region))]


def region_likelihood(
    neighbours: Neighbourhoods, region: Sequence[int], labelled: float, log_ratios: Floats
) -> RegionLikelihood:
    """`log_ratios` (N,) matter only if `labelled` is below 1."""
    rows = rows_holding(neighbours, region)
    members, filled = neighbours.padded[rows], neighbours.filled[rows]
    marked = np.isin(members, region) & filled
    with np.errstate(divide="ignore"):
        overlooked = np.log(SPARSITIES * (1 - labelled)) + log_ratios[members, None]
        unmarked = np.logaddexp(np.log1p(-SPARSITIES), overlooked)
    unmarked[~filled] = 0.0  # a size past the end of a row stands for the whole row
    logs = np.where(marked[..., None], np.log(SPARSITIES * labelled), unmarked).cumsum(axis=1)
    logs += np.log(neighbours.weights[rows, None, None])
    logs[marked.cumsum(axis=1) < len(region)] = -np.inf
    return RegionLikelihood(neighbours.centres[rows], np.exp(logs - logs.max()), float(logs.max()))


def shared_sparsity(examples: Sequence[RegionLikelihood], model: RegionModel) -> Floats:
    """Shao's posterior of one p for all the regions, which narrows to one value as they grow."""
    flat = RegionModel(model.centres, model.sizes, np.ones(len(SPARSITIES)))
    with np.errstate(divide="ignore"):
        logs = np.sum([np.log(flat.joint(example).sum(axis=(0, 1))) for example in examples], 0)
    posterior: Floats = np.exp(logs - np.logaddexp.reduce(logs))
    return posterior


def fit_regions(
    examples: Sequence[RegionLikelihood], model: RegionModel, parts: Sequence[str], labelled: float
) -> RegionModel:
    """EM from `model`, for those of "sparsity", "centres" and "sizes" that are in `parts`.

    Each region has its own p, so the result can have several modes. Regions without a label are
    never seen, so each round adds the expected number of them. Centres and sizes are smoothed
    towards uniform, as much as best predicts each region from the others.
    """
    smoothing = {"sparsity": _SPARSITY_SMOOTHING}
    for round_ in range(_EM_ITERATIONS):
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


def _responsibilities(
    examples: Sequence[RegionLikelihood], model: RegionModel
) -> dict[str, Floats]:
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


PARTS = ("sparsity", "impacts", "centres", "sizes")
_UNTYPED = "outbreak"
_LARGEST_SIZE = 500
# A learned impact is that of a typical outbreak, so severities lie around 1.
_SEVERITIES = (0.05, 0.15, 0.4, 1.0, 2.5, 6.0)
_UNLEARNED_IMPACT = 4.0
_LABELLED_SHARES = np.arange(2, 11) / 10


@dataclass(frozen=True)
class Lesson:
    """The learned method, and sentences on what was changed or left out on the way."""

    method: SubsetSums
    types: dict[str, int]
    notes: list[str]


def learn(
    data: Counts,
    labelled: Any,
    method: Method | str | None = None,
    *,
    learn: Iterable[str] = PARTS,
    sparsity: str = "mixture",
    partial: bool = False,
) -> SubsetSums:
    """`method` with one event for each type of outbreak in `labelled`.

    data: counts that include the outbreaks' cases.
    labelled: a file or frame with id, type, location, start and end, or simulated outbreaks.
    method: the `SubsetSums` to start from; what is not learned stays as it is there.
    learn: any of "sparsity", "impacts", "centres" and "sizes".
    sparsity: "mixture" gives each outbreak its own value. "posterior" is Shao's formula, with one
        value for all outbreaks of a type.
    partial: the labels may leave out affected locations, which the counts then help to find.
    """
    lesson = study_labels(data, labelled, method, learn, sparsity, partial)
    for note in lesson.notes:
        warnings.warn(note, stacklevel=2)
    return lesson.method


def study_labels(
    data: Counts,
    labelled: Any,
    method: Method | str | None,
    parts: Iterable[str],
    sparsity: str,
    partial: bool,
    date_order: str | None = None,
) -> Lesson:
    start = as_method(method)
    if not isinstance(start, SubsetSums):
        raise InputError(
            f"Only gfss, fss and mbss can learn, not {start.name}. Choose one of them."
        )
    named = [parts] if isinstance(parts, str) else parts
    wanted = [checks.choice("thing to learn", part, PARTS) for part in named]
    checks.choice("sparsity", sparsity, ("mixture", "posterior"))
    table = labelled.labels if isinstance(labelled, Outbreaks) else labelled
    notes: list[str] = []
    outbreaks = read_outbreaks(table, as_counts(data), date_order)
    size = _size_that_holds(data.locations, outbreaks, start.max_size)
    if size > start.max_size:
        notes.append(f"max_size was raised to {size}, so that every labelled outbreak fits.")
    known = data.with_known(known_cells(outbreaks, data))
    forecast = choose_null(known, start.baseline).fit(
        known, start.baseline_length, start.max_window
    )
    learner = _Learner(forecast, data.locations.neighbourhoods(size), wanted, sparsity, partial)
    by_type: dict[str, list[LabelledOutbreak]] = {}
    for outbreak in outbreaks:
        by_type.setdefault(outbreak.type or _UNTYPED, []).append(outbreak)
    given = checked_events(start.events) if start.events else {}
    events = {name: learner.event(name, of, given.get(name)) for name, of in by_type.items()}
    events = {**given, **events}
    if "impacts" in wanted:
        events = _covering(events, data.streams, notes)
        if start.severities == SubsetSums().severities:
            start = replace(start, severities=_SEVERITIES)
        if early := [one.id for one in outbreaks if not has_baselines(forecast, one)]:
            notes.append(f"Outbreak {listing(early)}: no baseline, so only the region was used.")
    elif not given:
        events = _in_each_stream(events, data.streams)
    counted = {name: len(of_type) for name, of_type in by_type.items()}
    return Lesson(replace(start, events=events, max_size=size), counted, notes)


def _size_that_holds(places: Locations, outbreaks: Sequence[LabelledOutbreak], size: int) -> int:
    for outbreak in outbreaks:
        while not len(rows_holding(places.neighbourhoods(size), outbreak.locations)):
            was_whole_map = size >= len(places)
            size = min(size + max(size // 4, 1), len(places))
            if was_whole_map or size > _LARGEST_SIZE:
                raise InputError(
                    f"No neighbourhood of up to {_LARGEST_SIZE} locations holds outbreak "
                    f"{outbreak.id}. Give each of its distant or unlinked parts an id of its own."
                )
    return size


def _covering(
    events: dict[str, Event], streams: Sequence[str], notes: list[str]
) -> dict[str, Event]:
    """`events`, and one for each stream that none is mainly about, so that all stay watched."""
    led = {max(event.impacts, key=event.impacts.__getitem__) for event in events.values()}
    others = [stream for stream in streams if stream not in led]
    if others:
        notes.append(f"No type is mainly in {listing(others)}; each keeps an event of its own.")
    return events | {
        f"other {stream}": Event({stream: _UNLEARNED_IMPACT}, growth="linear") for stream in others
    }


def _in_each_stream(events: dict[str, Event], streams: Sequence[str]) -> dict[str, Event]:
    """Without impacts a type stands for all the default events: all streams, and each alone."""
    return events | {
        f"{name}: {stream}": replace(event, impacts={stream: impact}, weight=event.weight / 2)
        for name, event in events.items()
        for stream, impact in event.impacts.items()
        if len(streams) > 1
    }


@dataclass(frozen=True, eq=False)
class _Learner:
    forecast: NullModel
    neighbours: Neighbourhoods
    parts: Sequence[str]
    sparsity: str
    partial: bool

    def event(self, name: str, outbreaks: Sequence[LabelledOutbreak], given: Event | None) -> Event:
        data = self.forecast.data
        learned: dict[str, Any] = {"weight": len(outbreaks)}
        if "impacts" in self.parts:
            learned["impacts"], learned["growth"] = average_impacts(self.forecast, outbreaks)
            if not learned["impacts"]:
                raise InputError(
                    f"The outbreaks of type {name!r} have no clear excess of cases in any stream. "
                    "Check their places and dates, that the counts include their cases and some "
                    "weeks before them, or leave impacts out of what is learned."
                )
        model = self._region_model(outbreaks)
        for part, values in [
            ("sparsity", SPARSITIES.tolist()),
            ("centres", data.locations.ids),
            ("sizes", range(1, len(model.sizes) + 1)),
        ]:
            if part in self.parts:
                weights = (float(f"{weight:.4g}") for weight in getattr(model, part))
                learned[part] = {v: w for v, w in zip(values, weights, strict=True) if w > 1e-12}
        return replace(given or Event(dict.fromkeys(data.streams, 1.5), growth="linear"), **learned)

    def _region_model(self, outbreaks: Sequence[LabelledOutbreak]) -> RegionModel:
        nothing = np.zeros(len(self.neighbours.locations))
        evidence: list[Floats] = [
            location_log_ratios(self.forecast, one) if self.partial else nothing
            for one in outbreaks
        ]
        uniform = RegionModel.uniform(self.neighbours)
        fits = []
        for labelled in _LABELLED_SHARES if self.partial else [1.0]:
            examples = [
                region_likelihood(self.neighbours, one.locations, labelled, ratios)
                for one, ratios in zip(outbreaks, evidence, strict=True)
            ]
            model = fit_regions(examples, uniform, [*self.parts, "sparsity"], labelled)
            likelihood = model.log_likelihood(examples, labelled)
            if self.sparsity == "posterior":
                model = replace(model, sparsity=shared_sparsity(examples, uniform))
            fits.append((likelihood, model))
        return max(fits, key=lambda pair: pair[0])[1]
