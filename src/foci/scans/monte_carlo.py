"""What the frequentist scans share: their settings, study periods, replicates and p-values."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self, TypeVar, get_args

import numpy as np

from foci.data.counts import Counts
from foci.data.periods import edges_of
from foci.nulls.delay import Delay
from foci.scans.findings import Cluster, Findings
from foci.scans.method import Method, Run, Scanner, Window
from foci.scans.samples import (
    BLOCK,
    Margins,
    Sample,
    draw,
    draw_blocks,
    independent,
    matched,
    shared_out,
)
from foci.stats.random_counts import Replicates
from foci.stats.scores import (
    FORMULAS,
    POISSON,
    Combine,
    Score,
    gumbel_p,
    monte_carlo_p,
    relative_risk,
)
from foci.support import checks, limits
from foci.support.arrays import Floats, Integers
from foci.support.errors import InputError


@dataclass(frozen=True, kw_only=True)
class Frequentist(Method):
    """A search for the region with the largest log-likelihood ratio.

    score: "expectation" compares counts with their baselines. "population", "permutation" and
        "bernoulli" compare a region with the rest of a study period, which is the last
        `baseline_length` periods, the window included. "uniform-time", which only circles have,
        compares a region with itself in the rest of the study period.
    combine: "kulldorff" adds the streams' scores; "aggregation" adds their counts.
    replicates: for p-values; 0 for none.
    adjust_weekday: compare each day with the same weekday only (not expectation or bernoulli).
    """

    score: Score = "expectation"
    combine: Combine = "kulldorff"
    replicates: int = 999
    adjust_weekday: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.choice("score", self.score, self._scores())
        checks.choice("combine", self.combine, get_args(Combine))
        self._set("replicates", checks.whole("replicates", self.replicates, least=0))
        checks.flag("adjust_weekday", self.adjust_weekday)
        if self.adjust_weekday and self.score in ("expectation", "bernoulli"):
            raise InputError(
                f"adjust_weekday is for the population and permutation scores, not {self.score!r}. "
                "Remove it, or change the score."
            )
        if self.compares_periods and self.baseline_length == 1:
            raise InputError(f"The {self.score} score needs a baseline_length of at least 2.")

    def _scores(self) -> Sequence[str]:
        return [score for score in get_args(Score) if score != "uniform-time"]

    @property
    def compares_periods(self) -> bool:
        """Whether the score takes each location's total as given, and so needs several periods."""
        return self.score in ("permutation", "uniform-time")

    @property
    def compares_places(self) -> bool:
        """Whether the search tells locations apart."""
        return True


@dataclass(frozen=True, kw_only=True)
class ZoneMethod(Frequentist):
    """A search among each location's nearest neighbours.

    max_size: the most locations, the centre included; None, or "all" in a settings file, for no
        limit.
    max_radius: in km for latitudes and longitudes, or else in the units of x and y.
    """

    max_size: int | None = None
    max_radius: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        unlimited = self.max_size is None or str(self.max_size) == "all"
        self._set("max_size", None if unlimited else checks.whole("max_size", self.max_size))
        if self.max_radius is not None:
            self._set("max_radius", checks.number("max_radius", self.max_radius, least=0))

    def settings(self) -> dict[str, Any]:
        return {**super().settings(), "max_size": self.max_size or "all"}


AnyFrequentist = TypeVar("AnyFrequentist", bound=Frequentist)

_STUDY_LENGTHS = {"day": 90, "week": 26, "month": 24, "year": 20, "period": 24}
_ALL = [slice(None)]
_GIVEN = ("auto", "expected", "population")  # baselines that the population score takes as weights


