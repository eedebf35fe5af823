"""A parameter file's settings as those of `Circles`, run and reported by SaTScan's rules."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, TypeVar, get_args

import numpy as np

from foci.data.counts import Counts
from foci.io.cells import ids
from foci.io.quality import feed_warnings
from foci.io.satscan.parameters import (
    Parameters,
    days_between_analyses,
    precision_of,
    source_of,
    study_periods,
    window_limits,
)
from foci.io.satscan.records import UNDATED, encoding_of, read_known_risks
from foci.satscan.advice import reworded, rewording_errors
from foci.satscan.inputs import (
    Geography,
    Inputs,
    is_strict,
    read_geography,
    read_inputs,
    satscan_distance,
)
from foci.scans.circles import Analysis, Circles, CircleScanner, Secondary
from foci.scans.findings import Cluster, Findings, unscanned
from foci.scans.method import Run, Scanner
from foci.scans.monte_carlo import TestedFindings
from foci.scans.samples import Sample
from foci.stats.scores import Score
from foci.support.arrays import Floats
from foci.support.errors import InputError
from foci.support.text import listing
from foci.support.workers import open_executor


def with_late_trend(data: Counts, method: Circles) -> Counts:
    """`data` with the quadratic trend in its exposure. SaTScan applies it one period late."""
    small = replace(method, space_adjustment="none", max_size=1, ellipses=None)
    fitted, flat = (
        each.bind(data).study(len(data.periods) - 1).filled[1].sum(axis=1)
        for each in (small, replace(small, time_adjustment="none"))
    )
    times, factors = np.arange(len(flat)), np.ones(flat.shape)
    for stream, known in enumerate(fitted.T > 0):
        if known.sum() > 2:
            logs = np.log(fitted[known, stream] / flat[known, stream])
            late = np.polynomial.Polynomial.fit(times[known], logs, 2)(times - 1)
            factors[:, stream] = np.exp(late - late.max())
    assert data.exposure is not None
    return replace(data, exposure=data.exposure * factors[:, None])


@dataclass(frozen=True, kw_only=True)
class SatscanCircles(Circles):
    """`Circles` with SaTScan's Gini coefficient for the Bernoulli model."""

    def bind(self, data: Counts) -> CircleScanner:
        return _Scanner(self, data)


class _Scanner(CircleScanner):
    def gini_of(self, pieces: list[Floats], sample: Sample) -> float:
        """SaTScan takes expected cases as a share of all people, and gives the rest of that axis
        to the piece of the map with the lowest rate.
        """
        if self.method.score != "bernoulli" or not pieces:
            return super().gini_of(pieces, sample)
        whole = np.sum(sample.filled, axis=(1, 2, 3))
        parts = np.vstack([*pieces, whole - np.sum(pieces, axis=0)])
        cases, expected = parts[np.argsort(np.arctan2(*parts.T), kind="stable")].T
        widths, heights = expected / sample.people.sum(), cases / whole[0]
        widths[0] = 1 - widths[1:].sum()
        return float(1 - widths @ (2 * heights.cumsum() - heights))


Name = TypeVar("Name", bound=str)
Keywords = dict[str, Any]

TEMPORAL = ("temporal", "prospective-temporal")
_ANALYSES: dict[int, Analysis] = {
    1: "spatial",
    2: "temporal",
    3: "retrospective",
    4: "prospective",
    6: "prospective-temporal",
}
_SCORES: dict[int, Score] = {0: "population", 1: "bernoulli", 2: "permutation", 9: "uniform-time"}
_MODELS = {0: "discrete Poisson", 1: "Bernoulli", 2: "space-time permutation", 9: "uniform time"}
_SECONDARY = get_args(Secondary)[:6]  # in the order of SaTScan's codes
_TIME_ADJUSTMENTS = ("none", "periods", "given trend", "log-linear", "stratified", "log-quadratic")
_GINI_PERCENTS = "1,2,3,4,5,6,8,10,12,15,20,25,30,40,50"
_MOST_CLUSTERS = 500


