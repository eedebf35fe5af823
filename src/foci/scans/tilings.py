"""`foci.Tiling`, `foci.SingleRectangle` and `foci.GreedyRectangles`, on counts or on agents.

The agent-based model of Sverchkov, Jiang and Cooper (2012), with the paper's values.

In each period a person in an outbreak of frequency F visits with its disease with probability F.
Anyone else visits for another reason with probability K. A visit has one complaint.
"""

import copy
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, Self, get_args

import numpy as np

from foci.data.counts import Counts
from foci.data.grids import Grid
from foci.nulls.averages import Supplied
from foci.nulls.model import NullModel
from foci.scans.count_model import CountModelMethod, CountModelScanner
from foci.scans.events import Weights
from foci.scans.findings import Cluster, Findings, outbreak_probability
from foci.scans.grid_method import GridMethod, in_rectangle
from foci.scans.method import Run, Scanner, Window, strongest_first
from foci.stats.rectangle_search import (
    Evidence,
    GreedySearch,
    Outcome,
    Search,
    SingleSearch,
    likeliest_rectangle,
)
from foci.stats.rectangles import Rectangle
from foci.stats.tiling_search import LEAST_PRIOR, TilingSearch
from foci.support import checks, limits
from foci.support.arrays import Floats, Integers
from foci.support.errors import InputError
from foci.support.executor import IN_LINE
from foci.support.text import listing, plural

Complaints = Mapping[str, Mapping[str, float]]

VISIT_RATE = 3.904e-4  # K
FREQUENCIES = tuple(6.5e-4 * step / 11 for step in range(1, 12))  # F: even over (0, 6.5e-4]
COMPLAINTS: Complaints = {
    "cough": {"outbreak": 0.335, "other": 0.025},
    "fever": {"outbreak": 0.4, "other": 0.036},
    "other": {"outbreak": 0.265, "other": 0.939},
}
# The ranges of F from which the paper draws its simulated outbreaks.
FREQUENCY_RANGES = {
    "low": (0.0, 5.91e-5),
    "mid": (5.91e-5, 3.55e-4),
    "high": (3.55e-4, 6.5e-4),
    "very high": (6.5e-4, 0.5),
}

_CAUSES = ("outbreak", "other")
_EXAMPLE = "{ outbreak = 0.335, other = 0.025 }"


def checked_complaints(value: Any) -> dict[str, dict[str, float]]:
    """The `complaints` setting: stream -> P(this complaint) for each cause of a visit."""
    checked = {}
    for stream, shares in checks.table("complaints", value, f"cough = {_EXAMPLE}").items():
        name = f"complaints.{stream}"
        if set(checks.table(name, shares, _EXAMPLE)) != set(_CAUSES):
            raise InputError(f"{name} needs outbreak and other and nothing else: {_EXAMPLE}.")
        checked[str(stream)] = {
            "outbreak": checks.number(f"{name}.outbreak", shares["outbreak"], least=0, most=1),
            "other": checks.number(f"{name}.other", shares["other"], above=0, most=1),
        }
    for cause in _CAUSES:
        total = sum(shares[cause] for shares in checked.values())
        if not 0 < total <= 1 + 1e-6:
            raise InputError(
                f"The complaints' values of {cause!r} add up to {total:g}. They are shares of "
                "visits, so make their sum above 0 and at most 1."
            )
    return checked


Model = Literal["counts", "agents"]

_ONLY_FOR = {"counts": ("events", "null"), "agents": ("visit_rate", "frequencies", "complaints")}


@dataclass(frozen=True, kw_only=True)
class TileMethod(CountModelMethod, GridMethod):
    """A search of Sverchkov, Jiang and Cooper (2012), on either model.

    grid: (rows, columns) of equal cells over the locations; by default their own lattice, or up
        to 16 by 16.
    max_size: the longest side of an outbreak's rectangle, in cells; no limit by default.
    model: "counts" is the model of `SubsetSums`. "agents" models each person's visit; it needs
        populations and no history, and takes the next three, by default at the paper's values.
    visit_rate: K, the chance that a person visits in a period for another reason.
    frequencies: F, the chance that a person in an outbreak visits with its disease.
    complaints: stream -> {"outbreak", "other"}, its share of each kind of visit.
    """

    model: Model = "counts"
    visit_rate: Weights | None = None
    frequencies: Weights | None = None
    complaints: Complaints | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.choice("model", self.model, get_args(Model))
        for model, names in _ONLY_FOR.items():
            for name in names:
                if model != self.model and getattr(self, name) is not None:
                    raise InputError(
                        f'{name} is for model = "{model}". Set that model, or remove {name}.'
                    )
        for name in ("visit_rate", "frequencies"):
            if getattr(self, name) is not None:
                self._set(name, checks.weights(name, getattr(self, name), above=0, below=1))
        if self.complaints is not None:
            self._set("complaints", checked_complaints(self.complaints))

    @abstractmethod
    def _search(self) -> type[Search]: ...

    def bind(self, data: Counts) -> Scanner[Any]:

        return (AgentScanner if self.model == "agents" else CountScanner)(self, data)


