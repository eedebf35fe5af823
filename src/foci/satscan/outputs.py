"""The files that a parameter file asks for."""

from collections.abc import Iterable, Iterator
from pathlib import Path

from foci.report.overwriting import refuse_inputs
from foci.satscan.analysis import Plan, PlannedResult
from foci.satscan.figures import Figures
from foci.satscan.formats import dbase_table, text_table
from foci.satscan.main_report import main_report
from foci.satscan.paths import input_paths
from foci.satscan.shapefiles import SUFFIXES, shape_files
from foci.satscan.tables import TABLES
from foci.support.files import replacing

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
        if parameters.flag(key + form) and not (kind == "rr" and plan.temporal)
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


def write_outputs(result: PlannedResult, report: Path, endings: list[str]) -> list[Path]:
    """The main report comes last, so that a script that waits for it finds the tables whole."""
    figures = Figures(result)
    written = [_write(beside(report, ending), raw) for ending, raw in _contents(figures, endings)]
    return [_write(report, main_report(figures, result.warnings).encode()), *written]


def _contents(figures: Figures, endings: list[str]) -> Iterator[tuple[str, bytes]]:
    header = figures.plan.parameters.flag("PrintAsciiColumnHeaders")
    for kind, (_, make) in TABLES.items():
        suffixes = [ending.split(".")[1] for ending in endings if ending.startswith(kind)]
        if not suffixes:
            continue
        table = make(figures)
        if "txt" in suffixes:
            yield f"{kind}.txt", text_table(table, figures.plan.method.replicates, header).encode()
        if "dbf" in suffixes:
            yield f"{kind}.dbf", dbase_table(table)
        if "shp" in suffixes:
            yield from ((f"{kind}.{end}", raw) for end, raw in shape_files(figures, kind).items())


def _write(path: Path, contents: bytes) -> Path:
    with replacing(path) as scratch:
        scratch.write_bytes(contents)
    return path
