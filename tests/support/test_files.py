import itertools
import math
import os
import time
from pathlib import Path

import pytest

from foci import InputError
from foci.support.files import replacing, write_text, write_together


def write_half_then_stop(path):
    with replacing(path) as scratch:
        scratch.write_text("ne")
        raise KeyboardInterrupt


def test_ctrl_c_while_writing_leaves_the_old_file_and_no_other(tmp_path):
    path = write_text(tmp_path / "result.json", "old")
    with pytest.raises(KeyboardInterrupt):
        write_half_then_stop(path)
    assert {file.name: file.read_text() for file in tmp_path.iterdir()} == {"result.json": "old"}


def test_a_folder_that_cannot_be_made_is_a_clear_error(tmp_path):
    with pytest.raises(InputError, match="Cannot write"):
        write_text(write_text(tmp_path / "file", "") / "result.json", "new")


@pytest.fixture
def lock(monkeypatch):
    """Make a file behave as it does on Windows while Excel has it open, for so many tries."""
    replace = os.replace
    monkeypatch.setattr(time, "sleep", lambda _: None)

    def hold(path, tries=math.inf):
        attempts = itertools.count()

        def refuse(source, target):
            if path in (Path(source), Path(target)) and next(attempts) < tries:
                raise PermissionError(13, "Access is denied")
            replace(source, target)

        monkeypatch.setattr(os, "replace", refuse)

    return hold


@pytest.mark.parametrize("locked", "abcd")
def test_a_file_that_is_open_elsewhere_leaves_the_whole_old_set(tmp_path, lock, locked):
    write_together({tmp_path / name: b"old" for name in "acd"})
    before = {file: (file.read_bytes(), file.stat().st_mtime_ns) for file in tmp_path.iterdir()}
    lock(tmp_path / locked)
    with pytest.raises(InputError, match=f"{locked}: Access is denied.*unchanged.*Excel"):
        write_together({tmp_path / name: b"new" for name in "abcd"})
    assert {f: (f.read_bytes(), f.stat().st_mtime_ns) for f in tmp_path.iterdir()} == before


def test_a_file_that_is_held_for_a_moment_is_replaced(tmp_path, lock):
    lock(write_text(tmp_path / "a", "old"), tries=2)
    write_together({tmp_path / "a": b"new"})
    assert {file.name: file.read_text() for file in tmp_path.iterdir()} == {"a": "new"}
