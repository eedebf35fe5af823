"""Trees of streams, such as diagnosis codes or lineages, and their nodes over some streams."""

import json
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from itertools import chain

import numpy as np

from foci.support import limits
from foci.support.arrays import Floats, Integers
from foci.support.errors import InputError
from foci.support.text import listing

ROOT = "all streams"

# ICD-10 and then ICD-9, perhaps with a mark or a description after the code.
_ICD = re.compile(
    r"(?i)(E\d{3}(?=\.)|[A-Z]\d[\dA-Z]|\d{3})(\.?)([\dA-Z]{0,4})(?:$|[-+*!\u2020\s:])"
)
_OWN_SHARE = 0.25  # of a branch's prior, that it does not hand down to its children


@dataclass(frozen=True, eq=False)
class Tree:
    """The parents of each code, or None for the tree that the streams' own names spell."""

    parents: Mapping[str, Sequence[str]] | None = None

    @classmethod
    def of_pairs(cls, pairs: Iterable[tuple[str, str]]) -> "Tree":
        """From (child, parent). A code at the top has a blank parent, or no row of its own."""
        parents: dict[str, list[str]] = {}
        for child, parent in pairs:
            own = parents.setdefault(child, [])
            if parent and parent not in own:
                own.append(parent)
                parents.setdefault(parent, [])
        _top_down(parents)
        return cls(parents)

    def over(self, streams: Sequence[str]) -> "Nodes":
        if self.parents is None:
            return Nodes(streams, *_spelled(streams))
        return Nodes(streams, _matched(streams, self.parents), self.parents)


def _top_down(parents: Mapping[str, Sequence[str]]) -> list[str]:
    """The codes, each after its parents."""
    try:
        order = list(TopologicalSorter(parents).static_order())
    except CycleError as error:
        circle = error.args[1][::-1]
        shown = " -> ".join(map(repr, circle[:12])) + " -> ..." * (len(circle) > 12)
        raise InputError(
            f"The tree has a circle (a cycle), from child to parent: {shown}. Remove one of "
            "these rows. A code at the top has a blank parent."
        ) from None
    depths: dict[str, int] = {}
    for code in order:
        depths[code] = 1 + max((depths[parent] for parent in parents[code]), default=0)
    fix = "Join some of its levels."
    limits.check("The tree has {} levels", max(depths.values(), default=0), limits.TREE_DEPTH, fix)
    return order


def _matched(streams: Sequence[str], parents: Mapping[str, Sequence[str]]) -> list[str | None]:
    """Each stream's code. Capitals, and the dot of an ICD code, may differ if only one fits."""
    alike: dict[str, list[str]] = {}
    for code in parents if any(name not in parents for name in streams) else ():
        alike.setdefault(_loose(code), []).append(code)
    fitting = ([name] if name in parents else alike.get(_loose(name), []) for name in streams)
    return [codes[0] if len(codes) == 1 else None for codes in fitting]


def _loose(name: str) -> str:
    return (name.replace(".", "") if _ICD.fullmatch(name) else name).casefold()


def _spelled(streams: Sequence[str]) -> tuple[list[str | None], dict[str, list[str]]]:
    """Each stream's code, and the parents. ICD codes are told from lineages by the majority."""
    matches = [_ICD.match(name) for name in streams]
    if 2 * sum(map(bool, matches)) <= len(streams):
        matches = [None] * len(streams)
    dotted = any(match and match[2] for match in matches)
    parents: dict[str, list[str]] = {}
    codes = []
    for name, match in zip(streams, matches, strict=True):
        if match:
            head, tail = match[1].upper(), match[3].upper()
            line = [head[:end] for end in range(1, len(head) + 1)]
            line += [head + "." * dotted + tail[:end] for end in range(1, len(tail) + 1)]
        else:
            line = [name[: dot.start()] for dot in re.finditer(r"(?<=[^.])\.(?=\S)", name)] + [name]
        for parent, child in zip(["", *line], line, strict=False):
            parents.setdefault(child, [parent] if parent else [])
        codes.append(line[-1])
    linked = {*chain.from_iterable(parents.values()), *(code for code in codes if parents[code])}
    return [code if code in linked else None for code in codes], parents


