"""A small simulated town with two outbreaks, and ways to serve it."""

import re
import threading
from contextlib import contextmanager
from html import unescape

import numpy as np
import pandas as pd

from foci.web.app import create_app
from foci.web.guards import Guard
from foci.web.server import Server
from foci.web.workspace import Workspace

DAYS = pd.date_range("2024-01-01", periods=70)
LAST = "2024-03-10"
HOSTILE = "<img src=x onerror=alert(1)>'\"</script>"
NAMES = [f"Ward {letter}" for letter in "ABCDEFGHIJKLMNO"] + [HOSTILE]
SETTINGS = """\
store = "town.db"
out = "today"
files = ["report.html", "cases.csv"]
by = "stream"
min_cases = 25
case_list = ["visit", "date", "location"]

[read]
counts = "visits.csv"
locations = "wards.csv"
"""


def visits():
    """Cough rises in Ward A, and fever more steeply in the last ward, on the last two days."""
    counts = np.random.default_rng(3).poisson(1.0, (len(DAYS), len(NAMES), 2))
    counts[-2:, 0, 0] += 16
    counts[-2:, -1, 1] += 40
    day, ward, stream = np.indices(counts.shape).reshape(3, -1).repeat(counts.ravel(), 1)
    return pd.DataFrame(
        {
            "visit": [f"patient-{number}" for number in range(len(day))],
            "date": DAYS[day],
            "location": [f"W{at:02}" for at in ward],
            "stream": np.array(["cough", "fever"])[stream],
        }
    )


def write_town(folder):
    visits().to_csv(folder / "visits.csv", index=False)
    at = np.arange(len(NAMES))
    wards = {"location": [f"W{n:02}" for n in at], "name": NAMES, "x": at % 4, "y": at // 4}
    pd.DataFrame(wards).to_csv(folder / "wards.csv", index=False)
    (folder / "foci.toml").write_text(SETTINGS)


def add_setting(folder, line):
    file = folder / "foci.toml"
    file.write_text(f"{line}\n{file.read_text()}")


def text(response):
    """What a page says, without its markup."""
    return " ".join(unescape(re.sub(r"<[^>]*>", " ", response.text)).split())


class Client:
    """Asks as a browser on one of foci's pages does, without a socket."""

    def __init__(self, folder, jobs, guard=None, **headers):
        self.guard, self._jobs = guard or Guard(), jobs
        self.app = create_app(Workspace(folder / "foci.toml"), self.guard, jobs)
        self.raw = self.app.test_client()
        self.headers = {"Origin": "http://localhost", **headers}
        self.raw.get(f"/?secret={self.guard.secret}")

    def get(self, address):
        """Once its work is done."""
        response = self.raw.get(address, headers=self.headers, follow_redirects=True)
        if found := re.search(r'data-work="/work/(\w+)"', response.text):
            assert self._jobs.with_id(found[1]).finished.wait(300)
            return self.get(response.request.full_path.rstrip("?"))
        return response

    def post(self, address, **data):
        return self.raw.post(address, data=data, headers=self.headers)


@contextmanager
def serving(file, jobs, guard=None):
    server = Server(file, 0, guard or Guard(), jobs)
    thread = threading.Thread(target=server.run)
    thread.start()
    try:
        yield server
    finally:
        server.stop()
        thread.join()
