import shutil
from contextlib import closing

import pytest

import foci
from foci.web.context import RUN
from foci.web.jobs import Jobs
from tests.report.conftest import browser  # noqa: F401
from tests.web.town import Client, write_town


@pytest.fixture(scope="session")
def shared_jobs():
    with closing(Jobs()) as jobs:
        yield jobs


@pytest.fixture
def jobs(shared_jobs):
    """All tests share one worker, which spares its imports."""
    yield shared_jobs
    if run := shared_jobs.get(RUN):
        run.finished.wait()
        shared_jobs.forget(run)


@pytest.fixture(scope="session")
def first_morning(tmp_path_factory):
    folder = tmp_path_factory.mktemp("town")
    write_town(folder)
    foci.run(folder / "foci.toml")
    found = foci.signals(folder / "town.db")
    assert found[["id", "analysis"]].to_numpy().tolist() == [["S1", "cough"], ["S2", "fever"]]
    return folder


@pytest.fixture
def town(first_morning, tmp_path):
    return shutil.copytree(first_morning, tmp_path / "town")


@pytest.fixture
def client(town, jobs):
    return Client(town, jobs)