class SamplingScanner(Scanner[AnyFrequentist]):
    """A scanner whose every window is a `Sample`."""

    def __init__(self, method: AnyFrequentist, data: Counts) -> None:
        super().__init__(method, data)
        _check_data(method, data)

    @property
    def forecasts(self) -> bool:
        method = self.method
        learned = method.score == "population" and method.baseline not in _GIVEN
        return learned or method.score == "expectation"

    @property
    def first(self) -> int:
        return super().first if self.forecasts else int(self.method.compares_periods)

    @property
    def study_length(self) -> int:
        """The most periods that a conditional score compares a region with."""
        usual = _STUDY_LENGTHS[self.data.periods.unit] if self.prospective else None
        longest = max(usual, 2 * self.method.max_window) if usual else len(self.data.periods)
        return self.method.baseline_length or longest

    def window(self, period: int) -> Sample:
        return self._sample(period, self.method.max_window if self.prospective else period + 1)

    def study(self, period: int) -> Sample:
        """The whole study period that ends at `period`."""
        return self._sample(period, self.study_length)

    def _sample(self, period: int, length: int) -> Sample:
        """The last `length` periods, or as many as the study period has."""
        data, score, stop = self.data, self.method.score, period + 1
        unused = np.zeros(len(data.streams))
        if score == "expectation":
            length = max(min(length, stop - self.null.first), 0)
            counts, expected = data.as_known(period, length), super().expected(period, length)
            at_risk = np.nansum(expected, axis=(0, 2))
            return Sample(period, counts, expected, POISSON, unused, unused, at_risk)
        counts, people = self._study_counts(period), unused
        length = min(length, len(counts))
        margins: Margins | None = None
        groups = [slice(day, None, 7) for day in range(7)] if self.method.adjust_weekday else _ALL
        if score == "permutation":
            strata, visits = (self._known(name, period) for name in ("strata", "denominator"))
            if visits is not None:
                counts = counts + 0 * visits
            strata = counts[None] if strata is None else strata + 0 * counts
            expected, margins = independent(strata, groups, length, visits)
            whole = margins.places.sum(axis=0)
        else:
            weights = self._weights(period, counts)
            expected = shared_out(counts, weights, groups)
            if score == "uniform-time":
                expected = matched(counts, expected, axis=0)
            whole = np.nansum(expected, axis=0)
            if score == "bernoulli":
                people = np.nansum(weights, axis=(0, 1))
        at_risk = np.nansum(weights, axis=(0, 2)) if score == "bernoulli" else whole.sum(axis=1)
        return Sample(
            period,
            counts[-length:],
            expected[-length:],
            FORMULAS[score],
            np.rint(whole.sum(axis=0)),
            people,
            at_risk,
            margins,
            place_totals=np.rint(whole) if score == "uniform-time" else None,
        )

    def _known(self, layer: str, period: int) -> Floats | None:
        """The study period of a layer that the data may lack, as it was known at `period`."""
        if getattr(self.data, layer) is None:
            return None
        return self.data.as_known(period, self.study_length, layer)

    def _study_counts(self, period: int) -> Floats:
        """The study period's counts, without the known outbreaks before a prospective window."""
        data, edge = self.data, -self.method.max_window
        counts = data.as_known(period, self.study_length)
        if data.known is None or not self.prospective:
            return counts
        background = data.as_known(period, self.study_length, "background")
        return np.concatenate([background[:edge], counts[edge:]])

    def _weights(self, period: int, counts: Floats) -> Floats:
        """What the study period's cases are in proportion to, without an outbreak."""
        data, span = self.data, slice(period + 1 - len(counts), period + 1)
        controls, visits = (self._known(name, period) for name in ("controls", "denominator"))
        if self.method.score == "bernoulli":
            if controls is not None:
                return counts + controls
            assert visits is not None
            return visits + 0 * counts
        if self.forecasts:
            return super().expected(period, len(counts))
        days = np.diff(edges_of(data.periods))[span, None, None]
        if self.method.score == "uniform-time":
            weights = np.ones_like(counts) * days
        elif data.expected is not None and self.method.baseline != "population":
            weights = data.expected[span]
        elif visits is not None:
            weights = visits
        elif data.exposure is not None:
            weights = data.exposure[span]
        else:
            people, weights = data.locations.population, np.ones_like(counts) * days
            weights *= 1 if people is None else people[:, None]
        if data.reports is None:
            return weights
        return weights * self._delay.at(period).shares(len(counts))

    @cached_property
    def _delay(self) -> Delay:
        return Delay(self.data)

    def with_counts(self, data: Counts) -> Self:
        other = super().with_counts(data)
        vars(other).pop("_delay", None)
        return other

    def expected(self, period: int, length: int) -> Floats:
        if self.method.score == "expectation":
            return super().expected(period, length)
        known = self._sample(period, length).expected
        return np.concatenate([np.full((length - len(known), *known.shape[1:]), np.nan), known])

    def simulate(self, window: Window, rng: np.random.Generator) -> Window:
        if self.method.score == "expectation":
            return super().simulate(window, rng)
        assert isinstance(window, Sample)
        drawn = draw(window, rng, 1)[..., 0]
        return replace(window, counts=np.where(np.isnan(window.counts), np.nan, drawn))

    def fitted(self, period: int) -> dict[str, Any]:
        return super().fitted(period) if self.forecasts else {"baseline_length": self.study_length}


