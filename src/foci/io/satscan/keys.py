"""The keys of a parameter file: where each stands, and what foci does with it."""

import re
from typing import NamedTuple

Version = tuple[int, int]
OLDEST: Version = (7, 0)
NEWEST: Version = (10, 3)

# The keys that foci reads, by their section in the newest version.
_SECTIONS = {
    "Input": """CaseFile ControlFile PopulationFile CoordinatesFile CoordinatesType
        PrecisionCaseTimes StartDate EndDate UseGridFile""",
    "Analysis": "AnalysisType ModelType ScanAreas TimeAggregationUnits TimeAggregationLength",
    "Output": """ResultsFile OutputShapefiles MostLikelyClusterEachCentroidASCII
        MostLikelyClusterEachCentroidDBase MostLikelyClusterCaseInfoEachCentroidASCII
        MostLikelyClusterCaseInfoEachCentroidDBase CensusAreasReportedClustersASCII
        CensusAreasReportedClustersDBase IncludeRelativeRisksCensusAreasASCII
        IncludeRelativeRisksCensusAreasDBase SaveSimLLRsASCII SaveSimLLRsDBase""",
    "Multiple Data Sets": "MultipleDataSetsPurposeType",
    "Data Checking": "StudyPeriodCheckType GeographicalCoordinatesCheckType",
    "Locations Network": "UseLocationsNetworkFile LocationsNetworkFilename",
    "Spatial Neighbors": """UseNeighborsFile NeighborsFilename UseMetaLocationsFile
        MultipleCoordinatesType""",
    "Spatial Window": """MaxSpatialSizeInPopulationAtRisk UseDistanceFromCenterOption
        MaxSpatialSizeInDistanceFromCenter UseMaxCirclePopulationFileOption IncludePurelyTemporal
        SpatialWindowShapeType NonCompactnessPenalty IsotonicScan""",
    "Temporal Window": """MinimumTemporalClusterSize MaxTemporalSizeInterpretation MaxTemporalSize
        IncludePurelySpatial IncludeClusters""",
    "Cluster Restrictions": """MinimumCasesInHighRateClusters MinimumCasesInLowRateClusters
        RiskLimitHighClusters RiskThresholdHighClusters RiskLimitLowClusters
        RiskThresholdLowClusters""",
    "Space and Time Adjustments": """TimeTrendAdjustmentType TimeTrendPercentage
        SpatialAdjustmentType AdjustForWeeklyTrends UseAdjustmentsByRRFile
        AdjustmentsByKnownRelativeRisksFilename""",
    "Inference": """MonteCarloReps PValueReportType EarlySimulationTermination ReportGumbel
        AdjustForEarlierAnalyses IterativeScan""",
    "Cluster Drilldown": "PerformStandardDrilldown PerformBernoulliDrilldown",
    "Miscellaneous Analysis": "ProspectiveFrequencyType ProspectiveFrequency CalculateOliveira",
    "Power Evaluation": "PerformPowerEvaluation",
    "Spatial Output": """ReportHierarchicalClusters CriteriaForReportingSecondaryClusters
        ReportGiniClusters GiniIndexClusterReportingType SpatialMaxima
        GiniIndexClustersPValueCutOff ReportGiniIndexCoefficents UseReportOnlySmallerClusters
        MaxSpatialSizeInPopulationAtRisk_Reported UseDistanceFromCenterOption_Reported
        MaxSpatialSizeInDistanceFromCenter_Reported UseMaxCirclePopulationFileOption_Reported""",
    "Other Output": "CriticalValue ReportClusterRank PrintAsciiColumnHeaders ResultsTitle",
    "Elliptic Scan": "EllipseShapes EllipseAngles",
    "Power Simulations": "SimulatedDataMethodType",
    "Run Options": "NumberParallelProcesses RandomSeed RandomlyGenerateSeed SuppressWarnings",
    "System": "Version",
}
_SECTION_OF = {key.lower(): name for name, text in _SECTIONS.items() for key in text.split()}

