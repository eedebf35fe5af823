"""A parameter file's analysis, as the settings of `Circles` and a result."""

import math
from dataclasses import replace
from typing import Any

from foci.data.counts import Counts
from foci.data.locations import EARTH_RADIUS
from foci.data.periods import Periods
from foci.reading.satscan.text import MONTH, YEAR
from foci.satscan.inputs import aggregation, read_inputs, study_periods
from foci.satscan.parameters import Parameters, read_parameters
from foci.scans.findings import Cluster
from foci.scans.frequentist.circles.method import Analysis, Circles
from foci.scans.frequentist.scores import Score
from foci.scans.result import Result
from foci.support.files import PathLike
from foci.watch.scan import scan

SATSCAN_RADIUS = 6367.0  # km

_ANALYSES: dict[int, Analysis] = {1: "spatial", 3: "retrospective", 4: "prospective"}
_SCORES: dict[int, Score] = {0: "population", 1: "bernoulli", 2: "permutation"}
_MODELS = {0: "discrete Poisson", 1: "Bernoulli", 2: "space-time permutation"}
_DEFAULT, _STANDARD, _SEQUENTIAL, _GUMBEL = range(4)
_P_VALUES = {
    _DEFAULT: "default",
    _STANDARD: "standard",
    _SEQUENTIAL: "sequential",
    _GUMBEL: "Gumbel",
}
_GUMBEL_RANK = 10  # by default, a cluster that ranks this high gets its Gumbel p-value
_DAYS = {YEAR: 365.25, MONTH: 365.25 / 12}
_FREQUENCIES = {
    0: "each period",
    1: "daily",
    2: "weekly",
    3: "monthly",
    4: "quarterly",
    5: "yearly",
}
_FREQUENCY_DAYS = {1: 1.0, 2: 365.25 / 52, 3: 365.25 / 12, 4: 365.25 / 4, 5: 365.25}


def run_parameters(source: PathLike, **how: Any) -> Result:
    """`how` holds the seed and the other keywords of `foci.scan` that say how to do the work."""
    parameters = read_parameters(source)
    analysis = _ANALYSES[parameters.choice("AnalysisType", _ANALYSES)]
    score = _SCORES[parameters.choice("ModelType", _MODELS)]
    p_values = parameters.choice("PValueReportType", _P_VALUES, _DEFAULT)
    days = _days_between_analyses(parameters) if analysis == "prospective" else None
    data = read_inputs(parameters, study_periods(parameters, analysis == "spatial"), score)
    method = _method(parameters, data, analysis, score)
    if p_values == _SEQUENTIAL:
        parameters.notes.append(
            "PValueReportType=2: foci runs every replicate and never stops early."
        )
    result = scan(data, method, calibrate=False, **how)
    clusters = [
        _reported(cluster, data, method.replicates, p_values, days)
        for rank, cluster in enumerate(result._findings.clusters)
        if not rank or cluster.p_value != 1
    ]
    p_value = clusters[0].p_value if clusters else result.p_value
    return replace(
        result,
        warnings=[*parameters.notes, *result.warnings],
        _findings=replace(result._findings, clusters=clusters, p_value=p_value),
    )


