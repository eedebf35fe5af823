"""Case lists and comparisons from Python, on a simulated line list."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import foci
from tests.cli.test_cases import visits
from tests.monitoring.monitored import day

PLACES = pd.DataFrame({"location": [f"0{n}" for n in range(8)], "x": range(8), "y": 0})


@pytest.fixture
def frame():
    return visits(np.random.default_rng(0)).drop(columns="reported")


def read(source):
    return foci.read(source, PLACES, line_list=True)


def test_a_scan_lists_and_compares_the_rows_of_a_frame(frame):
    data = read(frame).select("cough").until(day(60))
    result = foci.scan(data, calibrate=False, case_list=["record"], compare="group")
    first = result.clusters.iloc[0]
    own = frame[frame["location"].isin(first["locations"]) & (frame["stream"] == "cough")]
    own = own[own["date"].between(first["start"], first["end"])]
    assert len(own) == first["observed"]
    assert sorted(result.cases.query("cluster == 1")["record"]) == sorted(own["record"])
    groups = result.comparison.query("cluster == 1 and observed > 0").set_index("value")
    assert groups["observed"].to_dict() == own["group"].value_counts().to_dict()
    assert "P0" not in result.to_json()


def test_the_monitor_marks_the_new_rows(frame, tmp_path):
    store, options = tmp_path / "s.db", {"case_list": "record", "false_alarm_every": 10}
    before = foci.monitor(read(frame), store, on=day(60), **options).cases.query("signal == 'S1'")
    after = foci.monitor(read(frame), store, **options).cases.query("signal == 'S1'")
    assert set(after["new"]) == {True, False}
    assert (after["new"] != after["record"].isin(before["record"])).all()


def test_an_input_that_has_changed_is_refused(frame, tmp_path):
    frame.to_csv(tmp_path / "visits.csv", index=False)
    data = read(tmp_path / "visits.csv")
    frame[1:].to_csv(tmp_path / "visits.csv", index=False)
    with pytest.raises(foci.InputError, match=r"has changed.*again"):
        foci.scan(data, case_list=["record"])


def test_no_row_is_pickled_and_altered_counts_have_none(frame):
    data = read(frame)
    packed = pickle.dumps(foci.scan(data, calibrate=False).data)
    assert frame["record"].iloc[0].encode() not in packed
    more = data.values + 1
    for other in (pickle.loads(packed), replace(data, values=more), data.with_values(more)):
        with pytest.raises(foci.InputError, match="need the rows of the input"):
            foci.scan(other, compare=["group"])


@pytest.mark.parametrize(("columns", "words"), [(["recrod"], "record"), (3, "a list of names")])
def test_bad_columns(frame, columns, words):
    with pytest.raises(foci.InputError, match=words):
        foci.scan(read(frame), case_list=columns)


def test_changed_dates_of_report_are_refused_too():
    frame = visits(np.random.default_rng(0))
    data = foci.read(frame, PLACES, line_list=True, columns={"report": "reported"})
    assert len(foci.scan(data, on=day(61), calibrate=False, case_list="record").cases)
    early = frame["date"] < day(30)
    frame.loc[early, "reported"] = frame.loc[early, "date"]
    with pytest.raises(foci.InputError, match="has changed"):
        foci.scan(data, case_list="record")
