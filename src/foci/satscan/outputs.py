"""The files that a parameter file asks for: SaTScan's tables, shapefiles and main report."""

import tempfile
import warnings
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from foci.io.satscan.parameters import input_paths
from foci.io.satscan.tables import ResultTable, Row, dbase_table, encoded, text_table
from foci.report.overwriting import refuse_inputs
from foci.satscan.analysis import LEAST_SCORE, Outcome, Plan
from foci.satscan.figures import Figures, periods_of
from foci.satscan.inputs import SATSCAN_RADIUS
from foci.satscan.main_report import main_report
from foci.scans.findings import Cluster
from foci.support.files import replacing

_COUNTS = ("OBSERVED", "EXPECTED", "ODE", "REL_RISK", "POPULATION")
_SHORT_COUNTS = ("OBS", "EXP", "ODE", "RR", "POP")
_ELLIPSE = ("E_MINOR", "E_MAJOR", "E_ANGLE", "E_SHAPE")
_SIGNIFICANCE = ("P_VALUE", "RECURR_INT", "GBL_PVALUE")


def cluster_table(figures: Figures) -> ResultTable:
    columns = ["CLUSTER", "LOC_ID"]
    if figures.plan.geography.located:
        columns += [*_axes(figures), *(_ELLIPSE if figures.elliptic else ["RADIUS"]), "SPAN"]
    columns += ["START_DATE", "END_DATE", "NUMBER_LOC"]
    columns += ["LLR"] * figures.is_ratio
    columns += ["TEST_STAT"] * (figures.elliptic or not figures.is_ratio)
    columns += (
        _significance_columns(figures) + _count_columns(figures, _COUNTS) * figures.has_counts
    )
    rows = [_cluster_row(figures, rank, cluster) for rank, cluster in listed(figures)]
    return ResultTable([*columns, "GINI_CLUST"], rows)


def listed(figures: Figures) -> list[tuple[int, Cluster]]:
    """The clusters of the .col and .sci tables and the shapefile, with their ranks."""
    return [pair for pair in enumerate(figures.clusters, 1) if pair[1].score >= LEAST_SCORE]


def _cluster_row(figures: Figures, rank: int, cluster: Cluster) -> Row:
    row = _shared(figures, rank, cluster)
    row["LOC_ID"], row["NUMBER_LOC"] = (
        figures.centre(cluster),
        len(figures.merged(cluster.locations)),
    )
    row["START_DATE"], row["END_DATE"] = figures.dates(cluster)
    row["LLR"], row["TEST_STAT"] = cluster.details.get("log_ratio", cluster.score), cluster.score
    cases = figures.cases(periods_of(cluster), cluster.locations, cluster.streams)
    row.update(zip(_COUNTS, cases, strict=True))
    if figures.plan.geography.located:
        row.update(zip(_axes(figures), figures.point(cluster.locations[0]), strict=True))
        row["RADIUS"], row["SPAN"] = figures.radius(cluster), figures.span(cluster)
        if figures.elliptic:
            row.update(zip(_ELLIPSE, figures.ellipse(cluster), strict=True))
    return row


def member_table(figures: Figures) -> ResultTable:
    names = [[f"{prefix}_{name}" for name in _SHORT_COUNTS] for prefix in ("CLU", "LOC")]
    axes = ["LOC_LAT", "LOC_LONG"] if figures.data.locations.geographic else ["LOC_X", "LOC_Y"]
    columns = ["LOC_ID", "CLUSTER", *_significance_columns(figures)]
    for each in names[: 1 if figures.uniform else 2] if figures.has_counts else ():
        columns += _count_columns(figures, tuple(each))
    columns += axes * figures.plan.geography.located

    def rows(rank: int, cluster: Cluster) -> Iterator[Row]:
        shared, span = _shared(figures, rank, cluster), periods_of(cluster)
        whole = figures.cases(span, cluster.locations, cluster.streams)
        for member, merged in figures.merged(cluster.locations).items():
            values = (
                *whole,
                *figures.cases(span, merged, cluster.streams),
                *figures.point(member),
            )
            own = dict(zip((*names[0], *names[1], *axes), values, strict=True))
            if not own["LOC_EXP"]:
                own["LOC_RR"] = 0  # here, but not in the .rr table
            yield {"LOC_ID": figures.data.locations.ids[member], **shared, **own}

    ranked = enumerate(() if figures.plan.temporal else figures.clusters, 1)
    return ResultTable([*columns, "GINI_CLUST"], [row for pair in ranked for row in rows(*pair)])