def _method(parameters: Parameters, data: Counts, analysis: Analysis, score: Score) -> Circles:
    shortest, longest = (1, 1) if analysis == "spatial" else _windows(parameters, data.periods)
    if analysis == "spatial":
        if score == "permutation":
            raise parameters.error(
                "ModelType", "needs a space-time analysis. Set AnalysisType=3 or 4."
            )
        if parameters.flag("ReportGiniClusters"):
            raise parameters.error("ReportGiniClusters", "is not supported. Set it to n.")
    elif parameters.choice("IncludeClusters", {0: "all", 1: "those that reach the end"}, 0):
        analysis = "prospective"
    weekly = parameters.flag("AdjustForWeeklyTrends")
    if weekly and (score == "bernoulli" or data.periods.unit != "day"):
        problem = "needs periods of one day, and the Poisson or permutation model. Set it to n."
        raise parameters.error("AdjustForWeeklyTrends", problem)
    if weekly and score == "population":
        parameters.notes.append(
            "AdjustForWeeklyTrends=y: foci gives each weekday exactly its share of the cases. "
            "SaTScan's Poisson model does so only roughly, so its scores will differ somewhat."
        )
    secondary = parameters.flag("ReportHierarchicalClusters", "y")
    return Circles(
        score=score,
        analysis=analysis,
        baseline_length=len(data.periods),
        min_window=shortest,
        max_window=longest,
        max_size=None,
        max_share=parameters.number("MaxSpatialSizeInPopulationAtRisk", 50, 1e-9, 100) / 100,
        max_radius=_radius(parameters, data.locations.geographic),
        min_cases=max(parameters.whole("MinimumCasesInHighRateClusters", 2, least=0), 1),
        adjust_weekday=weekly,
        replicates=parameters.whole("MonteCarloReps", 999, least=0),
        max_clusters=len(data.locations) if secondary else 1,
    )


def _windows(parameters: Parameters, periods: Periods) -> tuple[int, int]:
    """The fewest and the most periods in a cluster; the file counts in units of time."""
    unit, length = aggregation(parameters)
    if parameters.choice("MaxTemporalSizeInterpretation", {0: "percent", 1: "time"}, 0):
        units = parameters.number("MaxTemporalSize", 1)
    else:
        days = int((periods.ends[-1] - periods.starts[0]).astype(int)) + 1
        share = parameters.number("MaxTemporalSize", 50, most=100) / 100
        units = round(days / _DAYS.get(unit, 1)) * share
    longest = min(math.floor(units / length + 1e-9), len(periods))
    shortest = math.ceil(parameters.whole("MinimumTemporalClusterSize", 1) / length)
    if len(periods) < 2:
        raise parameters.error("TimeAggregationLength", "leaves only one period. Shorten it.")
    if longest < shortest:
        problem = "is less than one period, or than MinimumTemporalClusterSize. Raise it."
        raise parameters.error("MaxTemporalSize", problem)
    return shortest, longest


def _radius(parameters: Parameters, geographic: bool) -> float | None:
    """SaTScan limits the chord through its own Earth; foci the arc along the mean one."""
    if not parameters.flag("UseDistanceFromCenterOption"):
        return None
    limit = parameters.number("MaxSpatialSizeInDistanceFromCenter", 1)
    if not geographic:
        return limit
    return 2 * EARTH_RADIUS * math.asin(min(limit / (2 * SATSCAN_RADIUS), 1))


def _days_between_analyses(parameters: Parameters) -> float:
    if kind := parameters.choice("ProspectiveFrequencyType", _FREQUENCIES, 0):
        return _FREQUENCY_DAYS[kind] * parameters.whole("ProspectiveFrequency", 1)
    unit, length = aggregation(parameters)
    return _DAYS.get(unit, 1) * length


def satscan_distance(distance: float, data: Counts) -> float:
    return distance * SATSCAN_RADIUS / EARTH_RADIUS if data.locations.geographic else distance


def _reported(
    cluster: Cluster, data: Counts, replicates: int, p_values: int, days: float | None
) -> Cluster:
    """The cluster with SaTScan's radius, the p-value that was asked for, and its recurrence."""
    details = {**cluster.details, "radius": satscan_distance(cluster.details["radius"], data)}
    p_value, gumbel = cluster.p_value, details.get("gumbel_p_value")
    if p_value is not None:
        rank = round(p_value * (replicates + 1))
        if gumbel and (p_values == _GUMBEL or (p_values == _DEFAULT and rank < _GUMBEL_RANK)):
            p_value = gumbel
        if days is not None:
            details["recurrence_days"] = days / p_value
    return replace(cluster, p_value=p_value, details=details)
