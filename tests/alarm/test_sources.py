from dataclasses import replace

import numpy as np
import pytest

from foci.alarm.diagnostics import with_shares, with_sources
from foci.data.reports import Sources
from foci.scans.findings import Cluster, Findings
from foci.scans.method import Window
from tests.builders import counts_of

DAYS = np.arange(90)


def explained(general, other, expected):
    """A cluster of the last three days in the one place, to which two sources send cases."""
    cases = np.stack(np.broadcast_arrays(general, other, DAYS)[:2])
    source, period = np.nonzero(cases)
    cell = {"period": period, "location": period * 0, "stream": period * 0}
    sources = Sources(names=("General", "Mercy"), source=source, cases=cases[cases > 0], **cell)
    data = counts_of(cases.sum(axis=0)[:, None, None], sources=sources)
    cluster = Cluster(np.array([0]), np.array([0]), 87, 89, cases[:, 87:].sum(), expected, 9.0)
    return with_sources(data, Findings(9.0, [cluster]))


def test_a_new_source_is_named_with_its_cases():
    found = explained(6, 11 * (DAYS >= 87), 18)
    assert found.clusters[0].details["sources"] == ["Mercy"]
    (warning,) = found.warnings
    assert "Mercy first appears on 2024-03-28. It supplies 33 cases of the 51" in warning
    assert "Mercy" in warning.masked()
    assert "33" not in warning.masked()


def test_a_source_that_is_back_is_named_with_its_silence():
    (warning,) = explained(6, 11 * ((DAYS < 50) | (DAYS >= 86)), 24).warnings
    assert "Mercy is back on 2024-03-27, after 36 days" in warning


@pytest.mark.parametrize(
    ("general", "other"),
    [
        (6, 2 + 11 * (DAYS >= 87)),  # it has always reported
        (6, (DAYS % 7 < 3) + 11 * (DAYS >= 87)),  # it is silent for some days of each week
        (6, (DAYS % 20 == 0) + 11 * (DAYS >= 87)),  # it seldom has a case
        (6 + 11 * (DAYS >= 87), 1 * (DAYS >= 87)),  # it is new, but the excess is not its own
        (6, 2 * (DAYS >= 30) + 11 * (DAYS >= 87)),  # it joined long ago
    ],
)
def test_a_real_rise_is_not_put_down_to_a_source(general, other):
    found = explained(general, other, 20)
    assert (found.clusters[0].details["sources"], found.warnings) == ([], [])


def test_shares_count_common_visits_once_and_leave_out_cells_that_were_not_scanned():
    values = np.full((5, 3, 2), 10.0)
    values[4, 1] = np.nan
    data = counts_of(values, denominator=np.full(values.shape, 100.0))
    window = Window(4, values[2:], np.full((3, 3, 2), 5.0))
    findings = Findings(1.0, [Cluster(np.arange(2), np.arange(2), 3, 4, 60.0, 30.0, 1.0)])
    details = with_shares(data, window, findings).clusters[0].details
    assert details == {"denominator": 300, "share": 0.2, "expected_share": 0.1}
    separate = replace(data, denominator=data.denominator * [1, 3])
    assert with_shares(separate, window, findings).clusters[0].details["denominator"] == 1200