@dataclass(frozen=True, kw_only=True)
class Tiling(TileMethod):
    """Any number of rectangles, by dynamic programming (Sverchkov, Jiang and Cooper 2012).

    The score and the map average over all coloured tilings of the grid. The clusters are the
    outbreak tiles of the most probable one; `max_size` limits those alone.
    """

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.number("prior", self.prior, least=LEAST_PRIOR)

    @property
    def name(self) -> str:
        return "tiling"

    def _search(self) -> type[Search]:
        return TilingSearch


@dataclass(frozen=True, kw_only=True)
class SingleRectangle(TileMethod):
    """One rectangle, all being equally likely beforehand (Sverchkov, Jiang and Cooper 2012).

    The score and the map average over the rectangles, and the cluster is the most probable one.
    """

    @property
    def name(self) -> str:
        return "single-rectangle"

    def _search(self) -> type[Search]:
        return SingleSearch


@dataclass(frozen=True, kw_only=True)
class GreedyRectangles(TileMethod):
    """The best rectangle, then the best of the rest, for as long as the posterior rises.

    It selects and does not average, so it gives no probability. `prior` sets how much evidence a
    further rectangle needs.
    """

    @property
    def name(self) -> str:
        return "greedy-rectangles"

    def _search(self) -> type[Search]:
        return GreedySearch


class TileScanner(Scanner[TileMethod]):
    """A model gives `evidence`, `characterise` and `marginals`."""

    def __init__(self, method: TileMethod, data: Counts) -> None:
        super().__init__(method, data)
        self.grid = Grid.over(data.locations, method.grid)
        longest = method.max_size or max(self.grid.shape)
        self.search = method._search()(self.grid.occupied, longest, method.prior)

    @abstractmethod
    def evidence(self, window: Window) -> Evidence: ...

    @abstractmethod
    def characterise(self, window: Window, members: Integers, joint: Floats) -> Cluster | None:
        """The members as an unscored cluster, from their `Evidence.joint`; None without excess."""

    @abstractmethod
    def marginals(self, kinds: Floats, windows: int) -> tuple[dict[str, float], dict[int, float]]:
        """Probabilities by event and by window length."""

    def check_memory(self, kinds: int) -> None:
        """A search keeps about four copies of each cell's evidence for each kind of outbreak."""
        what = "A grid of {:,} by {:,}".format(*self.grid.shape)
        fix = "Choose a coarser grid, a shorter max_window or fewer kinds of outbreak."
        limits.check_memory(what, 4 * 8 * kinds * self.grid.occupied.size, fix)

    def score(self, window: Window) -> float:
        return self.search.score(self.evidence(window), IN_LINE)

    def find(self, window: Window, run: Run) -> Findings:
        evidence = self.evidence(window)
        outcome = self.search.find(evidence, run.executor)
        clusters, left_out = self._clusters(window, evidence, outcome, run)
        warnings = []
        if left_out and not run.brief:
            warnings.append(
                f"The outbreak has {plural(left_out, 'more rectangle')} than the "
                f"{len(clusters)} listed. Raise max_clusters to see them all."
            )
        if outcome.cells is None or outcome.kinds is None:
            return Findings(outcome.score, clusters, warnings=warnings)
        probability = outbreak_probability(outcome.score, self.method.prior)
        probabilities = probability * self.grid.at_locations(np.clip(outcome.cells, 0, 1))
        events, windows = self.marginals(outcome.kinds, len(window))
        return Findings(
            outcome.score,
            [
                replace(
                    cluster,
                    probability=outbreak_probability(cluster.score, self.method.prior),
                    location_probabilities=probabilities[cluster.locations],
                )
                for cluster in clusters
            ],
            probability,
            probabilities=probabilities,
            events=events,
            windows=windows,
            warnings=warnings,
        )

    def suspects(self, window: Window, score: float) -> Sequence[Cluster]:
        """The likeliest rectangle, for an alarm that the most probable tiling does not share."""
        evidence = self.evidence(window)
        rectangle = likeliest_rectangle(evidence, self.search, IN_LINE)
        cluster = self._cluster(window, evidence, rectangle)
        if not cluster:
            return []
        probability = outbreak_probability(score, self.method.prior)
        return [replace(cluster, score=score, probability=probability)]

    def _clusters(
        self, window: Window, evidence: Evidence, outcome: Outcome, run: Run
    ) -> tuple[list[Cluster], int]:
        """The clusters, and how many more there are. Each scores as the scan does once the
        evidence of the stronger ones is wiped.
        """
        described = ((r, self._cluster(window, evidence, r)) for r in outcome.rectangles)
        found = [(rectangle, cluster) for rectangle, cluster in described if cluster]
        clusters: list[Cluster] = []
        for rectangle, cluster in found[: 1 if run.brief else self.method.max_clusters]:
            score = self.search.score(evidence, run.executor) if clusters else outcome.score
            clusters.append(replace(cluster, score=score))
            evidence = evidence.without(rectangle)
        return strongest_first(clusters), len(found) - len(clusters)

    def _cluster(self, window: Window, evidence: Evidence, rectangle: Rectangle) -> Cluster | None:
        members = self.grid.members(*rectangle)
        cluster = self.characterise(window, members, evidence.joint(rectangle))
        return cluster and in_rectangle(cluster, rectangle, window)

    def fitted(self, period: int) -> dict[str, Any]:
        grid = {"grid": list(self.grid.shape), "max_size": self.search.longest}
        return {**super().fitted(period), **grid}