def data_set_table(figures: Figures) -> ResultTable:
    """A data set that is no part of a cluster's score has a row without counts."""
    columns = ["CLUSTER", "DATASET", "CATEGORY", *_count_columns(figures, _COUNTS)]
    rows = []
    for rank, cluster in listed(figures):
        for stream, number in enumerate(figures.plan.inputs.numbers):
            row: Row = {"CLUSTER": rank, "DATASET": number, "CATEGORY": 1}
            if stream in cluster.streams:
                cases = figures.cases(periods_of(cluster), cluster.locations, [stream])
                row.update(zip(_COUNTS, cases, strict=True))
                row["PCT_CASES"] = cases.population and 100 * cases.observed / cases.population
            rows.append(row)
    return ResultTable(columns + ["PCT_CASES"] * (figures.plan.method.score == "bernoulli"), rows)


def risk_table(figures: Figures) -> ResultTable:
    """Each location over the study period; with the permutation model, over the top cluster's."""
    inputs, span = figures.plan.inputs, slice(None)
    if figures.clusters and not figures.has_risks:
        span = periods_of(figures.clusters[0])
    rows: list[Row] = []
    for stream, number in enumerate(inputs.numbers):
        for site, merged in figures.sites.items():
            key = figures.data.locations.ids[site] + " et al" * (len(merged) > 1)
            rows.append({"LOC_ID": key, "DATASET": number})
            rows[-1].update(zip(_COUNTS, figures.cases(span, merged, [stream]), strict=True))
    counts = _COUNTS[: 3 + figures.has_risks]
    return ResultTable(["LOC_ID", *["DATASET"] * (inputs.named > 1), *counts], rows)


def replicate_table(figures: Figures) -> ResultTable:
    penalised = figures.elliptic and figures.plan.parameters.text("NonCompactnessPenalty") != "0"
    name = "LLR" if figures.is_ratio and not penalised else "TST_STAT"
    return ResultTable([name], [{name: score} for score in figures.maxima])


# For each table: the key that asks for it, without its ending ASCII or DBase, and its maker.
TABLES: dict[str, tuple[str, Callable[[Figures], ResultTable]]] = {
    "col": ("MostLikelyClusterEachCentroid", cluster_table),
    "gis": ("CensusAreasReportedClusters", member_table),
    "sci": ("MostLikelyClusterCaseInfoEachCentroid", data_set_table),
    "rr": ("IncludeRelativeRisksCensusAreas", risk_table),
    "llr": ("SaveSimLLRs", replicate_table),
}
ALWAYS = ("col", "gis")  # `foci satscan --out` writes these whatever the file asks for


def write_tables(outcome: Outcome, folder: Path, name: str) -> list[Path]:
    """Write NAME.col.txt and NAME.gis.txt with headers, and with all the columns that apply."""
    figures = Figures(outcome, exact=False)
    plan, written = figures.plan, []
    for kind in ALWAYS:
        text = text_table(
            TABLES[kind][1](figures), plan.method.replicates, header=True, quoted=True
        )
        written.append(_write(folder / f"{name}.{kind}.txt", encoded(text, plan.encoding)))
    return written


def _axes(figures: Figures) -> tuple[str, str]:
    return ("LATITUDE", "LONGITUDE") if figures.data.locations.geographic else ("X", "Y")


def _shared(figures: Figures, rank: int, cluster: Cluster) -> Row:
    significance = dict(zip(_SIGNIFICANCE, figures.significance(cluster), strict=True))
    return {"CLUSTER": rank, "GINI_CLUST": bool(cluster.details.get("gini")), **significance}


def _significance_columns(figures: Figures) -> list[str]:
    wanted = (True, figures.plan.days is not None, figures.has_gumbel)
    return [name for name, has in zip(_SIGNIFICANCE, wanted, strict=True) if has]


def _count_columns(figures: Figures, names: tuple[str, ...]) -> list[str]:
    return list(names[: 3 + figures.has_risks + figures.has_population])


SUFFIXES = ("shp", "shx", "prj")
_LEAST_RADIUS = 0.0154  # km: half a second of arc, so that a single location can be seen
_BEARINGS = np.arange(361.0) % 360


