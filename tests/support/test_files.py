import pytest

from foci import InputError
from foci.support.files import replacing, write_text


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