def _check_data(method: Frequentist, data: Counts) -> None:
    if method.adjust_weekday and data.periods.unit != "day":
        raise InputError("adjust_weekday needs daily counts. Remove it, or read the data by day.")
    if method.score == "bernoulli":
        if data.controls is None and data.denominator is None:
            raise InputError(
                "The Bernoulli score needs controls, and the data have none. Add a column "
                "'controls', a denominator or a .ctl file, or choose another score."
            )
        if (
            data.controls is None
            and data.denominator is not None
            and (data.denominator % 1 > 0).any()
        ):
            raise InputError(
                "The Bernoulli score counts people, so the denominator must hold whole numbers. "
                'Round it, or use score = "population".'
            )
        if method.combine == "aggregation" and len(data.streams) > 1:
            raise InputError(
                'The Bernoulli score cannot add up streams. Use combine = "kulldorff".'
            )
    if method.score == "population" and method.baseline in _GIVEN:
        populations = data.exposure is not None or data.locations.population is not None
        populations |= data.denominator is not None or not method.compares_places
        usable = {"expected": data.expected is not None, "population": populations}
        if not usable.get(method.baseline, any(usable.values())):
            wanted = "expected counts" if method.baseline == "expected" else "populations"
            raise InputError(
                f"The population score needs {wanted}, and the data have none. Add them, set "
                'baseline = "mean" to weigh locations by their history, or choose another score.'
            )


_BYTES_A_CELL = 6  # of a replicate, with its sums over time


@dataclass(frozen=True, eq=False)
class TestedFindings(Findings):
    """maxima: (R,) the replicates' scores. gini: the coefficient under each limit on size."""

    maxima: Floats | None = None
    gini: Mapping[float, float] = field(default_factory=dict)


def tested(clusters: Sequence[Cluster], maxima: Floats | None) -> TestedFindings:
    """The findings of clusters, strongest first, with their p-values if there are replicates."""
    score = clusters[0].score if clusters else 0.0
    if maxima is None:
        return TestedFindings(score, clusters)
    clusters = [
        replace(
            cluster,
            p_value=monte_carlo_p(cluster.score, maxima),
            details={**cluster.details, "gumbel_p_value": gumbel_p(cluster.score, maxima)},
        )
        for cluster in clusters
    ]
    return TestedFindings(score, clusters, p_value=monte_carlo_p(score, maxima), maxima=maxima)


class FrequentistScanner(SamplingScanner[AnyFrequentist]):
    """A search gives `score`, `clusters` and `maxima`."""

    @abstractmethod
    def clusters(self, sample: Sample, most: int) -> list[Cluster]:
        """Up to `most` clusters that score above 0, strongest first."""

    @abstractmethod
    def maxima(self, sample: Sample, counts: Replicates) -> Floats:
        """(R,) the score of each replicate in `counts` (W, N, M, R), by the same search."""

    def drawn_maxima(self, sample: Sample, seed: int, blocks: Sequence[int]) -> Floats:
        """The scores of the replicates in these blocks."""
        return self.maxima(sample, draw_blocks(sample, seed, blocks, self.block(sample)))

    def cells(self, sample: Sample) -> int:
        """How many counts `drawn_maxima` holds for each replicate."""
        return sample.counts.size

    def block(self, sample: Sample) -> int:
        """How many replicates share a generator. It may depend on the sample's shape only."""
        return BLOCK

    def blocks_a_task(self, sample: Sample, workers: int) -> int:
        """How many blocks of replicates `maxima` takes at a time. No result depends on it."""
        return 1

    def find(self, window: Window, run: Run) -> Findings:
        assert isinstance(window, Sample)
        clusters = self.clusters(window, 1 if run.brief else self.method.max_clusters)
        testing = self.method.replicates and run.replicated and not run.brief
        return tested(clusters, self.null_maxima(window, run) if testing else None)

    def null_maxima(self, sample: Sample, run: Run) -> Floats:
        """The score of each of the method's replicates."""
        blocks, step = (
            range(-(-self.method.replicates // self.block(sample))),
            self.blocks_a_task(sample, run.executor.workers),
        )
        cells = self.cells(sample) * self.block(sample) * step
        fix = "Use a shorter span of time or fewer streams, or set replicates = 0."
        limits.check_memory("Drawing replicates", _BYTES_A_CELL * cells, fix)
        tasks = [blocks[start : start + step] for start in range(0, len(blocks), step)]
        found = run.executor.map(_maxima, (self, sample, run.seed), tasks, "Scanning replicates")
        return np.concatenate(found)[: self.method.replicates]

    def cluster(
        self, sample: Sample, places: Integers, streams: Integers, span: slice, score: float
    ) -> Cluster:
        """The cluster of these cells, with each stream's relative risk; `span` is in the window."""
        start, stop, _ = span.indices(len(sample))
        cases, expected = (layer[span, places].sum(axis=(0, 1)) for layer in sample.filled)
        totals = sample.outer_totals(places, span)
        risks = {
            self.data.streams[m]: float(
                relative_risk(sample.formula, cases[m], expected[m], totals[m])
            )
            for m in streams
        }
        return Cluster(
            places,
            streams,
            sample.start + start,
            sample.start + stop - 1,
            float(cases[streams].sum()),
            float(expected[streams].sum()),
            float(score),
            details={"risks": risks},
        )


def _maxima(shared: tuple[FrequentistScanner[Any], Sample, int], blocks: Sequence[int]) -> Floats:
    scanner, sample, seed = shared
    return scanner.drawn_maxima(sample, seed, blocks)
