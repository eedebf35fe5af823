"""Whether `foci-satscan` and SaTScan write the same tables for random small analyses.

    python -m benchmarks.compare_satscan /path/to/satscan [--count 200] [--first 0] [--keep FOLDER]

The data are simulated. Each column of the text tables, and each labelled line of the main report,
must agree to its printed digits, but for `satscans_faults`. Scores must agree within 1e-6, and
p-values and the replicates' scores within Monte Carlo error. Only a cluster with a p-value near 1
may be in one list alone. With --keep, the next run reuses SaTScan's results.
"""

import argparse
import contextlib
import io
import math
import re
import subprocess
import sys
import tempfile
from collections.abc import Container, Iterator
from pathlib import Path

from benchmarks.satscan_studies import UNIFORM_TIME, Study, parameter_text
from foci.cli import satscan_batch

Rows = list[dict[str, str]]

_RANDOM = ("P_VALUE", "GBL_PVALUE", "RECURR_INT")
_LABELLED = re.compile(r"^(\d+\.)? *([A-Z][\w ,/()-]*?)\.*(?<! ): (.*)$", re.M)
_SECONDARY = "secondary clusters"
_STANDARD_ERRORS = 4.5
_SECONDS = 60
_UNLIKELY = 1e-5


def read_table(report: Path, kind: str) -> tuple[list[str], Rows]:
    """A table's columns and rows. Ids at one point all become the first of them."""
    if kind == "report":
        return [], _report_rows(report)
    path = report.with_suffix(f".{kind}.txt")
    text = path.read_text().replace(" et al", "") if path.exists() else "\n"
    header, *lines = map(str.split, text.splitlines())
    rows = [dict(zip(header, line, strict=True)) for line in lines]
    merged = re.findall(r"^(\S+) : (.*)$", report.read_text(), re.M) if report.exists() else []
    firsts = {key: min(key, *others.split(", ")) for key, others in merged}
    for row in rows if "LOC_ID" in header else ():
        row["LOC_ID"] = firsts.get(row["LOC_ID"], row["LOC_ID"])
    return header, sorted(rows, key=lambda row: row["LOC_ID"]) if kind == "rr" else rows


def _report_rows(report: Path) -> Rows:
    """The labelled lines of the summary, and then of each cluster."""
    text = re.sub(r"\n {20,}", " ", report.read_text()).partition("SUMMARY OF DATA")[2]
    rows: Rows = [{}]
    for rank, label, value in _LABELLED.findall(
        re.split(r"\nNote:|\n\n?_+\n\n(?!CLUSTERS)", text)[0]
    ):
        if rank:
            rows.append({"CLUSTER": rank[:-1]})
            value = " ".join(sorted(value.split(", ")))
        name = "P_VALUE" if label == "P-value" else label
        if name not in ("Gumbel P-value", "Recurrence interval", "Overlap with clusters"):
            rows[-1][name + "'" * (name in rows[-1])] = value
    return rows


def differences(
    ours: Path, theirs: Path, replicates: int, excused: Container[str] = ()
) -> Iterator[str]:
    """How two main reports, and the tables beside them, differ: the first difference in each."""
    shared = min(len(read_table(report, "col")[1]) for report in (ours, theirs))
    for kind in ("col", "gis", "sci", "rr", "llr", "report"):
        # SaTScan draws no replicates if it has no cluster.
        if kind in excused or (kind == "llr" and not shared):
            continue
        (own_columns, own), (columns, wanted) = (read_table(path, kind) for path in (ours, theirs))
        if own_columns != columns:
            yield f"{kind}: the columns are {own_columns}, not {columns}"
        elif kind == "llr":
            yield from _replicates(own, wanted)
        else:
            own, wanted = (
                [_without(row, excused) for row in rows if not _is_excused(row, excused)]
                for rows in (own, wanted)
            )
            found = (f"{kind}: {text}" for text in _rows(own, wanted, shared, replicates))
            yield from filter(None, [next(found, None)])


def _without(row: dict[str, str], excused: Container[str]) -> dict[str, str]:
    return {name: text for name, text in row.items() if name not in excused}


def _is_excused(row: dict[str, str], excused: Container[str]) -> bool:
    return _SECONDARY in excused and row.get("CLUSTER", "1") != "1"


def satscans_faults(settings: dict[str, object], folder: Path) -> set[str]:
    """The columns, tables and rows that SaTScan gets wrong (see docs/satscan.md)."""
    faults = set()
    if settings.get("TimeTrendAdjustmentType") == 4 and settings["AnalysisType"] == 3:
        faults |= {"EXPECTED", "ODE", "CLU_EXP", "CLU_ODE", "Expected cases", "Observed / expected"}
    if settings["ModelType"] == UNIFORM_TIME and settings["AnalysisType"] == 4:
        faults |= {"llr", "P_VALUE", "GBL_PVALUE"}
    if "PopulationFile2" in settings:
        faults |= {"POPULATION", "Population"}
    penalised = settings["AnalysisType"] == 3 and settings.get("NonCompactnessPenalty")
    if settings["AnalysisType"] == 2 or penalised:
        faults.add(_SECONDARY)
    centres = [row["LOC_ID"] for row in read_table(folder / "theirs.txt", "col")[1]]
    if "ReportGiniClusters" in settings and len(set(centres)) < len(centres):
        faults |= {"NUMBER_LOC", "SPAN", "Span", "gis"}
    return faults | {f"{name}'" for name in faults}


