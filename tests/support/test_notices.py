import copy
import datetime as dt
import json
import pickle

from foci.support.notices import Notice, Public, Tally, masked_warnings

LOST = Notice(
    "lost",
    "Set aside {cases} ({share:.0%}) of {day} in {place}, such as {cell!r}.",
    cases=Tally(1204),
    share=0.25,
    day=dt.date(2024, 3, 1),
    place=Public("Ward {3}"),
    cell="Ann Lee",
)


def test_a_notice_is_its_text_and_keeps_its_data():
    text = "Set aside 1,204 cases (25%) of 2024-03-01 in Ward {3}, such as 'Ann Lee'."
    assert json.loads(json.dumps(LOST)) == text
    for notice in (LOST, pickle.loads(pickle.dumps(LOST)), copy.deepcopy(LOST)):
        assert (notice, notice.code, notice.values["cases"]) == (text, "lost", 1204)


def test_masking_keeps_only_what_was_marked_public():
    inner = Notice("in-file", "{file}: {warning}", file=Public("a.csv"), warning=LOST)
    shown, rest = masked_warnings([inner, "3 cases in Ward 3."])
    assert shown == (
        "[a file]: Set aside some cases ([withheld]) of 2024-03-01 in Ward {3}, such as [withheld]."
    )
    assert rest.startswith("Withheld: 1 warning")
    assert masked_warnings([shown]) == [shown]
