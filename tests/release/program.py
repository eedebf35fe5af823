"""A user's program, written against foci 0.1. Each part yields the facts that it relies on.

The files beside it were recorded once, by 0.1 itself, and are never edited:

    python -m tests.release.program tests/release/0.1
"""

import contextlib
import dataclasses
import inspect
import io
import json
import shlex
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import typer

import foci
from foci.cli.app import app, main

FILES = "counts.csv --locations places.csv"
OPEN_TABLES = ("set_aside", "risks", "null", "sparsity", "severities", "events", "impacts")
ATTRIBUTES = {
    "Counts": "values periods locations streams expected account warnings source select until "
    "to_frame",
    "Periods": "unit starts ends index regular",
    "Locations": "ids coordinates geographic names population shapes",
    "Account": "rows cases_read cases_used set_aside",
    "Result": "method date score probability p_value alarm threshold recurrence region_wide "
    "clusters locations events windows input warnings settings signals history data to_dict "
    "to_json",
    "Outbreaks": "labels inject",
    "Outbreak": "type start end locations streams severity cases inject",
    "Study": "summary by_type differences by_day amoc roc detections scans background",
    "Settings": "method streams false_alarm_every seed read",
}


def write_inputs():
    """100 simulated days in 12 places; from day 97 on, nausea is high in 04 and 05."""
    rng = np.random.RandomState(1)  # NumPy never changes this generator's numbers
    ids, days = [f"{n:02}" for n in range(12)], pd.date_range("2025-01-01", periods=100)
    counts = rng.poisson(4, (100, 12, 2))
    counts[96:, 4:6, 1] += 25
    cells = pd.MultiIndex.from_product([days, ids, ["cough", "nausea"]])
    table = pd.Series(counts.ravel(), cells.set_names(["date", "location", "stream"]), name="count")
    table.to_csv("counts.csv")
    at = np.arange(12)
    places = {"location": ids, "lat": 40 + at // 4 / 50, "lon": at % 4 / 50, "population": 9000}
    pd.DataFrame(places).to_csv("places.csv", index=False)


def command(line, status=0):
    printed = io.StringIO()
    with contextlib.redirect_stdout(printed):
        try:
            main(shlex.split(line))
        except SystemExit as stop:
            ended = stop.code or 0
    assert ended == status, line
    return printed.getvalue()


def keys(name, value):
    """Each path of keys in a JSON document, with the kind of value that it leads to."""
    if isinstance(value, dict) and not name.endswith(OPEN_TABLES):
        for key, inner in value.items():
            yield from keys(f"{name}.{key}", inner)
        return
    yield name
    if isinstance(value, list) and not name.endswith(("warnings", "coordinates", "set_aside")):
        for inner in value:
            yield from keys(f"{name}[]", inner)
    elif isinstance(value, bool | int | float | str):
        yield f"{name} is {'number' if type(value) in (int, float) else type(value).__name__}"


def printed_keys(line, name=None, status=0):
    yield from keys(name or line.split()[0], json.loads(command(f"{line} --json", status)))


def files(folder):
    for path in Path(folder).iterdir():
        name = path.as_posix()
        yield name
        if path.suffix.endswith("json"):
            yield from keys(name, json.loads(path.read_text(encoding="utf-8")))
        elif path.suffix in (".csv", ".txt"):
            header = path.read_text(encoding="utf-8-sig").splitlines()[0]
            yield from (f"{name} has {column}" for column in header.replace(",", " ").split())


def parameters(name, function):
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        yield f"{name}({parameter.name})"
        if parameter.kind is parameter.POSITIONAL_OR_KEYWORD:
            yield f"{name}({parameter.name}) is argument {position}"
        if parameter.default is not parameter.empty:
            yield f"{name}({parameter.name}) is optional"


def attributes(value):
    kind = type(value).__name__
    for name in ATTRIBUTES[kind].split():
        found = getattr(value, name)
        yield f"{kind}.{name}"
        if isinstance(found, pd.DataFrame):
            yield from (f"{kind}.{name} has {column}" for column in found.columns)
        elif inspect.ismethod(found):
            yield from parameters(f"{kind}.{name}", found)


def signatures():
    made_by_foci = ("Account", "InputError", "Outbreak", "Result", "Study")
    for name in foci.__all__:
        yield name
        if name not in made_by_foci:
            yield from parameters(name, getattr(foci, name))


def flags():
    for name, subcommand in typer.main.get_command(app).commands.items():
        for parameter in subcommand.params:
            for flag in parameter.opts if parameter.param_type_name == "option" else ():
                kind = "switch" if parameter.is_flag else "value"
                yield f"foci {name} {flag} ({kind}{', required' * parameter.required})"


def library():
    data = foci.read("counts.csv", "places.csv").select(["cough", "nausea"])
    result = foci.scan(data, foci.SubsetSums(max_size=6), on="2025-04-08", workers=1)
    yield f"alarm {result.alarm} in {sorted(result.clusters.locations[0])}"
    yield f"{result.clusters.streams[0]}, of {data.account.cases_used:.0f} cases"
    outbreaks = foci.simulate(data, 2, duration=2, severity=9, start="2025-03-20", end="2025-04-01")
    study = foci.evaluate(data, {"mine": foci.SubsetSums(max_size=3)}, outbreaks)
    foci.write_settings(foci.Circles(replicates=9), "mine.toml")
    settings = foci.read_settings("mine.toml", seed=3)
    parts = data.periods, data.locations, data.account
    for value in (data, *parts, result, outbreaks, outbreaks[0], study, settings):
        yield from attributes(value)
    yield from (f"replay has {column}" for column in foci.replay(data, start="2025-04-07"))
    foci.save(study, "study")
    yield from files("study")
    yield f"plot gives a {type(foci.plot(result)).__name__}"
    yield f"{dataclasses.replace(settings.method, max_size=3).settings()['max_size']} is kept"
    grid = foci.from_grid(np.array([[1, 1], [1, 30]]), expected=1)
    yield f"grid {foci.scan(grid, 'single-rectangle', calibrate=False).clusters.locations[0]}"
    yield f"InputError is a ValueError: {issubclass(foci.InputError, ValueError)}"


def scans():
    yield from printed_keys(f"check {FILES}")
    yield from printed_keys(f"scan {FILES} --out scan")
    yield from files("scan")
    yield from printed_keys(f"scan {FILES} --mask-below 5", "masked")
    yield from printed_keys(f"replay {FILES} --start 2025-04-05 --out replay")
    yield from files("replay")
    Path("few.toml").write_text("max_clusters = 1")
    for method in ("circles", "subset-kulldorff", "rectangles", "bayes-rectangles", "tiling"):
        line = f"scan {FILES} --config few.toml --method {method} --no-calibration"
        yield from printed_keys(line, method)
    command(f"scan {FILES} --max-window 0", status=2)


def monitoring():
    line = f"monitor {FILES} --store new.db --on 2025-04-08 --lag 1 --exit-on-new --out monitor"
    yield from printed_keys(f"{line} --files signals.csv", status=3)
    yield from files("monitor")
    yield from printed_keys("signals --store new.db")
    yield from printed_keys("signals S1 --store new.db --verdict dismissed --note No", "signal")
    yield from (f"signals has {column}" for column in foci.signals("new.db"))


def studies():
    few = "--count 3 --duration 3 --severity 20 --size 2 --start 2025-03-10 --end 2025-04-01"
    yield from printed_keys(f"simulate {FILES} {few} --affects cough --type flu --out past")
    yield from files("past")
    labelled = "past/counts.csv --locations places.csv --outbreaks past/outbreaks.csv"
    yield from printed_keys(f"learn {labelled} --out learned.toml")
    yield f"learned {'flu' in foci.read_settings('learned.toml').method.events}"
    yield from printed_keys(f"evaluate {FILES} {few} --method mbss --max-size 3")


def satscan():
    counts, places = pd.read_csv("counts.csv"), pd.read_csv("places.csv")
    counts[["location", "count", "date"]].to_csv("a.cas", sep=" ", header=False, index=False)
    places[["location", "lat", "lon"]].to_csv("a.geo", sep=" ", header=False, index=False)
    settings = (
        "CaseFile=a.cas CoordinatesFile=a.geo CoordinatesType=1 PrecisionCaseTimes=3 "
        "StartDate=2025/1/1 EndDate=2025/4/10 AnalysisType=4 ModelType=2 TimeAggregationUnits=3 "
        "MaxTemporalSize=7 MaxTemporalSizeInterpretation=1 MonteCarloReps=99"
    )
    Path("a.prm").write_text(settings.replace(" ", "\n"))
    yield from printed_keys("satscan a.prm --out satscan")
    yield from (fact for fact in files("satscan") if "json." not in fact)


PARTS = (signatures, flags, library, scans, monitoring, studies, satscan)


def record(folder):
    """The facts of each part, and a morning routine's settings and store on 2025-04-08."""
    folder.mkdir()
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        write_inputs()
        for part in PARTS:
            facts = "\n".join(sorted(set(part())))
            (folder / f"{part.__name__}.txt").write_text(facts + "\n", encoding="utf-8")
        method = foci.SubsetSums(max_size=6, baseline="regional")
        read = {"locations": "places.csv"}
        foci.write_settings(foci.Settings(method, false_alarm_every=40, read=read), "county.toml")
        for day in ("2025-04-06", "2025-04-08"):
            command(f"monitor counts.csv --config county.toml --store county.db --on {day}")
        foci.record_verdict("county.db", "S1", "confirmed", note="Simulated")
        for name in ("county.toml", "county.db"):
            shutil.copy(name, folder)


if __name__ == "__main__":
    record(Path(sys.argv[1]).absolute())
