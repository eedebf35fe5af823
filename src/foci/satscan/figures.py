"""The numbers that SaTScan gives for a cluster or a location, and how it writes them."""

import datetime as dt
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from foci.data.periods import Time
from foci.io.satscan.parameters import precision_of
from foci.io.satscan.records import DAY
from foci.satscan.analysis import SEQUENTIAL, STANDARD, Outcome
from foci.satscan.inputs import satscan_distance
from foci.scans.findings import Cluster
from foci.stats.scores import at_own_rate, relative_risk
from foci.support.arrays import Floats, Integers

Positions = Integers | Sequence[int]

LEAST_P_VALUE = 1e-17
LEAST_REPLICATES = 99  # for a p-value


class Cases(NamedTuple):
    """None stands for a ratio that is not finite, and for a population that is not known."""

    observed: float
    expected: float
    ratio: float | None
    risk: float | None
    population: float | None


class Significance(NamedTuple):
    p_value: float | None
    recurrence: float | None
    gumbel: float | None


class Figures:
    """A result as SaTScan would report it.

    Unless `exact`, it also has what SaTScan leaves out: Gumbel p-values that the file does not ask
    for, p-values from few replicates, counts summed over several data sets, and each of the ids
    at one point.
    """

    def __init__(self, outcome: Outcome, exact: bool = True) -> None:
        scanner, findings = outcome.scanner, outcome.findings
        self.plan, self.data, self.exact = outcome.plan, scanner.data, exact
        self.findings, self.clusters = findings, findings.clusters
        self.maxima: list[float] = [] if findings.maxima is None else findings.maxima.tolist()
        self.study = scanner.study(len(self.data.periods) - 1)
        self._totals: Floats = self.study.filled[0].sum(axis=1)
        self.everywhere = np.arange(len(self.data.locations))
        sites = self.plan.geography.sites() if exact else self.everywhere
        self._sites: list[int] = sites.tolist()
        self.sites = self.merged(self.everywhere)
        plan, method = self.plan, self.plan.method
        self.stratified = method.time_adjustment == "stratified"
        self.elliptic = plan.parameters.text("SpatialWindowShapeType") == "1"
        self.uniform = method.score == "uniform-time"
        self.has_risks = not method.compares_periods
        self.is_ratio = self.has_risks and not self.stratified
        self.has_population = method.score == "bernoulli" or (
            plan.inputs.populations is not None and not plan.temporal
        )
        self.has_counts = plan.inputs.named == 1 or not exact
        self.has_gumbel = not exact or (
            plan.parameters.flag("ReportGumbel")
            and plan.p_values in (STANDARD, SEQUENTIAL)
            and method.rates == "high"
        )

    def cases(self, span: slice, members: Positions, streams: Positions) -> Cases:
        """With a stratified adjustment for time, the risk is against the rest of the `span`."""

        def inside(layer: Floats) -> float:
            return float(layer[span, members][..., streams].sum())

        observed, expected = map(inside, self.study.filled)
        if self.uniform:
            own = self.study.outer_totals(np.asarray(members), span)[streams]
            each = (layer[span, members].sum(axis=(0, 1))[streams] for layer in self.study.filled)
            expected = float(sum(map(at_own_rate, *each, own)))
        total = self._totals[span if self.stratified else slice(None), streams].sum()
        risk = relative_risk(self.study.formula, observed, expected, total)
        population, populations = None, self.plan.inputs.populations
        if self.data.controls is not None:
            population = inside(self.data.values) + inside(self.data.controls)
        elif populations is not None:
            population = float(populations[members, streams[0]].sum())
        ratio = observed / expected if expected else None
        return Cases(observed, expected, ratio, risk if math.isfinite(risk) else None, population)

    def significance(self, cluster: Cluster) -> Significance:
        if cluster.p_value is None or (self.exact and len(self.maxima) < LEAST_REPLICATES):
            return Significance(None, None, None)
        p_value, gumbel = max(cluster.p_value, LEAST_P_VALUE), cluster.details.get("gumbel_p_value")
        recurrence = self.plan.days and max(self.plan.days / p_value, 1)
        return Significance(p_value, recurrence, gumbel and max(gumbel, LEAST_P_VALUE))

    def centre(self, cluster: Cluster) -> str:
        return self.data.locations.ids[self._sites[int(cluster.locations[0])]]

    def merged(self, members: Integers) -> dict[int, list[int]]:
        """The members at each point, under the one that stands for them."""
        groups: dict[int, list[int]] = {}
        for member in members.tolist():
            groups.setdefault(self._sites[member], []).append(member)
        return {site: sorted(group) for site, group in groups.items()}

    def point(self, position: int) -> tuple[float, float]:
        """Latitude and longitude, or x and y."""
        x, y = self.data.locations.coordinates[position].tolist()
        return (y, x) if self.data.locations.geographic else (x, y)

    def radius(self, cluster: Cluster) -> float:
        return 0.0 if self.plan.geography.linked else float(cluster.details["radius"])

    def ellipse(self, cluster: Cluster) -> tuple[float, float, float, float]:
        """The semi-minor and the semi-major axis, the angle in degrees, and the elongation."""
        minor, elongation = self.radius(cluster), cluster.details.get("elongation", 1.0)
        return minor, minor * elongation, cluster.details.get("angle", 0.0), elongation

    def span(self, cluster: Cluster) -> float:
        """The longest distance between two members."""
        locations, members = self.data.locations, cluster.locations
        points = locations.points[members]
        out = np.linalg.norm(points - points.mean(axis=0), axis=1)
        least = np.linalg.norm(points - points[out.argmax()], axis=1).max()
        rim = members[out + out.max() >= least * (1 - 1e-9)]  # no other member can be an end
        parts = np.array_split(rim, 1 + len(rim) // 64)
        longest = max(float(locations.distances(part[:, None], rim).max()) for part in parts)
        return satscan_distance(longest, locations.geographic)

    def dates(self, cluster: Cluster) -> tuple[str, str]:
        """Those of a purely temporal cluster are only as exact as the cases' dates."""
        periods = self.data.periods
        parts = precision_of(self.plan.parameters) if self.plan.temporal else DAY
        return _date(periods.start(cluster.start), parts), _date(periods.end(cluster.end), parts)


def periods_of(cluster: Cluster) -> slice:
    return slice(cluster.start, cluster.end + 1)


def _date(time: Time, parts: int) -> str:
    numbers = (time.year, time.month, time.day)[:parts] if isinstance(time, dt.date) else [time]
    return "/".join(map(str, numbers))