def _rows(own: Rows, wanted: Rows, shared: int, replicates: int) -> Iterator[str]:
    further = [row for row in own + wanted if int(row.get("CLUSTER", 0)) > shared]
    own, wanted = ([row for row in rows if row not in further] for rows in (own, wanted))
    for at, (row, other) in enumerate(zip(own, wanted, strict=False), 1):
        for name in row | other:
            ours, theirs = row.get(name, "nothing"), other.get(name, "nothing")
            if not _agree(name, ours, theirs, replicates):
                yield f"row {at} has {name} {ours}, not {theirs}"
    if len(own) != len(wanted):
        yield f"{len(own)} rows, not {len(wanted)}"
    for row in further:
        p_value = row.get("P_VALUE", "1")
        if not replicates or p_value == "n/a" or float(p_value) < 1 - 12 / replicates:
            yield f"cluster {row['CLUSTER']}, with p = {p_value}, is in only one list"


def _agree(name: str, ours: str, theirs: str, replicates: int) -> bool:
    try:
        own, wanted = float(ours), float(theirs)
    except ValueError:
        return ours == theirs
    if own == wanted or name == "RECURR_INT":  # the recurrence is the p-value again
        return True
    if name in _RANDOM:
        p = min((own + wanted) / 2, 1)
        return abs(own - wanted) <= _STANDARD_ERRORS * math.sqrt(
            2 * (p * (1 - p) + 0.01) / replicates
        )
    if name.startswith("Population"):  # a mean that ends in a half is rounded either way
        return abs(own - wanted) <= 1
    if name in ("X", "Y", "LOC_X", "LOC_Y"):  # SaTScan prints six digits of them
        return math.isclose(own, wanted, rel_tol=1e-5)
    decimals = max(len(text.partition(".")[2]) for text in (ours, theirs))
    return (
        abs(own - wanted) <= (1.001 * 10**-decimals if decimals else 0)
        or abs(own - wanted) < 1.001e-6
    )


def _replicates(own: Rows, wanted: Rows) -> Iterator[str]:
    from scipy.stats import ks_2samp

    scores = [[round(float(*row.values()), 4) for row in rows] for rows in (own, wanted)]
    if len(own) != len(wanted):
        yield f"llr: {len(own)} replicates, not {len(wanted)}"
    elif own and ks_2samp(*scores, method="asymp").pvalue < _UNLIKELY:
        means = [f"{sum(each) / len(each):.3f}" for each in scores]
        yield f"llr: the replicates' scores have another distribution; means {' and '.join(means)}"


def compare(
    executable: Path, seed: int, folder: Path, strict: bool, uniform_time: bool = False
) -> list[str] | None:
    """The differences in one study; None if SaTScan refuses it or does not end."""
    folder.mkdir(parents=True, exist_ok=True)
    settings = Study(seed, folder, uniform_time).settings
    file, text = folder / "s.prm", parameter_text(settings | {"ResultsFile": "theirs.txt"})
    done = folder / "done"
    if not (done.exists() and file.read_text() == text):
        file.write_text(text)
        try:
            subprocess.run([executable, file], capture_output=True, check=True, timeout=_SECONDS)
        except subprocess.SubprocessError:
            return None
        done.touch()
    with (
        contextlib.redirect_stdout(io.StringIO()),
        contextlib.redirect_stderr(io.StringIO()) as log,
    ):
        try:
            satscan_batch.main([str(file), "--ResultsFile", "ours.txt"])
        except SystemExit as stop:
            if stop.code:
                return [f"foci stopped: {log.getvalue().strip()[-600:]}"]
    reports, excused = (
        (folder / "ours.txt", folder / "theirs.txt"),
        satscans_faults(settings, folder),
    )
    return list(differences(*reports, settings["MonteCarloReps"], () if strict else excused))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("executable", type=Path)
    parser.add_argument("--count", type=int, default=200)
    parser.add_argument("--first", type=int, default=0, help="the first study's seed")
    parser.add_argument("--keep", type=Path, help="a folder for the studies and their results")
    parser.add_argument("--strict", action="store_true", help="excuse none of SaTScan's faults")
    parser.add_argument("--uniform-time", action="store_true", help="use only that model")
    options = parser.parse_args()
    seed, compared, differing = options.first, 0, 0
    with tempfile.TemporaryDirectory() as scratch:
        folder = (options.keep or Path(scratch)).resolve()
        while compared < options.count and seed < options.first + 2 * options.count:
            how = options.strict, options.uniform_time
            found = compare(options.executable.resolve(), seed, folder / str(seed), *how)
            compared, differing = compared + (found is not None), differing + bool(found)
            for text in ["SaTScan gives no result"] if found is None else found:
                print(f"Study {seed}: {text}", flush=True)
            seed += 1
    print(f"{compared - differing} of {compared} analyses agree.")
    sys.exit(bool(differing) or compared < options.count)


if __name__ == "__main__":
    main()
