import os
import signal
import socket
import threading
import time

import pandas as pd
import pytest
from distributed import Client, LocalCluster

import foci
from foci.support import cluster
from foci.support.executor import Executor
from foci.support.workers import open_executor
from tests.builders import quiet, with_cases, write_inputs


def add(shared, item):
    return shared + item


def refuse(shared, item):
    raise foci.InputError("no good")


class Counted:
    """Notes in a folder each time that a process unpickles it."""

    def __init__(self, folder):
        self.folder = folder

    def __setstate__(self, state):
        self.__dict__.update(state)
        with (self.folder / str(os.getpid())).open("a") as log:
            log.write("x")


def slow_pid(shared, item):
    time.sleep(0.03)
    return os.getpid()


def score_or_die(shared, period):
    scanner, flag = shared
    if period == 60 and not flag.exists():
        flag.touch()
        os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))
    return scanner.scores([period])[0]


def on_loopback(workers):
    return LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
    )


@pytest.fixture(scope="module")
def client():
    with on_loopback(2) as local, Client(local, set_as_default=False) as connected:
        yield connected


@pytest.mark.parametrize("workers", [1, 3])
def test_answers_keep_their_order_and_errors_come_through(workers):
    assert Executor(workers).map(add, 10, range(50)) == list(range(10, 60))
    with pytest.raises(foci.InputError, match="no good"):
        Executor(workers).map(refuse, None, range(5))


def test_an_error_cancels_the_tasks_that_wait():
    started, release = [], threading.Event()

    def task(shared, item):
        started.append(item)
        return release.wait(10) if item else 1 / 0

    with pytest.raises(ZeroDivisionError):
        Executor(2).map(task, None, range(100))
    release.set()
    assert len(started) <= 3


def test_a_cluster_gives_the_results_of_threads(client):
    data = with_cases(quiet(), 6, [1, 2])
    address = client.scheduler.address
    pd.testing.assert_frame_equal(
        foci.replay(data), foci.replay(data, scheduler=address), check_exact=True
    )
    for method, on in [("gfss", None), ("gfss", "2024-02-01"), ("circles", None)]:
        here = foci.scan(data, method, on=on)
        assert here.to_dict() == foci.scan(data, method, on=on, scheduler=client).to_dict()
    outbreaks = foci.simulate(data, 8)
    studies = [foci.evaluate(data, {"g": "gfss"}, outbreaks, scheduler=s) for s in (None, client)]
    pd.testing.assert_frame_equal(*(study.summary for study in studies), check_exact=True)


def test_each_worker_gets_the_data_once_and_errors_come_through(client, tmp_path):
    with open_executor(scheduler=client) as executor:
        pids = set(executor.map(slow_pid, Counted(tmp_path), range(20)))
        with pytest.raises(foci.InputError, match="no good"):
            executor.map(refuse, None, range(5))
    assert os.getpid() not in pids
    assert {int(log.name): log.read_text() for log in tmp_path.iterdir()} == dict.fromkeys(
        pids, "x"
    )


def test_a_worker_killed_midway_changes_nothing(client, tmp_path):
    scanner, periods = foci.SubsetSums().bind(quiet()), range(30, 90)
    with open_executor(scheduler=client) as executor:
        scores = executor.map(score_or_die, (scanner, tmp_path / "killed"), periods)
    assert (tmp_path / "killed").exists()
    assert scores == scanner.scores(periods).tolist()


def test_an_unreachable_scheduler_is_a_clear_error(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as reserved:  # our own port, which nothing listens on
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        done = cli("scan", *write_inputs(quiet(), tmp_path), "--scheduler", address)
    assert done.status == 2
    assert f"Cannot reach a Dask scheduler at {address}" in done.err


def test_a_cluster_without_workers_is_a_clear_error(monkeypatch):
    monkeypatch.setattr(cluster, "_WORKER_SECONDS", 0.2)
    with (
        on_loopback(0) as empty,
        pytest.raises(foci.InputError, match="no worker"),
    ):
        foci.replay(quiet(), scheduler=empty.scheduler_address)