def model_of(parameters: Parameters) -> tuple[Analysis, Score]:
    analysis = _ANALYSES[parameters.choice("AnalysisType", _ANALYSES, 1)]
    score = _SCORES[parameters.choice("ModelType", _MODELS, 0)]
    if score == "permutation" and analysis not in ("retrospective", "prospective"):
        raise parameters.error("ModelType", "needs a space-time analysis. Set AnalysisType=3 or 4.")
    if score == "uniform-time" and analysis == "spatial":
        raise parameters.error("ModelType", "needs an analysis in time. Set AnalysisType=3 or 4.")
    return analysis, score


def circles_of(parameters: Parameters, data: Counts, geography: Geography) -> Circles:
    analysis, score = model_of(parameters)
    settings = {
        "score": score,
        "analysis": analysis,
        "baseline_length": len(data.periods),
        "max_size": None,
        "max_clusters": _MOST_CLUSTERS,
        "replicates": parameters.whole("MonteCarloReps", 999, least=0),
        **_rates(parameters),
        **_in_time(parameters, data, analysis, score),
        **_adjustments(parameters, data, analysis, score),
    }
    if analysis not in TEMPORAL:
        settings |= _sizes(parameters, geography) | _ellipses(parameters, geography)
    if analysis == "spatial":
        settings |= _gini(parameters)
    settings["secondary"] = "none"
    if parameters.flag("ReportHierarchicalClusters", "y"):
        criterion = _named(parameters, "CriteriaForReportingSecondaryClusters", _SECONDARY)
        settings["secondary"] = criterion
    try:
        return SatscanCircles(**settings)
    except InputError as error:
        raise InputError(f"{parameters} has settings that do not go together. {error}") from None


def _named(parameters: Parameters, key: str, names: Sequence[Name], first: int = 0) -> Name:
    """The name of the key's code. The codes count from `first`, which is the default."""
    return names[parameters.choice(key, dict(enumerate(names, first)), first) - first]


def _rates(parameters: Parameters) -> Keywords:
    rates = _named(parameters, "ScanAreas", ("high", "low", "both"), first=1)
    settings: Keywords = {"rates": rates}
    if rates != "low":
        settings["min_cases"] = max(parameters.whole("MinimumCasesInHighRateClusters", 2, 0), 1)
        if parameters.flag("RiskLimitHighClusters"):
            settings["min_risk"] = parameters.number("RiskThresholdHighClusters", 1, least=1)
    if rates != "high":
        settings["min_cases_low"] = parameters.whole("MinimumCasesInLowRateClusters", 0, 0)
        if parameters.flag("RiskLimitLowClusters"):
            settings["max_risk"] = parameters.number("RiskThresholdLowClusters", 1, most=1)
    return settings


def _in_time(parameters: Parameters, data: Counts, analysis: Analysis, score: Score) -> Keywords:
    if analysis == "spatial":
        return {"max_window": 1}
    shortest, longest = window_limits(parameters, data.periods)
    settings: Keywords = {"min_window": shortest, "max_window": longest}
    if analysis in ("retrospective", "temporal") and parameters.choice(
        "IncludeClusters", {0: "all", 1: "those that reach the end"}, 0
    ):
        settings["analysis"] = "prospective-temporal" if analysis in TEMPORAL else "prospective"
    if parameters.flag("IncludePurelySpatial") and analysis not in TEMPORAL:
        if score in ("permutation", "uniform-time"):
            problem = f"does not go with the {score} model. Set it to n."
            raise parameters.error("IncludePurelySpatial", problem)
        settings["include_spatial"] = True
    if parameters.flag("AdjustForWeeklyTrends"):
        if score == "bernoulli" or data.periods.unit != "day":
            problem = "needs periods of one day, and another model than Bernoulli. Set it to n."
            raise parameters.error("AdjustForWeeklyTrends", problem)
        if score == "population":
            parameters.note(
                "weekdays-exactly",
                "AdjustForWeeklyTrends=y: foci gives each weekday exactly its share of the cases. "
                "SaTScan's Poisson model does so only roughly, so its scores will differ somewhat.",
            )
        settings["adjust_weekday"] = True
    return settings


