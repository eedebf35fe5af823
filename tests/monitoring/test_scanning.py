"""The monitor with each method, on simulated counts."""

from dataclasses import replace

import numpy as np
import pytest

import foci
from foci.scans.catalogue import METHODS, make_method
from tests.builders import counts_of, quiet, with_cases
from tests.monitoring.monitored import EVERY, day, run

DATA = with_cases(quiet(70, 12), 30, [3], slice(60, 62))


def method_named(name):
    method = make_method(name, {"max_window": 2, "baseline": "mean"})
    return replace(method, replicates=9) if hasattr(method, "replicates") else method


@pytest.mark.parametrize(
    "method",
    [*map(method_named, METHODS), foci.Circles(score="permutation", replicates=0)],
    ids=lambda method: method.name,
)
def test_an_outbreak_keeps_one_id_and_the_threshold_is_that_of_a_scan(tmp_path, method):
    store = tmp_path / "store.db"
    run(DATA, store, 58, method)
    rows = run(DATA, store, 60, method).signals.itertuples()
    (found,) = [row for row in rows if "L0003" in row.locations and row.last_seen == day(60)]
    foci.record_verdict(store, found.id, "confirmed")
    ongoing = run(DATA, store, 61, method).signals.set_index("id").loc[found.id]
    assert (ongoing["status"], ongoing["cases_added"] >= 30) == ("ongoing", True)

    last = run(DATA, store, 69, method)
    assert last.to_json() == run(DATA, store, 69, method).to_json()
    assert last.history.equals(foci.scan(last.data, method, false_alarm_every=EVERY).history)


def test_a_retrospective_scan_is_refused(tmp_path):
    with pytest.raises(foci.InputError, match="retrospective"):
        run(DATA, tmp_path / "store.db", method=foci.Circles(analysis="retrospective"))


def test_an_export_of_one_day_with_its_own_baselines_is_followed(tmp_path):
    values = np.full((5, 12, 1), 2.0)
    values[1:3, 4] = 30
    data = counts_of(values, expected=np.full(values.shape, 2.0))
    store, method = tmp_path / "store.db", foci.SubsetSums(max_window=1, baseline="expected")
    results = [run(data.span(start, start + 1), store, method=method) for start in range(5)]
    statuses = [status for result in results for status in result.signals["status"]]
    assert statuses == ["new", "ongoing", "ongoing", "ended"]
    assert results[-1].signals.loc[0, ["end", "cases"]].tolist() == [day(2), 60]
    assert not any("not scanned" in warning for warning in results[-1].warnings)