class Nodes:
    """K nodes over M streams: the streams, then the branches from the bottom up, then the root.

    A code with one child is the same event as that child, and so is no node of its own. A stream
    that has codes below it is both a leaf and a branch.

    names: (K,).
    children: of each node.
    lacking: the streams that the tree does not have. They hang from the root.
    """

    def __init__(
        self,
        streams: Sequence[str],
        codes: Sequence[str | None] = (),
        parents: Mapping[str, Sequence[str]] | None = None,
    ) -> None:
        self.streams = len(streams)
        self.names = list(streams)
        self.children: list[Sequence[int]] = [()] * len(streams)
        self._parents, self._codes = parents or {}, list(codes) or [None] * len(streams)
        self._loose = [at for at, code in enumerate(self._codes) if code is None]
        self.lacking = [streams[at] for at in self._loose if parents is not None]
        tops, below = list(self._loose), dict[str, list[int]]()
        for at, code in enumerate(self._codes):
            if code is not None:
                below.setdefault(code, []).append(at)
        self._by_code: dict[str, int] = {}
        for code in reversed(_top_down(self._parents)):
            if code in below:
                node = self._by_code[code] = self._joined(code, below[code])
                for parent in self._parents[code]:
                    below.setdefault(parent, []).append(node)
                if not self._parents[code]:
                    tops.append(node)
        self._by_code.setdefault(ROOT, self._joined(ROOT, tops))

    def _joined(self, code: str, children: Sequence[int]) -> int:
        children = sorted(set(children))
        if len(children) == 1:
            return children[0]
        self.names.append(code)
        self._codes.append(code)
        self.children.append(children)
        return len(self.names) - 1

    def __len__(self) -> int:
        return len(self.names)

    @property
    def root(self) -> int:
        return len(self) - 1

    @cached_property
    def leaves(self) -> list[Integers]:
        """The streams below each node."""
        leaves = list(np.arange(self.streams)[:, None])
        for children in self.children[self.streams :]:
            leaves.append(np.array(sorted({m for c in children for m in leaves[c].tolist()})))
        return leaves

    @cached_property
    def holders(self) -> tuple[Integers, Integers]:
        """Stream m is in the `nodes[offsets[m] : offsets[m + 1]]`, as (offsets, nodes)."""
        streams = np.concatenate(self.leaves)
        nodes = np.repeat(np.arange(len(self)), [len(own) for own in self.leaves])
        return np.append(0, np.bincount(streams).cumsum()), nodes[streams.argsort(kind="stable")]

    @cached_property
    def priors(self) -> Floats:
        """(K,) half is shared by all nodes alike, and half is handed down from the root.

        Each child gets an equal part of that, so a large branch cannot swamp a small one. A stream
        that the tree lacks is no such branch, and gets about as much as the average stream.
        """
        handed, weights = [0.0] * self.root + [1.0], [1.0] * len(self)
        for at in self._loose:
            weights[at] = len(self.children[self.root]) / self.streams
        for node in range(self.root, self.streams - 1, -1):
            part = handed[node] * (1 - _OWN_SHARE) / sum(weights[c] for c in self.children[node])
            for child in self.children[node]:
                handed[child] += part * weights[child]
            handed[node] *= _OWN_SHARE
        return np.asarray((np.array(handed) + 1 / len(self)) / 2)

    def lowest(self, node: int, streams: Integers) -> int:
        """The lowest node, from this one down, that holds all these streams."""
        for child in self.children[node]:
            own = self.leaves[child]
            if len(own) >= len(streams) and streams[0] in own and np.isin(streams, own).all():
                return self.lowest(child, streams)
        return node

    def path(self, node: int) -> list[str]:
        """The codes from the top down to the node. Of several parents, the first is followed."""
        path, code = [self.names[node]], self._codes[node]
        while code is not None and self._parents.get(code):
            code = self._parents[code][0]
            path.append(code)
        return path[::-1]

    def streams_of(self, code: str) -> list[str]:
        """The streams below a code, or none if the tree has no such code."""
        node = self._by_code.get(code)
        return [] if node is None else [self.names[at] for at in self.leaves[node]]

    def contents(self) -> bytes:
        """For a digest."""
        return json.dumps(self.children).encode()

    def __repr__(self) -> str:
        return f"<Nodes: {listing(self.names[::-1])}>"
