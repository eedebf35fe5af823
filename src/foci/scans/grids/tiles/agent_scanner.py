"""The agent-based model's likelihood, from each location's population and counts alone."""

import copy
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from foci.data.counts import Counts
from foci.nulls.forecast import Forecast
from foci.nulls.models import Supplied
from foci.scans.findings import Cluster, Findings
from foci.scans.grids import agents
from foci.scans.grids.tiles.method import TileMethod
from foci.scans.grids.tiles.scanner import TileScanner
from foci.scans.grids.tiles.search import Evidence
from foci.scans.method import Run, Window
from foci.support import checks
from foci.support.arrays import Floats, Integers
from foci.support.errors import InputError
from foci.support.text import listing, plural

_MISFIT = 2.0  # visits this many times above or below the model's deserve a warning,
_MISFIT_DEVIATIONS = 5.0  # if they are also this many Poisson standard deviations away


class AgentScanner(TileScanner):
    """The backgrounds are the G visit rates, and the kinds of outbreak are (frequency, window).

    A complaint that is not counted (no such stream, or a missing count) is not told apart from
    staying at home.
    """

    def __init__(self, method: TileMethod, data: Counts) -> None:
        super().__init__(method, data)
        self.rates = checks.weights("visit_rate", method.visit_rate or agents.VISIT_RATE)
        self.frequencies = checks.weights("frequencies", method.frequencies or agents.FREQUENCIES)
        self.complaints = method.complaints or agents.COMPLAINTS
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
    def forecast(self) -> Forecast:
        """What the model expects, in place of a baseline from history."""
        usual = np.outer(self.population, self._mean_rate * self._other)
        expected = np.broadcast_to(np.maximum(usual, 1e-12), self.data.values.shape)
        data = replace(self.data, expected=expected)
        return Supplied(data, self.method.max_window)

    def with_counts(self, data: Counts) -> Self:
        other = copy.copy(self)
        other.data = data
        vars(other).pop("forecast", None)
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


def _shares(complaints: agents.Complaints, data: Counts) -> Floats:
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