class CountScanner(TileScanner, CountModelScanner[TileMethod]):
    """The kinds of outbreak are (event, severity, window), with the window varying fastest."""

    def evidence(self, window: Window) -> Evidence:
        everywhere = np.arange(len(self.data.locations))
        priors = self.model.hypothesis_priors(len(window)).ravel()
        self.check_memory(len(priors))
        log_ratios = self.log_ratios(window, everywhere).reshape(len(everywhere), -1)
        return Evidence(self.grid.total(log_ratios)[None], np.zeros(1), priors)

    def characterise(self, window: Window, members: Integers, joint: Floats) -> Cluster | None:
        by_event = self.model.by_event(self.log_ratios(window, members).sum(axis=0))
        return self.describe(window, members, by_event, 0.0)

    def marginals(self, kinds: Floats, windows: int) -> tuple[dict[str, float], dict[int, float]]:
        return self.model.marginals(kinds)


_MISFIT = 2.0  # visits this many times above or below the model's deserve a warning,
_MISFIT_DEVIATIONS = 5.0  # if they are also this many Poisson standard deviations away


class AgentScanner(TileScanner):
    """The backgrounds are the G visit rates, and the kinds of outbreak are (frequency, window).

    A complaint that is not counted (no such stream, or a missing count) is not told apart from
    staying at home.
    """

    def __init__(self, method: TileMethod, data: Counts) -> None:
        super().__init__(method, data)
        self.rates = checks.weights("visit_rate", method.visit_rate or VISIT_RATE)
        self.frequencies = checks.weights("frequencies", method.frequencies or FREQUENCIES)
        self.complaints = method.complaints or COMPLAINTS
        self.population = _checked_population(data)
        self._outbreak, self._other = _shares(self.complaints, data)
        frequency = np.array([0.0, *self.frequencies])[:, None]
        rate = np.array(list(self.rates))[:, None, None]
        # (G, 1 + F, M): a person's chance of each complaint; without an outbreak first
        self._chances = frequency * self._outbreak + (1 - frequency) * rate * self._other

    def evidence(self, window: Window) -> Evidence:
        """With c visits of chance p by complaint, n people have ln L = sum of c ln p +
        (n - sum of c) ln(1 - sum of p), up to a constant. O(W N G F M).
        """
        self.check_memory(len(self.rates) * len(self.frequencies) * len(window))
        seen = ~np.isnan(window.counts[::-1])
        counts = np.where(seen, window.counts[::-1], 0.0)
        at_home = np.maximum(self.population - counts.sum(axis=2), 0.0)[..., None]
        backgrounds, log_ratios = np.log(list(self.rates.values())), []
        for position, chances in enumerate(self._chances):
            visiting = chances.sum(axis=1) if seen.all() else seen @ chances.T
            logs = counts @ np.log(chances).T + at_home * np.log1p(-visiting)
            backgrounds[position] += logs[..., 0].sum()
            by_window = (logs[..., 1:] - logs[..., :1]).cumsum(axis=0).transpose(1, 2, 0)
            log_ratios.append(self.grid.total(by_window.reshape(len(self.population), -1)))
        priors = np.repeat(list(self.frequencies.values()), len(window)) / len(window)
        backgrounds -= backgrounds.max()
        backgrounds -= np.logaddexp.reduce(backgrounds)
        return Evidence(np.array(log_ratios), backgrounds, priors)

    def characterise(self, window: Window, members: Integers, joint: Floats) -> Cluster | None:
        posterior = np.exp(joint - joint.max()).sum(axis=0).reshape(-1, len(window))
        lag = int(posterior.sum(axis=0).argmax())
        observed, expected = (
            layer[-lag - 1 :, members].sum(axis=(0, 1)) for layer in window.filled
        )
        streams = np.flatnonzero((self._outbreak > 0) & (observed > expected))
        if not len(streams):
            return None
        return Cluster(
            members,
            streams,
            window.period - lag,
            window.period,
            float(observed[streams].sum()),
            float(expected[streams].sum()),
            0.0,
            details={"frequency": list(self.frequencies)[posterior.sum(axis=1).argmax()]},
        )

    def marginals(self, kinds: Floats, windows: int) -> tuple[dict[str, float], dict[int, float]]:
        return {}, dict(enumerate(kinds.reshape(-1, windows).sum(axis=0).tolist(), start=1))

    def find(self, window: Window, run: Run) -> Findings:
        findings = super().find(window, run)
        return replace(findings, warnings=[*findings.warnings, *self._misfit(window)])

    def _misfit(self, window: Window) -> list[str]:
        visits, usual = (float(layer.sum()) for layer in window.filled)
        least, most = (usual * pick(self.rates) / self._mean_rate for pick in (min, max))
        nearest = min(max(visits, least), most)
        close = abs(visits - nearest) <= _MISFIT_DEVIATIONS * np.sqrt(nearest)
        if close or least / _MISFIT <= visits <= most * _MISFIT:
            return []
        return [
            f"The scanned window has {plural(visits, 'visit')}, and the agent-based model expects "
            f"{usual:,.0f} without an outbreak. If that many is usual here, set visit_rate and "
            "complaints from your own data."
        ]

    @property
    def _mean_rate(self) -> float:
        return sum(rate * weight for rate, weight in self.rates.items())

    @cached_property
    def null(self) -> NullModel:
        """What the model expects, in place of a baseline from history."""
        usual = np.outer(self.population, self._mean_rate * self._other)
        expected = np.broadcast_to(np.maximum(usual, 1e-12), self.data.values.shape)
        data = replace(self.data, expected=expected)
        return Supplied().fit(data, None, self.method.max_window)

    def with_counts(self, data: Counts) -> Self:
        other = copy.copy(self)
        other.data = data
        vars(other).pop("null", None)
        return other

    def simulate(self, window: Window, rng: np.random.Generator) -> Window:
        chances = self._chances[rng.choice(len(self.rates), p=list(self.rates.values())), 0]
        people = np.broadcast_to(np.rint(self.population).astype(np.int64), window.counts.shape[:2])
        visits = rng.multinomial(people, [*chances, 1 - chances.sum()])[..., :-1]
        return replace(window, counts=np.where(np.isnan(window.counts), np.nan, visits))

    def fitted(self, period: int) -> dict[str, Any]:
        in_force = {
            "visit_rate": self.rates,
            "frequencies": self.frequencies,
            "complaints": self.complaints,
        }
        plain = replace(self.method, **in_force).settings()  # type: ignore[arg-type]
        return {
            **super().fitted(period),
            **{name: plain[name] for name in (*in_force, "baseline", "baseline_length")},
        }


