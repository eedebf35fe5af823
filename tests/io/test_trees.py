import pandas as pd
import pytest

import foci
from foci.data.trees import Tree
from foci.support import limits


def table(codes, header="stream"):
    days = pd.date_range("2024-01-01", periods=5).strftime("%Y-%m-%d")
    rows = [
        (day, code, 1 + (7 * t + at) % 3)
        for t, day in enumerate(days)
        for at, code in enumerate(codes)
    ]
    return pd.DataFrame(rows, columns=["date", header, "count"])


def groups(nodes):
    return {name: nodes.streams_of(name) for name in nodes.names[nodes.streams : -1]}


@pytest.mark.parametrize(
    ("codes", "expected"),
    [
        (
            ["A02.0", "A02.1", "A09", "J10"],
            {"A02": ["A02.0", "A02.1"], "A0": ["A02.0", "A02.1", "A09"]},
        ),
        (["A020", "a021", "J10"], {"A02": ["A020", "a021"]}),
        (["J10", "J10.1 Influenza", "K52"], {"J10": ["J10", "J10.1 Influenza"]}),
        (["S72.001A", "S72.001D", "U07.1"], {"S72.001": ["S72.001A", "S72.001D"]}),
        (
            ["008.45", "008.43", "E812.0", "E812.1"],
            {"008.4": ["008.45", "008.43"], "E812": ["E812.0", "E812.1"]},
        ),
        (
            ["B.1.1.7", "B.1.1", "B.1.17", "BA.2"],
            {"B.1.1": ["B.1.1.7", "B.1.1"], "B.1": ["B.1.1.7", "B.1.1", "B.1.17"]},
        ),
        (
            ["SALM1.0 - 6743.2.1", "SALM1.0 - 6743.2.4", "X.1"],
            {"SALM1.0 - 6743.2": ["SALM1.0 - 6743.2.1", "SALM1.0 - 6743.2.4"]},
        ),
    ],
)
def test_codes_spell_their_tree(codes, expected):
    nodes = Tree().over(codes)
    assert groups(nodes) == expected
    assert not nodes.lacking


@pytest.mark.parametrize(
    "text",
    [
        "child,parent\na,x\nb,x\nc,y\nx,top\ny,top\n",
        "Parent;Child\nx;a\nx;b\ny;c\ntop;x\ntop;y\n",
        "a,\tx\r\nb, x\r\nc,y\r\nx,top\r\ny,top\r\ntop,\r\n",
        "top,\nx,top\ny,top\na,x\nb,x\nc,y\n",
        "code,label,parent code\nA,one,x\nB,two,x\nC,three,y\nx,,top\ny,,top\nunused,,y\n",
    ],
)
def test_a_file_may_have_a_header_or_none(text, tmp_path):
    (tmp_path / "tree.csv").write_text(text)
    nodes = foci.read(table("abc"), tree=tmp_path / "tree.csv").nodes
    assert nodes.names == ["a", "b", "c", "x", "top"]
    assert nodes.path(2)[:2] == ["top", "y"]


def test_a_stream_that_the_tree_lacks_is_reported_and_kept():
    data = foci.read(table(["a", "b", "new"]), tree={"a": "x", "b": "x"})
    assert data.nodes.streams_of("all streams") == ["a", "b", "new"]
    assert [one for one in data.warnings if one.code == "not-in-tree" and "new" in one]
    assert groups(data.select(["a", "new"]).nodes) == {}


@pytest.mark.parametrize(
    ("tree", "circle"),
    [({"a": "x", "x": "y", "y": "x"}, "'x' -> 'y'|'y' -> 'x'"), ({"a": "a"}, "'a' -> 'a'")],
)
def test_a_circle_is_refused_by_name(tree, circle):
    with pytest.raises(foci.InputError, match=circle):
        foci.read(table("ab"), tree=tree)


def test_a_tree_that_is_too_deep_is_refused():
    with pytest.raises(foci.InputError, match="levels, and the limit is"):
        Tree.of_pairs((str(at), str(at + 1)) for at in range(limits.TREE_DEPTH))


def test_the_tree_shows_which_column_has_the_streams():
    codes = ("A02.0", "A02.1", "B02.1")
    assert foci.read(table(codes, "ICD10"), tree="codes").streams == codes
    assert foci.read(table("ab", "what"), tree={"a": "x", "b": "x"}).streams == ("a", "b")
    with pytest.raises(foci.InputError, match="stream=NAME"):
        foci.read(table(codes, "what"), tree="codes")


def test_a_large_branch_cannot_swamp_a_small_one():
    streams = [*(f"big.{at}" for at in range(2000)), "small.1", "small.2"]
    nodes = Tree().over(streams)
    assert nodes.priors[[2000, 2001, nodes.names.index("small")]].sum() > 1 / 6
    assert nodes.priors.min() > 0.5 / len(nodes)
    assert Tree().over([*streams, "stray"]).priors[2002] < 2 / len(nodes)


@pytest.mark.parametrize("text", ['tree = "{}"', '[read]\ntree = "{}"'])
def test_the_setting_is_a_path_from_the_settings_file_or_codes(text, tmp_path):
    file = tmp_path / "foci.toml"
    for given, read in (("t.csv", str(tmp_path / "t.csv")), ("codes", "codes")):
        file.write_text(text.format(given))
        assert foci.read_settings(file).read["tree"] == read