# Before this version, the keys of this pattern stood in this section; or did not exist.
_EARLIER: list[tuple[Version, str, str | None]] = [
    ((8, 0), "UseNeighborsFile|NeighborsFilename", "Non-Eucledian Neighbors"),
    ((8, 0), "IsotonicScan", "Isotonic Scan"),
    ((8, 0), "CriticalValue", "Inference"),
    ((8, 0), "UseMetaLocationsFile|MultipleCoordinatesType|RandomlyGenerateSeed", None),
    ((8, 2), "MonteCarloReps", "Analysis"),
    ((9, 0), "PValueReportType|ReportGumbel|ReportClusterRank|PrintAsciiColumnHeaders", None),
    ((9, 2), "CriteriaForReporting.*|UseReportOnly.*|.*_Reported", "Clusters Reported"),
    ((9, 2), "CriticalValue|ReportClusterRank|PrintAsciiColumnHeaders", "Additional Output"),
    ((9, 2), ".*Gini.*|SpatialMaxima|ReportHierarchicalClusters|OutputShapefiles", None),
    ((9, 2), "AdjustForWeeklyTrends|PerformPowerEvaluation", None),
    ((9, 3), "MinimumTemporalClusterSize", None),
    ((9, 4), "ResultsTitle|CalculateOliveira", None),
    ((9, 5), "MinimumCases.*|Risk.*", None),
    ((10, 0), "CalculateOliveira", "Border Analysis"),
    ((10, 0), ".*LocationsNetwork.*|Perform.*Drilldown|ProspectiveFrequency.*", None),
]

_FURTHER_DATA = re.compile(r"(Case|Control|Population)File\d+|DataSet\d+-Name", re.IGNORECASE)
_WIZARD = re.compile(
    r"(\w+)-Source(Type|FieldMap|Delimiter|Grouper|Skip|FirstRowHeader)", re.IGNORECASE
)


class Refusal(NamedTuple):
    """The one value that foci supports, and what any other asks for in these `analyses`."""

    supported: str
    meaning: str
    analyses: str = "1234567"


_IN_SPACE = "1345"
REFUSED = {
    "UseGridFile": Refusal("n", "a grid file of centres", _IN_SPACE),
    "UseMetaLocationsFile": Refusal("n", "meta locations", _IN_SPACE),
    "MultipleCoordinatesType": Refusal("0", "several coordinates for a location", _IN_SPACE),
    "UseMaxCirclePopulationFileOption": Refusal("n", "a maximum-circle file", _IN_SPACE),
    "UseMaxCirclePopulationFileOption_Reported": Refusal("n", "a maximum-circle file", _IN_SPACE),
    "IncludePurelyTemporal": Refusal("n", "purely temporal clusters among the others", "34"),
    "IsotonicScan": Refusal("0", "the isotonic scan"),
    "AdjustForEarlierAnalyses": Refusal("n", "adjustment for earlier analyses", "46"),
    "IterativeScan": Refusal("n", "the iterative scan"),
    "PerformStandardDrilldown": Refusal("n", "drilldown"),
    "PerformBernoulliDrilldown": Refusal("n", "drilldown"),
    "CalculateOliveira": Refusal("n", "Oliveira's F"),
    "PerformPowerEvaluation": Refusal("n", "power evaluation"),
    "SimulatedDataMethodType": Refusal("0", "replicates from a file"),
}

# What the codes that foci refuses stand for.
UNSUPPORTED = {
    "AnalysisType": {"5": "spatial variation in temporal trends", "7": "a seasonal analysis"},
    "ModelType": {
        str(code): f"the {name} model"
        for code, name in enumerate(
            ("ordinal", "exponential", "normal", "continuous Poisson", "multinomial", "rank",
             "", "batched"), 3)
        if name
    },
    "IncludeClusters": {"2": "a flexible range of start and end dates"},
    "MultipleDataSetsPurposeType": {"1": "data sets for adjustment"},
}  # fmt: skip

