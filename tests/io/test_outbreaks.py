import pandas as pd
import pytest

import foci
from foci.io.outbreaks import LabelledOutbreak, known_cells, read_outbreaks
from tests.builders import quiet

DATA = quiet(periods=20, locations=4)


def test_rows_with_one_id_are_one_outbreak(write):
    text = (
        "id,type,location,stream,start,end\n"
        "a,flu,L0002,s1,2024-01-03,2024-01-04\n"
        "a,flu,l0000;L0001,s1,2024-01-02,2024-01-03\n"
        "b,,L0003,,2023-12-01,\n"
    )
    outbreaks = read_outbreaks(write(text), DATA)
    assert outbreaks == [
        LabelledOutbreak("a", "flu", (0, 1, 2), (1,), 1, 3),
        LabelledOutbreak("b", None, (3,), None, 0, 19),
    ]
    cells = known_cells(outbreaks, DATA)
    assert (cells[1:4, :3, 1].all(), cells[:, 3].all(), cells.sum()) == (True, True, 9 + 40)


def test_without_ids_the_same_dates_are_one_outbreak():
    dates = ["2024-01-02", "2024-01-02", "2024-01-09"]
    frame = pd.DataFrame({"location": ["L0000", "L0001", "L0000"], "start": dates, "end": dates})
    assert [each.locations for each in read_outbreaks(frame, DATA)] == [(0, 1), (0,)]


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("L9,2024-01-02,2024-01-03", "row 2, column 'location': 'L9' names a location"),
        ("L0000,2024-01-04,2024-01-03", "row 2: the end is before the start"),
        ("L0000,,2024-01-03", "row 2: the start is blank"),
        ("L0000,2024-01-02,soon", "row 2, column 'end': 'soon' is not a date"),
        ("L0000,1,2", "is not a date"),
        ("L0000,2025-01-02,2025-01-03", "outside the data"),
        (",,", "lists no outbreaks"),
    ],
)
def test_bad_outbreaks(write, row, words):
    with pytest.raises(foci.InputError, match=words):
        read_outbreaks(write(f"location,start,end\n{row}\n"), DATA)


def test_known_outbreaks_are_marked_and_old_ones_noted(write):
    known = write("location,start,end\nL0001,2024-01-02,2024-01-03\nL0001,2020-01-01,2020-01-02\n")
    data = foci.read(DATA.to_frame(), DATA.locations, known=known)
    assert (data.known[1:3, 1].all(), data.known.sum()) == (True, 4)
    assert "row 3: this outbreak is outside the data" in data.warnings[0]
