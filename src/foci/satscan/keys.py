"""What foci does with each key of a parameter file: follows it, refuses it, or passes it over."""

import re

FOLLOWED = """
    CaseFile ControlFile PopulationFile CoordinatesFile CoordinatesType PrecisionCaseTimes StartDate
    EndDate AnalysisType ModelType TimeAggregationUnits TimeAggregationLength StudyPeriodCheckType
    GeographicalCoordinatesCheckType MaxSpatialSizeInPopulationAtRisk UseDistanceFromCenterOption
    MaxSpatialSizeInDistanceFromCenter MinimumTemporalClusterSize MaxTemporalSizeInterpretation
    MaxTemporalSize IncludeClusters MinimumCasesInHighRateClusters AdjustForWeeklyTrends
    PValueReportType MonteCarloReps ProspectiveFrequencyType ProspectiveFrequency
    ReportHierarchicalClusters ReportGiniClusters MultipleDataSetsPurposeType
""".split()  # noqa: SIM905
FURTHER_DATA = re.compile(r"(Case|Control|Population)File\d+|DataSet\d+-Name", re.IGNORECASE)

# key: (the one value that foci supports, what any other asks for)
FIXED = {
    "ScanAreas": ("1", "scans for low rates"),
    "UseGridFile": ("n", "a grid file of centres"),
    "UseLocationsNetworkFile": ("n", "a network of locations"),
    "UseNeighborsFile": ("n", "a file of neighbours"),
    "UseMetaLocationsFile": ("n", "meta locations"),
    "MultipleCoordinatesType": ("0", "several coordinates for a location"),
    "MultipleLocationsFile": ("", "several coordinates for a location"),
    "UseMaxCirclePopulationFileOption": ("n", "a second population for the size of circles"),
    "IncludePurelyTemporal": ("n", "purely temporal clusters"),
    "IncludePurelySpatial": ("n", "purely spatial clusters in a space-time analysis"),
    "SpatialWindowShapeType": ("0", "ellipses"),
    "IsotonicScan": ("0", "the isotonic scan"),
    "RiskLimitHighClusters": ("n", "a least relative risk"),
    "TimeTrendAdjustmentType": ("0", "adjustment for a trend in time"),
    "SpatialAdjustmentType": ("0", "spatial adjustment"),
    "UseAdjustmentsByRRFile": ("n", "adjustment for known relative risks"),
    "AdjustForEarlierAnalyses": ("n", "adjustment for earlier analyses"),
    "IterativeScan": ("n", "the iterative scan"),
    "PerformStandardDrilldown": ("n", "drilldown"),
    "PerformBernoulliDrilldown": ("n", "drilldown"),
    "CalculateOliveira": ("n", "Oliveira's F"),
    "PerformPowerEvaluation": ("n", "power evaluation"),
    "CriteriaForReportingSecondaryClusters": ("0", "secondary clusters that overlap"),
    "UseReportOnlySmallerClusters": ("n", "a lower size limit for reported clusters"),
    "SimulatedDataMethodType": ("0", "replicates from a file"),
}

# The import wizard's description of a file that is not in SaTScan's own layout.
IMPORTED = re.compile(r"\w+-Source(?!Linelist)\w+", re.IGNORECASE)

# Keys that count only under a setting that is refused, or that cannot change what foci does.
WITHOUT_EFFECT = """
    GridFile LocationsNetworkFilename PurposeLocationsNetworkFile NeighborsFilename
    MetaLocationsFilename MaxSpatialSizeInMaxCirclePopulationFile MaxCirclePopulationFile
    NonCompactnessPenalty IntervalStartRange IntervalEndRange RiskThresholdHighClusters
    RiskLimitLowClusters RiskThresholdLowClusters MinimumCasesInLowRateClusters TimeTrendPercentage
    TimeStratifiedAdjLength TimeTrendType AdjustmentsByKnownRelativeRisksFilename
    EarlyTerminationThreshold EarlySimulationTermination ReportGumbel ProspectiveStartDate
    IterativeScanMaxIterations IterativeScanMaxPValue DrilldownMinimumClusterLocations
    DrilldownMinimumClusterCases DrilldownClusterCutoff DrilldownClusterPvalueCutoff
    DrilldownAdjustForWeeklyTrends NumBootstrapReplications OliveiraPvalueCutoff
    PowerEvaluationsMethod PowerEvaluationTotalCases CriticalValueType CriticalValue05
    CriticalValue01 CriticalValue001 PowerEstimationType NumberPowerReplications
    AlternativeHypothesisFilename PowerEvaluationsSimulationMethod
    PowerEvaluationsSimulationSourceFilename ReportPowerEvaluationSimulationData
    PowerEvaluationsSimulationOutputFilename GiniIndexClusterReportingType SpatialMaxima
    GiniIndexClustersPValueCutOff ReportGiniIndexCoefficents
    MaxSpatialSizeInPopulationAtRisk_Reported UseMaxCirclePopulationFileOption_Reported
    MaxSizeInMaxCirclePopulationFile_Reported UseDistanceFromCenterOption_Reported
    MaxSpatialSizeInDistanceFromCenter_Reported EllipseShapes EllipseAngles
    SimulatedDataInputFilename SimulatedDataOutputFilename NumberParallelProcesses ExecutionType
    SuppressWarnings Version MostLikelyClusterEachCentroidASCII CensusAreasReportedClustersASCII
    PrintAsciiColumnHeaders LaunchMapViewer LaunchKMLViewer CompressKMLtoKMZ
    IncludeClusterLocationsKML ThresholdLocationsSeparateKML TemporalGraphReportType
    TemporalGraphMostMLC TemporalGraphSignificanceCutoff CutoffClusterLinelistCSV EmailCutoffValue
    CustomEmailSubjectLine CustomEmailMessageBody RandomlyGenerateSeed
""".split()  # noqa: SIM905

# SaTScan's own output and e-mail: noted where they are switched on.
OUTPUT = re.compile(
    r"Results(File|Title)|Output\w+|\w+(ASCII|DBase)|\w*Email\w*|\w*LineList\w*|\w+-SourceLinelist\w+"
    r"|CriticalValue|ReportClusterRank|PrintSimulatedDataToFile|LogRunToHistoryFile|RandomSeed",
    re.IGNORECASE,
)
