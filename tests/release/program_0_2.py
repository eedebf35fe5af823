"""A user's program, written against foci 0.2: that of 0.1, and the parts below for what 0.2 added.

The files beside it were recorded once, by 0.2 itself, and are never edited:

    python -m tests.release.program_0_2 tests/release/0.2
"""

import contextlib
import dataclasses
import email
import inspect
import json
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import foci
from foci.cli import satscan_batch
from tests.release import program
from tests.release.program import FILES, command, files, keys, parameters, printed_keys

ATTRIBUTES = {
    "Counts": "exposure controls strata known denominator ranges holidays reports sources "
    "outbreaks unselected",
    "Result": "fit completeness comparison cases signals clusters locations",
    "Results": "failures status false_alarms to_dict to_json",
    "Settings": "store out lag stale_after exit_on_new by analyses mask_below files case_list "
    "compare",
}
ROUTINE = """\
format = 1
store = "county.db"
out = "today"
exit_on_new = true
false_alarm_every = 40
max_size = 6
likelihood = "dynamic"
baseline = "dynamic"
kinds = { sudden = 0.9, sustained = 0.08, region-wide = 0.02 }
case_list = ["visit_id", "date"]
compare = ["age_group"]
by = "stream"

[read]
counts = "visits.csv"
locations = "places.csv"
holidays = "US-PA"

[analyses.children]
max_window = 3
read = { where = { age_group = "child" } }

[analyses.mean]
method = "mbss"
baseline = "mean"
likelihood = "gamma"
kinds = { sudden = 1 }
streams = ["nausea"]
"""


def write_inputs():
    """The counts of 0.1's program, also as a line list and beside a number of tests."""
    program.write_inputs()
    rng = np.random.RandomState(2)
    counts = pd.read_csv("counts.csv", dtype={"location": str}, parse_dates=["date"])
    visits = counts.loc[counts.index.repeat(counts.pop("count"))].reset_index(drop=True)
    visits["age_group"] = rng.choice(["child", "adult"], len(visits))
    visits["hospital"] = rng.choice(["North", "South"], len(visits))
    visits["entered"] = visits.date + pd.to_timedelta(rng.choice([0, 0, 0, 1], len(visits)), "D")
    visits.insert(0, "visit_id", [f"v{row}" for row in visits.index])
    visits.drop(columns="entered").to_csv("visits.csv", index=False)
    visits[visits.entered <= visits.date.max()].to_csv("late.csv", index=False)
    tested = pd.read_csv("counts.csv", dtype={"location": str}).query("stream == 'nausea'")
    tested.assign(tests=60).to_csv("tests.csv", index=False)
    Path("county.toml").write_text(ROUTINE, encoding="utf-8")


def attributes(value):
    kind = type(value).__name__
    for name in ATTRIBUTES[kind].split():
        found = getattr(value, name)
        yield f"{kind}.{name}"
        if isinstance(found, pd.DataFrame):
            yield from (f"{kind}.{name} has {column}" for column in found.columns)
        elif inspect.ismethod(found):
            yield from parameters(f"{kind}.{name}", found)


def case_lists():
    data = foci.read("visits.csv", "places.csv")
    result = foci.scan(data, on="2025-04-08", case_list=["visit_id"], compare=["age_group"])
    yield from attributes(data)
    yield from attributes(result)
    listed = (result.cases.cluster == 1).sum()
    yield f"a line for each case: {listed == result.clusters.observed[0]}"
    line = "scan visits.csv --locations places.csv --where age_group=child --case-list visit_id"
    yield from printed_keys(f"{line} --compare hospital --out listed", "listed")
    yield from files("listed")


def adjustments():
    shares = foci.scan(foci.read("tests.csv", "places.csv", denominator="tests"))
    yield f"a share alarms: {shares.alarm}, in {sorted(shares.clusters.locations[0])}"
    yield from attributes(shares)
    yield from keys("shares", shares.to_dict())
    columns = {"date": "date", "report": "entered", "source": "hospital"}
    late = foci.scan(foci.read("late.csv", "places.csv", columns=columns, holidays="US-PA"))
    yield from attributes(late)
    yield from keys("late", late.to_dict())
    command(f"check {FILES} --save reading.toml")
    pinned = foci.read("counts.csv", **foci.read_settings("reading.toml").read)
    yield f"a saved reading gives {pinned.account.cases_used:.0f} cases"


def monitor_function():
    data = foci.read("visits.csv", "places.csv")
    foci.monitor(data, "mine.db", on="2025-04-08", case_list=["visit_id"])
    result = foci.monitor(data, "mine.db", case_list=["visit_id"])
    yield from attributes(result)
    yield f"faults: {result.to_dict()['faults']}, {result.signals.status[0]}"
    command(f"monitor {FILES} --store stale.db --stale-after 2 --out stale", status=2)
    yield f"a stale export sends a mail: {Path('stale/summary.eml').exists()}"


def analyses():
    yield from attributes(foci.read_settings("county.toml"))
    results = foci.run("county.toml", on="2025-04-08")
    yield f"analyses {sorted(results)}, status {results.status}, failures {dict(results.failures)}"
    yield from attributes(results)
    yield from (f"today has {path.name}" for path in Path("today").iterdir())
    yield from files("today/nausea")
    mail = email.message_from_bytes(Path("today/summary.eml").read_bytes())
    yield f"the mail has a subject: {bool(mail['Subject'])}"
    printed = json.loads(command("run county.toml --on 2025-04-08 --json", status=3))
    yield from keys("run", {**printed, "analyses": {"nausea": printed["analyses"]["nausea"]}})
    yield from (f"signals has {column}" for column in foci.signals("county.db"))
    for name in ("Settings", "Counts"):
        yield from (f"{name} has {field.name}" for field in public_fields(getattr(foci, name)))


def public_fields(kind):
    return [field for field in dataclasses.fields(kind) if not field.name.startswith("_")]


def batch():
    list(program.satscan())  # for the files that it writes
    Path("batch").mkdir()
    for words in ("a.prm --verify-parameters", "-f a.prm -a"):
        try:
            satscan_batch.main([*words.split(), "--ResultsFile", "batch/fever.txt"])
        except SystemExit as stop:
            yield f"foci-satscan {words} ends with {stop.code or 0}"
    yield from (f"batch has {path.name}" for path in Path("batch").iterdir())
    report = Path("batch/fever.txt").read_text(encoding="utf-8")
    for label in ("Location IDs included", "Number of cases", "Expected cases", "P-value"):
        yield f"the report has {label}: {label in report}"


PARTS = (*program.PARTS, case_lists, adjustments, monitor_function, analyses, batch)


@contextlib.contextmanager
def new_inputs():
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        write_inputs()
        yield


def record(folder):
    """The facts of each part, and a morning routine's settings and store on 2025-04-08."""
    folder.mkdir()
    for part in PARTS:
        with new_inputs():
            facts = "\n".join(sorted(set(part())))
        (folder / f"{part.__name__}.txt").write_text(facts + "\n", encoding="utf-8")
    with new_inputs():
        command("check visits.csv --locations places.csv --save reading.toml")
        foci.write_settings(foci.SubsetSums(), "default.toml")
        for day in ("2025-04-06", "2025-04-08"):
            foci.run("county.toml", on=day)
        signals = foci.signals("county.db").set_index("analysis")
        foci.record_verdict("county.db", signals.id["nausea"], "confirmed", note="Simulated")
        for name in ("county.toml", "reading.toml", "default.toml", "county.db"):
            shutil.copy(name, folder)


if __name__ == "__main__":
    record(Path(sys.argv[1]).absolute())
