"""The tree of the streams, from a table of children and parents or from the streams' own codes."""

import re
from collections.abc import Collection, Mapping
from typing import Any

from foci.data.counts import Counts, as_counts
from foci.data.trees import Tree
from foci.io.tables.formats import cell_text, open_table
from foci.io.tables.headers import words
from foci.io.tables.table import Table
from foci.support import limits
from foci.support.errors import InputError
from foci.support.notices import Notice, Public
from foci.support.text import listing, plural

_HEADERS = {"child": ["child"], "parent": ["parent"]}
_OF_CODES = re.compile(
    r"^codes?$|\b(icd\w*|diagnos\w+|dx|lineages?|pango\w*|allele|serotype|serovar|variant|clade)\b"
)
_PARENT = re.compile(r"\bparents?\b")
_CHILD = re.compile(r"\b(child|children|node|code|stream|id|name|leaf)\b")


def read_tree(source: Any, encoding: str | None = None) -> Tree:
    if isinstance(source, Tree):
        return source
    spelled = isinstance(source, str) and source == "codes"
    return Tree() if spelled else Tree.of_pairs(_pairs(source, encoding))


def column_of_codes(table: Table, tree: Tree, taken: Collection[str]) -> str | None:
    """The header of the one column that has the tree's codes, in a table without streams.

    An id or a number may look like an ICD code, so `codes` goes by the header.
    """
    fitting = []
    for header, sample in zip(table.headers, table.sample, strict=True):
        cells = [cell for cell in sample if cell]
        if tree.parents is None:
            fits = bool(_OF_CODES.search(words(header)))
        else:
            fits = 2 * sum(cell in tree.parents for cell in cells) > len(cells)
        if fits and header not in taken:
            fitting.append(header)
    return fitting[0] if len(fitting) == 1 else None


def with_tree(data: Counts, source: Any) -> Counts:
    """`source` is the `tree` of `foci.read`. None leaves the counts as they are."""
    if source is None:
        return data
    tree = read_tree(source)
    other, spelled = as_counts(data)._with(tree=tree), tree.parents is None
    nodes, notes = other.nodes, []
    if data.streams == ("count",):
        raise InputError(
            "A tree groups streams, and the data have only one. Name the column of codes with "
            '--column "stream=NAME".'
        )
    if nodes.lacking:
        template = (
            "{number} of the data {are} not in the tree: {streams}. Such a stream is still "
            "scanned, alone and as a part of the whole. {fix}"
        )
        fix = "Check the spelling, or add rows to the tree."
        if spelled:
            fix = "With --tree codes, a name must be an ICD code, or have parts between dots."
        values = {
            "number": plural(len(nodes.lacking), "stream"),
            "are": "is" if len(nodes.lacking) == 1 else "are",
            "streams": listing(nodes.lacking, 10),
            "fix": fix,
        }
        notes.append(Notice("not-in-tree", template, **{k: Public(v) for k, v in values.items()}))
    text = f"{plural(len(nodes) - nodes.streams, 'group')} of {plural(nodes.streams, 'stream')}"
    source = {**data.source, "Tree": text + ", by their codes" * spelled}
    return other._with(warnings=(*data.warnings, *notes), source=source)


def _pairs(source: Any, encoding: str | None) -> list[tuple[str, str]]:
    """Without a header, the first two columns are the child and the parent, as in TreeScan."""
    if isinstance(source, Mapping):
        return [(cell_text(child), cell_text(parent or "")) for child, parent in source.items()]
    table = open_table(source, "tree", tuple(_HEADERS), _HEADERS, encoding=encoding)
    names = [words(text) for text in table.headers]
    if len(names) < 2:
        raise InputError(f"{table.name} must have two columns, child and parent.")
    parent = next((at for at, name in enumerate(names) if _PARENT.search(name)), None)
    others = [at for at in range(len(names)) if at != parent]
    child = next((at for at in others if _CHILD.search(names[at])), None)
    headed = parent is not None and (child is not None or names[parent] == "parent")
    if parent is None or not headed:
        child, parent = 0, 1
    child = others[0] if child is None else child
    rows = len(table.column(child).codes)
    limits.check(f"{table.name} has {{}} rows", rows, limits.TREE_ROWS, "Keep the codes in use.")
    pairs = list(zip(table.column(child).cells(), table.column(parent).cells(), strict=True))
    for row, pair in enumerate(pairs):
        if pair[1] and not pair[0]:
            raise InputError(f"{table.row(row)} has the parent {pair[1]!r} and no child. Add one.")
    if not headed and (table.delimiter or table.form.startswith("Excel")):
        pairs.insert(0, (table.headers[child], table.headers[parent]))
    if not any(map(all, pairs)):
        raise InputError(f"{table.name} has no row with a child and its parent. Add some.")
    return [pair for pair in pairs if pair[0]]
