"""`foci serve` with 5,000 signals in its store: one user, and then five during a morning run.

The signals are copies of those of the demo's simulated county. Times are by the clock.
"""

import json
import re
import sqlite3
import subprocess
import tempfile
import time
import urllib.error
import urllib.request
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path
from statistics import median
from urllib.parse import urlencode

import foci
from benchmarks.harness import Ratio
from benchmarks.processes import FOCI
from foci.monitoring.records import tables
from foci.web.tasks import write_demo

SIGNALS, LISTED, USERS = 5_000, 200, 5
SETTINGS = """\
store = "foci.db"
out = "today"
by = "stream"
[read]
counts = "visits.csv"
locations = "areas.geojson"
"""


def measure():
    with tempfile.TemporaryDirectory() as name:
        file = _prepared(Path(name))
        command = [*FOCI, "serve", file, "--port", "0", "--user-header", "X-User"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
            try:
                address = next(line.strip() for line in server.stdout if "http://" in line)
                yield from _alone(User(address, "alone"))
                yield from _together([User(address, f"user {n}") for n in range(USERS)], file)
            finally:
                server.terminate()


def _prepared(folder):
    """The store stands at the day before the export's last. Today lists `LISTED` of the copies."""
    write_demo(folder / "visits.csv", folder / "areas.geojson")
    file, store = folder / "foci.toml", folder / "foci.db"
    file.write_text(SETTINGS)
    for day in ("2025-03-01", "2025-06-10", "2025-06-29"):
        foci.run(file, on=day, files=["result.json"])
    found = foci.signals(store)
    ended = list(found["id"][found["status"] == "ended"])
    with closing(sqlite3.connect(store)) as db, db:
        for number in range(len(found) + 1, SIGNALS + 1):
            old, new = ended[number % len(ended)], f"S{number}"
            for table in ("signals", "sightings", "excesses", "summaries"):
                key = "id" if table == "signals" else "signal"
                for _, *row in db.execute(
                    f"SELECT * FROM {table} WHERE {key} = ?", [old]
                ).fetchall():
                    if table == "summaries":
                        row = [json.dumps(json.loads(row[0]) | {"id": new})]
                    db.execute(f"INSERT INTO {table} VALUES (?{', ?' * len(row)})", [new, *row])
            verdict = "investigating" if number > SIGNALS - LISTED else "dismissed"
            db.execute(
                "INSERT INTO verdicts (signal, recorded_at, verdict) VALUES (?, '2025-06-29', ?)",
                [new, verdict],
            )
    return file


class User:
    def __init__(self, address, name):
        self.address, self.name = address, name
        self.waits, self.saved = {}, []
        self._opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))

    def ask(self, what, path, **form):
        headers = {"X-User": self.name, "Origin": self.address.rstrip("/")}
        body = urlencode(form).encode() if form else None
        began = time.perf_counter()
        with self._opener.open(urllib.request.Request(self.address + path, body, headers)) as page:
            text = page.read().decode()
        self.waits.setdefault(what, []).append(time.perf_counter() - began)
        return text

    def triage(self, signal):
        """If a colleague gets in first, she is told so, and nothing is saved."""
        self.ask("the list", "")
        page = self.ask("a signal's page", f"signals/{signal}")
        version = re.search(r'name="version" value="(\d+)"', page)[1]
        note = f"{self.name}, note {len(self.saved)}"
        try:
            self.ask(
                "saving", f"signals/{signal}", version=version, verdict="investigating", note=note
            )
            self.saved.append(note)
        except urllib.error.HTTPError as error:
            if error.code != 409:
                raise


def _alone(user):
    user.ask("the list, at first", "")
    for _ in range(7):
        user.triage(f"S{SIGNALS}")
        user.ask("a signal's map", f"signals/S{SIGNALS}/map")
        user.ask("the past", "past")
    for what, waits in user.waits.items():
        yield Ratio(f"Serve, one user: {what} / a second", median(waits), 1, at_most=1)


def _together(users, file):
    """They share three signals, and each rests for a second after a verdict."""
    with subprocess.Popen(
        [*FOCI, "run", file], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    ) as run:

        def work(user):
            while run.poll() is None:
                user.triage(f"S{SIGNALS - len(user.saved) % 3}")
                time.sleep(1)

        with ThreadPoolExecutor(len(users)) as pool:
            list(pool.map(work, users))
    assert run.returncode == 0
    for what in ("the list", "a signal's page", "saving"):
        waits = [wait for user in users for wait in user.waits[what]]
        yield Ratio(f"Serve, five users in a run: {what} / a second", median(waits), 1, at_most=1)
    saved = {note for user in users for note in user.saved}
    kept = saved & set(tables(file.with_name("foci.db")).verdicts["note"])
    yield Ratio(
        "Serve, five users in a run: kept / saved", len(kept), len(saved), 1, unit="verdicts"
    )
