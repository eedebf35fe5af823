import os
from dataclasses import dataclass
from pathlib import Path

import pytest

from foci.cli.app import main


def pytest_make_parametrize_id(val, argname):
    """Name bytes by their argument. Parallel workers must agree on every test's name, and the
    bytes of an archive or a workbook hold the time at which it was made."""
    return argname if isinstance(val, bytes) else None


@pytest.fixture(scope="session")
def real_data():
    """The folder of reference data, which is not part of the project."""
    folder = os.environ.get("FOCI_DATA")
    if not folder:
        pytest.skip("FOCI_DATA does not name the folder of reference data")
    assert Path(folder).is_dir(), f"FOCI_DATA={folder} is not a folder"
    return Path(folder)


@dataclass
class Finished:
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capsys):
    """Run `foci` in this process."""

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Finished(stop.value.code or 0, *capsys.readouterr())

    return run
