"""The cluster (.col) and location (.gis) tables, with SaTScan's column names."""

import datetime as dt
import math
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from foci.data.periods import Time
from foci.report.tables import _cell
from foci.satscan.analysis import satscan_distance
from foci.scans.findings import Cluster
from foci.scans.frequentist.sample import Sample
from foci.scans.frequentist.scores import relative_risk
from foci.scans.result import Result
from foci.support.arrays import Integers
from foci.support.files import write_text

Row = dict[str, str]

_CLUSTER_COUNTS = ("OBSERVED", "EXPECTED", "ODE", "REL_RISK", "POPULATION")
_SHORT_COUNTS = ("OBS", "EXP", "ODE", "RR", "POP")


def write_tables(result: Result, folder: Path, name: str) -> list[Path]:
    """Write NAME.col.txt and NAME.gis.txt. With no cluster, they hold only their headers."""
    found = list(enumerate(result._findings.clusters, 1))
    anywhere, last = np.zeros(1, np.int64), result._window.period
    shown = found or [(0, Cluster(anywhere, anywhere, last, last, 0, 0, 0))]  # for its headers
    clusters = [_cluster_row(result, rank, cluster) for rank, cluster in shown]
    members = [row for rank, cluster in shown for row in _member_rows(result, rank, cluster)]
    return [
        write_text(folder / f"{name}.{kind}.txt", _aligned(list(rows[0]), rows if found else []))
        for kind, rows in (("col", clusters), ("gis", members))
    ]


def _cluster_row(result: Result, rank: int, cluster: Cluster) -> Row:
    data, members = result.data, cluster.locations
    axes = ("LATITUDE", "LONGITUDE") if data.locations.geographic else ("X", "Y")
    span = max(float(data.locations.distances(member, members).max()) for member in members)
    permutation = result.settings["score"] == "permutation"
    return {
        "CLUSTER": str(rank),
        "LOC_ID": _id(result, members[0]),
        **dict(zip(axes, _point(result, members[0]), strict=True)),
        "RADIUS": _fixed(cluster.details.get("radius")),
        "SPAN": _fixed(satscan_distance(span, data)),
        "START_DATE": _date(data.periods.start(cluster.start)),
        "END_DATE": _date(data.periods.end(cluster.end)),
        "NUMBER_LOC": str(len(members)),
        "TEST_STAT" if permutation else "LLR": _fixed(cluster.score, 6),
        **_significance(result, cluster),
        **dict(zip(_CLUSTER_COUNTS, _counts(result, cluster, members), strict=False)),
        "GINI_CLUST": "F",
    }


def _member_rows(result: Result, rank: int, cluster: Cluster) -> Iterator[Row]:
    axes = ("LOC_LAT", "LOC_LONG") if result.data.locations.geographic else ("LOC_X", "LOC_Y")
    shared = {
        "CLUSTER": str(rank),
        **_significance(result, cluster),
        **_prefixed("CLU", _counts(result, cluster, cluster.locations)),
    }
    for member in cluster.locations:
        yield {
            "LOC_ID": _id(result, member),
            **shared,
            **_prefixed("LOC", _counts(result, cluster, np.array([member]))),
            **dict(zip(axes, _point(result, member), strict=True)),
            "GINI_CLUST": "F",
        }


def _prefixed(prefix: str, counts: Sequence[str]) -> Row:
    return {f"{prefix}_{name}": text for name, text in zip(_SHORT_COUNTS, counts, strict=False)}


def _significance(result: Result, cluster: Cluster) -> Row:
    gumbel = cluster.details.get("gumbel_p_value")
    recurrence = {"RECURR_INT": _fixed(cluster.details.get("recurrence_days"), 0)}
    return {
        "P_VALUE": "n/a" if cluster.p_value is None else f"{cluster.p_value:#.3g}",
        **(recurrence if result._scanner.prospective else {}),
        "GBL_PVALUE": "n/a" if gumbel is None else f"{gumbel:#.2g}",
    }


def _counts(result: Result, cluster: Cluster, members: Integers) -> list[str]:
    """Observed, expected, their ratio and, with a population, relative risk and its size."""
    sample, data = result._window, result.data
    assert isinstance(sample, Sample)
    span = sample.rows(cluster)
    cases, expected = (
        float(layer[span, members][..., cluster.streams].sum()) for layer in sample.filled
    )
    cells = [_fixed(cases, 0), _fixed(expected), _fixed(cases / expected if expected else None)]
    if result.settings["score"] == "permutation":
        return cells
    risk = relative_risk(sample.formula, cases, expected, sample.totals[cluster.streams].sum())
    if data.controls is not None:
        people = (data.values[span, members] + data.controls[span, members]).sum()
    else:
        assert data.locations.population is not None
        people = data.locations.population[members].sum()
    return [*cells, _fixed(risk), _fixed(people)]


def _id(result: Result, position: int) -> str:
    text = str(_cell(result.data.locations.ids[position]))
    return text if len(text.split()) == 1 else f'"{text}"'


def _point(result: Result, position: int) -> list[str]:
    x, y = result.data.locations.coordinates[position]
    return (
        [f"{y:.6f}", f"{x:.6f}"] if result.data.locations.geographic else [f"{x:.12g}", f"{y:.12g}"]
    )


def _date(time: Time) -> str:
    return f"{time.year}/{time.month}/{time.day}" if isinstance(time, dt.date) else str(time)


def _fixed(value: float | None, decimals: int = 2) -> str:
    if value is None or math.isnan(value):
        return "n/a"
    if math.isinf(value):
        return "infinity"
    return f"{value:.2g}" if 0 < value < 0.1 and decimals == 2 else f"{value:.{decimals}f}"


def _aligned(columns: list[str], rows: Sequence[Row]) -> str:
    lines = [columns, *(list(row.values()) for row in rows)]
    widths = [max(map(len, cells)) + 2 for cells in zip(*lines, strict=True)]
    return "".join("".join(map(str.ljust, line, widths)).rstrip() + "\n" for line in lines)