def shape_files(figures: Figures, kind: str) -> dict[str, bytes]:
    """By suffix, the files that go with the dBase table `kind`, "col" or "gis"."""
    import pyogrio.raw
    import shapely

    points = figures.data.locations.coordinates
    if kind == "col":
        rings = (
            _circle(*figures.point(cluster.locations[0]), figures.radius(cluster))
            for _, cluster in listed(figures)
        )
        shapes, form = list(map(shapely.Polygon, rings)), "Polygon"
    else:
        members = [site for each in figures.clusters for site in figures.merged(each.locations)]
        shapes, form = list(shapely.points(points[members])), "Point"
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        path, binary = Path(folder, "shapes.shp"), shapely.to_wkb(np.array(shapes, dtype=object))
        pyogrio.raw.write(str(path), binary, [], [], geometry_type=form, crs="EPSG:4326")
        return {suffix: path.with_suffix(f".{suffix}").read_bytes() for suffix in SUFFIXES}


def _circle(latitude: float, longitude: float, radius: float) -> Any:
    """(361, 2) points, which run on past the 180th meridian so that the circle stays whole."""
    import pyproj

    sphere = pyproj.Geod(a=SATSCAN_RADIUS, b=SATSCAN_RADIUS)
    around = np.broadcast_arrays(longitude, latitude, _BEARINGS, radius or _LEAST_RADIUS)
    east, north, _ = sphere.fwd(*map(np.array, around))
    return np.c_[longitude + (east - longitude + 180) % 360 - 180, north]


_FORMS = {"txt": "ASCII", "dbf": "DBase"}
TABLE_KEYS = [key + form for key, _ in TABLES.values() for form in _FORMS.values()]
_LOOKS = (
    "PrintAsciiColumnHeaders",
    "ReportGumbel",
    "ReportClusterRank",
    "CriticalValue",
    "ReportGiniIndexCoefficents",
)


def asked_for(plan: Plan) -> list[str]:
    """The endings of the files beside the main report, such as "col.dbf"."""
    parameters = plan.parameters
    for key in _LOOKS:  # a slip in one is found before the scan, not after it
        parameters.flag(key)
    endings = [
        f"{kind}.{suffix}"
        for kind, (key, _) in TABLES.items()
        for suffix, form in _FORMS.items()
        if parameters.flag(key + form)
        if kind != "rr" or not (plan.temporal or plan.method.score == "uniform-time")
        if kind != "llr" or plan.method.replicates
    ]
    if not parameters.flag("OutputShapefiles"):
        return endings
    suffixes = ["dbf", *SUFFIXES]
    if not (plan.geography.located and plan.geography.locations.geographic):
        del suffixes[1:]  # rsatscan asks for the .col.dbf table in no other way
        template = "OutputShapefiles=y needs latitudes and longitudes, so it gives only its tables."
        parameters.note("no-shapefile", template)
    kinds = ["col"] if "col.dbf" in endings and "gis.dbf" not in endings else ["col", "gis"]
    shaped = (f"{kind}.{suffix}" for kind in kinds for suffix in suffixes)
    return list(dict.fromkeys([*endings, *shaped]))


def beside(report: Path, ending: str) -> Path:
    return report.with_name(f"{report.stem}.{ending}")


def protect(plan: Plan, report: Path, endings: Iterable[str]) -> None:
    """Refuse results that would replace the parameter file or one of its inputs."""
    paths = [report, *(beside(report, ending) for ending in endings)]
    refuse_inputs(paths, input_paths(plan.parameters))


def write_outputs(outcome: Outcome, report: Path, endings: list[str]) -> list[Path]:
    """The main report comes last, so that a script that waits for it finds the tables whole."""
    figures = Figures(outcome)
    written = [_write(beside(report, ending), raw) for ending, raw in _contents(figures, endings)]
    text = main_report(figures, outcome.warnings)
    return [_write(report, encoded(text, figures.plan.encoding)), *written]


def _contents(figures: Figures, endings: list[str]) -> Iterator[tuple[str, bytes]]:
    plan = figures.plan
    header = plan.parameters.flag("PrintAsciiColumnHeaders")
    for kind, (_, make) in TABLES.items():
        suffixes = [ending.split(".")[1] for ending in endings if ending.startswith(kind)]
        if not suffixes:
            continue
        table = make(figures)
        if "txt" in suffixes:
            yield (
                f"{kind}.txt",
                encoded(text_table(table, plan.method.replicates, header), plan.encoding),
            )
        if "dbf" in suffixes:
            yield f"{kind}.dbf", dbase_table(table, plan.encoding)
        if "shp" in suffixes:
            yield from ((f"{kind}.{end}", raw) for end, raw in shape_files(figures, kind).items())


def _write(path: Path, contents: bytes) -> Path:
    with replacing(path) as scratch:
        scratch.write_bytes(contents)
    return path
