"""Which of the centres' candidates are reported as clusters."""

from collections.abc import Callable, Sequence
from typing import Literal

import numpy as np

from foci.data.neighbourhoods import Neighbourhoods
from foci.scans.frequentist.circles.candidates import Candidate
from foci.support.arrays import Flags

Secondary = Literal[
    "no-overlap",
    "no-centre-in-other",
    "no-centre-in-stronger",
    "no-centre-in-weaker",
    "no-mutual-centres",
    "all",
    "none",
]

# Whether a candidate clashes with stronger clusters: from whether its centre lies in each of
# them, and whether their centres lie in it.
_CLASHES: dict[str, Callable[[Flags, Flags], Flags]] = {
    "no-centre-in-other": lambda in_stronger, in_weaker: in_stronger | in_weaker,
    "no-centre-in-stronger": lambda in_stronger, _: in_stronger,
    "no-centre-in-weaker": lambda _, in_weaker: in_weaker,
    "no-mutual-centres": lambda in_stronger, in_weaker: in_stronger & in_weaker,
}


def thinned(
    offered: Sequence[Candidate], hoods: Neighbourhoods, secondary: Secondary, most: int
) -> list[Candidate]:
    """Those that clash with no stronger one. Spans with a period between them never clash."""
    if secondary in ("all", "none"):
        return list(offered[: most if secondary == "all" else 1])
    most, everywhere = min(most, len(offered)), np.arange(len(hoods.locations))
    kept: list[Candidate] = []
    starts, stops, centres = np.zeros((3, most), np.int64)
    covered = np.zeros((len(everywhere), min(most, 64)), np.bool_)
    for one in offered:
        count, members = len(kept), hoods.members[one.row, : one.size]
        if count == most:
            break
        meeting = (starts[:count] <= one.stop) & (stops[:count] >= one.start)
        in_stronger = covered[members[0], :count]
        if secondary != "no-overlap":
            in_weaker = hoods.covers(one.row, one.size, centres[:count])
            if (_CLASHES[secondary](in_stronger, in_weaker) & meeting).any():
                continue
        elif (in_stronger & meeting).any() or (covered[members, :count] & meeting).any():
            continue
        if count == covered.shape[1]:
            covered = np.hstack([covered, np.zeros_like(covered)])
        inside = (
            members if secondary == "no-overlap" else hoods.covers(one.row, one.size, everywhere)
        )
        covered[inside, count] = True
        starts[count], stops[count], centres[count] = one.start, one.stop, members[0]
        kept.append(one)
    return kept
