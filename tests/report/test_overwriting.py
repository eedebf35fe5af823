import shutil
import sys
from dataclasses import replace

import numpy as np
import pytest

import foci
from tests.builders import counts_of, write_inputs
from tests.report.results import METHOD, county, hostile

TABLES_AND_MAPS = "clusters.csv,locations.csv,signals.csv,map.geojson,clusters.geojson"
COMMANDS = ["scan", "monitor"]


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture
def command(cli, tmp_path):
    """Run a command on inputs in a folder of their own."""
    (tmp_path / "in").mkdir()
    inputs = write_inputs(county(), tmp_path / "in")
    config = foci.write_settings(METHOD, tmp_path / "foci.toml")

    def run(name, *more):
        store = ["--store", tmp_path / "foci.db"] if name == "monitor" else []
        return cli(name, *inputs, "--config", config, *store, *more)

    return run


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("locations.csv", b"GEOID,INTPTLAT,INTPTLONG\n02130,42,-71\n"),
        ("locations.csv", b"ZIP centroids\nlocation,lat,lon\n"),
        ("locations.csv", "location,lat,lon\n".encode("utf-16")),
        ("clusters.csv", b"location,start,end\n"),
        ("map.geojson", b'{"type":"FeatureCollection","features":[\n{"type":"Feature"}\n]}'),
        ("clusters.geojson", b'{"type": "FeatureCollection", "features": []}'),
    ],
)
def test_a_file_that_foci_did_not_write_is_not_replaced(alarm, tmp_path, name, content):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(foci.InputError, match=r"does not look like .* another folder"):
        foci.save(alarm, tmp_path)
    assert contents(tmp_path) == {name: content}


def test_focis_own_files_are_replaced(tmp_path):
    on_a_plane = replace(counts_of(np.zeros((3, 4, 1))), expected=np.ones((3, 4, 1)))
    nothing = foci.scan(on_a_plane, foci.SubsetSums(max_window=1), calibrate=False)
    assert nothing.clusters.empty
    monitored = foci.monitor(county(), tmp_path / "foci.db", METHOD)
    for result in (nothing, hostile(), monitored):
        for mask_below in (None, 5, None):
            paths = foci.save(result, tmp_path, files=TABLES_AND_MAPS, mask_below=mask_below)
    assert len(paths) == 5


@pytest.mark.parametrize("name", COMMANDS)
def test_a_result_that_is_also_an_input_is_refused_before_the_work(command, alarm, tmp_path, name):
    out = tmp_path / "out"
    (shapes,) = foci.save(alarm, out, files="map.geojson")
    before = contents(out)
    done = command(name, "--shapes", out / ".." / "out" / shapes.name, "--out", out)
    assert (done.status, done.out) == (2, "")
    assert "map.geojson is an input" in done.err
    (out / "summary.eml").unlink(missing_ok=True)  # a monitor mails its failures
    assert contents(out) == before
    assert not (tmp_path / "foci.db").exists()


def test_a_replay_does_not_replace_an_input(command, tmp_path):
    places = shutil.copy(tmp_path / "in" / "locations.csv", tmp_path / "replay.csv")
    done = command("replay", "--locations", places, "--out", tmp_path)
    assert done.status == 2
    assert "replay.csv is an input" in done.err


@pytest.mark.parametrize("name", COMMANDS)
def test_the_files_are_written_before_anything_is_printed(command, tmp_path, monkeypatch, name):
    saved, write = [], sys.stdout.write

    def watch(text):
        if text:
            saved.append((tmp_path / "out" / "result.json").exists())
        return write(text)

    monkeypatch.setattr(sys.stdout, "write", watch)
    assert command(name, "--out", tmp_path / "out", "--files", "result.json").status == 0
    assert set(saved) == {True}


def test_an_alarm_is_printed_even_if_it_cannot_be_saved(command, tmp_path):
    (tmp_path / "out").write_text("a file, not a folder")
    done = command("scan", "--out", tmp_path / "out", "--files", "clusters.csv")
    assert done.status == 2
    assert done.out.startswith("ALARM")
    assert "Cannot write" in done.err
