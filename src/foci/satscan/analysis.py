"""Running a parameter file, and reporting its clusters by SaTScan's rules."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

from foci.alarm.result import Result
from foci.alarm.scan import scan
from foci.satscan.geography import Geography, read_geography, satscan_distance
from foci.satscan.inputs import Inputs, read_inputs
from foci.satscan.method import TEMPORAL, circles_of, model_of
from foci.satscan.oddities import with_late_trend
from foci.satscan.parameters import Parameters
from foci.satscan.timing import days_between_analyses, study_periods
from foci.scans.findings import Cluster
from foci.scans.frequentist.circles.method import Analysis, Circles

LEAST_SCORE = 0.001  # of a cluster in the tables
DEFAULT, STANDARD, SEQUENTIAL, GUMBEL = range(4)
_P_VALUES = dict(enumerate(("default", "standard", "sequential", "Gumbel")))
_GUMBEL_RANK = 10  # by default, a cluster that ranks this high gets its Gumbel p-value
_MOST_UNTESTED = 10  # clusters that are listed when there are no replicates


@dataclass(frozen=True)
class Plan:
    """A parameter file with its data read and every setting of the analysis checked.

    analysis: as the file names it. p_values: its PValueReportType.
    days: between two analyses, if they are prospective.
    """

    parameters: Parameters
    analysis: Analysis
    geography: Geography
    inputs: Inputs
    method: Circles
    p_values: int
    days: float | None

    @property
    def temporal(self) -> bool:
        return self.analysis in TEMPORAL

    def takes_gumbel(self, p_value: float) -> bool:
        """Whether a cluster with this Monte Carlo p-value is reported with its Gumbel one."""
        if self.p_values == DEFAULT and self.method.rates == "high" and not self.temporal:
            return round(p_value * (self.method.replicates + 1)) < _GUMBEL_RANK
        return self.p_values == GUMBEL


@dataclass(frozen=True, eq=False, repr=False)
class PlannedResult(Result):
    """A result that knows its parameter file, as SaTScan's tables need to."""

    _plan: Plan = field(kw_only=True)


def make_plan(parameters: Parameters) -> Plan:
    analysis, score = model_of(parameters)
    usual = SEQUENTIAL if parameters.flag("EarlySimulationTermination") else DEFAULT
    p_values = parameters.choice("PValueReportType", _P_VALUES, usual)
    days = days_between_analyses(parameters) if analysis.startswith("prospective") else None
    periods = study_periods(parameters, analysis == "spatial")
    geography = read_geography(parameters, analysis in TEMPORAL)
    inputs = read_inputs(parameters, periods, geography, score)
    method = circles_of(parameters, inputs.data, geography)
    if method.time_adjustment == "log-quadratic":
        inputs = inputs._replace(data=with_late_trend(inputs.data, method))
        method = replace(method, time_adjustment="none")
    if p_values == SEQUENTIAL:
        parameters.note("no-early-stop", "foci runs every replicate, and never stops early.")
    return Plan(parameters, analysis, geography, inputs, method, p_values, days)


def run_plan(plan: Plan, **how: Any) -> PlannedResult:
    """`how` holds the seed and the other keywords of `foci.scan` that say how to do the work."""
    result = scan(plan.inputs.data, plan.method, calibrate=False, **how)
    clusters = [
        _reported(plan, cluster)
        for rank, cluster in enumerate(_one_for_each_site(plan, result._findings.clusters))
        if not rank or (cluster.score >= LEAST_SCORE and cluster.p_value != 1)
    ][: None if plan.method.replicates else _MOST_UNTESTED]
    p_value = clusters[0].p_value if clusters else result.p_value
    parts = {each.name: getattr(result, each.name) for each in fields(result)}
    parts["warnings"] = [*plan.parameters.notes, *plan.parameters.doubts, *result.warnings]
    parts["_findings"] = replace(result._findings, clusters=clusters, p_value=p_value)
    return PlannedResult(**parts, _plan=plan)


def _one_for_each_site(plan: Plan, clusters: Sequence[Cluster]) -> list[Cluster]:
    """Without the repeats of a cluster that are centred on other ids at the same point."""
    sites = plan.geography.sites()
    firsts: dict[tuple[int, ...], Cluster] = {}
    for cluster in clusters:
        centre, members = sites[cluster.locations[0]], np.sort(cluster.locations)
        firsts.setdefault((centre, cluster.start, cluster.end, *members), cluster)
    return list(clusters if plan.geography.listed else firsts.values())


def _reported(plan: Plan, cluster: Cluster) -> Cluster:
    """The cluster with SaTScan's radius, the p-value that was asked for, and its recurrence."""
    details = dict(cluster.details)
    if plan.geography.listed:
        details["radius"] = None
    if details.get("radius"):
        details["radius"] = satscan_distance(details["radius"], plan.geography.on_globe)
    p_value, gumbel = cluster.p_value, details.get("gumbel_p_value")
    if p_value is not None:
        if gumbel and plan.takes_gumbel(p_value):
            p_value = gumbel
        if plan.days is not None:
            details["recurrence_days"] = plan.days / p_value
    return replace(cluster, p_value=p_value, details=details)
