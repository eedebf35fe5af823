"""How a method plugs in: frozen settings (`Method`) that bind to data (`Scanner`)."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, is_dataclass, replace
from functools import cached_property
from typing import Any, Generic, Literal, Self, TypeVar

import numpy as np

from foci.data.counts import Counts
from foci.nulls.catalogue import checked_baseline, choose_null
from foci.nulls.model import Baseline, NullModel
from foci.nulls.window import Window as Window
from foci.scans.findings import Cluster, Findings
from foci.support import checks
from foci.support.arrays import Floats
from foci.support.executor import IN_LINE, Executor

Basis = Literal["chance", "history"]  # what a score is judged against


@dataclass(frozen=True, kw_only=True)
class Method(ABC):
    """The settings that every method has. Its fields are also the keys of a settings file.

    max_window: the longest outbreak looked for, in periods that end at the scanned one.
    max_clusters: the most clusters reported.
    baseline: the null model, by name or as a `NullModel`; "auto" is the best that the data offer.
    baseline_length: the periods that the baseline learns from; None suits the unit of time.
    """

    max_window: int = 3
    max_clusters: int = 10
    baseline: Baseline | NullModel = "auto"
    baseline_length: int | None = None

    def __post_init__(self) -> None:
        self._set("max_window", checks.whole("max_window", self.max_window))
        self._set("max_clusters", checks.whole("max_clusters", self.max_clusters))
        self._set("baseline", checked_baseline(self.baseline))
        if self.baseline_length is not None:
            self._set("baseline_length", checks.whole("baseline_length", self.baseline_length))

    def __init_subclass__(cls) -> None:
        cls.__hash__ = Method.__hash__  # type: ignore[method-assign]

    def __hash__(self) -> int:
        """Tables of settings cannot be hashed, so the other settings stand for them."""
        return hash((self.name, self.max_window, str(self.baseline), self.baseline_length))

    def _set(self, name: str, value: object) -> None:
        """Keep the checked form of a setting; for `__post_init__`."""
        object.__setattr__(self, name, value)

    @property
    @abstractmethod
    def name(self) -> str:
        """What `--method` calls it."""

    @abstractmethod
    def bind(self, data: Counts) -> "Scanner[Any]":
        """A scanner of `data`. Raises `InputError` if these settings do not suit the data."""

    def settings(self) -> dict[str, Any]:
        """The settings as plain values, in the form that the constructor and a file both take."""
        return {one.name: _plain(getattr(self, one.name)) for one in fields(self)}


def _plain(value: Any) -> Any:
    if isinstance(value, NullModel):
        return value.label
    if is_dataclass(value):
        pairs = ((one.name, getattr(value, one.name)) for one in fields(value))
        return {name: _plain(item) for name, item in pairs if item is not None}
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [_plain(item) for item in value]
    return value.item() if isinstance(value, np.generic) else value


@dataclass(frozen=True)
class Run:
    """How to carry out one `Scanner.find`.

    brief: only the score, the map and the first cluster are wanted; skip replicates.
    threshold: the alarm's, if there is one. A method may list every cluster above it.
    replicated: without it, all the clusters are wanted, but no p-values.
    """

    seed: int = 0
    executor: Executor = IN_LINE
    brief: bool = False
    threshold: float | None = None
    replicated: bool = True


Settings = TypeVar("Settings", bound=Method)


class Scanner(ABC, Generic[Settings]):
    """A method bound to counts. Subclasses give `score` and `find`.

    `method` has the settings, `data` the counts, and `null` the fitted `NullModel`.

    What is computed for a period may not depend on later periods. Threads share a scanner and a
    cluster gets it pickled, so `score` and `find` keep no scratch space on it.
    """

    def __init__(self, method: Settings, data: Counts) -> None:
        self.method = method
        self.data = data

    @abstractmethod
    def score(self, window: Window) -> float:
        """The number that periods are ranked by, as cheaply as it can be had."""

    @abstractmethod
    def find(self, window: Window, run: Run) -> Findings:
        """The same score, with everything else that the method can say."""

    def suspects(self, window: Window, score: float) -> Sequence[Cluster]:
        """Where to look if `score` passes the threshold, though `find` selected no cluster."""
        return ()

    def own_evidence(self, window: Window) -> Floats:
        """(N,) about the score that each location would have, from its own counts alone.

        `foci.explain` estimates with it on large maps. This is the Poisson log-likelihood ratio.
        """
        counts, expected = (layer[::-1].cumsum(axis=0) for layer in window.filled)
        ratios = np.maximum(counts / np.maximum(expected, 1e-300), 1.0)
        evidence = counts * np.log(ratios) - expected * (ratios - 1)
        return np.asarray(evidence.sum(axis=2).max(axis=0))

    def chosen_null(self) -> NullModel:
        """The null model that the settings ask for, before it is fitted."""
        return choose_null(self.data, self.method.baseline)

    @cached_property
    def null(self) -> NullModel:
        """That model, fitted to the counts."""
        method = self.method
        return self.chosen_null().fit(self.data, method.baseline_length, method.max_window)

    def prepare(self, executor: Executor) -> None:
        """Make the baselines, if this method has any, before workers share the scanner."""
        if self.forecasts:
            self.null.prepare(executor)

    @property
    def forecasts(self) -> bool:
        """Whether the expected counts come from `null`."""
        return self.first >= 0 and "null" in vars(self)

    @property
    def first(self) -> int:
        """The first period that can be scanned."""
        known = self.null.first
        return known + self.method.max_window - 1 if known else 0

    @property
    def prospective(self) -> bool:
        """Whether clusters end at the scanned period, so that earlier scores can rank this one."""
        return True

    def window(self, period: int) -> Window:
        """With late reports it is longer, by as many periods' worth as have yet to arrive."""
        return self.null.window(period, self.method.max_window)

    def expected(self, period: int, length: int) -> Floats:
        """Baselines (length, N, M) up to `period`, as its scan sees them; NaN where it has none."""
        return self.null.means(period, length)

    def usual_risk(self, period: int) -> Floats:
        """(M,) what the method takes counts over baselines to be without an outbreak."""
        return np.ones(len(self.data.streams))

    @property
    def usual_basis(self) -> Basis:
        """It is "chance" if the score is a log Bayes factor whose null fits real counts."""
        return "history"

    @property
    def draw_size(self) -> int:
        """The work of drawing and scoring one window, in cells. Larger ones get fewer draws."""
        return int(self.data.values[0].size)

    def cautions(self, period: int) -> list[str]:
        """Warnings about how well the method suits the data."""
        return []

    def scores(self, periods: Iterable[int]) -> Floats:
        return np.array([self.score(self.window(period)) for period in periods], dtype=np.float64)

    def simulate(self, window: Window, rng: np.random.Generator) -> Window:
        """The window with its counts drawn from the null."""
        return self.null.draw(window, rng)

    def fitted(self, period: int) -> dict[str, Any]:
        """The settings that the data decided, under the names of the method's fields."""
        return {"baseline": self.null.label, "baseline_length": self.null.length}

    def parameters(self, period: int) -> Mapping[str, Any]:
        """The null's parameters, if this method's score uses them."""
        return {}

    def with_counts(self, data: Counts) -> Self:
        """This scanner on other counts in the same cells (or in the first periods of them).

        Baselines follow the new counts, as they would in real use. Neighbourhoods and fitted nulls
        are kept. A subclass that keeps anything else made from the counts must renew it here.
        """
        other = copy.copy(self)
        other.data = data
        if "null" in vars(self):
            other.null = self.null.updated(data)
        return other


def member_counts(cluster: Cluster, window: Window) -> tuple[Floats, Floats]:
    """Each location's observed and expected counts, in the cluster's streams and periods."""
    window = cluster.window or window
    span = window.rows(cluster)
    observed, expected = (
        layer[span, cluster.locations][..., cluster.streams].sum(axis=(0, 2))
        for layer in window.filled
    )
    return observed, expected


def largest_excess_first(cluster: Cluster, window: Window) -> Cluster:
    """`cluster` with its locations in that order, since summaries name only the first few."""
    observed, expected = member_counts(cluster, window)
    order = np.argsort(expected - observed, kind="stable")
    chances = cluster.location_probabilities
    return replace(
        cluster,
        locations=cluster.locations[order],
        location_probabilities=None if chances is None else chances[order],
    )


def strongest_first(clusters: Sequence[Cluster]) -> list[Cluster]:
    """Clusters that were found in turn. The first stays first, since it has the scan's score."""
    return [*clusters[:1], *sorted(clusters[1:], key=lambda cluster: -cluster.score)]