# Keys that count only under a setting that is refused, or that cannot change what foci does.
_WITHOUT_EFFECT = """
    GridFile PurposeLocationsNetworkFile MetaLocationsFilename MultipleLocationsFile
    MaxSpatialSizeInMaxCirclePopulationFile MaxSizeInMaxCirclePopulationFile_Reported
    MaxCirclePopulationFile IntervalStartRange IntervalEndRange TimeStratifiedAdjLength
    TimeTrendType EarlyTerminationThreshold ProspectiveStartDate IterativeScanMaxIterations
    IterativeScanMaxPValue DrilldownMinimumClusterLocations DrilldownMinimumClusterCases
    DrilldownClusterCutoff DrilldownClusterPvalueCutoff DrilldownAdjustForWeeklyTrends
    NumBootstrapReplications OliveiraPvalueCutoff PowerEvaluationsMethod PowerEvaluationTotalCases
    CriticalValueType CriticalValue05 CriticalValue01 CriticalValue001 PowerEstimationType
    NumberPowerReplications AlternativeHypothesisFilename PowerEvaluationsSimulationMethod
    PowerEvaluationsSimulationSourceFilename ReportPowerEvaluationSimulationData
    PowerEvaluationsSimulationOutputFilename PValues2PrespecifiedLLRs LLR1 LLR2
    SimulatedDataInputFilename SimulatedDataOutputFilename ExecutionType ValidateParameters
    LaunchMapViewer LaunchKMLViewer LaunchCartesianGraph CompressKMLtoKMZ
    IncludeClusterLocationsKML ThresholdLocationsSeparateKML EventGroupKML EventGroupByKML
    TemporalGraphReportType TemporalGraphMostMLC TemporalGraphSignificanceCutoff
    CutoffClusterLinelistCSV ClusterSignificanceByRecurrence ClusterSignificanceRecurrenceCutoff
    ClusterSignificanceRecurrenceCutoffType ClusterSignificanceByPvalue
    ClusterSignificancePvalueCutoff EmailCutoffValue CustomEmailSubjectLine CustomEmailMessageBody
    EmailSubjectLineSignificant EmailSubjectLineNoSignificant EmailMessageBodySignificant
    EmailMessageBodyNoSignificant Polygons
""".split()  # noqa: SIM905
NAMES = {key.lower(): key for key in (*" ".join(_SECTIONS.values()).split(), *_WITHOUT_EFFECT)}

# SaTScan's maps, graphs, line lists, e-mail and logs, which foci does not make.
_NOT_MADE = re.compile(
    r"Output\w+|\w*Email\w*|\w*LineList\w*|\w+-SourceLinelist\w+|PrintSimulatedDataToFile"
    r"|LogRunToHistoryFile",
    re.IGNORECASE,
)


def section_of(key: str, version: Version = NEWEST) -> str | None:
    """Where SaTScan looks for a key that foci reads; None for any other, or one that is too new."""
    if described := _WIZARD.fullmatch(key):
        key = described[1]
    if _FURTHER_DATA.fullmatch(key):
        return "Multiple Data Sets"
    for until, pattern, section in _EARLIER:
        if version < until and re.fullmatch(pattern, key, re.IGNORECASE):
            return section if key.lower() in _SECTION_OF else None
    return _SECTION_OF.get(key.lower())


def is_not_made(key: str) -> bool:
    return key.lower() not in NAMES and bool(_NOT_MADE.fullmatch(key))


def is_known(key: str) -> bool:
    described = _WIZARD.fullmatch(key)
    name = (described[1] if described else key).lower()
    return name in NAMES or bool(
        section_of(key) or is_not_made(key) or re.fullmatch(r"polygon\d+", name)
    )
