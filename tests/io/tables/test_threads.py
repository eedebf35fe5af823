"""Large files are parsed on all cores. Here small ones are, in many blocks."""

import gzip
import subprocess
import sys

import numpy as np
import pytest

from foci.io.tables import delimited

HEADER = "date,location,stream,count,note\n"
ROWS = [f"2024-03-{1 + n % 28:02},021{39 + n % 3},fièvre,{n % 5},x\n" for n in range(600)]
CASES = 1200

EXITS = """
import sys, foci
from foci.io.tables import delimited
delimited._THREADED_LINES, delimited._BLOCK = 0, 256
for path in sys.argv[2:]:
    try:
        print(foci.read(path, sys.argv[1]).account.cases_used)
    except foci.InputError:
        print("refused")
"""


def table(row=ROWS[300]):
    return HEADER + "".join([*ROWS[:300], row, *ROWS[301:]])


@pytest.fixture(autouse=True)
def threaded(monkeypatch):
    monkeypatch.setattr(delimited, "_THREADED_LINES", 0)
    monkeypatch.setattr(delimited, "_BLOCK", 256)


@pytest.mark.parametrize(
    "content",
    [
        table(),
        table().encode("utf-8-sig"),
        table().encode("utf-16"),
        table().encode("cp1252"),
        gzip.compress(table().encode(), mtime=0),
        table(ROWS[300].replace(",x", "")),
        table(ROWS[300].replace(",x", ",x,,")),
        table(ROWS[300].replace(",x", ',"two\nlines"')),
    ],
    ids=["plain", "marked", "utf-16", "cp1252", "gzip", "short", "long", "line break"],
)
def test_all_cores_read_what_one_does(read, monkeypatch, content):
    data = read(content)
    monkeypatch.undo()
    alone = read(content)
    assert (data.streams, data.account.cases_used) == (("fièvre",), CASES)
    assert (data.account, data.warnings) == (alone.account, alone.warnings)
    np.testing.assert_array_equal(data.values, alone.values)


def test_a_row_with_a_cell_too_many_is_named(refused):
    assert "row 302: there are 6 cells" in refused(table(ROWS[300].replace(",x", ",x,y")))


@pytest.mark.parametrize("block", [256, 2**22])
@pytest.mark.parametrize("cell", ["fièvre", "x"])
def test_an_open_quote_is_refused(refused, monkeypatch, cell, block):
    monkeypatch.setattr(delimited, "_BLOCK", block)
    assert "never closes" in refused(table(ROWS[300].replace(cell, f'"{cell}')))


def test_python_exits_cleanly_right_after_a_parse_that_failed(write, places):
    rest = "".join(ROWS) * 50  # still being read ahead when the parse fails
    short = write(table(ROWS[300].replace(",x", "")) + rest, "short.csv")
    unclosed = (table(ROWS[300].replace("x", '"x')) + rest).encode()
    paths = [short, write(unclosed, "open.csv"), write(gzip.compress(unclosed), "open.csv.gz")]
    command = [sys.executable, "-c", EXITS, places, *paths]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout.split() == [str(51 * CASES), "refused", "refused"]
