"""Case lists and comparisons, on simulated line lists."""

import json

import numpy as np
import pandas as pd
import pytest

from tests.monitoring.monitored import day


def visits(rng, days=62):
    """Two streams in 8 places, with an outbreak among children in the last two days."""
    usual = 24 * days
    when = np.r_[rng.integers(0, days, usual), rng.integers(days - 2, days, 40)]
    frame = pd.DataFrame(
        {
            "record": [f"P{number:06}" for number in rng.permutation(len(when))],
            "date": [day(int(offset)) for offset in when],
            "location": [f"0{n}" for n in np.r_[rng.integers(0, 8, usual), rng.integers(3, 5, 40)]],
            "stream": [*rng.choice(["cough", "fever"], usual), *["cough"] * 40],
            "group": [
                *rng.choice(["child", "adult", ""], usual, p=[0.2, 0.7, 0.1]),
                *["child"] * 40,
            ],
            "reported": [day(int(offset)) for offset in when + rng.geometric(0.7, len(when)) - 1],
        }
    )
    return frame.sample(frac=1, random_state=0)


@pytest.fixture
def command(cli, tmp_path):
    places = pd.DataFrame({"location": [f"0{n}" for n in range(8)], "x": range(8), "y": 0})
    places.to_csv(tmp_path / "places.csv", index=False)
    config = tmp_path / "s.toml"
    config.write_text('max_size = 3\nbaseline = "mean"\nbaseline_length = 14')

    def run(name, frame, *more):
        frame.to_csv(tmp_path / "visits.csv", index=False)
        store = ["--store", tmp_path / "s.db"] * (name == "monitor")
        inputs = [tmp_path / "visits.csv", "--locations", tmp_path / "places.csv", "--line-list"]
        rest = ["--config", config, "--false-alarm-every", 10, "--out", tmp_path / "out", "--json"]
        done = cli(name, *inputs, *store, *rest, *more)
        assert done.status == 0, done.err
        return json.loads(done.out)

    return run


def listed(tmp_path):
    return pd.read_csv(tmp_path / "out/cases.csv", dtype={"location": str})


@pytest.mark.parametrize("seed", range(8))
def test_a_clusters_list_has_exactly_its_observed_count(command, tmp_path, seed):
    rng = np.random.default_rng(seed)
    frame = visits(rng)
    frame.loc[frame.index[:5], "location"] = "unknown"
    if seed % 6 in (0, 3):  # the default method, on its default baseline
        (tmp_path / "s.toml").write_text("")
    options = [
        *("--method", ["gfss", "circles", "subset-aggregation"][seed % 3]),
        *("--max-window", rng.integers(1, 5), "--on", day(int(rng.integers(58, 62)))),
        *["--column", "report=reported"] * (seed % 2),
        *["--streams", "cough"] * (seed % 4 == 0),
        *(
            "--files",
            "cases.csv",
            "--case-list",
            "record,date,location,stream",
            "--compare",
            "group",
        ),
    ]
    document = command("scan", frame if seed % 2 else frame.drop(columns="reported"), *options)
    table, comparison = listed(tmp_path), pd.DataFrame(document["comparison"])
    assert document["clusters"]
    for rank, cluster in enumerate(document["clusters"], start=1):
        own = table[table["cluster"] == rank]
        assert own["record"].nunique() == len(own) == cluster["observed"]
        assert set(own["location"]) <= set(cluster["locations"])
        assert set(own["stream"]) <= set(cluster["streams"])
        assert own["date"].between(cluster["start"], cluster["end"]).all()
        assert comparison["observed"][comparison["cluster"] == rank].sum() == cluster["observed"]


def test_the_comparison_counts_the_same_places_before_the_cluster(command):
    frame = visits(np.random.default_rng(0)).drop(columns="reported")
    document = command("scan", frame, "--compare", "group", "--files", "result.json")
    cluster = document["clusters"][0]
    before = frame[
        frame["location"].isin(cluster["locations"])
        & frame["stream"].isin(cluster["streams"])
        & (frame["date"].astype(str) < cluster["start"])
    ]
    rows = {row["value"]: row for row in document["comparison"] if row["cluster"] == 1}
    assert {value: row["usual"] for value, row in rows.items()} == dict(
        before["group"].value_counts()
    )
    assert rows["child"]["share"] > 0.7 > 0.3 > rows["child"]["usual_share"]


@pytest.mark.parametrize("listed_before", [True, False])
def test_only_rows_that_no_run_has_listed_are_new(command, tmp_path, listed_before):
    frame = visits(np.random.default_rng(1)).drop(columns="reported")
    late = frame[
        (frame["date"] == day(60)) & (frame["location"] == "03") & (frame["stream"] == "cough")
    ]
    first = frame[frame["date"] <= day(60)].drop(late.index[: 2 * listed_before])
    command("monitor", first, "--case-list", "record" if listed_before else "record,group")
    before = listed(tmp_path).query("signal == 'S1'")
    assert len(before)
    assert before["new"].all()
    for _ in range(2):
        command("monitor", frame[::-1], "--case-list", "record")
        now = listed(tmp_path).query("signal == 'S1'")
        assert set(now["record"][now["new"]]) == set(now["record"]) - set(before["record"])
        assert set(late["record"]) <= set(now["record"])


def test_an_open_signal_without_an_alarm_has_its_latest_cases_listed(command, tmp_path):
    frame = visits(np.random.default_rng(1)).drop(columns="reported")
    usual = frame[frame["date"] == day(50)].assign(date=day(62), record=lambda f: "N" + f["record"])
    options = "--case-list", "record", "--max-window", 1
    command("monitor", frame, *options)
    document = command("monitor", pd.concat([frame, usual]), *options)
    (signal,) = document["signals"]
    own = usual[usual["location"].isin(signal["locations"]) & (usual["stream"] == "cough")]
    table = listed(tmp_path).query("signal == 'S1'")
    assert not document["alarm"]
    assert sorted(table["record"]) == sorted(own["record"])
    assert len(table) == signal["cases_after"] > 0
    assert table["new"].all()
    assert table["cluster"].isna().all()


def test_the_rows_go_to_their_own_file_only_and_never_under_masking(command, tmp_path):
    frame = visits(np.random.default_rng(1)).drop(columns="reported")

    def holders(*more):
        printed = json.dumps(command("monitor", frame, "--case-list", "record", *more))
        assert "P00" not in printed
        files = [*tmp_path.glob("out/*"), tmp_path / "s.db"]
        records = [record.encode() for record in frame["record"][frame["date"] == day(61)]]
        return [path.name for path in files if any(r in path.read_bytes() for r in records)]

    assert holders() == ["cases.csv"]
    assert holders("--mask-below", 5) == []
