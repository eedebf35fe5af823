"""SaTScan's tables, with its own columns: .col, .gis, .sci, .rr and .llr."""

from collections.abc import Callable, Iterator
from pathlib import Path

from foci.satscan.analysis import LEAST_SCORE, PlannedResult
from foci.satscan.figures import Figures, periods_of
from foci.satscan.formats import Row, Table, text_table
from foci.scans.findings import Cluster
from foci.support.files import write_text

_COUNTS = ("OBSERVED", "EXPECTED", "ODE", "REL_RISK", "POPULATION")
_SHORT_COUNTS = ("OBS", "EXP", "ODE", "RR", "POP")
_ELLIPSE = ("E_MINOR", "E_MAJOR", "E_ANGLE", "E_SHAPE")
_SIGNIFICANCE = ("P_VALUE", "RECURR_INT", "GBL_PVALUE")


def cluster_table(figures: Figures) -> Table:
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
    return Table([*columns, "GINI_CLUST"], rows)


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


def member_table(figures: Figures) -> Table:
    names = [[f"{prefix}_{name}" for name in _SHORT_COUNTS] for prefix in ("CLU", "LOC")]
    axes = ["LOC_LAT", "LOC_LONG"] if figures.data.locations.geographic else ["LOC_X", "LOC_Y"]
    columns = ["LOC_ID", "CLUSTER", *_significance_columns(figures)]
    for each in names if figures.has_counts else ():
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
    return Table([*columns, "GINI_CLUST"], [row for pair in ranked for row in rows(*pair)])


def data_set_table(figures: Figures) -> Table:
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
    return Table(columns + ["PCT_CASES"] * (figures.plan.method.score == "bernoulli"), rows)


def risk_table(figures: Figures) -> Table:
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
    return Table(["LOC_ID", *["DATASET"] * (inputs.named > 1), *counts], rows)


def replicate_table(figures: Figures) -> Table:
    penalised = figures.elliptic and figures.plan.parameters.text("NonCompactnessPenalty") != "0"
    name = "LLR" if figures.is_ratio and not penalised else "TST_STAT"
    return Table([name], [{name: score} for score in figures.maxima])


# For each table: the key that asks for it, without its ending ASCII or DBase, and its maker.
TABLES: dict[str, tuple[str, Callable[[Figures], Table]]] = {
    "col": ("MostLikelyClusterEachCentroid", cluster_table),
    "gis": ("CensusAreasReportedClusters", member_table),
    "sci": ("MostLikelyClusterCaseInfoEachCentroid", data_set_table),
    "rr": ("IncludeRelativeRisksCensusAreas", risk_table),
    "llr": ("SaveSimLLRs", replicate_table),
}
ALWAYS = ("col", "gis")  # `foci satscan --out` writes these whatever the file asks for


def write_tables(result: PlannedResult, folder: Path, name: str) -> list[Path]:
    """Write NAME.col.txt and NAME.gis.txt with headers, and with all the columns that apply."""
    figures = Figures(result, exact=False)
    replicates = figures.plan.method.replicates
    return [
        write_text(
            folder / f"{name}.{kind}.txt",
            text_table(TABLES[kind][1](figures), replicates, header=True, quoted=True),
        )
        for kind in ALWAYS
    ]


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
