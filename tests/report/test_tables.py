import csv
import io
import itertools

import pandas as pd
import pytest

from foci.report.tables import csv_bytes
from foci.support.text import guarded, unguarded

TEXTS = [
    "".join(letters)
    for size in range(5)
    for letters in itertools.product("a=-;' \"\t\n", repeat=size)
]


@pytest.mark.parametrize("separator", ",;")
def test_no_cell_is_a_formula_whichever_separator_the_spreadsheet_uses(separator):
    text = csv_bytes(pd.DataFrame({"=name": TEXTS, "list": [["x", t] for t in TEXTS]})).decode()
    cells = [
        cell for line in text.splitlines() for cell in next(csv.reader([line], delimiter=separator))
    ]
    assert len(cells) > len(TEXTS)
    assert not [cell for cell in cells if cell.lstrip(' "').startswith(("=", "-"))]


def test_the_guard_can_be_taken_off_again():
    assert [unguarded(guarded(text)) for text in TEXTS] == TEXTS
    assert (guarded("+ve tests"), unguarded("'s-Hertogenbosch")) == (
        "'+ve tests",
        "'s-Hertogenbosch",
    )


def test_control_characters_are_spelled_out_and_lists_are_unambiguous():
    frame = pd.DataFrame({"name": ["a\x1b[31m\u202e"], "ids": [["a;b", "c"]], "lon": [-75.2]})
    _, row = csv.reader(io.StringIO(csv_bytes(frame).decode()))
    assert row == ["a\\x1b[31m\\u202e", "a\\;b;c", "-75.2"]
