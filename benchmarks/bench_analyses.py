"""`foci run` on montgomery-ems: its 8 streams under 5 settings, beside one stream alone."""

import os
import sys
import tempfile
from pathlib import Path

import tomli_w

from benchmarks.harness import Ratio
from benchmarks.processes import FOCI, run

DAYS = {"a new store": "2016-08-22", "the next day": "2016-08-23"}


def measure():
    if not os.environ.get("FOCI_DATA"):
        print("analyses: skipped, since FOCI_DATA is not set", file=sys.stderr)
        return
    data = Path(os.environ["FOCI_DATA"]).absolute() / "montgomery-ems"
    read = {name: str(data / f"{name}.csv") for name in ("counts", "locations")}
    one = {"streams": ["respiratory"]}
    forty = {"analyses": {f"{n}": {"by": "stream", "max_size": n} for n in (10, 15, 20, 25, 30)}}
    for label, output in (("with all files", {"out": "today"}), ("without files", {})):
        alone, many = (_least({"read": read, **output, **each}) for each in (one, forty))
        for day, top, bottom in zip(DAYS, many, alone, strict=True):
            yield Ratio(f"40 analyses / 1, {day}, {label} (CPU)", top, bottom, at_most=5)


def _least(settings):
    times = []
    for _ in range(2):  # the first may compile
        with tempfile.TemporaryDirectory() as folder:
            file = Path(folder, "run.toml")
            file.write_text(tomli_w.dumps({"store": "run.db", **settings}))
            times.append([run([*FOCI, "run", file, "--on", day]).cpu for day in DAYS.values()])
    return [min(each) for each in zip(*times, strict=True)]