def _shares(complaints: Complaints, data: Counts) -> Floats:
    """(2, M): each stream's share of the outbreak's visits, and of the others."""
    unlisted = [stream for stream in data.streams if stream not in complaints]
    if unlisted:
        raise InputError(
            f"The agent-based model knows the complaints {listing(complaints)}, and the data also "
            f"have {listing(unlisted)}. List every stream under [complaints], or leave some out "
            "with --streams."
        )
    pairs = [(complaints[name]["outbreak"], complaints[name]["other"]) for name in data.streams]
    return np.array(pairs).T


def _checked_population(data: Counts) -> Floats:
    if data.denominator is not None:
        raise InputError('The agent-based model cannot use a denominator. Use model = "counts".')
    places, population = data.locations, data.locations.population
    if population is None or np.isnan(population).any():
        lacking = range(len(places)) if population is None else np.flatnonzero(np.isnan(population))
        raise InputError(
            "The agent-based model needs each location's population, and there is none for "
            f"{listing(places.ids[i] for i in lacking)}. Give the locations a column "
            "'population', or use model = \"counts\"."
        )
    crowded = np.flatnonzero(np.nansum(data.values, axis=2).max(axis=0) > population)
    if len(crowded):
        raise InputError(
            f"There are more visits in one {data.periods.unit} than people in "
            f"{listing(places.ids[i] for i in crowded)}, and the agent-based model allows each "
            'person one. Correct the populations, or use model = "counts".'
        )
    return population
