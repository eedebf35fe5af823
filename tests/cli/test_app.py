import errno
import io
import os
import sys
from types import SimpleNamespace

import pytest
import typer

from foci.cli.app import app, main
from foci.support.files import as_path
from tests.builders import quiet, write_inputs


@pytest.mark.parametrize("command", ["", *typer.main.get_command(app).commands])
def test_help_shows_no_type_beside_a_flag(command, cli):
    done = cli(*command.split(), "--help")
    assert "Show this message" in done.out
    assert "<bool>" not in done.out


class ClosedPipe(io.StringIO):
    def __init__(self, code):
        super().__init__()
        self.code = code

    def flush(self):
        raise OSError(self.code, os.strerror(self.code))


@pytest.mark.parametrize("code", [errno.EPIPE, errno.EINVAL], ids=["posix", "windows"])
def test_a_closed_pipe_is_no_fault(code, cli, monkeypatch):
    monkeypatch.setattr(sys, "stdout", ClosedPipe(code))
    done = cli("--version")
    assert (done.status, done.err) == (0, "")


def test_another_invalid_argument_is_a_fault(cli, monkeypatch):
    def fail(name):
        raise OSError(errno.EINVAL, "Invalid argument")

    monkeypatch.setattr("importlib.metadata.version", fail)
    assert cli("--version").status == 1


def test_a_name_with_brackets_is_no_pattern_on_windows(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "counts1.csv").write_text("date,count\n2024-01-01,1\n")
    monkeypatch.setattr("typer.core.os", SimpleNamespace(**{**vars(os), "name": "nt"}))
    monkeypatch.setattr("foci.cli.process._trim_process", lambda: None)
    monkeypatch.setattr(sys, "argv", ["foci", "check", "counts[1].csv"])
    with pytest.raises(SystemExit, match="2"):
        main()
    assert "counts[1].csv" in capsys.readouterr().err


def test_a_tilde_is_the_home_folder(cli, tmp_path, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    monkeypatch.chdir(tmp_path)
    (tmp_path / "s.toml").write_text("max_window = 2")
    inputs = write_inputs(quiet(), tmp_path)
    done = cli("scan", *inputs, "--config=~/s.toml", "--out=~/today", "--files=result.json")
    assert done.status == 0, done.err
    assert (tmp_path / "today/result.json").exists()
    assert as_path("~") == tmp_path
    assert str(as_path("~counts.csv")) == "~counts.csv"
