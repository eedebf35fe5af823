"""Small simulated studies in SaTScan's files, each with a random mix of settings."""

import datetime as dt
from collections import defaultdict
from itertools import pairwise
from pathlib import Path

import numpy as np

from foci.io.satscan import keys
from foci.satscan.outputs import TABLE_KEYS

POISSON, BERNOULLI, PERMUTATION, UNIFORM_TIME = 0, 1, 2, 9
SPATIAL, TEMPORAL, SPACE_TIME = (1,), (2, 6), (3, 4)
_OTHER_ELLIPSES = {"EllipseShapes": "2,3.5", "EllipseAngles": "3,4"}


def parameter_text(settings: dict[str, object]) -> str:
    """A parameter file with each key in its own section."""
    sections = defaultdict(list)
    for key, value in settings.items():
        sections[keys.section_of(key) or "Run Options"].append(f"{key}={value}")
    return "".join(f"[{name}]\n" + "\n".join(lines) + "\n" for name, lines in sections.items())


class Study:
    """Writes its data files into `folder`, and gathers its `settings`."""

    def __init__(self, seed: int, folder: Path, uniform_time: bool = False) -> None:
        self.rng, self.folder = np.random.default_rng(seed), folder
        self.analysis = self.pick(1, 1, 1, 2, 3, 3, 3, 4, 4, 4, 6)
        self.model = self.pick(0, 0, 0, 1, *[2, 2] * (self.analysis in SPACE_TIME))
        if uniform_time:
            self.analysis, self.model = self.pick(2, 3, 3, 3, 4, 4, 6), UNIFORM_TIME
        self.ids = [f"p{at}" for at in self.rng.permutation(self.pick(8, 15, 25))]
        self.settings: dict[str, object] = {
            "AnalysisType": self.analysis,
            "ModelType": self.model,
            "MonteCarloReps": self.pick(0, 99, 999, 999),
            "PValueReportType": 1,
            "ReportGumbel": self.pick("y", "n"),
            "PrintAsciiColumnHeaders": "y",
            "NumberParallelProcesses": 1,
            "LaunchMapViewer": "n",
            "LogRunToHistoryFile": "n",
            "Version": "10.3.2",
            **dict.fromkeys(TABLE_KEYS, "y"),
        }
        self._times()
        self._places()
        for suffix in ("", "2")[: 1 + (self.chance(0.12) and not uniform_time)]:
            self._counts(suffix)
        self._rates()
        if self.analysis not in TEMPORAL:
            self._sizes()
        if self.analysis not in SPATIAL:
            self._windows()
        if self.model == POISSON:
            self._adjustments()

    def pick(self, *options):
        return options[self.rng.integers(len(options))]

    def chance(self, probability: float) -> bool:
        return bool(self.rng.random() < probability)

    def write(self, key: str, name: str, rows, delimited: bool = False) -> None:
        """With `delimited`, as a table that the import wizard describes, in another order."""
        rows = [list(map(str, row)) for row in rows]
        if delimited:
            order, delimiter = self.rng.permutation(len(rows[0])), self.pick(",", ";", "|")
            cells = [["x", *(f'"{row[at]}"' for at in order)] for row in [rows[0], *rows]]
            lines = map(delimiter.join, cells)
            self.settings[f"{key}-SourceFieldMap"] = ",".join(map(str, np.argsort(order) + 2))
            self.settings[f"{key}-SourceDelimiter"] = delimiter
            self.settings[f"{key}-SourceFirstRowHeader"] = "y"
        else:
            lines = map(" ".join, rows)
        (self.folder / name).write_text("\n".join(lines) + "\n")
        self.settings[key] = name

    def _times(self) -> None:
        """`times` names each unit of time in which cases fall; `edges`, its first and last day."""
        precision, count = self.pick(1, 2, 3, 3, 3, 4), int(self.rng.integers(8, 25))
        if precision == 4:
            self.edges = [(step, step) for step in range(3, 3 + count)]
        else:
            starts = np.datetime64("2001-01-01").astype(f"M8[{'YMD'[precision - 1]}]")
            days = (starts + np.arange(count + 1)).astype("M8[D]").tolist()
            self.edges = [
                (f"{first:%Y/%m/%d}", f"{after - dt.timedelta(1):%Y/%m/%d}")
                for first, after in pairwise(days)
            ]
        self.times, self.length = [first for first, _ in self.edges], self.pick(1, 1, 1, 2)
        self.settings |= {
            "PrecisionCaseTimes": precision,
            "StartDate": self.edges[0][0],
            "EndDate": self.edges[-1][1],
            "TimeAggregationUnits": precision,
            "TimeAggregationLength": self.length,
        }
        if precision == 2 and self.chance(0.5):  # cases by day, in months, from within a month
            self.edges[0] = (self.edges[0][0].replace("/01/01", "/01/12"), self.edges[0][1])
            self.times = [last for _, last in self.edges]
            self.settings |= {"PrecisionCaseTimes": 3, "StartDate": self.edges[0][0]}
        if (precision, self.length, self.model) == (3, 1, PERMUTATION) and count >= 14:
            self.settings["AdjustForWeeklyTrends"] = self.pick("y", "n")

    def _places(self) -> None:
        self.geographic, self.form = self.chance(0.3), self.pick(*["points"] * 5, "network", "list")
        self.points = self.rng.random((len(self.ids), 2)).round(5) * 100
        if not self.geographic and self.chance(0.2):  # a lattice, where distances tie
            cells = self.rng.permutation(36)[: len(self.ids)]
            self.points = np.c_[cells // 6, cells % 6] * 16.0
        if self.form == "points" and self.chance(0.12):
            self.points[1] = self.points[2] = self.points[0]
        written = self.points / 100 + (40, -75) if self.geographic else self.points
        rows = (
            [key, f"{a:.5f}", f"{b:.5f}"] for key, (a, b) in zip(self.ids, written, strict=True)
        )
        self.write("CoordinatesFile", "s.geo", rows, self.chance(0.15))
        self.settings["CoordinatesType"] = int(self.geographic)
        apart = np.linalg.norm(self.points[:, None] - self.points, axis=2)
        if self.form == "network":
            measured, pairs = self.chance(0.5), enumerate(apart.argsort(axis=1)[:, 1:3].tolist())
            links = [
                [self.ids[a], self.ids[b], *[round(self.rng.uniform(5, 40), 2)] * measured]
                for a, b in sorted({tuple(sorted((a, b))) for a, near in pairs for b in near})
            ]
            self.write("LocationsNetworkFilename", "s.net", links)
            self.settings["UseLocationsNetworkFile"] = "y"
        elif self.form == "list":
            order = (apart * self.rng.uniform(0.5, 2, apart.shape)).argsort(axis=1)
            lists = [[self.ids[at] for at in row[: self.rng.integers(1, 9)]] for row in order]
            self.write("NeighborsFilename", "s.nbr", sorted(lists))
            self.settings["UseNeighborsFile"] = "y"
        elif not self.geographic and self.chance(0.3):
            self.settings |= {
                "SpatialWindowShapeType": 1,
                "NonCompactnessPenalty": self.pick(0, 1, 2),
                **self.pick({"EllipseAngles": "4,6,9,12,15"}, _OTHER_ELLIPSES),
            }

    def _counts(self, suffix: str) -> None:
        rng, shape = self.rng, (len(self.times), len(self.ids))
        kinds = ["young", "old"] if self.model != BERNOULLI and self.chance(0.2) else [""]
        cases, controls, people = [], [], []
        for kind in kinds:
            sizes = rng.integers(500, 5000, len(self.ids))
            means = np.broadcast_to(sizes * self.pick(1e-4, 5e-4, 2e-3), shape).copy()
            means *= np.exp(rng.normal(0, 0.02) * np.arange(len(self.times)))[:, None]
            for _ in range(2):
                near = np.linalg.norm(self.points - self.pick(*self.points), axis=1) < 25
                means[rng.integers(len(self.times)) :, near] *= self.pick(0.4, 1.5, 2.5)
            for rows, counts in ((cases, rng.poisson(means)), (controls, rng.poisson(6, shape))):
                cells = np.argwhere(counts)
                rows += [
                    [self.ids[i], counts[t, i], self.times[t], *kind.split()] for t, i in cells
                ]
            if kind == kinds[0]:
                dates = self.pick(["unspecified"], [self.times[1]], [self.times[1], self.times[-2]])
            for date in dates:
                grown = (sizes * rng.uniform(0.8, 1.2, len(sizes))).astype(int)
                people += [
                    [i, date, n, *kind.split()] for i, n in zip(self.ids, grown, strict=True)
                ]
        self.write(f"CaseFile{suffix}", f"s{suffix}.cas", cases, self.chance(0.15))
        if self.model == BERNOULLI:
            self.write(f"ControlFile{suffix}", f"s{suffix}.ctl", controls)
        alone = self.analysis in TEMPORAL and kinds == [""] and not suffix and self.chance(0.3)
        if (
            self.model == POISSON
            and not alone
            and (not suffix or "PopulationFile" in self.settings)
        ):
            self.write(f"PopulationFile{suffix}", f"s{suffix}.pop", people, self.chance(0.15))

    def _rates(self) -> None:
        self.settings |= {
            "ScanAreas": self.pick(1, 1, 2, 3),
            "MinimumCasesInHighRateClusters": self.pick(2, 2, 5, 12),
            "MinimumCasesInLowRateClusters": self.pick(0, 0, 3),
            "RiskLimitHighClusters": self.pick("n", "n", "y"),
            "RiskThresholdHighClusters": self.pick(1.3, 2.1),
            "RiskLimitLowClusters": self.pick("n", "n", "y"),
            "RiskThresholdLowClusters": self.pick(0.4, 0.7),
        }

    def _sizes(self) -> None:
        percent, distance = self.pick(50, 50, 35, 20), self.pick(30, 55)
        measurable = self.form != "list"
        self.settings |= {
            "MaxSpatialSizeInPopulationAtRisk": percent,
            "UseDistanceFromCenterOption": "ny"[measurable and self.chance(0.3)],
            "MaxSpatialSizeInDistanceFromCenter": distance,
            "UseReportOnlySmallerClusters": self.pick("n", "n", "y"),
            "MaxSpatialSizeInPopulationAtRisk_Reported": self.pick(percent, 15),
            "UseDistanceFromCenterOption_Reported": "ny"[measurable and self.chance(0.4)],
            "MaxSpatialSizeInDistanceFromCenter_Reported": self.pick(distance, 22),
            "CriteriaForReportingSecondaryClusters": self.pick(0, 0, 1, 2, 3, 4, 5),
            "ReportHierarchicalClusters": "ny"[self.chance(0.9)],
        }
        if self.analysis in SPATIAL and "CaseFile2" not in self.settings and self.chance(0.4):
            self.settings |= {
                "ReportGiniClusters": "y",
                "GiniIndexClusterReportingType": self.pick(0, 0, 1),
                "ReportHierarchicalClusters": self.pick("y", "n"),
                "MonteCarloReps": 0,  # with replicates, chance decides which clusters count
            }

    def _windows(self) -> None:
        in_time = self.chance(0.5)
        self.settings |= {
            "MaxTemporalSizeInterpretation": int(in_time),
            "MaxTemporalSize": self.pick(2, 4) if in_time else self.pick(30, 50),
            "MinimumTemporalClusterSize": self.pick(1, 1, 2),
            "IncludeClusters": int(self.chance(0.1)),
        }
        if self.analysis in SPACE_TIME and self.model < PERMUTATION and self.chance(0.25):
            self.settings["IncludePurelySpatial"] = "y"

    def _adjustments(self) -> None:
        if "PopulationFile" not in self.settings:
            return
        if self.analysis not in SPATIAL and self.chance(0.5):
            kinds = (2, 3, 5, *(1, 4, 4) * (self.analysis in SPACE_TIME))
            self.settings["TimeTrendAdjustmentType"] = self.pick(*kinds)
            self.settings["TimeTrendPercentage"] = self.pick(-4, 2.5, 8)
        free = self.analysis in SPACE_TIME and "IncludePurelySpatial" not in self.settings
        if free and self.chance(0.3):
            stratified = self.settings.get("TimeTrendAdjustmentType") == 4
            self.settings["SpatialAdjustmentType"] = 2 if stratified else 1
        if self.chance(0.2) and not (self.analysis in TEMPORAL and self.form != "points"):
            rows = [[key, self.pick(0.5, 1.8)] for key in self.ids[-3:]]
            if self.analysis not in SPATIAL:
                rows.append(["All", 1.4, self.edges[-2 * self.length][0], self.edges[-1][1]])
            self.write("AdjustmentsByKnownRelativeRisksFilename", "s.adj", rows)
            self.settings["UseAdjustmentsByRRFile"] = "y"