def _sizes(parameters: Parameters, geography: Geography) -> Keywords:
    """The limits for the search, and then the tighter ones for the clusters that are reported."""
    settings: Keywords = {}
    percent, distance = 100.0, float("inf")
    smaller = parameters.flag("UseReportOnlySmallerClusters")
    for name, suffix in (("max", ""), ("reported", "_Reported"))[: 1 + smaller]:
        percent = parameters.number(f"MaxSpatialSizeInPopulationAtRisk{suffix}", 50, 1e-9, percent)
        settings[f"{name}_share"] = percent / 100
        if parameters.flag(switch := f"UseDistanceFromCenterOption{suffix}"):
            if geography.listed:
                raise parameters.error(switch, "does not go with a neighbours file. Set it to n.")
            key = f"MaxSpatialSizeInDistanceFromCenter{suffix}"
            distance = parameters.number(key, 1, most=distance)
            settings[f"{name}_radius"] = geography.radius(distance)
    return settings


def _ellipses(parameters: Parameters, geography: Geography) -> Keywords:
    key = "SpatialWindowShapeType"
    if _named(parameters, key, ("circles", "ellipses")) == "circles" or geography.listed:
        return {}
    if geography.locations.geographic or geography.linked:
        raise parameters.error(key, "needs Cartesian coordinates and no network. Set it to 0.")
    if not parameters.text("EllipseAngles"):
        parameters.note(
            "no-ellipses",
            "The file has no EllipseAngles, so only circles were searched, as in SaTScan. For its "
            "usual ellipses, add EllipseAngles=4,6,9,12,15 under [Elliptic Scan].",
        )
        return {}
    shapes = parameters.numbers("EllipseShapes", "1.5,2,3,4,5", least=1)
    angles = parameters.numbers("EllipseAngles", "", least=1)
    if len(shapes) != len(angles) or any(count % 1 for count in angles):
        raise parameters.error("EllipseAngles", "needs a whole number for each of EllipseShapes.")
    penalty = parameters.choice("NonCompactnessPenalty", {0: "none", 1: "medium", 2: "strong"}, 1)
    ellipses = {shape: int(count) for shape, count in zip(shapes, angles, strict=True) if shape > 1}
    return {"ellipses": ellipses or None, "penalty": penalty / 2}


def _gini(parameters: Parameters) -> Keywords:
    if not parameters.flag("ReportGiniClusters"):
        return {}
    percents = parameters.numbers("SpatialMaxima", _GINI_PERCENTS, 1e-9, 100)
    return {
        "gini": _named(parameters, "GiniIndexClusterReportingType", ("best", "all")),
        "gini_shares": tuple(percent / 100 for percent in sorted(set(percents))),
        "gini_p_value": parameters.number("GiniIndexClustersPValueCutOff", 0.05, most=1),
    }


def _adjustments(
    parameters: Parameters, data: Counts, analysis: Analysis, score: Score
) -> Keywords:
    in_time: str | float = _named(parameters, "TimeTrendAdjustmentType", _TIME_ADJUSTMENTS)
    in_space = _named(parameters, "SpatialAdjustmentType", ("none", "stratified", "locations"))
    known = parameters.flag("UseAdjustmentsByRRFile")
    if analysis == "spatial":
        in_time = "none"
    if in_space != "none" and analysis not in ("retrospective", "prospective"):
        raise parameters.error("SpatialAdjustmentType", "needs a space-time analysis. Set it to 0.")
    if score == "bernoulli" and in_time != "none":
        problem = "is not supported with the Bernoulli model. Set it to 0."
        raise parameters.error("TimeTrendAdjustmentType", problem)
    if score != "population":
        if known or (in_time, in_space) != ("none", "none"):
            template = "The adjustments for time, space and known risks are for the Poisson model."
            parameters.note("adjustments-unused", f"{template} They were not made.")
        return {}
    if in_time != "none" and data.exposure is None:
        raise parameters.error("TimeTrendAdjustmentType", "needs a PopulationFile. Add one.")
    if in_time == "given trend":
        in_time = parameters.number("TimeTrendPercentage", 0, least=-99.999999)
    risks = _known_risks(parameters, data, analysis in TEMPORAL) if known else []
    return {"time_adjustment": in_time, "space_adjustment": in_space, "known_risks": risks}


