"""Small simulated results for the tests of reports."""

import email
import email.policy
import json
import re
from dataclasses import replace

import numpy as np
import shapely

import foci
from tests.builders import counts_of

METHOD = foci.SubsetSums(baseline="mean", max_window=3, max_size=6)
HOSTILE = (
    "</script><script>window.hacked=1</script>",
    '<img src=x onerror="window.hacked=1">',
    "<!-- {{ 7*7 }} $\\frac{ & \u2028\x1b 東京",
)


def squares(side=5, names=None, without=()):
    """Square areas a tenth of a degree wide, in rows from the south-west."""
    row, column = np.divmod(np.arange(side * side), side)
    west, south = -80 + column / 10, 40 + row / 10
    shapes = shapely.box(west, south, west + 0.1, south + 0.1)
    shapes[list(without)] = None
    return foci.Locations(
        [f"Z{place:02}" for place in range(side * side)],
        np.stack([west, south], axis=1) + 0.05,
        geographic=True,
        names=names,
        shapes=shapes,
    )


def county(locations=None, cases=12, rate=2.0, seed=0, **time):
    """Outbreaks in the last two periods: of s0 in areas 11 and 12, and of s1 in area 24."""
    locations = locations or squares()
    values = np.random.default_rng(seed).poisson(rate, (70, len(locations), 2))
    values[-2:, [11, 12], 0] += cases
    values[-2:, 24, 1] += cases
    return counts_of(values, locations, **time)


def hostile():
    """A result whose every name, stream, warning and source is an attack."""
    names = [HOSTILE[place % 3] for place in range(25)]
    data = replace(
        county(squares(names=names, without=[0])),
        streams=HOSTILE[:2],
        warnings=HOSTILE,
        source={HOSTILE[0]: HOSTILE[1]},
    )
    return foci.scan(data, METHOD)


def embedded(page):
    """The data in the text of a report.html, with the latest clusters' charts at the top."""
    data = json.loads(re.search(r'id="data">(.*?)</script>', page)[1])
    frame = data["frames"][-1]
    charts = (cluster["chart"] for cluster in frame["clusters"])
    return {**data, "clusters": [chart and {**chart, "times": frame["times"]} for chart in charts]}


def words(page):
    """The text of a report.html, without its scripts and tags."""
    return " ".join(
        re.sub(r"<[^>]*>", " ", page.partition("<main>")[2].partition("</main>")[0]).split()
    )


def mail(folder):
    message = email.message_from_bytes(
        (folder / "summary.eml").read_bytes(), policy=email.policy.default
    )
    assert not message.defects
    return message, " ".join(message.get_body("plain").get_content().split())


def page(folder, name="report.html"):
    return words((folder / name).read_text("utf-8"))