def _known_risks(parameters: Parameters, data: Counts, temporal: bool) -> list[Keywords]:
    source = source_of(parameters, "AdjustmentsByKnownRelativeRisksFilename")
    risks = read_known_risks(source, data.periods, precision_of(parameters) != UNDATED)
    named = sorted({risk.location for risk in risks if risk.location})
    places = dict(zip(named, ids.match(named, data.locations.ids).tolist(), strict=True))
    if unknown := [key for key in named if places[key] == ids.UNMATCHED]:
        if not temporal and is_strict(parameters, "GeographicalCoordinatesCheckType"):
            raise InputError(
                f"{source} names locations without coordinates: {listing(unknown)}. Add them to "
                "the CoordinatesFile, or remove their lines."
            )
        template = "{file}: set aside the lines of {ids}, which are not locations of this analysis."
        parameters.note("risks-set-aside", template, file=str(source), ids=listing(unknown))
    rows = (
        risk._replace(location=risk.location and data.locations.ids[places[risk.location]])
        for risk in risks
        if risk.location not in unknown
    )
    return [
        {key: value for key, value in row._asdict().items() if value is not None} for row in rows
    ]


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

    @cached_property
    def encoding(self) -> str:
        """That of the file which names the locations, so that results hold the ids' own bytes."""
        return encoding_of(source_of(self.parameters, self.geography.key))

    def takes_gumbel(self, p_value: float) -> bool:
        """Whether a cluster with this Monte Carlo p-value is reported with its Gumbel one."""
        if self.p_values == DEFAULT and self.method.rates == "high" and not self.temporal:
            return round(p_value * (self.method.replicates + 1)) < _GUMBEL_RANK
        return self.p_values == GUMBEL


class Outcome(NamedTuple):
    """What a plan found, with the clusters that SaTScan would report."""

    plan: Plan
    scanner: CircleScanner
    findings: TestedFindings
    warnings: list[str]


@rewording_errors()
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


@rewording_errors()
def run_plan(
    plan: Plan, seed: int = 0, workers: int | None = None, progress: bool = False
) -> Outcome:
    """It does without `foci.scan`, whose result needs pandas, which is slow to import."""
    data = plan.inputs.data
    scanner = plan.method.bind(data)
    window = scanner.window(len(data.periods) - 1)
    with open_executor(workers, None, progress) as executor:
        findings = scanner.find(window, Run(seed, executor))
    warnings = [*data.warnings, *feed_warnings(data), *unscanned(data, window), *findings.warnings]
    return outcome_of(plan, scanner, findings, warnings)


def outcome_of(
    plan: Plan, scanner: Scanner[Any], findings: Findings, warnings: Sequence[str]
) -> Outcome:
    assert isinstance(scanner, CircleScanner)
    assert isinstance(findings, TestedFindings)
    clusters = [
        _reported(plan, cluster)
        for rank, cluster in enumerate(_one_for_each_site(plan, findings.clusters))
        if not rank or (cluster.score >= LEAST_SCORE and cluster.p_value != 1)
    ][: None if plan.method.replicates else _MOST_UNTESTED]
    p_value = clusters[0].p_value if clusters else findings.p_value
    told = [*plan.parameters.notes, *plan.parameters.doubts, *map(reworded, warnings)]
    return Outcome(plan, scanner, replace(findings, clusters=clusters, p_value=p_value), told)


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
